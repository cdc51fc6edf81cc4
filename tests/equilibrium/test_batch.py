"""Many problems in one call."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from hard_problems import obstacle
from interruptions import interrupting
from provender import InputError, Status, _checks, _core, solve_lcp, solve_lcp_batch


def monotone(count, size, seed=0):
    rng = np.random.default_rng(seed)
    base = rng.normal(size=(count, size, size))
    return base @ base.mT + 3 * (base - base.mT) + np.eye(size) / 10, rng.normal(size=(count, size))


def by_enumeration(matrix, offset):
    for free in map(np.array, itertools.product([False, True], repeat=len(offset))):
        x = np.zeros(len(offset))
        x[free] = np.linalg.solve(matrix[free][:, free], -offset[free])
        if min(x.min(), (matrix @ x + offset).min()) > -1e-11:
            return x
    return None


@pytest.mark.parametrize("size", [1, 2, 5])
def test_each_solution_is_that_of_the_one_active_set_that_fits(size):
    matrices, offsets = monotone(120, size)
    found = solve_lcp_batch(matrices, offsets)
    assert found.success.all()
    assert_allclose(found.x, list(map(by_enumeration, matrices, offsets)), atol=1e-9)
    values = np.einsum("kij,kj->ki", matrices, found.x) + offsets
    assert_allclose(found.lower_multipliers, values, atol=1e-9)


@pytest.mark.parametrize("threads", [1, 3])
def test_each_problem_ends_as_it_would_alone(threads):
    rng = np.random.default_rng(1)
    matrices, (offsets, starts) = rng.normal(size=(150, 4, 4)), rng.normal(size=(2, 150, 4))
    upper = rng.choice([0, 2, np.inf], (150, 4))
    found = solve_lcp_batch(matrices, offsets, x0=starts, upper=upper, threads=threads)
    assert {Status.SOLVED, Status.INFEASIBLE} <= set(found.status)
    for k, matrix in enumerate(matrices):
        alone = solve_lcp(matrix, offsets[k], x0=starts[k], upper=upper[k])
        assert found.failures.get(k) == (None if alone.success else alone.message)
        assert (found.status[k], found.iterations[k]) == (alone.status, alone.iterations)
        for field in ("x", "success", "residual", "upper_multipliers"):
            assert_allclose(getattr(found, field)[k], getattr(alone, field), atol=1e-10)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_array])
def test_data_that_are_not_finite_fail_their_own_problem_alone(bad, form):
    matrices, offsets = monotone(5, 3)
    expected = solve_lcp_batch(matrices, offsets).x
    matrices[1, 2, 0] = offsets[3, 1] = bad
    found = solve_lcp_batch(list(map(form, matrices)), offsets)
    assert list(found.status == "not finite") == [False, True, False, True, False]
    assert_allclose(found.x[::2], expected[::2])
    assert np.isfinite(found.x).all()
    assert "F[1] = nan" in found.failures[3]
    assert "Problem 3 is not solved" in found.summary()
    assert offsets[3, 1] != 0
    assert np.isfinite(offsets[1]).all()


def test_problems_share_whatever_is_given_once():
    matrix, offset = obstacle(6)
    offsets = offset * np.linspace(-1, 2, 9)[:, None]
    expected = np.array([solve_lcp(matrix, own, upper=0.1).x for own in offsets])
    for given in (matrix, matrix.toarray(), [matrix], np.asfortranarray([matrix.toarray()] * 9)):
        assert_allclose(solve_lcp_batch(given, offsets, upper=0.1).x, expected, atol=1e-9)
    assert solve_lcp_batch([[[1]], [[4]]], -2).x.tolist() == [[2], [0.5]]
    assert solve_lcp_batch([[1]], [-2], upper=[[1], [3]]).x.tolist() == [[1], [2]]
    assert solve_lcp_batch([[1]], [-2]).x.shape == (1, 1)


def test_an_earlier_result_is_a_warm_start():
    matrices, offsets = monotone(50, 6)
    earlier = solve_lcp_batch(matrices, offsets)
    assert solve_lcp_batch(matrices, 1.01 * offsets, x0=earlier).iterations.max() <= 2


def test_an_empty_batch_has_an_empty_result():
    found = solve_lcp_batch(np.eye(2), np.empty((0, 2)))
    assert found.x.shape == (0, 2)
    assert len(found.to_frame()) == 0
    assert "0 of 0" in found.summary()


def test_labels_are_matched_and_kept():
    matrix = pd.DataFrame([[1.0, 0], [0, 2]], ["a", "b"], ["a", "b"])
    offsets = pd.DataFrame({"b": [-2.0, -8], "a": [-3.0, -5]}, ["wet", "dry"])
    upper = pd.DataFrame({"a": [4.0, 9], "b": [9.0, 9]}, ["dry", "wet"])
    rows = [row for _, row in offsets.iterrows()]
    for given in (matrix, [matrix, matrix.iloc[::-1, ::-1]]):
        found = solve_lcp_batch(given, offsets, lower={"b": 1.5, "a": 0}, upper=upper)
        assert (found.names, found.problems) == (("a", "b"), ("wet", "dry"))
        assert found.x.tolist() == [[3, 1.5], [4, 4]]
        assert solve_lcp_batch(given, rows).x.tolist() == [[3, 1], [5, 4]]
    frame = pickle.loads(pickle.dumps(found)).to_frame()
    assert frame.set_index("problem").loc["dry", ["status", "x[a]"]].tolist() == ["solved", 4]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"matrices": np.ones((3, 2, 1))}, r"\(k, n, n\), not \(3, 2, 1\)"),
        ({"matrices": np.ones((4, 2, 2))}, "matrices has 4 and offsets has 3"),
        ({"matrices": [[1, np.nan], [0, 1]]}, r"matrices\[0, 1\] must be a finite"),
        ({"matrices": list(map(scipy.sparse.eye_array, [2, 2, 3]))}, "one shape"),
        ({"offsets": np.ones((2, 3))}, r"offsets must .* \(k, 2\)"),
        ({"offsets": [1, np.inf]}, r"offsets\[1\] must be a finite"),
        ({"x0": [[0, 0], [0, np.nan], [0, 0]]}, r"x0\[1, 1\] must be a finite"),
        ({"upper": [[1, 1], [1, 1], [-1, 1]]}, r"lower\[2, 0\] must be at most"),
        ({"offsets": np.broadcast_to(1.0, (10**11, 2))}, "GB of memory"),
        ({"threads": 0}, "threads"),
        ({"names": ["a"]}, "2 names"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        solve_lcp_batch(**{"matrices": np.eye(2), "offsets": np.ones((3, 2))} | changes)


def test_ctrl_c_stops_a_batch():
    rng = np.random.default_rng(0)
    with interrupting(_core.equilibrium, "solve_batch"):
        solve_lcp_batch(rng.normal(size=(40, 40)), rng.normal(size=(2000, 40)), threads=1)


@pytest.mark.parametrize("instructions", _core.instruction_sets())
def test_every_instruction_set_takes_the_steps_of_solve_lcp(instructions, monkeypatch):
    monkeypatch.setattr(_checks, "runner", lambda threads: _core.Runner(1, None, instructions))
    (matrices, offsets), rng = monotone(203, 7), np.random.default_rng(2)
    lower, upper = rng.choice([-np.inf, -1, 0], (203, 7)), rng.choice([0, 0.3, np.inf], (203, 7))
    found = solve_lcp_batch(matrices, 3 * offsets, lower=lower, upper=upper)
    for k, matrix in enumerate(matrices):
        alone = solve_lcp(matrix, 3 * offsets[k], lower=lower[k], upper=upper[k])
        assert (found.status[k], found.iterations[k]) == (alone.status, alone.iterations)
        assert_allclose(found.x[k], alone.x, atol=1e-10)
        assert_allclose(found.upper_multipliers[k], alone.upper_multipliers, atol=1e-10)


def test_an_earlier_batch_is_matched_by_its_labels():
    offsets = pd.DataFrame([[-1, -3], [-2, 1], [4, -5]], ["u", "v", "w"], ["b", "a"])
    before = solve_lcp_batch(np.eye(2), offsets.iloc[::-1, ::-1])
    after = solve_lcp_batch(np.eye(2), offsets, x0=before, max_iterations=0)
    assert_allclose(after.x, np.maximum(-offsets, 0))
    assert solve_lcp_batch(np.eye(2), offsets.to_numpy()[::-1, ::-1], x0=before).success.all()


def test_a_sparse_stack_is_refused_with_the_form_that_serves():
    with pytest.raises(InputError, match="as a list"):
        solve_lcp_batch(scipy.sparse.coo_array(np.ones((3, 2, 2))), -1)
