"""The sampler of normal games, estimates under a budget, and whether their errors are honest."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import provender
from game_definitions import memberships, random_covariance, shapley_by_definition
from known_games import ELECTORS, GAMES, covariances
from provender import (
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    TableGame,
    VotingGame,
    _core,
    banzhaf,
    owen,
    shapley,
)
from provender.games.sampling.gaussian import Batches
from provender.games.sampling.moments import chances_of_members, contributions

COLLEGE = VotingGame(ELECTORS, 270)


def scores(game, exact, seeds, rule=shapley, **options):
    runs = [rule(game, method="sample", seed=seed, **options) for seed in range(seeds)]
    assert all(run.reliable for run in runs)
    return np.array([(run.values - exact) / run.stderr for run in runs])


def test_the_means_of_the_controls_are_exact():
    cov, members = random_covariance(7), memberships(7)
    variances, coalitions = np.vecdot(members @ cov, members), np.arange(2**7)
    found = chances_of_members(7) @ contributions(cov, 3)
    for power, size, player in itertools.product(range(3), range(8), range(7)):
        some, values = coalitions[members.sum(axis=1) == size], variances ** (power + 1)
        mean = (values[some | 1 << player] - values[some & ~(1 << player)]).mean()
        assert found[power, size, player] == pytest.approx(mean, rel=1e-10)


@pytest.mark.parametrize("instructions", _core.instruction_sets())
def test_every_instruction_set_draws_the_same_coalitions(instructions):
    kernel = _core.games.NormalGame(random_covariance(70).ravel() / 70)
    sizes = np.arange(71, dtype=np.uintp)
    batches = Batches(sizes, rounds=np.full_like(sizes, 3), seeds=sizes.astype(np.uint64))
    found, portable = (
        kernel.residual_means(batches, np.full(213, 1e-4), _core.Runner(instructions=chosen))
        for chosen in (instructions, "portable")
    )
    assert_allclose(found, portable, atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("rule", [shapley, banzhaf])
@pytest.mark.parametrize(
    "game",
    [
        CumulativeRiskGame(0, np.linspace(1, 3, 150)),
        GaussianRiskGame(0, np.diag(np.random.default_rng(0).lognormal(0, 4, 80))),
        GaussianRiskGame(0, covariances(22)["five factors, hedged"]),
        GaussianRiskGame(0, np.outer(*[np.arange(20) - 9.5] * 2)),
    ],
)
def test_normal_games_are_nearly_exact_and_say_how_nearly(game, rule):
    exact = rule(game).values
    assert (np.abs(scores(game, exact, 20, rule, samples=500)) <= 1.96).mean() > 0.88
    found = rule(game, method="sample", seed=0).values
    assert np.abs(found - exact).max() < 2e-3 * game._standalone().max()


@pytest.mark.parametrize(("players", "budget"), [(9, 29), (9, 500), (10, 1023), (70, 901)])
def test_a_budget_is_kept_and_no_coalition_is_asked_for_twice(players, budget):
    asked = []

    def value(members):
        asked.extend(map(bytes, members))
        return np.sqrt(members @ np.arange(1, players + 1))

    found = shapley(FunctionGame(value, players), method="sample", budget=budget, seed=0)
    assert budget - 1 <= len(set(asked)) == len(asked) == found.evaluations <= budget
    assert found.values.sum() == pytest.approx(np.sqrt(players * (players + 1) / 2))
    assert_allclose(found.standalone, np.sqrt(np.arange(1, players + 1)))


def test_a_budget_that_covers_every_coalition_is_exact():
    table = np.random.default_rng(0).normal(size=2**8)
    game = FunctionGame(lambda members: table[members @ 2 ** np.arange(8)], 8)
    found = shapley(game, method="sample", budget=256)
    assert found.stderr is None
    assert_allclose(found.values, shapley_by_definition(table), atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "seeds"), [(500, 12), (1000, 12), (6000, 4)])
def test_intervals_under_a_budget_cover_the_electoral_college(budget, seeds):
    found = scores(COLLEGE, shapley(COLLEGE).values, seeds, budget=budget)
    assert (np.abs(found) <= 1.96).mean() >= 0.9
    assert found.std() > 0.6


@pytest.mark.slow
def test_at_the_edge_of_trust_each_result_covers_or_warns():
    exact = shapley(COLLEGE).values
    runs = [shapley(COLLEGE, method="sample", budget=300, seed=seed) for seed in range(12)]
    covered = [np.abs(run.values - exact) <= 1.96 * run.stderr for run in runs if run.reliable]
    assert len(covered) >= 6
    assert np.mean(covered, axis=1).min() >= 0.9


@pytest.mark.slow
def test_interactions_are_found_and_taken_out():
    players, fn, exact = GAMES["team bonuses"]
    found = shapley(FunctionGame(fn, players), method="sample", budget=6000, seed=0)
    assert np.linalg.norm(found.values - exact(None)) < 0.025 * np.linalg.norm(exact(None))


@pytest.mark.slow
def test_many_weak_interactions_are_taken_out_too():
    """A regression on the players alone leaves 0.6% here."""
    players, fn, exact = GAMES["R²"]
    found = shapley(FunctionGame(fn, players), method="sample", budget=10_000, seed=0)
    assert np.linalg.norm(found.values - exact(provender)) < 0.0015 * np.linalg.norm(found.values)


def test_the_least_budget_gives_no_wild_estimate():
    game = GaussianRiskGame(0, np.diag(np.arange(1.0, 101)))
    found, exact = shapley(game, method="sample", budget=302, seed=0).values, shapley(game).values
    assert np.linalg.norm(found - exact) < 0.3 * np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("game", "options"),
    [
        (COLLEGE, {"samples": 4}),
        (COLLEGE, {"samples": 6}),
        (COLLEGE, {"samples": 20}),
        (COLLEGE, {"budget": 160}),
        (FunctionGame(lambda members: members @ np.arange(30) == 217.5, 30), {"budget": 600}),
    ],
)
def test_errors_that_cannot_be_trusted_say_so(game, options):
    found = shapley(game, method="sample", seed=0, **options)
    assert not found.reliable
    assert "cannot be trusted" in found.summary()


def test_enough_orders_are_trusted_though_a_player_adds_nothing():
    game = FunctionGame(lambda members: np.sqrt(members @ np.arange(8)), 8)
    assert shapley(game, method="sample", samples=100, seed=0).reliable
    assert shapley(COLLEGE, method="sample", seed=0).reliable


def veto_game(players, vetoes, others):
    weights = np.where(np.arange(players) < vetoes, players, 1)
    return VotingGame(weights, vetoes * players + others)


def covered(game, seeds, rule=shapley, **options):
    """For each reliable run, the part of the players whose interval holds the truth."""
    exact = rule(game).values
    runs = [rule(game, method="sample", seed=seed, **options) for seed in seeds]
    return [
        np.mean(np.abs(run.values - exact) <= 1.96 * run.stderr) for run in runs if run.reliable
    ]


@pytest.mark.parametrize(("rule", "enough"), [(shapley, 48), (banzhaf, 500)])
def test_few_samples_cover_or_warn(rule, enough):
    game = FunctionGame(lambda members: np.sqrt(members @ np.arange(1, 17) ** 2), 16).to_table()
    for samples in (4, 10, 20, enough * 4 // 5):
        assert not covered(game, range(5), rule, samples=samples)
    found = covered(game, range(60), rule, samples=enough)
    assert len(found) >= 55
    assert np.mean(found) >= 0.9


@pytest.mark.parametrize("rule", [shapley, banzhaf, lambda g, **o: owen(g, [[0], [1]], **o)])
def test_two_players_need_only_one_antithetic_draw(rule):
    game = TableGame([1, 2, 7])
    found = rule(game, method="sample", samples=4, seed=0)
    assert found.reliable
    assert_allclose(found.values, [3, 4])


def test_a_player_whose_turn_never_came_has_an_error():
    found = covered(veto_game(30, 5, 10), range(40), samples=200)
    assert found
    assert min(found) >= 0.8


@pytest.mark.parametrize(
    ("game", "budget", "seeds"),
    [
        (veto_game(30, 5, 10), 1000, [0, 9, 12, 13]),
        (veto_game(12, 3, 3), 512, [100, 101, 102]),
        # The surrogate is wild on the one couple that holds both vetoes.
        (veto_game(20, 2, 6), 2500, [100, 103]),
        (VotingGame([1] * 21, 11), 400, [101, 102]),
    ],
)
def test_votes_under_a_budget_are_not_confidently_wrong(game, budget, seeds):
    """Every interval is checked, also those that are marked as not to be trusted."""
    exact = shapley(game).values
    for seed in seeds:
        found = shapley(game, budget=budget, seed=seed)
        assert np.mean(np.abs(found.values - exact) <= 1.96 * found.stderr) >= 0.9


@pytest.mark.parametrize("smooth", [0, 0.1])
def test_votes_under_a_budget_whose_intervals_miss_are_not_trusted(smooth):
    """One undrawn coalition, the vetoes alone, tells such a vote from a bonus for those players."""
    vote, weights = veto_game(10, 2, 1), np.arange(1, 11)
    game = FunctionGame(lambda m: smooth * np.sqrt(m @ weights) + vote.evaluate(m), 10).to_table()
    exact, runs = shapley(game).values, [shapley(game, budget=200, seed=s) for s in range(20)]
    assert any(np.abs(run.values - exact).max() > 0.01 for run in runs)
    for run in runs:
        assert not run.reliable or np.mean(np.abs(run.values - exact) <= 1.96 * run.stderr) >= 0.8


@pytest.mark.parametrize("budget", [3000, 3800, 4088])
@pytest.mark.parametrize(
    "fn", [lambda m: (m * np.arange(1, 13) ** 2).max(axis=1), lambda m: m.sum(axis=1) ** 0.5]
)
def test_errors_near_a_full_budget_count_rounding(fn, budget):
    game = FunctionGame(fn, 12)
    found = shapley(game, method="sample", budget=budget, seed=0)
    assert (np.abs(found.values - shapley(game).values) <= 1.96 * found.stderr).all()


@pytest.mark.parametrize("seed", [21, 24, 40])
def test_an_error_that_rests_on_a_few_undrawn_pairs_is_widened(seed):
    game = VotingGame(np.arange(1, 11), 30)
    found = shapley(game, budget=1016, seed=seed)
    assert (np.abs(found.values - shapley(game).values) <= 1.96 * found.stderr).all()


def test_an_airport_game_is_all_but_exact_under_a_budget():
    costs = np.sort(np.random.default_rng(0).lognormal(0, 1, 40))
    exact = (np.diff(costs, prepend=0) / np.arange(40, 0, -1)).cumsum()
    game = FunctionGame(lambda members: (members * costs).max(axis=1), 40)
    found = shapley(game, budget=1000, seed=0).values
    assert np.linalg.norm(found - exact) < 0.005 * np.linalg.norm(exact)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["team bonuses", "weighted vote", "five ridges"])
def test_ordinary_runs_are_reliable_and_not_needlessly_wide(name):
    players, fn, exact = GAMES[name]
    found = scores(FunctionGame(fn, players), exact(provender), 4, budget=1000)
    assert 0.6 < found.std() < 1.1


@pytest.mark.parametrize(("players", "least"), [(3, 8), (5, 32), (6, 20)])
def test_the_least_budget_is_as_documented(players, least):
    game = FunctionGame(lambda members: np.sqrt(members @ np.arange(players)), players)
    shapley(game, method="sample", budget=least, seed=0)
    with pytest.raises(provender.InputError, match=f"at least {least} values"):
        shapley(game, method="sample", budget=least - 1)


def test_an_additive_game_is_recovered_to_rounding_error():
    game = FunctionGame(lambda members: 5 + members @ np.arange(12.0), 12)
    found = shapley(game, method="sample", budget=500, seed=0)
    assert_allclose(found.values, np.arange(12), atol=1e-11)
