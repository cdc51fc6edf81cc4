"""Histories and forecasts as planners have them."""

import io
import json
from datetime import date

import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from provender import BackorderInventory, InputError, InventoryCatalogue, ProductionPlanning

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}
POLICY = "policy f.csv --fixed-cost 64 --holding-cost 1 --shortage-cost 9 --format json"
LINES = """Order,Item,Customer,Quantity,Due
a,A,x,2,2027-01-31
b,A,y,3,2027-01-31
c,B,x,1,2027-02-01
d,A,x,4,2027-04-05
"""
Z = norm.ppf(0.95)
INTERVALS = f"""unique_id,ds,ETS,ETS-lo-90,ETS-lo-80,ETS-hi-80,ETS-hi-90
A,2027-02-01,20,{20 - 4 * Z},15,25,{20 + 4 * Z}
A,2027-01-01,2,0,0,6,{2 + 3 * Z}
"""


def cost(history, **changes):
    return BackorderInventory.from_history(history, **COSTS | changes).solve().cost


def rows_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    "text",
    [
        "Store,Product,Jan,Feb\nS1,007,4,6\nS2,007,0,3",
        "date,Store,Product,sales\n2027-01,S1,007,4\n2027-01,S2,007,0\n2027-02,S1,007,6\n2027-02,S2,007,3",
        "Store,Product,year,month,qty\nS1,007,2026,1,4\nS1,007,2027,1,6\nS2,007,2026,1,0\nS2,007,2027,1,3",
    ],
)
def test_an_id_over_two_columns(run, text):
    frames = (
        pd.read_csv(io.StringIO(text), dtype={"Product": str}),
        pl.read_csv(text.encode(), infer_schema_length=0),
    )
    results = [pd.DataFrame(rows_of(run(POLICY, f=text)))]
    results += [InventoryCatalogue(frame, **COSTS).solve().to_frame() for frame in frames]
    for result in results:
        assert result[["item", "Store", "Product"]].to_numpy().tolist() == [
            ["S1 / 007", "S1", "007"],
            ["S2 / 007", "S2", "007"],
        ]
        assert_allclose(result["cost"], [cost([4, 6]), cost([0, 3])])


def test_months_beside_costs(run):
    text = "Sku,jan,feb,mar,unit cost,lead-time,quantity_on_hand\nK1,4,6,5,1001,2,9"
    result = run(f'{POLICY} --column "holding_cost=unit cost"', f=text)
    assert rows_of(result)[0]["cost"] == pytest.approx(
        cost([4, 6, 5], lead_time=2, holding_cost=1001)
    )
    assert "not read: column quantity_on_hand" in result.stderr


@pytest.mark.parametrize(
    ("length", "first", "second"),
    [
        ("month", [5, 0, 0, 4], [0, 1, 0, 0]),
        ("week", [5, *[0] * 9, 4], [1, *[0] * 10]),
        ("day", [5, *[0] * 63, 4], [1, *[0] * 64]),
    ],
)
def test_order_lines_are_summed_with_zeros_between(run, length, first, second):
    assert "--sum-by" in run(POLICY, f=LINES).stderr
    expected = [cost(first), cost(second)]
    assert_allclose([row["cost"] for row in rows_of(run(f"{POLICY} --sum-by {length}"))], expected)
    frames = (
        pd.read_csv(io.StringIO(LINES), parse_dates=["Due"]),
        pl.read_csv(LINES.encode(), try_parse_dates=True),
    )
    for frame in frames:
        assert_allclose(InventoryCatalogue(frame, **COSTS, sum_by=length).solve().cost, expected)
        with pytest.raises(InputError, match="sum_by"):
            InventoryCatalogue(frame, **COSTS)


def test_working_days_are_periods_and_not_order_lines():
    days = pd.bdate_range("2027-01-01", periods=30)
    frame = pd.DataFrame({"unique_id": 7, "ds": days, "y": range(30)})
    found = InventoryCatalogue(frame, **COSTS).solve()
    assert (found.items, found.cost[0]) == ((7,), pytest.approx(cost(range(30))))


def test_a_prediction_interval_gives_the_sd(run):
    expected = ProductionPlanning([2, 20], sd=[3, 4]).solve().production
    assert_allclose(
        [row["production"] for row in rows_of(run("plan f.csv --format json", f=INTERVALS))],
        expected,
    )
    frame = pl.read_csv(INTERVALS.encode(), try_parse_dates=True)
    plan = ProductionPlanning.from_frame(frame).solve()
    assert_allclose(plan.production, expected)
    assert plan.periods == (date(2027, 1, 1), date(2027, 2, 1))


def test_several_models_or_items_need_a_choice():
    frame = pd.read_csv(io.StringIO(INTERVALS))
    frame = pd.concat([frame, frame.assign(unique_id="B")]).assign(
        **{"M": 5, "M-lo-90": 5 - Z, "M-hi-90": 5 + Z}
    )
    with pytest.raises(InputError, match="ETS and M"):
        ProductionPlanning.from_frame(frame, item="B")
    with pytest.raises(InputError, match="choose one with item"):
        ProductionPlanning.from_frame(frame, columns={"forecast": "M"})
    assert_allclose(ProductionPlanning.from_frame(frame, item="B", columns={"forecast": "M"}).sd, 1)


@pytest.mark.parametrize(
    "text",
    [
        "month,A,All\nJan,4,4\nFeb,6,6\nYTD,10,10",
        "item,mrt,apr,Q1 Total,mei\nA,4,,4,6",
        "item,period,demand,Discount\nA,1,4,0.2\nA,2,6,0.2",
    ],
)
def test_what_only_looks_like_data_is_left_out(run, text):
    assert [row["cost"] for row in rows_of(run(POLICY, f=text))] == [cost([4, 6])]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("month,A\nJan,4\nFeb,6\nQ1,10\nApr,3", "", "'Q1' is not a period like the others"),
        ("item,Jan,Fbe,Mar\nA,1,2,3", "", "column Fbe stands among the periods"),
        ("item,Jan,Lead time (wks)\nA,1,14", "", "never converted"),
        ("item,date,Qty Shipped,Sales ($)\nA,2027-01-05,1,$9", "", "Qty Shipped or Sales"),
        (LINES + "e,A,x,1,1900-01-01", "--sum-by month", "no line between 1900-01-01 and"),
        (LINES.replace("Order,Item", "id,Teil"), "--sum-by month", "--column item=TITLE"),
    ],
)
def test_what_could_be_misread_is_refused(run, text, options, message):
    result = run(f"{POLICY} {options}", f=text)
    assert result.exit_code == 2
    assert message in result.stderr
