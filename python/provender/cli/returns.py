from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

from provender._errors import InputError
from provender._labelled import not_among
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, note, with_output
from provender.models.returns.closed_loop import POLICIES, ClosedLoop, ClosedLoopPlan, PolicyName
from provender.tables.inputs.returns import COLUMNS, LEVEL_COLUMNS, STOCK_COLUMNS, read_returns
from provender.tables.options import Reading
from provender.tables.reading import read_table
from provender.tables.text import align, paragraph, percent, quantity_format
from provender.tables.writer import Record, records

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
_PAIR: dict[str, Any] = {"type": (float, float), "metavar": "FINISHED RETURNED"}
_TRIPLE: dict[str, Any] = {"type": (float, float, float), "metavar": "MAKE REMANUFACTURE SCRAP"}


@click.command()
@click.argument("file", type=FILE)
@click.option(
    "--policy",
    type=click.Choice(POLICIES),
    default="nominal",
    help="Which rates to assume: the forecast (the default), the dearer end of each range, those "
    "that make the worst cost least, or as a lower bound the true ones.",
)
@click.option("--initial-stock", **_PAIR, help="The stocks now.  [default: the first targets]")
@click.option(
    "--from-period", metavar="PERIOD", help="Plan from this period on, with the stocks seen now."
)
@click.option("--return-rate", type=float, help="The part of demand that comes back, such as 0.4.")
@click.option(
    "--spread", type=float, default=0.0, help="How far that rate may be off.  [default: 0]"
)
@click.option("--target-stock", **_PAIR, help="For the close of each period.")
@click.option("--target-levels", **_TRIPLE, help="For each period.")
@click.option(
    "--stock-weight", **_PAIR, default=(1, 1), help="On squared gaps from target.  [default: 1 1]"
)
@click.option("--level-weight", **_TRIPLE, default=(1, 1, 1), help="Likewise.  [default: 1 1 1]")
@click.option(
    "--collection-cost",
    type=float,
    default=0.0,
    help="Half of it is paid for each unit returned.  [default: 0]",
)
@click.option(
    "--bounded/--unbounded", default=True, help="Keep levels and stocks at least 0 (the default)."
)
@with_output
@with_reading(COLUMNS)
def returns(
    file: Path,
    policy: PolicyName,
    initial_stock: tuple[float, float] | None,
    from_period: str | None,
    target_stock: tuple[float, float] | None,
    target_levels: tuple[float, float, float] | None,
    stock_weight: tuple[float, float],
    level_weight: tuple[float, float, float],
    bounded: bool,
    output: Output,
    reading: Reading,
    **defaults: float | None,
) -> None:
    """How much do I make, remanufacture and scrap?

    FILE has one row for each period, with the columns period, demand, return_rate, spread,
    target_make, target_remanufacture, target_scrap, target_finished and target_returned. An option
    stands in for a column that is missing, and for its blanks.

    \b
    Example:
      provender returns examples/returns.csv --initial-stock 70 50 --policy minimax
    """
    defaults.update(zip(STOCK_COLUMNS, target_stock or (), strict=False))
    defaults.update(zip(LEVEL_COLUMNS, target_levels or (), strict=False))
    periods, numbers = read_returns(read_table(file, COLUMNS, reading), defaults)
    if from_period is not None and from_period not in periods:
        raise InputError(
            f"--from-period is {from_period!r}, {not_among(from_period, periods, 'period')}"
        )
    first = 0 if from_period is None else periods.index(from_period)
    series = {name: values[first:] for name, values in numbers.items()}
    stocks, levels = (
        np.column_stack(list(map(series.pop, names))) for names in (STOCK_COLUMNS, LEVEL_COLUMNS)
    )
    if initial_stock is None:
        note("the stocks start on target; give the real ones with --initial-stock")
    model = ClosedLoop(
        **series,
        initial_stock=initial_stock or stocks[0],
        target_stock=stocks,
        target_levels=levels,
        stock_weight=stock_weight,
        level_weight=level_weight,
        periods=periods[first:],
    )
    plan = model.solve(policy=policy, bounded=bounded)
    output.deliver(text=lambda: _text(plan), rows=lambda: _rows(plan), figure=plan.plot)
    if (plan.levels < 0).any() or (plan.stock < 0).any():
        note("without bounds, this plan has negative levels or stocks")


def _rows(plan: ClosedLoopPlan) -> Iterator[Record]:
    totals = {
        name: getattr(plan, name) for name in ("cost", "worst_case_cost", "worst_case_is_exact")
    }
    return (row | totals for row in records(plan._columns()))


def _text(plan: ClosedLoopPlan) -> str:
    amounts = np.column_stack([plan._model.demand, plan.levels, plan.stock])
    style, money = quantity_format(amounts.flat), quantity_format([plan.cost, plan.worst_case_cost])
    rows = [list(_HEADER)]
    for period, rate, row in zip(plan.periods, plan.assumed_rates, amounts, strict=True):
        demand, *rest = (format(amount, style) for amount in row)
        rows.append([str(period), demand, percent(rate), *rest])
    worst = "" if plan.worst_case_is_exact else "at least "
    lines = [
        *align(rows),
        f"Cost at the forecast rates: {plan.cost:{money}}",
        f"Cost at the worst rates in the range: {worst}{plan.worst_case_cost:{money}}",
    ]
    key = (
        "The first row is the decision to take now. Later rows hold if the forecast rates come "
        "true; otherwise plan again with --from-period and --initial-stock. Finished and Returned "
        "are closing stocks."
    )
    return "\n\n".join(
        [f"Closed-loop plan: {_TITLES[plan.policy]}", "\n".join(lines), paragraph(key)]
    )
