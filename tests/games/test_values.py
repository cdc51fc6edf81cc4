import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from game_definitions import (
    banzhaf_by_definition,
    gaussian_values,
    memberships,
    random_covariance,
    shapley_by_definition,
)
from provender import (
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    TableGame,
    banzhaf,
    shapley,
)

SOLUTIONS = pytest.mark.parametrize(
    ("solve", "definition"), [(shapley, shapley_by_definition), (banzhaf, banzhaf_by_definition)]
)


@st.composite
def tables(draw, least=1):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return rng.normal(size=2 ** draw(st.integers(least, 14)))


def shares(table):
    return shapley(TableGame(table)).values


@pytest.mark.parametrize(
    ("table", "published"),
    [
        # Tennessee Valley Authority (Ransmeier 1942), and Lemaire (1984), example 3.
        ([163520, 140826, 301607, 250096, 378821, 367370, 412584], [117829, 100756.5, 193998.5]),
        ([0, 46125, 17437.5, 69187.5, 5812.5, 53812.5, 30750, 90000], [51750, 25875, 12375]),
    ],
)
def test_published_tables(table, published):
    assert_allclose(shares(table), published, rtol=1e-14)


def test_airport_game_follows_littlechild_and_owen():
    game = FunctionGame(lambda members: (members * [8, 11, 13, 18]).max(axis=1), 4)
    assert_allclose(shapley(game).values, [2, 3, 4, 9], rtol=1e-14)


def test_published_voting_power():
    council = FunctionGame(lambda members: members @ ([7] * 5 + [1] * 10) >= 39, 15)
    assert_allclose(shapley(council).values, [421 / 2145] * 5 + [4 / 2145] * 10, rtol=1e-14)
    eec = banzhaf(FunctionGame(lambda members: members @ [4, 4, 4, 2, 2, 1] >= 12, 6)).values
    assert_allclose(eec / eec.sum(), np.array([5, 5, 5, 3, 3, 0]) / 21, rtol=1e-14)


@SOLUTIONS
@pytest.mark.parametrize("players", [1, 2, 5, 9, 10, 13, 16])
def test_each_kind_of_game_matches_the_definition(solve, definition, players):
    mean, cov = np.arange(players) - 2.0, random_covariance(players)
    table = gaussian_values(memberships(players), mean, cov, 0.05)
    for game in (
        TableGame(table),
        TableGame(table[1:]),
        FunctionGame(lambda members: gaussian_values(members, mean, cov, 0.05), players),
        GaussianRiskGame(mean, np.asfortranarray(cov), tail=0.05),
    ):
        assert_allclose(solve(game).values, definition(table), atol=1e-11)


@SOLUTIONS
@given(st.lists(st.just(0.0) | st.floats(1e-6, 1e3), min_size=1, max_size=11))
def test_cumulative_game_matches_the_definition(solve, definition, sd):
    variances = np.cumsum(np.square(sd))
    mean = np.zeros(len(sd))
    table = gaussian_values(memberships(len(sd)), mean, np.minimum.outer(variances, variances))
    for method, name in (("auto", "cumulative"), ("enumerate", "enumerate")):
        result = solve(CumulativeRiskGame(mean, sd), method=method)
        assert (result.method, result.stderr) == (name, None)
        assert_allclose(result.values, definition(table), atol=1e-13 * table.max())


def test_cumulative_shares_of_years_of_days_sum_to_the_whole():
    sd = np.random.default_rng(0).uniform(0, 5, 1500)
    whole = gaussian_values(
        np.ones((1, 1500)), np.zeros(1500), np.diag((sd * np.arange(1500, 0, -1)) ** 2)
    )
    assert_allclose(shapley(CumulativeRiskGame(0, sd)).values.sum(), whole, rtol=1e-12)


@given(tables())
def test_efficiency(table):
    assert_allclose(shares(table).sum(), table[-1] - table[0], atol=1e-13)


@given(tables(least=2), st.randoms())
def test_symmetry(table, random):
    players = len(table).bit_length() - 1
    order = random.sample(range(players), players)
    renamed = table[memberships(players) @ (1 << np.array(order))]
    assert_allclose(shares(renamed), shares(table)[order], atol=1e-13)


