from collections.abc import Sequence
from typing import ClassVar, Self, final

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.models.inventory.demand import Demand
from provender.models.inventory.solving import Problem, Training

__all__ = [
    "MAX_CELLS",
    "MAX_DEMAND",
    "MAX_LEAD_TIME",
    "MOST_ITEMS_CHECKED",
    "Costs",
    "DemandModel",
    "best_policy",
    "cost_faults",
    "count_masses",
    "evaluate_policies",
    "fit_demand",
    "follow_policy",
    "follow_projected",
    "order_now",
    "order_quantities",
    "solve_catalogue",
]

MAX_CELLS: int
MAX_DEMAND: float
MAX_LEAD_TIME: float
MOST_ITEMS_CHECKED: int

@final
class Costs:
    def __new__(cls, lost_sales: bool, on_closing: bool, numbers: Sequence[float]) -> Self: ...

@final
class DemandModel:
    Empirical: ClassVar[DemandModel]
    Poisson: ClassVar[DemandModel]
    NegativeBinomial: ClassVar[DemandModel]
    Gamma: ClassVar[DemandModel]
    Adaptive: ClassVar[DemandModel]

def best_policy(demand: Demand, costs: Costs, runner: Runner) -> list[float]: ...
def cost_faults(lost_sales: bool, costs: Floats) -> list[tuple[int, str]]: ...
def count_masses(mean: float, variance: float) -> tuple[int, Floats]: ...
def evaluate_policies(
    demand: Demand, costs: Costs, levels: Floats, quick: bool, runner: Runner
) -> Floats: ...
def fit_demand(history: Floats, model: DemandModel) -> tuple[float, float, int]: ...
def follow_policy(
    reorder_point: float, order_up_to: float, lost_sales: bool, demands: Floats
) -> tuple[Floats, NDArray[np.bool_]]: ...
def follow_projected(
    demand: Demand, costs: Costs, levels: tuple[float, float], demands: Floats, runner: Runner
) -> tuple[Floats, Floats]: ...
def order_now(
    demand: Demand,
    costs: Costs,
    levels: tuple[float, float],
    on_hand: float,
    on_order: Sequence[float],
    runner: Runner,
) -> float: ...
def order_quantities(cases: Floats) -> Floats: ...
def solve_catalogue(
    problem: Problem, runner: Runner
) -> tuple[Floats, NDArray[np.uint8], list[tuple[int, str]], Training | None]: ...
