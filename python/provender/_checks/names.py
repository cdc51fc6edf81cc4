"""The names of players, items and periods."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sized
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender._checks.wording import brief
from provender._errors import InputError
from provender._types import Labels


def labels(name: str, value: object, length: int) -> Labels:
    """Exactly `length` distinct names, in order."""
    if isinstance(value, str | bytes | set | frozenset) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of names, not {brief(value)}")
    names = tuple(map(_plain, islice(value, length + 1)))
    if len(names) != length:
        found = len(value) if isinstance(value, Sized) else "another number"
        raise InputError(f"{name} must have {length} names to match the data, but has {found}")
    try:
        repeated = [label for label, count in Counter(names).items() if count > 1]
    except TypeError:
        raise InputError(f"{name} must be names such as text or numbers: {brief(value)}") from None
    if repeated:
        raise InputError(f"{name} must be distinct, but {repeated[0]!r} is repeated")
    return names


def numbered(name: str, value: object, length: int, *, first: int = 0) -> Labels:
    """The given names, or else consecutive numbers."""
    return tuple(range(first, first + length)) if value is None else labels(name, value, length)


def groups(name: str, value: Any, length: int) -> tuple[Labels, NDArray[np.uintp]]:
    """The distinct names among `length`, and each one's place among those.

    Whole numbers are sorted. Other names keep the order in which they first appear.
    """
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value] * length
    names = [
        x.item() if isinstance(x, np.generic) else _plain(x) for x in islice(value, length + 1)
    ]
    if len(names) != length or not all(map(_is_name, names)):
        raise InputError(f"{name} must hold {length} names or numbers, not {brief(names)}")
    distinct = list(dict.fromkeys(names))
    if all(isinstance(x, int | float) for x in distinct):
        distinct.sort()
    places = {x: place for place, x in enumerate(distinct)}
    return tuple(distinct), np.array([places[x] for x in names], np.uintp)


def _plain(name: Any) -> Any:
    """Python's own value for a scalar of NumPy or Arrow."""
    if isinstance(name, np.number | np.str_):
        return name.item()
    return name.as_py() if hasattr(name, "as_py") else name


def _is_name(name: object) -> bool:
    """NaN is not equal to itself, and pandas' NA does not say."""
    return isinstance(name, Hashable) and name is not None and (name == name) is True
