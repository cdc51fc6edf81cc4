from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from provender._types import Floats

_POINTS = np.arange(5.0)
# Row k has the weights that give the slope at the k-th of five evenly spaced points.
_WEIGHTS = np.array([np.linalg.inv(np.vander(_POINTS - k, increasing=True))[1] for k in _POINTS])


def _steps(x: Floats, lower: Floats, upper: Floats) -> Floats:
    steps: Floats = np.minimum(5e-4 * np.maximum(abs(x), 0.02), (upper - lower) / 6)
    return steps


def derivative_error(
    function: Callable[[Floats], Floats], x: Floats, lower: Floats, upper: Floats, variables: Any
) -> Floats:
    """How far `derivative` may be off: by a kink or a sharp bend, or by rounding."""
    usual, finer = (derivative(function, x, lower, upper, variables, part) for part in (1, 0.25))
    steps = _steps(x, lower, upper)[variables]
    rounding = (
        np.finfo(float).eps * abs(function(x.copy()))[:, None] / np.where(steps, steps, np.inf)
    )
    error: Floats = abs(usual - finer) + rounding
    return error


def derivative(
    function: Callable[[Floats], Floats],
    x: Floats,
    lower: Floats,
    upper: Floats,
    variables: Iterable[int],
    shrink: float = 1.0,
) -> Floats:
    """One column for each variable, to fourth order and without leaving the bounds.

    These slopes become part of F, so they must be far more accurate than a Jacobian need be.
    """
    here = function(x.copy())
    columns = []
    steps = _steps(x, lower, upper) * shrink
    for j in variables:
        step = steps[j]
        slope = np.zeros(len(here))
        if step > 0:
            room_below, room_above = (x[j] - lower[j]) / step, (upper[j] - x[j]) / step
            own = int(room_below) if room_below < 2 else 4 - int(min(room_above, 2))
            for k in np.flatnonzero(own != _POINTS):
                moved = x.copy()
                moved[j] = np.clip(x[j] + (k - own) * step, lower[j], upper[j])
                slope += _WEIGHTS[own, k] / step * (function(moved) - here)
        columns.append(slope)
    return np.column_stack(columns)
