import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.mpec import Complementarity, complements

import provender.equilibrium.pyomo  # noqa: F401
from provender import InputError
from provender.equilibrium.pyomo.system import System


def solve(model, **options):
    return pyo.SolverFactory("provender").solve(model, **options)


def scalars(*names, **options):
    model = pyo.ConcreteModel()
    for name in names:
        setattr(model, name, pyo.Var(**options))
    return model


def cournot(costs):
    """The price is 100 over the total output."""
    m = pyo.ConcreteModel()
    m.output = pyo.Var(range(len(costs)), initialize=1, within=pyo.NonNegativeReals)
    m.total = pyo.Expression(expr=sum(m.output.values()))
    m.best_reply = Complementarity(
        range(len(costs)),
        rule=lambda m, i: complements(
            m.output[i] >= 0, costs[i] >= 100 / m.total - 100 * m.output[i] / m.total**2
        ),
    )
    return m


def test_a_cournot_market_that_the_dearest_firm_leaves():
    model = cournot([2, 3, 4, 9])
    assert pyo.check_optimal_termination(solve(model))
    # With three firms in, the price is the sum of their costs over 2, and shares are 1 - c/price.
    shares = np.append(1 - np.array([2, 3, 4]) / 4.5, 0)
    assert_allclose([q.value for q in model.output.values()], shares * 100 / 4.5, atol=1e-7)


@pytest.mark.parametrize(("freight", "prices", "flow"), [(4, [28, 32], 16), (30, [20, 40], 0)])
def test_a_spatial_price_equilibrium(freight, prices, flow):
    # Alone, the two regions would clear at 20 and 40.
    m, demand, routes = pyo.ConcreteModel(), {"N": 40, "S": 80}, [("N", "S"), ("S", "N")]
    m.price, m.ship = pyo.Var(list(demand)), pyo.Var(routes)
    m.freight = pyo.Param(initialize=freight, mutable=True)

    def clears(m, r):
        exported = sum(m.ship[a, b] * (1 if a == r else -1) for a, b in routes)
        return m.price[r] - exported == demand[r] - m.price[r]

    m.clears = pyo.Constraint(list(demand), rule=clears)
    m.arbitrage = Complementarity(
        routes,
        rule=lambda m, a, b: complements(m.price[a] + m.freight >= m.price[b], m.ship[a, b] >= 0),
    )
    results = solve(m, load_solutions=False)
    assert m.price["N"].value is None
    m.solutions.load_from(results)
    assert_allclose([p.value for p in m.price.values()], prices)
    assert_allclose([s.value for s in m.ship.values()], [flow, 0], atol=1e-8)


@pytest.mark.parametrize(
    ("pair", "expected"),
    [
        (lambda x: (x <= 1, x <= 3), 1),
        (lambda x: (x <= 5, x**3 <= 8), 2),
        (lambda x: (x - 7, pyo.inequality(0, x, 4)), 4),
        (lambda x: (pyo.inequality(0, 2 * x, 4), x + 1), 0),
        (lambda x: (2 * x >= 1, 3 * x >= 6), 2),
        (lambda x: (pyo.exp(x) == 1, x), 0),
        (lambda x: (pyo.inequality(3, x, np.inf), x - 2), 3),
        (lambda x: (x + 2, pyo.inequality(-np.inf, x, np.inf)), -2),
        (lambda x: (x >= 0, pyo.Expr_if(pyo.inequality(0, x, 1), x, 2 * x - 1) >= 3), 2),
        (lambda x: (x >= 0, pyo.Expr_if(pyo.inequality(0, x, 5, strict=True), x * x, x) >= 4), 2),
    ],
)
def test_every_form_of_condition(pair, expected):
    m = scalars("x", initialize=1.5)
    m.block = pyo.Block()
    m.block.pair = Complementarity(expr=complements(*pair(m.x)))
    assert pyo.check_optimal_termination(solve(m))
    assert_allclose(m.x.value, expected, atol=1e-7)


