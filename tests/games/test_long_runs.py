"""Executors and checkpoints."""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from game_definitions import TWO_LOCAL_WORKERS, random_covariance
from provender import (
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    InputError,
    RegressionGame,
    ScenarioRiskGame,
    TableGame,
    VotingGame,
    banzhaf,
    shapley,
)

RNG = np.random.default_rng(0)
GAMES = {
    "gaussian": GaussianRiskGame(1, random_covariance(25)),
    "cumulative": CumulativeRiskGame(1, np.arange(24)),
    "table": TableGame(RNG.normal(size=2**22 - 1)),
    "scenario": ScenarioRiskGame(RNG.normal(size=(50, 15)), tail=0.1),
    "voting": VotingGame(np.arange(17), 70),
    "function": FunctionGame(lambda members: 1e6 + np.sqrt(members @ np.arange(15)), 15),
    "regression": RegressionGame(RNG.normal(size=(40, 21)), RNG.normal(size=40)),
    "tiny": TableGame([1, 2, 4]),
}
each_game = pytest.mark.parametrize("name", GAMES)


class StopError(Exception):
    pass


def bits(game, rule=shapley, **options):
    return rule(game, method="enumerate", **options).values.tobytes()


def stop_half_way(done, total):
    if 2 * done >= total:
        raise StopError


@each_game
def test_an_executor_gives_the_bits_of_a_local_run(name):
    with ThreadPoolExecutor(3) as pool:
        assert bits(GAMES[name], executor=pool) == bits(GAMES[name])


@pytest.mark.slow
def test_jobs_travel_to_other_processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name in GAMES.keys() - {"function"}:
            assert bits(GAMES[name], executor=pool) == bits(GAMES[name])


def test_a_workers_exception_comes_through():
    game = FunctionGame(lambda members: np.zeros(len(members)) + 1 / (not members[0, 13]), 14)
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError):
        shapley(game, executor=pool)


LOSES_A_WORKER = """
import os, sys, time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from types import SimpleNamespace
from provender.games.execution.executor import RunOptions

def task(number, runner):
    if number == 2500:
        time.sleep(0.5)
        os._exit(1)

if __name__ == "__main__":
    sys.setswitchinterval(1e-5)
    pool = ProcessPoolExecutor(1)
    wrapped = SimpleNamespace(submit=pool.submit)
    run = RunOptions(executor=wrapped if sys.argv[1] == "wrapped" else pool)
    tasks = ((number, partial(task, number)) for number in range(10_000))
    with run.results(tasks, lambda _: None) as results:
        for number, _ in results:
            if sys.argv[1] == "stopped" and number == 2499:
                raise ZeroDivisionError
"""


