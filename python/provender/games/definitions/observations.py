"""The features, the target and the groups of a regression, from arrays, dicts or frames."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from numbers import Number
from typing import Any

import numpy as np

from provender import _checks
from provender._errors import InputError, warn
from provender._keyed import Keyed, is_pandas, keyed
from provender._labelled import by_name, columns_by_name, names_of, warn_of_position
from provender._matching import match, places_among
from provender._types import Floats, Labels
from provender.games.definitions.players import Players, name_players

MAX_FEATURES = 1000

_NUMBERS_AT_ONCE = 1 << 21
# A spread under this part of a column's size is rounding.
_ROUNDING = 1e-14


def observations(
    features: Any, target: Any, players: Players | None, groups: Any
) -> tuple[Labels, np.ndarray, Floats]:
    """The features' names, their columns and the target's."""
    players = tuple(players) if isinstance(players, Iterator) else players
    named = [target] if isinstance(target, str) else []
    named += _texts_in(players) + _texts_in(groups)
    found = keyed(features, named, loss="gets no share")
    if titles := names_of(found):
        rows = _row_labels(found)
        target = in_step("target", target, features, rows) if rows else target
        features = columns_by_name("features", found, titles, "feature")
    x = _checks.numeric("features", features)
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim == 2 and (isinstance(target, str | Number) or _is_among(target, titles or [])):
        columns = titles or list(range(x.shape[1]))
        (place,) = match("target is", [target], columns, "column")
        if found and found.is_bare and target in found.labels and found.labels[place] != target:
            warn(
                f"target={target!r} is taken as a place, which is the column "
                f"{found.labels[place]!r}. For the column of that title, give the titles as text"
            )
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
    if names_of(found) or set(names) == set(titles or ()):
        order = feature_order("features", titles, names)
        x = x if order == sorted(order) else x[:, order]
    for name, column in zip(names, x.T, strict=True):
        _checks.finite(f"features[{name!r}]", column)
    return names, x, _checks.finite("target", y)


def feature_order(name: str, titles: list[Hashable] | None, names: Labels) -> list[int]:
    """Each name's column. Names that are not the titles replace them."""
    in_order = list(range(len(names)))
    if not titles:
        return in_order
    if sorted(places := places_among(names, titles)) == in_order:
        return places
    warn_of_position(name, titles, names, "player")
    return in_order


def _texts_in(names: Any) -> list[str]:
    """The titles that players or groups mention. An iterator is left for its own reader."""
    if isinstance(names, str):
        return [names]
    if not isinstance(names, Collection) or not np.iterable(names):
        return []
    parts = names.values() if isinstance(names, Mapping) else names
    return [text for part in parts for text in _texts_in(part)]


def _is_among(target: Any, titles: list[Hashable]) -> bool:
    return isinstance(target, Hashable) and target in set(titles)


def _without(columns: list[Hashable], place: int) -> list[Hashable]:
    return columns[:place] + columns[place + 1 :]


def _row_labels(features: Keyed | None) -> Keyed | None:
    """A frame's column of text or dates names its rows. No feature may be lost so in silence."""
    if features is None or features.rows is None:
        return None
    labels, title = features.rows.labels, features.naming_column
    if title is not None and isinstance(labels[0], str) and 1 < len(set(labels)) < len(labels):
        raise InputError(
            f"features has a column of categories, such as {labels[0]!r}. Leave it out, or give "
            "a column of 0 and 1 for each category and name those in groups"
        )
    if title is not None and not isinstance(labels[0], Number):
        warn(
            f"features[{title!r}] is taken to name the rows, and gets no share. Leave it out, or "
            "to make it a feature give it as numbers under another title"
        )
    return features.rows


def in_step(name: str, column: Any, table: Any, rows: Keyed) -> Any:
    """A labelled column in the order of a table's `rows`."""
    if (own := keyed(column)) is None:
        return column
    if own.rows and len(own.labels) == 1:
        own = own.entry(0)
    if own.is_bare and is_pandas(table) and set(own.labels) == set(table.index):
        # These are the frame's own row numbers, and not the ids in one of its columns.
        rows = Keyed(list(table.index), (), is_bare=True)
    if own.rows or own.labels == rows.labels:
        return own
    # Row numbers count too, as when a frame is shuffled after the column was taken from it.
    is_same_set = set(own.labels) == set(rows.labels)
    if (own.is_bare or rows.is_bare) and not is_same_set:
        return own
    return by_name(name, Keyed(own.labels, own.entries), rows.labels, "row")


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
    if groups is None:
        groups = {}
    elif isinstance(groups, str) or not isinstance(groups, Iterable):
        raise InputError(f"groups must map names to lists of features, not {_checks.brief(groups)}")
    elif not isinstance(groups, Mapping):
        groups = list(by_name("groups", groups, features, "feature", may_be_unrelated=True))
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
        for place in match("groups names", members, features, "feature"):
            if place in group_of:
                raise InputError(f"groups names feature {features[place]!r} twice")
            group_of[place] = group
    players: dict[Hashable, list[int]] = {}
    for place, name in enumerate(features):
        if place not in group_of and name in groups:
            raise InputError(f"groups has the name {name!r}, and so has a feature outside it")
        players.setdefault(group_of.get(place, name), []).append(place)
    return players


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
