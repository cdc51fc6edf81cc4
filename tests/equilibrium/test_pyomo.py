import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo import dae, gdp, network
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.mpec import Complementarity, complements

import provender.equilibrium.pyomo  # noqa: F401
from provender import InputError
from provender._errors import InputWarning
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
        assert_allclose(system.functions.values(x), [expected[name] for name in system.names])
        slopes = [
            (system.functions.values(x + d) - system.functions.values(x - d)) / 2e-6
            for d in 1e-6 * np.eye(2)
        ]
        assert_allclose(system.functions.jacobian(x).toarray(), np.transpose(slopes), rtol=1e-7)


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


def two_and_three():
    m = scalars("x", "y")
    m.first = pyo.Constraint(expr=m.x == 2)
    m.pair = Complementarity(expr=complements(m.y >= 0, m.y >= 3))
    return m


def arc(m):
    m.source, m.sink = (network.Port(initialize={"flow": v}) for v in (m.x, m.y))
    return network.Arc(source=m.source, destination=m.sink)


def ordered_set(m):
    m.z = pyo.Var([1, 2])
    return pyo.SOSConstraint(var=m.z, sos=1)


def logic(m):
    m.holds = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=m.holds)


@declare_custom_block("Novel", new_ctype=True)
class NovelData(BlockData):
    """The decorator also defines Novel."""


@pytest.mark.parametrize("place", ["model", "block", "pair"])
@pytest.mark.parametrize(
    "part",
    [
        lambda m: gdp.Disjunction(expr=[[m.x >= 5], [m.x <= 1]]),
        lambda m: gdp.Disjunct([1, 2]),
        lambda m: pyo.Objective(expr=m.y),
        lambda m: Novel(),  # noqa: F821
        arc,
        ordered_set,
        logic,
    ],
)
def test_an_active_part_that_is_not_understood_is_refused(part, place):
    m = two_and_three()
    m.block = pyo.Block()
    block = m if place == "model" else m.component(place)
    block.extra = part(m)
    with pytest.raises(InputError, match=r"extra.*deactivate it|extra.*expand_arcs"):
        solve(m)
    for component in block.component_objects(descend_into=False):
        if component.local_name.startswith("extra"):
            component.deactivate()
    assert pyo.check_optimal_termination(solve(m))


def test_a_constraint_inside_a_condition_is_refused():
    m = two_and_three()
    m.pair.hidden = pyo.Constraint(expr=m.y == 7)
    with pytest.raises(InputError, match=r"pair\.hidden is inside"):
        solve(m)


def test_an_arc_is_solved_once_it_is_expanded():
    m = two_and_three()
    m.pair.deactivate()
    m.link = arc(m)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    solve(m)
    assert m.y.value == pytest.approx(2)


def test_a_derivative_is_solved_once_it_is_discretised():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t)
    m.slope = dae.DerivativeVar(m.x)
    m.decay = pyo.Constraint(m.t, rule=lambda m, t: m.slope[t] == -m.x[t])
    m.x[0].fix(1)
    with pytest.raises(InputError, match=r"slope.*discretisation"):
        solve(m)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=5)
    solve(m)
    assert m.x[1].value == pytest.approx(np.exp(-1))


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    "use",
    [
        lambda z, p: pyo.Constraint(expr=z == p),
        lambda z, p: pyo.Constraint(expr=p * z == 1),
        lambda z, p: pyo.Constraint(expr=pyo.exp(p * z) == 2),
        lambda z, p: pyo.Constraint(expr=z**p == 2),
        lambda z, p: Complementarity(expr=complements(z >= p, z >= 1)),
        lambda z, p: Complementarity(expr=complements(pyo.inequality(0, z, p), z - 1)),
        lambda z, p: z.setub(p) or pyo.Constraint(expr=z == 1),
    ],
)
def test_a_parameter_without_a_value_is_named(use, indexed):
    m = two_and_three()
    m.z, m.price = pyo.Var(), pyo.Param(*[[1]] * indexed, mutable=True)
    assert pyo.check_optimal_termination(solve(m))
    m.extra = use(m.z, m.price[1] if indexed else m.price)
    with pytest.raises(InputError, match=r"(extra|z) cannot be evaluated.*price"):
        solve(m)


