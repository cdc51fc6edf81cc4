"""Production plans in a planner's words."""

from collections.abc import Hashable, Iterator
from typing import TypeAlias

import numpy as np

from provender.models.production.planning import EXPOSED_PROBABILITY, ProductionPlan
from provender.tables.text import align, paragraph, percent, printable, quantity_format, some

Plans: TypeAlias = dict[Hashable, ProductionPlan]

_HEADER = ("Period", "Forecast", "Production", "Stock target", "Expected stock", "Stock-out risk")
_KEY = (
    "Stock target is what to have on hand after production, before demand. "
    "Expected stock is what is left at the end of the period, on average."
)


def describe(plans: Plans) -> str:
    first = next(iter(plans.values()))
    if first.service_level is not None:
        goal = f"the least stock for a {100 * first.service_level:.10g}% chance of no stock-out"
    else:
        goal = (
            f"periods share the safety stock for the worst {100 * (first.tail or 0):.7g}% of cases"
        )
    tables = ["\n".join(_table(item, plan)) for item, plan in plans.items()]
    remarks = [paragraph(text) for text in (_KEY, exposure(plans)) if text]
    return "\n\n".join([f"Production plan: {goal}", *tables, *remarks])


def _table(item: Hashable, plan: ProductionPlan) -> Iterator[str]:
    amounts = np.array([plan.forecast, plan.production, plan.stock_target, plan.expected_stock])
    style = quantity_format(amounts.flat)
    rows = [[*_HEADER, ""]]
    for t, exposed in enumerate(plan._exposed()):
        cells = [format(amount, style) for amount in amounts[:, t]]
        risk = percent(plan.stockout_probability[t])
        rows.append([str(plan.periods[t]), *cells, risk, "exposed" if exposed else ""])
    totals = [format(total, style) for total in amounts[:2].sum(axis=1)]
    rows.append(["Total", *totals, "", "", "", ""])

    if plan.stock_target_stderr is not None:
        errors = ["Its standard error", *(f"{error:.2g}" for error in plan.stock_target_stderr), ""]
        rows = [[*row[:4], error, *row[4:]] for row, error in zip(rows, errors, strict=True)]

    if item is not None:
        yield f"Item {printable(str(item))}"
    yield from align(rows)
    stderr = plan.horizon_stockout_stderr
    error = f" (estimated, standard error {max(stderr, 1e-5):.3%})" if stderr else ""
    yield f"Chance of at least one stock-out: {percent(plan.horizon_stockout_probability)}{error}"


def exposure(plans: Plans) -> str | None:
    """What a planner must know about badly exposed periods, if there are any."""
    exposed = {item: plan for item, plan in plans.items() if plan.exposed_periods}
    if not exposed:
        return None
    item, plan = max(exposed.items(), key=lambda entry: entry[1].stockout_probability.max())
    worst = f"period {plan.periods[plan.stockout_probability.argmax()]}"
    if item is None:
        where = some("period", plan.exposed_periods)
    else:
        where, worst = f"some periods of {some('item', list(exposed))}", f"{worst} of {item}"
    return printable(
        f"This plan is badly exposed in {where}: the chance of a stock-out is over "
        f"{EXPOSED_PROBABILITY:.0%}, and reaches {percent(plan.stockout_probability.max())} in "
        f"{worst}. To limit the risk over the whole horizon, plan with --service-level 0.95."
    )
