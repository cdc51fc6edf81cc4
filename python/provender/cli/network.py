"""`provender network`: the plan of a network of firms."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from provender._errors import warn
from provender.cli.help import Command
from provender.cli.input import FILE_OR_FOLDER, with_reading
from provender.cli.output import Output, with_output
from provender.control.play import EQUILIBRIA, Equilibrium
from provender.models.network.firms import TARGET_HOURS, FirmNetwork, TargetHours
from provender.tables.formats.files import files_read
from provender.tables.history.order_lines import SUM_BY, SumBy
from provender.tables.inputs.network import COLUMNS, TABLES, read_network
from provender.tables.options import Reading


@click.command(cls=Command)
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
@click.option(
    "--sum-by",
    type=click.Choice(SUM_BY),
    help="Add up dated lines of demand into periods of this length.",
)
@with_output
@with_reading(COLUMNS)
def network(
    path: Path,
    equilibrium: Equilibrium,
    target_hours: TargetHours | None,
    bounded: bool,
    sum_by: SumBy | None,
    output: Output,
    reading: Reading,
) -> None:
    """What will each firm produce?

    PATH is a folder of CSV files, or a workbook, with three tables:

    \b
      items              item, owner, rate (units an hour), and optionally
                         target_stock, initial_stock (units), target_hours,
                         capacity (hours a period), stock_weight, hours_weight
      bill_of_materials  item, part, quantity (units of the part in one of the item)
      demand             period, and a column of units for each item

    \b
    Example:
      provender network examples/network --target-hours requirement
    """
    output.check(files_read(path, TABLES))
    model = _model(read_network(path, reading, sum_by), target_hours)
    plan = model.solve(equilibrium=equilibrium, bounded=bounded)
    output.deliver(plan)


def _model(arguments: dict[str, Any], rule: TargetHours | None) -> FirmNetwork:
    stated = arguments.pop("target_hours")
    if rule is not None and not np.isnan(stated).all():
        warn(f"--target-hours {rule} replaces the values in the column target_hours")
    if rule is None and not np.isnan(stated).any():
        return FirmNetwork.from_bill_of_materials(**arguments, target_hours=stated)
    model = FirmNetwork.from_bill_of_materials(**arguments, target_hours=rule or "constant")
    if rule is not None or np.isnan(stated).all():
        return model
    hours = np.where(np.isnan(stated), model.target_hours, stated)
    return FirmNetwork.from_bill_of_materials(**arguments, target_hours=hours)
