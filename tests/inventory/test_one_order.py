import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from provender import EconomicOrder, InputError, Newsvendor


def test_the_classic_order_quantity():
    cycle = EconomicOrder(1000, fixed_cost=50, holding_cost=2.5, lead_time=0.1).solve()
    assert_allclose([cycle.order_quantity, cycle.cost, cycle.reorder_point], [200, 500, 100])


@given(st.floats(0.01, 3), st.floats(0, 0.01))
def test_fixed_ordering_dates_match_trying_every_multiple(review, rebate):
    intervals = review * np.arange(1, 1000)
    costs = 8 / intervals + 50 * intervals + 50 * (10 - rebate * 50 * intervals)
    model = EconomicOrder(
        50,
        fixed_cost=8,
        holding_cost=2,
        unit_cost=10,
        quantity_discount=rebate,
        review_interval=review,
    )
    assert_allclose(model.solve().cost, costs.min())


def test_the_newsvendor_stocks_the_critical_quantile():
    best = Newsvendor(stats.norm(100, 10), unit_cost=3, price=10).solve()
    assert_allclose(best.order_up_to, stats.norm(100, 10).ppf(0.7), rtol=1e-7)
    assert_allclose(best.cost, -700 + 100 * stats.norm.pdf(stats.norm.ppf(0.7)), rtol=1e-10)


def test_stocking_nothing_can_beat_the_local_minimum():
    demand = stats.norm(100, 5)
    assert Newsvendor(demand, holding_cost=1, stockout_penalty=100).solve().order_up_to == 0
    best = Newsvendor(demand, holding_cost=1, stockout_penalty=130).solve()
    assert_allclose(demand.pdf(best.order_up_to), 1 / 130, rtol=1e-6)


def test_a_penalty_can_put_the_stock_at_the_very_end_of_demand():
    best = Newsvendor(stats.uniform(2, 3), holding_cost=1, stockout_penalty=50).solve()
    assert_allclose([best.order_up_to, best.cost], 5, rtol=1e-9)


