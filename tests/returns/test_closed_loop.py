from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from control_definitions import quadratic_programme
from provender import ClosedLoop, InputError, LinearQuadraticGame

FLOW = np.array([[1, 1, 0], [0, -1, -1]])
WAKAO = {
    "demand": [0.4] * 10,
    "initial_stock": (0.7, 0.5),
    "target_stock": (0.4, 0.3),
    "target_levels": (0.3, 0.3, 0.2),
    "collection_cost": 2,
}
POLICIES = ("nominal", "worst-case", "minimax", "clairvoyant")
seeds = st.integers(0, 2**32)


def random_loop(seed, periods=5):
    rng = np.random.default_rng(seed)
    return {
        "demand": rng.uniform(0, 2, periods) * (rng.random(periods) > 0.1),
        "return_rate": rng.uniform(0.3, 0.7, periods),
        "spread": rng.uniform(0, 0.3, periods),
        "initial_stock": rng.uniform(0, 1, 2),
        "target_stock": rng.uniform(0, 0.5, (periods + 1, 2)),
        "target_levels": rng.uniform(0, 0.7, (periods, 3)),
        "stock_weight": 10 ** rng.uniform(-1, 1, 2),
        "level_weight": 10 ** rng.uniform(-1, 1, 3),
        "collection_cost": rng.choice([0, 0.2]),
    }


def drift(data, rates):
    return data["demand"][:, None] * np.column_stack([-np.ones(len(rates)), rates])


def best_levels(data, rates, period, stock, bounded):
    left = len(rates) - period
    effect = np.kron(np.tri(left), FLOW)
    base = (stock + drift(data, rates)[period:].cumsum(axis=0)).ravel()
    q, r = np.tile(data["stock_weight"], left), np.tile(data["level_weight"], left)
    gap = base - data["target_stock"][period + 1 :].ravel()
    slope = effect.T @ (q * gap) - r * data["target_levels"][period:].ravel()
    limits = (np.vstack([np.eye(3 * left), effect]), np.append(0 * r, -base)) if bounded else ()
    return quadratic_programme(np.diag(r) + effect.T * q @ effect, slope, *limits).reshape(-1, 3)


def cost_by_replanning(data, assumed, rates, bounded, period=0, stock=None):
    stock = data["initial_stock"] if stock is None else stock
    cost = (stock - data["target_stock"][period]) ** 2 @ data["stock_weight"]
    for k in range(period, len(rates)):
        levels, change = best_levels(data, assumed, k, stock, bounded)[0], drift(data, rates)[k]
        if bounded and (short := -(stock + FLOW @ levels + change)[1]) > 0:
            replaced = max(short - levels[2], 0)
            levels = levels + np.array([replaced, -replaced, replaced - short])
        stock = stock + FLOW @ levels + change
        cost += (stock - data["target_stock"][k + 1]) ** 2 @ data["stock_weight"]
        cost += (levels - data["target_levels"][k]) ** 2 @ data["level_weight"]
        cost += data["collection_cost"] * change[1]
    return cost / 2


def corners(data):
    signs = np.array(list(product([-1, 1], repeat=len(data["demand"]))))
    return data["return_rate"] + data["spread"] * signs


@pytest.mark.parametrize(("rate", "cost"), [(0.4, 1.960852), (0.6, 2.677081), (0.8, 3.433717)])
def test_wakaos_least_costs(rate, cost):
    for policy in POLICIES:
        plan = ClosedLoop(**WAKAO, return_rate=rate).solve(policy=policy, bounded=False)
        assert (plan.cost, plan.worst_case_cost) == pytest.approx((cost, cost), abs=5e-7)


def test_bounds_stop_negative_scrapping():
    model = ClosedLoop(**WAKAO, return_rate=0.2)
    free, bounded = model.solve(bounded=False), model.solve()
    assert free.levels[:, 2].min() < 0 == bounded.levels[:, 2].min()
    assert bounded.cost > free.cost


@settings(max_examples=25)
@given(seeds, st.sampled_from(POLICIES), st.booleans())
@pytest.mark.slow
def test_simulation_is_replanning_in_every_period(seed, policy, bounded):
    data = random_loop(seed)
    plan = ClosedLoop(**data).solve(policy=policy, bounded=bounded)
    paths = np.vstack([data["return_rate"], np.random.default_rng(seed).random((4, 5))])
    assumed = paths if policy == "clairvoyant" else [plan.assumed_rates] * 5
    expected = [
        cost_by_replanning(data, *pair, bounded) for pair in zip(assumed, paths, strict=True)
    ]
    assert_allclose(plan.simulate(paths), expected, rtol=1e-8)
    assert plan.cost == pytest.approx(expected[0]) == plan.simulate(paths[0])
    decision = best_levels(data, plan.assumed_rates, 2, np.array([-0.2, 0.1]), bounded)[0]
    assert_allclose(plan.decide(3, [-0.2, 0.1]), decision, atol=1e-8)


@settings(max_examples=15)
@given(seeds, st.booleans())
@pytest.mark.slow
def test_the_worst_case_is_the_worst_corner(seed, bounded):
    data = random_loop(seed, 5 if bounded else 11)
    plans = {
        policy: ClosedLoop(**data).solve(policy=policy, bounded=bounded) for policy in POLICIES
    }
    for plan in plans.values():
        costs = plan.simulate(corners(data))
        assert plan.worst_case_cost == pytest.approx(costs.max(), rel=1e-10)
        assert plan.worst_case_cost == pytest.approx(plan.simulate(plan.worst_case_rates))
        assert plan.worst_case_is_exact or bounded
        assert (plans["clairvoyant"].simulate(corners(data)) <= costs + 1e-9).all()
    for other in ("nominal", "worst-case"):
        assert plans["minimax"].worst_case_cost <= plans[other].worst_case_cost + 1e-9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_no_other_assumed_rates_have_a_lower_worst_case(seed):
    data = random_loop(seed, 3) | {"collection_cost": 0}
    plan = ClosedLoop(**data).solve(policy="minimax", bounded=False)

    def slack(x):
        return [x[-1] - cost_by_replanning(data, x[:-1], path, False) for path in corners(data)]

    start, above_all = np.append(data["return_rate"], 50), {"type": "ineq", "fun": slack}
    best = minimize(lambda x: x[-1], start, constraints=above_all, method="SLSQP", tol=1e-12)
    assert plan.worst_case_cost == pytest.approx(best.fun, rel=1e-7)


