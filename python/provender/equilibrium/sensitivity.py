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

# For a balanced matrix and a right-hand side of size 1.
_SOLVED = 1e-7
_NAMES_SHOWN = 3


@dataclass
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
            packed = for_kernel(matrix * rows[:, None] * units)
            columns = rhs[moving].T * rows
            if (at_lower | at_upper).any():
                self._warn(np.flatnonzero(at_lower | at_upper))
                # An unknown that touches a bound can only move off it.
                lower = np.where(at_lower[moving], 0.0, -np.inf)
                upper = np.where(at_upper[moving], 0.0, np.inf)
                found = np.array([_moves(packed, column, lower, upper) for column in columns])
            else:
                found = _two_sided(packed, columns, moving < len(d_fun))
            change[moving] = (found * units).T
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


def _two_sided(packed: Any, columns: Floats, wanted: Any) -> Floats:
    """Each row of `columns` is a right-hand side."""
    solved = _core.equilibrium.solve_columns(packed, columns.ravel(), _core.Runner())
    if solved is not None:
        return solved.reshape(columns.shape)
    # Repeated constraints leave their multipliers open, but not x: it comes back from any start.
    free, start = np.full(len(wanted), np.inf), np.random.default_rng(0).normal(size=len(wanted))
    if wanted.all() or (abs(_moves(packed, 0 * start, -free, free, start)[wanted]) > _SOLVED).any():
        raise _singular()
    return np.array([_moves(packed, column, -free, free) for column in columns])


def _moves(packed: Any, rhs: Floats, lower: Floats, upper: Floats, start: Any = 0.0) -> Floats:
    """A solution of the linearised problem, whose bounds are all 0 or infinite."""
    size = float(abs(rhs).max() or 1.0)
    setup = Setup(np.full(len(rhs), start), lower, upper, 1e-12, 200, None, False)
    arrays, _, residual, *_ = _core.equilibrium.solve_linear(
        packed, -rhs / size, setup, _core.Runner()
    )
    if residual > _SOLVED:
        raise _singular()
    return arrays[0] * size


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
