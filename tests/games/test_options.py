"""An option works, warns or is refused."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from provender import (
    CumulativeRiskGame,
    FunctionGame,
    Game,
    GaussianRiskGame,
    InputWarning,
    ProductionCatalogue,
    VotingGame,
    banzhaf,
    owen,
    shapley,
)

POOLED = FunctionGame(lambda members: np.sqrt(members @ np.arange(1, 9)), 8)
STORES = "player,mean,sd\nA,5,2\nB,6,3\nC,7,4\nD,1,1\nE,2,5\nF,3,3"
in_halves = partial(owen, groups=[range(4), range(4, 8)])
each_rule = pytest.mark.parametrize("rule", [shapley, banzhaf, in_halves])


@each_rule
@pytest.mark.parametrize("method", ["auto", "enumerate"])
def test_a_seed_for_an_exact_method_warns(rule, method):
    with pytest.warns(InputWarning, match="seed.*no effect") as caught:
        found = rule(POOLED, method=method, seed=0)
    assert [warning.filename for warning in caught] == [__file__]
    assert found.values.tobytes() == rule(POOLED).values.tobytes()


def test_a_catalogue_warns_of_a_seed_once():
    rows = {"item": list("aabbcc"), "period": [1, 2] * 3, "forecast": [9] * 6, "sd": [2] * 6}
    with pytest.warns(InputWarning, match="seed") as caught:
        ProductionCatalogue(rows).solve(seed=1)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "game",
    [CumulativeRiskGame(0, [1, 2]), GaussianRiskGame(0, np.eye(3)), VotingGame(range(30), 200)],
)
def test_what_a_shortcut_does_not_use_warns(game, tmp_path):
    with pytest.warns(InputWarning, match="checkpoint.*not used"):
        shapley(game, checkpoint=tmp_path / "run")
    with ThreadPoolExecutor(1) as pool, pytest.warns(InputWarning, match="executor.*not used"):
        banzhaf(game, executor=pool)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ("", None),
        ("--method sample --seed 3", None),
        ("--budget 40 --seed 3", None),
        ("--rule nucleolus", None),
        ("--seed 0", "--seed"),
        ("--rule least-core --seed 3", "--seed"),
        ("--checkpoint run", "--checkpoint"),
    ],
)
def test_the_command_warns_only_of_what_was_given(run, options, unused):
    result = run(f"allocate f.csv {options}", f=STORES)
    warnings = [line for line in result.stderr.splitlines() if line.startswith("Warning: ")]
    assert result.exit_code == 0
    assert [unused in line for line in warnings] == ([True] if unused else [])


def test_the_commands_estimates_repeat_without_a_seed(run):
    commands = ("--budget 40", "--budget 40 --method sample --seed 0")
    first, second = (run(f"allocate f.csv --format csv {c}", f=STORES).stdout for c in commands)
    assert first == second != ""


def test_a_budget_implies_sampling():
    implied, stated = (shapley(POOLED, method=m, budget=60, seed=1) for m in ("auto", "sample"))
    assert implied.evaluations == 60
    assert implied.values.tobytes() == stated.values.tobytes()


@pytest.mark.parametrize(
    "rule",
    [*(partial(r, samples=40) for r in (shapley, banzhaf, in_halves)), partial(shapley, budget=60)],
)
def test_a_generator_is_a_seed(rule):
    one, twin = np.random.default_rng(1), np.random.default_rng(1)
    first, later, again = (
        rule(POOLED, method="sample", seed=rng).values.tobytes() for rng in (one, one, twin)
    )
    assert first == again != later


@pytest.mark.parametrize("method", ["auto", "sample"])
def test_owen_shares_are_headed_so(method):
    assert in_halves(POOLED, method=method).summary().startswith("Owen shares")


def test_every_game_is_a_game():
    assert isinstance(POOLED, Game)
    assert issubclass(VotingGame, Game)
