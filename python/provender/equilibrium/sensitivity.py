"""How a solution moves with the parameters of F."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from provender import _checks, _core
from provender._errors import InputError, SolveError
from provender._types import Floats
from provender.equilibrium.scaling import balance
from provender.equilibrium.setup import Setup, for_kernel, is_sparse

# A system whose condition number is beyond this, once it is balanced, counts as singular.
_SINGULAR = 1e11
_MOST_DENSE = 2000
_NAMES_SHOWN = 3


@dataclass(frozen=True)
class Linearization:
    """The whole system at a solution, with any multipliers as unknowns."""

    x: Floats
    f: Floats
    setup: Setup
    jacobian: Callable[[], Any] | None
    """Called only on demand, so that a solve pays nothing for it."""
    name: Callable[[int], str]

    def __reduce__(self) -> tuple[Any, ...]:
        """The caller's functions may not pickle, so their Jacobian goes in their place."""
        try:
            jacobian = self.jacobian and _Kept(self.jacobian())
        except Exception:
            jacobian = None
        weak = np.flatnonzero(np.logical_or(*self._contacts()[1:]))[:_NAMES_SHOWN].tolist()
        names = {i: self.name(i) for i in weak}
        return Linearization, (self.x, self.f, self.setup, jacobian, names.__getitem__)

    def _contacts(self) -> tuple[Any, Any, Any]:
        """Which unknowns F holds at a bound, and which just touch a lower or an upper one."""
        lower, upper, near = self.setup.lower, self.setup.upper, 10 * self.setup.tol
        gaps = self.x - lower, upper - self.x
        pushes = (self.f > np.maximum(gaps[0], near)) | (-self.f > np.maximum(gaps[1], near))
        held = (lower == upper) | pushes
        return held, ~held & (gaps[0] <= near), ~held & (gaps[1] <= near)

    def response(self, d_fun: Floats) -> Floats:
        """`d_fun` has a column for each parameter, and rows for the caller's unknowns only."""
        if self.jacobian is None:
            raise InputError("F's Jacobian could not be kept when this was pickled; solve again")
        held, at_lower, at_upper = self._contacts()
        moving = np.flatnonzero(~held)
        rhs, change = np.zeros((2, len(self.x), d_fun.shape[1]))
        rhs[: len(d_fun)] = -d_fun
        if len(moving):
            matrix = scipy.sparse.csr_array(self.jacobian(), dtype=np.float64)[moving][:, moving]
            if not np.isfinite(matrix.data).all():
                raise SolveError("there is no sensitivity: F's Jacobian is not finite here")
            rows, units = balance(matrix)
            matrix, rhs = (matrix * rows[:, None] * units).tocsc(), rhs[moving] * rows[:, None]
            if (at_lower | at_upper).any():
                self._warn(np.flatnonzero(at_lower | at_upper))
                found = [_one_sided(matrix, b, at_lower[moving], at_upper[moving]) for b in rhs.T]
                change[moving] = np.column_stack(found) * units[:, None]
            else:
                change[moving] = _solve(matrix, rhs, moving < len(d_fun)) * units[:, None]
        return change[: len(d_fun)]

    def _warn(self, weak: Any) -> None:
        listed = ", ".join(self.name(i) for i in weak[:_NAMES_SHOWN].tolist())
        more = f" and {len(weak) - _NAMES_SHOWN:,} more" if len(weak) > _NAMES_SHOWN else ""
        warnings.warn(
            f"the solution is degenerate: {listed}{more} is 0 just at a bound. These derivatives "
            "are for a rise in each parameter; a fall may differ, and they may not be unique",
            RuntimeWarning,
            stacklevel=4,
        )


@dataclass(frozen=True)
class _Kept:
    matrix: Any

    def __call__(self) -> Any:
        return self.matrix


def _solve(matrix: Any, rhs: Floats, wanted: Any) -> Floats:
    try:
        factors = scipy.sparse.linalg.splu(matrix)
        probe = np.random.default_rng(0).normal(size=len(rhs))
        if abs(factors.solve(probe)).max() < _SINGULAR:
            solution: Floats = factors.solve(rhs)
            return solution
    except RuntimeError:
        pass
    # Repeated constraints leave their multipliers open, but not x.
    if len(rhs) <= _MOST_DENSE and not wanted.all():
        dense = matrix.toarray()
        solution = np.linalg.lstsq(dense, rhs, rcond=1 / _SINGULAR)[0]
        open_ways = scipy.linalg.null_space(dense, 1 / _SINGULAR)[wanted]
        if np.allclose(open_ways, 0) and abs(dense @ solution - rhs).max() <= 1e-8 * abs(rhs).max():
            return np.asarray(solution)
    raise _singular()


def _one_sided(matrix: Any, rhs: Floats, at_lower: Any, at_upper: Any) -> Floats:
    """The unknowns that touch a bound can only move off it, which is a linear problem itself."""
    size = abs(rhs).max() or 1.0
    bounds = np.where(at_lower, 0.0, -np.inf), np.where(at_upper, 0.0, np.inf)
    setup = Setup(np.zeros(len(rhs)), *bounds, 1e-10, 500, None, False)
    outcome = _core.equilibrium.solve_linear(for_kernel(matrix), -rhs / size, setup, _core.Runner())
    if outcome[2] > 1e-7:
        raise _singular()
    return outcome[0][0] * float(size)


def _singular() -> SolveError:
    return SolveError(
        "there is no sensitivity: the solution is degenerate, since the Jacobian of the unknowns "
        "off their bounds is singular. It may not be unique, or may jump"
    )


def checked_columns(d_fun: Any, size: int) -> Floats:
    values = _checks.finite("d_fun", d_fun.toarray() if is_sparse(d_fun) else d_fun)
    if values.ndim > 2 or values.shape[:1] not in ((), (size,)) or not values.size:
        raise InputError(
            f"d_fun must have a row for each of the {size} equations and a column for each "
            f"parameter, but has shape {values.shape}"
        )
    return values if values.ndim else np.full(size, values)
