"""Pyomo models as economists and GAMS's converter write them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.mpec import Complementarity, complements

import provender.equilibrium.pyomo  # noqa: F401
from provender import InputError
from square_systems import open_economy


def solve(model, **options):
    return pyo.SolverFactory("provender").solve(model, **options)


def success(model):
    """The message."""
    results = solve(model)
    assert pyo.check_optimal_termination(results), results.solver.message
    return results.solver.message


def failure(model):
    results = solve(model)
    assert not pyo.check_optimal_termination(results)
    return results.solver.message


def scalars(*names, **options):
    model = pyo.ConcreteModel()
    for name in names:
        setattr(model, name, pyo.Var(**options))
    return model


def exchange(hours=3, numeraire=True):
    """Half of the income buys 2 goods, and half buys the hours. So p/w = 1.5."""
    m = scalars("p", "w", "income", within=pyo.PositiveReals, initialize=1)
    m.budget = pyo.Constraint(expr=m.income == 2 * m.p + 3 * m.w)
    m.goods = pyo.Constraint(expr=0.5 * m.income / m.p == 2)
    m.labour = pyo.Constraint(expr=0.5 * m.income / m.w == hours)
    if numeraire:
        m.w.fix(1)
    return m


@pytest.mark.parametrize("value", [None, 2, 7])
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_equal_bounds_fix_a_variable(value, domain):
    m = scalars("x", "unused")
    m.part = pyo.Block()
    m.part.k = pyo.Var(within=domain, bounds=(2, 2))
    m.part.k.set_value(value, skip_validation=True)
    m.rows = pyo.Constraint([1, 2], rule=lambda m, i: (m.x * m.part.k == 6, m.part.k == 2)[i - 1])
    results = solve(m, load_solutions=False)
    assert (m.part.k.value, m.part.k.fixed) == (value, False)
    m.solutions.load_from(results)
    assert (m.x.value, m.part.k.value, m.unused.value) == (3, 2, None)


def test_a_refusal_leaves_equal_bounds_as_they_were():
    m = scalars("k", bounds=(2, 2))
    m.wrong = pyo.Constraint(expr=m.k == 3)
    with pytest.raises(InputError, match="wrong does not hold"):
        solve(m)
    assert (m.k.value, m.k.fixed) == (None, False)


def test_equal_bounds_may_leave_nothing_to_solve():
    m = scalars("k", bounds=(2, 2))
    m.right = pyo.Constraint(expr=m.k == 2)
    success(m)
    assert m.k.value == 2


def test_an_equation_whose_coefficients_are_zero_leaves_its_variable_open():
    m = scalars("price", "bought", "spent")
    m.share = pyo.Param(initialize=0, mutable=True)
    m.supply = pyo.Constraint(expr=m.share * m.price == 2 * m.share)
    m.demand = pyo.Constraint(expr=m.bought == 5 * m.share)
    m.outlay = pyo.Constraint(expr=m.spent == 1 + m.price * m.bought)
    assert "leaves open: price." in success(m)
    assert m.spent.value == pytest.approx(1)


def test_own_bounds_count_in_a_linear_proof_of_infeasibility():
    m = scalars("x", bounds=(0, None))
    m.negative = pyo.Constraint(expr=-m.x == 2)
    assert solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible


def test_the_converters_condition_for_a_fixed_variable_is_not_imposed():
    m = scalars("made", bounds=(0, None))
    m.price = pyo.Var(bounds=(4, 4), initialize=4)
    m.market = Complementarity(expr=(m.made - 100, m.price == 4))
    m.profit = Complementarity(expr=(1 + m.made - m.price >= 0, m.made >= 0))
    success(m)
    assert m.made.value == pytest.approx(3)
    m.market.set_value((m.made - 100 >= 0, m.price >= 0))
    assert "market = -97, with price held at 4. To drop" in failure(m)


def test_every_market_is_stated_beside_a_numeraire():
    m = exchange()
    assert "Set aside as redundant, and found to hold: labour." in success(m)
    assert m.p.value == pytest.approx(1.5)


def test_an_equation_that_does_not_follow_is_named_with_its_error():
    m = exchange(hours=3.5)
    assert "labour = -0.5. labour depends on income. It is at odds with goods, budget." in failure(
        m
    )
    assert m.p.value == pytest.approx(1.5)


@pytest.mark.parametrize("seed", range(3))
def test_several_redundant_equations_in_any_order(seed):
    system = open_economy(every_market=True)
    picks = np.random.default_rng(seed).permutation(np.r_[:48, 7, 7, 30])
    shuffled = system._replace(sides=lambda v: map(list(system.sides(v)).__getitem__, picks))
    m = shuffled.model(system.start(seed))
    message = success(m)
    named = [row for row in m.rows.values() if row.name in message]
    assert_allclose([x.value for x in m.x.values()], system.root, rtol=1e-7)
    assert len(named) == 4
    for row in named:
        row.deactivate()
    assert "singular" not in success(m)


def test_the_surplus_equation_chooses_among_roots():
    m = scalars("x", initialize=1)
    m.square, m.cube = pyo.Constraint(expr=m.x**2 == 4), pyo.Constraint(expr=m.x**3 == -8)
    success(m)
    assert m.x.value == pytest.approx(-2)


def test_a_surplus_equation_beside_complementarity_conditions():
    m = scalars("x", "y")
    m.pair = Complementarity(expr=complements(m.x >= 0, m.x + m.y >= 1))
    m.once, m.twice = pyo.Constraint(expr=m.y == 3), pyo.Constraint(expr=m.x + 2 * m.y == 6)
    assert "hold: twice." in success(m)
    assert (m.x.value, m.y.value) == pytest.approx((0, 3), abs=1e-8)


def test_objectives_without_freedom():
    m = exchange()
    m.token, m.utility = pyo.Objective(expr=0), pyo.Var()
    m.defined = pyo.Constraint(expr=m.utility == m.income / pyo.sqrt(m.p * m.w))
    m.welfare = pyo.Objective(expr=m.utility, sense=pyo.maximize)
    assert "no freedom to change welfare" in success(m)
    assert m.welfare() == pytest.approx(6 / 1.5**0.5)


@pytest.mark.parametrize(
    ("goal", "is_free"),
    [
        (lambda m: m.p / m.w, False),
        (lambda m: m.income, True),
        (lambda m: -((m.w - 2) ** 2), True),
    ],
)
def test_with_no_numeraire_only_real_objectives_have_no_freedom(goal, is_free):
    m = exchange(numeraire=False)
    m.p.value, m.w.value, m.income.value = 3, 2, 12
    m.goal = pyo.Objective(expr=goal(m))
    if is_free:
        with pytest.raises(InputError, match=r"objective goal.*leave (income|w) open"):
            solve(m)
    else:
        assert "leaves open: " in success(m)


@pytest.mark.parametrize(
    ("part", "reason"),
    [
        (lambda m: pyo.Constraint(expr=m.x + m.y == 1), "1 equations .* 2 variables, and leaves"),
        (lambda m: pyo.Constraint(expr=m.x >= 1), "part is an inequality"),
        (lambda m: pyo.Constraint(expr=m.y == 1), "no equation has x"),
        (lambda m: Complementarity(expr=complements(m.x >= 0, m.x <= 1)), "several solutions"),
    ],
)
def test_an_objective_with_freedom_is_refused_with_the_reason(part, reason):
    m = scalars("x", "y")
    m.part, m.cost = part(m), pyo.Objective(expr=m.x)
    with pytest.raises(InputError, match=f"objective cost.*{reason}"):
        solve(m)
    assert m.x.value is None


def test_an_equation_paired_as_in_gams_gets_the_form_that_is_meant():
    m = scalars("made", initialize=1)
    m.profit = Complementarity(expr=complements(5 + m.made == 2, m.made >= 0))
    message = failure(m)
    assert "profit = 3, with made held at 0" in message
    assert "write complements(f >= 0, x >= 0)" in message
    m.profit.set_value(complements(5 + m.made >= 2, m.made >= 0))
    success(m)
    assert m.made.value == 0


def test_a_square_model_with_a_misplaced_equation_names_both_parts():
    m = scalars("x", "y", "z", initialize=1)
    m.first, m.second = pyo.Constraint(expr=m.x**2 == 4), pyo.Constraint(expr=m.x == 3)
    m.third = pyo.Constraint(expr=m.y * m.z == m.x)
    message = failure(m)
    too_few, too_many = message.split("Too few equations have ")[1].split(", and too few")
    assert set(too_few.split(", ")) == {"y", "z"}
    assert ["first" in too_many, "second" in too_many, "third" in too_many] == [True, True, False]


@pytest.mark.parametrize("is_defined", [False, True])
@pytest.mark.parametrize(
    ("goal", "is_free"),
    [
        (lambda m: m.x * m.y, True),
        (lambda m: 1000 * m.x + 1000.5 * m.y, True),
        (lambda m: (m.x + m.y) ** 2, False),
    ],
)
def test_freedom_is_found_at_a_stationary_point_and_in_a_slight_slope(goal, is_free, is_defined):
    m = scalars("x", "y", "z", initialize=2)
    m.rows = pyo.Constraint([1, 2], rule=lambda m, k: k * (m.x + m.y) == 4 * k)
    m.defined = pyo.Constraint(expr=m.z == (goal(m) if is_defined else 1))
    m.z.value = pyo.value(goal(m))
    m.goal = pyo.Objective(expr=m.z if is_defined else goal(m))
    if is_free:
        with pytest.raises(InputError, match=r"objective goal.*open"):
            solve(m)
    else:
        assert "no freedom" in success(m)


def test_equal_bounds_give_no_integer_a_fraction():
    m = scalars("x")
    m.k = pyo.Var(within=pyo.Integers, bounds=(1.5, 1.5))
    m.row = pyo.Constraint(expr=m.x == 2 * m.k)
    with pytest.raises(InputError, match="k must be continuous"):
        solve(m)


def test_a_division_by_a_variable_fixed_at_zero_is_named():
    m = scalars("x")
    m.k = pyo.Var(bounds=(0, 0))
    m.row = pyo.Constraint(expr=m.x / m.k == 2)
    with pytest.raises(InputError, match=r"row cannot be evaluated: \w"):
        solve(m)
