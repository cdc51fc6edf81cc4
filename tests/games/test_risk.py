"""Scenarios with probabilities, Euler's rule, pooled stock and the error from the scenarios."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import provender as pv
from game_definitions import memberships
from provender import InputError, InputWarning, ScenarioRiskGame, euler, shapley

RNG = np.random.default_rng(0)
LOSSES = RNG.standard_t(4, (40, 5)).round(1)
REPEATS = RNG.integers(0, 4, 40)
CHANCES = REPEATS / REPEATS.sum()
FRAME = pd.DataFrame(LOSSES, columns=list("ABCDE"), index=[f"s{k}" for k in range(40)])


def shortfall(totals, chances, tail):
    """Rockafellar and Uryasev's form, which sorts nothing."""
    return (totals + (totals - totals[:, None]).clip(0) @ chances / tail).min()


def weighted(tail=0.13):
    return ScenarioRiskGame(LOSSES, probabilities=CHANCES, tail=tail)


@pytest.mark.parametrize("tail", [1e-300, 0.01, 0.13, 0.5])
@pytest.mark.parametrize("spread", [0, 1, 8])
def test_values_with_probabilities_match_the_definition(tail, spread):
    rng = np.random.default_rng(spread)
    losses, chances = rng.integers(-3, 6, (150, 5)), rng.lognormal(0, spread, 150)
    chances[::7] *= spread == 0
    chances /= chances.sum()
    game = ScenarioRiskGame(losses, probabilities=chances, tail=tail)
    table = [shortfall(losses @ members, chances, tail) for members in memberships(5)]
    assert_allclose(game.evaluate(memberships(5)), table, atol=1e-11)
    assert_allclose(game.to_table().values, table, atol=1e-11)
    found, expected = shapley(game), shapley(pv.TableGame(table))
    assert_allclose([found.values, found.standalone], [expected.values, expected.standalone])


@pytest.mark.parametrize(
    "solve",
    [
        shapley,
        pv.banzhaf,
        euler,
        pv.nucleolus,
        pv.interactions,
        lambda game: pv.owen(game, [[0, 1], [2, 3, 4]]),
        lambda game: shapley(game, method="sample", samples=400, seed=1),
        lambda game: pv.banzhaf(game, method="sample", samples=800, seed=1),
        lambda game: shapley(pickle.loads(pickle.dumps(game))),
    ],
)
def test_probabilities_act_as_repeated_scenarios(solve):
    # Every row is repeated, so that both games put their players in one order.
    game = ScenarioRiskGame(LOSSES, probabilities=(REPEATS + 1) / (REPEATS + 1).sum(), tail=0.13)
    repeated = ScenarioRiskGame(LOSSES.repeat(REPEATS + 1, axis=0), tail=0.13)
    assert_allclose(solve(game).values, solve(repeated).values, atol=1e-8)


def test_an_impossible_scenario_changes_nothing():
    losses, chances = np.vstack([LOSSES, np.full(5, 1e9)]), np.append(CHANCES, 0)
    game = ScenarioRiskGame(losses, probabilities=chances, tail=0.13)
    for solve in (shapley, euler):
        assert_allclose(solve(game).values, solve(weighted()).values, atol=1e-12)


def test_a_checkpoint_knows_the_probabilities(tmp_path):
    shapley(weighted(), checkpoint=tmp_path / "run")
    for other in (None, CHANCES[::-1]):
        game = ScenarioRiskGame(LOSSES, probabilities=other, tail=0.13)
        with pytest.raises(InputError, match="another game"):
            shapley(game, checkpoint=tmp_path / "run")


def test_probabilities_are_matched_by_label():
    series = pd.Series(CHANCES, FRAME.index)
    for losses, probabilities in [
        (FRAME, series[::-1]),
        (FRAME, series[::-1].to_frame()),
        (FRAME, series[::-1].to_dict()),
        (FRAME.reset_index(names="scenario"), series[::-1]),
        (FRAME.reset_index(drop=True), series.reset_index(drop=True)[::-1]),
        (FRAME.reset_index(names="scenario"), series.reset_index(drop=True)[::-1]),
        (dict(FRAME.items()), series[::-1]),
        (FRAME.assign(p=series), "p"),
        ({"p": series[::-1], **dict(FRAME.items())}, "p"),
        (FRAME, CHANCES.tolist()),
    ]:
        game = ScenarioRiskGame(losses, probabilities=probabilities)
        assert game.players == tuple("ABCDE")
        assert_allclose(np.column_stack([game.losses, game.probabilities]), np.c_[LOSSES, CHANCES])
    with pytest.raises(InputError, match="no value for row 's0'"):
        ScenarioRiskGame(FRAME, probabilities=series.rename({"s0": "other"}))


