"""Periods as one regular calendar, with a place for those that no row names."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender.tables.timeline import Timeline

_IN_A_CYCLE = {
    **dict.fromkeys(("month", "short month", "month name"), 12),
    **{"week": 52, "quarter": 4, "weekday": 7, "day": 7, "hour": 24},
}
# Names that would leave more of a calendar empty than this are no calendar.
_MOST_PERIODS_A_NAME = 50


class Calendar(NamedTuple):
    labels: list[Hashable]
    slots: NDArray[np.intp]
    """The period of each name. Two spellings of one date share it."""
    season: int | None = None
    """The periods in a day, a week or a year, if the names tell."""


def calendar_of(names: Sequence[Hashable], line: Timeline | None) -> Calendar:
    """Without a timeline, the names are taken as they come."""
    if line is None:
        return Calendar(list(names), np.arange(len(names)))
    places, ranks = np.unique(line.places, return_inverse=True)
    steps, cycle = _steps(line.kind, places)
    unit = max(int(np.gcd.reduce(steps)), 1)
    slots = np.append(0, np.cumsum(np.maximum(steps // unit, 1)))[ranks]
    season = cycle // unit if cycle > unit and cycle % unit == 0 and len(steps) else None
    if slots.max() >= _MOST_PERIODS_A_NAME * len(names):
        slots, season = ranks, None
    named = dict(zip(slots.tolist()[::-1], reversed(names), strict=True))
    labels, last = list[Hashable](), 0
    for slot in range(slots.max() + 1):
        last = slot if slot in named else last
        labels.append(named.get(slot, f"{named[last]} +{slot - last}"))
    return Calendar(labels, slots, season)


def _steps(kind: str, places: NDArray[np.float64]) -> tuple[NDArray[np.int64], int]:
    """The whole units from each place to the next, and the units in a cycle, or 0."""
    gaps, cycle = np.diff(places), _IN_A_CYCLE.get(kind, 0)
    if kind == "day of the year":
        gaps, cycle = (gaps / 7, 52) if gaps.min(initial=7) > 4 else (gaps, 7)
    elif kind == "day" and gaps.min(initial=1) < 0.9:
        gaps, cycle = gaps * 86_400, 86_400
    elif kind == "day":
        days = np.floor(places[:1]).astype(np.int64) + np.append(0, np.rint(gaps).cumsum())
        gaps, weekdays = np.diff(days), np.unique(days % 7)
        if gaps.min(initial=28) >= 28 and (len(gaps) < 2 or (gaps % 28).any()):
            gaps, cycle = gaps / 30.44, 12
        elif len(weekdays) == 1:
            gaps, cycle = gaps / 7, 52
        elif np.ptp(days) >= 7 and gaps.min() == 1:
            # A weekday that never comes is no period, as in a calendar of working days.
            cycle = len(weekdays)
            gaps = np.diff(days // 7 * cycle + np.searchsorted(weekdays, days % 7))
    return np.rint(gaps).astype(np.int64), cycle
