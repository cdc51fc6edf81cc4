"""Large and awkward networks finish, or are refused before they take the memory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_definitions import network_reply, tangled_network
from interruptions import interrupting
from provender import FirmNetwork, InputError, _checks, _core

WEIGHTS = {"target_stock": 5, "stock_weight": 1, "hours_weight": 1}


def leave_memory(monkeypatch, size):
    for module in (_checks, _checks.memory):
        monkeypatch.setattr(module, "free_memory", lambda: size)


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_a_plan_that_would_not_fit_is_refused_with_its_need(monkeypatch, equilibrium):
    model = tangled_network(300, 100)
    leave_memory(monkeypatch, 7e7)
    with pytest.raises(InputError, match=r"would need about 0\.\d\d GB"):
        model.solve(equilibrium=equilibrium)


@pytest.mark.slow
def test_ctrl_c_stops_a_large_factorisation():
    model = tangled_network(400, 60)
    with interrupting(_core.control, "balance"):
        model.solve()


@pytest.mark.slow
@pytest.mark.parametrize("equilibrium", ["open-loop", "central"])
def test_a_tangled_network_takes_one_dense_block_a_period(monkeypatch, equilibrium):
    # Its sparse factors alone would take over 100 MB.
    model = tangled_network(270, 48)
    leave_memory(monkeypatch, 7e7)
    plan = model.solve(equilibrium=equilibrium)
    assert (plan.stock == 0).any()
    if equilibrium == "central":
        assert plan.cost.sum() < model.solve().cost.sum()
    else:
        assert plan.gains.max() <= 1e-9 * plan.cost.sum()


def test_a_part_that_goes_into_everything():
    flow = np.eye(20)
    flow[-1, :-1] = -1
    demand = np.random.default_rng(0).uniform(0, 20, (4, 20))
    model = FirmNetwork(
        owner=np.arange(20) % 2, flow=flow, demand=demand, target_hours=3, **WEIGHTS
    )
    plan = model.solve(equilibrium="central")
    assert (plan.stock[:, -1] == 0).any()
    assert_allclose(
        plan.hours.ravel(), network_reply(model, plan.hours, [0, 1], True)[0], atol=1e-6
    )


@pytest.mark.slow
def test_a_late_shortage_deep_in_a_chain_is_named():
    demand, capacity = np.zeros((60, 300)), np.full(300, np.inf)
    demand[:, 0], demand[50, 0], capacity[-1] = 10, 100, 11
    model = FirmNetwork(
        owner=range(300),
        flow=np.eye(300) - np.eye(300, k=-1),
        demand=demand,
        capacity=capacity,
        target_hours="constant",
        initial_stock=0,
        **WEIGHTS,
    )
    with pytest.raises(InputError, match="period 51: by then 299 needs 39 more hours"):
        model.solve()
