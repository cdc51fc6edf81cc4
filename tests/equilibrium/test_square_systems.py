"""Square systems from poor starts, whose roots are known by calibration."""

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from pyomo.mpec import Complementarity, complements

import provender.equilibrium.pyomo  # noqa: F401
from provender import solve_mcp
from square_systems import (
    INF,
    Accounts,
    in_values,
    open_economy,
    random_accounts,
    reactions,
    world_trade,
)

STANDARD = open_economy()
SYSTEMS = {
    "standard": STANDARD,
    "in millions": open_economy(unit=1e6),
    "in values": in_values(STANDARD),
    "no bounds": STANDARD._replace(lower=-INF),
    "unequal sectors": open_economy(random_accounts(3, 1, orders=4), eta=-1, phi=1.25),
    "duties of 0": open_economy(random_accounts(3, 2, duty_free=2)),
    "reactions": reactions(4, 8, 1, orders=8),
}


def solved(system, start, front):
    """The point and the iterations."""
    tol = max(1e-9, 1e-13 * system.root.max())
    if front == "pyomo":
        model = system.model(start)
        results = pyo.SolverFactory("provender").solve(model, options={"tol": tol})
        assert pyo.check_optimal_termination(results)
        return np.array([x.value for x in model.x.values()]), results.solver.iterations

    def guarded(x):
        assert (x >= system.lower).all()
        return system.fun(x)

    jac = system.jac if front == "jacobian" else None
    found = solve_mcp(guarded, start, jac=jac, lower=system.lower, tol=tol)
    assert found.success
    return found.x, found.iterations


@pytest.mark.parametrize("front", ["pyomo", "jacobian", "differences"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_poor_starts(name, front):
    system = SYSTEMS[name]
    for seed in range(3):
        x, iterations = solved(system, system.start(seed), front)
        assert_allclose(x, system.root, rtol=1e-5, atol=1e-8)
        assert iterations <= 40


@pytest.mark.parametrize("front", ["pyomo", "jacobian"])
def test_a_free_variable_changes_its_sign(front):
    in_deficit = open_economy(Accounts(state=(23, 18), invest=(12, 11), state_saved=-6))
    system = in_deficit._replace(lower=np.r_[np.zeros(44), np.full(3, -INF)])
    assert_allclose(solved(system, abs(system.start(1, 3)), front)[0], system.root, rtol=1e-6)


def test_no_order_sign_or_unit_of_an_equation_or_unknown_changes_the_steps():
    rng, start = np.random.default_rng(0), STANDARD.start(3)
    order, units = rng.permutation(47), 10 ** rng.uniform(-5, 5, 47)
    factors = rng.choice([-1, 1], 47) * 10 ** rng.uniform(-8, 2, 47)
    found = solve_mcp(
        lambda y: STANDARD.fun(y / units)[order] * factors,
        start * units,
        jac=lambda y: STANDARD.jac(y / units)[order] * factors[:, None] / units,
        log=True,
    )
    assert_allclose(found.x / units, STANDARD.root, rtol=1e-7)
    assert {entry.phase for entry in found.log} == {"logarithmic"}
    assert abs(found.iterations - solved(STANDARD, start, "jacobian")[1]) <= 1


@pytest.mark.parametrize("front", ["pyomo", "jacobian", "differences"])
@pytest.mark.parametrize("lower", [0, -INF])
def test_goods_that_nobody_trades_leave_only_their_prices_open(front, lower):
    system = world_trade(3, 4, 1, seed=0)._replace(lower=lower)
    expected = scipy.optimize.least_squares(system.fun, system.root, system.jac, gtol=1e-13).x
    is_set = np.arange(73) != 64
    for start in (system.root, system.start(1, 1.01), system.start(2)):
        x, iterations = solved(system, start, front)
        assert_allclose(x[is_set], expected[is_set], rtol=1e-6, atol=1e-6)
        assert 1e-3 < x[64] < 1e3
        assert iterations <= 40


@pytest.mark.slow
def test_a_large_singular_model_with_every_market():
    system = world_trade(20, 22, 4, seed=0, every_market=True)
    model = system.model(system.start(1))
    ending = pyo.SolverFactory("provender").solve(model).solver
    assert ending.iterations <= 40
    assert "leaves open: x[2222], x[2223], x[2224], x[2225]." in ending.message
    assert abs(system.fun(np.array([x.value for x in model.x.values()]))).max() <= 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_equations_beside_complementarity_conditions(seed):
    # Each sector's imports have a quota, whose rent the exporter keeps. Only the first binds.
    m = STANDARD.model(STANDARD.start(seed))
    m.rent = pyo.Var([0, 1], initialize=1)
    for j, row in enumerate((19, 40)):
        m.rows[row].set_value(m.x[38 + j] == m.x[43] * (1 + m.rent[j]))
    m.quota = Complementarity(
        [0, 1], rule=lambda m, j: complements(m.rent[j] >= 0, m.x[20 + j] <= (11, 30)[j])
    )
    assert pyo.SolverFactory("provender").solve(m).solver.iterations <= 40
    assert (m.x[20].value, m.rent[1].value) == pytest.approx((11, 0), abs=1e-7)
    assert m.rent[0].value > 0.01
    assert max(abs(row.body() - row.ub) for row in m.rows.values()) <= 1e-8
