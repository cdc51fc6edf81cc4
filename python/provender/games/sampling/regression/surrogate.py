"""A game with known Shapley values, fitted to some values of another, to take away their noise."""

import math
from typing import NamedTuple

import numpy as np

from provender._types import Floats
from provender.games.coalitions import Members
from provender.games.sampling.regression.fitting import Fit
from provender.games.sampling.regression.search import add_interactions
from provender.games.sampling.regression.terms import (
    Additive,
    Curves,
    Form,
    Greatest,
    Rows,
    Subsets,
    Symmetric,
    Teams,
    Terms,
    pieces,
)


class Pairs(NamedTuple):
    """Coalitions that stand for themselves and their complements, which are no smaller."""

    members: Members
    odd: Floats
    """Half of what each is worth beyond its complement."""
    weights: Floats


class Surrogate:
    """`extremes` has each player's contribution when it comes first, and when it comes last."""

    def __init__(self, pairs: Pairs, extremes: Floats, *, with_teams: bool) -> None:
        rows, count = pairs.members.shape
        # A first guess, in double precision, leaves nothing of an additive game.
        guesses, root = np.vstack([extremes, np.ones(count)]), np.sqrt(pairs.weights)
        columns = np.column_stack([root * additive(pairs.members, guess) for guess in guesses])
        self._guess = np.linalg.lstsq(columns, root * pairs.odd, 1e-9)[0] @ guesses
        fit = Fit(
            Rows(pairs.members), pairs.odd - additive(pairs.members, self._guess), pairs.weights
        )
        profiles = min(math.isqrt(rows) // 6, 14)
        fit.extend(
            Additive(count),
            Symmetric(count, min(3 + math.isqrt(rows) // 2, 30)),
            Greatest(np.vstack([extremes, -extremes])),
            *(Curves(contributions, profiles // 2 + 1) for contributions in extremes),
        )
        slopes = self._shares_of(fit.shrunk())
        fit.extend(Curves(slopes, profiles))
        if with_teams:
            # A player who interacts with nobody adds the same first, last and on average.
            add_interactions(fit, np.argsort(-np.ptp([slopes, *extremes], axis=0), kind="stable"))
        self._parts = _with_forms_joined(fit.shrunk(), count)
        shares = self._shares_of(self._parts)
        self.shares: Floats = shares - shares.mean()
        """Its Shapley values, less their mean."""

    def odd(self, members: Members) -> Floats:
        values = np.empty(len(members))
        for piece in pieces(len(members)):
            rows, values[piece] = Rows(members[piece]), self.guessed(members[piece])
            for terms, weights in self._parts:
                values[piece] += terms.total(rows, weights)
        return values

    def guessed(self, members: Members) -> Floats:
        """The part of `odd` that is additive and in double precision."""
        return additive(members, self._guess)

    def largest_jump(self, members: Members) -> float:
        """The most that its terms with steps add to any of these."""
        rows = Rows(members)
        steps = (part for part in self._parts if isinstance(part[0], Teams | Greatest))
        return float(np.abs(sum(terms.total(rows, weights) for terms, weights in steps)).max())

    def _shares_of(self, parts: list[tuple[Terms, Floats]]) -> Floats:
        added = np.sum([weights @ terms.shares() for terms, weights in parts], axis=0)
        shares: Floats = self._guess + added - added.mean()
        return shares


def _with_forms_joined(parts: list[tuple[Terms, Floats]], count: int) -> list[tuple[Terms, Floats]]:
    """Forms over the same subsets add up to one, which is that much quicker to evaluate."""
    sums: dict[Subsets, Floats] = {}
    for terms, weight in parts:
        if isinstance(terms, Form):
            sums[terms.subsets] = sums.get(terms.subsets, 0) + weight * terms.weights
    others = [part for part in parts if not isinstance(part[0], Form)]
    return others + [(Form(count, *form), np.ones(1)) for form in sums.items()]


def additive(members: Members, shares: Floats) -> Floats:
    """The odd part of the additive game with these shares."""
    odd: Floats = np.einsum("ri,i->r", members, shares) - shares.sum() / 2
    return odd
