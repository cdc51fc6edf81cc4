"""What the solution methods need of a game."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sized
from functools import partial
from numbers import Integral, Number
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Frozen
from provender._keyed import keyed
from provender._labelled import columns_by_name, names_of
from provender._types import Floats, Labels
from provender.games.coalitions import Members as Members
from provender.games.execution.executor import Run

if TYPE_CHECKING:
    from provender.games.definitions.table import TableGame
    from provender.games.execution.oracle import Inquiry

Players: TypeAlias = int | Iterable[Hashable]
Job: TypeAlias = Callable[[_core.Runner], Floats]

DEFAULT_TAIL = 0.01

MAX_PLAYERS = 10_000
MAX_AUTO_PLAYERS = 36
MAX_EXPORTED_PLAYERS = 28


class Part(NamedTuple):
    """The coalitions from `first` on that differ only in the lowest `players`."""

    first: int
    players: int

    def split(self, players: int) -> Iterator[Part]:
        size = min(players, self.players)
        firsts = range(self.first, self.first + (1 << self.players), 1 << size)
        return (Part(first, size) for first in firsts)


class Native(NamedTuple):
    """A game that the kernels can evaluate by themselves."""

    kind: str
    players: int
    data: Floats
    level: float = 0.0
    """A table's empty value, the scenarios' tail, or the voters' quota."""
    ends: tuple[int, ...] = ()
    """In a regression, how many features the players up to each have."""

    def aligned(self) -> Native:
        """An array that has travelled to a worker may lie at any address."""
        return self._replace(data=np.require(self.data, requirements="A"))

    def sums(self, part: Part, runner: _core.Runner) -> Floats:
        return _core.games.part_sums(self.aligned(), *part, runner)


class Reduction(NamedTuple):
    """The kernels see only the `kept` players, in that order, and nothing that is additive."""

    kept: NDArray[np.intp]
    additive: Floats
    scale: float = 1.0

    def spread(self, amounts: Floats) -> Floats:
        """The kernels' amounts, for all the game's players and in its units."""
        full = np.zeros(len(self.additive))
        full[self.kept] = self.scale * amounts
        return full

    def shares(self, amounts: Floats) -> Floats:
        return self.additive + self.spread(amounts)


class Shortcut(NamedTuple):
    """An exact method that is faster than enumeration."""

    name: str
    shares: Callable[[_core.games.Semivalue, Run], Floats]


class Game(Frozen, ABC):
    players: Labels
    """The players' names. Player i is bit i of a coalition."""

    cost: bool
    """Whether values are costs to be shared, as opposed to gains."""

    _measure: str | None = None
    """What the values are, if they measure a fit and the players are its features."""

    # Enumeration is split into parts of at least this many players.
    _leaf_players = _core.games.LEAF_PLAYERS

    def evaluate(self, members: ArrayLike) -> Floats:
        """The value of each coalition in an (m, n) array of true and false."""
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

    def to_table(self) -> TableGame:
        """The same game with every value stored, for up to 28 players."""
        from provender.games.definitions.table import TableGame

        return TableGame(self._table("a table"), players=self.players, cost=self.cost)

    @abstractmethod
    def _values(self, members: Members) -> Floats: ...

    @abstractmethod
    def _identity(self) -> tuple[str, list[ArrayLike]]:
        """What tells this game from any other. Checkpoints hold its hash, so it must not change."""

    def _released_identity(self) -> tuple[str, list[ArrayLike]]:
        """The same, in checkpoints that do not name their kind."""
        return self._identity()

    def _covariance(self) -> Floats | None:
        """Of the reduced game, if its value is a standard deviation and this is of a fit size."""
        return None

    def _inquiry(self, run: Run, total: int = 0, seed: int | None = None) -> Inquiry:
        """For methods that choose their coalitions."""
        from provender.games.execution.oracle import Inquiry, Oracle

        return Inquiry(Oracle(self._value_rows, len(self.players)), 0, run, total, seed)

    def _value_rows(self, members: Members) -> Floats:
        return self._values(members)[:, None]

    def _sum_all(self, players: int, run: Run) -> Floats:
        """Enumerates the reduced game, which has this many `players`."""
        from provender.games.exact.enumeration import sum_in_parts

        return sum_in_parts(self, players, run)

    def _part_players(self) -> int:
        """The players whose coalitions take about a quarter of a second."""
        return self._auto_limit() - 8

    def _native(self) -> Native | None:
        """The reduced game."""
        return None

    def _reduction(self) -> Reduction:
        return Reduction(np.arange(len(self.players)), np.zeros(len(self.players)))

    def _shortcut(self) -> Shortcut | None:
        return None

    def _auto_limit(self) -> int:
        """The most players that method="auto" enumerates: about a minute's work."""
        return MAX_AUTO_PLAYERS

    def _is_quick_to_check(self) -> bool:
        """Whether a summary may try every coalition unasked, to tell if any would leave."""
        return 1 < len(self.players) <= self._auto_limit() - 12

    def _subject(self) -> str | None:
        """What is shared, if there is more to say than a cost or a gain."""
        return None

    def _jobs(self) -> Callable[[Part], Job]:
        """Makes the job that sums a part of the reduced game. Jobs travel to workers."""
        native = self._native()
        assert native is not None
        return lambda part: partial(native.sums, part)

    def _standalone(self) -> Floats:
        """What each player adds to the empty coalition."""
        return alone(self._values, len(self.players))

    def _part_values(self, part: Part) -> Floats:
        batches = (members_of(batch, len(self.players)) for batch in part.split(12))
        return np.concatenate(list(map(self._values, batches)))

    def _table(
        self, purpose: str, limit: int = MAX_EXPORTED_PLAYERS, *, copies: float = 1.05
    ) -> Floats:
        """A new array of all the values, in bitmask order. The caller will hold `copies`."""
        whole = self._whole(purpose, limit)
        _checks.fits_memory(f"{purpose} of {whole.players} players", copies * 8 * 2**whole.players)
        table = np.empty(1 << whole.players)
        for part in whole.split(_core.games.LEAF_PLAYERS):
            table[part.first :][: 1 << part.players] = self._part_values(part)
        return table

    def _checked(self, amounts: Floats) -> Floats:
        """A game whose data can change under it looks here for the cause of a NaN."""
        return amounts

    def _whole(self, purpose: str, limit: int) -> Part:
        if len(self.players) > limit:
            raise InputError(
                f"{purpose} needs every coalition's value, and takes up to {limit} players, not "
                f'{len(self.players):,}. Merge some players, or use shapley(game, method="sample")'
            )
        return Part(0, len(self.players))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.players)} players, cost={self.cost})"


