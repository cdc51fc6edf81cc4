"""Models of 30 features that are explained by sampling, beside shap's KernelExplainer."""

from functools import cache

import numpy as np
import pytest
from sklearn import datasets, ensemble, neural_network, preprocessing, svm
from threadpoolctl import threadpool_limits

from provender import explain

# This also silences the warnings of its import.
shap = pytest.importorskip("shap")

FEATURES = 30
WEIGHTS = np.linspace(-0.3, 0.3, FEATURES)
MODELS = {
    "boosted trees": ensemble.GradientBoostingRegressor(random_state=0),
    "neural net": neural_network.MLPClassifier((32,), "tanh", solver="lbfgs", random_state=0),
    "polynomial SVM": svm.SVR(kernel="poly", degree=4, coef0=1, epsilon=0.4),
}


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@cache
def tumours():
    x, y = datasets.load_breast_cancer(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(x))
    return preprocessing.scale(x)[order], y[order]


def kernel_explainer(fn, rows, background, budget):
    explainer = shap.KernelExplainer(fn, background)
    return explainer.shap_values(rows, nsamples=budget, l1_reg=False, silent=True)


def cheap(x):
    return np.tanh(x @ WEIGHTS) + x[:, 0] * x[:, 1] * x[:, 2] + (x[:, 3:6] > 0).all(axis=1)


@pytest.mark.parametrize("name", MODELS)
def test_400_values_against_3000(report, name):
    """The truth is an estimate from 20,000 values, whose own error counts against both."""
    x, y = tumours()
    model, rows, background = MODELS[name].fit(x, y), x[:8], x[-50:]

    def fn(table):
        return model.predict_proba(table)[:, 1] if name == "neural net" else model.predict(table)

    truth = explain(fn, rows, background, budget=20_000, seed=9).values
    runs = [explain(fn, rows, background, budget=400, seed=seed) for seed in range(4)]
    peer = kernel_explainer(fn, rows, background, 3000)
    ours, theirs = (
        np.sqrt(np.mean((values - truth) ** 2) / np.mean(truth**2))
        for values in (np.array([run.values for run in runs]), peer)
    )
    covered = np.mean([np.abs(run.values - truth) <= 1.96 * run.stderr for run in runs])
    case = f"Error from 400 values, {name}, intervals cover {covered:.0%}"
    errors = f"{ours:.2%}", f"{theirs:.2%}", f"{theirs / ours:.3g}×"
    report(case, "KernelExplainer, 3,000 values", *errors, "1×")


@pytest.mark.parametrize("budget", [400, 3000])
@pytest.mark.parametrize(("count", "others"), [(1, 1), (1, 10), (1, 100), (10, 20)])
def test_a_cheap_model(race, count, others, budget):
    rows, background = tumours()[0][:count], tumours()[0][-others:]
    ours, theirs = race(
        f"A cheap model, {count} by {others} background rows, {budget:,} values",
        lambda: explain(cheap, rows, background, budget=budget, seed=0, threads=1).values,
        "KernelExplainer",
        lambda: kernel_explainer(cheap, rows, background, budget),
        target="1×",
    )
    assert np.linalg.norm(ours - theirs) < 0.5 * np.linalg.norm(ours)
