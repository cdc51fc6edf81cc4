"""The sheets of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from functools import cached_property
from itertools import islice
from typing import Any

from provender._errors import InputError
from provender.tables.reading.grid import MAX_CELLS, Grid

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS = 2**20, 2**14

# A formula without a value, which would read as an empty cell. Programs save them so.
_UNCALCULATED = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v ?/>|<v></v>)?\s*</c>")


class Workbook:
    def __init__(self, content: bytes, name: str) -> None:
        self.name, self._content = name, content
        with self._explaining():
            self._archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(part.file_size for part in self._archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB; "
                    "save the sheet as CSV"
                )
            self._values = self._load(formulas=False)
        sheets = self._values.worksheets
        self.titles: list[str] = [sheet.title for sheet in sheets]
        self.visible: list[str] = [s.title for s in sheets if s.sheet_state == "visible"]

    def _load(self, *, formulas: bool) -> Any:
        import openpyxl

        source = io.BytesIO(self._content)
        return openpyxl.load_workbook(
            source, read_only=True, data_only=not formulas, keep_links=False
        )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:
            # A damaged archive can fail anywhere in the libraries below, with any exception.
            raise InputError(
                f"{self.name} is damaged, or not an xlsx workbook ({error}); save it as xlsx or CSV"
            ) from None

    @cached_property
    def _has_uncalculated(self) -> bool:
        sheets = (part for part in self._archive.namelist() if "worksheets/" in part)
        return any(_UNCALCULATED.search(self._archive.read(part)) for part in sheets)

    def grid(self, title: str, most_rows: int | None = None) -> Grid:
        name = f"{self.name}, sheet {title}"
        with self._explaining():
            rows, cells = list[list[Any]](), 0
            for row in islice(_rows(self._values[title]), most_rows):
                cells += len(row) + 1
                if len(rows) == MAX_SHEET_ROWS:
                    raise InputError(f"{name} is damaged: it has more rows than a sheet can")
                if cells > MAX_CELLS:
                    raise InputError(f"{name} is over the limit of {MAX_CELLS:,} cells")
                rows.append([_value(cell) for cell in row])
            if most_rows is None and self._has_uncalculated:
                self._mark_uncalculated(title, rows)
        for values in rows:
            while values and values[-1] in ("", None):
                values.pop()
        width = max(map(len, rows), default=0)
        if width * sum(map(bool, rows)) > MAX_CELLS:
            raise InputError(f"{name} is over the limit of {MAX_CELLS:,} cells")
        return Grid(name, [row and row + [""] * (width - len(row)) for row in rows])

    def _mark_uncalculated(self, title: str, rows: list[list[Any]]) -> None:
        for row, cells in zip(rows, _rows(self._load(formulas=True)[title]), strict=True):
            for column, cell in enumerate(cells):
                if cell.data_type == "f" and row[column] is None:
                    row[column] = "#FORMULA"


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs state a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        # A formula may have been calculated as empty text.
        return "" if cell.data_type in ("s", "str") else None
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value)
    if isinstance(value, date | time | bool):
        return str(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        # An id such as 007, which the workbook stores as 7.
        return f"{value:0{len(cell.number_format)}}"
    return value
