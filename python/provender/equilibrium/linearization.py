"""F near a solution: its Jacobian, how well that is known, and which bounds are in play."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from provender import _core
from provender._errors import InputError, SolveError
from provender._types import Floats
from provender.equilibrium.differences import Sparsity, measured_jacobian, unexplained_rows
from provender.equilibrium.scaling import equilibrate, row_sizes
from provender.equilibrium.setup import Bordered, Compressed, Function, Setup, for_kernel, is_sparse

SHIFT = 1e-8
"""Tikhonov regularisation: on an equilibrated diagonal, it keeps dependent equations solvable."""

_NEWTON_STEPS = 3
_ROUNDING = 16 * np.finfo(float).eps
# Relative to the sum of a row's terms: a step that is not worth taking, and what may be noise in F.
_NEGLIGIBLE, _NOISE = 1e-13, 1e-6


class Affine(NamedTuple):
    """A linear F, whose matrix is in the kernel's form."""

    packed: Any
    offset: Floats

    def matrix(self) -> Any:
        if isinstance(self.packed, tuple):
            # Earlier releases pickled a plain tuple.
            return Compressed(*self.packed).tocsr()
        return self.packed.reshape(len(self.offset), -1)

    def values(self, x: Floats) -> Any:
        return self.matrix() @ x + self.offset

    def jacobian(self, x: Floats, setup: Setup, name: Callable[[int], str]) -> tuple[Any, Any]:
        matrix = self.matrix()
        return matrix, 0 * matrix


class Nonlinear(NamedTuple):
    """A nonlinear F, given by the caller's functions."""

    fun: Function
    jac: Function | Sparsity | None

    def values(self, x: Floats) -> Any:
        return self.fun(x.copy())

    def jacobian(self, x: Floats, setup: Setup, name: Callable[[int], str]) -> tuple[Any, Any]:
        """The Jacobian, and how far each entry may be off."""
        if callable(self.jac):
            given = self.jac(x.copy())
            given = given.toarray() if isinstance(given, Bordered) else given
            matrix = (scipy.sparse.csr_array(given) if is_sparse(given) else given).astype(float)
            return matrix, abs(matrix) * np.finfo(np.result_type(given.dtype, 1.0)).eps
        where = self.fun, x, setup.lower, setup.upper
        measured = measured_jacobian(*where, self.jac)
        for row in unexplained_rows(*where, measured).tolist() if self.jac else ():
            raise InputError(
                f"jac_sparsity lacks an entry in the row of {name(row)}, or F has a kink there: "
                "the pattern's entries do not explain how it changes"
            )
        return measured[:2]


class Linearization(NamedTuple):
    """The reduced Jacobian: of the unknowns and multipliers that F does not hold at a bound."""

    moving: Any
    matrix: Any
    error: Any
    """How far each entry of `matrix` may be from the one at the exact solution."""
    at_lower: Any
    """Which are weakly active, or degenerate: at their lower bound with F = 0."""
    at_upper: Any


def linearized(
    function: Affine | Nonlinear, x: Floats, f: Floats, setup: Setup, name: Callable[[int], str]
) -> Linearization:
    """`tol` says little about the error in x, so Newton's steps first reduce and measure it."""
    lower, upper, tol = setup.lower, setup.upper, setup.tol
    if isinstance(function, Nonlinear) and not np.allclose(function.values(x), f, 1e-9, 10 * tol):
        raise InputError("F has changed since the solve; ask for the sensitivity first")
    matrix, error = function.jacobian(x, setup, name)
    pushed, step, length = _newton_step(matrix, x, f, setup)
    for _ in range(_NEWTON_STEPS):
        sizes = abs(_finite(matrix))
        if (sizes @ abs(step) <= _NEGLIGIBLE * (sizes @ abs(x))).all():
            break
        nearer = (x + step).clip(lower, upper)
        there = function.values(nearer)
        if not (violations(nearer, there, lower, upper) <= tol).all():
            break
        x, f, before, taken = nearer, there, matrix, length
        matrix, error = function.jacobian(x, setup, name)
        pushed, step, length = _newton_step(matrix, x, f, setup)
        # The rest of the way changes the Jacobian in proportion. At a double root it is all of it.
        error = error + abs(_finite(matrix - before)) * min(length / taken, 1)
        if length > 0.9 * taken:
            break

    sizes = abs(_finite(matrix))
    unsure = sizes @ (10 * abs(step) + _NOISE * abs(x))
    zero = np.clip(unsure, 1e-3 * tol, 10 * tol)
    moving = np.flatnonzero((lower < upper) & ~(pushed & (abs(f) > zero)))
    # An unknown touches a bound if no equation would notice its moving there.
    felt = row_sizes(sizes.T * (1 / np.maximum(zero, abs(f))), empty=1 / tol)
    at_lower, at_upper = ((gap * felt <= 1)[moving] for gap in (x - lower, upper - x))
    matrix, error = matrix[moving][:, moving], error[moving][:, moving]
    if not np.isfinite(matrix.sum() + error.sum()):
        raise SolveError("there is no sensitivity: F's Jacobian is not finite here")
    return Linearization(moving, matrix, error + _ROUNDING * abs(matrix), at_lower, at_upper)


def _newton_step(matrix: Any, x: Floats, f: Floats, setup: Setup) -> tuple[Any, Floats, float]:
    """Which unknowns F pushes to a bound, the step, and its length in equilibrated units."""
    matrix = _finite(matrix)
    rows, units = equilibrate(matrix)
    wanted = -f * rows * units
    step = wanted.clip(setup.lower - x, setup.upper - x)
    pushed = (step != wanted) | (setup.lower == setup.upper)
    free = np.flatnonzero(~pushed)
    if len(free) and step.any():
        rhs = -(f + matrix @ (step * pushed)) * rows
        block = matrix[free][:, free] * rows[free, None] * units[free]
        found = solved(shifted(block, np.full(len(free), SHIFT)), rhs[None, free])
        if found is not None:
            step[free] = found[0] * units[free]
    return pushed, step, float(abs(step / units).max())


def _finite(matrix: Any) -> Any:
    """A slope may be infinite at a bound that holds its unknown, and then does no harm."""
    matrix = matrix.copy()
    np.nan_to_num(matrix.data if is_sparse(matrix) else matrix, copy=False, posinf=0, neginf=0)
    return matrix


def shifted(matrix: Any, diagonal: Floats) -> Any:
    return matrix + (scipy.sparse.diags_array if is_sparse(matrix) else np.diag)(diagonal)


def solved(matrix: Any, columns: Floats) -> Floats | None:
    """Each row of `columns` is a right-hand side. None if the matrix is plainly singular."""
    found = _core.equilibrium.solve_columns(for_kernel(matrix), columns.ravel(), _core.Runner())
    return None if found is None else found.reshape(columns.shape)


def violations(x: Floats, f: Floats, lower: Floats, upper: Floats) -> Floats:
    """The natural residual of each equation: |x − clip(x − F, lower, upper)|."""
    return np.where(np.isfinite(f), abs(np.minimum(x - lower, np.maximum(x - upper, f))), np.inf)
