import json
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from provender import BackorderInventory, DynamicCatalogue, DynamicInventory, InputError

COSTS = {"fixed_cost": 100, "holding_cost": 1, "shortage_cost": 10}
MEANS = [20, 40, 60, 40]
seeds = st.integers(0, 10**6)


def test_four_poisson_periods_have_their_known_levels():
    policy = DynamicInventory(map(stats.poisson, MEANS), **COSTS).solve()
    assert policy.reorder_point.tolist() == [15, 28, 55, 28]
    assert policy.order_up_to.tolist() == [67, 49, 109, 49]
    assert (policy.cost, policy.cost_error) == (pytest.approx(332.17674, abs=1e-5), 0)


def random_item(seed):
    rng = np.random.default_rng(seed)
    demand = [rng.dirichlet(np.ones(size) / 2) for size in rng.integers(1, 4, 4)]
    return demand, {
        "fixed_cost": rng.choice([0, 2, 9]),
        "holding_cost": rng.uniform(0.2, 2),
        "shortage_cost": rng.uniform(0.5, 9),
        "lead_time": int(rng.integers(3)),
        "discount": rng.choice([1, 0.8]),
        "initial_stock": int(rng.integers(-2, 6)),
    }


@given(seeds)
def test_the_cost_is_the_least_over_every_order_in_every_state(seed):
    demand, terms = random_item(seed)
    fixed, holding, shortage, lead, discount, stock = terms.values()

    @cache
    def least(t, stock, on_order):
        def cost(order):
            arriving, *later = (*on_order, order)
            closing = [(stock + arriving - units, p) for units, p in enumerate(demand[t])]
            return fixed * (order > 0) + sum(
                p * (max(holding * x, -shortage * x) + discount * least(t + 1, x, tuple(later)))
                for x, p in closing
            )

        return 0 if t == 4 else min(map(cost, range(11 if t + lead < 4 else 1)))

    assert DynamicInventory(demand, **terms).solve().cost == pytest.approx(
        least(0, stock, (0,) * lead)
    )


@given(seeds)
def test_following_the_levels_on_every_path_gives_the_stated_figures(seed):
    demand, terms = random_item(seed)
    policy, found = DynamicInventory(demand, **terms).solve(), np.zeros((4, 5))
    for path in product(*(range(len(each)) for each in demand)):
        chance, stock = (
            np.prod([each[units] for each, units in zip(demand, path, strict=True)]),
            terms["initial_stock"],
        )
        on_order = [0] * terms["lead_time"]
        for t, units in enumerate(path):
            position = stock + sum(on_order)
            order = policy.order_up_to[t] - position if position <= policy.reorder_point[t] else 0
            arriving, *on_order = (*on_order, order)
            stock += arriving - units
            cost = terms["fixed_cost"] * (order > 0) + max(
                terms["holding_cost"] * stock, -terms["shortage_cost"] * stock
            )
            found[t] += chance * np.array(
                [order > 0, order, stock, stock < 0, cost * terms["discount"] ** t]
            )
    stated = [
        policy.order_probability,
        policy.expected_order,
        policy.expected_stock,
        policy.stockout_probability,
    ]
    assert_allclose(found.T[:4], stated, atol=1e-10)
    assert found[:, 4].sum() == pytest.approx(policy.cost)


@given(seeds, st.sampled_from([1, 0.1, 1e6]))
def test_certain_demand_gives_wagner_whitin_lots(seed, unit):
    demand = np.random.default_rng(seed).integers(1, 90, 12)
    least = [0]
    for end in range(1, 13):
        least.append(min(least[t] + 100 + demand[t:end] @ np.arange(end - t) for t in range(end)))
    policy = DynamicInventory(
        demand * unit, fixed_cost=100, holding_cost=1 / unit, shortage_cost=1e4 / unit
    ).solve()
    assert (policy.cost, policy.cost_error) == (pytest.approx(least[-1]), 0)
    assert policy.expected_order.sum() == pytest.approx(demand.sum() * unit)


def test_a_long_steady_horizon_starts_with_the_stationary_policy():
    terms = COSTS | {"lead_time": 2, "discount": 0.9}
    steady = BackorderInventory(stats.poisson(20), **terms).solve()
    policy = DynamicInventory([stats.poisson(20)] * 200, **terms).solve()
    assert (policy.reorder_point[0], policy.order_up_to[0]) == (
        steady.reorder_point,
        steady.order_up_to,
    )


@pytest.mark.parametrize("demand", [stats.norm(100, 10), stats.gamma(4, scale=25)])
@pytest.mark.slow
def test_one_continuous_period_is_a_newsvendor_with_a_threshold(demand):
    def cost(level):
        return level - demand.mean() + 11 * demand.expect(lambda x: x - level, lb=level)

    policy, best = DynamicInventory([demand], **COSTS).solve(), demand.ppf(10 / 11)
    threshold = optimize.brentq(lambda x: cost(x) - cost(best) - 100, 0, best)
    assert_allclose(
        [*policy.reorder_point, *policy.order_up_to], [threshold, best], atol=demand.std() / 30
    )
    assert abs(policy.cost - 100 - cost(best)) <= policy.cost_error + 1e-6 < 0.1


