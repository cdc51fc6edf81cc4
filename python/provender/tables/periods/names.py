"""What one name tells: whether it is a period, and of which kind and place."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from provender.tables.options import DATE_ORDERS, DateOrder

_MONTH_NAMES = (
    "january januar janvier janv enero gennaio",
    "february februar février févr febrero fevereiro",
    "march märz mrz mrt mars marzo",
    "april avril abril",
    "may mai mayo maj mei maggio",
    "june juni juin junio giugno",
    "july juli juillet juil julio luglio",
    "august août agosto",
    "september sept septembre septiembre settembre",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre",
    "december dezember décembre diciembre desember",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(
    r"[ t](?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d)(\.\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(z|utc|(?P<east>[+-]\d\d):?(?P<more>\d\d))?$",
    re.IGNORECASE,
)
# Ordinal endings, weekdays, "week commencing", R's X, a range's end, and a footnote's star.
_NOISE = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=\w)|^w/?[ce] |"
    r"^(x(?=\d{4}\D)|fy ?(?=(\d\d){1,2}\D))|/\d{4}-\d\d-\d\d$|\*$"
)
_WORDS = {
    **dict.fromkeys(("q", "qtr", "quarter", "quartal"), "q"),
    **dict.fromkeys(("p", "per", "period"), "p"),
    **dict.fromkeys(("w", "wk", "week", "cw", "kw"), "w"),
    **dict.fromkeys("m年月日년월일", ""),
}
_NUMBERED = re.compile(r"([^\W\d_]*)[ ._-]*(-?\d{1,15})(?:\.0+)?([期週月]?)")
_YEAR_AND_NUMBER = re.compile(r"(?:FY)?((?:19|20)\d\d)[-/._ ](\d\d?)|(\d\d?)[-/.]((?:19|20)\d\d)")
# As R writes the weeks of a series.
_DECIMAL_YEAR = re.compile(r"(19|20)\d\d(\.\d+)?")
_DURATION = re.compile(r"(-?\d{1,9}) days?(?:,? \+?(\d\d?):(\d\d):(\d\d))?")
_PERIOD_WORDS = re.compile(
    r"[a-z]?|qtr|wk|cw|kw|fy|day|week|month|quarter|year|period|demand|sales|第"
)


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
        first, following = (
            date.fromisocalendar(_year(year) + k, 1, 1).toordinal() // 7 for k in (0, 1)
        )
        # Some calendars have a short week 53 in every year.
        return Moment(kind, min(first + int(part) - 1, following - 0.5))
    count = 12 if kind == "month" else 4
    return Moment(kind, _year(year) * count + int(part) - 1) if 1 <= int(part) <= count else None


def parse_date(text: str, order: DateOrder) -> Moment | None:
    """A day, week, month or quarter of some year. `order` applies to dates such as 01/02/2027."""
    text = _NOISE.sub("", unicodedata.normalize("NFKC", text).casefold())
    seconds = 0
    if clock := _CLOCK.search(text):
        hour = int(clock["hour"])
        hour = hour % 12 + 12 * (clock["half"] == "pm") if clock["half"] else hour
        seconds = _seconds(hour, int(clock["minute"]), int(clock["second"] or 0))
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
    moment = _by_shape(
        shape, parts, "day-first" if "." in text and order == "month-first" else order
    )
    return moment and moment._replace(place=moment.place + seconds / 86400)


def _by_shape(shape: str, parts: list[str], order: DateOrder) -> Moment | None:
    match shape, parts:
        case "D", [digits]:
            return _day(digits[:4], digits[4:6], digits[6:])
        case "Ynn" | "YMn", [year, month, day]:
            return _day(year, month, day)
        case "nnn" | "nMn", [year, month, day] if order == "year-first":
            return _day(year, month, day) if len(year) > 1 else None
        case "nnY", _ if order == "year-first":
            return None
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
        case ("Yqn" | "nqn", [year, quarter]) if len(year) > len(quarter):
            return _part_of_year("quarter", year, quarter)
        case "qnY" | "qnn" | "nqY" | "nqn", [quarter, year]:
            return _part_of_year("quarter", year, quarter)
        case ("Ywn" | "nwn", [year, week]) | ("wnY", [week, year]) if 1 <= int(week) <= 53:
            return _part_of_year("week", year, week)
        case ("Ypn" | "npn", [year, number]) | ("pnY", [number, year]) if 1 <= int(number) <= 53:
            return Moment("year and number", 100 * _year(year) + int(number))
    return None


def without_clock(name: Hashable) -> Hashable:
    return (
        name.date()
        if isinstance(name, datetime)
        else _CLOCK.sub("", name)
        if isinstance(name, str)
        else name
    )


def days_east(name: Hashable) -> float:
    """How far the clock of a zoned time is ahead of UTC."""
    clock = _CLOCK.search(str(name))
    if clock is None or clock["east"] is None:
        return 0.0
    return (int(clock["east"]) + int(clock["east"][0] + clock["more"]) / 60) / 24


def moment_of(name: Hashable, order: DateOrder) -> Moment | None:
    if isinstance(name, timedelta):
        return Moment("duration", name.total_seconds())
    if isinstance(name, date):
        clock = (name.hour, name.minute, name.second) if isinstance(name, datetime) else (0, 0, 0)
        return Moment("day", name.toordinal() + _seconds(*clock) / 86_400)
    return _written_moment(str(name), order)


def _seconds(hour: int, minute: int, second: int) -> int:
    return 3600 * hour + 60 * minute + second


@lru_cache(maxsize=1 << 16)
def _written_moment(text: str, order: DateOrder) -> Moment | None:
    if duration := _DURATION.fullmatch(text):
        days, *clock = map(int, duration.groups("0"))
        return Moment("duration", 86_400 * days + _seconds(*clock))
    if (not text.isdigit() or len(text) == 8) and (found := parse_date(text, order)):
        return found
    if found := _year_and_number(text):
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


def _year_and_number(text: str) -> Moment | None:
    if found := _YEAR_AND_NUMBER.fullmatch(text):
        number, year = sorted(map(int, found.groups("0")))[-2:]
        if 1 <= number <= 53:
            return Moment("year and number", 100 * year + number)
    return None


def moments_of(names: Sequence[Hashable], order: DateOrder) -> list[Moment | None]:
    """Some names tell their kind only in company: 2027-12 is a week if 2027-13 follows."""
    moments = [moment_of(name, order) for name in names]
    if all(moment and moment.kind == "day" for moment in moments):
        return moments
    texts = list(map(str, names))
    if all(map(_DECIMAL_YEAR.fullmatch, texts)) and any(len(text) > 7 for text in texts):
        return [Moment("decimal year", float(text)) for text in texts]
    pairs = {place: pair for place, text in enumerate(texts) if (pair := _year_and_number(text))}
    numbers = {pair.place % 100 for pair in pairs.values()}
    # A lone 2027-31 is rather a slip.
    if any(number > 12 and number - 1 in numbers for number in numbers):
        return [pairs.get(place, moment) for place, moment in enumerate(moments)]
    return moments


def form_of(name: Hashable) -> str | None:
    """The same for all periods of one kind, and None if this is not named like a period."""
    moment = next(filter(None, (moment_of(name, order) for order in DATE_ORDERS)), None)
    if moment is None:
        return None
    word, numbered, _ = moment.kind.partition("#")
    if not numbered:
        return moment.kind if moment.kind in ("quarter", "weekday", "duration") else "date"
    if not _PERIOD_WORDS.fullmatch(word):
        return None
    return "year" if word in ("", "fy") and 1900 <= moment.place < 2200 else moment.kind


def is_period(name: Hashable) -> bool:
    return form_of(name) is not None


def is_date(name: Hashable) -> bool:
    return form_of(name) in ("date", "quarter") and not str(name).isdigit()


def with_year(year: str, period: str) -> str:
    """Such as 2027-Jan. A name that has its own year, or can take none, stays as it is."""
    has_year = is_date(period) and re.search(r"\d", period)
    return f"{year}-{period}" if not has_year and is_date(f"{year}-{period}") else period
