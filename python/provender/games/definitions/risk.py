"""Cost games in which a coalition pays the expected shortfall of a normal sum.

Expected shortfall, conditional value-at-risk (CVaR) and average value-at-risk (AVaR) are one thing:
the mean loss over the worst `tail` of outcomes.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._labelled import align, square
from provender._types import Floats
from provender.games.coalitions import Members, Subcube, members_of, subset_sums
from provender.games.definitions.base import (
    DEFAULT_TAIL,
    MAX_AUTO_PLAYERS,
    Context,
    Game,
    Identity,
    Shortcut,
)
from provender.games.definitions.players import Players, count_players, name_players
from provender.games.definitions.reduction import NativeGame, Reduction

_ROUNDING = 1e-15


def avar_factor(tail: float) -> float:
    """K: the mean of a standard normal variable over its upper `tail`."""
    quantile = NormalDist().inv_cdf(tail)
    return math.exp(-(quantile**2) / 2 - math.log(tail)) / math.sqrt(math.tau)


def deviation_marginals(cov: Floats, members: Members) -> Floats:
    """What each player adds to the standard deviation of each coalition's sum."""
    return _marginal_roots(members, members @ cov, cov.diagonal())


def _marginal_roots(members: Members, links: Floats, variances: Floats) -> Floats:
    """`links` has each coalition's covariance with each player."""
    signs, own = np.where(members, -1.0, 1.0), np.vecdot(links, members)[:, None]
    changed = own + 2 * signs * links + variances
    added: Floats = signs * (np.sqrt(changed.clip(0)) - np.sqrt(own.clip(0)))
    return added


class NormalRiskGame(Game):
    """v(S) is the members' mean loss plus K standard deviations of their sum."""

    mean: Floats
    tail: float
    cost = True

    def _set_common(
        self, mean: ArrayLike, tail: float, players: Players | None, count: int
    ) -> None:
        self._set(
            mean=_checks.vector("mean", mean, count),
            tail=tail,
            players=name_players(players, count),
        )

    @abstractmethod
    def _own_deviations(self) -> Floats:
        """The standard deviation of each player's own loss."""

    @abstractmethod
    def _links(self, members: Members) -> Floats:
        """Each coalition's covariance with each player, in the square of `_unit`."""

    def _unit(self) -> float:
        """Squares are taken in this unit, in which they cannot overflow."""
        return 1.0

    def _marginals(self, members: Members) -> Floats:
        variances = (self._own_deviations() / self._unit()) ** 2
        roots = _marginal_roots(members, self._links(members), variances)
        return self._with_means(self._unit() * roots)

    def _euler(self) -> Floats:
        """Each player's mean loss over the tail of the total."""
        links = self._links(np.ones((1, len(self.players)), bool))[0]
        # Where the risks cancel completely, every outcome is in the tail alike.
        if links.sum() <= _ROUNDING * (self._own_deviations().sum() / self._unit()) ** 2:
            return self.mean.copy()
        return self._with_means(self._unit() * (links / math.sqrt(links.sum())))

    def _with_means(self, deviation_shares: Floats) -> Floats:
        # Means are additive, so each player simply carries its own.
        return self.mean + avar_factor(self.tail) * deviation_shares

    def _standalone(self) -> Floats:
        return self._with_means(self._own_deviations())

    def _auto_limit(self) -> int:
        return MAX_AUTO_PLAYERS

    def _risky(self) -> NDArray[np.intp]:
        """The players with variance. Any other gets exactly its mean, and changes no share."""
        return np.flatnonzero(self._own_deviations())


