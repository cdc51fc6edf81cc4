"""The order in time of a table's periods."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from provender._errors import InputError
from provender.tables.options import DATE_ORDERS, DateOrder, Reading
from provender.tables.periods import moment_of

# The last quarter, weekday, month, day of a month, or week, after which numbers start again.
_CALENDAR_ENDS = {4, 7, 12, 13, 28, 29, 30, 31, 52, 53, 365, 366}
_CYCLES = {"month name": 12, "weekday": 7, "day of the year": 365.25}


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


def timeline(
    names: Sequence[Hashable], reading: Reading, where: str, *, exact: bool = False
) -> Timeline | None:
    """The places of distinct periods, or None if their names do not tell.

    Day and month may be left unsettled where both readings give one order, unless `exact`.
    """
    if reading.keep_order and not exact:
        return None
    found = list(_timelines(names, (reading.date_order,) if reading.date_order else DATE_ORDERS))
    if not found:
        refuse_strays(names, reading, where)
        return None
    first, other = found[0], found[-1]
    if first.places != other.places and (exact or first.order() != other.order()):
        example = next(
            n for n, a, b in zip(names, first.places, other.places, strict=True) if a != b
        )
        remedy = "give --date-order day-first or --date-order month-first"
        raise InputError(
            f"{where}: day and month could be either way round in dates such as {example}; "
            f"{reading.remedy(remedy, 'convert the column to dates')}"
        )
    return _most_regular(found)


def any_timeline(names: Sequence[Hashable]) -> Timeline | None:
    """For callers to whom the order does not matter."""
    found = list(_timelines(names, DATE_ORDERS))
    return _most_regular(found) if found else None


def _most_regular(lines: Sequence[Timeline]) -> Timeline:
    return min(lines, key=lambda line: line.first_gap() is not None)


def _timelines(names: Sequence[Hashable], orders: Sequence[DateOrder]) -> Iterator[Timeline]:
    for order in orders:
        moments = [moment for name in names if (moment := moment_of(name, order))]
        if len(moments) < len(names) or len({moment.kind for moment in moments}) != 1:
            continue
        line = Timeline(moments[0].kind, [moment.place for moment in moments])
        steps = line.steps()
        if line.kind == "short month" and max(steps, default=0) > 6 and set(steps) != {12}:
            # Such as Jan 18, Jan 25 and Feb 01, whose numbers are days.
            pairs = (divmod(place, 12) for place in line.places)
            line = Timeline(
                "day of the year", [30.44 * month + year % 100 for year, month in pairs]
            )
            if any(moment.place // 12 % 100 > 31 for moment in moments):
                return
        yield _unwrapped(line)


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
    orders = (reading.date_order,) if reading.date_order else DATE_ORDERS
    kinds = {
        order: [(m := moment_of(name, order)) and m.kind for name in names] for order in orders
    }
    counts = Counter((order, kind) for order in orders for kind in kinds[order] if kind)
    for (order, usual), count in counts.most_common(1):
        if len(names) / 2 < count < len(names) and not reading.keep_order:
            stray = next(
                name for name, kind in zip(names, kinds[order], strict=True) if kind != usual
            )
            way = f" when read {order}" if len(set(map(tuple, kinds.values()))) > 1 else ""
            raise InputError(
                f"{where}: {str(stray)!r} is not {'a date' if usual == 'day' else 'a period'} like "
                f"the others{way}; correct or remove "
                f"it{reading.remedy(', or give --keep-order', '')}"
            )
