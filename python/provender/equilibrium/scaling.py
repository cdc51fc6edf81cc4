"""Factors on a matrix's rows and columns, so that no verdict on it depends on units."""

from typing import Any

import numpy as np

from provender._types import Floats
from provender.equilibrium.setup import is_sparse

_PASSES = 8


def row_sizes(matrix: Any, empty: float = 1.0) -> Floats:
    """The largest magnitude in each row, or `empty` where that is 0."""
    sizes = abs(matrix).max(axis=1)
    sizes = sizes.toarray().ravel() if is_sparse(sizes) else sizes
    return np.where(sizes > 0, sizes, empty)


def equilibrate(matrix: Any) -> tuple[Floats, Floats]:
    """Ruiz equilibration: factors that bring each row's and column's largest entry near 1."""
    rows, units = map(np.ones, matrix.shape)
    for _ in range(_PASSES):
        scaled = matrix * rows[:, None] * units
        rows, units = rows / np.sqrt(row_sizes(scaled)), units / np.sqrt(row_sizes(scaled.T))
    return rows, units
