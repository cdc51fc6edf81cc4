"""Interior steps, scaling, pivoting, and the truth of each status."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, linprog

from hard_problems import PROBLEMS, city, game_lcp, natural_residual, obstacle, qp_conditions
from interruptions import interrupting
from provender import Status, _core, solve_lcp, solve_mcp, solve_vi
from trade_model import economy

INF = np.inf


def awkward_lp(seed, size=1.0, feasible=True):
    """With repeated and empty equations, and a solution `size` times larger than the costs."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(-3, 4, (20, 40)) * (rng.random((20, 40)) < 0.25) * 1.0
    rows[1], rows[2] = rows[0], 0
    low = rows @ (size * rng.integers(0, 3, 40))
    high = np.where(np.arange(20) < 10, low, INF)
    if not feasible:
        rows[-1], low[-1] = -rows[10:-1].sum(axis=0), size - low[10:-1].sum()
    cost, upper = rng.normal(size=40), np.full(40, 5.0 * size)
    upper[cost > 0] = INF
    data = scipy.sparse.csr_array((40, 40)), cost, scipy.sparse.csr_array(rows), low, high
    matrix, offset, *bounds = qp_conditions(*data, np.zeros(40), upper)
    best = linprog(cost, -rows[10:], -low[10:], rows[:10], low[:10], np.c_[np.zeros(40), upper])
    return matrix, offset, dict(zip(("lower", "upper"), bounds, strict=True)), best


@pytest.mark.parametrize("size", [1, 1e6])
@pytest.mark.parametrize("sign", [1, -1])
def test_degenerate_programmes_match_highs_whatever_the_sign_of_their_equations(size, sign):
    for seed in range(8):
        matrix, offset, bounds, best = awkward_lp(seed, size)
        signs = np.where(bounds["lower"] == -INF, sign, 1)
        found = solve_lcp(matrix * signs[:, None], offset * signs, **bounds, tol=1e-7)
        assert found.success
        assert found.iterations < 80
        assert_allclose(offset[:40] @ found.x[:40], best.fun, rtol=1e-6)


def test_traffic_whose_flows_are_not_unique():
    fun, jac, lower, upper = city(6, 85, 6, 0, load=4)
    found = solve_mcp(fun, np.zeros(len(lower)), jac=jac, lower=lower, upper=upper, tol=1e-8)
    assert natural_residual(found.x, fun(found.x), lower, upper) <= 1e-8
    assert found.iterations < 40


@pytest.mark.slow
def test_an_economy_has_the_same_prices_in_any_units():
    runs = []
    for unit in (1, 1e3, 1e6, 1e9):
        runs.append(solve_mcp(*economy(unit), lower=-INF, tol=1e-10 * unit))
        assert runs[-1].success
        assert_allclose(runs[-1].x[26:40], runs[0].x[26:40], rtol=1e-7)
        assert runs[0].iterations / 2 <= runs[-1].iterations <= 2 * runs[0].iterations


@pytest.mark.parametrize("form", ["linear", "jacobian", "differences"])
def test_units_change_no_solution(form):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        base, units = rng.normal(size=(6, 6)), 10 ** rng.uniform(0, 6, 6)
        matrix, offset = base @ base.T + base - base.T + np.eye(6), 3 * rng.normal(size=6)
        cube, upper = form != "linear", rng.choice([0.5, INF], 6)

        def solve(units, matrix=matrix, offset=offset, cube=cube, upper=upper):
            """Each quantity is counted in smaller units, and its price F is for one of those."""
            options = {"upper": upper * units, "tol": 1e-13}
            if not cube:
                return solve_lcp(matrix / units / units[:, None], offset / units, **options)

            def jac(y):
                return (matrix + np.diag(3 * (y / units) ** 2)) / units / units[:, None]

            return solve_mcp(
                lambda y: (matrix @ (y / units) + (y / units) ** 3 + offset) / units,
                np.zeros(6),
                jac=jac if form == "jacobian" else None,
                **options,
            )

        found = solve(units)
        assert found.success
        assert_allclose(found.x / units, solve(np.ones(6)).x, atol=1e-6)


@pytest.mark.parametrize(("a", "least"), [(1e-10, 1), (1e15, 1e15), (3e-7, 1e-3), (7e9, 1e11)])
def test_a_constraint_in_extreme_units(a, least):
    found = solve_vi(lambda x: x, [0, 0], constraints=LinearConstraint([[a, a]], lb=least))
    assert found.success
    assert_allclose(found.x, least / a / 2)
    assert_allclose(found.multipliers[0], -least / a**2 / 2)