@pytest.mark.slow
@pytest.mark.parametrize("case", ["plain", "wrapped", "stopped"])
def test_a_process_pool_that_loses_a_worker_lets_python_end(case, tmp_path):
    (script := tmp_path / "script.py").write_text(LOSES_A_WORKER)
    ended = subprocess.run([sys.executable, script, case], capture_output=True, timeout=60)
    assert (b"ZeroDivisionError" if case == "stopped" else b"BrokenProcessPool") in ended.stderr
    assert b"InvalidStateError" not in ended.stderr


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_dask_cluster_survives_the_death_of_a_worker(run):
    game, killed = GaussianRiskGame(0, random_covariance(30)), []
    with (
        LocalCluster(**TWO_LOCAL_WORKERS) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_part_way(done, total):
            if total / 8 <= done < total and not killed:
                os.kill(victim, 9)
                killed.append(done)

        assert bits(game, executor=client.get_executor(), progress=kill_part_way) == bits(game)
        assert killed
        assert victim not in client.run(os.getpid, on_error="ignore").values()
        assert bits(GAMES["function"], executor=client) == bits(GAMES["function"])
        stores = run(f"allocate f.csv --scheduler {cluster.scheduler_address}", f="A,B\n4,1\n1,9")
        assert stores.stdout == run("allocate f.csv").stdout != ""


@each_game
@pytest.mark.slow
def test_a_stopped_run_resumes_where_it_stopped(name, tmp_path):
    game, path, calls = GAMES[name], tmp_path / "run.checkpoint", []
    with pytest.raises(StopError):
        bits(game, checkpoint=path, progress=stop_half_way)
    with ThreadPoolExecutor(2) as pool:
        assert bits(
            game, checkpoint=path, executor=pool, progress=lambda *c: calls.append(c)
        ) == bits(game)
    assert 2 * calls[0][0] >= calls[0][1] == calls[-1][0]
    assert bits(game, banzhaf, checkpoint=str(path)) == bits(game, banzhaf)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_a_killed_process_loses_only_its_last_moments(tmp_path):
    path, game = tmp_path / "run.checkpoint", "pv.GaussianRiskGame(0, np.eye(27) + 0.5)"
    slowly = "lambda *_: time.sleep(0.5)"
    code = "import sys, time, numpy as np, provender as pv\n"
    code += f"pv.shapley({game}, checkpoint=sys.argv[1], progress={slowly})"
    with subprocess.Popen([sys.executable, "-c", code, path]) as process:
        while process.poll() is None and not (path.exists() and b"totals" in path.read_bytes()):
            time.sleep(0.05)
        process.kill()
    game, calls = GaussianRiskGame(0, np.eye(27) + 0.5), []
    assert bits(game, checkpoint=path, progress=lambda *c: calls.append(c)) == bits(game)
    assert 0 < calls[0][0] < calls[0][1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: b"", "not a checkpoint"),
        (lambda content: b"period,forecast\n1,2\n", "not a checkpoint"),
        (lambda content: content[:-9], "damaged"),
        (lambda content: content.replace(b"4.0", b"5.0"), "damaged"),
        (lambda content: content.replace(b"checkpoint 1", b"checkpoint 2"), "version 2"),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_left_alone(tmp_path, spoil, message):
    path = tmp_path / "run.checkpoint"
    shapley(GAMES["tiny"], checkpoint=path)
    path.write_bytes(content := spoil(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        shapley(GAMES["tiny"], checkpoint=path)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    "pair",
    [
        (TableGame([1, 2, 4]), TableGame([1, 2, 5])),
        (GaussianRiskGame(0, np.eye(2)), GaussianRiskGame(0, np.eye(2), tail=0.1)),
        (ScenarioRiskGame([[1, 2], [3, 5]]), ScenarioRiskGame([[1, 2], [3, 6]])),
        (VotingGame([1, 2], 2), VotingGame([1, 2], 3)),
        (
            FunctionGame(lambda m: m[:, 0], 14),
            FunctionGame(lambda m: 1.0 * m[:, 0] + m.all(axis=1), 14),
        ),
    ],
)
def test_another_games_checkpoint_is_refused_and_left_alone(tmp_path, pair):
    path = tmp_path / "run.checkpoint"
    bits(pair[0], checkpoint=path)
    content = path.read_bytes()
    with pytest.raises(InputError, match="another game"):
        bits(pair[1], checkpoint=path)
    assert path.read_bytes() == content


STORED = {
    "gaussian": GaussianRiskGame(1, np.diag(np.arange(22)) + np.outer(*[np.arange(22) > 0] * 2)),
    "cumulative": CumulativeRiskGame(1, np.arange(22)),
    "table": TableGame(np.arange(2**21) % 7),
    "scenario": ScenarioRiskGame(np.arange(130).reshape(10, 13) ** 2 % 31, tail=0.25),
    "voting": VotingGame(np.arange(15), 50),
    "function": FunctionGame(lambda members: (members @ np.arange(13)) ** 2, 13),
}


@pytest.mark.parametrize("name", STORED)
def test_half_finished_checkpoints_of_format_1_still_resume(name, tmp_path):
    """Users hold files like these, so they must never be made anew."""
    path, calls = tmp_path / "run.checkpoint", []
    path.write_bytes((Path(__file__).parent / "checkpoints-1" / name).read_bytes())
    found = shapley(
        STORED[name], method="enumerate", checkpoint=path, progress=lambda *c: calls.append(c)
    )
    assert 2 * calls[0][0] == calls[0][1]
    assert_allclose(found.values, shapley(STORED[name]).values, atol=1e-11)
