"""`provender suppliers`: the equilibrium of competing suppliers."""

import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from provender import InputError, SupplierCompetition, _checks
from provender._errors import warn
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.models.suppliers.market import BUYER, SUPPLIER, chosen
from provender.tables.formats.files import read_table
from provender.tables.inputs.suppliers import COLUMNS, read_suppliers
from provender.tables.options import Reading


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option(
    "--demand-rate",
    type=float,
    default=1.0,
    help="The buyer's demand, in units per unit of time (say a year).  [default: 1]",
)
@click.option(
    "--holding-cost",
    type=float,
    default=1.0,
    help="The buyer's money per unit held, per unit of time.  [default: 1]",
)
@click.option(
    "--min-frequency",
    type=float,
    default=0.0,
    help="Deliveries per unit of time, for suppliers that have none in FILE.  [default: 0]",
)
@click.option(
    "--max-frequency", type=float, default=math.inf, help="Likewise.  [default: no limit]"
)
@click.option(
    "--drop-out/--no-drop-out",
    default=None,
    help="Whether a supplier may end up with no share. By default yes, unless a weight or a "
    "positive min_frequency asks for the paper's model, which keeps all in.",
)
@click.option(
    "--sweep",
    type=(str, float, float),
    metavar="NAME FROM TO",
    help="Solve for a range of one column or option, such as price or holding-cost.",
)
@click.option(
    "--sensitivity",
    metavar="NAME",
    help="Instead, what a small rise in a price, a cost or the demand rate does.",
)
@click.option("--supplier", help="With either, change this supplier's value only.")
@click.option(
    "--steps",
    type=click.IntRange(2, 100_000),
    default=21,
    help="With --sweep, how many values.  [default: 21]",
)
@with_output
@with_reading(COLUMNS)
def suppliers(
    file: Path,
    demand_rate: float,
    holding_cost: float,
    min_frequency: float,
    max_frequency: float,
    drop_out: bool | None,
    sweep: tuple[str, float, float] | None,
    sensitivity: str | None,
    supplier: str | None,
    steps: int,
    output: Output,
    reading: Reading,
) -> None:
    """How often will suppliers deliver, and who wins what?

    FILE has one row for each supplier and the columns supplier, price, unit_cost
    and dispatch_cost. The first two are money per unit, and the last is money per delivery.
    It may also have min_frequency, max_frequency and weight.

    \b
    Example:
      provender suppliers examples/suppliers.csv --demand-rate 100000 --holding-cost 200
    """
    typed = reading.given or ()
    if sweep is None and "steps" in typed:
        warn("--steps has no effect without --sweep")
    if sweep and supplier is None and sweep[0].replace("-", "_") in typed:
        warn(f"--{sweep[0].replace('_', '-')} has no effect, since --sweep sets it")
    defaults = {"min_frequency": min_frequency, "max_frequency": max_frequency, "weight": math.nan}
    names, columns = read_suppliers(read_table(file, COLUMNS, reading), defaults)
    stated = columns.pop("weight")
    weights: dict[str, Any] = (
        {} if np.isnan(stated).all() else {"weights": np.nan_to_num(stated, nan=1.0)}
    )
    model = SupplierCompetition(
        **columns,
        demand_rate=demand_rate,
        holding_cost=holding_cost,
        suppliers=names,
        drop_out=drop_out,
    )
    if sensitivity is not None:
        if sweep is not None:
            raise InputError("give either --sweep or --sensitivity")
        output.deliver(model.solve(**weights).sensitivity(sensitivity.replace("-", "_"), supplier))
        return
    if sweep is None:
        if supplier is not None:
            raise InputError("--supplier goes with --sweep or --sensitivity")
        output.deliver(model.solve(**weights))
        return

    change = _change(model, *sweep, supplier, steps)
    with show_progress("Solving") as progress:
        swept = model.sweep(progress=progress, **weights, **change)
    if all(swept.problem):
        raise InputError(f"no value in the sweep can be solved: {swept.problem[0]}")
    output.deliver(swept)


def _change(
    model: SupplierCompetition,
    option: str,
    first: float,
    last: float,
    supplier: str | None,
    steps: int,
) -> dict[str, Any]:
    name = _checks.choice("--sweep", option.replace("-", "_"), (*SUPPLIER, *BUYER))
    values = np.linspace(_checks.number("FROM", first), _checks.number("TO", last), steps)
    if supplier is None:
        return {name: values}
    return {
        name: np.where(
            chosen(model.suppliers, name, supplier), values[:, None], getattr(model, name)
        )
    }
