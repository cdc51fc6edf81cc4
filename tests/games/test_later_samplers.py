"""A journal outlives the sampler that wrote it."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import release_record
from provender import FunctionGame, InputError, TableGame, VotingGame, shapley
from provender.games.sampling import estimate as sampling, gaussian as normal, permutation as orders
from release_record import Stopped, stop_halfway

RELEASE = Path(__file__).parents[1] / "released" / "873f52d"
TABLE = TableGame(np.random.default_rng(0).normal(size=2**8))
ESTIMATES = ["normal-samples", "normal-target", "scenario-samples", "scenario-banzhaf"]


class LaterOrders(orders.PermutationSampler):
    """It has other pieces, and from the same seed the very same draws."""

    name = "permutation 2"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.piece = 37


class LaterNormal(normal.GaussianSampler):
    name = "normal 2"

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.piece = 33_333


class Sharp(LaterOrders):
    """A stand-in for a far better sampler: it draws 400 times as much for each of its units."""

    def summary(self, first, count, runner):
        return super().summary(400 * first, 400 * count, runner)


def upgrade(patch, sampler=LaterOrders):
    patch.setattr(sampling, "PermutationSampler", sampler)
    patch.setattr(sampling, "GaussianSampler", LaterNormal)


def released(name, folder):
    (path := folder / name).write_bytes((RELEASE / "runs" / name).read_bytes())
    return path


def origins(path):
    labels = (line.split(b" ", 2)[2:] for line in path.read_bytes().splitlines()[2:])
    return [json.loads(label[0]) for label in labels if label]


def half_done(path, monkeypatch, **options):
    """By today's sampler, in small pieces."""
    with monkeypatch.context() as patch:
        patch.setattr(orders, "_PIECE_NANOSECONDS", 0)
        with pytest.raises(Stopped):
            shapley(TABLE, checkpoint=path, progress=stop_halfway, **options)
    return path


@pytest.mark.parametrize("is_later", [False, True])
@pytest.mark.parametrize("name", ESTIMATES)
def test_a_finished_released_journal_gives_its_result_again(name, is_later, tmp_path, monkeypatch):
    if is_later:
        upgrade(monkeypatch)
    path = released(f"{name}-whole", tmp_path)
    found = release_record.saved_runs()[name](checkpoint=path)
    then = json.loads((RELEASE / "runs.json").read_text())[name]
    assert (found.samples, origins(path)) == (then["samples"], [])
    assert_allclose([found.values, found.stderr], [then["values"], then["stderr"]], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ESTIMATES)
def test_a_later_sampler_draws_only_what_a_released_journal_lacks(name, tmp_path, monkeypatch):
    upgrade(monkeypatch)
    path, run = released(f"{name}-half", tmp_path), release_record.saved_runs()[name]
    found, then = run(checkpoint=path), json.loads((RELEASE / "runs.json").read_text())[name]
    drawn = sum(origin["unit"] * origin["units"] for origin in origins(path))
    assert 0 < drawn < found.samples
    if name == "normal-target":
        assert found.stderr.max() <= 1e-4
    else:
        assert found.samples == 2 * drawn == then["samples"]
        assert np.linalg.norm(found.stderr) < 1.1 * np.linalg.norm(then["stderr"])
    assert np.linalg.norm(found.values - then["values"]) < 2 * np.linalg.norm(then["stderr"])
    content = path.read_bytes()
    assert content.startswith(b"provender-journal 2\n")
    assert run(checkpoint=path).values.tobytes() == found.values.tobytes()
    assert path.read_bytes() == content


@pytest.mark.slow
def test_pooled_errors_are_honest(tmp_path, monkeypatch):
    """Draws that counted twice would give scores with a deviation of √2."""
    exact, scores = shapley(TABLE).values, []
    for seed in range(60):
        options = {"method": "sample", "samples": 3200, "seed": seed}
        path = half_done(tmp_path / str(seed), monkeypatch, **options)
        with monkeypatch.context() as patch:
            upgrade(patch)
            found = shapley(TABLE, checkpoint=path, **options)
        assert (found.samples, found.reliable) == (3200, True)
        assert found.values.sum() == pytest.approx(exact.sum())
        scores.append((found.values - exact) / found.stderr)
    assert 0.85 < np.std(scores) < 1.1


def test_poorer_saved_pieces_do_not_spoil_a_better_sampler(tmp_path, monkeypatch):
    options = {"method": "sample", "samples": 3200, "seed": 0}
    path, plain = half_done(tmp_path / "run", monkeypatch, **options), shapley(TABLE, **options)
    upgrade(monkeypatch, Sharp)
    found = shapley(TABLE, checkpoint=path, **options)
    assert (found.stderr < plain.stderr / 8).all()
    assert (np.abs(found.values - shapley(TABLE).values) < 4 * found.stderr).all()


def test_one_sampler_goes_on_in_pieces_of_another_size(tmp_path, monkeypatch):
    options = {"method": "sample", "samples": 3200, "seed": 0}
    path = half_done(tmp_path / "run", monkeypatch, **options)
    found = shapley(TABLE, checkpoint=path, **options)
    assert [origin["units"] for origin in origins(path)] == [16, 16, 16, 32]
    assert_allclose(found.values, shapley(TABLE, **options).values, rtol=1e-12)


def counted(players, asked):
    return FunctionGame(lambda m: asked.extend(m) or release_record.squared_size(m), players)


@pytest.mark.parametrize(
    ("name", "players", "options"),
    [("function-samples", 30, {"samples": 40}), ("function-budget", 70, {"budget": 600})],
)
def test_a_functions_released_values_are_not_asked_for_again(name, players, options, tmp_path):
    """A sampler that draws otherwise must still draw these coalitions for such a journal."""
    path, asked = released(f"{name}-whole", tmp_path), []
    shapley(counted(players, asked), method="sample", checkpoint=path, **options)
    assert len(asked) <= 4


def test_a_functions_values_name_their_sampler_and_serve_another(tmp_path, monkeypatch):
    path, asked = tmp_path / "run", []
    game = counted(9, asked)
    shapley(game, budget=100, seed=3, checkpoint=path)
    assert origins(path)[0] == {"sampler": "paired 2", "seed": 3}
    upgrade(monkeypatch)
    shapley(game, method="sample", checkpoint=path)
    assert origins(path)[-1]["sampler"] == "permutation 2"
    assert len(asked) <= len(set(map(bytes, asked))) + 4


def test_values_of_another_built_in_game_are_refused_however_alike(tmp_path):
    first, second = (VotingGame([*range(1, 30), last], 200) for last in (30, 31))
    shapley(first, budget=400, seed=0, checkpoint=tmp_path / "run")
    with pytest.raises(InputError, match="another game"):
        shapley(second, budget=400, seed=0, checkpoint=tmp_path / "run")
