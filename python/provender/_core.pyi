from collections.abc import Callable, Sequence
from typing import ClassVar, Self, final

import numpy as np
from numpy.typing import NDArray

from provender.control.dynamics import Dynamics
from provender.equilibrium.setup import Setup
from provender.renewal.demand import Demand

__all__ = [
    "MAX_CELLS",
    "MAX_DENSE",
    "MAX_ERLANG_SHAPE",
    "MAX_MAGNITUDE",
    "MAX_PERIODS",
    "MAX_PLAYERS",
    "MAX_SERIES_LENGTH",
    "SHARE_MARGIN",
    "VERSION",
    "Costs",
    "DemandModel",
    "Runner",
    "Semivalue",
    "barrier_crossing",
    "batched_shares",
    "best_policy",
    "best_split",
    "count_masses",
    "cumulative_shares",
    "erlang_function",
    "evaluate_policies",
    "first_not_dominant",
    "first_out_of_range",
    "fit_demand",
    "follow_policy",
    "gaussian_shares",
    "highest_corner",
    "instruction_sets",
    "later_renewal_terms",
    "play_game",
    "renewal_series",
    "solve_catalogue",
    "solve_linear",
    "solve_linear_batch",
    "solve_nonlinear",
    "supplier_equilibria",
    "table_shares",
]

_Floats = NDArray[np.float64]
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

def table_shares(values: _Floats, semivalue: Semivalue, runner: Runner) -> _Floats: ...
def gaussian_shares(covariance: _Floats, semivalue: Semivalue, runner: Runner) -> _Floats: ...
def cumulative_shares(sd: _Floats, semivalue: Semivalue, runner: Runner) -> _Floats: ...
def batched_shares(
    batch: Callable[[int], _Floats],
    players: int,
    batch_players: int,
    semivalue: Semivalue,
    runner: Runner,
) -> _Floats: ...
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
