"""Items of very different sizes, whether by their units or by the depth of the bill."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from command_helpers import frame
from control_definitions import seasonal_network
from provender import FirmNetwork, InputError, SolveError
from provender.control import play


def in_other_units(model, quantity, time, money, **changes):
    arguments = {
        "owner": model.owner,
        "flow": quantity[:, None] * model.flow / time,
        "stock_weight": money * model.stock_weight / quantity**2,
        "hours_weight": money * model.hours_weight / time**2,
        **{x: getattr(model, x) * quantity for x in ("demand", "target_stock", "initial_stock")},
        **{x: getattr(model, x) * time for x in ("target_hours", "capacity")},
    }
    return FirmNetwork(**arguments | changes)


def random_units(seed, items):
    rng = np.random.default_rng(seed)
    return *10 ** rng.uniform(-6, 6, (2, items)), 10 ** rng.uniform(-6, 6)


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback", "central"])
@pytest.mark.parametrize("seed", range(6))
def test_units_change_no_decision(monkeypatch, seed, equilibrium, bounded):
    if seed % 2:
        monkeypatch.setattr(play, "_SMALL_WORK", 0)
    model = seasonal_network(12, 4, 12, ["tree", "chains", "shared parts"][seed % 3], seed)
    quantity, time, money = random_units(seed, 12)
    other, options = in_other_units(model, quantity, time, money), {"bounded": bounded}
    try:
        plan = model.solve(equilibrium=equilibrium, **options)
    except SolveError:
        assert (equilibrium, bounded) == ("feedback", True)
        with pytest.raises(SolveError, match="breaks the bounds"):
            other.solve(equilibrium=equilibrium, **options)
        return
    same = other.solve(equilibrium=equilibrium, **options)
    assert_allclose(same.hours / time, plan.hours, atol=1e-6)
    assert_allclose(same.stock / quantity, plan.stock, atol=1e-6)
    assert_allclose(same.gains / money, plan.gains, atol=1e-8 * plan.cost.sum())
    made = (same.hours @ other.flow.T - other.demand).cumsum(axis=0)
    assert_allclose((other.initial_stock + made) / quantity, plan.stock, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_units_change_no_target_and_no_refusal(seed):
    model, units = seasonal_network(12, 4, 12, "shared parts", seed), random_units(seed, 12)
    other = in_other_units(model, *units, target_hours="requirement")
    assert_allclose(other.target_hours / units[1], np.linalg.solve(model.flow, model.demand.T).T)

    def refusal(quantity, time, money):
        with pytest.raises(InputError, match="cannot meet demand") as caught:
            in_other_units(model, quantity, time, money, capacity=model.capacity * time / 2).solve()
        return str(caught.value).split(":")[0]

    assert refusal(*units) == refusal(np.ones(12), np.ones(12), 1)


def test_a_small_items_negative_stock_is_not_hidden_by_a_large_one():
    model = FirmNetwork(
        owner=["A", "B"],
        flow=np.diag([1e-6, 1e6]),
        demand=[[1e-6, 1e6]],
        target_hours=[0, 1],
        target_stock=[0, 1e6],
        stock_weight=[1e12, 1e-12],
        hours_weight=1,
    )
    with pytest.raises(SolveError, match="breaks the bounds"):
        model.solve(equilibrium="feedback")


def deep_bill(levels, **changes):
    """A thousand of each item go into the one above, and all take as many hours."""
    amounts = 1000.0 ** np.arange(levels)
    return FirmNetwork.from_bill_of_materials(
        {level: {level + 1: 1000} for level in range(levels - 1)},
        rate=10 * amounts,
        demand={0: [800, 1200, 1000]},
        target_stock=50 * amounts,
        **{"owner": {level: level for level in range(levels)}} | changes,
    )


def exact_central_hours(model):
    """From the normal equations, in fractions."""
    exact, (periods, items) = np.vectorize(Fraction, otypes=[object]), model.demand.shape
    stocks = exact(np.kron(np.tri(periods), model.flow))
    short = exact(model.target_stock - model.initial_stock + model.demand.cumsum(axis=0)).ravel()
    right = stocks.T @ short + exact(model.target_hours).ravel()
    rows = np.column_stack([stocks.T @ stocks + exact(np.eye(len(stocks))), right])
    for k in range(len(rows)):
        pivot = rows[k] / rows[k, k]
        rows -= np.outer(rows[:, k], pivot)
        rows[k] = pivot
    return rows[:, -1].astype(float).reshape(periods, items)


@pytest.mark.parametrize("small_work", [0, play._SMALL_WORK])
@pytest.mark.parametrize("levels", [3, 4, 5])
def test_a_deep_bill_has_a_central_plan(monkeypatch, levels, small_work):
    monkeypatch.setattr(play, "_SMALL_WORK", small_work)
    model = deep_bill(levels)
    assert_allclose(model.solve(equilibrium="central").hours, exact_central_hours(model), rtol=1e-7)
    assert "none gains" in model.solve().summary()


@pytest.mark.parametrize("equilibrium", ["open-loop", "central"])
@pytest.mark.parametrize("levels", [3, 4])
def test_a_deep_bill_keeps_its_bounds(levels, equilibrium):
    model = deep_bill(levels, capacity={levels - 1: 101, 1: 105})
    plan = model.solve(equilibrium=equilibrium)
    assert (plan.hours == model.capacity).any()
    stock = model.initial_stock + (plan.hours @ model.flow.T - model.demand).cumsum(axis=0)
    assert_allclose((plan.stock - stock) / model.flow.diagonal(), 0, atol=1e-7)
    assert "Warning" not in plan.summary()


def test_one_firm_that_owns_a_deep_bill_reacts_as_a_planner_would():
    model = deep_bill(4, owner=dict.fromkeys(range(4), "all"))
    plan = model.solve(equilibrium="feedback")
    assert_allclose(plan.hours, exact_central_hours(model), rtol=1e-7)
    assert "none gains" in plan.summary()


def test_pallets_of_bottles_of_syrup(run):
    rows = frame(run(f"network {Path(__file__).parent / 'pallets'} --format json"))
    assert rows["hours"][0] == pytest.approx(80.76, abs=0.005)
    assert rows["owner_central_cost"].notna().all()
