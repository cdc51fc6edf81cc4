"""Values that are asked for once: remembered, cut into tasks by their cost, and journalled."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats
from provender.games.checkpoint import refusal
from provender.games.game import Members
from provender.games.journal import Journal
from provender.games.work import Run, Tasks

Keys: TypeAlias = NDArray[Any]
"""Coalitions as little-endian bitmasks: whole numbers up to 64 players, and bytes beyond."""

# 4,096 coalitions a call hide the cost of calling, and the function's arrays stay in cache.
BATCH_PLAYERS = 12
_TASK_SECONDS = 0.2
_MOST_GROWTH = 8
_MOST_REMEMBERED_BYTES = 2**27
_PROBES = 4


def keys_of(members: Members) -> Keys:
    packed = np.packbits(members, axis=1, bitorder="little")
    padded = np.zeros((len(packed), max(packed.shape[1], 8)), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded.view("<u8" if padded.shape[1] == 8 else f"S{padded.shape[1]}")[:, 0]


def _members(keys: Keys, count: int) -> Members:
    packed = np.ascontiguousarray(keys).view(np.uint8).reshape(len(keys), keys.itemsize)
    return np.unpackbits(packed, axis=1, count=count, bitorder="little").view(bool)


class _Memory:
    """Threads may share it. At worst a race forgets a value."""

    def __init__(self) -> None:
        self.entries: list[tuple[Keys, Floats]] = []
        self.bytes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return _Memory, ()

    def add(self, keys: Keys, values: Floats) -> None:
        if len(keys):
            order = keys.argsort(kind="stable")
            self.entries.append((keys[order], values[order]))
            self.bytes += keys.nbytes + values.nbytes

    def recall(self, keys: Keys, values: Floats) -> NDArray[np.bool_]:
        """Fills in the values that are known, and tells which those are."""
        entries, known = self.entries[:], np.zeros(len(keys), bool)
        # Merging only lists of like length keeps them few, at a logarithmic cost for each value.
        while len(entries) > 1 and len(entries[-2][0]) <= 2 * len(entries[-1][0]):
            merged = [np.concatenate(pair) for pair in zip(*entries[-2:], strict=True)]
            order = merged[0].argsort(kind="stable")
            entries[-2:] = [(merged[0][order], merged[1][order])]
        self.entries = entries
        for stored, numbers in entries:
            places = stored.searchsorted(keys).clip(max=len(stored) - 1)
            found = stored[places] == keys
            values[found] = numbers[places[found]]
            known |= found
        return known


class Oracle:
    """`compute` takes m coalitions to m rows of values, with a column for each of some games."""

    def __init__(
        self,
        compute: Callable[[Members], Floats],
        players: int,
        *,
        outputs: int = 1,
        batched: bool = True,
        remember: bool = True,
    ) -> None:
        self.compute, self.players, self.outputs, self.batched = compute, players, outputs, batched
        self.memory = _Memory() if remember else None
        # Games of one function should draw the same coalitions, even when no seed is given.
        self.seed = secrets.randbits(63) if outputs > 1 else None


class Inquiry:
    """One run's questions about one of an oracle's games. Progress counts up to `total` values."""

    def __init__(self, oracle: Oracle, output: int, run: Run, total: int, seed: int | None) -> None:
        self.oracle, self._output, self._run = oracle, output, run
        self.total, self.done = total, 0
        self.seed = oracle.seed or secrets.randbits(63) if seed is None else seed
        """For the run's draws: the one given, or else that of the checkpoint."""
        self._memory = oracle.memory or _Memory()
        self._journal: Journal | None = None
        self._size = 1 << BATCH_PLAYERS if run.is_plain and oracle.batched else 1
        self._quickest = np.inf
        if run.checkpoint is not None:
            self._journal = self._resume()
            self.seed = self._journal.seed if seed is None else seed

    def values(self, members: Members) -> Floats:
        keys, places, repeats = np.unique(keys_of(members), return_inverse=True, return_counts=True)
        self.done += int(repeats.sum()) - len(keys)
        return self.of_distinct(keys)[places]

    def of_distinct(self, keys: Keys) -> Floats:
        values = np.empty((len(keys), self.oracle.outputs))
        missing = np.flatnonzero(~self._memory.recall(keys, values))
        self._report(len(keys) - len(missing))
        finished = [missing[:0]]
        try:
            with self._run.results(self._tasks(keys, missing), lambda _: self._report(0)) as ended:
                for places, (found, seconds) in ended:
                    values[places] = found
                    finished.append(places)
                    if self._journal:
                        self._journal.add(keys[places], found)
                    self._resize(len(places), seconds)
                    self._report(len(places))
        finally:
            if self._memory.bytes < _MOST_REMEMBERED_BYTES:
                places = np.concatenate(finished)
                self._memory.add(keys[places], values[places])
        return values[:, self._output]

    def _tasks(
        self, keys: Keys, missing: NDArray[np.intp]
    ) -> Tasks[NDArray[np.intp], tuple[Floats, float]]:
        while len(missing):
            places, missing = missing[: self._size], missing[self._size :]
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
            # Only samples of a function can be compared, and machines differ in its last digits.
            sizes = np.bitwise_count(journal.keys.view(np.uint8).reshape(-1, key.itemsize))
            ranked = sizes.sum(axis=1).argsort(kind="stable")
            probes = np.unique(
                ranked[np.linspace(len(ranked) - 1, len(ranked) // 4, _PROBES, dtype=int)]
            )
            now, then = np.empty((len(probes), outputs)), journal.numbers[probes]
            if (new := ~self._memory.recall(journal.keys[probes], now)).any():
                now[new] = self.oracle.compute(_members(journal.keys[probes][new], count))
            if (np.abs(now - then) > 1e-7 * np.abs(then).max(axis=0)).any():
                raise refusal(path, "belongs to another game")
        for keys, values in self._memory.entries:
            if (unsaved := ~np.isin(keys, journal.keys)).any():
                journal.add(keys[unsaved], values[unsaved])
        self._memory.add(journal.keys, journal.numbers)
        return journal


def _timed(
    compute: Callable[[Members], Floats], keys: Keys, count: int, _: _core.Runner
) -> tuple[Floats, float]:
    started = time.perf_counter()
    return compute(_members(keys, count)), time.perf_counter() - started
