import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.control.dynamics import Dynamics

__all__ = ["highest_corner", "play_game"]

def highest_corner(slope: Floats, coupling: Floats, runner: Runner) -> NDArray[np.bool_]: ...
def play_game(game: Dynamics, feedback: bool, runner: Runner) -> list[Floats] | int: ...
