"""Today's order list."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from provender import BackorderInventory, InputError, InventoryCatalogue

COSTS = {"fixed_cost": 20, "holding_cost": 1, "shortage_cost": 9, "lead_time": 2}
ORDER = "order f.csv --stock s.csv --fixed-cost 20 --holding-cost 1 --shortage-cost 9 --lead-time 2"
HISTORY = "item,1,2,3,4\nA,4,6,5,5\nB,1,0,2,1\nC,9,8,7,8"


def catalogue(**changes):
    history = [[4, 1, 9], [6, 1, 7]]
    return InventoryCatalogue(history, items=list("ABC"), demand_model="poisson", **COSTS | changes)


def test_backorders_fill_the_position_up_and_the_risk_is_a_tail():
    policies, orders = catalogue().solve(), catalogue().order([3, 9, -2], [4, 0, 12])
    position = np.array([7, 9, 10])
    expected = np.where(position <= policies.reorder_point, policies.order_up_to - position, 0)
    assert_array_equal(orders.quantity, expected)
    assert expected[0] > 0 == expected[1]
    assert_allclose(orders.stockout_risk, stats.poisson.sf(position, [10, 2, 16]))
    assert BackorderInventory(stats.poisson(5), **COSTS).solve().order(3, [1, 3]) == expected[0]


@pytest.mark.parametrize("lost_sales", [False, True])
def test_the_risk_and_the_stock_on_arrival_match_a_simulation(lost_sales):
    on_hand, on_order = np.array([6, 1, 20]), np.array([[0, 0, 0], [9, 0, 0], [0, 2, 5]])
    orders = catalogue(lead_time=3, lost_sales=lost_sales).order(on_hand, on_order)
    stock, ran_out = on_hand, False
    for arrival, demand in zip(
        on_order, np.random.default_rng(0).poisson([5, 1, 8], (3, 10**5, 3)), strict=True
    ):
        stock = stock + arrival - demand
        ran_out |= stock < 0
        stock = stock.clip(0)
    assert_allclose(orders.stockout_risk, ran_out.mean(axis=0), atol=0.006)
    assert_allclose(orders.position, stock.mean(axis=0) if lost_sales else [15, 3, 25], atol=0.04)


def gamma_orders(history, lead_time, *stock, **changes):
    options = COSTS | {"lead_time": lead_time, "demand_model": "gamma"} | changes
    return InventoryCatalogue(np.c_[history], **options).order(*stock)


def test_the_risk_of_continuous_demand_at_its_mean():
    assert gamma_orders([2, 6] * 6, 1, 4).stockout_risk[0] == pytest.approx(0.4305, abs=5e-5)


@pytest.mark.parametrize("seed", range(30))
def test_the_risk_of_continuous_demand_is_its_tail(seed):
    rng = np.random.default_rng(seed)
    history = rng.gamma(10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-3, 3), 20)
    shape, scale = history.mean() ** 2 / history.var(ddof=1), history.var(ddof=1) / history.mean()
    before, after = (stats.gamma(n * shape, scale=scale) for n in (1 + seed % 7, 2))
    on_hand, arrival = before.ppf(rng.random() * (seed % 10 > 0)), after.ppf(rng.random())
    options = {"lead_time": 1 + seed % 7, "lost_sales": bool(seed % 2)}
    risk = gamma_orders(history, options.pop("lead_time"), on_hand, **options).stockout_risk[0]
    assert risk == pytest.approx(before.sf(on_hand), abs=1e-3)

    def lasts(part):
        return after.cdf(on_hand + arrival - before.ppf(part))

    on_order = np.c_[[0] * (1 + seed % 7) + [arrival, 0]]
    risk = gamma_orders(history, len(on_order), on_hand, on_order, **options).stockout_risk[0]
    safe, _ = integrate.fixed_quad(lasts, 0, before.cdf(on_hand), n=60)
    assert risk == pytest.approx(1 - safe, abs=2e-3)


def test_the_risk_of_a_fast_movers_forecast_falls_with_every_unit_of_stock():
    history = np.random.default_rng(0).poisson(5000, (40, 1)).repeat(30, axis=1)
    model = InventoryCatalogue(history, **COSTS | {"lead_time": 1}, demand_model="adaptive")
    assert (np.diff(model.order(5000 + np.arange(30)).stockout_risk) < 0).all()


@pytest.mark.parametrize(
    "stock",
    [
        ({"C": 1, "A": 3, "B": 9}, {"A": 4}),
        (pd.Series({"B": 9, "C": 1, "A": 3}), pd.DataFrame({"C": [0, 0], "A": [1, 3]})),
        ([3, 9, 1], {"A": [4], "B": [0, 0]}),
        (pl.DataFrame({"item": list("CBA"), "on_hand": [1, 9, 3], "on_order": [0, None, 4]}),),
    ],
)
def test_stock_is_matched_by_label(stock):
    expected = catalogue().order([3, 9, 1], [4, 0, 0])
    assert_array_equal(
        pickle.loads(pickle.dumps(catalogue().order(*stock))).quantity, expected.quantity
    )


def test_an_item_in_one_file_only_is_reported(run):
    result = run(
        f"{ORDER} --format json", f=HISTORY, s="item,on_hand,on_order\nZ,5,0\nC,oops,\nA,2,1"
    )
    a, b, c, z = json.loads(result.stdout)
    assert (result.exit_code, a["problem"], a["quantity"]) == (0, None, a["order_up_to"] - 3)
    assert "stock is not given" in b["problem"]
    assert "oops" in c["problem"]
    assert (z["item"], z["on_hand"], z["problem"]) == ("Z", 5, "the item has no demand history")
    assert "items B, C, Z" in result.stderr
    assert "Order now: 1 of 4" in run(f"{ORDER} --plot f.png").stdout


def test_the_command_reads_arrivals_and_other_titles(run):
    flags = "--lost-sales --format json --column item=Ref --column on_hand=Counted"
    stock = "Ref,Counted,on_order_1,on_order_0\nA,2,6,1\nB,0,,\nC,30,0,0"
    rows = json.loads(run(f"{ORDER} {flags}", f=HISTORY.replace("item", "Ref"), s=stock).stdout)
    model = InventoryCatalogue(
        pd.read_csv("f.csv", index_col=0),
        **COSTS,
        lost_sales=True,
        demand_model="adaptive",
        columns={"item": "Ref"},
    )
    expected = model.order([2, 0, 30], [[1, 0, 0], [6, 0, 0]])
    assert_allclose([row["position"] for row in rows], expected.position)


def test_bad_stock_stops_only_its_item():
    orders = catalogue(lost_sales=True).order([-1, 2, 2], [0, -3, 0])
    assert "on_hand must be at least 0 with lost sales" in orders.problem[0]
    assert "on_order must be at least 0" in orders.problem[1]
    assert orders.quantity[2] > 0
    assert catalogue().order(1, [0, np.inf, 0]).problem == (None, "the stock must be finite", None)
    with pytest.raises(InputError, match="at least 0 with lost sales"):
        catalogue(lost_sales=True).order(-1)


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        (([1, 2],), "each of 3 items"),
        (({"X": 1},), "none of the history's items"),
        (([1, 2, 3], np.ones((2, 2))), "on_order"),
        ((np.ones((2, 3)),), "one number for each item"),
        (("many",), "on_hand"),
    ],
)
def test_bad_input_is_named(stock, message):
    with pytest.raises(InputError, match=message):
        catalogue().order(*stock)
