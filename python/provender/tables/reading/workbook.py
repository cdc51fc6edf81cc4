"""The sheets of an xlsx workbook. Its small parts are read here, and its cells by the kernel."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from functools import partial
from typing import Any
from xml.etree import ElementTree

from provender import _core
from provender._errors import InputError
from provender._wording import some
from provender.tables.reading.grid import MAX_CELLS, FilePool, Grid

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS = 2**20, 2**14
# The parts that list the sheets and the styles are parsed whole.
_MAX_LIST_BYTES = 64 * 2**20

# The formats of dates that East Asian versions build in.
_EASTERN_DATES = {*range(27, 32), 34, 35, 36, *range(50, 59)}
_DATE, _DURATION, _PADDED = (_core.tables.NUMBER + k for k in (1, 2, 3))
_MOST_DIGITS = 64


class Workbook:
    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        with self._explaining(name):
            self._archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(part.file_size for part in self._archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20:,} MiB; save the "
                    "sheet as CSV"
                )
            main = self._related("", "officeDocument").popitem()[1]
            book, parts = self._xml(main), self._related(main, "worksheet")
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
            strings = map(self._archive.open, self._related(main, "sharedStrings").values())
            self._book = _core.tables.Book(
                next(strings, io.BytesIO()),
                [
                    form
                    for part in self._related(main, "styles").values()
                    for form in _forms(self._xml(part))
                ],
                _is_set(book, "calcPr", "fullCalcOnLoad"),
            )

    def _xml(self, part: str) -> ElementTree.Element:
        if self._archive.getinfo(part).file_size > _MAX_LIST_BYTES:
            raise ValueError(f"{part} is too large")
        return ElementTree.fromstring(self._archive.read(part))

    def _related(self, part: str, kind: str) -> dict[str, str]:
        """The parts of this kind that a part refers to, by their keys."""
        folder, file = posixpath.split(part)
        present = {name.casefold(): name for name in self._archive.namelist()}
        targets = {
            link.attrib["Id"]: posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))
            for link in self._xml(posixpath.join(folder, "_rels", f"{file}.rels"))
            if link.attrib["Type"].endswith(f"/{kind}")
        }
        paths = {key: target.lstrip("/").casefold() for key, target in targets.items()}
        return {key: present[path] for key, path in paths.items() if path in present}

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
        with self._explaining(name), self._archive.open(self._parts[title]) as part:
            rows, merged, hidden, hides_columns = self._book.sheet(part, most_rows, MAX_CELLS)
        pool, codes, starts, numbers = rows
        if len(codes) > MAX_CELLS:
            raise InputError(f"{name} is over the limit of {MAX_CELLS:,} cells")
        if hidden:
            note(
                f"{name}: what is hidden or filtered out is read too, in {some('row', hidden)}; "
                "--where leaves rows out"
            )
        if hides_columns:
            note(f"{name}: hidden columns are read too")
        cells = FilePool(pool, self._value)
        return Grid(name, cells, codes, starts, numbers, is_sheet=True, merged=merged)


def _is_set(book: ElementTree.Element, tag: str, flag: str) -> bool:
    return any(each.get(flag) in ("1", "true") for each in book.iterfind(f"{{*}}{tag}"))


def _forms(styles: ElementTree.Element) -> Iterator[int]:
    """How each style shows a number."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format

    formats = dict.fromkeys(_EASTERN_DATES, "yyyy-mm-dd") | BUILTIN_FORMATS
    for own in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[int(own.attrib["numFmtId"])] = own.get("formatCode", "")
    for style in styles.iterfind("{*}cellXfs/{*}xf"):
        code = formats.get(int(style.get("numFmtId", 0)), "")
        if is_date_format(code):
            yield _DURATION if is_timedelta_format(code) else _DATE
        else:
            is_padded = re.fullmatch(f"0{{2,{_MOST_DIGITS}}}", code)
            yield _PADDED + len(code) if is_padded else _core.tables.NUMBER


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
