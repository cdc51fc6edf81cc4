"""Shapley values, and their errors, of games that were valued on one design.

A game may come as a sum of *parts*, in each of which the players take other places in the design.
The parts' errors are then independent, and largely cancel.

The errors come from residuals on rows that a surrogate has not seen, so they are as honest as if
nothing had been fitted. They also leave room for what no row shows: a rare step, a surrogate that
extrapolates wildly where nothing was drawn, and rounding.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats
from provender.games.coalitions import Members
from provender.games.sampling.permutation import UNSEEN_EVENTS
from provender.games.sampling.pooling import widening
from provender.games.sampling.regression.design import Design, even_allocation

# The most rows that a surrogate is fitted to, unless the players need more.
_PILOT_ROWS, _USUAL_ROWS, _ROWS_PER_PLAYER = 2000, 6000, 10
_FOLDS = 5
# A model's holdout is a tenth to a fifth of the rows. These are its least and its usual size, in
# all the parts together.
_LEAST_HOLDOUT, _USUAL_HOLDOUT = 64, 160
# Errors that rest on a smaller effective number of residuals are not reliable.
_FEWEST_EVENTS = 4
# From so many pairs for each player on, errors meet a target even if they are not reliable.
_AMPLE_PAIRS = 10
# A surrogate's jumps count for less than a game's steps, since it uses them on smooth games too.
_UNSEEN_JUMPS = UNSEEN_EVENTS / 2
# The part of the draws that is spread evenly, whatever a pilot finds.
_EVEN_PART = 0.2
# Tuned on votes with vetoes under a smooth game, and on smooth games with a few large players: the
# gap that marks vetoes, and how far errors are widened for them before they count as unreliable.
_VETO_GAP, _MOST_WIDENING = 0.2, 4
_FLAGS_AT_ONCE = 1 << 18


class FittedShares(NamedTuple):
    """Each array has a row for each game."""

    values: Floats
    stderr: Floats
    reliable: NDArray[np.bool_]

    def meet(self, target: float, design: Design) -> NDArray[np.bool_]:
        is_ample = len(design) >= _AMPLE_PAIRS * design.count
        are_met: NDArray[np.bool_] = (self.stderr.max(axis=1) <= target) & (
            self.reliable | is_ample
        )
        return are_met


class _Sample(NamedTuple):
    """As the kernel takes it."""

    players: int
    members: Members
    weights: Floats
    undrawn: Floats
    fitted: int
    folds: int
    with_interactions: bool


class _Fitted(NamedTuple):
    """As the kernel's `Fitted` has them, by game and then by part."""

    shares: Floats
    residuals: Floats
    held_out: Floats
    extrapolation: Floats
    rounding: Floats
    span: Floats
    jump: Floats
    step: Floats


