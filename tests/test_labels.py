"""pandas labels, and column names that are nearly right."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import provender as pv

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}
FLAGS = "--fixed-cost 64 --holding-cost 1 --shortage-cost 9"
LONG = pd.DataFrame({"item": list("BBAA"), "period": [1, 2, 1, 2], "demand": [30, 40, 1, 2]})


def test_labelled_arguments_are_matched_and_name_the_result():
    mean, sd = pd.Series({"May": 10, "June": 20}), pd.Series({"June": 5, "May": 1})
    cov = pd.DataFrame([[25, 2], [2, 1]], index=sd.index, columns=sd.index)
    plan = pv.ProductionPlanning(mean, sd=sd).solve()
    assert plan.periods == ("May", "June")
    assert_allclose(plan.production, pv.ProductionPlanning([10, 20], sd=[1, 5]).solve().production)
    plain = pv.shapley(pv.GaussianRiskGame([10, 20], [[1, 2], [2, 25]])).values
    for matrix in (cov, cov.reset_index(drop=True)):
        assert_allclose(pv.shapley(pv.GaussianRiskGame(mean, matrix)).values, plain)


def test_costs_are_matched_to_items():
    labelled = pv.InventoryCatalogue(LONG, **COSTS, lead_time=pd.Series({"A": 0, "B": 5})).solve()
    assert_allclose(
        labelled.cost, pv.InventoryCatalogue(LONG, **COSTS, lead_time=[5, 0]).solve().cost
    )


@pytest.mark.parametrize(
    "history",
    [
        LONG.pivot(index="item", columns="period", values="demand"),
        LONG.pivot(index="period", columns="item", values="demand"),
        LONG.groupby(["item", "period"]).sum(),
        LONG.set_index("item"),
        pd.DataFrame({"W1": [1, 30], "W2": [2, 40]}, index=["A", "B"]),
        pd.DataFrame({"A": [1, 2], "B": [30, 40]}, pd.date_range("2027", periods=2, name="when")),
        pd.DataFrame({"year": [2026, 2027], "month": [12, 1], "A": [1, 2], "B": [30, 40]}),
        pd.DataFrame({"item": ["A", "B"], "Jan": [1, 30], "Feb": [2, 40], "Q1": [3, 70]}),
    ],
)
def test_frames_as_pandas_reshapes_them(history):
    found, expected = (pv.InventoryCatalogue(h, **COSTS).solve() for h in (history, LONG))
    assert sorted(zip(found.items, found.cost, strict=True)) == sorted(
        zip(expected.items, expected.cost, strict=True)
    )


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: pv.ProductionPlanning(pd.Series({"a": 1, "b": 2}), sd=pd.Series({"a": 1, "c": 2})),
        lambda: pv.TableGame(pd.Series({"AB": 80, "A": 60, "B": 40})),
        lambda: pv.BackorderInventory(pd.Series([5, 5, 7]).value_counts(normalize=True), **COSTS),
    ],
)
def test_labels_that_cannot_be_honoured_are_refused(attempt):
    with pytest.raises(pv.InputError, match=r"labels|from_mapping|index"):
        attempt()


def test_a_pickled_model_keeps_its_distribution():
    model = pv.BackorderInventory(stats.Normal(mu=10, sigma=2), **COSTS)
    assert np.isclose(pickle.loads(pickle.dumps(model)).solve().cost, model.solve().cost)


@pytest.mark.parametrize(
    ("command", "text", "remark"),
    [
        (
            "plan f.csv",
            "period,forecast,sd,initial_stok\n1,1,1,9",
            "not read: column initial_stok",
        ),
        ("plan f.csv", "period,forecast,sd\n1,1,1\n2,1,1\n5,1,1", "missing between 2 and 5"),
        (
            f"policy f.csv {FLAGS}",
            "item,period,demand,lead tim\nA,1,2,3",
            "column lead tim",
        ),
        (f"policy f.csv {FLAGS}", "item,period,demand,LeadTime\nA,1,2,3", "own values"),
        (f"policy f.csv {FLAGS} --discount 0.05", "item,1\nA,2", "write 0.95"),
    ],
)
def test_likely_slips_get_a_note(run, command, text, remark):
    assert remark in run(command, f=text).stderr


def test_ids_that_are_whole_numbers_are_labels_too():
    history = pd.DataFrame({"item": [1001, 1777], "Jan": 10, "Feb": 20})
    expected = pv.InventoryCatalogue(history, **COSTS, lead_time=[0, 5]).solve().cost
    for form in (dict, pd.Series):
        found = pv.InventoryCatalogue(history, **COSTS, lead_time=form({1777: 5, 1001: 0})).solve()
        assert_allclose(found.cost, expected)


def test_labels_count_inside_dicts_and_in_questions_to_a_result():
    columns = {"a": pd.Series([1, 2], ["x", "y"]), "b": pd.Series([5, 1], ["y", "x"])}
    game = pv.ScenarioRiskGame(columns, tail=0.5)
    assert game.evaluate(pd.DataFrame({"b": [1, 1], "a": [1, 0]})).tolist() == [7, 5]
    network = pv.FirmNetwork.from_bill_of_materials(
        {}, owner={"a": 0, "b": 1}, rate=1, demand=columns, target_stock=0
    )
    assert (network.periods, network.demand.tolist()) == (("x", "y"), [[1, 1], [2, 5]])
    targets = {"initial_stock": 1, "target_stock": 1, "target_levels": 1}
    plan = pv.ClosedLoop(demand=columns["a"], return_rate=0.5, **targets).solve()
    assert plan.simulate(pd.Series({"y": 0.9, "x": 0.1})) == plan.simulate([0.1, 0.9])
