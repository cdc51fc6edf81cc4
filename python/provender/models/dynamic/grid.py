"""Each period's demand as masses on one grid of stock levels."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender.models.inventory.demand import ContinuousDemand, WholeDemand, as_demand
from provender.renewal.distribution import Distribution, is_distribution

Masses: TypeAlias = tuple[int, Floats]
"""The least level, and the chances from there on."""

# A grid resolves the narrowest demand by the first number of cells to an sd, unless the widest
# would then have more than the second, or the policy more levels than the third.
_CELLS_PER_SD, _MOST_CELLS_PER_SD, _MOST_LEVELS = 20, 100, 2**16
_NORMAL_REACH = 7.0
_MOST_DECIMALS = 6


class Normal(NamedTuple):
    """Its negative part counts as no demand. Without an sd, it is certain."""

    mean: float
    sd: float


PeriodDemand: TypeAlias = Normal | WholeDemand | ContinuousDemand


def plainly_listed(values: Sequence[Any]) -> tuple[WholeDemand, ...] | None:
    """Arrays that are all valid probabilities. Checking one at a time takes longer than solving."""
    if not all(
        type(x) is np.ndarray and x.ndim == 1 and x.size and x.dtype.kind == "f" for x in values
    ):
        return None
    lengths = [len(masses) for masses in values]
    starts, joined = np.cumsum([0, *lengths]), np.concatenate(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        totals = np.add.reduceat(joined, starts[:-1])
    if not (joined.min() >= 0 and abs(totals - 1).max() < 1e-9):
        return None
    joined /= totals.repeat(lengths)
    return tuple(WholeDemand(0, joined[first:end]) for first, end in pairwise(starts.tolist()))


def period_demand(value: Any) -> PeriodDemand:
    if isinstance(value, Normal | WholeDemand):
        return value
    if is_distribution(value):
        if normal := Distribution("demand", value).parameters_as("norm"):
            pair = (("the mean of demand", "loc"), ("the sd of demand", "scale"))
            return Normal(*(_checks.number(name, normal[key], at_least=0) for name, key in pair))
    elif _checks.numeric("demand", value).ndim == 0:
        return Normal(_checks.number("demand", value, at_least=0), 0.0)
    demand = as_demand(value)
    if isinstance(demand, WholeDemand) and demand.long_tailed:
        raise InputError(
            "this demand's tail is too long to list; cut it off, and give its probabilities"
        )
    return demand


class Grid(NamedTuple):
    step: float
    masses: list[Masses]
    is_exact: bool

    @classmethod
    def of(
        cls, demands: Sequence[PeriodDemand], initial_stock: float, above: float, below: float
    ) -> "Grid":
        """`above` and `below` are how far a fixed cost can push the levels beyond the demand."""
        certain = [each.mean for each in demands if isinstance(each, Normal) and each.sd == 0]
        whole = sum(isinstance(each, WholeDemand) for each in demands)
        sizes = [
            each.first + len(each.masses) if isinstance(each, WholeDemand) else each.mean
            for each in demands
        ]
        span = min(above, 2 * sum(sizes)) + below + max(initial_stock, 0) + max(sizes)
        if len(certain) + whole == len(demands):
            unit = _common_unit([*certain, initial_stock, *[1.0] * bool(whole)])
            # Whole units keep the reorder points exact between the demands' own multiples too.
            step = 1.0 if unit.is_integer() and span < _MOST_LEVELS else unit
            if span < step * _core.dynamic.MAX_LEVELS / 2 and unit > 0:
                return cls(step, [_listed(each, step) for each in demands], is_exact=True)
        sds = [sd for each in demands if (sd := _sd(each)) > 0] or [0.0]
        step = max(min(sds) / _CELLS_PER_SD, max(sds) / _MOST_CELLS_PER_SD, span / _MOST_LEVELS)
        return cls(step, [_rounded(each, step) for each in demands], is_exact=False)

    def coarser(self) -> "Grid":
        halved = [
            _spread((first + np.arange(len(masses))) / 2, masses) for first, masses in self.masses
        ]
        return Grid(2 * self.step, halved, is_exact=False)


def _common_unit(amounts: list[float]) -> float:
    """The largest that divides all of these decimals, or 0."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = [amount * 10**decimals for amount in amounts]
        if all(math.isclose(x, round(x), rel_tol=1e-13) for x in scaled):
            return float((math.gcd(*map(round, scaled)) or 1) / 10**decimals)
    return 0.0


def _listed(demand: PeriodDemand, step: float) -> Masses:
    if isinstance(demand, WholeDemand) and step == 1:
        return demand.first, demand.masses
    if isinstance(demand, WholeDemand):
        masses = np.zeros((len(demand.masses) - 1) * round(1 / step) + 1)
        masses[:: round(1 / step)] = demand.masses
        return round(demand.first / step), masses
    return round(demand.mean / step), np.ones(1)


def _sd(demand: PeriodDemand) -> float:
    if isinstance(demand, ContinuousDemand):
        # Such that a long tail, too, takes a bounded number of cells.
        quartiles = demand.distribution.quantile(np.array([0.25, 0.75]))
        return max(float(np.ptp(quartiles)) / 1.35, (demand.high - demand.low) / 300)
    if isinstance(demand, WholeDemand):
        return math.sqrt(
            demand.masses @ (demand.first + np.arange(len(demand.masses)) - demand.mean) ** 2
        )
    return demand.sd


def _rounded(demand: PeriodDemand, step: float) -> Masses:
    """Rounded up or down at random, which keeps the mean."""
    if isinstance(demand, WholeDemand):
        return _spread((demand.first + np.arange(len(demand.masses))) / step, demand.masses)
    if isinstance(demand, ContinuousDemand):
        first = math.floor(demand.low / step)
        beyond = demand.cell_averages(first, step, math.ceil(demand.high / step) - first)
    elif demand.sd < 1e-6 * step:
        return _spread(np.array([demand.mean / step]), np.ones(1))
    else:
        mean, sd = demand.mean / step, demand.sd / step
        first = max(math.floor(mean - _NORMAL_REACH * sd), 0)
        z = (np.arange(first, math.ceil(mean + _NORMAL_REACH * sd) + 1) - mean) / sd
        beyond = -sd * np.diff(
            np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * scipy.special.ndtr(-z)
        )
    return first, -np.diff(np.minimum.accumulate(np.concatenate([[1.0], beyond.clip(0.0), [0.0]])))


def _spread(levels: Floats, masses: Floats) -> Masses:
    first = math.floor(levels[0])
    below, part = np.divmod(levels - first, 1)
    cells = np.append(below, below + 1).astype(np.intp)
    weights = np.append(masses * (1 - part), masses * part)
    return first, np.asarray(np.bincount(cells, weights), np.float64)
