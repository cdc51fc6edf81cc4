"""Puts dicts, Series and frames in the order of a model's players, items or periods."""

import sys
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from provender import _checks
from provender._errors import InputError, warn
from provender._keyed import Keyed, is_meaningful as is_meaningful, is_pandas as is_pandas, keyed
from provender._matching import UNMATCHED, places_among, unmatched
from provender._wording import listed, some

_BY_POSITION = "To go by position and not by labels, pass a plain array"


def has_labels(value: Any) -> bool:
    """Whether a Series or a frame names its rows."""
    return row_names(value) is not None or (is_pandas(value) and is_meaningful(value.index))


def row_names(frame: Any) -> list[Hashable] | None:
    found = keyed(frame)
    return found.rows.labels if found and found.rows and not found.rows.is_bare else None


def column_names(frame: Any) -> list[Hashable] | None:
    found = keyed(frame)
    return found.labels if found and not found.is_bare else None


def names_of(value: Any) -> list[Hashable] | None:
    """The keys of a dict, the labels of a Series or the columns of a frame, if it has any."""
    found = keyed(value)
    return column_names(found.as_vector() if found and found.rows_are_things else found)


def square(matrix: Any) -> Any:
    """Marks a matrix that has the same names along both axes, for `align`."""
    return keyed(matrix, is_square=True) or matrix


def order_of(
    name: str,
    axis: Keyed,
    names: Sequence[Hashable],
    kind: str,
    *,
    may_omit: bool = False,
    may_be_unrelated: bool = False,
) -> list[int] | None:
    """For each of `names`, the place of its label on the axis. None means to go by position.

    Args:
        may_omit: Whether a name may lack a label. It then gets UNMATCHED.
        may_be_unrelated: Whether as many labels, of which none is a name, go by position with a
            warning. Calls that have always done so must keep working.
    """
    labels = axis.labels
    if labels == list(names):
        return list(range(len(names)))
    places = places_among(labels, names)
    is_whole = sorted(places) == list(range(len(names)))
    if axis.is_bare and (UNMATCHED in places or _count_from(0, labels)):
        # Row numbers. They go by position, but may have been meant as ids.
        may_be_ids = set(places) != {UNMATCHED} and not (
            _count_from(0, labels) or _count_from(0, names) or _count_from(1, names)
        )
        if may_be_ids or (is_whole and places != sorted(places)):
            warn(
                f"{name} is taken in its own order, and its index ({listed(labels)}) as row "
                f"numbers. To match it to the {kind}s by label, give the index a name. "
                f"{_BY_POSITION}"
            )
        return None
    is_unrelated = len(labels) == len(names) and set(names).isdisjoint(labels)
    # A label that spells one id must not go to another. Numbers from 0 or 1 may be only places.
    is_crossed = any(place not in (own, UNMATCHED) for own, place in enumerate(places)) and not (
        _count_from(0, names) or _count_from(1, names)
    )
    if may_be_unrelated and is_unrelated and not (is_whole or is_crossed):
        warn_of_position(name, labels, names, kind)
        return None

    order = [UNMATCHED] * len(names)
    for own, place in enumerate(places):
        if place != UNMATCHED:
            order[place] = own
    faults = [f"names {unmatched(labels, places, names, kind)}"] if UNMATCHED in places else []
    if repeated := [p for p, count in Counter(places).items() if count > 1 and p != UNMATCHED]:
        faults.append(f"must be distinct in its labels, but {names[repeated[0]]!r} is repeated")
    if not may_omit and UNMATCHED in order:
        absent = [repr(label) for label, own in zip(names, order, strict=True) if own == UNMATCHED]
        faults.append(f"has no value for {some(kind, absent)}")
    if faults:
        sentences = " ".join(f"{name} {fault}{'.' * (fault[-1] != '?')}" for fault in faults)
        raise InputError(f"{sentences} {_BY_POSITION}")
    return order


def warn_of_position(
    name: str, labels: Sequence[Hashable], names: Sequence[Hashable], kind: str
) -> None:
    warn(
        f"the labels of {name} ({listed(labels)}) do not match the {kind}s ({listed(names)}), so "
        f"they are paired in order. {_BY_POSITION}"
    )


def _count_from(first: int, labels: Collection[Hashable]) -> bool:
    """Whether the labels are `first`, `first` + 1, …, in any order."""
    return set(labels) == set(range(first, first + len(labels)))


def align(kind: str, names: Any, /, **arguments: Any) -> tuple[Any, list[Any]]:
    """For arguments that share one axis: its names, and the arguments in their order.

    Without `names`, they are the first labels found. A frame of several columns counts as a
    square matrix.
    """
    if isinstance(names, Iterable) and not isinstance(names, str | bytes | set | frozenset):
        names = list(names)
        if not all(isinstance(name, Hashable) for name in names):
            raise InputError(f"names must be such as text or numbers: {_checks.brief(names)}")
    known = names if isinstance(names, list) else []
    labelled = {
        name: found.as_vector()
        for name, value in arguments.items()
        if (found := keyed(value, known))
    }
    if not labelled:
        return names, list(arguments.values())
    first, axis = min(
        ((name, axis) for name, found in labelled.items() for axis in (found.rows, found) if axis),
        key=lambda pair: pair[1].is_bare + (pair[1].is_bare and _count_from(0, pair[1].labels)),
    )
    are_matched = known and order_of(first, axis, known, kind, may_be_unrelated=True)
    order = known if are_matched else axis.labels
    for name, found in labelled.items():
        arguments[name] = _in_order(name, found, order, kind)
    return order if names is None and not axis.is_bare else names, list(arguments.values())