@settings(max_examples=15)
@given(seeds)
def test_the_worst_case_policy_takes_the_dearer_end_backward_in_time(seed):
    data = random_loop(seed)
    assumed = ClosedLoop(**data).solve(policy="worst-case", bounded=False).assumed_rates
    for k in range(5):
        other = assumed.copy()
        other[k] = 2 * data["return_rate"][k] - assumed[k]
        chosen, passed = (
            cost_by_replanning(data, r, r, False, k, data["target_stock"][k])
            for r in (assumed, other)
        )
        assert abs(assumed[k] - data["return_rate"][k]) == pytest.approx(data["spread"][k])
        assert chosen >= passed - 1e-12


@pytest.mark.parametrize(("periods", "bounded"), [(120, False), (16, True)])
@pytest.mark.slow
def test_no_single_change_worsens_the_worst_case_of_a_long_horizon(periods, bounded):
    data = random_loop(1, periods)
    plan = ClosedLoop(**data).solve(policy="nominal" if bounded else "minimax", bounded=bounded)
    worst = plan.worst_case_rates
    neighbours = np.where(np.eye(periods, dtype=bool), 2 * data["return_rate"] - worst, worst)
    assert plan.simulate(neighbours).max() <= plan.worst_case_cost + 1e-9
    assert plan.worst_case_is_exact is not bounded


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"return_rate": 1.2}, "between 0 and 1"),
        ({"return_rate": -0.1}, "return_rate"),
        ({"spread": 0.5}, "return_rate − spread"),
        ({"return_rate": 0.8, "spread": 0.3}, r"return_rate \+ spread"),
        ({"stock_weight": (1, 0)}, "above 0"),
        ({"level_weight": (1, 1)}, "level_weight"),
        ({"initial_stock": (1, -1)}, "initial_stock"),
        ({"target_stock": {"finished": 1, "used": 1}}, "'used'"),
        ({"demand": [1] * 1000}, "limit"),
        ({"demand": 1e200}, "larger units"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        ClosedLoop(**WAKAO | {"return_rate": 0.4} | changes)


def test_bad_questions_to_a_plan():
    plan = ClosedLoop(**WAKAO, return_rate=0.4).solve()
    for rates in ([0.4] * 9, [1.1] * 10, [np.nan] * 10):
        with pytest.raises(InputError, match="rates"):
            plan.simulate(rates)
    with pytest.raises(InputError, match="not among the periods"):
        plan.decide(11, (0, 0))


def test_the_worst_case_policy_owns_up_when_it_is_worse():
    targets = {"initial_stock": (70, 50), "target_stock": (40, 30), "target_levels": (30, 20, 15)}
    worse = ClosedLoop(demand=[40] * 10, return_rate=0.6, spread=0.2, **targets)
    assert "3,878 against 2,412" in " ".join(worse.solve(policy="worst-case").summary().split())
    better = ClosedLoop(**WAKAO, return_rate=0.6, spread=0.2).solve(policy="worst-case")
    assert "Warning" not in better.summary()


@settings(max_examples=25)
@given(seeds, st.sampled_from(POLICIES), st.booleans())
def test_units_change_no_decision(seed, policy, bounded):
    data, (units, money) = random_loop(seed), 10 ** np.random.default_rng(seed).uniform(-6, 6, 2)
    factors = dict.fromkeys(("demand", "initial_stock", "target_stock", "target_levels"), units)
    factors |= dict.fromkeys(("stock_weight", "level_weight"), money / units**2)
    factors["collection_cost"] = money / units
    scaled = {name: value * factors.get(name, 1) for name, value in data.items()}
    before, after = (ClosedLoop(**d).solve(policy=policy, bounded=bounded) for d in (data, scaled))
    assert_allclose(after.levels / units, before.levels, atol=1e-6)
    assert after.worst_case_cost / money == pytest.approx(before.worst_case_cost)


@given(seeds)
def test_weights_far_apart_and_idle_periods_give_the_general_solvers_plan(seed):
    rng, data = np.random.default_rng(seed), random_loop(seed, 40)
    data |= {
        "stock_weight": 10 ** rng.uniform(-3, 3, 2),
        "level_weight": 10 ** rng.uniform(-3, 3, 3),
    }
    data["demand"] *= rng.random(40) < 0.6
    data["target_stock"] *= rng.random((41, 2)) < 0.3
    data["initial_stock"] *= [rng.choice([-5, 0, 9]), rng.choice([0, 9])]
    plan = ClosedLoop(**data).solve()
    general = LinearQuadraticGame(
        periods=40,
        initial_state=data["initial_stock"],
        control=FLOW,
        drift=drift(data, data["return_rate"]),
        state_weight=np.diag(data["stock_weight"]),
        control_weight=np.diag(data["level_weight"]),
        target_state=data["target_stock"][1:],
        target_control=data["target_levels"],
        min_control=0,
        min_state=0,
    ).solve()
    assert_allclose(plan.levels, general.controls, atol=1e-5)
