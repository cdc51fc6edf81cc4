"""The power of the forecast by which its errors grow: 0 if additive, ½ as Poisson's, 1 if in
proportion (Taylor's law).

Items of different sizes, one item's high and low forecasts, and the coming sds can each tell it.
Any of them may be uninformative, so their estimates are averaged by inverse variance.
"""

from typing import NamedTuple

import numpy as np

from provender._types import Floats
from provender.tables.inputs.errors import Places

# These four are judgements, checked on simulated errors and on monthly hospital demand.
# Forecasts differ by about this part through their own noise, which says nothing of the power.
_FORECAST_NOISE = 0.05
# The errors of overlapping forecasts are correlated, so that this many count as one.
_ERRORS_PER_OBSERVATION = 4
# How far the power within an item may lie from that between items.
BETWEEN_TO_WITHIN = 0.2
# How far stated sds may be off, as a logarithm. They are often too small, and seldom too large.
_SDS_TOO_SMALL, _SDS_TOO_LARGE = 0.4, 0.05

_SCORING_STEPS = 5


class PowerEstimate(NamedTuple):
    power: float
    variance: float


# Where nothing tells, errors are in proportion.
_PRIOR = PowerEstimate(1.0, 9.0)
_UNINFORMATIVE = PowerEstimate(1.0, np.inf)


def combined(*estimates: PowerEstimate) -> float:
    powers, variances = np.array([_PRIOR, *estimates]).T
    return float(np.average(powers, weights=1 / variances).clip(0.0, 1.0))


def across(ratios: Floats, sizes: Floats) -> PowerEstimate:
    """The slope of items' `sizes` against their `ratios`, on logarithmic scales."""
    if len(ratios) < 3 or (spread := np.log(ratios).var()) < 1e-12:
        return _UNINFORMATIVE
    x, y = (np.log(each) - np.log(each).mean() for each in (ratios, sizes))
    slope = x @ y / (x @ x)
    scatter = ((y - slope * x) ** 2).sum() / (len(x) - 2)
    return PowerEstimate(slope, (scatter / len(x) + _FORECAST_NOISE**2) / spread)


def within_items(owners: Places, forecasts: Floats, errors: Floats) -> PowerEstimate:
    """Maximum likelihood by Fisher scoring, for normal errors with a size for each item."""
    counts = np.bincount(owners)
    x = np.log(forecasts)
    x -= (np.bincount(owners, x) / counts.clip(1))[owners]
    if (spread := x @ x) <= 1e-12 * len(x):
        return _UNINFORMATIVE
    power = 0.5
    for _ in range(_SCORING_STEPS):
        squares = errors**2 * np.exp(-2 * power * x)
        scores = np.bincount(owners, squares * x) / np.bincount(owners, squares).clip(1e-300)
        power = np.clip(power + counts @ scores / (2 * spread), -1.0, 2.0)
    return PowerEstimate(
        power, (_ERRORS_PER_OBSERVATION / 2 + len(x) * _FORECAST_NOISE**2) / spread
    )


def from_sds(changes: Floats, sds: Floats, otherwise: float) -> PowerEstimate:
    """The power at which the coming sds are right on average.

    Args:
        changes: Each item's coming forecasts, as a multiple of its past ones.
        sds: Each item's coming sds, as a multiple of its past errors.
        otherwise: The power that the past alone suggests.
    """
    if not len(changes) or abs(change := np.log(changes).mean()) < 1e-6:
        return _UNINFORMATIVE
    logs = np.log(sds)
    prior_sd = _SDS_TOO_LARGE if logs.mean() > otherwise * change else _SDS_TOO_SMALL
    power = float(np.clip(logs.mean() / change, 0.0, 1.0))
    return PowerEstimate(power, (prior_sd**2 + logs.var() / len(logs)) / change**2)
