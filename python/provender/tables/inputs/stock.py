"""What is on hand and on order, in one row for each item."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from provender._errors import InputError
from provender.tables.cells.columns import Distinct
from provender.tables.cells.titles import normal_name
from provender.tables.formats.frames import from_frame
from provender.tables.keys import item_columns
from provender.tables.kinds import Scope
from provender.tables.options import Claims
from provender.tables.summary import summarise
from provender.tables.table import Table

AMOUNTS = ("on_hand", "on_order")
COLUMNS = ("item", "location", *AMOUNTS)

_DUE = re.compile(r"onorder(\d{1,4})")


def stock_from_frame(frame: Any, ids: Mapping[str, Any], units: Claims) -> dict[str, Any]:
    """`ids` are the titles that name the items in the history, and may do so here. `units` are the
    history's."""
    notes: list[str] = []
    table, _ = from_frame("on_hand", frame, COLUMNS, None, notes.append)
    titles = {name: tuple(map(str, np.atleast_1d(given))) for name, given in ids.items()}
    table.reading = replace(table.reading, columns=titles)
    table.reading.record.claims.update((kind, claims.copy()) for kind, claims in units.items())
    return read_stock(table) | {"notes": tuple(notes)}


def read_stock(table: Table) -> dict[str, Any]:
    """The items, what they have on hand, and what is on order: undated, and by period of arrival.

    A column on_order_2 arrives two periods from now. A blank means that nothing is on order.
    """
    on_hand, undated = table.column("on_hand"), table.find("on_order")
    titles = map(normal_name, table.header)
    due = {c: int(found[1]) for c, title in enumerate(titles) if (found := _DUE.fullmatch(title))}
    if due and undated is not None:
        raise InputError(
            f"{table.name} has both {table.header[undated]} and {table.header[min(due)]}; keep "
            "either the total, or the columns by period of arrival"
        )
    if due:
        table.read_as("on_order", min(due))
    ordered = [*due] if undated is None else [undated]
    which = item_columns(table) or [c for c in table.unread()[:1] if c not in (on_hand, *ordered)]
    items = table.ids(which or [table.column("item")], blanks=True)
    values, faults = table.tolerant_numbers([on_hand, *ordered])
    problems = {
        row: f"{table.place(row, on_hand)} is empty; write 0 for no stock"
        for row in np.flatnonzero(np.isnan(values[:, 0])).tolist()
    } | dict(faults)
    table.scope = Scope(rows=Distinct.of(items))
    summarise(table, f"the stock of {len(items):,} item{'s' * (len(items) > 1)}")

    amounts = np.nan_to_num(values[:, 1:])
    dated = np.zeros((len(items), max(due.values(), default=-1) + 1))
    for period, column in zip(due.values(), amounts.T, strict=False):
        dated[:, period] += column
    return {
        "items": tuple(items),
        "on_hand": values[:, 0],
        "undated": np.zeros(len(items)) if undated is None else amounts[:, 0],
        "dated": dated,
        "problems": problems,
    }
