"""One face for the columns of a file and of a data frame."""

import math
from collections.abc import Callable, Hashable
from functools import cache
from typing import Any, Protocol

import numpy as np

from provender._checks import Floats
from provender._errors import InputError
from provender._labelled import is_pandas
from provender.tables.reader import Table, not_a_number, parse_number

_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null"}


class Columns(Protocol):
    name: str
    header: list[str]

    def labels(self, column: int) -> list[Hashable]:
        """None for a blank."""

    def numbers(self, column: int) -> tuple[Floats, dict[int, str]]:
        """NaN for a blank or a fault, and the faults by row."""


def _parse(texts: list[str], place: Callable[[int], str]) -> tuple[Floats, dict[int, str]]:
    @cache
    def value(text: str) -> float:
        if text.casefold() in _BLANKS:
            return math.nan
        number = parse_number(text)
        return math.inf if number is None else number

    values = np.array(list(map(value, texts)))
    faults = {}
    for row in np.flatnonzero(np.isinf(values)).tolist():
        values[row] = np.nan
        faults[row] = not_a_number(texts[row], place(row))
    return values, faults


class FileColumns:
    def __init__(self, table: Table) -> None:
        self.name, self.header, self._table = str(table.path), table.header, table

    def labels(self, column: int) -> list[Hashable]:
        return [row.cells[column] or None for row in self._table.rows]

    def numbers(self, column: int) -> tuple[Floats, dict[int, str]]:
        table = self._table
        texts = [row.cells[column] for row in table.rows]
        return _parse(texts, lambda row: table.place(table.rows[row], column))


class FrameColumns:
    name = "history"

    def __init__(self, native: Any) -> None:
        import narwhals

        if hasattr(type(native), "collect"):
            raise InputError("history is a lazy frame; call .collect() on it")
        if is_pandas(native) and any(name is not None for name in native.index.names):
            native = native.reset_index(allow_duplicates=True)
        try:
            self._frame = narwhals.from_native(native, eager_only=True)
        except (TypeError, narwhals.exceptions.DuplicateError) as error:
            raise InputError(f"history is not a usable data frame: {error}") from None
        self.titles = list(self._frame.columns)
        self.header = [str(title) for title in self.titles]
        index = narwhals.maybe_get_index(self._frame)
        self.index: list[Hashable] = list(range(len(self._frame)) if index is None else index)

    def labels(self, column: int) -> list[Hashable]:
        series = self._frame.get_column(self.titles[column])
        pairs = zip(series.to_list(), series.is_null().to_list(), strict=True)
        return [None if blank else label for label, blank in pairs]

    def numbers(self, column: int) -> tuple[Floats, dict[int, str]]:
        import narwhals

        series = self._frame.get_column(self.titles[column])
        if series.dtype.is_numeric():
            return np.array(series.cast(narwhals.Float64).to_numpy(), dtype=np.float64), {}
        texts = ["" if cell is None else str(cell).strip() for cell in self.labels(column)]
        return _parse(texts, lambda row: f"row {row}, column {self.header[column]}")
