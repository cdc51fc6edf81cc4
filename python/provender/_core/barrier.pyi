from provender._core import Runner
from provender._types import Floats

__all__ = ["BLOCK", "barrier_crossing"]

BLOCK: int

def barrier_crossing(
    sd: Floats, barrier: Floats, with_gradient: bool, runner: Runner
) -> tuple[float, Floats]: ...
