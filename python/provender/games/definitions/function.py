"""A game given by a Python function."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Callable, Hashable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from hashlib import shake_128
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats, Labels
from provender.games.definitions.base import (
    Game,
    Job,
    Members,
    Part,
    Players,
    bad_value,
    checked_game,
    count_players,
    members_of,
    name_players,
)
from provender.games.execution.cache import Memory
from provender.games.execution.executor import Run
from provender.games.execution.journal import is_journal
from provender.games.execution.oracle import BATCH_PLAYERS, Inquiry, Oracle

# Beyond this, an enumeration keeps sums and not values, unless the function is slow.
_MOST_REMEMBERED_PLAYERS = 20
_SLOW_SECONDS, _PART_SECONDS = 1e-3, 0.25
_PROBES, _RELEASED_PROBES = 6, 2048
_CACHED = ("_oracle", "_probed")


class FunctionGame(Game):
    """A game whose values are computed on demand.

    The function must give a coalition the same value throughout a solution. If it is noisy, each
    coalition's first value stands, and no `stderr` counts that noise in full.

    Args:
        fn: Takes an (m, n) bool array, one coalition in each row, and returns m values. It is
            called on the calling thread, or else by an executor's workers.
        players: Their number, or their names.
        cost: Whether the values are costs. It matters to the core and the nucleolus.
        batched: If false, `fn` takes one coalition, as n bools, and returns one value.
        remember: True keeps values for later solutions, so `fn` must never change. By default
            each solution asks anew.
    """

    fn: Callable[[Members], ArrayLike]

    _leaf_players = BATCH_PLAYERS
    _batched, _remember = True, False

    # Of a game that `several` made.
    _row_shape: tuple[int, ...] = ()
    _output = 0
    _seed: int | None = None
    """So that all the games draw the same coalitions, even when no seed is given."""
    _owner: FunctionGame | None = None
    """The game that holds the values of them all, if it is another."""

    def __init__(
        self,
        fn: Callable[[Members], ArrayLike],
        players: Players,
        *,
        cost: bool = False,
        batched: bool = True,
        remember: bool | None = None,
    ) -> None:
        if not callable(fn):
            raise InputError(f"fn must be a function of coalitions, not {_checks.brief(fn)}")
        if isinstance(players, Iterator):
            players = tuple(players)
        self._set(
            fn=fn,
            players=name_players(players, count_players(players)),
            cost=_checks.flag("cost", cost),
            _batched=_checks.flag("batched", batched),
            _remember=remember is not None and _checks.flag("remember", remember),
        )

    @classmethod
    def several(
        cls,
        fn: Callable[[Members], ArrayLike],
        players: Players,
        outputs: Players,
        *,
        cost: bool = False,
        batched: bool = True,
    ) -> dict[Hashable, Self]:
        """A game for each of `fn`'s outputs. A value computed for one serves them all: they have
        `remember=True`, so make them anew if `fn` changes.

        Args:
            fn: Returns a row of k values for each coalition, or if not `batched`, just the row.
            outputs: k, or the games' k names.
        """
        first = cls(fn, players, cost=cost, batched=batched, remember=True)
        if isinstance(outputs, Iterator):
            outputs = tuple(outputs)
        count = len(outputs) if isinstance(outputs, Sized) else outputs
        count = _checks.whole_number("the number of outputs", count, at_least=1, at_most=10**6)
        names = _checks.labels("outputs", outputs if np.iterable(outputs) else range(count), count)
        first._set(_row_shape=(count,), _seed=secrets.randbits(63))
        games = {name: copy(first) for name in names}
        for output, game in enumerate(games.values()):
            game._set(_output=output, _owner=first)
        return games

    def _to_pickle(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _CACHED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({key: value for key, value in state.items() if key not in _CACHED})
        if (oracle := state.get("_oracle")) is not None:
            # Release 873f52d pickled an Oracle with its _Call and Memory, one for `several` games.
            owner = vars(oracle).setdefault("owner", self)
            self._set(
                _batched=oracle.batched,
                _remember=not oracle.may_change,
                _row_shape=oracle.compute.row_shape,
                _seed=oracle.seed,
                _owner=None if owner is self else owner,
            )

    @cached_property
    def _oracle(self) -> Oracle:
        if self._owner is not None:
            return self._owner._oracle
        return Oracle(
            _Call(self.fn, self.players, self._batched, self._row_shape),
            len(self.players),
            outputs=math.prod(self._row_shape),
            batched=self._batched,
            memory=Memory() if self._remember else None,
            seed=self._seed,
            is_users=True,
        )

    def _inquiry(self, run: Run, total: int = 0, seed: int | None = None) -> Inquiry:
        return Inquiry(self._oracle, self._output, run, total, seed)

    def _auto_limit(self) -> int:
        return 28

    def _is_quick_to_check(self) -> bool:
        return False

    def _values(self, members: Members) -> Floats:
        return self._inquiry(Run()).values(members)

    def _part_values(self, part: Part) -> Floats:
        if len(self.players) <= _MOST_REMEMBERED_PLAYERS:
            return self._inquiry(Run()).of_distinct(_keys(part))
        batches = (members_of(batch, len(self.players)) for batch in part.split(BATCH_PLAYERS))
        return np.concatenate(list(map(self._computed, batches)))

    def _computed(self, members: Members) -> Floats:
        return self._oracle.compute(members)[:, self._output]

    def _sum_all(self, players: int, run: Run) -> Floats:
        if not self._keeps_values(run):
            return super()._sum_all(players, run)
        inquiry, size = self._inquiry(run, 1 << players), min(players, _MOST_REMEMBERED_PLAYERS)
        batch_players = min(players, BATCH_PLAYERS)

        @lru_cache(1)
        def block(number: int) -> Floats:
            return inquiry.of_distinct(_keys(Part(number << size, size)))

        def batch(first: int) -> Floats:
            return block(first >> size)[first % (1 << size) :][: 1 << batch_players].copy()

        return _core.games.batched_sums(batch, players, batch_players, None, _core.Runner())

    def _keeps_values(self, run: Run) -> bool:
        if run.checkpoint is not None and run.checkpoint.exists():
            return is_journal(run.checkpoint)
        if len(self.players) <= _MOST_REMEMBERED_PLAYERS:
            return True
        return not run.is_plain and self._probed[1] > _SLOW_SECONDS

    def _part_players(self) -> int:
        return int(math.log2(_PART_SECONDS / self._probed[1]))

    @cached_property
    def _probed(self) -> tuple[Floats, float]:
        """A few values, up to that of all players, and the seconds that one takes."""
        halves = np.split(self._noise(_PROBES) < np.linspace(64, 256, _PROBES)[:, None], 2)
        values, seconds = [], []
        for members in halves:
            started = time.perf_counter()
            values.append(self._computed(members))
            seconds.append((time.perf_counter() - started) / len(members))
        return np.concatenate(values), max(min(seconds), 1e-9)

    def _noise(self, rows: int) -> np.ndarray:
        noise = shake_128(b"provender").digest(rows * len(self.players))
        return np.frombuffer(noise, np.uint8).reshape(rows, -1)

    def _identity(self) -> tuple[str, list[ArrayLike]]:
        return "probed", [_leading_digits(self._probed[0])]

    def _released_identity(self) -> tuple[str, list[ArrayLike]]:
        drawn = self._noise(_RELEASED_PROBES) < np.arange(_RELEASED_PROBES)[:, None] % 257
        members = np.vstack([np.eye(len(self.players), dtype=bool), drawn])
        return "function", [_leading_digits(self._computed(members))]

    def _jobs(self) -> Callable[[Part], Job]:
        @cache
        def empty_value() -> float:
            return float(self._values(np.zeros((1, len(self.players)), bool))[0])

        return lambda part: partial(self._sums, part, empty_value())

    def _sums(self, part: Part, empty_value: float, runner: _core.Runner) -> Floats:
        batch_players = min(part.players, BATCH_PLAYERS)

        def batch(offset: int) -> Floats:
            members = members_of(Part(part.first + offset, batch_players), len(self.players))
            return np.ascontiguousarray(self._computed(members))

        return _core.games.batched_sums(batch, part.players, batch_players, empty_value, runner)


def one_solution(game: Game) -> AbstractContextManager[Game]:
    """The checked game. What is learnt of a function lasts for this block, unless its game
    remembers for good."""
    game = checked_game(game)
    if isinstance(game, FunctionGame) and not game._remember:
        return _remembering(game)
    return nullcontext(game)


@contextmanager
def _remembering(game: FunctionGame) -> Iterator[FunctionGame]:
    game = copy(game)
    game._set(_remember=True)
    try:
        yield game
    finally:
        # Other games need the room, and reference cycles could hold it for long.
        assert game._oracle.memory is not None
        game._oracle.memory.clear()


def _keys(part: Part) -> np.ndarray:
    return np.arange(part.first, part.first + (1 << part.players), dtype="<u8")


def _leading_digits(values: Floats) -> Floats:
    """Machines differ in a function's last digits."""
    fraction, exponent = np.frexp(values)
    rounded: Floats = np.ldexp(fraction.astype(np.float32).astype(np.float64), exponent) + 0.0
    return rounded


