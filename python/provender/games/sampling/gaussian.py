"""Stratified sampling of a normal risk game, with a polynomial in the variance as control variate.

The Shapley value is the mean over the sizes 0 to n of v(S ∪ i) − v(S ∖ i), so each coalition serves
every player. The strata are bands of sizes. In each, a pilot fits the cubic in the variance that
takes most noise from √variance, and sets the band's share of the draws by Neyman allocation. The
cubic's own contributions are known exactly (see `moments.py`), and only the residual is sampled.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import _checks, _core
from provender._types import Floats
from provender.games.definitions.reduction import most_threads
from provender.games.sampling.moments import chances_of_members, contributions

# The kernel draws eight coalitions a round, and a sample is about the work of one permutation.
_ROUNDS_PER_SAMPLE = 4
_FEWEST_BATCHES = 3
# The least and the most, by degree.
# A cubic from a short pilot strays in rare draws, which standard errors then miss.
_PILOT_ROUNDS = {2: (16, 512), 3: (128, 512)}
FEWEST_CUBIC_SAMPLES = 2000
# Beyond this, the cubic term's matrix product would keep Ctrl-C waiting.
_MOST_CUBIC_PLAYERS = 1500
_PIECE_NUMBERS = 1e7
_ROUNDING = 1e-14


class GaussianSampler:
    """A `Sampler` for v(S) = √(1ₛᵀ cov 1ₛ). `samples` is the first round's, and sizes the pilot."""

    name, unit = "normal 1", 1

    def __init__(
        self,
        cov: Floats,
        semivalue: _core.games.Semivalue,
        samples: int,
        seed: int,
        threads: int | None,
    ) -> None:
        count = len(cov)
        _checks.fits_memory(f"sampling {count:,} players", (3.2 + most_threads(8) / 2) * cov.nbytes)
        self._scale, self._seed = math.sqrt(cov.diagonal().max()), seed
        self._cov = cov / cov.diagonal().max()
        self._is_efficient = semivalue == _core.games.Semivalue.Shapley
        self._weights = size_weights(semivalue, count)
        self._bands = [band for band in _bands(count) if self._weights[band].sum() > 1e-20]
        self._shares = np.array([self._weights[band].sum() for band in self._bands])
        self._rounds = max(8, count // 48)
        self.piece = min(max(int(_PIECE_NUMBERS / count), 10_000), 50_000)

        degree = 3 if count <= _MOST_CUBIC_PLAYERS and samples >= FEWEST_CUBIC_SAMPLES else 2
        self._cubics, noise = self._fit(degree, samples, _checks.runner(threads))
        by_power = (self._weights[:, None] * self._cubics[:, :degree]).T @ chances_of_members(count)
        self._known = np.einsum("dp,dpi->i", by_power, contributions(self._cov, degree))
        # Neyman allocation, and a little for every band in case its pilot was lucky.
        need = self._shares * noise
        need = need + 0.03 * need.mean() if need.any() else self._shares
        self._need = need / need.sum()

    def _fit(self, degree: int, samples: int, runner: _core.Runner) -> tuple[Floats, Floats]:
        """Each size's cubic, and the standard deviation that is left in each band."""
        count, trace = len(self._cov), self._cov.trace()
        chances = chances_of_members(count)
        typical = chances[:, 1] * trace + chances[:, 2] * (self._cov.sum() - trace)
        typical = np.maximum(typical, trace / count * 1e-3)
        middles = np.array([band[len(band) // 2] for band in self._bands])
        rounds = np.clip(
            samples * _ROUNDS_PER_SAMPLE // (16 * len(middles)), *_PILOT_ROUNDS[degree]
        )
        repeats = max(rounds // (2 * self._rounds), 1)
        batches = _batches(middles.repeat(repeats), rounds // repeats, self._rng(0))
        found = _core.games.NormalGame(self._cov.ravel()).covariances(batches, typical, runner)
        found = found.reshape(len(middles), repeats, 4, 4).mean(axis=1)

        # The ridge lies above the rounding in those covariances, and keeps the cubic tame.
        among, toward = found[:, :degree, :degree], found[:, :degree, 3]
        added = np.abs(self._cov).sum(axis=1).max()
        ridge = 1e-13 * count * (added / typical[middles]).clip(max=1) ** 2 + 1e-10 * among[
            :, 0, 0
        ].clip(0)
        fitted = np.linalg.solve(among + ridge[:, None, None] * np.eye(degree), toward[..., None])[
            ..., 0
        ]
        noise = np.sqrt(typical[middles] * (found[:, 3, 3] - np.vecdot(fitted, toward)).clip(0))
        # From powers of q/typical − 1 to powers of q.
        expanded = fitted @ np.array([[1, 0, 0], [-2, 1, 0], [3, -3, 1]])[:degree]
        cubics = np.zeros((count + 1, 3))
        for place, band in enumerate(self._bands):
            if min(band[0], count - band[0]) > 1:
                cubics[band] = expanded[place] * typical[band, None] ** np.array([-0.5, -1.5, -2.5])
            else:
                noise[place] = 0
        return cubics, noise

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream])

    def summary(self, first: int, count: int, runner: _core.Runner) -> Floats:
        players, rng = len(self._cov), self._rng(first + 1)
        rounds = self._need * count * _ROUNDS_PER_SAMPLE
        # Where a band gets few rounds, shorter batches keep its error known.
        counts = np.maximum(np.ceil(rounds / self._rounds), _FEWEST_BATCHES).astype(np.intp)
        rounds, sizes = np.ceil(rounds / counts).clip(1), []
        for place, band in enumerate(self._bands):
            if (fewer := min(band[0], players - band[0])) <= 1:
                # Whole passes through the players leave no error at all.
                counts[place], rounds[place] = 2, players if fewer else 1
            shares = self._weights[band].cumsum() / self._shares[place]
            sizes.append(band[shares[:-1].searchsorted(rng.random(counts[place]))])
        batches = _batches(np.concatenate(sizes), rounds.repeat(counts), rng)
        kernel = _core.games.NormalGame(np.require(self._cov, requirements="A").ravel())
        means = kernel.residual_means(batches, self._cubics.flatten(), runner).reshape(-1, players)

        starts = counts.cumsum() - counts
        centres = np.add.reduceat(means, starts) / counts[:, None]
        estimate = self._known + self._shares @ centres
        gaps = means - centres.repeat(counts, axis=0)
        gaps *= (self._shares / np.sqrt(counts * (counts - 1))).repeat(counts)[:, None]
        if self._is_efficient:
            # What the shares lack of v(N) is a second control variate, and makes them add up.
            lacks = gaps.sum(axis=1)
            parts = lacks @ gaps + _ROUNDING**2 * self._cov.diagonal() / self._cov.trace()
            parts /= parts.sum()
            estimate += parts * (math.sqrt(max(self._cov.sum(), 0)) - estimate.sum())
            gaps -= np.outer(lacks, parts)
        floor = _ROUNDING * (np.abs(self._known).max() + math.sqrt(players))
        variances = np.add.reduceat(gaps * gaps, starts) + floor**2
        variance = variances.sum(axis=0)
        freedom = 1 / ((variances / variance) ** 2 / (counts[:, None] - 1)).sum(axis=0)
        return np.array([self._scale * estimate, self._scale * np.sqrt(variance), freedom, freedom])

    def judge(self, samples: int, units: int, error: Floats, events: Floats) -> tuple[Floats, bool]:
        # Every size is drawn, and every draw moves every player.
        return error, True


def size_weights(semivalue: _core.games.Semivalue, count: int) -> Floats:
    """The weight of each size of coalition, from 0 to `count`."""
    if semivalue == _core.games.Semivalue.Shapley:
        return np.full(count + 1, 1 / (count + 1))
    sizes = np.arange(count + 1)
    logs = -scipy.special.gammaln(sizes + 1) - scipy.special.gammaln(count - sizes + 1)
    weights: Floats = scipy.special.softmax(logs)
    return weights


def _bands(count: int) -> list[NDArray[np.intp]]:
    """Sizes that differ by at most a sixteenth in their distance from either end."""
    edges = [0]
    while (edge := edges[-1] + max(min(edges[-1], count - edges[-1]) // 16, 1)) <= count:
        edges.append(edge)
    return np.split(np.arange(count + 1), edges[1:])


class Batches(NamedTuple):
    """Of random coalitions, as the kernel takes them. Each array has an entry for each batch."""

    sizes: NDArray[np.uintp]
    rounds: NDArray[np.uintp]
    seeds: NDArray[np.uint64]


def _batches(sizes: NDArray[np.intp], rounds: Floats, rng: np.random.Generator) -> Batches:
    seeds = rng.integers(2**63, size=len(sizes)).astype(np.uint64)
    return Batches(sizes.astype(np.uintp), np.full(len(sizes), rounds, np.uintp), seeds)