def test_row_numbers_are_not_taken_for_the_scenarios_ids():
    frame = pd.DataFrame({"scenario": [2, 0, 1], "A": [1, 5, 2], "p": [0.2, 0.3, 0.5]})
    with pytest.warns(InputWarning, match="taken to name the rows"):
        game = ScenarioRiskGame(frame[["scenario", "A"]], probabilities=frame.p)
    assert game.probabilities.tolist() == [0.2, 0.3, 0.5]
    with pytest.warns(InputWarning, match="paired in order"):
        ScenarioRiskGame(np.eye(3), probabilities=frame.p[::-1])
    with pytest.raises(InputError, match="has none"):
        ScenarioRiskGame(frame[["p"]], probabilities="p")


def test_a_column_of_probabilities_is_no_player_in_silence():
    with pytest.warns(InputWarning, match="give probabilities='Probability'"):
        ScenarioRiskGame(FRAME.assign(Probability=CHANCES))
    with pytest.warns(InputWarning, match="holds the probabilities"):
        ScenarioRiskGame(FRAME.assign(q=CHANCES), probabilities=CHANCES)


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        ([0.5, 0.5], "one for each of 3 scenarios"),
        (1 / 3, "one for each of 3 scenarios"),
        ([0.5, 0.6, -0.1], r"probabilities\[2\] must be at least 0"),
        ([0.5, np.nan, 0.5], r"probabilities\[1\]"),
        ([20, 30, 50], "add up to 1, not 100"),
        ([0, 0, 0], "add up to 1, not 0"),
        ("p", "has no titles"),
    ],
)
def test_bad_probabilities(probabilities, message):
    with pytest.raises(InputError, match=message):
        ScenarioRiskGame(np.eye(3), probabilities=probabilities)


def test_rounded_probabilities_are_scaled_with_a_warning():
    with pytest.warns(InputWarning, match="add up to 0.999"):
        assert_allclose(ScenarioRiskGame(np.eye(3), probabilities=[0.333] * 3).probabilities, 1 / 3)


SMOOTH, SD = RNG.normal(size=(300, 5)), np.array([3.0, 0, 1, 4, 2])
UNEVEN = RNG.dirichlet(np.ones(300))
NESTED = np.minimum.outer(*[np.cumsum(SD**2)] * 2)


def normal(cov):
    return lambda sizes: pv.GaussianRiskGame(sizes * SD, np.outer(sizes, sizes) * cov)


@pytest.mark.parametrize(
    ("scaled", "game"),
    [
        (lambda sizes: ScenarioRiskGame(SMOOTH * sizes, tail=0.035), None),
        (lambda sizes: ScenarioRiskGame(SMOOTH * sizes, probabilities=UNEVEN, tail=0.1), None),
        (normal(np.cov(SMOOTH.T)), None),
        (normal(NESTED), pv.CumulativeRiskGame(SD, SD)),
    ],
)
def test_euler_shares_are_the_gradient_and_in_the_core(scaled, game):
    game, everyone = game or scaled(np.ones(5)), np.ones((1, 5))
    shares = euler(game)
    gradient = [
        (scaled(1 + step).evaluate(everyone) - scaled(1 - step).evaluate(everyone))[0] / 2e-6
        for step in 1e-6 * np.eye(5)
    ]
    assert_allclose(shares.values, gradient, atol=1e-7)
    assert_allclose(shares.standalone, shapley(game).standalone)
    assert pv.core_check(game, shares)
    assert shares.summary().startswith("Euler shares of the mean loss")


@pytest.mark.parametrize("unit", [1, 0.1, 1e-200, 1e200])
def test_euler_shares_ties_whatever_their_order_and_rounding(unit):
    losses = unit * np.array([[9, 1], [3, 0], [1, 2], [0, 3], [0, 0]])
    for order in (slice(None), slice(None, None, -1)):
        found = euler(ScenarioRiskGame(losses[order], tail=0.4)).values
        assert_allclose(found / unit, [(9 + 4 / 3) / 2, (1 + 5 / 3) / 2])


def test_euler_gives_the_means_where_the_total_does_not_vary():
    hedged = np.column_stack([SMOOTH, 7 - SMOOTH.sum(axis=1)])
    means = hedged.mean(axis=0)
    assert_allclose(euler(ScenarioRiskGame(hedged)).values, means)
    assert_allclose(euler(pv.GaussianRiskGame(means, np.cov(hedged.T))).values, means)
    assert euler(pv.CumulativeRiskGame([1, 2], 0)).values.tolist() == [1, 2]
    assert euler(ScenarioRiskGame([[1, 2]])).values.tolist() == [1, 2]


