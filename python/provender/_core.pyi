from collections.abc import Callable, Sequence
from typing import ClassVar, Self, final

import numpy as np
from numpy.typing import NDArray

from provender.control.dynamics import Dynamics
from provender.equilibrium.setup import Setup
from provender.games.game import Native
from provender.models.inventory.demand import Demand

__all__ = [
    "LEAF_PLAYERS",
    "MAX_CELLS",
    "MAX_DENSE",
    "MAX_ERLANG_SHAPE",
    "MAX_MAGNITUDE",
    "MAX_PERIODS",
    "MAX_PLAYERS",
    "MAX_SERIES_LENGTH",
    "SCENARIO_LEAF_PLAYERS",
    "SHARE_MARGIN",
    "VERSION",
    "Costs",
    "DemandModel",
    "Runner",
    "Semivalue",
    "arrival_times",
    "barrier_crossing",
    "batch_means",
    "batched_sums",
    "best_policy",
    "best_split",
    "count_masses",
    "cumulative_shares",
    "diagonal_shares",
    "erlang_function",
    "evaluate_policies",
    "first_not_dominant",
    "first_out_of_range",
    "fit_demand",
    "follow_policy",
    "highest_corner",
    "instruction_sets",
    "join_sums",
    "later_renewal_terms",
    "part_sums",
    "play_game",
    "renewal_series",
    "scenario_values",
    "shares_of",
    "solve_catalogue",
    "solve_linear",
    "solve_linear_batch",
    "solve_nonlinear",
    "supplier_equilibria",
    "voting_shares",
]

_Floats = NDArray[np.float64]
_Chances = Sequence[tuple[float, float]]
_Groups = NDArray[np.uintp] | None
_Matrix = _Floats | tuple[NDArray[np.uintp], NDArray[np.uintp], _Floats]
_Outcome = tuple[list[_Floats], int, float, int, list[tuple[int, str, float, float]]]

VERSION: str
MAX_CELLS: int
MAX_ERLANG_SHAPE: int
MAX_SERIES_LENGTH: int
MAX_DENSE: int
SHARE_MARGIN: float
MAX_MAGNITUDE: float
MAX_PERIODS: int
MAX_PLAYERS: int
LEAF_PLAYERS: int
SCENARIO_LEAF_PLAYERS: int

def instruction_sets() -> list[str]: ...

@final
class Runner:
    def __new__(
        cls,
        threads: int | None = None,
        progress: Callable[[int, int], object] | None = None,
        instructions: str | None = None,
    ) -> Self: ...

@final
class Semivalue:
    Shapley: ClassVar[Semivalue]
    Banzhaf: ClassVar[Semivalue]

def part_sums(game: Native, first: int, players: int, runner: Runner) -> _Floats: ...
def batched_sums(
    batch: Callable[[int], _Floats],
    players: int,
    batch_players: int,
    empty_value: float | None,
    runner: Runner,
) -> _Floats: ...
def join_sums(without: _Floats, with_player: _Floats) -> _Floats: ...
def shares_of(sums: _Floats, semivalue: Semivalue) -> list[_Floats]: ...
def scenario_values(game: Native, first: int, players: int, runner: Runner) -> _Floats: ...
def cumulative_shares(sd: _Floats, semivalue: Semivalue, runner: Runner) -> _Floats: ...
def diagonal_shares(sd: _Floats, chances: _Chances, runner: Runner) -> _Floats: ...
def voting_shares(
    weights: NDArray[np.uintp], quota: int, chances: _Chances, runner: Runner
) -> _Floats: ...
def batch_means(
    game: Native,
    semivalue: Semivalue,
    slices: int,
    groups: _Groups,
    seeds: NDArray[np.uint64],
    runner: Runner,
) -> _Floats: ...
def arrival_times(players: int, slices: int, groups: _Groups, seed: int) -> _Floats: ...
def first_out_of_range(values: _Floats, runner: Runner) -> int | None: ...
def barrier_crossing(
    sd: _Floats, barrier: _Floats, with_gradient: bool, runner: Runner
) -> tuple[float, _Floats]: ...
def renewal_series(pmf: _Floats, length: int, discount: float, runner: Runner) -> _Floats: ...
def later_renewal_terms(
    survival: _Floats, discount: float, runner: Runner
) -> tuple[_Floats, _Floats]: ...
def erlang_function(shape: int, discount: float, x: _Floats, runner: Runner) -> _Floats: ...

@final
class Costs:
    def __new__(cls, lost_sales: bool, numbers: Sequence[float]) -> Self: ...

@final
class DemandModel:
    Empirical: ClassVar[DemandModel]
    Poisson: ClassVar[DemandModel]
    NegativeBinomial: ClassVar[DemandModel]
    Gamma: ClassVar[DemandModel]

def best_policy(demand: Demand, costs: Costs, runner: Runner) -> list[float]: ...
def evaluate_policies(
    demand: Demand, costs: Costs, levels: _Floats, quick: bool, runner: Runner
) -> _Floats: ...
def solve_catalogue(
    history: _Floats,
    starts: NDArray[np.uintp],
    costs: _Floats,
    lost_sales: bool,
    model: DemandModel,
    runner: Runner,
) -> tuple[_Floats, NDArray[np.uint8], list[tuple[int, str]]]: ...
def count_masses(mean: float, variance: float) -> tuple[int, _Floats]: ...
def fit_demand(
    history: _Floats, model: DemandModel
) -> tuple[float, float, tuple[int, _Floats] | None]: ...
def follow_policy(
    reorder_point: float, order_up_to: float, lost_sales: bool, demands: _Floats
) -> tuple[_Floats, NDArray[np.bool_]]: ...
def solve_linear(matrix: _Matrix, offset: _Floats, setup: Setup, runner: Runner) -> _Outcome: ...
def solve_linear_batch(
    matrix: _Matrix, offsets: _Floats, setup: Setup, runner: Runner
) -> tuple[_Floats, _Floats]: ...
def play_game(game: Dynamics, feedback: bool, runner: Runner) -> list[_Floats] | int: ...
def highest_corner(slope: _Floats, coupling: _Floats, runner: Runner) -> NDArray[np.bool_]: ...
def solve_nonlinear(
    function: Callable[[_Floats], _Floats],
    derivative: Callable[[_Floats], _Matrix] | None,
    setup: Setup,
    runner: Runner,
) -> _Outcome: ...
def supplier_equilibria(
    buyers: _Floats, table: _Floats, runner: Runner
) -> tuple[_Floats, _Floats]: ...
def first_not_dominant(market: Sequence[float], table: _Floats, points: _Floats) -> int | None: ...
def best_split(
    market: Sequence[float], prices: _Floats, frequencies: _Floats
) -> tuple[_Floats, float]: ...