def checked_game(game: object) -> Game:
    if callable(game) and isinstance(count := getattr(game, "n_players", None), Integral):
        # One of shapiq's.
        from provender.games.definitions.function import FunctionGame

        names = getattr(game, "player_name_lookup", None)
        return FunctionGame(game, sorted(names, key=names.get) if names else int(count))
    if not isinstance(game, Game):
        raise InputError(
            f"game must be a game, such as TableGame(values), not {_checks.brief(game)}"
        )
    return game


def alone(values: Callable[[Members], Floats], count: int) -> Floats:
    found = values(np.eye(count + 1, count, -1, dtype=bool))
    added: Floats = found[1:] - found[0]
    return added


def most_threads(tasks: int) -> int:
    """For the memory that a kernel may take."""
    return max(min(os.cpu_count() or 1, tasks), 1)


def members_of(part: Part, count: int) -> Members:
    coalitions = np.arange(part.first, part.first + (1 << part.players), dtype="<u8")
    bits = np.unpackbits(
        coalitions.view(np.uint8).reshape(-1, 8), axis=1, count=count, bitorder="little"
    )
    return bits.view(bool)


def subset_sums(terms: Floats, part: Part) -> Floats:
    """The sum of the members' terms, for each coalition of the part."""
    sums = np.empty(1 << part.players)
    sums[0] = sum(term for player, term in enumerate(terms) if part.first >> player & 1)
    for player in range(part.players):
        np.add(sums[: 1 << player], terms[player], out=sums[1 << player : 2 << player])
    return sums


def count_players(players: Players) -> int:
    if isinstance(players, Number) or not isinstance(players, Sized):
        count = _checks.whole_number("players (a count, or a list of names)", players, at_least=1)
    else:
        count = len(players)
    if not 1 <= count <= MAX_PLAYERS:
        raise InputError(f"a game has 1 to {MAX_PLAYERS:,} players, not {count:,}")
    return count


def name_players(players: Players | None, count: int) -> Labels:
    """The given names, or else 0, 1, 2, …"""
    if players is None:
        players = range(count)
    elif not isinstance(players, Iterable):
        players = range(count_players(players))
    return _checks.labels("players", players, count)


def columns_of_players(
    name: str, table: Any, players: Players | None, data: Labels
) -> tuple[Players | None, Any]:
    """The players, and `table` with a column for each in their order. `data` is as for `keyed`."""
    if isinstance(players, Iterable):
        players = tuple(players) if isinstance(players, Iterator) else players
        data = (*data, *players)
    found = keyed(table, data, loss="gets no share")
    titles = names_of(found)
    if found is None or (titles is None and not isinstance(players, Iterable)):
        return players, table
    names = name_players(titles if players is None else players, len(titles or found.labels))
    return names, columns_by_name(name, found, names, "player", may_be_unrelated=True)


def tail_loss(tail: float, source: str) -> str:
    return f"the mean loss in the worst {100 * tail:.7g}% of cases, {source}"


def named(coalition: int, players: Labels) -> Labels:
    return tuple(name for bit, name in enumerate(players) if coalition >> bit & 1)


def joined(names: Labels) -> str:
    return " + ".join(map(str, names))


def describe(coalition: int, players: Labels) -> str:
    members = list(map(str, named(coalition, players)))
    return f"coalition {{{', '.join(members)}}}" if members else "the empty coalition {}"


def bad_value(source: str, coalition: int, players: Labels, value: float) -> InputError:
    return InputError(
        f"{source} {_checks.show(value)} for {describe(coalition, players)}; "
        f"each value must be {_checks.FINITE}"
    )
