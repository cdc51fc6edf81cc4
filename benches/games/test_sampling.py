"""Estimates: the time to an error for normal games, and the error for a budget of any function."""

import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import provender
from known_games import GAMES, Stopwatch, covariances
from provender import FunctionGame, GaussianRiskGame, shapley
from released import run_released

SEEDS = {1000: 5, 10_000: 3, 100_000: 1}
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
RELEASED_SAMPLER = """
import json, time, numpy as np, provender as pv
game = pv.GaussianRiskGame(0, np.load({path!r}))
started = time.process_time()
found = pv.shapley(game, method="sample", samples=20_000, seed=0, threads=1)
print(json.dumps([time.process_time() - started, found.values.tolist()]))
"""


def timed(game, **options):
    started = time.process_time()
    found = shapley(game, method="sample", **options)
    return time.process_time() - started, found


def relative_error(estimates, exact):
    return np.sqrt(np.mean(np.square(estimates - exact)) / np.mean(exact**2))


@pytest.mark.parametrize("players", [100, 365])
@pytest.mark.parametrize("kind", covariances(2))
def test_time_to_an_error(report, tmp_path, kind, players):
    """Errors fall as the root of the time, which tells how long the release would need."""
    np.save(path := str(tmp_path / "cov.npy"), cov := covariances(players)[kind])
    game = GaussianRiskGame(0, cov)
    their_time, theirs = run_released(RELEASED_SAMPLER.format(path=path))
    (our_time, ours), (_, again) = (timed(game, seed=seed, threads=1) for seed in (0, 1))
    error = relative_error(ours.values, again.values) / np.sqrt(2)
    needed = their_time * (relative_error(np.array(theirs), ours.values) / error) ** 2
    case = f"Normal game, {kind}, n = {players}, to an error of {error:.0e}"
    times = f"{our_time:.2g} s", f"{needed:,.0f} s"
    target = "10,000×" if kind == "GGᵀ" else "200×"
    report(case, "release 5976642", *times, f"{needed / our_time:,.0f}×", target)


def test_a_thousand_players_in_ten_seconds(report):
    game = GaussianRiskGame(0, covariances(1000)["five factors, hedged"])
    seconds, _ = timed(game, seed=0, threads=1)
    seconds, found = timed(game, samples=int(1e5 / seconds), seed=0, threads=1)
    error = relative_error(found.values + found.stderr, found.values)
    report(
        f"Normal game, hedged, n = 1,000, error in {seconds:.0f} s", "", f"{error:.1e}", "", "", ""
    )


def shapiq_runs(name, budget, seeds, *estimators):
    python = os.environ.get("PROVENDER_SHAPIQ_PYTHON")
    if not python:
        pytest.skip("PROVENDER_SHAPIQ_PYTHON names no Python that has shapiq 1.8")
    script = Path(__file__).parents[1] / "shapiq_estimates.py"
    command = [python, script, name, str(budget), str(seeds), *estimators]
    return json.loads(subprocess.check_output(command, env=os.environ | ONE_THREAD))


def within(budget, fn, players, seed):
    return shapley(FunctionGame(fn, players), method="sample", budget=budget, seed=seed).values


@pytest.mark.parametrize("name", GAMES)
def test_own_time_for_a_budget(report, name):
    """Both sides leave out the function's time, and take the better of two runs."""
    players, fn, _ = GAMES[name]
    theirs = min(
        r["seconds"] for r in shapiq_runs(name, 100_000, 2, "LeverageSHAP")["LeverageSHAP"]
    )
    times = []
    with threadpool_limits(1):
        for seed in range(2):
            within(100_000, watch := Stopwatch(fn), players, seed)
            times.append(watch.seconds_outside())
    cells = f"{min(times):.2g} s", f"{theirs:.2g} s", f"{theirs / min(times):.3g}×"
    report(f"Own time, {name}, n = {players}, 100,000 values", "LeverageSHAP", *cells, "2×")


@pytest.mark.skipif("LONG" not in os.environ, reason="shapiq takes 15 minutes; set LONG=1")
def test_error_for_a_budget(report):
    gains = []
    for name, (players, fn, exact_of) in GAMES.items():
        exact = exact_of(provender)
        for budget, seeds in SEEDS.items():
            errors = {
                peer: relative_error(np.array([run["values"] for run in runs]), exact)
                for peer, runs in shapiq_runs(name, budget, seeds).items()
            }
            found = [within(budget, fn, players, seed) for seed in range(seeds)]
            ours, best = relative_error(np.array(found), exact), min(errors, key=errors.get)
            gains.append(errors[best] / ours)
            cells = f"{100 * ours:.2g}%", f"{100 * errors[best]:.2g}%", f"{gains[-1]:.3g}×"
            report(f"Error, {name}, n = {players}, {budget:,} values", best, *cells, "0.77×")
    mean = np.exp(np.log(gains).mean())
    report("Error, geometric mean", "the best", "", "", f"{mean:.3g}×", "1.18×")


@pytest.mark.parametrize("name", GAMES)
def test_values_for_a_target(report, name):
    """The target is the largest standard error that a budget gives, the median of three seeds'."""
    players, fn, exact_of = GAMES[name]
    game, exact = FunctionGame(fn, players), exact_of(provender)
    ratios, covered = [], []
    for budget in (600, 3000):
        target = np.median([shapley(game, budget=budget, seed=s).stderr.max() for s in range(3)])
        for seed in range(3, 11):
            found = shapley(game, method="sample", target_error=target, seed=seed)
            ratios.append(found.evaluations / budget)
            covered.append(np.abs(found.values - exact) <= 1.96 * found.stderr)
    case = f"Values for a target, {name}, intervals cover {np.mean(covered):.0%}"
    cost = f"{np.median(ratios):.2f}, at worst {max(ratios):.2f}"
    report(case, "the budget that reaches it", cost, "1", f"{1 / max(ratios):.2f}×", "0.5×")
