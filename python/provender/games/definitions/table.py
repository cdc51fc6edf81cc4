"""A game given by the value of every coalition."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._labelled import has_labels
from provender._types import Floats
from provender.games.coalitions import Members, Subcube
from provender.games.definitions.base import MAX_AUTO_PLAYERS, Game, Identity
from provender.games.definitions.players import (
    Players,
    bad_value,
    count_players,
    describe,
    members_in,
    name_players,
)
from provender.games.definitions.reduction import NativeGame, Reduction

# A table that is read in place may be a memory-mapped file. One that is copied must fit in memory.
_MAX_PLAYERS_IN_PLACE = 36
_MAX_PLAYERS_COPIED = 30
_PIECE_PLAYERS = 18


class TableGame(Game):
    """A game given by the value of every coalition.

    Args:
        values: 2ⁿ numbers, or 2ⁿ − 1 if the empty coalition is left out and worth 0. A contiguous
            float64 array in bitmask order is read in place, not copied.
        players: n names. By default 0, 1, 2, …
        order: In "bitmask" order, player i is bit i of the index: ∅, A, B, AB, C, AC, BC, ABC.
            "size" order is by size, then lexicographic: ∅, A, B, C, AB, AC, BC, ABC.
        cost: Whether the values are costs. It matters to the core and the nucleolus.

    Attributes:
        values: The characteristic function, as a table in bitmask order.

    Raises:
        InputError: If the length fits no number of players, a value is not finite, or there are
            over 36 players (30 if the table must be copied).

    Examples:
        >>> game = pv.TableGame([0, 10, 20, 24], players=["A", "B"], cost=True)
        >>> pv.shapley(game).values
        array([ 7., 17.])
    """

    values: Floats

    def __init__(
        self,
        values: ArrayLike,
        *,
        players: Players | None = None,
        order: Literal["bitmask", "size"] = "bitmask",
        cost: bool = False,
    ) -> None:
        _checks.choice("order", order, ("bitmask", "size"))
        if isinstance(values, Mapping) or has_labels(values):
            raise InputError(
                "values must be a plain array; for named coalitions pass a dict to "
                "TableGame.from_mapping"
            )
        if isinstance(players, int | list | tuple | range):
            _check_size(count_players(players), _MAX_PLAYERS_IN_PLACE)
        table = _checks.numeric("values", values)
        count = _players_in(table)
        in_place = table.dtype == np.float64 and table.flags.c_contiguous and table.flags.aligned
        if in_place and order == "bitmask":
            _check_size(count, _MAX_PLAYERS_IN_PLACE)
        else:
            _check_size(count, _MAX_PLAYERS_COPIED)
            _checks.fits_memory("copying this table", 8 * 2**count)
            table = _from_size_order(table, count) if order == "size" else _as_floats(table)
        self._set(
            values=table, players=name_players(players, count), cost=_checks.flag("cost", cost)
        )
        self._check_values()

    @classmethod
    def from_mapping(cls, values: Mapping[Any, float], *, cost: bool = False) -> Self:
        """A game from named coalitions. Players are ordered as they first appear.

        Args:
            values: Each coalition's value. Every coalition but the empty one must appear once. A
                key that is not a tuple or a frozenset is a single player.
            cost: Whether the values are costs.

        Returns:
            The game, of up to 30 players.

        Raises:
            InputError: If a coalition is missing or repeated, or its value is not a finite number.

        Examples:
            >>> game = pv.TableGame.from_mapping({"A": 1, "B": 2, ("A", "B"): 5})
            >>> game.players, game.values
            (('A', 'B'), array([0., 1., 2., 5.]))
        """
        if not isinstance(values, Mapping):
            raise InputError(f"values must map coalitions to numbers, not {_checks.brief(values)}")
        bits: dict[Hashable, int] = {}
        by_coalition: dict[int, object] = {}
        for key, value in values.items():
            coalition = 0
            for member in members_in(key):
                coalition |= 1 << bits.setdefault(member, len(bits))
            if coalition in by_coalition:
                raise InputError(f"{describe(coalition, tuple(bits))} is repeated, as {key!r}")
            by_coalition[coalition] = value
        players = tuple(bits)
        _check_size(count_players(players), _MAX_PLAYERS_COPIED)

        by_coalition.setdefault(0, 0.0)
        table = []
        for coalition in range(1 << len(players)):
            if coalition not in by_coalition:
                raise InputError(
                    f"{describe(coalition, players)} is missing; {len(players)} players need "
                    f"{2 ** len(players) - 1:,} values, and {len(by_coalition) - 1:,} are given"
                )
            entry = by_coalition[coalition]
            if not isinstance(entry, float):
                entry = _checks.number(f"the value of {describe(coalition, players)}", entry)
            table.append(entry)
        return cls(table, players=players, cost=cost)

    def _check_values(self) -> None:
        place = _core.games.first_out_of_range(self.values, _core.Runner())
        if place is not None:
            coalition = place + len(self.values) % 2
            raise bad_value("values holds", coalition, self.players, self.values[place])

    def _values(self, members: Members) -> Floats:
        places = members @ (1 << np.arange(len(self.players))) - len(self.values) % 2
        return rechecked(self, np.where(places < 0, 0.0, self.values[places]))

    def _identity(self) -> Identity:
        return Identity("table", [[0.0] * (len(self.values) % 2), self.values])

    def _reduction(self) -> Reduction:
        count, empty_value = len(self.players), 0.0 if len(self.values) % 2 else self.values[0]
        return Reduction.trivial(
            count, lambda: NativeGame("table", count, self.values, empty_value)
        )

    def _auto_limit(self) -> int:
        return MAX_AUTO_PLAYERS

    def _subcube_values(self, cube: Subcube) -> Floats:
        stored = rechecked(self, stored_in(self.values, cube))
        return np.append(0.0, stored) if len(stored) % 2 else stored


def stored_in(table: Floats, cube: Subcube) -> Floats:
    """A view of the subcube's values. It lacks v(∅) if the table does."""
    start = cube.first - len(table) % 2
    return table[max(start, 0) : start + (1 << cube.players)]


