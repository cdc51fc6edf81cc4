import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, solve_discrete_are

from control_definitions import best_reply, state_map
from provender import InputError, LinearQuadraticGame, SolveError
from provender._errors import InputWarning

seeds = st.integers(0, 2**32)


def random_game(seed, players=2, periods=4, n=3):
    """Everything varies with time, and each player has its own weights and targets."""
    rng = np.random.default_rng(seed)
    owner = rng.permutation(np.arange(players + 2) % players)
    m = len(owner)
    q, r = rng.normal(size=(periods, players, n, n - 1)), rng.normal(size=(periods, m, m))
    return {
        "periods": periods,
        "owner": owner,
        "initial_state": rng.normal(size=n),
        "transition": np.eye(n) + 0.3 * rng.normal(size=(periods, n, n)),
        "control": 0.5 * rng.normal(size=(periods, n, m)),
        "drift": rng.normal(size=(periods, n)),
        "state_weight": 0.3 * q @ q.mT,
        "control_weight": (r @ r.mT + 2 * np.eye(m)) * (owner[:, None] == owner),
        "target_state": rng.normal(size=(periods, players, n)),
        "target_control": rng.normal(size=(periods, m)),
    }


def reply(data, player, controls, bounds=None):
    maps = state_map(data["transition"], data["control"], data["drift"], data["initial_state"])
    weights = block_diag(*data["state_weight"][:, player]), block_diag(*data["control_weight"])
    targets = data["target_state"][:, player].ravel(), data["target_control"].ravel()
    own = np.tile(data["owner"] == player, data["periods"])
    return *best_reply(*maps, weights, targets, controls.ravel(), own, bounds), own


@given(seeds, st.integers(1, 3), st.integers(1, 5))
@pytest.mark.slow
def test_open_loop_controls_are_best_replies(seed, players, periods):
    data = random_game(seed, players, periods)
    found = LinearQuadraticGame(**data).solve()
    for player in range(players):
        best, cost, own = reply(data, player, found.controls)
        assert_allclose(found.controls.ravel()[own], best, atol=1e-8)
        assert found.cost[player] == pytest.approx(cost)
    assert_allclose(found.gains, 0, atol=1e-8)


@given(seeds, st.integers(1, 3))
def test_feedback_rules_are_best_replies_from_any_state(seed, players):
    data = random_game(seed, players)
    rules = LinearQuadraticGame(**data).solve(equilibrium="feedback").rules
    data["initial_state"] += 5
    found = LinearQuadraticGame(**data).solve(equilibrium="feedback")
    assert_allclose(found.rules, rules)
    for player in range(players):
        own = data["owner"] == player
        reaction = (data["control"] * ~own) @ rules
        alone = data | {
            "transition": data["transition"] + reaction[..., :-1],
            "drift": data["drift"] + reaction[..., -1],
            "control": data["control"] * own,
        }
        best, cost, mask = reply(alone, player, found.controls)
        assert_allclose(found.controls.ravel()[mask], best, atol=1e-8)
        assert found.cost[player] == pytest.approx(cost)
    assert_allclose(found.gains, 0, atol=1e-8)


@given(seeds, st.integers(1, 2), st.booleans())
@pytest.mark.slow
def test_bounded_controls_are_best_replies(seed, players, stocks):
    data = random_game(seed, players)
    if stocks:
        data["transition"] = np.tile(np.eye(3), (4, 1, 1))
    maps = state_map(data["transition"], data["control"], data["drift"], data["initial_state"])
    # Doing nothing keeps these bounds.
    least = maps[1].reshape(4, 3) - [0.2, 0.5, np.inf]
    limits = {"min_control": -0.5, "max_control": 0.4, "min_state": least}
    found = LinearQuadraticGame(**data | ({"transition": None} if stocks else {}), **limits).solve()
    assert (found.states >= least).all()
    ones = np.ones(found.controls.size)
    for player in range(players):
        bounds = (-0.5 * ones, 0.4 * ones, least.ravel(), np.full(12, np.inf))
        assert found.cost[player] == pytest.approx(
            reply(data, player, found.controls, bounds)[1], rel=1e-6
        )
    assert_allclose(found.gains, 0, atol=1e-7)


@given(seeds)
def test_the_central_plan_costs_least_and_tempts_players_to_leave_it(seed):
    data = random_game(seed)
    game = LinearQuadraticGame(**data)
    central = game.solve(equilibrium="central")
    for other in ("open-loop", "feedback"):
        assert central.cost.sum() <= game.solve(equilibrium=other).cost.sum()
    alone = [reply(data, player, central.controls)[1] for player in range(2)]
    assert_allclose(central.gains, central.cost - alone, atol=1e-8)


def test_a_long_regulator_reaches_the_riccati_solution():
    a, b = np.array([[1.2, 1.0], [0.0, 1.1]]), np.array([[0.0], [1.0]])
    game = LinearQuadraticGame(periods=3000, initial_state=[1, 0], transition=a, control=b)
    p = solve_discrete_are(a, b, np.eye(2), np.eye(1))
    gain = np.linalg.solve(1 + b.T @ p @ b, b.T @ p @ a)
    assert_allclose(game.solve(equilibrium="feedback").rules[0, :, :2], -gain)


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
@pytest.mark.parametrize("unit", [1, 1e-9, 0.3])
def test_a_singular_game_is_reported(equilibrium, unit):
    game = LinearQuadraticGame(
        periods=1,
        initial_state=[1, 0],
        owner=["A", "B"],
        control=np.array([[1, 2], [2, 1]]) * unit,
        state_weight=[np.diag([1, 0]), np.diag([0, 1])],
        control_weight=unit**2,
    )
    with pytest.raises(SolveError, match="singular"):
        game.solve(equilibrium=equilibrium)


