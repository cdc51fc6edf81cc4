"""What a workbook's number formats make of a number: a date, an id, or an amount in a unit."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, time
from functools import partial
from typing import Any
from xml.etree import ElementTree

from provender import _core
from provender.tables.units import Unit, unit_named

# The formats of dates that East Asian versions build in.
_EASTERN_DATES = {*range(27, 32), 34, 35, 36, *range(50, 59)}
# The kernel reads the odd forms as plain numbers, and leaves the even ones to `Formats.cell`.
_DATE, _DURATION, _PADDED = 2, 4, 6
_WITH_UNITS = range(3, 256, 2)
_MOST_DIGITS = 64
# What a number format shows as it stands: quoted text, an escaped, spacing or filling character,
# and a colour, condition or locale in brackets. Elapsed time, as in [h], is in brackets too.
_LITERAL = re.compile(r'"[^"]*"?|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]')
# The zeros of a time, as in h:00 and ss.000.
_CLOCK_ZEROS = re.compile(r":00|(?<=s)\]?[.,]0+")

_DIGITS = re.compile(r"general|[0#?][0#?,. ]*(?:e[+-]0+)?", re.IGNORECASE)


class Formats:
    def __init__(self, styles: Iterable[ElementTree.Element], *, counts_from_1904: bool) -> None:
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

        self._moment = partial(from_excel, epoch=MAC_EPOCH if counts_from_1904 else WINDOWS_EPOCH)
        codes = [code for part in styles for code in _codes(part)]
        forms = {code: _form(code) for code in codes}
        shown = {code: _unit(code) for code, form in forms.items() if form == _core.tables.NUMBER}
        units = dict.fromkeys(filter(None, shown.values()))
        # By form, as is each style in `forms`.
        self.units = dict(zip(_WITH_UNITS, units, strict=False))
        form_of: dict[Unit | None, int] = {unit: form for form, unit in self.units.items()}
        self.forms = [form_of.get(shown.get(code), forms[code]) for code in codes]

    def cell(self, text: str, form: int) -> Any:
        if form == _core.tables.TEXT:
            return text
        try:
            number = int(text) if text.lstrip("-").isdigit() else float(text)
            if form in (_DATE, _DURATION):
                value = self._moment(number, timedelta=form == _DURATION)
                is_day = isinstance(value, datetime) and value.time() == time()
                return str(value.date() if is_day else value)
        except (OverflowError, ValueError):
            return "#VALUE!"
        if form & _core.tables.NUMBER or not isinstance(number, int):
            return number
        # An id such as 007, which the workbook stores as 7.
        return f"{number:0{(form - _PADDED) // 2}}"


def _codes(styles: ElementTree.Element) -> Iterator[str]:
    """Each style's number format."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    formats = dict.fromkeys(_EASTERN_DATES, "yyyy-mm-dd") | BUILTIN_FORMATS
    for own in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[int(own.attrib["numFmtId"])] = own.get("formatCode", "")
    for style in styles.iterfind("{*}cellXfs/{*}xf"):
        yield formats.get(int(style.get("numFmtId", 0)), "")


def _form(code: str) -> int:
    """By the first section of a number format that shows the value (ECMA-376, 18.8.31)."""
    if re.fullmatch(f"0{{2,{_MOST_DIGITS}}}", code):
        return _PADDED + 2 * len(code)
    for section in _LITERAL.sub("", code.lower()).split(";"):
        # Some writers leave a unit unquoted, as in 0 pcs, so digits count for more than letters.
        has_digits = re.search("[0#?]|general|standard", _CLOCK_ZEROS.sub("", section))
        if has_digits and "yy" not in section:
            break
        if re.search("[dmyhs]", section):
            return _DURATION if "[" in section else _DATE
    return _core.tables.NUMBER


def _unit(code: str) -> Unit | None:
    """The known unit that the format shows beside a positive number."""
    masked = _LITERAL.sub(lambda found: "\0" * len(found[0]), code).partition(";")[0]
    if not (digits := _DIGITS.search(masked)):
        return None
    before, after = (
        _LITERAL.sub(_shown, part).strip("+-±() \N{NO-BREAK SPACE}")
        for part in (code[: digits.start()], code[digits.end() : len(masked)])
    )
    # A comma after the digits shows thousands, so a "k" or a "t" is not said of what is stored.
    is_scaled = digits[0].rstrip().endswith(",")
    unit = unit_named(before or after if is_scaled else f"{before} {after}")
    is_stated = unit.dimension not in ("unknown", "none") or bool(unit.scale)
    return unit if (unit.is_currency if is_scaled else is_stated) else None


def _shown(literal: re.Match[str]) -> str:
    """A currency may stand in brackets with its locale, as in [$€-407]."""
    text = literal[0]
    if text.startswith("[$"):
        return text[2:-1].partition("-")[0]
    return text[1:].removesuffix('"') if text[0] in '"\\' else ""
