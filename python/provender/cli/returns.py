"""`provender returns`: making, remanufacturing and scrapping."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from provender._errors import warn
from provender._matching import match
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, with_output
from provender.models.returns.closed_loop import POLICIES, ClosedLoop, PolicyName
from provender.tables.cells.text import parse_number, without_plus_minus
from provender.tables.formats.files import read_table
from provender.tables.inputs.returns import COLUMNS, LEVEL_COLUMNS, STOCK_COLUMNS, read_returns
from provender.tables.options import Reading

_PAIR: dict[str, Any] = {"type": (float, float), "metavar": "FINISHED RETURNED"}
_TRIPLE: dict[str, Any] = {"type": (float, float, float), "metavar": "MAKE REMANUFACTURE SCRAP"}


class _Fraction(click.types.FloatParamType):
    name = "fraction"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = parse_number(without_plus_minus(str(value)), "point", percent=True)
        return super().convert(value, param, ctx) if number is None else number


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option(
    "--policy",
    type=click.Choice(POLICIES),
    default="nominal",
    help="Which rates to assume: the forecast (the default), the dearer end of each range (the "
    "paper's rule), those that make the worst cost least (the cautious choice), or as a lower "
    "bound the true ones.",
)
@click.option("--initial-stock", **_PAIR, help="Units in stock now.  [default: the first targets]")
@click.option(
    "--from-period", metavar="PERIOD", help="Plan from this period on, with the stocks seen now."
)
@click.option(
    "--return-rate",
    type=_Fraction(),
    help="The part of demand that comes back, such as 0.4 or 40%.",
)
@click.option(
    "--spread",
    type=_Fraction(),
    default=0.0,
    help="How far that rate may be off either way, such as 0.1.  [default: 0]",
)
@click.option("--target-stock", **_PAIR, help="Units at the close of each period.")
@click.option("--target-levels", **_TRIPLE, help="Units per period.")
@click.option(
    "--stock-weight",
    **_PAIR,
    default=(1, 1),
    help="Cost per squared unit of gap from target.  [default: 1 1]",
)
@click.option("--level-weight", **_TRIPLE, default=(1, 1, 1), help="Likewise.  [default: 1 1 1]")
@click.option(
    "--collection-cost",
    type=float,
    default=0.0,
    help="Half of it is added to the squared gaps for each unit returned.  [default: 0]",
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
    first = (
        0 if from_period is None else match("--from-period is", [from_period], periods, "period")[0]
    )
    series = {name: values[first:] for name, values in numbers.items()}
    stocks, levels = (
        np.column_stack(list(map(series.pop, names))) for names in (STOCK_COLUMNS, LEVEL_COLUMNS)
    )
    if initial_stock is None:
        warn("the stocks start on target; give the real ones with --initial-stock")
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
    output.deliver(plan)
