"""Lost sales with a lead time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from inventory_definitions import LOST_SALES_OPTIMA, lost_sales_on_chain
from provender import InputError, InventoryCatalogue, LostSalesInventory

DEMANDS = {"poisson": stats.poisson(5), "geometric": stats.geom(1 / 6, loc=-1)}
CLOSING = {"holding_cost": 1, "holding_basis": "closing"}


def solved(demand, lead, shortage=9, fixed=0):
    costs = {"fixed_cost": fixed, "shortage_cost": shortage, "lead_time": lead}
    return LostSalesInventory(demand, **costs, **CLOSING).solve()


@pytest.mark.slow
def test_the_costs_of_zipkins_test_bed_are_near_the_optimum():
    gaps = [
        solved(DEMANDS[name], lead, shortage).cost / optimum - 1
        for name, table in LOST_SALES_OPTIMA.items()
        for shortage in (4, 39)
        for lead, optimum in enumerate(table[shortage], 1)
    ]
    assert -0.003 < min(gaps) <= max(gaps) < 0.02
    assert np.mean(gaps) < 0.01


@pytest.mark.parametrize(("name", "lead", "fixed"), [("poisson", 2, 0), ("geometric", 1, 20)])
def test_the_stated_cost_is_what_the_orders_cost(name, lead, fixed):
    policy = solved(DEMANDS[name], lead, fixed=fixed)
    exact = lost_sales_on_chain(DEMANDS[name].pmf(np.arange(150)), policy.order, lead, 9, fixed)
    assert abs(policy.cost - exact) <= policy.cost_error < 0.02 * exact


def test_an_order_depends_on_when_the_others_arrive():
    policy = solved(stats.poisson(5), 3)
    # What comes early is sold by the time the order arrives, and what comes late is still there.
    assert policy.order(0, [12, 0, 0]) > policy.order(0, [0, 0, 12])
    assert policy.order(0, 12) == policy.order(0, [4, 4, 4])
    assert policy.order(100) == 0


@pytest.mark.parametrize(
    ("demand", "costs"),
    [
        ([0.7, 0.2, 0, 0.1], {"stockout_penalty": 30}),
        (stats.gamma(3, scale=40), {"shortage_cost": 6, "holding_basis": "closing"}),
    ],
)
@pytest.mark.slow
def test_a_path_confirms_every_measure(demand, costs):
    model = LostSalesInventory(demand, fixed_cost=20, holding_cost=1, lead_time=2, **costs)
    policy = model.solve()
    path = policy.simulate(60_000, seed=3)
    assert abs(path.cost - policy.cost) <= 4 * path.stderr + policy.cost_error
    for name in ("fill_rate", "stockout_frequency", "orders_per_period"):
        assert_allclose(getattr(path, name), getattr(policy, name), atol=0.012)
    assert model.evaluate(policy.reorder_point, policy.order_up_to).cost == policy.cost


def test_without_a_lead_time_closing_stock_gives_the_newsvendors_quantile():
    assert solved(stats.poisson(5), 0).order_up_to == stats.poisson(5).ppf(0.9)


def test_never_ordering_can_be_best():
    policy = solved(stats.poisson(1), 2, shortage=1, fixed=100)
    assert (policy.orders_per_period, policy.order(0)) == (0, 0)
    assert_allclose(policy.cost, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "fixed"), [(0.25, 0), (1, 6), (5, 0), (3, 30)])
def test_a_catalogues_estimate_orders_nearly_as_well_as_the_tuned_policy(mean, fixed):
    costs = {"fixed_cost": fixed, "shortage_cost": 9, "lead_time": 2, **CLOSING}
    model = InventoryCatalogue([[mean]], **costs, lost_sales=True, demand_model="poisson")
    estimate, tuned = model.solve(), solved(stats.poisson(mean), 2, fixed=fixed)
    real = tuned._model.evaluate(estimate.reorder_point[0], estimate.order_up_to[0])
    assert real.cost <= 1.03 * tuned.cost
    assert abs(estimate.cost[0] - real.cost) <= estimate.cost_error[0]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: solved(stats.poisson(1), 1).order(-1), "at least 0 with lost sales"),
        (lambda: solved(stats.poisson(1), 1).order(1, [-1]), "on_order"),
        (lambda: solved(stats.poisson(1), 1.5), "lead_time"),
        (
            lambda: LostSalesInventory([0, 1], fixed_cost=1, holding_cost=1, holding_basis="x"),
            "holding_basis",
        ),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