def test_derivatives_are_exact():
    m = scalars("x", "y")
    names = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh"
    total = sum(getattr(pyo, name)(m.x * m.y) * k for k, name in enumerate(names.split(), 1))
    m.first = pyo.Constraint(expr=total + pyo.acosh(1 + m.x) == 0)
    branch = pyo.Expr_if(m.x <= m.y, m.x**m.y, pyo.sqrt(m.x - m.y))
    m.second = pyo.Constraint(expr=branch - abs(m.x - 2) / m.y - (m.x - 3) ** 2 == 0)
    system = System(m)
    x = np.array([{"x": 0.3, "y": 0.7}[variable.name] for variable in system.variables])
    m.x.value, m.y.value = 0.3, 0.7
    expected = {"first": pyo.value(m.first.body), "second": 0.3**0.7 - 1.7 / 0.7 - 2.7**2}
    with np.errstate(all="ignore"):
        assert_allclose(system.values(x), [expected[name] for name in system.names])
        slopes = [(system.values(x + d) - system.values(x - d)) / 2e-6 for d in 1e-6 * np.eye(2)]
        assert_allclose(system.jacobian(x).toarray(), np.transpose(slopes), rtol=1e-7)


def test_a_variables_own_bound_does_not_excuse_its_condition():
    m = scalars("x", bounds=(0, 1))
    m.market = Complementarity(expr=complements(m.x >= 0, m.x >= 2))
    results = solve(m)
    assert not pyo.check_optimal_termination(results)
    assert "market = -1, with x held at 1" in results.solver.message

    m = scalars("x", bounds=(0, None))
    m.falling = pyo.Constraint(expr=3 - m.x == 0)
    assert pyo.check_optimal_termination(solve(m))
    assert m.x.value == pytest.approx(3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("start", [None, 0.5, 1])
@pytest.mark.parametrize(("bounds", "root"), [((0, None), 3), ((0, 4), 3), ((None, 2), -1)])
def test_an_equation_has_its_root_within_bounds_either_way_round(sign, start, bounds, root):
    m = scalars("x", bounds=bounds, initialize=start)
    m.equation = pyo.Constraint(expr=sign * (3 + 2 * m.x - m.x**2) == 0)
    assert pyo.check_optimal_termination(solve(m))
    assert m.x.value == pytest.approx(root)


def test_equations_whose_slopes_vanish_at_the_start():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        root, matrix = rng.uniform(1, 5, 4), rng.normal(size=(4, 4))
        m = pyo.ConcreteModel()
        m.x, m.rows = pyo.Var(range(4), within=pyo.NonNegativeReals), pyo.ConstraintList()
        for row in matrix:
            m.rows.add(sum(a * m.x[j] ** 2 for j, a in enumerate(row)) == row @ root**2)
        assert pyo.check_optimal_termination(solve(m))
        assert_allclose([x.value for x in m.x.values()], root, rtol=1e-6)


@pytest.mark.parametrize(
    ("pair", "expected"),
    [
        (lambda x: (x >= 0, x + 2 == 0), None),
        (lambda x: (pyo.inequality(0, x, 1), x - 2 == 0), None),
        (lambda x: (x == 2, 3 * x <= 5), None),
        (lambda x: (x == 2, 3 * x == 5), None),
        (lambda x: (x <= 0, x**2 == 4), -2),
        (lambda x: (x**2 == 4, 3 * x <= 5), -2),
    ],
)
def test_limits_stated_beside_an_equation_must_hold(pair, expected):
    m = scalars("x", initialize=1.5)
    m.pair = Complementarity(expr=complements(*pair(m.x)))
    assert pyo.check_optimal_termination(solve(m)) == (expected is not None)
    assert expected is None or m.x.value == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, -1])
