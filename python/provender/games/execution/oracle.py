"""Values that are asked for once: remembered, cut into tasks by their cost, and journalled."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._types import Floats
from provender.games.coalitions import Keys, Members, keys_of, members_of
from provender.games.definitions.base import Game
from provender.games.execution.cache import Memory
from provender.games.execution.checkpoint import digest, refusal
from provender.games.execution.executor import Run, Tasks
from provender.games.execution.journal import Journal, Origin

# 4,096 coalitions a call hide the cost of calling, and the function's arrays stay in cache.
BATCH_PLAYERS = 12
_TASK_SECONDS = 0.2
_MOST_GROWTH = 8
_PROBES = 4
# The part by which one function's values may differ on another machine.
_ROUNDING = 1e-7


@dataclass
class Oracle:
    compute: Callable[[Members], Floats]
    """Takes m coalitions to m rows of values, with a column for each of some games."""
    players: int
    outputs: int = 1
    batched: bool = True
    memory: Memory | None = None
    """Without one, each inquiry has its own."""
    seed: int | None = None
    """For the runs that give none."""
    is_users: bool = False
    """Whether it calls the user's function, and not a built-in game."""


class Inquiry:
    """One run's questions about one of an oracle's games. Progress counts up to `total` values."""

    def __init__(self, oracle: Oracle, output: int, run: Run, total: int, seed: int | None) -> None:
        self.oracle, self._output, self._run = oracle, output, run
        self.total, self.done = total, 0
        self.seed = oracle.seed or secrets.randbits(63) if seed is None else seed
        """For the run's draws: the one given, or else that of the checkpoint."""
        self._memory = oracle.memory or Memory()
        self._journal: Journal | None = None
        self._origin: Origin = {}
        self._size = 1 << BATCH_PLAYERS if run.is_plain and oracle.batched else 1
        self._quickest = np.inf
        if run.checkpoint is not None:
            self._journal = self._resume()
            self.seed = self._journal.seed if seed is None else seed

    def drawn_by(self, game: Game, sampler: str, **settings: int) -> None:
        """Tells the journal what chooses the coalitions, so that a later release can choose the
        same ones."""
        if self._journal is None:
            return
        self._origin = {"sampler": sampler, **settings, "seed": self.seed}
        if not self.oracle.is_users:
            # A built-in game is known by all its data, where a few values could miss a change.
            own = self._origin["game"] = digest(game, game._identity())
            if any(origin.get("game", own) != own for origin in self._journal.origins):
                raise refusal(self._run.checkpoint, "belongs to another game")

    def values(self, members: Members) -> Floats:
        keys, places = np.unique(keys_of(members), return_inverse=True)
        self.done += len(members) - len(keys)
        return self.of_distinct(keys)[places]

    def of_distinct(self, keys: Keys) -> Floats:
        shape = len(keys), self.oracle.outputs
        _checks.fits_memory(f"{math.prod(shape):,} values", 32 * math.prod(shape))
        values = np.empty(shape)
        known = self._memory.recall(keys, values)
        self._report(int(np.count_nonzero(known)))
        missing = _where(~known)
        values[missing] = self._compute(keys[missing])
        return values[:, self._output]

    def _compute(self, keys: Keys) -> Floats:
        """Remembers what it has found even if it is stopped."""
        values, done = np.empty((len(keys), self.oracle.outputs)), np.zeros(len(keys), bool)
        try:
            with self._run.results(self._tasks(keys), lambda _: self._report(0)) as ended:
                for places, (found, seconds) in ended:
                    values[places], done[places] = found, True
                    if self._journal:
                        self._journal.add(keys[places], found, self._origin)
                    self._resize(len(found), seconds)
                    self._report(len(found))
        finally:
            if self._memory.has_room(keys.nbytes + values.nbytes):
                self._memory.add(keys[_where(done)], values[_where(done)])
        return values

    @staticmethod
    def _probes(keys: Keys) -> NDArray[np.intp]:
        """The places of a few coalitions that stand for all: the largest, and some of each size."""
        sizes = np.bitwise_count(np.ascontiguousarray(keys).view(np.uint8)).reshape(len(keys), -1)
        ranked = sizes.sum(axis=1, dtype=np.uint16).argsort(kind="stable")
        return np.unique(ranked[np.linspace(len(keys) - 1, len(keys) // 4, _PROBES, dtype=int)])

    def _tasks(self, keys: Keys) -> Tasks[slice, tuple[Floats, float]]:
        places = slice(0, 0)
        while places.stop < len(keys):
            places = slice(places.stop, places.stop + self._size)
            yield places, partial(_timed, self.oracle.compute, keys[places], self.oracle.players)

    def _resize(self, count: int, seconds: float) -> None:
        if self._run.is_plain and self.oracle.batched:
            return
        # A batch may cost a long time whatever its size, and then small ones would be waste.
        self._quickest = min(self._quickest, seconds)
        aim = max(_TASK_SECONDS, 1.9 * self._quickest if self.oracle.batched else 0)
        size = count * min(aim / max(seconds, 1e-9), _MOST_GROWTH)
        self._size = min(max(round(size), 1), 1 << BATCH_PLAYERS)

    def _report(self, more: int) -> None:
        self.done += more
        self._run.report(min(self.done, self.total), self.total)

    def _resume(self) -> Journal:
        count, outputs, path = self.oracle.players, self.oracle.outputs, self._run.checkpoint
        key = keys_of(np.zeros((1, count), bool)).dtype
        journal = Journal(path, f"values {count} {outputs}", self.seed, key, outputs)
        if len(journal.keys):
            probes = self._probes(journal.keys)
            keys, now = journal.keys[probes], np.empty((len(probes), outputs))
            if (new := ~self._memory.recall(keys, now)).any():
                now[new] = self.oracle.compute(members_of(keys[new], count))
            then = journal.numbers[probes]
            if (np.abs(now - then) > _ROUNDING * np.abs(then).max(axis=0)).any():
                raise refusal(path, "belongs to another game")
        for keys, values in self._memory.entries:
            if (unsaved := ~np.isin(keys, journal.keys)).any():
                journal.add(keys[unsaved], values[unsaved], {})
        new = ~self._memory.recall(journal.keys, np.empty_like(journal.numbers))
        self._memory.add(journal.keys[new], journal.numbers[new])
        return journal


def _where(flags: NDArray[np.bool_]) -> NDArray[np.bool_] | slice:
    """An index that copies nothing when it takes all."""
    return slice(None) if flags.all() else flags


def _timed(
    compute: Callable[[Members], Floats], keys: Keys, count: int, _: _core.Runner
) -> tuple[Floats, float]:
    started = time.perf_counter()
    return compute(members_of(keys, count)), time.perf_counter() - started
