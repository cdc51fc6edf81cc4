"""Shapley shares of the expected shortfall of 500 positions over 100,000 scenarios."""

import time
from copy import copy

import numpy as np
import pytest
from numpy.linalg import norm
from threadpoolctl import threadpool_limits

from portfolios import PORTFOLIOS
from provender import ScenarioRiskGame, shapley

SCENARIOS, POSITIONS, WORST = 100_000, 500, 1000
ERROR, PERMUTATIONS = 0.01, 8


def by_permutation(rows, order):
    """Every position's marginal contribution. One row of sums stays in cache, unlike a matrix."""
    values, sums = np.zeros(POSITIONS + 1), np.zeros(SCENARIOS)
    for turn, position in enumerate(order, 1):
        sums += rows[position]
        values[turn] = np.partition(sums, -WORST)[-WORST:].mean()
    return np.diff(values)[order.argsort()]


@pytest.mark.parametrize("name", ["market", "hedged", "skewed", "credit"])
def test_time_to_one_percent(benchmark, report, name):
    """Until every standard error is within 1% of the mean share, and until their norm is within 1%
    of the shares'. NumPy's time is that of a permutation, times as many as their variance calls
    for. Neither side's time has its copy of the losses."""
    rng = np.random.default_rng(0)
    game = ScenarioRiskGame(PORTFOLIOS[name](rng, SCENARIOS, POSITIONS))
    rows = np.ascontiguousarray(game.losses.T)

    def ours(**options):
        # A copy has nothing cached.
        started = time.perf_counter()
        found = shapley(copy(game), method="sample", seed=0, threads=1, **options)
        return found, time.perf_counter() - started

    with threadpool_limits(1):
        orders = [rng.permutation(POSITIONS) for _ in range(PERMUTATIONS)]
        started = time.perf_counter()
        theirs = np.mean([by_permutation(rows, order) for order in orders], axis=0)
        each = (time.perf_counter() - started) / PERMUTATIONS
        # In a permutation a position meets a coalition of any size alike. One of each size tells
        # the variance far better than those few permutations do.
        members = rng.permuted(np.tri(POSITIONS + 1, POSITIONS, -1, dtype=bool), axis=1)
        marginals = game._marginals(members)
        spread, size = marginals.std(axis=0), np.abs(marginals.mean(axis=0)).mean()
        found, to_every = benchmark.pedantic(ours, kwargs={"target_error": ERROR * size})

        samples, allowed = 32, ERROR * norm(found.values)
        while norm((quick := ours(samples=samples))[0].stderr) > allowed:
            samples += 32

    assert found.reliable
    assert norm(theirs - found.values) < 2 * norm(spread) / PERMUTATIONS**0.5
    for what, our_time, permutations, target in (
        (
            "every error",
            to_every,
            (spread.max() / (ERROR * size)) ** 2,
            "200×",
        ),
        ("their norm", quick[1], (norm(spread) / allowed) ** 2, ""),
    ):
        report(
            f"Expected shortfall, {name}, {what}",
            "permutations in NumPy",
            f"{our_time:.2g} s",
            f"{each * permutations:,.0f} s",
            f"{each * permutations / our_time:,.0f}×",
            target,
        )
