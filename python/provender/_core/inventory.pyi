from collections.abc import Sequence
from typing import ClassVar, Self, final

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.models.inventory.demand import Demand

__all__ = [
    "MAX_CELLS",
    "Costs",
    "DemandModel",
    "best_policy",
    "count_masses",
    "evaluate_policies",
    "fit_demand",
    "follow_policy",
    "solve_catalogue",
]

MAX_CELLS: int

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
def count_masses(mean: float, variance: float) -> tuple[int, Floats]: ...
def evaluate_policies(
    demand: Demand, costs: Costs, levels: Floats, quick: bool, runner: Runner
) -> Floats: ...
def fit_demand(history: Floats, model: DemandModel) -> tuple[float, float, int]: ...
def follow_policy(
    reorder_point: float, order_up_to: float, lost_sales: bool, demands: Floats
) -> tuple[Floats, NDArray[np.bool_]]: ...
def solve_catalogue(
    history: Floats,
    starts: NDArray[np.uintp],
    costs: Floats,
    lost_sales: bool,
    model: DemandModel,
    runner: Runner,
) -> tuple[Floats, NDArray[np.uint8], list[tuple[int, str]]]: ...
