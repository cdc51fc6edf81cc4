"""H_α(x) = Σ over n ≥ 1 of αⁿFₙ(x), where Fₙ is the distribution of n periods' demand."""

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

# The grid is refined until the error is within the first part of 1 + H, or the grid has this
# many cells; and beyond that, to the limit, while the error is above the second part.
_LEAST_CELLS = 2**12
_REFINEMENTS = ((1e-8, 2**17), (1e-4, MAX_POINTS))

# H may be singular at 0, so this part of each grid is done again on a grid of its own.
_INNER_PART = 16


def renewal_series(pmf: ArrayLike, length: int, *, discount: float = 1.0) -> Floats:
    """The coefficients m₀, m₁, … of 1/(1 − αf(z)). Their running sum is 1 + H_α.

    mⱼ is the expected, discounted number of periods that open with exactly j units sold so far.
    Short or sparse demand takes a direct recursion, and the rest FFT inversion in O(m log m).

    Args:
        pmf: The probabilities f of 0, 1, 2, … units.
        length: How many coefficients, up to 2²⁴.
        discount: α, from 0 to 1.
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
    """H_α on an even grid."""

    x: Floats
    values: Floats
    error: float
    """A cautious estimate of the largest absolute error in `values`."""
    method: str
    """`"erlang"` for the closed form, or `"numerical"`."""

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
    """Solves H = αF + αH∗F for continuous demand (Arrow, Harris and Marschak 1951, §4).

    Args:
        distribution: Any continuous SciPy distribution. A negative part counts as no demand.
        upper: The result is for `linspace(0, upper, points)`.
        points: Up to 2²². The grid used inside is as fine as accuracy needs.
        discount: α, from 0 to 1.
        method: "auto" uses the closed form for Erlang demand, and "numerical" never does.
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
    for family in ("gamma", "erlang", "expon"):
        if (given := distribution.parameters_as(family)) and given["loc"] == 0:
            shape = given.get("a", 1.0)
            if shape.is_integer() and shape <= _core.renewal.MAX_ERLANG_SHAPE:
                return int(shape), given["scale"]
    return None


def _on_grid(demand: Distribution, discount: float, x: Floats) -> tuple[Floats, Floats]:
    """H and its errors, for the demand of the periods that have some."""
    intervals, atom = len(x) - 1, demand.negative_part()
    inner = intervals // _INNER_PART + 1
    stride = math.ceil(_LEAST_CELLS / intervals)
    while True:
        cells = 4 * math.ceil(stride * intervals / 4) + 4
        survival = demand.cell_averages(0, x[-1] / (stride * intervals), cells) / (1 - atom)
        later, all_errors = _core.renewal.later_renewal_terms(
            survival.clip(0, 1), discount, _core.Runner()
        )
        values = later[::stride][: len(x)].copy()
        # Each point answers for its surroundings, where the estimate may not pass through 0.
        errors = np.maximum.reduceat(all_errors, stride * np.arange(len(x)))
        error = errors[inner:].max() / (1 + values[-1])
        if not any(error > wanted and 4 * cells <= most for wanted, most in _REFINEMENTS):
            break
        stride *= 4

    values += discount * (1 - demand.survival(x) / (1 - atom))
    values[0] = errors[0] = 0.0
    if errors[:inner].max() > max(errors[inner:].max(), 1e-11):
        values[:inner], errors[:inner] = _on_grid(demand, discount, x[:inner])
    return values, errors
