import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

from game_definitions import random_covariance
from provender import InputError, ProductionPlanning

FORECAST = [10, 20, 24, 6, 12]
LAGS = abs(np.subtract.outer(np.arange(12), np.arange(12)))
COVARIANCES = {
    "independent": np.diag([9.0, 0, 0.0001, 400, 4, 0, 0, 25]),
    "persistent": 9 * 0.7**LAGS,
    "alternating": 9 * (-0.7) ** LAGS,
    "one factor": np.outer([1.0, -3, 0, 2, 1], [1.0, -3, 0, 2, 1]),
    "random": random_covariance(7),
}


def simulate(plan, cov, initial_stock, paths=400_000):
    """Whether each simulated path is out of stock in each period."""
    rng = np.random.default_rng(1)
    demand = rng.multivariate_normal(plan.forecast, cov, paths, method="eigh")
    return initial_stock + (plan.production - demand).cumsum(axis=1) < -1e-6


@pytest.mark.parametrize(
    ("covariance", "target", "index", "true_chance"),
    [
        (0, [15.80653680, 29.81027421, 36.78640975, 20.84756206, 28.04649017], 0.05759046, 0.0410),
        (6, [16.40719308, 30.10849393, 36.84552476, 23.83217744, 30.90177405], 0.04214990, 0.0274),
        (-6, [15.08297983, 29.54342826, 36.87798358, 17.35565436, 24.7516054], 0.08485608, 0.0658),
    ],
)
def test_the_papers_example_as_its_definitions_give_it(covariance, target, index, true_chance):
    cov = 9 * np.eye(5)
    cov[0, 3] = cov[3, 0] = covariance
    plan = ProductionPlanning(FORECAST, cov=cov, initial_stock=10).solve()
    assert_allclose(plan.stock_target, target, atol=3e-8)
    assert_allclose(plan.horizon_stockout_if_independent, index, atol=1e-8)
    assert_allclose(plan.horizon_stockout_probability, true_chance, atol=1e-4)
    assert (plan.horizon_stockout_stderr is None) == (covariance == 0)


def test_a_year_of_days():
    plan = ProductionPlanning([10] * 365, sd=3).solve()
    expected = [0.7483066692, 1.4815746072, 99.3221535172, 132.427901568]
    assert_allclose(plan.expected_stock[[0, 1, 182, 364]], expected, atol=1e-9)
    assert plan.exposed_periods[:2] == (1, 2)


@pytest.mark.parametrize("goal", [{"tail": 0.05}, {"service_level": 0.9}], ids=str)
@pytest.mark.parametrize("name", COVARIANCES)
@pytest.mark.slow
def test_simulation_confirms_the_probabilities(name, goal):
    cov = COVARIANCES[name]
    plan = ProductionPlanning(5, cov=cov, initial_stock=12).solve(**goal)
    short = simulate(plan, cov, 12)
    assert_allclose(short.mean(axis=0), plan.stockout_probability, atol=0.003)
    assert_allclose(short.any(axis=1).mean(), plan.horizon_stockout_probability, atol=0.003)


def test_the_stated_error_covers_the_truth_even_for_rare_stock_outs():
    # With equal correlations between cumulative demands, the truth is a single integral.
    cumulative = 0.5 + 0.5 * np.eye(8)
    cov = np.diff(np.diff(cumulative, axis=0, prepend=0), axis=1, prepend=0)
    common = np.linspace(-12, 12, 4001)
    for tail in (0.2, 0.01, 1e-6, 1e-15):
        plan = ProductionPlanning(50, cov=cov).solve(tail=tail)
        log_safe = norm.logcdf(plan.expected_stock * np.sqrt(2) - common[:, None]).sum(axis=1)
        truth = np.trapezoid(-np.expm1(log_safe) * norm.pdf(common), common)
        assert abs(plan.horizon_stockout_probability - truth) < 4 * plan.horizon_stockout_stderr
        assert plan.horizon_stockout_stderr < 0.01 * truth


