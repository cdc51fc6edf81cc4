"""An argument works, warns or is refused, and alike in Python and in the command."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import provender as pv
from provender.models.inventory.misfits import has_pattern

COSTS = {"fixed_cost": 8, "holding_cost": 1, "shortage_cost": 9}
FLAGS = "--fixed-cost 8 --holding-cost 1 --shortage-cost 9"
HISTORY = pd.DataFrame({"item": ["A", "B"], "Jan": [3, 10], "Feb": [5, 20], "Mar": [1, 15]})
FORECASTS = pd.DataFrame({"item": ["A", "B"], "period": 1, "forecast": [9, 30], "sd": 3})
MARKET = {"price": [1, 1.1], "unit_cost": 0.4, "dispatch_cost": 0.2}


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({}, {"season": 12}, "ignores season"),
        ({"holding_cost": [None, 4]}, {}, "holding_cost.* does not apply to item B"),
        ({"lead_time": 1}, {"lead_time": 2}, "does not apply to items A, B"),
        ({}, {"discount": 0.05}, "not a rate.*0.9524"),
        ({}, {"lost_sales": True, "shortage_cost": 0}, "never to order"),
    ],
)
def test_the_library_and_the_command_warn_alike(run, columns, options, words):
    history = HISTORY.assign(**columns)
    with pytest.warns(pv.InputWarning, match=words) as caught:
        pv.InventoryCatalogue(history, **COSTS | options)
    (warning,) = caught
    assert warning.filename == __file__
    flags = " ".join(f"--{k.replace('_', '-')} {v}" for k, v in options.items()).replace("True", "")
    said = run(f"policy h.csv {FLAGS} {flags}", h=history.to_csv(index=False)).stderr
    assert said.count(f"Warning: {warning.message}") == 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pv.ScenarioRiskGame([[1, 2]], tail=0.95), "write 0.05"),
        (lambda: pv.GaussianRiskGame(0, np.eye(2), tail=0.99), "write 0.01"),
        (lambda: pv.CumulativeRiskGame(0, [1, 2], tail=0.9), "confidence level"),
        (lambda: pv.InventoryCatalogue(HISTORY, **COSTS, items=["x", "y"]), "paired in order"),
        (
            lambda: pv.InventoryCatalogue(HISTORY, fixed_cost=1, holding_cost=1, lost_sales=True),
            "never to order",
        ),
        (
            lambda: pv.ProductionCatalogue(FORECASTS.assign(initial_stock=1), initial_stock=2),
            "initial_stock",
        ),
        (lambda: pv.ProductionCatalogue(FORECASTS.assign(capacity=99), capacity=50), "capacity"),
        (
            lambda: pv.ProductionPlanning.from_frame(FORECASTS[:1].assign(capacity=9), capacity=50),
            "capacity",
        ),
        (lambda: pv.DynamicCatalogue(FORECASTS.assign(fixed_cost=2), **COSTS), "fixed_cost"),
        (lambda: pv.SupplierCompetition(**MARKET).solve(start=[1, 1]), "start has no effect"),
    ],
)
def test_an_argument_without_effect_warns(call, words):
    with pytest.warns(pv.InputWarning, match=words):
        call()


def test_a_column_that_agrees_or_meets_only_a_default_needs_no_warning():
    history = HISTORY.assign(holding_cost=[1, None], lead_time=[2, 0])
    found = pv.InventoryCatalogue(history, **COSTS).solve()
    assert_allclose(
        found.cost, pv.InventoryCatalogue(HISTORY, **COSTS, lead_time=[2, 0]).solve().cost
    )


def test_items_put_a_frames_own_in_their_order():
    history = HISTORY.assign(lead_time=[2, 0])
    found, expected = (
        pv.InventoryCatalogue(history, **COSTS, items=items).solve() for items in (["B", "A"], None)
    )
    assert found.items == ("B", "A")
    assert_allclose(found.cost, expected.cost[::-1])


@pytest.mark.parametrize(("items", "periods"), [(1, 12), (1, 36), (5, 24), (300, 60)])
def test_steady_demand_seldom_seems_to_have_a_pattern(items, periods):
    rng = np.random.default_rng(periods)
    histories = (rng.negative_binomial(size, 0.2, (items, periods)) for size in [0.1, 5] * 100)
    assert sum(has_pattern(history.astype(float)) for history in histories) <= 5


def test_a_frame_of_stock_must_have_the_historys_unit():
    history = pd.DataFrame({"item": "A", "period": [1, 2, 3], "demand (kg)": [3, 5, 1]})
    catalogue = pickle.loads(pickle.dumps(pv.InventoryCatalogue(history, **COSTS)))
    with pytest.raises(pv.InputError, match=r"'kg'.*'t'"):
        catalogue.order(pd.DataFrame({"item": ["A"], "on_hand (t)": [2]}))
    assert catalogue.order(pd.DataFrame({"item": ["A"], "on_hand (kg)": [2]})).on_hand == [2]


MONTHS = np.arange(36)
NOISE = np.random.default_rng(0).poisson(4, 36)
PATTERNS = {
    "trend": 10 + MONTHS + NOISE,
    "short trend": (10 + 3 * MONTHS + NOISE)[:12],
    "season": np.round(30 + 20 * np.sin(MONTHS * np.pi / 6)) + NOISE,
    "one peak a year": 50 * (MONTHS % 12 == 11) + NOISE,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("demand", PATTERNS.values(), ids=PATTERNS)
def test_a_pattern_that_the_model_ignores_is_a_warning(demand):
    catalogue = pv.InventoryCatalogue(demand[:, None], **COSTS)
    for call in (
        catalogue.solve,
        lambda: catalogue.order(5),
        lambda: pv.BackorderInventory.from_history(demand, **COSTS),
    ):
        with pytest.warns(pv.ResultWarning, match="season, which the empirical model ignores"):
            call()
    pv.InventoryCatalogue(demand[:, None], **COSTS, demand_model="adaptive").order(5)
    pv.InventoryCatalogue(NOISE[:, None], **COSTS).order(5)


def test_the_library_and_the_command_say_which_model_they_used(run):
    orders = pv.InventoryCatalogue(HISTORY, **COSTS).order(5)
    assert "empirical" in orders.summary()
    assert orders.demand_model == "empirical"
    files = {"h": HISTORY.to_csv(index=False), "s": "item,on_hand\nA,5\nB,5"}
    for form in ("table", "csv"):
        assert (
            "adaptive" in run(f"order h.csv --stock s.csv {FLAGS} --format {form}", **files).output
        )
        assert "empirical" in run(f"policy h.csv {FLAGS} --format {form}").output


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pv.ProductionPlanning([10] * 20, sd=3).solve(), "chance of running out"),
        (
            lambda: pv.ProductionCatalogue(FORECASTS, capacity={"B": 1}).solve(),
            "no plan for item B",
        ),
        (
            lambda: pv.DynamicCatalogue(FORECASTS, **COSTS, lead_time={"B": 5}).solve(),
            "no policy for item B",
        ),
        (lambda: pv.InventoryCatalogue([[3, -1], [5, 0]], **COSTS).solve(), "no policy for item 1"),
        (lambda: pv.InventoryCatalogue(HISTORY, **COSTS).order({"A": 1}), "no answer for item B"),
        (
            lambda: pv.InventoryCatalogue(
                [[3], [4]], **COSTS, demand_model="negative-binomial"
            ).solve(),
            "so poisson is used",
        ),
        (lambda: pv.BackorderInventory(stats.norm(0.5, 0.5), **COSTS).solve(), "is negative"),
        (lambda: pv.shapley(pv.VotingGame([1] * 30, 15), method="sample", samples=8), "trusted"),
        (lambda: pv.SupplierCompetition(**MARKET).sweep(holding_cost=[1, -1]), "scenario 1"),
    ],
)
def test_a_results_warning_is_raised_once_and_stands_in_its_summary(call, words):
    with pytest.warns(pv.ResultWarning, match=words) as caught:
        summary = call().summary()
    (warning,) = caught
    assert warning.filename == __file__
    assert " ".join(str(warning.message).split()) in " ".join(summary.split())