class Estimator:
    """`values` has, for each game and each of its parts, the values of the design's coalitions.

    `places` has each player's place in the design, for each part. By default there is one part.
    """

    def __init__(
        self,
        design: Design,
        values: Floats,
        runner: _core.Runner,
        places: NDArray[np.intp] | None = None,
    ) -> None:
        self._runner = runner
        self._count = count = design.count
        self._places = np.arange(count)[None] if places is None else places
        sizes = np.count_nonzero(design.members, axis=1)
        taken = np.bincount(sizes, minlength=len(design.available))
        # By size: a row's weight in the shares, and the finite population correction.
        self._weights = _size_weights(count) / taken.clip(1)
        self._undrawn = 1 - taken / design.available
        # A stratum that was drawn in full adds no error. The other rows come first.
        is_uncertain = self._undrawn[sizes] > 0
        shuffled = np.random.default_rng(design.seed).permutation(np.flatnonzero(is_uncertain))
        order = np.append(shuffled, np.flatnonzero(~is_uncertain)[1:])
        self._members, self._sizes = design.members[order], sizes[shuffled]

        inside, outside = values[..., ::2], values[..., 1::2]
        self._whole = (outside[..., 0] - inside[..., 0]).sum(axis=1)
        odd, alone = (inside - outside)[..., order] / 2, slice(1, count + 1)
        firsts, lasts = inside[..., alone] - inside[..., :1], outside[..., :1] - outside[..., alone]
        extremes = np.concatenate([firsts, lasts], axis=2)
        largest = np.maximum(np.abs(odd).max(axis=(1, 2)), np.abs(extremes).max(axis=(1, 2)))
        # In this unit, squares are within the range of single precision.
        self._varies, self._unit = largest > 0, np.where(largest > 0, largest, 1)[:, None]
        self._synergies = (lasts - firsts) / self._unit[..., None]
        self._odd, self._extremes = odd / self._unit[..., None], extremes / self._unit[..., None]

    def neyman_allocation(self) -> Floats:
        """Each size's due part of the rows: mostly its weight times its residuals' sd."""
        count = self._count
        found, rows = self._fit(_PILOT_ROWS, with_interactions=False)
        sizes, steps = self._sizes[rows], np.arange(count // 2 + 1)
        reach = steps * (count - steps) / count
        squares = np.square(found.held_out[..., rows]).sum(axis=(0, 1)) / reach[sizes]
        # Without smoothing the variances over neighbouring sizes, the error is up to 7% larger.
        width = np.minimum(steps / 4, 6 * len(steps) / len(sizes) + steps / 20) + 0.3
        near = np.exp(-np.abs(steps - steps[:, None]) / width[:, None]) + 1e-300
        totals, counts = (np.bincount(sizes, each, len(steps)) for each in (squares, None))
        neyman = np.sqrt(np.vecdot(near, totals) / np.vecdot(near, counts))
        neyman *= _size_weights(count) * reach
        even = even_allocation(count)
        neyman *= (1 - _EVEN_PART) / (neyman.sum() or 1.0)
        allocation: Floats = neyman + _EVEN_PART * even / even.sum()
        return allocation

    def estimate(self, *, of_model: bool = False) -> FittedShares:
        """The games `of_model` predictions are many, so a holdout takes the place of cross-fitting
        where it can. And an almost perfect fit is usual for them, and no cause for doubt."""
        uncertain, parts = len(self._sizes), len(self._places)
        if not uncertain:
            return self._exact()
        holdout = min(max(_USUAL_HOLDOUT // parts, uncertain // 10), uncertain // 5)
        holdout *= of_model and holdout * parts >= _LEAST_HOLDOUT
        found, rows = self._fit(_USUAL_ROWS, holdout, with_interactions=True)
        stderr, reliable = self._errors(found, rows, of_model)
        values = self._whole[:, None] / self._count + self._unit * self._summed(found.shares)
        return FittedShares(values, self._unit * stderr, reliable)

    def _exact(self) -> FittedShares:
        weights = self._weights[np.count_nonzero(self._members, axis=1)]
        shares = self._summed(np.einsum("gpr,ri->gpi", weights * self._odd, self._members))
        shares = self._unit * (shares - shares.mean(axis=1, keepdims=True))
        values = self._whole[:, None] / self._count + shares
        return FittedShares(values, np.zeros_like(values), np.ones(len(values), bool))

    def _fit(
        self, most: int, holdout: int = 0, *, with_interactions: bool
    ) -> tuple[_Fitted, slice]:
        """The surrogates, and the rows whose residuals in `held_out` they have not seen."""
        uncertain, most = len(self._sizes), max(most, _ROWS_PER_PLAYER * self._count)
        # An ample sample has a holdout left over, and so needs no cross-fitting.
        fitted = most if uncertain >= 2 * most else uncertain - holdout
        folds = min(_FOLDS, uncertain) * (fitted == uncertain > 1)
        members, strata = self._members.ravel(), (self._weights, self._undrawn)
        sample = _Sample(self._count, members, *strata, fitted, folds, with_interactions)
        fields = _core.estimator.fit_surrogates(
            sample, self._odd.ravel(), self._extremes.ravel(), self._runner
        )
        shape = (*self._odd.shape[:2], -1)
        found = _Fitted(**{name: field.reshape(shape) for name, field in fields.items()})
        return found, slice(fitted % uncertain, uncertain)

    def _summed(self, amounts: Floats) -> Floats:
        """Over the parts, for each player, of amounts that are by place in the design."""
        sums: Floats = amounts[:, np.arange(len(self._places))[:, None], self._places].sum(axis=1)
        return sums

    def _errors(
        self, found: _Fitted, rows: slice, of_model: bool
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """Standard errors, and whether they are reliable. `rows` stand for all uncertain ones."""
        uncertain, part = len(self._sizes), self._sizes / self._count
        # What a squared residual adds to the variances, but for a factor of each player's.
        weights = (self._weights**2 * self._undrawn)[self._sizes]
        own, unseen = weights * found.residuals[..., :uncertain] ** 2, np.zeros(uncertain)
        unseen[rows] = weights[rows] * (uncertain / len(weights[rows]))
        held_out = unseen * found.held_out[..., :uncertain] ** 2
        # The fit's own residuals would cover only 70 to 89%. They count where they are the larger,
        # since a fit can go worse on all the rows than on any four fifths of them.
        is_own = own.sum(axis=(1, 2), keepdims=True) > held_out.sum(axis=(1, 2), keepdims=True)
        noise, events = self._sampling_error(np.where(is_own, own, held_out))

        effect = np.sqrt(np.mean(weights * part * (1 - part)))
        # Without room for steps that no row showed, a veto game's intervals can all miss.
        steps = effect * UNSEEN_EVENTS * found.step.max(axis=1)
        # Without room for the surrogate's jumps, so can those of a game of a few large bonuses.
        jumps = effect * _UNSEEN_JUMPS * found.jump.max(axis=1)
        wild, rounding = np.sqrt(self._summed(found.extrapolation)), found.rounding.sum(axis=1)
        stderr = np.hypot(noise.clip(np.maximum(steps, jumps)), wild) + rounding
        is_known, largest = np.median(events, axis=1) >= _FEWEST_EVENTS, noise.max(axis=1)
        if of_model:
            is_known |= largest <= np.maximum.reduce([steps, jumps, rounding])[:, 0]
        else:
            # Noise below a step, or below rounding, comes from the surrogate and not from the game.
            # A game that is fitted perfectly cannot be told from one whose rare steps were missed.
            is_known &= largest > np.maximum(steps, rounding)[:, 0]
            room, veto = _MOST_WIDENING * stderr, self._unseen_veto()
            stderr = stderr.clip(np.minimum(veto, room))
            is_known &= (veto <= room).all(axis=1)
            leaves_nothing = np.abs(self._synergies).max(axis=2, keepdims=True).clip(found.span)
            is_known |= self._varies & (leaves_nothing <= found.rounding).all(axis=(1, 2))
        return stderr, is_known & (uncertain >= self._count)

    def _unseen_veto(self) -> Floats:
        """For each game and player, the standard error that allows for vetoes that no row showed.

        A few players who add far more last than first may hold vetoes. Whether they win alone, or
        with one more, shows only if they were drawn so, whatever smooth game comes on top. Without
        this, such a vote of 10 players is trusted and wrong in 30% of the runs.
        """
        missed, sizes = np.zeros((len(self._unit), self._count)), np.arange(len(self._weights))
        # By size, the weight of one coalition if the sample is uncertain.
        weights = self._weights * (1 - self._undrawn) * (self._undrawn > 0)
        for (game, part), sign in product(np.ndindex(self._synergies.shape[:2]), (1, -1)):
            order = np.argsort(sign * self._synergies[game, part])
            gaps = np.abs(np.diff(self._synergies[game, part, order]))
            # They stand apart if their gap from the rest is more than their own range, and a good
            # part of the whole.
            stand_apart = (2 * gaps > gaps.cumsum()) & (gaps > _VETO_GAP * gaps.sum())
            for vetoes in np.flatnonzero(stand_apart) + 1:
                together = self._members[: len(self._sizes), order[:vetoes]].all(axis=1)
                unseen = np.setdiff1d(sizes[vetoes : vetoes + 2], self._sizes[together])
                coalitions = np.where(unseen == vetoes, 1, self._count - vetoes)
                moves = np.abs((np.arange(self._count) < vetoes) - vetoes / self._count)
                errors = gaps[vetoes - 1] * (coalitions @ weights[unseen]) * moves
                missed[game, order] = missed[game, order].clip(errors)
        return missed

    def _sampling_error(self, squares: Floats) -> tuple[Floats, Floats]:
        """The errors that these terms add up to, and the effective number on which each rests."""
        flat, step = squares.reshape(-1, squares.shape[2]), _FLAGS_AT_ONCE // self._count
        sums = np.zeros((2, len(flat), self._count))
        for start in range(0, len(self._sizes), step):
            sizes, terms = self._sizes[start : start + step], flat[:, start : start + step]
            gaps = (self._members[start : start + len(sizes)] - sizes[:, None] / self._count) ** 2
            sums += terms @ gaps, terms**2 @ gaps**2
        variance, unevenness = map(self._summed, sums.reshape(2, *squares.shape[:2], -1))
        # The effective sample size: how many rows of equal noise the variance is worth.
        events = (variance**2 / (unevenness + 1e-300)).clip(1)
        # Once most pairs are drawn, the error is a sum over the few that are not. Student's t on
        # that many keeps the worst run's coverage near 100% there, where it would be 50%.
        by_row = squares.sum(axis=1) + 1e-300
        undrawn = (np.vecdot(by_row, self._undrawn[self._sizes]) / by_row.sum(axis=1))[:, None]
        fewer = (events * undrawn / np.maximum(1 - undrawn, undrawn)).clip(1)
        return widening(1.5 * fewer) * np.sqrt(variance), events


def _size_weights(count: int) -> Floats:
    """The weight of each coalition size m, up to n/2, in the Shapley value φ.

    φᵢ − mean φ is the sum over m of this times the mean of odd·(xᵢ − m/n), where xᵢ flags a member.
    """
    sizes = np.arange(1, count // 2 + 1)
    return np.append(0, np.where(2 * sizes == count, 1, 2) * count / (sizes * (count - sizes)))
