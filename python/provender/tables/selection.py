"""The rows that count: no totals, and only those that the user asks for."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._wording import some
from provender.tables.across import measures_in
from provender.tables.cells.text import is_dash, text_of
from provender.tables.cells.titles import bare_name, normal_name, spellings
from provender.tables.keys import period_columns, period_keys
from provender.tables.options import Reading
from provender.tables.periods.bounds import within_bounds
from provender.tables.table import Table
from provender.tables.totals import drop_totals
from provender.tables.unit_row import says_no_unit, units_in_row


def select(tables: Sequence[Table], reading: Reading) -> None:
    """Applies each option to the tables that have its column."""
    if tables and not reading.is_second:
        _check_titles(tables, reading)
    for table in tables:
        _take_unit_row(table)
        drop_totals(table)
        for conditions, wanted in ((reading.where, True), (reading.where_not, False)):
            for title, values in conditions.items():
                if (column := table.titled(title)) is not None:
                    _keep_values(table, column, values, wanted)
        is_bounded = reading.first_period is not None or reading.last_period is not None
        if is_bounded and (when := period_columns(table)):
            names, places = period_keys(table, when)
            table.keep_rows(within_bounds(names, reading, table.where(when[-1]))[places])


def _take_unit_row(table: Table) -> None:
    if len(table) < 2:
        return
    first = (text_of(cells[0]) for cells in table.cells)
    second = (text_of(cells[1]) for cells in table.cells)
    if (units := units_in_row(first, second)) or _starts_with_dashes(table):
        table.note(f"row {table.rows[0]} is read as units, which are never converted")
        table.unit_row = units
        table.keep_rows(np.arange(len(table)) > 0)


def _starts_with_dashes(table: Table) -> bool:
    """A dash is also 0, so they stand for no units only in a row that lacks its name or period."""
    if not all(says_no_unit(text_of(cells[0])) for cells in table.cells):
        return False
    has_dash = any(is_dash(text_of(cells[0])) for cells in table.cells)
    is_named = bool(table.head(0)) and not table.is_numeric(0)
    return has_dash and (is_named or any(bare_name(t) in spellings("period") for t in table.header))


def _check_titles(tables: Sequence[Table], reading: Reading) -> None:
    def absent(titles: Sequence[str], purpose: str) -> InputError:
        present = [title for table in tables for title in table.header if title]
        return InputError(
            f"there is no column {' with '.join(map(repr, titles))} to {purpose}; "
            f"there {'are' if len(present) > 1 else 'is'} {some('column', present, 12)}"
        )

    for name, titles in reading.columns.items():
        if len(titles) != 1 and (not titles or name not in ("item", "period")):
            raise InputError(
                f"{name} is given {len(titles)} columns; only an item or a period can span several"
            )
        if titles == ("none",) or any(table.chosen(name) for table in tables):
            continue
        measures = (normal_name(each) for table in tables for each in measures_in(table.header))
        if name != "demand" or normal_name(titles[0]) not in measures:
            raise absent(titles, f"read as {name}")
    for title in (*reading.where, *reading.where_not):
        if all(table.titled(title) is None for table in tables):
            raise absent([title], "choose rows by")


def _keep_values(table: Table, column: int, values: Sequence[Hashable], wanted: bool) -> None:
    cells, matches = table.names(column), np.zeros(len(table), bool)
    shown = [text_of(name) or "(blank)" for name in cells.names]
    for value in values:
        found = _equal_to(cells.names, value)[cells.places]
        if not found.any() and wanted:
            raise InputError(
                f"{table.where(column)} never holds {value!r}; it has {some('value', shown, 8)}"
            )
        if not found.any():
            table.warn(f"column {table.title(column)} never holds {value!r}")
        matches |= found
    kept = matches == wanted
    if not kept.any():
        raise InputError(f"{table.where(column)}: every row is left out")
    relation = (
        f"{'is' if wanted else 'is not'} {' or '.join(text_of(v) or 'blank' for v in values)}"
    )
    table.remarks.append(
        f"{kept.sum():,} of {len(kept):,} rows, where {table.title(column)} {relation}"
    )
    table.mark_read(column)
    table.keep_rows(kept)


def _equal_to(names: Sequence[Hashable], value: Hashable) -> NDArray[np.bool_]:
    """The rows that hold this value. Case counts only where it tells names apart."""
    exact = np.array([name == value or text_of(name) == text_of(value) for name in names])
    folded = text_of(value).casefold()
    return exact if exact.any() else np.array([text_of(n).casefold() == folded for n in names])
