from collections.abc import Callable
from typing import ClassVar, Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "MAX_MAGNITUDE",
    "MAX_PERIODS",
    "MAX_PLAYERS",
    "VERSION",
    "Runner",
    "Semivalue",
    "barrier_crossing",
    "batched_shares",
    "cumulative_shares",
    "first_out_of_range",
    "gaussian_shares",
    "instruction_sets",
    "table_shares",
]

_Floats = NDArray[np.float64]

VERSION: str
MAX_MAGNITUDE: float
MAX_PERIODS: int
MAX_PLAYERS: int

def instruction_sets() -> list[str]: ...

@final
class Runner:
    def __new__(
        cls,
        threads: int | None = None,
        progress: Callable[[int, int], object] | None = None,
        instructions: str | None = None,
    ) -> Self: ...

@final
class Semivalue:
    Shapley: ClassVar[Semivalue]
    Banzhaf: ClassVar[Semivalue]

def table_shares(values: _Floats, semivalue: Semivalue, runner: Runner) -> _Floats: ...
def gaussian_shares(covariance: _Floats, semivalue: Semivalue, runner: Runner) -> _Floats: ...
def cumulative_shares(sd: _Floats, semivalue: Semivalue, runner: Runner) -> _Floats: ...
def batched_shares(
    batch: Callable[[int], _Floats],
    players: int,
    batch_players: int,
    semivalue: Semivalue,
    runner: Runner,
) -> _Floats: ...
def first_out_of_range(values: _Floats, runner: Runner) -> int | None: ...
def barrier_crossing(
    sd: _Floats, barrier: _Floats, with_gradient: bool, runner: Runner
) -> tuple[float, _Floats]: ...
