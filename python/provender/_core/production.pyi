from collections.abc import Sequence
from typing import TypedDict, type_check_only

from provender._core import Runner
from provender._types import Floats
from provender.models.production.solving import Task

__all__ = ["plans"]

@type_check_only
class Plan(TypedDict):
    production: Floats
    expected_stock: Floats
    stockout_probability: Floats
    horizon_stockout_probability: float
    horizon_stockout_stderr: float | None

@type_check_only
class Shortfall(TypedDict):
    period: int
    units: float

@type_check_only
class Planned(TypedDict):
    plan: Plan | None
    shortfall: Shortfall | None

def plans(items: Sequence[Task], service_level: float, runner: Runner) -> list[Planned]: ...
