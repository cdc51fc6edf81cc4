"""Shapley values, and their errors, from a sample of pairs that is stratified by size.

The estimate is the shares of a surrogate that is fitted to the sample, plus the sample's estimate
of the shares of what it misses. The errors come from what surrogates miss in rows that they have
not seen, so they are as honest as if nothing had been fitted. They also leave room for what no row
shows: a rare step, a surrogate that strays where nothing was drawn, and rounding.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats
from provender.games.coalitions import Members
from provender.games.sampling.permutation import UNSEEN_EVENTS
from provender.games.sampling.pooling import widening
from provender.games.sampling.regression.surrogate import Pairs, Surrogate, additive
from provender.games.sampling.regression.terms import Places, size_weights

# The most rows that a surrogate is fitted to, unless the players need more.
_PILOT_ROWS, _USUAL_ROWS, _ROWS_PER_PLAYER = 2000, 6000, 10
_FOLDS = 5
_FEWEST_EVENTS = 4
_ROUNDING, _SINGLE_ROUNDING = 1e-13, 3e-7
# A surrogate's jumps count for less than a game's steps, since it uses them on smooth games too.
_UNSEEN_JUMPS = UNSEEN_EVENTS / 2
_PROBES, _OUTLIERS, _LARGEST_OUTLYING_SIZE = 500, 8, 4
# A fit strays where it is this many times the most that was drawn.
_PLAUSIBLE = 1.5


class Estimate(NamedTuple):
    shares: Floats
    """Less their mean."""
    stderr: Floats
    reliable: bool


class Estimator:
    """`available` has the number of pairs of each size, and `extremes` is as for `Surrogate`."""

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
        self._undrawn = 1 - taken / available[self._sizes]
        # A size that is all there adds no error.
        self._uncertain = rng.permutation(np.flatnonzero(self._undrawn > 0))
        self._rng = rng

    def need(self) -> Floats:
        """Neyman's allocation of rows to the sizes, smoothed over neighbouring ones."""
        rows, most = self._uncertain, max(_PILOT_ROWS, _ROWS_PER_PLAYER * self._count)
        if len(rows) >= 2 * most:
            surrogate, rows = self._surrogate(rows[:most], with_teams=False), rows[most:]
            misses = self._odd[rows] - surrogate.odd(self._members[rows])
        else:
            misses = self._cross_validate(most, with_teams=False)
        sizes = self._sizes[rows]
        steps = np.arange(self._count // 2 + 1)
        reach = steps * (self._count - steps) / self._count
        squares = np.bincount(sizes, misses**2 / reach[sizes], len(steps))
        width = np.minimum(steps / 4, 6 * len(steps) / len(sizes) + steps / 20) + 0.3
        near = np.exp(-np.abs(steps - steps[:, None]) / width[:, None]) + 1e-300
        variances = near @ squares / (near @ np.bincount(sizes, minlength=len(steps)))
        need: Floats = np.sqrt(variances) * size_weights(self._count) * reach
        return need

    def estimate(self) -> Estimate:
        rows, most = self._uncertain, max(_USUAL_ROWS, _ROWS_PER_PLAYER * self._count)
        is_ample = len(rows) >= 2 * most
        surrogate = self._surrogate(rows[:most] if is_ample else rows, with_teams=True)
        misses = self._odd - surrogate.odd(self._members)
        shares = surrogate.shares + np.einsum("r,ri->i", self._weights * misses, self._members)
        if is_ample:
            rows, misses = rows[most:], misses[rows[most:]]
        else:
            # A fit can go worse on all the rows than on any four fifths of them.
            both = self._cross_validate(most, with_teams=True), misses[rows]
            misses = max(both, key=lambda found: float(self._squares(rows, found).sum()))
        stderr, reliable = self._errors(surrogate, rows, misses)
        return Estimate(self._unit * (shares - shares.mean()), self._unit * stderr, reliable)

    def _surrogate(self, rows: Places, *, with_teams: bool) -> Surrogate:
        # It heeds each row as far as the row's noise reaches the shares.
        reach = self._sizes[rows] * (self._count - self._sizes[rows])
        heed = self._weights[rows] ** 2 * reach * self._undrawn[rows]
        pairs = Pairs(self._members[rows], self._odd[rows], heed)
        return Surrogate(pairs, self._extremes, with_teams=with_teams)

    def _cross_validate(self, most: int, *, with_teams: bool) -> Floats:
        """For each uncertain row, the miss of a surrogate of up to `most` others."""
        folds, misses = np.array_split(self._uncertain, _FOLDS), []
        for place, fold in enumerate(folds):
            others = np.concatenate(folds[:place] + folds[place + 1 :])[:most]
            surrogate = self._surrogate(others, with_teams=with_teams)
            misses.append(self._odd[fold] - surrogate.odd(self._members[fold]))
        return np.concatenate(misses)

    def _errors(self, surrogate: Surrogate, rows: Places, misses: Floats) -> tuple[Floats, bool]:
        """These rows stand for all the uncertain ones."""
        noise, events = self._noise(rows, misses)
        span = float(np.abs(self._odd - surrogate.guessed(self._members)).max())
        rounding = _ROUNDING + _SINGLE_ROUNDING * span
        some = self._uncertain[:_PROBES]
        part = self._sizes[some] / self._count
        effect = np.sqrt(np.mean(self._squares(some, np.sqrt(part * (1 - part)))))
        steps = effect * UNSEEN_EVENTS * self._step()
        jumps = effect * _UNSEEN_JUMPS * min(surrogate.largest_jump(self._members[some]), span)
        stderr = np.hypot(noise.clip(max(steps, jumps)), self._straying(surrogate, span))
        # Less noise is the surrogate's own. A game that it fits perfectly cannot be told from one
        # whose rare steps were missed.
        is_noisy = noise.max() > max(steps, rounding)
        reliable = len(rows) >= self._count and np.median(events) >= _FEWEST_EVENTS and is_noisy
        return stderr + rounding, bool(reliable)

    def _squares(self, rows: Places, misses: Floats) -> Floats:
        """What each miss adds to the variances, but for a factor of each player's."""
        squares: Floats = (self._weights[rows] * misses) ** 2 * self._undrawn[rows]
        return squares

    def _noise(self, rows: Places, misses: Floats) -> tuple[Floats, Floats]:
        """The errors that these misses show, and the events on which they rest."""
        squares = self._squares(rows, misses) * (len(self._uncertain) / len(rows))
        members, part = self._members[rows], self._sizes[rows] / self._count

        def summed(power: int) -> Floats:
            inside, outside = ((squares * gap**2) ** power for gap in (1 - part, part))
            sums: Floats = np.einsum("r,ri->i", inside - outside, members) + outside.sum()
            return sums

        variance = summed(1)
        # How many rows of equal noise the variance is worth.
        events = (variance**2 / (summed(2) + 1e-300)).clip(1)
        # Once most pairs are drawn, the error is a sum over the few that are not.
        undrawn = np.average(self._undrawn[rows], weights=squares + 1e-300)
        fewer = (events * undrawn / max(1 - undrawn, undrawn)).clip(1)
        return widening(1.5 * fewer) * np.sqrt(variance), events

    def _step(self) -> float:
        """Of a game that moves in steps, perhaps on top of an additive one. Of any other, 0."""
        spaced = slice(None, None, len(self._odd) // _USUAL_ROWS + 1)
        members, odd = self._members[spaced], self._odd[spaced]
        rests = (odd, *(odd - additive(members, ends) for ends in self._extremes))
        return min(filter(None, map(_usual_step, rests)), default=0.0)

    def _straying(self, surrogate: Surrogate, span: float) -> Floats:
        """The errors from coalitions on which the surrogate goes far beyond anything drawn.

        It is tried on random ones, and on the small ones of the most unusual players, where its
        curves are steepest. That costs none of the game's values.
        """
        chances = self._weights * self._undrawn
        random = self._rng.choice(len(chances), _PROBES, p=chances / chances.sum())
        unusual = np.argsort(-np.abs(surrogate.shares - np.median(surrogate.shares)))[:_OUTLIERS]
        sizes = range(2, min(_LARGEST_OUTLYING_SIZE, self._count // 2) + 1)
        teams = [list(team) for size in sizes for team in combinations(unusual, size)]
        small = np.zeros((len(teams), self._count), bool)
        for flags, team in zip(small, teams, strict=True):
            flags[team] = True
        # A row of the same size tells a coalition's weight, and its chance of being drawn.
        alike = np.unique(self._sizes, return_index=True)[1][small.sum(axis=1) - 1]
        rows = np.append(random, alike)
        stands_for = np.append(chances.sum() / _PROBES / chances[random], 1 - self._undrawn[alike])
        members = np.vstack([self._rng.permuted(self._members[random], axis=1), small])
        excess = np.abs(surrogate.odd(members) - surrogate.guessed(members)) - _PLAUSIBLE * span
        wild = excess > 0
        gaps = members[wild] - self._sizes[rows[wild], None] / self._count
        errors: Floats = np.sqrt((stands_for * self._squares(rows, excess))[wild] @ gaps**2)
        return errors


def _usual_step(values: Floats) -> float:
    """Away from a level that a quarter of the values share. Without one, 0."""
    rising, quarter = np.sort(values), len(values) // 4
    levels = rising[quarter:][rising[quarter:] - rising[:-quarter] <= _ROUNDING]
    gaps = np.abs(values - levels[0]) if len(levels) else np.empty(0)
    steps = gaps[gaps > _SINGLE_ROUNDING]
    return float(np.median(steps)) if len(steps) else 0.0
