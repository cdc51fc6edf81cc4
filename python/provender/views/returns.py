"""The tables and figures of a closed loop's plan."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from provender._wording import percent, quantity, quantity_format
from provender.models.returns.closed_loop import LEVELS, STORES, ClosedLoopPlan
from provender.views.base.drawing import (
    BLUE,
    GREEN,
    against_target,
    label_periods,
)
from provender.views.base.report import Block, Table
from provender.views.base.text import label
from provender.views.base.view import View, with_totals

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_TITLES = {
    "nominal": "assumes the forecast rates",
    "worst-case": "assumes the dearer end of each period's range",
    "minimax": "assumes the rates that make the worst cost least",
    "clairvoyant": "knows the true rates, which no real plan can",
}
_HEADER = (
    "Period",
    "Demand",
    "Assumed rate",
    "Make",
    "Remanufacture",
    "Scrap",
    "Finished",
    "Returned",
)

_KEY = (
    "The first row is the decision to take now. Later rows hold if the forecast rates come true; "
    "otherwise plan again from the stocks seen then (--from-period and --initial-stock). Finished "
    "and Returned are closing stocks."
)
_COSTS = (
    "These costs are not money. They are half the sum of the weighted squared gaps from target, "
    "and of any collection cost."
)


class ClosedLoopPlanView(View[ClosedLoopPlan]):
    def title(self) -> str:
        plan = self.result
        if plan.policy == "minimax" and not plan.worst_case_is_exact:
            return "Closed-loop plan: assumes the rates with the least worst cost of those tried"
        return f"Closed-loop plan: {_TITLES[plan.policy]}"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        plan = self.result
        if plan.policy == "worst-case":
            nominal = plan._model.solve(bounded=plan.bounded).worst_case_cost
            if plan.worst_case_cost > nominal * (1 + 1e-9):
                basis = "" if plan.worst_case_is_exact else ", on the worst paths found"
                yield (
                    "Despite its name, this policy does worse in the worst case than the nominal "
                    f"one: {quantity(plan.worst_case_cost)} against {quantity(nominal)}{basis}. "
                    "The minimax policy is the one that guards against it."
                )

    def blocks(self) -> Iterator[Block]:
        plan = self.result
        amounts = np.column_stack([plan._model.demand, plan.levels, plan.stock])
        units, gaps = (
            quantity_format(amounts.flat),
            quantity_format([plan.cost, plan.worst_case_cost]),
        )
        rows = [list(_HEADER)]
        for period, rate, row in zip(plan.periods, plan.assumed_rates, amounts, strict=True):
            demand, *rest = (format(amount, units) for amount in row)
            rows.append([label(period), demand, percent(rate), *rest])
        worst = "" if plan.worst_case_is_exact else "at least "
        footer = (
            f"Cost at the forecast rates: {plan.cost:{gaps}}",
            f"Cost at the worst rates in the range: {worst}{plan.worst_case_cost:{gaps}}",
        )
        yield Table(rows, footer=footer)
        yield _COSTS
        yield _KEY

    def columns(self) -> dict[str, Any]:
        names = ("cost", "worst_case_cost", "worst_case_is_exact")
        return with_totals(
            self.result._columns(), **{name: getattr(self.result, name) for name in names}
        )

    def draw(self, canvas: Canvas) -> None:
        plan, model = self.result, self.result._model
        panels = canvas.mosaic("AABBCC;DDDEEE", 10, 6)
        stocks = [f"{store} stock" for store in STORES]
        for row, names, values, targets, colour, legend in (
            (panels[:3], LEVELS, plan.levels, model.target_levels, BLUE, "Plan"),
            (panels[3:], stocks, plan.stock, model.target_stock, GREEN, "Closing stock"),
        ):
            for axes, name, column, target in zip(row, names, values.T, targets.T, strict=True):
                against_target(axes, column, target, colour, legend)
                # One scale along the row.
                axes.update_datalim(
                    [(0, extreme([values, targets])) for extreme in (np.min, np.max)]
                )
                axes.set_title(name.capitalize())
            row[0].set_ylabel("Units")
            label_periods(row, plan.periods, 96 // len(names))
        canvas.title(f"Closed-loop plan, {plan.policy}, at the forecast rates")
        canvas.legend(3)
