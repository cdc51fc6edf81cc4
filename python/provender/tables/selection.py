"""The rows that count: no totals, and only those that the user asks for."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._wording import some
from provender.tables.across import measures_in
from provender.tables.bounds import within_bounds
from provender.tables.cells import amount_in, is_blank, is_dash, readings, text_of
from provender.tables.inputs.keys import period_columns, period_keys
from provender.tables.names import normal_name
from provender.tables.options import Reading
from provender.tables.table import Table
from provender.tables.totals import drop_totals
from provender.tables.units import unit_named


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
    """A first row that only has words over the next row's numbers."""
    if len(table) < 2:
        return
    texts = {}
    for column, cells in enumerate(table.cells):
        if not is_blank(text := text_of(cells[0])):
            is_word = len(text) < 16 and not re.search(r"[\d#]", text)
            # Digits belong to such as m3 and "1000 €", and not to a plain number.
            if not (is_word or _is_known(text)):
                return
            texts[column] = text
    units = {column: unit_named(text) for column, text in texts.items()}
    is_set_apart = texts.get(0, "-") == "-" or texts[0][0] in "(["
    are_known = all(unit.dimension != "unknown" for unit in units.values())
    over_numbers = (text for c, text in texts.items() if readings(text_of(table.cells[c][1])))
    if (is_set_apart or are_known) and any(map(_is_no_amount, over_numbers)):
        table.note(f"row {table.rows[0]} is read as units, which are never converted")
        table.unit_row = units
        table.keep_rows(np.arange(len(table)) > 0)


def _is_known(text: str) -> bool:
    return unit_named(text).dimension != "unknown" and not (text.isdigit() and text != "000")


def _is_no_amount(text: str) -> bool:
    amount = amount_in(text)
    return not is_dash(amount) and (amount == "000" or not readings(amount))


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
    """Case counts only where it tells names apart."""
    exact = np.array([name == value or text_of(name) == text_of(value) for name in names])
    folded = text_of(value).casefold()
    return exact if exact.any() else np.array([text_of(n).casefold() == folded for n in names])
