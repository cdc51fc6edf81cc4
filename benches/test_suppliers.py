import time

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from hard_problems import fischer_burmeister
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


def test_many_suppliers(benchmark, report):
    def per_step(count):
        rng = np.random.default_rng(0)
        model = SupplierCompetition(
            price=rng.uniform(1, 1.2, count),
            unit_cost=0.4,
            dispatch_cost=rng.uniform(0.2, 0.3, count),
            min_frequency=0.1 / count,
        )
        times = []
        for _ in range(9):
            started = time.perf_counter()
            steps = model.solve().iterations
            times.append((time.perf_counter() - started) / steps / count)
        return f"{1e9 * np.median(times):.0f}"

    times = benchmark.pedantic(lambda: [per_step(count) for count in (1_000, 10_000, 100_000)])
    report("Suppliers, ns each per step at 10³, 10⁴ and 10⁵", "", ", ".join(times), "", "", "equal")
