"""`provender replenish`: reorder levels by period from a file of forecasts."""

from pathlib import Path
from typing import Any

import click

from provender import DynamicCatalogue
from provender.cli.forecast import with_uncertainty
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.models.dynamic.catalogue import FORECAST_MODELS
from provender.tables.formats.files import read_table
from provender.tables.inputs.forecast import COLUMNS, TERMS, read_forecasts
from provender.tables.inputs.uncertainty import Assumed
from provender.tables.options import Reading

_COLUMNS = (*(name for name in COLUMNS if name != "capacity"), *TERMS)


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option("--fixed-cost", type=float, help="Money per order placed, or per set-up.")
@click.option("--holding-cost", type=float, help="Money per unit held, per period of FILE.")
@click.option("--shortage-cost", type=float, help="Money per unit on backorder, per period.")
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
@click.option(
    "--initial-stock",
    type=float,
    default=0.0,
    help="Units in stock before the first period.  [default: 0]",
)
@click.option(
    "--demand-model",
    type=click.Choice(FORECAST_MODELS),
    default="normal",
    help="Normal (the default), or whole units. Poisson needs no sd.",
)
@with_uncertainty
@click.option("--threads", type=int, help="By default, all cores.")
@with_output
@with_reading(_COLUMNS)
def replenish(
    file: Path,
    sd: str | None,
    interval_level: float | None,
    threads: int | None,
    output: Output,
    reading: Reading,
    **terms: Any,
) -> None:
    """When and how much do I reorder, as the forecast changes?

    FILE is a forecast, as for plan. A column named like a cost, lead_time or initial_stock sets it
    for each item. With sds of 0 and a high shortage cost, the orders are Wagner-Whitin lot sizes.

    \b
    Example:
      provender replenish examples/forecast.csv --fixed-cost 50 --holding-cost 1 --shortage-cost 9
    """
    assumed = Assumed(sd, interval_level, needs_sd=terms["demand_model"] != "poisson")
    model = DynamicCatalogue(
        read_forecasts(read_table(file, _COLUMNS, reading), assumed, TERMS), **terms
    )
    with show_progress("Solving") as progress:
        policies = model.solve(threads=threads, progress=progress)
    output.deliver(policies)
