"""The public game, and the ways to state one."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._keyed import keyed
from provender._labelled import align
from provender._matching import match
from provender._types import Floats, Labels
from provender.games.coalitions import Members
from provender.games.definitions.base import Game, Identity, Shortcut
from provender.games.definitions.players import (
    MAX_PLAYERS,
    Players,
    members_in,
)
from provender.games.definitions.products.tables import (
    by_term_and_player,
    common_shape,
    for_each,
    player_names,
)
from provender.games.definitions.products.terms import Products, Steps
from provender.games.definitions.reduction import Reduction

# Tuned: a factor's part in one coalition's value, and the time that method="auto" would allow.
_NANOSECONDS_PER_FACTOR, _AUTO_NANOSECONDS = 0.2, 6e10


class SumOfProductsGame(Game):
    """A sum of terms, each a product with one factor for each player.

        v(S) = Σₜ weights[t] · Πⱼ (present[t, j] if j is in S, else absent[t, j])

    Shapley and Banzhaf values are exact without enumeration, for up to 10 million players. A factor
    that is 1 either way costs nothing. See also `from_dividends`, `coverage` and `airport`.

    Args:
        weights: One for each term, or one for all.
        present: (terms, n) factors of the players who are in, of any sign. A frame's or a dict's
            columns name the players.
        absent: The factors of those who are out: (terms, n), or one row, column or number for all.
        players: n names. By default 0, 1, 2, …
        cost: Whether the values are costs. It matters to the core and the nucleolus.

    Raises:
        InputError: If the shapes differ, a number is not finite, or a term can exceed 10²⁹⁰.

    Examples:
        Three improvements raise a yield of 100 by 10%, 20% and 50%:

        >>> pv.shapley(pv.SumOfProductsGame(100, [[1.1, 1.2, 1.5]])).values.round(2)
        array([13.83, 26.33, 57.83])

    References:
        Owen (1972), for the multilinear extension.
    """

    _terms: Products | Steps

    def __init__(
        self,
        weights: ArrayLike,
        present: ArrayLike,
        absent: ArrayLike = 1,
        *,
        players: Players | None = None,
        cost: bool = False,
    ) -> None:
        tables = {"present": present, "absent": absent}
        for name, table in tables.items():
            if scipy.sparse.issparse(table):
                raise InputError(
                    f"{name} is sparse, and its gaps could stand for factors of 0 or of 1. Pass "
                    f"{name}.toarray(), or see SumOfProductsGame.coverage and .from_dividends"
                )
        players, rows, (present, absent) = by_term_and_player(players, **tables)
        shape = common_shape("term", present=present, absent=absent)
        weights = for_each("term", "weights", weights, rows, shape[0])
        names = player_names(players, shape[1])
        self._define(Products.of_factors(weights, present, absent, shape), names, cost)

    @classmethod
    def from_dividends(
        cls, dividends: Mapping[Any, float], *, players: Players | None = None, cost: bool = False
    ) -> Self:
        """A game from its Harsanyi dividends: amounts that are earned once all of a group are in.

        Args:
            dividends: Each group's amount. Groups that are left out have none. A key that is not a
                tuple or a frozenset is a single player.
            players: All the names. By default those in the keys, in the order of first appearance.
            cost: Whether the amounts are costs.

        Returns:
            The game in which v(S) is the sum of the dividends of the groups within S.

        Raises:
            InputError: If a group is repeated, or names a player twice or one not in `players`.

        Examples:
            >>> game = pv.SumOfProductsGame.from_dividends({"a": 1.0, ("a", "b", "c"): 6.0})
            >>> game.players, pv.shapley(game).values.round(9)
            (('a', 'b', 'c'), array([3., 2., 2.]))
        """
        if (found := keyed(dividends)) is None:
            raise InputError(
                f"dividends must map groups of players to numbers, not {_checks.brief(dividends)}"
            )
        groups = list(map(members_in, found.labels))
        seen: dict[frozenset[Hashable], Hashable] = {}
        for key, group in zip(found.labels, map(frozenset, groups), strict=True):
            if group in seen:
                raise InputError(f"dividends has {seen[group]!r} again, as {key!r}")
            seen[group] = key
        amounts = [
            _checks.number(f"the dividend of {key!r}", amount)
            for key, amount in zip(found.labels, found.entries, strict=True)
        ]
        members = [member for group in groups for member in group]
        names = player_names(tuple(dict.fromkeys(members)) if players is None else players)
        terms = Products(
            len(names),
            np.array(amounts, np.float64),
            np.cumsum([0, *map(len, groups)]),
            np.array(match("dividends names", members, names, "player")),
            np.ones(len(members)),
            np.zeros(len(members)),
        )
        return cls.__new__(cls)._define(terms, names, cost)

    @classmethod
    def coverage(
        cls,
        chances: ArrayLike,
        values: ArrayLike = 1,
        *,
        players: Players | None = None,
        cost: bool = False,
    ) -> Self:
        """The expected value of the things that at least one member supplies.

            v(S) = Σₜ values[t] · (1 − Π over j in S of (1 − chances[t, j]))

        Args:
            chances: (things, n): the chance, from 0 to 1, that each player supplies each thing,
                independently of the others. It may be `scipy.sparse`. A frame's or a dict's columns
                name the players.
            values: What each thing is worth, or one number for all.
            players: n names. By default 0, 1, 2, …
            cost: Whether the values are costs.

        Returns:
            The game. Its exact values take time in proportion to the chances that are not 0.

        Raises:
            InputError: If the shapes differ, a chance is not from 0 to 1, or a value is not finite.

        Examples:
            >>> sources = {"Acme": [0.9, 0.5], "Bolt": [0.0, 0.5]}
            >>> pv.shapley(pv.SumOfProductsGame.coverage(sources, [100, 40])).values
            array([105.,  15.])
        """
        players, rows, (table,) = by_term_and_player(players, chances=chances)
        shape = common_shape("thing", chances=table)
        values = for_each("thing", "values", values, rows, shape[0])
        names = player_names(players, shape[1])
        terms = Products.of_chances(values, table.reshape(shape))
        return cls.__new__(cls)._define(terms, names, cost)

    @classmethod
    def airport(
        cls, costs: ArrayLike, *, players: Players | None = None, cost: bool = True
    ) -> Self:
        """The airport game: a coalition pays the greatest of its members' costs, as for a runway.

        Args:
            costs: Each player's cost on its own, at least 0. A dict or Series names the players.
            players: n names. By default 0, 1, 2, …
            cost: False if the amounts are gains.

        Returns:
            The game. Its exact values take O(n log n) time.

        Raises:
            InputError: If a cost is negative or not finite.

        Examples:
            >>> pv.shapley(pv.SumOfProductsGame.airport([8, 11, 13, 18])).values
            array([2., 3., 4., 9.])
        """
        players, (costs,) = align("player", players, costs=costs)
        count = _checks.common_length("player", _core.products.MAX_PLAYERS, costs=costs)
        names = player_names(players, count if np.ndim(costs) or players is None else None)
        steps = Steps(_checks.vector("costs", costs, len(names), at_least=0))
        return cls.__new__(cls)._define(steps, names, cost)

    def _define(self, terms: Products | Steps, players: Labels, cost: bool) -> Self:
        self._set(_terms=terms, players=players, cost=_checks.flag("cost", cost))
        return self

    def _values(self, members: Members) -> Floats:
        return self._terms.values(members)

    def _standalone(self) -> Floats:
        return self._terms.standalone

    def _identity(self) -> Identity:
        return self._terms.identity()

    def _shortcut(self) -> Shortcut:
        return Shortcut(self._terms.method, self._terms.shares)

    def _reduction(self) -> Reduction:
        if len(self.players) > MAX_PLAYERS:
            raise InputError(
                f"{len(self.players):,} players are too many to enumerate or sample (the limit is "
                f'{MAX_PLAYERS:,}); shapley and banzhaf are exact with method="auto"'
            )
        return super()._reduction()

    def _auto_limit(self) -> int:
        affordable = _AUTO_NANOSECONDS / (_NANOSECONDS_PER_FACTOR * self._terms.size)
        return min(int(math.log2(affordable)), super()._auto_limit())
