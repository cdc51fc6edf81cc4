"""Sparsity patterns, names and sensitivities."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from hard_problems import natural_residual, obstacle
from provender import InputError, Player, SolveError, solve_gnep, solve_lcp, solve_mcp, solve_vi

INF = np.inf


def test_a_pattern_makes_differences_cheap_beyond_the_dense_limit():
    (matrix, offset), calls = obstacle(70), []

    def fun(x):
        calls.append(x.min())
        return matrix @ x + offset + x**3

    found = solve_mcp(fun, np.zeros(4900), jac_sparsity=matrix)
    assert natural_residual(found.x, fun(found.x)) <= 1e-10
    assert len(calls) < 15 * found.iterations
    assert min(calls) >= 0


def test_names_are_used_in_messages_and_tables():
    found = solve_mcp(lambda x: [x[0] - 1, -1], [1, 1], names=["wheat", "rye"])
    assert "F[rye] = -1" in found.message
    assert "wheat" in found.summary()
    assert list(found.to_frame()["name"]) == ["wheat", "rye"]
    with pytest.raises(InputError, match="names must have 2"):
        solve_lcp(np.eye(2), 1, names=["wheat"])


def test_labelled_arguments_are_matched():
    matrix = pd.DataFrame([[2, 1], [0, 1]], index=["a", "b"], columns=["a", "b"])
    found = solve_lcp(matrix[["b", "a"]], {"b": -1, "a": -5}, upper=pd.Series({"b": 9, "a": 9}))
    assert dict(zip(found.names, found.x, strict=True)) == pytest.approx({"a": 2, "b": 1})
    assert_allclose(found.sensitivity({"b": 0, "a": -1}), [0.5, 0])


@pytest.mark.parametrize("given", ["nothing", "jac", "jac_sparsity"])
def test_sensitivity_matches_solving_again_and_survives_pickling(given):
    matrix = np.array([[3, 1, 0, 0], [-1, 2, 1, 0], [0, 1, 4, 1], [0, 0, 1, 2]])
    push = np.array([[1, 0], [0, 2], [1, 1], [3, 0]])
    options = {"jac": lambda x: matrix + np.diag(3 * x**2), "jac_sparsity": matrix}
    options = {key: option for key, option in options.items() if key == given}

    def solve(theta):
        offset = push @ theta + [-5, -4, 6, -30]
        return solve_mcp(lambda x: matrix @ x + x**3 + offset, np.ones(4), upper=2, **options)

    expected = np.transpose([(solve(d).x - solve(-d).x) / 2e-4 for d in 1e-4 * np.eye(2)])
    found = solve(np.zeros(2))
    assert_allclose(found.sensitivity(push), expected, atol=1e-6)
    assert_allclose(found.sensitivity(lambda x: push[:, 0]), expected[:, 0], atol=1e-6)
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(found))))
    assert_allclose(again.sensitivity(push), expected, atol=1e-6)


@pytest.mark.parametrize("repeats", [1, 2])
def test_sensitivity_along_a_constraint(repeats):
    total = LinearConstraint(np.ones((repeats, 2)), 1, 1)
    found = solve_vi(lambda x: x - [3, 1], [0, 0], constraints=total)
    assert_allclose(found.sensitivity([-1, 0]), [0.5, -0.5], atol=1e-7)


def test_repeated_constraints_leave_a_large_sensitivity_unique():
    size, eye = 2500, scipy.sparse.eye_array(2500, format="csr")
    pairs = scipy.sparse.vstack([eye[::2] + eye[1::2]] * 2)
    total = LinearConstraint(pairs, 1, 1)
    found = solve_vi(lambda x: x, np.zeros(size), jac=lambda x: eye, constraints=total)
    push = np.tile([-1, 0], size // 2)
    assert_allclose(found.sensitivity(push), -push - 0.5, atol=1e-7)


def test_a_constraint_does_not_hide_a_solution_that_is_not_unique():
    total = LinearConstraint([[1, 1]], 1, 1)
    found = solve_vi(lambda x: np.full(2, x.sum()), [0, 0], constraints=total)
    with pytest.raises(SolveError, match="singular"):
        found.sensitivity([1, 1])


def test_a_degenerate_solution_says_so():
    found = solve_lcp(scipy.sparse.eye_array(2), [0, -1], names=["idle", "busy"])
    with pytest.warns(RuntimeWarning, match=r"degenerate: F\[idle\]"):
        assert_allclose(found.sensitivity([[-1, 1], [1, 1]]), [[1, 0], [-1, -1]], atol=1e-9)
    with pytest.raises(SolveError, match="singular"):
        solve_lcp(np.ones((2, 2)), -2, x0=1).sensitivity([1, 0])


def test_a_sensitivity_that_would_mislead_is_refused():
    level = [2.0]
    found = solve_mcp(lambda x: x**2 - level, 1)
    with pytest.raises(InputError, match="d_fun must have a row"):
        found.sensitivity([1, 2])
    level[0] = 3.0
    with pytest.raises(InputError, match="F has changed"):
        found.sensitivity([1])
    with pytest.raises(SolveError, match="only a solution"):
        solve_lcp([[-1]], [-1]).sensitivity([1])


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_large_games_with_linear_and_curved_constraints(form):
    size, target = 160, np.linspace(1, 3, 160)
    ball = NonlinearConstraint(
        lambda x: x @ x,
        -INF,
        100,
        lambda x: form(2 * x[None]),
        lambda x, v: form(2 * v * np.eye(size)),
    )
    first = LinearConstraint(form(np.eye(size)[:1]), ub=0)
    players = [
        Player(80, sum, gradient=lambda x, own=own: (x - target)[own])
        for own in (slice(80), slice(80, None))
    ]
    found = solve_gnep(players, 0, shared=[ball, first], jac=lambda x: form(np.eye(size)))
    assert_allclose(found.x, np.r_[0, 10 * target[1:] / np.linalg.norm(target[1:])], atol=1e-9)
    assert_allclose(found.multipliers[1], 1)
