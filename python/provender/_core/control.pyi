from typing import TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.control.conditions import Conditions
from provender.control.dynamics import Dynamics

__all__ = ["balance", "highest_corner", "play_game"]

@type_check_only
class Path(TypedDict):
    rules: Floats
    controls: Floats
    states: Floats

@type_check_only
class Played(TypedDict):
    path: Path | None
    failed_period: int | None
    nonconvex_player: int | None

@type_check_only
class Balanced(TypedDict):
    quantities: Floats | None
    bytes_needed: float | None

def balance(conditions: Conditions, memory: float, runner: Runner) -> Balanced: ...
def highest_corner(slope: Floats, coupling: Floats, runner: Runner) -> NDArray[np.bool_]: ...
def play_game(game: Dynamics, feedback: bool, runner: Runner) -> Played: ...