@pytest.mark.parametrize(
    ("shape", "top"), [((3, 7), 3), ((12, 12), 3), ((40, 25), 100), ((80, 80), 100)]
)
def test_bimatrix_games_even_with_many_ties(shape, top):
    for seed in range(5):
        first, second = np.random.default_rng(seed).integers(1, top, (2, *shape))
        found = solve_lcp(*game_lcp(first, second))
        assert found.success
        x, y = (part / part.sum() for part in np.split(found.x, shape[:1]))
        assert_allclose([x @ first @ y, x @ second @ y], [(first @ y).min(), (x @ second).min()])


@pytest.mark.parametrize("start", [0, 1])
def test_a_game_is_pivoted_from_any_cold_start_and_as_a_function(start):
    matrix, offset = game_lcp(*np.random.default_rng(0).integers(1, 100, (2, 60, 60)))
    by_function = solve_mcp(lambda x: matrix @ x + offset, np.full(120, start))
    for found in (solve_lcp(matrix, offset, x0=start), by_function):
        assert natural_residual(found.x, matrix @ found.x + offset) <= 1e-10
        assert found.iterations < 10


def test_every_problem_in_a_box_has_a_solution_and_it_is_found():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        matrix, offset = rng.normal(size=(30, 30)), rng.normal(size=30)
        found = solve_lcp(matrix, offset, lower=-1, upper=2)
        assert natural_residual(found.x, matrix @ found.x + offset, -1, 2) <= 1e-10


def test_a_proof_that_there_is_no_solution_is_reported():
    for seed in range(8):
        matrix, offset, bounds, best = awkward_lp(seed, feasible=False)
        assert not best.success
        assert solve_lcp(matrix, offset, **bounds).status is Status.INFEASIBLE
    assert "There is no solution" in solve_lcp([[1, -1], [-1, 1]], [-1, -1]).message
    assert solve_lcp([[-1]], [-1]).status is Status.INFEASIBLE
    assert solve_lcp([[1, 1], [1, 1]], [1, 2], lower=-INF).status is Status.INFEASIBLE
    # Nearly singular, with a solution far out.
    assert solve_lcp([[1, -1], [-1, 1 + 1e-9]], [-1, -1], tol=1e-5).success


def test_an_infeasible_programme_whose_path_runs_away_is_refuted_all_the_same():
    # A convex curve through given points cannot also lie above one of its chords.
    size = 150
    bends = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(size - 2, size))
    for seed in range(3):
        rng = np.random.default_rng(seed)
        weights = rng.random(size - 2) * (rng.random(size - 2) < 0.3)
        rows = scipy.sparse.vstack([bends, -(weights @ bends)[None]], format="csr")
        low, free = np.append(np.zeros(size - 2), 1), np.full(size, INF)
        data = scipy.sparse.eye_array(size), rng.normal(size=size), rows, low, low + INF
        matrix, offset, lower, upper = qp_conditions(*data, -free, free)
        assert solve_lcp(matrix, offset, lower=lower, upper=upper).status is Status.INFEASIBLE


def test_a_looser_tolerance_never_fails_where_a_tighter_one_succeeds():
    for seed in range(6):
        matrix, offset, bounds, _ = awkward_lp(seed, 1e4)
        solved = [
            solve_lcp(matrix, offset, **bounds, tol=10.0**k).success for k in range(-13, 0, 2)
        ]
        assert solved == sorted(solved)
        assert solved[-1]


@pytest.mark.parametrize("result", [np.float32, np.float64])
@pytest.mark.parametrize("exact", [True, False])
def test_float32_is_a_limit_of_precision_and_is_named(result, exact):
    problem = PROBLEMS["oligopoly"]
    base = np.random.default_rng(0).normal(size=(12, 12)).astype(np.float32)

    def fun(x):
        x = x.astype(np.float32)
        return (problem.fun(x) + base @ x / 100).astype(result)

    jac = (lambda x: problem.jac(x) + base / 100) if exact else None
    found = solve_mcp(fun, np.ones(12), jac=jac)
    assert found.status is Status.PRECISION_LIMIT
    assert "float32" in found.message
    assert solve_mcp(fun, np.ones(12), jac=jac, tol=1e-4).success


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.slow
def test_rounding_on_a_fine_mesh_is_a_limit_of_precision(linear):
    # A perpetual American put, as its value less the payoff.
    price = np.linspace(0, 400, 5002)[1:-1]
    spread, drift = 0.045 * (price / price[0]) ** 2, 0.025 * price / price[0]
    bands = [(drift - spread)[1:], 2 * spread + 0.05, -(drift + spread)[:-1]]
    matrix, payoff = scipy.sparse.diags_array(bands, offsets=[-1, 0, 1]), (100 - price).clip(0)
    if linear:
        found = solve_lcp(matrix, 0, lower=payoff)
    else:
        found = solve_mcp(lambda v: matrix @ v, payoff, jac=lambda v: matrix, lower=payoff)
    assert found.status is Status.PRECISION_LIMIT
    assert found.residual < 1e-7


