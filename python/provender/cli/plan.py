from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from provender import ProductionPlanning, _checks
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.method import with_method
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.cli.streams import note
from provender.models.production.items import naming, plan_items
from provender.tables.inputs.covariance import read_covariance
from provender.tables.inputs.forecast import COLUMNS, read_forecasts
from provender.tables.options import Reading
from provender.tables.reading import read_table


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
    "--covariance",
    type=FILE,
    help="A square matrix of covariances between the periods' demands, in units squared, "
    "used in place of sd.",
)
@with_method
@with_output
@with_reading(COLUMNS)
def plan(
    file: Path,
    tail: float | None,
    service_level: float | None,
    initial_stock: float,
    covariance: Path | None,
    output: Output,
    reading: Reading,
    **method: Any,
) -> None:
    """How much do I make each period?

    FILE has the columns period, forecast and sd (the standard deviation of the forecast's
    error), or in place of sd a prediction interval such as lo-90 and hi-90. For several items add
    a column item, and optionally initial_stock.

    \b
    Example:
      provender plan examples/forecast.csv --initial-stock 10 --service-level 0.95
    """
    models = _read_models(
        file, covariance, _checks.number("--initial-stock", initial_stock), reading
    )
    with show_progress("Planning") as progress:
        plans = plan_items(
            models, tail=tail, service_level=service_level, progress=progress, **method
        )
    output.deliver(plans)


def _read_models(
    file: Path, covariance_file: Path | None, initial_stock: float, reading: Reading
) -> dict[Hashable, ProductionPlanning]:
    forecasts = read_forecasts(read_table(file, COLUMNS, reading), need_sd=covariance_file is None)
    covariance = covariance_file and read_covariance(covariance_file, replace(reading, sheet=None))
    if covariance and len(forecasts) > 1:
        note(f"the covariance in {covariance_file} is used for every item")

    models = {}
    for given in forecasts:
        with naming(given.item):
            cov = covariance.for_periods(given.periods, reading.note) if covariance else None
            if (
                cov is not None
                and given.sd is not None
                and not np.allclose(np.sqrt(np.diag(cov)), given.sd, 0.01, 0)
            ):
                reading.note(f"the sd column disagrees with {covariance_file}, and is not used")
            models[given.item] = ProductionPlanning(
                given.forecast,
                sd=given.sd if cov is None else None,
                cov=cov,
                initial_stock=initial_stock if given.initial_stock is None else given.initial_stock,
                periods=given.periods,
            )
    return models
