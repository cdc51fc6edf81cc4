"""Dated quantities, summed into periods of one length."""

from collections.abc import Hashable, Sequence
from datetime import date
from typing import Literal, TypeAlias

import numpy as np

from provender._errors import InputError
from provender.tables.calendar import Calendar
from provender.tables.columns import Distinct
from provender.tables.periods import without_clock
from provender.tables.table import Table
from provender.tables.timeline import Timeline, timeline

SumBy: TypeAlias = Literal["day", "week", "month"]
SUM_BY: tuple[SumBy, ...] = ("day", "week", "month")

_SEASONS = {"day": 7, "week": 52, "month": 12}
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_EXCEL_DAYS = (20_000, 80_000)
_LONGEST_SILENCE = 5 * 365
_UNIX_EPOCH = date(1970, 1, 1).toordinal()


def ask_to_sum(table: Table, where: str, *, could_be_periods: bool) -> InputError:
    spell = table.reading.spell
    day, week, month = (spell("sum_by", each) for each in SUM_BY)
    as_given = f". If each is a period of its own, give {spell('keep_order')}"
    return InputError(
        f"{where} has repeated or irregular dates, as order lines do; give {day}, {week} or "
        f"{month} to add them up, with 0 where there is none{as_given * could_be_periods}"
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
        table.note("the dates are read as Excel's day numbers")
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
