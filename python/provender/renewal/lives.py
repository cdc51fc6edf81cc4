"""Any description of a life, or of one period's demand, as the tables that the kernel reads."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from provender import _checks, _core
from provender._errors import InputError, warn
from provender._labelled import align
from provender._types import Floats
from provender.renewal.distribution import Distribution, check_negative_part
from provender.renewal.masses import SUM_TOLERANCE

if TYPE_CHECKING:
    from provender._core.renewal import Table

MAX_ATOMS = 2**22

_NAME = "distribution"
_NEGLIGIBLE = 1e-17
# Up to here, 1 − cdf has too few digits, and an object's own survival function is asked.
_TAIL = 1e-3


class Lives(ABC):
    """One law, or an array of them. Their functions take arrays whose last axis is the laws'."""

    shape: tuple[int, ...] = ()

    @abstractmethod
    def survival(self, x: Floats) -> Floats:
        """P(life > x)."""

    @abstractmethod
    def tables(self, ends: Floats, least_survivals: Floats) -> list[Table]:
        """Each law up to its end, and exact enough to be divided by its least survival."""

    def as_erlang(self) -> tuple[int, float] | None:
        """The shape and scale, if it is an Erlang distribution that the closed form takes."""
        return None

    def aligned(self, terms: dict[str, Any]) -> tuple[Any, Lives, dict[str, Any]]:
        """The members' labels, if there are any, and the laws and the `terms` in their order."""
        names, aligned = align("member", None, **terms)
        return names, self, dict(zip(terms, aligned, strict=True))


def as_lives(given: Any) -> Lives:
    families = scipy.stats.rv_continuous, scipy.stats.rv_discrete
    if isinstance(getattr(given, "dist", given), families) or hasattr(given, "iccdf"):
        distribution = Distribution(_NAME, given)
        return (_Discrete if distribution.is_discrete else _Continuous)(distribution)
    return _WithCdf(given) if hasattr(given, "cdf") else _Observed(given)


class _Observed(Lives):
    """The empirical distribution of a sample."""

    def __init__(self, given: Any) -> None:
        if callable(given) or isinstance(given, dict) or np.isscalar(given):
            raise InputError(
                f"{_NAME} must be one from scipy.stats, an object with a method cdf, or a list of "
                f"observed values, not {_checks.brief(given)}"
            )
        values = _checks.numeric(_NAME, given)
        if values.ndim != 1 or not len(values):
            raise InputError(f"{_NAME} must list observed values, but has shape {values.shape}")
        if values.dtype.kind == "f" and values.itemsize < 8:
            # The decimals that were meant, so that their sums meet the points exactly.
            distinct, places = np.unique(values, return_inverse=True)
            values = distinct.astype(str).astype(np.float64)[places]
        self._sorted = np.sort(_checks.finite(_NAME, values, at_least=0))
        if len(values) > 1 and abs(self._sorted.sum() - 1) < SUM_TOLERANCE:
            warn(
                f"{_NAME} is read as observed values, though they sum to 1. For the probabilities "
                "of 0, 1, 2, ... units, use renewal_series or scipy.stats.rv_discrete"
            )

    def survival(self, x: Floats) -> Floats:
        return 1 - np.searchsorted(self._sorted, x, side="right") / len(self._sorted)

    def tables(self, ends: Floats, least_survivals: Floats) -> list[Table]:
        values, counts = np.unique(self._sorted, return_counts=True)
        _checks.size("the number of distinct observed values", len(values), MAX_ATOMS)
        return [_atomic(values, counts, 0.0)]


class _WithCdf(Lives):
    """An object of which only the distribution function is known, from 0 on."""

    def __init__(self, source: Any) -> None:
        # The result of scipy.stats.ecdf has an object in place of the method.
        self._cdf = getattr(source.cdf, "evaluate", source.cdf)
        self._sf = source.sf if callable(getattr(source, "sf", None)) else None
        if not callable(self._cdf):
            raise InputError(f"{_NAME}.cdf must be a function, not {_checks.brief(source.cdf)}")
        with np.errstate(all="ignore"):
            self.shape = np.shape(self._cdf(np.float64(0)))
        if self.shape == (1,):
            self.shape = ()

    def survival(self, x: Floats) -> Floats:
        chances = 1 - _chances(partial(self._call, self._cdf), x)
        if self._sf and (chances < _TAIL).any():
            own = _chances(partial(self._call, self._sf), x)
            return np.where((chances < _TAIL) & (abs(own - chances) < 1e-15), own, chances)
        return chances

    def _call(self, function: Callable[[Any], Any], x: Floats) -> Any:
        if self.shape:
            return function(x)
        try:
            return np.reshape(function(x.ravel()), x.shape)
        except (TypeError, ValueError):
            # It is written for one number at a time.
            return np.reshape([function(one) for one in x.ravel().tolist()], x.shape)

    def tables(self, ends: Floats, least_survivals: Floats) -> list[Table]:
        return _tabulated(self.survival, np.zeros(len(ends)), ends, least_survivals)