@given(st.integers(0, 10**6))
def test_lumpy_demand_matches_trying_every_stock(seed):
    rng = np.random.default_rng(seed)
    pmf = np.bincount(rng.integers(0, 25, 4), minlength=25) / 4
    unit, price, penalty, shortage, fixed = rng.random(5) * [3, 4, 40, 2, 9]
    rebate = rng.choice([0, unit / 41])
    stock, demand = np.arange(41)[:, None], np.arange(25)
    outcomes = (
        stock * (0.5 + unit - rebate * stock)
        + fixed * (stock > 0)
        + penalty * (demand > stock)
        + shortage * (demand - stock).clip(0)
        - price * np.minimum(demand, stock)
    )
    best = Newsvendor(
        pmf,
        unit_cost=unit,
        holding_cost=0.5,
        price=price,
        stockout_penalty=penalty,
        shortage_cost=shortage,
        fixed_cost=fixed,
        quantity_discount=rebate,
        max_stock=40.5,
    ).solve()
    assert best.order_up_to == (outcomes @ pmf).argmin()
    assert_allclose(best.cost, (outcomes @ pmf).min(), atol=1e-12)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: EconomicOrder(-1, fixed_cost=1, holding_cost=1), "demand_rate"),
        (lambda: EconomicOrder(9, fixed_cost=1, holding_cost=1, quantity_discount=1), "no finite"),
        (lambda: EconomicOrder(1, fixed_cost=1, holding_cost=1, quantity_discount=0.1), "below 0"),
        (lambda: Newsvendor([0, 1], unit_cost=1, quantity_discount=0.1), "max_stock"),
        (lambda: Newsvendor(stats.expon(), price=1), "no finite"),
        (lambda: Newsvendor([0, 1], unit_cost=-1), "unit_cost"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt().solve()


def test_holding_on_what_is_left_gives_the_textbook_stock():
    costs = {"holding_cost": 0.18, "shortage_cost": 0.7}
    paper = Newsvendor(stats.norm(50, 8), **costs).solve()
    textbook = Newsvendor(stats.norm(50, 8), **costs, holding_basis="closing").solve()
    assert_allclose([paper.order_up_to, textbook.order_up_to], [55.22, 56.60], atol=0.005)
    assert_allclose(textbook.cost, 0.88 * 8 * stats.norm.pdf(stats.norm.ppf(0.7 / 0.88)))
    assert "each unit stocked" in " ".join(paper.summary().split())
    assert "each unit left over" in " ".join(textbook.summary().split())


@given(st.integers(0, 10**6), st.sampled_from(["opening", "closing"]))
def test_salvage_matches_trying_every_stock(seed, basis):
    rng = np.random.default_rng(seed)
    history = rng.integers(0, 25, 5)
    unit, holding, price, penalty = rng.random(4) * [3, 1, 9, 9]
    salvage = rng.uniform(-2, unit + holding)
    stock = np.arange(30)[:, None]
    left = (stock - history).clip(0)
    outcomes = (
        unit * stock
        + holding * (stock if basis == "opening" else left)
        + penalty * (history > stock)
        - price * (stock - left)
        - salvage * left
    ).mean(axis=1)
    best = Newsvendor.from_history(
        history,
        unit_cost=unit,
        holding_cost=holding,
        price=price,
        stockout_penalty=penalty,
        salvage=salvage,
        holding_basis=basis,
    ).solve()
    assert best.order_up_to == outcomes.argmin()
    assert_allclose(best.cost, outcomes.min(), atol=1e-12)


def test_salvage_that_covers_the_cost_needs_a_limit():
    with pytest.raises(InputError, match="salvage"):
        Newsvendor([0, 1], unit_cost=1, salvage=1)
    assert Newsvendor([0, 1], unit_cost=1, salvage=2, max_stock=7).solve().order_up_to == 7


@pytest.mark.parametrize("stock", [0, 11, 400])
@pytest.mark.parametrize(
    "demand", [stats.poisson(8), stats.yulesimon(3.5), stats.gamma(3, scale=2), stats.norm(4, 3)]
)
def test_a_given_stock_costs_its_expected_loss(demand, stock):
    costs = {"unit_cost": 2, "price": 5, "shortage_cost": 1, "stockout_penalty": 7, "salvage": 0.5}
    model = Newsvendor(demand, **costs, fixed_cost=3)
    if hasattr(demand, "pmf"):
        sales, mean = demand.sf(np.arange(stock)).sum(), demand.mean()
    else:
        sales, mean = (integrate.quad(demand.sf, 0, end, limit=200)[0] for end in (stock, 400))
    loss = 2 * stock + 3 * (stock > 0) - 5 * sales + (mean - sales) + 7 * demand.sf(stock)
    given, best = model.evaluate(stock), model.solve()
    assert given.order_up_to == stock
    assert given.cost == pytest.approx(loss - 0.5 * (stock - sales), abs=1e-6)
    assert given.fill_rate == pytest.approx(sales / mean, abs=1e-7)
    assert model.evaluate(best.order_up_to).cost == pytest.approx(best.cost, abs=1e-8)


def test_a_stock_at_the_greatest_demand_is_priced():
    given = Newsvendor(stats.uniform(2, 1), unit_cost=4, price=10).evaluate(3)
    assert (given.order_up_to, given.cost) == (3, pytest.approx(4 * 3 - 10 * 2.5))


@pytest.mark.parametrize(
    ("stock", "message"), [(-1, "at least 0"), (1.5, "whole"), (6, "max_stock")]
)
def test_a_stock_that_the_model_cannot_have_is_refused(stock, message):
    with pytest.raises(InputError, match=message):
        Newsvendor([0.5, 0.5], unit_cost=1, price=3, max_stock=5).evaluate(stock)


@pytest.mark.parametrize(
    "terms",
    [
        {"shortage_cost": 6},
        {"production_rate": 4000},
        {"shortage_cost": 1, "production_rate": 1500, "unit_cost": 5, "quantity_discount": 1e-5},
    ],
)
def test_backorders_and_production_match_a_search_over_the_stock_path(terms):
    def cost(choice):
        quantity, backorders = choice
        t = (np.arange(20_000) + 0.5) / 20_000 * quantity / 1200
        stock = np.minimum(terms.get("production_rate", 1e99) * t, quantity) - 1200 * t - backorders
        price = terms.get("unit_cost", 0) - terms.get("quantity_discount", 0) * quantity
        path = np.maximum(2 * stock, -terms.get("shortage_cost", 1e9) * stock).mean()
        return 90 * 1200 / quantity + path + 1200 * price

    best = EconomicOrder(1200, fixed_cost=90, holding_cost=2, lead_time=0.1, **terms).solve()
    choice = np.array([best.order_quantity, best.max_backorders])
    assert best.cost == pytest.approx(cost(choice), rel=1e-6)
    assert (
        min(cost(choice + step) for step in [(5, 0), (-5, 0), (0, 1), (0, -1), (5, 1)]) > best.cost
    )
    assert best.reorder_point == pytest.approx(120 - best.max_backorders)


def test_production_must_outrun_demand():
    with pytest.raises(InputError, match="above demand_rate"):
        EconomicOrder(1200, fixed_cost=90, holding_cost=2, production_rate=1200)
