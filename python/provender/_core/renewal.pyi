from collections.abc import Callable, Sequence
from typing import Literal, TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats

__all__ = [
    "MAX_ERLANG_SHAPE",
    "MAX_SERIES_LENGTH",
    "REACH",
    "counts",
    "curves",
    "erlang_function",
    "renewal_series",
    "tabulate",
]

MAX_ERLANG_SHAPE: int

MAX_SERIES_LENGTH: int

REACH: float

@type_check_only
class Table(TypedDict):
    origin: float
    atoms: Floats
    pieces: Floats
    beyond: float

@type_check_only
class Fleet(TypedDict):
    tables: list[Table]
    law: NDArray[np.uintp]
    age: Floats
    rate: Floats
    replace_at: Floats
    discount: float
    leniency: float

@type_check_only
class Curves(TypedDict):
    values: Floats
    errors: Floats

def counts(fleet: Fleet, time: float, runner: Runner) -> Curves: ...
def curves(
    fleet: Fleet, quantity: Literal["mean", "density", "variance"], times: Floats, runner: Runner
) -> Curves: ...
def erlang_function(shape: int, discount: float, x: Floats, runner: Runner) -> Floats: ...
def renewal_series(pmf: Floats, length: int, discount: float, runner: Runner) -> Floats: ...
def tabulate(
    survival: Callable[[Floats], Floats],
    starts: Sequence[float],
    ends: Sequence[float],
    least_survivals: Sequence[float],
    runner: Runner,
) -> list[Table]: ...
