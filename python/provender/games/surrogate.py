"""A game with known Shapley values, fitted to some values of another, to take away their noise.

Only the odd part of a game, (v(S) − v(N ∖ S))/2, bears on its Shapley value. So a row is a pair of
complements, named by the smaller. The regressors are each player, smooth functions of the size,
those times powers of the fitted additive game, the members' greatest and least own
values, and *teams*, whose
value is 1 when all their players are in.
"""

import math
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from provender._types import Floats
from provender.games.game import Members

Singles = NDArray[np.float32]
Team = tuple[int, ...]

_USUAL_TEAMS, _MOST_TEAMS, _ROWS_PER_TEAM = 300, 1400, 3
_MOST_IN_TRIPLES, _MOST_PARENTS = 40, 100
_ROWS_AT_ONCE = 1000
_SEARCHES = 3
# A search that leaves more of the variance than this is the last.
_LEAST_GAIN = 0.8
_RIDGE = 1e-5


class Pairs(NamedTuple):
    members: Members
    odd: Floats
    weights: Floats

    def take(self, rows: NDArray[np.intp]) -> Self:
        return type(self)(self.members[rows], self.odd[rows], self.weights[rows])


def size_weights(count: int) -> Floats:
    """φᵢ − mean φ is the sum over sizes m of this times the mean of odd·(xᵢ − m/n)."""
    sizes = np.arange(1, count // 2 + 1)
    return np.append(0, np.where(2 * sizes == count, 1, 2) * count / (sizes * (count - sizes)))


def most_teams(count: int) -> int:
    """A fit takes time in their square, which pays if every team of two and three can be had."""
    every = math.comb(count + 1, 3)
    return max(every, _USUAL_TEAMS) if every <= _MOST_TEAMS else _USUAL_TEAMS


class Surrogate:
    """`extremes` has each player's contribution when it comes first, and when it comes last."""

    def __init__(self, pairs: Pairs, extremes: Floats, *, with_teams: bool) -> None:
        rows, count = pairs.members.shape
        self._extremes, self._teams = np.vstack([extremes, -extremes]), list[Team]()
        self._of_size = _profiles(count, min(math.isqrt(rows) // 2, 30))[0]
        self._profiles = _profiles(count, min(math.isqrt(rows) // 6, 14))
        root = np.sqrt(pairs.weights / pairs.weights.mean()).astype(np.float32)
        target, sizes = root * pairs.odd.astype(np.float32), pairs.members.sum(axis=1)
        centred = _centred(pairs.members)
        fit = _Fit(target, np.vstack([centred, self._of_size[:, sizes]]) * root)
        index = fit.coefficients[:count] - fit.coefficients[:count].mean()
        self._index = index / (np.linalg.norm(index) or 1.0)
        fit.extend(self._curves(pairs.members, centred) * root)
        room = min(rows // _ROWS_PER_TEAM, most_teams(count)) if with_teams else 0
        for searches_left in range(_SEARCHES, 0, -1):
            wanted = (room - len(self._teams)) // searches_left
            if wanted == 0 or not (teams := self._search(pairs, centred, root, fit, wanted)):
                break
            self._teams += teams
            left = fit.residuals().var()
            fit.extend(_odd_parts(pairs.members, teams) * root)
            if fit.residuals().var() > _LEAST_GAIN * left:
                break
        self._coefficients = fit.coefficients.astype(np.float32)

        of_players, _, of_curves = np.split(fit.coefficients, [count, count + len(self._of_size)])
        curves = self._shares_of_curves()
        shares = of_players + of_curves[: len(curves)] @ curves
        for team, coefficient in zip(self._teams, of_curves[len(curves) :], strict=True):
            shares[list(team)] += 2 * coefficient / len(team)
        self.shares: Floats = shares - shares.mean()
        """Its Shapley values, less their mean."""

    def odd(self, members: Members) -> Floats:
        values: list[np.ndarray] = [np.empty(0)]
        for some in np.array_split(members, 1 + len(members) // _ROWS_AT_ONCE):
            centred = _centred(some)
            plain = self._of_size[:, some.sum(axis=1)]
            parts = centred, plain, self._curves(some, centred), _odd_parts(some, self._teams)
            values.append(self._coefficients @ np.vstack(parts))
        return np.concatenate(values)

    def _curves(self, members: Members, centred: Singles) -> Singles:
        sizes = members.sum(axis=1)
        level = self._index.astype(np.float32) @ centred / _spreads(members.shape[1])[sizes]
        (even, odd), square = (profile[:, sizes] for profile in self._profiles), level * level
        curves = [odd * level, even * square, odd * (square * level)]
        for own in self._extremes:
            order = np.argsort(-own)
            ranked = members.take(order, axis=1)
            curves.append(own[order][ranked.argmax(axis=1)] - own[order][ranked.argmin(axis=1)])
        return np.vstack(curves, dtype=np.float32)

    def _shares_of_curves(self) -> Floats:
        """Up to an amount that is the same for all players."""
        own, count = self._index, len(self._index)
        sizes = np.arange(count // 2 + 1)[:, None]
        # The moments of what m − 1 others add, from their power sums.
        r1, r2, r3 = np.cumprod(
            [(sizes - 1 - k).clip(0) / max(count - 1 - k, 1) for k in range(3)], 0
        )
        p1, p2, p3 = ((own**power).sum() - own**power for power in (1, 2, 3))
        first, second = r1 * p1, r1 * p2 + r2 * (p1**2 - p2)
        third = r1 * p3 + 3 * r2 * (p1 * p2 - p3) + r3 * (p1**3 - 3 * p1 * p2 + 2 * p3)
        as_member = [
            own + first,
            own**2 + 2 * own * first + second,
            own**3 + 3 * own**2 * first + 3 * own * second + third,
        ]
        factors = size_weights(count) * sizes[:, 0] / count
        shares = [
            self._profiles[power % 2] * factors / _spreads(count) ** power @ moments
            for power, moments in enumerate(as_member, 1)
        ]
        for own in self._extremes:
            # Each step up in the greatest value is shared by those who reach it.
            steps = np.diff(np.sort(own), prepend=0) / np.arange(count, 0, -1)
            shares.append(2 * steps.cumsum()[own.argsort().argsort()])
        return np.vstack(shares)

    def _search(
        self, pairs: Pairs, centred: Singles, root: Singles, fit: "_Fit", wanted: int
    ) -> list[Team]:
        """Those that the residuals call for most: any two players, three large ones, or one more
        in a team that is known."""
        count, pull = len(centred), root * fit.residuals()
        variances = (centred * centred).mean(axis=0)
        size = np.abs(self._index) / np.abs(self._index).max(initial=1e-30)
        large = np.sort(np.argsort(-size)[:_MOST_IN_TRIPLES])
        among, chance = centred[large], math.sqrt(pull**2 @ variances**3) or 1.0
        scores = np.zeros((len(large),) * 3, np.float32)
        for place, row in enumerate(among):
            later = among[place + 1 :]
            scores[place, place + 1 :, place + 1 :] = np.triu(later * (row * pull) @ later.T, 1)

        strongest = np.argsort(
            -np.abs(fit.coefficients[len(fit.coefficients) - len(self._teams) :])
        )
        parents = [self._teams[place] for place in strongest[:_MOST_PARENTS]]
        whole = np.abs(_sides(pairs.members, parents), dtype=np.float32)
        grown = whole * pull @ centred.T / (np.sqrt(whole @ (pull**2 * variances))[:, None] + 1e-30)

        leaning = pull * _leaning(pairs.members)
        couples = np.triu(centred * leaning @ centred.T, 1) / (
            math.sqrt(leaning**2 @ variances**2) or 1.0
        )

        strengths = np.abs(np.concatenate([x.ravel() for x in (scores / chance, couples, grown)]))
        tried = math.comb(len(large), 3) + math.comb(count, 2) + grown.size
        # Chance alone should pass about one team for every few hundred rows.
        passing = np.flatnonzero(strengths**2 > 2 * math.log(max(50 * tried / len(pull), 8)))
        found, known = dict[Team, None](), set(self._teams)
        for place in passing[np.argsort(-strengths[passing])].tolist():
            if place < scores.size:
                players = large[list(np.unravel_index(place, scores.shape))].tolist()
            elif place < scores.size + couples.size:
                players = divmod(place - scores.size, count)
            else:
                parent, player = divmod(place - scores.size - couples.size, count)
                players = [*parents[parent], player]
            if (team := tuple(sorted(set(players)))) not in known:
                found[team] = None
            if len(found) == wanted:
                break
        return list(found)


class _Fit:
    """Least squares to which regressors are added. Single precision is ample for a control."""

    def __init__(self, target: Singles, regressors: Singles) -> None:
        self._target, self._gram = target, np.empty((0, 0))
        self._regressors = np.empty((0, len(target)), np.float32)
        self.extend(regressors)

    def extend(self, new: Singles) -> None:
        across = new @ self._regressors.T
        self._gram = np.block([[self._gram, across.T], [across, new @ new.T]])
        self._regressors = np.vstack([self._regressors, new])
        ridge = _RIDGE * self._gram.diagonal() + 1e-20
        factors = scipy.linalg.lu_factor(self._gram + np.diag(ridge), check_finite=False)
        self.coefficients: Floats = np.zeros(len(ridge))
        # The second step mends what rounding and the ridge did to the first.
        for _ in range(2):
            self.coefficients += scipy.linalg.lu_solve(factors, self._regressors @ self.residuals())

    def residuals(self) -> Singles:
        return self._target - self.coefficients.astype(np.float32) @ self._regressors


def _centred(members: Members) -> Singles:
    """A row for each player."""
    centred: Singles = np.ascontiguousarray(members.T) - members.mean(axis=1, dtype=np.float32)
    return centred


def _spreads(count: int) -> Floats:
    """At each size, of an additive game of length 1 whose terms sum to 0."""
    sizes = np.arange(count // 2 + 1).clip(1)
    spreads: Floats = np.sqrt(sizes * (count - sizes) / (count * (count - 1)))
    return spreads


def _profiles(count: int, most: int) -> tuple[Singles, Singles]:
    """Polynomials over the sizes, for even regressors and for odd ones."""
    angles = np.arcsin(np.sqrt(np.arange(count // 2 + 1).clip(1) / count))
    places = 2 * (angles - angles[1]) / (angles[-1] - angles[1]) - 1
    degree = max(min(most, count // 2) - 1, 1)
    waves = np.polynomial.legendre.legvander(places, degree).T.astype(np.float32)
    # Between equal halves either names the pair, so an even regressor would be mere noise.
    return waves * (2 * np.arange(len(angles)) < count), waves


def _leaning(members: Members) -> Singles:
    leaning: Singles = 2 * members.mean(axis=1, dtype=np.float32) - 1
    return leaning


def _odd_parts(members: Members, teams: list[Team]) -> Singles:
    """Each has a Shapley value of 2, split evenly within the team.

    A team of two has an additive odd part, so it stands for all the teams of three that hold it.
    """
    parts, couples = _sides(members, teams), np.array([len(team) == 2 for team in teams], bool)
    odd = parts.astype(np.float32)
    odd[couples] = np.abs(parts[couples]) * (3 * _leaning(members))
    return odd


def _sides(members: Members, teams: list[Team]) -> NDArray[np.int8]:
    """For each team and row, 1 if the team is all in, −1 if it is all out, and otherwise 0."""
    by_player = np.packbits(np.ascontiguousarray(members.T), axis=1)
    sides = np.empty((2, len(teams), by_player.shape[1]), np.uint8)
    for place, team in enumerate(teams):
        bits = by_player[list(team)]
        sides[:, place] = np.bitwise_and.reduce(bits), ~np.bitwise_or.reduce(bits)
    inside, outside = np.unpackbits(sides, axis=2, count=len(members)).view(np.int8)
    difference: NDArray[np.int8] = inside - outside
    return difference
