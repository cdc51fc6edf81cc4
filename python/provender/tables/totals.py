"""Rows and items that only sum up the others."""

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats
from provender._wording import some
from provender.tables.cells.numbers import Notation
from provender.tables.cells.text import readings, text_of
from provender.tables.cells.titles import NO_ONE, is_everyone, is_summary, is_total, total_of
from provender.tables.periods.names import is_period
from provender.tables.table import Table

# A total's name stands at the left, in one of the columns that name a row.
_NAMING_COLUMNS = 4
# A sum is looked for in this many periods, and is no chance if it holds in the fewer.
_PERIODS_COMPARED, _FEWEST_WITH_DEMAND = 24, 6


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
            # Among months, "2027 Total" sums a year that has no row of its own.
            among_periods = all(map(is_period, names - found - {"", *subtotals}))
            found |= {
                text
                for text, of in subtotals.items()
                if of in names or (among_periods and is_period(of))
            }
        if found:
            totals[rows] |= cells.where(found.__contains__)
    last = len(table) - 1
    while last > 1 and is_summary(text_of(table.cells[0][last])):
        totals[last], last = True, last - 1
    if len(table) > 2 and not totals.any():
        totals[-1] = _is_nameless_total(table)
    if totals.any() and not totals.all() and not _is_grand_coalition(table, totals):
        table.warn(
            f"totals are skipped, in {some('row', table.rows[totals].tolist())}; "
            f"{table.reading.spell('keep_totals')} reads them as data"
        )
        table.keep_rows(~totals)


def _is_grand_coalition(table: Table, totals: NDArray[np.bool_]) -> bool:
    """Whether a row such as All is just the one that a table of coalitions would lack."""
    if "coalition" not in (table.reading.names or ()) or totals.sum() > 1:
        return False
    column = table.find("coalition")
    if column is None and (len(table.header) > 2 or table.find("scenario") is not None):
        return False
    names = [text_of(name) for name in table.peek(column or 0)]
    count = sum(name not in NO_ONE for name in names)
    return is_everyone(names[totals.argmax()]) and (count + 1).bit_count() == 1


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


def sums_of_neighbours(demands: Floats) -> list[int]:
    """The items that equal the sum of several just before or after them, as a category does.

    `demands` has a row for each item.
    """
    compared = np.nan_to_num(demands[:, :: -(-demands.shape[1] // _PERIODS_COMPARED)]).clip(0)
    # Weights that differ by period keep one period's surplus from making up for another's lack.
    sizes = compared @ np.sqrt(np.arange(2, compared.shape[1] + 2))
    is_busy = np.count_nonzero(compared, axis=1) >= _FEWEST_WITH_DEMAND
    found = set()
    for order in (np.arange(len(sizes)), np.arange(len(sizes))[::-1]):
        running = sizes[order].cumsum()
        wanted, slack = running + sizes[order], 1e-11 * running
        ends = running.searchsorted(wanted - slack).clip(max=len(sizes) - 1)
        is_reached = (abs(running[ends] - wanted) <= slack) & (ends > np.arange(len(ends)) + 1)
        for place in np.flatnonzero(is_reached & is_busy[order]):
            whole, parts = compared[order[place]], compared[order[place + 1 : ends[place] + 1]]
            if parts.any(axis=1).sum() > 1 and np.allclose(parts.sum(axis=0), whole, 1e-9, 0):
                found.add(int(order[place]))
    return sorted(found)
