import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from inventory_definitions import best_cost_by_exhaustion, chain_cost, optimal_values
from provender import BackorderInventory, InputError, LostSalesInventory

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}
PAPER = {"fixed_cost": 8, "holding_cost": 1, "stockout_penalty": 100}


def levels(policy):
    return policy.reorder_point, policy.order_up_to


@pytest.mark.parametrize(
    ("mean", "low", "high", "cost"),
    [
        (10, 6, 40, 35.022),
        (20, 14, 62, 49.173),
        (30, 23, 66, 57.819),
        (40, 33, 87, 64.512),
        (50, 42, 108, 70.975),
        (60, 52, 129, 77.306),
        (70, 62, 81, 79.037),
    ],
)
def test_zheng_and_federgruens_table(mean, low, high, cost):
    for demand in (stats.poisson(mean), stats.poisson.pmf(np.arange(200), mean)):
        policy = BackorderInventory(demand, **COSTS).solve()
        assert levels(policy) == (low, high)
        assert_allclose(policy.cost, cost, atol=5e-4)


@given(st.integers(0, 10**6), st.booleans())
@pytest.mark.slow
def test_lumpy_demand_matches_exhaustive_search(seed, lost_sales):
    rng = np.random.default_rng(seed)
    pmf = np.bincount(rng.integers(1, 9, 3), rng.random(3), 9)
    pmf[0] = rng.choice([0, 2])
    pmf /= pmf.sum()
    costs = {
        "fixed_cost": rng.choice([0, 1, 5, 25]),
        "holding_cost": rng.uniform(1, 2),
        "shortage_cost": rng.choice([0, 3]) if lost_sales else rng.uniform(2, 9),
        "discount": rng.choice([1, 0.9]),
        **(
            {"stockout_penalty": rng.uniform(5, 60)}
            if lost_sales
            else {"lead_time": rng.integers(2)}
        ),
    }
    policy = (LostSalesInventory if lost_sales else BackorderInventory)(pmf, **costs).solve()
    best = best_cost_by_exhaustion(pmf, costs, lost_sales, 0 if lost_sales else -6, 27)
    assert_allclose(policy.cost, best, rtol=1e-10, atol=1e-12)
    if policy.orders_per_period:
        assert_allclose(
            chain_cost(pmf, *levels(policy), costs, lost_sales), best, rtol=1e-10, atol=1e-12
        )


def test_wide_demand_through_the_fft_matches_the_chain_and_no_neighbour_is_better():
    pmf = stats.nbinom.pmf(np.arange(1400), 6, 0.05)
    costs = {**COSTS, "fixed_cost": 2000, "lead_time": 2, "discount": 0.99}
    model = BackorderInventory(stats.nbinom(6, 0.05), **costs)
    best = model.solve()
    assert_allclose(best.cost, chain_cost(pmf, *levels(best), costs, False), rtol=1e-10)
    for low, high in np.add(levels(best), [(1, 0), (-1, 0), (0, 1), (0, -1), (40, -90)]):
        assert model.evaluate(low, high).cost > best.cost


@pytest.mark.parametrize(
    ("kind", "costs"),
    [
        (BackorderInventory, {**COSTS, "lead_time": 1}),
        (LostSalesInventory, {**COSTS, "shortage_cost": 30}),
        (LostSalesInventory, {**COSTS, "shortage_cost": 1.5}),
    ],
)
def test_the_loss_from_any_stock_matches_value_iteration(kind, costs):
    pmf, costs = stats.binom.pmf(np.arange(13), 12, 0.4), {**costs, "discount": 0.9}
    lost_sales = kind is LostSalesInventory
    stocks = np.arange(0 if lost_sales else -30, 70)
    policy = kind(stats.Binomial(n=12, p=0.4), **costs).solve()
    expected = optimal_values(pmf, stocks, costs, lost_sales)
    assert_allclose(policy.expected_loss(stocks), expected, rtol=1e-10)


def test_faults_of_other_tools():
    part = BackorderInventory(np.array([49 / 51, 0, 0, 2 / 51]), **COSTS).solve()
    assert (*levels(part), round(part.cost, 5)) == (-1, 3, 3.22549)

    free_orders = BackorderInventory(stats.poisson(10), **{**COSTS, "fixed_cost": 0}).solve()
    assert levels(free_orders) == (stats.poisson(10).ppf(0.9) - 1, stats.poisson(10).ppf(0.9))

    for kind in (BackorderInventory, LostSalesInventory):
        for discount in (1, 0.9):
            idle = kind([1.0], **COSTS, discount=discount).solve()
            assert (*levels(idle), idle.cost, idle.orders_per_period) == (-1, 0, 0, 0)

    busy = BackorderInventory(stats.poisson(200), **COSTS).solve()
    pmf = stats.poisson.pmf(np.arange(400), 200)
    assert_allclose(
        busy.cost, min(chain_cost(pmf, S - 1, S, COSTS, False) for S in range(200, 240))
    )


@pytest.mark.slow
def test_a_long_discrete_tail_enters_through_its_mean():
    demand = stats.zipf(2.5)
    # Demand of 200 or more always ends the cycle, so only its mean matters.
    pmf = np.append(demand.pmf(np.arange(200)), demand.sf(199))
    policy = BackorderInventory(demand, **COSTS).solve()
    expected = chain_cost(pmf, *levels(policy), COSTS, False) + 9 * (
        demand.mean() - pmf @ np.arange(201)
    )
    assert_allclose(policy.cost, expected, rtol=1e-9)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e7])
