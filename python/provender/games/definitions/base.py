"""What a game is: its characteristic function, and the exact methods that it has.

A new game subclasses `Game`, sets `players` and `cost`, and defines two methods:

- `_values`, its characteristic function;
- `_identity`, its data, by which a checkpoint recognises it.

Every solution then works, on executors and with checkpoints. The rest is for speed:

- `_shortcut` gives an exact method that needs no enumeration;
- `_reduction` sets dummy players aside, and hands the game to a Rust kernel;
- `_auto_limit` says how many players can be enumerated in about a minute;
- `_standalone`, `_marginals` and `_subcube_values` are quicker ways to what `_values` also gives.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

import provender
from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Frozen
from provender._labelled import columns_by_name
from provender._types import Floats, Labels
from provender.games.coalitions import Members, Subcube, standalone_values, values_in
from provender.games.definitions.reduction import Reduction

DEFAULT_TAIL = 0.01

# What method="auto" enumerates with the fastest kernels, and with values that NumPy computes.
MAX_AUTO_PLAYERS, _MAX_AUTO_PLAYERS_IN_PYTHON = 36, 28
MAX_EXPORTED_PLAYERS = 28

_FLAGS_AT_ONCE = 1 << 20


class Identity(NamedTuple):
    """What tells a game from any other. Checkpoints hold its hash, so it must never change."""

    kind: str
    arrays: list[ArrayLike]


class Context(Protocol):
    """What an exact method is given to work with."""

    def runner(self) -> _core.Runner:
        """For a Rust kernel: the threads, and where progress goes."""

    def report(self, done: int, total: int) -> None:
        """For progress that is made in Python."""


class Shortcut(NamedTuple):
    """An exact method that is faster than enumeration."""

    name: str
    """It becomes the result's `method`."""
    shares: Callable[[_core.games.Semivalue, Context], Floats]


class Quadrature(NamedTuple):
    """A rule for Owen's integral: a semivalue is a mean, over p, of a player's expected marginal
    contribution when each other player joins with chance p."""

    nodes: Floats
    weights: Floats


class Game(Frozen, ABC):
    """The base of all cooperative games: a value v(S) for each coalition S of players.

    v is the game's characteristic function. To give one of your own, use `FunctionGame`.

    Attributes:
        players: The players' names. Player i is bit i of a coalition's bitmask.
        cost: Whether values are costs to be shared, as opposed to gains.

    Examples:
        >>> game = pv.VotingGame([2, 1, 1], 3)
        >>> isinstance(game, pv.Game), game.players
        (True, (0, 1, 2))
    """

    players: Labels
    cost: bool

    def evaluate(self, members: ArrayLike) -> Floats:
        """The values of some coalitions.

        Args:
            members: (m, n) true or false: a row for each coalition, and a column for each player.
                A frame's columns are matched to the players by name.

        Returns:
            The m values.

        Raises:
            InputError: If `members` has another shape, or holds anything but true and false.

        Examples:
            >>> pv.VotingGame([2, 1, 1], 3).evaluate([[1, 1, 0], [0, 1, 1]])
            array([1., 0.])
        """
        members = columns_by_name("members", members, self.players, "player", may_be_unrelated=True)
        array = _checks.numeric("members", members)
        if (
            array.ndim != 2
            or array.shape[1] != len(self.players)
            or ((array != 0) & (array != 1)).any()
        ):
            raise InputError(
                "members must have a row for each coalition, with true or false for each of "
                f"{len(self.players)} players"
            )
        return self._values(array.astype(bool))

    def to_table(self) -> provender.TableGame:
        """The same game with every value stored.

        Returns:
            A `TableGame` of 2ⁿ values, with the same `players` and `cost`.

        Raises:
            InputError: Beyond 28 players, or if the table would not fit in memory.

        Examples:
            >>> pv.VotingGame([2, 1, 1], 3).to_table().values
            array([0., 0., 0., 1., 0., 1., 0., 1.])
        """
        # By its public name, which is looked up on use: the subclass's module imports this one.
        return provender.TableGame(tabulate(self, "a table"), players=self.players, cost=self.cost)

    @abstractmethod
    def _values(self, members: Members) -> Floats:
        """The characteristic function, for rows that are already checked."""

    @abstractmethod
    def _identity(self) -> Identity: ...

    def _shortcut(self) -> Shortcut | None:
        return None

    def _reduction(self) -> Reduction:
        return Reduction.trivial(len(self.players))

    def _auto_limit(self) -> int:
        """The most players that method="auto" enumerates: about a minute's work."""
        return _MAX_AUTO_PLAYERS_IN_PYTHON

    def _standalone(self) -> Floats:
        """v({i}) − v(∅), for each player."""
        return standalone_values(self._values, len(self.players))

    def _marginals(self, members: Members) -> Floats:
        """v(S ∪ i) − v(S ∖ i), with a row for each coalition and a column for each player."""
        count = len(self.players)
        changes = np.eye(count + 1, count, -1, dtype=bool)
        pieces = np.array_split(changes, 1 + changes.size // _FLAGS_AT_ONCE)
        found = np.array(
            [np.concatenate([self._values(row ^ piece) for piece in pieces]) for row in members]
        )
        added: Floats = np.where(members, -1.0, 1.0) * (found[:, 1:] - found[:, :1])
        return added

    def _subcube_values(self, cube: Subcube) -> Floats:
        """In bitmask order."""
        return values_in(cube, self._values, len(self.players))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.players)} players, cost={self.cost})"


def all_coalitions(game: Game, purpose: str, limit: int) -> Subcube:
    """Refuses a game of over `limit` players, as too large for this `purpose`."""
    if len(game.players) > limit:
        raise InputError(
            f"{purpose} needs every coalition's value, and takes up to {limit} players, not "
            f'{len(game.players):,}. Merge some players, or use shapley(game, method="sample")'
        )
    return Subcube(0, len(game.players))


def tabulate(
    game: Game, purpose: str, limit: int = MAX_EXPORTED_PLAYERS, *, copies: float = 1.05
) -> Floats:
    """A new array of all the values, in bitmask order. The caller needs room for `copies` of it."""
    whole = all_coalitions(game, purpose, limit)
    _checks.fits_memory(f"{purpose} of {whole.players} players", copies * 8 * 2**whole.players)
    table = np.empty(1 << whole.players)
    for cube in whole.split(_core.games.LEAF_PLAYERS):
        table[cube.first :][: 1 << cube.players] = game._subcube_values(cube)
    return table
