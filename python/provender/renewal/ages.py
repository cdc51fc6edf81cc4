"""Many ages of one law from a few, by adaptive Chebyshev interpolation.

A part's renewals depend smoothly on its age. Interpolation is in the root of the age, which
straightens the powers of it that a Weibull or gamma life has near 0.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from provender._types import Floats

# Tuned on fleets of Weibull lives.
_NODES = 25
_TOLERANCE = 3e-8

_POINTS = chebyshev.chebpts2(_NODES)
_TRANSFORM = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))


def across_ages(
    solve: Callable[[Floats], tuple[Floats, float]], ages: Floats, out: Floats
) -> float:
    """Fills `out` with what `solve` would give for the rising `ages`, and returns the error."""
    if len(ages) < 2 * _NODES:
        out[:], error = solve(ages)
        return error
    # A new part differs from a nearly new one, if some lives are 0 or the density is unbounded.
    split = 1
    if ages[0] > 0:
        roots = np.sqrt(ages)
        centre, radius = (roots[-1] + roots[0]) / 2, (roots[-1] - roots[0]) / 2
        rows, error = solve(((centre + radius * _POINTS) ** 2).clip(ages[0], ages[-1]))
        with np.errstate(invalid="ignore"):
            series = _TRANSFORM @ rows
        tail = float(abs(series[-3:]).sum(axis=0).max())
        if radius and tail <= _TOLERANCE * rows.max() + error < np.inf:
            np.matmul(chebyshev.chebvander((roots - centre) / radius, _NODES - 1), series, out=out)
            out.clip(0.0, out=out)
            # Interpolation can triple the errors at the nodes, and a slow series has a long tail.
            return 3 * error + 4 * tail
        split = max(int(np.searchsorted(roots, centre)), 1)
    return max(across_ages(solve, ages[part], out[part]) for part in np.s_[:split, split:])
