import numpy as np
import pytest
from numpy.testing import assert_allclose

from game_definitions import gaussian_values, random_covariance
from provender import (
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    ProductionPlanning,
    ScenarioRiskGame,
    SolveError,
    TableGame,
    VotingGame,
    banzhaf,
    owen,
    shapley,
)

RNG, COV = np.random.default_rng(0), random_covariance(12)
GAMES = {
    "gaussian": GaussianRiskGame(1, COV),
    "cumulative": CumulativeRiskGame(1, RNG.uniform(1, 3, 12)),
    "scenario": ScenarioRiskGame(RNG.standard_t(4, (60, 12)), tail=0.11),
    "voting": VotingGame(RNG.integers(3, 20, 12), 70),
    "table": TableGame(RNG.normal(size=2**12 - 1)),
    "function": FunctionGame(lambda members: gaussian_values(members, np.ones(12), COV), 12),
}
GROUPS = [[0, 5, 7], [1, 2], [3], [4, 6, 8, 9], [10, 11]]


def in_groups(game, **options):
    return owen(game, GROUPS, **options)


@pytest.mark.parametrize("rule", [shapley, banzhaf, in_groups])
@pytest.mark.parametrize("name", ["gaussian", "cumulative", "scenario", "voting", "table"])
@pytest.mark.slow
def test_95_percent_intervals_cover_the_truth_95_percent_of_the_time(name, rule):
    exact = rule(GAMES[name]).values
    runs = [
        rule(GAMES[name], method="sample", samples=800, seed=seed, threads=1) for seed in range(120)
    ]
    scores = np.array([(run.values - exact) / run.stderr for run in runs])
    assert 0.925 < (np.abs(scores) <= 1.96).mean() < 0.975
    assert np.abs(scores.mean(axis=0)).max() < 0.45


@pytest.mark.parametrize("rule", [shapley, banzhaf, in_groups])
def test_a_function_is_sampled_as_the_kernel_samples(rule):
    games = GAMES["function"], GAMES["function"].to_table()
    called, native = (rule(game, method="sample", samples=600, seed=3) for game in games)
    assert_allclose(called.values, native.values, atol=1e-7)
    assert_allclose(called.stderr, native.stderr, atol=1e-7)


@pytest.mark.parametrize("name", GAMES)
def test_estimates_repeat_with_their_seed_and_add_up(name):
    game = GAMES[name]
    first, again, other = (
        shapley(game, method="sample", seed=s, threads=t) for s, t in ((1, 1), (1, 3), (2, 1))
    )
    assert first.values.tobytes() == again.values.tobytes() != other.values.tobytes()
    assert first.values.sum() == pytest.approx(game.evaluate(np.ones((1, 12)))[0])
    assert (first.method, first.samples) == ("sample", 10_000)


@pytest.mark.parametrize(
    ("game", "target"), [(GAMES["gaussian"].to_table(), 5e-3), (GAMES["gaussian"], 5e-5)]
)
def test_sampling_goes_on_to_a_target_error(game, target):
    calls = []
    found = shapley(
        game, method="sample", target_error=target, seed=0, progress=lambda *c: calls.append(c)
    )
    assert 0.8 * target < found.stderr.max() <= target
    assert_allclose(found.values, shapley(game).values, atol=4 * target)
    assert calls[-1] == (found.samples, found.samples)
    with pytest.raises(SolveError, match="needs about"):
        shapley(game, method="sample", target_error=1e-9)


def test_hundreds_of_players():
    game = CumulativeRiskGame(0, np.ones(200))
    found = shapley(game, method="sample", seed=0)
    assert np.abs((found.values - shapley(game).values) / found.stderr).max() < 4.5


@pytest.mark.slow
def test_a_long_correlated_horizon_is_planned_with_its_error(run):
    cov = 9 * 0.5 ** np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    short = ProductionPlanning(10, cov=cov[:12, :12])
    exact, sampled = short.solve(), short.solve(method="sample", seed=0)
    assert exact.stock_target_stderr is None
    assert (
        np.abs(sampled.stock_target - exact.stock_target) < 4 * sampled.stock_target_stderr
    ).all()

    files = {
        "f": "period,forecast\n" + "".join(f"{week},10\n" for week in range(40)),
        "c": "\n".join(",".join(map(str, row)) for row in cov),
    }
    assert "--method sample" in run("plan f.csv --covariance c.csv", **files).stderr
    assert (
        "Stock target  Its standard error"
        in run("plan f.csv --covariance c.csv --method sample").stdout
    )


def test_a_large_player_leaves_no_rounding_in_a_small_ones_estimate():
    game = GaussianRiskGame(0, np.diag([1e14 / 3, 0.3]))
    assert_allclose(banzhaf(game, method="sample", seed=0).values, banzhaf(game).values, rtol=2e-3)