def rechecked(game: Game, amounts: Floats) -> Floats:
    """Returns amounts that came from this game, unless they show that its table has gone bad.

    A table that is read in place is shared with the caller, who may have changed it.
    """
    if isinstance(game, TableGame) and not np.isfinite(amounts).all():
        game._check_values()
    return amounts


def _players_in(table: NDArray[Any]) -> int:
    if table.ndim != 1:
        raise InputError(f"values must be one-dimensional, but has shape {table.shape}")
    coalitions = len(table) + len(table) % 2
    count = max(coalitions.bit_length() - 1, 1)
    if coalitions != 1 << count:
        raise InputError(
            f"values has length {len(table):,}, but n players need 2^n or 2^n - 1 values, "
            f"such as {2**count:,} for {count} or {2 ** (count + 1):,} for {count + 1}"
        )
    return count


def _check_size(count: int, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"{count} players are too many for this table (the limit is {limit}). FunctionGame "
            "and GaussianRiskGame need no table, and take up to "
            f'{_core.games.MAX_PLAYERS} players with method="enumerate", or more with "sample"'
        )


def _as_floats(table: NDArray[Any]) -> Floats:
    """In pieces, so that Ctrl-C need not wait."""
    floats = np.empty(len(table))
    for first in range(0, len(table), 1 << _PIECE_PLAYERS):
        floats[first:][: 1 << _PIECE_PLAYERS] = table[first:][: 1 << _PIECE_PLAYERS]
    return floats


def _from_size_order(table: NDArray[Any], count: int) -> Floats:
    """Coalitions of one size that agree on the first players lie side by side in the table."""
    early = max(count - _PIECE_PLAYERS, 0)
    endings = _lexicographic(count - early) << early
    by_size = [endings[np.bitwise_count(endings) == size] for size in range(count - early + 1)]
    left_out = len(table) % 2
    places = np.cumsum([-left_out, *(math.comb(count, size) for size in range(count))])
    # Touching the memory in order keeps its first, slow use out of any one scattered write.
    by_bitmask = _as_floats(np.broadcast_to(0.0, 1 << count))
    for beginning in _lexicographic(early).tolist():
        for size, some in enumerate(by_size, beginning.bit_count()):
            if size >= left_out:
                by_bitmask[some | beginning] = table[places[size] :][: len(some)]
            places[size] += len(some)
    return by_bitmask


def _lexicographic(count: int) -> NDArray[np.intp]:
    """All coalitions: first those with player 0, in each half those with player 1, and so on."""
    coalitions = np.zeros(1, np.intp)
    for player in reversed(range(count)):
        coalitions = np.concatenate([coalitions | 1 << player, coalitions])
    return coalitions
