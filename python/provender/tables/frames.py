"""A data frame as a table."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._labelled import is_pandas
from provender.tables.options import FrameOptions, Reading
from provender.tables.reading import check_chosen
from provender.tables.table import Table
from provender.tables.totals import drop_totals


def from_frame(
    name: str,
    native: Any,
    names: Sequence[str],
    columns: Mapping[str, Any] | None,
    note: Callable[[str], None],
    **options: Unpack[FrameOptions],
) -> tuple[Table, list[Hashable]]:
    """The table, and its columns' own titles. An index that names the rows becomes a column."""
    import narwhals

    if hasattr(type(native), "collect"):
        raise InputError(f"{name} is a lazy frame; call .collect() on it")
    if is_pandas(native) and (any(native.index.names) or native.index.dtype.kind not in "iu"):
        titles = [title or "" for title in native.index.names]
        native = native.rename_axis(titles).reset_index(allow_duplicates=True)
    try:
        frame = narwhals.from_native(native, eager_only=True)
    except (TypeError, narwhals.exceptions.DuplicateError) as error:
        raise InputError(f"{name} is not a usable data frame: {error}") from None
    if 0 in frame.shape:
        raise InputError(f"{name} has no rows")
    if not isinstance(columns, Mapping | None):
        raise InputError("columns must be a dict such as {'item': 'SKU'}")

    def cells(series: Any) -> Any:
        if series.dtype.is_integer() and not series.null_count():
            return series.to_numpy()
        if series.dtype.is_numeric():
            return np.array(series.cast(narwhals.Float64).to_numpy(), dtype=np.float64)
        pairs = zip(series.to_list(), series.is_null().to_list(), strict=True)
        return [
            None if blank else cell if isinstance(cell, Hashable) else str(cell)
            for cell, blank in pairs
        ]

    chosen = {
        _checks.choice("a key of columns", purpose, names): tuple(
            map(str, titles if isinstance(titles, list | tuple) else [titles])
        )
        for purpose, titles in (columns or {}).items()
    }
    reading = Reading(note=note, columns=chosen, is_frame=True, **options)
    table = Table(
        name,
        list(map(str, frame.columns)),
        list(map(cells, frame.iter_columns())),
        range(len(frame)),
        reading,
    )
    check_chosen([table], reading)
    drop_totals(table)
    return table, list(frame.columns)
