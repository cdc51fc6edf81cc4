"""The features, the target and the groups of a regression, from arrays, dicts or frames."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._keyed import Keyed, keyed
from provender._labelled import by_name, columns_by_name, names_of, not_among
from provender._types import Floats, Labels
from provender.games.game import Players, name_players

MAX_FEATURES = 1000

_NUMBERS_AT_ONCE = 1 << 21
# A spread under this part of a column's size is rounding.
_ROUNDING = 1e-14


def observations(
    features: Any, target: Any, players: Players | None
) -> tuple[Labels, np.ndarray, Floats]:
    """The features' names, their columns and the target's."""
    if titles := names_of(features):
        rows = _row_labels(features)
        features = columns_by_name("features", features, tuple(titles), "feature")
        target = _in_step(target, rows) if rows else target
    x = _checks.numeric("features", features)
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim == 2 and (isinstance(target, str | Number) or _is_among(target, titles or [])):
        columns = titles or list(range(x.shape[1]))
        if target not in columns:
            raise InputError(f"target is {target!r}, {not_among(target, columns, 'column')}")
        place = columns.index(target)
        titles, x, target = _without(columns, place), np.delete(x, place, axis=1), x[:, place]
    y = _checks.numeric("target", target)
    y = y[:, 0] if y.shape[1:] == (1,) else y
    if x.ndim != 2 or x.shape[1] == 0 or y.shape != x.shape[:1]:
        raise InputError(
            "features must have a column for each feature, and target a value for each of its "
            f"rows, but their shapes are {x.shape} and {y.shape}"
        )
    if len(y) < 3:
        raise InputError(f"features has {len(y)} rows; a regression needs at least 3")
    _checks.size("features", x.shape[1], MAX_FEATURES)
    names = name_players(titles or None if players is None else players, x.shape[1])
    if titles and set(names) == set(titles) and list(names) != titles:
        x = x[:, [titles.index(name) for name in names]]
    for name, column in zip(names, x.T, strict=True):
        _checks.finite(f"features[{name!r}]", column)
    return names, x, _checks.finite("target", y)


def _is_among(target: Any, titles: list[Hashable]) -> bool:
    return isinstance(target, Hashable) and target in set(titles)


def _without(columns: list[Hashable], place: int) -> list[Hashable]:
    return columns[:place] + columns[place + 1 :]


def _row_labels(features: Any) -> Keyed | None:
    """A frame's column of text or dates names its rows. No feature may be lost so in silence."""
    found = keyed(features)
    if found is None or found.rows is None:
        return None
    labels, kept = found.rows.labels, set(found.labels)
    left_out = [title for title in _titles(features) if title not in kept]
    if left_out and isinstance(labels[0], str) and 1 < len(set(labels)) < len(labels):
        raise InputError(
            f"features has a column of categories, such as {labels[0]!r}. Leave it out, or give "
            "a column of 0 and 1 for each category and name those in groups"
        )
    if left_out:
        warnings.warn(
            f"features[{left_out[0]!r}] is taken to name the rows, and gets no share. Leave it "
            "out, or to make it a feature give it as numbers under another title",
            stacklevel=4,
        )
    return found.rows


def _titles(frame: Any) -> list[Hashable]:
    # An Arrow table's `columns` are the data.
    if hasattr(type(frame), "column_names"):
        return list(frame.column_names)
    return list(getattr(frame, "columns", frame))


def _in_step(target: Any, rows: Keyed) -> Any:
    """A labelled target in the order of the features' rows."""
    if (own := keyed(target)) is None:
        return target
    if own.rows and len(own.labels) == 1:
        own = own.entry(0)
    if own.rows or own.labels == rows.labels:
        return own
    if set(own.labels) == set(rows.labels):
        labels = _checks.labels("the labels of target", own.labels, len(rows.labels))
        by_label = dict(zip(labels, own.entries, strict=True))
        return [by_label[label] for label in rows.labels]
    if not (own.is_bare or rows.is_bare):
        raise InputError("the labels of target must match those of the rows of features")
    return own


def scaled_covariance(x: np.ndarray, y: Floats) -> Floats:
    """In units in which nothing overflows, and with exactly 0 for a constant."""
    low, high = (np.append(end(x, axis=0), end(y)).astype(np.float64) for end in (np.min, np.max))
    varies = high - low > _ROUNDING * np.maximum(np.abs(low), np.abs(high))
    unit, step = np.where(varies, high - low, np.inf), _NUMBERS_AT_ONCE // len(low)
    pieces = [slice(first, first + step) for first in range(0, len(y), step)]

    def scaled(piece: slice) -> Floats:
        numbers: Floats = (np.column_stack([x[piece], y[piece]]) - low) / unit
        return numbers

    mean = sum(scaled(piece).sum(axis=0) for piece in pieces) / len(y)
    cov = np.zeros((len(low), len(low)))
    for piece in pieces:
        centred = scaled(piece) - mean
        cov += centred.T @ centred
    return cov


def grouped(features: Labels, groups: Any) -> dict[Hashable, list[int]]:
    """Each player's features, in the order of the players' first ones."""
    places = {name: place for place, name in enumerate(features)}
    if groups is None:
        groups = {}
    elif isinstance(groups, str) or not isinstance(groups, Iterable):
        raise InputError(f"groups must map names to lists of features, not {_checks.brief(groups)}")
    elif not isinstance(groups, Mapping):
        groups = list(
            by_name("groups", groups, features, "feature") if _is_named(groups, places) else groups
        )
        if all(map(_is_list, groups)):
            groups = {"+".join(map(str, members)): members for members in groups}
        else:
            labels, numbers = _checks.groups("groups", groups, len(features))
            groups = {
                label: [features[f] for f in np.flatnonzero(numbers == number)]
                for number, label in enumerate(labels)
            }
    group_of: dict[int, Hashable] = {}
    for group, members in groups.items():
        if not _is_list(members) or not (members := list(members)):
            raise InputError(f"groups[{group!r}] must list features, not {_checks.brief(members)}")
        for name in members:
            if not isinstance(name, Hashable) or name not in places:
                raise InputError(f"groups names {name!r}, {not_among(name, features, 'feature')}")
            if places[name] in group_of:
                raise InputError(f"groups names feature {name!r} twice")
            group_of[places[name]] = group
    players: dict[Hashable, list[int]] = {}
    for place, name in enumerate(features):
        if place not in group_of and name in groups:
            raise InputError(f"groups has the name {name!r}, and so has a feature outside it")
        players.setdefault(group_of.get(place, name), []).append(place)
    return players


def _is_named(groups: Any, features: Iterable[Hashable]) -> bool:
    return not set(names_of(groups) or ()).isdisjoint(features)


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
