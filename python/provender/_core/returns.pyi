from typing import TypedDict, type_check_only

from provender._core import Runner
from provender._types import Floats
from provender.models.returns.response import KernelModel

__all__ = ["bounded_trajectories"]

@type_check_only
class Trajectories(TypedDict):
    make: Floats
    remanufacture: Floats
    scrap: Floats
    finished: Floats
    returned: Floats

def bounded_trajectories(
    model: KernelModel, assumed: Floats | None, paths: Floats, runner: Runner
) -> Trajectories: ...
