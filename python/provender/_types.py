"""Type aliases that the whole package uses."""

from collections.abc import Callable, Hashable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = tuple[Hashable, ...]
Progress: TypeAlias = Callable[[int, int], object]
