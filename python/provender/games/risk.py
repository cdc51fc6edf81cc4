"""Cost games in which a coalition pays the average value-at-risk (AVaR) of its members' sum."""

import math
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._checks import Floats
from provender._labelled import match_labels
from provender.games.game import Game, Players, Shortcut, count_players, name_players


def avar_factor(tail: float) -> float:
    """K: the mean of a standard normal variable over its upper `tail`."""
    quantile = NormalDist().inv_cdf(tail)
    return math.exp(-(quantile**2) / 2 - math.log(tail)) / math.sqrt(math.tau)


class _NormalRiskGame(Game):
    mean: Floats
    tail: float
    cost = True

    def _set_common(
        self, mean: ArrayLike, tail: float, players: Players | None, count: int
    ) -> None:
        self._set(
            mean=_checks.vector("mean", mean, count),
            tail=_checks.probability("tail", tail),
            players=name_players(players, count),
        )

    def _with_means(self, deviation_shares: Floats) -> Floats:
        # Means are additive, so each player simply carries its own.
        return self.mean + avar_factor(self.tail) * deviation_shares


class GaussianRiskGame(_NormalRiskGame):
    """Players with jointly normal losses. No table is stored.

        v(S) = Σ over S of meanᵢ + K·√(1ₛᵀ cov 1ₛ),   K = pdf(z)/tail

    where z is the upper `tail` quantile of the standard normal distribution.

    Args:
        mean: n mean losses, or one for all.
        cov: Their (n, n) covariance, which may be singular.
        tail: The fraction of worst outcomes that are averaged.
        players: n names. By default 0, 1, 2, …
    """

    cov: Floats

    def __init__(
        self, mean: ArrayLike, cov: ArrayLike, *, tail: float = 0.01, players: Players | None = None
    ) -> None:
        players, (mean, cov) = match_labels(players, mean=mean, cov=cov)
        self._set(cov=_checks.covariance("cov", cov))
        self._set_common(mean, tail, players, len(self.cov))

    @classmethod
    def _centred(cls, derived_cov: Floats, tail: float) -> Self:
        """For a covariance derived from a checked one, whose rounding could fail a second check."""
        game = cls.__new__(cls)
        game._set(cov=derived_cov)
        game._set_common(0.0, tail, None, len(derived_cov))
        return game

    def _enumerate(self, semivalue: _core.Semivalue, runner: _core.Runner) -> Floats:
        return self._with_means(_core.gaussian_shares(self.cov.ravel(), semivalue, runner))


class CumulativeRiskGame(_NormalRiskGame):
    """Periods that share the risk of cumulative demand (Ueno, Taguchi and Okuhara 2015).

    This is the Gaussian game with cov[i, j] = sd₁² + … + sdₘ², where m = min(i, j). Its exact
    values take O(n²) time, for up to 10,000 periods.

    Args:
        mean: Each period's mean demand, or one for all.
        sd: Each period's own standard deviation, or one for all. Periods are independent.
        tail: The fraction of worst outcomes that are averaged.
        players: The periods' names. By default 0, 1, 2, …
    """

    sd: Floats

    def __init__(
        self, mean: ArrayLike, sd: ArrayLike, *, tail: float = 0.01, players: Players | None = None
    ) -> None:
        players, (mean, sd) = match_labels(players, mean=mean, sd=sd)
        count = _checks.common_length("period", _core.MAX_PERIODS, mean=mean, sd=sd)
        if players is not None and np.ndim(mean) == np.ndim(sd) == 0:
            count = count_players(players)
        self._set(sd=_checks.vector("sd", sd, count, at_least=0))
        self._set_common(mean, tail, players, count)

    def _shortcut(self) -> Shortcut:
        def shares(semivalue: _core.Semivalue, runner: _core.Runner) -> Floats:
            return self._with_means(_core.cumulative_shares(self.sd, semivalue, runner))

        return Shortcut("cumulative", shares)

    def _enumerate(self, semivalue: _core.Semivalue, runner: _core.Runner) -> Floats:
        unit = self.sd.max() or 1.0
        variances = np.cumsum((self.sd / unit) ** 2)
        cov = np.minimum.outer(variances, variances)
        return self._with_means(unit * _core.gaussian_shares(cov.ravel(), semivalue, runner))
