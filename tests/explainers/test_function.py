"""Any function: enumerated for few features, and estimated for many."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import provender as pv
from explanation_definitions import by_definition
from provender.explainers import function

RNG = np.random.default_rng(0)
ROWS, BACKGROUND = RNG.normal(size=(4, 30)), RNG.normal(size=(20, 30))
SLOPES = RNG.normal(size=(30, 3)) / 5


def waves(x):
    return np.cos(np.asarray(x) @ SLOPES[: x.shape[1]] + 1)


def wave(x):
    return waves(x)[:, 0]


def exact(rows, background):
    """A wave is a product over the features, so Owen's integral has a closed form."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    own, other = (np.exp(1j * x[..., None] * SLOPES) for x in (rows[:, None], background))
    factors = other + (nodes[:, None, None, None, None] + 1) / 2 * (own - other)
    added = np.exp(1j) * factors.prod(axis=3, keepdims=True) / factors * (own - other)
    return np.tensordot(weights / 2, added.real.mean(axis=2), 1)


def watched(fn):
    tables = []
    return lambda x: tables.append(x) or fn(x), tables


@pytest.mark.parametrize(("features", "budget"), [(1, None), (2, 4), (7, None), (7, 128)])
def test_few_features_are_exact(features, budget):
    rows, background = ROWS[:, :features], BACKGROUND[:3, :features]
    found = pv.explain(waves, rows, background, budget=budget)
    assert (found.method, found.stderr) == ("enumerate", None)
    assert_allclose(found.values, by_definition(waves, rows, background), atol=1e-14)


def test_a_budget_that_covers_every_coalition_is_exact():
    rows, background = ROWS[:1, :15], BACKGROUND[:2, :15]
    found = pv.explain(wave, rows, background, budget=2**15)
    estimate = pv.explain(wave, rows, background, seed=0)
    assert (found.stderr, estimate.method) == (None, "sample")
    assert (np.abs(found.values - estimate.values) < 5 * estimate.stderr).all()


@pytest.mark.parametrize("others", [1, 3, 20])
@pytest.mark.parametrize("budget", [150, 400, pytest.param(1500, marks=pytest.mark.slow)])
def test_estimates_add_up_and_their_intervals_cover(others, budget):
    background = BACKGROUND[:others]
    runs = [pv.explain(waves, ROWS, background, budget=budget, seed=seed) for seed in range(2)]
    scores = np.array([(run.values - exact(ROWS, background)) / run.stderr for run in runs])
    assert np.mean(np.abs(scores) <= 1.96) >= 0.9
    assert scores.std() > 0.5
    assert_allclose(runs[0].values.sum(axis=1) + runs[0].base_values, waves(ROWS), atol=1e-12)


def test_the_backgrounds_parts_cancel_each_others_errors():
    """Over copies of one row, the game is that of the row alone."""
    one, truth = BACKGROUND[:1], exact(ROWS, BACKGROUND[:1])
    alone, copies = (
        np.linalg.norm(pv.explain(waves, ROWS, rows, budget=400, seed=0).values - truth)
        for rows in (one, one.repeat(12, axis=0))
    )
    assert copies < alone / 2


def test_a_row_and_an_output_get_the_same_values_alone():
    together = pv.explain(waves, ROWS, BACKGROUND, budget=200, seed=1, threads=3)
    alone = pv.explain(wave, ROWS[2], BACKGROUND, budget=200, seed=1, threads=1)
    assert (np.abs(together.values[2, :, 0] - alone.values) < 1e-3 * alone.stderr).all()


def test_the_model_is_called_on_few_large_tables_of_the_users_kind():
    rows, background = (pd.DataFrame(x, dtype="f4").add_prefix("x") for x in (ROWS, BACKGROUND))
    model, tables = watched(wave)
    found = pv.explain(model, rows, background, budget=501)
    assert found.evaluations == 500
    assert [len(table) for table in tables] == [24, 30_000, 10_000]
    assert all(table.dtypes.equals(rows.dtypes) for table in tables)


def test_smaller_tables_and_blocks_change_nothing(monkeypatch):
    expected = pv.explain(waves, ROWS, BACKGROUND, budget=200, seed=0)
    monkeypatch.setattr(function, "CELLS_AT_ONCE", 20_000)
    monkeypatch.setattr(function, "_VALUES_AT_ONCE", 1)
    model, tables = watched(waves)
    found = pv.explain(model, ROWS, BACKGROUND, budget=200, seed=0)
    assert max(table.size for table in tables) <= 20_000
    assert (np.abs(found.values - expected.values) < 1e-3 * found.stderr).all()


