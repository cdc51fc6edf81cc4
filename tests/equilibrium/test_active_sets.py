"""Warm starts, band matrices, and dense games whose multipliers are condensed out."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from hard_problems import (
    affine_game,
    american_put,
    kojima_shindo,
    natural_residual,
    obstacle,
    qp_conditions,
)
from provender import InputError, Player, solve_gnep, solve_lcp, solve_mcp, solve_vi


def as_function(matrix, offset, x0, **options):
    return solve_mcp(lambda x: matrix @ x + offset, x0, jac=lambda x: matrix, **options)


@pytest.mark.parametrize("solve", [solve_lcp, as_function])
def test_an_american_put_takes_as_few_factorisations_as_policy_iteration(solve):
    price, matrix, payoff, boundary = american_put(400)
    value, factorisations = payoff, 0
    for _ in range(100):
        found = solve(matrix, -value - boundary, x0=value, lower=payoff)
        value, factorisations = found.x, factorisations + found.iterations
    assert np.interp(100, price, value) == pytest.approx(6.077307, abs=1e-6)
    assert factorisations <= 120


def programme(repeats):
    rng, free = np.random.default_rng(0), np.full(60, np.inf)
    rows = rng.normal(size=(30, 60)) * (rng.random((30, 60)) < 0.2)
    rows[:repeats] = rows[repeats]
    low = rows @ np.ones(60)
    high = np.where(np.arange(30) < 10, low, np.inf)
    data = scipy.sparse.eye_array(60), rng.normal(size=60), scipy.sparse.csr_array(rows), low, high
    return qp_conditions(*data, np.zeros(60), free)


@pytest.mark.parametrize("solve", [solve_lcp, as_function])
@pytest.mark.parametrize("is_dense", [False, True])
@pytest.mark.parametrize("noise", [0, 1e-6])
@pytest.mark.parametrize(
    "problem", [(*obstacle(14), 0, 0.15), programme(0), programme(2)], ids=["mesh", "QP", "repeats"]
)
def test_a_start_near_the_solution_costs_one_or_two_factorisations(solve, is_dense, noise, problem):
    matrix, offset, lower, upper = problem
    matrix = matrix.toarray() if is_dense else matrix
    start = solve_lcp(matrix, offset, lower=lower, upper=upper).x
    start = start + noise * np.random.default_rng(0).normal(size=len(start))
    found = solve(matrix, 1.001 * offset, x0=start, lower=lower, upper=upper)
    assert natural_residual(found.x, matrix @ found.x + 1.001 * offset, lower, upper) <= 1e-10
    assert found.iterations <= 2


def test_a_warm_nonlinear_solve_keeps_its_first_jacobian():
    (matrix, offset), asked = obstacle(12), []

    def solve(load, start):
        def jac(x):
            asked.append(x)
            return matrix + scipy.sparse.diags_array(3 * x**2)

        return solve_mcp(lambda x: matrix @ x + x**3 + load * offset, start, jac=jac)

    earlier = solve(1, np.zeros(144))
    asked.clear()
    found = solve(1.01, earlier)
    assert natural_residual(found.x, matrix @ found.x + found.x**3 + 1.01 * offset) <= 1e-10
    assert len(asked) == 1


def test_single_pivots_end_the_cycles_of_block_pivots():
    rng, longest = np.random.default_rng(0), 0
    for _ in range(300):
        base, offset = rng.normal(size=(5, 5)), rng.normal(size=5)
        matrix = np.eye(5) / 10 + base - base.T
        found = solve_lcp(matrix, offset, log=True)
        assert natural_residual(found.x, matrix @ found.x + offset) <= 1e-10
        assert {entry.phase for entry in found.log} <= {"crash"}
        longest = max(longest, found.iterations)
    assert longest > 6


def with_stray_entries(matrix):
    """Unsorted and repeated entries, and a stored 0 far from the band."""
    listed, last = matrix.tocoo(), matrix.shape[0] - 1
    rows, columns = np.r_[0, listed.row, listed.row], np.r_[last, listed.col, listed.col]
    order = np.argsort(rows, kind="stable")
    starts = np.r_[0, np.bincount(rows).cumsum()]
    values = np.r_[0, listed.data, listed.data] / 2
    return scipy.sparse.csr_array((values[order], columns[order], starts))


FORMS = {
    **{form: lambda m, form=form: m.asformat(form) for form in ("csr", "csc", "dia", "coo", "lil")},
    "dense": lambda matrix: matrix.toarray(),
    "by columns": lambda matrix: matrix.toarray("F"),
    "stray": with_stray_entries,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [40, 150])
def test_a_band_matrix_is_factorised_as_one_however_it_is_given(form, size):
    rng = np.random.default_rng(size)
    bands = [rng.normal(size=size - abs(k)) + 6 * (k == 0) for k in (-2, 0, 1)]
    matrix = scipy.sparse.diags_array(bands, offsets=[-2, 0, 1], format="csr")
    given, offset, start = FORMS[form](matrix), rng.normal(size=size), np.ones(size)
    for found in (
        solve_lcp(given, offset, log=True),
        as_function(given, offset, start, log=True),
        solve_mcp(lambda x: matrix @ x + offset, start, log=True),
        solve_mcp(lambda x: matrix @ x + offset, start, jac_sparsity=given, log=True),
    ):
        assert natural_residual(found.x, matrix @ found.x + offset) <= 1e-10
        assert {entry.factorization for entry in found.log} == {"banded LU"}
        # The solution is proportional to the offset.
        assert_allclose(pickle.loads(pickle.dumps(found)).sensitivity(offset), found.x, atol=1e-6)


def test_a_dense_band_is_checked_and_copied():
    matrix = 2 * np.eye(120)
    found = solve_lcp(matrix, -1)
    matrix[5, 6] = np.nan
    assert_allclose(found.sensitivity(-1), 0.5)
    with pytest.raises(InputError, match=r"matrix\[5, 6\]"):
        solve_lcp(matrix, -1)


@pytest.mark.parametrize("active", [0, 4, 35])
def test_a_dense_game_reaches_its_known_equilibrium_in_every_form(active):
    matrix, offset, usage, stock, expected = affine_game(40, 120, active, seed=active)
    options = {"jac": lambda x: matrix, "lower": -4, "upper": 4, "log": True}
    limit, start = LinearConstraint(usage, ub=stock), np.zeros(40)
    owned = np.arange(40).reshape(8, 5)
    players = [Player(5, sum, gradient=lambda x, i=i: matrix[i] @ x + offset[i]) for i in owned]
    whole = np.block([[matrix, usage.T], [-usage, np.zeros((120, 120))]])
    for found in (
        solve_vi(lambda x: matrix @ x + offset, start, constraints=limit, **options),
        solve_gnep(players, start, shared=limit, **options),
        solve_lcp(whole, np.r_[offset, stock], lower=np.r_[start - 4, 0 * stock], log=True),
    ):
        assert found.success
        assert_allclose(found.x[:40], expected, atol=1e-7)
        assert found.iterations == 1 or active > 0
        assert found.log[-1].factorization == "condensed LU" or active < 35


def test_secant_updates_spare_most_differences():
    rng, points = np.random.default_rng(0), []
    matrix, answer = np.eye(30) + rng.normal(size=(30, 30)) / 20, rng.uniform(0.5, 1.5, 30)

    def fun(x):
        points.append(x)
        return matrix @ (x - answer) + (x**2 - answer**2) / 5

    assert_allclose(solve_mcp(fun, np.full(30, 2)).x, answer)
    assert len(points) < 3 * 30


def test_secant_updates_use_up_no_tight_limit():
    def fun(x):
        return x**3 + x.mean() - [1, 5, 9]

    def jac(x):
        return np.diag(3 * x**2) + 1 / 3

    exact = solve_mcp(fun, np.full(3, 3), jac=jac)
    assert solve_mcp(fun, np.full(3, 3)).iterations > exact.iterations
    assert solve_mcp(fun, np.full(3, 3), max_iterations=exact.iterations).success


def test_slopes_that_vanish_at_the_origin_do_not_make_plain_equations():
    def jac(x):
        return np.array([kojima_shindo(x + 1e-20j * unit).imag for unit in np.eye(4)]).T * 1e20

    assert solve_mcp(kojima_shindo, np.zeros(4), jac=jac, max_iterations=10).success
