from collections.abc import Callable, Iterable

import numpy as np

from provender._checks import Floats

_POINTS = np.arange(5.0)
# Row k has the weights that give the slope at the k-th of five evenly spaced points.
_WEIGHTS = np.array([np.linalg.inv(np.vander(_POINTS - k, increasing=True))[1] for k in _POINTS])


def derivative(
    function: Callable[[Floats], Floats],
    x: Floats,
    lower: Floats,
    upper: Floats,
    variables: Iterable[int],
) -> Floats:
    """One column for each variable, to fourth order and without leaving the bounds.

    These slopes become part of F, so they must be far more accurate than a Jacobian need be.
    """
    here = function(x.copy())
    columns = []
    for j in variables:
        step = min(5e-4 * max(abs(x[j]), 0.02), (upper[j] - lower[j]) / 6)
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
