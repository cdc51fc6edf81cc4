import time

import numpy as np
import piqp
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from hard_problems import PROBLEMS, kojima_shindo, obstacle
from memory import added_megabytes
from provender import SupplierCompetition, solve_lcp, solve_mcp


def test_robustness(benchmark, report):
    def solved():
        rng = np.random.default_rng(1)
        for problem in PROBLEMS.values():
            for start in 10 ** rng.uniform(-2, 2, (50, problem.size)):
                bounds = {"lower": problem.lower, "upper": problem.upper}
                found = solve_mcp(problem.fun, start, jac=problem.jac, **bounds)
                yield found.success and problem.residual(found.x) <= 1e-10

    outcomes = benchmark.pedantic(lambda: list(solved()))
    case = f"{len(PROBLEMS)} hard problems, random starts solved"
    report(case, "", f"{sum(outcomes):,} of {len(outcomes):,}", "", "", "98%")


@pytest.mark.parametrize(("side", "target", "rounds"), [(100, "1×", 7), (316, "", 1)])
def test_obstacle(race, side, target, rounds):
    matrix, offset = obstacle(side)

    def by_piqp():
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
        solver.settings.eps_rel = 0
        solver.setup(matrix, offset, x_l=np.zeros(len(offset)))
        solver.solve()
        return solver.result.x.copy()

    results = race(
        f"Obstacle problem, {side**2:,} unknowns",
        lambda: solve_lcp(matrix, offset).x,
        "PIQP",
        by_piqp,
        target=target,
        rounds=rounds,
    )
    ours, theirs = (abs(np.minimum(x, matrix @ x + offset)).max() for x in results)
    assert ours <= 1e-10
    assert theirs <= 1e-7


def test_obstacle_memory(benchmark, report):
    setup = "sys.path.append('tests'); from hard_problems import obstacle; problem = obstacle(316)"
    added = benchmark.pedantic(added_megabytes, (setup, "assert pv.solve_lcp(*problem).success"))
    report("Obstacle problem, 99,856 unknowns, added memory", "", f"{added:.0f} MB", "", "", "")


def kojima_shindo_jacobian(x):
    a, b = x[:2]
    return np.array(
        [
            [6 * a + 2 * b, 2 * a + 4 * b, 1, 3],
            [4 * a + 1, 2 * b, 10, 2],
            [6 * a + b, a + 4 * b, 2, 9],
            [2 * a, 6 * b, 2, 3],
        ]
    )


def fischer_burmeister(a, b):
    return a + b - np.hypot(a, b)


@pytest.mark.parametrize("exact", [True, False])
def test_kojima_shindo(race, exact):
    def residual_jacobian(x):
        f = kojima_shindo(x)
        norm = np.hypot(x, f).clip(1e-300)
        return np.diag(1 - x / norm) + (1 - f / norm)[:, None] * kojima_shindo_jacobian(x)

    start, jac = np.ones(4), kojima_shindo_jacobian if exact else None
    results = race(
        f"Kojima-Shindo, {'with Jacobians' if exact else 'finite differences'}",
        lambda: [solve_mcp(kojima_shindo, start, jac=jac).x for _ in range(20)].pop(),
        "least_squares",
        lambda: (
            least_squares(
                lambda x: fischer_burmeister(x, kojima_shindo(x)),
                start,
                residual_jacobian if exact else "2-point",
            ).x
        ),
        target="10×",
        rounds=25,
        per=(20, 1),
    )
    assert all(abs(np.minimum(x, kojima_shindo(x))).max() < 1e-7 for x in results)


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
