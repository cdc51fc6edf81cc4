"""The control variate: a game with known Shapley values, fitted to some values of another."""

import math
from typing import NamedTuple

import numpy as np

from provender._types import Floats
from provender.games.coalitions import Members
from provender.games.sampling.regression.basis import (
    Additive,
    Airport,
    Basis,
    MultilinearForm,
    Rows,
    SingleIndex,
    Subsets,
    Symmetric,
    Unanimity,
    pieces,
)
from provender.games.sampling.regression.fitting import Fit
from provender.games.sampling.regression.search import add_interactions


class Pairs(NamedTuple):
    """Antithetic pairs: coalitions that stand for their complements too, which are no smaller."""

    members: Members
    odd: Floats
    """Half of what each is worth beyond its complement."""
    weights: Floats
    """Of each pair in the least squares."""


class Surrogate:
    """An additive baseline plus a weighted sum of basis games, fitted to `pairs`.

    `extremes` has two rows: each player's contribution when it comes first, and when it comes last.
    """

    def __init__(self, pairs: Pairs, extremes: Floats, *, with_interactions: bool) -> None:
        rows, count = pairs.members.shape
        # The baseline is in double precision, so that it leaves nothing of an additive game.
        guesses, root = np.vstack([extremes, np.ones(count)]), np.sqrt(pairs.weights)
        columns = np.column_stack([root * additive(pairs.members, guess) for guess in guesses])
        self._baseline = np.linalg.lstsq(columns, root * pairs.odd, 1e-9)[0] @ guesses
        fit = Fit(
            Rows(pairs.members), pairs.odd - additive(pairs.members, self._baseline), pairs.weights
        )
        profiles = min(math.isqrt(rows) // 6, 14)
        fit.extend(
            Additive(count),
            # Without these, the error is up to 1.9 times as large, on the vote.
            Symmetric(count, min(3 + math.isqrt(rows) // 2, 30)),
            # Without these, the error on an airport game is 38 times as large.
            Airport(np.vstack([extremes, -extremes])),
            # Without these, the error is up to 23% larger, on the depots.
            *(SingleIndex(contributions, profiles // 2 + 1) for contributions in extremes),
        )
        slopes = self._shares_of(fit.shrunk())
        # Without this, the error is up to 47% larger, on the vote.
        fit.extend(SingleIndex(slopes, profiles))
        if with_interactions:
            # A player who interacts with nobody adds the same first, last and on average. With
            # the players in random order, the error is up to 50% larger.
            add_interactions(fit, np.argsort(-np.ptp([slopes, *extremes], axis=0), kind="stable"))
        self._parts = _with_forms_joined(fit.shrunk(), count)
        shares = self._shares_of(self._parts)
        self.shares: Floats = shares - shares.mean()
        """Its Shapley values, less their mean."""

    def odd(self, members: Members) -> Floats:
        """The odd part of its value for each coalition."""
        values = np.empty(len(members))
        for piece in pieces(len(members)):
            rows, values[piece] = Rows(members[piece]), self.baseline(members[piece])
            for terms, weights in self._parts:
                values[piece] += terms.total(rows, weights)
        return values

    def baseline(self, members: Members) -> Floats:
        """The part of `odd` that is additive and in double precision."""
        return additive(members, self._baseline)

    def largest_jump(self, members: Members) -> float:
        """The most that its unanimity and airport games add to any of these coalitions."""
        rows = Rows(members)
        steps = (part for part in self._parts if isinstance(part[0], Unanimity | Airport))
        return float(np.abs(sum(terms.total(rows, weights) for terms, weights in steps)).max())

    def _shares_of(self, parts: list[tuple[Basis, Floats]]) -> Floats:
        added = np.sum([weights @ terms.shares() for terms, weights in parts], axis=0)
        shares: Floats = self._baseline + added - added.mean()
        return shares


def _with_forms_joined(parts: list[tuple[Basis, Floats]], count: int) -> list[tuple[Basis, Floats]]:
    """Adds up the forms over the same subsets. That saves up to 40% at a budget of 200,000."""
    sums: dict[Subsets, Floats] = {}
    for terms, weight in parts:
        if isinstance(terms, MultilinearForm):
            sums[terms.subsets] = sums.get(terms.subsets, 0) + weight * terms.weights
    others = [part for part in parts if not isinstance(part[0], MultilinearForm)]
    return others + [(MultilinearForm(count, *form), np.ones(1)) for form in sums.items()]


def additive(members: Members, shares: Floats) -> Floats:
    """The odd part of the additive game with these shares."""
    odd: Floats = np.einsum("ri,i->r", members, shares) - shares.sum() / 2
    return odd
