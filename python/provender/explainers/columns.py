"""An array, a frame, a dict or a single row, as columns of numbers or of codes."""

import numbers
import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._keyed import for_narwhals, is_meaningful, is_pandas
from provender._types import Floats
from provender.explainers.layout import Feature

# Floats hold every whole number up to here.
_LARGEST_WHOLE = 2**53


class Column(NamedTuple):
    cells: Any
    """An array of numbers, or of places among the feature's levels."""
    feature: Feature


class Source(NamedTuple):
    """One argument of `explain`, as it was given."""

    name: str
    columns: list[Column]
    titles: list[Hashable] | None = None
    library: str | None = None
    """That of a frame."""
    index: Any = None
    """The labels of a pandas frame's rows."""
    matrix: Floats | None = None
    """The columns side by side, where that needs no copy."""


def read_source(name: str, value: Any, absent: float) -> Source:
    """`absent` is what an entry means that a sparse matrix does not store."""
    if hasattr(type(value), "collect"):
        raise InputError(f"{name} is a lazy frame; call .collect() on it")
    if hasattr(value, "nnz"):
        source = _of_array(name, _dense(name, value, absent))
    elif is_pandas(value):
        source = _of_pandas(name, value)
    elif isinstance(value, Mapping):
        source = _of_mapping(name, value)
    elif hasattr(type(value), "columns"):
        source = _of_narwhals(name, value)
    else:
        source = _of_array(name, value)
    if not source.columns or not len(source.columns[0].cells):
        raise InputError(f"{name} is empty; it needs at least one row and one feature")
    if source.titles is not None:
        _checks.labels(f"the columns of {name}", source.titles, len(source.titles))
    return source


def coded(cells: Iterable[Any], dtype: Any = None) -> Column:
    places: dict[Any, int] = {}
    codes = [places.setdefault(None if _is_missing(x) else x, len(places)) for x in cells]
    return Column(np.array(codes, np.intp), Feature(dtype, list(places)))


def _dense(name: str, sparse: Any, absent: float) -> Floats:
    _checks.fits_memory(f"{name} as a dense array", 8.0 * np.prod(sparse.shape, dtype=float))
    entries = sparse.tocoo(copy=True)
    entries.sum_duplicates()
    dense = np.full(sparse.shape, absent)
    dense[entries.coords] = entries.data
    return dense


def _of_array(name: str, value: Any) -> Source:
    if np.ma.isMaskedArray(value):
        value = _checks.with_gaps(name, value)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "US":
            # NumPy would turn the numbers in a list into text too.
            array = np.asarray(value, object)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.ndim not in (1, 2) or array.dtype.kind not in "biufO":
        found = f"an array of shape {array.shape}" if array.ndim > 2 else _checks.brief(value)
        raise InputError(f"{name} must be a table with a column for each feature, not {found}")
    array = np.atleast_2d(array)
    columns = [_of_cells(name, cells) for cells in array.T]
    return Source(name, columns, matrix=array if array.dtype == np.float64 else None)


def _of_mapping(name: str, value: Mapping[Hashable, Any]) -> Source:
    columns = [_of_cells(name, np.atleast_1d(np.asarray(x, object))) for x in value.values()]
    if len(lengths := sorted({len(column.cells) for column in columns})) > 1:
        raise InputError(f"{name} has columns of {lengths[0]:,} and of {lengths[-1]:,} rows")
    return Source(name, columns, list(value))


def _of_cells(name: str, cells: Any) -> Column:
    if cells.dtype.kind == "O":
        if not all(isinstance(x, Hashable) for x in cells):
            raise InputError(f"each cell of {name} must be one value: {_checks.brief(list(cells))}")
        if not all(isinstance(x, numbers.Real | np.bool_) or _is_missing(x) for x in cells):
            return coded(cells)
        cells = np.array([np.nan if _is_missing(x) else x for x in cells])
    if cells.dtype.kind == "O" or (cells.dtype.kind in "iu" and not _are_held_exactly(cells)):
        return coded(cells.tolist(), cells.dtype)
    return Column(cells, Feature(cells.dtype))


def _of_pandas(name: str, value: Any) -> Source:
    if value.ndim == 1:
        titles = list(value.index) if is_meaningful(value.index) else None
        index = None if value.name is None else np.fromiter([value.name], object)
        return _of_array(name, value.to_numpy())._replace(titles=titles, index=index)

    def column(series: Any) -> Column:
        dtype = series.dtype
        if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
            return _of_cells(name, series.to_numpy())
        if dtype.kind in "biuf":
            cells = series.to_numpy(np.float64, na_value=np.nan)
            if dtype.kind == "f" or _are_held_exactly(cells):
                return Column(cells, Feature(dtype))
        try:
            codes, distinct = series.factorize(use_na_sentinel=False)
        except TypeError:
            raise InputError(f"each cell of {name}[{series.name!r}] must be one value") from None
        if (
            dtype == np.dtype(object)
            and (plain := _of_cells(name, np.array(distinct))).feature.levels is None
        ):
            return Column(plain.cells[codes], plain.feature)
        levels = coded(distinct, dtype)
        return Column(levels.cells[codes], levels.feature)

    columns = [column(series) for _, series in value.items()]
    is_plain = all(dtype == np.float64 for dtype in value.dtypes)
    matrix = value.to_numpy() if is_plain else None
    return Source(name, columns, list(value.columns), "pandas", np.array(value.index), matrix)


def _of_narwhals(name: str, value: Any) -> Source:
    import narwhals

    try:
        frame = narwhals.from_native(for_narwhals(value), eager_only=True)
    except (TypeError, narwhals.exceptions.DuplicateError) as error:
        raise InputError(f"{name} is not a usable data frame: {error}") from None

    def column(series: Any) -> Column:
        dtype = series.dtype
        if dtype.is_nested():
            raise InputError(f"each cell of {name}[{series.name!r}] must be one value")
        if dtype.is_numeric() or dtype == narwhals.Boolean:
            cells = series.cast(narwhals.Float64).to_numpy()
            if dtype.is_float() or _are_held_exactly(cells):
                return Column(cells, Feature(dtype, has_nulls=series.null_count() > 0))
        return coded(series.to_list(), dtype)

    columns = list(map(column, frame.iter_columns()))
    return Source(name, columns, list(frame.columns), frame.implementation.value)


def _are_held_exactly(whole_numbers: Any) -> bool:
    return not np.any(np.abs(whole_numbers) >= _LARGEST_WHOLE)


def _is_missing(cell: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return cell is None or (pandas is not None and cell is pandas.NA) or bool(cell != cell)
