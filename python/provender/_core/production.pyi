from collections.abc import Sequence

from provender._core import Runner
from provender._types import Floats
from provender.models.production.solving import Task

__all__ = ["plans"]

def plans(
    items: Sequence[Task], service_level: float, runner: Runner
) -> list[tuple[Floats, float, float | None] | tuple[int, float] | None]: ...
