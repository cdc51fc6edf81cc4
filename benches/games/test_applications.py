"""Regressions, slow functions and councils."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pingouin
import powerindices
import pytest
from numpy.testing import assert_allclose

from game_definitions import random_covariance
from known_games import slow_value
from memory import added_megabytes
from provender import FunctionGame, GaussianRiskGame, RegressionGame, VotingGame, shapley
from released import run_released

# The 28 members of 2019, in hundreds of thousands of people, roughly.
PEOPLE = np.concatenate(
    [
        [829, 672, 662, 612, 467, 380, 195, 173, 114, 107, 105, 103, 102, 98],
        [88, 71, 58, 55, 54, 48, 41, 28, 21, 19, 13, 9, 6, 5],
    ]
)
WEIGHTS = {"uneven": "lognormal(0, 1.7, 190)", "even": "uniform(0.2, 1, 190)"}


def test_regression_against_the_gaussian_kernel(race):
    game, gaussian = (
        RegressionGame.from_covariance(random_covariance(29)),
        GaussianRiskGame(0, random_covariance(28)),
    )
    ours, _ = race(
        "R², n = 28, 1 thread",
        lambda: shapley(game, threads=1).values,
        "our Gaussian kernel",
        lambda: shapley(gaussian, threads=1),
        target="0.25×",
        rounds=3,
    )
    assert_allclose(ours.sum(), game.evaluate(np.ones((1, 28)))[0])


def test_regression_memory(report):
    setup = "game = pv.RegressionGame.from_covariance(np.eye(29) + 0.5)"
    added = added_megabytes(setup, "pv.shapley(game)")
    report("R², n = 28, added memory", "", f"{added:.1f} MB", "", "", "a few MB")


def test_regression_against_pingouin(race):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 12)) + rng.normal(size=(500, 1))
    y = x @ rng.normal(size=12) + rng.normal(size=500)
    ours, theirs = race(
        "R², n = 12, 500 rows",
        lambda: shapley(RegressionGame(x, y)).values,
        "pingouin",
        lambda: pingouin.linear_regression(x, y, relimp=True)["relimp"].to_numpy()[1:],
        rounds=2,
    )
    assert_allclose(ours, theirs)


def test_a_slow_function_on_two_workers(race):
    def solve(**options):
        return shapley(FunctionGame(slow_value, 10, batched=False), **options).values

    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        shapley(FunctionGame(slow_value, 5, batched=False), executor=pool)
        case = "A function of 20 ms, n = 10, 2 workers"
        ours, theirs = race(
            case, lambda: solve(executor=pool), "no executor", solve, target="1.8×", rounds=1
        )
    assert ours.tobytes() == theirs.tobytes()


def test_the_council_of_the_eu(race):
    quota = int(np.ceil(0.65 * PEOPLE.sum()))
    ours, theirs = race(
        "EU Council, 28 members, two quotas",
        lambda: shapley(VotingGame([PEOPLE, np.ones(28)], [quota, 16])).values,
        "powerindices",
        lambda: powerindices.compute_ssi(quota, PEOPLE.tolist(), minimalWinningCoalitionSize=16),
        target="10×",
        rounds=1,
    )
    assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_many_voters_of_great_weight(report, kind):
    if kind == "even" and "LONG" not in os.environ:
        pytest.skip("the release takes minutes; set LONG=1")
    code = f"""
import json, time, numpy as np, provender as pv
weights = np.random.default_rng(0).{WEIGHTS[kind]}
weights = (5e6 * weights / weights.sum()).round()
started = time.process_time()
values = pv.shapley(pv.VotingGame(weights, weights.sum() // 2 + 1), threads=1).values
print(json.dumps([time.process_time() - started, weights.tolist(), values.tolist()]))
"""
    their_time, weights, theirs = run_released(code)
    started = time.process_time()
    ours = shapley(VotingGame(weights, sum(weights) // 2 + 1), threads=1).values
    our_time = time.process_time() - started
    assert_allclose(ours, theirs, atol=1e-12)
    cells = f"{our_time:.2g} s", f"{their_time:.3g} s", f"{their_time / our_time:.3g}×"
    report(f"190 voters, {kind} weights of 5 million", "release 5976642", *cells, "10×")