def test_euler_shares_take_no_rounding_from_outside_the_tail():
    losses = np.vstack([np.full(5, -1e15), LOSSES])
    game = ScenarioRiskGame(losses, probabilities=[0, *CHANCES], tail=0.13)
    assert_allclose(euler(game).values, euler(weighted()).values, rtol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_stores_whose_demands_cancel_are_in_the_core(seed):
    two = np.random.default_rng(seed).integers(0, 9, (7, 2))
    sales = 0.1 * np.column_stack([two, 30 - two.sum(axis=1)])
    game = ScenarioRiskGame.pooling(sales, holding_cost=1, shortage_cost=3)
    assert pv.core_check(game, euler(game))
    assert not pv.core_check(game, [1e-10, 0, 0])


def test_euler_needs_a_risk_game():
    with pytest.raises(InputError, match="not a VotingGame"):
        euler(pv.VotingGame([1, 1], 2))


@pytest.mark.parametrize(("holding", "shortage"), [(1, 9), (5, 2), (0.3, 1000)])
@pytest.mark.parametrize("chances", [None, CHANCES])
def test_pooling_costs_what_the_best_shared_stock_does(holding, shortage, chances):
    history = np.random.default_rng(1).poisson([3, 20, 8, 0], (40, 4))
    game = ScenarioRiskGame.pooling(
        history, holding_cost=holding, shortage_cost=shortage, probabilities=chances
    )
    for members, value in zip(memberships(4), game.to_table().values, strict=True):
        left = np.arange(80)[:, None] - history @ members
        costs = np.average(np.maximum(holding * left, -shortage * left), axis=1, weights=chances)
        assert value == pytest.approx(costs.min(), abs=1e-10)
    assert "holding and shortage cost" in pickle.loads(pickle.dumps(euler(game))).summary()


@pytest.mark.parametrize("costs", [(0, 1), (1, -1), (1, np.nan), ([1, 2], 3), (1e-20, 1)])
def test_pooling_needs_two_positive_costs(costs):
    with pytest.raises(InputError, match="_cost"):
        ScenarioRiskGame.pooling(LOSSES, holding_cost=costs[0], shortage_cost=costs[1])


def fresh(kind, rng):
    losses = 50 + rng.normal(size=(600, 4)) * [1, 2, 3, 0]
    if kind == "pooling":
        return ScenarioRiskGame.pooling(losses, holding_cost=1, shortage_cost=1)
    if kind == "importance":
        # The first player's losses are drawn one deviation too high, and weighted back.
        weights = np.exp(50 - losses[:, 0])
        losses[:, 0] += 1
        return ScenarioRiskGame(losses, probabilities=weights / weights.sum(), tail=0.2)
    return ScenarioRiskGame(losses, tail=0.1)


@pytest.mark.parametrize("kind", ["plain", "pooling", "importance"])
def test_the_scenario_error_is_the_spread_over_fresh_scenarios(kind):
    rng = np.random.default_rng(2)
    spread = np.std([shapley(fresh(kind, rng)).values for _ in range(200)], axis=0)
    found = [shapley(fresh(kind, rng), resamples=40, seed=s).scenario_stderr for s in range(6)]
    assert_allclose(np.mean(found, axis=0), spread, rtol=0.25, atol=1e-12)


def test_resamples_leave_the_shares_alone_and_repeat_anywhere():
    game = ScenarioRiskGame(RNG.normal(size=(100, 15)), tail=0.1)
    options, seen = {"method": "sample", "samples": 200, "seed": 3}, []
    found = shapley(game, resamples=5, progress=lambda *both: seen.append(both), **options)
    assert found.values.tolist() == shapley(game, **options).values.tolist()
    assert seen[-1] == (5, 5)
    with ThreadPoolExecutor(2) as pool:
        again = shapley(game, resamples=5, executor=pool, **options)
    assert again.scenario_stderr.tolist() == found.scenario_stderr.tolist()


def test_the_scenario_error_is_shown():
    found = pickle.loads(pickle.dumps(shapley(weighted(0.5), resamples=10, seed=0)))
    assert found.stderr is None
    assert found.to_frame()["scenario_stderr"].tolist() == found.scenario_stderr.tolist()
    assert "Scenario error" in found.summary()
    assert (
        "95% interval, with scenario error" in found.plot().axes[0].get_legend_handles_labels()[1]
    )


@pytest.mark.parametrize("game", [ScenarioRiskGame(LOSSES), ScenarioRiskGame([[1, 2]]), weighted()])
def test_the_scenario_error_of_a_thin_tail_is_doubted(game):
    with pytest.warns(pv.ResultWarning, match="only a few scenarios"):
        assert "likely too small" in shapley(game, resamples=5, seed=0).summary()


def test_resamples_need_scenarios_and_a_count():
    with pytest.raises(InputError, match="needs scenarios"):
        shapley(pv.GaussianRiskGame(0, np.eye(2)), resamples=10)
    with pytest.raises(InputError, match="resamples"):
        shapley(weighted(), resamples=1)
