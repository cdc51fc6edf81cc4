"""Gets one run's values from a game: cached, cut into tasks by their cost, and journalled."""

import secrets
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats
from provender.games.coalitions import BATCH_PLAYERS, Keys, Members, keys_of, members_of
from provender.games.definitions.base import Game
from provender.games.definitions.function import FunctionGame
from provender.games.definitions.oracle import Computed, ValueOracle
from provender.games.execution.checkpoint import digest, refusal
from provender.games.execution.executor import RunOptions, Tasks
from provender.games.execution.journal import Journal, Origin

# A task aims at this long, and has at most this many times the coalitions of the last one.
_TASK_SECONDS, _MOST_GROWTH = 0.2, 8
# A journal's function is recognised by this many values, each to within this relative tolerance.
_PROBES, _TOLERANCE = 4, 1e-7


class Evaluator:
    """For methods that choose their own coalitions. Progress counts up to `total` values.

    A run that `resumes` goes on with the draws whose values the game remembers.
    """

    def __init__(
        self,
        game: Game,
        run: RunOptions,
        total: int,
        seed: int | None = None,
        *,
        resumes: bool = False,
    ) -> None:
        self._game, self._run, self._total, self._done = game, run, total, 0
        self.oracle = _oracle_of(game)
        seeds = seed, self.oracle.cache.seed if resumes else None, self.oracle.seed
        self.seed = next((x for x in seeds if x is not None), secrets.randbits(63))
        """For the run's draws: the one given, or else that of the checkpoint."""
        self.journal: Journal | None = None
        self._origin: Origin = {}
        self._is_timed = not (run.is_plain and self.oracle.batched)
        self._task_size, self._quickest = 1 if self._is_timed else 1 << BATCH_PLAYERS, np.inf
        if run.checkpoint is not None:
            self.journal = self._resume()
            self.seed = self.journal.seed if seed is None else seed
        if resumes:
            self.oracle.cache.seed = self.seed

    def drawn_by(self, sampler: str, **settings: int) -> None:
        """Tells the journal what chooses the coalitions, so that a later release can choose the
        same ones."""
        if self.journal is None:
            return
        self._origin = {"sampler": sampler, **settings, "seed": self.seed}
        if not isinstance(self._game, FunctionGame):
            # A built-in game is known by all its data, where a few values could miss a change.
            own = self._origin["game"] = digest(self._game)
            if any(origin.get("game", own) != own for origin in self.journal.origins):
                raise refusal(self._run.checkpoint, "belongs to another game")

    def values(self, members: Members) -> Floats:
        """The game's characteristic function."""
        keys, places = np.unique(keys_of(members), return_inverse=True)
        self._done += len(members) - len(keys)
        return self.lookup(keys)[places]

    def lookup(self, keys: Keys) -> Floats:
        """The values of distinct coalitions."""

        def compute(missing: Keys) -> Computed:
            self._report(len(keys) - len(missing))
            with self._run.results(self._tasks(missing), lambda _: self._report(0)) as ended:
                for places, (found, seconds) in ended:
                    yield places, found
                    if self.journal:
                        self.journal.add(missing[places], found, self._origin)
                    self._resize_tasks(len(found), seconds)
                    self._report(len(found))

        return self.oracle.lookup(keys, compute)

    def _tasks(self, keys: Keys) -> Tasks[slice, tuple[Floats, float]]:
        places = slice(0, 0)
        while places.stop < len(keys):
            places = slice(places.stop, places.stop + self._task_size)
            yield places, partial(_timed, self.oracle.compute, keys[places], self.oracle.players)

    def _resize_tasks(self, count: int, seconds: float) -> None:
        """After a task of `count` coalitions took so long."""
        if not self._is_timed:
            return
        # A batch may cost a long time whatever its size, and then small ones would be waste.
        self._quickest = min(self._quickest, seconds)
        aim = max(_TASK_SECONDS, 1.9 * self._quickest if self.oracle.batched else 0)
        size = count * min(aim / max(seconds, 1e-9), _MOST_GROWTH)
        self._task_size = min(max(round(size), 1), 1 << BATCH_PLAYERS)

    def _report(self, more: int) -> None:
        self._done += more
        self._run.report(min(self._done, self._total), self._total)

    def _resume(self) -> Journal:
        """Opens the journal, checks that it is this game's, and merges it with the cache."""
        count, outputs, path = self.oracle.players, self.oracle.outputs, self._run.checkpoint
        key, cache = keys_of(np.zeros((1, count), bool)).dtype, self.oracle.cache
        journal = Journal(path, f"values {count} {outputs}", self.seed, key, outputs)
        if len(journal.keys):
            probes = _probes(journal.keys)
            keys, now = journal.keys[probes], np.empty((len(probes), outputs))
            if (new := ~cache.recall(keys, now)).any():
                now[new] = self.oracle.compute(members_of(keys[new], count))
            then = journal.numbers[probes]
            if (np.abs(now - then) > _TOLERANCE * np.abs(then).max(axis=0)).any():
                raise refusal(path, "belongs to another game")
        for keys, values in cache.entries:
            if (unsaved := ~np.isin(keys, journal.keys)).any():
                journal.add(keys[unsaved], values[unsaved], {})
        new = ~cache.recall(journal.keys, np.empty_like(journal.numbers))
        cache.add(journal.keys[new], journal.numbers[new])
        return journal


def _oracle_of(game: Game) -> ValueOracle:
    if isinstance(game, FunctionGame):
        return game._oracle()
    return ValueOracle(partial(_as_column, game), len(game.players))


def _as_column(game: Game, members: Members) -> Floats:
    return game._values(members)[:, None]


def _probes(keys: Keys) -> NDArray[np.intp]:
    """The places of a few coalitions that stand for all: the largest, and some of other sizes."""
    sizes = np.bitwise_count(np.ascontiguousarray(keys).view(np.uint8)).reshape(len(keys), -1)
    ranked = sizes.sum(axis=1, dtype=np.uint16).argsort(kind="stable")
    return np.unique(ranked[np.linspace(len(keys) - 1, len(keys) // 4, _PROBES, dtype=int)])


def _timed(
    compute: Callable[[Members], Floats], keys: Keys, count: int, _: _core.Runner
) -> tuple[Floats, float]:
    started = time.perf_counter()
    return compute(members_of(keys, count)), time.perf_counter() - started
