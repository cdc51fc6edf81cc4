"""Discounts, indefinite weights and free controls, against the problems written out whole."""

import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, solve_discrete_are

from control_definitions import best_reply, state_map
from provender import InputError, LinearQuadraticGame, SolveError

seeds = st.integers(0, 2**32)
PERIODS, STATES, OWNER = 4, 3, np.array([0, 1, 1])


def textbook_game(seed, stocks=False):
    """Q has a negative direction, and one control is free. Some are convex and some not."""
    rng = np.random.default_rng(seed)
    q, down = rng.normal(size=(2, STATES, STATES + 1)), rng.normal(size=(2, STATES, 1))
    return {
        "periods": PERIODS,
        "owner": OWNER,
        "initial_state": rng.normal(size=STATES),
        "transition": None if stocks else np.eye(STATES) + 0.3 * rng.normal(size=(STATES, STATES)),
        "control": rng.normal(size=(STATES, 3)),
        "drift": rng.normal(size=STATES),
        "state_weight": q @ q.mT - 0.3 * down @ down.mT,
        "control_weight": np.diag(rng.permutation([0.0, 1.0, 3.0])),
        "target_state": rng.normal(size=(1, 1 if stocks else 2, STATES))[(0, 0) if stocks else ()],
        "target_control": rng.normal(size=3),
        "discount": rng.uniform(0.5, 1),
    }


def written_out(data, player, rules=None):
    """`best_reply`'s arguments but for the controls, with the others under `rules` if given."""
    own = player == OWNER
    transition = np.eye(STATES) if data["transition"] is None else data["transition"]
    a, b, c = (np.array([x] * PERIODS) for x in (transition, data["control"], data["drift"]))
    if rules is not None:
        reaction = (b * ~own) @ rules
        a, b, c = a + reaction[..., :-1], b * own, c + reaction[..., -1]
    worth = data["discount"] ** np.arange(PERIODS + 1)[:, None, None]
    q, r = worth[1:] * data["state_weight"][player], worth[:-1] * data["control_weight"]
    target = np.broadcast_to(data["target_state"], (1, 2, STATES))[0, player]
    targets = np.tile(target, PERIODS), np.tile(data["target_control"], PERIODS)
    maps = state_map(a, b, c, data["initial_state"])
    return *maps, (block_diag(*q), block_diag(*r)), targets


def last_nonconvex_period(data, player):
    """The latest from which on the player's Hessian is not positive definite, counted from 1."""
    matrix, _, (q, r), _ = written_out(data, player)
    hessian, own = r + matrix.T @ q @ matrix, np.tile(player == OWNER, PERIODS)
    for period in range(PERIODS, 0, -1):
        rest = own & (np.arange(len(own)) >= (period - 1) * len(OWNER))
        if np.linalg.eigvalsh(hessian[np.ix_(rest, rest)])[0] <= 0:
            return period
    return None


def assert_best_replies(data, found, bounds=None):
    for player in range(2):
        own = np.tile(player == OWNER, PERIODS)
        problem = written_out(data, player, found.rules)
        best, cost = best_reply(*problem, found.controls.ravel(), own, bounds)
        assert found.cost[player] == pytest.approx(cost, rel=1e-6, abs=1e-6)
        if bounds is None:
            assert_allclose(found.controls.ravel()[own], best, atol=1e-7 * np.abs(best).max())
    assert_allclose(found.gains, 0, atol=1e-7 * (1 + np.abs(found.cost).max()))


@given(seeds, st.booleans())
def test_an_open_loop_game_is_solved_just_where_each_problem_is_convex(seed, stocks):
    data = textbook_game(seed, stocks)
    game = LinearQuadraticGame(**data)
    for player in range(2):
        if period := last_nonconvex_period(data, player):
            with pytest.raises(SolveError, match=f"player {player} .* period {period},"):
                game.solve()
            return
    assert_best_replies(data, game.solve())


CONVEX = [
    (seed, stocks)
    for seed in range(16)
    for stocks in (False, True)
    if not any(last_nonconvex_period(textbook_game(seed, stocks), i) for i in range(2))
]


@pytest.mark.parametrize(("seed", "stocks"), CONVEX)
def test_feedback_rules_and_bounded_controls_are_best_replies(seed, stocks):
    data = textbook_game(seed, stocks)
    assert_best_replies(data, LinearQuadraticGame(**data).solve(equilibrium="feedback"))
    # Doing nothing keeps these bounds.
    least = written_out(data, 0)[1].reshape(PERIODS, STATES) - [0.5, np.inf, np.inf]
    game = LinearQuadraticGame(**data, min_control=-0.5, max_control=0.4, min_state=least)
    ones = np.ones(PERIODS * len(OWNER))
    bounds = (-0.5 * ones, 0.4 * ones, least.ravel(), np.full(least.size, np.inf))
    assert_best_replies(data, game.solve(), bounds)