@given(tables(), st.floats(-9, 9))
def test_linearity(table, factor):
    other = table[::-1] ** 2
    combined = shares(table + factor * other)
    assert_allclose(combined, shares(table) + factor * shares(other), atol=1e-12)


@given(tables(), st.data())
def test_a_null_player_gets_exactly_zero(table, data):
    players = len(table).bit_length() - 1
    null = data.draw(st.integers(0, players - 1))
    table = 1e12 * table[np.arange(len(table)) & ~(1 << null)]
    function = FunctionGame(lambda members: table[members @ (1 << np.arange(players))], players)
    for game in (TableGame(table), function):
        assert shapley(game).values[null] == banzhaf(game).values[null] == 0


def test_a_player_without_risk_pays_exactly_its_mean():
    cov = 1e24 * random_covariance(13)
    cov[4, :] = cov[:, 4] = 0
    assert shapley(GaussianRiskGame(0.1, cov)).values[4] == 0.1
    assert shapley(CumulativeRiskGame(0.1, [0, 0, 1e12, 5])).values[:2].tolist() == [0.1, 0.1]
    assert shapley(GaussianRiskGame([1, 2], np.zeros((2, 2)))).values.tolist() == [1, 2]


def test_a_large_constant_costs_no_digits():
    worth = np.arange(1.0, 15)
    assert_allclose(shares(1e15 + memberships(14) @ worth), worth, rtol=1e-14)


@pytest.mark.parametrize("loadings", [[0.1, 0.6, -0.7], [0.1, 0.6, -0.7] * 4, [1, -1] * 6])
def test_singular_covariances_are_valid(loadings):
    table = 2.665214220345808 * abs(memberships(len(loadings)) @ loadings)
    game = GaussianRiskGame(0, np.outer(loadings, loadings))
    assert_allclose(shapley(game).values, shapley_by_definition(table), atol=1e-7)


@pytest.mark.parametrize("unit", [1e-140, 1e-25, 1e25, 1e140])
def test_risk_games_work_in_any_unit(unit):
    cov, sd = random_covariance(12), np.arange(1.0, 13)
    for plain, scaled in (
        (GaussianRiskGame(0, cov), GaussianRiskGame(0, cov * unit**2)),
        (CumulativeRiskGame(0, sd), CumulativeRiskGame(0, sd * unit)),
    ):
        assert_allclose(shapley(scaled).values / unit, shapley(plain).values, rtol=1e-12)


@pytest.mark.parametrize("first", [0, 1])
def test_size_order_and_mappings_mean_the_same_table(first):
    table = np.append(0, np.random.default_rng(0).normal(size=31))
    groups = [group for size in range(first, 6) for group in combinations(range(5), size)]
    values = [table[sum(1 << member for member in group)] for group in groups]
    assert TableGame(values, order="size").values.tolist() == table.tolist()
    named = {
        tuple("ABCDE"[i] for i in group[::-1]): v for group, v in zip(groups, values, strict=True)
    }
    game = TableGame.from_mapping(named)
    assert (game.players, game.values.tolist()) == (tuple("ABCDE"), table.tolist())


@pytest.mark.parametrize("first", [0, 1])
def test_a_table_is_read_in_place_and_left_writeable(first):
    table = np.sqrt(np.arange(2.0**22))
    tracemalloc.start()
    values = shares(table[first:])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < table.nbytes / 100
    assert table.flags.writeable
    assert values.tolist() == shares(table.repeat(2)[::2]).tolist()


def test_a_function_may_keep_or_overwrite_its_argument():
    seen = []

    def count(members):
        seen.append(members.copy())
        sizes = members.sum(axis=1)
        members[:] = True
        return sizes

    assert_allclose(shapley(FunctionGame(count, 15)).values, 1)
    assert (np.vstack(seen) == memberships(15)).all()


@pytest.mark.parametrize("first", [0, 1])
def test_a_table_in_size_order_is_read_in_pieces(monkeypatch, first):
    monkeypatch.setattr("provender.games.definitions.table._PIECE_PLAYERS", 3)
    groups = [g for size in range(8) for g in combinations(range(7), size)]
    values = [sum(1 << member for member in group) for group in groups]
    assert TableGame(values[first:], order="size").values.tolist() == list(range(2**7))
