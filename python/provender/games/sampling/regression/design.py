"""The regression estimator's sampling design: which coalitions it asks for, none of them twice.

The sample is stratified by size and antithetic: each coalition comes with its complement, as in
Musco and Witter's Leverage SHAP. Under one seed every design is a prefix of the larger ones, so a
run can stop at a target error, or go on later.
"""

import math
from copy import copy
from typing import Self

import numpy as np

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender.games.coalitions import Members

# Journals record this name, which must change whenever the draws do.
SAMPLER = "paired 2"

MAX_PLAYERS = 2000
# With fewer, the least sample is about all the coalitions.
FEWEST_PLAYERS = 6
_FIT_BYTES_PER_PLAYER = 500_000
# Toward a target, a sample grows by the factor that its error is too large, within these bounds.
# The error falls faster than the root of the size while the surrogate is still improving.
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 1.4


class Design:
    """Antithetic pairs, each named by its smaller side. It starts with ∅ and each player alone.

    `available` and `allocation` have, for each size up to n/2, its number of pairs and its due part
    of the later draws, up to a factor.
    """

    def __init__(self, count: int, seed: int) -> None:
        self.count, self.seed = count, seed
        self.members: Members = np.eye(count + 1, count, -1, dtype=bool)
        pairs = (math.comb(count, size) >> (2 * size == count) for size in range(count // 2 + 1))
        self.available = np.array([min(number, 2**62) for number in pairs], np.uint64)
        self.allocation = even_allocation(count)

    def __len__(self) -> int:
        return len(self.members)

    def grown(self, pairs: int) -> Self:
        """With further draws, until there are so many or none is left."""
        seed = int(np.random.SeedSequence(self.seed).generate_state(1, np.uint64)[0])
        known = self.members.ravel()
        new = _core.estimator.draw_pairs(
            self.count, known, pairs, self.allocation, self.available, seed
        )
        design = copy(self)
        design.members = np.append(known, new).reshape(-1, self.count)
        return design

    def coalitions(self, first: int = 0) -> Members:
        """The pairs from number `first` on, each as its smaller side and then the larger."""
        members = self.members[first:]
        return np.hstack([members, ~members]).reshape(-1, self.count)


def even_allocation(count: int) -> Floats:
    """Equally many coalitions of every size. A pair of equal halves counts twice."""
    return np.where(2 * np.arange(count // 2 + 1) == count, 0.5, 1.0)


def check_budget(budget: int, count: int) -> None:
    """For a budget below 2ⁿ."""
    _checks.size("the number of players under a budget", count, MAX_PLAYERS)
    least = 3 * count + 2 if count >= FEWEST_PLAYERS else 2**count
    if budget < least:
        raise InputError(
            f"budget is {budget:,}, too small to estimate from; {count:,} players need at least "
            f"{least:,} values"
        )


def bytes_per_value(count: int, games: int = 1) -> int:
    """Of the design, and of so many games or parts on it."""
    return 4 * count + 150 + 100 * games


def check_memory(budget: int, count: int, games: int = 1) -> None:
    size = budget * bytes_per_value(count, games) + _FIT_BYTES_PER_PLAYER * count
    _checks.fits_memory(f"a budget of {budget:,}", size)


def first_look(count: int) -> int:
    """The pairs with which a run toward a target starts: the fewest whose errors can be trusted."""
    return 2 * count + 1


def next_look(pairs: int, excess: float) -> int:
    """`excess` is the largest standard error over the target."""
    return math.ceil(pairs * min(max(excess, _LEAST_GROWTH), _MOST_GROWTH))
