"""What the names of periods tell: that they are periods, and their order in time."""

import re
from collections.abc import Sequence
from itertools import pairwise

from provender.tables.reader import parse_number

_YEAR_FIRST = re.compile(r"(\d{4})[-/ ]?[WQMwqm]?(\d{1,2})(?:[-/](\d{1,2}))?", re.ASCII)
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum", re.IGNORECASE)
_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
_DATE = re.compile(
    rf"([\d' ./_-]*({_MONTH})[\d' ,./_-]*)"
    r"|x?(19|20)\d\d[ ./_-]+[wqm]?\d\d?([./-]\d\d?([ t][\d:.+z]+)?)?"
    r"|(19|20)\d\d[wqm]\d\d?|([wqm]?\d\d?[ ./_-]){1,2}(19|20)\d\d|\d\d?/\d\d?/\d\d",
    re.IGNORECASE,
)
_NUMBERED = re.compile(
    r"([a-z]|wk|cw|fy|day|week|month|quarter|year|period|demand|sales)?[ ._-]*\d+", re.IGNORECASE
)

# The last quarter, weekday, month, day of a month, or week, after which numbers start again.
_CALENDAR_ENDS = {4, 7, 12, 13, 28, 29, 30, 31, 52, 53, 365, 366}


def is_total(name: str) -> bool:
    return _TOTAL.fullmatch(name) is not None


def is_date(name: str) -> bool:
    return _DATE.fullmatch(name) is not None


def is_period(name: str) -> bool:
    """Whether this is a date, or a name such as 7, W07 or month 7."""
    return is_date(name) or _NUMBERED.fullmatch(name) is not None


def form_of(period: str) -> str:
    """The same for all periods of one kind."""
    if is_date(period):
        return "quarter" if "q" in period.lower() else "date"
    return (
        "year" if re.fullmatch(r"(19|20)\d\d", period) else re.sub(r"[\W\d_]", "", period.lower())
    )


def first_gap(names: Sequence[str]) -> tuple[str, str] | None:
    """The first neighbours that are further apart than the others, among numbers or months."""
    steps = []
    for pair in pairwise(names):
        before, after = map(_key, pair)
        if before is None or after is None or len(before) != len(after):
            return None
        if len(before) == 1 and before[0] < 100_000:
            steps.append((after[0] - before[0], pair))
        elif len(before) == 2 and before[0] == after[0]:
            steps.append((after[1] - before[1], pair))
    usual = min((step for step, _ in steps if step > 0), default=0)
    return next((pair for step, pair in steps if step > usual), None)


def time_order(names: Sequence[str]) -> list[int]:
    """Sorts numbers and year-first dates. Any other names keep their order."""
    given = list(range(len(names)))
    keys = [key for name in names if (key := _key(name)) is not None]
    if len(keys) < len(names) or len({len(key) for key in keys}) > 1 or _wraps_around(keys):
        return given
    return sorted(given, key=keys.__getitem__)


def _key(name: str) -> tuple[float, ...] | None:
    if (number := parse_number(name)) is not None:
        # 1.2027 is a month and its year, not a quantity.
        return (number,) if number.is_integer() else None
    date = _YEAR_FIRST.fullmatch(name)
    return tuple(float(part) for part in date.groups() if part) if date else None


def _wraps_around(keys: list[tuple[float, ...]]) -> bool:
    """Whether these are numbers such as weeks 51, 52, 1, 2, which are in order as they stand."""
    falls = [i for i in range(1, len(keys)) if keys[i] < keys[i - 1]]
    return (
        len(falls) == 1
        and keys[falls[0]] == (1,)
        and keys[falls[0] - 1][0] in _CALENDAR_ENDS
        and keys[-1] < keys[0]
    )
