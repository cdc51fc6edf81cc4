"""Estimates that stop when they are good enough, and go on from what was paid for."""

import json
import zlib
from base64 import b64decode, b64encode
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import provender
import release_record
from known_games import GAMES
from provender import (
    FunctionGame,
    GaussianRiskGame,
    InputError,
    ScenarioRiskGame,
    SolveError,
    banzhaf,
    owen,
    shapley,
)
from provender.games.sampling import budget as budgets

RUNS = Path(__file__).parents[1] / "released" / "873f52d" / "runs"
# By the sampler "paired 1", for `stepped` of 16 players, a budget of 2,600 and the seed 5.
PAIRED = Path(__file__).with_name("paired-1.journal")


def pooled(members):
    return np.sqrt(members @ np.arange(1, members.shape[1] + 1))


def stepped(members):
    return pooled(members) + (members @ np.arange(members.shape[1]) > 60)


def counted(fn, players, **options):
    asked = []
    return FunctionGame(lambda m: asked.extend(map(bytes, m)) or fn(m), players, **options), asked


def test_the_budget_or_the_target_stops_a_run_whichever_comes_first():
    (game, asked), calls = counted(stepped, 20), []
    capped = shapley(game, budget=400, target_error=1e-9, seed=0)
    assert capped.evaluations == len(asked) == 400
    assert capped.values.tobytes() == shapley(game, budget=400, seed=0).values.tobytes()
    asked.clear()
    early = shapley(game, budget=10**15, target_error=0.02, progress=lambda *c: calls.append(c))
    assert early.stderr.max() <= 0.02
    assert early.evaluations == len(asked) == len(set(asked)) < 5000
    assert calls[-1] == (early.evaluations, early.evaluations)
    assert early.values.sum() == pytest.approx(stepped(np.ones((1, 20)))[0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["team bonuses", "weighted vote", "depots"])
def test_a_target_costs_at_most_twice_the_budget_that_reaches_it_and_covers(name):
    players, fn, exact = GAMES[name]
    game = FunctionGame(fn, players)
    target = np.median([shapley(game, budget=1200, seed=s).stderr.max() for s in range(3)])
    runs = [shapley(game, method="sample", target_error=target, seed=s) for s in range(3, 9)]
    assert all(run.reliable and run.stderr.max() <= target for run in runs)
    assert max(run.evaluations for run in runs) <= 2400
    assert np.mean([np.abs(r.values - exact(provender)) <= 1.96 * r.stderr for r in runs]) >= 0.9


@pytest.mark.parametrize(
    ("solve", "most"),
    [
        (lambda **o: shapley(GaussianRiskGame(0, np.eye(40) + 0.2), **o), 32),
        (lambda **o: shapley(FunctionGame(pooled, 12).to_table(), **o), 200),
        (lambda **o: shapley(FunctionGame(pooled, 30), samples=10**6, **o), 200),
        (lambda **o: shapley(FunctionGame(pooled, 30), **o), 100),
        (lambda **o: banzhaf(FunctionGame(pooled, 30), **o), 600),
        (lambda **o: owen(FunctionGame(pooled, 30), [range(9), range(9, 30)], **o), 200),
    ],
)
def test_a_loose_target_returns_early(solve, most):
    found = solve(method="sample", target_error=1, seed=0)
    assert found.reliable
    assert found.samples <= most


@pytest.mark.parametrize(
    "solve",
    [
        lambda **o: shapley(FunctionGame(pooled, 40), **o),
        lambda **o: shapley(FunctionGame(pooled, 40), samples=1000, **o),
        lambda **o: shapley(ScenarioRiskGame(np.eye(20, 4), tail=0.2), resamples=3, **o),
        lambda **o: banzhaf(FunctionGame(pooled, 40), **o),
        lambda **o: owen(FunctionGame(pooled, 40), [range(9), range(9, 40)], **o),
    ],
)
def test_a_target_implies_sampling(solve):
    found = solve(target_error=0.1, seed=0)
    assert found.stderr.max() <= 0.1
    assert (
        found.values.tobytes() == solve(method="sample", target_error=0.1, seed=0).values.tobytes()
    )
    with pytest.raises(InputError, match='goes with method="sample"'):
        solve(method="enumerate", target_error=0.1)


@pytest.mark.parametrize(
    ("command", "table"),
    [
        ("allocate", "player,mean,sd\n" + "".join(f"s{k},5,{k + 1}\n" for k in range(20))),
        ("plan", "period,forecast,sd\n" + "".join(f"{k},50,{k}\n" for k in range(1, 9))),
    ],
)
def test_a_target_implies_sampling_in_the_commands(run, command, table):
    line = f"{command} f.csv --format csv --target-error 0.5"
    implied, named = (run(line + more, f=table).stdout for more in ("", " --method sample"))
    assert implied == named != ""


def test_a_target_does_not_stop_at_errors_that_cannot_be_trusted():
    found = shapley(FunctionGame(pooled, 90), method="sample", samples=10**5, target_error=1)
    assert found.reliable
    assert 3 * 90 <= found.samples <= 6 * 90


@pytest.mark.slow
@pytest.mark.parametrize("budget", [None, 3000])
def test_a_target_does_not_stop_before_a_rare_rule_has_shown(budget):
    game = FunctionGame(lambda m: m[:, :5].all(axis=1) & ~m[:, 5:10].any(axis=1), 13)
    exact = shapley(game).values
    for seed in range(4):
        found = shapley(game, budget=budget, target_error=2e-4, seed=seed)
        assert np.abs(found.values - exact).max() <= 4 * found.stderr.max() + 1e-12


@pytest.mark.parametrize("players", [6, 10])
def test_a_constant_game_under_a_target_asks_for_each_value_once(players):
    game, asked = counted(lambda members: np.ones(len(members)), players)
    assert not shapley(game, target_error=1).values.any()
    assert len(asked) == 2**players


def test_an_additive_game_meets_any_target_at_once():
    game = FunctionGame(lambda members: members @ np.arange(25.0), 25)
    found = shapley(game, method="sample", target_error=1e-9)
    assert (found.reliable, found.evaluations) == (True, 102)
    assert_allclose(found.values, np.arange(25), atol=1e-10)


@pytest.mark.parametrize("players", [3, 6, 9])
def test_a_target_that_needs_every_coalition_is_exact(players):
    game, asked = counted(pooled, players)
    found = shapley(game, budget=1000, target_error=1e-30)
    assert len(asked) == 2**players
    assert found.stderr is None or not found.stderr.any()
    assert_allclose(found.values, shapley(game).values, rtol=1e-12)


def test_a_target_beyond_the_memory_goes_to_permutations(monkeypatch):
    monkeypatch.setattr(budgets, "_MOST_BYTES", 50_000)
    game = FunctionGame(stepped, 20)
    found = shapley(game, method="sample", target_error=0.005, seed=0)
    assert found.evaluations is None
    assert found.stderr.max() <= 0.005
    with pytest.raises(SolveError, match="needs about"):
        shapley(game, method="sample", target_error=1e-9)


@pytest.mark.parametrize("target", [0, -1, np.nan, "small"])
def test_a_target_must_be_a_positive_number(target):
    with pytest.raises(InputError, match="target_error"):
        shapley(FunctionGame(pooled, 20), budget=200, target_error=target)


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize("is_saved", [False, True])
def test_a_raised_budget_keeps_what_was_paid_for(is_saved, seed, tmp_path):
    game, asked = counted(stepped, 18, remember=not is_saved)
    options = {"checkpoint": tmp_path / "run"} if is_saved else {}
    shapley(game, budget=301, seed=seed, **options)
    shapley(game, budget=900, target_error=1e-9, **options)
    found = shapley(game, budget=3000, **options)
    # A journal recognises its function by four values.
    assert len(set(asked)) == 3000 >= len(asked) - 8 * is_saved
    if seed is not None:
        fresh = shapley(FunctionGame(stepped, 18), budget=3000, seed=seed)
        assert found.values.tobytes() == fresh.values.tobytes()


def test_a_remembering_game_is_probed_once(tmp_path):
    asked = []
    game = FunctionGame(lambda m: asked.append(len(m)) or m[:, 0], 21, remember=True)
    shapley(game, checkpoint=tmp_path / "run", method="enumerate")
    asked.clear()
    shapley(game, checkpoint=tmp_path / "run", method="enumerate")
    assert not asked


def older_journal(path, entries, version):
    """The first entries of PAIRED, in either format."""
    _, heading, *lines = PAIRED.read_bytes().splitlines(keepends=True)
    body = b64encode(b"".join(b64decode(line.split()[1]) for line in lines)[: 16 * entries])
    if version == 2:
        body += b" " + json.dumps({"sampler": "paired 1", "budget": 2600, "seed": 5}).encode()
    last = b"%08x %s\n" % (zlib.crc32(body), body)
    path.write_bytes(b"provender-journal %d\n" % version + heading + last)
    return path


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("saved", "budget", "lost"),
    [
        (20, 2600, 0),
        (300, 2600, 0),
        (1200, 2600, 150),
        (2000, 2600, 0),
        (2600, 2600, 0),
        (2000, 4000, 0),
        (2600, 4000, 0),
    ],
)
def test_an_older_samplers_values_are_kept(saved, budget, lost, version, tmp_path):
    """Only a run that stopped soon after its pilot may leave some unused."""
    game, asked = counted(stepped, 16)
    path = older_journal(tmp_path / "run", saved, version)
    found = shapley(game, budget=budget, checkpoint=path)
    assert len(asked) <= budget - saved + lost + 4
    assert np.abs((found.values - shapley(game).values) / found.stderr).max() < 4
    asked.clear()
    assert_allclose(shapley(game, budget=budget, checkpoint=path).values, found.values)
    shapley(game, budget=budget + 100, checkpoint=path)
    assert len(asked) <= 108


@pytest.mark.parametrize(("name", "players"), [("function-budget", 70), ("function-samples", 30)])
def test_a_target_goes_on_with_the_sampler_that_a_released_journal_had(name, players, tmp_path):
    (path := tmp_path / "run").write_bytes((RUNS / f"{name}-whole").read_bytes())
    game, asked = counted(release_record.squared_size, players)
    for _ in range(2):
        asked.clear()
        found = shapley(game, method="sample", target_error=1e9, checkpoint=path)
        assert (found.evaluations is None) == (name == "function-samples")
    assert len(asked) <= 4


def test_the_command_takes_a_budget_and_a_target_together(run):
    stores = "player,mean,sd\n" + "".join(f"s{k},5,{k + 1}\n" for k in range(20))
    command = "allocate f.csv --format csv --budget 5000"
    loose, full = (run(command + more, f=stores) for more in (" --target-error 0.5", ""))
    errors = [
        max(float(line.split(",")[2]) for line in x.stdout.split()[1:]) for x in (loose, full)
    ]
    assert 3 * errors[1] < errors[0] <= 0.5
