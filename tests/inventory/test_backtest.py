"""Replaying the last periods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from command_helpers import frame
from demand_histories import weekly_retail
from provender import InputError, InventoryCatalogue

COSTS = {"fixed_cost": 20, "holding_cost": 1, "shortage_cost": 9, "lead_time": 2}
BACKTEST = "backtest f.csv --fixed-cost 20 --holding-cost 1 --shortage-cost 9"


@pytest.mark.parametrize("lost_sales", [False, True])
def test_it_is_what_ordering_each_morning_would_have_done(lost_sales):
    history = np.random.default_rng(0).poisson([2, 9, 30], (30, 3))
    options = {
        **COSTS,
        "lost_sales": lost_sales,
        "demand_model": "adaptive",
        "pack_size": [1, 1, 6],
    }
    stock, on_order, rows = (3 * history[10:22].mean(axis=0)).round(), [np.zeros(3)] * 2, []
    for t in range(22, 30):
        model = InventoryCatalogue(history[:t], **options)
        on_order.append(model.order(stock, on_order).quantity)
        opening = stock + on_order.pop(0)
        left = opening - history[t]
        held = opening if lost_sales else left.clip(0)
        cost = 20 * (on_order[-1] > 0) + held - 9 * left.clip(max=0)
        rows.append([on_order[-1], cost, opening.clip(0, history[t]), model.solve().cost])
        stock = left.clip(0) if lost_sales else left
    orders, costs, served, promised = np.transpose(rows, (1, 0, 2))

    found = InventoryCatalogue(history, **options).backtest(8, compare=[])
    assert_array_equal(found.order, orders)
    assert_allclose(found.cost, costs[2:].mean(axis=0))
    assert_allclose(found.promised_cost, promised[:-2].mean(axis=0))
    assert_allclose(found.total_fill_rate, served[2:].sum() / history[24:].sum())


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the empirical model ignores season")
def test_changing_the_future_changes_no_earlier_decision(lost_sales):
    history = weekly_retail(12, 40)
    changed = history.copy()
    changed[35:] = 7.5 * changed[35:] + 3
    changed[36, :2] = np.nan, -1
    first, second = (
        InventoryCatalogue(each, **COSTS, lost_sales=lost_sales, season=12).backtest(10)
        for each in (history, changed)
    )
    for one, other in zip(first._all(), second._all(), strict=True):
        assert_array_equal(one.order[:6], other.order[:6])
        assert not np.array_equal(one.order[6:], other.order[6:])


def test_own_levels_and_the_textbook_rule_by_hand():
    model = InventoryCatalogue(np.c_[[4, 6, 5, 9, 2]], **COSTS | {"lead_time": 0})
    rivals = model.backtest(3, reorder_point=2, order_up_to=8).rivals
    # From a stock of 5: sell out, order 8 and fall 1 short, order 9 and keep 6.
    assert_array_equal(rivals["own-levels"].order.ravel(), [0, 8, 9])
    assert_allclose(rivals["own-levels"].total_cost, (0 + 29 + 26) / 3)
    assert_allclose(rivals["own-levels"].total_fill_rate, 15 / 16)
    assert rivals["textbook"].order[0, 0] == np.ceil(1.2816 * 2**0.5 + (2 * 20 * 5) ** 0.5)


def test_new_items_gaps_and_bad_items_do_not_stop_the_rest():
    history = np.full((12, 5), 4.0)
    history[:7, 1] = history[9, 2] = history[:, 3] = np.nan
    history[10, 4] = -1
    found = InventoryCatalogue(history, **COSTS | {"lead_time": 1}).backtest(6)
    for rule in found._all():
        assert_array_equal(rule.demand, [4, 4, 4, np.nan, np.nan])
        assert "no period" in rule.problem[3]
        assert "not -1" in rule.problem[4]


def test_unobserved_periods_leave_no_stock_behind():
    history = np.full((30, 2), 10.0)
    history[[21, 24, 25], 1] = np.nan
    found = InventoryCatalogue(history, **COSTS | {"lead_time": 3}).backtest(12, compare=[])
    assert_array_equal(found.stock[:, 0], found.stock[:, 1])


def test_progress_runs_to_the_end():
    seen = []
    InventoryCatalogue(np.ones((9, 2)), **COSTS).backtest(
        4, compare="textbook", progress=lambda *pair: seen.append(pair)
    )
    assert seen == [(done, 8) for done in range(1, 9)]


@pytest.mark.slow
def test_the_command_shows_every_rule_in_total_and_by_item(run):
    text = "item,1,2,3,4,5,6,reorder_point,order_up_to\nA,4,6,5,7,3,5,3,20\nB,0,1,0,2,0,1,,"
    rows = frame(run(f"{BACKTEST} --periods 3 --format json", f=text))
    rules = ["adaptive", "empirical", "poisson", "negative-binomial", "gamma", "textbook"]
    assert rows.rule.unique().tolist() == [*rules, "own-levels"]
    assert_allclose(rows.groupby("rule").cost.transform("sum"), rows.total_cost)
    assert "of its own" in rows.problem.iloc[-1]
    table = run(f"{BACKTEST} --plot f.png").stdout
    assert all(word in table for word in (*rules, "own-levels", "Promised", "By item"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"periods": 9}, "fewer than the 9"),
        ({"periods": 2}, "more than the lead time"),
        ({"periods": 0}, "at least 1"),
        ({"compare": ["normal"]}, "compare"),
        ({"reorder_point": 3}, "both"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        InventoryCatalogue(np.ones((9, 2)), **COSTS).backtest(**arguments)