class _SciPy(Lives):
    def __init__(self, distribution: Distribution) -> None:
        self._distribution, source = distribution, distribution.source
        self._family = getattr(source, "dist", None)
        self._parameters = distribution.parameters() if self._family else {"loc": 0}
        low, self._high = map(np.asarray, source.support())
        self.shape, self._low = low.shape, low
        if not (low >= 0).all():
            if np.isnan(low).any():
                place = f" at index {np.isnan(low).argmax()}" if self.shape else ""
                raise InputError(f"{_NAME} has parameters that are not valid for its family{place}")
            check_negative_part(_NAME, 1 - self.survival(np.array(-math.ulp(0))).min())

    def survival(self, x: Floats) -> Floats:
        return _chances(self._function("sf"), x)

    def aligned(self, terms: dict[str, Any]) -> tuple[Any, Lives, dict[str, Any]]:
        if not (self._family and self.shape):
            return super().aligned(terms)
        # SciPy keeps a Series as it was given, but reads it by position.
        own = {f"{_NAME}'s {name}": value for name, value in self._parameters.items()}
        names, _, terms = super().aligned(terms | own)
        parameters = dict(zip(self._parameters, map(terms.pop, own), strict=True))
        return names, as_lives(self._family(**parameters)), terms

    def _function(self, name: str, origin: Any = 0) -> Callable[..., Any]:
        """A method of the distribution of the life less `origin`, which only a frozen one has."""
        if not self._family:
            return getattr(self._distribution.source, "ccdf" if name == "sf" else name)  # type: ignore[no-any-return]
        moved = {**self._parameters, "loc": np.subtract(self._parameters["loc"], origin)}
        return partial(getattr(self._family, name), **moved)


class _Continuous(_SciPy):
    def tables(self, ends: Floats, least_survivals: Floats) -> list[Table]:
        # Counting from a threshold keeps the digits of the lives just above it.
        origin = np.maximum(self._parameters["loc"], 0) * (self._low >= 0)
        low, high = self._function("support", origin)() if origin.any() else (self._low, self._high)
        function = self._function("sf", origin)
        starts = np.maximum(low, np.zeros(len(ends)))
        ends = np.maximum(np.minimum(ends - origin, high), np.nextafter(starts, np.inf))
        tables = _tabulated(
            lambda x: _chances(function, x) * (x < high), starts, ends, least_survivals
        )
        for table, own in zip(tables, (origin + 0 * ends).tolist(), strict=True):
            table["origin"] = own
        return tables

    def as_erlang(self) -> tuple[int, float] | None:
        for family in ("gamma", "erlang", "expon"):
            if (given := self._distribution.parameters_as(family)) and given["loc"] == 0:
                shape = given.get("a", 1.0)
                if shape.is_integer() and shape <= _core.renewal.MAX_ERLANG_SHAPE:
                    return int(shape), given["scale"]
        return None


class _Discrete(_SciPy):
    def tables(self, ends: Floats, least_survivals: Floats) -> list[Table]:
        shifts = np.zeros(len(ends)) + self._parameters["loc"]
        if listed := getattr(self._family, "xk", None) is not None and self._family:
            return [_atomic(listed.xk + shift, listed.pk, 0.0) for shift in shifts]
        pmf, cdf, sf, support = (
            self._function(name, self._parameters["loc"])
            for name in ("pmf", "cdf", "sf", "support")
        )
        low, high = support()
        # Lower values count as 0, so they are all one atom.
        first = np.maximum(low, np.floor(-shifts))
        last = np.maximum(np.minimum(high, np.ceil(ends - shifts)), first)
        first = _first_likely(cdf, first, last)
        count = 256
        while True:
            values = first + np.arange(count)[:, None]
            masses = _chances(pmf, values) * (values <= last)
            masses[0] = _chances(cdf, first)
            beyond = _chances(sf, np.minimum(values[-1], last))
            has_faded = (beyond < 1e-13) & (count * masses[-1] < _NEGLIGIBLE * least_survivals)
            if (has_faded | (values[-1] >= last)).all():
                break
            count *= 4
            if count > MAX_ATOMS:
                raise InputError(
                    f"{_NAME} has more than the limit of {MAX_ATOMS:,} likely values up to upper; "
                    "change the unit, or use a continuous distribution"
                )
            _checks.fits_memory("listing these distributions", 64 * count * len(ends))
        beyond[values[-1] < last] = 0.0
        return list(map(_atomic, (values + shifts).T, masses.T, beyond))


def _first_likely(cdf: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """By bisection, a whole number soon after which the chances cease to be negligible."""
    while (high - low > 256).any() and (_chances(cdf, low) < _NEGLIGIBLE).any():
        middle = np.floor((low + high) / 2)
        is_unlikely = _chances(cdf, middle) < _NEGLIGIBLE
        narrower = np.where(is_unlikely, middle, low), np.where(is_unlikely, high, middle)
        if np.array_equal(narrower, (low, high)):
            break
        low, high = narrower
    return low


def _atomic(values: Any, weights: Any, beyond: float) -> Table:
    """Rising values, with masses in proportion to their weights. Negative ones count as 0."""
    values, weights = values[weights > 0], weights[weights > 0]
    masses = weights * ((1 - beyond) / (weights.sum() or 1))
    atoms = np.column_stack([np.maximum(values, 0.0), masses]).astype(np.float64).ravel()
    return {"origin": 0.0, "atoms": atoms, "pieces": np.zeros(0), "beyond": float(beyond)}


def _tabulated(
    survival: Callable[[Floats], Floats], starts: Floats, ends: Floats, least_survivals: Floats
) -> list[Table]:
    def flat(x: Floats) -> Floats:
        return survival(x.reshape(-1, len(ends))).ravel()

    ranges = starts.tolist(), ends.tolist(), least_survivals.tolist()
    return _core.renewal.tabulate(flat, *ranges, _core.Runner())


def _chances(function: Callable[[Floats], Any], x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        chances = np.asarray(function(x), dtype=np.float64)
    least, most = chances.min(), chances.max()
    if least >= 0 and most <= 1:
        return chances
    if (is_wrong := ~(abs(chances - 0.5) < 0.5 + 1e-6)).any():
        place = np.broadcast_to(x, chances.shape).flat[is_wrong.argmax()]
        found = _checks.show(chances.flat[is_wrong.argmax()])
        raise InputError(f"{_NAME} gives {found} as a probability at {place:g}")
    return chances.clip(0.0, 1.0)
