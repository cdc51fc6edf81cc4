"""The error that shares have because their scenarios are a sample, by the bootstrap.

A resample draws as many scenarios as there are, with replacement. It is the same losses under other
probabilities, so nothing is copied. Where resamples are estimated, they all draw the same
coalitions (common random numbers), which keeps that noise out of their spread.
"""

import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender.games.definitions.base import Game
from provender.games.definitions.scenario import ScenarioRiskGame
from provender.games.execution.executor import RunOptions
from provender.games.sampling.estimate import Sampling
from provender.games.solutions.allocation import Allocation

Solve: TypeAlias = Callable[[Game, Any, RunOptions, Sampling], Allocation]
"""Takes a game, a method and its options."""

MAX_RESAMPLES = 100_000

# A standard error needs few digits. These samples add under 5% to it on the portfolios of
# tests/portfolios.py, and cost as much as enumerating this many players.
_SAMPLES, _MOST_ENUMERATED = 256, 13
# On Student's t losses, 95% intervals cover 89% with this many scenarios in the tail, 81% with
# five and 66% with one.
_FEWEST_IN_TAIL = 10


def with_scenario_error(
    solve: Solve, game: Game, method: str, run: RunOptions, sampling: Sampling, resamples: int
) -> Allocation:
    """What `solve` gives, with its `scenario_stderr`."""
    resamples = _checks.whole_number("resamples", resamples, at_least=2, at_most=MAX_RESAMPLES)
    if not isinstance(game, ScenarioRiskGame):
        raise InputError(
            f"resamples (--resamples) needs scenarios to draw from, and {_checks.brief(game)} is "
            "no ScenarioRiskGame"
        )
    _checks.fits_memory(f"{resamples:,} resamples", 24 * resamples * len(game.players))
    run, seed = run.checked(), sampling.whole_seed()
    is_sampled = sampling.is_used_by(method)
    shares = solve(game, method, run, sampling._replace(seed=seed if is_sampled else None))

    seed = secrets.randbits(63) if seed is None else seed
    threads = run.threads or (None if run.executor is None else 1)
    job = partial(_resampled_shares, solve, game, RunOptions(threads), seed)
    found, done = np.empty((resamples, len(game.players))), 0
    tasks = ((number, partial(job, number)) for number in range(resamples))
    with run.results(tasks, lambda _: run.report(done, resamples)) as ended:
        for done, (number, values) in enumerate(ended, 1):
            found[number] = values
            run.report(done, resamples)
    # Unlike a sum of squares, this norm cannot overflow.
    found -= found[0].copy()
    spread = np.hypot.reduce(found - found.mean(axis=0), axis=0) / np.sqrt(resamples - 1)
    return replace(
        shares, scenario_stderr=spread, _is_tail_thin=game._tail_size() < _FEWEST_IN_TAIL
    )


def _resampled_shares(
    solve: Solve, game: ScenarioRiskGame, run: RunOptions, seed: int, number: int, _: _core.Runner
) -> Floats:
    given = np.ones(len(game.losses)) if game.probabilities is None else game.probabilities
    rng, possible = np.random.default_rng([seed, number, 2]), np.flatnonzero(given)
    weights = given * np.bincount(rng.choice(possible, len(possible)), minlength=len(given))
    weights /= weights.sum()
    resampled = game._reweighted(weights)
    if len(game.players) <= _MOST_ENUMERATED:
        values = solve(resampled, "enumerate", run, Sampling()).values
    else:
        values = solve(resampled, "sample", run, Sampling(_SAMPLES, seed)).values
    return values - weights @ game.losses if game._is_pooling else values
