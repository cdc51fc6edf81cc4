"""Shapley values, and their errors, from antithetic pairs that are stratified by size.

This is a regression estimator with a control variate: the shares of a surrogate that is fitted to
the sample, plus the sample's estimate of the shares of the residuals. The errors are cross-fitted:
they come from residuals on rows that a surrogate has not seen, so they are as honest as if nothing
had been fitted. They also leave room for what no row shows: a rare step, a surrogate that
extrapolates wildly where nothing was drawn, and rounding.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats
from provender.games.coalitions import Members
from provender.games.sampling.permutation import UNSEEN_EVENTS
from provender.games.sampling.pooling import widening
from provender.games.sampling.regression.basis import Indices, size_weights
from provender.games.sampling.regression.surrogate import Pairs, Surrogate, additive

# The most rows that a surrogate is fitted to, unless the players need more.
_PILOT_ROWS, _USUAL_ROWS, _ROWS_PER_PLAYER = 2000, 6000, 10
_FOLDS = 5
# Errors that rest on a smaller effective number of residuals are not reliable.
_FEWEST_EVENTS = 4
# Relative rounding errors, in double and in single precision.
_ROUNDING, _SINGLE_ROUNDING = 1e-13, 3e-7
# A surrogate's jumps count for less than a game's steps, since it uses them on smooth games too.
_UNSEEN_JUMPS = UNSEEN_EVENTS / 2
# The surrogate is probed on random coalitions, and on small ones among its most unusual players.
_PROBES, _OUTLIERS, _LARGEST_OUTLYING_SIZE = 500, 8, 4
# A surrogate is extrapolating where it is over this many times the most that was drawn.
_PLAUSIBLE = 1.5


class Estimate(NamedTuple):
    shares: Floats
    """The Shapley values, less their mean."""
    stderr: Floats
    reliable: bool


class Estimator:
    """Estimates from one sample, whose `members` and `odd` are as in `Pairs`.

    `available` has the number of pairs of each size that exist, and `extremes` is as for
    `Surrogate`.
    """

    def __init__(
        self,
        members: Members,
        odd: Floats,
        extremes: Floats,
        available: NDArray[np.int64],
        rng: np.random.Generator,
    ) -> None:
        self._count, self._sizes = members.shape[1], np.count_nonzero(members, axis=1)
        # In this unit, squares are within the range of single precision.
        self._unit = float(max(np.abs(odd).max(), np.abs(extremes).max())) or 1.0
        self._members, self._odd, self._extremes = members, odd / self._unit, extremes / self._unit
        taken = np.bincount(self._sizes)[self._sizes]
        self._weights = size_weights(self._count)[self._sizes] / taken
        # The finite population correction of each row's stratum.
        self._undrawn = 1 - taken / available[self._sizes]
        # A stratum that was drawn in full adds no error.
        self._uncertain = rng.permutation(np.flatnonzero(self._undrawn > 0))
        self._rng = rng

    def neyman_allocation(self) -> Floats:
        """Each size's due part of the rows, up to a factor: its weight times its residuals' sd."""
        rows, most = self._uncertain, max(_PILOT_ROWS, _ROWS_PER_PLAYER * self._count)
        if len(rows) >= 2 * most:
            surrogate, rows = self._surrogate(rows[:most], with_interactions=False), rows[most:]
            residuals = self._odd[rows] - surrogate.odd(self._members[rows])
        else:
            residuals = self._cross_fit(most, with_interactions=False)
        sizes = self._sizes[rows]
        steps = np.arange(self._count // 2 + 1)
        reach = steps * (self._count - steps) / self._count
        squares = np.bincount(sizes, residuals**2 / reach[sizes], len(steps))
        # Without smoothing the variances over neighbouring sizes, the error is up to 7% larger.
        width = np.minimum(steps / 4, 6 * len(steps) / len(sizes) + steps / 20) + 0.3
        near = np.exp(-np.abs(steps - steps[:, None]) / width[:, None]) + 1e-300
        variances = near @ squares / (near @ np.bincount(sizes, minlength=len(steps)))
        allocation: Floats = np.sqrt(variances) * size_weights(self._count) * reach
        return allocation

    def estimate(self) -> Estimate:
        rows, most = self._uncertain, max(_USUAL_ROWS, _ROWS_PER_PLAYER * self._count)
        # An ample sample has a holdout left over, and so needs no cross-fitting.
        is_ample = len(rows) >= 2 * most
        surrogate = self._surrogate(rows[:most] if is_ample else rows, with_interactions=True)
        residuals = self._odd - surrogate.odd(self._members)
        shares = surrogate.shares + np.einsum("r,ri->i", self._weights * residuals, self._members)
        if is_ample:
            rows, residuals = rows[most:], residuals[rows[most:]]
        else:
            # The fit's own residuals would cover only 70 to 89%. They count where they are the
            # larger, since a fit can go worse on all the rows than on any four fifths of them.
            both = self._cross_fit(most, with_interactions=True), residuals[rows]
            residuals = max(both, key=lambda found: float(self._variance_terms(rows, found).sum()))
        stderr, reliable = self._errors(surrogate, rows, residuals)
        return Estimate(self._unit * (shares - shares.mean()), self._unit * stderr, reliable)

    def _surrogate(self, rows: Indices, *, with_interactions: bool) -> Surrogate:
        # A row weighs as much as its residual adds to the variance of the shares. With the Shapley
        # weights alone, the error is up to 18% larger.
        reach = self._sizes[rows] * (self._count - self._sizes[rows])
        weights = self._weights[rows] ** 2 * reach * self._undrawn[rows]
        pairs = Pairs(self._members[rows], self._odd[rows], weights)
        return Surrogate(pairs, self._extremes, with_interactions=with_interactions)

    def _cross_fit(self, most: int, *, with_interactions: bool) -> Floats:
        """For each uncertain row, the residual of a surrogate fitted to up to `most` others."""
        folds, residuals = np.array_split(self._uncertain, _FOLDS), []
        for place, fold in enumerate(folds):
            others = np.concatenate(folds[:place] + folds[place + 1 :])[:most]
            surrogate = self._surrogate(others, with_interactions=with_interactions)
            residuals.append(self._odd[fold] - surrogate.odd(self._members[fold]))
        return np.concatenate(residuals)

    def _errors(
        self, surrogate: Surrogate, rows: Indices, residuals: Floats
    ) -> tuple[Floats, bool]:
        """Standard errors, and whether they are reliable. `rows` stand for all uncertain ones."""
        noise, events = self._sampling_error(rows, residuals)
        span = float(np.abs(self._odd - surrogate.baseline(self._members)).max())
        rounding = _ROUNDING + _SINGLE_ROUNDING * span
        some = self._uncertain[:_PROBES]
        part = self._sizes[some] / self._count
        effect = np.sqrt(np.mean(self._variance_terms(some, np.sqrt(part * (1 - part)))))
        # Without room for steps that no row showed, a veto game's intervals can all miss.
        steps = effect * UNSEEN_EVENTS * self._step()
        # Without room for the surrogate's jumps, so can those of a game of a few large bonuses.
        jumps = effect * _UNSEEN_JUMPS * min(surrogate.largest_jump(self._members[some]), span)
        stderr = np.hypot(noise.clip(max(steps, jumps)), self._extrapolation_error(surrogate, span))
        # Noise below a step, or below rounding, comes from the surrogate and not from the game. A
        # game that is fitted perfectly cannot be told from one whose rare steps were missed.
        is_noisy = noise.max() > max(steps, rounding)
        reliable = len(rows) >= self._count and np.median(events) >= _FEWEST_EVENTS and is_noisy
        return stderr + rounding, bool(reliable)

    def _variance_terms(self, rows: Indices, residuals: Floats) -> Floats:
        """What each residual adds to the variances, but for a factor of each player's."""
        squares: Floats = (self._weights[rows] * residuals) ** 2 * self._undrawn[rows]
        return squares

    def _sampling_error(self, rows: Indices, residuals: Floats) -> tuple[Floats, Floats]:
        """The errors that these residuals show, and the effective number on which each rests."""
        squares = self._variance_terms(rows, residuals) * (len(self._uncertain) / len(rows))
        members, part = self._members[rows], self._sizes[rows] / self._count

        def summed(power: int) -> Floats:
            inside, outside = ((squares * gap**2) ** power for gap in (1 - part, part))
            sums: Floats = np.einsum("r,ri->i", inside - outside, members) + outside.sum()
            return sums

        variance = summed(1)
        # The effective sample size: how many rows of equal noise the variance is worth.
        events = (variance**2 / (summed(2) + 1e-300)).clip(1)
        # Once most pairs are drawn, the error is a sum over the few that are not. Student's t on
        # that many keeps the worst run's coverage near 100% there, where it would be 50%.
        undrawn = np.average(self._undrawn[rows], weights=squares + 1e-300)
        fewer = (events * undrawn / max(1 - undrawn, undrawn)).clip(1)
        return widening(1.5 * fewer) * np.sqrt(variance), events

    def _step(self) -> float:
        """The usual step of a game that moves in steps, perhaps on top of an additive one, or 0."""
        spaced = slice(None, None, len(self._odd) // _USUAL_ROWS + 1)
        members, odd = self._members[spaced], self._odd[spaced]
        rests = (odd, *(odd - additive(members, ends) for ends in self._extremes))
        return min(filter(None, map(_usual_step, rests)), default=0.0)

    def _extrapolation_error(self, surrogate: Surrogate, span: float) -> Floats:
        """The errors from coalitions on which the surrogate goes far beyond anything drawn.

        It is tried on random ones, and on the small ones of the most unusual players, where its
        cubics are steepest. That costs none of the game's values. Without it, the intervals of
        a game with two vetoes cover 25%.
        """
        chances = self._weights * self._undrawn
        random = self._rng.choice(len(chances), _PROBES, p=chances / chances.sum())
        unusual = np.argsort(-np.abs(surrogate.shares - np.median(surrogate.shares)))[:_OUTLIERS]
        sizes = range(2, min(_LARGEST_OUTLYING_SIZE, self._count // 2) + 1)
        groups = [list(group) for size in sizes for group in combinations(unusual, size)]
        small = np.zeros((len(groups), self._count), bool)
        for flags, group in zip(small, groups, strict=True):
            flags[group] = True
        # A row of the same size tells a coalition's weight, and its chance of being drawn.
        alike = np.unique(self._sizes, return_index=True)[1][small.sum(axis=1) - 1]
        rows = np.append(random, alike)
        stands_for = np.append(chances.sum() / _PROBES / chances[random], 1 - self._undrawn[alike])
        members = np.vstack([self._rng.permuted(self._members[random], axis=1), small])
        excess = np.abs(surrogate.odd(members) - surrogate.baseline(members)) - _PLAUSIBLE * span
        wild = excess > 0
        gaps = members[wild] - self._sizes[rows[wild], None] / self._count
        errors: Floats = np.sqrt((stands_for * self._variance_terms(rows, excess))[wild] @ gaps**2)
        return errors


def _usual_step(values: Floats) -> float:
    """The median distance from a level that a quarter of the values share. Without one, 0."""
    rising, quarter = np.sort(values), len(values) // 4
    levels = rising[quarter:][rising[quarter:] - rising[:-quarter] <= _ROUNDING]
    gaps = np.abs(values - levels[0]) if len(levels) else np.empty(0)
    steps = gaps[gaps > _SINGLE_ROUNDING]
    return float(np.median(steps)) if len(steps) else 0.0
