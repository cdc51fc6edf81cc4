"""Arrays of numbers, and their shapes."""

import contextlib
import math
import sys
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._checks.wording import brief, show
from provender._errors import InputError
from provender._types import Floats

FINITE = f"a finite number, at most {_core.MAX_MAGNITUDE:g} in size"

# No argument has more axes than this, so masks are looked for no deeper.
_MAX_AXES = 4

# BLAS starts no threads for this many numbers.
_SMALL = 10_000


def numeric(name: str, value: object) -> NDArray[Any]:
    """`value` as an array of real numbers. An array is not copied, so sizes can be checked next."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return value
    if isinstance(value, float):
        return np.array(value)
    if np.ma.is_masked(_with_masks(value)):
        raise InputError(f"{name} has masked entries; fill them with numbers")
    try:
        # Polars cannot hand its widest integers to NumPy.
        is_wide = str(getattr(value, "dtype", "")).endswith("Int128")
        array = np.asarray(value.to_list() if is_wide else value)  # type: ignore[attr-defined]
        if array.dtype.kind == "O" and value is not None:
            array = _floats(array)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a number or an array of numbers, not {brief(value)}")
    return array


def _with_masks(value: Any) -> Any:
    """A list that holds masked arrays as one masked array. `np.asarray` would drop the masks."""
    if isinstance(value, list | tuple) and _holds_masks(value):
        with contextlib.suppress(TypeError, ValueError):
            return np.ma.stack(list(map(_with_masks, value)))
    return value


def _holds_masks(level: Sequence[Any]) -> bool:
    for _ in range(_MAX_AXES):
        kinds = set(map(type, level))
        if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
            return True
        if kinds.isdisjoint((list, tuple)):
            break
        level = list(chain.from_iterable(row for row in level if type(row) in (list, tuple)))
    return False


def _floats(objects: NDArray[np.object_]) -> Floats:
    """With NaN for pandas' NA, as NumPy has it for None."""
    if pandas := sys.modules.get("pandas"):
        objects = np.where(pandas.isna(objects), np.nan, objects)
    return objects.astype(np.float64)


def finite(name: str, value: object, *, at_least: float | None = None) -> Floats:
    """A read-only float copy of `value`."""
    array = numeric(name, value).astype(np.float64, order="C")
    # A finite sum of squares says the same in a third of the time.
    if array.size > _SMALL or not math.isfinite(np.vdot(array, array)):
        require(name, array, np.abs(array) <= _core.MAX_MAGNITUDE, FINITE)
    if at_least is not None:
        require(name, array, array >= at_least, f"at least {at_least:g}")
    array.setflags(write=False)
    return array


def require(name: str, array: Floats, holds: NDArray[np.bool_], expected: str) -> None:
    """Names the first entry for which the condition does not hold."""
    if np.count_nonzero(holds) < holds.size:
        place = np.unravel_index(np.argmin(holds), array.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise InputError(f"{name}{index} must be {expected}, not {show(array.item(place))}")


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
        array.setflags(write=False)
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
    """`vector`, with every entry far enough above 0 to divide by."""
    array = vector(name, value, length)
    require(name, array, array > 1e-100, "above 0")
    return array


def with_gaps(name: str, values: Any) -> Floats:
    """Floats, with NaN for None and for masked entries."""
    if np.ma.isMaskedArray(values := _with_masks(values)):
        values = np.where(np.ma.getmaskarray(values), np.nan, numeric(name, values.data))
    return np.require(numeric(name, values), np.float64, "A")
