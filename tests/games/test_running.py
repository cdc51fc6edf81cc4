"""Threads, processes, signals and vector instructions."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from game_definitions import random_covariance
from provender import (
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    RegressionGame,
    ScenarioRiskGame,
    SumOfProductsGame,
    TableGame,
    VotingGame,
    _core,
    shapley,
)
from provender.games.coalitions import Subcube
from provender.games.exact.enumerators import enumerator_of

GAMES = {
    "table": TableGame(np.random.default_rng(0).normal(size=2**22)),
    "gaussian": GaussianRiskGame(1, random_covariance(24)),
    "cumulative": CumulativeRiskGame(1, np.linspace(1, 2, 120)),
    "scenario": ScenarioRiskGame(np.random.default_rng(0).normal(size=(300, 15))),
    "voting": VotingGame(np.arange(100), 3000),
    "products": SumOfProductsGame(1, np.random.default_rng(0).uniform(0.8, 1.1, (2000, 100))),
    "diagonal": GaussianRiskGame(0, np.diag(np.arange(300))),
    "regression": RegressionGame.from_covariance(random_covariance(21)),
    "function": FunctionGame(lambda members: np.sqrt(members @ np.arange(14)), 14),
}
each_game = pytest.mark.parametrize("name", GAMES)


def solve(name, threads=2):
    return shapley(GAMES[name], threads=threads).values.tobytes()


@each_game
def test_the_bits_do_not_depend_on_the_threads(name):
    assert len({solve(name, threads) for threads in (1, 2, 3, 7, 10**30)}) == 1


@pytest.mark.parametrize("instructions", _core.instruction_sets())
@pytest.mark.parametrize("name", ["table", "gaussian", "function", "scenario", "regression"])
def test_each_instruction_set_agrees_with_the_portable_one(name, instructions):
    game = GAMES[name]
    job = enumerator_of(game, game._reduction()).job(Subcube(0, len(game.players)))
    found, portable = (
        _core.games.shares_of(job(_core.Runner(instructions=chosen)), _core.games.Semivalue.Shapley)
        for chosen in (instructions, "portable")
    )
    for field in ("values", "standalone"):
        assert_allclose(found[field], portable[field], atol=1e-13)


def test_several_python_threads_at_once():
    names = list(GAMES) * 3
    with ThreadPoolExecutor(len(names)) as pool:
        assert list(pool.map(solve, names)) == [solve(name) for name in names]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork", "ignore:.*multi-threaded")
def test_a_forked_child_of_a_process_that_has_used_threads():
    expected = [solve(name) for name in GAMES]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(solve, GAMES).get(timeout=60) == expected


@each_game
def test_progress_rises_to_its_total_on_the_calling_thread(name):
    calls = []
    shapley(GAMES[name], progress=lambda *counts: calls.append((*counts, threading.get_ident())))
    done, totals, threads = zip(*calls, strict=True)
    assert list(done) == sorted(done)
    assert set(totals) == {done[-1]}
    assert set(threads) == {threading.get_ident()}


@pytest.mark.parametrize(
    "options", [{"method": "enumerate"}, {"method": "sample", "samples": 10**11}]
)
@pytest.mark.parametrize("kind", [partial(GaussianRiskGame, 0), ScenarioRiskGame])
def test_ctrl_c_stops_a_run_that_would_take_days(press_ctrl_c_soon, kind, options):
    game = kind(random_covariance(50))
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt):
        shapley(game, **options)
