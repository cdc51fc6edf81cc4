"""Owen values, interactions, dividends, the core and the nucleolus."""

from itertools import chain, permutations, product
from math import factorial

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq, linprog

from game_definitions import memberships, random_covariance
from provender import (
    FunctionGame,
    GaussianRiskGame,
    SolveError,
    TableGame,
    VotingGame,
    core_check,
    dividends,
    interactions,
    least_core,
    nucleolus,
    owen,
    shapley,
)


@st.composite
def tables(draw, most_players=5):
    """Whole numbers from a narrow range make ties, and degenerate programmes."""
    players, rng = (
        draw(st.integers(1, most_players)),
        np.random.default_rng(draw(st.integers(0, 2**32))),
    )
    sizes = np.bitwise_count(np.arange(2**players))
    return rng.uniform(0, 2 + sizes * draw(st.integers(0, 2))).round(draw(st.sampled_from([0, 9])))


def count_of(table):
    return len(table).bit_length() - 1


def bankruptcy(estate, claims):
    return FunctionGame(lambda members: np.maximum(estate - ~members @ claims, 0), len(claims))


@given(tables(6), st.randoms(use_true_random=False))
def test_owen_values_average_over_orders_that_keep_groups_together(table, random):
    labels = [random.randrange(3) for _ in range(count_of(table))]
    groups = [[i for i, own in enumerate(labels) if own == label] for label in set(labels)]
    orders = [
        list(chain(*inner))
        for outer in permutations(groups)
        for inner in product(*map(permutations, outer))
    ]
    expected = np.zeros(len(labels))
    for order in orders:
        expected[order] += np.diff(table[np.cumsum([0, *(1 << i for i in order)])]) / len(orders)
    assert_allclose(owen(TableGame(table), groups).values, expected, atol=1e-12)


def test_owen_values_of_many_players_sum_to_the_groups_shapley_values():
    cov, groups = random_covariance(34), np.split(np.arange(34), [13, 20, 27])
    joined = np.array([np.isin(np.arange(34), group) for group in groups])
    between = shapley(GaussianRiskGame(0, joined @ cov @ joined.T)).values
    assert_allclose(joined @ owen(GaussianRiskGame(0, cov), groups).values, between)


@given(tables())
def test_interactions_and_dividends_match_their_definitions(table):
    n, game = count_of(table), TableGame(table)
    found = interactions(game)
    assert_allclose(found.values.diagonal(), shapley(game).values)
    for i, j in permutations(range(n), 2):
        a, b = 1 << i, 1 << j
        expected = sum(
            factorial(s.bit_count())
            * factorial(n - s.bit_count() - 2)
            / factorial(n - 1)
            * (table[s | a | b] - table[s | a] - table[s | b] + table[s])
            for s in range(2**n)
            if not s & (a | b)
        )
        assert found.values[i, j] == pytest.approx(expected, abs=1e-12)
    within = np.array([[part & ~whole == 0 for part in range(2**n)] for whole in range(2**n)])
    assert_allclose(within @ dividends(game), table, atol=1e-12)


@given(tables().filter(lambda table: len(table) > 2), st.booleans())
def test_the_core_check_names_the_group_with_most_reason_to_leave(table, cost):
    game, members = TableGame(table, cost=cost), memberships(count_of(table))
    shares = shapley(game)
    excesses = (-1 if cost else 1) * (table - table[0] - members @ shares.values)
    check = core_check(game, shares)
    assert check.excess == pytest.approx(excesses[1:-1].max(), abs=1e-12)
    assert check.excess == pytest.approx(excesses[sum(1 << i for i in check.coalition)], abs=1e-12)
    assert bool(check) == (excesses.max() < 1e-12)
    too_much = core_check(game, shares.values + 1)
    assert (too_much.in_core, too_much.unallocated) == (False, pytest.approx(-len(members.T)))


def test_the_core_check_reaches_beyond_one_leaf():
    game = FunctionGame(
        lambda members: 1.0 * members.all(axis=1) + 3 * (members[:, 21] > members[:, 0]), 22
    )
    check = core_check(game, np.full(22, 1 / 22))
    assert (check.coalition, check.excess) == ((21,), pytest.approx(3 - 1 / 22))


