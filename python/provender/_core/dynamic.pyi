from collections.abc import Sequence
from typing import TypedDict, type_check_only

from provender._core import Runner
from provender._types import Floats
from provender.models.dynamic.inventory import KernelItem

__all__ = ["MAX_LEVELS", "policies"]

MAX_LEVELS: int

@type_check_only
class Policy(TypedDict):
    cost: float
    reorder_point: Floats
    order_up_to: Floats
    order_probability: Floats
    expected_order: Floats
    stockout_probability: Floats
    mean_demand: Floats

@type_check_only
class Outcome(TypedDict):
    policy: Policy | None
    problem: str | None

def policies(items: Sequence[KernelItem], runner: Runner) -> list[Outcome]: ...