class GaussianRiskGame(NormalRiskGame):
    """A cost game: v(S) is the expected shortfall (CVaR) of the members' jointly normal losses.

        v(S) = Σ over S of meanᵢ + K·√(1ₛᵀ cov 1ₛ),   K = pdf(z)/tail

    where z is the upper `tail` quantile of the standard normal distribution. No table is stored.
    With a diagonal covariance the exact values need no enumeration.

    Args:
        mean: n mean losses, or one for all.
        cov: Their (n, n) covariance, which may be singular.
        tail: The fraction of worst outcomes that are averaged.
        players: n names. By default 0, 1, 2, …

    Raises:
        InputError: If the shapes differ, a number is not finite, `tail` is not a fraction, or `cov`
            is not symmetric and positive semidefinite.

    Examples:
        >>> stores = pv.GaussianRiskGame([100, 80], [[400, -90], [-90, 225]])
        >>> pv.shapley(stores).values.round(1)
        array([134.8, 101.4])
    """

    cov: Floats

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike,
        *,
        tail: float = DEFAULT_TAIL,
        players: Players | None = None,
    ) -> None:
        players, (mean, cov) = align("player", players, mean=mean, cov=square(cov))
        self._set(cov=_checks.covariance("cov", cov))
        self._set_common(mean, _checks.tail(tail), players, len(self.cov))

    @classmethod
    def _centred(cls, derived_cov: Floats, tail: float) -> Self:
        """For a covariance derived from a checked one, whose rounding could fail a second check."""
        game = cls.__new__(cls)
        game._set(cov=derived_cov)
        game._set_common(0.0, tail, None, len(derived_cov))
        return game

    def _own_deviations(self) -> Floats:
        deviations: Floats = np.sqrt(self.cov.diagonal().clip(0))
        return deviations

    def _links(self, members: Members) -> Floats:
        return members @ self.cov

    def _values(self, members: Members) -> Floats:
        variances = np.vecdot(self._links(members), members)
        values: Floats = members @ self.mean + avar_factor(self.tail) * np.sqrt(variances.clip(0))
        return values

    def _subcube_values(self, cube: Subcube) -> Floats:
        fixed = members_of(Subcube(cube.first, 0).bitmasks(), len(self.players))[0]
        variances = np.array([fixed @ self.cov @ fixed])
        for player, row in enumerate(self.cov[: cube.players]):
            added = 2 * subset_sums(row, Subcube(cube.first, player)) + row[player]
            variances = np.append(variances, variances + added)
        deviations: Floats = np.sqrt(variances.clip(0))
        return subset_sums(self.mean, cube) + avar_factor(self.tail) * deviations

    def _identity(self) -> Identity:
        return Identity("gaussian", [self.mean, self.cov, self.tail])

    def _reduction(self) -> Reduction:
        kept = self._risky()

        def native() -> NativeGame:
            cov = self.cov if len(kept) == len(self.cov) else self.cov[np.ix_(kept, kept)]
            return NativeGame("gaussian", len(kept), cov.ravel())

        return Reduction(kept, self.mean, avar_factor(self.tail), native)

    def _shortcut(self) -> Shortcut | None:
        def shares(semivalue: _core.games.Semivalue, context: Context) -> Floats:
            return self._with_means(
                _core.games.diagonal_shares(self._own_deviations(), semivalue, context.runner())
            )

        return Shortcut("diagonal", shares) if _checks.is_diagonal(self.cov) else None


class CumulativeRiskGame(NormalRiskGame):
    """Periods that share the risk of cumulative demand, measured by expected shortfall (CVaR).

    This is the Gaussian game with cov[i, j] = sd₁² + … + sdₘ², where m = min(i, j). Its exact
    values take O(n²) time, for up to 10,000 periods.

    Args:
        mean: Each period's mean demand, or one for all.
        sd: Each period's own standard deviation, or one for all. Periods are independent.
        tail: The fraction of worst outcomes that are averaged.
        players: The periods' names. By default 0, 1, 2, …

    Raises:
        InputError: If the lengths differ, a number is not finite, an `sd` is negative, or `tail` is
            not a fraction.

    Examples:
        >>> shares = pv.shapley(pv.CumulativeRiskGame(10, [3, 3, 3]))
        >>> shares.method, shares.values.round(1)
        ('cumulative', array([16.7, 20.5, 22.7]))

    References:
        Ueno, Taguchi and Okuhara (2015).
    """

    sd: Floats

    def __init__(
        self,
        mean: ArrayLike,
        sd: ArrayLike,
        *,
        tail: float = DEFAULT_TAIL,
        players: Players | None = None,
    ) -> None:
        players, (mean, sd) = align("player", players, mean=mean, sd=sd)
        count = _checks.common_length("period", _core.games.MAX_PERIODS, mean=mean, sd=sd)
        if players is not None and np.ndim(mean) == np.ndim(sd) == 0:
            count = count_players(players)
        self._set(sd=_checks.vector("sd", sd, count, at_least=0))
        self._set_common(mean, _checks.tail(tail), players, count)

    def _shortcut(self) -> Shortcut:
        def shares(semivalue: _core.games.Semivalue, context: Context) -> Floats:
            return self._with_means(
                _core.games.cumulative_shares(self.sd, semivalue, context.runner())
            )

        return Shortcut("cumulative", shares)

    def _unit(self) -> float:
        return float(self.sd.max()) or 1.0

    def _variances(self) -> Floats:
        return np.cumsum((self.sd / self._unit()) ** 2)

    def _own_deviations(self) -> Floats:
        return self._unit() * np.sqrt(self._variances())

    def _links(self, members: Members) -> Floats:
        return np.cumsum(_later_members(members) * (self.sd / self._unit()) ** 2, axis=1)

    def _values(self, members: Members) -> Floats:
        deviations = np.linalg.norm(_later_members(members) * (self.sd / self._unit()), axis=1)
        values: Floats = members @ self.mean + avar_factor(self.tail) * self._unit() * deviations
        return values

    def _identity(self) -> Identity:
        return Identity("cumulative", [self.mean, self.sd, self.tail])

    def _reduction(self) -> Reduction:
        kept = self._risky()
        native = NativeGame("cumulative", len(kept), self._variances()[kept])
        return Reduction(kept, self.mean, avar_factor(self.tail) * self._unit(), lambda: native)


def _later_members(members: Members) -> NDArray[np.intp]:
    """How many members are at each period or later."""
    return members[:, ::-1].cumsum(axis=1)[:, ::-1]
