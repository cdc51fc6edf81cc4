"""Past 32 players, `core_check` searches, and can only refute."""

import pickle

import numpy as np
import pytest

import provender as pv
from portfolios import PORTFOLIOS
from provender.games.solutions import search
from provender.games.solutions.excess import greatest_excess, searched_excess


def games(count, seed):
    rng = np.random.default_rng(seed)
    losses, weights = PORTFOLIOS["hedged"](rng, 200, count), rng.integers(1, 30, count)
    return [
        pv.ScenarioRiskGame(losses, tail=0.05),
        pv.GaussianRiskGame(1, np.cov(losses.T)),
        pv.CumulativeRiskGame(1, weights),
        pv.VotingGame(weights, 0.6 * weights.sum()),
        pv.FunctionGame(lambda members: 5 + np.sqrt(members @ weights), count, cost=True),
    ]


@pytest.mark.parametrize("seed", range(2))
def test_the_search_comes_close_to_the_greatest_excess(seed):
    for game in games(16, seed):
        shares = pv.shapley(game).values * np.random.default_rng(seed).uniform(0.5, 1.5, 16)
        found, best = searched_excess(game, shares), greatest_excess(game, shares)
        assert best.excess - 0.05 * abs(best.excess) <= found.excess <= best.excess + 1e-9
        assert found.unallocated == pytest.approx(best.unallocated)


def test_marginal_contributions_are_differences_of_values():
    members = np.random.default_rng(0).random((11, 9)) < np.linspace(0, 1, 11)[:, None]
    for game in games(9, 0)[:3]:
        assert game._marginals(members) == pytest.approx(
            pv.Game._marginals(game, members), abs=1e-6
        )


def test_an_overcharged_group_is_named():
    game = games(70, 0)[1]
    shares = pv.shapley(game, method="sample", seed=0).values
    check = pv.core_check(game, shares)
    members = np.isin(game.players, check.coalition)
    assert (check.in_core, check.exhaustive, check.unallocated) == (False, False, 0)
    assert check.excess == pytest.approx(shares @ members - game.evaluate([members])[0])
    assert "found by a search" in check.summary()


@pytest.mark.parametrize("kind", range(3))
def test_finding_nothing_is_never_taken_for_stability(kind):
    game = games(40, 0)[kind]
    with pytest.warns(pv.ResultWarning, match="can only refute"):
        check = pickle.loads(pickle.dumps(pv.core_check(game, pv.euler(game))))
    assert check.in_core is None
    assert not check
    assert "may or may not be in the core" in check.summary()
    assert pv.core_check(game, pv.euler(game).values - 1e-3).in_core is False


def test_a_pair_that_no_slope_leads_to_is_found():
    def bonus(members):
        return members.sum(axis=1) + (members[:, 7] & members[:, 31] & (members.sum(axis=1) == 2))

    assert pv.core_check(pv.FunctionGame(bonus, 50), np.ones(50)).coalition == (7, 31)


def test_a_large_game_is_searched_with_fewer_values(monkeypatch):
    monkeypatch.setattr(search, "_MOST_FLAGS", 300 * 3000)
    asked = []

    def squares(members):
        asked.append(len(members))
        return members.sum(axis=1) ** 2

    check = pv.core_check(pv.FunctionGame(squares, 300, cost=True), np.full(300, 300))
    assert check.in_core is False
    assert sum(asked) < 6000


def test_too_many_players_to_search():
    game = pv.SumOfProductsGame.coverage(np.full((1, 10_001), 0.5))
    with pytest.raises(pv.InputError, match="10,000"):
        pv.core_check(game, np.zeros(10_001))
