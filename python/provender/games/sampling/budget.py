"""The Shapley value from a given number of a game's values, none of them asked for twice."""

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender.games.definitions.base import Game
from provender.games.execution.evaluator import Evaluator
from provender.games.execution.executor import RunOptions
from provender.games.sampling.estimate import Estimate
from provender.games.sampling.regression.design import SAMPLER, estimate_shapley

MAX_BUDGET_PLAYERS = 2000


def estimate_within(game: Game, budget: int, seed: int | None, run: RunOptions) -> Estimate:
    """By the regression estimator, for a budget below 2ⁿ."""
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
    evaluations = budget // 2 * 2
    evaluator = Evaluator(game, run, evaluations, seed)
    evaluator.drawn_by(SAMPLER, budget=budget)
    rng = np.random.default_rng(evaluator.seed)
    # Games of one function share their values only if they draw alike.
    may_adapt = evaluator.oracle.outputs == 1
    found = estimate_shapley(evaluator.values, count, evaluations, rng, may_adapt=may_adapt)
    return Estimate(**found._asdict(), evaluations=evaluations)
