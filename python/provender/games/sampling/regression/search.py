"""Finds the interactions that a fit's residuals call for.

A few strong ones get a term each. Where many are weak they share one, in proportion to their
scores, and later rounds refine it as conjugate gradients would.
"""

import heapq
import math

import numpy as np
import scipy

from provender._types import Floats
from provender.games.sampling.regression.fitting import Fit
from provender.games.sampling.regression.terms import (
    Form,
    Places,
    Subsets,
    Team,
    Teams,
    Terms,
    scores,
)

# By degree, the most players among whom every interaction is scored.
_MOST_PLAYERS = {2: 300, 3: 32, 4: 14, 5: 12}
_MOST_TEAMS, _MOST_PARENTS, _ROWS_PER_TERM = 300, 100, 3
_ROUNDS, _ROUNDS_WITH_TEAMS = 6, 3
# A round that leaves more of the variance than this is the last.
_LEAST_GAIN = 0.85
# A team that is chance costs about as much as a true one gains, so under half may be.
_FLUKES = 0.4


def add_interactions(fit: Fit, ranked: Places) -> None:
    """`ranked` has first the players who are likeliest to interact."""
    count, room = len(ranked), fit.spare_rows() // _ROWS_PER_TERM
    searched = [Subsets(ranked[:most], degree) for degree, most in _MOST_PLAYERS.items()]
    leading = {subsets: subsets.leading(room) for subsets in searched}
    known, dense = set[Team](), set[Subsets]()
    for done in range(_ROUNDS):
        terms, wanted = list[Terms](), done < _ROUNDS_WITH_TEAMS
        found = {s: s.scores(fit.rows, fit.pull()) for s in searched if wanted or s in dense}
        for subsets, every in found.items():
            among = every[subsets.ranks <= room]
            if subsets in dense or _is_dense(among):
                dense.add(subsets)
                terms.append(Form(count, leading[subsets], among))
        if wanted:
            most = (min(room, _MOST_TEAMS) - len(known)) // (_ROUNDS_WITH_TEAMS - done)
            if teams := [team for team in _strong_teams(fit, found) if team not in known][:most]:
                known.update(teams)
                terms.append(Teams(count, teams))
        if not terms:
            return
        before = fit.unexplained()
        fit.extend(*terms)
        if fit.unexplained() > _LEAST_GAIN * before:
            return


def _is_dense(found: Floats) -> bool:
    """By chance alone, the median size of n scores is 0.67 ± 0.8/√n."""
    return len(found) > 0 and bool(np.median(np.abs(found)) > 0.75 + 2.5 / math.sqrt(len(found)))


def _strong_teams(fit: Fit, found: dict[Subsets, Floats]) -> list[Team]:
    """Those that stand out from chance, surest first: among the subsets that were scored, and
    among the strongest teams so far with one more player."""
    passed = [
        (doubt, subsets.members[place].tolist())
        for subsets, every in found.items()
        for doubt, place in _discoveries(every, 1 / subsets.ranks)
    ]
    strengths = {
        team: abs(coefficient)
        for terms, coefficients in fit.parts()
        if isinstance(terms, Teams)
        for team, coefficient in zip(terms.teams, coefficients, strict=True)
    }
    if strengths:
        count = len(fit.rows.centred)
        parents = Teams(count, heapq.nlargest(_MOST_PARENTS, strengths, strengths.__getitem__))
        united = np.abs(parents.sides(fit.rows), dtype=np.float32)
        every = scores(united * fit.pull(), fit.rows.centred).ravel()
        passed += [
            (doubt, [*parents.teams[place // count], place % count])
            for doubt, place in _discoveries(every, np.ones(len(every)))
        ]
    return list(dict.fromkeys(tuple(sorted(set(team))) for _, team in sorted(passed)))


def _discoveries(found: Floats, prior: Floats) -> list[tuple[float, int]]:
    """The weighted p-values and places of the scores that Benjamini and Hochberg's rule accepts."""
    doubts = scipy.special.erfc(np.abs(found) / math.sqrt(2)) * prior.sum() / prior
    order = np.argsort(doubts, kind="stable")[: 2 * _MOST_TEAMS]
    accepted = np.flatnonzero(doubts[order] <= _FLUKES * np.arange(1, len(order) + 1))
    order = order[: accepted.max(initial=-1) + 1]
    return list(zip(doubts[order].tolist(), order.tolist(), strict=True))
