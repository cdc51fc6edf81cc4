"""pandas labels, and column names that are nearly right."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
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


LOSSES = {"supplier": [9, 2, 4, 0], "maker": [-3, 8, 5, 1], "retailer": [2, 2, -1, 6]}
FRAMES = [dict, pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("name", ["supplier", "resource", "item", "player"])
def test_nobody_vanishes_because_of_a_name(frame, name):
    def named(*columns):
        return frame(dict(zip((name, "b", "c"), columns, strict=False)))

    everyone = (name, "b", "c")
    game = pv.ScenarioRiskGame(named(*LOSSES.values()))
    assert (game.players, game.losses.T.tolist()) == (everyone, list(LOSSES.values()))
    assert pv.VotingGame(named([4, 1], [2, 1], [1, 1]), [5, 2]).players == everyone
    assert pv.GaussianRiskGame(0, named([4, 1], [1, 9])).players == everyone[:2]
    assert game.evaluate(named([1, 0], [0, 1], [0, 0])).tolist() == [9, 8]
    features = named([0, 1, 1, 0, 1], [3, 1, 4, 1, 5])
    assert pv.RegressionGame(features, [2, 7, 1, 8, 2]).players == everyone[:2]
    mix = pv.ProductMix(unit_profit={name: 1, "b": 2}, usage=named([1, 2], [3, 4]), capacity=[9, 9])
    assert mix.usage.tolist() == [[1, 3], [2, 4]]
    network = pv.FirmNetwork.from_bill_of_materials(
        {}, owner={name: 0, "b": 1}, rate=1, demand=named([1, 2], [3, 4]), target_stock=0
    )
    assert network.demand.tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize("frame", FRAMES)
def test_numbers_name_rows_only_where_they_can_be_nothing_else(frame):
    with pytest.warns(pv.InputWarning, match="'scenario' holds numbers") as caught:
        game = pv.ScenarioRiskGame(frame({"scenario": [1, 2, 3, 4], **LOSSES}))
    assert game.players == tuple(LOSSES)
    assert [warning.filename for warning in caught] == [__file__]
    assert len(pv.ScenarioRiskGame(frame({"period": [1, -2, 3, 4], **LOSSES})).players) == 4
    everyone = ["period", *LOSSES]
    game = pv.ScenarioRiskGame(frame({"period": [1, 2, 3, 4], **LOSSES}), players=everyone)
    assert list(game.players) == everyone


@pytest.mark.parametrize("frame", [dict, pd.DataFrame])
def test_a_column_of_periods_names_the_scenarios(frame):
    months = pd.period_range("2027-01", periods=4, freq="M")
    assert pv.ScenarioRiskGame(frame({"when": months, **LOSSES})).players == tuple(LOSSES)


def catalogue_costs(items, **costs):
    history = pd.DataFrame({"item": items, "Jan": [10, 3], "Feb": [20, 1]})
    return pv.InventoryCatalogue(history, **COSTS | costs).solve().cost


@pytest.mark.parametrize("form", [dict, pd.Series])
@pytest.mark.parametrize(
    ("items", "keys"),
    [
        ([1001, 1002], ["1002", "1001"]),
        (["1001", "1002"], [1002, 1001]),
        (["1001", "1002"], [1002.0, 1001.0]),
        ([1001, "B"], ["B", "1001"]),
    ],
)
def test_labels_match_by_their_text(form, items, keys):
    found = catalogue_costs(items, holding_cost=form(dict(zip(keys, [100, 1], strict=True))))
    assert_allclose(found, catalogue_costs(items, holding_cost=[1, 100]))


def test_dates_match_by_their_text_and_exact_labels_come_first():
    days = pd.date_range("2027-01-01", periods=2)
    for keys in (["2027-01-02", "2027-01-01"], days[::-1].date, days[::-1].to_numpy()):
        sd = dict(zip(keys, [5, 1], strict=True))
        assert pv.ProductionPlanning(pd.Series([9, 9], days), sd=sd).sd.tolist() == [1, 5]
    assert pv.CumulativeRiskGame({1: 5, "1": 7}, {"1": 2, 1: 3}).sd.tolist() == [3, 2]


def test_single_labels_match_by_their_text_too():
    game = pv.TableGame([1, 2, 4], players=[7, 8])
    assert_allclose(pv.core_check(game, {"8": 2.5, "7": 1.5}).excess, -0.5)
    market = pv.SupplierCompetition(price={7: 1, 8: 1.1}, unit_cost=0.4, dispatch_cost=0.2).solve()
    assert_allclose(market.sensitivity("price", "8").share, market.sensitivity("price", 8).share)
    network = pv.FirmNetwork.from_bill_of_materials(
        {"7": {"8": 2}}, owner={7: "a", 8: "b"}, rate=1, demand={"7": 3}, target_stock=0
    )
    assert (network.flow.tolist(), network.demand.tolist()) == ([[1, 0], [-2, 1]], [[3, 0]])


def test_unrelated_labels_go_in_order_with_a_warning():
    with pytest.warns(pv.InputWarning, match=r"holding_cost \(X, Y\) do not match the items"):
        found = catalogue_costs([1001, 1002], holding_cost={"X": 100, "Y": 1})
    assert_allclose(found, catalogue_costs([1001, 1002], holding_cost=[100, 1]))
    with pytest.warns(pv.InputWarning, match="paired in order"):
        assert pv.ScenarioRiskGame(LOSSES, players=["a", "b", "c"]).losses[0].tolist() == [9, -3, 2]


def test_a_refusal_lists_what_did_not_match():
    mean = {"bike": 1, "wheel": 2, "rim": 3}
    with pytest.raises(pv.InputError, match=r"'bkie'.*mean 'bike'.*'x'.*players 'bike', 'rim'"):
        pv.CumulativeRiskGame(mean, {"bkie": 1, "wheel": 2, "x": 3})


def test_a_bare_index_is_ids_unless_it_counts_from_zero():
    mean = pd.Series({1001: 5, 1002: 7})
    assert pv.CumulativeRiskGame(mean, pd.Series({1002: 2, 1001: 3})).sd.tolist() == [3, 2]
    with pytest.warns(pv.InputWarning, match="its own order"):
        game = pv.CumulativeRiskGame(pd.Series([5, 7]), pd.Series([2, 3], [1, 0]))
    assert game.sd.tolist() == [2, 3]


def test_a_sweep_tells_suppliers_from_scenarios():
    market = pv.SupplierCompetition(price={"a": 1, "b": 1.1}, unit_cost=0.4, dispatch_cost=0.2)
    by_supplier = market.sweep(price={"b": 1.2, "a": 1.0})
    assert_allclose(by_supplier.share, market.sweep(price=[[1.0, 1.2]]).share)
    by_scenario = market.sweep(price=pd.Series({"low": 1.0, "high": 1.2}))
    assert_allclose(by_scenario.share, market.sweep(price=[1.0, 1.2]).share)


def test_masks_count_in_a_list_of_rows():
    masked = np.ma.array([[3, 900], [5, 1], [4, 2]], mask=[[0, 1], [0, 0], [0, 0]])
    found, expected = (pv.InventoryCatalogue(h, **COSTS) for h in (list(masked), masked.tolist()))
    assert_allclose(found.solve().cost, expected.solve().cost)
    for losses in (list(masked), {"a": masked[:, 0], "b": masked[:, 1]}):
        with pytest.raises(pv.InputError, match="masked"):
            pv.ScenarioRiskGame(losses)


def test_a_missing_value_of_pandas_is_a_gap():
    history = pd.array([3, None, 5], "Int64")
    found, expected = (
        pv.BackorderInventory.from_history(h, **COSTS) for h in (list(history), [3, 5])
    )
    assert found.solve().cost == expected.solve().cost
    with pytest.raises(pv.InputError, match="finite"):
        pv.ScenarioRiskGame({"a": history, "b": history})


def test_too_many_items_are_counted():
    with pytest.raises(pv.InputError, match="2,001"):
        pv.FirmNetwork.from_bill_of_materials(
            {}, owner=dict.fromkeys(range(2001), 0), rate=1, demand=1, target_stock=0
        )


@pytest.mark.parametrize("suppliers", [None, [1, 2, 3], list("abc")])
@pytest.mark.parametrize("name", ["price", "holding_cost"])
@pytest.mark.parametrize("index", [[0, 1, 2], [2, 0, 1], [0, 2], [1, 2]])
def test_a_sweep_takes_row_numbers_as_scenarios(suppliers, name, index):
    market = pv.SupplierCompetition(
        price=[1, 1.1, 1.2], unit_cost=0.4, dispatch_cost=0.2, suppliers=suppliers
    )
    values = pd.Series([1.0, 1.5, 2.0])[index]
    assert_allclose(market.sweep(**{name: values}).share, market.sweep(**{name: [*values]}).share)


@pytest.mark.parametrize(
    "on_order",
    [
        pd.DataFrame({1002: [5], 1001: [0]}),
        pd.DataFrame([[0, 5]]),
        pd.DataFrame({"due": [5, 0]}, index=["1002", "1001"]),
        pl.DataFrame({"item": ["1002", "1001"], "due": [5, 0]}),
        pa.table({"1002": [5], "1001": [0]}),
    ],
)
def test_a_frame_of_open_orders_is_matched_to_the_items(on_order):
    catalogue = pv.InventoryCatalogue({1001: [3, 5, 4], 1002: [9, 7, 8]}, **COSTS, lead_time=1)
    assert catalogue.order([1, 1], on_order).on_order.tolist() == [0, 5]


def test_a_label_that_spells_one_id_never_goes_to_another():
    with pytest.raises(pv.InputError, match="'Y'"):
        catalogue_costs([1001, 1002], holding_cost={"1002": 100, "Y": 1})
    with pytest.warns(pv.InputWarning, match="paired in order"):
        catalogue_costs([1001, 1002], holding_cost={"1001": 100, "Y": 1})


def test_a_column_that_is_asked_for_by_name_is_data():
    features, target = {"supplier": [1, 4, 2, 8, 5], "b": [1, 0, 0, 1, 1]}, [1, 3, 2, 9, 4]
    assert pv.RegressionGame(features, target, players=iter(features)).players == ("supplier", "b")
    assert pv.RegressionGame(features, target, groups={"g": ["supplier"]}).players == ("g", "b")
    usage = {"b": [1, 3], "resource": [2, 1]}
    mix = pv.ProductMix(unit_profit=[5, 3], usage=usage, capacity=[10, 12], items=iter(usage))
    assert_allclose(mix.solve().quantity, [2.8, 3.6])
    solved = pv.solve_lcp({"b": [2, 0], "supplier": [0, 1]}, {"supplier": -1, "b": -4})
    assert_allclose(solved.x, [2, 1])


def test_what_a_function_returns_is_matched_by_text_but_not_by_row_numbers():
    crossed = pv.solve_mcp(
        lambda x: pd.Series({"8": x[1] - 2, "7": x[0] + 1}), [1, 1], names=[7, 8]
    )
    numbered = pv.solve_mcp(lambda x: pd.Series([x[0] + 1, x[1] - 2]), [1, 1], names=[1, 0])
    assert_allclose([crossed.x, numbered.x], [[0, 2], [0, 2]], atol=1e-9)


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_any_frame_gives_the_changes_of_several_parameters(frame):
    solved = pv.solve_lcp(np.eye(2), {"a": -1, "b": -4})
    changes = frame({"unknown": ["b", "a"], "p": [1, 0], "q": [0, 2]})
    assert_allclose(solved.sensitivity(changes), [[0, -2], [-1, 0]])


def test_masks_count_at_any_depth():
    masked = np.ma.array([[1, 900], [0, 1]], mask=[[0, 1], [0, 0]])
    for control in ([list(masked)] * 2, [list(row) for row in masked]):
        with pytest.raises(pv.InputError, match="masked"):
            pv.LinearQuadraticGame(periods=2, initial_state=[1, 1], control=control)


def test_names_may_come_from_arrow_and_an_owner_may_not_be_missing():
    assert pv.VotingGame([2, 1], 2, players=pa.array(["a", "b"])).players == ("a", "b")
    game = {"periods": 2, "initial_state": [1, 1], "control": np.eye(2)}
    assert pv.LinearQuadraticGame(**game, owner=pa.array(["a", "b"])).players == ("a", "b")
    for owner in ([0, pd.NA], pa.array(["a", None]), [0, np.nan]):
        with pytest.raises(pv.InputError, match="owner must hold"):
            pv.LinearQuadraticGame(**game, owner=owner)


def test_a_target_that_is_both_a_place_and_another_title_is_warned_of():
    frame = pd.DataFrame({1: [1, 4, 2, 8, 5], 2: [1, 0, 0, 1, 1], 3: [1, 3, 2, 9, 4]})
    with pytest.warns(pv.InputWarning, match="which is the column 2"):
        pv.RegressionGame(frame, 1)
