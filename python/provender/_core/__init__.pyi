from collections.abc import Callable
from typing import Self, final

from . import (
    control as control,
    dynamic as dynamic,
    equilibrium as equilibrium,
    estimator as estimator,
    first_passage as first_passage,
    games as games,
    inventory as inventory,
    production as production,
    products as products,
    renewal as renewal,
    returns as returns,
    suppliers as suppliers,
    tables as tables,
    trees as trees,
)

__all__ = [
    "MAX_MAGNITUDE",
    "VERSION",
    "Runner",
    "control",
    "dynamic",
    "equilibrium",
    "estimator",
    "first_passage",
    "games",
    "instruction_sets",
    "inventory",
    "production",
    "products",
    "renewal",
    "returns",
    "suppliers",
    "tables",
    "trees",
]

VERSION: str
MAX_MAGNITUDE: float

def instruction_sets() -> list[str]: ...

@final
class Runner:
    def __new__(
        cls,
        threads: int | None = None,
        progress: Callable[[int, int], object] | None = None,
        instructions: str | None = None,
    ) -> Self: ...
