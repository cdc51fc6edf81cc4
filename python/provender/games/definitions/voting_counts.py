"""The Shapley-Shubik and Banzhaf power indices of a weighted voting game, without enumeration.

For n voters of total weight W there are three ways, and `votes` has a row for each quota:

- whole weights and one quota: the generating function of the weight, in O(n·W) for each of about
  √(5n) nodes of Owen's integral;
- whole weights and several quotas: the same on a grid, with an axis for each quota;
- any weights: meet in the middle, in O(n·2^(n/2)).
"""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from provender import _checks, _core
from provender._types import Floats
from provender.games.coalitions import Subcube, subset_sums
from provender.games.definitions.base import Context, Quadrature
from provender.games.definitions.reduction import most_threads

Counting = Callable[[_core.games.Semivalue, Context], Floats]

MAX_HALVED_VOTERS = 44
MAX_COUNTED_WEIGHT = 1 << 25
MAX_COUNTING_WORK = 8e11
"""Voters² × total weight."""
MAX_GRID_CELLS, MAX_GRID_WORK = 1 << 24, 5e10
"""The product of each quota's total weight + 1, and that times voters²."""
COUNTING_LIMITS = (
    f"Votes are counted without enumeration for up to {MAX_HALVED_VOTERS} voters of any weights "
    "under one quota, and otherwise only for small whole weights, so rounding them may help"
)

_NEGLIGIBLE = 1e-20


def best_counting(votes: Floats, needed: Floats) -> Counting | None:
    """The quickest way that is open, unless enumeration is quicker."""
    count, whole = votes.shape[1], not (votes % 1).any()
    # Each way, with its rough cost in nanoseconds.
    ways: list[tuple[float, Counting | None]] = [(max(1e7, 10.0 * 2 ** min(count, 500)), None)]
    by_headcount = np.ptp(votes, axis=1) == 0
    if 20 < count <= MAX_HALVED_VOTERS and np.count_nonzero(~by_headcount) <= 1:
        heads = np.ceil(needed[by_headcount] / votes[by_headcount, 0]).max(initial=0)
        row = by_headcount.argmin()
        by_halves = partial(_meet_in_the_middle, votes[row], needed[row], heads)
        ways.append((30 * count * 2 ** (count / 2), by_halves))
    if whole:
        quotas = np.ceil(needed)
        # A weight beyond the quota counts for no more than the quota.
        capped = np.minimum(votes, quotas[:, None])
        cells = math.prod((capped.sum(axis=1) + 1).tolist())
        work = count**2 * cells
        if (
            len(votes) == 1
            and cells <= MAX_COUNTED_WEIGHT + 1
            and work <= MAX_COUNTING_WORK + count**2
        ):
            ways.append((work / 16, partial(_by_weight, capped[0], int(quotas[0]))))
        elif len(votes) > 1 and cells <= MAX_GRID_CELLS and work <= MAX_GRID_WORK:
            ways.append((work, partial(_on_grid, capped.astype(np.intp), quotas.astype(np.intp))))
    return min(ways, key=lambda way: way[0])[1]


