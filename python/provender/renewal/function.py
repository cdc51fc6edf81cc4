"""The discounted renewal function H_α(x) = Σ over n ≥ 1 of αⁿFₙ(x), for one part or a fleet.

Fₙ is the distribution of n lives, or of n periods' demand: the n-fold convolution of F.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import ResultWarning, SolveError, warn
from provender._frozen import Result, announces_warnings, short
from provender._types import Floats, Labels
from provender.renewal.fleet import Fleet, Quantity, members_of
from provender.renewal.lives import as_lives
from provender.renewal.sequence import discount_factor

MAX_POINTS = 2**22

_BYTES_PER_POINT = 170
# An error is worth a warning above this, and above this part of the largest value.
_ROUGH, _ROUGH_PART = 1e-3, 1e-6

# None only in an old pickle, for which no caller should have to check.
_Lazy: TypeAlias = Floats | Any


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RenewalFunction(Result):
    """The discounted renewal function H_α on an even grid, as `renewal_function` returns it.

    `density`, `variance` and `count_probabilities` are computed on first use. They are None in a
    result that was pickled by a release without them.

    Attributes:
        x: The grid from 0 to `upper`, in units of time or demand, with shape (points,).
        values: H_α at each `x`: the expected, discounted number of renewals up to and including x.
            It has shape (points,), or (points, members) for a fleet.
        error: A cautious estimate of the largest absolute error in `values`.
        method: "erlang" for the closed form, or "numerical".
        members: The names of a fleet's members, or else None.

    Examples:
        >>> from scipy import stats
        >>> result = pv.renewal_function(stats.expon(scale=5), 20, points=3)
        >>> result.x.tolist(), result.values.round(6).tolist(), result.method
        ([0.0, 10.0, 20.0], [0.0, 2.0, 4.0], 'erlang')

        The count of a Poisson process has the variance of its mean, and is 0 with chance e⁻⁴:

        >>> result.variance.round(6).tolist(), result.count_probabilities[:2].round(4).tolist()
        ([0.0, 2.0, 4.0], [0.0183, 0.0733])
    """

    x: Floats
    values: Floats
    error: float
    method: str
    members: Labels | None = None
    _fleet: Fleet | None = None

    _view = "provender.views.renewal:RenewalFunctionView"

    @cached_property
    def density(self) -> _Lazy:
        """The renewal density: the slope of `values`, in their shape.

        Atoms, such as planned replacements, make `values` jump, and the jumps are not in it.
        """
        return self._curves("density")

    @cached_property
    def variance(self) -> _Lazy:
        """The variance of the number of renewals, in the shape of `values`, without discount."""
        return self._curves("variance")

    @cached_property
    def count_probabilities(self) -> _Lazy:
        """The chances of 0, 1, 2, … renewals by `upper`, in the whole fleet."""
        if self._fleet is None:
            return None
        chances, error = self._fleet.counts(self.x[-1])
        if error > _ROUGH:
            warn(f"the chances of the count may be off by {error:.1g}", ResultWarning)
        chances.setflags(write=False)
        return chances

    def _curves(self, quantity: Quantity) -> _Lazy:
        if self._fleet is None:
            return None
        curves, error = self._fleet.curves(quantity, self.x)
        if quantity == "variance" and error > _ROUGH * max(curves.max(), 1):
            warn(f"the variance may be off by {error:.1g}", ResultWarning)
        curves = curves.reshape(self.values.shape)
        curves.setflags(write=False)
        return curves

    def _columns(self) -> dict[str, Any]:
        if self.members is None:
            return {"x": self.x, "value": self.values}
        members = [member for member in self.members for _ in self.x]
        x = np.tile(self.x, len(self.members))
        return {"member": members, "x": x, "value": self.values.T.ravel()}

    def _warnings(self) -> Iterator[str]:
        if self.error > _ROUGH and self.error > _ROUGH_PART * self.values[-1].max():
            yield (
                f"The values may be off by {self.error:.1g}. This distribution has finer detail "
                "than a grid over that many renewals can hold, or its cdf has too few digits."
            )

    def __repr__(self) -> str:
        shown = short(self.values) if self.members is None else f"{len(self.members):,} members"
        return f"RenewalFunction({shown}, error={self.error:.1e}, method={self.method!r})"


@announces_warnings
def renewal_function(
    distribution: Any,
    upper: float,
    *,
    points: int = 1001,
    discount: float = 1.0,
    method: Literal["auto", "numerical"] = "auto",
    age: ArrayLike = 0,
    rate: ArrayLike = 0,
    replace_at: ArrayLike | None = None,
    threads: int | None = None,
) -> RenewalFunction:
    """The expected, discounted number of renewals by x: replacements, or periods that x units last.

    This is the renewal function H_α, which solves the renewal equation H = αF + αH∗F. Arrays for
    `age`, `rate`, `replace_at` or the distribution's parameters make a fleet, with one entry for
    each member. The index of a Series names the members.

    Args:
        distribution: F, of a part's life or of one period's demand: any SciPy distribution, an
            object with a method `cdf`, or a list of observed values. A negative part counts as 0.
        upper: The largest x, in the distribution's unit. The result is for
            `linspace(0, upper, points)`.
        points: From 2 to 2²². The grids used inside are as fine as accuracy needs.
        discount: The discount factor α for each renewal, from 0 to 1.
        method: "auto" takes the closed form for one new Erlang life, and "numerical" never does.
        age: How long the first part has already been in service. Later ones are new.
        rate: The continuous rate of interest r: a renewal at x counts e^(−rx).
        replace_at: The age at which a part is replaced, if it has not failed. Such replacements
            count, and a part that has reached that age is replaced at 0.
        threads: For a fleet. By default, all cores.

    Returns:
        A `RenewalFunction`, with the grid, the values and an estimate of their error. It also gives
        the density, the variance and the distribution of the count.

    Raises:
        InputError: If an observed value is negative, the distribution is always 0 or is negative at
            least half the time, no part can reach `age`, an argument is out of range, or the memory
            is lacking.
        SolveError: If no grid gives finite values.

    Examples:
        For a life that is uniform from 0 to 1, H(x) = eˣ − 1 up to x = 1.

        >>> from scipy import stats
        >>> pv.renewal_function(stats.uniform(), 1, points=3).values.round(4).tolist()
        [0.0, 0.6487, 1.7183]

        A new part and one of age 30, over the next 60 months:

        >>> fleet = pv.renewal_function(stats.weibull_min(3, scale=40), 60, age=[0, 30])
        >>> fleet.values[-1].round(3).tolist()
        [1.255, 1.884]

    References:
        Arrow, Harris and Marschak (1951), "Optimal inventory policy", §4.
    """
    upper, discount = _checks.positive("upper", upper), discount_factor(discount)
    points = _checks.whole_number("points", points, at_least=2, at_most=MAX_POINTS)
    _checks.choice("method", method, ("auto", "numerical"))
    runner, lives = _checks.runner(threads), as_lives(distribution)
    terms = {"age": age, "rate": rate, "replace_at": math.inf if replace_at is None else replace_at}
    members, lives, terms = members_of(lives, terms)
    _checks.fits_memory("this renewal function", _BYTES_PER_POINT * points)
    fleet = Fleet.of(lives, len(members or [0]), upper, discount, threads, **terms)
    x, is_fleet = np.linspace(0, upper, points), members is not None

    is_plain = method == "auto" and not (is_fleet or age or rate or replace_at)
    if is_plain and (erlang := lives.as_erlang()) and upper / erlang[1] < math.inf:
        values = _core.renewal.erlang_function(erlang[0], discount, x / erlang[1], runner)
        error = 1e-14 * (1 + float(values[-1]))
        return RenewalFunction(x=x, values=values, error=error, method="erlang", _fleet=fleet)

    values, error = fleet.curves("mean", x)
    if not math.isfinite(error):
        raise SolveError("no grid gave finite values for this distribution; try a smaller upper")
    values = values if is_fleet else values[:, 0]
    return RenewalFunction(
        x=x, values=values, error=error, method="numerical", members=members, _fleet=fleet
    )
