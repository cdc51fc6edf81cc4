"""Values that are dear are asked for once, spread by their cost and saved."""

import gc
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import release_record
from game_definitions import memberships, random_covariance, shapley_by_definition
from provender import (
    FunctionGame,
    GaussianRiskGame,
    InputError,
    VotingGame,
    banzhaf,
    core_check,
    nucleolus,
    owen,
    shapley,
)
from provender.games import cache


class StopError(Exception):
    pass


class Counted:
    def __init__(self, most=np.inf, seconds=0):
        self.calls, self.most, self.seconds = [], most, seconds

    def __call__(self, members):
        rows = np.atleast_2d(members)
        if self.values + len(rows) > self.most:
            raise StopError
        self.calls.append(len(rows))
        time.sleep(self.seconds * len(rows))
        return np.sqrt(members @ np.arange(1, members.shape[-1] + 1))

    @property
    def values(self):
        return sum(self.calls)


class Twice(Counted):
    def __call__(self, members):
        return np.outer(super().__call__(members), [1, 2])


@pytest.mark.parametrize("batched", [True, False])
def test_solutions_share_a_games_values(batched):
    game = FunctionGame(fn := Counted(), 7, batched=batched, cost=True, remember=True)
    shapley(game, method="sample", budget=60)
    found = shapley(game)
    banzhaf(game), nucleolus(game), core_check(game, found), owen(game, [[0, 1, 2], [3, 4, 5, 6]])
    assert fn.values == 2**7
    assert_allclose(found.values, shapley_by_definition(Counted()(memberships(7))))


@pytest.mark.parametrize(
    "solve",
    [
        shapley,
        partial(banzhaf, method="sample", samples=200),
        partial(owen, groups=[[0, 1, 2], [3, 4], [5], [6, 7]]),
        partial(owen, groups=[[0, 1, 2, 3], [4, 5, 6, 7]]),
        partial(nucleolus, individually_rational=False),
    ],
)
def test_by_default_each_solution_asks_anew_and_for_no_value_twice(solve):
    asked = []
    game = FunctionGame(lambda m: asked.extend(map(bytes, m)) or m.sum(axis=1) ** 2, 8)
    for _ in range(2):
        asked.clear()
        solve(game)
        assert len(asked) == len(set(asked)) > 50


@pytest.mark.parametrize(
    "solve",
    [
        lambda game, _: shapley(game).values,
        lambda game, path: shapley(game, checkpoint=path).values,
        lambda game, _: shapley(game, method="sample", budget=60, seed=0).values,
        lambda game, _: banzhaf(game, method="sample", samples=20).values,
        lambda game, _: owen(game, [[0, 1, 2], [3, 4], [5], [6, 7]]).values,
        lambda game, _: game.evaluate(np.eye(8)),
    ],
)
def test_a_function_that_changes_between_solutions_is_asked_anew(solve, tmp_path):
    prices = np.ones(8)
    game = FunctionGame(lambda members: members @ prices, 8)
    shapley(game)
    prices[7] += 1e-8
    assert_allclose(solve(game, tmp_path / "run"), prices, rtol=1e-11)


@pytest.mark.parametrize("options", [{}, {"remember": None}, {"remember": False}])
def test_a_change_in_one_value_shows(options):
    lengths = np.array([8, 11, 13, 18, 20, 25])
    game = FunctionGame(lambda members: (members * lengths).max(axis=1), 6, **options)
    assert shapley(game).values[0] == pytest.approx(8 / 6)
    lengths[0] = 2
    assert shapley(game).values[0] == pytest.approx(2 / 6)


@pytest.mark.parametrize("players", [6, 21])
def test_a_checkpoint_is_refused_once_the_same_games_function_has_changed(players, tmp_path):
    prices = np.ones(players)
    game = FunctionGame(lambda members: members @ prices, players)
    shapley(game, checkpoint=tmp_path / "run")
    prices[0] = 2
    with pytest.raises(InputError, match="another game"):
        shapley(game, checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("name", "remembers"),
    [
        ("function", False),
        ("forgetting-function", False),
        ("remembering-function", True),
        ("one-of-several", True),
    ],
)
def test_released_pickles_remember_only_if_they_were_told_to(name, remembers, monkeypatch):
    fn = Counted()
    monkeypatch.setattr(release_record, "squared_size", fn)
    monkeypatch.setattr(release_record, "two_outputs", lambda m: np.outer(fn(m), [1, 2]))
    stored = Path(__file__).parents[1] / "released" / "873f52d" / "pickles" / name
    for game in pickle.loads(stored.read_bytes()):
        fn.calls.clear()
        shapley(game), shapley(game)
        assert fn.values == 2 ** len(game.players) * (1 if remembers else 2)


