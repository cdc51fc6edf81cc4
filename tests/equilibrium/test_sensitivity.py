"""Sensitivities in awkward units, at inexact solutions and with inexact Jacobians."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from provender import InputError, Player, SolveError, solve_gnep, solve_lcp, solve_mcp, solve_vi

COURNOT = np.array([[2.0, 1], [1, 2]])


@pytest.mark.parametrize(("scale", "tol"), [(1e6, 1e-2), (1e9, 1), (1, 1e-3), (1e-6, 1e-10)])
def test_a_tolerance_in_the_units_of_f_does_not_put_x_at_a_bound(scale, tol):
    found = solve_lcp(scale * COURNOT, scale * np.array([-0.018, -0.016]), tol=tol)
    assert_allclose(found.sensitivity([scale, 0]), [-2 / 3, 1 / 3])
    assert_allclose(pickle.loads(pickle.dumps(found)).sensitivity([scale, 0]), [-2 / 3, 1 / 3])


@pytest.mark.parametrize("unit", [0.01, 1, 100])
@pytest.mark.parametrize("game", [True, False])
def test_a_firm_on_the_point_of_entering_is_noticed_in_any_units(unit, game):
    # With price 10/√Q and costs 1 and 2, the first firm makes 25 and the second just breaks even.
    def margins(x):
        total = x.sum() / unit
        return [1, 2] - 10 / total**0.5 + 5 * x / unit / total**1.5

    def firm(i):
        return Player(1, lambda x: (i + 1 - 10 / np.sqrt(x.sum() / unit + 1e-12)) * x[i] / unit)

    start = np.full(2, unit)
    found = solve_gnep([firm(0), firm(1)], start, lower=0) if game else solve_mcp(margins, start)
    for result in (found, pickle.loads(pickle.dumps(found))):
        with pytest.warns(RuntimeWarning, match=r"degenerate: F\[1\]"):
            change = result.sensitivity(np.eye(2) / (unit if game else 1))
        assert_allclose(change / unit, [[-100 / 3, 0], [50 / 3, 0]], atol=1e-2)


@pytest.mark.parametrize("pattern", [None, np.eye(3)])
@pytest.mark.parametrize("small", [1e-5, 1e-8])
def test_differences_follow_the_scale_of_each_unknown(small, pattern):
    def fun(x):
        return [1 - small / x[0], np.log(x[1] / small), np.tanh(x[2] - 1e4)]

    found = solve_mcp(fun, [2 * small, 2 * small, 1e4 + 0.5], jac_sparsity=pattern)
    assert_allclose(found.sensitivity(1), [-small, -small, -1], rtol=1e-6)


@pytest.mark.parametrize("exact", [True, False])
def test_a_jacobian_that_is_singular_within_its_error_is_refused(exact):
    shares, owned = np.array([[0.2, 0.3, 0.5], [0.5, 0.4, 0.1]]), np.array([[1, 2, 0], [0, 1, 3]])

    def slopes(p):
        return np.diag(owned @ p @ shares / p**2) - shares.T @ owned / p[:, None]

    for fun, jac, start in [
        (lambda p: owned.sum(0) - owned @ p @ shares / p, slopes, [1, 1, 1]),
        (lambda x: (x - 1) ** 2, lambda x: 2 * (x - 1), 3),
        (lambda x: (x - 1) ** 3, lambda x: 3 * (x - 1) ** 2, 3),
    ]:
        found = solve_mcp(fun, start, jac=jac if exact else None)
        for result in (found, pickle.loads(pickle.dumps(found))):
            with pytest.raises(SolveError, match="singular"):
                result.sensitivity(1)


def test_poor_conditioning_alone_is_not_refused():
    matrix = np.array([[1, 1], [1, 1 + 2.0**-30]])
    found = solve_lcp(matrix, -matrix.sum(1), x0=1)
    assert_allclose(found.sensitivity([0, 1]), [2.0**30, -(2.0**30)], rtol=1e-5)


def test_constraints_that_repeat_only_up_to_rounding_leave_x_unique():
    rows = LinearConstraint([[0.1, 0.3], [0.3, 0.9]], [1, 3], [1, 3])
    found = solve_vi(lambda x: x - [3, 1], [0, 0], constraints=rows)
    assert_allclose(found.sensitivity([-1, 0]), [0.9, -0.3], atol=1e-6)


def test_a_pattern_that_lacks_an_entry_is_refused():
    pattern = scipy.sparse.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(30, 30))
    matrix = pattern.toarray()
    matrix[7, 20] = 0.1
    found = solve_mcp(lambda x: matrix @ x - 1, np.zeros(30), jac_sparsity=pattern)
    with pytest.raises(InputError, match=r"jac_sparsity lacks an entry in the row of F\[7\]"):
        found.sensitivity(1)
