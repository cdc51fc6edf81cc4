import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import assume, given, strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from control_definitions import network_reply, seasonal_network
from provender import FirmNetwork, InputError, SolveError
from provender.control import play
from provender.papers import okuda

BIKES = {
    "bill_of_materials": {"bike": {"wheel": 2}},
    "owner": {"bike": "Assembly", "wheel": "Rims"},
    "rate": {"wheel": 4, "bike": 2},
    "demand": {"bike": [10, 30, 20]},
    "target_stock": 5,
}
networks = st.builds(
    seasonal_network,
    items=st.integers(10, 11),
    firms=st.integers(1, 5),
    periods=st.integers(1, 8),
    shape=st.sampled_from(["chains", "tree", "shared parts"]),
    seed=st.integers(0, 2**32),
)


def bikes(**changes):
    return FirmNetwork.from_bill_of_materials(**BIKES | changes)


def changed(model, **changes):
    arguments = {name: value for name, value in vars(model).items() if name != "firms"}
    return FirmNetwork(**arguments | changes)


def assert_equilibrium(model, plan):
    for firm, cost in zip(model.firms, plan.cost, strict=True):
        best = network_reply(model, plan.hours, [firm], plan.bounded)[1]
        assert cost == pytest.approx(best, rel=1e-6, abs=1e-4)
    balance = model.initial_stock + (plan.hours @ model.flow.T - model.demand).cumsum(axis=0)
    assert_allclose(plan.stock, balance, atol=1e-6)


def test_okudas_network_under_both_readings_of_its_rates():
    # From the stacked first-order conditions.
    plan = okuda.three_firms(1 / okuda._RATE, okuda._TARGET_HOURS).solve()
    assert_allclose(
        plan.hours[0], [529.759368, 467.434211, 423.02087, 429.072021, 440.695811, 513.175619]
    )
    assert_allclose(
        plan.stock[-1], [162.614211, 151.824551, 193.611284, 39.484273, 186.309002, 84.376695]
    )
    model = okuda.three_firms(okuda._RATE, okuda._TARGET_HOURS)
    assert model.solve(bounded=False).stock.min() == pytest.approx(-79.866101)
    assert model.solve().stock.min() == 0
    assert_equilibrium(model, model.solve())
    with pytest.raises(SolveError, match="breaks the bounds"):
        model.solve(equilibrium="feedback")


@given(networks, st.booleans())
@pytest.mark.slow
def test_each_firm_plays_its_best_reply(model, bounded):
    model = changed(model, initial_stock=model.initial_stock / 8, capacity=1.6 * model.capacity)
    plan = model.solve(bounded=bounded)
    assert_equilibrium(model, plan)
    assert_allclose(plan.gains, 0, atol=1e-7 * plan.cost.sum())
    if bounded:
        assert plan.stock.min() >= 0
        assert ((plan.hours >= 0) & (plan.hours <= model.capacity)).all()


@given(networks, st.booleans())
@pytest.mark.slow
def test_the_central_plan_and_what_it_costs_to_leave_it(model, bounded):
    central = model.solve(equilibrium="central", bounded=bounded)
    hours, least = network_reply(model, central.hours, model.firms, bounded)
    assert_allclose(central.hours.ravel(), hours, atol=1e-4)
    alone = [network_reply(model, central.hours, [firm], bounded)[1] for firm in model.firms]
    assert_allclose(central.gains, central.cost - alone, atol=1e-6 * least)
    plan = model.solve(bounded=bounded)
    assert plan.independence_cost == pytest.approx(plan.cost.sum() - least, abs=1e-6 * least)


def test_the_recursion_and_the_sparse_form_agree(monkeypatch):
    model = seasonal_network(20, 4, 30, "shared parts")
    by_recursion = model.solve(bounded=False).hours
    monkeypatch.setattr(play, "_SMALL_WORK", 0)
    assert_allclose(model.solve(bounded=False).hours, by_recursion, rtol=1e-8)


def test_firms_that_do_not_trade_play_alike_in_every_equilibrium():
    model = bikes(bill_of_materials={})
    plans = [model.solve(equilibrium=kind) for kind in ("open-loop", "feedback", "central")]
    for plan in plans:
        assert_allclose(plan.hours, plans[0].hours, atol=1e-10)
        assert_allclose([*plan.gains, plan.independence_cost], 0, atol=1e-9)


def test_target_hours_by_either_rule():
    assert_allclose(bikes().flow, [[2, 0], [-4, 4]])
    assert_allclose(bikes().target_hours, 10)
    on_target = bikes(target_hours="requirement").solve()
    assert_allclose(on_target.hours, [[5, 5], [15, 15], [10, 10]])
    assert_allclose(on_target.cost, 0, atol=1e-20)


