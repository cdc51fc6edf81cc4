from collections.abc import Callable
from typing import TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.equilibrium.differences import Sparsity
from provender.equilibrium.setup import Setup

__all__ = ["MAX_DENSE", "colour_columns", "solve_columns", "solve_linear", "solve_nonlinear"]

_Indices = NDArray[np.uintp]
_Matrix = Floats | tuple[_Indices, _Indices, Floats]

@type_check_only
class _Iteration(TypedDict):
    attempt: int
    kind: str
    step: float
    residual: float
    phase: str
    factorization: str

@type_check_only
class _Outcome(TypedDict):
    x: Floats
    f: Floats
    lower_multipliers: Floats
    upper_multipliers: Floats
    status: int
    residual: float
    iterations: int
    log: list[_Iteration]
    is_noisy: bool

MAX_DENSE: int

def colour_columns(starts: _Indices, rows: _Indices, runner: Runner) -> _Indices: ...
def solve_columns(matrix: _Matrix, columns: Floats, runner: Runner) -> Floats | None: ...
def solve_linear(matrix: _Matrix, offset: Floats, setup: Setup, runner: Runner) -> _Outcome: ...
def solve_nonlinear(
    function: Callable[[Floats], Floats],
    derivative: Callable[[Floats], _Matrix] | None,
    sparsity: Sparsity | None,
    setup: Setup,
    runner: Runner,
) -> _Outcome: ...
