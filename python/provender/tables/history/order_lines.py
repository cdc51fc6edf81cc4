"""Dated quantities, summed into periods of one length."""

from collections.abc import Hashable, Sequence
from datetime import date
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender.tables.cells.columns import Distinct
from provender.tables.cells.titles import apart_from, bare_name, speaks_of
from provender.tables.history.rivals import has_weak_id, splits
from provender.tables.periods.calendar import Calendar
from provender.tables.periods.names import without_clock
from provender.tables.periods.timeline import Timeline, timeline
from provender.tables.table import Table

SumBy: TypeAlias = Literal["day", "week", "month"]
SUM_BY: tuple[SumBy, ...] = ("day", "week", "month")

_SEASONS = {"day": 7, "week": 52, "month": 12}
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_EXCEL_DAYS = (20_000, 80_000)
_LONGEST_SILENCE = 5 * 365
# A list no longer than this could name each of its items once by chance.
_FEW_LINES = 5
_UNIX_EPOCH = date(1970, 1, 1).toordinal()


def ask_to_sum(table: Table, where: str, *, could_be_periods: bool) -> InputError:
    spell = table.reading.spell
    day, week, month = (spell("sum_by", each) for each in SUM_BY)
    as_given = f". If each is a period of its own, give {spell('keep_order')}"
    return InputError(
        f"{where} has repeated or irregular dates, as order lines do; give {day}, {week} or "
        f"{month} to add them up, with 0 where there is none{as_given * could_be_periods}"
    )


def refuse_line_ids(
    table: Table, which: Sequence[int], items: Distinct, times: NDArray[Any] | None
) -> None:
    """A name that never comes again in another period is that of a line or an order."""
    count = len(items.names) - (None in items.names)
    if not which or count < 3 or table.chosen("item"):
        return
    is_weak, is_unique = has_weak_id(table, which), len(items.names) == len(table)
    never_repeats = is_unique
    # A table of one period names each item once too.
    if times is not None and not (is_weak and is_unique):
        never_repeats = all(_have_one_time(items, times, rows) for rows in (1000, len(table)))
    if never_repeats and (is_weak or count > _FEW_LINES):
        option = table.reading.spell("column", ("item", table.header[which[-1]]))
        raise InputError(
            f"{table.where(which[-1])} has no name in more than one period, and so seems to number "
            f"the lines or the orders. For the items' column, {table.how_to_name('item')}; if it "
            f"is this one, give {option}"
        )


def _have_one_time(items: Distinct, times: NDArray[Any], rows: int) -> bool:
    """Whether each item has one period in so many first rows, and the whole table has several."""
    owners, own = items.places[:rows], np.zeros(len(items.names), times.dtype)
    own[owners] = times[:rows]
    strays = owners[own[owners] != times[:rows]]
    if None in items.names:
        strays = strays[strays != items.names.index(None)]
    return not len(strays) and bool(times.any())


def refuse_undated_lines(table: Table, items: Distinct, demand: int) -> None:
    """Without dates, rows are periods only in a plain series for each item."""
    reading = table.reading
    if reading.keep_order or "period" in reading.columns:
        reading.apply("keep_order")
        return
    varying = [
        column
        for column in table.unread()
        if not table.is_index(column)
        and not any(speaks_of(topic, table.header[column]) for topic in ("money", "count", "level"))
        and splits(table, column, items)
    ]
    is_ragged = np.ptp(np.bincount(items.places)) > 0
    is_series = (
        bare_name(table.header[demand]) in ("demand", "y")
        and (items.places[1:] >= items.places[:-1]).all()
    )
    remedy = (
        f"If a column holds the dates, {table.how_to_name('period')}; if each row is its item's "
        f"next period, give {reading.spell('keep_order')}"
    )
    if varying or (is_ragged and not is_series):
        raise InputError(f"{table.name} has no dates, and order lines are no periods. {remedy}")
    if len(table.header) > 1:
        table.warn(f"there are no dates, so each row is read as a period. {remedy}")


def refuse_serial_numbers(table: Table, columns: Sequence[int]) -> None:
    """Among a column for each item, one such as "Order no" that only counts upwards."""
    for column in columns:
        title = table.header[column]
        if speaks_of("serial", title) and not apart_from("serial", title):
            numbers = [int(text) for text in table.head(column) if text.isdecimal()]
            if len(numbers) > 2 and numbers == sorted(numbers) and numbers[0] < numbers[-1]:
                raise InputError(
                    f"{table.where(column)} seems to number the lines, and is no item's demand. "
                    "Remove or rename it; or for the column of quantities, "
                    f"{table.how_to_name('demand')}"
                )


def summed_calendar(table: Table, names: Sequence[Hashable], where: str, sum_by: SumBy) -> Calendar:
    """The days, the weeks from Monday or the months from the first of the names to the last."""
    dates, of_name = Distinct.of(list(map(without_clock, names)))
    line = _dated(table, dates, where, sum_by)
    places = np.floor(line.places).astype(np.intp)
    if line.kind == "day":
        days = np.unique(places)
        if (gaps := np.diff(days)).max(initial=0) > _LONGEST_SILENCE:
            before, after = map(date.fromordinal, days[gaps.argmax() :][:2])
            is_early = 2 * gaps.argmax() < len(gaps)
            bound = ("first_period", str(after)) if is_early else ("last_period", str(before))
            raise InputError(
                f"{where} has no line between {before} and {after}; correct the stray dates, or "
                f"give {table.reading.spell(*bound)}"
            )
        first, last = map(date.fromordinal, days[[0, -1]])
        ends = "" if sum_by == "day" else ", and the first and last count as whole"
        table.remarks.append(
            f"the lines from {first} to {last} are summed by {sum_by}, with 0 where there is "
            f"none{ends}"
        )
        if sum_by == "week":
            places = (places - 1) // 7
        elif sum_by == "month":
            months = (places - _UNIX_EPOCH).astype("datetime64[D]").astype("datetime64[M]")
            places = months.astype(np.intp) + 12 * 1970
    labels = [_label(place, sum_by) for place in range(places.min(), places.max() + 1)]
    return Calendar(labels, (places - places.min())[of_name], _SEASONS[sum_by])


def _dated(table: Table, names: Sequence[Hashable], where: str, sum_by: SumBy) -> Timeline:
    line = timeline(names, table.reading, where, exact=True)
    if (
        line
        and line.kind == "#"
        and _EXCEL_DAYS[0] <= min(line.places) <= max(line.places) <= _EXCEL_DAYS[1]
    ):
        table.warn("the dates are read as Excel's day numbers")
        return Timeline("day", [place + _EXCEL_EPOCH for place in line.places])
    if line is None or line.kind.removeprefix("short ") not in ("day", sum_by):
        raise InputError(
            f"{where} must hold dates to be summed by {sum_by}, such as 2027-01-31, not "
            f"{names[0]!r}; if another column does, {table.how_to_name('period')}"
        )
    return line


def _label(place: int, sum_by: SumBy) -> Hashable:
    if sum_by == "month":
        return f"{place // 12}-{place % 12 + 1:02}"
    return str(date.fromordinal(7 * place + 1 if sum_by == "week" else place))
