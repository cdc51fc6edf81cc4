"""What players achieve together, beyond what they achieve apart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from provender import _checks
from provender._frozen import Result
from provender._types import Floats, Labels
from provender.games.coalitions import joined, named
from provender.games.definitions.base import Game, tabulate
from provender.games.definitions.function import checked_game
from provender.games.definitions.table import TableGame
from provender.games.solutions.semivalues import shapley

_AT_ONCE = 1 << 20


class _ArrayResult(Result):
    values: Floats

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype, copy=copy)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Interactions(_ArrayResult):
    """How much each pair of players adds by being together. NumPy takes it as its `values`.

    Attributes:
        values: The Shapley interaction indices, (n, n) and symmetric. The diagonal holds the
            Shapley values.
        players: The players' names.

    Examples:
        >>> pairs = pv.interactions(pv.TableGame([1, 2, 5], players=["A", "B"]))
        >>> pairs.players, float(pairs.values[0, 1])
        (('A', 'B'), 2.0)
    """

    values: Floats
    players: Labels

    _view = "provender.views.games:InteractionsView"

    def _columns(self) -> dict[str, Any]:
        pairs = np.triu_indices(len(self.players), 1)
        first, second = ([self.players[i] for i in side] for side in pairs)
        return {"player": first, "other_player": second, "value": self.values[pairs]}

    def __repr__(self) -> str:
        return f"Interactions({len(self.players)} players)"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dividends(_ArrayResult):
    """What each coalition adds beyond all its parts. NumPy takes it as its `values`.

    Attributes:
        values: The 2ⁿ Harsanyi dividends, in bitmask order. Those of a coalition's subsets sum to
            its value.
        players: The players' names.

    Examples:
        >>> np.asarray(pv.dividends(pv.TableGame([1, 2, 5])))
        array([0., 1., 2., 2.])
    """

    values: Floats
    players: Labels

    _view = "provender.views.games:DividendsView"

    def _name(self, coalition: int) -> str:
        return joined(named(coalition, self.players))

    def _columns(self) -> dict[str, Any]:
        _checks.fits_memory("naming every coalition", 250 * len(self.values))
        return {"coalition": list(map(self._name, range(len(self.values)))), "value": self.values}

    def __repr__(self) -> str:
        return f"Dividends({len(self.players)} players)"


def interactions(game: Game) -> Interactions:
    """The Shapley interaction index of each pair of players.

        Iᵢⱼ = Σ over S without i, j of |S|!·(n − |S| − 2)!/(n − 1)! · Δᵢⱼ(S)
        Δᵢⱼ(S) = v(S ∪ i ∪ j) − v(S ∪ i) − v(S ∪ j) + v(S)

    In a cost game, a negative index is a saving.

    Args:
        game: Any of Provender's games, of up to 28 players.

    Returns:
        An `Interactions`, with the Shapley values on its diagonal.

    Raises:
        InputError: Beyond 28 players, or if all the values would not fit in memory.

    Examples:
        >>> pv.interactions(pv.TableGame([1, 2, 5])).values
        array([[2., 2.],
               [2., 3.]])

    References:
        Grabisch and Roubens (1999).
    """
    game = checked_game(game)
    table = tabulate(game, "interactions", copies=1.55)
    values = np.diag(shapley(TableGame(table)).values)
    added = np.empty(len(table) // 2)
    for player in range(1, len(values)):
        # The index is j's Shapley value in the game of what i adds.
        for place, (without, within) in enumerate(_halves(table, player)):
            out = added[place * without.size :][: without.size]
            np.subtract(within, without, out=out.reshape(without.shape))
        index = shapley(TableGame(added)).values
        values[player, :player] = values[:player, player] = index[:player]
    return Interactions(values=values, players=game.players)


def dividends(game: Game) -> Dividends:
    """The Harsanyi dividends, which are the Möbius transform of the characteristic function.

        d(S) = Σ over T within S of (−1)^(|S| − |T|) · v(T)

    They are the game's coefficients in the basis of unanimity games, and the Shapley value splits
    each equally among its coalition's members. The fast Möbius transform takes O(n·2ⁿ).

    Args:
        game: Any of Provender's games, of up to 28 players.

    Returns:
        A `Dividends`, in bitmask order.

    Raises:
        InputError: Beyond 28 players, or if all the values would not fit in memory.

    Examples:
        >>> pv.dividends(pv.VotingGame([2, 1, 1], 3)).values
        array([ 0.,  0.,  0.,  1.,  0.,  1.,  0., -1.])
    """
    game = checked_game(game)
    table = tabulate(game, "dividends")
    for player in range(len(game.players)):
        for without, within in _halves(table, player):
            within -= without
    return Dividends(values=table, players=game.players)


def _halves(table: Floats, player: int) -> Iterator[tuple[Floats, Floats]]:
    """Views of the values without and with the player, in order. They are small, so that Ctrl-C
    need not wait."""
    pairs, rows = table.reshape(-1, 2, 1 << player), max(_AT_ONCE >> player, 1)
    for row, column in product(range(0, len(pairs), rows), range(0, 1 << player, _AT_ONCE)):
        piece = pairs[row : row + rows, :, column : column + _AT_ONCE]
        yield piece[:, 0], piece[:, 1]
