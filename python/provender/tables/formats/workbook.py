"""The sheets of an xlsx workbook. Its small parts are read here, and its cells by the kernel."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from provender import _core
from provender._errors import InputError
from provender._wording import some
from provender.tables.formats.grid import MAX_CELLS, FilePool, Grid
from provender.tables.formats.number_formats import Formats
from provender.tables.formats.package import Package

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS = 2**20, 2**14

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
            self._formats = Formats(
                map(package.xml, package.related(main, "styles").values()),
                counts_from_1904=_is_set(book, "workbookPr", "date1904"),
            )
            strings = map(package.open, package.related(main, "sharedStrings").values())
            self._book = _core.tables.Book(
                next(strings, io.BytesIO()),
                self._formats.forms,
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
            sheet = self._book.sheet(part, most_rows, MAX_CELLS)
        rows = sheet["rows"]
        pool = FilePool(rows["pool"], self._formats.cell, self._formats.units)
        grid = Grid(
            name,
            pool,
            rows["codes"],
            rows["starts"],
            rows["numbers"],
            is_sheet=True,
            merged=sheet["merged"],
        )
        if len(grid.codes) > MAX_CELLS:
            raise _too_large(grid)
        if hidden := sheet["hidden_rows"]:
            note(
                f"{name}: what is hidden or filtered out is read too, in {some('row', hidden)}; "
                "--where leaves rows out"
            )
        if sheet["hides_columns"]:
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
