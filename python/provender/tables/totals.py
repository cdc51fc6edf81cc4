"""Rows that only sum up the others."""

import numpy as np

from provender._wording import some
from provender.tables.cells import readings, text_of
from provender.tables.names import is_summary, is_total, total_of
from provender.tables.table import Table

# A total's name stands at the left, in one of the columns that name a row.
_NAMING_COLUMNS = 4


def drop_totals(table: Table) -> None:
    if table.reading.keep_totals:
        return
    totals = np.zeros(len(table), bool)
    for cells in table.cells[:_NAMING_COLUMNS]:
        if isinstance(cells, list):
            texts = {cell: text_of(cell) for cell in dict.fromkeys(cells) if isinstance(cell, str)}
            names = set(texts.values())
            found = {
                cell
                for cell, text in texts.items()
                if (not text[-1:].isdigit() and is_total(text))
                or (" " in text and total_of(text) in names)
            }
            if found:
                totals |= [cell in found for cell in cells]
    last = len(table) - 1
    while last > 1 and is_summary(text_of(table.cells[0][last])):
        totals[last], last = True, last - 1
    if len(table) > 2 and not totals.any():
        totals[-1] = _is_nameless_total(table)
    if totals.any() and not totals.all():
        rows = [table.rows[row] for row in np.flatnonzero(totals).tolist()]
        remedy = table.reading.remedy("; --keep-totals reads them as data", "")
        table.note(f"totals are skipped, in {some('row', rows)}{remedy}")
        table.keep_rows((~totals).tolist())


def _is_nameless_total(table: Table) -> bool:
    if text_of(table.cells[0][-1]) or not text_of(table.cells[0][-2]):
        return False
    for cells in table.cells[1:]:
        for mark, last in readings(text_of(cells[-1])).items():
            above = sum(readings(text_of(cell)).get(mark, 0.0) for cell in cells[:-1])
            if last and abs(above - last) <= 1e-6 * abs(last):
                return True
    return False
