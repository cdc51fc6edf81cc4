"""The sheets of an xlsx workbook. Its small parts are read here, and its cells by the kernel."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np

from provender import _core
from provender._errors import InputError
from provender._wording import some
from provender.tables.reading.grid import MAX_CELLS, FilePool, Grid
from provender.tables.reading.package import Package

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS = 2**20, 2**14

# The formats of dates that East Asian versions build in.
_EASTERN_DATES = {*range(27, 32), 34, 35, 36, *range(50, 59)}
_DATE, _DURATION, _PADDED = (_core.tables.NUMBER + k for k in (1, 2, 3))
_MOST_DIGITS = 64
# What a number format shows as it stands: quoted text, an escaped, spacing or filling character,
# and a colour, condition or locale in brackets. Elapsed time, as in [h], is in brackets too.
_LITERAL = re.compile(r'"[^"]*"?|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]')
# The zeros of a time, as in h:00 and ss.000.
_CLOCK_ZEROS = re.compile(r":00|(?<=s)\]?[.,]0+")

# A sheet is searched for empty columns if it is this wide, and under this part of it is filled.
_WIDE, _THINLY_FILLED = 256, 0.25


class Workbook:
    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        with self._explaining(name):
            self._package = package = Package(content)
            if package.unpacked_bytes > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20:,} MiB; save the "
                    "sheet as CSV"
                )
            main = package.related("", "officeDocument").popitem()[1]
            book, parts = package.xml(main), package.related(main, "worksheet")
            sheets = {
                sheet: parts[key]
                for sheet in book.iterfind("{*}sheets/{*}sheet")
                for attribute, key in sheet.items()
                if attribute.endswith("}id") and key in parts
            }
            self._parts = {sheet.attrib["name"]: part for sheet, part in sheets.items()}
            self.titles = list(self._parts)
            self.visible = [
                s.attrib["name"] for s in sheets if s.get("state", "visible") == "visible"
            ]
            self._value = _cell_maker(counts_from_1904=_is_set(book, "workbookPr", "date1904"))
            strings = map(package.open, package.related(main, "sharedStrings").values())
            self._book = _core.tables.Book(
                next(strings, io.BytesIO()),
                [
                    form
                    for part in package.related(main, "styles").values()
                    for form in _forms(package.xml(part))
                ],
                _is_set(book, "calcPr", "fullCalcOnLoad"),
            )

    @staticmethod
    @contextmanager
    def _explaining(name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{name} {error}") from None
        except Exception as error:
            # A damaged archive can fail anywhere in the libraries below, with any exception.
            raise InputError(
                f"{name} is damaged, or not an xlsx workbook ({error}); save it as xlsx or CSV"
            ) from None

    def grid(self, title: str, note: Callable[[str], object], most_rows: int = MAX_CELLS) -> Grid:
        name = f"{self.name}, sheet {title}"
        with self._explaining(name), self._package.open(self._parts[title]) as part:
            rows, merged, hidden, hides_columns = self._book.sheet(part, most_rows, MAX_CELLS)
        pool, codes, starts, numbers = rows
        grid = Grid(
            name, FilePool(pool, self._value), codes, starts, numbers, is_sheet=True, merged=merged
        )
        if len(codes) > MAX_CELLS:
            raise _too_large(grid)
        if hidden:
            note(
                f"{name}: what is hidden or filtered out is read too, in {some('row', hidden)}; "
                "--where leaves rows out"
            )
        if hides_columns:
            note(f"{name}: hidden columns are read too")
        return _without_wide_gaps(grid)


def _too_large(grid: Grid) -> InputError:
    from openpyxl.utils import get_column_letter

    lengths = np.diff(grid.starts)
    cell = f"{get_column_letter(int(lengths.max()))}{grid.numbers[lengths.argmax()]}"
    return InputError(
        f"{grid.name} is over the limit of {MAX_CELLS:,} cells, with the empty ones to the left of "
        f"a value. It reaches as far as {cell}; clear what is not part of the table, or split it"
    )


def _without_wide_gaps(grid: Grid) -> Grid:
    """Narrows each run of empty columns to one, or a stray value far out would pad every row."""
    width = int(np.diff(grid.starts).max(initial=0))
    if width < _WIDE or np.count_nonzero(grid.codes) > _THINLY_FILLED * width * len(grid):
        return grid
    filled = np.flatnonzero(grid.codes)
    rows = grid.starts.searchsorted(filled, "right") - 1
    columns = filled - grid.starts[rows]
    is_used = np.bincount(columns) > 0
    places = np.cumsum(is_used | np.append(True, is_used[:-1])) - 1
    starts = np.append(0, np.cumsum(places[np.diff(grid.starts) - 1] + 1)).astype(np.uint32)
    codes = np.zeros(starts[-1], np.uint32)
    codes[starts[rows] + places[columns]] = grid.codes[filled]
    merged = [
        (top, int(places[left]), bottom, int(places[min(right, width - 1)]))
        for top, left, bottom, right in grid.merged
        if left < width
    ]
    return replace(grid, codes=codes, starts=starts, merged=merged)


def _is_set(book: ElementTree.Element, tag: str, flag: str) -> bool:
    return any(each.get(flag) in ("1", "true") for each in book.iterfind(f"{{*}}{tag}"))


def _forms(styles: ElementTree.Element) -> Iterator[int]:
    """How each style shows a number."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    formats = dict.fromkeys(_EASTERN_DATES, "yyyy-mm-dd") | BUILTIN_FORMATS
    for own in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[int(own.attrib["numFmtId"])] = own.get("formatCode", "")
    for style in styles.iterfind("{*}cellXfs/{*}xf"):
        yield _form(formats.get(int(style.get("numFmtId", 0)), ""))


def _form(code: str) -> int:
    """By the first section of a number format that shows the value (ECMA-376, 18.8.31)."""
    if re.fullmatch(f"0{{2,{_MOST_DIGITS}}}", code):
        return _PADDED + len(code)
    for section in _LITERAL.sub("", code.lower()).split(";"):
        # Some writers leave a unit unquoted, as in 0 pcs, so digits count for more than letters.
        has_digits = re.search("[0#?]|general|standard", _CLOCK_ZEROS.sub("", section))
        if has_digits and "yy" not in section:
            break
        if re.search("[dmyhs]", section):
            return _DURATION if "[" in section else _DATE
    return _core.tables.NUMBER


def _cell_maker(*, counts_from_1904: bool) -> Callable[[str, int], Any]:
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    moment = partial(from_excel, epoch=MAC_EPOCH if counts_from_1904 else WINDOWS_EPOCH)

    def cell(text: str, form: int) -> Any:
        if form == _core.tables.TEXT:
            return text
        try:
            number = int(text) if text.lstrip("-").isdigit() else float(text)
            if form in (_DATE, _DURATION):
                value = moment(number, timedelta=form == _DURATION)
                is_day = isinstance(value, datetime) and value.time() == time()
                return str(value.date() if is_day else value)
        except (OverflowError, ValueError):
            return "#VALUE!"
        # An id such as 007, which the workbook stores as 7.
        return (
            f"{number:0{form - _PADDED}}" if form > _PADDED and isinstance(number, int) else number
        )

    return cell
