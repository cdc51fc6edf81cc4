from collections.abc import Sequence

from provender._core import Runner
from provender._types import Floats

__all__ = ["SHARE_MARGIN", "best_split", "first_not_dominant", "supplier_equilibria"]

SHARE_MARGIN: float

def best_split(
    market: Sequence[float], prices: Floats, frequencies: Floats
) -> tuple[Floats, float]: ...
def first_not_dominant(market: Sequence[float], table: Floats, points: Floats) -> int | None: ...
def supplier_equilibria(
    markets: Floats, table: Floats, runner: Runner
) -> tuple[Floats, Floats]: ...
