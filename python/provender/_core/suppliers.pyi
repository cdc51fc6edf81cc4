from typing import TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.models.suppliers.scenarios import Scenarios

__all__ = ["SHARE_MARGIN", "best_split", "first_not_dominant", "supplier_equilibria"]

SHARE_MARGIN: float

@type_check_only
class Split(TypedDict):
    share: Floats
    buyer_cost: float

@type_check_only
class Equilibria(TypedDict):
    frequency: Floats
    share: Floats
    profit: Floats
    gains: Floats
    buyer_cost: Floats
    multiplier: Floats
    status: NDArray[np.uint8]
    iterations: NDArray[np.uintp]

def best_split(
    *, demand_rate: float, holding_cost: float, price: Floats, frequency: Floats
) -> Split: ...
def first_not_dominant(scenario: Scenarios, points: Floats) -> int | None: ...
def supplier_equilibria(scenarios: Scenarios, runner: Runner) -> Equilibria: ...
