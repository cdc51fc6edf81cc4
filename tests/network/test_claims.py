"""What a plan's table says is computed, and what cannot be computed costs nothing else."""

import dataclasses

import pytest

from command_helpers import folder, frame
from control_definitions import seasonal_network
from provender import FirmNetwork, InputError, NetworkPlan, SolveError


def fail(monkeypatch, name, error):
    def failing(_):
        raise error

    monkeypatch.setattr(NetworkPlan, name, property(failing))


@pytest.mark.parametrize("error", [SolveError("no"), InputError("too large"), MemoryError()])
@pytest.mark.parametrize(
    ("name", "column", "claim"),
    [("central_cost", "owner_central_cost", "Independence"), ("gains", "owner_gain", "none gains")],
)
def test_a_failed_comparison_leaves_the_plan(run, monkeypatch, name, column, claim, error):
    plan = seasonal_network(10, 3, 5).solve()
    assert claim in plan.summary()
    fail(monkeypatch, name, error)
    for shown in (plan.summary(), plan._repr_html_()):
        assert "Item 9" in shown
        assert "The plan stands" in shown
        assert claim not in shown

    folder({"items": "item,owner,rate\nbike,A,2\n", "demand": "period,bike\n1,10\n"})
    result = run("network in --format json")
    assert frame(result)["hours"].tolist() == [5]
    assert frame(result)[column].isna().all()
    assert "The plan stands" in result.stderr
    assert run("network in --output plan.xlsx").exit_code == 0


def test_that_none_gains_is_said_only_where_none_does():
    central = seasonal_network(10, 3, 5).solve(equilibrium="central")
    shown = dataclasses.replace(central, equilibrium="open-loop").summary()
    assert "none gains" not in shown
    assert "no exact equilibrium" in shown


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_rounding_is_neither_a_gain_nor_a_broken_bound(equilibrium):
    model = FirmNetwork.from_bill_of_materials(
        {"bike": {"wheel": 2.3}},
        owner={"bike": "A", "wheel": "B"},
        rate=[0.7, 0.3],
        demand={"bike": [10.1, 0, 20.3]},
        target_stock=0,
        target_hours="requirement",
    )
    for bounded in (True, False):
        shown = model.solve(equilibrium=equilibrium, bounded=bounded).summary()
        assert "none gains" in shown
        assert "Warning" not in shown
