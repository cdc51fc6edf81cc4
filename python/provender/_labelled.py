"""Dicts, Series and frames are matched to the other arguments by their labels."""

import difflib
import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._types import Labels


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_meaningful(axis: Any) -> bool:
    """Whole numbers without a name are only row numbers."""
    return any(name is not None for name in axis.names) or axis.dtype.kind not in "iu"


def has_labels(value: Any) -> bool:
    return is_pandas(value) and is_meaningful(value.index)


def _labelled_axes(value: Any, names: Any) -> list[tuple[int, list[Hashable]]]:
    if isinstance(value, Mapping):
        return [(0, list(value))]
    if not is_pandas(value):
        return []
    # Bare whole numbers are labels after all when they are the very names, such as part numbers.
    numbers = set(names) if isinstance(names, list) else set()
    if numbers == set(range(len(numbers))):
        numbers = set()
    axes = enumerate(value.axes)
    return [(i, list(axis)) for i, axis in axes if is_meaningful(axis) or set(axis) == numbers]


def match_labels(names: Any, **arguments: Any) -> tuple[Any, list[Any]]:
    """The names, or else the first labels found, and the arguments in that order.

    A frame counts as a square matrix, with the same labels along both axes.
    """
    if isinstance(names, Iterable) and not isinstance(names, str | bytes | set | frozenset):
        names = list(names)
        if not all(isinstance(name, Hashable) for name in names):
            raise InputError(f"names must be such as text or numbers: {_checks.brief(names)}")
    axes = [
        (name, *axis) for name, value in arguments.items() for axis in _labelled_axes(value, names)
    ]
    if not axes:
        return names, list(arguments.values())
    first, _, order = axes[0]
    # Names that have nothing in common with the labels replace them.
    if isinstance(names, list) and set(names) & set(order):
        first, order = "the names given", names

    for name, number, labels in axes:
        value = arguments[name]
        places = None if labels == order else _places(name, labels, first, order)
        if isinstance(value, Mapping):
            value = [value[label] for label in order]
        elif places is not None:
            labelled = [other for owner, other, _ in axes if owner == name]
            for axis in range(value.ndim) if len(labelled) == 1 else [number]:
                value = value.take(places, axis=axis)
        arguments[name] = value
    return order if names is None else names, list(arguments.values())


def _places(name: str, labels: list[Hashable], first: str, order: list[Hashable]) -> list[int]:
    places = {label: place for place, label in enumerate(labels)}
    if len(places) < len(labels) or places.keys() != set(order):
        raise InputError(
            f"the labels of {name} must be distinct and match those of {first}; "
            f"to go by position, pass a plain array"
        )
    return [places[label] for label in order]


def names_of(value: Any) -> list[Hashable] | None:
    """The keys of a dict, the labels of a Series or the columns of a frame, if it has any."""
    if isinstance(value, Mapping):
        return list(value)
    if is_pandas(value):
        return list(value.axes[-1]) if is_meaningful(value.axes[-1]) else None
    if hasattr(type(value), "collect"):
        raise InputError("a lazy frame has no values yet; call .collect() on it")
    return list(value.columns) if hasattr(type(value), "columns") else None


def by_name(name: str, value: Any, names: Labels, kind: str, missing: object = None) -> Any:
    """A dict, Series or frame as a list in the order of `names`. Anything else stays as it is."""
    given = names_of(value)
    if given is None:
        return value
    known, stated = set(names), set(_checks.labels(f"the names in {name}", given, len(given)))
    if unknown := [label for label in given if label not in known]:
        raise InputError(f"{name} names {unknown[0]!r}, {not_among(unknown[0], names, kind)}")
    if missing is None and (absent := [label for label in names if label not in stated]):
        raise InputError(f"{name} has no value for {kind} {absent[0]!r}")
    return [value[label] if label in stated else missing for label in names]


def columns_by_name(
    name: str, value: Any, names: Labels, kind: str, missing: float | None = None
) -> Any:
    """`by_name` as an array with one column for each name, each a number or a series over time."""
    if names_of(value) is None:
        return value
    columns = dict(zip(names, by_name(name, value, names, kind, missing), strict=True))
    arrays = {f"{name}[{label!r}]": column for label, column in columns.items()}
    arrays = dict(zip(arrays, match_labels(None, **arrays)[1], strict=True))
    _checks.common_length("period", sys.maxsize, **arrays)
    return np.stack(np.broadcast_arrays(*map(_checks.numeric, arrays, arrays.values())), axis=-1)


def last_axis_by_name(name: str, value: Any, names: Labels, kind: str) -> Any:
    """`columns_by_name`, unless the labels have nothing in common with the names."""
    return (
        value
        if set(names).isdisjoint(names_of(value) or ())
        else columns_by_name(name, value, names, kind)
    )


def not_among(unknown: Hashable, names: Iterable[Hashable], kind: str) -> str:
    spellings = {str(name).casefold(): name for name in names}
    close = difflib.get_close_matches(str(unknown).casefold(), spellings, 1)
    hint = (
        f"did you mean {spellings[close[0]]!r}?"
        if close
        else f"they are {_checks.brief(list(names))}"
    )
    return f"which is not among the {kind}s; {hint}"


def by_period(periods: Any, **arguments: Any) -> tuple[list[Hashable] | None, dict[str, Any]]:
    """The periods' names, and the arguments with the rows of their frames in that order.

    A frame names its rows by its index, or by a column named period.
    """
    if periods is not None:
        periods = list(periods) if isinstance(periods, Iterable) else [periods]
    for name, value in arguments.items():
        if isinstance(value, Mapping):
            periods, columns = match_labels(
                periods, **{f"{name}[{key!r}]": column for key, column in value.items()}
            )
            arguments[name] = dict(zip(value, columns, strict=True))
        if not hasattr(type(value), "columns"):
            continue
        if "period" in (names_of(value) or ()):
            rows = value["period"].to_list()
            value = value[[column for column in value.columns if column != "period"]]
        elif has_labels(value):
            rows = list(value.index)
        else:
            continue
        periods = rows if periods is None else periods
        if rows != periods and set(rows) & set(periods):
            places = _places(name, rows, "the periods", periods)
            value = value.take(places) if is_pandas(value) else value[places]
        arguments[name] = value
    return periods, arguments
