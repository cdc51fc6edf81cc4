"""Turns users' arguments into plain values, or raises an InputError that names them."""

import operator
import reprlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sized
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = tuple[Hashable, ...]
Progress: TypeAlias = Callable[[int, int], object]

FINITE = f"a finite number, at most {_core.MAX_MAGNITUDE:g} in size"
MAX_COVARIANCE_SIZE = 5_000

# Asymmetry and negative eigenvalues up to this size, on the scale of correlations, are rounding.
_COVARIANCE_TOLERANCE = 1e-9
_MAX_THREADS = 1024


def numeric(name: str, value: object) -> NDArray[Any]:
    """`value` as an array of real numbers. An array is not copied, so sizes can be checked next."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return value
    if isinstance(value, float):
        return np.array(value)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them with numbers")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a number or an array of numbers, not {brief(value)}")
    return array


def finite(name: str, value: object, *, at_least: float | None = None) -> Floats:
    """A read-only float copy of `value`."""
    array = numeric(name, value).astype(np.float64, order="C")
    require(name, array, np.abs(array) <= _core.MAX_MAGNITUDE, FINITE)
    if at_least is not None:
        require(name, array, array >= at_least, f"at least {at_least:g}")
    array.flags.writeable = False
    return array


def require(name: str, array: Floats, holds: NDArray[np.bool_], expected: str) -> None:
    """Names the first entry for which the condition does not hold."""
    if np.count_nonzero(holds) < holds.size:
        place = np.unravel_index(np.argmin(holds), array.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise InputError(f"{name}{index} must be {expected}, not {show(array.item(place))}")


def number(name: str, value: object, *, at_least: float | None = None) -> float:
    # Checking a plain number through NumPy would take longer than solving a small model.
    least = -_core.MAX_MAGNITUDE if at_least is None else at_least
    if isinstance(value, int | float) and least <= value <= _core.MAX_MAGNITUDE:
        return float(value)
    if numeric(name, value).ndim != 0:
        raise InputError(f"{name} must be one number, not {brief(value)}")
    return float(finite(name, value, at_least=at_least))


def positive(name: str, value: object) -> float:
    amount = number(name, value)
    if amount <= 0:
        raise InputError(f"{name} must be above 0, not {amount:g}")
    return amount


def probability(name: str, value: object) -> float:
    chance = number(name, value)
    if not 0 < chance < 1:
        hint = f"; for {chance:g}% write {chance / 100:g}" if 1 < chance < 100 else ""
        raise InputError(f"{name} must lie strictly between 0 and 1, not {chance:g}{hint}")
    return chance


def whole_number(name: str, value: Any, *, at_least: int, at_most: int | None = None) -> int:
    whole: int | None
    try:
        whole = operator.index(value)
    except TypeError:
        whole = int(value) if isinstance(value, float) and value.is_integer() else None
    if whole is None or isinstance(value, bool) or whole < at_least:
        raise InputError(f"{name} must be a whole number, at least {at_least}, not {brief(value)}")
    return whole if at_most is None else size(name, whole, at_most)


def size(name: str, count: int, limit: int) -> int:
    if count > limit:
        raise InputError(f"{name} is {count:,}; the limit is {limit:,}")
    return count


def common_length(unit: str, limit: int, **vectors: object) -> int:
    """The length of those arguments that are not scalars, or 1 if all are."""
    lengths = {}
    for name, value in vectors.items():
        shape = numeric(name, value).shape
        if len(shape) > 1 or shape == (0,):
            raise InputError(f"{name} must hold one number for each {unit}, but has shape {shape}")
        if shape:
            lengths[name] = shape[0]
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"each argument needs one value for each {unit}, but {found}")
    length = max(lengths.values(), default=1)
    if length > limit:
        raise InputError(f"{next(iter(lengths))} has {length:,} {unit}s; the limit is {limit:,}")
    return length


def vector(name: str, value: object, length: int, *, at_least: float | None = None) -> Floats:
    """A read-only array of `length` floats. A scalar stands for a constant array."""
    shape = numeric(name, value).shape
    if shape not in ((), (length,)):
        raise InputError(f"{name} must be one number or {length} of them, but has shape {shape}")
    array = finite(name, value, at_least=at_least)
    if not shape:
        array = np.full(length, array)
        array.flags.writeable = False
    return array


def over_time(
    name: str,
    value: object,
    periods: int,
    shape: tuple[int, ...],
    *,
    at_least: float | None = None,
    no_limit: float | None = None,
) -> Floats:
    """Data of this `shape` for each period, or for all under a first axis of length 1.

    `no_limit` is the infinity that is allowed.
    """
    array = numeric(name, value)
    if array.shape not in ((), shape, (1, *shape), (periods, *shape)):
        raise InputError(
            f"{name} must be one number, or have shape {shape} or with a row for each period "
            f"{(periods, *shape)}, but has shape {array.shape}"
        )
    stated = array if no_limit is None else np.where(array == no_limit, 0.0, array)
    finite(name, stated, at_least=at_least)
    filled = np.empty((len(array) if array.ndim > len(shape) else 1, *shape))
    filled[:] = array
    return filled


def positive_vector(name: str, value: object, length: int) -> Floats:
    """Far enough above 0 to divide by."""
    array = vector(name, value, length)
    require(name, array, array > 1e-100, "above 0")
    return array


def covariance(name: str, value: object) -> Floats:
    """A read-only symmetric positive semidefinite matrix. Singular matrices are valid."""
    shape = numeric(name, value).shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(f"{name} must be a square covariance matrix, but has shape {shape}")
    if shape[0] > MAX_COVARIANCE_SIZE:
        raise InputError(f"{name} has {shape[0]:,} rows; the limit is {MAX_COVARIANCE_SIZE:,}")
    matrix = finite(name, value)

    # Judge each entry on its own variables' scale, or a large variance would hide small ones'
    # faults. The floor allows for variances that are differences of large numbers.
    scaled = matrix / (np.abs(matrix).max() or 1.0)
    deviations = np.sqrt(np.maximum(np.diag(scaled), 1e-5))
    scaled /= np.outer(deviations, deviations)

    asymmetric = np.abs(scaled - scaled.T) > _COVARIANCE_TOLERANCE
    if asymmetric.any():
        i, j = np.unravel_index(asymmetric.argmax(), shape)
        raise InputError(
            f"{name} must be symmetric, as every covariance is, but row {i + 1}, column {j + 1} "
            f"holds {show(matrix[i, j])} and row {j + 1}, column {i + 1} holds {show(matrix[j, i])}"
        )
    if not _is_semidefinite(scaled):
        raise InputError(
            f"{name} must be positive semidefinite, as every covariance is, "
            f"but {_why_indefinite(scaled)}"
        )
    symmetric: Floats = matrix + (matrix.T - matrix) / 2
    symmetric = np.triu(symmetric) + np.triu(symmetric, 1).T
    np.fill_diagonal(symmetric, np.maximum(np.diag(symmetric), 0.0))
    symmetric.flags.writeable = False
    return symmetric


def is_diagonal(matrix: Floats) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix)))


def _is_semidefinite(scaled: Floats) -> bool:
    if is_diagonal(scaled):
        return bool(np.diag(scaled).min() >= -_COVARIANCE_TOLERANCE)
    try:
        np.linalg.cholesky(scaled + _COVARIANCE_TOLERANCE * np.eye(len(scaled)))
    except np.linalg.LinAlgError:
        return False
    return True


def _why_indefinite(scaled: Floats) -> str:
    variances = np.diag(scaled)
    if variances.min() < -_COVARIANCE_TOLERANCE:
        return f"the variance in row {variances.argmin() + 1} is negative"
    excess = scaled**2 - np.outer(variances, variances)
    if excess.max() > _COVARIANCE_TOLERANCE:
        i, j = np.unravel_index(excess.argmax(), scaled.shape)
        return f"row {i + 1}, column {j + 1} implies a correlation beyond ±1"
    return "its correlations contradict each other: some sum would have a negative variance"


def labels(name: str, value: object, length: int) -> Labels:
    """Exactly `length` distinct names, in order."""
    if isinstance(value, str | bytes | set | frozenset) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of names, not {brief(value)}")
    names = tuple(
        x.item() if isinstance(x, np.number | np.str_) else x for x in islice(value, length + 1)
    )
    if len(names) != length:
        found = len(value) if isinstance(value, Sized) else "another number"
        raise InputError(f"{name} must have {length} names to match the data, but has {found}")
    try:
        repeated = [label for label, count in Counter(names).items() if count > 1]
    except TypeError:
        raise InputError(f"{name} must be names such as text or numbers: {brief(value)}") from None
    if repeated:
        raise InputError(f"{name} must be distinct, but {repeated[0]!r} is repeated")
    return names


def numbered(name: str, value: object, length: int, *, first: int = 0) -> Labels:
    """The given names, or else consecutive numbers."""
    return tuple(range(first, first + length)) if value is None else labels(name, value, length)


def groups(name: str, value: Any, length: int) -> tuple[Labels, NDArray[np.uintp]]:
    """The distinct names among `length`, and each one's place among those.

    Whole numbers are sorted. Other names keep the order in which they first appear.
    """
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value] * length
    names = [x.item() if isinstance(x, np.generic) else x for x in islice(value, length + 1)]
    if len(names) != length or not all(
        isinstance(x, Hashable) and x is not None and x == x for x in names
    ):
        raise InputError(f"{name} must hold {length} names or numbers, not {brief(names)}")
    distinct = list(dict.fromkeys(names))
    if all(isinstance(x, int | float) for x in distinct):
        distinct.sort()
    places = {x: place for place, x in enumerate(distinct)}
    return tuple(distinct), np.array([places[x] for x in names], np.uintp)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {brief(value)}")
    return value


def runner(
    threads: int | None, progress: Progress | None = None, instructions: str | None = None
) -> _core.Runner:
    if threads is not None:
        threads = min(whole_number("threads", threads, at_least=1), _MAX_THREADS)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of (done, total), not {brief(progress)}")
    return _core.Runner(threads, progress, instructions)


def show(value: Any) -> str:
    return "NaN" if np.isnan(value) else f"{value:.12g}"


def brief(value: object) -> str:
    return reprlib.repr(value)
