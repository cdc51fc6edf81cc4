"""What one name tells: whether it is a period, and of which kind and place."""

import re
import unicodedata
from collections.abc import Hashable
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from provender.tables.options import DateOrder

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
    r" ?(z|utc|[+-]\d\d:?\d\d)?$"
)
# Ordinal endings, weekdays, "week commencing", R's X, a range's end, and a footnote's star.
_NOISE = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=\w)|^w/?[ce] |"
    r"^(x|fy)(?=\d{4}\D)|/\d{4}-\d\d-\d\d$|\*$"
)
_WORDS = {
    "q": "q",
    **dict.fromkeys(("w", "wk", "week", "cw", "kw"), "w"),
    **dict.fromkeys("m年月日년월일", ""),
}
_NUMBERED = re.compile(r"([^\W\d_]*)[ ._-]*(-?\d{1,15})(?:\.0+)?([期週月]?)")
_PERIOD_WORDS = re.compile(r"[a-z]?|wk|cw|kw|fy|day|week|month|quarter|year|period|demand|sales|第")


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
        case ("Yqn", [year, quarter]) | ("qnY" | "qnn" | "nqY" | "nqn", [quarter, year]):
            return _part_of_year("quarter", year, quarter)
        case ("Ywn", [year, week]) | ("wnY", [week, year]) if 1 <= int(week) <= 53:
            return _part_of_year("week", year, week)
    return None


def moment_of(name: Hashable, order: DateOrder) -> Moment | None:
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
    moment = moment_of(name, "day-first") or moment_of(name, "month-first")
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
