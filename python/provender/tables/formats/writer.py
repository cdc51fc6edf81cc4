"""Results as a data frame, CSV, JSON or a workbook, in which a user's text stays text."""

import io
import json
import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, time, timedelta
from decimal import Decimal
from importlib.util import find_spec
from typing import Any

import numpy as np

from provender import _checks, _core
from provender._errors import InputError, MissingExtraError
from provender.tables.cells.text import plain_number
from provender.tables.formats.workbook import MAX_SHEET_COLUMNS, MAX_SHEET_ROWS
from provender.tables.ids import Id

_BACKENDS = ("pandas", "polars")
_BATCH_ROWS = 10_000
_NEEDS_QUOTES = re.compile(r'[,"\n]')
_MAX_CELL_TEXT = 32_767
# What XML cannot hold or would change, and an underscore that looks like the start of an escape
# (ECMA-376, 22.9.2.19).
_NOT_LITERAL_IN_XLSX = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def _batches(columns: Mapping[str, Any]) -> Iterator[list[Any]]:
    """Some rows of each column at a time, since a Python object takes more room than a number."""
    for first in range(0, len(next(iter(columns.values()))), _BATCH_ROWS):
        yield [column[first : first + _BATCH_ROWS] for column in columns.values()]


def _rows(batch: list[Any]) -> Iterator[Sequence[Any]]:
    """The batch row by row, with None where there is no number."""
    return zip(*map(_plain, batch), strict=True)


def _plain(cells: Any) -> list[Any]:
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind != "f" or np.isfinite(cells).all():
            return list(cells.tolist())
        cells = cells.tolist()
    return [None if isinstance(x, float) and not math.isfinite(x) else x for x in cells]


def to_json(columns: Mapping[str, Any]) -> Iterator[bytes]:
    """In parts, as is CSV, since the whole can be many times the size of the result."""
    columns, opening = with_id_parts(columns), "[\n"
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    for batch in _batches(columns):
        rows = (encode(dict(zip(columns, row, strict=True))) for row in _rows(batch))
        yield (opening + ",\n".join(rows)).encode()
        opening = ",\n"
    yield b"\n]\n"


def to_csv(columns: Mapping[str, Any]) -> Iterator[bytes]:
    """Column by column, so that floats are written in bulk."""
    columns = with_id_parts(columns)
    yield (",".join(map(_field, columns)) + "\n").encode()
    for batch in _batches(columns):
        yield ("\n".join(map(",".join, zip(*map(_fields, batch), strict=True))) + "\n").encode()


def _fields(cells: Any) -> list[str]:
    if isinstance(cells, np.ndarray) and cells.dtype == np.float64:
        return _core.tables.float_texts(cells)
    plain = _plain(cells)
    if set(map(type, plain)) <= {str, type(None)}:
        fields = {cell: _field(cell) for cell in set(plain)}
        return list(map(fields.__getitem__, plain))
    return [str(cell) if type(cell) is int else _field(cell) for cell in plain]


