"""A change of unit scales the shares, and changes no verdict."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from game_definitions import random_covariance
from provender import (
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    ScenarioRiskGame,
    TableGame,
    VotingGame,
    core_check,
    least_core,
    nucleolus,
    shapley,
)


def games(seed, unit):
    rng = np.random.default_rng(seed)
    table, losses, sd = rng.integers(0, 9, 63), rng.normal(size=(30, 6)), rng.random(6)
    return [
        TableGame(unit * table),
        GaussianRiskGame(unit * sd, unit**2 * random_covariance(6, seed)),
        CumulativeRiskGame(unit, unit * sd),
        ScenarioRiskGame(unit * losses, tail=0.2),
        FunctionGame(lambda members: unit * (members * sd).max(axis=1), 6, cost=True),
    ]


def prenucleolus(game):
    return nucleolus(game, individually_rational=False)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_shares_scale_and_verdicts_stay(seed):
    unit = [1e-6, 1e6, *10 ** np.random.default_rng(0).uniform(-6, 6, 2)][seed]
    for plain, scaled in zip(games(seed, 1.0), games(seed, unit), strict=True):
        for rule in (shapley, prenucleolus):
            before, after = rule(plain), rule(scaled)
            assert_allclose(after.values / unit, before.values, atol=1e-8)
            assert core_check(scaled, after).in_core == core_check(plain, before).in_core
        assert least_core(scaled).epsilon / unit == pytest.approx(least_core(plain).epsilon)
        for options in ({"samples": 200}, {"budget": 50}):
            before, after = (
                shapley(g, method="sample", seed=0, **options) for g in (plain, scaled)
            )
            assert (np.abs(after.values / unit - before.values) <= before.stderr / 10 + 1e-9).all()


@pytest.mark.parametrize("voters", [8, 60])
def test_the_unit_of_the_weights_changes_no_power(voters):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 30, voters)
    expected = shapley(VotingGame(weights, quota := weights.sum() // 2)).values
    for unit in (1e-6, 1e6, *10 ** rng.uniform(-6, 6, 30)):
        assert_allclose(shapley(VotingGame(unit * weights, unit * quota)).values, expected)