def _quadrature(semivalue: _core.games.Semivalue, voters: int) -> Quadrature:
    """The lower half of the Gauss-Legendre rule for the chance of being pivotal.

    That chance is a polynomial with Bernstein coefficients in [0, 1], whose part of degree k is
    below e^(−k²/2n). So about √(20n) nodes reach rounding error.
    """
    if semivalue == _core.games.Semivalue.Banzhaf:
        return Quadrature(np.array([0.5]), np.array([0.5]))
    half = min(voters // 4, math.isqrt(5 * voters)) + 1
    nodes, weights = scipy.special.roots_sh_legendre(2 * half)
    return Quadrature(nodes[:half], weights[:half])


def _by_weight(
    votes: Floats, quota: int, semivalue: _core.games.Semivalue, context: Context
) -> Floats:
    order = np.argsort(votes, kind="stable")
    ranked = votes[order].astype(np.uintp)
    # Rounding would leave a trace of power to those who have none.
    ranked[: _count_null_voters(ranked.tolist(), quota)] = 0
    # By Chernoff's bound, at a small chance the others may never come near either quota.
    near = min(quota, int(ranked.sum()) - quota + 1) - int(ranked[-1])
    tilts = np.geomspace(0.01, 30, 30) / ranked[-1]
    growth = np.expm1(np.outer(tilts, ranked))
    nodes, weights = _quadrature(semivalue, len(votes))
    bounds = np.array([(np.log1p(p * growth).sum(axis=1) - tilts * near).min() for p in nodes])
    kept = (nodes == 0.5) | (bounds > math.log(_NEGLIGIBLE))
    rule = Quadrature(nodes[kept], weights[kept])
    _checks.fits_memory("counting these votes", 8 * votes.sum() * most_threads(len(rule.nodes)))
    values = np.empty(len(votes))
    values[order] = _core.games.voting_shares(ranked, quota, rule, context.runner())
    return values


def _count_null_voters(rising: list[int], quota: int) -> int:
    """The lightest voters, who are never pivotal."""

    def has_a_swing(voter: int) -> bool:
        losing, below_quota = 1, (1 << quota) - 1
        for weight in rising[:voter] + rising[voter + 1 :]:
            losing = (losing | losing << weight) & below_quota
        return losing.bit_length() - 1 + rising[voter] >= quota

    return 0 if has_a_swing(0) else bisect_left(range(len(rising)), True, key=has_a_swing)


def _meet_in_the_middle(
    votes: Floats, quota: float, heads: float, semivalue: _core.games.Semivalue, context: Context
) -> Floats:
    """Each coalition of one half of the voters looks up how many of the other's carry it."""
    count, shares = len(votes), []
    _checks.fits_memory(f"counting {count} voters", 90 * 2 ** ((count + 1) // 2))
    if semivalue == _core.games.Semivalue.Banzhaf:
        weights = np.full(count, 0.5 ** (count - 1))
    else:
        weights = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)])
    weights, steps = np.append(weights, 0), itertools.count(1)
    halves = [subset_sums(half, Subcube(0, len(half))) for half in np.array_split(votes, 2)]
    for own, other in (halves, halves[::-1]):
        order, other_sizes = np.argsort(-own), np.bitwise_count(np.arange(len(other)))
        sizes, lacking = np.bitwise_count(order).astype(np.intp), quota - own[order]
        # What its wins are worth to a member, and to a voter outside it.
        worth = np.zeros((2, len(own)))
        for size in range(len(other).bit_length()):
            rising = np.sort(other[other_sizes == size])
            wins = (len(rising) - rising.searchsorted(lacking)) * (sizes + size >= heads)
            worth[0] += wins * weights[sizes + size - 1]
            worth[1] += wins * weights[sizes + size]
            context.report(next(steps), count + 2)
        worth[:, order] = worth.copy()
        for voter in range(len(own).bit_length() - 1):
            member, outsider = worth.reshape(2, -1, 2, 1 << voter)
            shares.append((member[:, 1] - outsider[:, 0]).sum())
    return np.array(shares)


def _on_grid(
    votes: np.ndarray, quotas: np.ndarray, semivalue: _core.games.Semivalue, context: Context
) -> Floats:
    """The chance of each total in every weight at once. Each voter is then taken out again."""
    totals, count = votes.sum(axis=1), votes.shape[1]
    _checks.fits_memory("counting under these quotas", 32 * math.prod(totals + 1))
    kinds, kind_of = np.unique(votes.T, axis=0, return_inverse=True)
    rule, shares = _quadrature(semivalue, count), np.zeros(len(kinds))
    for done, (p, weight) in enumerate(zip(*rule, strict=True), 1):
        grid, reach = np.zeros(totals + 1), np.ones_like(totals)
        grid.flat[0] = 1
        for voter in votes.T[votes.sum(axis=0).argsort()]:
            joined = p * grid[tuple(map(slice, reach))]
            grid[tuple(map(slice, reach))] *= 1 - p
            grid[tuple(map(slice, voter, voter + reach))] += joined
            reach += voter
        # A vote passes if the members reach every quota, or if those left out, who also come
        # with chance p, stay within every margin.
        below, above = grid, np.flip(grid)
        for axis in range(grid.ndim):
            below, above = below.cumsum(axis), above.cumsum(axis)
        below, above = np.pad(below, (1, 0)), np.flip(above)
        for kind, voter in enumerate(kinds):
            # Undoing a voter is a geometric series, which converges because p ≤ 1 − p.
            terms = int((totals[voter > 0] // voter[voter > 0]).max(initial=0)) + 2
            back, ratio = np.outer(voter, np.arange(terms + 1)), -p / (1 - p)
            reached = above[tuple((quotas[:, None] - back).clip(0))]
            within = below[tuple(((totals - quotas + 1)[:, None] - back).clip(0))]
            swings = np.diff(reached) - np.diff(within)
            shares[kind] += weight * (swings @ ratio ** np.arange(terms)) / (1 - p)
        context.report(done, len(rule.nodes))
    # NumPy 2.0.0 gives the inverse along an axis as a column.
    return shares.clip(0)[kind_of.ravel()]