def test_what_cannot_be_solved_is_not_returned():
    tiny = {"initial_state": [1], "control": [[1]]}
    with pytest.raises(SolveError, match="bounds"):
        LinearQuadraticGame(periods=3, **tiny, max_control=1, min_state=5).solve()
    with pytest.raises(SolveError, match="breaks the bounds"):
        LinearQuadraticGame(periods=3, **tiny, min_control=0).solve(equilibrium="feedback")
    tug = {"owner": [0, 1], "control": [[1, 1]], "target_state": [[[-1], [2]]]}
    with pytest.raises(SolveError, match="lost in rounding"):
        LinearQuadraticGame(periods=400, initial_state=0, transition=1.1, **tug).solve()
    with pytest.raises(SolveError):
        LinearQuadraticGame(periods=900, initial_state=[1], control=[[0]], transition=9).solve()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"periods": 0}, "periods"),
        ({"periods": 10**9}, "limit"),
        ({"control": [1, 2]}, "control must have a row"),
        ({"drift": np.zeros((5, 3))}, "drift"),
        ({"drift": np.nan}, "drift"),
        ({"owner": [0, 1]}, "owner"),
        ({"discount": 0}, "discount must be above 0"),
        ({"discount": 5}, "at most 1"),
        ({"discount": [0.9, 0.8]}, "discount must be one number"),
        ({"control_weight": np.eye(4) + 0.1}, "between players"),
        ({"min_state": 1, "max_state": 0}, "at most max_state"),
        ({"min_control": np.inf}, "min_control"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        LinearQuadraticGame(**random_game(0) | changes)


def in_other_units(data, state, control, money):
    by_state = ("initial_state", "drift", "target_state", "min_state")
    by_control = ("target_control", "min_control", "max_control")
    return data | {
        "transition": state[:, None] * data["transition"] / state,
        "control": state[:, None] * data["control"] / control,
        "state_weight": money * data["state_weight"] / np.outer(state, state),
        "control_weight": money * data["control_weight"] / np.outer(control, control),
        **{name: data[name] * state for name in by_state if name in data},
        **{name: data[name] * control for name in by_control if name in data},
    }


@pytest.mark.parametrize("kind", ["open-loop", "feedback", "central", "bounded", "bounded central"])
@pytest.mark.parametrize("seed", range(8))
def test_units_change_no_decision(seed, kind):
    data, rng = random_game(seed), np.random.default_rng(seed)
    if "bounded" in kind:
        idle = state_map(data["transition"], data["control"], data["drift"], data["initial_state"])
        data |= {"min_control": -0.5, "max_control": 0.4, "min_state": idle[1].reshape(4, 3) - 0.3}
    equilibrium = "open-loop" if kind == "bounded" else kind.split()[-1]
    state, control, money = (10 ** rng.uniform(-6, 6, size) for size in (3, 4, None))
    found, same = (
        LinearQuadraticGame(**game).solve(equilibrium=equilibrium)
        for game in (data, in_other_units(data, state, control, money))
    )
    assert_allclose(same.controls / control, found.controls, atol=1e-7)
    assert_allclose(same.states / state, found.states, atol=1e-7)
    assert_allclose(same.gains / money, found.gains, atol=1e-7)


def test_bounds_on_a_long_unstable_regulator():
    game = {"periods": 400, "initial_state": [1], "transition": 1.3, "control": [[1]]}
    found = LinearQuadraticGame(**game, min_control=-0.4).solve()
    short = LinearQuadraticGame(**game | {"periods": 30}, min_control=-0.4).solve()
    assert found.controls[0] == -0.4
    assert_allclose(found.controls[:10], short.controls[:10], atol=1e-8)


@pytest.mark.parametrize("kind", [scipy.sparse.dok_array, scipy.sparse.csr_matrix])
def test_sparse_matrices_give_the_dense_ones_path(kind):
    square = np.array([[2.0, 1], [1, 2]])

    def states(kind):
        game = LinearQuadraticGame(
            periods=2,
            initial_state=[1, -2],
            owner=[0, 1],
            control=[kind(square), kind(np.eye(2))],
            transition=kind(square / 4),
            state_weight=[kind(square), kind(3 * square)],
            control_weight=kind(np.eye(2)),
        )
        return game.solve().states

    assert_allclose(states(kind), states(np.array))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"target_state": [0, 5], "state_weight": np.diag([1, 0])}, "target_state has no effect"),
        (
            {"drift": pd.Series({"a": 1, "b": 2}), "target_state": pd.Series({"b": 3, "a": 4})},
            "target_state has the labels of drift in another order",
        ),
        ({"discount": 0.05}, "discount is a factor, not a rate"),
        ({"owner": {"u": "left", "v": "right"}}, r"go to \['u', 'v'\]"),
    ],
)
def test_what_is_not_used_as_meant_warns(given, message):
    with pytest.warns(InputWarning, match=message):
        LinearQuadraticGame(periods=2, initial_state=0, control=np.eye(2), **given)
