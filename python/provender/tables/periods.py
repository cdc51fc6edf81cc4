"""What the names of periods tell: that they are periods, and their places in time."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from provender._errors import InputError
from provender.tables.options import DATE_ORDERS, DateOrder, Reading

_MONTH_NAMES = (
    "january januar janvier enero|february februar février febrero|march märz mrz mars marzo|"
    "april avril abril|may mai mayo|june juni juin junio|july juli juillet julio|august août "
    "agosto|"
    "september sept septembre septiembre|october oktober octobre octubre|november novembre "
    "noviembre|"
    "december dezember décembre diciembre"
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), start=1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(
    r"[ t](?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d)(\.\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(z|utc|[+-]\d\d:?\d\d)?$"
)
_NOISE = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=\w)|^(x|fy)(?=\d{4}\D)"
)
_WORDS = {
    "w": "w",
    "wk": "w",
    "week": "w",
    "cw": "w",
    "kw": "w",
    "q": "q",
    "m": "",
    "年": "",
    "月": "",
    "日": "",
}
_NUMBERED = re.compile(r"([^\W\d_]*)[ ._-]*(-?\d{1,15})(?:\.0+)?([期週月]?)")
_PERIOD_WORDS = re.compile(r"[a-z]?|wk|cw|kw|fy|day|week|month|quarter|year|period|demand|sales|第")

# The last quarter, weekday, month, day of a month, or week, after which numbers start again.
_CALENDAR_ENDS = {4, 7, 12, 13, 28, 29, 30, 31, 52, 53, 365, 366}
_CYCLES = {"month name": 12, "weekday": 7}


class Moment(NamedTuple):
    kind: str
    """Such as "day" or "month". Only moments of one kind can be compared."""
    place: float
    """Counted in that unit. A day's is its ordinal, with the time as a fraction."""


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 70 else 1900)


def _day(year: str, month: int | str, day: str) -> Moment | None:
    with suppress(ValueError):
        return Moment("day", date(_year(year), int(month), int(day)).toordinal())
    return None


def _part_of_year(kind: str, year: str, part: int | str) -> Moment | None:
    if kind == "week":
        with suppress(ValueError):
            return Moment(
                kind, date.fromisocalendar(_year(year), 1, 1).toordinal() // 7 + int(part) - 1
            )
    count = 12 if kind == "month" else 4
    return Moment(kind, _year(year) * count + int(part) - 1) if 1 <= int(part) <= count else None


@lru_cache(maxsize=1 << 16)
def parse_date(text: str, order: DateOrder) -> Moment | None:
    """A day, week, month or quarter of some year. `order` applies to dates such as 01/02/2027."""
    text = _NOISE.sub("", unicodedata.normalize("NFKC", text).casefold())
    seconds = 0
    if clock := _CLOCK.search(text):
        hour = int(clock["hour"])
        hour = hour % 12 + 12 * (clock["half"] == "pm") if clock["half"] else hour
        seconds = 3600 * hour + 60 * int(clock["minute"]) + int(clock["second"] or 0)
        text = text[: clock.start()]
    if len(text) > 40 or re.search(r"[^\w ,./'-]", text):
        return None

    # The shape has Y for four digits, n for one or two, M for a month's name, and w or q.
    shape, parts = "", []
    for token in re.findall(r"[0-9]+|[^\W\d_]+", text):
        if token.isascii() and token.isdigit():
            shape += {1: "n", 2: "n", 4: "Y", 8: "D"}.get(len(token), "?")
            parts.append(token)
        elif token in _MONTHS:
            shape += "M"
            parts.append(str(_MONTHS[token]))
        else:
            shape += _WORDS.get(token, "?")
    if any(len(part) >= 4 and not "19" <= part < "22" for part in parts):
        return None
    moment = _by_shape(shape, parts, "day-first" if "." in text else order)
    return moment and moment._replace(place=moment.place + seconds / 86400)


