"""Voting under several quotas, and with weights too large to count one by one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from game_definitions import banzhaf_by_definition, memberships, shapley_by_definition
from provender import VotingGame, banzhaf, shapley


@pytest.mark.parametrize("seed", range(12))
def test_several_quotas_match_their_definition(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, [4, 6, 3, 10**9][seed % 4], (2 + seed % 2, 10))
    quotas = np.ceil(rng.uniform(0.1, 1, len(weights)) * weights.sum(axis=1))
    table = 1.0 * (memberships(10) @ weights.T >= quotas).all(axis=1)
    game = VotingGame(weights, quotas)
    assert_allclose(shapley(game).values, shapley_by_definition(table), atol=1e-13)
    assert_allclose(banzhaf(game).values, banzhaf_by_definition(table), atol=1e-13)


@pytest.mark.parametrize("rule", [shapley, banzhaf])
def test_a_double_majority_is_counted_as_enumeration_finds(rule):
    people = np.random.default_rng(0).lognormal(16, 1.3, 21).round()
    game = VotingGame([people, np.ones(21)], [0.65 * people.sum(), 0.55 * 21])
    assert rule(game).method == "counting"
    assert_allclose(rule(game).values, rule(game, method="enumerate").values, atol=1e-14)


def test_a_quota_that_never_binds_changes_nothing_among_many_voters():
    weights = np.arange(60) % 7 + 1
    both = shapley(VotingGame([weights, np.ones(60)], [150, 5]))
    assert_allclose(both.values, shapley(VotingGame(weights, 150)).values, atol=1e-13)


def test_voters_are_matched_by_name():
    seats, people = {"A": 1, "B": 1, "C": 1}, {"C": 1, "A": 8, "B": 3}
    for weights in ([seats, people], pd.DataFrame([seats, people])):
        found = shapley(VotingGame(weights, [2, 9]))
        assert found.players == ("A", "B", "C")
        assert_allclose(found.values, [4 / 6, 1 / 6, 1 / 6])


@pytest.mark.slow
def test_forty_large_weights_give_what_small_ones_of_the_same_game_give():
    # Twenty voters win or lose by their small parts alone, whatever the large part is.
    large, small = (base + np.arange(40) for base in (12_000_000, 1000))
    found, expected = (shapley(VotingGame(w, w.sum() / 2)).values for w in (large, small))
    assert_allclose(found, expected, atol=1e-13)


def test_several_quotas_give_one_value_for_each_voter():
    found = shapley(VotingGame([[40, 25, 20, 10, 5], [1] * 5], [51, 3]))
    assert (found.method, found.values.shape) == ("counting", (5,))
    assert "Total" in found.summary()
