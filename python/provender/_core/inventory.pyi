from collections.abc import Sequence
from typing import Generic, Self, TypedDict, TypeVar, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.models.inventory import policies
from provender.models.inventory.demand import Demand
from provender.models.inventory.solving import Problem

__all__ = [
    "MAX_CELLS",
    "MAX_DEMAND",
    "MAX_LEAD_TIME",
    "MOST_ITEMS_CHECKED",
    "Costs",
    "Training",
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

_Figure = TypeVar("_Figure", float, Floats)

@final
class Costs:
    def __new__(
        cls,
        lost_sales: bool,
        on_closing: bool,
        costs: policies.Costs,
        constraints: policies.Constraints,
    ) -> Self: ...

@final
class Training: ...

@type_check_only
class Measures(TypedDict, Generic[_Figure]):
    reorder_point: _Figure
    order_up_to: _Figure
    cost: _Figure
    fill_rate: _Figure
    stockout_frequency: _Figure
    orders_per_period: _Figure
    cost_ordering: _Figure
    cost_holding: _Figure
    cost_shortage: _Figure
    cost_penalty: _Figure
    cost_error: _Figure
    cycle: _Figure

@type_check_only
class Today(TypedDict):
    mean: Floats
    is_rough: Floats
    quantity: Floats
    position: Floats
    risk: Floats

@type_check_only
class Outcomes(TypedDict):
    measures: Measures[Floats]
    today: Today
    models: list[str]
    problems: list[tuple[int, str]]
    training: Training | None

@type_check_only
class Fitted(TypedDict):
    model: str
    mean: float
    variance: float

@type_check_only
class PositionPath(TypedDict):
    position: Floats
    ordered: NDArray[np.bool_]

@type_check_only
class ProjectedPath(TypedDict):
    order: Floats
    opening: Floats

def best_policy(demand: Demand, costs: Costs, runner: Runner) -> Measures[float]: ...
def cost_faults(problem: Problem) -> list[tuple[int, str]]: ...
def count_masses(mean: float, variance: float) -> tuple[int, Floats]: ...
def evaluate_policies(
    demand: Demand,
    costs: Costs,
    reorder_point: Floats,
    order_up_to: Floats,
    quick: bool,
    runner: Runner,
) -> Measures[Floats]: ...
def fit_demand(history: Floats, model: str) -> Fitted: ...
def follow_policy(
    reorder_point: float, order_up_to: float, lost_sales: bool, demands: Floats
) -> PositionPath: ...
def follow_projected(
    demand: Demand,
    costs: Costs,
    reorder_point: float,
    order_up_to: float,
    demands: Floats,
    runner: Runner,
) -> ProjectedPath: ...
def order_now(
    demand: Demand,
    costs: Costs,
    reorder_point: float,
    order_up_to: float,
    on_hand: float,
    on_order: Sequence[float],
    runner: Runner,
) -> float: ...
def order_quantities(
    reorder_point: Floats,
    order_up_to: Floats,
    position: Floats,
    is_whole: NDArray[np.bool_],
    constraints: policies.Constraints,
) -> Floats: ...
def solve_catalogue(problem: Problem, runner: Runner) -> Outcomes: ...