def _field(cell: object) -> str:
    text = "" if cell is None else str(_inert(cell))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _inert(cell: object) -> object:
    """Keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return cell
    # A lone carriage return would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    runs = text.startswith(tuple("=+-@\t\n＝＋－＠")) and plain_number(text) is None
    return f"'{text}" if runs else text


def _escaped(text: str) -> str:
    return _NOT_LITERAL_IN_XLSX.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def to_xlsx(columns: Mapping[str, Any]) -> list[bytes]:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    columns = with_id_parts(columns)
    titles, count = list(columns), len(next(iter(columns.values())))
    if count >= MAX_SHEET_ROWS or len(titles) > MAX_SHEET_COLUMNS:
        raise InputError(
            f"{count:,} rows of {len(titles):,} columns do not fit a sheet; write a .csv file"
        )
    # Before the first row is written, since openpyxl would cut a long text in silence.
    for column in (titles, *columns.values()):
        for text in () if isinstance(column, np.ndarray) else column:
            if (
                isinstance(text, str)
                and len(_escaped(text).encode("utf-16-le")) > 2 * _MAX_CELL_TEXT
            ):
                raise InputError(
                    f"{_checks.brief(text)} is over the {_MAX_CELL_TEXT:,} characters that a cell "
                    "holds; write a .csv file"
                )
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("Result")
    sheet.freeze_panes = "A2"
    for column, title in enumerate(titles, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = max(len(title) + 2, 12)

    def as_cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _escaped(value))
        cell.data_type = "s"
        return cell

    content = io.BytesIO()
    try:
        sheet.append(list(map(as_cell, titles)))
        for batch in _batches(columns):
            for row in _rows(batch):
                sheet.append(list(map(as_cell, row)))
        workbook.save(content)
    except _write_errors() as error:
        # Left open, its streams would fail again when they are collected, and print tracebacks.
        for stream in filter(None, (sheet._rows, sheet._writer)):
            with suppress(*_write_errors()):
                stream.close()
        raise InputError(
            "cannot write the workbook's draft in the temporary folder: "
            f"{getattr(error, 'strerror', error)}; make room, or set TMPDIR to another folder"
        ) from None
    return [content.getvalue()]


def _write_errors() -> tuple[type[Exception], ...]:
    """openpyxl writes through lxml if that is installed, which has an error of its own."""
    lxml = sys.modules.get("lxml.etree")
    return (OSError, lxml.SerialisationError) if lxml else (OSError,)


def with_id_parts(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Puts the columns from which the items' ids were joined beside them."""
    items = columns.get("item", ())
    first = next((item for item in items if item is not None), None)
    if not isinstance(first, Id):
        return dict(columns)
    taken = {name.casefold() for name in columns}
    parts = {
        f"{title} (id)" if title.casefold() in taken else title: [
            item and item.parts[title] for item in items
        ]
        for title in first.parts
    }
    return {"item": [item and str(item) for item in items], **parts} | {
        name: values for name, values in columns.items() if name != "item"
    }


def to_frame(columns: Mapping[str, Any], backend: str | None) -> Any:
    import narwhals

    wanted = _BACKENDS if backend is None else (_checks.choice("backend", backend, _BACKENDS),)
    installed: Any = next((name for name in wanted if find_spec(name)), None)
    if installed is None:
        raise MissingExtraError(f"to_frame() needs {' or '.join(wanted)}; install it with pip")
    copies = {name: _column(values) for name, values in with_id_parts(columns).items()}
    if installed == "polars":
        copies = {name: _for_polars(column) for name, column in copies.items()}
    frame = narwhals.from_dict(copies, backend=installed)
    if installed == "polars":
        # A column of remarks that happens to have none is still text.
        empty = [name for name in copies if frame[name].null_count() == len(frame)]
        frame = frame.with_columns(narwhals.col(name).cast(narwhals.String) for name in empty)
        # Early versions of Polars turn to UTC, where midnight may fall on the day before.
        zones = {name: _time_zone(column) for name, column in copies.items()}
        frame = frame.with_columns(
            narwhals.col(name).dt.convert_time_zone(zone) for name, zone in zones.items() if zone
        )
    return frame.to_native()


def _column(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values.copy()
    # Polars wants one type in a column.
    mixed = len({type(value) for value in values if value is not None}) > 1
    return [str(value) if mixed and value is not None else value for value in values]


def _time_zone(column: Any) -> str | None:
    """The name of the column's time zone, as zoneinfo or pytz gives it."""
    zone = getattr(column[0], "tzinfo", None) if len(column) else None
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def _for_polars(column: Any) -> Any:
    """Polars takes Python's own kinds of value, so other labels become those, or else text."""

    def plain(cell: Any) -> Any:
        if isinstance(cell, np.datetime64 | np.timedelta64):
            # In finer units than Python's, item() would give a bare number.
            finer = np.datetime_data(cell.dtype)[0] in ("ns", "ps", "fs", "as")
            cell = cell.astype(f"{cell.dtype.kind}8[us]") if finer else cell
        cell = cell.item() if isinstance(cell, np.generic) else cell
        known = isinstance(cell, str | int | float | date | time | timedelta | Decimal | None)
        return cell if known else str(cell)

    return column if isinstance(column, np.ndarray) else list(map(plain, column))