def test_the_papers_exponential_example(unit):
    policy = LostSalesInventory(
        stats.expon(scale=unit), **{**PAPER, "holding_cost": 1 / unit}
    ).solve()
    assert_allclose(np.divide(levels(policy), unit), np.add(np.log(20), [0, 4]), atol=2e-6)
    assert abs(policy.cost - (5 + np.log(20))) <= policy.cost_error < 1e-6
    assert_allclose(policy.orders_per_period, 1 / 5, rtol=1e-6)


@pytest.mark.parametrize(("lead", "discount", "shortage"), [(0, 1, 9), (3, 0.95, 9), (1, 1, 0.3)])
@pytest.mark.slow
def test_exponential_backorders_match_a_search_on_the_exact_integral(lead, discount, shortage):
    def loss(y):
        short = (lead + 1) * stats.gamma.sf(y, lead + 2) - y * stats.gamma.sf(y, lead + 1)
        return discount**lead * (y - lead - 1 + (1 + shortage) * short)

    def cost(policy):
        low, high = policy
        x = np.linspace(0, high - low, 20001)
        density = discount * np.exp((discount - 1) * x)
        total, cycle = integrate.simpson([density * loss(high - x), density], x=x)
        return (8 + loss(high) + total) / (1 + cycle) / ((1 - discount) or 1)

    costs = {"fixed_cost": 8, "holding_cost": 1, "shortage_cost": shortage}
    model = BackorderInventory(stats.expon(), **costs, lead_time=lead, discount=discount)
    policy = model.solve()
    best = optimize.minimize(cost, levels(policy), method="Nelder-Mead", tol=1e-6)
    assert_allclose(levels(policy), best.x, atol=1e-4)
    assert abs(policy.cost - best.fun) <= policy.cost_error + 1e-9
    assert_allclose(model.evaluate(-1.3, 2.1).cost, cost((-1.3, 2.1)), rtol=1e-7)


def test_free_orders_of_continuous_demand_stock_the_critical_quantile():
    policy = BackorderInventory(
        stats.Normal(mu=1e4, sigma=5), **{**COSTS, "fixed_cost": 0}, lead_time=3
    ).solve()
    assert_allclose(levels(policy), stats.norm(4e4, 10).ppf(0.9), atol=1e-3)


@pytest.mark.parametrize("discount", [1, 0.9])
@pytest.mark.parametrize(
    ("kind", "costs"),
    [(BackorderInventory, {**COSTS, "lead_time": 2}), (LostSalesInventory, PAPER)],
)
@pytest.mark.parametrize(
    "demand",
    [
        [0.6, 0, 0.1, 0, 0, 0.3],
        stats.norm(0.5, 0.5),
        stats.gamma(0.4, scale=5),
        stats.lognorm(0.8),
        stats.uniform(2, 3),
    ],
    ids=["lumpy", "partly negative", "gamma", "lognormal", "uniform"],
)
def test_simulation_confirms_every_measure(demand, kind, costs, discount):
    policy = kind(demand, **costs, discount=discount).solve()
    path = policy.simulate(400_000, seed=1)
    assert abs(path.cost - policy.cost) <= 4 * path.stderr + 2 * policy.cost_error
    for name in ("fill_rate", "stockout_frequency", "orders_per_period"):
        assert_allclose(getattr(path, name), getattr(policy, name), atol=0.005)
    parts = policy.cost_ordering + policy.cost_holding + policy.cost_shortage + policy.cost_penalty
    assert_allclose(parts, policy.cost)


def test_a_simulation_repeats_and_its_stock_adds_up():
    policy = BackorderInventory(stats.poisson(4), **COSTS, lead_time=2).solve()
    path = policy.simulate(200, seed=5)
    assert path.demand.tolist() == policy.simulate(200, seed=5).demand.tolist()
    arrivals = np.append([0, 0], path.order[:-2])
    assert_allclose(path.stock, policy.order_up_to + (arrivals - path.demand).cumsum())


def test_the_negative_part_of_a_distribution_is_reported():
    policy = BackorderInventory(stats.norm(0.5, 0.5), **COSTS).solve()
    assert_allclose(policy.negative_demand_probability, stats.norm.cdf(-1))


@pytest.mark.parametrize(
    ("demand", "changes", "message"),
    [
        ([0.5, 0.4], {}, "sum to 1"),
        ([3, 0, 5], {}, "from_history"),
        ([1.2, -0.2], {}, r"demand\[1\]"),
        (7, {}, "probabilities"),
        (stats.poisson(3, loc=-1), {}, "negative"),
        (stats.poisson(-3), {}, "not valid"),
        (stats.poisson(3, loc=0.5), {}, "whole units"),
        (stats.poisson(1e13), {}, "limit"),
        (stats.norm(-1, 1), {}, "negative"),
        (stats.pareto(0.9), {}, "finite mean"),
        ([0, 1], {"fixed_cost": -1}, "fixed_cost"),
        ([0, 1], {"fixed_cost": 1e30}, "limit"),
        ([0, 1], {"holding_cost": 0}, "no finite optimum"),
        ([0, 1], {"shortage_cost": 0}, "no finite optimum"),
        ([0, 1], {"holding_cost": np.nan}, "holding_cost"),
        ([0, 1], {"lead_time": 1.5}, "lead_time"),
        ([0, 1], {"discount": 0}, "discount"),
        ([0, 1], {"discount": 1.01}, "discount"),
    ],
)
def test_bad_input_is_named(demand, changes, message):
    with pytest.raises(InputError, match=message):
        BackorderInventory(demand, **{**COSTS, **changes}).solve()


@pytest.mark.parametrize(
    ("policy", "message"),
    [((5, 5), "above"), ((1.5, 5), "whole"), ((-3, 5), "at least 0"), ((0, 1e12), "limit")],
)
def test_a_bad_policy_is_named(policy, message):
    with pytest.raises(InputError, match=message):
        LostSalesInventory([0.5, 0.5], **PAPER).evaluate(*policy)
