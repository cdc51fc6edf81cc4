"""`provender backtest`: what rules of ordering would have cost on the past."""

from pathlib import Path
from typing import Any

import click

from provender.cli.catalogue import read_catalogue, require_any, with_catalogue
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.models.inventory.backtest.comparison import RIVALS
from provender.tables.history.demand import COLUMNS
from provender.tables.options import Reading


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option(
    "--periods",
    type=int,
    help="How many of the last periods to replay. By default a third, and at most 52.",
)
@click.option(
    "--compare",
    type=click.Choice(RIVALS),
    multiple=True,
    help="Compare with this rule; can be repeated. By default with all, up to 5,000 items.",
)
@click.option("--reorder-point", type=float, help="With --order-up-to, levels of your own.")
@click.option("--order-up-to", type=float, help="Columns of these names set them for each item.")
@with_catalogue("adaptive")
@with_output
@with_reading(COLUMNS)
def backtest(
    file: Path,
    periods: int | None,
    compare: tuple[str, ...],
    reorder_point: float | None,
    order_up_to: float | None,
    output: Output,
    reading: Reading,
    **options: Any,
) -> None:
    """What would these policies have cost me?

    FILE holds past demand, as for policy. Its last periods are replayed, and each order is
    decided from the periods before it alone. Columns reorder_point and order_up_to add your own
    levels to the comparison.

    \b
    Example:
      provender backtest examples/sales.csv \
--fixed-cost 40 --holding-cost 0.5 --shortage-cost 6 --lead-time 1
    """
    model = read_catalogue(file, reading, **options)
    with show_progress("Replaying") as progress:
        result = model.backtest(
            periods,
            compare=compare or None,
            reorder_point=reorder_point,
            order_up_to=order_up_to,
            progress=progress,
        )
    require_any(result.items, result.problem)
    output.deliver(result)
