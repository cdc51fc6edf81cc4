from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.equilibrium.setup import Setup

__all__ = ["MAX_DENSE", "solve_linear", "solve_linear_batch", "solve_nonlinear"]

_Matrix = Floats | tuple[NDArray[np.uintp], NDArray[np.uintp], Floats]

_Outcome = tuple[list[Floats], int, float, int, list[tuple[int, str, float, float]]]

MAX_DENSE: int

def solve_linear(matrix: _Matrix, offset: Floats, setup: Setup, runner: Runner) -> _Outcome: ...
def solve_linear_batch(
    matrix: _Matrix, offsets: Floats, setup: Setup, runner: Runner
) -> tuple[Floats, Floats]: ...
def solve_nonlinear(
    function: Callable[[Floats], Floats],
    derivative: Callable[[Floats], _Matrix] | None,
    setup: Setup,
    runner: Runner,
) -> _Outcome: ...
