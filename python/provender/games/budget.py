"""The Shapley value from a given number of a game's values, none of them asked for twice.

Coalitions are drawn by size, each with its complement, and an additive game is fitted under the
Shapley kernel, as in Musco and Witter's Leverage SHAP. A pilot sends the later draws to the sizes
where the noise is. A surrogate, fitted to other rows than those it serves, takes noise away.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender.games.allocation import Allocation
from provender.games.game import Game, Members
from provender.games.memory import keys_of
from provender.games.oracle import Inquiry
from provender.games.sampling import widening
from provender.games.surrogate import Pairs, Surrogate, most_teams, size_weights
from provender.games.work import Run

MAX_BUDGET_PLAYERS = 2000

_PILOT_PART, _EVEN_PART = 0.25, 0.2
_TRAINING_ROWS = 6000
_NUMBERS_AT_ONCE = 1 << 20
_FEWEST_EVENTS = 5
_ROUNDING = 1e-13


def estimate_within(game: Game, budget: int, seed: int | None, run: Run) -> Allocation:
    """For a budget below 2ⁿ."""
    count = _checks.size(
        "the number of players under a budget", len(game.players), MAX_BUDGET_PLAYERS
    )
    least = 3 * count + 2 if count > 5 else 2**count
    if budget < least:
        raise InputError(
            f"budget is {budget:,}, too small to estimate from; {count:,} players need at least "
            f"{least:,} values"
        )
    _checks.fits_memory(f"a budget of {budget:,}", budget * (3 * count + 150) + 3e5 * count)
    rows = budget // 2 - 1
    inquiry = game._inquiry(run, 2 * rows + 2, seed)
    sample = _Sample(inquiry, count, np.random.default_rng(inquiry.seed))
    even = np.where(2 * np.arange(count // 2 + 1) == count, 0.5, 1.0)
    pilot = count + int(_PILOT_PART * (rows - count))
    # Games of one function share their values only if they draw alike.
    if pilot > 2.5 * count and inquiry.oracle.outputs == 1:
        sample.grow(pilot, even)
        need = sample.noise_by_size()
        even = _EVEN_PART * even / even.sum() + (1 - _EVEN_PART) * need / (need.sum() or 1.0)
    sample.grow(rows, even)
    found = sample.solve(with_teams=True)
    return Allocation._of(
        game,
        "Shapley",
        values=sample.whole / count + sample.scale * found.shares,
        method="sample",
        standalone=sample.extremes[0],
        stderr=sample.scale * found.stderr,
        evaluations=2 * rows + 2,
        reliable=found.reliable,
    )


class _Solution(NamedTuple):
    shares: Floats
    stderr: Floats
    residuals: Floats
    reliable: bool


class _Sample:
    """Pairs of complements, by the size of the smaller. It starts with each player alone."""

    def __init__(self, inquiry: Inquiry, count: int, rng: np.random.Generator) -> None:
        self._inquiry, self._count, self._rng = inquiry, count, rng
        sizes = range(count // 2 + 1)
        available = [min(math.comb(count, m) >> (2 * m == count), 2**62) for m in sizes]
        self._available, self._taken = np.array(available), np.zeros(len(sizes), np.int64)
        self._taken[:2] = 1, count
        small = np.eye(count + 1, count, -1, dtype=bool)
        inside, outside = self._values(small)
        self.whole, self._members = outside[0] - inside[0], small[1:]
        self.extremes = np.array([inside[1:] - inside[0], outside[0] - outside[1:]])
        self._odd = (inside[1:] - outside[1:]) / 2

    def _values(self, members: Members) -> Floats:
        return self._inquiry.values(np.vstack([members, ~members])).reshape(2, -1)

    @property
    def scale(self) -> float:
        return float(max(np.abs(self._odd).max(), np.abs(self.extremes).max())) or 1.0

    def grow(self, rows: int, need: Floats) -> None:
        """To this many rows, as nearly in proportion to `need` as the sizes allow."""
        fewest, most = np.maximum(self._taken, 1), np.minimum(self._available, rows)
        low, high = 0.0, rows / need.min()
        for _ in range(80):
            level = (low + high) / 2
            fits = np.clip(np.floor(level * need), fewest, most)[1:].sum() <= rows
            low, high = (level, high) if fits else (low, level)
        counts, above = (np.clip(x * need, fewest, most).astype(np.int64) for x in (low, high))
        counts[np.flatnonzero(above > counts)[: max(rows - counts[1:].sum(), 0)]] += 1
        sizes = self._members.sum(axis=1)
        new = np.vstack(
            [self._draw(m, self._members[sizes == m], counts[m]) for m in range(2, len(counts))]
        )
        inside, outside = self._values(new)
        self._members, self._taken = np.vstack([self._members, new]), counts
        self._odd = np.append(self._odd, (inside - outside) / 2)

    def _draw(self, size: int, members: Members, wanted: int) -> Members:
        """More of this size, without replacement."""
        before, available = len(members), int(self._available[size])
        while len(members) < wanted:
            tries = (wanted - len(members)) / (1 - len(members) / available)
            shape = min(math.ceil(1.1 * tries), _NUMBERS_AT_ONCE // self._count), self._count
            times = self._rng.random(shape)
            members = np.vstack([members, times < np.sort(times)[:, size, None]])
            firsts = np.unique(keys_of(members ^ members[:, :1]), return_index=True)[1]
            members = members[np.sort(firsts)[:wanted]]
        return members[before:]

    def noise_by_size(self) -> Floats:
        """Neyman's allocation, smoothed over neighbouring sizes."""
        sizes, steps = self._members.sum(axis=1), np.arange(len(self._taken))
        reach = steps * (self._count - steps) / self._count
        squares = self.solve(with_teams=False).residuals ** 2 / reach[sizes]
        width = np.minimum(steps / 4, 6 * len(steps) / len(sizes) + steps / 20) + 0.3
        near = np.exp(-np.abs(steps - steps[:, None]) / width[:, None]) * (steps > 1) + 1e-300
        variances = near @ np.bincount(sizes, squares, len(steps)) / (near @ self._taken)
        need: Floats = np.sqrt(variances) * size_weights(self._count) * reach
        return need

    def solve(self, *, with_teams: bool) -> _Solution:
        sizes = self._members.sum(axis=1)
        weights = (size_weights(self._count) / self._taken)[sizes]
        pairs = Pairs(self._members, self._odd / self.scale, weights)
        drawn = (self._taken / self._available)[sizes]
        control = self._control(pairs, drawn, with_teams)
        # A size that is all there adds no error. In one that is nearly so, the folds still differ.
        return _regress(pairs, control, np.where(drawn == 1, 0, 1 - 0.8 * drawn))

    def _control(self, pairs: Pairs, drawn: Floats, with_teams: bool) -> Floats:
        """For each row, a surrogate that has not seen it, less its shares. `drawn` is the part of
        the row's size that is known."""
        members, odd, weights = pairs
        sizes, certain = members.sum(axis=1), np.flatnonzero(drawn == 1)
        others = self._rng.permutation(np.flatnonzero(drawn < 1))
        most = max(_TRAINING_ROWS, 10 * self._count, 9 * most_teams(self._count))
        is_ample = len(others) > (2 * most if with_teams else 10 * self._count)
        folds, control = np.array_split(others, 2 if is_ample else 5), np.zeros(len(odd))
        # The surrogate heeds each row as far as its noise reaches the shares.
        heeded = pairs._replace(weights=weights**2 * sizes * (self._count - sizes) * (1.05 - drawn))
        for place, fold in enumerate(folds):
            training = np.concatenate([*folds[:place], *folds[place + 1 :], certain])[:most]
            fitted = Surrogate(
                heeded.take(training), self.extremes / self.scale, with_teams=with_teams
            )
            # In sizes that are all there, the game itself takes the surrogate's place.
            misses = weights[certain] * (odd[certain] - fitted.odd(members[certain]))
            shares = fitted.shares + np.einsum("r,ri->i", misses, members[certain])
            shares -= shares.mean()
            control[fold] = fitted.odd(members[fold]) - np.einsum("ri,i->r", members[fold], shares)
            additive = np.einsum("ri,i->r", members[certain], shares)
            control[certain] += (odd[certain] - additive) / len(folds)
        return control


