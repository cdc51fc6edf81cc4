"""Dicts, Series and frames are matched to the other arguments by their labels."""

import difflib
import sys
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._keyed import Keyed, is_meaningful as is_meaningful, is_pandas as is_pandas, keyed
from provender._types import Labels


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


def match_labels(names: Any, **arguments: Any) -> tuple[Any, list[Any]]:
    """The names, or else the first labels found, and the arguments in that order.

    A frame of several columns counts as a square matrix, with the same labels along both axes.
    """
    if isinstance(names, Iterable) and not isinstance(names, str | bytes | set | frozenset):
        names = list(names)
        if not all(isinstance(name, Hashable) for name in names):
            raise InputError(f"names must be such as text or numbers: {_checks.brief(names)}")
    labelled = {
        name: found.as_vector() for name, value in arguments.items() if (found := keyed(value))
    }
    if not labelled:
        return names, list(arguments.values())
    # Bare whole numbers are labels after all when they are the very names, such as part numbers.
    numbers = set(names) if isinstance(names, list) else set()
    if numbers == set(range(len(numbers))):
        numbers = set()

    def stated(axis: Keyed | None) -> list[Hashable] | None:
        return axis.labels if axis and (not axis.is_bare or set(axis.labels) == numbers) else None

    axes = {name: (stated(found.rows), stated(found)) for name, found in labelled.items()}
    first, order = next(
        ((name, rows or own) for name, (rows, own) in axes.items() if rows or own), ("", None)
    )
    if order is None:
        return names, list(arguments.values())
    # Names that have nothing in common with the labels replace them.
    if isinstance(names, list) and set(names) & set(order):
        first, order = "the names given", names

    for name, (rows, own) in axes.items():
        if labels := own or rows:
            arguments[name] = _in_order(name, labelled[name], labels, rows or labels, first, order)
    return order if names is None else names, list(arguments.values())


def _in_order(
    name: str,
    found: Keyed,
    labels: list[Hashable],
    rows: list[Hashable],
    first: str,
    order: list[Hashable],
) -> Any:
    places = _places(name, labels, first, order)
    if len(labels) != len(found.labels):
        return found
    if isinstance(found.entries, np.ndarray):
        return found.entries[places]
    entries = [found.entries[place] for place in places]
    if not any(keyed(entry) or np.ndim(entry) for entry in entries[:1]):
        return entries

    usual = _places(name, rows, first, order)

    def columns() -> Iterator[Any]:
        for entry in entries:
            own = column_names(entry)
            column = _checks.numeric(name, keyed(entry) or entry)
            if column.shape != (len(order),):
                raise InputError(f"{name} must have a row for each of its {len(order)} columns")
            yield column[usual if own is None else _places(name, own, first, order)]

    return np.column_stack(list(columns()))


def _places(name: str, labels: list[Hashable], first: str, order: list[Hashable]) -> list[int]:
    if labels == order:
        return list(range(len(order)))
    places = {label: place for place, label in enumerate(labels)}
    if len(places) < len(labels) or places.keys() != set(order):
        raise InputError(
            f"the labels of {name} must be distinct and match those of {first}; "
            f"to go by position, pass a plain array"
        )
    return [places[label] for label in order]


def by_name(name: str, value: Any, names: Labels, kind: str, missing: object = None) -> Any:
    """A dict, Series or frame as a list in the order of `names`. Anything else stays as it is."""
    found = keyed(value)
    if found is None or (found.is_bare and not _are_the_names(found.labels, names)):
        return value
    known = set(names)
    if known.isdisjoint(found.labels) and not known.isdisjoint(found.as_vector().labels):
        found = found.as_vector()
    given = _checks.labels(f"the names in {name}", found.labels, len(found.labels))
    places = {label: place for place, label in enumerate(given)}
    if unknown := [label for label in given if label not in known]:
        raise InputError(f"{name} names {unknown[0]!r}, {not_among(unknown[0], names, kind)}")
    if missing is None and (absent := [label for label in names if label not in places]):
        raise InputError(f"{name} has no value for {kind} {absent[0]!r}")
    return [found.entry(places[label]) if label in places else missing for label in names]


def _are_the_names(numbers: list[Hashable], names: Labels) -> bool:
    return set(numbers) == set(names) != set(range(len(names)))


def columns_by_name(
    name: str, value: Any, names: Labels, kind: str, missing: float | None = None
) -> Any:
    """`by_name` as an array with one column for each name, each a number or a series over time."""
    if (found := keyed(value)) is None:
        return value
    # A frame's columns are in step already, so its rows may have any labels.
    if found.rows and not set(names).isdisjoint(found.labels):
        found = Keyed(found.labels, found.entries, found.is_bare)
    if (columns := by_name(name, found, names, kind, missing)) is found:
        return value
    arrays = {f"{name}[{label!r}]": column for label, column in zip(names, columns, strict=True)}
    arrays = dict(zip(arrays, match_labels(None, **arrays)[1], strict=True))
    _checks.common_length("period", sys.maxsize, **arrays)
    return np.stack(np.broadcast_arrays(*map(_checks.numeric, arrays, arrays.values())), axis=-1)


def last_axis_by_name(name: str, value: Any, names: Labels, kind: str) -> Any:
    """`columns_by_name`, unless the labels have nothing in common with the names."""
    found = keyed(value)
    if found is None or set(names).isdisjoint([*found.labels, *found.as_vector().labels]):
        return value
    return columns_by_name(name, value, names, kind)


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

    A frame names its rows by its index, or by a column named period or one of text or dates.
    """
    if periods is not None:
        periods = list(periods) if isinstance(periods, Iterable) else [periods]
    for name, value in arguments.items():
        found = keyed(value)
        if found is None or (found.rows_are_things and found.as_vector() is not found):
            continue
        if (rows := row_names(found)) is not None:
            periods = rows if periods is None else periods
            columns = found.entries
            if rows != periods and set(rows) & set(periods):
                places = _places(name, rows, "the periods", periods)
                columns = [np.asarray(column)[places] for column in columns]
            arguments[name] = Keyed(found.labels, columns, found.is_bare)
        elif not is_pandas(value):
            entries = {f"{name}[{key!r}]": found.entry(i) for i, key in enumerate(found.labels)}
            periods, columns = match_labels(periods, **entries)
            arguments[name] = Keyed(found.labels, columns)
    return periods, arguments


def per_item(name: str, value: Any, items: Labels, missing: float) -> list[float]:
    """One number for all items, or those of a dict or Series. Each item's model checks its own."""
    numbers = _checks.numeric(name, by_name(name, value, items, "item", missing))
    if numbers.shape not in ((), (len(items),)) or (numbers.ndim == 0 and np.isnan(numbers)):
        raise InputError(
            f"{name} must be one number, or one for each item, not {_checks.brief(value)}"
        )
    return list(np.broadcast_to(numbers.astype(float), len(items)).tolist())
