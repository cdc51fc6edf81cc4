"""Ages, present values, fleets, and the count's spread."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from provender import InputError, ResultWarning, renewal_function

WEIBULL = stats.weibull_min(3, scale=40)


def simulated_times(law, *, age=0, replace_at=np.inf, runs=100_000, lives=7):
    """The times of the first renewals in each run."""
    chances = np.random.default_rng(1).random((runs, lives))
    chances[:, 0] *= law.sf(age) if age else 1
    lengths = np.minimum(law.isf(chances), replace_at)
    lengths[:, 0] = (lengths[:, 0] - age).clip(0)
    return lengths.cumsum(axis=1)


@pytest.mark.parametrize(
    ("law", "terms"),
    [
        (WEIBULL, {"age": 30}),
        (WEIBULL, {"replace_at": 20}),
        (WEIBULL, {"age": 12.5, "replace_at": 25}),
        (WEIBULL, {"age": 45, "replace_at": 30}),
        (WEIBULL, {"age": 150}),
        (stats.weibull_min(0.5, loc=10, scale=20), {"age": 4}),
        (stats.randint(10, 30), {"age": 17.5}),
        (stats.randint(10, 30), {"age": 18, "replace_at": 21.5}),
    ],
)
def test_everything_matches_a_simulation(law, terms):
    times = simulated_times(law, **terms)
    counts = (times <= 60).sum(axis=1)
    found = renewal_function(law, 60, points=7, rate=0.04, discount=0.9, **terms)
    worth = (times <= 60) * np.exp(-0.04 * times) * 0.9 ** np.arange(1, 8)
    assert found.values[-1] == pytest.approx(worth.sum(axis=1).mean(), abs=0.004)
    assert found.variance[-1] == pytest.approx(counts.var(), rel=0.02, abs=1e-3)
    chances = found.count_probabilities
    assert_allclose(
        chances, np.bincount(counts, minlength=99)[: len(chances)] / len(counts), atol=0.006
    )
    # The count's distribution and the variance come by different ways.
    n = np.arange(len(chances))
    assert chances.sum() == pytest.approx(1, abs=1e-12)
    assert chances @ (n - chances @ n) ** 2 == pytest.approx(found.variance[-1], abs=1e-6)


def test_gamma_lives_have_closed_forms_for_all():
    found = renewal_function(stats.gamma(0.6), 8, points=41)
    n, x = np.arange(1, 120)[:, None], found.x
    terms = special.gammainc(0.6 * n, x)
    assert_allclose(found.density, stats.gamma.pdf(x, 0.6 * n).sum(axis=0), rtol=1e-7)
    assert_allclose(
        found.variance, ((2 * n - 1) * terms).sum(axis=0) - terms.sum(axis=0) ** 2, atol=1e-8
    )
    chances = -np.diff(terms[:, -1], prepend=1)
    assert_allclose(found.count_probabilities[:40], chances[:40], atol=1e-10)


def test_present_values_of_a_poisson_process():
    found = renewal_function(stats.expon(scale=2), 500, age=3, rate=0.02)
    assert_allclose(found.values, -np.expm1(-0.02 * found.x) / 0.04, atol=1e-8)
    assert_allclose(found.density, np.exp(-0.02 * found.x) / 2, atol=1e-7)
    assert_allclose(found.variance, found.x / 2, atol=1e-6)


def test_the_density_leaves_out_the_jumps():
    assert not renewal_function([2, 3], 12).density.any()
    found = renewal_function(stats.expon(), 1.5, points=4, replace_at=0.9)
    assert_allclose(found.density, 1 + np.exp(-0.9) * (found.x > 0.9), atol=1e-6)


def test_the_count_of_ten_thousand_renewals():
    chances = renewal_function(stats.expon(), 1e4, points=2).count_probabilities
    assert_allclose(chances, stats.poisson.pmf(np.arange(len(chances)), 1e4), atol=1e-9)
    with pytest.raises(InputError, match="limit"):
        _ = renewal_function(stats.expon(), 1e9, points=2).count_probabilities


def test_a_fleet_of_poisson_processes_is_one():
    scales = np.linspace(1, 9, 50)
    fleet = renewal_function(stats.expon(scale=scales), 10, points=3, age=scales[::-1])
    assert_allclose(fleet.values, fleet.x[:, None] / scales, atol=fleet.error)
    chances = fleet.count_probabilities
    assert_allclose(
        chances, stats.poisson.pmf(np.arange(len(chances)), (10 / scales).sum()), atol=1e-9
    )


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        (stats.weibull_min, {"c": [0.7, 3, 3], "loc": [0, 0, 2], "scale": 4}),
        (stats.uniform, {"loc": [-1, 0, 3], "scale": [4, 3, 1]}),
        (stats.poisson, {"mu": [1, 4, 900], "loc": [0, 0.5, -890]}),
        (stats.Uniform, {"a": [0, 1, 2], "b": 5}),
        (stats.gamma, {"a": 2.5}),
    ],
)
def test_each_member_is_as_it_would_be_alone(family, parameters):
    terms = {"age": [0, 1, 2.5], "rate": [0.1, 0, 0], "replace_at": [np.inf, 2, np.inf]}
    fleet = renewal_function(family(**parameters), 12, points=25, **terms)
    chances = [1]
    for member in range(3):
        own, own_terms = (
            {name: np.broadcast_to(value, 3)[member] for name, value in given.items()}
            for given in (parameters, terms)
        )
        alone = renewal_function(family(**own), 12, points=25, **own_terms)
        assert_allclose(fleet.values[:, member], alone.values, atol=fleet.error + alone.error)
        assert_allclose(fleet.variance[:, member], alone.variance, atol=1e-6)
        chances = np.convolve(chances, alone.count_probabilities)
    assert_allclose(fleet.count_probabilities[:20], np.pad(chances, (0, 20))[:20], atol=1e-7)


@pytest.mark.parametrize(
    "law", [WEIBULL, stats.weibull_min(0.6, scale=40), stats.uniform(20, 50), stats.norm(30, 15)]
)
def test_many_ages_are_interpolated_within_the_error(law):
    ages = np.random.default_rng(0).uniform(-2, 50, 160).clip(0).round(2)
    fleet = renewal_function(law, 60, points=20, age=ages)
    some = renewal_function(law, 60, points=20, age=ages[:40])
    assert abs(fleet.values[:, :40] - some.values).max() <= fleet.error + some.error < 1e-5
    assert_allclose(fleet.density[:, :40], some.density, atol=1e-5)


def test_threads_change_no_bit():
    one, many = (
        renewal_function(WEIBULL, 60, points=9, age=np.arange(20), replace_at=30, threads=threads)
        for threads in (1, 3)
    )
    assert_array_equal(one.values, many.values)


def test_series_name_the_members_and_are_matched_by_label():
    ages = pd.Series({"pump": 30, "fan": 0})
    fleet = renewal_function(
        WEIBULL, 60, points=2, age=ages, rate=pd.Series({"fan": 0.04, "pump": 0})
    )
    frame = fleet.to_frame()
    assert frame["member"].tolist() == ["pump", "pump", "fan", "fan"]
    assert_allclose(frame["value"], [0, 1.884, 0, 0.3128], atol=1e-4)


@pytest.mark.parametrize("age", [0, pd.Series({"fan": 5, "pump": 3})])
def test_the_parameters_of_the_law_are_matched_by_label_too(age):
    law = stats.expon(pd.Series({"fan": 0, "pump": 0}), scale=pd.Series({"pump": 1, "fan": 10}))
    fleet = renewal_function(law, 10, points=2, age=age)
    assert fleet.members == ("fan", "pump")
    assert_allclose(fleet.values[-1], [1, 10])


def test_a_fleet_of_one_keeps_its_column():
    assert renewal_function(WEIBULL, 60, points=5, age=[3]).values.shape == (5, 1)
    assert renewal_function(WEIBULL, 60, points=5, age=np.array(3)).values.shape == (5,)


@pytest.mark.parametrize(
    ("law", "density"),
    [
        (stats.weibull_min(0.99), np.inf),
        (stats.beta(0.5, 0.5), np.inf),
        (stats.lomax(2), 2),
        (stats.weibull_min(1.01), 0),
        (stats.gamma(1.2), 0),
        (stats.lognorm(3), 0),
    ],
)
def test_the_density_starts_at_that_of_a_life(law, density):
    assert renewal_function(law, 10, points=3).density[0] == pytest.approx(density)


def test_a_pole_of_the_density_returns_after_each_planned_replacement():
    found = renewal_function(stats.gamma(0.8), 0.75, points=4, replace_at=0.5)
    assert np.isinf(found.density).tolist() == [True, False, True, False]


def test_a_variance_that_is_lost_to_cancellation_is_a_warning():
    found = renewal_function(stats.norm(1, 0.01), 1e8, points=3)
    with pytest.warns(ResultWarning, match="variance may be off"):
        _ = found.variance
