from typing import Protocol, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._core.games import Semivalue
from provender._types import Floats

__all__ = ["MAX_PLAYERS", "paired_shares", "shares", "standalone", "values"]

MAX_PLAYERS: int

@type_check_only
class _Terms(Protocol):
    @property
    def players(self) -> int: ...
    @property
    def weights(self) -> Floats: ...
    @property
    def starts(self) -> NDArray[np.uintp]: ...
    @property
    def columns(self) -> NDArray[np.uint32] | None: ...
    @property
    def present(self) -> Floats: ...
    @property
    def absent(self) -> Floats | None: ...

def paired_shares(
    present: Floats, absent: Floats, centres: int, players: int, runner: Runner
) -> Floats: ...
def shares(terms: _Terms, semivalue: Semivalue, runner: Runner) -> Floats: ...
def standalone(terms: _Terms, runner: Runner) -> Floats: ...
def values(terms: _Terms, members: NDArray[np.bool_], runner: Runner) -> Floats: ...
