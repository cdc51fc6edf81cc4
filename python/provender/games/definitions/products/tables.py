"""Puts the tables of a sum of products in one order of terms and players."""

from __future__ import annotations

from collections.abc import Iterable, Sized
from typing import Any

import numpy as np
import scipy

from provender import _checks, _core
from provender._errors import InputError
from provender._keyed import OCCASIONS, Keyed, keyed
from provender._labelled import align, by_name, order_of
from provender._types import Floats, Labels
from provender.games.definitions.players import (
    Players,
    columns_of_players,
)

_BYTES_PER_PLAYER = 300


def by_term_and_player(
    players: Players | None, **tables: Any
) -> tuple[Players | None, Keyed | None, list[Any]]:
    """The players, the terms' labels if a frame gives any, and the tables in the order of both."""
    labelled = {name: _labelled(name, table) for name, table in tables.items()}
    axes = [found.rows for found in labelled.values() if found and found.rows]
    rows = min(axes, key=lambda axis: (axis.is_bare, -len(axis.labels)), default=None)
    arranged = []
    for name, found in labelled.items():
        # Without its rows' labels, a frame of one column cannot pass for a row of players.
        columns = found and Keyed(found.labels, found.entries, found.is_bare)
        players, table = columns_of_players(name, columns or tables[name], players, ())
        if rows and found and found.rows and not _stands_for_all(found.rows):
            order = order_of(name, found.rows, rows.labels, "term")
            table = table if order is None else np.asarray(table)[order]
        arranged.append(table if scipy.sparse.issparse(table) else _checks.numeric(name, table))
    return players, rows, arranged


def _labelled(name: str, table: Any) -> Keyed | None:
    found = keyed(table, OCCASIONS, loss="gets no share")
    if found and not found.rows and all(map(keyed, found.entries)):
        # A dict or a Series for each player.
        columns = {f"{name}[{key!r}]": found.entry(i) for i, key in enumerate(found.labels)}
        labels, entries = align("term", None, **columns)
        return Keyed(found.labels, entries, rows=labels and Keyed(labels, ()))
    return found


def _stands_for_all(rows: Keyed) -> bool:
    return rows.is_bare and len(rows.labels) == 1


def common_shape(row: str, **tables: Any) -> tuple[int, int]:
    """Terms by players, where a number, a row or a column may stand for all."""
    shapes = {name: table.shape for name, table in tables.items()}
    whole = max(shapes.values(), key=lambda shape: (len(shape), shape))
    if len(whole) in (1, 2) and 0 not in whole:
        terms, players = (1, *whole)[-2:]
        if all(
            shape in ((), (players,), (1, players), (terms, 1), whole) for shape in shapes.values()
        ):
            return terms, players
    found = " and ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
    raise InputError(
        f"there must be a row for each {row} and a column for each player, but {found}"
    )


def for_each(row: str, name: str, given: Any, rows: Keyed | None, count: int) -> Floats:
    """One number for each row, in the order of `rows`."""
    if rows:
        given = by_name(name, given, rows.labels, row, may_be_unrelated=rows.is_bare)
    return _checks.vector(name, given, count)


def player_names(players: Players | None, count: int | None = None) -> Labels:
    """As many names as the data have columns, or else as `players` has or says."""
    if isinstance(players, Iterable) and not isinstance(players, Sized):
        players = tuple(players)
    if players is not None and not isinstance(players, Sized):
        players = range(_checks.whole_number("players", players, at_least=1))
    if count is None:
        count = 0 if players is None else len(players)
    if not 1 <= count <= _core.products.MAX_PLAYERS:
        raise InputError(
            f"this game has 1 to {_core.products.MAX_PLAYERS:,} players, not {count:,}"
        )
    _checks.fits_memory(f"{count:,} players", _BYTES_PER_PLAYER * count)
    return _checks.numbered("players", players, count)
