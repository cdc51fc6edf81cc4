"""Mixed complementarity problems."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError, warn
from provender._keyed import is_meaningful, is_pandas
from provender._labelled import align, square
from provender._matching import places_among
from provender._types import Floats, Labels
from provender.equilibrium.differences import Sparsity
from provender.equilibrium.linearization import Affine, Nonlinear
from provender.equilibrium.setup import (
    DEFAULT_ITERATIONS,
    MAX_UNKNOWNS,
    SMALL,
    Compressed,
    Function,
    Setup,
    check_dense_size,
    checked_function,
    checked_jacobian,
    checked_matrix,
    flat,
    for_kernel,
    is_sparse,
    make_setup,
    point_of,
)
from provender.equilibrium.solution import Solution, from_kernel, namer
from provender.equilibrium.terms import Symbolic

_PLAIN = {np.ndarray, float, int, list}


def solve_mcp(
    fun: Function,
    x0: ArrayLike | Solution,
    *,
    jac: Function | None = None,
    jac_sparsity: Any = None,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = inf,
    tol: float = 1e-10,
    max_iterations: int = DEFAULT_ITERATIONS,
    time_limit: float | None = None,
    log: bool = False,
    names: Iterable[Hashable] | None = None,
) -> Solution:
    """Finds lower ≤ x ≤ upper with Fᵢ ≥ 0 at a lower bound, Fᵢ ≤ 0 at an upper, and else Fᵢ = 0.

    This is the mixed complementarity problem (MCP). With the default bounds it is the nonlinear
    complementarity problem (NCP), and with none a square system of equations. The method is
    semismooth Newton on the Fischer-Burmeister function, after interior-point steps or pivoting
    where the problem's structure calls for them.

    Args:
        fun: F, from n values to n. It is called only within the bounds, and may return NaN where
            it is undefined.
        x0: The start, of shape (n,), or an earlier solution. It is moved into the bounds.
        jac: The (n, n) Jacobian, dense or `scipy.sparse`. By default, finite differences.
        jac_sparsity: Without `jac`, a matrix with an entry wherever the Jacobian can have one.
            Columns that share no row then share one evaluation of F.
        lower, upper: One number or n, which may be infinite. Equal bounds fix a variable.
        tol: The largest natural residual, |x − clip(x − F(x))|, that counts as a solution.
        max_iterations: Over all restarts.
        time_limit: In seconds, checked between iterations.
        log: Whether to record every iteration, with its phase, in the result.
        names: Of the unknowns, and so of their equations, for messages and tables. By default,
            the labels of a Series or dict among the arguments, which are matched by label.

    Returns:
        A `Solution`. Failure is reported there, not raised.

    Raises:
        InputError: The shapes disagree, the bounds cross, or the problem is too large.

    Examples:
        >>> pv.solve_mcp(lambda x: x**2 - [4, -1], [1, 1]).x.round(6)
        array([2., 0.])

    References:
        Chen, Chen and Kanzow (2000), for the penalised Fischer-Burmeister function; Billups and
        Ferris (1997), for proximal perturbation; Mehrotra (1992), for the interior-point steps.
    """
    names, (x0, lower, upper) = by_label(names, x0=point_of(x0), lower=lower, upper=upper)
    setup = make_setup(x0, lower, upper, tol, max_iterations, time_limit, log)
    size = len(setup.start)
    labels = checked_names(names, size)
    fun, jac, jac_sparsity = (in_order(each, labels) for each in (fun, jac, jac_sparsity))
    fun, jac = checked_function("fun", fun, size), checked_jacobian(jac, size)
    if jac and jac_sparsity is not None:
        warn("jac_sparsity is ignored beside jac; let jac return a sparse matrix instead")
    sparsity = None if jac_sparsity is None or jac else Sparsity.of(jac_sparsity, size)
    return solve_callbacks(fun, jac or sparsity, setup, namer(labels), labels)


def by_label(names: Any, **arguments: Any) -> tuple[Any, Iterable[Any]]:
    """Matches labelled arguments to the names. Plain ones skip `align`, which takes time."""
    others = (value for value in arguments.values() if type(value) not in _PLAIN)
    if all(map(is_sparse, others)):
        return names, arguments.values()
    return align("unknown", names, **arguments)


def checked_names(names: Any, size: int) -> Labels | None:
    return None if names is None else _checks.labels("names", names, size)


def in_order(given: Any, names: Labels | None) -> Any:
    """Matches a Series or frame, or a function's, if its labels are the unknowns' names.

    Other labels go by position, since equations may well have names of their own.
    """
    if names is None:
        return given
    if callable(given):
        return lambda x: in_order(given(x), names)
    if is_pandas(given) and all(_is_of(axis, names) for axis in given.axes):
        _, (given,) = by_label(names, fun=given)
    return given


def _is_of(axis: Any, names: Labels) -> bool:
    labels = list(axis)
    is_whole = sorted(places_among(labels, names)) == list(range(len(names)))
    return is_whole and (is_meaningful(axis) or set(labels) != set(range(len(names))))


def solve_callbacks(
    fun: Function,
    jac: Function | Sparsity | None,
    setup: Setup,
    name: Callable[[int], str],
    names: Labels | None = None,
    symbolic: Symbolic | None = None,
) -> Solution:
    """A nonlinear problem whose `fun` and `jac` already check what they return."""
    if jac is None:
        check_dense_size(len(setup.start))
    packed = (lambda x: for_kernel(jac(x))) if callable(jac) else None
    sparsity = jac if isinstance(jac, Sparsity) else None
    # Trial points probe the edge of F's domain, which is no cause for a warning.
    quiet: dict[str, Any] = {kind: "ignore" for kind, how in np.geterr().items() if how == "warn"}
    with np.errstate(**quiet):
        outcome = _core.equilibrium.solve_nonlinear(
            fun, packed, sparsity, symbolic, setup, _core.Runner()
        )
    if symbolic:
        setup = setup._replace(lower=symbolic.lower, upper=symbolic.upper)
    return from_kernel(outcome, setup, Nonlinear(fun, jac), name, names)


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
    names: Iterable[Hashable] | None = None,
) -> Solution:
    """The linear complementarity problem (LCP): `solve_mcp` for F(x) = matrix @ x + offset.

    It makes no calls back into Python. Complementary pivoting serves problems that are not
    monotone, and `Status.INFEASIBLE` reports a proof that there is no solution.

    Args:
        matrix: Of shape (n, n), dense or `scipy.sparse`.
        offset: One number or n.
        x0: The start, as one number or n, or an earlier solution.
        lower, upper: One number or n, which may be infinite. Equal bounds fix a variable.
        tol, max_iterations, time_limit, log, names: As in `solve_mcp`.

    Returns:
        A `Solution`. Failure is reported there, not raised.

    Raises:
        InputError: The shapes disagree, an entry is not finite, the bounds cross, or the problem
            is too large.

    Examples:
        >>> pv.solve_lcp([[2, 1], [1, 2]], [-2, 3]).x
        array([1., 0.])

    References:
        Lemke (1965); Lemke and Howson (1964), for bimatrix games; Mehrotra (1992).
    """
    matrix = matrix if type(matrix) in _PLAIN else square(matrix)
    names, (matrix, offset, x0, lower, upper) = by_label(
        names, matrix=matrix, offset=offset, x0=point_of(x0), lower=lower, upper=upper
    )
    matrix = matrix if is_sparse(matrix) else _checks.numeric("matrix", matrix)
    packed, size = packed_matrix("matrix", matrix), matrix.shape[0]
    offset = _checks.vector("offset", offset, size)
    setup = make_setup(x0, lower, upper, tol, max_iterations, time_limit, log, size)
    labels = checked_names(names, size)
    return solve_packed(packed, offset, setup, namer(labels), labels)


def packed_matrix(name: str, matrix: Any) -> Any:
    """A finite square matrix in the kernel's form, and safe from the caller's later changes."""
    shape, size = matrix.shape, matrix.shape[0] if matrix.ndim == 2 else 0
    if shape != (size, size) or not 0 < size <= MAX_UNKNOWNS:
        raise InputError(f"{name} must be square, of 1 to {MAX_UNKNOWNS:,} rows, not {shape}")
    if is_sparse(matrix):
        packed = for_kernel(checked_matrix(name, matrix, shape))
        _checks.finite(f"{name}.data", packed.values)
        return packed
    check_dense_size(size)
    # Finding a band costs less than checking and copying the whole.
    band = size > SMALL and _core.equilibrium.band_of(flat(matrix))
    if band and abs(band["values"]).max() <= _core.MAX_MAGNITUDE:
        return Compressed(**band)
    return _checks.finite(name, matrix).ravel()


def solve_packed(
    packed: Any,
    offset: Floats,
    setup: Setup,
    name: Callable[[int], str],
    names: Labels | None = None,
) -> Solution:
    """A linear problem whose matrix is in the kernel's form."""
    outcome = _core.equilibrium.solve_linear(packed, offset, setup, _core.Runner())
    return from_kernel(outcome, setup, Affine(packed, offset), name, names)
