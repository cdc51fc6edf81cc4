"""Demand that drifts and has seasons."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from demand_histories import (
    promoted_groceries,
    smoothed_power_rule,
    weekly_retail,
    wholesale_orders,
)
from provender import BackorderInventory, DynamicInventory, InventoryCatalogue

COSTS = {"fixed_cost": 20, "holding_cost": 1, "shortage_cost": 9}
FLAGS = "--fixed-cost 20 --holding-cost 1 --shortage-cost 9"
SEASON = 1 + 0.8 * np.cos(2 * np.pi * np.arange(12) / 12)


def adaptive(history, **changes):
    return InventoryCatalogue(history, **COSTS | changes, demand_model="adaptive")


def monthly(values):
    months = pd.period_range("2024-01", periods=len(values), freq="M").astype(str)
    return pd.DataFrame(values, pd.Index(months, name="month")).add_prefix("P")


def test_steady_demand_gets_nearly_the_policy_of_its_true_distribution():
    found = adaptive(np.random.default_rng(0).poisson(8, (150, 40)), lead_time=2).solve()
    truth = BackorderInventory(stats.poisson(8), **COSTS, lead_time=2)
    costs = [
        truth.evaluate(*pair).cost
        for pair in zip(found.reorder_point, found.order_up_to, strict=True)
    ]
    assert_allclose([np.mean(costs), found.cost.mean()], truth.solve().cost, rtol=0.04)


def test_the_forecast_follows_a_shift():
    means = np.repeat([10, 40], [40, 8])[:, None]
    found = adaptive(np.random.default_rng(0).poisson(means, (48, 20))).solve()
    assert_allclose(found.forecast.mean(), 40, rtol=0.15)


@pytest.mark.parametrize("items", [1, 30])
def test_the_season_comes_from_the_dates_or_by_name(items):
    history = np.random.default_rng(0).poisson(100 * np.tile(SEASON, 4)[:45, None], (45, items))
    dated = adaptive(monthly(history), lead_time=2).solve().forecast
    assert_allclose(dated.mean(), 100 * SEASON[9:].mean(), rtol=0.1)
    assert_array_equal(dated, adaptive(history, lead_time=2, season=12).solve().forecast)
    assert adaptive(monthly(history), lead_time=2, season=1).solve().forecast.mean() < 110


def test_items_keep_seasons_of_their_own():
    means = 100 * np.column_stack([np.roll(np.tile(SEASON, 4), shift) for shift in range(12)])
    found = adaptive(np.random.default_rng(0).poisson(means), season=12).solve()
    assert_allclose(found.forecast, means[0], rtol=0.2, atol=10)


def test_a_stock_out_is_not_low_demand(run):
    history = np.random.default_rng(0).poisson(20, (30, 3))
    in_stock = np.ones((30, 3), bool)
    in_stock[-6:, 0] = False
    sales = monthly(history * in_stock)
    found = adaptive(sales, in_stock=in_stock).solve().forecast
    assert_allclose(found, 20, rtol=0.15)
    assert adaptive(sales).solve().forecast[0] < 10

    long = sales.stack().rename_axis(["month", "item"]).to_frame("demand")
    files = {"f": long.to_csv(), "g": long.assign(in_stock=in_stock.ravel()).to_csv()}
    files["flags"] = monthly(in_stock.astype(int)).to_csv()
    for source in ("f.csv --in-stock flags.csv", "g.csv"):
        result = run(f"policy {source} {FLAGS} --demand-model adaptive --format json", **files)
        assert_allclose([row["forecast"] for row in json.loads(result.stdout)], found)


def test_neither_threads_nor_the_items_order_nor_a_bad_item_change_an_answer():
    history = weekly_retail(150, 60)
    found = adaptive(history, season=52).solve(threads=1)
    shuffled = np.random.default_rng(0).permutation(150)
    other = adaptive(np.c_[history[:, shuffled], -np.ones(60)], season=52).solve(threads=3)
    assert_array_equal(other.cost[:-1], found.cost[shuffled])
    assert "at least 0" in other.problem[-1]


def test_odd_histories_get_sensible_policies():
    rng = np.random.default_rng(0)
    histories = {
        0: np.zeros(24),
        50: np.r_[np.full(23, np.nan), 50],
        30: np.r_[np.zeros(18), rng.poisson(30, 6)],
        100: np.full(24, 100),
        2e-3: rng.gamma(20, 1e-4, 24),
        3e9: rng.gamma(20, 1.5e8, 24).round(),
        4: rng.poisson(4, 24),
    }
    table = np.column_stack(list(histories.values()))
    alone = [adaptive(np.c_[each], fixed_cost=0).solve().order_up_to[0] for each in table.T]
    for levels in (alone, adaptive(table, fixed_cost=0).solve().order_up_to):
        assert all(
            mean <= level <= 2.5 * mean for mean, level in zip(histories, levels, strict=True)
        )


@pytest.mark.slow
@pytest.mark.parametrize(("weeks", "lost_sales"), [(110, False), (36, False), (60, True)])
def test_weekly_retail_costs_less_than_the_rule_of_thumb_and_about_what_was_promised(
    weeks, lost_sales
):
    history = weekly_retail(150, weeks)
    options = {"lead_time": 2, "lost_sales": lost_sales, "holding_basis": "closing"}
    found = adaptive(history, fixed_cost=10, season=52, **options).backtest(18, compare=[])
    assert found.total_cost < 0.97 * smoothed_power_rule(history, 18, 10, 2, lost_sales=lost_sales)
    assert_allclose(found.total_cost, found.total_promised_cost, rtol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("sales", [promoted_groceries, wholesale_orders])
def test_heavy_tails_cost_less_than_the_rule_of_thumb_and_keep_a_fill_rate(sales):
    history = sales(240, 36)
    found = adaptive(history, fixed_cost=0, lead_time=1).backtest(12, compare=[])
    assert found.total_cost < 0.97 * smoothed_power_rule(history, 12, 0, 1)
    assert_allclose(found.total_cost, found.total_promised_cost, rtol=0.2)
    served = adaptive(history, shortage_cost=0, fill_rate=0.95).backtest(12, compare=[])
    assert served.total_fill_rate > 0.93


def test_rare_surges_are_priced_but_not_stocked_for():
    rng = np.random.default_rng(0)
    history = rng.poisson(np.where(rng.random((64, 60)) < 0.03, 200, 20))
    found = adaptive(history, fixed_cost=0).solve()
    amounts = np.arange(400)
    chances = 0.97 * stats.poisson.pmf(amounts, 20) + 0.03 * stats.poisson.pmf(amounts, 200)
    best = BackorderInventory(chances, **COSTS | {"fixed_cost": 0}).solve()
    assert (history[-2:] > 100).any()
    assert_allclose(found.order_up_to, best.order_up_to, rtol=0.2)
    assert_allclose(found.cost.mean(), best.cost, rtol=0.15)


@pytest.mark.parametrize("period", [0, 20, 39])
def test_one_freak_sale_hardly_changes_the_other_items(period):
    history = np.random.default_rng(0).poisson(np.geomspace(5, 50, 10), (40, 10))
    options = {"lead_time": 2, "shortage_cost": 0, "fill_rate": 0.95}
    plain = adaptive(history, **options).solve().order_up_to
    history[period, 0] = 50_000
    assert_allclose(adaptive(history, **options).solve().order_up_to[1:], plain[1:], rtol=0.15)


def test_a_barcode_among_the_sales_does_not_hide_them():
    history = np.random.default_rng(0).poisson(100, (60, 10)).astype(float)
    history[30, 0] = 4_006_381_333
    assert adaptive(history).solve().forecast[0] == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize("items", [1, 5])
@pytest.mark.parametrize("periods", [4, 8, 30])
@pytest.mark.parametrize("level", [0, 20, 200, 500])
def test_a_lasting_shift_is_followed_and_leaves_the_other_items_alone(items, periods, level):
    means = np.full((104, items), 100)
    means[-periods:, 0] = level
    history = np.random.default_rng(0).poisson(means)
    found = adaptive(history, lead_time=1, shortage_cost=0, fill_rate=0.95).solve()
    assert_allclose(found.forecast, means[-1], rtol=0.2, atol=0.5)
    assert_allclose(found.order_up_to, 2 * means[-1], rtol=0.15, atol=35)


def test_a_promotion_of_three_periods_is_no_shift():
    history = np.random.default_rng(0).poisson(100, (104, 20))
    history[-4:-1, 0] *= 4
    assert adaptive(history).solve().forecast[0] < 150


@pytest.mark.slow
def test_rare_large_orders_of_a_usual_size_reach_their_fill_rate():
    rng = np.random.default_rng(0)
    history = rng.poisson(100 * (rng.random((104, 100)) < 0.08))
    replay = adaptive(history, lead_time=1, shortage_cost=0, fill_rate=0.95).backtest(
        26, compare=[]
    )
    assert replay.total_fill_rate > 0.92
    assert replay.total_cost == pytest.approx(replay.total_promised_cost, rel=0.1)


def test_a_first_sale_that_nothing_follows_is_no_launch():
    history = np.random.default_rng(0).poisson(100, (104, 20))
    history[:, :2] = 0
    history[-4, 0], history[-4:, 1] = 500, [500, 480, 530, 510]
    lone, launched = adaptive(history).solve().forecast[:2]
    assert lone < 40
    assert launched == pytest.approx(500, rel=0.1)


def test_a_peak_of_the_whole_catalogue_is_expected_in_its_second_year():
    means = np.where(np.arange(98) % 52 == 46, 60, 20)[:, None]
    history = np.random.default_rng(0).poisson(means, (98, 60))
    assert adaptive(history, season=52).solve().forecast.mean() > 40
    assert adaptive(history[:, :1], season=52).solve().forecast[0] < 30


def test_the_last_order_of_a_season_is_near_the_best_for_the_months_ahead():
    means, costs = np.tile(np.repeat([4, 100, 4], [8, 3, 1]), 7), {"fixed_cost": 800}
    history = np.random.default_rng(0).poisson(means[:58, None], (58, 20))
    ahead = DynamicInventory(map(stats.poisson, means[58:82]), **COSTS | costs).solve()
    ordered = adaptive(history, season=12, **costs).order(-50).quantity
    # Were demand to go on as it is, the order would be over 400.
    assert_allclose(ordered - 50, ahead.order_up_to[0], rtol=0.5)
    assert_allclose(ordered.mean() - 50, ahead.order_up_to[0], rtol=0.2)


@pytest.mark.parametrize("lost_sales", [False, True])
def test_launches_are_in_the_promise_but_nothing_is_stocked_for_them(lost_sales):
    rng = np.random.default_rng(0)
    history = rng.poisson(10 * (np.arange(24)[:, None] > rng.exponential(20, 400)))
    found, unsold = adaptive(history, lead_time=1, lost_sales=lost_sales).solve(), ~history.any(0)
    assert not found.order_up_to[unsold].any()
    # One in twenty starts to sell. Two periods' demand is lost, or one waits twice and one once.
    assert_allclose(found.cost[unsold], 9 * 10 * (2 if lost_sales else 3) / 20, rtol=0.25)


def test_policy_says_what_it_assumes_and_when_the_history_disagrees(run):
    rng = np.random.default_rng(0)
    steady, seasonal = rng.poisson(50, (36, 9)), rng.poisson(50 * np.tile(SEASON, (9, 3)).T)
    for history, hinted in ((steady, False), (seasonal, True)):
        text = " ".join(run(f"policy f.csv {FLAGS}", f=monthly(history).to_csv()).stdout.split())
        assert "assume that the past repeats" in text
        assert ("adaptive" in text) == hinted
        assert ("adaptive" in run(f"policy f.csv {FLAGS} --format csv").stderr) == hinted


def test_one_item_is_shown_with_what_the_catalogue_taught(run):
    text = monthly(np.random.default_rng(0).poisson([3, 30], (20, 2))).to_csv()
    command = f"policy f.csv {FLAGS} --demand-model adaptive --format json"
    whole = json.loads(run(command, f=text).stdout)
    assert json.loads(run(f"{command} --item P1").stdout) == whole[1:]


def test_the_risk_follows_the_season_within_the_lead_time():
    history = np.random.default_rng(0).poisson(np.tile([100, 10, 10, 10], (5, 6)).T)
    orders = adaptive(history, season=4, lead_time=1).order(80)
    assert (orders.forecast < 65).all()
    assert (orders.stockout_risk > 0.8).all()
