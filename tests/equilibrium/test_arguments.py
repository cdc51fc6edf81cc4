"""Every kind of matrix works, and an argument that has no effect says so."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy.optimize import SR1, LinearConstraint, NonlinearConstraint

from provender import InputError, Player, solve_gnep, solve_lcp, solve_mcp, solve_vi
from provender._errors import InputWarning

MATRIX, ROOT = np.array([[2, 1, 0], [0, 2, 1], [0, 0, 2]]), np.array([1.0, 2, 3])


def swapped(matrix):
    stored = scipy.sparse.csr_array(matrix)
    stored.data = stored.data.astype(">f8")
    return stored


KINDS = {
    **{kind: partial(np.array, dtype=kind) for kind in (">f8", ">f4", ">i4", "f2", "u1", "g")},
    **{
        f"{layout}_{family}": getattr(scipy.sparse, f"{layout}_{family}")
        for layout in ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")
        for family in ("array", "matrix")
    },
    "unsigned sparse": partial(scipy.sparse.csr_array, dtype="u1"),
    "big-endian sparse": swapped,
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def linear(x):
    return MATRIX @ (x - ROOT)


@every_kind
def test_a_matrix_of_any_kind(kind):
    matrix = kind(MATRIX)
    for found in (
        solve_lcp(matrix, -MATRIX @ ROOT),
        solve_mcp(linear, np.zeros(3), jac=lambda x: matrix),
        solve_mcp(linear, np.zeros(3), jac_sparsity=matrix),
        solve_vi(linear, np.zeros(3), jac=lambda x: matrix),
    ):
        assert_allclose(found.x, ROOT)
        assert_allclose(found.sensitivity(matrix), -np.eye(3), atol=1e-7)


@every_kind
@pytest.mark.filterwarnings("ignore:Constructing a DIA matrix")
@pytest.mark.parametrize("size", [3, 160])
def test_a_constraints_matrices_of_any_kind(kind, size):
    ones, eye = kind(np.ones((1, size))), kind(np.eye(size))
    curved = NonlinearConstraint(
        sum, -np.inf, size, lambda x: ones, lambda x, v: kind(0 * np.eye(size))
    )
    for limit in (LinearConstraint(ones, ub=size), curved):
        found = solve_vi(lambda x: x - 3, np.zeros(size), jac=lambda x: eye, constraints=limit)
        assert_allclose([*found.x, *found.multipliers[0]], [1] * size + [2])


@pytest.mark.parametrize("kind", [bool, "u1"])
def test_an_empty_set_is_found_in_a_matrix_without_signs(kind):
    row = scipy.sparse.coo_array(np.ones((1, 2), kind))
    with pytest.raises(InputError, match="empty"):
        solve_vi(lambda x: x, [0, 0], lower=0, upper=1, constraints=LinearConstraint(row, lb=3))


@pytest.mark.parametrize("solve", [solve_mcp, solve_vi])
def test_what_a_function_returns_is_matched_to_the_names(solve):
    names, offset = ["a", "b", "c"], np.array([-4, 9, -6])
    slopes = pd.DataFrame(MATRIX, names, names).iloc[::-1, [1, 2, 0]]

    def fun(x):
        return pd.Series(MATRIX @ x + offset, names)[::-1]

    found = solve(fun, np.zeros(3), jac=lambda x: slopes, lower=0, names=names)
    assert_allclose(found.x, [2, 0, 3], atol=1e-9)
    assert_allclose(found.sensitivity([1, 0, 0]), [-0.5, 0, 0], atol=1e-9)


def ball(**settings):
    return NonlinearConstraint(lambda x: x @ x, -np.inf, 1, **settings)


def project(constraints, **options):
    return solve_vi(lambda x: x - [2, 0], [0, 0], constraints=constraints, **options)


def play(constraints=(), **options):
    players = [Player(1, lambda x: (x[0] - 1) ** 2, constraints=constraints)]
    return solve_gnep([*players, Player(1, lambda x: x[1] ** 2)], 0, **options)


KEPT = LinearConstraint([[1, 0], [0, 1]], ub=1, keep_feasible=[False, True])
EXACT = {"jac": lambda x: 2 * x, "hess": lambda x, v: 2 * v[0] * np.eye(2)}


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: project(KEPT), "constraints.keep_feasible is ignored"),
        (lambda: project([ball(keep_feasible=True)]), r"constraints\[0\].keep_feasible"),
        (lambda: play(shared=KEPT), "shared.keep_feasible"),
        (lambda: play(KEPT), r"players\[0\].constraints.keep_feasible"),
        (lambda: play(LinearConstraint([[1, 1]])), "no finite limit"),
        (lambda: play(weights=[1, 2]), "weights have no effect"),
        (lambda: project(ball(jac="cs")), "constraints.jac is ignored"),
        (lambda: project(ball(hess=SR1())), "constraints.hess is ignored"),
        (lambda: project(ball(finite_diff_rel_step=0.1)), "finite_diff_rel_step is ignored"),
        (lambda: project(ball(finite_diff_jac_sparsity=[[1, 1]])), "jac_sparsity is ignored"),
        (lambda: project(ball(**EXACT)), "function constraints.hess, for lack of function jac"),
        (
            lambda: project(ball(jac=EXACT["jac"]), jac=lambda x: np.eye(2)),
            "function jac, for lack of function constraints.hess",
        ),
        (
            lambda: solve_mcp(
                lambda x: x - [1, 0], [0, 0], jac=lambda x: np.eye(2), jac_sparsity=np.eye(2)
            ),
            "jac_sparsity is ignored",
        ),
    ],
)
def test_what_has_no_effect_warns_at_the_callers_line(attempt, message):
    with pytest.warns(InputWarning, match=message) as told:
        found = attempt()
    assert [warning.filename for warning in told] == [__file__]
    assert_allclose(found.x, [1, 0], atol=1e-6)
