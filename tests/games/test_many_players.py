"""Scenario, diagonal and voting games."""

from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.stats import hypergeom

from game_definitions import (
    banzhaf_by_definition,
    gaussian_values,
    memberships,
    random_covariance,
    scenario_values,
    shapley_by_definition,
)
from provender import (
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    ScenarioRiskGame,
    TableGame,
    VotingGame,
    banzhaf,
    shapley,
)

seeds = st.integers(0, 2**32)


def assert_matches(game, table, method, atol=1e-12):
    """Every way into a game gives its definition."""
    count = len(game.players)
    assert_allclose(game.to_table().values, table, atol=atol)
    assert_allclose(game.evaluate(memberships(count)), table, atol=atol)
    for rule, definition in ((shapley, shapley_by_definition), (banzhaf, banzhaf_by_definition)):
        for asked, used in (("auto", method), ("enumerate", "enumerate")):
            found = rule(game, method=asked)
            assert (found.method, found.stderr) == (used, None)
            assert_allclose(found.values, definition(table), atol=atol)
            assert_allclose(found.standalone, table[1 << np.arange(count)] - table[0], atol=atol)


@pytest.mark.filterwarnings("ignore:tail is the part of worst cases")
@given(
    seeds, st.integers(1, 7), st.integers(1, 70), st.floats(0.001, 0.999), st.sampled_from([0, 9])
)
def test_scenario_games_match_their_definition(seed, players, scenarios, tail, decimals):
    losses = np.random.default_rng(seed).normal(0.3, 1, (scenarios, players)).round(decimals)
    table = scenario_values(memberships(players), losses, tail)
    assert_matches(ScenarioRiskGame(losses, tail=tail), table, "enumerate", atol=1e-10)


@pytest.mark.parametrize("tail", [0.01, 0.4])
@pytest.mark.slow
def test_a_scenario_game_of_several_leaves(tail):
    rng = np.random.default_rng(0)
    losses = (
        rng.standard_t(3, (500, 14)) * 10 ** rng.uniform(-1, 1, 14) * (rng.random((500, 14)) < 0.6)
    )
    table = np.sort(memberships(14) @ losses.T)[:, -round(500 * tail) :].mean(axis=1)
    assert_matches(ScenarioRiskGame(losses, tail=tail), table, "enumerate", atol=1e-10)


def test_a_player_with_a_sure_loss_pays_exactly_that():
    losses = {"B": [1e12, -3e12, 5], "A": [0.1] * 3, "C": [2.0, 1e12, 1]}
    for form in (losses, pd.DataFrame(losses), pl.DataFrame(losses, strict=False)):
        found = shapley(ScenarioRiskGame(form, tail=0.5, players=["A", "B", "C"]))
        assert (found.players[0], found.values[0]) == ("A", 0.1)
    assert shapley(ScenarioRiskGame([[1, 2]]), method="sample").values.tolist() == [1, 2]


@given(st.lists(st.just(0) | st.floats(-12, 3).map(np.exp), min_size=1, max_size=10))
def test_diagonal_games_match_their_definition(variances):
    table = gaussian_values(
        memberships(len(variances)), np.ones(len(variances)), np.diag(variances)
    )
    assert_matches(GaussianRiskGame(1, np.diag(variances)), table, "diagonal")


def test_the_other_games_give_their_tables_too():
    members, cov, sd = memberships(5), random_covariance(5), np.array([0, 1, 2, 0, 3])
    table, mean = gaussian_values(members, np.ones(5), cov), np.ones(5)
    assert_matches(GaussianRiskGame(1, cov), table, "enumerate")
    assert_matches(TableGame(table[1:]), table, "enumerate")
    assert_matches(
        FunctionGame(lambda m: 7 + gaussian_values(m, mean, cov), 5), 7 + table, "enumerate"
    )
    cumulative = np.minimum.outer(*[np.cumsum(sd**2)] * 2)
    assert_matches(
        CumulativeRiskGame(1, sd), gaussian_values(members, mean, cumulative), "cumulative"
    )


@pytest.mark.slow
def test_hundreds_of_stores_of_two_sizes():
    small, large = 500, 100

    def share(own, small, large):
        total = 0
        for size in range(small + large + 1):
            picked = np.arange(large + 1)
            chances, before = hypergeom.pmf(picked, small + large, large, size), size + 49 * picked
            total += chances @ (np.sqrt(before + own) - np.sqrt(before))
        return total / (small + large + 1)

    found = shapley(GaussianRiskGame(0, np.diag([1] * small + [50] * large))).values
    factor = gaussian_values(np.ones((1, 1)), np.zeros(1), np.ones((1, 1)))[0]
    expected = share(1, small - 1, large), share(50, small, large - 1)
    assert_allclose(found[[0, -1]] / factor, expected, rtol=1e-11)


@given(
    st.lists(st.integers(0, 12), min_size=1, max_size=9).filter(any),
    st.floats(0.01, 1),
    st.sampled_from([1, 10]),
)
def test_voting_games_match_their_definition(weights, part, divisor):
    quota = np.ceil(part * sum(weights))
    table = (memberships(len(weights)) @ weights >= quota).astype(float)
    game = VotingGame(np.divide(weights, divisor), quota / divisor)
    assert_matches(game, table, "counting", atol=1e-14)
    assert ((shapley(game).values == 0) == (shapley_by_definition(table) == 0)).all()


def test_weights_that_are_no_decimals_are_enumerated():
    weights = np.sqrt(np.arange(16))
    assert_matches(VotingGame(weights, 20), 1.0 * (memberships(16) @ weights >= 20), "enumerate")


def test_published_councils():
    council = shapley(VotingGame([7] * 5 + [1] * 10, 39)).values
    assert_allclose(council[[0, -1]], [421 / 2145, 4 / 2145], atol=1e-15)
    community = banzhaf(VotingGame([4, 4, 4, 2, 2, 1], 12)).values
    assert_allclose(community / community.sum(), np.array([5, 5, 5, 3, 3, 0]) / 21)


@pytest.mark.parametrize("quota", [30, 220, 410])
def test_one_large_voter_among_hundreds(quota):
    game = VotingGame([25] + [1] * 400, quota)
    turning = range(quota - 25, min(quota, 401))
    found = shapley(game).values
    assert (found[0], found.sum()) == pytest.approx((len(turning) / 401, 1), rel=1e-11)
    swings = Fraction(sum(comb(400, others) for others in turning), 2**400)
    assert banzhaf(game).values[0] == pytest.approx(float(swings), rel=1e-11, abs=0)