@dataclass(frozen=True)
class _Call:
    """The user's function, with what it returns checked."""

    fn: Callable[[Members], ArrayLike]
    players: Labels
    batched: bool
    row_shape: tuple[int, ...] = ()

    def __call__(self, members: Members) -> Floats:
        array = self._ask(members) if self.batched else np.array(list(map(self._ask, members)))
        values = array.reshape(len(members), -1)
        in_range = np.abs(values) <= _core.MAX_MAGNITUDE
        if not in_range.all():
            row, output = np.argwhere(~in_range)[0]
            coalition = sum(1 << player for player in np.flatnonzero(members[row]).tolist())
            raise bad_value("fn returned", coalition, self.players, values[row, output])
        return values

    def _ask(self, members: Members) -> Floats:
        # Copies both ways, because the function is free to keep or overwrite its arrays.
        array = _checks.numeric("what fn returns", self.fn(members.copy()))
        shape = members.shape[:-1] + self.row_shape
        # A model that predicts one row returns a batch of one.
        if array.shape != shape and (self.batched or array.shape != (1, *shape)):
            what = "a value for each output" if self.row_shape else "one value"
            hint = ". For one coalition at a time, pass batched=False" * self.batched
            raise InputError(
                f"fn must return {what}{' for each row' * self.batched}, shape {shape} for an "
                f"argument of shape {members.shape}, but returned shape {array.shape}{hint}. For "
                "many games at once, see FunctionGame.several"
            )
        return array.astype(np.float64).reshape(shape)
