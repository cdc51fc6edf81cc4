from typing import TypedDict, type_check_only

from provender._core import Runner
from provender._types import Floats

__all__ = ["BLOCK", "crossing"]

BLOCK: int

@type_check_only
class Crossing(TypedDict):
    probability: float
    gradient: Floats

def crossing(sd: Floats, barrier: Floats, runner: Runner) -> Crossing: ...
