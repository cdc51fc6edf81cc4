"""From a history's records to a number for each item and each period of one calendar."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender.tables.cells.columns import Distinct
from provender.tables.formats.grid import MAX_CELLS
from provender.tables.history import rivals
from provender.tables.history.layouts import Records
from provender.tables.history.order_lines import SumBy, ask_to_sum, summed_calendar
from provender.tables.ids import first_repeat
from provender.tables.periods.calendar import Calendar, as_they_come, calendar_of, round_and_round
from provender.tables.periods.timeline import any_timeline, named_twice, refuse_strays
from provender.tables.table import Table

# For its name, its policy and its row of the result.
_BYTES_AN_ITEM = 1500


class Tally(NamedTuple):
    calendar: Calendar
    demands: Floats
    """A row for each item."""
    in_stock: Floats | None


def tally(table: Table, records: Records, sum_by: SumBy | None) -> Tally:
    """Adds to the records' problems, and to the table's remarks."""
    calendar = _summed(table, records, sum_by) if sum_by else _regular(table, records)
    shape = len(records.items), len(calendar.labels)
    _checks.size(f"items × {sum_by or 'period'}s", shape[0] * shape[1], MAX_CELLS)
    is_listed = bool(sum_by) or records.values.ndim == 1
    job = f"{shape[0]:,} items over {shape[1]:,} periods"
    _checks.fits_memory(
        job, shape[0] * (10 * shape[1] + _BYTES_AN_ITEM) + 16 * records.values.size * is_listed
    )
    blanks = np.isnan(records.values)
    _apply_signs(table, records, is_summed=bool(sum_by))
    absent = 0.0 if table.reading.blanks_as_zero else np.nan

    if sum_by:
        remedy = table.reading.spell("blanks_as_zero")
        for owner, time in _firsts(records, blanks).items():
            problem = f"{_name(records, time)} has no quantity; for 0, give {remedy}"
            records.problems.setdefault(owner, problem)
        cells = _cells(records, calendar)
        sums = np.bincount(cells, records.values.ravel(), shape[0] * shape[1])
        demands: Floats = np.asarray(sums, float).reshape(shape)
    elif records.values.ndim == 2:
        demands = _spread(records.values, calendar, absent)
        _remark_on_blanks(table, records, blanks, demands.size - records.values.size)
    else:
        cells = _cells(records, calendar)
        _remark_on_blanks(table, records, blanks, _count_absent(table, records, calendar, cells))
        demands = np.full(shape, absent)
        demands.ravel()[cells] = records.values
    _settle_negatives(table, records, calendar, demands)

    in_stock = None
    if records.in_stock is not None:
        in_stock = np.full(shape, np.nan)
        np.fmin.at(in_stock.ravel(), _cells(records, calendar), records.in_stock)
    return Tally(calendar, demands, in_stock)


def _cells(records: Records, calendar: Calendar) -> NDArray[np.intp]:
    """Each record's place among all the items' periods."""
    cells = np.empty(records.values.shape, np.intp)
    np.multiply(records.owners, len(calendar.labels), out=cells, dtype=np.intp)
    cells += calendar.slots.astype(np.uint32).take(records.times)
    return cells.ravel()


def _spread(values: Floats, calendar: Calendar, absent: float) -> Floats:
    if np.array_equal(calendar.slots, np.arange(len(calendar.labels))):
        return np.ascontiguousarray(values)
    demands = np.full((len(values), len(calendar.labels)), absent)
    demands[:, calendar.slots] = values
    return demands


def _summed(table: Table, records: Records, sum_by: SumBy) -> Calendar:
    if records.periods is None:
        raise table.lacks("period")
    line = any_timeline(records.periods[:2], table.reading)
    if records.is_across and line and line.kind != "day":
        raise InputError(
            f"{table.name} already has a column for each period, so there is nothing to sum"
        )
    _refuse_lumping(table, records)
    return summed_calendar(table, records.periods, records.where, sum_by)


def _refuse_lumping(table: Table, records: Records) -> None:
    """Before rows are added up or called repeats, makes sure that they are of one item."""
    if records.is_across:
        return
    keys = records.keys or Distinct([None], np.zeros(len(table), np.uint32))
    rivals.refuse_unnamed_ids(table, records.which, keys)


def _regular(table: Table, records: Records) -> Calendar:
    names, reading = records.periods, table.reading
    if names is None:
        if reading.first_period is not None or reading.last_period is not None:
            raise table.lacks("period")
        return as_they_come(range(1, int(records.times.max()) + 2))
    if reading.keep_order:
        reading.apply("keep_order")
        return as_they_come(names)
    if not records.is_across:
        refuse_strays(names, reading, records.where)
    if first_repeat(names) and (cycles := round_and_round(names)):
        return cycles
    line = any_timeline(names, reading)
    calendar = (
        calendar_of(names, line, roughly=records.keys is None) if line else as_they_come(names)
    )
    is_dated = line is not None and line.kind == "day"
    if calendar is None:
        raise _order_lines(table, records)
    if records.keys is None and (
        repeat := first_repeat(calendar.slots.tolist() if line else names)
    ):
        if is_dated:
            raise _order_lines(table, records)
        _refuse_lumping(table, records)
        raise named_twice(records.where, names[repeat[1]], reading)
    if is_dated and len(records.items) * len(calendar.labels) > MAX_CELLS and calendar.is_daily:
        raise _order_lines(table, records)
    return calendar


def _order_lines(table: Table, records: Records) -> InputError:
    _refuse_lumping(table, records)
    return ask_to_sum(table, records.where, could_be_periods=records.keys is None)


def _count_absent(
    table: Table, records: Records, calendar: Calendar, cells: NDArray[np.intp]
) -> int:
    """The items' periods that have no record. None may have two."""
    seen = np.zeros((len(records.items), len(calendar.labels)), bool)
    seen.ravel()[cells] = True
    present = int(np.count_nonzero(seen))
    if present < records.values.size:
        if records.keys and all(map(_is_day, calendar.labels[:1])):
            raise _order_lines(table, records)
        _refuse_lumping(table, records)
        repeated = np.flatnonzero(np.bincount(cells) > 1)
        for cell in repeated[np.unique(repeated // seen.shape[1], return_index=True)[1]].tolist():
            owner, slot = divmod(cell, seen.shape[1])
            problem = f"period {calendar.labels[slot]} has more than one row for this item"
            records.problems.setdefault(owner, problem)
    elif (
        present < seen.size
        and records.keys
        and calendar.is_daily
        and not table.reading.blanks_as_zero
    ):
        # Items that lack many days between their first and last had no orders on them.
        days = seen[:, seen.any(axis=0)]
        spans = days.shape[1] - days[:, ::-1].argmax(axis=1) - days.argmax(axis=1)
        if spans.sum() - len(days) > 1.1 * (present - len(days)):
            raise _order_lines(table, records)
    return seen.size - present if records.periods else 0


def _is_day(name: Hashable) -> bool:
    line = any_timeline([name])
    return line is not None and line.kind == "day"


def _remark_on_blanks(
    table: Table, records: Records, blanks: NDArray[np.bool_], absent: int
) -> None:
    reading = table.reading
    if records.problems:
        blanks = blanks & ~np.isin(records.owners, list(records.problems))
    counts = [_count(int(np.count_nonzero(blanks)), "blank")]
    if absent and not reading.blanks_as_zero:
        counts.append(f"{_count(absent, 'period')} of an item without an entry")
    if reading.blanks_as_zero:
        table.remarks.append("empty cells and periods without an entry are 0")
    elif blanks.any() or absent:
        remedy = reading.spell("blanks_as_zero")
        table.remarks.append(
            f"{' and '.join(counts)}, taken as not observed ({remedy} reads them as 0)"
        )
    else:
        table.remarks.append("no blanks")


def _apply_signs(table: Table, records: Records, *, is_summed: bool) -> None:
    """Leaves demand positive and returns negative."""
    reading, values = table.reading, records.values
    negative, positive = (int(np.count_nonzero(each)) for each in (values < 0, values > 0))
    lines = _count(negative, "negative line" if records.keys else "negative cell")
    reading.apply("blanks_as_zero", "outflows" if reading.outflows else "returns")
    if reading.outflows:
        np.maximum(0.0 - values, 0, out=values)
        table.remarks.append(f"the {lines} are the demand, and {positive:,} positive are skipped")
        return
    if reading.where and negative > positive and not reading.returns:
        np.subtract(0.0, values, out=values)
        negative, positive = positive, negative
        table.warn(
            "most of the chosen quantities are negative, so their signs are reversed; "
            f"{reading.spell('outflows')} reads only the negative ones"
        )
        lines = (
            "signs reversed, as most are negative, which leaves "
            f"{_count(negative, 'negative line')}"
        )
    if not negative:
        table.remarks.append(lines.replace("0 negative", "no negative", 1))
        return
    is_ledger = negative > positive or -2 * values[values < 0].sum() > values[values > 0].sum()
    if is_summed and is_ledger and not reading.returns:
        raise InputError(
            f"{table.name} has {lines}, too much for returns, as in a stock ledger. If they are "
            f"the demand, give {reading.spell('outflows')}; if they are returns, "
            f"{reading.spell('returns', 'net')} or {reading.spell('returns', 'skip')}"
        )
    if reading.returns == "skip":
        np.maximum(values, 0, out=values)
    fate = {"skip": ", skipped", "net": ", netted down to 0 at most", None: ", netted" * is_summed}
    table.remarks.append(lines + fate[reading.returns])


def _settle_negatives(table: Table, records: Records, calendar: Calendar, demands: Floats) -> None:
    spell = table.reading.spell
    if table.reading.returns:
        np.maximum(demands, 0, out=demands)
    for owner in np.flatnonzero(np.fmin.reduce(demands, axis=1, initial=0) < 0).tolist():
        slot = (demands[owner] < 0).argmax()
        remedy = f"for returns give {spell('returns', 'net')} or {spell('returns', 'skip')}"
        if not (demands[owner] > 0).any():
            remedy += f", and for sales written as negative {spell('outflows')}"
        records.problems.setdefault(
            owner,
            f"demand must be at least 0, but is {demands[owner, slot]:g} in period "
            f"{calendar.labels[slot]}; {remedy}",
        )


def _firsts(records: Records, holds: NDArray[np.bool_]) -> dict[int, int]:
    """For each item, the time of its first record of which this holds."""
    owners, times = (
        np.broadcast_to(each, holds.shape)[holds] for each in (records.owners, records.times)
    )
    distinct, first = np.unique(owners, return_index=True)
    return dict(zip(distinct.tolist(), times[first].tolist(), strict=True))


def _name(records: Records, time: int) -> str:
    return f"{records.where}: {(records.periods or [''])[time]}"


def _count(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
