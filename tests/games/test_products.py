"""Sums of products, against their definitions and closed forms."""

import pickle
from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import provender as pv
from game_definitions import banzhaf_by_definition, memberships, shapley_by_definition
from provender import InputError, SumOfProductsGame

seeds = st.integers(0, 2**32)


def table_of(weights, present, absent):
    members = memberships(np.shape(present)[1]).astype(bool)[:, None]
    return np.where(members, present, absent).prod(axis=2) @ weights


def assert_matches(game, table):
    close = {"rtol": 0, "atol": 1e-13 * np.abs(table).max()}
    shares = pv.shapley(game)
    assert_allclose(game.to_table().values, table, **close)
    assert_allclose(shares.values, shapley_by_definition(table), **close)
    assert_allclose(shares.standalone, table[1 << np.arange(len(game.players))] - table[0], **close)
    assert_allclose(pv.banzhaf(game).values, banzhaf_by_definition(table), **close)


@given(seeds, st.integers(1, 11), st.sampled_from([0, 0.8]), st.integers(0, 2))
def test_factors_of_any_sign_match_the_definition(seed, players, neutral, axes):
    rng = np.random.default_rng(seed)
    factors = rng.integers(-4, 7, (2, 5, players)) / 3
    present, absent = np.where(rng.random((5, players)) < neutral, 1, factors)
    weights, absent = rng.normal(size=5), absent[(0,) * (2 - axes)]
    assert_matches(SumOfProductsGame(weights, present, absent), table_of(weights, present, absent))


@given(seeds, st.sampled_from([np.array, scipy.sparse.csc_matrix, scipy.sparse.dok_array]))
def test_coverage_matches_the_definition(seed, kind):
    rng = np.random.default_rng(seed)
    chances = rng.uniform(-2 * rng.random(), 1.2, (12, 9)).clip(0, 1)
    values = rng.normal(size=12)
    table = values.sum() - table_of(values, 1 - chances, 1)
    assert_matches(SumOfProductsGame.coverage(kind(chances), values), table)


@given(st.lists(st.integers(0, 5), min_size=1, max_size=8))
def test_airport_games_match_the_definition(costs):
    game = SumOfProductsGame.airport(costs)
    assert game.cost
    assert_matches(game, (memberships(len(costs)) * costs).max(axis=1).astype(float))


def test_dividends_come_back():
    given = {(): 7, "b": 1, ("a", "b"): -3.5, frozenset("abc"): 6}
    game = SumOfProductsGame.from_dividends(given, players=np.array(list("abcd")), cost=True)
    assert pv.dividends(game).values.tolist() == [7, 0, 1, -3.5, 0, 0, 0, 6] + [0] * 8
    assert_allclose(pv.shapley(game).values, [0.25, 1.25, 2, 0])
    assert game.cost
    assert SumOfProductsGame.from_dividends(given).players == ("b", "a", "c")


@pytest.mark.parametrize("chance", [1e-20, 1e-4, 0.3, 1])
@pytest.mark.parametrize("sources", [200, 20_000])
def test_equal_sources_share_equally_however_many_and_however_unlikely(sources, chance):
    game = SumOfProductsGame.coverage(np.full((1, sources), chance), 3)
    whole = 3.0 if chance == 1 else -3 * np.expm1(sources * np.log1p(-chance))
    assert_allclose(pv.shapley(game).values, whole / sources, rtol=2e-12)
    assert_allclose(game.evaluate(np.ones((1, sources))), whole, rtol=1e-12)


@pytest.mark.parametrize(("a", "b"), [(Fraction(-1), 1), (Fraction(-3, 4), 1), (Fraction(5, 4), 1)])
def test_a_long_term_of_two_kinds_of_factor_matches_exact_fractions(a, b):
    # The first player's factor is 2 or 0, and k of the others come before it with chance 1/n.
    others = 1500
    exact = 2 * sum(a**k * b ** (others - k) for k in range(others + 1)) / (others + 1)
    game = SumOfProductsGame(1, [2] + [float(a)] * others, [0] + [b] * others)
    assert_allclose(pv.shapley(game).values[0], float(exact), rtol=1e-11)


def test_tiny_shares_keep_their_digits():
    present = np.arange(600) < 250
    shares = pv.shapley(SumOfProductsGame(1, present, ~present)).values
    assert_allclose(shares[[0, -1]] * [250, -350], 1 / comb(600, 250), rtol=1e-12)
    unanimity = SumOfProductsGame(1, np.ones(1000), 0)
    assert_allclose(pv.banzhaf(unanimity).values, 2.0**-999, rtol=1e-14)


