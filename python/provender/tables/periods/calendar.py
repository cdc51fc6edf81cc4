"""Periods as one regular calendar, with a place for those that no row names."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats
from provender.tables.cells.titles import words_of
from provender.tables.options import Reading
from provender.tables.periods.names import form_of, moments_of
from provender.tables.periods.timeline import Timeline, any_timeline
from provender.tables.units import unit_named

_IN_A_CYCLE = {
    **dict.fromkeys(("month", "short month", "month name"), 12),
    **{"week": 52, "quarter": 4, "weekday": 7},
}
_LENGTHS = {"day": 1, "week": 7, "month": 30.44, "quarter": 91.3, "year": 365.25, "hour": 1 / 24}
_SECONDS_A_DAY, _DAYS_A_MONTH = 86_400, 30.44
# Names that would leave more of a calendar empty than this tell only an order.
_MOST_PERIODS_A_NAME = 50
# Working days are five in seven, less holidays.
_LEAST_SHARE_OF_DAYS = 0.6


class Calendar(NamedTuple):
    labels: list[Hashable]
    slots: NDArray[np.intp]
    """The period of each name. Two spellings of one date share it."""
    season: int | None = None
    """The periods in a day, a week or a year, if the names tell."""
    is_daily: bool = False
    """Whether the periods are days or less, which dated lines could be mistaken for."""


class _Steps(NamedTuple):
    units: Floats
    """From each place to the next."""
    cycle: int = 0
    is_daily: bool = False


def as_they_come(names: Sequence[Hashable]) -> Calendar:
    """A name that comes again gets a number, as in "Jan (2)"."""
    seen, labels = Counter[Hashable](), list[Hashable]()
    for name in names:
        seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return Calendar(labels, np.arange(len(names)))


def round_and_round(names: Sequence[Hashable]) -> Calendar | None:
    """If these are names without a year that start again, as Nov, Dec, Jan, ... Nov do."""
    moments = moments_of(names, "day-first")
    kinds = {moment and moment.kind for moment in moments}
    if any(a == b for a, b in pairwise(names)):
        return None
    if kinds == {None}:
        return as_they_come(names)
    kind = kinds.pop() or ""
    if kinds or not (kind in ("month name", "weekday") or "#" in kind):
        return None
    places = [moment.place for moment in moments if moment]
    if not all(b > a or b == min(places) for a, b in pairwise(places)):
        return None
    return as_they_come(names)._replace(season=len(set(places)) if kind in _IN_A_CYCLE else None)


def calendar_of(names: Sequence[Hashable], line: Timeline, *, roughly: bool) -> Calendar | None:
    """None for dates that are too irregular to be periods.

    Dates that someone has laid out as rows or columns are periods if they are `roughly` regular,
    whereas those of a list could be the days on which orders happened to come.
    """
    places, ranks = np.unique(line.places, return_inverse=True)
    steps = _between_days(places, roughly) if line.kind == "day" else _between(line.kind, places)
    if steps is None:
        # The times of day may only tell when each day's figure was written down.
        days = Timeline("day", np.floor(line.places).tolist())
        return None if days == line else calendar_of(names, days, roughly=roughly)
    units = np.maximum(np.rint(steps.units), 1).astype(np.int64)
    unit = max(int(np.gcd.reduce(units)), 1)
    slots = np.append(0, np.cumsum(units // unit))[ranks]
    has_season = len(units) and steps.cycle > unit and steps.cycle % unit == 0
    season = steps.cycle // unit if has_season else None
    if slots.max() >= _MOST_PERIODS_A_NAME * len(names):
        slots, season = ranks, None
    named = dict(zip(slots.tolist()[::-1], reversed(names), strict=True))
    labels, last = list[Hashable](), 0
    for slot in range(slots.max() + 1):
        last = slot if slot in named else last
        labels.append(named[slot] if slot in named else f"{named[last]} +{slot - last}")
    return Calendar(labels, slots, season, steps.is_daily)


def period_length(names: Sequence[Hashable], titles: Sequence[str], reading: Reading) -> str | None:
    """Such as "month", if the periods' names or their columns' titles tell."""
    line = any_timeline(names, reading) if names else None
    if line and line.kind in ("day", "day of the year") and len(names) > 1:
        days = float(np.median(np.diff(np.sort(line.places))))
        fitting = (unit for unit, length in _LENGTHS.items() if abs(days / length - 1) < 0.1)
        return next(fitting, f"{days:g}-day span")
    kind = "" if line is None or line.kind == "day" else line.kind.replace("weekday", "day")
    form = form_of(names[0]) if names else None
    for word in words_of(" ".join([kind, form or "", *reversed(titles)])):
        for unit in unit_named(word).names & _LENGTHS.keys():
            return unit
    return None


def _between(kind: str, places: Floats) -> _Steps:
    gaps = np.diff(places)
    if kind in _IN_A_CYCLE or len(gaps) == 0:
        return _Steps(gaps, _IN_A_CYCLE.get(kind, 0))
    if kind == "year and number":
        years, numbers = np.divmod(places, 100)
        cycle = 52 if numbers.max() > 13 else max(12, int(numbers.max()))
        over_new_year = np.diff(years) * np.maximum(cycle, numbers[:-1])
        return _Steps(np.diff(numbers) + over_new_year, cycle)
    least = gaps.min()
    if kind == "decimal year":
        per_year = round(1 / np.median(gaps))
        return _Steps(
            gaps / least, min((52, 12, 4, 0), key=lambda n: abs(n - per_year) if n else 3)
        )
    if kind == "day of the year":
        return _Steps(gaps / 7, 52) if least > 4 else _Steps(gaps, 7)
    # Numbers far apart, such as a spreadsheet's for the first of each month, need not be evenly so.
    return _Steps(gaps / least if least > 20 else gaps)


def _between_days(places: Floats, roughly: bool) -> _Steps | None:
    if len(places) == 1:
        return _Steps(np.empty(0))
    days = np.floor(places)
    gaps = np.diff(days)
    if gaps.min() == 0:
        seconds = np.rint(np.diff(places) * _SECONDS_A_DAY)
        least = max(seconds.min(), 1)
        is_regular = len(places) > 2 and np.median(seconds) == least and not (seconds % least).any()
        return _Steps(seconds, _SECONDS_A_DAY, True) if is_regular else None
    months = gaps / _DAYS_A_MONTH
    is_four_weekly = len(gaps) > 1 and not (gaps % 28).any()
    if gaps.min() >= (24 if roughly else 28) and _near_whole(months) and not is_four_weekly:
        return _Steps(months, 12)
    if not (gaps % 7).any() or (
        roughly and gaps.min() >= 4 and _near_whole(gaps / 7, 0.3) and np.median(gaps) % 7 == 0
    ):
        return _Steps(gaps / 7, 52)

    # A weekday that never comes is no period, as in a calendar of working days.
    weekdays = np.unique(days % 7) if np.ptp(days) >= 7 else np.arange(7.0)
    working = np.diff(days // 7 * len(weekdays) + weekdays.searchsorted(days % 7))
    is_dense = len(days) >= _LEAST_SHARE_OF_DAYS * (np.ptp(days) + 1)
    is_pattern = len(days) >= 3 * len(weekdays) and np.mean(working == 1) >= 0.8
    if is_dense or (roughly and is_pattern):
        return _Steps(working, len(weekdays), True)
    usual = gaps / np.median(gaps)
    is_even = _near_whole(usual, 0.3) and np.mean(np.rint(usual) == 1) >= 0.8
    return _Steps(usual) if roughly and is_even else None


def _near_whole(values: Floats, within: float = 0.22) -> bool:
    return bool(np.abs(values - np.rint(values)).max() <= within)
