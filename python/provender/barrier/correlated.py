"""Correlated steps, by seeded quasi-Monte Carlo.

The positions, each in its own standard deviations, are written as loading·Z + residual, with
one standard normal Z that carries as much of every position as possible. Given the residuals,
the walk stays below the barrier for an interval of Z, whose chance is known. Only the residuals
are sampled, with extra weight where a crossing is likeliest, so that rare crossings keep their
relative accuracy. Nothing is inverted, so singular covariances need no care.
"""

from typing import NamedTuple

import numpy as np
import scipy

from provender._types import Floats
from provender.barrier.walk import Chance, Walk

_SEED = 20150722
_SCRAMBLES = 16
_POINTS = 2**13
_SEARCH_POINTS = 2**15
_SOBOL_BITS = 30

# Beyond this many standard deviations, the normal distribution's tail underflows.
_FAR = 38.0


class CorrelatedWalk(Walk):
    is_sampled = True

    def __init__(self, step_covariance: Floats) -> None:
        self.covariance = step_covariance.cumsum(axis=0).cumsum(axis=1)
        # Where steps cancel, what is left of the variance is rounding error of either sign.
        rounding = 4 * np.finfo(float).eps * np.sqrt(np.diag(step_covariance)).cumsum() ** 2
        certain = np.diag(self.covariance) <= rounding
        self.covariance[certain, :] = self.covariance[:, certain] = 0.0
        self.spread = np.sqrt(np.diag(self.covariance))

    def correlation(self) -> Floats:
        uncertain = self.spread > 0
        spread = self.spread[uncertain]
        scaled: Floats = self.covariance[np.ix_(uncertain, uncertain)] / spread / spread[:, None]
        return scaled

    def near(self, barrier: Floats, *, for_search: bool = False) -> "_Sample":
        return _Sample(self, barrier, for_search)


class _Batch(NamedTuple):
    offsets: Floats
    """Residual over loading: one row for each point, one column for each uncertain position."""
    weights: Floats


class _Sample:
    def __init__(self, walk: CorrelatedWalk, barrier: Floats, for_search: bool) -> None:
        self._walk = walk
        uncertain = np.flatnonzero(walk.spread > 0)
        rng = np.random.default_rng([_SEED, for_search])
        loadings, factor = _split(walk.correlation(), rng)

        # Positions that rise with Z come first. They bound it from above, the others from below.
        order = np.argsort(loadings < 0, kind="stable")
        self._positions, self._loadings = uncertain[order], loadings[order]
        self._rising = int(np.count_nonzero(loadings > 0))
        sizes = [_SEARCH_POINTS] if for_search else [_POINTS] * _SCRAMBLES
        self._batches = [self._draw(factor[order], barrier, size, rng) for size in sizes]

    def _scores(self, barrier: Floats) -> Floats:
        return self._walk.scores(barrier)[self._positions].clip(-_FAR, _FAR)

    def _draw(self, factor: Floats, barrier: Floats, size: int, rng: np.random.Generator) -> _Batch:
        """Residuals from a mixture: as they are, or centred on a position's likeliest crossing."""
        scores = self._scores(barrier).clip(0.0)
        likelihoods = scipy.special.softmax(scipy.special.log_ndtr(-scores))
        shares = np.append(0.5 * likelihoods + 0.25 / len(scores), 0.25)
        centres = np.vstack([scores[:, None] * factor, np.zeros(factor.shape[1])])

        sobol = scipy.stats.qmc.Sobol(factor.shape[1] + 1, bits=_SOBOL_BITS, rng=rng)
        uniform = sobol.random(size) + 0.5 ** (_SOBOL_BITS + 1)
        component = np.searchsorted(shares.cumsum()[:-1], uniform[:, 0])
        normal = scipy.special.ndtri(uniform[:, 1:]) + centres[component]
        log_ratios = normal @ centres.T - (centres**2).sum(axis=1) / 2
        weights = 1 / (np.exp(log_ratios.clip(max=700.0)) @ shares)
        return _Batch(normal @ (factor.T / self._loadings), weights / size)

    def _limits(self, batch: _Batch, barrier: Floats) -> tuple[Floats, Floats, Floats]:
        """The Z at which each position crosses, and the interval in which none does."""
        limits = self._scores(barrier) / self._loadings - batch.offsets
        upper = limits[:, : self._rising].min(axis=1, initial=_FAR)
        lower = limits[:, self._rising :].max(axis=1, initial=-_FAR)
        return limits, lower, upper

    @staticmethod
    def _outside(batch: _Batch, lower: Floats, upper: Floats) -> float:
        outside = scipy.special.ndtr(lower) + scipy.special.ndtr(-upper)
        return float(batch.weights @ outside.clip(max=1.0))

    def chance(self, barrier: Floats) -> Chance:
        estimates = [
            self._outside(batch, *self._limits(batch, barrier)[1:]) for batch in self._batches
        ]
        stderr = float(np.std(estimates, ddof=1) / np.sqrt(len(estimates)))
        return Chance(self._walk.bounded(float(np.mean(estimates)), barrier), stderr)

    def probability_and_gradient(self, barrier: Floats) -> tuple[float, Floats]:
        (batch,) = self._batches
        limits, lower, upper = self._limits(batch, barrier)
        slopes = np.zeros(len(self._positions))
        for end in (lower, upper):
            density = batch.weights * (lower < upper) * np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi)
            binding = (limits == end[:, None]).argmax(axis=1)
            slopes += np.bincount(binding, density, len(slopes))
        gradient = np.zeros(len(barrier))
        gradient[self._positions] = (
            -slopes / abs(self._loadings) / self._walk.spread[self._positions]
        )
        return self._outside(batch, lower, upper), gradient


def _split(correlation: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The loadings on Z, none of them 0, and a factor of the residuals' covariance."""
    root = _factor(correlation)
    # Any mix of the positions will do for Z. Random ones stand by for when a plain one cancels.
    mixes = np.vstack([np.ones(len(root)), rng.normal(size=(8, len(root)))])
    directions = np.vstack([np.eye(1, root.shape[1]), mixes @ root])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True).clip(1e-300)
    candidates = directions @ root.T
    loadings = candidates[np.log(abs(candidates).clip(1e-300)).sum(axis=1).argmax()]
    return loadings, _factor(root @ root.T - np.outer(loadings, loadings))


def _factor(covariance: Floats) -> Floats:
    """Principal components, largest first, which is where Sobol points are most even."""
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-13 * len(variances)
    factor: Floats = (axes[:, kept] * np.sqrt(variances[kept]))[:, ::-1]
    return factor
