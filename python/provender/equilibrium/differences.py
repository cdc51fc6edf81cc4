from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy

from provender import _core
from provender._types import Floats
from provender.equilibrium.setup import checked_matrix, for_kernel

_Function = Callable[[Floats], Floats]

_POINTS = np.arange(5.0)
# Row k has the weights that give the slope at the k-th of five evenly spaced points.
_WEIGHTS = np.array([np.linalg.inv(np.vander(_POINTS - k, increasing=True))[1] for k in _POINTS])


def _steps(x: Floats, lower: Floats, upper: Floats) -> Floats:
    steps: Floats = np.minimum(5e-4 * np.maximum(abs(x), 0.02), (upper - lower) / 6)
    return steps


def derivative_error(
    function: _Function, x: Floats, lower: Floats, upper: Floats, variables: Any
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
    function: _Function,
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


class Sparsity(NamedTuple):
    """Where a Jacobian's entries are, by columns. Columns of one colour share no row."""

    starts: Any
    rows: Any
    colours: Any

    @classmethod
    def of(cls, pattern: Any, size: int) -> "Sparsity":
        pattern = scipy.sparse.csc_array(checked_matrix("jac_sparsity", pattern, (size, size)))
        # A stored 0 counts, since the pattern is often the Jacobian at some point.
        starts, rows, _ = for_kernel(pattern)
        return cls(starts, rows, _core.equilibrium.colour_columns(starts, rows, _core.Runner()))

    def derivative(self, function: _Function, x: Floats, lower: Floats, upper: Floats) -> Any:
        """The Jacobian to second order, without leaving the bounds."""
        steps = np.minimum(5e-6 * np.maximum(abs(x), 0.02), (upper - lower) / 4)
        steps[x + 2 * steps > upper] *= -1
        columns = np.repeat(np.arange(len(x)), np.diff(self.starts).astype(np.intp))
        here, changes = function(x.copy()), np.zeros(len(columns))
        for colour in range(self.colours.max() + 1):
            step, own = steps * (self.colours == colour), self.colours[columns] == colour
            change = 2 * (function(x + step) - here) - (function(x + 2 * step) - here) / 2
            changes[own] = change[self.rows[own]]
        values = changes / np.where(steps, steps, np.inf)[columns]
        return scipy.sparse.csc_array((values, (self.rows, columns)), shape=(len(x), len(x)))
