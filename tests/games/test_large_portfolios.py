"""The sampler for large scenario games: honest errors, and no harm where losses are not normal."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from portfolios import PORTFOLIOS
from provender import ScenarioRiskGame, banzhaf, shapley
from provender.games.sampling import scenario
from release_record import Stopped, stop_halfway

pytestmark = pytest.mark.filterwarnings("ignore:The standard errors cannot be trusted")


@cache
def portfolio(name, is_weighted=False):
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(np.ones(1300)) if is_weighted else None
    return ScenarioRiskGame(PORTFOLIOS[name](rng, 1300, 17), probabilities=chances, tail=0.02)


def estimates(rule, game, samples, runs):
    found = [rule(game, method="sample", samples=samples, seed=s, threads=1) for s in range(runs)]
    return np.array([[each.values, each.stderr] for each in found]).swapaxes(0, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rule", "is_weighted"),
    [(name, shapley, False) for name in PORTFOLIOS]
    + [("skewed", shapley, True), ("credit", banzhaf, True)],
)
def test_errors_are_honest_and_below_those_of_permutations(name, rule, is_weighted, monkeypatch):
    game = portfolio(name, is_weighted)
    assert scenario.is_sampled_by_size(game)
    exact, (values, stderr) = rule(game).values, estimates(rule, game, 64, 40)
    assert np.mean(np.abs(values - exact) <= 1.96 * stderr + 1e-9) > 0.9
    assert np.linalg.norm(stderr) < 1.5 * np.linalg.norm(values - exact)
    assert (np.abs(values.mean(axis=0) - exact) <= 4.5 * values.std(axis=0) / 40**0.5 + 1e-9).all()
    if rule is shapley:
        assert_allclose(values.sum(axis=1), exact.sum())
        monkeypatch.setattr(scenario, "_FEWEST_SCENARIOS", np.inf)
        permuted = estimates(rule, game, 64, 40)[0]
        assert np.linalg.norm(values - exact) < np.linalg.norm(permuted - exact)


def test_the_control_variate_earns_its_keep(monkeypatch):
    controlled = estimates(shapley, portfolio("hedged"), 256, 1)[1]
    monkeypatch.setattr(scenario, "_MOST_CONTROLLED_PLAYERS", 0)
    plain = estimates(shapley, portfolio("hedged"), 256, 1)[1]
    assert np.linalg.norm(controlled) < 0.6 * np.linalg.norm(plain)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_change_nothing_and_a_constant_gets_itself(unit):
    game = portfolio("degenerate")
    scaled = ScenarioRiskGame(unit * game.losses, tail=game.tail)
    (values,), (stderr,) = found = estimates(shapley, scaled, 32, 1)
    assert_allclose(found / unit, estimates(shapley, game, 32, 1), rtol=1e-4, atol=1e-8)
    assert (values[5], stderr[5]) == (unit * 1e6, 0)


def test_losses_that_rise_together_are_shared_exactly():
    game = ScenarioRiskGame(np.outer(np.random.default_rng(0).normal(size=1500), range(1, 21)))
    found = shapley(game, method="sample", target_error=1e-9, seed=0)
    assert_allclose(found.values, found.standalone)


def test_the_bits_are_the_same_on_threads_executors_and_after_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(scenario, "_PIECE_LOSSES", 0)
    game, options = portfolio("market", True), {"method": "sample", "samples": 256, "seed": 1}
    expected = shapley(game, threads=1, **options).values.tobytes()
    with pytest.raises(Stopped):
        shapley(game, checkpoint=tmp_path / "run", progress=stop_halfway, **options)
    with ThreadPoolExecutor(2) as pool:
        for more in ({"threads": 2}, {"executor": pool}, {"checkpoint": tmp_path / "run"}):
            found = shapley(pickle.loads(pickle.dumps(game)), **options, **more)
            assert found.values.tobytes() == expected


def test_permutations_finish_a_journal_that_they_began(tmp_path, monkeypatch):
    game, options = portfolio("skewed"), {"method": "sample", "samples": 200, "seed": 1}
    with monkeypatch.context() as patch:
        patch.setattr(scenario, "_FEWEST_SCENARIOS", np.inf)
        then = shapley(game, checkpoint=tmp_path / "run", **options)
    now = shapley(game, checkpoint=tmp_path / "run", **options)
    assert now.values.tobytes() == then.values.tobytes()
