from collections.abc import Sequence

from provender._core import Runner
from provender._types import Floats

__all__ = ["bounded_courses"]

def bounded_courses(
    demand: Floats,
    initial_stock: Sequence[float],
    target: Floats,
    weight: Sequence[float],
    assumed: Floats | None,
    paths: Floats,
    runner: Runner,
) -> Floats: ...
