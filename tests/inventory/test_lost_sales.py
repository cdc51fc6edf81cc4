"""Lost sales with a lead time."""

import warnings

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy import sparse, stats

from inventory_definitions import LOST_SALES_OPTIMA, lost_sales_on_chain
from provender import InputError, InventoryCatalogue, LostSalesInventory, ResultWarning

DEMANDS = {"poisson": stats.poisson(5), "geometric": stats.geom(1 / 6, loc=-1)}
HISTORY = np.array([3, 5, 0, 9, 4, 4, 2, 7])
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


def delivered(history, found, costs, paths=150, periods=1_200):
    """The cost, its standard error and the fill rate of a catalogue's levels, on random demand."""
    (low,), (high,) = found.reorder_point, found.order_up_to
    lead, pack = costs["lead_time"], costs.get("pack_size", 1)
    stocks = np.arange(int(high + pack + (4 + lead / 4) * history.max() + 2))
    after_selling = np.mean([np.eye(len(stocks))[(stocks - d).clip(0)] for d in history], axis=0)
    rng, certain = np.random.default_rng(0), np.eye(len(stocks))
    after_selling = sparse.csr_array(after_selling.T)
    padded = np.zeros((paths, 2 * len(stocks)))
    shifted = sliding_window_view(padded, len(stocks), axis=1)
    on_hand, on_order = np.zeros(paths, int), np.zeros((paths, lead), int)
    paid, lost = np.zeros((2, periods, paths))
    for period in range(periods):
        # Lost sales only add to this, so above the reorder point it settles the matter.
        expected = on_hand + on_order.sum(axis=1) - lead * history.mean()
        near = np.flatnonzero(expected <= low)
        chances, each = certain[on_hand[near].clip(max=stocks[-1])], np.arange(len(near))
        for arrival in on_order[near].T:
            padded[: len(near), len(stocks) :] = chances
            chances = (after_selling @ shifted[each, len(stocks) - arrival].T).T
        expected[near] = chances @ stocks
        need = high - expected
        order = np.ceil(need / pack) * pack if pack > 1 else need.round().clip(1)
        order = np.where(expected <= low, order, 0).astype(int)
        opening, on_order = on_hand + on_order[:, 0], np.c_[on_order[:, 1:], order]
        on_hand = (opening - rng.choice(history, paths)).clip(0)
        lost[period] = (history - opening[:, None]).clip(0).mean(axis=1)
        paid[period] = costs["fixed_cost"] * (order > 0) + opening
    settled = slice(4 * lead + 50, None)
    cost = (paid + costs.get("shortage_cost", 0) * lost)[settled].mean(axis=0)
    return cost.mean(), stats.sem(cost), 1 - lost[settled].mean() / history.mean()


def assert_delivers(history, **costs):
    found = InventoryCatalogue(np.c_[history], **costs, holding_cost=1, lost_sales=True).solve()
    cost, stderr, fill_rate = delivered(history, found, costs)
    assert found.fill_rate[0] >= costs.get("fill_rate", 0)
    assert found.fill_rate[0] == pytest.approx(fill_rate, abs=0.005)
    assert abs(found.cost[0] - cost) <= found.cost_error[0] + 3 * stderr < 0.05 * cost


@pytest.mark.slow
@pytest.mark.parametrize("lead", [6, 26])
def test_a_catalogue_keeps_its_fill_rate_at_a_long_lead_time(lead):
    assert_delivers(HISTORY, fixed_cost=20, fill_rate=0.95, lead_time=lead)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_catalogue_delivers_what_it_states(seed):
    rng = np.random.default_rng(seed)
    history = np.append(rng.poisson(rng.uniform(1, 5), 9) * (rng.random(9) < 0.7), [1, 2])
    aim = {"shortage_cost": 30} if seed % 3 == 0 else {"fill_rate": rng.choice([0.85, 0.95, 0.99])}
    terms = {"pack_size": rng.choice([1, 1, 4]), "lead_time": int(rng.integers(3, 14))}
    assert_delivers(history, fixed_cost=rng.choice([0, 20]), **aim, **terms)


@pytest.mark.parametrize("lead", [1, 2])
@pytest.mark.parametrize("history", [[0] * 5 + [9, 11], [0] * 8 + [4, 7]])
def test_heavy_losses_are_stated_truly_at_a_short_lead_time(history, lead):
    assert_delivers(np.array(history), fixed_cost=4, shortage_cost=8, lead_time=lead)


def test_a_large_catalogue_warns_of_rough_estimates():
    costs = {"fixed_cost": 4, "holding_cost": 1, "shortage_cost": 8, "lead_time": 2}
    history = np.c_[[0, 0, 9, 0, 0, 0, 11], np.full((7, 1_000), 5)]
    with pytest.warns(ResultWarning, match="lost for item 0, .* up to 1,000 items"):
        InventoryCatalogue(history, **costs, lost_sales=True).order(np.zeros(1_001))
    with pytest.warns(ResultWarning, match="lost for item 0"):
        InventoryCatalogue(history, **costs, lost_sales=True).solve()
    with warnings.catch_warnings(action="error"):
        InventoryCatalogue(history[:, :-1], **costs, lost_sales=True).order(np.zeros(1_000))


def test_a_longer_lead_time_costs_more():
    options = {"fixed_cost": 20, "holding_cost": 1, "shortage_cost": 9, "lost_sales": True}
    history = np.tile(HISTORY, (4, 1)).T
    found = InventoryCatalogue(history, **options, lead_time=[1, 3, 6, 26]).solve()
    assert (np.diff(found.cost) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("lead", [2, 12])
@pytest.mark.parametrize("selling", [0.2, 1])
def test_large_steady_or_lumpy_demand_keeps_its_fill_rate(selling, lead):
    rng = np.random.default_rng(0)
    history = rng.poisson(400 * (rng.random(40) < selling))
    costs = {"fixed_cost": 2_000, "holding_cost": 1, "lead_time": lead}
    found = InventoryCatalogue(np.c_[history], **costs, fill_rate=0.95, lost_sales=True).solve()
    model = LostSalesInventory.from_history(history, **costs, shortage_cost=1e-9)
    policy = model.evaluate(found.reorder_point[0], found.order_up_to[0])
    assert policy.simulate(300_000).fill_rate == pytest.approx(found.fill_rate[0], abs=0.005)


def test_a_fill_rate_is_met_between_multiples_of_the_demand():
    costs = {"fixed_cost": 0, "holding_cost": 1, "lead_time": 1, "lost_sales": True}
    found = InventoryCatalogue(np.c_[[0, 100] * 6], **costs, fill_rate=0.8).solve()
    assert 0.8 <= found.fill_rate[0] < 0.805


@pytest.mark.parametrize("unit", [1, 6])
@pytest.mark.parametrize("model", ["empirical", "gamma", "adaptive"])
def test_the_need_is_rounded_up_to_whole_packs(model, unit):
    history = unit * np.random.default_rng(0).poisson(4, (30, 1)).repeat(60, axis=1)
    costs = {"fixed_cost": 50, "holding_cost": 1, "shortage_cost": 19, "lead_time": 2}
    catalogue = InventoryCatalogue(
        history, **costs, pack_size=12, lost_sales=True, demand_model=model
    )
    orders = catalogue.order(np.arange(60) * unit // 3)
    due = orders.position <= orders.reorder_point
    assert due.sum() > 20
    need = (orders.order_up_to - orders.position)[due]
    assert orders.quantity[due].tolist() == (12 * np.ceil(need / 12)).tolist()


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