def _by_shape(shape: str, parts: list[str], order: DateOrder) -> Moment | None:
    match shape, parts:
        case "D", [digits]:
            return _day(digits[:4], digits[4:6], digits[6:])
        case "Ynn" | "YMn", [year, month, day]:
            return _day(year, month, day)
        case "nnY" | "nnn", [first, second, year] if len(year) > 1:
            return _day(year, *((second, first) if order == "day-first" else (first, second)))
        case ("nMY" | "nMn", [day, month, year]) | ("MnY" | "Mnn", [month, day, year]):
            return _day(year, month, day)
        case ("Yn" | "YM", [year, month]) | ("nY" | "MY", [month, year]):
            return _part_of_year("month", year, month)
        case ("Mn", [month, year]) | ("nM", [year, month]):
            # Jan-27 may also be the 27th of January, which `timeline` tells from its neighbours.
            found = _part_of_year("month", year, month)
            return found and found._replace(kind="short month")
        case ("Yqn", [year, quarter]) | ("qnY" | "qnn" | "nqY", [quarter, year]):
            return _part_of_year("quarter", year, quarter)
        case ("Ywn", [year, week]) | ("wnY", [week, year]) if 1 <= int(week) <= 53:
            return _part_of_year("week", year, week)
    return None


def _moment(name: Hashable, order: DateOrder) -> Moment | None:
    text = str(name)
    if (not text.isdigit() or len(text) == 8) and (found := parse_date(text, order)):
        return found
    text = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
    if text in _MONTHS:
        return Moment("month name", _MONTHS[text])
    if weekday := [i for i, day in enumerate(_WEEKDAYS) if text in (day, day[:3])]:
        return Moment("weekday", weekday[0])
    numbered = _NUMBERED.fullmatch(text)
    if numbered is None:
        return None
    word, number = numbered[1], int(numbered[2])
    if not word and 190001 <= number <= 219912 and 1 <= number % 100 <= 53:
        return Moment("year and number", number)
    return Moment(f"{word}#{numbered[3]}", number)


def form_of(name: Hashable) -> str | None:
    """The same for all periods of one kind, and None if this is not named like a period."""
    moment = _moment(name, "day-first") or _moment(name, "month-first")
    if moment is None:
        return None
    word, numbered, _ = moment.kind.partition("#")
    if not numbered:
        return moment.kind if moment.kind in ("quarter", "weekday") else "date"
    if not _PERIOD_WORDS.fullmatch(word):
        return None
    return "year" if word in ("", "fy") and 1900 <= moment.place < 2200 else moment.kind


def is_period(name: Hashable) -> bool:
    return form_of(name) is not None


def is_date(name: Hashable) -> bool:
    return form_of(name) in ("date", "quarter") and not str(name).isdigit()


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
    found = list(_timelines(names, (reading.date_order,) if reading.date_order else DATE_ORDERS))
    if not found:
        _refuse_bad_dates(names, reading, where)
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
        moments = [moment for name in names if (moment := _moment(name, order))]
        if len(moments) < len(names) or len({moment.kind for moment in moments}) != 1:
            continue
        line = Timeline(moments[0].kind, [moment.place for moment in moments])
        if line.kind == "short month" and line.first_gap():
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


def _refuse_bad_dates(names: Sequence[Hashable], reading: Reading, where: str) -> None:
    """Among days, a name that is no day would leave the rows in an order that nobody chose."""
    days = {
        order: [name for name in names if (m := _moment(name, order)) and m.kind == "day"]
        for order in DATE_ORDERS
    }
    if 2 * max(map(len, days.values())) > len(names):
        order = reading.date_order or max(DATE_ORDERS, key=lambda order: len(days[order]))
        valid = set(days[order])
        odd = next(name for name in names if name not in valid)
        way = f" when read {order}" if len(set(map(tuple, days.values()))) > 1 else ""
        raise InputError(f"{where}: {str(odd)!r} is not a date{way}, unlike the other periods")
