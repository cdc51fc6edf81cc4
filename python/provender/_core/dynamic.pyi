from collections.abc import Sequence

from provender._core import Runner
from provender._types import Floats
from provender.models.dynamic.inventory import KernelItem

__all__ = ["MAX_LEVELS", "policies"]

MAX_LEVELS: int

def policies(items: Sequence[KernelItem], runner: Runner) -> list[tuple[float, Floats] | str]: ...