@pytest.mark.parametrize("start", [[1e6, 1e6], [1e6, 0], [0, 0]])
def test_running_away_is_no_limit_of_precision(start):
    matrix = np.array([[1.0, -1], [-1, 1]])
    found = solve_mcp(lambda x: matrix @ x - [1, 0], start, jac=lambda x: matrix)
    assert found.status is Status.STALLED


def test_a_bend_far_out_is_not_noise():
    assert solve_mcp(lambda x: np.sin(x) - 2, 1e9).status is Status.STALLED
    found = solve_mcp(
        lambda x: [np.exp(x.sum()) - 7, x.sum() ** 2 - np.log(7) ** 2], [1, 0.3], lower=-INF
    )
    assert found.success
    assert found.x.sum() == pytest.approx(np.log(7))


def test_a_linear_programme_is_solved_from_far_out():
    for seed in range(12):
        matrix, offset, bounds, best = awkward_lp(seed)
        start = 1e9 * np.random.default_rng(seed).random(len(offset))
        x = solve_lcp(matrix, offset, x0=start, tol=1e-8, **bounds).x
        assert offset[: len(best.x)] @ x[: len(best.x)] == pytest.approx(best.fun, rel=1e-6)


@pytest.mark.slow
def test_ctrl_c_stops_a_dense_factorisation():
    matrix = np.random.default_rng(0).random((4000, 4000)) - 0.5
    # One step has too few pauses for these looks, unless the factorisation leaves room for them.
    with interrupting(_core.equilibrium, "solve_linear", looks=6):
        solve_lcp(matrix, -1, lower=-INF, max_iterations=1)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
def test_the_largest_problem_is_refused_with_its_need_where_memory_is_short():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2);"
        "import provender, scipy.sparse; provender.solve_lcp(scipy.sparse.eye_array(10**7), -1)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError" in run.stderr
    assert "GB of memory" in run.stderr


def test_a_game_stated_with_probabilities_and_values():
    totals = np.kron(np.eye(2), np.ones(20))
    for seed in range(5):
        payoffs = np.random.default_rng(seed).integers(1, 100, (2, 20, 20))
        matrix = np.block([[game_lcp(*-payoffs)[0], totals.T], [-totals, np.zeros((2, 2))]])
        found = solve_lcp(matrix, np.r_[np.zeros(40), 1, 1], lower=np.r_[np.zeros(40), -INF, -INF])
        x, y, values = np.split(found.x, [20, 40])
        assert_allclose(values, [(payoffs[0] @ y).max(), (x @ payoffs[1]).max()])
        assert_allclose(values, x @ payoffs @ y)


def test_the_log_names_each_phase():
    def phases(*problem, **bounds):
        return list(dict.fromkeys(e.phase for e in solve_lcp(*problem, **bounds, log=True).log))

    matrix, offset, bounds, _ = awkward_lp(0)
    assert phases(matrix, offset, **bounds)[0] == "interior point"
    assert phases(*game_lcp(*np.array([[[1, 4], [3, 2]], [[4, 3], [1, 4]]]))) == ["Lemke-Howson"]
    assert phases(*obstacle(10))[0] == "smoothing"
    assert phases(np.eye(2), [-1, 1]) == ["crash"]


def test_the_log_names_each_factorisation():
    def first(matrix, offset):
        return solve_lcp(matrix, offset, log=True).log[0].factorization

    assert first([[2, 1], [0, 1]], [-3, -1]) == "dense LU"
    assert "LDL" in first(*obstacle(10))
    assert first(obstacle(10)[0] + scipy.sparse.eye_array(100, k=3), obstacle(10)[1]).endswith("LU")
    assert first(*game_lcp(*np.array([[[1, 4], [3, 2]], [[4, 3], [1, 4]]]))) == "dense tableau"


def test_a_log_entry_unpacks_into_four_and_keeps_its_phase_when_pickled():
    found = solve_lcp(np.eye(2), [-1, 1], log=True)
    copies = pickle.loads(pickle.dumps(found)).log[0], pickle.loads(pickle.dumps(found.log[0]))
    for entry in (found.log[0], *copies):
        assert (*entry, entry.phase) == (0, "active set", 1.0, 0.0, "crash")


def test_a_changed_log_entry_keeps_its_other_fields():
    entry = solve_lcp(np.eye(2), [-1, 1], log=True).log[0]
    assert entry._replace(step=0.5)._asdict() == entry._asdict() | {"step": 0.5}
    assert entry._replace(phase="Lemke").phase == "Lemke"
    with pytest.raises(ValueError, match="'steps'"):
        entry._replace(steps=1)
