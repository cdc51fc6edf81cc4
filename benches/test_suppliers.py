from timeit import timeit

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from hard_problems import fischer_burmeister
from memory import added_megabytes
from provender import SupplierCompetition


def the_papers_method(price):
    """Least squares on the Fischer-Burmeister form of all 3n + 1 optimality conditions."""
    gaps = price.max() - price

    def conditions(unknowns):
        frequency, shared, upper, lower = np.split(unknowns, [3, 4, 7])
        total = frequency.sum()
        appeal = 1 + frequency @ price - total * price
        loss = 0.2 - (price - 0.4) * appeal * (total - frequency) / total**2
        slack = np.concatenate([[0.999 - gaps @ frequency], 10 - frequency, frequency - 0.1])
        return np.append(
            loss + shared * gaps + upper - lower, fischer_burmeister(unknowns[3:], slack)
        )

    return least_squares(conditions, np.append(np.full(3, 0.7), np.zeros(7))).x[:3]


@pytest.mark.parametrize("threads", [1, 2])
def test_supplier_scenarios(race, threads):
    prices = np.random.default_rng(0).uniform(1, 1.4, (10_000, 3))
    fixed = {"unit_cost": 0.4, "dispatch_cost": 0.2, "min_frequency": 0.1, "max_frequency": 10}
    ours, theirs = race(
        f"10,000 supplier scenarios, each, {threads} thread{'s' * (threads - 1)}",
        lambda: SupplierCompetition(price=prices[0], **fixed).sweep(price=prices, threads=threads),
        "least_squares",
        lambda: [the_papers_method(price) for price in prices[:30]],
        target="200×",
        per=(10_000, 30),
    )
    assert not any(ours.problem)
    assert_allclose(ours.frequency[:30], theirs, atol=1e-6)


@pytest.mark.parametrize("drop_out", [True, False])
@pytest.mark.parametrize("kind", ["equal", "unequal"])
def test_many_suppliers(benchmark, report, kind, drop_out):
    def market(count):
        spread = np.random.default_rng(0).random((2, count)) * (kind == "unequal")
        return SupplierCompetition(
            price=1 + 0.2 * spread[0],
            unit_cost=0.4,
            dispatch_cost=0.2 + 0.1 * spread[1],
            drop_out=drop_out,
        )

    def nanoseconds_each(model):
        calls = max(200_000 // len(model.price), 1)
        return 1e9 * timeit(model.solve, number=calls) / calls / len(model.price)

    # The sizes take turns, so that they meet the same noise.
    models = [market(10**power) for power in range(3, 7)]
    rounds = benchmark.pedantic(lambda: [list(map(nanoseconds_each, models)) for _ in range(5)])
    times = np.median(rounds, axis=0)
    model = "free to drop out" if drop_out else "in the paper's model"
    report(
        f"Suppliers, {kind}, {model}, ns each at 10³ to 10⁶",
        "",
        ", ".join(f"{each:.0f}" for each in times),
        "",
        f"within {times.max() / times.min():.2f}×",
        "within 2×",
    )


def test_sweep_memory(benchmark, report):
    setup = (
        "model = pv.SupplierCompetition(price=[1, 1.1], unit_cost=0.4, dispatch_cost=0.2); "
        "rates = np.linspace(1, 2, 10**6)"
    )
    added = benchmark.pedantic(added_megabytes, (setup, "model.sweep(demand_rate=rates)"))
    report("Sweep of two suppliers, bytes a scenario at 10⁶", "", f"{added:.0f}", "", "", "200")
