import numpy as np
import pytest
from numpy.testing import assert_allclose

from command_helpers import folder, frame
from provender import FirmNetwork

NETWORK = {
    "items": "item,owner,rate,target_stock,capacity\n007,A,2,5,\nwheel,B,4,8,12\n",
    "bill_of_materials": "item,part,quantity\n007,wheel,2\n",
    "demand": "period,007\nJan,10\nFeb,30\nMar,20\n",
}


def bikes(**changes):
    arguments = {"rate": [2, 4], "demand": {"007": [10, 30, 20]}, "capacity": {"wheel": 12}}
    return FirmNetwork.from_bill_of_materials(
        {"007": {"wheel": 2}},
        owner={"007": "A", "wheel": "B"},
        target_stock=[5, 8],
        **arguments | changes,
    )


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
