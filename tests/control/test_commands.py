import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from provender import ClosedLoop, FirmNetwork, ProductMix

EXAMPLES = Path(__file__).parents[2] / "examples"
NETWORK = {
    "items": "item,owner,rate,target_stock,capacity\n007,A,2,5,\nwheel,B,4,8,12\n",
    "bill_of_materials": "item,part,quantity\n007,wheel,2\n",
    "demand": "period,007\nJan,10\nFeb,30\nMar,20\n",
}
RETURNS = "period,demand,return_rate,spread\n2,50,40%,\n1,40,0.5,0.1\n3,45,0.4,0.2\n"
TARGETS = "--target-stock 40 30 --target-levels 26 18 6"


def bikes(**changes):
    arguments = {"rate": [2, 4], "demand": {"007": [10, 30, 20]}, "capacity": {"wheel": 12}}
    return FirmNetwork.from_bill_of_materials(
        {"007": {"wheel": 2}},
        owner={"007": "A", "wheel": "B"},
        target_stock=[5, 8],
        **arguments | changes,
    )


def folder(tables):
    Path("in").mkdir(exist_ok=True)
    for name, text in tables.items():
        Path(f"in/{name}.csv").write_text(text)


def frame(result):
    assert result.exit_code == 0, result.stderr
    return pd.DataFrame(json.loads(result.stdout))


@pytest.mark.parametrize(
    "demand",
    [
        NETWORK["demand"],
        "item,period,demand\n007,Feb,30\nwheel,Jan,0\n007,Jan,10\n007,Mar,20\n",
        "Product;Jan;Feb;Mar;Total\n007;10;30;20;60\n",
    ],
)
def test_a_network_in_every_layout_of_its_demand(run, demand):
    folder(NETWORK | {"demand": demand})
    rows, plan = frame(run("network in --format json")), bikes().solve()
    assert rows["period"].tolist() == ["Jan", "Feb", "Mar"] * 2
    assert_allclose(rows["hours"], plan.hours.T.ravel())
    assert_allclose(rows["owner_cost"][[0, 3]], plan.cost)
    assert_allclose(rows["owner_central_cost"][[0, 3]], plan.central_cost)


def test_a_networks_options_and_limits_by_period(run):
    folder(NETWORK | {"demand": "item,period,demand,capacity\n007,1,10,\n007,2,30,9\n007,3,20,\n"})
    rows = frame(run("network in --format json --equilibrium central --target-hours requirement"))
    model = bikes(target_hours="requirement", capacity={"007": [np.inf, 9, np.inf], "wheel": 12})
    assert_allclose(rows["hours"], model.solve(equilibrium="central").hours.T.ravel())


@pytest.mark.parametrize("command", ["network", "mix"])
def test_a_workbook_gives_what_a_folder_gives(run, command):
    shutil.copytree(EXAMPLES / command, "in")
    with pd.ExcelWriter("in.xlsx") as book:
        for file in Path("in").iterdir():
            pd.read_csv(file).to_excel(
                book, sheet_name=file.stem.replace("_", " ").title(), index=False
            )
    assert run(f"{command} in.xlsx").stdout == run(f"{command} in").stdout != ""


@pytest.mark.parametrize(
    ("tables", "options", "status", "message"),
    [
        (
            {"bill_of_materials": "item,part,quantity\n007,whel,2"},
            "",
            2,
            "row 2, column part names 'whel'",
        ),
        ({"bill_of_materials": "item,part,qty\n007,wheel,2\nwheel,007,1"}, "", 2, "no production"),
        (
            {"bill_of_materials": "item,part,qty\n007,wheel,2\n007,wheel,1"},
            "",
            2,
            "repeats the pair",
        ),
        ({"demand": "period,007\n1,5\n2,n/a"}, "", 2, "row 3, column 007 holds n/a"),
        ({"demand": "period,7\n1,5"}, "", 2, "names '7'"),
        ({"demand": "period,007\nJan,10\nFeb,90"}, "", 1, "period Feb: by then wheel"),
        ({"items": "item,owner,rate,hours_weight\n007,A,1,0"}, "", 2, "row 2, column hours_weight"),
        ({"items": "item,owner,rate\n007,A,1\n007,B,1"}, "", 2, "repeats the item"),
        ({}, "--output in/demand.csv", 2, "overwrite"),
    ],
)
def test_a_networks_faults_are_named(run, tables, options, status, message):
    folder(NETWORK | tables)
    result = run(f"network in {options}")
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr


def test_returns_gives_the_librarys_plan_and_the_next_decision(run):
    command = f"returns f.csv {TARGETS} --initial-stock 70 50 --policy worst-case --format json"
    plan = ClosedLoop(
        demand=[40, 50, 45],
        return_rate=[0.5, 0.4, 0.4],
        spread=[0.1, 0, 0.2],
        initial_stock=(70, 50),
        target_stock=(40, 30),
        target_levels=(26, 18, 6),
    ).solve(policy="worst-case")
    rows, levels = frame(run(command, f=RETURNS)), ["make", "remanufacture", "scrap"]
    assert_allclose(rows[levels], plan.levels)
    assert_allclose(rows["worst_case_cost"], plan.worst_case_cost)
    assert_allclose(
        frame(run(f"{command} --from-period 2"))[levels].iloc[0], plan.decide(2, (70, 50))
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (RETURNS, "", "give --target-levels"),
        (RETURNS + "4,1,40,0", TARGETS, "row 5, column return_rate holds 40"),
        (RETURNS, f"{TARGETS} --from-period 9", "not among the periods"),
        (RETURNS, f"{TARGETS} --stock-weight 1 0", "above 0"),
    ],
)
def test_returns_names_bad_input(run, text, options, message):
    result = run(f"returns f.csv {options}", f=text)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    "tables",
    [
        {"products": "product,profit,A,B\ndoor,3,1,3\nwindow,5,,2"},
        {
            "items": "item,unit_profit\ndoor,3\nwindow,5",
            "usage": "item,resource,qty\ndoor,A,1\ndoor,B,3\nwindow,B,2",
        },
    ],
)
def test_a_mix_with_its_usage_in_either_place(run, tables):
    folder(tables | {"resources": "resource,capacity\nA,4\nB,18"})
    rows = frame(run("mix in --format json"))
    plan = ProductMix(unit_profit=[3, 5], usage=[[1, 0], [3, 2]], capacity=[4, 18]).solve()
    assert_allclose(rows["quantity"].dropna(), plan.quantity)
    assert_allclose(rows["shadow_price"].dropna(), plan.shadow_price)
