import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.explainers.trees.ensemble import Ensemble

__all__ = ["shapley"]

def shapley(
    ensemble: Ensemble,
    rows: Floats,
    background: Floats,
    player_of: NDArray[np.uint32],
    runner: Runner,
) -> Floats: ...
