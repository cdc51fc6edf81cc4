import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.control.conditions import Conditions
from provender.control.dynamics import Dynamics

__all__ = ["balance", "highest_corner", "play_game"]

def balance(conditions: Conditions, memory: float, runner: Runner) -> Floats | float | None: ...
def highest_corner(slope: Floats, coupling: Floats, runner: Runner) -> NDArray[np.bool_]: ...
def play_game(game: Dynamics, feedback: bool, runner: Runner) -> list[Floats] | int | None: ...