def test_partial_products_may_overflow_or_underflow():
    rng = np.random.default_rng(0)
    present, absent = rng.uniform(0.99, 1, (2, 1, 4000))
    members = rng.random((3, 4000)) < 0.5
    plain = SumOfProductsGame(1, present, absent)
    for units in (np.repeat([4, 0.25], 2000), np.repeat([2.0**-900, 2.0**900], 2000)):
        game = SumOfProductsGame(1, units * present, units * absent)
        assert_allclose(pv.shapley(game).values, pv.shapley(plain).values, rtol=1e-13)
        assert_allclose(game.evaluate(members), np.where(members, present, absent).prod(axis=1))


def test_null_players_get_exactly_0():
    rng = np.random.default_rng(0)
    present, absent = rng.normal(size=(2, 30, 40))
    absent[:, 7] = present[:, 7]
    # The last player matters only in a term that is always 0.
    absent[1:, -1], present[0, 3], absent[0, 3] = present[1:, -1], 0, 0
    game = SumOfProductsGame(1e12, present, absent)
    for rule in (pv.shapley, pv.banzhaf):
        assert np.flatnonzero(rule(game).values == 0).tolist() == [7, 39]
        assert rule(SumOfProductsGame.airport([3, 0, 1e12])).values[1] == 0


def test_a_large_sparse_game_is_efficient_and_refuses_only_what_it_cannot_do():
    rng = np.random.default_rng(0)
    places = rng.integers(50_000, size=150_000), rng.integers(20_000, size=150_000)
    chances = scipy.sparse.coo_array((rng.uniform(0, 0.3, 150_000), places))
    game = SumOfProductsGame.coverage(chances)
    shares = pv.shapley(game, threads=1)
    assert shares.method == "products"
    assert_allclose(shares.values.sum(), game.evaluate(np.ones((1, 20_000))), rtol=1e-12)
    assert_allclose(shares.standalone, chances.sum(axis=0))
    assert_array_equal(pv.shapley(game, threads=3).values, shares.values)
    assert chances.nnz == 150_000
    for method in ("sample", "enumerate"):
        with pytest.raises(InputError, match='exact with method="auto"'):
            pv.shapley(game, method=method)


GAMES = [
    SumOfProductsGame([3, -1], np.random.default_rng(0).uniform(1, 2, (2, 6)), 0.9),
    SumOfProductsGame.coverage(scipy.sparse.eye_array(6) / 2 + scipy.sparse.eye_array(6, k=1) / 3),
    SumOfProductsGame.airport([3, 1, 4, 1, 5, 9]),
]


@pytest.mark.parametrize("game", GAMES, ids=["dense", "coverage", "airport"])
def test_every_other_solution_is_that_of_the_table(game, tmp_path):
    table, exact = game.to_table(), pv.shapley(game).values
    for solve in (
        pv.interactions,
        lambda game: pv.nucleolus(game, individually_rational=False),
        lambda game: pv.owen(game, [[0, 3], [1, 2, 4], [5]]),
        lambda game: pv.shapley(game, method="sample", samples=400, seed=1),
    ):
        assert_allclose(solve(game).values, solve(table).values, atol=1e-8)
    assert pv.core_check(game, exact).excess == pytest.approx(pv.core_check(table, exact).excess)
    copied = pickle.loads(pickle.dumps(game))
    assert_array_equal(pv.shapley(copied).values, exact)
    for each in (game, copied):
        found = pv.shapley(each, method="enumerate", checkpoint=tmp_path / "saved")
        assert_allclose(found.values, exact)
    with pytest.raises(InputError, match="another game"):
        pv.shapley(
            SumOfProductsGame(1, np.ones(6)), method="enumerate", checkpoint=tmp_path / "saved"
        )


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_labels_are_matched_along_both_axes(frame):
    chances = frame({"part": ["nut", "bolt"], "Acme": [0.9, 0.5], "Bolt": [0.0, 0.5]})
    game = SumOfProductsGame.coverage(chances, {"bolt": 40, "nut": 100}, players=["Bolt", "Acme"])
    assert_allclose(pv.shapley(game).values, [15, 105])
    absent = frame({"Bolt": [4.0, 2.0], "part": ["bolt", "nut"], "Acme": [3.0, 1.0]})
    game = SumOfProductsGame(pd.Series({"bolt": 2, "nut": 1}), chances, absent)
    assert game.players == ("Acme", "Bolt")
    assert_matches(game, table_of([1, 2], [[0.9, 0], [0.5, 0.5]], [[1, 2], [3, 4]]))
    assert SumOfProductsGame(1, chances, {"Bolt": 2, "Acme": 3}).evaluate([[1, 0]]) == 2.8
    assert SumOfProductsGame.airport(pd.Series({"jet": 9, "glider": 1})).players == (
        "jet",
        "glider",
    )


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_a_lone_column_is_a_player(frame):
    game = SumOfProductsGame.coverage(frame({"part": ["nut", "bolt"], "Acme": [0.9, 0.5]}))
    assert game.players == ("Acme",)
    assert_allclose(pv.shapley(game).values, [1.4])


