import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import linprog, minimize
from scipy.special import ndtr
from scipy.stats import norm

from provender import ProductionPlanning, _core


def test_one_period_holds_the_normal_quantile():
    plan = ProductionPlanning([10], sd=3).solve(service_level=0.95)
    assert_allclose(plan.expected_stock, 3 * norm.ppf(0.95), rtol=1e-8)


def test_perfectly_correlated_periods_each_hold_that_quantile():
    plan = ProductionPlanning(10, cov=4 * np.ones((20, 20))).solve(service_level=0.9)
    assert_allclose(plan.expected_stock, 2 * np.arange(1, 21) * norm.ppf(0.9), rtol=1e-6)


def test_ample_stock_needs_no_production():
    plan = ProductionPlanning([10, 10], sd=3, initial_stock=100).solve(service_level=0.99)
    assert plan.production.tolist() == [0, 0]


@pytest.mark.parametrize(("covariance", "tolerance"), [(0, 1e-6), (8, 1e-3), (-10, 1e-3)])
@pytest.mark.parametrize(("forecast", "initial_stock"), [([10, 10], 0), ([10, 0.1], 18)])
def test_two_periods_match_a_search_on_their_integral(
    covariance, tolerance, forecast, initial_stock
):
    cov = np.array([[9, covariance], [covariance, 16]])

    def stock(production):
        return initial_stock + np.cumsum(production - forecast)

    def margin(production):
        first, second = stock(production)
        slope, rest = 1 + covariance / 9, np.sqrt(16 - covariance**2 / 9)

        def density(error):
            return (
                np.exp(-(error**2) / 18)
                / np.sqrt(18 * np.pi)
                * ndtr((second - slope * error) / rest)
            )

        return quad(density, -30, first, epsabs=1e-13)[0] - 0.95

    best = minimize(
        lambda production: stock(production).sum(),
        np.add(forecast, 5.0) - [initial_stock / 2, 0],
        bounds=[(0, None)] * 2,
        constraints={"type": "ineq", "fun": margin},
        tol=1e-10,
    )
    model = ProductionPlanning(forecast, cov=cov, initial_stock=initial_stock)
    plan = model.solve(service_level=0.95)
    assert margin(plan.production) >= 0
    assert_allclose(plan.expected_stock.sum(), best.fun, rtol=tolerance)


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_on_the_safe_side_of_the_tangent_plane_holds_less(seed):
    """The safe plans form a convex set, so this linear programme gives a lower bound."""
    rng = np.random.default_rng(seed)
    forecast, sd = rng.uniform(0, 20, 30) * (rng.random(30) < 0.7), rng.lognormal(1, 1, 30)
    plan = ProductionPlanning(forecast, sd=sd, initial_stock=60).solve(service_level=0.95)
    gradient = _core.first_passage.crossing(sd, plan.expected_stock, _core.Runner())["gradient"]
    to_stock = np.tri(30)
    slopes = gradient @ to_stock / abs(gradient).max()
    bound = linprog(to_stock.sum(axis=0), [slopes], [slopes @ plan.production])
    saving = to_stock.sum(axis=0) @ plan.production - bound.fun
    assert saving < 1e-3 * plan.expected_stock.sum()
    assert_allclose(plan.horizon_stockout_probability, 0.05, atol=1e-8)


def test_idle_weekends_carry_fridays_stock():
    working = np.arange(28) % 7 < 5
    plan = ProductionPlanning(10 * working, sd=3 * working).solve(service_level=0.95)
    assert_allclose(plan.production[~working], 0, atol=1e-6)
    assert_allclose(plan.horizon_stockout_probability, 0.05, atol=1e-8)
