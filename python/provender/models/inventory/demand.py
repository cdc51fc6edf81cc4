"""One period's demand, in the forms that the kernels read."""

import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError, ResultWarning, warn
from provender._types import Floats
from provender.models.inventory.misfits import misfits
from provender.renewal.distribution import Distribution, is_distribution
from provender.renewal.masses import SUM_TOLERANCE, probabilities

DemandModel: TypeAlias = Literal["empirical", "poisson", "negative-binomial", "gamma", "adaptive"]
DEMAND_MODELS: tuple[DemandModel, ...] = get_args(DemandModel)

_NEGLIGIBLE = 1e-15
_MOST_LISTED_MASSES = 2**20


@dataclass(frozen=True, eq=False)
class WholeDemand:
    """The chances of `first`, `first + 1`, … units."""

    first: int
    masses: Floats
    long_tailed: Distribution | None = None
    """The whole distribution, if its tail goes on beyond the masses."""
    mean_with_tail: float | None = None

    @property
    def mean(self) -> float:
        return self.mean_with_tail or self.first + float(self.masses @ np.arange(len(self.masses)))

    def chances(self) -> tuple[Floats, Floats]:
        """Rising amounts, and the chance of each."""
        return self.first + np.arange(len(self.masses), dtype=np.float64), self.masses

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        if self.long_tailed:
            return self.long_tailed.sample(count, rng)
        return self.first + rng.choice(len(self.masses), count, p=self.masses).astype(np.float64)


@dataclass(frozen=True, eq=False)
class ObservedDemand:
    """Past demands in whole units, each as likely as any other. They may lie millions apart."""

    observed: Floats
    long_tailed = None

    @property
    def mean(self) -> float:
        return float(self.observed.mean())

    def chances(self) -> tuple[Floats, Floats]:
        amounts, counts = np.unique(self.observed, return_counts=True)
        return amounts, counts / len(self.observed)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        amounts, masses = self.chances()
        return rng.choice(amounts, count, p=masses)


class ContinuousDemand:
    """A continuous distribution, whose negative part counts as no demand."""

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        self.atom = distribution.negative_part()
        self.mean = distribution.mean()
        if self.atom > _NEGLIGIBLE:
            # With full_output, quad reports slow convergence in its result instead of warning.
            self.mean -= scipy.integrate.quad(
                distribution.quantile, 0, self.atom, epsabs=1e-13 * abs(self.mean), full_output=True
            )[0]
        low, high = distribution.support()
        self.low = float(np.nanmax([distribution.quantile(_NEGLIGIBLE), low, 0.0]))
        self.high = float(np.nanmin([distribution.quantile(_NEGLIGIBLE, upper=True), high]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier releases stored the distribution's method of this name.
        vars(self).update({name: x for name, x in state.items() if name != "cell_averages"})

    def cell_averages(self, first: int, step: float, count: int) -> Floats:
        return self.distribution.cell_averages(first, step, count)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.distribution.sample(count, rng).clip(0.0)


Demand: TypeAlias = WholeDemand | ObservedDemand | ContinuousDemand


def as_demand(value: Any) -> WholeDemand | ContinuousDemand:
    """From a SciPy distribution, or the probabilities of 0, 1, 2, … units."""
    if not is_distribution(value):
        return _trimmed(0, probabilities("demand", value, _core.inventory.MAX_CELLS))
    distribution = Distribution("demand", value)
    return _listed(distribution) if distribution.is_discrete else ContinuousDemand(distribution)


def given_or_fitted(value: Any) -> Demand:
    """Like `as_demand`, but lets through the demand that `from_history` has already fitted."""
    return value if isinstance(value, Demand) else as_demand(value)


def fit_history(history: ArrayLike, demand_model: DemandModel) -> Demand:
    """The model fitted to one item's past demands, in which NaN is an unobserved period."""
    _checks.choice("demand_model", demand_model, DEMAND_MODELS)
    if demand_model == "adaptive":
        raise InputError("the adaptive model is fitted by InventoryCatalogue, even for one item")
    observed = _checks.with_gaps("history", history)
    if observed.ndim != 1:
        raise InputError(
            f"history must hold one demand for each period, but has shape {observed.shape}; "
            "for many items use InventoryCatalogue"
        )
    demand, fitted = fitted_demand(observed, demand_model)
    for message in misfits(demand_model, [fitted], observed[None]):
        warn(message, ResultWarning)
    return demand


def fitted_demand(observed: Floats, demand_model: DemandModel) -> tuple[Demand, str]:
    """The fitted demand and its model's name, a simpler model's if demand varies too little."""
    fit = _core.inventory.fit_demand(np.ascontiguousarray(observed), demand_model)
    mean, variance = fit["mean"], fit["variance"]
    match fitted := fit["model"]:
        case "empirical":
            return ObservedDemand(observed[~np.isnan(observed)]), fitted
        case "poisson":
            return WholeDemand(*_core.inventory.count_masses(mean, mean)), fitted
        case "negative-binomial":
            return WholeDemand(*_core.inventory.count_masses(mean, variance)), fitted
    return as_demand(scipy.stats.gamma(mean**2 / variance, scale=variance / mean)), fitted


def _trimmed(first: int, masses: Floats) -> WholeDemand:
    possible = np.flatnonzero(masses)
    return WholeDemand(first + int(possible[0]), masses[possible[0] : possible[-1] + 1])


def _listed(distribution: Distribution) -> WholeDemand:
    # SciPy takes longer to list Poisson probabilities than the kernel takes to find the policy.
    poisson = distribution.parameters_as("poisson")
    if poisson and poisson["loc"] == 0 and 0 <= poisson["mu"] < math.inf:
        return WholeDemand(*_core.inventory.count_masses(poisson["mu"], poisson["mu"]))

    low, high = distribution.support()
    if low < 0:
        raise InputError(f"demand must not be negative, but this distribution starts at {low:g}")
    centre, radius = round(distribution.mean()), 64
    while True:
        first, last = max(math.ceil(low), centre - radius), math.floor(min(high, centre + radius))
        masses = distribution.masses(np.arange(first, last + 1.0))
        is_all = first - 1 < low and last + 1 > high
        whole = abs(masses.sum() - 1) < (SUM_TOLERANCE if is_all else 1e-9)
        ends = masses[[0, -1]] * radius if len(masses) else np.ones(2)
        starts_in_time = first - 1 < low or ends[0] < _NEGLIGIBLE
        if whole and starts_in_time and (last + 1 > high or ends[1] < _NEGLIGIBLE):
            return _trimmed(first, masses / masses.sum())
        if radius >= _MOST_LISTED_MASSES or is_all:
            break
        radius *= 2
    if (
        starts_in_time
        and abs(masses.sum() + distribution.survival(last) - 1) < 1e-7
        and masses.any()
    ):
        return WholeDemand(first, masses, distribution, distribution.mean())
    raise InputError(
        "discrete demand must come in whole units, and spread over no more than the limit of "
        f"{2 * _MOST_LISTED_MASSES:,}; change the unit, or use a continuous one such as gamma"
    )
