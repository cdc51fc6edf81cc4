"""Features that join and leave a coalition together, as one player."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._errors import InputError
from provender._matching import UNMATCHED, match, places_among
from provender._types import Labels


class Players(NamedTuple):
    names: Labels
    of_feature: NDArray[np.intp]
    """For each feature, its player's place."""


def read_groups(groups: Any, features: Labels) -> Players:
    """The groups in their own order, and then each other feature alone."""
    if groups is None:
        return Players(features, np.arange(len(features)))
    if not _is_list(groups):
        raise InputError(
            f"groups must be a dict of each group's features, not {_checks.brief(groups)}"
        )
    if isinstance(groups, Mapping):
        titles, lists = list(groups), list(groups.values())
    else:
        titles, lists = None, list(groups)
        if lists and not any(map(_is_list, lists)):
            raise InputError(
                "groups must be a dict of each group's features, or a list of lists of features, "
                f"not {_checks.brief(lists)}"
            )
    members = [_places(x if _is_list(x) else [x], features) for x in lists]
    if titles is None:
        titles = [" + ".join(str(features[place]) for place in places) for places in members]
    player = np.full(len(features), UNMATCHED, np.intp)
    for group, (title, places) in enumerate(zip(titles, members, strict=True)):
        if not places:
            raise InputError(f"groups has a group with no features: {title!r}")
        for place in places:
            if player[place] != UNMATCHED:
                raise InputError(f"groups names the feature {features[place]!r} twice")
            player[place] = group
    alone = np.flatnonzero(player == UNMATCHED)
    player[alone] = len(titles) + np.arange(len(alone))
    names = [*titles, *(features[place] for place in alone)]
    return Players(_checks.labels("the groups and the other features", names, len(names)), player)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _places(group: Iterable[Hashable], features: Labels) -> list[int]:
    """By name, or by position where no feature is named by a number."""
    group = list(group)
    positions = range(len(features))
    if any(isinstance(x, bool | np.bool_) for x in group) and bool not in map(type, features):
        raise InputError(f"groups must list features, and not flags: {_checks.brief(group)}")
    are_positions = all(isinstance(x, int | np.integer) and x in positions for x in group)
    if are_positions and set(places_among(positions, features)) == {UNMATCHED}:
        return [positions.index(x) for x in group]  # type: ignore[arg-type]
    return match("groups names", group, features, "feature")
