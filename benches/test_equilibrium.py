import os
import statistics
import timeit
from pathlib import Path

import numpy as np
import piqp
import pytest
from scipy.linalg.lapack import dgtsv
from scipy.optimize import LinearConstraint, NonlinearConstraint, root

import maros_meszaros
from hard_problems import (
    PROBLEMS,
    affine_game,
    american_put,
    city,
    fischer_burmeister,
    game_lcp,
    kojima_shindo,
    natural_residual,
    obstacle,
    qp_conditions,
)
from memory import added_megabytes
from provender import Player, solve_gnep, solve_lcp, solve_lcp_batch, solve_mcp, solve_vi
from trade_model import economy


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

    def residual(x):
        return fischer_burmeister(x, kojima_shindo(x))

    results = race(
        f"Kojima-Shindo, {'with Jacobians' if exact else 'finite differences'}",
        lambda: [solve_mcp(kojima_shindo, start, jac=jac).x for _ in range(20)].pop(),
        "`root` on the FB system",
        lambda: [root(residual, start, jac=exact and residual_jacobian).x for _ in range(20)].pop(),
        target="1×",
        rounds=25,
        per=(20, 20),
    )
    assert all(abs(np.minimum(x, kojima_shindo(x))).max() < 1e-7 for x in results)


@pytest.mark.parametrize(("form", "target"), [("csr", "0.33×"), ("dia", ""), ("dense", "")])
def test_american_put(race, form, target):
    _, matrix, payoff, boundary = american_put(1000)
    below, diagonal, above = map(matrix.diagonal, (-1, 0, 1))
    given = matrix.toarray() if form == "dense" else matrix.asformat(form)

    def by_warm_starts():
        value = payoff
        for _ in range(100):
            value = solve_lcp(given, -value - boundary, lower=payoff, x0=value).x
        return value

    def by_policy_iteration():
        value, held = payoff, np.zeros(len(payoff), bool)
        for _ in range(100):
            rhs, residual = value + boundary, np.inf
            while residual > 1e-10:
                bands = below * ~held[1:], np.where(held, 1, diagonal), above * ~held[:-1]
                value = dgtsv(*bands, np.where(held, payoff, rhs))[3]
                f, gap = matrix @ value - rhs, value - payoff
                held, residual = f > gap, abs(np.minimum(f, gap)).max()
        return value

    case, peer = f"American put, 100 steps on 1,000 points, {form}", "policy iteration on `dgtsv`"
    assert np.allclose(*race(case, by_warm_starts, peer, by_policy_iteration, target=target))


@pytest.mark.parametrize(
    ("size", "active"), [(20, 5), (50, 10), (100, 0), (100, 10), (100, 50), (200, 0), (200, 100)]
)
@pytest.mark.filterwarnings("ignore:JAXopt is no longer", "ignore:invalid escape sequence")
def test_dense_games(race, size, active):
    """`dr_daqp` is nashopt's fastest method on these. Its model is built outside the timing."""
    from nashopt import GNEP_LQ

    matrix, offset, usage, stock, expected = affine_game(size, 2 * size, active, seed=size)
    owned = np.arange(size) // 5 == np.arange(size // 5)[:, None]
    costs = [matrix * own[:, None] * (2 - own) for own in owned]
    limits = {"lb": np.full(size, -4.0), "ub": np.full(size, 4.0), "A": usage, "b": stock}
    sizes, slopes = [5] * len(owned), list(offset * owned)
    game = GNEP_LQ(sizes, costs, slopes, **limits, variational=True, solver="dr_daqp")
    options = {"lower": -4, "upper": 4, "constraints": LinearConstraint(usage, ub=stock)}
    start = np.zeros(size)
    results = race(
        f"Dense game, {size} unknowns, {active} of {2 * size} limits binding",
        lambda: solve_vi(lambda x: matrix @ x + offset, start, jac=lambda x: matrix, **options).x,
        "nashopt's `dr_daqp`",
        lambda: game.solve().x,
        target="0.5×",
        rounds=15,
    )
    assert all(np.allclose(x, expected, atol=1e-4) for x in results)


def test_batch(race):
    rng = np.random.default_rng(0)
    base, offsets = rng.normal(size=(5000, 6, 6)), rng.normal(size=(5000, 6))
    matrices = base @ base.mT + base - base.mT + np.eye(6) / 10
    results = race(
        "5,000 problems of 6 unknowns, each, 1 thread",
        lambda: solve_lcp_batch(matrices, offsets, threads=1).x,
        "a loop over `solve_lcp`",
        lambda: [solve_lcp(*problem).x for problem in zip(matrices, offsets, strict=True)],
        target="10×",
        per=(5000, 5000),
    )
    assert np.allclose(*results)


