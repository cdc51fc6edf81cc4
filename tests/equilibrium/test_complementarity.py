import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from hard_problems import PROBLEMS, kojima_shindo, linear_programme, obstacle
from interruptions import interrupting
from provender import InputError, Status, _core, solve_lcp, solve_mcp

INF = np.inf


@pytest.mark.parametrize("jacobian", ["dense", "sparse", "differences"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_hard_problems_from_near_and_far(name, jacobian):
    problem = PROBLEMS[name]
    jac = {"dense": problem.jac, "sparse": lambda x: scipy.sparse.coo_array(problem.jac(x))}
    scattered = 10 ** np.random.default_rng(0).uniform(-2, 2, (2, problem.size))

    def guarded(x):
        assert (x == np.clip(x, problem.lower, problem.upper)).all()
        return problem.fun(x)

    for start in [np.zeros(problem.size), np.ones(problem.size), *scattered]:
        found = solve_mcp(
            guarded, start, jac=jac.get(jacobian), lower=problem.lower, upper=problem.upper
        )
        assert found.success, found.message
        assert problem.residual(found.x) <= 1e-10


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([np.array, scipy.sparse.csr_matrix]))
def test_a_bounded_lcp_matches_trying_every_active_set(seed, symmetric, form):
    rng = np.random.default_rng(seed)
    base = rng.normal(size=(4, 4))
    matrix = base @ base.T + 0.1 * np.eye(4) + (0 if symmetric else base - base.T)
    offset = rng.normal(size=4)
    lower, upper = rng.choice([-INF, -1, 0], 4), rng.choice([0, 0.5, INF], 4)

    def candidates():
        for sides in product((0, 1, 2), repeat=4):
            x, free = np.choose(sides, [lower, upper, np.zeros(4)]), np.equal(sides, 2)
            if np.isfinite(x).all():
                x[free] = np.linalg.solve(matrix[free][:, free], -(matrix @ x + offset)[free])
                yield x

    expected = min(
        candidates(), key=lambda x: abs(x - (x - matrix @ x - offset).clip(lower, upper)).max()
    )
    found = solve_lcp(form(matrix), offset, lower=lower, upper=upper)
    assert_allclose(found.x, expected, atol=1e-8)
    assert_allclose(
        found.lower_multipliers - found.upper_multipliers, matrix @ expected + offset, atol=1e-8
    )


@pytest.mark.parametrize("drift", [0, 0.3])
def test_a_sparse_obstacle_problem_and_its_warm_start(drift):
    matrix, offset = obstacle(40)
    matrix = matrix + drift * (scipy.sparse.triu(matrix, 1) - scipy.sparse.tril(matrix, -1))
    found = solve_lcp(matrix, offset, log=True)
    assert abs(np.minimum(found.x, matrix @ found.x + offset)).max() <= 1e-10
    assert len(found.log) == found.iterations < 25
    assert solve_lcp(matrix, offset, x0=found).iterations == 0
    by_callbacks = solve_mcp(lambda x: matrix @ x + offset, np.zeros(1600), jac=lambda x: matrix)
    assert_allclose(by_callbacks.x, found.x, atol=1e-7)


def test_a_larger_degenerate_linear_programme():
    problem = linear_programme(60, 90, 1)
    zero = np.zeros(problem.size)
    assert problem.residual(solve_lcp(problem.jac(zero), problem.fun(zero)).x) <= 1e-10


def test_prices_that_shrink_together_are_no_equilibrium():
    def economy(z):
        """Mathiesen (1987) with no price fixed: three prices and an activity level."""
        income = 5 * z[1] + 3 * z[2]
        excess = z[3] - 0.9 * income / z[0], 5 - z[3] - 0.1 * income / z[1], 3 - z[3]
        return [*excess, z[1] + z[2] - z[0]]

    for start in 10 ** np.random.default_rng(0).uniform(-2, 2, (30, 4)):
        assert_allclose(solve_mcp(economy, start).x[3], 3, rtol=1e-6)


def test_a_tiny_variable_with_a_steep_slope_is_no_limit_of_precision():
    def entropy(z):
        return np.append(np.log(z[:4]) + np.array([1, 6, 11, 21]) - z[4], z[:4].sum() - 1)

    for start in 10 ** np.random.default_rng(0).uniform(-2, 2, (30, 5)):
        assert solve_mcp(entropy, start, lower=[0, 0, 0, 0, -INF]).success


def test_faults_of_other_tools():
    assert_allclose(solve_mcp(lambda u: 2 * u - 1, 0.0, lower=-INF).x, [0.5])
    empty_row = scipy.sparse.csr_array([[1.0, 0], [0, 0]])
    found = solve_mcp(lambda x: [x[0] + 2, 2], [1, 1], jac=lambda x: empty_row)
    assert (found.success, found.x.tolist()) == (True, [0, 0])
    mixed = solve_mcp(lambda x: x - [-3, 7, 2], [9, 9, 9], lower=[-INF, 0, 4], upper=[INF, 5, INF])
    assert_allclose(mixed.x, [-3, 5, 4])


@pytest.mark.parametrize(
    ("fun", "options", "status"),
    [
        (lambda x: [x[0] - 1, -1 - x[1] ** 2], {}, Status.STALLED),
        (lambda x: [x[0], -1], {}, Status.STALLED),
        (lambda x: [x[0], np.sign(x[1] - 0.3) + 0.5], {}, Status.STALLED),
        (lambda x: [0, np.nan], {}, Status.NOT_FINITE),
        (lambda x: [0, INF], {}, Status.NOT_FINITE),
        (lambda x: [0, 1e12 * (x[1] ** 2 - 2)], {}, Status.PRECISION_LIMIT),
        (lambda x: [0, x[1] ** 2 - 2], {"max_iterations": 1}, Status.ITERATION_LIMIT),
        (lambda x: [0, x[1] ** 2 - 2], {"time_limit": 0}, Status.TIME_LIMIT),
    ],
)
def test_failure_is_reported_with_the_worst_equation(fun, options, status):
    found = solve_mcp(fun, [1, 1], **options)
    assert (found.success, found.status) == (False, status)
    assert "are F[1] =" in found.message
    assert found.residual > 1e-10
    assert (found.x >= 0).all()


def test_ten_solves_from_ten_threads():
    def root(square):
        return solve_mcp(lambda x: time.sleep(0.001) or x**2 - square, 1.0).x[0]

    with ThreadPoolExecutor(10) as pool:
        assert_allclose(list(pool.map(root, range(1, 11))), np.sqrt(range(1, 11)))


@pytest.mark.parametrize("failing", ["fun", "jac"])
def test_an_exception_in_a_callback_comes_through(failing):
    mine = ZeroDivisionError("mine")

    def fail(x):
        raise mine

    with pytest.raises(ZeroDivisionError) as caught:
        solve_mcp(**{"fun": kojima_shindo, "x0": np.ones(4), failing: fail})
    assert caught.value is mine


def test_ctrl_c_stops_a_long_solve():
    matrix, _ = obstacle(200)
    with interrupting(_core.equilibrium, "solve_linear"):
        solve_lcp(-matrix, -1)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: solve_mcp(abs, [1, 1], lower=[0, 3], upper=2), r"lower\[1\] must be at most"),
        (lambda: solve_mcp(abs, [1, 1], lower=np.nan), "lower"),
        (lambda: solve_mcp(abs, [1, 1], upper=[1, 2, 3]), "x0 has 2 and upper has 3"),
        (lambda: solve_mcp(abs, [1, np.nan]), r"x0\[1\]"),
        (lambda: solve_mcp(abs, []), "x0"),
        (lambda: solve_mcp(abs, 1, tol=0), "tol"),
        (lambda: solve_mcp(sum, [1, 1]), "fun must return 2 values"),
        (lambda: solve_mcp(lambda x: x + 1j, [1, 1]), "what fun returns"),
        (lambda: solve_mcp(abs, [1, 1], jac=abs), r"jac returns .* shape \(2, 2\)"),
        (lambda: solve_mcp(abs, np.ones(10**5)), "sparse"),
        (lambda: solve_lcp(np.ones((2, 3)), 1), "matrix"),
        (lambda: solve_lcp(np.eye(2), [1, 2, 3]), "offset"),
        (lambda: solve_lcp(scipy.sparse.csr_array([[np.nan]]), 1), "matrix"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
