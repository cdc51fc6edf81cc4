"""`provender policy`: each item's reorder point and order-up-to level."""

from pathlib import Path
from typing import Any

import click

from provender import InputError
from provender._wording import some
from provender.cli.catalogue import read_catalogue, require_any, with_catalogue
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.tables.history.demand import COLUMNS
from provender.tables.options import Reading


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option("--item", help="Show and draw this item only.")
@with_catalogue("empirical")
@with_output
@with_reading(COLUMNS)
def policy(file: Path, item: str | None, output: Output, reading: Reading, **options: Any) -> None:
    """When and how much do I reorder, for every item?

    FILE holds past demand: a column item followed by one column for each period, or the
    columns item, period and demand. A blank is a period that was not observed. A column named
    like an option, such as lead_time, sets it for each item.

    \b
    Example:
      provender policy examples/history.csv --fixed-cost 64 --holding-cost 1 --shortage-cost 9
    """
    model = read_catalogue(file, reading, **options)
    places = [place for place, name in enumerate(model.items) if name == item]
    if item is not None and not places:
        raise InputError(f"{file} has no item {item!r}; it has {some('item', model.items)}")
    with show_progress("Solving") as progress:
        result = model.solve(progress=progress)
    if item is not None:
        result = result._only(places)

    require_any(result.items, result.problem)
    output.deliver(result)
