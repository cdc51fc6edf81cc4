"""Results as a data frame, CSV, JSON or a workbook, in which a user's text stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np

from provender import _checks
from provender._errors import InputError, MissingExtraError
from provender.tables.cells import plain_number
from provender.tables.reading.workbook import MAX_SHEET_COLUMNS, MAX_SHEET_ROWS
from provender.tables.table import Id

Record: TypeAlias = dict[str, Any]

_BACKENDS = ("pandas", "polars")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def records(columns: Mapping[str, Any]) -> Iterator[Record]:
    columns = with_id_parts(columns)
    lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
    for row in zip(*lists, strict=True):
        yield {name: _plain(value) for name, value in zip(columns, row, strict=True)}


def _plain(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(rows: Sequence[Record]) -> bytes:
    lines = (json.dumps(row, ensure_ascii=False, allow_nan=False) for row in rows)
    return ("[\n" + ",\n".join(lines) + "\n]\n").encode()


def to_csv(rows: Sequence[Record]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, rows[0]))
    writer.writerows(map(_inert, row.values()) for row in rows)
    return text.getvalue().encode()


def _inert(cell: object) -> object:
    """Keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return cell
    # Python's writer leaves a lone carriage return unquoted, where it would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    runs = text.startswith(tuple("=+-@\t\n＝＋－＠")) and plain_number(text) is None
    return f"'{text}" if runs else text


def to_xlsx(rows: Sequence[Record]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if len(rows) >= MAX_SHEET_ROWS or len(rows[0]) > MAX_SHEET_COLUMNS:
        raise InputError(
            f"{len(rows):,} rows of {len(rows[0]):,} columns do not fit a sheet; write a .csv file"
        )
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("Result")
    sheet.freeze_panes = "A2"
    for column, title in enumerate(rows[0], start=1):
        sheet.column_dimensions[get_column_letter(column)].width = max(len(title) + 2, 12)

    def as_cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda c: f"_x{ord(c[0]):04X}_", value))
        cell.data_type = "s"
        return cell

    sheet.append(list(map(as_cell, rows[0])))
    for row in rows:
        sheet.append(list(map(as_cell, row.values())))
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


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
    frame = narwhals.from_dict(copies, backend=installed)
    if installed == "polars":
        # A column of remarks that happens to have none is still text.
        empty = [name for name in copies if frame[name].null_count() == len(frame)]
        frame = frame.with_columns(narwhals.col(name).cast(narwhals.String) for name in empty)
    return frame.to_native()


def _column(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values.copy()
    # Polars wants one type in a column.
    mixed = len({type(value) for value in values if value is not None}) > 1
    return [str(value) if mixed and value is not None else value for value in values]
