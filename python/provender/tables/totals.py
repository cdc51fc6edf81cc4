"""Rows that only sum up the others."""

import numpy as np

from provender import _core
from provender._wording import some
from provender.tables.cells import readings, text_of
from provender.tables.names import is_summary, is_total, total_of
from provender.tables.numerals import Notation
from provender.tables.table import Table

# A total's name stands at the left, in one of the columns that name a row.
_NAMING_COLUMNS = 4


def drop_totals(table: Table) -> None:
    if table.reading.keep_totals:
        return
    totals = np.zeros(len(table), bool)
    for column in table.cells[:_NAMING_COLUMNS]:
        rows = column.having(_core.tables.WORDY)
        cells = column.take(rows).distinct().renamed(text_of)
        found = {text for text in cells.names if not text[-1:].isdigit() and is_total(text)}
        if subtotals := {
            text: of for text in cells.names if " " in text and (of := total_of(text))
        }:
            names = set(map(text_of, column.distinct().names))
            found |= {text for text, of in subtotals.items() if of in names}
        if found:
            totals[rows] |= cells.where(found.__contains__)
    last = len(table) - 1
    while last > 1 and is_summary(text_of(table.cells[0][last])):
        totals[last], last = True, last - 1
    if len(table) > 2 and not totals.any():
        totals[-1] = _is_nameless_total(table)
    if totals.any() and not totals.all():
        table.note(
            f"totals are skipped, in {some('row', table.rows[totals].tolist())}; "
            f"{table.reading.spell('keep_totals')} reads them as data"
        )
        table.keep_rows(~totals)


def _is_nameless_total(table: Table) -> bool:
    if text_of(table.cells[0][-1]) or not text_of(table.cells[0][-2]):
        return False
    for cells in table.cells[1:]:
        for mark, last in readings(text_of(cells[-1])).items():
            values = np.empty(len(cells))
            Notation(mark, percent=True).read(cells, values)
            above = np.nansum(values[:-1])
            if last and abs(above - last) <= 1e-6 * abs(last):
                return True
    return False