def test_maros_meszaros(benchmark, report):
    files = sorted(Path(os.environ.get("PROVENDER_DATA", ""), "maros-meszaros").glob("*.mat"))
    if not files:
        pytest.skip("PROVENDER_DATA has no folder maros-meszaros")

    def compare(programme):
        matrix, offset, lower, upper = qp_conditions(*programme)

        def ours():
            return solve_lcp(matrix, offset, lower=lower, upper=upper, tol=1e-6)

        theirs, found = maros_meszaros.piqp_call(programme, 1e-6), ours()
        residual = natural_residual(found.x, matrix @ found.x + offset, lower, upper)
        assert not found.success or residual <= 1.1e-6
        times = (min(timeit.repeat(call, number=1, repeat=2)) for call in (ours, theirs))
        return found.success, theirs(), *times

    rows = benchmark.pedantic(lambda: [compare(maros_meszaros.read(file)) for file in files])
    solved, solved_by_piqp, *times = zip(*rows, strict=True)
    ours, theirs = map(statistics.geometric_mean, times)
    counts = (f"{sum(flags)} of {len(files)}" for flags in (solved, solved_by_piqp))
    report("Maros-Mészáros, solved to 1e-6", "PIQP, by its own test", *counts, "", "all")
    shown = f"{ours * 1e3:.3g} ms", f"{theirs * 1e3:.3g} ms", f"{theirs / ours:.3g}×"
    report("Maros-Mészáros, geometric mean", "PIQP", *shown, "1×")


@pytest.mark.parametrize("size", [10, 40, 80])
def test_bimatrix_games(race, size):
    from quantecon.game_theory import NormalFormGame, Player, lemke_howson

    losses = np.random.default_rng(size).integers(1, 100, (20, 2, size, size)).astype(float)
    problems = [game_lcp(*pair) for pair in losses]
    games = [NormalFormGame([Player(-first), Player(-second.T)]) for first, second in losses]
    lemke_howson(games[0])
    found, _ = race(
        f"Bimatrix games, {size} by {size}",
        lambda: [solve_lcp(*problem).x for problem in problems],
        "quantecon's Lemke-Howson",
        lambda: [lemke_howson(game) for game in games],
        target="0.2×",
        rounds=9,
        per=(20, 20),
    )
    for x, (matrix, offset) in zip(found, problems, strict=True):
        assert natural_residual(x, matrix @ x + offset) <= 1e-10


def test_trade_model_in_any_units(benchmark, report):
    def solve(unit):
        return solve_mcp(*economy(unit), lower=-np.inf, tol=1e-10 * unit)

    runs = benchmark.pedantic(lambda: [solve(unit) for unit in 10.0 ** np.arange(10)])
    assert all(run.success and np.allclose(run.x[26:40], runs[0].x[26:40]) for run in runs)
    counts = [run.iterations for run in runs]
    shown = f"{min(counts)} to {max(counts)}"
    report("Trade model in units of 1 to 10⁹, iterations", "", shown, "", "", "within 2×")


def test_traffic(benchmark, report):
    fun, jac, lower, upper = city(20, 900, 40, 0, load=2)
    options = {"jac": jac, "lower": lower, "upper": upper, "tol": 1e-8}
    found = benchmark.pedantic(solve_mcp, (fun, np.zeros(len(lower))), options)
    assert natural_residual(found.x, fun(found.x), lower, upper) <= 1e-8
    shown = f"{found.iterations} in {benchmark.stats.stats.median:.3g} s"
    report(f"Traffic, {len(lower):,} unknowns, iterations to 1e-8", "", shown, "", "", "under 100")


@pytest.mark.parametrize("front", ["solve_vi", "solve_gnep"])
@pytest.mark.parametrize("size", [2, 20])
def test_constraints_cost_little(race, front, size):
    """Five firms of `size` products, under shared linear limits and a quadratic one."""
    rng, n = np.random.default_rng(0), 5 * size
    base, wish, usage = rng.normal(size=(n, n)), rng.uniform(5, 9, n), rng.random((4, n))
    slopes, eye, stock = base @ base.T / n + np.eye(n), np.eye(n), 0.4 * usage.sum(axis=1)

    def gradient(x, own=slice(None)):
        return slopes[own] @ x + x[own] ** 3 - wish[own]

    def jac(x):
        return slopes + np.diag(3 * x**2)

    def whole(z):
        x = z[:n]
        pull = z[n:-1] @ usage + 2 * z[-1] * x
        return np.concatenate([gradient(x) + pull, stock - usage @ x, [n / 4 - x @ x]])

    def whole_jac(z):
        matrix, rows = np.zeros((n + 5, n + 5)), np.vstack([usage, 2 * z[:n]])
        matrix[:n, :n], matrix[:n, n:], matrix[n:, :n] = jac(z[:n]) + 2 * z[-1] * eye, rows.T, -rows
        return matrix

    ball = NonlinearConstraint(
        lambda x: x @ x, -np.inf, n / 4, lambda x: 2 * x, lambda x, v: 2 * v * eye
    )
    limits = [LinearConstraint(usage, ub=stock), ball]
    owned = [slice(i * size, (i + 1) * size) for i in range(5)]
    players = [Player(size, sum, gradient=lambda x, own=own: gradient(x, own)) for own in owned]
    fronts = {
        "solve_vi": lambda: solve_vi(gradient, np.ones(n), jac=jac, lower=0, constraints=limits),
        "solve_gnep": lambda: solve_gnep(players, np.ones(n), jac=jac, lower=0, shared=limits),
    }
    ours, plain = race(
        f"`{front}`, {n} unknowns",
        fronts[front],
        "`solve_mcp` on its equations",
        lambda: solve_mcp(whole, np.r_[np.ones(n), np.zeros(5)], jac=whole_jac),
        target="0.33×",
        rounds=25,
    )
    assert ours.success
    assert np.allclose(ours.x, plain.x[:n])
