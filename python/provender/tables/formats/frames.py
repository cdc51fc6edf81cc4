"""A data frame, or a dict of columns, as a table."""

import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import date, datetime, timezone
from typing import Any, Unpack

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._keyed import for_narwhals
from provender._labelled import is_pandas
from provender.tables.cells.columns import Column, Distinct, ranks
from provender.tables.cells.text import text_of
from provender.tables.formats.stacked import stacked_titles
from provender.tables.options import DATE_ORDERS, RETURNS, FrameOptions, Reading
from provender.tables.periods.names import is_period
from provender.tables.selection import select
from provender.tables.table import Table

_PLAIN = {int, float, date}
_WITH_NAN = (float, datetime, np.datetime64, np.timedelta64)


def is_frame(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(type(value), "columns")


def from_frame(
    name: str,
    native: Any,
    names: Sequence[str],
    columns: Mapping[str, Any] | None,
    note: Callable[[str], None],
    **options: Unpack[FrameOptions],
) -> tuple[Table, list[Hashable]]:
    return table_of(name, native, frame_reading(names, columns, note, options))


def table_of(name: str, native: Any, reading: Reading) -> tuple[Table, list[Hashable]]:
    """The table, and its columns' own titles. An index that names the rows becomes a column."""
    across = ""
    if hasattr(type(native), "collect"):
        raise InputError(f"{name} is a lazy frame; call .collect() on it")
    if isinstance(native, Mapping) and native and all(map(is_pandas, native.values())):
        native = _aligned(name, native)
    if is_pandas(native) and native.ndim == 2:
        titles, cells, across = _pandas_columns(native)
    elif isinstance(native, Mapping):
        titles, cells = list(native), [_sequence(f"{name}[{k!r}]", v) for k, v in native.items()]
    else:
        titles, cells = _other_columns(name, native)
    lengths = sorted(set(map(len, cells)))
    if len(lengths) > 1:
        raise InputError(f"{name} has columns of {lengths[0]:,} and of {lengths[-1]:,} rows")
    if not any(lengths):
        raise InputError(f"{name} has no rows")
    rows = np.arange(lengths[0], dtype=np.uint32)
    table = Table(name, list(map(str, titles)), cells, rows, reading, across=across)
    select([table], reading)
    return table, titles


def frame_reading(
    names: Sequence[str],
    columns: Mapping[str, Any] | None,
    note: Callable[[str], None],
    options: Mapping[str, Any],
) -> Reading:
    def several(argument: str, given: Any, example: str) -> dict[Any, tuple[Any, ...]]:
        if not isinstance(given, Mapping | None):
            raise InputError(f"{argument} must be a dict such as {example}")
        return {
            key: tuple(each) if isinstance(each, list | tuple | set) else (each,)
            for key, each in (given or {}).items()
        }

    checked: dict[str, Any] = {}
    for option, value in options.items():
        if option not in FrameOptions.__annotations__:
            raise TypeError(f"unexpected keyword argument {option!r}")
        if option in ("where", "where_not"):
            value = {str(k): v for k, v in several(option, value, "{'Type': 'Sale'}").items()}
        elif FrameOptions.__annotations__[option] is bool:
            value = _checks.flag(option, value)
        elif value is not None and option in ("date_order", "returns"):
            _checks.choice(option, value, DATE_ORDERS if option == "date_order" else RETURNS)
        elif option == "fiscal_year_start" and value not in (None, *range(1, 13)):
            raise InputError(f"{option} must be a month from 1 to 12, not {_checks.brief(value)}")
        checked[option] = value
    chosen = {
        _checks.choice("a key of columns", purpose, names): tuple(
            "none" if title is None else str(title) for title in titles
        )
        for purpose, titles in several("columns", columns, "{'item': 'SKU'}").items()
    }
    return Reading(note=note, columns=chosen, is_frame=True, **checked)


def _aligned(name: str, series: Mapping[Hashable, Any]) -> Any:
    try:
        return sys.modules["pandas"].DataFrame(series)
    except ValueError as error:
        raise InputError(f"{name} is not a usable data frame: {error}") from None


def _pandas_columns(frame: Any) -> tuple[list[Hashable], list[Column], str]:
    """The titles, the columns, and the name that a pivot gives to its titles."""
    header, index = frame.columns, frame.index
    # As pivot_table puts the name of its values above every title.
    for level in reversed(range(header.nlevels)):
        if (
            header.nlevels > 1
            and header.get_level_values(level).nunique() == 1
            and level < header.nlevels - 1
        ):
            header = header.droplevel(level)
    titles = list(header)
    if header.nlevels > 1:
        levels = [list(map(text_of, level)) for level in zip(*titles, strict=True)]
        if any(all(map(is_period, level)) for level in levels) and not any(
            map(is_period, index[:1])
        ):
            titles = [*stacked_titles(levels, 0)]
    cells = [_pandas_column(series) for _, series in frame.items()]
    if any(index.names) or index.dtype.kind not in "iu":
        titles = [title or "" for title in index.names] + titles
        cells = [_pandas_column(index.get_level_values(k)) for k in range(index.nlevels)] + cells
    return titles, cells, str(header.names[-1] or "")


def _pandas_column(series: Any) -> Column:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return Column(series.to_numpy())
    if series.dtype.kind == "f":
        return Column(series.to_numpy(np.float64, na_value=np.nan))
    try:
        places, cells = series.factorize()
    except (TypeError, NotImplementedError):
        return _objects(series.tolist())
    return Column.of(list(map(_cell, cells.tolist())), places)


def _other_columns(name: str, native: Any) -> tuple[list[Hashable], list[Column]]:
    import narwhals

    try:
        frame = narwhals.from_native(for_narwhals(native), eager_only=True)
    except (TypeError, narwhals.exceptions.DuplicateError) as error:
        raise InputError(f"{name} is not a usable data frame: {error}") from None
    return list(frame.columns), list(map(_series_column, frame.iter_columns()))


def _series_column(series: Any) -> Column:
    """Only what fits an array exactly becomes one, so that no id passes through a float."""
    import narwhals

    kind, native = series.dtype, series.to_native()
    is_small = kind.is_integer() and kind not in (narwhals.Int128, narwhals.UInt128)
    if kind.is_float() or (is_small and not series.null_count()):
        return Column(series.to_numpy())
    if (
        kind.is_nested()
        or kind in (narwhals.Object, narwhals.Unknown)
        or series.null_count() == len(series)
    ):
        return _objects(series.to_list())
    if series.implementation.is_polars():
        return _polars_column(native)
    if series.implementation.is_pyarrow():
        coded = native.combine_chunks().dictionary_encode()
        places = coded.indices.cast("int64").fill_null(-1).to_numpy()
        return Column.of(list(map(_cell, coded.dictionary.to_pylist())), places)
    return _objects(series.to_list())


def _polars_column(series: Any) -> Column:
    import polars

    try:
        cells = series.unique().drop_nulls()
    except polars.exceptions.InvalidOperationError:
        # As for decimals, in early versions.
        return _objects(series.to_list())
    if series.dtype == polars.String:
        places = series.cast(polars.Enum(cells)).to_physical()
    elif series.dtype.is_temporal() and not series.null_count():
        return Column.of(list(map(_cell, cells.sort())), ranks(series.to_physical().to_numpy())[0])
    else:
        numbered = cells.to_frame("cell").with_row_index("place")
        # Early versions of Polars cannot be asked to keep the rows' order in a join.
        joined = series.to_frame("cell").with_row_index("row").join(numbered, "cell", "left")
        places = (joined if joined["row"].is_sorted() else joined.sort("row"))["place"]
    return Column.of(list(map(_cell, cells)), places.cast(polars.Int32).fill_null(-1).to_numpy())


def _sequence(name: str, values: Any) -> Column:
    import narwhals

    pandas = sys.modules.get("pandas")
    if pandas and isinstance(values, pandas.Series | pandas.api.extensions.ExtensionArray):
        return _pandas_column(pandas.Series(values))
    series = narwhals.from_native(for_narwhals(values), series_only=True, pass_through=True)
    if isinstance(series, narwhals.Series):
        return _series_column(series)
    if isinstance(values, np.ndarray) and values.ndim == 1:
        if values.dtype.kind in "iuf" and not np.ma.is_masked(values):
            return Column(np.asarray(values))
        # NumPy turns nanoseconds into bare integers.
        is_fine = values.dtype.kind in "Mm" and np.datetime_data(values.dtype)[0] == "ns"
        return _objects(
            (values.astype(f"{values.dtype.kind}8[us]") if is_fine else values).tolist()
        )
    if (
        isinstance(values, str | bytes | Mapping | np.ndarray)
        or not hasattr(values, "__getitem__")
        or not hasattr(values, "__len__")
    ):
        raise InputError(f"{name} must be a column of values, not {_checks.brief(values)}")
    return _objects(list(values))


def _objects(cells: Sequence[Any]) -> Column:
    names, places = Distinct.of(list(map(_cell, cells)))
    codes = np.array([-1 if name is None else place for place, name in enumerate(names)], np.intp)
    return Column.of(names, codes[places])


def _cell(value: Any) -> Hashable:
    """As a Python value, with None for any library's missing one."""
    if type(value) is str:
        return value
    cell: Hashable = value if type(value) in _PLAIN else _from_library(value)
    # NaN and NaT differ from themselves.
    return None if isinstance(cell, _WITH_NAN) and cell != cell else cell


def _from_library(value: Any) -> Hashable:
    if isinstance(value, np.number | np.str_ | np.bool_):
        value = value.item()
    elif hasattr(value, "as_py"):
        value = value.as_py()
    elif value is np.ma.masked or value is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    if isinstance(value, datetime) and value.fold and (offset := value.utcoffset()) is not None:
        # Within one zone, Python takes the hour that comes twice for equal to itself.
        return value.astimezone(timezone(offset))
    return value if isinstance(value, Hashable) else str(value)
