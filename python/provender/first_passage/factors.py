"""Correlated positions as a common factor, which the kernel integrates, and residuals to sample."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from provender import _checks, _core
from provender._types import Floats

_SEED = 20150722
_SCRAMBLES = 16
_POINTS = 2**13
_SEARCH_POINTS = 2**15
_SOBOL_BITS = 30
_RANDOM_MIXES = 8
# Points of more dimensions are too large to keep between calls.
_MOST_CACHED_RANK = 60


class Factors(NamedTuple):
    """The fields of `Factors` in the kernel's `first_passage/correlated.rs`."""

    loadings: Floats
    residuals: Floats
    search_points: Floats
    points: Floats
    batches: int = _SCRAMBLES


def factors_of(correlation: Floats) -> Factors:
    """A one-factor model of positions with this correlation, and points to sample the rest."""
    loadings, residuals = _split(correlation)
    count, rank = residuals.shape
    if rank > _MOST_CACHED_RANK:
        _checks.fits_memory(
            "this correlated plan", 8 * (_SCRAMBLES * _POINTS + 2 * _SEARCH_POINTS) * (count + rank)
        )
    draw = _points if rank <= _MOST_CACHED_RANK else _points.__wrapped__
    return Factors(loadings, residuals.ravel(), *draw(count, rank))


def _generator(count: int, for_search: bool) -> tuple[np.random.Generator, Floats]:
    """A seeded generator, and its first draws: random combinations of the `count` positions."""
    rng = np.random.default_rng([_SEED, for_search])
    return rng, rng.normal(size=(_RANDOM_MIXES, count))


@lru_cache(maxsize=4)
def _points(count: int, rank: int) -> tuple[Floats, Floats]:
    """Scrambled Sobol points in the kernel's blocks: for the search, and for the final estimate."""

    def draw(for_search: bool, batches: int, size: int) -> Floats:
        rng, _ = _generator(count, for_search)
        block = _core.first_passage.BLOCK
        blocks = np.empty((batches, size // block, rank + 1, block))
        for batch in blocks:
            sobol = scipy.stats.qmc.Sobol(rank + 1, bits=_SOBOL_BITS, rng=rng)
            points = sobol.random(size) + 0.5 ** (_SOBOL_BITS + 1)
            points = points[points[:, 0].argsort()]
            points[:, 1:] = scipy.special.ndtri(points[:, 1:])
            batch[:] = points.reshape(len(batch), -1, rank + 1).mT
        return blocks.ravel()

    return draw(True, 1, _SEARCH_POINTS), draw(False, _SCRAMBLES, _POINTS)


def _split(correlation: Floats) -> tuple[Floats, Floats]:
    """The loadings on a common factor Z, none of them 0, and a root of the residual covariance."""
    root = _factor(correlation)
    # Any mix of the positions will do for Z. Random ones stand by for when a plain one cancels.
    mixes = np.vstack([np.ones(len(root)), _generator(len(root), False)[1]])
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
