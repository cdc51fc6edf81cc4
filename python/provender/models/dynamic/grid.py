"""Each period's demand as masses on one grid of stock levels."""

import math
from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender.models.inventory.demand import ContinuousDemand, WholeDemand, as_demand
from provender.renewal.distribution import Distribution, is_distribution

# The limits on cells and work are tuned, to trade a grid's error against its time.
# A grid resolves the narrowest demand by the first number of cells to an sd, unless the widest
# would then have more than the second, or the policy more levels than the third.
_CELLS_PER_SD, _MOST_CELLS_PER_SD, _MOST_LEVELS = 20, 100, 2**16
# The widest gets more after all to leave the narrowest this many, as long as all periods together
# take no more than so many multiplications.
_FEWEST_CELLS_PER_SD, _MOST_FINE_WORK = 5, 1e9
# A grid is made at most this many times finer, so that certain and whole demands lie on it.
_MOST_REFINEMENT = 4
# Demand beyond this chance counts at its own mean. No level lies that far out.
_FAR_TAIL = 1e-6
# That mean is at most this many times as far again.
_MOST_TAIL = 10
# A period that would take more multiplications than this is put on such a grid too.
_MOST_EXACT_WORK = 2e9
# In standard deviations: of a normal demand, and at most of the chances that a sum keeps.
NORMAL_REACH, _SUM_REACH = 7.0, 9.0
# A long tail counts as a large sd, so that it too takes a bounded number of cells.
_MOST_SDS_WIDE = 300
# The memory of a level, counting the coarser grid and the kernel's copies: in one period's demand,
# and in the sum of demands over a lead time.
_BYTES_PER_LEVEL, _BYTES_PER_SUMMED_LEVEL = 48, 24
# Once the demands listed take this many bytes, the rest's memory is extrapolated and checked.
_BYTES_BEFORE_CHECK = 1e8
_MOST_DECIMALS = 6


class Masses(NamedTuple):
    """A probability mass function over the whole levels from `first` on."""

    first: int
    masses: Floats


class Normal(NamedTuple):
    """Normal demand, whose negative part counts as no demand. With an sd of 0 it is certain."""

    mean: float
    sd: float


class Counts(NamedTuple):
    """Negative binomial, or Poisson if the variance is the mean."""

    mean: float
    variance: float


PeriodDemand: TypeAlias = Normal | WholeDemand | ContinuousDemand


def period_demands(values: Sequence[Any], periods: Sequence[Hashable]) -> tuple[PeriodDemand, ...]:
    if plain := _listed_in_bulk(values):
        return plain
    demands: list[PeriodDemand] = []
    size = 0
    for period, value in zip(periods, values, strict=True):
        try:
            demands.append(demand := _period_demand(value))
        except InputError as error:
            raise InputError(f"period {period}: {error}") from None
        size += demand.masses.nbytes if isinstance(demand, WholeDemand) else 0
        if size > _BYTES_BEFORE_CHECK:
            rest = len(values) - len(demands)
            _checks.fits_memory("listing this demand", size / len(demands) * rest)
    return tuple(demands)


