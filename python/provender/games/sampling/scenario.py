"""Stratified sampling of a large scenario game, with a normal game as control variate.

The Shapley value is the mean over the sizes 0 to n of v(S ∪ i) − v(S ∖ i), so each coalition serves
every player, and the kernel reads only the scenarios near its tail. Size 0 is exact, and
the others are cut into strata, and a *replicate* has one coalition from each.

The control variate is the standard deviation of the members' summed losses, whose shares
`gaussian.py` knows far better. What the shares lack of v(N) is a second one, and makes them add up.
Each replicate's coefficients are fitted to the others (cross-fitting). So the estimate is unbiased
and its errors are out of sample, and where the losses are far from normal the slopes fall to 0.
"""

import math
from collections.abc import Callable
from typing import TypeGuard

import numpy as np

from provender import _checks, _core
from provender._types import Floats
from provender.games.coalitions import Members
from provender.games.definitions.base import Game
from provender.games.definitions.reduction import Reduction, most_threads
from provender.games.definitions.risk import deviation_marginals
from provender.games.definitions.scenario import ScenarioRiskGame
from provender.games.sampling.gaussian import GaussianSampler, size_weights
from provender.games.sampling.permutation import judged_by_events

_REPLICATES = 4
_FEWEST_SAMPLES = 32
# The constants below were tuned on the portfolios of tests/portfolios.py.
# Under this many scenarios or players, permutations reach an error as soon.
_FEWEST_SCENARIOS, _FEWEST_PLAYERS = 400, 12
# The covariance is that of as many scenarios as this many multiplications allow.
_COVARIANCE_PRODUCTS = 4e9
_MOST_CONTROLLED_PLAYERS = 1500
# With this many strata, a player's own coefficient counts as much as that of all players.
_STRATA_FOR_OWN_FIT = 12
_PIECE_LOSSES, _PIECE_NUMBERS = 2e10, 1 << 20
_ROUNDING = 1e-13


def is_sampled_by_size(game: Game) -> TypeGuard[ScenarioRiskGame]:
    return (
        isinstance(game, ScenarioRiskGame)
        and len(game.losses) >= _FEWEST_SCENARIOS
        and len(centred_reduction(game).kept) >= _FEWEST_PLAYERS
    )


def centred_reduction(game: ScenarioRiskGame) -> Reduction:
    """The game that `ScenarioSampler` estimates. It needs no copy of the losses."""
    return Reduction(np.flatnonzero(game._survey.player_radii), game._survey.centres)