def test_many_games_together_remember_no_more_than_the_limit(monkeypatch):
    gc.collect()
    monkeypatch.setattr(cache, "_MOST_BYTES_IN_ALL", cache.Cache._bytes_in_all + 2**19)
    games = [FunctionGame(Counted(), players, remember=True) for players in (15, 15, 8)]
    for game in games * 2:
        shapley(game)
    assert [game.fn.values for game in games] == [2**15, 2**16, 2**8]


@pytest.mark.parametrize(
    ("players", "options"), [(6, {}), (25, {"method": "sample", "budget": 600})]
)
def test_one_call_serves_several_games(players, options):
    fn = Counted()
    games = FunctionGame.several(lambda m: np.outer(fn(m), [1, -3]), players, ["up", "down"])
    up, down = (shapley(game, **options).values for game in games.values())
    assert_allclose(down, -3 * up, rtol=1e-2)
    assert fn.values == options.get("budget", 2**players)


def test_a_game_of_shapiqs_kind_is_taken_as_it_is():
    theirs = Counted()
    theirs.n_players = 5
    assert_allclose(shapley(theirs).values, shapley(FunctionGame(Counted(), 5)).values)
    assert nucleolus(theirs, individually_rational=False).players == tuple(range(5))


@pytest.mark.parametrize(("players", "seconds"), [(8, 0.004), (13, 0)])
def test_an_executor_gets_many_tasks_and_no_value_is_computed_twice(players, seconds):
    fn = Counted(seconds=seconds)
    with ThreadPoolExecutor(4) as pool:
        shapley(FunctionGame(fn, players), executor=pool)
    assert fn.values == 2**players
    assert max(fn.calls) <= 2**players / 2


def test_remembered_values_do_not_travel():
    game = FunctionGame(Counted(), 14, remember=True)
    shapley(game)
    assert len(pickle.dumps(game)) < 2000


def test_several_games_that_travel_together_still_share_their_calls():
    games = pickle.loads(pickle.dumps(FunctionGame.several(Twice(), 5, 2)))
    assert_allclose(2 * shapley(games[0]).values, shapley(games[1]).values)
    assert games[0].fn.values == 2**5


@pytest.mark.parametrize(
    ("players", "options"),
    [(9, {}), (70, {"method": "sample", "budget": 500}), (20, {"method": "sample", "samples": 24})],
)
def test_a_resumed_run_repeats_only_a_handful_of_values(tmp_path, players, options):
    path, first, second, whole = tmp_path / "run", Counted(most=300), Counted(), Counted()
    seeded = options and options | {"seed": 5}
    with pytest.raises(StopError):
        shapley(FunctionGame(first, players), checkpoint=path, **seeded)
    with path.open("ab") as file:
        file.write(b"12345678 cut short by a ki")
    found = shapley(FunctionGame(second, players), checkpoint=path, **options)
    expected = shapley(FunctionGame(whole, players), **seeded)
    assert_allclose(found.values, expected.values)
    assert 0 < first.values <= whole.values - second.values + 4


def test_a_fast_function_of_many_players_is_recognised_by_a_few_values(tmp_path):
    path, fn = tmp_path / "run", Counted()
    first = shapley(FunctionGame(fn, 21), checkpoint=path)
    assert fn.values <= 2**21 + 7
    again = shapley(FunctionGame(Counted(most=7), 21), checkpoint=path)
    assert again.values.tobytes() == first.values.tobytes()


@pytest.mark.parametrize(
    "game", [GaussianRiskGame(0, random_covariance(300)), VotingGame(np.arange(300), 20_000)]
)
@pytest.mark.slow
def test_sampling_gives_the_same_bits_spread_stopped_and_resumed(game, tmp_path):
    path, calls = tmp_path / "run", []
    options = {"method": "sample", "samples": 34_000}

    def stop_after_a_piece(done, total):
        if path.read_bytes().count(b"\n") > 2:
            raise StopError

    with pytest.raises(StopError):
        shapley(game, checkpoint=path, seed=1, progress=stop_after_a_piece, **options)
    with ThreadPoolExecutor(2) as pool:
        found = shapley(
            game, checkpoint=path, executor=pool, progress=lambda *c: calls.append(c), **options
        )
    assert 0 < calls[0][0] < calls[0][1]
    assert found.values.tobytes() == shapley(game, seed=1, **options).values.tobytes()
    with pytest.raises(InputError, match="seed 1"):
        shapley(game, checkpoint=path, seed=2, **options)
    with pytest.raises(InputError, match="other options"):
        banzhaf(game, checkpoint=path, **options)


def test_a_damaged_journal_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "run"
    shapley(FunctionGame(Counted(), 5), checkpoint=path)
    path.write_bytes(content := path.read_bytes().replace(b"AAA", b"ABA", 1))
    with pytest.raises(InputError, match="damaged"):
        shapley(FunctionGame(Counted(), 5), checkpoint=path)
    assert path.read_bytes() == content
