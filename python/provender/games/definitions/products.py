"""Games that are sums of products, whose semivalues are exact for any number of players."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sized
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Frozen
from provender._keyed import OCCASIONS, Keyed, keyed
from provender._labelled import align, by_name, order_of, row_names
from provender._matching import match
from provender._types import Floats, Labels
from provender.games.coalitions import Members
from provender.games.definitions.base import Context, Game, Identity, Shortcut
from provender.games.definitions.players import (
    MAX_PLAYERS,
    Players,
    columns_of_players,
    members_in,
)
from provender.games.definitions.reduction import Reduction

# Tuned: a factor's part in one coalition's value, and the time that method="auto" would allow.
_NANOSECONDS_PER_FACTOR, _AUTO_NANOSECONDS = 0.2, 6e10
_BYTES_PER_FACTOR, _BYTES_PER_PLAYER = 26, 300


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
        players, rows, (present, absent) = _by_term_and_player(players, **tables)
        shape = _shape("term", present=present, absent=absent)
        weights = _for_each("term", "weights", weights, rows, shape[0])
        names = _named(players, shape[1])
        _checks.fits_memory("these factors", _BYTES_PER_FACTOR * math.prod(shape))
        present = np.broadcast_to(_checks.finite("present", present), shape)
        absent = _checks.finite("absent", absent)
        absent = np.broadcast_to(absent, shape if absent.ndim == 2 else shape[1])
        terms = Products.of_tables(weights, present, absent, (present != 1) | (absent != 1))
        self._define(terms, names, cost)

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
        names = _named(tuple(dict.fromkeys(members)) if players is None else players)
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
        players, rows, (table,) = _by_term_and_player(players, chances=chances)
        shape = _shape("thing", chances=table)
        values = _for_each("thing", "values", values, rows, shape[0])
        names = _named(players, shape[1])
        if scipy.sparse.issparse(table):
            terms = _sparse_coverage(values, table.reshape(shape))
        else:
            _checks.fits_memory("these chances", _BYTES_PER_FACTOR * math.prod(shape))
            table = _checks.finite("chances", table).reshape(shape)
            _checks.require("chances", table, (table >= 0) & (table <= 1), "from 0 to 1")
            terms = Products.of_tables(values, table, None, table != 0)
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
        names = _named(players, count if np.ndim(costs) or players is None else None)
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


class Products(Frozen):
    """Terms as the kernel reads them: compressed sparse rows of factors.

    Without `columns` every term has every player, and `absent` may be one row for all. Without
    `absent` the game is one of coverage, and `present` holds the chances.
    """

    method = "products"

    players: int
    weights: Floats
    starts: NDArray[np.uintp]
    columns: NDArray[np.uint32] | None
    present: Floats
    absent: Floats | None
    standalone: Floats

    def __init__(
        self,
        players: int,
        weights: Floats,
        starts: NDArray[np.integer],
        columns: NDArray[np.integer] | None,
        present: Floats,
        absent: Floats | None,
    ) -> None:
        self._set(
            players=players,
            weights=weights,
            starts=starts.astype(np.uintp),
            columns=None if columns is None else columns.astype(np.uint32),
            present=present.ravel(),
            absent=None if absent is None else absent.ravel(),
        )
        # This pass also refuses a term that is too large.
        self._set(standalone=_core.products.standalone(self, _core.Runner(1)))

    @classmethod
    def of_tables(
        cls, weights: Floats, present: Floats, absent: Floats | None, matters: NDArray[np.bool_]
    ) -> Self:
        """Keeps only the factors that matter, unless they are most."""
        terms, players = present.shape
        if 2 * np.count_nonzero(matters) > matters.size:
            return cls(players, weights, np.arange(terms + 1) * players, None, present, absent)
        rows, columns = matters.nonzero()
        if absent is not None:
            absent = np.broadcast_to(absent, present.shape)[rows, columns]
        starts = rows.searchsorted(np.arange(terms + 1))
        return cls(players, weights, starts, columns, present[rows, columns], absent)

    @property
    def size(self) -> int:
        return self.players + len(self.weights) + len(self.present)

    def values(self, members: Members) -> Floats:
        return _core.products.values(self, members.ravel(), _core.Runner(1))

    def shares(self, semivalue: _core.games.Semivalue, context: Context) -> Floats:
        return _core.products.shares(self, semivalue, context.runner())

    def identity(self) -> Identity:
        arrays = (self.players, self.weights, self.starts, self.columns, self.present, self.absent)
        kind = "coverage" if self.absent is None else "products"
        return Identity(kind, [array for array in arrays if array is not None])


class Steps(Frozen):
    """An airport game. Each step up in cost is a coverage term, of the players who need it. The
    terms are nested, so sorting sums them without writing out their n²/2 factors."""

    method = "airport"

    standalone: Floats
    """Each player's cost."""

    def __init__(self, costs: Floats) -> None:
        self._set(standalone=costs)

    @property
    def size(self) -> int:
        return len(self.standalone)

    def values(self, members: Members) -> Floats:
        greatest: Floats = np.broadcast_to(self.standalone, members.shape).max(
            axis=1, where=members, initial=0.0
        )
        return greatest

    def shares(self, semivalue: _core.games.Semivalue, context: Context) -> Floats:
        levels, level_of, counts = np.unique(
            self.standalone, return_inverse=True, return_counts=True
        )
        steps, users = np.diff(levels, prepend=0.0), counts[::-1].cumsum()[::-1]
        is_shapley = semivalue == _core.games.Semivalue.Shapley
        parts = steps / users if is_shapley else np.ldexp(steps, 1 - users)
        context.report(len(self.standalone), len(self.standalone))
        shares: Floats = parts.cumsum()[level_of]
        return shares

    def identity(self) -> Identity:
        return Identity("airport", [self.standalone])