def test_a_duopoly_has_the_rules_of_its_stationary_markov_perfect_equilibrium():
    # The state is (1, q₁, q₂). Firm i earns qᵢ(20 − 1.5(q₁ + q₂)), less 8 times its change squared.
    loss = np.array([[0, -10, 0], [-10, 1.5, 0.75], [0, 0.75, 0]])
    weights = [loss, loss[np.ix_([0, 2, 1], [0, 2, 1])]]
    flow = np.eye(3)[:, 1:]
    game = LinearQuadraticGame(
        periods=500,
        initial_state=[1, 1, 1],
        owner=["first", "second"],
        control=flow,
        state_weight=weights,
        control_weight=8,
        discount=0.95,
    )
    rules = pickle.loads(pickle.dumps(game)).solve(equilibrium="feedback").rules[0, :, :3]
    # Against the second firm's rule, the first one's is that of a discounted regulator.
    a, b = np.sqrt(0.95) * (np.eye(3) + flow[:, 1:] @ rules[1:]), np.sqrt(0.95) * flow[:, :1]
    p = solve_discrete_are(a, b, loss, 8)
    assert_allclose(rules[:1], -(b.T @ p @ a) / (8 + b.T @ p @ b), rtol=1e-8)
    assert_allclose(rules[1], rules[0, [0, 2, 1]])
    # Firms that commit end at the Cournot quantities.
    assert_allclose(game.solve().states[250], [1, 20 / 4.5, 20 / 4.5])


def test_a_free_control_and_a_long_discounted_horizon():
    free = {"transition": [[1, 1], [0, 0.8]], "control": [[0], [1]], "control_weight": 0}
    found = LinearQuadraticGame(periods=50, initial_state=1, **free).solve(equilibrium="feedback")
    assert_allclose(found.rules[0, 0, :2], np.array([0, -0.8]) - (5**0.5 - 1) / 2)
    long = {"periods": 10_000, "initial_state": 1, "control": [[1]], "discount": 0.9}
    found = LinearQuadraticGame(**long).solve(equilibrium="feedback")
    gain = (4.24**0.5 - 1) / 1.8
    assert_allclose([*found.rules[[0, 9000], 0, 0], *found.cost], [-gain, -gain, gain / 2])


@pytest.mark.parametrize("transition", [None, 1.0])
@pytest.mark.parametrize("control_weight", [0, 1])
def test_bounds_hold_long_after_the_discount_factor_would_underflow(transition, control_weight):
    target = np.where(np.arange(10_000) % 100 < 50, 0.0, 3.0)[:, None]
    found = LinearQuadraticGame(
        periods=10_000,
        initial_state=0,
        transition=transition,
        control=[[1]],
        control_weight=control_weight,
        target_state=target,
        min_control=-0.5,
        max_control=0.5,
        discount=0.9,
    ).solve()
    assert np.ptp(found.controls[100:200]) == 1
    assert_allclose(found.controls[9800:9900], found.controls[100:200], atol=1e-8)


@pytest.mark.parametrize("bounds", [{}, {"min_control": -1.5}])
def test_weights_that_cancel_leave_the_central_planner_a_linear_cost(bounds):
    # The sum is ½((x + 1)² − (x − 3)²) = 4x − 4 in each period, beside u² for each control.
    found = LinearQuadraticGame(
        periods=2,
        initial_state=0,
        owner=[0, 1],
        control=[[1, 1]],
        state_weight=[[[1]], [[-1]]],
        target_state=[[[-1], [3]]],
        control_weight=4,
        **bounds,
    ).solve(equilibrium="central")
    assert_allclose(found.controls[:, 0], [-1.5 if bounds else -2, -1])


@pytest.mark.parametrize("unit", [1, 0.3, 1e-9, 7e8])
@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback", "central"])
@pytest.mark.parametrize(
    ("changes", "period"),
    [
        ({"state_weight": -0.3 * np.eye(2), "control": [[1], [0]], "control_weight": 1}, 3),
        # The last period's control reaches no state that is weighed.
        ({"state_weight": np.outer([0.7, -0.1], [0.7, -0.1]), "control": [[0.1], [0.7]]}, 5),
        # Only the end counts, and the last control alone can reach it.
        ({"state_weight": np.multiply.outer(np.eye(5)[4], [np.diag([0.7, 0])])}, 4),
    ],
)
def test_a_problem_that_is_not_strictly_convex_names_its_player_and_period(
    changes, period, equilibrium, unit
):
    data = {"control": [[0.3], [0]], "control_weight": 0} | changes
    data |= {"control": unit * np.array(data["control"])}
    data |= {"control_weight": unit**2 * data["control_weight"]}
    transition = None if period == 3 else [[0.9, 0.1], [0, 1.1]]
    game = LinearQuadraticGame(
        periods=5, initial_state=1, owner="Ann", transition=transition, max_state=9, **data
    )
    who = "the central planner" if equilibrium == "central" else "player 'Ann'"
    with pytest.raises(SolveError, match=f"{who} .* period {period},") as raised:
        game.solve(equilibrium=equilibrium)
    assert isinstance(raised.value, InputError)


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_two_free_controls_on_one_state_are_singular(equilibrium):
    game = LinearQuadraticGame(
        periods=3,
        initial_state=1,
        owner=[0, 1],
        control=[[0.1, 0.7]],
        state_weight=[[[0.3]], [[1.1]]],
        control_weight=0,
        target_state=[[[0], [1]]],
    )
    with pytest.raises(SolveError, match="singular"):
        game.solve(equilibrium=equilibrium)
