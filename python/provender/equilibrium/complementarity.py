"""Mixed complementarity problems."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender.equilibrium.setup import (
    DEFAULT_ITERATIONS,
    MAX_UNKNOWNS,
    Function,
    Setup,
    check_dense_size,
    checked_function,
    checked_jacobian,
    checked_matrix,
    for_kernel,
    is_sparse,
    make_setup,
    point_of,
)
from provender.equilibrium.solution import Solution, from_kernel


def solve_mcp(
    fun: Function,
    x0: ArrayLike | Solution,
    *,
    jac: Function | None = None,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = inf,
    tol: float = 1e-10,
    max_iterations: int = DEFAULT_ITERATIONS,
    time_limit: float | None = None,
    log: bool = False,
) -> Solution:
    """Finds lower ≤ x ≤ upper with Fᵢ ≥ 0 at a lower bound, Fᵢ ≤ 0 at an upper, and else Fᵢ = 0.

    The method is semismooth Newton on the Fischer-Burmeister function. Failure is reported in
    the result, not raised.

    Args:
        fun: F, from n values to n. It is called only within the bounds, and may return NaN where
            it is undefined.
        x0: The start, or an earlier solution. It is moved into the bounds.
        jac: The (n, n) Jacobian, dense or `scipy.sparse`. By default, finite differences.
        lower: May be −inf. Equal bounds fix a variable.
        upper: May be inf.
        tol: The largest residual that counts as a solution.
        max_iterations: Over all restarts.
        time_limit: In seconds, checked between iterations.
        log: Whether to keep a record of every iteration in the result.
    """
    setup = make_setup(x0, lower, upper, tol, max_iterations, time_limit, log)
    size = len(setup.start)
    fun, jac = checked_function("fun", fun, size), checked_jacobian(jac, size)
    return solve_callbacks(fun, jac, setup, _equation)


def solve_callbacks(
    fun: Function, jac: Function | None, setup: Setup, name: Callable[[int], str]
) -> Solution:
    """Both functions must already be checked."""
    if jac is None:
        check_dense_size(len(setup.start))
    derivative = None if jac is None else lambda x: for_kernel(jac(x))
    # Trial points probe the edge of F's domain, which is no cause for a warning.
    quiet: dict[str, Any] = {kind: "ignore" for kind, how in np.geterr().items() if how == "warn"}
    with np.errstate(**quiet):
        outcome = _core.equilibrium.solve_nonlinear(fun, derivative, setup, _core.Runner())
    return from_kernel(outcome, setup, name)


def solve_lcp(
    matrix: Any,
    offset: ArrayLike,
    *,
    x0: ArrayLike | Solution = 0.0,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = inf,
    tol: float = 1e-10,
    max_iterations: int = DEFAULT_ITERATIONS,
    time_limit: float | None = None,
    log: bool = False,
) -> Solution:
    """`solve_mcp` for F(x) = matrix @ x + offset, with no calls back into Python.

    The matrix is dense or `scipy.sparse`. A symmetric positive definite one is factored by
    Cholesky's method. The other arguments are those of `solve_mcp`.
    """
    shape = (matrix if is_sparse(matrix) else _checks.numeric("matrix", matrix)).shape
    if len(shape) != 2 or not 0 < shape[0] <= MAX_UNKNOWNS:
        raise InputError(f"matrix must be square, of 1 to {MAX_UNKNOWNS:,} rows, not {shape}")
    size = shape[0]
    packed = for_kernel(checked_matrix("matrix", matrix, (size, size)))
    _checks.finite(*(("matrix.data", packed[2]) if is_sparse(matrix) else ("matrix", matrix)))
    offset = _checks.vector("offset", offset, size)
    start = _checks.vector("x0", point_of(x0), size)
    setup = make_setup(start, lower, upper, tol, max_iterations, time_limit, log)
    return from_kernel(
        _core.equilibrium.solve_linear(packed, offset, setup, _core.Runner()), setup, _equation
    )


def _equation(index: int) -> str:
    return f"F[{index}]"