def _in_order(name: str, found: Keyed, names: list[Hashable], kind: str) -> Any:
    """A vector, or a square matrix, of which one labelled axis speaks for both."""
    across = order_of(name, found, names, kind)
    down = found.rows and order_of(name, found.rows, names, kind)
    places = across or down or list(range(len(found.labels)))
    if len(places) != len(found.labels):
        return found
    if isinstance(found.entries, np.ndarray):
        return found.entries[places]
    entries = [found.entries[place] for place in places]
    if not any(keyed(entry) or np.ndim(entry) for entry in entries[:1]):
        return entries

    def column(entry: Any) -> Any:
        own = keyed(entry)
        numbers = _checks.numeric(name, own or entry)
        if numbers.shape != (len(places),):
            raise InputError(f"{name} must have a row for each of its {len(places)} columns")
        return numbers[(own and order_of(name, own, names, kind)) or down or places]

    return np.column_stack(list(map(column, entries)))


def by_name(
    name: str,
    value: Any,
    names: Sequence[Hashable],
    kind: str,
    missing: object = None,
    *,
    may_be_unrelated: bool = False,
) -> Any:
    """A dict, Series or frame as a list in the order of `names`. Anything else stays as it is.

    `missing` stands for a name that has no entry. If it is None, every name needs one.
    """
    if (found := keyed(value, names)) is None:
        return value
    if not shares_a_name(found, names) and shares_a_name(found.as_vector(), names):
        found = found.as_vector()
    order = order_of(
        name, found, names, kind, may_omit=missing is not None, may_be_unrelated=may_be_unrelated
    )
    if order is None and found.is_bare:
        return value
    places = range(len(names)) if order is None else order
    return [missing if place == UNMATCHED else found.entry(place) for place in places]


def shares_a_name(axis: Keyed, names: Sequence[Hashable]) -> bool:
    return any(place != UNMATCHED for place in places_among(axis.labels, names))


def are_ids(axis: Keyed, names: Sequence[Hashable]) -> bool:
    """Whether labels that may as well count scenarios are meant as these names."""
    if _count_from(0, names):
        return False
    if axis.is_bare:
        return sorted(places_among(axis.labels, names)) == list(range(len(names)))
    return shares_a_name(axis, names)


def columns_by_name(
    name: str,
    value: Any,
    names: Sequence[Hashable],
    kind: str,
    missing: float | None = None,
    *,
    may_be_unrelated: bool = False,
) -> Any:
    """`by_name` as an array with one column for each name, each a number or a series over time."""
    if (found := keyed(value, names)) is None:
        return value
    # A frame's columns are in step already, so its rows may have any labels.
    if found.rows and (len(found.labels) > 1 or shares_a_name(found, names)):
        found = Keyed(found.labels, found.entries, found.is_bare)
    columns = by_name(name, found, names, kind, missing, may_be_unrelated=may_be_unrelated)
    if columns is found:
        return value
    arrays = {f"{name}[{label!r}]": column for label, column in zip(names, columns, strict=True)}
    arrays = dict(zip(arrays, align("row", None, **arrays)[1], strict=True))
    _checks.common_length("period", sys.maxsize, **arrays)
    return np.stack(np.broadcast_arrays(*map(_checks.numeric, arrays, arrays.values())), axis=-1)


def by_period(
    periods: Any, data: Collection[Hashable], /, **arguments: Any
) -> tuple[list[Hashable] | None, dict[str, Any]]:
    """The periods' names, and the arguments with the rows of their frames in that order.

    A frame names its rows by its index, or by a column named period or one of text or dates.
    `data` is as for `keyed`.
    """
    if periods is not None:
        periods = list(periods) if isinstance(periods, Iterable) else [periods]
    for name, value in arguments.items():
        if (found := keyed(value, data)) is None:
            continue
        arguments[name] = found
        if found.rows_are_things and found.as_vector() is not found:
            continue
        if found.rows is not None:
            if periods is None and not found.rows.is_bare:
                periods = found.rows.labels
            order = periods and order_of(name, found.rows, periods, "period", may_be_unrelated=True)
            columns = [np.asanyarray(c)[order] for c in found.entries] if order else found.entries
            arguments[name] = Keyed(found.labels, columns, found.is_bare)
        elif not is_pandas(value):
            entries = {f"{name}[{key!r}]": found.entry(i) for i, key in enumerate(found.labels)}
            periods, columns = align("period", periods, **entries)
            arguments[name] = Keyed(found.labels, columns)
    return periods, arguments
