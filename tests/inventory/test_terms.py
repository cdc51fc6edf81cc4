"""A least fill rate, a least order and packs."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from inventory_definitions import period_loss, rule_on_chain
from provender import InputError, InventoryCatalogue

COSTS = {"fixed_cost": 8, "holding_cost": 1, "shortage_cost": 9}


def rounded(low, high, min_order=0, pack_size=1, **_):
    return lambda x: math.ceil(max(high - x, min_order) / pack_size) * pack_size if x <= low else 0


@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from(
        [
            {"fill_rate": 0.9},
            {"min_order": 7},
            {"pack_size": 4},
            {"fill_rate": 0.97, "min_order": 5, "pack_size": 3},
        ]
    ),
)
@settings(max_examples=16)
@pytest.mark.slow
def test_no_levels_meet_the_terms_for_less(seed, lost_sales, terms):
    rng = np.random.default_rng(seed)
    history = np.append(rng.integers(0, 6, 6), [1, 2])
    pmf, target = np.bincount(history) / 8, terms.get("fill_rate", 0)
    costs = {
        "fixed_cost": rng.choice([0, 3, 12]),
        "holding_cost": 1,
        "shortage_cost": 0 if target else 15,
        "lead_time": 0 if lost_sales else int(rng.integers(2)),
    }
    found = InventoryCatalogue(np.c_[history], **costs, **terms, lost_sales=lost_sales).solve()

    def outcome(low, high):
        return rule_on_chain(pmf, rounded(low, high, **terms), costs, lost_sales, low)

    levels = int(found.reorder_point[0]), int(found.order_up_to[0])
    assert_allclose(outcome(*levels), [found.cost[0], found.fill_rate[0]], rtol=1e-7)
    assert found.fill_rate[0] >= target - 1e-9
    others = [outcome(s, s + span) for s in range(lost_sales - 1, 10) for span in range(1, 13)]
    assert found.cost[0] <= min(cost for cost, fill in others if fill >= target) * (1 + 1e-7)


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize("size", [100, 10**7])
def test_a_fill_rate_is_met_between_multiples_of_the_demand(size, lost_sales):
    costs = {
        "fixed_cost": 0,
        "holding_cost": 1,
        "holding_basis": "closing" if lost_sales else "opening",
    }
    found = InventoryCatalogue(
        np.c_[[0, size] * 6], **costs, fill_rate=0.8, lost_sales=lost_sales
    ).solve()
    assert found.order_up_to[0] == 0.8 * size
    assert_allclose([found.cost[0], found.fill_rate[0]], [0.4 * size, 0.8])


def test_least_orders_come_to_levels_between_multiples_of_the_demand():
    history = np.c_[np.repeat(np.arange(7), [9, 0, 5, 0, 8, 0, 8])]
    found = InventoryCatalogue(
        history, fixed_cost=3, holding_cost=1, lead_time=2, fill_rate=0.99, min_order=12
    ).solve()
    assert (found.reorder_point[0], found.order_up_to[0]) == (13, 21)
    assert found.cost[0] == pytest.approx(11.772, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_no_levels_meet_a_fill_rate_for_less_whatever_the_demands_common_unit(seed):
    rng = np.random.default_rng(seed)
    history = rng.choice([1, 2, 3, 4]) * np.append(rng.integers(0, 4, 5), 1)
    pmf, lost_sales = np.bincount(history) / 6, bool(seed % 2)
    terms = {
        "fill_rate": rng.choice([0.5, 0.8, 0.93, 0.99]),
        "min_order": rng.choice([0, 0, 4, 6, 7, 12]),
        "pack_size": rng.choice([1, 1, 1, 4, 6]),
    }
    costs = {
        "fixed_cost": rng.choice([0, 3, 12]),
        "holding_cost": 1,
        "shortage_cost": rng.choice([0, 2]),
        "stockout_penalty": lost_sales * rng.choice([0, 10]),
        "lead_time": 0 if lost_sales else int(rng.integers(3)),
    }
    found = InventoryCatalogue(np.c_[history], **costs, **terms, lost_sales=lost_sales).solve()

    def outcome(low, high):
        return rule_on_chain(pmf, rounded(low, high, **terms), costs, lost_sales, 0)

    low, high = int(found.reorder_point[0]), int(found.order_up_to[0])
    assert_allclose(outcome(low, high), [found.cost[0], found.fill_rate[0]], rtol=1e-6)
    assert found.fill_rate[0] >= terms["fill_rate"] - 1e-9
    lows = range(0, 14) if lost_sales else range(low - 7, low + 8)
    others = [outcome(s, s + span) for s in lows for span in range(1, 22)]
    least = min(cost for cost, fill in others if fill >= terms["fill_rate"] - 1e-12)
    assert found.cost[0] <= least * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_no_long_cycle_meets_a_fill_rate_for_less(seed):
    rng = np.random.default_rng(seed)
    history, target = np.append(rng.integers(0, 30, 9), [7, 8]), rng.choice([0.9, 0.95, 0.99])
    costs = {"fixed_cost": rng.uniform(500, 4000), "holding_cost": 1}
    found = InventoryCatalogue(np.c_[history], **costs, fill_rate=target).solve()

    pmf, stocks = np.bincount(history) / len(history), np.arange(-80, 700)
    visits = signal.lfilter([1], np.eye(1, len(pmf))[0] - pmf, np.eye(1, 600)[0])
    held = period_loss(pmf, stocks, costs, False)
    served = np.minimum(stocks.clip(0)[:, None], history).mean(axis=1) / history.mean()
    least = np.inf
    for span in range(1, 600):
        holding, fill = (np.convolve(each, visits[:span], "valid") for each in (held, served))
        periods = visits[:span].sum()
        cost = (costs["fixed_cost"] + holding[fill >= (target - 1e-12) * periods]) / periods
        least = min(least, cost.min())
    assert found.cost[0] == pytest.approx(least)


def test_terms_inside_the_search_beat_rounding_afterwards():
    history, terms = np.c_[[0, 1, 2, 2, 3, 5]], {"min_order": 30, "pack_size": 6}
    free = InventoryCatalogue(history, **COSTS).solve()
    rule = rounded(int(free.reorder_point[0]), int(free.order_up_to[0]), **terms)
    afterwards, _ = rule_on_chain(np.bincount(history[:, 0]) / 6, rule, COSTS, False, 0)
    assert InventoryCatalogue(history, **COSTS, **terms).solve().cost[0] < 0.95 * afterwards


@pytest.mark.parametrize("model", ["empirical", "gamma", "adaptive"])
@pytest.mark.parametrize("lost_sales", [False, True])
def test_orders_keep_the_terms_at_any_size(model, lost_sales):
    rng = np.random.default_rng(0)
    means = np.array([0.4, 3, 40, 900, 2e5, 7])
    packs, least = np.array([50, 6, 12, 7, 1000, 1]), np.array([0, 20, 100, 0, 5e5, 3000])
    terms = {"pack_size": packs, "min_order": least, "fill_rate": 0.95, "lead_time": 1}
    catalogue = InventoryCatalogue(
        rng.poisson(means * rng.gamma(9, 1 / 9, (30, 6))),
        fixed_cost=5,
        holding_cost=1,
        demand_model=model,
        lost_sales=lost_sales,
        **terms,
    )
    assert (catalogue.solve().fill_rate >= 0.95 - 1e-9).all()
    quantity = catalogue.order(0 if lost_sales else -least - 5).quantity
    assert (quantity % packs == 0).all()
    assert (quantity >= np.maximum(least, 1)).all()


def test_columns_set_the_terms_and_a_bad_one_stops_only_its_item(run):
    text = "item,1,2,3,fill_rate,pack_size\nA,4,6,5,,\nB,4,6,5,0.999,4\nC,4,6,5,1,\nD,4,6,5,,-2"
    result = run(
        "policy f.csv --fixed-cost 9 --holding-cost 1 --fill-rate 0.8 --format json", f=text
    )
    a, b, c, d = json.loads(result.stdout)
    assert 0.8 <= a["fill_rate"] < 0.999 <= b["fill_rate"]
    assert "fill_rate" in c["problem"]
    assert "pack_size" in d["problem"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fill_rate": 1}, "strictly between"),
        ({"fill_rate": 95}, "write 0.95"),
        ({"min_order": -1}, "min_order"),
        ({"pack_size": 0}, "pack_size"),
        ({"pack_size": 6, "discount": 0.9}, "discount must be 1"),
        ({"season": 0}, "season"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        InventoryCatalogue([[1]], **COSTS, **changes)
