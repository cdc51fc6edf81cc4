"""The discounted renewal function H_α(x) = Σ over n ≥ 1 of αⁿFₙ(x).

Fₙ is the distribution of n periods' demand, the n-fold convolution of F.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Result, short
from provender._types import Floats
from provender.renewal.distribution import Distribution, is_distribution
from provender.renewal.masses import probabilities

MAX_POINTS = 2**22

_FFT_BYTES_PER_TERM = 90
_BYTES_PER_POINT = 170

_LEAST_CELLS = 2**12
# Pairs of a tolerance, relative to 1 + H, and the most cells that are spent on reaching it.
_REFINEMENTS = ((1e-8, 2**17), (1e-4, MAX_POINTS))

# H may be singular at 0, so the first sixteenth of each grid is done again on a grid of its own.
_INNER_PART = 16


def renewal_series(pmf: ArrayLike, length: int, *, discount: float = 1.0) -> Floats:
    """The coefficients m₀, m₁, … of 1/(1 − αf(z)). Their running sum is 1 + H_α.

    This is the renewal sequence of demand in whole units: mⱼ is the expected, discounted number of
    periods that open with exactly j units sold so far. Short or sparse demand takes a direct
    recursion, and the rest Newton's inversion by FFT, in O(length · log length).

    Args:
        pmf: The probabilities f of 0, 1, 2, … units in one period, as a 1-D array. They must sum to
            1 within 10⁻⁵.
        length: How many coefficients, up to 2²⁴.
        discount: The discount factor α for one period, from 0 to 1.

    Returns:
        The coefficients, in periods, with shape (length,).

    Raises:
        InputError: If an argument is out of range, the memory is lacking, or the series is infinite
            because demand is always 0 and `discount` is 1.

    Examples:
        Demand is 1 or 2 units. Three times in four, sales stand at exactly 2 at some time.

        >>> pv.renewal_series([0, 0.5, 0.5], 4).tolist()
        [1.0, 0.5, 0.75, 0.625]

    References:
        Arrow, Harris and Marschak (1951), "Optimal inventory policy", §4.
    """
    length = _checks.whole_number(
        "length", length, at_least=0, at_most=_core.renewal.MAX_SERIES_LENGTH
    )
    masses = probabilities("pmf", pmf, _core.renewal.MAX_SERIES_LENGTH)
    reach = min(len(masses), length)
    _checks.fits_memory("this series", 8 * length + _FFT_BYTES_PER_TERM * reach)
    return _core.renewal.renewal_series(masses, length, _discount(discount), _core.Runner())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RenewalFunction(Result):
    """The discounted renewal function H_α on an even grid, as `renewal_function` returns it.

    Attributes:
        x: The grid from 0 to `upper`, in units of demand, with shape (points,).
        values: H_α at each `x`: the expected, discounted number of periods that x units last.
        error: A cautious estimate of the largest absolute error in `values`.
        method: "erlang" for the closed form, or "numerical".

    Examples:
        >>> from scipy import stats
        >>> result = pv.renewal_function(stats.expon(scale=5), 20, points=3)
        >>> result.x.tolist(), result.values.round(6).tolist(), result.method
        ([0.0, 10.0, 20.0], [0.0, 2.0, 4.0], 'erlang')
    """

    x: Floats
    values: Floats
    error: float
    method: str

    _view = "provender.views.renewal:RenewalFunctionView"

    def _columns(self) -> dict[str, Any]:
        return {"x": self.x, "value": self.values}

    def __repr__(self) -> str:
        return (
            f"RenewalFunction({short(self.values)}, error={self.error:.1e}, method={self.method!r})"
        )


def renewal_function(
    distribution: Any,
    upper: float,
    *,
    points: int = 1001,
    discount: float = 1.0,
    method: Literal["auto", "numerical"] = "auto",
) -> RenewalFunction:
    """The expected, discounted number of periods that x units last, for continuous demand.

    This is the renewal function H_α, which solves the renewal equation H = αF + αH∗F. If F is the
    distribution of a part's life, H₁(x) is the expected number of replacements by time x.

    Args:
        distribution: One period's demand F, as any continuous SciPy distribution. A negative part
            counts as no demand.
        upper: The largest x, in units of demand. The result is for `linspace(0, upper, points)`.
        points: From 2 to 2²². The grid used inside is as fine as accuracy needs.
        discount: The discount factor α for one period, from 0 to 1.
        method: "auto" uses the closed form for Erlang demand, and "numerical" never does.

    Returns:
        A `RenewalFunction`, with the grid, the values and an estimate of their error.

    Raises:
        InputError: If the distribution is discrete or is negative at least half the time, an
            argument is out of range, or the memory is lacking.

    Examples:
        For demand that is uniform from 0 to 1, H(x) = eˣ − 1 up to x = 1.

        >>> from scipy import stats
        >>> pv.renewal_function(stats.uniform(), 1, points=3).values.round(4).tolist()
        [0.0, 0.6487, 1.7183]

    References:
        Arrow, Harris and Marschak (1951), "Optimal inventory policy", §4.
    """
    upper, discount = _checks.positive("upper", upper), _discount(discount)
    points = _checks.whole_number("points", points, at_least=2, at_most=MAX_POINTS)
    _checks.choice("method", method, ("auto", "numerical"))
    given = Distribution("distribution", distribution) if is_distribution(distribution) else None
    if given is None or given.is_discrete:
        raise InputError(
            "distribution must be a continuous one from scipy.stats; "
            "for whole units use renewal_series"
        )
    atom = given.negative_part()
    _checks.fits_memory("this renewal function", _BYTES_PER_POINT * points)
    x = np.linspace(0, upper, points)

    if method == "auto" and (erlang := _as_erlang(given)) and upper / erlang[1] < math.inf:
        shape, scale = erlang
        values = _core.renewal.erlang_function(shape, discount, x / scale, _core.Runner())
        error = 1e-14 * (1 + float(values[-1]))
        return RenewalFunction(x=x, values=values, error=error, method="erlang")

    # A period without demand only delays the next one, which acts as a further discount.
    waiting = 1 - discount * atom
    values, errors = _on_grid(given, discount * (1 - atom) / waiting, x)
    values = np.maximum.accumulate((values.clip(0.0) + discount * atom) / waiting)
    return RenewalFunction(
        x=x, values=values, error=float(errors.max() / waiting), method="numerical"
    )


def _discount(value: object) -> float:
    discount = _checks.number("discount", value)
    if not 0 <= discount <= 1:
        raise InputError(f"discount must lie between 0 and 1, not {discount:g}")
    return discount


def _as_erlang(distribution: Distribution) -> tuple[int, float] | None:
    """Its shape and scale, if it is an Erlang distribution that the closed form takes."""
    for family in ("gamma", "erlang", "expon"):
        if (given := distribution.parameters_as(family)) and given["loc"] == 0:
            shape = given.get("a", 1.0)
            if shape.is_integer() and shape <= _core.renewal.MAX_ERLANG_SHAPE:
                return int(shape), given["scale"]
    return None


def _on_grid(demand: Distribution, discount: float, x: Floats) -> tuple[Floats, Floats]:
    """H at `x`, and its errors, for demand given that it is positive.

    The kernel works on a grid that is `stride` times as fine as `x`, and leaves out the term αF.
    """
    intervals, atom = len(x) - 1, demand.negative_part()
    inner = intervals // _INNER_PART + 1
    stride = math.ceil(_LEAST_CELLS / intervals)
    while True:
        cells = 4 * math.ceil(stride * intervals / 4) + 4
        survival = demand.cell_averages(0, x[-1] / (stride * intervals), cells) / (1 - atom)
        later = _core.renewal.later_renewal_terms(survival.clip(0, 1), discount, _core.Runner())
        values = later["values"][::stride][: len(x)].copy()
        # The estimate may pass through 0 by chance, so each point takes the largest up to the next.
        errors = np.maximum.reduceat(later["errors"], stride * np.arange(len(x)))
        error = errors[inner:].max() / (1 + values[-1])
        if not any(error > wanted and 4 * cells <= most for wanted, most in _REFINEMENTS):
            break
        stride *= 4

    values += discount * (1 - demand.survival(x) / (1 - atom))
    values[0] = errors[0] = 0.0
    if errors[:inner].max() > max(errors[inner:].max(), 1e-11):
        values[:inner], errors[:inner] = _on_grid(demand, discount, x[:inner])
    return values, errors
