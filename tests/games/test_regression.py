import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from game_definitions import banzhaf_by_definition, memberships, shapley_by_definition
from provender import InputError, RegressionGame, banzhaf, shapley


def refitted(x, y, groups):
    def explained(members):
        chosen = [f for group, member in zip(groups, members, strict=True) if member for f in group]
        design = np.column_stack([np.ones(len(y)), x[:, chosen]])
        return 1 - np.var(y - design @ np.linalg.lstsq(design, y)[0]) / np.var(y)

    return np.array([explained(members) for members in memberships(len(groups))])


def observations(features, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(80, features)) + rng.normal(size=(80, 1))
    return x, x @ rng.normal(size=features) + rng.normal(size=80)


@pytest.mark.parametrize("seed", range(8))
def test_shares_match_refitting_every_subset(seed):
    rng, (x, y) = np.random.default_rng(seed), observations(11, seed)
    x[:, 1], x[:, 2], x[:, 3] = x[:, 0], 0.1, x[:, 4] - 2 * x[:, 5]
    x[:, 8:] = np.eye(3)[rng.integers(3, size=80)]
    groups = [g.tolist() for g in np.array_split(rng.permutation(11), 11 - seed)]
    groups.sort(key=min)
    table = refitted(x, y, groups)
    game = RegressionGame(x * 10.0 ** rng.uniform(-6, 6, 11), 1e6 * y, groups=groups)
    assert_allclose(shapley(game).values, shapley_by_definition(table), atol=1e-11)
    assert_allclose(banzhaf(game).values, banzhaf_by_definition(table), atol=1e-11)
    assert_allclose(game.to_table().values, table, atol=1e-11)


def test_players_above_a_block_are_enumerated_as_single_fits_give():
    game = RegressionGame(*observations(19), groups={"pair": [3, 9], "three": [0, 1, 18]})
    assert_allclose(shapley(game).values, shapley(game.to_table()).values, atol=1e-13)


def test_uncorrelated_features_get_their_own_r_squared_at_any_size():
    links = np.linspace(0, 0.2, 60)
    cov = np.block([[np.eye(60), links[:, None]], [links, 1]])
    found = shapley(RegressionGame.from_covariance(cov), method="sample", samples=40)
    assert_allclose(found.values, links**2, atol=1e-14)


@pytest.mark.parametrize("rule", [shapley, banzhaf])
def test_sampling_agrees_with_enumeration(rule):
    x, y = observations(14)
    game = RegressionGame(np.column_stack([x, x[:, 0]]), y)
    found = rule(game, method="sample", samples=2000, seed=0)
    assert (np.abs(found.values - rule(game).values) < 4 * found.stderr).all()


def test_frames_and_covariances_give_one_answer():
    x, y = observations(3)
    columns = {"a": x[:, 0], "y": y, "b": x[:, 1], "c": x[:, 2]}
    frame, expected = pd.DataFrame(columns), shapley(RegressionGame(x, y)).values
    for game in (
        *(
            RegressionGame(make(columns), "y")
            for make in (dict, pd.DataFrame, pl.DataFrame, pa.table)
        ),
        RegressionGame(frame.drop(columns="y"), frame.y.sample(frac=1, random_state=0)),
        RegressionGame(frame.drop(columns="y"), frame[["y"]]),
        RegressionGame(frame.drop(columns="y"), frame[["y"]].sample(frac=1, random_state=0)),
        RegressionGame(frame.set_axis(["p", "q"] * 40), "y"),
        RegressionGame(frame.to_numpy(), 1, players=["a", "b", "c"]),
        RegressionGame(frame, "y", groups=pd.Series({"c": "c", "a": "a", "b": "b"})),
        RegressionGame.from_covariance(frame.cov(), "y"),
    ):
        assert game.players == ("a", "b", "c")
        assert_allclose(shapley(game).values, expected)


def test_a_target_follows_the_frames_index_and_not_a_column_of_ids():
    x, y = observations(2)
    ids = np.random.default_rng(0).permutation(80)
    frame = pd.DataFrame({"period": ids, "a": x[:, 0], "b": x[:, 1], "y": y})
    expected, shuffled = shapley(RegressionGame(x, y)).values, frame.sample(frac=1, random_state=1)
    for rows, target in [
        (frame, frame),
        (frame, shuffled),
        (shuffled, frame),
        (shuffled, shuffled),
    ]:
        with pytest.warns(UserWarning, match="'period'.* gets no share"):
            game = RegressionGame(rows.drop(columns="y"), target.y)
        assert_allclose(shapley(game).values, expected)


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_a_column_of_categories_is_not_dropped_in_silence(make):
    x, y = observations(1)
    with pytest.raises(InputError, match="categories, such as 'north'"):
        RegressionGame(make({"price": x[:, 0], "region": ["north", "south"] * 40, "y": y}), "y")


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("when", np.datetime64("2020-01-01") + np.arange(80)),
        ("id", [f"r{row}" for row in range(80)]),
        ("period", np.arange(80)),
    ],
)
def test_a_column_that_names_the_rows_is_left_out_with_a_warning(make, title, cells):
    x, y = observations(1)
    with pytest.warns(UserWarning, match=f"'{title}'.* gets no share") as caught:
        game = RegressionGame(make({"price": x[:, 0], title: cells, "y": y}), "y")
    assert game.players == ("price",)
    assert caught[0].filename == __file__


def test_the_command_groups_a_columns_categories(run):
    x, y = observations(2)
    region = np.arange(80) % 3
    frame = pd.DataFrame(
        {
            "id": [f"r{row}" for row in range(80)],
            "price": x[:, 0],
            "region": np.array(["north", "south", "west"])[region],
            "sales": y + region,
            "revenue": x[:, 1],
        }
    )
    command = "allocate f.csv --target sales --ignore revenue --format csv"
    result = run(command, f=frame.to_csv(index=False))
    rows = [line.split(",") for line in result.stdout.splitlines()[1:]]
    table = refitted(np.column_stack([x[:, 0], np.eye(3)[region]]), y + region, [[0], [1, 2, 3]])
    assert [row[0] for row in rows] == ["price", "region"]
    assert_allclose([float(row[1]) for row in rows], shapley_by_definition(table))
    assert "column id" in result.stderr
    assert "has no column demand" in run("allocate f.csv --target demand").stderr
