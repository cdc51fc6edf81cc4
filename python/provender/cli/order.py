"""`provender order`: what to order today."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from provender.cli.catalogue import read_catalogue, require_any, with_catalogue
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.models.inventory.stock import Stock
from provender.tables.formats.files import read_table
from provender.tables.history import demand
from provender.tables.inputs.stock import AMOUNTS, COLUMNS, read_stock
from provender.tables.options import Reading


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option(
    "--stock", type=FILE, required=True, help="A table of item, on_hand and perhaps on_order."
)
@with_catalogue("adaptive")
@with_output
@with_reading((*demand.COLUMNS, *AMOUNTS))
def order(file: Path, stock: Path, output: Output, reading: Reading, **options: Any) -> None:
    """What do I order today?

    FILE holds past demand, as for policy. The stock is counted at the start of the period that
    follows it, with backorders as negative stock. In place of on_order, the columns on_order_0,
    on_order_1, ... say what arrives in this period, in the next, and so on.

    \b
    Example:
      provender order examples/sales.csv --stock examples/stock.csv \
--fixed-cost 40 --holding-cost 0.5 --fill-rate 0.95 --lead-time 1
    """
    second = replace(reading.for_second_table(), first_period=None, last_period=None)
    counted = Stock(**read_stock(read_table(stock, COLUMNS, second)))
    columns = {name: titles for name, titles in reading.columns.items() if name not in AMOUNTS}
    model = read_catalogue(file, replace(reading, columns=columns), **options)
    with show_progress("Solving") as progress:
        result = model.order(counted, progress=progress)
    require_any(result.items, result.problem)
    output.deliver(result)
