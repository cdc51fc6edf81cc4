import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from provender import InputError, Player, solve_gnep, solve_vi

INF = np.inf


@pytest.mark.parametrize("form", [None, np.array, scipy.sparse.csr_array])
def test_projection_on_the_simplex(form):
    target = np.array([0.9, 0.5, -0.3])
    jac = form and (lambda x: form(np.eye(3)))
    total = LinearConstraint((form or np.array)(np.ones((1, 3))), 1, 1)
    found = solve_vi(lambda x: x - target, np.zeros(3), jac=jac, lower=0, constraints=total)
    assert_allclose(found.x, [0.7, 0.3, 0], atol=1e-10)
    assert_allclose(found.multipliers[0], [0.2])
    assert_allclose(found.lower_multipliers, [0, 0, 0.5])
    assert solve_vi(lambda x: x - target, found, lower=0, constraints=total).iterations == 0


@pytest.mark.parametrize("given", [(), ("jac",), ("jac", "hess")])
def test_projection_on_a_ball_beside_a_two_sided_limit(given):
    derivatives = {"jac": lambda x: 2 * x, "hess": lambda x, v: 2 * v[0] * np.eye(2)}
    ball = NonlinearConstraint(lambda x: x @ x, -INF, 25, **{k: derivatives[k] for k in given})
    limits = [ball, LinearConstraint([[0, 1]], -3, 1)]
    jac = (lambda x: np.eye(2)) if "hess" in given else None
    found = solve_vi(lambda x: x - [8, -9], [0, 0], jac=jac, constraints=limits)
    assert_allclose(found.x, [4, -3], atol=1e-7)
    assert_allclose(np.concatenate(found.multipliers), [0.5, -3], atol=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1]], ub=-1),
        [LinearConstraint([[1, 1]], ub=1), LinearConstraint([[2, 2]], lb=3)],
        [NonlinearConstraint(lambda x: x @ x, -INF, 1), LinearConstraint([[1, 1]], lb=3)],
    ],
)
@pytest.mark.slow
def test_an_empty_feasible_set_is_bad_input(constraints):
    with pytest.raises(InputError, match="feasible set is empty"):
        solve_vi(lambda x: x, [1, 1], lower=0, constraints=constraints)


@pytest.mark.parametrize(("weights", "first"), [(1, 0.75), ([3, 1], 0.875)])
def test_weights_choose_among_the_equilibria(weights, first):
    # Any split of 1 with the first player at 0.5 or more is an equilibrium.
    players = [Player(1, lambda x: (x[0] - 1) ** 2), Player(1, lambda x: (x[1] - 0.5) ** 2)]
    found = solve_gnep(
        players, 0, shared=LinearConstraint([[1, 1]], ub=1), weights=weights, gains=True
    )
    assert_allclose(found.x, [first, 1 - first], atol=1e-7)
    assert_allclose(found.gains, 0, atol=1e-7)


def test_the_river_basin_game():
    # Haurie and Krawczyk (1997): three polluters under two shared limits.
    linear, square = np.array([0.1, 0.12, 0.15]), np.array([0.01, 0.05, 0.01])

    def polluter(i):
        return Player(
            1,
            lambda x: x[i] * (linear[i] + square[i] * x[i] - 3 + 0.01 * x.sum()),
            gradient=lambda x: linear[i] + (2 * square[i] + 0.01) * x[i] - 3 + 0.01 * x.sum(),
        )

    limits = LinearConstraint([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]], ub=100)
    found = solve_gnep([polluter(i) for i in range(3)], 0, shared=limits, lower=0)
    assert_allclose(found.x, [21.145, 16.028, 2.726], atol=1e-3)
    assert_allclose(found.multipliers[0], [0.574, 0], atol=1e-3)


def test_a_players_own_constraint_binds_nobody_else():
    follows = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2 - x[2], -INF, 0)
    players = [
        Player(2, lambda x: -x[0] - x[1], constraints=follows),
        Player(1, lambda x: np.sqrt(x[2]) ** 4 - 4 * x[2]),
    ]
    found = solve_gnep(players, 0, lower=0, gains=True)
    assert_allclose(found.x, [1, 1, 2], atol=1e-6)
    assert_allclose(found.gains, 0, atol=1e-6)


def test_gains_expose_a_stationary_point_that_is_no_best_reply():
    player = Player(1, lambda x: -(x[0] ** 2), gradient=lambda x: -2 * x)
    found = solve_gnep([player], 0, lower=-2, upper=2, gains=True)
    assert_allclose([*found.x, *found.gains], [0, 4])
    assert "players[0] gains 4" in found.message


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: max(x[0] - 1000, 9 * (1000 - x[0])),
        lambda x: x[0] - 1e-5 * x[0] / (x[0] + 2.5e-6),
        lambda x: 1e14 + 0.01 * (x[0] - 9) ** 2,
    ],
    ids=["a kink", "a tiny scale", "a huge constant"],
)
def test_differences_that_cannot_be_trusted_are_no_success(cost):
    found = solve_gnep([Player(1, cost)], 1, lower=0, max_iterations=150)
    assert not found.success
    assert "give its gradient" in found.message


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: solve_vi(abs, [1, 1], constraints=[{"type": "ineq"}]), "LinearConstraint"),
        (lambda: solve_vi(abs, [1, 1], constraints=LinearConstraint([[1, 1, 1]])), "shape"),
        (lambda: solve_vi(abs, [1, 1], constraints=LinearConstraint([[1, 1]], 2, 1)), "lb"),
        (lambda: solve_gnep([], 0), "players"),
        (lambda: solve_gnep([Player(2, sum)], [1, 2, 3]), "x0"),
        (lambda: solve_gnep([Player(2, abs)], 1), r"players\[0\].cost"),
        (lambda: solve_gnep([Player(1, sum)], 1, weights=0), "weights"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_equations_that_repeat_up_to_rounding_do_not_send_their_multipliers_away():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        rows, target = rng.normal(size=(2, 6)), rng.normal(size=6)
        repeated = LinearConstraint(np.vstack([rows, rng.normal(size=2) @ rows]), 0, 0)
        found = solve_vi(lambda x, target=target: x - target, np.zeros(6), constraints=repeated)
        assert found.success
        assert_allclose(found.x, target - np.linalg.pinv(rows) @ rows @ target, atol=1e-8)