def test_capacity_that_is_just_enough_or_shut_for_a_period():
    plan = bikes(initial_stock=0, capacity={"wheel": [20, 0, 10]}).solve()
    assert_allclose(plan.hours[:, 1], [20, 0, 10])
    assert_allclose(plan.gains, 0, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_an_items_unit_does_not_matter(unit):
    model = seasonal_network(12, 4, 20)
    units = np.where(np.arange(12) % 3, 1, unit)
    names = ("demand", "target_stock", "initial_stock")
    scaled = changed(
        model,
        flow=units[:, None] * model.flow,
        stock_weight=model.stock_weight / units**2,
        **{name: getattr(model, name) * units for name in names},
    )
    assert_allclose(scaled.solve().hours, model.solve().hours, atol=1e-6)


@given(networks, st.floats(0.3, 0.9), st.booleans())
@pytest.mark.slow
def test_a_shortage_of_capacity_names_its_first_period(model, part, by_product):
    flow = model.flow.copy()
    flow[0, -1] += 0.1 * by_product
    model = changed(
        model, flow=flow, capacity=part * model.capacity, initial_stock=model.initial_stock / 4
    )

    def can_meet(horizon):
        need = model.demand[:horizon].cumsum(axis=0) - model.initial_stock
        limits = [(0, most) for most in model.capacity[:horizon].flat]
        made = np.kron(np.tri(horizon), flow)
        return linprog(np.zeros(need.size), -made, -need.ravel(), bounds=limits).success

    first = next((period for period in model.periods if not can_meet(period)), None)
    assume(first)
    with pytest.raises(SolveError, match=f"in period {first}:"):
        model.solve()


def test_a_shortage_names_the_part_that_causes_it():
    with pytest.raises(InputError, match=r"period Feb: by then wheel needs 2\.25 more hours"):
        bikes(capacity={"wheel": 7}, periods=["Jan", "Feb", "Mar"]).solve()


def test_frames_are_matched_by_name():
    demand = {"period": ["Jan", "Feb", "Mar"], "wheel": [0, 0, 0], "bike": [10, 30, 20]}
    capacity = pd.DataFrame({"wheel": [9, 12, 11]}, index=["Mar", "Jan", "Feb"])
    expected = bikes(capacity={"wheel": [12, 11, 9]}).solve().hours
    for frame in (pl.DataFrame(demand), pd.DataFrame(demand).set_index("period")):
        plan = bikes(demand=frame, capacity=capacity).solve()
        assert (plan.periods, plan.items) == (("Jan", "Feb", "Mar"), ("bike", "wheel"))
        assert_allclose(plan.hours, expected)


def test_one_period_and_numbered_firms():
    arguments = {"target_hours": 1, "target_stock": 0, "stock_weight": 1, "hours_weight": 1}
    plan = FirmNetwork(owner=[1, 0], flow=np.eye(2), demand=[0, 1], **arguments).solve()
    assert plan.firms == (0, 1)
    assert_allclose(plan.hours, [[0.5, 1]])
    assert_allclose(plan.cost, [0, 0.25], atol=1e-15)
    with pytest.raises(SolveError, match="singular"):
        FirmNetwork(owner=[1, 0], flow=[[1, 2], [2, 1]], demand=[0, 1], **arguments).solve()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"bill_of_materials": {"bike": {"wheel": 2}, "wheel": {"bike": 0.5}}},
            "parts of each other",
        ),
        ({"bill_of_materials": {"bike": {"bike": 1}}}, "no production can satisfy"),
        ({"bill_of_materials": {"bike": {"whel": 2}}}, "did you mean 'wheel'"),
        ({"bill_of_materials": {"bike": {"wheel": -2}}}, "at least 0"),
        ({"bill_of_materials": {"car": {}}}, "'car', which is not among the items"),
        ({"demand": {"car": [1]}}, "demand names 'car'"),
        ({"demand": {"bike": [1, 2], "wheel": [1, 2, 3]}}, "one value for each period"),
        ({"demand": [[1, np.nan]]}, "demand"),
        ({"demand": np.ones((200_000, 2))}, "limit"),
        ({"rate": {"bike": 2}}, "no value for item 'wheel'"),
        ({"rate": 0}, "above 0"),
        ({"stock_weight": [1, 0]}, "stock_weight"),
        ({"hours_weight": -1}, "hours_weight"),
        ({"capacity": -1}, "capacity"),
        ({"target_hours": "mean"}, "target_hours"),
        ({"periods": ["Jan"]}, "periods"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        bikes(**changes)