def _listed_in_bulk(values: Sequence[Any]) -> tuple[WholeDemand, ...] | None:
    """Arrays that are all valid probabilities. Checking one at a time takes longer than solving."""
    if not all(
        type(x) is np.ndarray and x.ndim == 1 and x.size and x.dtype.kind == "f" for x in values
    ):
        return None
    starts = np.array([0, *accumulate(map(len, values))])
    joined = np.concatenate(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        totals = np.add.reduceat(joined, starts[:-1])
    if not (joined.min() >= 0 and abs(totals - 1).max() < 1e-12):
        return None
    return tuple(WholeDemand(0, joined[first:end]) for first, end in pairwise(starts.tolist()))


def _period_demand(value: Any) -> PeriodDemand:
    if isinstance(value, Normal):
        return value
    if isinstance(value, Counts):
        return _counted(value)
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


def _counted(counts: Counts) -> WholeDemand:
    try:
        return WholeDemand(*_core.inventory.count_masses(*counts))
    except InputError:
        # The kernel advises the gamma model, which is for histories.
        raise InputError(
            f"a mean of {counts.mean:,.6g} with an sd of {math.sqrt(counts.variance):,.6g} spans "
            "too many units to count one by one; use the normal model (--demand-model normal, "
            'demand_model="normal") with an sd'
        ) from None


def is_discrete(demand: PeriodDemand) -> bool:
    """Whether it is in whole units or certain."""
    return isinstance(demand, WholeDemand) or (isinstance(demand, Normal) and demand.sd == 0)


class Grid(NamedTuple):
    """Every period's demand in multiples of `step` units. It is exact if nothing was rounded."""

    step: float
    masses: Sequence[Masses | WholeDemand]
    is_exact: bool
    blurred: tuple[int, ...] = ()
    """The periods whose sd is less than a step."""

    @classmethod
    def of(
        cls,
        demands: Sequence[PeriodDemand],
        initial_stock: float,
        lead_time: int,
        above: float,
        below: float,
    ) -> "Grid":
        """`above` and `below` are how far a fixed cost can push the levels beyond the demand."""
        sizes, widths = zip(*map(_extent, demands), strict=True)
        slack = min(above, 2 * sum(sizes)) + below + max(initial_stock, 0)
        span, widest = slack + max(sizes), max(widths)
        step = _exact_step(demands, initial_stock, span)
        is_exact = widest * (widest + slack) < _MOST_EXACT_WORK * step**2
        sds = [0.0] if is_exact and not lead_time else list(map(_sd, demands))
        least = min(filter(None, sds), default=0.0)
        most = max(*sds, widest / _MOST_SDS_WIDE)
        if not is_exact:
            affordable = math.sqrt(sum(w * (w + slack) for w in widths) / _MOST_FINE_WORK)
            fine = min(most / _MOST_CELLS_PER_SD, max(least / _FEWEST_CELLS_PER_SD, affordable))
            step = max(least / _CELLS_PER_SD, fine, span / _MOST_LEVELS)
            step = _aligned(demands, step, finest=max(step / _MOST_REFINEMENT, affordable))
        summed = min(lead_time * widest, 2 * _SUM_REACH * most * math.sqrt(lead_time))
        sums = len(demands) - lead_time / 2
        size = (_BYTES_PER_LEVEL * sum(widths) + _BYTES_PER_SUMMED_LEVEL * sums * summed) / step
        _checks.fits_memory("these policies", size)
        on_grid = _listed if is_exact else _rounded
        blurred = () if is_exact else tuple(t for t, sd in enumerate(sds) if 0 < sd < step)
        return cls(step, [on_grid(each, step) for each in demands], is_exact, blurred)

    def coarser(self) -> "Grid":
        halved = [
            spread((each.first + np.arange(len(each.masses))) / 2, each.masses)
            for each in self.masses
        ]
        return Grid(2 * self.step, halved, is_exact=False)


def _extent(demand: PeriodDemand) -> tuple[float, float]:
    """How large it is, and how far apart its least and greatest amounts lie."""
    if isinstance(demand, WholeDemand):
        return demand.first + len(demand.masses), len(demand.masses) - 1
    if isinstance(demand, ContinuousDemand):
        return demand.mean, reach(demand) - demand.low
    return demand.mean, 2 * NORMAL_REACH * demand.sd


def reach(demand: ContinuousDemand) -> float:
    """The amount beyond which no level lies."""
    return float(np.fmin(demand.distribution.quantile(_FAR_TAIL, upper=True), demand.high))


def _exact_step(demands: Sequence[PeriodDemand], initial_stock: float, span: float) -> float:
    """A step of which all amounts are multiples and that leaves few enough levels, or 0."""
    if not all(map(is_discrete, demands)):
        return 0.0
    unit = _common_unit([*_units(demands), initial_stock])
    # Whole units keep the reorder points exact between the demands' own multiples too.
    step = 1.0 if unit >= 1 and unit.is_integer() and span < _MOST_LEVELS else unit
    return step if span < step * _core.dynamic.MAX_LEVELS / 2 else 0.0


def _units(demands: Sequence[PeriodDemand]) -> list[float]:
    """The rising amounts of which the discrete demands are multiples."""
    discrete = filter(is_discrete, demands)
    return sorted({1.0 if isinstance(each, WholeDemand) else each.mean for each in discrete} - {0})


def _aligned(demands: Sequence[PeriodDemand], step: float, finest: float) -> float:
    """The largest step down to `finest` on which the discrete demands lie, or else `step`."""
    if not (units := _units(demands)):
        return step
    steps = units[0] / np.arange(
        math.ceil(units[0] / step - 1e-9), math.floor(units[0] / finest) + 1
    )
    for unit in units[1:]:
        steps = steps[abs(unit / steps - np.round(unit / steps)) < 1e-9]
    return float(steps[0]) if len(steps) else step


def _common_unit(amounts: list[float]) -> float:
    """The greatest common divisor of these decimals, or 0 if they have too many digits."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = [amount * 10**decimals for amount in amounts]
        if all(math.isclose(x, round(x), rel_tol=1e-13) for x in scaled):
            return float((math.gcd(*map(round, scaled)) or 1) / 10**decimals)
    return 0.0


def _listed(demand: PeriodDemand, step: float) -> Masses | WholeDemand:
    """A discrete demand on a grid that passes through all its amounts."""
    if isinstance(demand, WholeDemand) and step == 1:
        # It has the same fields, and a new record for each period would slow a solve by a tenth.
        return demand
    if isinstance(demand, WholeDemand):
        masses = np.zeros((len(demand.masses) - 1) * round(1 / step) + 1)
        masses[:: round(1 / step)] = demand.masses
        return Masses(round(demand.first / step), masses)
    return Masses(round(demand.mean / step), np.ones(1))


def _sd(demand: PeriodDemand) -> float:
    if isinstance(demand, ContinuousDemand):
        quartiles = demand.distribution.quantile(np.array([0.25, 0.75]))
        # A normal law's interquartile range is 1.35 sds. Unlike the sd, it suits heavy tails.
        return float(np.ptp(quartiles)) / 1.35
    if isinstance(demand, WholeDemand):
        return math.sqrt(
            demand.masses @ (demand.first + np.arange(len(demand.masses)) - demand.mean) ** 2
        )
    return demand.sd


def _rounded(demand: PeriodDemand, step: float) -> Masses:
    """Stochastic rounding: up or down with the chances that keep the mean."""
    if isinstance(demand, WholeDemand):
        return spread((demand.first + np.arange(len(demand.masses))) / step, demand.masses)
    if isinstance(demand, ContinuousDemand):
        first = math.floor(demand.low / step)
        beyond = demand.cell_averages(first, step, math.ceil(reach(demand) / step) - first)
        beyond = np.append(beyond, _flat_tail(beyond, demand.mean / step - first))
    elif demand.sd < 1e-6 * step:
        return spread(np.array([demand.mean / step]), np.ones(1))
    else:
        mean, sd = demand.mean / step, demand.sd / step
        first = max(math.floor(mean - NORMAL_REACH * sd), 0)
        z = (np.arange(first, math.ceil(mean + NORMAL_REACH * sd) + 1) - mean) / sd
        beyond = -sd * np.diff(
            np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * scipy.special.ndtr(-z)
        )
    survival = np.minimum.accumulate(np.concatenate([[1.0], beyond.clip(0.0), [0.0]]))
    return Masses(first, -np.diff(survival))


def _flat_tail(beyond: Floats, mean: float) -> Floats:
    """A flat extension of the survival function `beyond`, with which it sums to the mean."""
    rest = mean - beyond.sum()
    if rest <= 0:
        return np.empty(0)
    cells = math.ceil(min(rest / max(beyond[-1], 1e-300), _MOST_TAIL * len(beyond)))
    return np.full(cells, min(rest / cells, beyond[-1]))


def spread(levels: Floats, masses: Floats) -> Masses:
    """Each of these rising levels, shared between the two whole ones around it."""
    first = math.floor(levels[0])
    below, part = np.divmod(levels - first, 1)
    cells = np.append(below, below + 1).astype(np.intp)
    weights = np.append(masses * (1 - part), masses * part)
    return Masses(first, np.asarray(np.bincount(cells, weights), np.float64))
