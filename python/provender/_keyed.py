"""One form for dicts, Series and the frames of any library, so that all are treated alike."""

import sys
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from provender._errors import InputError, warn

# A column with one of these titles may name the rows even if it holds numbers.
OCCASIONS = ("period", "scenario")
THINGS = ("item", "player", "supplier", "resource")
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
    naming_column: Hashable = None
    """The title of the column that gave `rows`, if one did."""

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


def keyed(
    value: Any,
    data: Collection[Hashable] = (),
    *,
    is_square: bool = False,
    loss: str = "is not read as data",
) -> Keyed | None:
    """None for whatever has no labels.

    Numbers never name the rows if their column's title is in `data`, or if the frame `is_square`
    with that column. Where they do, a warning tells of the `loss` to the column.
    """
    if isinstance(value, Keyed):
        return value
    found = _read(value, data, is_square)
    if found and found.rows and found.naming_column and not _is_text_or_date(found.rows.labels[0]):
        warn(
            f"the column {found.naming_column!r} holds numbers, but is taken to name the rows and "
            f"{loss}. If that is right, give them as text or as the index; if not, change the title"
        )
    return found


def _read(value: Any, data: Collection[Hashable], is_square: bool) -> Keyed | None:
    if hasattr(value, "nnz"):
        # One of SciPy's sparse formats is a dict.
        return None
    if isinstance(value, Mapping):
        return _of_columns(list(value), list(map(_plain, value.values())), data, is_square)
    if is_pandas(value):
        return _of_pandas(value, data, is_square)
    if hasattr(type(value), "collect"):
        raise InputError("a lazy frame has no values yet; call .collect() on it")
    if not hasattr(type(value), "columns"):
        return None
    import narwhals

    try:
        frame = narwhals.from_native(for_narwhals(value), eager_only=True)
    except (TypeError, narwhals.exceptions.DuplicateError) as error:
        raise InputError(f"this is not a usable data frame: {error}") from None

    def cells(column: Any) -> Any:
        return column.to_numpy() if column.dtype.is_float() else column.to_list()

    return _of_columns(list(frame.columns), list(map(cells, frame.iter_columns())), data, is_square)


def for_narwhals(value: Any) -> Any:
    """Of Arrow's kinds, narwhals knows only the table and its column."""
    if arrow := sys.modules.get("pyarrow"):
        if isinstance(value, arrow.RecordBatch):
            return arrow.Table.from_batches([value])
        if isinstance(value, arrow.Array):
            return arrow.chunked_array([value])
    return value


def _plain(entry: Any) -> Any:
    """A library's array as a list. A pandas Series keeps its labels."""
    if isinstance(entry, float | int | list | np.ndarray | np.generic) or is_pandas(entry):
        return entry
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(entry, method) and not hasattr(type(entry), "columns"):
            return getattr(entry, method)()
    return entry


def _of_pandas(value: Any, data: Collection[Hashable], is_square: bool) -> Keyed:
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
    may_have_naming_column = rows.is_bare or "period" in titles
    if may_have_naming_column and (found := _of_columns(titles, columns, data, is_square)).rows:
        return found
    return Keyed(titles, columns, is_bare, rows, value.index.name in THINGS)


def _of_columns(
    titles: list[Hashable], columns: list[Any], data: Collection[Hashable], is_square: bool
) -> Keyed:
    if len(titles) < 2 or not all(map(_is_column, columns)) or len(set(map(len, columns))) > 1:
        return Keyed(titles, columns)
    worded = [place for place, column in enumerate(columns) if _is_text_or_date(column[0])]
    all_are_data = is_square and len(titles) == len(columns[0])
    titled = [
        place
        for place, title in enumerate(titles)
        if title in (*OCCASIONS, *THINGS)
        and (place in worded or not (all_are_data or title in data or _are_amounts(columns[place])))
        and (title in OCCASIONS or len(set(columns[place])) == len(columns[place]))
    ]
    if not (titled or worded):
        return Keyed(titles, columns)
    place = (titled or worded)[0]
    title, labels = titles.pop(place), list(columns.pop(place))
    is_of_time = str(title).casefold() in (*OCCASIONS, *_CALENDAR)
    are_things = title in THINGS or (isinstance(labels[0], str) and not is_of_time)
    return Keyed(titles, columns, False, Keyed(labels, ()), are_things, title)


def _is_text_or_date(cell: object) -> bool:
    # A pandas Period is no date, but has a frequency.
    return isinstance(cell, str | date | np.datetime64) or hasattr(cell, "freqstr")


def _are_amounts(column: Any) -> bool:
    """Whether some number is negative or has a fraction, as no id does."""
    try:
        numbers = np.asarray(column, np.float64)
    except (TypeError, ValueError):
        return True
    return numbers.ndim != 1 or not np.array_equal(numbers, np.abs(numbers.round()))


def _is_column(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and len(value) > 0
    return isinstance(value, Sequence) and not isinstance(value, str) and len(value) > 0
