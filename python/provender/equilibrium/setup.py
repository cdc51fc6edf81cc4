"""The start, bounds, limits and matrices of a solve, checked and in the kernel's form."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats

Function: TypeAlias = Callable[[Floats], Any]

MAX_UNKNOWNS = 10_000_000
DEFAULT_ITERATIONS = 2000

# Bytes that a solve holds beside a sparse factorisation, whose size the kernel checks.
_PER_UNKNOWN, _PER_ENTRY, _PER_DENSE_ENTRY = 600, 110, 48


class Setup(NamedTuple):
    start: Floats
    lower: Floats
    upper: Floats
    tol: float
    max_iterations: int
    time_limit: float | None
    log: bool


def point_of(x0: Any) -> Any:
    """The start itself, or the point of an earlier solution."""
    return getattr(x0, "x", x0) if hasattr(x0, "success") else x0


def make_setup(
    x0: Any,
    lower: ArrayLike,
    upper: ArrayLike,
    tol: float,
    max_iterations: int,
    time_limit: float | None,
    log: bool,
    size: int | None = None,
) -> Setup:
    """Without a `size`, the start and the bounds set it."""
    size = size or _checks.common_length("unknown", MAX_UNKNOWNS, x0=x0, lower=lower, upper=upper)
    _checks.fits_memory(f"solving for {size:,} unknowns", _PER_UNKNOWN * size)
    lower, upper = limits("lower", lower, "upper", upper, size)
    start = _checks.number("x0", x0) if isinstance(x0, float) else _checks.vector("x0", x0, size)
    return Setup(
        np.minimum(np.maximum(start, lower), upper),
        lower,
        upper,
        _checks.positive("tol", tol),
        min(_checks.whole_number("max_iterations", max_iterations, at_least=0), 2**31),
        None if time_limit is None else _checks.number("time_limit", time_limit, at_least=0),
        bool(log),
    )


def limits(low_name: str, low: Any, high_name: str, high: Any, size: int) -> tuple[Floats, Floats]:
    """Lower and upper limits, which may be infinite."""
    lower, upper = np.empty(size), np.empty(size)
    if isinstance(low, float) and isinstance(high, float) and low < high:
        lower[:], upper[:] = low, high
        return lower, upper
    for name, value, filled in ((low_name, low, lower), (high_name, high, upper)):
        array = _checks.numeric(name, value)
        if array.shape not in ((), (1,), (size,)):
            raise InputError(f"{name} must be one number or {size}, but has shape {array.shape}")
        filled[:] = array
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        _checks.require(low_name, lower, lower < np.inf, "a number or -inf")
        _checks.require(high_name, upper, upper > -np.inf, "a number or inf")
        _checks.require(low_name, lower, lower <= upper, f"at most its {high_name} bound")
    return lower, upper


def checked_function(name: str, function: Any, size: int) -> Callable[[Floats], Floats]:
    """The function, with a check that it returns `size` real numbers."""
    if not callable(function):
        raise InputError(f"{name} must be a function, not {_checks.brief(function)}")

    returned = f"what {name} returns"

    def checked(x: Floats) -> Floats:
        values = _checks.numeric(returned, function(x))
        if values.shape != (size,) and (size, values.ndim) != (1, 0):
            raise InputError(f"{name} must return {size} values, but returned shape {values.shape}")
        # A copy, since the function may reuse its array.
        return values.astype(np.float64).ravel()

    return checked


def checked_jacobian(jac: Any, size: int) -> Function | None:
    """The function, if there is one, with a check that it returns a square matrix."""
    if jac is None:
        return None
    if not callable(jac):
        raise InputError(f"jac must be a function or None, not {_checks.brief(jac)}")
    return lambda x: checked_matrix("what jac returns", jac(x), (size, size))


def is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsc")


def checked_matrix(name: str, matrix: Any, shape: tuple[int, int]) -> Any:
    """An array or a SciPy sparse matrix of this shape, of floats in the machine's byte order.

    Short floats stay short, since their type tells how exact they are.
    """
    matrix = real_matrix(name, matrix, shape)
    kind = matrix.dtype
    if kind.kind != "f":
        return matrix.astype(np.float64)
    return matrix if kind.isnative else matrix.astype(kind.newbyteorder("="))


def real_matrix(name: str, matrix: Any, shape: tuple[int, int]) -> Any:
    """An array or a SciPy sparse matrix of this shape, of any real type."""
    if not is_sparse(matrix):
        matrix = _checks.numeric(name, matrix)
    if matrix.ndim < 2 and shape[0] == 1:
        matrix = matrix.reshape(1, -1)
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {matrix.dtype}")
    if matrix.shape != shape:
        raise InputError(
            f"{name} must have shape {shape}, with a column for each unknown, not {matrix.shape}"
        )
    return matrix


def check_dense_size(size: int) -> None:
    if size > _core.equilibrium.MAX_DENSE:
        raise InputError(
            f"a dense matrix takes up to {_core.equilibrium.MAX_DENSE:,} unknowns, not {size:,}; "
            "give the matrix or jac as a scipy.sparse one, or give jac_sparsity"
        )
    _checks.fits_memory(f"a dense matrix of {size:,} unknowns", _PER_DENSE_ENTRY * size**2)


def for_kernel(matrix: Any) -> Any:
    if not is_sparse(matrix):
        check_dense_size(len(matrix))
        return matrix.astype(np.float64).ravel()
    needed = _PER_ENTRY * matrix.nnz + _PER_UNKNOWN * matrix.shape[0]
    _checks.fits_memory(f"a sparse matrix of {matrix.nnz:,} entries", needed)
    columns = matrix.tocsc(copy=True)
    columns.sum_duplicates()
    indices = columns.indptr.astype(np.uintp), columns.indices.astype(np.uintp)
    return *indices, columns.data.astype(np.float64)
