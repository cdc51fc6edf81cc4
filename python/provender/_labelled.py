"""Arguments that carry pandas labels are matched by label, never by position."""

import sys
from collections.abc import Hashable, Iterable
from typing import Any

from provender._errors import InputError


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_meaningful(axis: Any) -> bool:
    """Whole numbers without a name are only row numbers."""
    return any(name is not None for name in axis.names) or axis.dtype.kind not in "iu"


def has_labels(value: Any) -> bool:
    return is_pandas(value) and is_meaningful(value.index)


def match_labels(names: Any, **arguments: Any) -> tuple[Any, list[Any]]:
    """The names, or else the first labels found, and the arguments in that order.

    A frame counts as a square matrix, with the same labels along both axes.
    """
    axes = [
        (name, number, list(axis))
        for name, value in arguments.items()
        if is_pandas(value)
        for number, axis in enumerate(value.axes)
        if is_meaningful(axis)
    ]
    if not axes:
        return names, list(arguments.values())
    first, _, order = axes[0]
    if isinstance(names, Iterable) and not isinstance(names, str | set):
        names = list(names)
        # Names that have nothing in common with the labels replace them.
        if set(names) & set(order):
            first, order = "the names given", names

    for name, number, labels in axes:
        if labels != order:
            places = _places(name, labels, first, order)
            value = arguments[name]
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
            f"to go by position, pass {name}.to_numpy()"
        )
    return [places[label] for label in order]
