from pathlib import Path
from typing import Any

import click

from provender import InputError, InventoryCatalogue
from provender._wording import some
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.cli.streams import note
from provender.models.inventory.demand import DEMAND_MODELS, DemandModel
from provender.models.inventory.history import History
from provender.tables.inputs.demand import COLUMNS, read_history
from provender.tables.inputs.order_lines import SUM_BY, SumBy
from provender.tables.options import Reading
from provender.tables.reading import read_table


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option("--fixed-cost", type=float, help="Money per order placed.")
@click.option("--holding-cost", type=float, help="Money per unit held, per period of FILE.")
@click.option(
    "--shortage-cost",
    type=float,
    help="Money per unit on backorder, per period; or with --lost-sales, per unit lost.",
)
@click.option(
    "--lead-time",
    type=int,
    default=0,
    help="Whole periods of FILE from order to delivery.  [default: 0]",
)
@click.option(
    "--discount",
    type=float,
    default=1.0,
    help="What a cost one period later is worth, such as 0.99.  [default: 1]",
)
@click.option("--lost-sales", is_flag=True, help="Unmet demand is lost instead of waiting.")
@click.option(
    "--stockout-penalty",
    type=float,
    help="With --lost-sales, money per period that runs out.",
)
@click.option(
    "--demand-model",
    type=click.Choice(list(DEMAND_MODELS)),
    default="empirical",
    help="Each item's observed frequencies (the default), or a fitted distribution.",
)
@click.option("--item", help="Solve and draw this item only.")
@click.option(
    "--sum-by",
    type=click.Choice(SUM_BY),
    help="Add up dated order lines into periods of this length, with 0 where there is none.",
)
@with_output
@with_reading(COLUMNS)
def policy(
    file: Path,
    lost_sales: bool,
    demand_model: DemandModel,
    item: str | None,
    sum_by: SumBy | None,
    output: Output,
    reading: Reading,
    **options: float | None,
) -> None:
    """When and how much do I reorder, for every item?

    FILE holds past demand: a column item followed by one column for each period, or the
    columns item, period and demand. A blank is a period that was not observed. A column named
    like an option, such as lead_time, sets it for each item.

    \b
    Example:
      provender policy examples/history.csv --fixed-cost 64 --holding-cost 1 --shortage-cost 9
    """
    costs: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    history = History(**read_history(read_table(file, COLUMNS, reading), sum_by))
    _require_costs({*costs, *history.costs}, lost_sales)
    if item is not None:
        history = _select(history, item, file)
    model = InventoryCatalogue(history, lost_sales=lost_sales, demand_model=demand_model, **costs)
    if history.costs:
        note(f"items have their own values in {some('column', list(history.costs))}")
    if costs["discount"] < 0.5:
        note("--discount is a factor, not a rate: for 5% interest a period, write 0.95")
    with show_progress("Solving") as progress:
        result = model.solve(progress=progress)

    if all(result.problem):
        first = result.items[0] or "(unnamed)"
        raise InputError(f"no item could be solved. Item {first}: {result.problem[0]}")
    output.deliver(result)
    if changed := sum(fitted != demand_model for fitted in result.demand_model):
        simpler = next(fitted for fitted in result.demand_model if fitted != demand_model)
        note(
            f"for {changed:,} of the items demand varies too little for {demand_model}, "
            f"so {simpler} is used"
        )


def _require_costs(known: set[str], lost_sales: bool) -> None:
    shortage = ("stockout_penalty", "shortage_cost") if lost_sales else ("shortage_cost",)
    for names in (("fixed_cost",), ("holding_cost",), shortage):
        if not known.intersection(names):
            flags = " or ".join(f"--{name.replace('_', '-')}" for name in names)
            raise InputError(f"give {flags}, or a column named {names[0]}")


def _select(history: History, item: str, file: Path) -> History:
    indices = [index for index, name in enumerate(history.items) if name == item]
    if not indices:
        raise InputError(f"{file} has no item {item!r}; it has {some('item', history.items)}")
    return history.only(indices)
