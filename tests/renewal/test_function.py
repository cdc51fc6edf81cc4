"""The renewal function of awkward laws, against brackets and closed forms."""

import math
import pickle
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import provender as pv
from provender import InputError, renewal_function
from renewal_definitions import awkward_case, bracket


def assert_within_error(found, exact, most):
    assert abs(found.values - exact).max() <= found.error < most


def by_recursion(values, x):
    """H(x) for equally likely lives, in exact fractions."""
    lives = [Fraction(str(value)) for value in values]

    @cache
    def count(left):
        return sum(1 + count(left - life) for life in lives if life <= left) / Fraction(len(lives))

    return [float(count(Fraction(f"{place:.12g}"))) for place in x]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_the_error_is_honest_on_awkward_laws(seed):
    law, cdf, upper, terms = awkward_case(seed)
    found = renewal_function(law, upper, points=33, **terms)
    low, high = bracket(cdf, upper, 33, 2**10, **terms)
    slack = found.error + 1e-9
    assert (low - slack <= found.values).all()
    assert (found.values <= high + slack).all()
    assert found.error < 0.05


class ReplacedAt20(stats.rv_continuous):
    def _cdf(self, x):
        return -np.expm1(-((x / 50) ** 3))


@pytest.mark.parametrize(
    ("law", "terms"),
    [
        (ReplacedAt20(a=0, b=20)(), {}),
        (stats.weibull_min(3, scale=50), {"replace_at": 20}),
        (SimpleNamespace(cdf=lambda x: 1 if x >= 20 else -math.expm1(-((x / 50) ** 3))), {}),
    ],
)
def test_an_atom_counts_from_its_own_time_however_it_is_stated(law, terms):
    found = renewal_function(law, 40, points=5, **terms)
    weibull = stats.weibull_min(3, scale=50)
    low, high = bracket(weibull.cdf, 40, 5, 2**15, replace_at=20)
    assert_allclose(found.values, low, atol=2e-6)
    assert_allclose(found.values[-1], (low[-1] + high[-1]) / 2, atol=1e-7)
    assert found.error < 1e-6


def test_replacement_of_an_exponential_life_has_its_closed_form():
    # Failures are a Poisson process. The k-th planned replacement in a row follows the start or a
    # failure, by k lives without one.
    found = renewal_function(stats.expon(), 7, points=141, replace_at=0.7)
    k = np.arange(1, 11)[:, None]
    since = (found.x - 0.7 * k).round(12)
    planned = (np.exp(-0.7 * k) * (since >= 0) * (1 + since)).sum(axis=0)
    assert_within_error(found, found.x + planned, 1e-6)


