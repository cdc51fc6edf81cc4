from collections.abc import Callable
from typing import TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats
from provender.equilibrium.differences import Sparsity
from provender.equilibrium.setup import Bordered, Compressed, Setup
from provender.equilibrium.terms import Symbolic

__all__ = [
    "MAX_DENSE",
    "band_of",
    "colour_columns",
    "solve_batch",
    "solve_columns",
    "solve_linear",
    "solve_nonlinear",
    "statuses",
]

_Indices = NDArray[np.uintp]
_Matrix = Floats | Bordered | Compressed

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
    status: str
    residual: float
    iterations: int
    log: list[_Iteration]
    is_noisy: bool

@type_check_only
class _Outcomes(TypedDict):
    x: Floats
    f: Floats
    lower_multipliers: Floats
    upper_multipliers: Floats
    status: NDArray[np.uint8]
    residual: Floats
    iterations: NDArray[np.int64]

@type_check_only
class _Band(TypedDict):
    starts: _Indices
    indices: _Indices
    values: Floats
    by_rows: bool

MAX_DENSE: int

def band_of(rows: Floats) -> _Band | None: ...
def statuses() -> list[str]: ...
def solve_batch(
    count: int, size: int, matrices: list[_Matrix], offsets: Floats, setup: Setup, runner: Runner
) -> _Outcomes: ...
def colour_columns(starts: _Indices, rows: _Indices, runner: Runner) -> _Indices: ...
def solve_columns(matrix: _Matrix, columns: Floats, runner: Runner) -> Floats | None: ...
def solve_linear(matrix: _Matrix, offset: Floats, setup: Setup, runner: Runner) -> _Outcome: ...
def solve_nonlinear(
    function: Callable[[Floats], Floats],
    derivative: Callable[[Floats], _Matrix] | None,
    sparsity: Sparsity | None,
    symbolic: Symbolic | None,
    setup: Setup,
    runner: Runner,
) -> _Outcome: ...
