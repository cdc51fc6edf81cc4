"""Dated quantities, summed into periods of one length."""

from collections.abc import Hashable, Sequence
from datetime import date
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender.tables.table import Table
from provender.tables.timeline import Timeline, timeline

SumBy: TypeAlias = Literal["day", "week", "month"]
SUM_BY: tuple[SumBy, ...] = ("day", "week", "month")

_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_EXCEL_DAYS = (20_000, 80_000)
_LONGEST_SILENCE = 5 * 365
_UNIX_EPOCH = date(1970, 1, 1).toordinal()


def periods_of(
    table: Table, names: Sequence[Hashable], where: str, sum_by: SumBy
) -> NDArray[np.intp]:
    """The day, the week from Monday or the month of each name, counted from the first."""
    line = timeline(names, table.reading, where, exact=True)
    if (
        line
        and line.kind == "#"
        and _EXCEL_DAYS[0] <= min(line.places) <= max(line.places) <= _EXCEL_DAYS[1]
    ):
        table.note("the dates are read as Excel's day numbers")
        line = Timeline("day", [place + _EXCEL_EPOCH for place in line.places])
    if line is None or line.kind not in ("day", sum_by):
        raise InputError(
            f"{where} must hold dates to be summed by {sum_by}, such as 2027-01-31, not "
            f"{names[0]!r}"
        )
    places = np.floor(line.places).astype(np.intp)
    if line.kind == "day":
        days = np.unique(places)
        if (gaps := np.diff(days)).max(initial=0) > _LONGEST_SILENCE:
            before, after = map(date.fromordinal, days[gaps.argmax() :][:2])
            raise InputError(
                f"{where} has no line between {before} and {after}; correct or remove the stray "
                "dates"
            )
        first, last = (date.fromordinal(day) for day in (places.min(), places.max()))
        if sum_by == "week":
            places = (places - 1) // 7
        elif sum_by == "month":
            places = (
                (places - _UNIX_EPOCH)
                .astype("datetime64[D]")
                .astype("datetime64[M]")
                .astype(np.intp)
            )
        ends = "" if sum_by == "day" else ". The first and last count as whole periods"
        table.note(
            f"the lines from {first} to {last} are summed into {sum_by}s ({np.ptp(places) + 1:,}), "
            f"with 0 where there is none{ends}"
        )
    counted: NDArray[np.intp] = places - places.min()
    return counted


def looks_like_order_lines(
    line: Timeline | None, owners: NDArray[np.intp], times: NDArray[np.intp]
) -> bool:
    """Whether days without a row had no demand, as opposed to being no periods at all."""
    if line is None or line.kind != "day":
        return False
    days, ranks = np.unique(np.floor(line.places), return_inverse=True)
    keys = np.sort(owners * len(days) + ranks[times])
    steps = np.diff(keys)[np.diff(keys // len(days)) == 0]
    gaps = np.diff(days)
    if (steps == 0).any():
        return True
    if len(gaps) == 0 or gaps.min() >= 28 or (gaps % 7 == 0).all():
        return False
    # Working days are five in seven, less holidays.
    return bool(len(days) < 0.6 * (np.ptp(days) + 1) or steps.sum() > 1.1 * len(steps))