class ScenarioSampler:
    """A `Sampler` whose sample is one coalition, and whose batch is one more stratum."""

    name, unit = "scenario 1", _REPLICATES

    def __init__(
        self,
        game: ScenarioRiskGame,
        semivalue: _core.games.Semivalue,
        seed: int,
        threads: int | None,
    ) -> None:
        scenarios, players = game.losses.shape
        # Each thread holds eight coalitions' losses, and the part of 512 columns near a boundary.
        near = min(450 * math.sqrt(game.tail / scenarios), 1)
        columns = (16 + near * min(players, 512)) * (threads or most_threads(players))
        _checks.fits_memory("sampling these losses", 8 * columns * scenarios)
        self._game, self._seed = game, seed
        self._kept, centres, *_ = centred_reduction(game)
        # Dividing by a scale keeps squares in range.
        self._scale = game._survey.player_radii.max()
        self._is_efficient = semivalue == _core.games.Semivalue.Shapley
        self._weights = size_weights(semivalue, len(self._kept))
        samples = min(_PIECE_LOSSES / game.losses.size, _PIECE_NUMBERS / players)
        self.piece = int(max(samples, 2 * _FEWEST_SAMPLES)) // self.unit

        self._alone = (game._standalone() - centres)[self._kept] / self._scale
        self._whole = (game._values(np.ones((1, players), bool))[0] - centres.sum()) / self._scale

        self._cov, self._normal = self._covariance(), None
        if self._cov is not None:
            self._normal = GaussianSampler(self._cov, semivalue, _FEWEST_SAMPLES, seed, threads)

    def _covariance(self) -> Floats | None:
        """Any covariance leaves the estimate unbiased, so that of some scenarios will do."""
        game, count = self._game, len(self._kept)
        if count > _MOST_CONTROLLED_PLAYERS:
            return None
        step = math.ceil(len(game.losses) * count**2 / _COVARIANCE_PRODUCTS)
        rows = game.losses[::step]
        weights = np.ones(len(rows)) if game._weights is None else game._weights[::step]
        if not weights.any():
            return None
        weights = weights / weights.sum()
        means, cov = weights @ rows, np.zeros((len(game.players),) * 2)
        for first in range(0, len(rows), size := _PIECE_NUMBERS // len(cov)):
            piece = rows[first : first + size] - means
            piece *= np.sqrt(weights[first : first + size, None]) / self._scale
            cov += piece.T @ piece
        cov = cov[np.ix_(self._kept, self._kept)]
        return cov if cov.any() else None

    def _marginals(self, members: Members, runner: _core.Runner) -> Floats:
        flags = np.zeros((len(members), len(self._game.players)), bool)
        flags[:, self._kept] = members
        found: Floats = self._game._centred_marginals(flags, runner)[:, self._kept] / self._scale
        return found

    def summary(self, first: int, count: int, runner: _core.Runner) -> Floats:
        players, rng = len(self._kept), np.random.default_rng([self._seed, first, 1])
        # Small coalitions differ most, so Shapley's strata are narrowest there.
        edges = np.linspace(0, 1, count + 1) ** (2 if self._is_efficient else 1)
        cumulative = self._weights[1:].cumsum()
        places = rng.uniform(edges[:-1, None], edges[1:, None], (count, _REPLICATES))
        sizes = 1 + cumulative[:-1].searchsorted(cumulative[-1] * places.reshape(-1, 1))
        members = rng.permuted(np.arange(players) < sizes, axis=1)
        widths = cumulative[-1] * np.diff(edges)[:, None]

        def weighted(marginals: Floats) -> Floats:
            """By replicate, stratum and player. A sum over the strata is an estimate."""
            terms: Floats = widths * marginals.reshape(count, _REPLICATES, players).swapaxes(0, 1)
            return terms

        marginals = self._marginals(members, runner)
        changes = np.abs(marginals - np.median(marginals, axis=0))
        events = np.count_nonzero(changes > _ROUNDING * np.abs(marginals).max(), axis=0)
        terms = weighted(marginals)
        estimates = self._weights[0] * self._alone + terms.sum(axis=1)
        gaps, borrowed = terms - terms.mean(axis=0), 0.0
        if self._cov is not None and self._normal is not None:
            controls = weighted(deviation_marginals(self._cov, members))
            known, known_error, *_ = self._normal.summary(
                first, self.unit * count, _checks.runner(1)
            )
            misses = self._weights[0] * np.sqrt(self._cov.diagonal()) + controls.sum(axis=1) - known
            controls -= controls.mean(axis=0)
            slopes = _cross_fitted(gaps, controls, _common_slope)
            estimates, gaps = estimates - slopes * misses, gaps - slopes[:, None] * controls
            borrowed = slopes.mean(axis=0) * known_error
        if self._is_efficient:
            lacks = gaps.sum(axis=2, keepdims=True)
            parts = _cross_fitted(gaps, lacks, _by_spread)
            parts += (1 - parts.sum(axis=1, keepdims=True)) / players
            estimates += parts * (self._whole - estimates.sum(axis=1, keepdims=True))
            gaps -= parts[:, None] * lacks

        variances = (gaps * gaps).sum(axis=0) / (_REPLICATES * (_REPLICATES - 1))
        variance = variances.sum(axis=0)
        # Satterthwaite's degrees of freedom.
        parts = (variances + 1e-300) / (variance + count * 1e-300)
        freedom = (_REPLICATES - 1) / (parts * parts).sum(axis=0)
        error = np.hypot(np.sqrt(variance), borrowed)
        return np.array(
            [self._scale * estimates.mean(axis=0), self._scale * error, freedom, events]
        )

    def judge(self, samples: int, units: int, error: Floats, events: Floats) -> tuple[Floats, bool]:
        error, are_enough = judged_by_events(samples, error, events)
        return error, are_enough and samples >= _FEWEST_SAMPLES


def _cross_fitted(
    gaps: Floats, controls: Floats, prior: Callable[[Floats, Floats], Floats]
) -> Floats:
    """For each replicate, every player's regression coefficient in the other replicates. It is
    shrunk toward the `prior`, which is given those coefficients and the ratios of the spreads."""
    own, coefficients = gaps.shape[1] / (gaps.shape[1] + _STRATA_FOR_OWN_FIT), []
    for replicate in range(len(gaps)):
        y, x = (np.delete(both, replicate, axis=0) for both in (gaps, controls))
        y, x = y - y.mean(axis=0), x - x.mean(axis=0)
        squares = (x * x).sum(axis=(0, 1)) + _ROUNDING**2
        fitted = (x * y).sum(axis=(0, 1)) / squares
        ratios = np.sqrt((y * y).sum(axis=(0, 1)) / squares)
        coefficients.append(own * fitted + (1 - own) * prior(fitted, ratios))
    return np.array(coefficients)


def _common_slope(fitted: Floats, ratios: Floats) -> Floats:
    """The median, but for a player whose own spread is too small for it."""
    return np.minimum(max(np.median(fitted), 0.0), ratios)


def _by_spread(_: Floats, ratios: Floats) -> Floats:
    parts: Floats = ratios / (ratios.sum() or 1.0)
    return parts