def test_row_numbers_in_another_order_do_not_pass_in_silence():
    parts = pd.DataFrame({"Acme": [0.9, 0.5], "Bolt": [0.0, 0.5]})
    values = pd.Series([100, 40])
    with pytest.warns(pv.InputWarning, match="values is taken in its own order"):
        SumOfProductsGame.coverage(parts.sort_values("Acme"), values)
    with pytest.warns(pv.InputWarning, match="absent is taken in its own order"):
        SumOfProductsGame(1, parts, parts.sort_values("Acme"))
    with pytest.warns(pv.InputWarning, match="paired in order"):
        SumOfProductsGame.coverage(parts, values.set_axis(["nut", "bolt"]))
    for index in ([0, 1], [1, 0], [7, 7]):
        game = SumOfProductsGame.coverage(parts.set_axis(index), values.set_axis(index))
        assert_allclose(pv.shapley(game).values, [105, 15])
    game = SumOfProductsGame.coverage(parts.set_axis([507, 311]), pd.Series({311: 40, 507: 100}))
    assert_allclose(pv.shapley(game).values, [105, 15])
    assert_matches(SumOfProductsGame(1, parts, parts[1:]), table_of([1, 1], parts.values, 0.5))


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int8, bool])
@pytest.mark.parametrize("neutral", [0, 3])
def test_a_game_keeps_its_own_copy_of_any_kind_of_table(kind, neutral):
    present = np.array([[1, 0, 0, 1], [0, 1, 0, 0]], kind, order="F")
    absent = np.array([[0, 1, 0, 0], [1, 0, 1, 1]], kind)
    present[:, :neutral] = absent[:, :neutral] = 1
    game = SumOfProductsGame([2, 3], present, absent)
    expected = table_of([2, 3], present.astype(float), absent.astype(float))
    present[:] = absent[:] = 0
    assert_matches(game, expected)


def test_a_dict_for_each_player_names_the_terms():
    chances = {"Acme": {"nut": 0.9, "bolt": 0.5}, "Bolt": {"bolt": 0.5, "nut": 0}}
    game = SumOfProductsGame.coverage(chances, pd.Series({"bolt": 40, "nut": 100}))
    assert_allclose(pv.shapley(game).values, [105, 15])


@pytest.mark.parametrize("absent", [[[2, 3]], [[2], [3], [4]]])
def test_a_row_or_a_column_stands_for_all(absent):
    present = np.arange(6).reshape(3, 2)
    assert_matches(SumOfProductsGame(1, present, absent), table_of(np.ones(3), present, absent))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda G: G([1, 2], np.ones((3, 2))), "weights must be one number or 3"),
        (lambda G: G(1, np.ones((3, 2)), [1, 1, 1]), r"absent has shape \(3,\)"),
        (lambda G: G(1, np.ones((0, 2))), "a row for each term"),
        (lambda G: G(1, 2), "a row for each term"),
        (lambda G: G(1, [[1, np.nan]]), r"present\[0, 1\]"),
        (lambda G: G(1, [[1, 2]], np.inf), "absent must be a finite"),
        (lambda G: G(1, [[1, 2]], players=["a"]), "2 names"),
        (lambda G: G(1, [[1, 2]], cost="yes"), "cost"),
        (lambda G: G([1, 1], np.full((2, 2000), [[1], [1.5]])), "term 1 can exceed 1e290"),
        (lambda G: G(1, scipy.sparse.eye_array(2)), "gaps could stand for"),
        (lambda G: G.coverage([[0.5, 90]]), r"chances\[0, 1\] must be from 0 to 1, not 90"),
        (lambda G: G.coverage(scipy.sparse.csc_array([[0, 1], [np.nan, 0]])), r"\[1, 0\].*NaN"),
        (lambda G: G.coverage(scipy.sparse.csr_array((1, 10**9))), "1 to 10,000,000 players"),
        (lambda G: G.coverage([[0.5]], [1, 2]), "values"),
        (lambda G: G.airport([1, -1]), r"costs\[1\] must be at least 0"),
        (lambda G: G.airport([]), "one number for each player"),
        (lambda G: G.from_dividends([1, 2]), "must map groups"),
        (lambda G: G.from_dividends({}), "not 0"),
        (lambda G: G.from_dividends({("a", "a"): 1}), "names 'a' twice"),
        (lambda G: G.from_dividends({("a", "b"): 1, ("b", "a"): 1}), "again"),
        (lambda G: G.from_dividends({("a", "b"): np.nan}), r"dividend of \('a', 'b'\)"),
        (lambda G: G.from_dividends({"c": 1}, players=["a", "b"]), "not among the players"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build(SumOfProductsGame)
