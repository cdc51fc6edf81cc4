from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from provender import CataloguePolicies, InputError, InventoryCatalogue
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, note, with_output
from provender.cli.progress import show_progress
from provender.models.inventory.demand import DEMAND_MODELS, DemandModel
from provender.models.inventory.history import History
from provender.tables.inputs.demand import COLUMNS, read_history
from provender.tables.inputs.order_lines import SUM_BY, SumBy
from provender.tables.options import Reading
from provender.tables.reading import read_table
from provender.tables.text import (
    align,
    annotate,
    paragraph,
    percent,
    printable,
    quantity_format,
    some,
)
from provender.tables.writer import Record, records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADER = ("Item", "Reorder at", "Order up to", "Cost", "Fill rate", "Stock-outs", "Orders")


@click.command()
@click.argument("file", type=FILE)
@click.option("--fixed-cost", type=float, help="The cost of placing an order.")
@click.option("--holding-cost", type=float, help="The cost of holding a unit for a period.")
@click.option(
    "--shortage-cost",
    type=float,
    help="The cost of a unit on backorder for a period, or with --lost-sales of a unit lost.",
)
@click.option(
    "--lead-time", type=int, default=0, help="Periods from order to delivery.  [default: 0]"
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
    help="With --lost-sales, the cost of each period that runs out.",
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
    with show_progress("Solving") as show:
        result = model.solve(progress=lambda done, total: show(done / total))

    failed = [
        name or "(unnamed)"
        for name, problem in zip(result.items, result.problem, strict=True)
        if problem
    ]
    if len(failed) == len(result.items):
        raise InputError(f"no item could be solved. Item {failed[0]}: {result.problem[0]}")
    output.deliver(
        text=lambda: _text(result), rows=lambda: _rows(result), figure=lambda: _figure(result)
    )
    if failed:
        note(f"there is no policy for {some('item', failed)}; each one's row says why")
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


def _rows(result: CataloguePolicies) -> Iterator[Record]:
    for row in records(result._columns()):
        if row["demand_model"] != "gamma" and not row["problem"]:
            row |= {name: int(row[name]) for name in ("reorder_point", "order_up_to")}
        yield row


def _figure(result: CataloguePolicies) -> "Figure":
    if len(result.items) > 1:
        costliest = result.items[np.nanargmax(result.cost)]
        note(f"the figure shows item {costliest}, which costs most; choose another with --item")
    return result.plot()


def _text(result: CataloguePolicies) -> str:
    model = result._model
    money = quantity_format([np.nanmedian(result.cost)])
    rows, remarks = [list(_HEADER)], [""]
    for row in _rows(result):
        name = str(row["item"] or "")
        if row["problem"]:
            rows.append([name, *["-"] * (len(_HEADER) - 1)])
            remarks.append(printable(row["problem"]))
            continue
        levels = row["reorder_point"], row["order_up_to"]
        style = "," if isinstance(levels[0], int) else quantity_format(levels)
        service = percent(row["fill_rate"]), percent(row["stockout_frequency"])
        cells = [*(format(level, style) for level in levels), format(row["cost"], money), *service]
        rows.append([name, *cells, f"{row['orders_per_period']:.3f}"])
        remarks.append("" if row["orders_per_period"] else "never order")
    rows.append(["Total", "", "", format(np.nansum(result.cost), money), "", "", ""])
    lines = annotate(align(rows), [*remarks, ""])

    stock = "stock" if model.lost_sales else "stock, plus what is on order and less backorders,"
    basis = "the present value of all future costs" if model._is_discounted() else "per period"
    key = (
        f'When {stock} is at or below "Reorder at", order enough to reach "Order up to". '
        f"Cost is {basis}. Fill rate is the demand met at once from stock, stock-outs are the "
        "periods that end short, and orders are per period."
    )
    title = f"Reorder policies: unmet demand {'is lost' if model.lost_sales else 'waits'}"
    return "\n\n".join([title, "\n".join(lines), paragraph(key)])
