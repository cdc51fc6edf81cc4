import json

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.stats import norm

from provender import InputError, ProductionPlanning, SolveError, _core

seeds = st.integers(0, 10**6)


def peak(seed, periods=10):
    rng = np.random.default_rng(seed)
    capacity = rng.choice([0, 15, 25, np.inf], periods)
    capacity[0] = 400
    return {
        "forecast": rng.uniform(0, 25, periods),
        "sd": rng.uniform(1, 4, periods),
        "initial_stock": rng.choice([0, 40]),
    }, capacity


@given(seeds)
def test_a_shapley_plan_builds_ahead_no_more_than_a_linear_programme(seed):
    data, capacity = peak(seed)
    free, plan = (ProductionPlanning(**data, capacity=c).solve() for c in (np.inf, capacity))
    needed = (
        free.stock_target - data["forecast"] + data["forecast"].cumsum() - data["initial_stock"]
    )
    best = linprog(np.arange(10, 0, -1), -np.tri(10), -needed, bounds=[(0, c) for c in capacity])
    assert_allclose(plan.production, best.x, atol=1e-7)


@given(seeds)
def test_no_plan_within_capacity_and_the_tangent_plane_holds_less(seed):
    data, capacity = peak(seed)
    plan = ProductionPlanning(**data, capacity=capacity).solve(service_level=0.95)
    gradient = _core.first_passage.crossing(data["sd"], plan.expected_stock, _core.Runner())[
        "gradient"
    ]
    slopes, weights = gradient @ np.tri(10) / abs(gradient).max(), np.arange(10, 0, -1)
    bound = linprog(
        weights, [slopes], [slopes @ plan.production], bounds=[(0, c) for c in capacity]
    )
    assert weights @ plan.production - bound.fun < 1e-4 * plan.expected_stock.sum()
    assert (plan.production <= capacity).all()
    assert 0.05 - 1e-8 < plan.horizon_stockout_probability <= 1 - 0.95
    assert_allclose(
        plan.expected_stock, data["initial_stock"] + (plan.production - data["forecast"]).cumsum()
    )


def test_a_correlated_plan_keeps_its_capacity_and_its_promise():
    cov = 9 * 0.6 ** abs(np.subtract.outer(range(6), range(6)))
    forecast = np.array([10, 10, 10, 40, 40, 10])
    plan = ProductionPlanning(forecast, cov=cov, capacity=30).solve(service_level=0.9)
    demand = np.random.default_rng(0).multivariate_normal(forecast, cov, 200_000)
    assert plan.production.max() == 30
    assert ((plan.production - demand).cumsum(axis=1) < 0).any(axis=1).mean() == pytest.approx(
        0.1, abs=0.003
    )


@pytest.mark.parametrize("goal", [{}, {"service_level": 0.95}])
@pytest.mark.parametrize("sd", [0, 2])
def test_too_little_capacity_names_the_first_period_and_what_would_mend_it(goal, sd):
    def solve(stock):
        data = {"periods": ["May", "June", "July"], "capacity": [20, 20, 99]}
        return ProductionPlanning([10, 35, 5], sd=sd, initial_stock=stock, **data).solve(**goal)

    with pytest.raises(SolveError, match="period June lacks") as caught:
        solve(0)
    lack = float(str(caught.value).split("lacks ")[1].split()[0])
    if goal:
        assert lack == pytest.approx(5 + norm.ppf(0.95) * sd * np.sqrt(2), rel=1e-4)
    assert solve(lack + 1e-3).production[1] == pytest.approx(20, abs=2e-3)
    with pytest.raises(SolveError):
        solve(lack - 1e-3)


def test_capacity_that_just_suffices_does():
    plan = ProductionPlanning([0.1, 0.2, 0.7], sd=0, capacity=[0.3, 0.7, 0]).solve(
        service_level=0.9
    )
    assert_allclose(plan.production, [0.3, 0.7, 0])
    assert plan.horizon_stockout_probability == 0


@pytest.mark.parametrize("capacity", [-1, [5, np.nan], [1, 2, 3]])
def test_a_bad_capacity_is_refused(capacity):
    with pytest.raises(InputError, match="capacity"):
        ProductionPlanning([1, 2], sd=1, capacity=capacity)


def test_the_command_takes_a_column_and_an_option_for_its_blanks(run):
    text = "period,forecast,sd,capacity\n1,10,0,\n2,10,0,12\n3,30,0,\n"
    rows = json.loads(run("plan f.csv --capacity 20 --format json", f=text).stdout)
    assert [row["production"] for row in rows] == [18, 12, 20]
    assert run("plan f.csv --capacity 20").stdout.count("at capacity") == 2
    assert run("plan f.csv --capacity 15").exit_code == 1


@given(seeds, st.sampled_from([{}, {"service_level": 0.9}]))
def test_units_change_no_decision(seed, goal):
    (data, capacity), unit = peak(seed), 10 ** np.random.default_rng(seed).uniform(-6, 6)
    before, after = (
        ProductionPlanning(**{k: x * by for k, x in data.items()}, capacity=capacity * by).solve(
            **goal
        )
        for by in (1, unit)
    )
    assert_allclose(after.production / unit, before.production, atol=1e-4)
