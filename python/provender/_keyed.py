"""One form for dicts, Series and the frames of any library, so that all are treated alike."""

import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from provender._errors import InputError

# A column with one of these titles names the rows, even if it holds numbers.
_OCCASIONS = ("period", "scenario")
_THINGS = ("item", "player", "supplier", "resource")
_CALENDAR = ("date", "day", "week", "month", "quarter", "year")


@dataclass(frozen=True, eq=False)
class Keyed:
    """Entries under labels. A frame's entries are its columns."""

    labels: list[Hashable]
    entries: Any
    is_bare: bool = False
    """Whether the labels are only pandas' own numbers."""
    rows: "Keyed | None" = None
    """The labels of a frame's rows."""
    rows_are_things: bool = False
    """As opposed to periods or scenarios."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.entries, dtype).T

    def entry(self, place: int) -> Any:
        entry, rows = self.entries[place], self.rows
        return entry if rows is None else Keyed(rows.labels, entry, rows.is_bare)

    def as_vector(self) -> "Keyed":
        """A frame of one column with named rows is one value for each of those."""
        if len(self.labels) != 1 or self.rows is None or self.labels[0] in self.rows.labels:
            return self
        return self if self.rows.is_bare else Keyed(self.rows.labels, self.entries[0])


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_meaningful(axis: Any) -> bool:
    """Whole numbers without a name are only row numbers."""
    return any(name is not None for name in axis.names) or axis.dtype.kind not in "iu"


def keyed(value: Any) -> Keyed | None:
    """None for whatever has no labels."""
    if isinstance(value, Keyed):
        return value
    if isinstance(value, Mapping):
        return _of_columns(list(value), list(value.values()))
    if is_pandas(value):
        return _of_pandas(value)
    if hasattr(type(value), "collect"):
        raise InputError("a lazy frame has no values yet; call .collect() on it")
    if not hasattr(type(value), "columns"):
        return None
    import narwhals

    try:
        frame = narwhals.from_native(value, eager_only=True)
    except (TypeError, narwhals.exceptions.DuplicateError) as error:
        raise InputError(f"this is not a usable data frame: {error}") from None

    def cells(column: Any) -> Any:
        return column.to_numpy() if column.dtype.is_float() else column.to_list()

    return _of_columns(list(frame.columns), list(map(cells, frame.iter_columns())))


def _of_pandas(value: Any) -> Keyed:
    rows = Keyed(
        list(value.index),
        value.to_numpy() if value.ndim == 1 else (),
        not is_meaningful(value.index),
    )
    if value.ndim == 1:
        return rows
    titles, is_bare = list(value.columns), not is_meaningful(value.columns)
    columns = [
        column.to_numpy() if column.dtype.kind == "f" else column.to_list()
        for _, column in value.items()
    ]
    if (rows.is_bare or "period" in titles) and (found := _of_columns(titles, columns)).rows:
        return found
    return Keyed(titles, columns, is_bare, rows, value.index.name in _THINGS)


def _of_columns(titles: list[Hashable], columns: list[Any]) -> Keyed:
    if len(titles) < 2 or not all(map(_is_column, columns)) or len(set(map(len, columns))) > 1:
        return Keyed(titles, columns)
    naming = [i for i, title in enumerate(titles) if title in (*_OCCASIONS, *_THINGS)] or [
        i for i, column in enumerate(columns) if isinstance(column[0], str | date | np.datetime64)
    ]
    if not naming:
        return Keyed(titles, columns)
    title, labels = titles.pop(naming[0]), list(columns.pop(naming[0]))
    are_things = isinstance(labels[0], str) and str(title).casefold() not in (
        *_OCCASIONS,
        *_CALENDAR,
    )
    return Keyed(
        titles, columns, rows=Keyed(labels, ()), rows_are_things=are_things or title in _THINGS
    )


def _is_column(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and len(value) > 0
    return isinstance(value, Sequence) and not isinstance(value, str) and len(value) > 0
