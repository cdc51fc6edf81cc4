"""How each sort of game sums a subcube: its values and marginal contributions, by coalition size.

The cost is O(2ⁿ) in all. The kernel's method is in rust/core/src/games/mod.rs.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from provender import _checks, _core
from provender._types import Floats
from provender.games.coalitions import BATCH_PLAYERS, Members, Subcube, members_of
from provender.games.definitions.base import Game, Identity
from provender.games.definitions.function import FunctionGame, leading_digits, probes
from provender.games.definitions.reduction import NativeGame, Reduction, most_threads
from provender.games.definitions.table import stored_in

Job: TypeAlias = Callable[[_core.Runner], "_core.games.SumsBySize"]
"""Sums one subcube. It may be pickled, and run on a worker."""

# A part of an enumeration aims at a quarter of a second, which is 2⁻⁸ of `Game._auto_limit`.
_PART_SECONDS, _PARTS_A_MINUTE_LOG2 = 0.25, 8
_PROBES = 6


class Enumerator:
    """For any game: the kernel calls back for each leaf's values."""

    leaf_players = 14
    """A leaf is the subcube that is summed as one. Checkpoints and last digits rest on its size."""

    def __init__(self, game: Game, players: int) -> None:
        self.game, self.players = game, players

    def job(self, cube: Subcube) -> Job:
        return partial(_sum_leaves, self._leaf_values(), self.leaf_players, self._empty_value, cube)

    def part_players(self) -> int:
        """The players whose coalitions take about a quarter of a second."""
        return self.game._auto_limit() - _PARTS_A_MINUTE_LOG2

    def identity(self) -> Identity:
        return self.game._identity()

    def _leaf_values(self) -> Callable[[Subcube], Floats]:
        return self.game._subcube_values

    @cached_property
    def _empty_value(self) -> float:
        return float(self.game._values(np.zeros((1, self.players), bool))[0])


class NativeEnumerator(Enumerator):
    """For a reduced game whose kernel makes the values itself."""

    def __init__(self, game: Game, native: NativeGame) -> None:
        super().__init__(game, native.players)
        is_scenario = native.kind == "scenario"
        self.leaf_players = (
            _core.games.SCENARIO_LEAF_PLAYERS if is_scenario else _core.games.LEAF_PLAYERS
        )
        if native.kind == "regression":
            # Each thread holds a triangle of vectors for each size of coalition.
            sides = np.array(native.ends[: self.leaf_players], float)
            threads = most_threads(2 ** max(native.players - self.leaf_players, 0))
            _checks.fits_memory("enumerating these groups", 64 * threads * (sides @ sides))
        elif (cov := native.covariance()) is not None:
            native = NativeGame("gaussian", native.players, cov.ravel())
        self._native = native

    def job(self, cube: Subcube) -> Job:
        native = self._native
        if native.kind == "table":
            # A worker is sent only the values that it needs.
            native = native._replace(data=stored_in(native.data, cube))
        return partial(_sum_natively, native, cube)


class FunctionEnumerator(Enumerator):
    """For the user's function. A few of its values tell both its speed and its identity."""

    leaf_players = BATCH_PLAYERS

    def __init__(self, game: FunctionGame) -> None:
        super().__init__(game, len(game.players))
        self._function = game

    def part_players(self) -> int:
        return int(math.log2(_PART_SECONDS / self.seconds_per_value()))

    def identity(self) -> Identity:
        return Identity("probed", [leading_digits(self._probed[0])])

    def seconds_per_value(self) -> float:
        return self._probed[1]

    def _leaf_values(self) -> Callable[[Subcube], Floats]:
        oracle = self._function._oracle()
        return partial(_one_output, oracle.compute, oracle.output, self.players)

    @cached_property
    def _probed(self) -> tuple[Floats, float]:
        """A few values, up to that of all players, and the seconds that one takes."""
        values, seconds, oracle = [], [], self._function._oracle()
        # In two calls, since a function's first may be slow.
        for members in np.split(probes(np.linspace(64, 256, _PROBES), self.players), 2):
            started = time.perf_counter()
            values.append(oracle.values(members))
            seconds.append((time.perf_counter() - started) / len(members))
        # Values that are remembered take no time, so the first measurement stands.
        oracle.cache.seconds_per_value = oracle.cache.seconds_per_value or max(min(seconds), 1e-9)
        return np.concatenate(values), oracle.cache.seconds_per_value


def enumerator_of(game: Game, reduction: Reduction) -> Enumerator:
    if isinstance(game, FunctionGame):
        return FunctionEnumerator(game)
    native = reduction.native() if reduction.native else None
    # The voting kernel only samples.
    if native is None or native.kind == "voting":
        return Enumerator(game, len(game.players))
    return NativeEnumerator(game, native)


def _sum_natively(
    native: NativeGame, cube: Subcube, runner: _core.Runner
) -> _core.games.SumsBySize:
    return _core.games.part_sums(native.aligned(), cube, runner)


def _sum_leaves(
    values: Callable[[Subcube], Floats],
    leaf_players: int,
    empty_value: float,
    cube: Subcube,
    runner: _core.Runner,
) -> _core.games.SumsBySize:
    size = min(cube.players, leaf_players)

    def leaf(offset: int) -> Floats:
        return np.ascontiguousarray(values(Subcube(cube.first + offset, size)))

    return _core.games.batched_sums(leaf, cube.players, size, empty_value, runner)


def _one_output(
    compute: Callable[[Members], Floats], output: int, players: int, cube: Subcube
) -> Floats:
    return compute(members_of(cube.bitmasks(), players))[:, output]
