"""Forward selection of the interactions that a fit's residuals call for.

A few strong ones get a unanimity game each: a sparse Möbius transform. Where many are weak they
share one multilinear form, in proportion to their scores, and later rounds refine it as conjugate
gradients would. Without the search, the error is up to 6 times as large; without the unanimity
games 2.9 times, and without the forms 1.6 times.
"""

import heapq
import math

import numpy as np
import scipy

from provender._types import Floats
from provender.games.sampling.regression.basis import (
    Basis,
    Carrier,
    Indices,
    MultilinearForm,
    Subsets,
    Unanimity,
    scores,
)
from provender.games.sampling.regression.fitting import Fit

# By degree, the most players among whom every interaction is scored. Without any one degree, some
# game's error is at least 29% larger. For degree 4 that is R² with 14 features.
_MOST_PLAYERS = {2: 300, 3: 32, 4: 14, 5: 12}
_MOST_CARRIERS, _MOST_PARENTS, _ROWS_PER_TERM = 300, 100, 3
# Without the later rounds, which only refine the forms, the error is up to 31% larger.
_ROUNDS, _ROUNDS_WITH_CARRIERS = 6, 3
# A round that leaves more of the variance than this is the last, which saves 13% of the time.
_LEAST_GAIN = 0.85
# A false discovery costs about as much as a true one gains, so just under half may be false.
_FALSE_DISCOVERY_RATE = 0.4


def add_interactions(fit: Fit, ranked: Indices) -> None:
    """Extends `fit`. `ranked` has first the players who are likeliest to interact."""
    count, room = len(ranked), fit.spare_rows() // _ROWS_PER_TERM
    searched = [Subsets(ranked[:most], degree) for degree, most in _MOST_PLAYERS.items()]
    leading = {subsets: subsets.leading(room) for subsets in searched}
    known, dense = set[Carrier](), set[Subsets]()
    for done in range(_ROUNDS):
        terms, wanted = list[Basis](), done < _ROUNDS_WITH_CARRIERS
        residuals = fit.weighted_residuals()
        found = {s: s.scores(fit.rows, residuals) for s in searched if wanted or s in dense}
        for subsets, every in found.items():
            among = every[subsets.ranks <= room]
            if subsets in dense or _is_dense(among):
                dense.add(subsets)
                terms.append(MultilinearForm(count, leading[subsets], among))
        if wanted:
            most = (min(room, _MOST_CARRIERS) - len(known)) // (_ROUNDS_WITH_CARRIERS - done)
            if carriers := [c for c in _significant_carriers(fit, found) if c not in known][:most]:
                known.update(carriers)
                terms.append(Unanimity(count, carriers))
        if not terms:
            return
        before = fit.residual_squares()
        fit.extend(*terms)
        if fit.residual_squares() > _LEAST_GAIN * before:
            return


def _is_dense(found: Floats) -> bool:
    """Whether most z-scores are inflated. By chance, the median size of n is 0.67 ± 0.8/√n."""
    return len(found) > 0 and bool(np.median(np.abs(found)) > 0.75 + 2.5 / math.sqrt(len(found)))


def _significant_carriers(fit: Fit, found: dict[Subsets, Floats]) -> list[Carrier]:
    """The carriers whose scores stand out from chance, least p-value first.

    The candidates are the subsets that were scored, and the strongest carriers so far with one more
    player. Without the latter, the error is up to 1.8 times as large.
    """
    # Weighting the p-values by rank earns up to 20% at small budgets, and costs as much as 14% at
    # large ones.
    passed = [
        (p_value, subsets.members[place].tolist())
        for subsets, every in found.items()
        for p_value, place in _benjamini_hochberg(every, 1 / subsets.ranks)
    ]
    strengths = {
        carrier: abs(coefficient)
        for terms, coefficients in fit.parts()
        if isinstance(terms, Unanimity)
        for carrier, coefficient in zip(terms.carriers, coefficients, strict=True)
    }
    if strengths:
        count = len(fit.rows.centred)
        parents = Unanimity(count, heapq.nlargest(_MOST_PARENTS, strengths, strengths.__getitem__))
        united = np.abs(parents.sides(fit.rows), dtype=np.float32)
        every = scores(united * fit.weighted_residuals(), fit.rows.centred).ravel()
        passed += [
            (p_value, [*parents.carriers[place // count], place % count])
            for p_value, place in _benjamini_hochberg(every, np.ones(len(every)))
        ]
    return list(dict.fromkeys(tuple(sorted(set(carrier))) for _, carrier in sorted(passed)))


def _benjamini_hochberg(found: Floats, prior: Floats) -> list[tuple[float, int]]:
    """The discoveries among z-scores, by the Benjamini-Hochberg procedure with `prior` weights.

    Each is its weighted p-value, times the number of tests, and its place.
    """
    p_values = scipy.special.erfc(np.abs(found) / math.sqrt(2)) * prior.sum() / prior
    order = np.argsort(p_values, kind="stable")[: 2 * _MOST_CARRIERS]
    bounds = _FALSE_DISCOVERY_RATE * np.arange(1, len(order) + 1)
    order = order[: np.flatnonzero(p_values[order] <= bounds).max(initial=-1) + 1]
    return list(zip(p_values[order].tolist(), order.tolist(), strict=True))
