import math
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from provender import (
    InputError,
    SupplierCompetition,
    SupplierEquilibrium,
    SupplierScenarios,
    _checks,
)
from provender._types import Floats
from provender.cli.input import FILE, with_reading
from provender.cli.output import Output, note, with_output
from provender.cli.progress import show_progress
from provender.models.suppliers.scenarios import BUYER, SUPPLIER
from provender.tables.inputs.suppliers import COLUMNS, read_suppliers
from provender.tables.options import Reading
from provender.tables.reading import read_table
from provender.tables.text import (
    align,
    annotate,
    paragraph,
    percent,
    printable,
    quantity_format,
    some,
)
from provender.tables.writer import Record, records

_KEY = "Deliveries, profits and the buyer's cost are per unit of time."


@click.command()
@click.argument("file", type=FILE)
@click.option(
    "--demand-rate",
    type=float,
    default=1.0,
    help="The buyer's demand per unit of time.  [default: 1]",
)
@click.option(
    "--holding-cost", type=float, default=1.0, help="The buyer's holding cost.  [default: 1]"
)
@click.option(
    "--min-frequency",
    type=float,
    default=0.0,
    help="For suppliers that have none in FILE.  [default: 0]",
)
@click.option(
    "--max-frequency", type=float, default=math.inf, help="Likewise.  [default: no limit]"
)
@click.option(
    "--sweep",
    type=(str, float, float),
    metavar="NAME FROM TO",
    help="Solve for a range of one column or option, such as price or holding-cost.",
)
@click.option("--supplier", help="With --sweep, change this supplier's value only.")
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
    sweep: tuple[str, float, float] | None,
    supplier: str | None,
    steps: int,
    output: Output,
    reading: Reading,
) -> None:
    """How often will suppliers deliver, and who wins what?

    FILE has one row for each supplier and the columns supplier, price, unit_cost
    and dispatch_cost. It may also have min_frequency, max_frequency and weight.

    \b
    Example:
      provender suppliers examples/suppliers.csv --sweep price 1.0 1.5 --supplier Coast
    """
    defaults = {"min_frequency": min_frequency, "max_frequency": max_frequency, "weight": 1.0}
    names, columns = read_suppliers(read_table(file, COLUMNS, reading), defaults)
    weights = columns.pop("weight")
    model = SupplierCompetition(
        **columns, demand_rate=demand_rate, holding_cost=holding_cost, suppliers=names
    )
    if sweep is None:
        if supplier is not None:
            raise InputError("--supplier goes with --sweep")
        result = model.solve(weights=weights)
        output.deliver(text=lambda: _text(result), rows=lambda: _rows(result), figure=result.plot)
        for remark in result.notes:
            note(remark)
        return

    change = _change(model, *sweep, supplier, steps)
    with show_progress("Solving") as show:
        swept = model.sweep(
            weights=weights, progress=lambda done, total: show(done / total), threads=None, **change
        )
    if all(swept.problem):
        raise InputError(f"no value in the sweep can be solved: {swept.problem[0]}")
    output.deliver(
        text=lambda: _sweep_text(swept), rows=lambda: records(swept._columns()), figure=swept.plot
    )
    if (swept.multiplier > 0).any():
        note("for some values only the model's assumption keeps the dearest supplier in")


def _change(
    model: SupplierCompetition,
    option: str,
    first: float,
    last: float,
    supplier: str | None,
    steps: int,
) -> dict[str, Floats]:
    name = _checks.choice("--sweep", option.replace("-", "_"), (*SUPPLIER, *BUYER))
    values = np.linspace(_checks.number("FROM", first), _checks.number("TO", last), steps)
    if supplier is None:
        return {name: values}
    if name in BUYER:
        raise InputError(f"{name} is the buyer's, so --supplier does not apply")
    if supplier not in model.suppliers:
        raise InputError(
            f"--supplier {supplier!r} is not among {some('supplier', model.suppliers)}"
        )
    chosen = np.array([each == supplier for each in model.suppliers])
    return {name: np.where(chosen, values[:, None], getattr(model, name))}


def _rows(result: SupplierEquilibrium) -> Iterator[Record]:
    for row in records(result._columns()):
        yield row | {"buyer_cost": result.buyer_cost, "multiplier": result.multiplier}


def _text(result: SupplierEquilibrium) -> str:
    often, money = quantity_format(result.frequency), quantity_format(result.profit)
    rows = [["Supplier", "Deliveries", "Share", "Profit"]]
    for name, frequency, share, profit in zip(*result._columns().values(), strict=True):
        rows.append([str(name), format(frequency, often), percent(share), format(profit, money)])
    cost = f"The buyer's cost is {result.buyer_cost:{quantity_format([result.buyer_cost])}}."
    title = "Supplier equilibrium: nobody gains by delivering more or less often"
    return "\n\n".join([title, "\n".join([*align(rows), cost]), _KEY])


def _sweep_text(swept: SupplierScenarios) -> str:
    label, values = swept._axis()
    solved = np.isfinite(swept.buyer_cost)
    often, money = (quantity_format(a[solved].flat) for a in (swept.frequency, swept.buyer_cost))
    rows = [[label, *map(str, swept.suppliers), "Buyer's cost"]]
    remarks = [""]
    for i, value in enumerate(values):
        pairs = zip(swept.frequency[i], swept.share[i], strict=True)
        cells = [f"{frequency:{often}} {percent(share):>6}" for frequency, share in pairs]
        cells.append(format(swept.buyer_cost[i], money))
        rows.append([f"{value:.6g}", *(cells if solved[i] else ["-"] * len(cells))])
        binds = "dearest kept in by assumption" if swept.multiplier[i] > 0 else ""
        remarks.append(printable(swept.problem[i] or binds))
    key = paragraph(f"Each supplier's column shows its deliveries and its share. {_KEY}")
    return "\n\n".join(["\n".join(annotate(align(rows), remarks)), key])
