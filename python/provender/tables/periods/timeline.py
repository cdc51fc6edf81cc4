"""The order in time of a table's periods."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from provender._errors import InputError
from provender.tables.options import DATE_ORDERS, DateOrder, Reading
from provender.tables.periods.names import days_east, moments_of

# The last quarter, weekday, month, day of a month, or week, after which numbers start again.
_CALENDAR_ENDS = {4, 7, 12, 13, 28, 29, 30, 31, 52, 53, 365, 366}
_CYCLES = {"month name": 12, "weekday": 7, "day of the year": 365.25}
_MONTHS = ("month", "short month")
_FISCAL_MONTH = re.compile(r"fy ?\d+\W+[^\W\d]{3}", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"^\D*\d\d?\D+\d")
_DECADE = 3650
_PLAIN = Reading(note=print)


class Timeline(NamedTuple):
    kind: str
    places: list[float]

    def order(self) -> list[int]:
        return sorted(range(len(self.places)), key=self.places.__getitem__)

    def steps(self) -> list[float]:
        """From each period to the next, in months where the days are a month or more apart."""
        places = sorted(self.places)
        if self.kind == "year and number":
            return [b - a if a // 100 == b // 100 else 0 for a, b in pairwise(places)]
        steps = [b - a for a, b in pairwise(places)]
        if self.kind == "week":
            return list(map(ceil, steps))
        monthly = self.kind == "day" and min(steps, default=0) >= 28
        return [round(step / 30.44) for step in steps] if monthly else steps

    def first_gap(self) -> tuple[int, int] | None:
        """The first neighbours that are further apart than the others. A weekend is no gap."""
        steps, order = self.steps(), self.order()
        usual = min((step for step in steps if step > 0), default=0)
        for step, (before, after) in zip(steps, pairwise(order), strict=True):
            weekend = self.kind == "day" and step <= 3 and self.places[after] % 7 == 1
            if step > 1.5 * usual and not weekend:
                return before, after
        return None

    def is_tidier(self, other: "Timeline") -> bool:
        """Whether the other has gaps, and this has none, far shorter ones or a far shorter span."""
        if other.first_gap() is None:
            return False
        longest, others = (np.diff(np.sort(x.places)).max(initial=0) for x in (self, other))
        is_shorter = other.span() > max(_DECADE, 3 * self.span())
        return self.first_gap() is None or is_shorter or others > max(300, 2 * longest)

    def span(self) -> float:
        return max(self.places) - min(self.places)


def timeline(
    names: Sequence[Hashable], reading: Reading, where: str, *, exact: bool = False
) -> Timeline | None:
    """The places of distinct periods, or None if their names do not tell.

    Day and month may be left unsettled where both readings give one order, unless `exact`.
    """
    if reading.keep_order and not exact:
        reading.apply("keep_order")
        return None
    found = _timelines(names, reading)
    if not found:
        refuse_strays(names, reading, where)
        return None
    first, *others = found.values()
    for other in others:
        if first.places != other.places and (exact or first.order() != other.order()):
            pairs = zip(names, first.places, other.places, strict=True)
            example = next(name for name, a, b in pairs if a != b)
            parts = "day, month and year" if "year-first" in found else "day and month"
            options = " or ".join(reading.spell("date_order", order) for order in found)
            raise InputError(
                f"{where}: {parts} could be either way round in dates such as {example}; give "
                f"{options}"
            )
    line = _most_regular(found.values())
    is_fiscal = not reading.fiscal_year_start and all(_FISCAL_MONTH.match(str(n)) for n in names)
    if is_fiscal and line.order() != list(range(len(names))):
        raise InputError(
            f"{where}: the order of months such as {names[0]} depends on when the fiscal year "
            f"starts; give {reading.spell('fiscal_year_start', 10)} for October, and so on"
        )
    return line


def any_timeline(names: Sequence[Hashable], reading: Reading = _PLAIN) -> Timeline | None:
    """The likeliest, for callers who would rather not ask."""
    found = _timelines(names, reading)
    return _most_regular(found.values()) if found else None


def _most_regular(lines: Iterable[Timeline]) -> Timeline:
    return min(lines, key=lambda line: line.first_gap() is not None)


def _orders(reading: Reading) -> Sequence[DateOrder]:
    return (reading.date_order,) if reading.date_order else DATE_ORDERS


def _timelines(names: Sequence[Hashable], reading: Reading) -> dict[DateOrder, Timeline]:
    """One for each order of day, month and year that makes a difference."""
    found: dict[DateOrder, Timeline] = {}
    has_choice = any(_NUMERIC_DATE.search(name) for name in names if isinstance(name, str))
    if has_choice:
        reading.apply("date_order")
    for order in _orders(reading)[: None if has_choice else 1]:
        line = _timeline(names, order, reading.fiscal_year_start)
        if line and line not in found.values():
            found[order] = line
    if any(line.kind in _MONTHS for line in found.values()):
        reading.apply("fiscal_year_start")
    # Nearly any 31/01/27 could be year first, so that counts only where it makes more sense.
    rival = None if reading.date_order else found.pop("year-first", None)
    if rival and rival.span() < _DECADE and all(map(rival.is_tidier, found.values())):
        found["year-first"] = rival
    return found


def _timeline(names: Sequence[Hashable], order: DateOrder, fiscal: int | None) -> Timeline | None:
    moments = [moment for moment in moments_of(names, order) if moment]
    if len(moments) < len(names) or len({moment.kind for moment in moments}) != 1:
        return None
    line = Timeline(moments[0].kind, [moment.place for moment in moments])
    if line.kind in _MONTHS:
        line = _fiscal(line, fiscal)
    steps = line.steps()
    if line.kind == "short month" and max(steps, default=0) > 6 and set(steps) != {12}:
        # Such as Jan 18, Jan 25 and Feb 01, whose numbers are days.
        if any(moment.place // 12 % 100 > 31 for moment in moments):
            return None
        pairs = (divmod(moment.place, 12) for moment in moments)
        line = Timeline("day of the year", [30.44 * month + year % 100 for year, month in pairs])
    if line.kind == "day" and min(steps, default=1) < 0.9:
        # When clocks go back, only the zone tells an hour from the one before.
        east = list(map(days_east, names))
        line = Timeline("day", [p - e + east[0] for p, e in zip(line.places, east, strict=True)])
    return _unwrapped(line)


def _fiscal(line: Timeline, start: int | None) -> Timeline:
    """Months that are named with their fiscal year. Unless its first month is given, it shows
    where January follows December under one year, and the months otherwise run on."""
    steps = [b - a for a, b in pairwise(line.places)]
    if start is None and -11 in steps and set(steps) <= {1, -11, 13}:
        return Timeline(line.kind, [line.places[0] + k for k in range(len(line.places))])
    return Timeline(line.kind, [p - 12 * (p % 12 + 1 >= (start or 13) > 1) for p in line.places])


def _unwrapped(line: Timeline) -> Timeline:
    """Counts on where names start again, as in Nov, Dec, Jan or weeks 51, 52, 1, 2."""
    kind, places = line
    falls = [i for i in range(1, len(places)) if places[i] < places[i - 1]]
    wraps = len(falls) == 1 and places[-1] < places[0]
    if cycle := _CYCLES.get(kind):
        # The year of a shuffled list starts after its widest gap.
        start = (
            places[0]
            if wraps
            else max(
                sorted(places),
                key=lambda p: min(((p - q) % cycle for q in places if q != p), default=0),
            )
        )
        return Timeline(kind, [(place - start) % cycle for place in places])
    if "#" in kind and wraps and places[falls[0]] == 1 and places[falls[0] - 1] in _CALENDAR_ENDS:
        return Timeline(
            kind, places[: falls[0]] + [p + places[falls[0] - 1] for p in places[falls[0] :]]
        )
    return line


def refuse_strays(names: Sequence[Hashable], reading: Reading, where: str) -> None:
    """Among periods of one kind, another name is a subtotal or a slip."""
    orders = _orders(reading)[:2]
    kinds = {order: [m and m.kind for m in moments_of(names, order)] for order in orders}
    counts = Counter((order, kind) for order in orders for kind in kinds[order] if kind)
    for (order, usual), count in counts.most_common(1):
        if len(names) / 2 < count < len(names) and not reading.keep_order:
            stray = next(
                name for name, kind in zip(names, kinds[order], strict=True) if kind != usual
            )
            way = f" when read {order}" if len(set(map(tuple, kinds.values()))) > 1 else ""
            raise InputError(
                f"{where}: {str(stray)!r} is not {'a date' if usual == 'day' else 'a period'} like "
                f"the others{way}; correct or remove it, or give {reading.spell('keep_order')}"
            )


def named_twice(where: str, name: Hashable, reading: Reading) -> InputError:
    return InputError(
        f"{where} names period {name} twice. Keep one, or if each is a period of its own, give "
        f"{reading.spell('keep_order')}"
    )