def test_a_parameter_that_is_not_finite_is_refused():
    m = two_and_three()
    m.z, m.price = pyo.Var(), pyo.Param(initialize=np.nan, mutable=True)
    m.extra = pyo.Constraint(expr=m.price * m.z == 1)
    with pytest.raises(InputError, match="extra holds a number that is not finite"):
        solve(m)


def test_a_matrix_constraint():
    m = scalars("x", "y")
    m.rows = MatrixConstraint([1, 1, 1, -1], [0, 1, 0, 1], [0, 2, 4], [5, 1], [5, 1], [m.x, m.y])
    solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((3, 2))


def test_a_constraint_without_a_free_variable_only_has_to_hold():
    m = two_and_three()
    m.z = pyo.Var()
    m.z.fix(1)
    m.trivial = pyo.Constraint([1, 2], rule=lambda m, _: pyo.Constraint.Feasible)
    m.slack = pyo.Constraint(expr=m.z <= 4)
    assert pyo.check_optimal_termination(solve(m))
    m.z.fix(5)
    with pytest.raises(InputError, match="slack does not hold"):
        solve(m)


def test_max_iterations_holds_over_all_attempts(capsys):
    m = scalars("x", bounds=(1, 9), initialize=5)
    m.hopeless = pyo.Constraint(expr=m.x**2 + pyo.sin(m.x) == -3)
    results = solve(m, options={"max_iterations": 30}, tee=True)
    assert results.solver.iterations == capsys.readouterr().out.count("residual ") == 30


@pytest.mark.parametrize("options", ["max_iterations=1 tol=1e-9", {"max_iterations": 1}])
def test_every_way_to_set_options(options):
    made, told = pyo.SolverFactory("provender", options=options), pyo.SolverFactory("provender")
    told.set_options(options)
    endings = [solver.solve(cournot([2, 3])) for solver in (made, told)]
    endings += [solve(cournot([2, 3]), **{key: options}) for key in ("options", "options_string")]
    assert [ending.solver.iterations for ending in endings] == [1] * 4
    with pytest.raises(InputError, match="options must be a dict"):
        told.set_options("quickly")


@pytest.mark.parametrize(("keyword", "option"), [(0, 100), (100, 0), (0, None)])
def test_both_time_limits_hold(keyword, option):
    ending = solve(cournot([2, 3]), timelimit=keyword, options={"time_limit": option}).solver
    assert ending.termination_condition == pyo.TerminationCondition.maxTimeLimit


@pytest.mark.parametrize(
    ("keyword", "idle", "harmless"),
    [
        ("keepfiles", True, False),
        ("logfile", "solve.log", None),
        ("report_timing", True, False),
        ("suffixes", ["dual"], []),
        ("warmstart", False, True),
    ],
)
def test_a_keyword_without_effect_warns(keyword, idle, harmless):
    solve(two_and_three(), **{keyword: harmless})
    with pytest.warns(InputWarning, match=f"{keyword}.* is ignored"):
        solve(two_and_three(), **{keyword: idle})


def test_a_keyword_of_the_factory_warns():
    with pytest.warns(InputWarning, match="tol is ignored; its options="):
        pyo.SolverFactory("provender", tol=1e-3, solver_io=None)


def test_suffixes_are_neither_read_nor_filled():
    m = two_and_three()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.scaling_factor, m.sosno = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    m.scaling_factor[m.x] = 10
    with pytest.warns(InputWarning, match="dual gets no values|scaling_factor is ignored") as told:
        solve(m)
    assert len(told) == 2
    m.dual.deactivate()
    m.scaling_factor.deactivate()
    m.sosno[m.x] = m.sosno[m.y] = 1
    with pytest.raises(InputError, match="sosno states a special ordered set"):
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
