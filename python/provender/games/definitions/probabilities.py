"""Losses by scenario and the scenarios' probabilities, from arrays, dicts or frames."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from provender import _checks, _core
from provender._errors import InputError, warn
from provender._keyed import THINGS, Keyed, keyed
from provender._labelled import warn_of_position
from provender._matching import match
from provender._types import Floats, Labels
from provender.games.definitions.observations import in_step
from provender.games.definitions.players import (
    Players,
    columns_of_players,
    count_players,
    name_players,
)

MAX_LOSSES = 100_000_000
MAX_SCENARIOS = 5_000_000

# How far from 1 a sum may be in single precision, and when each term has been rounded for print.
_ROUNDING, _PRINTED = 1e-6, 0.01
_TITLE = re.compile(r"(scenario.?)?(prob|probability|probabilities|likelihood|weights?)", re.I)


def scenarios(
    name: str, table: Any, players: Players | None, probabilities: Any = None
) -> tuple[Labels, Floats, Floats | None]:
    """The players, a copy of `table` with a column for each, and each row's probability."""
    players = tuple(players) if isinstance(players, Iterator) else players
    named = tuple(players) if isinstance(players, Iterable) else ()
    # The rows are scenarios, so a column named supplier is a player.
    found = keyed(table, (*THINGS, *named), loss="gets no share")
    if isinstance(probabilities, str):
        found, probabilities = _split_off(name, found, probabilities)
        table = found
    if found and not found.labels:
        raise InputError(f"{name} must have a column for each player, but has none")
    probabilities = _by_row(probabilities, table, found)
    # An unnamed frame goes on as it came, and so is copied only once.
    given = table if found is None or found.is_bare else found
    players, table = columns_of_players(name, given, players, THINGS)
    numbers = _finite_matrix(name, table)
    names = name_players(players, count_players(numbers.shape[1]))
    checked = None if probabilities is None else _checked(probabilities, len(numbers))
    for player, column in zip(names, numbers.T, strict=True):
        if isinstance(player, str) and player not in named and _TITLE.fullmatch(player):
            warn(
                f"{name}[{player!r}] is taken for a player. If it holds the scenarios' "
                f"probabilities, give probabilities={player!r}"
            )
        elif checked is not None and _is_copy(column, checked):
            warn(f"{name}[{player!r}] is taken for a player, but holds the probabilities")
    return names, numbers, checked


def _split_off(name: str, found: Keyed | None, title: str) -> tuple[Keyed, Any]:
    """The table without this column, and the column."""
    if found is None:
        raise InputError(f"probabilities={title!r} names a column, but {name} has no titles")
    (place,) = match("probabilities is", [title], found.labels, "column")
    labels, entries = list(found.labels), list(found.entries)
    labels.pop(place)
    column = entries.pop(place)
    return replace(found, labels=labels, entries=entries), column


def _by_row(probabilities: Any, table: Any, found: Keyed | None) -> Any:
    """In the order of the rows, which a frame labels, or the first Series in a dict."""
    rows = (found.rows or keyed(found.entries[0])) if found else None
    ordered = in_step("probabilities", probabilities, table, rows) if rows else probabilities
    own = keyed(ordered)
    is_shuffled = own and own.is_bare and (np.diff(np.array(own.labels)) < 0).any()
    if own and is_shuffled and not (rows and own.labels == rows.labels):
        warn_of_position("probabilities", own.labels, rows.labels if rows else ["0, 1, …"], "row")
    return ordered


def _finite_matrix(name: str, table: Any) -> Floats:
    given = _checks.numeric(name, table)
    if given.ndim != 2 or 0 in given.shape:
        raise InputError(
            f"{name} must have a row for each scenario and a column for each player, but has "
            f"shape {given.shape}"
        )
    _checks.size("scenarios", len(given), MAX_SCENARIOS)
    _checks.size("scenarios × players", given.size, MAX_LOSSES)
    _checks.fits_memory("keeping these losses", 18 * given.size)
    numbers = given.astype(np.float64, order="C")
    # The kernel looks without a temporary array. The general check names what it finds.
    if _core.games.first_out_of_range(numbers.ravel(), _checks.runner(1)) is not None:
        _checks.finite(name, numbers)
    return numbers


def _checked(probabilities: Any, count: int) -> Floats:
    given = _checks.numeric("probabilities", keyed(probabilities) or probabilities)
    if given.shape not in ((count,), (count, 1)):
        raise InputError(
            f"probabilities must hold one for each of {count:,} scenarios, but has shape "
            f"{given.shape}"
        )
    given = _checks.finite("probabilities", given.ravel(), at_least=0)
    if abs((total := given.sum()) - 1) > _PRINTED:
        raise InputError(
            f"probabilities must add up to 1, not {total:.6g}. Divide weights or percentages by "
            "their sum"
        )
    if abs(total - 1) > _ROUNDING:
        warn(f"the probabilities add up to {total:.7g}, and are scaled to add up to 1")
    scaled: Floats = given / total
    return scaled


def _is_copy(column: Floats, probabilities: Floats) -> bool:
    return (
        len(column) > 1
        and math.isclose(column[0], probabilities[0], rel_tol=2 * _PRINTED)
        and abs((total := column.sum()) - 1) <= _PRINTED
        and np.allclose(column / total, probabilities, atol=0)
    )
