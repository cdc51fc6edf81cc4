"""The start, bounds, limits and matrices of a solve, checked and in the kernel's form."""

from collections.abc import Callable
from functools import lru_cache
from math import isqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats

Function: TypeAlias = Callable[[Floats], Any]

MAX_UNKNOWNS = 10_000_000
DEFAULT_ITERATIONS = 2000

# Up to this many unknowns, a solve is so quick that the checks around it count.
SMALL = 100

_SCALARS = {float, int, bool, type(None)}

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


class Compressed(NamedTuple):
    """A sparse matrix in compressed columns (CSC) or rows (CSR), with sorted, distinct indices."""

    starts: Any
    indices: Any
    values: Floats
    by_rows: bool = False

    def tocsr(self) -> Any:
        form = scipy.sparse.csr_array if self.by_rows else scipy.sparse.csc_array
        shape = 2 * (len(self.starts) - 1,)
        return form((self.values, self.indices, self.starts), shape=shape).tocsr()


class Bordered(NamedTuple):
    """The dense KKT matrix [[core, besideᵀ], [below, 0]], as three flat arrays of rows."""

    core: Floats
    below: Floats
    beside: Floats

    def toarray(self) -> Floats:
        core, below, beside = (part.reshape(-1, isqrt(len(self.core))) for part in self)
        return np.block([[core, beside.T], [below, np.zeros(2 * (len(below),))]])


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
    arguments: tuple[Any, ...] = x0, lower, upper, tol, max_iterations, time_limit, log, size
    if size <= SMALL and _SCALARS.issuperset(map(type, arguments)):
        return _remembered_setup(*arguments)
    return _checked_setup(*arguments)


@lru_cache(maxsize=32, typed=True)
def _remembered_setup(*arguments: Any) -> Setup:
    setup = _checked_setup(*arguments)
    for shared in (setup.start, setup.lower, setup.upper):
        shared.setflags(write=False)
    return setup


def _checked_setup(
    x0: Any,
    lower: ArrayLike,
    upper: ArrayLike,
    tol: float,
    max_iterations: int,
    time_limit: float | None,
    log: bool,
    size: int,
) -> Setup:
    if size > SMALL:
        _checks.fits_memory(f"solving for {size:,} unknowns", _PER_UNKNOWN * size)
    lower, upper = limits("lower", lower, "upper", upper, size)
    start = _checks.number("x0", x0) if isinstance(x0, float) else _checks.vector("x0", x0, size)
    options = checked_options(tol, max_iterations, time_limit)
    return Setup(np.minimum(np.maximum(start, lower), upper), lower, upper, *options, bool(log))


def checked_options(
    tol: float, max_iterations: int, time_limit: float | None
) -> tuple[float, int, float | None]:
    return (
        _checks.positive("tol", tol),
        min(_checks.whole_number("max_iterations", max_iterations, at_least=0), 2**31),
        None if time_limit is None else _checks.number("time_limit", time_limit, at_least=0),
    )


def limits(
    low_name: str, low: Any, high_name: str, high: Any, *shape: int
) -> tuple[Floats, Floats]:
    """Lower and upper limits, which may be infinite, as a vector or as rows of such."""
    lower, upper, size = np.empty(shape), np.empty(shape), shape[-1]
    if isinstance(low, float) and isinstance(high, float) and low < high:
        lower.fill(low)
        upper.fill(high)
        return lower, upper
    for name, value, filled in ((low_name, low, lower), (high_name, high, upper)):
        array = _checks.numeric(name, value)
        if array.ndim > len(shape) or array.shape[-1:] not in ((), (1,), (size,)):
            raise InputError(f"{name} must be one number or {size}, but has shape {array.shape}")
        filled[:] = array
    # Limits that are strictly in order are valid, and that is quicker to see.
    if np.count_nonzero(lower < upper) < lower.size:
        _checks.require(low_name, lower, lower < np.inf, "a number or -inf")
        _checks.require(high_name, upper, upper > -np.inf, "a number or inf")
        _checks.require(low_name, lower, lower <= upper, f"at most its {high_name} bound")
    return lower, upper


def checked_function(name: str, function: Any, size: int) -> Callable[[Floats], Floats]:
    """The function, with a check that it returns `size` real numbers.

    They are copied, since it may reuse its array.
    """
    if not callable(function):
        raise InputError(f"{name} must be a function, not {_checks.brief(function)}")

    returned, shape, double = f"what {name} returns", (size,), np.dtype(np.float64)

    def checked(x: Floats) -> Floats:
        values = function(x)
        if type(values) is np.ndarray and values.shape == shape and values.dtype is double:
            return values.copy()
        values = _checks.numeric(returned, values)
        if values.shape != shape and (size, values.ndim) != (1, 0):
            raise InputError(f"{name} must return {size} values, but returned shape {values.shape}")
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
    if size > SMALL:
        _checks.fits_memory(f"a dense matrix of {size:,} unknowns", _PER_DENSE_ENTRY * size**2)


def for_kernel(matrix: Any) -> Any:
    """A flat array of rows, or a named form. The kernel copies what it keeps of a dense one."""
    if isinstance(matrix, Bordered):
        return matrix
    if not is_sparse(matrix):
        check_dense_size(len(matrix))
        return flat(matrix)
    if (size := matrix.shape[0]) > SMALL:
        needed = _PER_ENTRY * matrix.nnz + _PER_UNKNOWN * size
        _checks.fits_memory(f"a sparse matrix of {matrix.nnz:,} entries", needed)
    if matrix.format not in ("csc", "csr"):
        matrix = matrix.tocsr()
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    count = matrix.indptr.item(-1)
    return Compressed(
        matrix.indptr.astype(np.uintp),
        matrix.indices[:count].astype(np.uintp),
        matrix.data[:count].astype(np.float64),
        matrix.format == "csr",
    )


def flat(matrix: Any) -> Floats:
    """Row by row, and without a copy where the kernel can read it as it is."""
    rows: Floats = matrix.astype(np.float64, order="C", copy=not matrix.flags.aligned)
    return rows.ravel()
