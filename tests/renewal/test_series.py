import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import signal, special, stats

from provender import InputError, renewal_function, renewal_series


def by_recursion(pmf, length, discount):
    denominator = -discount * np.asarray(pmf)[:length]
    denominator[0] += 1
    return signal.lfilter([1], denominator, signal.unit_impulse(length))


def gamma_sum(shape, x, discount=1.0, shift=0.0):
    n = np.arange(1, 400)[:, None]
    return (discount**n * special.gammainc(shape * n, (x - shift * n).clip(0))).sum(axis=0)


@given(
    st.sampled_from([2, 9, 60, 390, 450, 1500, 9000]),
    st.sampled_from([1.0, 0.1, 0.01]),
    st.integers(1, 7000),
    st.sampled_from([0.0, 0.5, 0.99, 1.0]),
)
def test_series_matches_the_recursion(size, density, length, discount):
    rng = np.random.default_rng(length)
    pmf = rng.random(size) * (rng.random(size) < density)
    pmf[-1] += 0.5
    pmf /= pmf.sum()
    found = renewal_series(pmf, length, discount=discount)
    assert_allclose(found, by_recursion(pmf, length, discount), rtol=1e-10, atol=1e-13)
    assert found.min() >= 0


@pytest.mark.parametrize("ratio", [0.5, 0.99, 0.9999])
def test_a_million_terms_of_geometric_demand(ratio):
    pmf = (1 - ratio) * ratio ** np.arange(2**20)
    assert_allclose(renewal_series(pmf, 2**20)[1:], (1 - ratio) / ratio, rtol=1e-8)


def test_demand_that_is_nearly_always_zero_keeps_its_digits():
    assert_allclose(renewal_series([1 - 1e-13, 1e-13], 3), 1e13, rtol=1e-12)


@pytest.mark.parametrize("discount", [1.0, 0.9])
@pytest.mark.parametrize("shape", [0.4, 0.5, 0.8, 1, 1.3, 2, 2.5, 7, 40])
def test_gamma_demand_is_accurate_and_its_error_is_honest(shape, discount):
    for method in ("auto", "numerical"):
        found = renewal_function(
            stats.gamma(shape), 10, points=10001, discount=discount, method=method
        )
        sampled = np.r_[0:200, 200:10001:49]
        error = abs(found.values[sampled] - gamma_sum(shape, found.x[sampled], discount)).max()
        assert error <= found.error <= (1e-9 if shape >= 2 else 1e-6)
        assert (found.method == "erlang") == (method == "auto" and shape == int(shape))


@pytest.mark.parametrize("points", [2, 3, 18, 777])
@pytest.mark.parametrize(
    ("shape", "shift", "upper"),
    [(0.1, 0, 3), (0.5, 0.7, 9), (1, 1 / 3, 5), (3000, 0, 2e4), (2.5, 0, 500)],
)
def test_the_error_is_honest_on_hard_distributions(shape, shift, upper, points):
    found = renewal_function(stats.gamma(shape, loc=shift), upper, points=points)
    assert abs(found.values - gamma_sum(shape, found.x, shift=shift)).max() <= found.error < 2e-3


def test_uniform_demand_in_scipys_newer_form():
    found = renewal_function(stats.Uniform(a=0, b=1), 1.9)
    exact = np.expm1(found.x) - (found.x - 1).clip(0) * np.exp(found.x - 1)
    assert abs(found.values - exact).max() <= found.error < 1e-6


def test_weibull_demand_matches_the_published_table():
    # Tijms, A First Course in Stochastic Models, Table 8.1.1.
    found = renewal_function(
        stats.weibull_min(2.101349094688544, scale=1.129063389539609), 2.5, points=26
    )
    assert_allclose(
        found.values[[1, 2, 4, 6, 8, 10, 12]],
        [0.0061, 0.0261, 0.1087, 0.2422, 0.4141, 0.6091, 0.8143],
        atol=1e-4,
    )
    assert_allclose(found.values[[15, 20, 25]], [1.124, 1.627, 2.125], atol=1e-3)


def test_a_negative_part_counts_as_periods_without_demand():
    # Shifting an exponential left leaves an exponential, reached with probability 0.8.
    found = renewal_function(stats.expon(loc=np.log(0.8)), 5)
    assert_allclose(found.values, (1 + found.x) / 0.8 - 1, atol=1e-9)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: renewal_series([0.5, 0.4], 5), "sum to 1"),
        (lambda: renewal_series([1.5, -0.5], 5), r"pmf\[1\]"),
        (lambda: renewal_series([1.0], 5), "infinite"),
        (lambda: renewal_series([0, 1], -1), "length"),
        (lambda: renewal_series([0, 1], 10**12), "limit"),
        (lambda: renewal_series([0, 1], 5, discount=1.1), "discount"),
        (lambda: renewal_function(stats.gamma, 5), "parameters"),
        (lambda: renewal_function(stats.gamma(-2), 5), "not valid"),
        (lambda: renewal_function(stats.norm(-1), 5), "negative"),
        (lambda: renewal_function(stats.expon(), 0), "upper"),
        (lambda: renewal_function(stats.expon(), 1, points=10**10), "limit"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
