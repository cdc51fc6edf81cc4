"""Tree ensembles, from the fitted model to the values, on one thread."""

import os
import pickle
import statistics
import subprocess
import timeit
from functools import cache
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost
from numpy.testing import assert_allclose
from sklearn import ensemble
from threadpoolctl import threadpool_limits
from woodelf import WoodelfExplainer

from memory import added_megabytes
from provender import explain

FEATURES = 30
SAME = {"n_estimators": 100, "random_state": 0}
MODELS = {
    "XGBoost, depth 6": xgboost.XGBRegressor(**SAME, max_depth=6, n_jobs=1),
    "LightGBM, 31 leaves": lightgbm.LGBMRegressor(**SAME, n_jobs=1, verbose=-1),
    "scikit-learn, depth 3": ensemble.GradientBoostingRegressor(**SAME, max_features=0.3),
    "20 trees of full depth": ensemble.RandomForestRegressor(20, max_features=0.3, random_state=0),
}
*BOOSTED, FOREST = MODELS


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def table(count, seed):
    """Of numbers that single precision holds, so that the peers' rounding does not matter."""
    return np.random.default_rng(seed).normal(size=(count, FEATURES)).astype("f4").astype(float)


@cache
def fitted(name):
    x, rng = table(5000, 0), np.random.default_rng(1)
    y = x @ (rng.normal(size=FEATURES) / np.sqrt(1 + np.arange(FEATURES))) + rng.normal(size=len(x))
    return MODELS[name].fit(x, y + x[:, 0] * x[:, 1] + np.sin(3 * x[:, 5]) * x[:, 7])


def ours(model, rows, background):
    return explain(model, rows, background, threads=1).values


def tree_explainer(model, rows, background):
    # Here, since it warns as it loads.
    import shap

    # By default it would take only 100 of the background's rows.
    masker = shap.maskers.Independent(background, max_samples=len(background))
    explainer = shap.TreeExplainer(model, masker, feature_perturbation="interventional")
    return explainer.shap_values(rows, check_additivity=False)


def woodelf(model, rows, background):
    explainer = WoodelfExplainer(model, pd.DataFrame(background))
    return explainer.shap_values(pd.DataFrame(rows), verbose=False)


def median_time(function, rounds):
    return statistics.median(timeit.repeat(function, number=1, repeat=rounds))


PEERS = {"TreeExplainer": tree_explainer, "Woodelf": woodelf}
# The model, the rows, the background's rows, the rounds and the target.
SMALL = [
    *((name, 1000, 100, 3, "10×") for name in BOOSTED),
    *((name, 1, 100, 25, "1×") for name in MODELS),
    (FOREST, 100, 100, 1, "1×"),
]
# Woodelf's tables double with each level of the forest. The time of the others is the product of
# the rows and the background's, which would be many minutes for the large case.
CASES = [
    *(("TreeExplainer", *case) for case in SMALL),
    *(("Woodelf", name, 1000, 100, 3, "10×") for name in BOOSTED),
    *(("Woodelf", name, 1, 100, 3, "1×") for name in BOOSTED),
    *(("Woodelf", name, 100_000, 10_000, 1, "1×") for name in BOOSTED),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("peer", "name", "count", "others", "rounds", "target"), CASES)
def test_against_a_peer(race, peer, name, count, others, rounds, target):
    case = fitted(name), table(count, 2), table(others, 3)
    found, theirs = race(
        f"{name}, {count:,} × {others:,} rows",
        lambda: ours(*case),
        peer,
        lambda: PEERS[peer](*case),
        target=target,
        rounds=rounds,
    )
    # Woodelf 0.4 is off in a few rows of 100,000. TreeExplainer settles those.
    disputed = np.flatnonzero(np.abs(found - theirs).max(axis=1) > 1e-4)
    assert len(disputed) <= count // 5000
    if len(disputed):
        settled = tree_explainer(case[0], case[1][disputed], case[2])
        assert_allclose(found[disputed], settled, atol=1e-5)


@pytest.mark.parametrize(("name", "count", "others", "rounds", "target"), SMALL)
def test_against_shapiq(report, tmp_path, name, count, others, rounds, target):
    python = os.environ.get("PROVENDER_SHAPIQ_PYTHON")
    if not python:
        pytest.skip("PROVENDER_SHAPIQ_PYTHON names no Python that has shapiq 1.8")
    case = fitted(name), table(count, 2), table(others, 3)
    (tmp_path / "case").write_bytes(pickle.dumps((*case, rounds)))
    command = [python, Path(__file__).parents[1] / "shapiq_trees.py", "case", "result"]
    subprocess.check_call(command, cwd=tmp_path, env=os.environ | {"OMP_NUM_THREADS": "1"})
    theirs, their_time = pickle.loads((tmp_path / "result").read_bytes())
    assert_allclose(ours(*case), theirs, atol=1e-5)
    time = median_time(lambda: ours(*case), rounds)
    times = f"{1e3 * time:,.1f} ms", f"{1e3 * their_time:,.1f} ms", f"{their_time / time:.3g}×"
    report(f"{name}, {count:,} × {others:,} rows", "shapiq", *times, target)


def test_time_is_linear_in_the_rows(race):
    model, rows, background = fitted(BOOSTED[0]), table(100_000, 2), table(100, 3)
    many, few = race(
        f"{BOOSTED[0]}, each of 100,000 rows",
        lambda: ours(model, rows, background),
        "each of 10,000",
        lambda: ours(model, rows[:10_000], background),
        target="1×",
        rounds=3,
        per=(100_000, 10_000),
    )
    assert_allclose(many[:10_000], few, atol=1e-12)


@pytest.mark.parametrize("count", [100_000, 1_000_000])
def test_memory_beyond_the_result(report, tmp_path, count):
    (tmp_path / "model").write_bytes(pickle.dumps(fitted(BOOSTED[2])))
    setup = (
        f"import pickle; model = pickle.load(open({str(tmp_path / 'model')!r}, 'rb'))\n"
        f"rows = np.random.default_rng(0).normal(size=({count}, {FEATURES}))"
    )
    added = added_megabytes(setup, "pv.explain(model, rows, rows[:100])")
    # The values and the predictions.
    added -= 8e-6 * count * (FEATURES + 1)
    report(f"{count:,} rows, memory beyond the result", "", f"{added:.0f} MB", "", "", "bounded")
