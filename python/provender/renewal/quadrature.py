"""Adaptive Simpson quadrature over many cells at once."""

from collections.abc import Callable

import numpy as np

from provender._types import Floats

# A cell is split while its second difference is above this. Where the function is smooth, the error
# of Simpson's rule is about the square of that.
_STRAIGHT = 1e-6
# At a jump the second difference never shrinks, so splitting ends once a piece can add only this.
_NEGLIGIBLE = 1e-15


def averages(function: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """The mean of a monotone function between each pair of edges, by adaptive Simpson's rule.

    All cells advance together, so the function is called a few times on long arrays. Only cells
    that bend are split: those at a kink, or where a density is unbounded.
    """
    values = function(edges)
    result = np.zeros(len(edges) - 1)
    cell = np.arange(len(result))
    left, right, at_left, at_right = edges[:-1], edges[1:], values[:-1], values[1:]
    part = 1.0
    while len(cell):
        middle = (left + right) / 2
        at_middle = function(middle)
        split = abs(at_left + at_right - 2 * at_middle) > max(_STRAIGHT, _NEGLIGIBLE / part)
        simpson = part * (at_left + 4 * at_middle + at_right) / 6
        np.add.at(result, cell, np.where(split, 0.0, simpson))

        cell, part = np.tile(cell[split], 2), part / 2
        left, right = np.append(left[split], middle[split]), np.append(middle[split], right[split])
        at_left = np.append(at_left[split], at_middle[split])
        at_right = np.append(at_middle[split], at_right[split])
    return result