def test_a_law_of_nearly_no_spread_is_a_staircase():
    found = renewal_function(stats.uniform(20 - 1e-6, 1e-6), 100, points=11)
    assert_within_error(found, found.x // 20, 1e-6)


@pytest.mark.parametrize(("sd", "upper"), [(1e-7, 50), (1e-3, 100), (1e-3, 1e6), (0.1, 1e6)])
def test_a_narrow_normal_life_matches_the_sum_of_its_terms(sd, upper):
    found = renewal_function(stats.norm(1, sd), upper, points=41)
    complete = (found.x.astype(int) - 1000).clip(0)
    n = complete + np.arange(1, 2001)[:, None]
    exact = complete + special.ndtr((found.x - n) / (sd * np.sqrt(n))).sum(axis=0)
    assert_within_error(found, exact, 1e-6 + 1e-9 * upper)


@pytest.mark.parametrize(("shift", "upper"), [(100, 1000), (0.1, 3)])
def test_a_threshold_under_an_unbounded_density(shift, upper):
    found = renewal_function(stats.gamma(0.2, loc=shift), upper, points=301)
    n = np.arange(1, 40)[:, None]
    exact = special.gammainc(0.2 * n, (found.x - shift * n).round(12).clip(0)).sum(axis=0)
    assert_allclose(found.values, exact, atol=1e-6)
    assert found.error < 1e-6


@pytest.mark.parametrize("upper", [1e4, 1e6, 1e9])
def test_far_out_it_is_its_asymptote(upper):
    law = stats.lognorm(0.5)
    found = renewal_function(law, upper, points=11)
    mean, variance = law.stats()
    line = found.x / mean + (variance / mean**2 - 1) / 2
    assert_allclose(found.values[1:], line[1:], rtol=1e-10)
    assert abs(found.values - line)[1:].max() <= found.error < 1e-6 * upper


def test_a_life_without_a_mean_has_no_asymptote_and_needs_none():
    # A sum of n Lévy lives is n² times one.
    found = renewal_function(stats.levy(), 1e6, points=11)
    exact = special.erfc(np.arange(1, 20_000)[:, None] / np.sqrt(2 * found.x[1:])).sum(axis=0)
    assert_within_error(found, np.append(0, exact), 1e-6)


@pytest.mark.parametrize(
    "describe",
    [
        list,
        np.float32,
        stats.ecdf,
        lambda values: stats.rv_discrete(values=(values, np.full(len(values), 1 / len(values)))),
    ],
)
@pytest.mark.parametrize(("values", "upper"), [([3.5, 4.25, 7, 9.5], 50), ([0.1, 0.3, 0.7], 2.5)])
def test_observed_values_match_the_recursion(describe, values, upper):
    found = renewal_function(describe(values), upper, points=51)
    assert_within_error(found, by_recursion(values, found.x), 1e-10)


def test_observed_values_without_a_common_unit():
    values = [1, math.e, math.pi]
    found = renewal_function(values, 20, points=21)
    assert_within_error(found, by_recursion(values, found.x), 1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::provender.ResultWarning")
@pytest.mark.parametrize(
    ("longer", "upper"), [(math.sqrt(2), 300), (1 + math.pi / 1000, 5000), (2.001, 1e5)]
)
def test_the_error_covers_jumps_that_are_finer_than_the_grid(longer, upper):
    found = renewal_function([1, longer], upper, points=14)
    # Of n lives, a binomial number are the longer one.
    n = np.arange(1, upper + 1)[:, None]
    exact = stats.binom.cdf((found.x - n) / (longer - 1) + 1e-9, n, 0.5).sum(axis=0)
    assert abs(found.values - exact).max() <= found.error


@pytest.mark.parametrize(("mean", "upper"), [(4, 60), (0.3, 5), (1e5, 1e6)])
def test_a_poisson_law_matches_the_sum_of_its_terms(mean, upper):
    found = renewal_function(stats.poisson(mean), upper, points=41)
    exact = stats.poisson.cdf(found.x // 1, mean * np.arange(1, 300)[:, None]).sum(axis=0)
    assert_allclose(found.values, exact, atol=1e-8)


def test_a_discrete_law_over_a_million_renewals():
    found = renewal_function(stats.geom(0.25), 4e6 + 0.5, points=8)
    assert_within_error(found, found.x // 1 / 4, 1e-3)


def test_the_negative_part_of_a_discrete_law_counts_as_0():
    found, same = (renewal_function(law, 9) for law in (stats.randint(-1, 3), [0, 0, 1, 2]))
    assert_allclose(found.values, same.values, atol=1e-12)


def test_a_cdf_in_single_precision_says_so_in_its_error():
    found = renewal_function(SimpleNamespace(cdf=lambda x: np.float32(-np.expm1(-x))), 5)
    assert_within_error(found, found.x, 1e-4)


def test_a_large_error_is_a_warning():
    # At that age, 1 − cdf has two digits left.
    with pytest.warns(pv.ResultWarning, match="may be off"):
        found = renewal_function(SimpleNamespace(cdf=lambda x: -np.expm1(-x)), 1, age=33, points=5)
    assert abs(found.values - found.x).max() <= found.error


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    plain, other = (
        renewal_function(
            stats.weibull_min(3, scale=40 * u), 90 * u, age=5 * u, rate=0.01 / u, replace_at=30 * u
        )
        for u in (1, unit)
    )
    assert_allclose(other.values, plain.values, atol=1e-7)


def test_a_result_pickles_without_its_distribution():
    found = renewal_function(SimpleNamespace(cdf=lambda x: -np.expm1(-x)), 3)
    assert_allclose(pickle.loads(pickle.dumps(found)).variance, found.x, atol=1e-8)


def test_values_that_look_like_probabilities_warn():
    with pytest.warns(pv.InputWarning, match="renewal_series"):
        renewal_function([0.2, 0.5, 0.3], 2)


@pytest.mark.parametrize(
    ("law", "terms", "message"),
    [
        ([3, -1], {}, r"distribution\[1\] must be at least 0"),
        ([3, np.nan], {}, r"distribution\[1\]"),
        ([], {}, "observed values"),
        ([[1, 2]], {}, "shape"),
        ("weibull", {}, "scipy.stats"),
        (np.exp, {}, "method cdf"),
        ([0, 0], {}, "always 0"),
        (stats.poisson(0), {}, "always 0"),
        (SimpleNamespace(cdf=np.ones_like), {}, "always 0"),
        (SimpleNamespace(cdf=lambda x: np.exp(-x)), {}, "never falls"),
        (SimpleNamespace(cdf=lambda x: x), {}, "as a probability"),
        (SimpleNamespace(cdf=lambda x: np.sqrt(2 - x) * 0), {}, "as a probability"),
        pytest.param(stats.geom(1e-9), {"upper": 1e9}, "limit", marks=pytest.mark.slow),
        (stats.gamma([1, -2]), {}, "index 1"),
        (stats.gamma([[1, 2]]), {}, "one number for each member"),
        (stats.gamma([1, 2]), {"age": [1, 2, 3]}, "has 2 and age has 3"),
        (stats.uniform(0, 10), {"age": 10}, "age must be one that a part"),
        (stats.uniform(0, 10), {"age": [1, 11], "replace_at": 5}, r"age\[1\]"),
        ([3, 4], {"age": 4}, "can reach"),
        (stats.expon(), {"age": -1}, "age"),
        (stats.expon(), {"age": []}, "age"),
        (stats.expon(), {"rate": [0, np.nan]}, r"rate\[1\]"),
        (stats.expon(), {"replace_at": 0}, "replace_at"),
    ],
)
def test_bad_input_is_named(law, terms, message):
    with pytest.raises(InputError, match=message):
        renewal_function(law, **{"upper": 5, **terms})
