"""The renewal sequence of demand in whole units: the power series 1/(1 − αf(z))."""

from __future__ import annotations

from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender.renewal.masses import probabilities

_FFT_BYTES_PER_TERM = 90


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
    return _core.renewal.renewal_series(masses, length, discount_factor(discount), _core.Runner())


def discount_factor(value: object) -> float:
    discount = _checks.number("discount", value)
    if not 0 <= discount <= 1:
        raise InputError(f"discount must lie between 0 and 1, not {discount:g}")
    return discount
