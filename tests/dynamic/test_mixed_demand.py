"""Certain and whole demands among continuous ones, against simulation of the returned policy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from provender import DynamicCatalogue, DynamicInventory, InputError

COSTS = {"fixed_cost": 20, "holding_cost": 1, "shortage_cost": 9}
NORMAL = stats.norm(100, 23)
PATHS = 100_000


def simulated(demand, model, policy):
    """Each period's chance of an order, mean order, mean closing stock and risk."""
    rng, rows = np.random.default_rng(0), []
    stock, on_order = np.full(PATHS, model.initial_stock), [0] * model.lead_time
    for each, low, high in zip(demand, policy.reorder_point, policy.order_up_to, strict=True):
        position = stock + sum(on_order)
        order = np.where(position <= low, high - position, 0)
        arriving, *on_order = (*on_order, order)
        sold = each if np.isscalar(each) else each.rvs(PATHS, random_state=rng).clip(0)
        stock = stock + arriving - sold
        rows.append([(order > 0).mean(), order.mean(), stock.mean(), (stock < -1e-9).mean()])
    return np.transpose(rows)


def assert_true_figures(demand, **terms):
    model = DynamicInventory(demand, **COSTS | terms)
    policy = model.solve()
    chance, order, stock, risk = simulated(demand, model, policy)
    assert_allclose(policy.stockout_probability, risk, atol=0.007)
    assert_allclose(policy.order_probability, chance, atol=0.007)
    slack = 0.01 * policy.mean_demand.sum()
    assert_allclose([policy.expected_order, policy.expected_stock], [order, stock], atol=slack)
    return policy


def test_a_stock_that_just_meets_a_certain_demand_does_not_run_out():
    policy = assert_true_figures([50, NORMAL, NORMAL], initial_stock=50)
    assert (policy.stockout_probability[0], policy.expected_order[0]) == (0, 0)


@pytest.mark.parametrize("amount", [50, 50.3, 100 / 3])
def test_a_certain_demand_is_ordered_in_full(amount):
    policy = assert_true_figures([amount, 7**0.5, NORMAL], fixed_cost=0)
    assert policy.stockout_probability[:2].tolist() == [0, 0]


def test_whole_demand_gets_whole_levels():
    policy = assert_true_figures([stats.poisson(3), NORMAL], fixed_cost=0)
    assert policy.order_up_to[0] == stats.poisson(3).ppf(0.9)
    assert policy.stockout_probability[0] == pytest.approx(stats.poisson(3).sf(5))


def test_the_first_order_is_placed_or_not():
    low = DynamicInventory([NORMAL] * 2, **COSTS).solve().reorder_point[0]
    for offset in (-0.2, 0.2):
        policy = assert_true_figures([NORMAL] * 2, initial_stock=low + offset)
        assert policy.order_probability[0] == (offset < 0)


def random_case(seed):
    rng = np.random.default_rng(seed)
    scale = rng.choice([1, 1, 30])
    kinds = [
        lambda: 0,
        lambda: 50,
        lambda: rng.uniform(1, 90),
        lambda: stats.poisson(rng.choice([0.5, 4, 60, 3000])),
        lambda: stats.rv_discrete(values=([0, 50, 100], [0.3, 0.5, 0.2]))(),
        lambda: stats.norm(100 * scale, rng.choice([23, 70]) * scale),
        lambda: stats.gamma(rng.choice([0.6, 5]), scale=20 * scale),
    ]
    demand = [kinds[kind]() for kind in rng.permutation([*rng.integers(7, size=4), 1, 5])]
    return demand, {
        "fixed_cost": rng.choice([0, 20, 400]),
        "shortage_cost": rng.choice([2, 9, 99]),
        "lead_time": rng.choice([0, 0, 1, 2]),
        "initial_stock": rng.choice([0, 50, 100, 61.7, -5]),
    }


@pytest.mark.parametrize("seed", range(20))
def test_any_mixture_gets_its_true_figures(seed):
    demand, terms = random_case(seed)
    assert_true_figures(demand, **terms)


def test_units_change_no_level():
    def levels(unit):
        demand = [50 * unit, stats.norm(100 * unit, 23 * unit), 30 * unit]
        costs = {"holding_cost": 1 / unit, "shortage_cost": 9 / unit}
        return DynamicInventory(demand, **COSTS | costs).solve().order_up_to / unit

    assert_allclose(levels(np.pi / 1000), levels(1))


@pytest.mark.parametrize("demand", [[NORMAL] * 3, [5, 5, 5], [0, stats.poisson(2), NORMAL]])
@pytest.mark.parametrize("stock", [0, 1000])
def test_no_zero_is_negative(demand, stock):
    policy = DynamicInventory(demand, **COSTS, lead_time=1, initial_stock=stock).solve()
    table = policy.to_frame().to_numpy(float)
    assert not np.signbit(table[table == 0]).any()
    assert "-0.0%" not in policy.summary()


def test_counts_too_large_to_list_get_advice_that_works():
    frame = pd.DataFrame({"period": [1, 2], "forecast": 500_000, "sd": 250_000})
    with pytest.raises(InputError, match="--demand-model normal") as refusal:
        DynamicCatalogue(frame, **COSTS, demand_model="negative-binomial").solve()
    assert "gamma" not in str(refusal.value)
    assert DynamicCatalogue(frame, **COSTS, demand_model="normal").solve().problem == (None,)
