import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from provender import InputError, ProductionCatalogue, ProductionPlanning

FORECASTS = pd.DataFrame(
    {
        "item": list("AAABBCCDD"),
        "period": [3, 1, 2, 1, 2, 1, 2, 1, 2],
        "forecast": [9, 5, 7, 1, 2, 50, 60, 8, 8],
        "sd": [3, 1, 2, 1, -1, 5, 5, 1, 2],
    }
)
PERSISTENCE = 0.7 ** abs(np.subtract.outer(range(6), range(6)))


@pytest.mark.parametrize("goal", [{}, {"service_level": 0.9}])
@pytest.mark.parametrize("frame", [FORECASTS, pl.from_pandas(FORECASTS)], ids=["pandas", "polars"])
def test_each_item_gets_its_own_plan_or_its_own_problem(frame, goal):
    found = ProductionCatalogue(frame, capacity={"C": 55}, initial_stock={"A": 4}).solve(**goal)
    alone = ProductionPlanning([5, 7, 9], sd=[1, 2, 3], initial_stock=4).solve(**goal)
    assert found.plans["A"].production.tolist() == alone.production.tolist()
    assert list(found.plans) == ["A", "D"]
    assert "column sd holds -1" in found.problem[1]
    assert "capacity" in found.problem[2]
    assert found.to_frame()["item"].tolist() == list("AAABCDD")
    assert "no plan for items B, C" in found.summary()


def test_the_command_reports_a_bad_item_in_its_row(run):
    result = run("plan f.csv --format json", f=FORECASTS.to_csv(index=False))
    assert [row["item"] for row in json.loads(result.stdout) if row["problem"]] == ["B"]
    assert (result.exit_code, "--errors" in result.stderr) == (0, True)


@pytest.mark.parametrize("forecasts", [[], [{"item": "A"}], None])
def test_what_is_no_frame_is_refused(forecasts):
    with pytest.raises(InputError, match="forecasts"):
        ProductionCatalogue(forecasts)


def simulated(items, origins, seed=0):
    """Forecasts, their past in statsforecast's form, and each item's true sd."""
    rng = np.random.default_rng(seed)
    level = 10 ** rng.uniform(1, 3, items)
    sd = level**0.8 * rng.lognormal(-1.5, 0.3, items)
    errors = rng.multivariate_normal(np.zeros(6), PERSISTENCE, (items, origins)) * sd[:, None, None]
    item, origin, ahead = np.indices(errors.shape).reshape(3, -1)
    weeks = pd.date_range("2020-01-06", periods=6 * origins + 7, freq="7D")
    past = pd.DataFrame(
        {
            "unique_id": item,
            "ds": weeks[6 * origin + ahead + 1],
            "cutoff": weeks[6 * origin],
            "y": level[item] + errors.ravel(),
            "ETS": level[item],
        }
    )
    coming = pd.DataFrame(
        {
            "unique_id": np.repeat(range(items), 6),
            "ds": np.tile(weeks[-6:], items),
            "ETS": np.repeat(level, 6),
        }
    )
    return coming, past.sample(frac=1, random_state=0), sd


@pytest.mark.slow
@pytest.mark.parametrize("origins", [1, 8])
def test_plans_from_past_errors_keep_their_promise_where_independent_ones_do_not(origins):
    coming, past, sd = simulated(120, origins)
    future = np.random.default_rng(1).multivariate_normal(np.zeros(6), PERSISTENCE, 2000).cumsum(1)

    def risk(model):
        plans = model.solve(service_level=0.9).plans
        return np.mean([(sd[i] * future > plans[i].expected_stock).any(axis=1) for i in plans])

    assert 0.05 < risk(ProductionCatalogue(coming, errors=past)) < 0.115
    assert (
        risk(ProductionCatalogue(coming.assign(sd=np.repeat(sd, 6)), columns={"forecast": "ETS"}))
        > 0.2
    )


def test_a_long_past_gives_the_true_spread_of_cumulative_demand():
    coming, past, sd = simulated(2, 600)
    plan = ProductionCatalogue(coming, errors=past).solve().plans[1]
    truth = sd[1] * np.sqrt(PERSISTENCE.cumsum(0).cumsum(1).diagonal())
    assert_allclose(plan.stock_sd, truth, rtol=0.08)


def spreads(coming, past):
    plans = ProductionCatalogue(coming, errors=past).solve().plans
    return np.array([plans[item].stock_sd for item in range(3)])


def weeks_ahead(past):
    return (past["ds"] - past["cutoff"]).dt.days // 7


@pytest.mark.parametrize(
    "change",
    [
        lambda past: past.assign(h=weeks_ahead(past)).drop(columns="cutoff"),
        lambda past: past.assign(lag=weeks_ahead(past) - 1).drop(columns="cutoff"),
        lambda past: past.assign(horizon=weeks_ahead(past)),
        lambda past: past.assign(cutoff=past["cutoff"] + pd.Timedelta(days=4)),
        lambda past: past.assign(cutoff=past["cutoff"] + pd.Timedelta(weeks=1)),
    ],
)
def test_a_past_forecasts_origin_may_be_told_in_several_ways(change):
    coming, past, _ = simulated(3, 5)
    assert_allclose(spreads(coming, change(past)), spreads(coming, past), rtol=1e-9)


@pytest.mark.slow
def test_a_freak_error_or_dead_items_leave_the_other_items_plans_alone():
    coming, past, _ = simulated(40, 8)
    usual = spreads(coming, past)
    freak = past.copy()
    freak.loc[freak.index[freak["unique_id"] == 39][0], "y"] = 1e9
    assert_allclose(spreads(coming, freak), usual, rtol=0.2)
    dead = past.assign(unique_id=past["unique_id"] + 100, y=0.0, ETS=0.0)
    assert_allclose(spreads(coming, pd.concat([past, dead])), usual, rtol=1e-9)


def test_a_models_own_column_is_found_beside_a_capacity():
    coming, past, _ = simulated(3, 5)
    assert_allclose(spreads(coming.assign(capacity=1e6), past), spreads(coming, past))


def test_the_command_gives_the_librarys_plans_whatever_the_threads(run):
    coming, past, _ = simulated(3, 4)
    past = past[past["unique_id"] != 2].assign(Naive=1.0)
    files = {"f": coming.to_csv(index=False), "e": past.to_csv(index=False)}
    result = run("plan f.csv --errors e.csv --service-level 0.9 --format json --threads 1", **files)
    plans = ProductionCatalogue(coming, errors=past).solve(service_level=0.9, threads=3)
    assert_allclose(
        [row["production"] for row in json.loads(result.stdout)], plans.to_frame()["production"]
    )
    assert "no past errors for item 2" in result.stderr
    assert "only 8 past forecasts" in result.stderr
    assert "independent" not in result.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda past: past[past["ds"] - past["cutoff"] < pd.Timedelta(weeks=5)], "cover 4 periods"),
        (lambda past: past[past["unique_id"] == 0], "too few"),
        (lambda past: past.drop(columns="cutoff"), "named cutoff"),
        (lambda past: past.assign(cutoff=past["ds"].max()), "no later than the period"),
        (lambda past: pd.concat([past, past.head(1)]), "repeats"),
        (lambda past: past.rename(columns={"ETS": "A"}).assign(B=1), "forecast"),
    ],
)
def test_errors_that_cannot_serve_are_refused(change, message):
    coming, past, _ = simulated(4, 3)
    with pytest.raises(InputError, match=message):
        ProductionCatalogue(coming, errors=change(past)).solve()
