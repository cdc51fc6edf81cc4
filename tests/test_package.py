"""Conventions that hold across the package."""

import dataclasses
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import provender as pv
from control_definitions import seasonal_network
from provender.cli import QUESTIONS, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = [main.get_command(None, name) for name in QUESTIONS]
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
    "one period": lambda: pv.ProductionPlanning(5, sd=1).solve(),
    "many periods": lambda: pv.ProductionPlanning([5] * 80, sd=1).solve(),
    "series": lambda: pv.renewal_function(stats.gamma(0.5), 5),
    "cycle": lambda: pv.EconomicOrder(9, fixed_cost=8, holding_cost=1).solve(),
    "newsvendor": lambda: pv.Newsvendor(stats.gamma(9), unit_cost=1, stockout_penalty=40).solve(),
    "policy": lambda: pv.LostSalesInventory(stats.gamma(2), **COSTS).solve(),
    "no demand": lambda: pv.BackorderInventory([1], **COSTS).solve(),
    "simulation": lambda: pv.BackorderInventory([0.5, 0.5], **COSTS).solve().simulate(99),
    "catalogue": lambda: pv.InventoryCatalogue([[3, -1], [5, 0]], **COSTS).solve(),
    "solution": lambda: pv.solve_lcp(np.eye(2), [-1, 1], log=True),
    "suppliers": lambda: SUPPLIERS.solve(),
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
def test_results_are_frozen_and_travel(name, tmp_path):
    result = pickle.loads(pickle.dumps(RESULTS[name]()))
    assert len(repr(result)) < 200
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        assert not (isinstance(value, np.ndarray) and value.flags.writeable)
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, field.name, value)
    assert result.to_frame().shape == result.to_frame("polars").shape
    result.plot().savefig(tmp_path / "figure.png")


def test_a_model_is_frozen_and_keeps_its_own_copy():
    forecast = np.array([1.0, 2.0])
    model = pv.ProductionPlanning(forecast, sd=1)
    forecast[0] = np.nan
    assert pickle.loads(pickle.dumps(model)).forecast.tolist() == [1, 2]
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.initial_stock = 5


def test_importing_loads_no_heavy_library():
    code = "import sys; from provender import *; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    heavy = {"scipy.stats", "scipy.special", "matplotlib", "pandas", "polars", "narwhals", "rich"}
    assert not loaded & {*heavy, "openpyxl", "scipy.sparse", "distributed"}


def test_help_needs_no_numpy_and_lists_each_commands_own_question():
    command = [sys.executable, "-X", "importtime", "-m", "provender", "--help"]
    assert "numpy" not in subprocess.run(command, capture_output=True, text=True).stderr
    for command, question in zip(COMMANDS, QUESTIONS.values(), strict=True):
        assert command.help.startswith(question)
        assert f"provender {command.name} " in command.help


def test_a_missing_extra_is_named(tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; from provender.cli import main; main()"
    command = [sys.executable, "-c", code, "reproduce", "--plot", tmp_path / "figure.png"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert "extra named plot" in result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_examples_in_the_docs_print_what_they_show(page, tmp_path):
    command = [sys.executable, "-m", "doctest", "-o", "NORMALIZE_WHITESPACE", "page.txt"]
    (tmp_path / "page.txt").write_text(re.sub("```.*", "", page.read_text("utf-8")), "utf-8")
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stdout


def documented_commands():
    texts = [page.read_text("utf-8") for page in PAGES] + [c.help for c in (main, *COMMANDS)]
    return sorted(set(re.findall(r"^ *provender (.+)$", "\n".join(texts), re.MULTILINE)))


@pytest.mark.parametrize("command", documented_commands())
def test_commands_in_the_docs_and_help_run(run, command):
    shutil.copytree(ROOT / "examples", "examples")
    result = run(shlex.split(command, comments=True))
    assert result.exit_code == 0, result.stderr
