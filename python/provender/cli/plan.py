"""`provender plan`: production plans from a file of forecasts."""

import math
from pathlib import Path
from typing import Any

import click

from provender import ProductionCatalogue
from provender.cli.forecast import with_uncertainty
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.method import with_method
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.cli.streams import note
from provender.tables.formats.files import read_table
from provender.tables.inputs import errors as past_errors
from provender.tables.inputs.covariance import read_covariance
from provender.tables.inputs.forecast import COLUMNS, read_forecasts
from provender.tables.inputs.uncertainty import Assumed
from provender.tables.options import Reading


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option(
    "--tail",
    type=float,
    help="Share out enough safety stock for the average of this fraction of worst outcomes. "
    "Smaller is safer.  [default: 0.01]",
)
@click.option(
    "--service-level",
    type=float,
    help="Instead, hold the least stock that gives this chance, such as 0.95, of getting "
    "through all periods without a stock-out.",
)
@click.option(
    "--initial-stock",
    type=float,
    default=0.0,
    help="Units in stock before the first period, for items that have none in FILE.  [default: 0]",
)
@click.option(
    "--capacity",
    type=float,
    default=math.inf,
    help="The most units of an item that a period can make, where FILE has no capacity.  "
    "[default: no limit]",
)
@click.option(
    "--errors",
    type=FILE,
    help="Past forecasts beside what happened, from which the size and correlation of errors are "
    "learnt: item, period, cutoff, actual, forecast. No sd is then needed.",
)
@with_uncertainty
@click.option(
    "--covariance",
    type=FILE,
    help="A square matrix of covariances between the periods' demands, in units squared, "
    "used in place of sd.",
)
@with_method
@with_output
@with_reading((*COLUMNS, "cutoff", "horizon", "actual"))
def plan(
    file: Path,
    tail: float | None,
    service_level: float | None,
    initial_stock: float,
    capacity: float,
    errors: Path | None,
    sd: str | None,
    interval_level: float | None,
    covariance: Path | None,
    output: Output,
    reading: Reading,
    **method: Any,
) -> None:
    """How much do I make each period?

    FILE has the columns period, forecast and sd (the standard deviation of the forecast's
    error), or in place of sd a prediction interval such as lo-90 and hi-90. For several items add
    a column item, and optionally initial_stock and capacity.

    \b
    Example:
      provender plan examples/forecast.csv --initial-stock 10 --service-level 0.95
    """
    assumed = Assumed(
        sd, interval_level, needs_sd=errors is None and covariance is None, takes_errors=True
    )
    first, second = past_errors.split_reading(reading)
    forecasts, past = read_forecasts(read_table(file, COLUMNS, first), assumed), None
    if errors is not None:
        past = past_errors.read_errors(
            read_table(errors, past_errors.COLUMNS, second), forecasts[0].title
        )
    cov = covariance and read_covariance(covariance, reading.for_second_table())
    model = ProductionCatalogue(
        forecasts, errors=past, cov=cov, initial_stock=initial_stock, capacity=capacity
    )
    for remark in model.notes:
        note(remark)
    with show_progress("Planning") as progress:
        plans = model.solve(tail=tail, service_level=service_level, progress=progress, **method)
    output.deliver(plans)
