"""Every result shows itself: as a frame, as text, as HTML and as a figure."""

import dataclasses
import pickle
import re
import shutil
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from jupyter_client.manager import run_kernel
from matplotlib.figure import Figure
from scipy import stats

import provender as pv
from control_definitions import seasonal_network
from provender.views.base.canvas import render

COSTS = {"fixed_cost": 8, "holding_cost": 1, "shortage_cost": 9}
SUPPLIERS = pv.SupplierCompetition(price=[1, 1.1], unit_cost=0.4, dispatch_cost=0.2)
VOTE = pv.VotingGame([2, 1, 1], 3)
RESULTS = {
    "few shares": lambda: pv.shapley(pv.TableGame([1, 2, 4], players=["$A^$", 2])),
    "many shares": lambda: pv.shapley(pv.CumulativeRiskGame(1, [1] * 80)),
    "estimate": lambda: pv.shapley(VOTE, method="sample", seed=0),
    "interactions": lambda: pv.interactions(VOTE),
    "dividends": lambda: pv.dividends(VOTE),
    "core check": lambda: pv.core_check(VOTE, [0.5, 0.3, 0.2]),
    "explanation": lambda: pv.explain(np.sin, [[1, 2], [3, 4]], [0, 0]),
    "one row explained": lambda: pv.explain(lambda x: x.prod(1), [1, 2], [0, 0]),
    "one period": lambda: pv.ProductionPlanning(5, sd=1).solve(),
    "many periods": lambda: pv.ProductionPlanning([5] * 80, sd=1).solve(),
    "plans": lambda: pv.ProductionCatalogue(
        pd.DataFrame({"item": list("AAB"), "period": [1, 2, 1], "forecast": 5, "sd": [1, 1, -1]}),
        capacity=9,
    ).solve(),
    "levels by period": lambda: pv.DynamicInventory(
        [stats.norm(9, 2), 4, [0.5, 0.5]], lead_time=1, **COSTS
    ).solve(),
    "series": lambda: pv.renewal_function(stats.gamma(0.5), 5),
    "renewals of a fleet": lambda: pv.renewal_function([2, 3], 9, age=[0, 1], points=10),
    "backorders": lambda: pv.EconomicOrder(9, **COSTS, production_rate=20).solve(),
    "given stock": lambda: pv.Newsvendor([0.5, 0.5], unit_cost=1, price=3).evaluate(7),
    "cycle": lambda: pv.EconomicOrder(9, fixed_cost=8, holding_cost=1).solve(),
    "newsvendor": lambda: pv.Newsvendor(stats.gamma(9), unit_cost=1, stockout_penalty=40).solve(),
    "policy": lambda: pv.LostSalesInventory(stats.gamma(2), **COSTS).solve(),
    "no demand": lambda: pv.BackorderInventory([1], **COSTS).solve(),
    "simulation": lambda: pv.BackorderInventory([0.5, 0.5], **COSTS).solve().simulate(99),
    "catalogue": lambda: pv.InventoryCatalogue([[3, -1], [5, 0]], **COSTS).solve(),
    "orders": lambda: pv.InventoryCatalogue([[3, -1], [5, 0]], **COSTS).order([1, 2]),
    "backtest": lambda: pv.InventoryCatalogue(np.ones((9, 2)), **COSTS).backtest(3),
    "solution": lambda: pv.solve_lcp(np.eye(2), [-1, 1], log=True),
    "batch solution": lambda: pv.solve_lcp_batch([np.eye(2), -np.eye(2)], [-1, 1]),
    "suppliers": lambda: SUPPLIERS.solve(),
    "sensitivity": lambda: SUPPLIERS.solve().sensitivity("price", 0),
    "sweep": lambda: SUPPLIERS.sweep(holding_cost=[1, 2, -1], price=[[1, 1.5]] * 3),
    "split": lambda: pv.buyer_split([1, 2], 1),
    "trajectory": lambda: pv.LinearQuadraticGame(periods=3, initial_state=1, control=[[1]]).solve(),
    "network": lambda: seasonal_network(10, 3, 5).solve(),
    "closed loop": lambda: pv.ClosedLoop(
        demand=[4, 5], return_rate=0.5, initial_stock=1, target_stock=2, target_levels=2
    ).solve(),
    "mix": lambda: pv.ProductMix(unit_profit=[1, 2], usage=[[1, 1]], capacity=4).solve(),
    "reproduction": lambda: pv.reproduce("ueno"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_results_are_frozen_and_travel(name):
    result = pickle.loads(pickle.dumps(RESULTS[name]()))
    assert len(repr(result)) < 200
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        assert not (isinstance(value, np.ndarray) and value.flags.writeable)
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, field.name, value)
    assert result.to_frame().shape == result.to_frame("polars").shape
    assert result.summary() == RESULTS[name]().summary()
    assert ElementTree.fromstring(result._repr_html_()).find("table/tbody/tr/td") is not None


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_a_figure_goes_on_panels_of_its_own_or_on_the_callers(name):
    result = RESULTS[name]()
    own = result.plot()
    assert own._repr_png_().startswith(b"\x89PNG")
    panels = [axes for axes in own.axes if axes.get_label() != "<colorbar>"]
    for count in {1, len(panels)}:
        figure = Figure()
        *given, spare = figure.subplots(count + 1)
        assert result.plot(ax=given if count > 1 else given[0]) is figure
        assert [axes.has_data() for axes in given] == [axes.has_data() for axes in panels[:count]]
        assert not any((spare.has_data(), figure.legends, figure.get_suptitle()))


@pytest.mark.parametrize("ax", [Figure().subplots(3), "left", []])
def test_the_wrong_axes_are_refused(ax):
    with pytest.raises(pv.InputError, match="ax "):
        RESULTS["one period"]().plot(ax=ax)


@pytest.mark.slow
def test_the_first_figure_in_a_fresh_kernel_is_a_picture(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shown = []
    cells = (
        "import provender as pv; plan = pv.ProductionPlanning(5, sd=1).solve()",
        "plan.plot()",
        "plan",
    )
    with run_kernel() as kernel:
        for cell in cells:
            kernel.execute_interactive(cell, output_hook=shown.append, timeout=120)
    figure, table = (
        message["content"]["data"] for message in shown if "data" in message["content"]
    )
    assert "image/png" in figure
    assert "<table>" in table["text/html"]


def test_users_text_stays_text_in_html():
    name = "<script>alert('x')</script> & $1 $2"
    plan = pv.ProductionPlanning([5, 6], sd=1, periods=[name, "\x1b[2J"]).solve()
    page = ElementTree.fromstring(plan._repr_html_())
    assert [row[0].text for row in page.iter("tr")] == ["Period", name, r"\x1b[2J", "Total"]
    assert "mathjax_ignore" in page.get("class")


def test_a_long_table_is_cut_in_html_only():
    policies = pv.InventoryCatalogue(np.ones((3, 1000)), **COSTS).solve()
    assert "801 more rows" in policies._repr_html_()
    assert len(policies.summary().splitlines()) > 1000


@pytest.mark.slow
def test_any_name_is_drawn():
    names = ["_first", "bell\a", "東京"]
    model = pv.SupplierCompetition(price=1, unit_cost=[0.4] * 3, dispatch_cost=0.2, suppliers=names)
    with warnings.catch_warnings(action="ignore"):
        drawing = render(model.sweep(holding_cost=[1, 2]).plot(), "svg")
    text = "".join(ElementTree.fromstring(drawing).itertext())
    assert all(name in text for name in ("_first", r"bell\x07", "東京"))


def test_a_font_that_has_the_characters_is_found():
    # The usual font lacks this letter, and one that comes with matplotlib has it.
    figure = pv.shapley(
        pv.TableGame([1, 2, 4], players=["\N{MATHEMATICAL BOLD SMALL A}", "b"])
    ).plot()
    with warnings.catch_warnings(action="error"):
        assert render(figure, "png")


@pytest.mark.parametrize(
    ("command", "result"),
    [
        (
            "plan examples/forecast.csv",
            lambda: pv.ProductionPlanning([10, 20, 24, 6, 12], sd=3).solve(),
        ),
        (
            "allocate pair.csv",
            lambda: pv.shapley(pv.TableGame([60, 40, 80], players=["A", "B"], cost=True)),
        ),
        (
            "policy sales.csv --fixed-cost 8 --holding-cost 1 --shortage-cost 9",
            lambda: pv.InventoryCatalogue([[3], [5]], items=["A"], **COSTS).solve(),
        ),
        ("reproduce ueno", lambda: pv.reproduce("ueno")),
    ],
)
def test_a_summary_is_what_the_command_prints(run, command, result):
    shutil.copytree(Path(__file__).parents[1] / "examples", "examples")
    printed = run(command, pair="coalition,cost\nA,60\nB,40\nA+B,80", sales="item,Jan,Feb\nA,3,5")
    assert printed.stdout == result().summary() + "\n"


def test_a_warning_comes_above_its_table():
    plan = pv.ProductionPlanning([10] * 52, sd=3).solve()
    above = plan.summary().partition("Period ")[0]
    assert f"{plan.horizon_stockout_probability:.1%} chance of running out" in above


def test_a_part_shows_its_internal_use_and_costs_are_not_money():
    plan = pv.FirmNetwork.from_bill_of_materials(
        {"bike": {"wheel": 2}},
        owner={"bike": "A", "wheel": "B"},
        rate=[3, 5],
        demand={"bike": [10, 30], "wheel": 4},
        target_stock=20,
    ).solve()
    np.testing.assert_allclose(plan.internal_use, plan.production[:, :1] * [0, 2])
    assert len(re.findall("Demand +Internal use", plan.summary())) == 1
    assert "not money" in plan.summary()
    assert "not money" in RESULTS["closed loop"]().summary()
