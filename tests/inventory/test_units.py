"""Neither the size of demand nor the units of quantity, money and time change a decision."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from inventory_definitions import chain_cost
from provender import (
    BackorderInventory,
    EconomicOrder,
    InputError,
    InventoryCatalogue,
    LostSalesInventory,
    Newsvendor,
    renewal_function,
)

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}
PER_UNIT = {"holding_cost", "shortage_cost", "unit_cost", "price", "salvage"}
SEEDS = st.integers(0, 10**6)


def converted(costs, quantity, money):
    return {name: cost * money / quantity ** (name in PER_UNIT) for name, cost in costs.items()}


def factors(rng, count=None):
    return 10 ** rng.uniform(-6, 6, count)


def whole_factors(rng, count=None):
    return np.round(10 ** rng.uniform(0, 6, count))


@given(SEEDS)
def test_the_economic_order(seed):
    rng = np.random.default_rng(seed)
    rate, fixed, holding, review = rng.uniform(0.1, 9, 4)

    def solve(quantity, money, time):
        best = EconomicOrder(
            rate * quantity / time,
            fixed_cost=fixed * money,
            holding_cost=holding * money / quantity / time,
            unit_cost=5 * money / quantity,
            quantity_discount=1e-3 * money / quantity**2,
            lead_time=2 * time,
            review_interval=review * time / 9,
        ).solve()
        return best.order_quantity / quantity, best.reorder_point / quantity, best.interval / time

    assert_allclose(solve(*factors(rng, 3)), solve(1, 1, 1))


@given(SEEDS)
@settings(max_examples=8)
def test_the_newsvendor(seed):
    rng = np.random.default_rng(seed)
    costs = {"unit_cost": 3, "price": 7, "salvage": 1, "stockout_penalty": rng.choice([0, 30])}
    history, money = rng.integers(0, 30, 6), factors(rng)
    for build, quantity in (
        (lambda q, **c: Newsvendor(stats.gamma(3, scale=4 * q), **c), factors(rng)),
        (lambda q, **c: Newsvendor.from_history(history * q, **c), whole_factors(rng)),
    ):
        plain = build(1, **costs).solve()
        other = build(quantity, **converted(costs, quantity, money)).solve()
        assert_allclose(other.order_up_to / quantity, plain.order_up_to, rtol=1e-6)
        assert_allclose(other.cost / money, plain.cost)


@given(SEEDS, st.sampled_from([BackorderInventory, LostSalesInventory]))
@settings(max_examples=6)
@pytest.mark.slow
def test_one_item_with_continuous_demand(seed, kind):
    quantity, money = factors(np.random.default_rng(seed), 2)
    plain = kind(stats.gamma(3, scale=4), **COSTS).solve()
    other = kind(stats.gamma(3, scale=4 * quantity), **converted(COSTS, quantity, money)).solve()
    assert_allclose(
        [other.reorder_point / quantity, other.order_up_to / quantity, other.cost / money],
        [plain.reorder_point, plain.order_up_to, plain.cost],
        rtol=1e-5,
    )


@given(SEEDS, st.booleans(), st.sampled_from(["empirical", "gamma"]))
@settings(max_examples=12)
def test_a_catalogue_item_by_item(seed, lost_sales, model):
    rng = np.random.default_rng(seed)
    history = rng.poisson(rng.uniform(1, 30, 20), (20, 20))
    quantity = (factors if model == "gamma" else whole_factors)(rng, 20)
    money, lead = factors(rng, 20), 0 if lost_sales else rng.integers(0, 4, 20)
    options = {"lost_sales": lost_sales, "demand_model": model, "lead_time": lead}
    plain = InventoryCatalogue(history, **COSTS, **options).solve()
    costs = converted(COSTS, quantity, money)
    other = InventoryCatalogue(history * quantity, **costs, **options).solve()
    assert not any(other.problem)
    assert_allclose(other.order_up_to / quantity, plain.order_up_to, rtol=1e-6)
    assert_allclose(other.cost / money, plain.cost, rtol=1e-6)
    low = np.where(other.orders_per_period > 0, other.reorder_point / quantity, -1)
    assert_allclose(low if model == "gamma" else np.floor(low), plain.reorder_point, rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_renewal_function(unit):
    plain, other = (renewal_function(stats.gamma(2.5, scale=u), 9 * u) for u in (1, unit))
    assert_allclose(other.values, plain.values, atol=plain.error + other.error)


@pytest.mark.parametrize("most", [9e6, 9e6 + 1])
def test_one_order_in_the_millions(most):
    best = Newsvendor.from_history([4e6, 5e6, most], unit_cost=3, price=10).solve()
    assert best.order_up_to == most


def test_packs_are_solved_exactly_and_any_levels_can_be_priced():
    packs = np.random.default_rng(0).poisson(1000, 40)
    single = BackorderInventory.from_history(packs, **COSTS, lead_time=30).solve()
    costs = converted(COSTS, 1000, 1)
    best = BackorderInventory.from_history(1000 * packs, **costs, lead_time=30).solve()
    assert (best.order_up_to, best.cost_error) == (1000 * single.order_up_to, 0)
    assert_allclose(best.cost, single.cost)

    pmf, costs = np.bincount([0, 5, 5, 15]) / 4, {**COSTS, "stockout_penalty": 20}
    model = LostSalesInventory(pmf, **costs)
    for low, high in ((3, 22), (0, 4), (5, 20), (7, 18)):
        assert_allclose(model.evaluate(low, high).cost, chain_cost(pmf, low, high, costs, True))


@pytest.mark.slow
def test_whole_units_that_are_too_many_to_list_carry_their_error():
    # With free orders, the best stock is a quantile of the demand of 31 periods.
    costs = {**COSTS, "fixed_cost": 0, "lead_time": 30}
    best = BackorderInventory(stats.nbinom(25, 25e-5), **costs).solve()
    total = stats.nbinom(31 * 25, 25e-5)
    level = total.ppf(0.9)
    beyond = np.arange(level, level + 8 * total.std())
    exact = level - total.mean() + 10 * total.pmf(beyond) @ (beyond - level)
    assert abs(best.cost - exact) <= best.cost_error < 1e-3 * exact
    assert_allclose(best.order_up_to, level, rtol=1e-4)
    assert "cost ±" in best.summary()

    far = InventoryCatalogue(np.c_[[4e6, 5e6, 9e6 + 1]], **costs | {"lead_time": 0}).solve()
    assert abs(far.cost[0] - (3e6 + 2 / 3)) <= far.cost_error[0] < 3e3


def test_a_fit_that_is_too_wide_names_the_gamma_model():
    with pytest.raises(InputError, match="gamma"):
        BackorderInventory.from_history([1e7, 3e7], demand_model="negative-binomial", **COSTS)


@given(SEEDS, st.booleans(), st.sampled_from(["empirical", "adaptive"]), st.booleans())
@settings(max_examples=12)
def test_orders_under_lead_times_and_terms_item_by_item(seed, lost_sales, model, with_terms):
    rng = np.random.default_rng(seed)
    history, stock = rng.poisson(rng.uniform(2, 12, 8), (30, 8)), rng.integers(0, 30, 8)
    options = {"lost_sales": lost_sales, "demand_model": model, "lead_time": rng.integers(0, 3, 8)}

    def orders(quantity, money):
        terms = {"fill_rate": 0.95, "min_order": 9 * quantity, "pack_size": 4 * quantity}
        costs = converted(COSTS, quantity, money) | (terms if with_terms else {})
        season = 12 if model == "adaptive" else None
        catalogue = InventoryCatalogue(history * quantity, **costs, **options, season=season)
        return catalogue.order(stock * quantity).quantity / quantity

    assert orders(whole_factors(rng, 8), factors(rng, 8)).tolist() == orders(1, 1).tolist()


@pytest.mark.parametrize("seed", range(12))
def test_the_adaptive_model_in_kilos_and_in_grams(seed):
    rng = np.random.default_rng(seed)
    selling = rng.random((36, 6)) < [1, 1, 1, 0.4, 0.15, 0.06]
    grams = (rng.gamma(3, 10 ** rng.uniform(1.5, 5, 6), (36, 6)) * selling).round()
    usual = grams.max(axis=0).clip(1)
    stock = (usual * rng.random(6)).round()
    terms = [{}, {"fill_rate": 0.95}, {"min_order": 1500, "pack_size": 250}][seed % 3]
    options = {"demand_model": "adaptive", "lost_sales": bool(seed % 2), "lead_time": seed // 3}

    def decisions(size):
        own = {name: value / size ** (name != "fill_rate") for name, value in terms.items()}
        costs = converted(COSTS | {"fixed_cost": usual}, 1 / size, 1)
        catalogue = InventoryCatalogue(grams / size, **costs, **own, **options)
        orders, replay = catalogue.order(stock / size), catalogue.backtest(5, compare=[])
        low = np.where(orders.order_up_to > 0, orders.reorder_point, 0)
        amounts = size * np.vstack([low, orders.order_up_to, orders.quantity, replay.order])
        return np.vstack([amounts, orders.stockout_risk, replay.cost])

    assert_allclose(decisions(1000), decisions(1), rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_adaptive_model_on_unrounded_demand(seed):
    rng = np.random.default_rng(seed)
    history = rng.gamma(3, 5, (36, 4)) * (rng.random((36, 4)) < [1, 1, 0.4, 0.2])

    def levels(quantity):
        costs = converted(COSTS, quantity, 1)
        found = InventoryCatalogue(history * quantity, **costs, demand_model="adaptive").solve()
        return np.array([found.reorder_point, found.order_up_to]) / quantity

    assert_allclose(levels(factors(rng)), levels(1), rtol=1e-6, atol=1e-6)
