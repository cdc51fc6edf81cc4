import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from provender import BackorderInventory, InputError, InventoryCatalogue, LostSalesInventory

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}
FLAGS = "--fixed-cost 64 --holding-cost 1 --shortage-cost 9"
MONTHS = ["2027-01", "2027-02", "2027-03"]
WIDE = {"item": ["007", "B"], "2027-01": [4, 0], "2027-02": [None, 0], "2027-03": [6, 3]}
LONG = {
    "unique_id": ["007", "B"] * 3,
    "ds": np.repeat(MONTHS, 2).tolist(),
    "y": [4, 0, None, 0, 6, 3],
}
EXPECTED = [
    BackorderInventory(pmf, **COSTS).solve().cost
    for pmf in ([0, 0, 0, 0, 0.5, 0, 0.5], [2 / 3, 0, 0, 1 / 3])
]


def test_each_item_gets_the_policy_of_its_own_model_whatever_the_threads():
    rng = np.random.default_rng(0)
    history = rng.poisson(rng.uniform(0.1, 30, 300), (24, 300))
    fixed, lead = rng.uniform(0, 99, 300), rng.integers(0, 4, 300)
    model = InventoryCatalogue(history, **{**COSTS, "fixed_cost": fixed}, lead_time=lead)
    result = model.solve(threads=3)
    assert result.cost.tolist() == model.solve(threads=1).cost.tolist()
    for i in range(300):
        costs = {**COSTS, "fixed_cost": fixed[i], "lead_time": lead[i]}
        alone = BackorderInventory(np.bincount(history[:, i]) / 24, **costs).solve()
        assert_allclose([result.cost[i], result.fill_rate[i]], [alone.cost, alone.fill_rate])


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize(
    ("name", "fitted"),
    [
        ("poisson", stats.poisson(6)),
        ("negative-binomial", stats.nbinom(36 / 19, 6 / 25)),
        ("gamma", stats.gamma(36 / 25, scale=25 / 6)),
    ],
)
def test_fits_match_the_moments(name, fitted, lost_sales):
    history, kind = [1, 6, np.nan, 11], LostSalesInventory if lost_sales else BackorderInventory
    expected = kind(fitted, **COSTS).solve()
    result = InventoryCatalogue(
        np.c_[history], **COSTS, demand_model=name, lost_sales=lost_sales
    ).solve()
    assert abs(result.cost[0] - expected.cost) <= result.cost_error[0] + 1e-9
    assert_allclose(result.order_up_to, expected.order_up_to, rtol=1e-3)
    assert_allclose(
        kind.from_history(history, demand_model=name, **COSTS).solve().cost, expected.cost
    )


def test_a_steady_history_falls_back_to_a_simpler_model():
    for asked, used in (("negative-binomial", "poisson"), ("gamma", "empirical")):
        result = InventoryCatalogue([[5], [5]], **COSTS, demand_model=asked).solve()
        assert result.demand_model == (used,)


@pytest.mark.parametrize(
    "history",
    [
        pd.DataFrame(WIDE),
        pd.DataFrame(WIDE).convert_dtypes(),
        pd.DataFrame(WIDE).set_index("item"),
        pd.DataFrame(WIDE).set_index("item").T,
        pd.DataFrame(LONG),
        pl.DataFrame(WIDE),
        pl.DataFrame(LONG),
        pl.DataFrame({"month": MONTHS, "007": [4, None, 6], "B": [0, 0, 3]}),
    ],
)
def test_data_frames_in_every_layout(history):
    result = InventoryCatalogue(history, **COSTS).solve()
    assert result.items == ("007", "B")
    assert_allclose(result.cost, EXPECTED)


def test_a_bad_item_is_reported_in_its_own_row():
    history = [[4, -1, np.nan, 0.5, 1, np.inf, 4], [6, 1, np.nan, 1, 0, 1, 6]]
    holding = [1, 1, 1, 1, 1e-30, 1, -1]
    result = InventoryCatalogue(history, **{**COSTS, "holding_cost": holding}).solve()
    assert_allclose(result.cost, [EXPECTED[0]] + [np.nan] * 6)
    causes = ["at least 0", "no observed", "whole units", "limit", "at most", "holding_cost"]
    assert result.problem[0] is None
    assert all(cause in problem for cause, problem in zip(causes, result.problem[1:], strict=True))


