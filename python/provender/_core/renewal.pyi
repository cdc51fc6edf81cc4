from typing import TypedDict, type_check_only

from provender._core import Runner
from provender._types import Floats

__all__ = [
    "MAX_ERLANG_SHAPE",
    "MAX_SERIES_LENGTH",
    "erlang_function",
    "later_renewal_terms",
    "renewal_series",
]

MAX_ERLANG_SHAPE: int

MAX_SERIES_LENGTH: int

@type_check_only
class LaterTerms(TypedDict):
    values: Floats
    errors: Floats

def erlang_function(shape: int, discount: float, x: Floats, runner: Runner) -> Floats: ...
def later_renewal_terms(survival: Floats, discount: float, runner: Runner) -> LaterTerms: ...
def renewal_series(pmf: Floats, length: int, discount: float, runner: Runner) -> Floats: ...
