"""High-order finite differences with error estimates, for gradients and for sensitivities."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy

from provender import _core
from provender._types import Floats
from provender.equilibrium.setup import for_kernel, is_sparse, real_matrix

_Function = Callable[[Floats], Floats]

_POINTS = np.arange(5.0)
# Row k has the weights that give the slope at the k-th of five evenly spaced points.
_WEIGHTS = np.array([np.linalg.inv(np.vander(_POINTS - k, increasing=True))[1] for k in _POINTS])

# Steps shrink by this factor, which is not whole so that rounded values do not agree by chance.
_SHRINK, _MOST_STEPS, _DEPTH = 7.3, 40, 1e-10
# Relative differences between two estimates of a slope: converged, acceptable, and barely usable.
_SETTLED, _AGREED, _ROUGH = 1e-8, 1e-4, 0.1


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
        pattern = real_matrix("jac_sparsity", pattern, (size, size))
        # A stored 0 counts, since the pattern is often the Jacobian at some point.
        stored = pattern if is_sparse(pattern) else scipy.sparse.csc_array(pattern != 0)
        starts, rows, *_ = for_kernel(stored.tocsc())
        return cls(starts, rows, _core.equilibrium.colour_columns(starts, rows, _core.Runner()))


def measured_jacobian(
    function: _Function, x: Floats, lower: Floats, upper: Floats, sparsity: Sparsity | None
) -> tuple[Any, Any, Floats]:
    """The Jacobian, how far each entry may be off, and the least step that each column needed."""
    size, probe = len(x), _Probe.at(function, x, lower, upper)
    if sparsity is None:
        rows, own = np.arange(size), np.zeros(size, dtype=np.intp)
        found = np.array([probe.settled(np.array([j]), rows, own) for j in range(size)])
        return found[:, 0].T, found[:, 1].T, found[:, 2].min(axis=1)
    columns = np.repeat(np.arange(size), np.diff(sparsity.starts).astype(np.intp))
    rows, found = sparsity.rows.astype(np.intp), np.zeros((3, len(columns)))
    colours = sparsity.colours[columns]
    for colour in np.unique(colours):
        entries = np.flatnonzero(colours == colour)
        group, own = np.unique(columns[entries], return_inverse=True)
        found[:, entries] = probe.settled(group, rows[entries], own)
    steps = _steps(x, lower, upper)
    np.minimum.at(steps, columns, found[2])
    slopes, errors = (scipy.sparse.csr_array((v, (rows, columns)), (size, size)) for v in found[:2])
    return slopes, errors, steps


def unexplained_rows(
    function: _Function, x: Floats, lower: Floats, upper: Floats, measured: tuple[Any, Any, Floats]
) -> Any:
    """The rows whose slope, when all unknowns move at once, is not the one that was `measured`."""
    slopes, errors, steps = measured
    way = np.minimum(steps, (upper - lower) / (8 * _SHRINK))
    way *= np.random.default_rng(0).uniform(0.5, 1, len(x)) * np.where(upper - x < x - lower, -1, 1)
    line = np.zeros(1), np.zeros(1), np.full(1, np.inf)
    unit, here, rows = _steps(*line), function(x.copy()), np.arange(len(x))
    rounding = np.finfo(float).eps * (abs(here) + abs(slopes) @ abs(x))

    def along(distance: Floats) -> Floats:
        return function((x + distance / unit * way).clip(lower, upper))

    probe = _Probe(along, line[0], here, *line[1:], rounding)
    seen, error, _ = probe.settled(rows[:1], rows, 0 * rows) * unit
    allowed = _AGREED * abs(slopes) @ abs(way) + 100 * (error + errors @ abs(way) + rounding)
    return np.flatnonzero(abs(seen - slopes @ way) > allowed)


class _Probe(NamedTuple):
    """Differences along `columns` that share no row. Entry k is in `rows[k]`, `columns[own[k]]`."""

    function: _Function
    x: Floats
    here: Floats
    lower: Floats
    upper: Floats
    rounding: Floats
    """A lower bound on the rounding error in each row of F."""

    @classmethod
    def at(cls, function: _Function, x: Floats, lower: Floats, upper: Floats) -> "_Probe":
        here, parts = function(x.copy()), np.random.default_rng(0).uniform(-1, 1, len(x))
        # F's terms cancel at a solution, but a small change in every unknown shows their size.
        terms = abs(function((x + _SETTLED * parts * x).clip(lower, upper)) - here) / _SETTLED
        sizes = np.nan_to_num(terms, posinf=0) + abs(here)
        return cls(function, x, here, lower, upper, np.finfo(float).eps * sizes)

    def settled(self, columns: Any, rows: Any, own: Any) -> Floats:
        """Each entry's slope, error and step, from the two successive steps that agree best.

        No one step will do: F may bend on the scale of a tiny unknown, or drown its steps in noise.
        """
        x, lower, upper = self.x[columns], self.lower[columns], self.upper[columns]
        steps = np.minimum(_SHRINK * _steps(x, lower, upper), (upper - lower) / 6)
        last = np.minimum(_DEPTH * steps, np.where(x, _DEPTH**0.5 * abs(x), np.inf))
        coarse = self._slopes(columns, rows, own, steps)
        best = np.array([coarse, np.full(len(rows), np.inf), steps[own]])
        least, is_open = np.full(len(rows), _ROUGH), np.ones(len(rows), dtype=bool)
        for count in range(_MOST_STEPS):
            steps = steps / _SHRINK
            fine = self._slopes(columns, rows, own, steps)
            rounding = np.where(fine, self.rounding[rows] / steps[own], 0)
            error = np.maximum(abs(fine - coarse), rounding)
            part = np.where(error, error / abs(fine), 0)
            # A slope that vanishes only at a shorter step has been rounded away.
            is_open &= (fine != 0) | (count == 0)
            better = is_open & ((part < least) | (error < best[1]) & (least == _ROUGH))
            best[:, better] = fine[better], error[better], steps[own[better]]
            least[better] = np.minimum(part[better], _ROUGH)
            is_short = (steps < _AGREED * abs(x))[own]
            is_noise = (rounding > best[1]) | ~better & (
                least < np.where(is_short, _ROUGH, _AGREED)
            )
            is_open &= (least > _SETTLED) & ~is_noise & (steps > last)[own]
            if not is_open.any():
                break
            coarse = fine
        return best

    def _slopes(self, columns: Any, rows: Any, own: Any, steps: Floats) -> Floats:
        x, lower, upper = self.x[columns], self.lower[columns], self.upper[columns]
        steps = (x + steps) - x
        divisors = np.where(steps, steps, np.inf)
        below, above = (np.fmin(room / steps, 2).astype(int) for room in (x - lower, upper - x))
        places, slopes = np.where(below < 2, below, 4 - above), np.zeros(len(rows))
        for other in range(4):
            k, moved = other + (other >= places), self.x.copy()
            moved[columns] = (x + (k - places) * steps).clip(lower, upper)
            change = self.function(moved) - self.here
            slopes += (_WEIGHTS[places, k] / divisors)[own] * change[rows]
        return slopes