@pytest.mark.parametrize(
    "demand",
    [
        [stats.norm(5, 1)] * 4 + [stats.norm(2000, 500)],
        [stats.lognorm(1.5, scale=10)] * 4,
        [stats.pareto(1.5, scale=10)] * 4,
    ],
)
def test_risks_hold_beside_a_large_period_and_under_a_long_tail(demand):
    policy = DynamicInventory(demand, **COSTS).solve()
    stock, rng = np.zeros(50_000), np.random.default_rng(0)
    for t, each in enumerate(demand):
        stock[stock <= policy.reorder_point[t]] = policy.order_up_to[t]
        stock -= each.rvs(len(stock), random_state=rng)
        assert policy.stockout_probability[t] == pytest.approx((stock < 0).mean(), abs=0.03)
    assert_allclose(policy.mean_demand, [each.mean() for each in demand], rtol=1e-4)


def test_periods_too_small_for_the_grid_are_named():
    demand = [stats.norm(20, 4)] * 2 + [stats.norm(1e6, 2e5)]
    text = " ".join(DynamicInventory(demand, **COSTS).solve().summary().split())
    assert "periods 1, 2 are rough" in text
    assert "rough" not in DynamicInventory(demand[:2], **COSTS).solve().summary()


@given(seeds)
def test_units_change_no_decision(seed):
    units, money = 10 ** np.random.default_rng(seed).uniform(-6, 6, 2)

    def solve(units, money):
        demand = [stats.norm(mean * units, mean * units / 4) for mean in MEANS]
        costs = {
            "fixed_cost": 100 * money,
            "holding_cost": money / units,
            "shortage_cost": 10 * money / units,
        }
        return (
            DynamicInventory(demand, **costs, initial_stock=7.3 * units).solve().order_up_to / units
        )

    assert_allclose(solve(units, money), solve(1, 1))


FRAME = pd.DataFrame(
    {
        "item": list("AAAABC"),
        "period": [1, 2, 3, 4, 1, 1],
        "forecast": [*MEANS, 5, 5],
        "lead_time": [None] * 4 + [3, 0],
    }
)


def test_a_catalogue_and_the_command_report_a_bad_item_in_its_row(run):
    found = DynamicCatalogue(FRAME, demand_model="poisson", **COSTS).solve()
    assert found.policies["A"].order_up_to.tolist() == [67, 49, 109, 49]
    assert [bool(problem) for problem in found.problem] == [False, True, False]
    command = (
        "replenish f.csv --fixed-cost 100 --holding-cost 1 --shortage-cost 10 --demand-model "
        "poisson"
    )
    assert run(command, f=FRAME.to_csv(index=False)).stdout == found.summary() + "\n"
    rows = json.loads(run(f"{command} --format json").stdout)
    assert [row["cost"] for row in rows[3:5]] == [found.policies["A"].cost, None]
    assert "--fixed-cost" in run("replenish f.csv --sd 1").stderr


@pytest.mark.parametrize(
    ("demand", "terms", "message"),
    [
        ([], {}, "periods"),
        (stats.poisson(3), {}, "each period"),
        ([5, [0.5, 0.4]], {}, "period 2: .*sum to 1"),
        ([5, -1], {}, "period 2"),
        ([5, np.nan], {}, "period 2"),
        ([5, 5], {"lead_time": 2}, "lead_time"),
        ([5], {"holding_cost": 0}, "holding_cost"),
        ([5], {"discount": 1.1}, "discount"),
    ],
)
def test_bad_input_is_named(demand, terms, message):
    with pytest.raises(InputError, match=message):
        DynamicInventory(demand, **COSTS | terms).solve()


def test_what_reacting_saves_over_the_best_fixed_plan():
    """The manual's example. A fixed plan's lot is a newsvendor for the periods up to the next."""
    means = np.array([20, 25, 40, 60, 90, 110, 100, 70, 45, 30, 20, 20])
    levels, total, sd = (
        np.arange(0, 900, 0.1)[:, None],
        means.cumsum(),
        np.hypot.accumulate(means / 4),
    )
    z = (levels - total) / sd
    costs = levels - total + 11 * sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    least = [0]
    for end in range(1, 13):
        least.append(min(least[t] + 100 + costs[:, t:end].sum(axis=1).min() for t in range(end)))
    reacting = DynamicInventory([stats.norm(mean, mean / 4) for mean in means], **COSTS).solve()
    assert (round(reacting.cost), round(least[-1])) == (1161, 1532)
