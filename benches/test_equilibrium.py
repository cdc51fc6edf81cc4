import numpy as np
import piqp
import pytest
from scipy.optimize import least_squares

from hard_problems import PROBLEMS, fischer_burmeister, kojima_shindo, obstacle
from memory import added_megabytes
from provender import solve_lcp, solve_mcp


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