def _by_term_and_player(
    players: Players | None, **tables: Any
) -> tuple[Players | None, list[Hashable] | None, list[Any]]:
    """The players, the terms' names if a frame gives any, and the tables in the order of both."""
    rows, arranged = None, []
    for name, table in tables.items():
        found = keyed(table, OCCASIONS, loss="gets no share")
        if found and not found.rows and all(map(keyed, found.entries)):
            # A dict or a Series for each player.
            columns = {f"{name}[{key!r}]": found.entry(i) for i, key in enumerate(found.labels)}
            labels, entries = align("term", None, **columns)
            found = Keyed(found.labels, entries, rows=labels and Keyed(labels, ()))
        players, table = columns_of_players(name, found or table, players, ())
        if found and found.rows and row_names(found):
            rows = rows or found.rows.labels
            table = np.asarray(table)[order_of(name, found.rows, rows, "term")]
        arranged.append(table if scipy.sparse.issparse(table) else _checks.numeric(name, table))
    return players, rows, arranged


def _shape(row: str, **tables: Any) -> tuple[int, int]:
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


def _for_each(row: str, name: str, given: Any, rows: list[Hashable] | None, count: int) -> Floats:
    return _checks.vector(name, by_name(name, given, rows, row) if rows else given, count)


def _named(players: Players | None, count: int | None = None) -> Labels:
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


def _sparse_coverage(values: Floats, chances: Any) -> Products:
    _checks.fits_memory("these chances", _BYTES_PER_FACTOR * chances.nnz)
    table = scipy.sparse.csr_array(chances, copy=True)
    table.sum_duplicates()
    table.eliminate_zeros()
    numbers = _checks.numeric("chances", table.data).astype(np.float64, copy=False)
    if not (is_chance := (numbers >= 0) & (numbers <= 1)).all():
        entry = is_chance.argmin()
        row = table.indptr.searchsorted(entry, "right") - 1
        raise InputError(
            f"chances[{row}, {table.indices[entry]}] must be from 0 to 1, not "
            f"{_checks.show(numbers[entry])}"
        )
    return Products(table.shape[1], values, table.indptr, table.indices, numbers, None)