@pytest.mark.slow
def test_the_convolution_agrees_with_scipys_integral():
    plan = ProductionPlanning(FORECAST[:3], sd=[3, 0.5, 8]).solve(tail=0.1)
    cov = np.minimum.outer(plan.stock_sd, plan.stock_sd) ** 2
    safe = multivariate_normal.cdf(plan.expected_stock, cov=cov, abseps=1e-8, rng=0)
    assert_allclose(plan.horizon_stockout_probability, 1 - safe, atol=1e-7)


@given(
    st.lists(
        st.tuples(st.floats(0, 50), st.just(0.0) | st.floats(1e-9, 20)), min_size=1, max_size=9
    ),
    st.floats(-50, 200),
    st.sampled_from([{}, {"tail": 0.4}, {"service_level": 0.3}, {"service_level": 0.999}]),
)
def test_every_plan_adds_up(periods, initial_stock, goal):
    forecast, sd = np.transpose(periods)
    plan = ProductionPlanning(forecast, sd=sd, initial_stock=initial_stock).solve(**goal)
    assert (plan.production >= 0).all()
    balance = initial_stock + (plan.production - forecast).cumsum()
    assert_allclose(plan.expected_stock, balance, atol=1e-10)
    opening = np.append(initial_stock, plan.expected_stock[:-1])
    assert_allclose(plan.production, np.maximum(plan.stock_target - opening, 0), atol=1e-10)
    assert plan.stockout_probability.max() <= plan.horizon_stockout_probability
    assert plan.horizon_stockout_probability <= plan.horizon_stockout_if_independent + 1e-10
    assert plan.horizon_stockout_probability <= 1 - goal.get("service_level", 0)


def test_certain_demand_needs_no_safety_stock():
    plan = ProductionPlanning([0.1, 0.2, 0.7], sd=0, initial_stock=0.3).solve()
    assert_allclose(plan.production, [0, 0, 0.7], atol=1e-15)
    assert plan.horizon_stockout_probability == plan.horizon_stockout_if_independent == 0


def test_demands_that_cancel_leave_no_risk_in_that_period():
    loadings = [0.1, 0.6, -0.7]
    plan = ProductionPlanning(5, cov=np.outer(loadings, loadings)).solve()
    assert plan.stock_sd[2] == plan.stockout_probability[2] == 0


def test_a_diagonal_covariance_is_independent_demand_of_any_length():
    by_cov = ProductionPlanning(10, cov=9 * np.eye(60)).solve()
    assert (
        by_cov.production.tolist()
        == ProductionPlanning([10] * 60, sd=3).solve().production.tolist()
    )


@pytest.mark.parametrize(
    ("arguments", "goal", "message"),
    [
        ({}, {}, "either sd"),
        ({"sd": 1, "cov": np.eye(2)}, {}, "either sd"),
        ({"sd": [1, -1]}, {}, r"sd\[1\]"),
        ({"forecast": [1, np.nan], "sd": 1}, {}, r"forecast\[1\].*NaN"),
        ({"forecast": [1, -2], "sd": 1}, {}, r"forecast\[1\] must be at least 0"),
        ({"forecast": [], "sd": 1}, {}, "forecast"),
        ({"cov": np.eye(3)}, {}, "forecast has 2 and cov has 3"),
        ({"sd": 1, "initial_stock": np.inf}, {}, "initial_stock"),
        ({"sd": 1}, {"tail": 0}, "tail"),
        ({"sd": 1}, {"service_level": 95}, "write 0.95"),
        ({"sd": 1}, {"service_level": 1 - 1e-13}, "service_level"),
        ({"sd": 1}, {"tail": 0.1, "service_level": 0.9}, "either tail"),
        ({"forecast": 1, "cov": np.eye(37) + 1}, {}, "up to 36 periods, not 37"),
        ({"forecast": 1, "sd": [1] * 751}, {"service_level": 0.9}, "up to 750"),
    ],
)
def test_bad_input_is_named(arguments, goal, message):
    with pytest.raises(InputError, match=message):
        ProductionPlanning(**{"forecast": [1, 2], **arguments}).solve(**goal)
