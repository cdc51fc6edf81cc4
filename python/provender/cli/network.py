from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from provender.cli.input import FILE_OR_FOLDER, with_reading
from provender.cli.output import Output, note, with_output
from provender.control.play import EQUILIBRIA, Equilibrium
from provender.models.network.firms import TARGET_HOURS, FirmNetwork, NetworkPlan, TargetHours
from provender.tables.inputs.network import COLUMNS, TABLES, read_network
from provender.tables.options import Reading
from provender.tables.reading import files_read
from provender.tables.text import align, annotate, paragraph, printable, quantity_format
from provender.tables.writer import Record, records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "open-loop": "each firm commits to its hours, and none gains by changing them alone",
    "feedback": "each firm reacts to the stocks, and none gains by changing its rule alone",
    "central": "one planner minimises the sum of the firms' costs",
}
_HEADER = ("Period", "Demand", "Production", "Hours", "Target hours", "Stock", "Target stock")


@click.command()
@click.argument("path", type=FILE_OR_FOLDER)
@click.option(
    "--equilibrium",
    type=click.Choice(EQUILIBRIA),
    default="open-loop",
    help="Firms commit to their hours (the default), react to stocks, or follow one planner.",
)
@click.option(
    "--target-hours",
    type=click.Choice(TARGET_HOURS),
    help="Aim at each period's total requirement, or at its mean, in place of the column "
    "target_hours. Items without that column aim at the mean.",
)
@click.option(
    "--bounded/--unbounded", default=True, help="Keep hours and stocks within limits (the default)."
)
@with_output
@with_reading(COLUMNS)
def network(
    path: Path,
    equilibrium: Equilibrium,
    target_hours: TargetHours | None,
    bounded: bool,
    output: Output,
    reading: Reading,
) -> None:
    """What will each firm produce?

    PATH is a folder of CSV files, or a workbook, with three tables:

    \b
      items              item, owner, rate (units an hour), and optionally
                         target_stock, initial_stock, target_hours, capacity
                         (hours a period), stock_weight, hours_weight
      bill_of_materials  item, part, quantity
      demand             period, and a column for each item

    \b
    Example:
      provender network examples/network --target-hours requirement
    """
    output.check(files_read(path, TABLES))
    model = _model(read_network(path, reading), target_hours)
    plan = model.solve(equilibrium=equilibrium, bounded=bounded)
    output.deliver(text=lambda: _text(plan), rows=lambda: _rows(plan), figure=lambda: _figure(plan))
    if (plan.hours < 0).any() or (plan.stock < 0).any() or (plan.hours > model.capacity).any():
        note("without bounds, this plan has negative hours or stocks, or exceeds a capacity")


def _model(arguments: dict[str, Any], rule: TargetHours | None) -> FirmNetwork:
    stated = arguments.pop("target_hours")
    if rule is None and not np.isnan(stated).any():
        return FirmNetwork.from_bill_of_materials(**arguments, target_hours=stated)
    model = FirmNetwork.from_bill_of_materials(**arguments, target_hours=rule or "constant")
    if rule is not None or np.isnan(stated).all():
        return model
    hours = np.where(np.isnan(stated), model.target_hours, stated)
    return FirmNetwork.from_bill_of_materials(**arguments, target_hours=hours)


def _rows(plan: NetworkPlan) -> Iterator[Record]:
    totals = {"cost": plan.cost, "central_cost": plan.central_cost, "gain": plan.gains}
    by_firm = dict(
        zip(plan.firms, records({f"owner_{k}": v for k, v in totals.items()}), strict=True)
    )
    for row in records(plan._columns()):
        yield row | by_firm[row["owner"]]


def _figure(plan: NetworkPlan) -> "Figure":
    from provender.views.control import MOST_ITEMS

    if len(plan.items) > MOST_ITEMS:
        note(
            f"the figure shows the {MOST_ITEMS} items of {len(plan.items):,} that stray most from "
            "target"
        )
    return plan.plot()


def _text(plan: NetworkPlan) -> str:
    money = quantity_format([plan.cost.sum()])
    costs = np.column_stack([plan.cost, plan.central_cost, plan.gains])
    rows = [["Firm", "Cost", "Under the central plan", "Gain from moving alone"]]
    rows += [
        [str(firm), *(format(x, money) for x in row)]
        for firm, row in zip(plan.firms, costs, strict=True)
    ]
    rows.append(["Total", *(format(x, money) for x in costs.sum(axis=0)[:2]), ""])
    summary = align(rows)
    if plan.equilibrium != "central":
        summary.append(
            f"Independence costs {plan.independence_cost:{money}} more than the central plan."
        )
    key = (
        "Demand is from outside the network, and stock is at the close of the period. A firm's "
        "cost is half its weighted squared gaps from its targets."
    )
    tables = ["\n".join(_item_table(plan, item)) for item in range(len(plan.items))]
    title = paragraph(f"Network plan: {_TITLES[plan.equilibrium]}")
    return "\n\n".join([title, *tables, "\n".join(summary), paragraph(key)])


def _item_table(plan: NetworkPlan, item: int) -> list[str]:
    model = plan._model
    grids = (
        model.demand,
        plan.production,
        plan.hours,
        model.target_hours,
        plan.stock,
        model.target_stock,
    )
    amounts = np.column_stack([grid[:, item] for grid in grids])
    units, hours = (
        quantity_format(amounts[:, [0, 1, 4, 5]].flat),
        quantity_format(amounts[:, 2:4].flat),
    )
    styles = (units, units, hours, hours, units, units)
    rows, remarks = [list(_HEADER)], [""]
    for t, period in enumerate(plan.periods):
        rows.append([str(period), *map(format, amounts[t], styles)])
        limits = {
            "at capacity": plan.hours[t, item] == model.capacity[t, item],
            "no stock": plan.stock[t, item] == 0,
        }
        remarks.append(", ".join(remark for remark, holds in limits.items() if holds))
    return [
        printable(f"Item {plan.items[item]}, made by {model.owner[item]}"),
        *annotate(align(rows), remarks),
    ]
