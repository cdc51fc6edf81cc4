import subprocess
import sys
from pathlib import Path

import coopgame
import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from game_definitions import random_covariance
from memory import added_megabytes
from provender import CumulativeRiskGame, GaussianRiskGame, TableGame, _core, shapley
from provender.games.coalitions import Subcube
from provender.games.definitions.risk import avar_factor
from provender.games.exact.enumerators import enumerator_of
from released import run_released
from shapley_peers import blocked_gaussian, cumulative_recursion

K = avar_factor(0.01)
COV = random_covariance(28)
THREADS = {1: "1 thread", 2: "2 threads"}
each_thread_count = pytest.mark.parametrize("threads", THREADS)


def random_table(players):
    table = np.random.default_rng(0).random(2**players)
    table[0] = 0
    return table


@each_thread_count
def test_gaussian(race, threads):
    # Blocks this small gain nothing from BLAS threads, whose spinning would slow our turn.
    with threadpool_limits(1):
        ours, theirs = race(
            f"Gaussian game, n = 28, {THREADS[threads]}",
            lambda: shapley(GaussianRiskGame(0, COV), threads=threads).values,
            "blocked NumPy",
            lambda: K * blocked_gaussian(COV),
            target={1: "4×", 2: "7×"}[threads],
        )
    assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize("instructions", _core.instruction_sets())
def test_gaussian_against_bare_square_roots(race, instructions):
    root = Path(__file__).parents[2]
    build = ["cargo", "build", "--quiet", "--release", "--example", "bare_roots"]
    subprocess.run([*build, "-p", "provender-core"], cwd=root, check=True)
    runner, game = _core.Runner(1, None, instructions), GaussianRiskGame(0, COV)
    job = enumerator_of(game, game._reduction()).job(Subcube(0, 28))
    ours, _ = race(
        f"Gaussian game, n = 28, 1 thread, {instructions}",
        lambda: _core.games.shares_of(job(runner), _core.games.Semivalue.Shapley)["values"],
        "bare square-root loop",
        lambda: subprocess.check_output([root / "target/release/examples/bare_roots", "28"]),
    )
    assert_allclose(ours.sum(), np.sqrt(COV.sum()))


@pytest.mark.parametrize("case", ["1 thread", "2 threads", "2 threads, built and checked"])
def test_table_against_a_plain_sum(race, case):
    table = random_table(26)
    game = TableGame(table)
    ours, _ = race(
        f"Table, n = 26, {case}",
        lambda: shapley(TableGame(table) if "built" in case else game, threads=int(case[0])),
        "numpy.sum",
        table.sum,
        target="0.67×",
        rounds=15,
    )
    assert_allclose(ours.values.sum(), table[-1])


@each_thread_count
def test_table_against_coopgame(race, threads):
    table = random_table(24)
    game, their_game = TableGame(table), coopgame.Game(table[1:].tolist())
    ours, theirs = race(
        f"Table, n = 24, {THREADS[threads]}",
        lambda: shapley(game, threads=threads).values,
        "coopgame-py",
        lambda: coopgame.shapley(their_game),
        target="100×",
    )
    assert_allclose(ours, theirs, atol=1e-9)


@each_thread_count
def test_cumulative(race, threads):
    sd = np.random.default_rng(0).uniform(2, 4, 365)
    ours, theirs = race(
        f"Cumulative game, n = 365, {THREADS[threads]}",
        lambda: shapley(CumulativeRiskGame(0, sd), threads=threads).values,
        "the recursion in NumPy",
        lambda: K * cumulative_recursion(sd),
        target="5×",
    )
    assert_allclose(ours, theirs, rtol=1e-10)


def test_gaussian_memory(benchmark, report):
    setup = "game = pv.GaussianRiskGame(0, np.eye(34) + 0.5)"
    statement = "assert np.ptp(pv.shapley(game).values) < 1e-12"
    added = benchmark.pedantic(added_megabytes, (setup, statement))
    report("Gaussian game, n = 34, added memory", "", f"{added:.1f} MB", "", "", "50 MB")


# Only private names let one choose the instructions, and the release has other ones.
OUR_JOB = """
from provender.games.coalitions import Subcube
from provender.games.exact.enumerators import enumerator_of
job = enumerator_of(game, game._reduction()).job(Subcube(0, 26))
"""
RELEASED_JOB = """
from provender.games.game import Part
job = game._jobs()(Part(0, 26))
"""
TIMED_KERNEL = """
import json, time, numpy as np, provender as pv
from provender import _core
loadings = np.random.default_rng(0).normal(size=(26, 28))
game, times = pv.GaussianRiskGame(0, loadings @ loadings.T), []
{job}
for _ in range(9):
    started = time.process_time()
    job(_core.Runner(1, None, {instructions!r}))
    times.append(time.process_time() - started)
print(json.dumps(min(times)))
"""


@pytest.mark.parametrize("instructions", _core.instruction_sets())
def test_gaussian_against_the_release(report, instructions):
    now = TIMED_KERNEL.format(job=OUR_JOB, instructions=instructions)
    then = TIMED_KERNEL.format(job=RELEASED_JOB, instructions=instructions)
    turns = [
        (float(subprocess.check_output([sys.executable, "-c", now])), run_released(then))
        for _ in range(3)
    ]
    ours, theirs = np.min(turns, axis=0)
    cells = f"{1e3 * ours:.0f} ms", f"{1e3 * theirs:.0f} ms", f"{theirs / ours:.3g}×"
    report(f"Gaussian game, n = 26, 1 thread, {instructions}", "release 5976642", *cells, "1×")
