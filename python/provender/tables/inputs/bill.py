"""A bill of materials: how much of each part goes into one of each item."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from provender._errors import InputError
from provender._matching import UNMATCHED, unmatched
from provender.tables.cells.columns import Distinct
from provender.tables.cells.titles import bare_name, speaks_of, spellings
from provender.tables.keys import links
from provender.tables.kinds import Scope
from provender.tables.summary import summarise_parameters
from provender.tables.table import Table

Bill = dict[Hashable, dict[Hashable, float]]


def read_bill(table: Table, items: Sequence[Hashable]) -> Bill:
    part, operation = table.find("part"), table.titled("operation")
    if part is None and operation is not None:
        return _from_operations(table, operation, items)
    parent = table.find("parent", besides=[part])
    if part is None and parent is not None:
        # Beside a parent, the item is the part.
        part = table.find("item", besides=[parent])
    part = table.column("part") if part is None else part
    parent = table.column("item", besides=[part]) if parent is None else parent
    _choose_quantity(table)
    _drop_bought(table, part, items)
    return links(table, (parent, items, "item"), (part, items, "item"))


def _choose_quantity(table: Table) -> None:
    """Some systems give the product's own quantity too, and under the plainer title."""
    if table.chosen("quantity"):
        return
    plain = [c for c, t in enumerate(table.header) if bare_name(t) in spellings("quantity")]
    of_part = [
        column
        for column, title in enumerate(table.header)
        if speaks_of("part", title) and speaks_of("count", title) and column not in plain
    ]
    if of_part and len(plain + of_part) > 1:
        raise table.either("quantity", of_part + plain)
    if of_part:
        columns = {**table.reading.columns, "quantity": (table.header[of_part[0]],)}
        table.reading = replace(table.reading, columns=columns)


def _drop_bought(table: Table, part: int, items: Sequence[Hashable]) -> None:
    table.reading.apply("skip_bought_parts")
    parts, known = table.keys([part]), set(items)
    bought = [name for name in parts.names if name not in known]
    if bought and not table.reading.skip_bought_parts:
        strays = unmatched(bought, [UNMATCHED] * len(bought), items, "item")
        raise InputError(
            f"{table.place(parts.first_row(bought[0]), part)} names {strays.rstrip('?')}. If such "
            "parts are bought in, give "
            f"{table.reading.spell('skip_bought_parts')}"
        )
    if bought:
        table.remarks.append(f"{len(bought):,} of the parts are bought in, such as {bought[0]}")
        table.keep_rows(parts.where(known.__contains__))


def _from_operations(table: Table, operation: int, items: Sequence[Hashable]) -> Bill:
    """Each operation makes one item, in a positive quantity, and uses up others."""
    column = table.column("item")
    _drop_bought(table, column, items)
    names, steps = table.labels(column), table.keys([operation])
    quantities, bill = table.numbers("quantity"), Bill()
    for place, step in enumerate(steps.names):
        rows = np.flatnonzero(steps.places == place)
        made = rows[quantities[rows] > 0].tolist()
        if len(made) != 1 or names[made[0]] in bill:
            raise InputError(
                f"{table.place(rows[0], operation)}: {step} must make exactly one item, which no "
                "other operation makes, and use its parts in negative quantities"
            )
        parts = bill[names[made[0]]] = {}
        for row in rows[quantities[rows] < 0].tolist():
            parts[names[row]] = parts.get(names[row], 0.0) - quantities[row] / quantities[made[0]]
    table.scope = Scope(rows=Distinct.of(names))
    summarise_parameters(table)
    return bill