def assert_kohlberg(table, shares, rational):
    """The coalitions at or above each level of excess are balanced just at the nucleolus."""
    members = memberships(len(shares))
    excesses, alone = (table - members @ shares)[1:-1], table[1 << np.arange(len(shares))]
    assert shares.sum() == pytest.approx(table[-1])
    assert not rational or (shares >= alone - 1e-9).all()
    held = np.eye(len(shares))[rational & (shares <= alone + 1e-9)]
    for level in np.unique(excesses.round(7)):
        rows = members[1:-1][excesses >= level - 1e-7]
        # No transfer helps one of these coalitions without harming another.
        kept = np.vstack([rows, held])
        best = linprog(
            -rows.sum(axis=0), -kept, np.zeros(len(kept)), [np.ones(len(shares))], [0], (-1, 1)
        )
        assert best.fun > -1e-9


@given(tables(), st.booleans())
@pytest.mark.slow
def test_the_nucleolus_meets_kohlbergs_criterion(table, rational):
    table[0] = 0
    if rational:
        table[-1] += table[1 << np.arange(count_of(table))].sum() * (table[-1] > 1) + 9 * count_of(
            table
        ) * (table[-1] <= 1)
    shares = nucleolus(TableGame(table), individually_rational=rational).values
    assert_kohlberg(table, shares, rational)
    as_costs = nucleolus(TableGame(5 - table, cost=True), individually_rational=rational)
    assert_allclose(as_costs.values, -shares, atol=1e-9)


@pytest.mark.parametrize(
    ("game", "expected"),
    [
        # The Tennessee Valley Authority (Straffin and Heaney), and Lemaire's third example.
        (
            TableGame([163520, 140826, 301607, 250096, 378821, 367370, 412584], cost=True),
            [116234, 93540, 202810],
        ),
        (
            TableGame([46125, 17437.5, 69187.5, 5812.5, 53812.5, 30750, 90000]),
            [52687.5, 24468.75, 12843.75],
        ),
        # The Talmud (Aumann and Maschler).
        (bankruptcy(100, [100, 200, 300]), [100 / 3] * 3),
        (bankruptcy(200, [100, 200, 300]), [50, 75, 75]),
        (bankruptcy(300, [100, 200, 300]), [50, 100, 150]),
        (VotingGame([1] * 15, 8), [1 / 15] * 15),
    ],
)
def test_published_nucleoli(game, expected):
    assert_allclose(nucleolus(game).values, expected, rtol=1e-12)


def test_the_nucleolus_of_twenty_claimants_is_the_talmuds_rule():
    claims = np.arange(1.0, 21)
    award = brentq(lambda level: np.minimum(claims / 2, level).sum() - 70, 0, 10, xtol=1e-14)
    assert_allclose(nucleolus(bankruptcy(70, claims)).values, np.minimum(claims / 2, award))


def test_a_game_that_loses_money_has_no_nucleolus():
    with pytest.raises(SolveError, match="worse off than apart"):
        nucleolus(TableGame([2, 2, 3]))


@pytest.mark.parametrize("cost", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_least_core_matches_one_programme_over_all_coalitions(seed, cost):
    members, sign = memberships(6), -1 if cost else 1
    table = np.random.default_rng(seed).uniform(1, 1.1 + seed, 64) * members.sum(axis=1) ** (
        1 + sign / 2
    )
    rows = -np.column_stack([sign * members[1:-1], np.ones(62)])
    best = linprog(
        np.eye(7)[6], rows, -sign * table[1:-1], [[1] * 6 + [0]], table[-1:], (None, None)
    )
    found = least_core(game := TableGame(table, cost=cost))
    assert found.epsilon == pytest.approx(best.fun)
    assert core_check(game, found).excess == pytest.approx(best.fun)
    assert found.values.sum() == pytest.approx(table[-1])


def test_dividends_and_interactions_are_the_same_in_pieces(monkeypatch):
    game = TableGame(np.random.default_rng(0).normal(size=2**8))
    whole = dividends(game).summary(), interactions(game).values.tolist()
    monkeypatch.setattr("provender.games.solutions.interactions._AT_ONCE", 8)
    monkeypatch.setattr("provender.views.games._AT_ONCE", 32)
    assert (dividends(game).summary(), interactions(game).values.tolist()) == whole
