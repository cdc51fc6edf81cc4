import os
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from game_definitions import TWO_LOCAL_WORKERS, memberships, random_covariance
from memory import added_megabytes
from provender import (
    FunctionGame,
    GaussianRiskGame,
    ScenarioRiskGame,
    TableGame,
    VotingGame,
    nucleolus,
    shapley,
)
from provender.games.definitions.risk import avar_factor

K = avar_factor(0.01)


@pytest.mark.parametrize("threads", [1, 2])
def test_scenarios(race, threads):
    rng = np.random.default_rng(0)
    losses = rng.normal(size=(1000, 20)) + 0.5 * rng.normal(size=(1000, 1))
    batches = np.split(memberships(20).astype(float), 2**20 // 128)

    def by_numpy():
        values = []
        for members in batches:
            sums = members @ losses.T
            sums.partition(990, axis=1)
            values.append(sums[:, 990:].mean(axis=1))
        return np.concatenate(values)

    with threadpool_limits(1):
        ours, table = race(
            f"Scenario game, n = 20, 1,000 scenarios, {threads} thread{'s' * (threads > 1)}",
            lambda: shapley(ScenarioRiskGame(losses), threads=threads).values,
            "batched NumPy",
            by_numpy,
            target="10×",
            rounds=3,
        )
    assert_allclose(ours, shapley(TableGame(table)).values)


def test_function_overhead(benchmark, report):
    cov, inside = random_covariance(20), []

    def value(members):
        started = time.perf_counter()
        values = K * np.sqrt(np.vecdot(members @ cov, members))
        inside.append(time.perf_counter() - started)
        return values

    def overhead():
        inside.clear()
        started = time.perf_counter()
        found = shapley(FunctionGame(value, 20))
        elapsed = time.perf_counter() - started
        assert_allclose(found.values, shapley(GaussianRiskGame(0, cov)).values)
        return elapsed / sum(inside) - 1

    with threadpool_limits(1):
        added = benchmark.pedantic(lambda: np.median([overhead() for _ in range(15)]))
    report("FunctionGame, n = 20, time added to the function's", "", f"{added:.0%}", "", "", "25%")


@pytest.mark.filterwarnings("ignore")
def test_dask(race):
    game = GaussianRiskGame(0, random_covariance(34))
    with (
        LocalCluster(**TWO_LOCAL_WORKERS) as cluster,
        Client(cluster) as client,
    ):
        shapley(GaussianRiskGame(0, random_covariance(24)), executor=client)
        ours, theirs = race(
            "Gaussian game, n = 34, 2 Dask workers",
            lambda: shapley(game, executor=client).values,
            "2 local threads",
            lambda: shapley(game, threads=2).values,
            target="0.8×",
            rounds=3,
        )
    assert ours.tobytes() == theirs.tobytes()


WEIGHTS = np.random.default_rng(0).integers(1, 200, 500)
EXACT = {
    "Diagonal Gaussian game, n = 500": (shapley, GaussianRiskGame(0, np.diag(WEIGHTS))),
    "Voting game, n = 500, weights up to 200": (
        shapley,
        VotingGame(WEIGHTS, WEIGHTS.sum() // 2 + 1),
    ),
    "Nucleolus, Gaussian game, n = 20": (nucleolus, GaussianRiskGame(0, random_covariance(20))),
}


@pytest.mark.parametrize("case", EXACT)
def test_other_exact_methods(benchmark, report, case):
    rule, game = EXACT[case]
    found = benchmark.pedantic(rule, (game,), rounds=3)
    assert_allclose(found.values.sum(), game.evaluate(np.ones((1, len(game.players))))[0])
    report(case, "", f"{benchmark.stats.stats.median:.2g} s", "", "", "")


@pytest.mark.skipif("FORTY" not in os.environ, reason="takes minutes; set FORTY=1")
def test_forty_players(benchmark, report, tmp_path):
    setup = (
        "a = np.random.default_rng(0).normal(size=(40, 42)); game = pv.GaussianRiskGame(0, a @ a.T)"
    )
    path = tmp_path / "shares.npy"
    added = benchmark.pedantic(
        added_megabytes,
        (setup, f"np.save({str(path)!r}, pv.shapley(game, method='enumerate').values)"),
    )
    error = abs(np.load(path).sum() / (K * np.sqrt(random_covariance(40).sum())) - 1)
    outcome = f"{benchmark.stats.stats.median:.0f} s, {added:.0f} MB, {error:.0e}"
    report("Gaussian game, n = 40: time, memory, efficiency error", "", outcome, "", "", "")