def test_a_fixed_variable_may_stand_on_either_side(order):
    m = scalars("x", "y", initialize=5)
    m.pair = Complementarity(expr=complements(*(m.x >= 2, m.y >= 0)[::order]))
    m.y.fix(1)
    assert pyo.check_optimal_termination(solve(m))
    assert (m.x.value, m.y.value) == pytest.approx((2, 1))
    m.y.value = None
    with pytest.raises(InputError, match="y is fixed without a value"):
        solve(m)


def test_what_is_fixed_is_a_constant():
    m = scalars("x", "y")
    m.y.fix(1.5)
    m.idle = pyo.Constraint(expr=2 * m.y == 3)
    m.pair = Complementarity(expr=complements(m.x >= 0, m.x**2 * pyo.ceil(m.y) >= 8))
    assert pyo.check_optimal_termination(solve(m))
    assert m.x.value == pytest.approx(2)
    m.y.fix(1)
    with pytest.raises(InputError, match="idle does not hold"):
        solve(m)


def test_a_variable_without_a_value_does_not_start_where_f_is_undefined():
    m = scalars("x")
    m.equation = pyo.Constraint(expr=pyo.log(m.x) + 1 / m.x == np.log(4) + 0.25)
    assert pyo.check_optimal_termination(solve(m))
    assert pyo.value(m.equation.body) == pytest.approx(np.log(4) + 0.25)


@pytest.mark.parametrize("signed", [True, False])
def test_a_fixed_price_leaves_its_market_to_walras_law(signed):
    m = scalars("p", "q", initialize=1)
    income = 2 * m.p + m.q
    demand = income / (2 * m.p)
    sides = (m.p >= 0, demand <= 2) if signed else (m.p, demand == 2)
    m.first = Complementarity(expr=complements(*sides))
    m.second = Complementarity(expr=complements(m.q >= 0, income / (2 * m.q) <= 1))
    m.p.fix(1)
    assert pyo.check_optimal_termination(solve(m))
    assert m.q.value == pytest.approx(2)


def test_a_failure_names_the_users_component():
    m = scalars("x")
    m.hopeless = Complementarity(["a"], rule=lambda m, _: complements(m.x >= 0, -m.x >= 1))
    results = solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "hopeless[a] = -1" in results.solver.message
    ending = solve(cournot([2, 3]), options={"max_iterations": 1}).solver
    assert ending.termination_condition == pyo.TerminationCondition.maxIterations
    assert "best_reply[" in ending.message


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda m: pyo.Objective(expr=m.total), "objective extra"),
        (lambda m: pyo.Constraint(expr=m.total <= 3), "extra is an inequality"),
        (lambda m: pyo.Constraint(expr=m.total == 3), "not square: it has 3 .* for 2 .* extra"),
        (lambda m: pyo.Constraint(expr=m.y + m.z == 3), "not square: it has 3 .* for 4 .* [yz]"),
        (lambda m: pyo.Constraint(expr=pyo.floor(m.y) == 3), "extra uses floor"),
        (lambda m: pyo.Constraint(expr=m.whole == 3), "whole must be continuous"),
        (lambda m: Complementarity(expr=complements(m.y >= 0, m.y)), "two finite limits"),
    ],
)
def test_what_is_not_a_square_system_is_refused(extra, message):
    m = cournot([2, 3])
    m.y, m.z, m.whole = pyo.Var(), pyo.Var(), pyo.Var(within=pyo.Integers)
    m.extra = extra(m)
    with pytest.raises(InputError, match=message):
        solve(m)


@pytest.mark.slow
def test_the_installed_files_register_the_solver_without_loading_it():
    installed = Path(__file__).parents[2] / "wheel-data" / "purelib"
    code = (
        f"import site, sys; site.addsitedir({str(installed)!r}); import pyomo.environ as pyo;"
        "assert 'provender' not in sys.modules;"
        "assert pyo.SolverFactory('provender').version()"
    )
    subprocess.run([sys.executable, "-B", "-c", code], check=True)
