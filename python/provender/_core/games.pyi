from collections.abc import Callable, Sequence
from typing import ClassVar, Protocol, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats

__all__ = [
    "LEAF_PLAYERS",
    "MAX_PERIODS",
    "MAX_PLAYERS",
    "SCENARIO_LEAF_PLAYERS",
    "NormalGame",
    "Semivalue",
    "arrival_times",
    "batch_means",
    "batched_sums",
    "coalition_values",
    "cumulative_shares",
    "diagonal_shares",
    "first_out_of_range",
    "join_sums",
    "part_sums",
    "scenario_values",
    "shares_of",
    "voting_shares",
]

_Chances = Sequence[tuple[float, float]]

_Groups = NDArray[np.uintp] | None

MAX_PERIODS: int

MAX_PLAYERS: int

LEAF_PLAYERS: int

SCENARIO_LEAF_PLAYERS: int

@type_check_only
class _NativeGame(Protocol):
    @property
    def kind(self) -> str: ...
    @property
    def players(self) -> int: ...
    @property
    def data(self) -> Floats: ...
    @property
    def level(self) -> float: ...
    @property
    def ends(self) -> Sequence[int]: ...

@final
class NormalGame:
    def __new__(cls, covariance: Floats) -> NormalGame: ...
    def residual_means(
        self, batches: NDArray[np.uint64], cubics: Floats, runner: Runner
    ) -> Floats: ...
    def covariances(
        self, batches: NDArray[np.uint64], typical: Floats, runner: Runner
    ) -> Floats: ...

@final
class Semivalue:
    Shapley: ClassVar[Semivalue]
    Banzhaf: ClassVar[Semivalue]
    @property
    def name(self) -> str: ...

def arrival_times(players: int, slices: int, groups: _Groups, seed: int) -> Floats: ...
def batch_means(
    game: _NativeGame,
    semivalue: Semivalue,
    slices: int,
    groups: _Groups,
    seeds: NDArray[np.uint64],
    runner: Runner,
) -> Floats: ...
def batched_sums(
    batch: Callable[[int], Floats],
    players: int,
    batch_players: int,
    empty_value: float | None,
    runner: Runner,
) -> Floats: ...
def coalition_values(game: _NativeGame, members: NDArray[np.bool_], runner: Runner) -> Floats: ...
def cumulative_shares(sd: Floats, semivalue: Semivalue, runner: Runner) -> Floats: ...
def diagonal_shares(sd: Floats, chances: _Chances, runner: Runner) -> Floats: ...
def first_out_of_range(values: Floats, runner: Runner) -> int | None: ...
def join_sums(without: Floats, with_player: Floats) -> Floats: ...
def part_sums(game: _NativeGame, first: int, players: int, runner: Runner) -> Floats: ...
def scenario_values(game: _NativeGame, first: int, players: int, runner: Runner) -> Floats: ...
def shares_of(sums: Floats, semivalue: Semivalue) -> list[Floats]: ...
def voting_shares(
    weights: NDArray[np.uintp], quota: int, chances: _Chances, runner: Runner
) -> Floats: ...