@pytest.mark.parametrize(
    ("history", "changes", "message"),
    [
        ([1, 2], {}, "one row for each period"),
        (np.empty((0, 3)), {}, "at least one"),
        ([[1]], {"holding_cost": -1}, "holding_cost"),
        ([[1]], {"holding_cost": None}, "holding_cost is needed"),
        ([[1]], {"fixed_cost": [1, 2]}, "one for each"),
        ([[1]], {"lost_sales": True, "lead_time": 1, "discount": 0.9}, "lead_time"),
        ([[1]], {"stockout_penalty": 5}, "lost sales only"),
        ([[1]], {"demand_model": "normal"}, "demand_model"),
    ],
)
def test_a_fault_that_all_items_share_is_an_error(history, changes, message):
    with pytest.raises(InputError, match=message):
        InventoryCatalogue(history, **{**COSTS, **changes})


@pytest.mark.parametrize(
    "text",
    [
        "item,2027-01,2027-02,2027-03\n007,4,,6\nB,0,0,3",
        "Code,Description,Jan,Feb,Mar,Total\n007,Bolt,4,NA,6,10\nB,Nut,0,0,3,3",
        "item,period,demand\n007,1,4\nB,1,0\nB,2,0\n007,3,6\nB,3,3\nB,Total,3",
        "week,007,B\n1,4,0\n2,,0\n3,6,3\nTotal,10,3",
    ],
)
def test_the_command_reads_every_layout(run, text):
    rows = json.loads(run(f"policy f.csv {FLAGS} --format json", f=text).stdout)
    assert [row["item"] for row in rows] == ["007", "B"]
    assert_allclose([row["cost"] for row in rows], EXPECTED)


def test_the_command_keeps_repeated_ids_and_goes_on_past_a_bad_one(run):
    result = run(f"policy f.csv {FLAGS} --format json", f="id,1,2\nA,4,6\nA,4,oops\nA,6,4")
    rows = json.loads(result.stdout)
    assert result.exit_code == 0
    assert [row["cost"] for row in rows] == [EXPECTED[0], None, EXPECTED[0]]
    assert "row 3, column 2 holds 'oops'" in rows[1]["problem"]
    assert "repeated" in result.stderr
    assert "oops" in run(f"policy f.csv {FLAGS}").stdout


@pytest.mark.slow
def test_cost_columns_serve_where_they_are_filled(run):
    text = "item,1,2,Holding cost\nA,4,6,\nB,4,6,3"
    flags = "--fixed-cost 8 --holding-cost 1 --lost-sales --stockout-penalty 90 --discount 0.9"
    rows = json.loads(run(f"policy f.csv {flags} --format json --plot f.png", f=text).stdout)
    costs = {"fixed_cost": 8, "stockout_penalty": 90, "discount": 0.9}
    models = [LostSalesInventory.from_history([4, 6], holding_cost=h, **costs) for h in (1, 3)]
    assert [row["cost"] for row in rows] == [model.solve().cost for model in models]
    assert Path("f.png").stat().st_size


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("item,1\nA,1", "--fixed-cost 1 --holding-cost 1", "--shortage-cost"),
        ("item,1\nA,1", "--fixed-cost 1 --holding-cost 1 --lost-sales", "--stockout-penalty"),
        ("item,1\nA,1", f"{FLAGS} --discount 2", "discount"),
        ("item,1\nA,1", f"{FLAGS} --item Z", "no item 'Z'"),
        ("item,1\nA,-1", FLAGS, "no item could be solved"),
        ("item,colour\nA,1", FLAGS, "named like a period"),
        ("item,period,colour\nA,1,1", FLAGS, "named demand"),
        ("item,period,demand\nA,1,1\nA,1,2", FLAGS, "more than one row"),
        ("101,4,6\n102,0,3", FLAGS, "needs a header"),
    ],
)
def test_the_command_names_bad_input(run, text, flags, message):
    result = run(f"policy f.csv {flags}", f=text)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
