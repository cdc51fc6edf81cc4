from collections.abc import Callable, Sequence
from typing import ClassVar, Protocol, TypedDict, final, type_check_only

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
    "column_risks",
    "cumulative_shares",
    "diagonal_shares",
    "first_out_of_range",
    "join_sums",
    "part_sums",
    "scenario_marginals",
    "scenario_radii",
    "scenario_values",
    "shares_of",
    "voting_shares",
]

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
    @property
    def probabilities(self) -> Floats | None: ...

@type_check_only
class _Outcomes(Protocol):
    @property
    def losses(self) -> Floats: ...
    @property
    def scenarios(self) -> int: ...
    @property
    def tail(self) -> float: ...
    @property
    def probabilities(self) -> Floats | None: ...

@type_check_only
class _Subcube(Protocol):
    @property
    def first(self) -> int: ...
    @property
    def players(self) -> int: ...

@type_check_only
class _Quadrature(Protocol):
    @property
    def nodes(self) -> Floats: ...
    @property
    def weights(self) -> Floats: ...

@type_check_only
class _Batches(Protocol):
    @property
    def sizes(self) -> NDArray[np.uintp]: ...
    @property
    def rounds(self) -> NDArray[np.uintp]: ...
    @property
    def seeds(self) -> NDArray[np.uint64]: ...

@type_check_only
class SumsBySize(TypedDict):
    totals: Floats
    marginals: Floats

@type_check_only
class Shares(TypedDict):
    values: Floats
    standalone: Floats

@type_check_only
class Risks(TypedDict):
    value_at_risk: Floats
    shortfall: Floats

@type_check_only
class Radii(TypedDict):
    of_scenarios: Floats
    of_players: Floats

@final
class NormalGame:
    def __new__(cls, covariance: Floats) -> NormalGame: ...
    def residual_means(self, batches: _Batches, cubics: Floats, runner: Runner) -> Floats: ...
    def covariances(self, batches: _Batches, typical: Floats, runner: Runner) -> Floats: ...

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
) -> SumsBySize: ...
def coalition_values(game: _NativeGame, members: NDArray[np.bool_], runner: Runner) -> Floats: ...
def column_risks(outcomes: _Outcomes, runner: Runner) -> Risks: ...
def cumulative_shares(sd: Floats, semivalue: Semivalue, runner: Runner) -> Floats: ...
def diagonal_shares(sd: Floats, semivalue: Semivalue, runner: Runner) -> Floats: ...
def first_out_of_range(values: Floats, runner: Runner) -> int | None: ...
def join_sums(without: SumsBySize, with_player: SumsBySize) -> SumsBySize: ...
def part_sums(game: _NativeGame, subcube: _Subcube, runner: Runner) -> SumsBySize: ...
def scenario_marginals(
    outcomes: _Outcomes, centres: Floats, radii: Floats, members: NDArray[np.bool_], runner: Runner
) -> Floats: ...
def scenario_radii(outcomes: _Outcomes, centres: Floats, runner: Runner) -> Radii: ...
def scenario_values(game: _NativeGame, subcube: _Subcube, runner: Runner) -> Floats: ...
def shares_of(sums: SumsBySize, semivalue: Semivalue) -> Shares: ...
def voting_shares(
    weights: NDArray[np.uintp], quota: int, chances: _Quadrature, runner: Runner
) -> Floats: ...
