"""`provender mix`: the most profitable product mix."""

from pathlib import Path

import click

from provender.cli.help import Command
from provender.cli.input import FILE_OR_FOLDER, with_reading
from provender.cli.output import Output, with_output
from provender.models.mix import ProductMix
from provender.tables.formats.files import files_read
from provender.tables.inputs.mix import COLUMNS, TABLES, read_mix
from provender.tables.options import Reading


@click.command(cls=Command)
@click.argument("path", type=FILE_OR_FOLDER)
@with_output
@with_reading(COLUMNS)
def mix(path: Path, output: Output, reading: Reading) -> None:
    """Which product mix earns most?

    PATH is a folder of CSV files, or a workbook, with two tables:

    \b
      items      item, unit_profit (money), a column for each resource with what
                 one unit uses, and optionally min_quantity, max_quantity (units)
      resources  resource, capacity (in the same measure as its use)

    A third table, usage (item, resource, quantity), can stand in for the resources' columns.

    \b
    Example:
      provender mix examples/mix
    """
    output.check(files_read(path, TABLES))
    plan = ProductMix(**read_mix(path, reading)).solve()
    output.deliver(plan)