def _regress(pairs: Pairs, control: Floats, uncertain: Floats) -> _Solution:
    """With the jackknife's errors, in which each row counts as far as it is `uncertain`."""
    (rows, count), root = pairs.members.shape, np.sqrt(pairs.weights)
    step, part = max(_NUMBERS_AT_ONCE // (8 * count), 1000), pairs.members.mean(axis=1)[:, None]
    pieces = [slice(first, first + step) for first in range(0, rows, step)]

    def regressors(piece: slice) -> Floats:
        members = pairs.members[piece]
        x = np.empty((len(members), count + 2))
        np.subtract(members, part[piece], out=x[:, :count])
        # With the size itself among them, an additive game is fitted to rounding error.
        x[:, count], x[:, count + 1] = control[piece], part[piece, 0] - 0.5
        x *= root[piece, None]
        return x

    # The shares sum to 0, and a control that is all rounding is ignored.
    gram = scipy.linalg.block_diag(np.full((count, count), 1 / count), 1e-9, 0)
    toward, target = np.zeros(count + 2), root * pairs.odd
    for piece in pieces:
        x = regressors(piece)
        gram += x.T @ x
        toward += target[piece] @ x
    inverse, fitted = np.linalg.inv(gram), np.linalg.solve(gram, toward)
    residuals, (variance, fourth) = np.empty(rows), np.zeros((2, count))
    for piece in pieces:
        x = regressors(piece)
        pull = x @ inverse
        residuals[piece] = (target[piece] - x @ fitted) / (1 - np.vecdot(pull, x)).clip(1e-3)
        squares = pull[:, :count] ** 2 * (residuals[piece] ** 2 * uncertain[piece])[:, None]
        variance += squares.sum(axis=0)
        fourth += np.einsum("ri,ri->i", squares, squares)
    events = (variance**2 / (fourth + 1e-300)).clip(1)
    # Without any residual, an additive game cannot be told from one whose rare steps were missed.
    reliable = np.count_nonzero(uncertain) >= count and (
        np.median(events) >= _FEWEST_EVENTS and variance.max() > _ROUNDING**2
    )
    shares = fitted[:count] - fitted[:count].mean()
    stderr = widening(1.5 * events) * np.sqrt(variance) + _ROUNDING
    return _Solution(shares, stderr, residuals / root, bool(reliable))