def test_null_features_get_exactly_0_and_cost_nothing():
    background = np.tile(np.where(np.arange(30) == 29, np.nan, 0), (5, 1))
    background[:, 0] = np.arange(5)
    rows = np.tile(background[0], (3, 1))
    rows[1, 10:13], rows[2, :20] = 1, ROWS[0, :20]
    model, tables = watched(lambda x: wave(np.nan_to_num(x)))
    found = pv.explain(model, rows, background, budget=300, seed=0)
    assert sum(map(len, tables[1:])) == 5 * (2 + 16 + 300)
    assert np.count_nonzero(found.values, axis=1).tolist() == [1, 4, 20]
    assert np.count_nonzero(found.stderr, axis=1).tolist() == [0, 0, 20]
    truth = exact(*map(np.nan_to_num, (rows, background)))[..., 0]
    assert (np.abs(found.values - truth) <= 5 * found.stderr + 1e-14).all()


def test_a_row_that_is_the_background_needs_no_coalition():
    model, tables = watched(wave)
    found = pv.explain(model, ROWS[0], ROWS[0])
    assert (len(tables), found.values.any(), found.stderr) == (1, False, None)


def test_groups_are_estimated_as_players():
    groups = [[2 * k + 1, 2 * k] for k in range(15)]
    truth = pv.explain(wave, ROWS[0], BACKGROUND[:2], groups=groups, budget=2**15).values
    found = pv.explain(wave, ROWS[0], BACKGROUND[:2], groups=groups, budget=300, seed=0)
    assert (np.abs(found.values - truth) < 5 * found.stderr).all()


@pytest.mark.parametrize(
    "model", [lambda x: 0 * x[:, 0], lambda x: x @ SLOPES[:, 0] + x[:, 0] * x[:, 1]]
)
def test_a_model_that_is_fitted_perfectly_is_trusted(model):
    found = pv.explain(model, ROWS, BACKGROUND, budget=200, seed=0)
    assert found.reliable
    linear = (ROWS - BACKGROUND.mean(axis=0)) * model(np.eye(30))
    assert_allclose(found.values[:, 2:], linear[:, 2:], atol=1e-9)


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_the_outputs_unit_changes_nothing_else(unit):
    plain = pv.explain(wave, ROWS, BACKGROUND, budget=200, seed=0)
    found = pv.explain(lambda x: unit * wave(x), ROWS, BACKGROUND, budget=200, seed=0)
    assert (np.abs(found.values / unit - plain.values) < 0.01 * plain.stderr).all()
    assert_allclose(found.stderr / unit, plain.stderr, rtol=0.01)


def test_each_row_stops_at_the_target():
    rows, calls = np.vstack([ROWS[0] / 100, ROWS[1]]), []
    model, tables = watched(wave)
    found = pv.explain(
        model,
        rows,
        BACKGROUND / 100,
        target_error=1e-4,
        seed=0,
        progress=lambda *c: calls.append(c),
    )
    assert found.stderr.max() <= 1e-4
    # The first row is close to the background, and so needs far fewer coalitions than the second.
    assert 1 < sum(map(len, tables[1:])) / (20 * found.evaluations) < 1.5
    assert np.abs(found.values - exact(rows, BACKGROUND / 100)[..., 0]).max() < 4e-4
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]


def test_a_target_stops_at_the_budget_and_without_one_says_so(monkeypatch):
    assert pv.explain(wave, ROWS, BACKGROUND, budget=300, target_error=1e-9).evaluations == 300
    monkeypatch.setattr(function, "_MOST_VALUES", 300)
    with pytest.raises(pv.SolveError, match=r"over 300 coalitions for rows\[0\]"):
        pv.explain(wave, ROWS, BACKGROUND, target_error=1e-9)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, pytest.param(ProcessPoolExecutor, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("features", [3, 30])
def test_an_executor_gives_the_same_values(pool, features):
    arguments = wave, ROWS[:2, :features], BACKGROUND[:, :features]
    with pool(2) as executor:
        found = pv.explain(*arguments, budget=200, seed=0, executor=executor)
    assert_allclose(found.values, pv.explain(*arguments, budget=200, seed=0).values, atol=1e-6)


def test_a_budget_that_is_too_small_is_refused_before_any_mixture():
    model, tables = watched(wave)
    with pytest.raises(pv.InputError, match="30 players need at least 92"):
        pv.explain(model, ROWS, BACKGROUND, budget=91)
    assert len(tables) == 1


def test_a_model_whose_outputs_change_is_refused():
    with pytest.raises(pv.InputError, match="1 outputs for the rows, but 3"):
        pv.explain(lambda x: waves(x) if len(x) > 24 else wave(x), ROWS, BACKGROUND)


@pytest.mark.parametrize("features", [4, 30])
@pytest.mark.parametrize(
    "model",
    [
        lambda x: x[:, 0] + np.random.default_rng(len(x)).normal(size=len(x)),
        lambda x: x[:, 0] / x[:, 0].std(),
    ],
)
def test_a_model_that_does_not_repeat_its_predictions_is_warned_of(model, features):
    with pytest.warns(pv.InputWarning, match="random, or depends on the other rows"):
        pv.explain(model, ROWS[:, :features], BACKGROUND[:, :features], budget=400, seed=0)
