import timeit

import numpy as np
import pytest
from numpy.testing import assert_allclose
from relife.lifetime_models import Weibull
from relife.stochastic_processes import RenewalProcess
from scipy import signal, special, stats
from threadpoolctl import threadpool_limits

from memory import added_megabytes
from provender import renewal_function, renewal_series


def least_time(*arguments, **options):
    return min(timeit.repeat(lambda: renewal_function(*arguments, **options), number=1, repeat=5))


def weibull_renewals(shape, x):
    """H for a Weibull life of scale 1, by its power series in x^shape."""
    k, terms = np.arange(1, 41), []
    moments = special.gamma(shape * k + 1) / special.factorial(k)
    for moment in moments:
        terms.append(moment - moments[: len(terms)] @ np.array(terms[::-1]))
    return (x[:, None] ** (shape * k) * (-1.0) ** (k - 1) / special.gamma(shape * k + 1)) @ terms


@pytest.mark.parametrize(("shape", "target"), [(0.4, 1e-6), (2, 1e-9), (2.5, 1e-9)])
def test_renewal_function_accuracy(benchmark, report, shape, target):
    options = {"points": 10_001, "method": "numerical"}
    found = benchmark.pedantic(renewal_function, (stats.gamma(shape), 10), options)
    exact = special.gammainc(shape * np.arange(1, 200)[:, None], found.x).sum(axis=0)
    error = abs(found.values - exact).max()
    report(f"H_α, gamma shape {shape}, largest error", "", f"{error:.0e}", "", "", f"{target:.0e}")
    assert error <= found.error


@pytest.mark.parametrize(
    ("shape", "points", "target"),
    [(3, 200, "3×"), (1.5, 200, "3×"), (0.7, 200, "3×"), (3, 50_000, "150×")],
)
def test_renewal_function(race, shape, points, target):
    ours, theirs = stats.weibull_min(shape, scale=40), RenewalProcess(Weibull(shape, 1 / 40))
    with threadpool_limits(1):
        found, (_, peer) = race(
            f"H_α, Weibull shape {shape}, {points:,} points",
            lambda: renewal_function(ours, 60, points=points),
            "relife",
            lambda: theirs.renewal_function(60.0, points),
            target=target,
            rounds=51 if points < 1000 else 5,
        )
    exact = weibull_renewals(shape, found.x / 40)
    assert abs(found.values - exact).max() <= abs(peer - exact).max()


@pytest.mark.parametrize("replace_at", [None, 55.0])
def test_fleet(race, replace_at):
    ages = np.linspace(0, 50, 1000)
    ours, theirs = stats.weibull_min(3, scale=40), RenewalProcess(Weibull(3, 1 / 40))
    with threadpool_limits(1):
        found, (_, peer) = race(
            f"H_α, 1,000 ages at 200 points{', with planned replacement' * bool(replace_at)}",
            lambda: renewal_function(
                ours, 60, points=200, age=ages, replace_at=replace_at, threads=1
            ),
            "relife",
            lambda: theirs.renewal_function(60.0, 200, a0=ages, ar=replace_at),
            target="" if replace_at else "5×",
            rounds=3 if replace_at else 15,
        )
    gaps = abs(found.values - peer)
    assert np.median(gaps) < 1e-3
    assert found.error < gaps.max() / 2


def test_time_by_points_and_horizon(benchmark, report):
    life = stats.lognorm(0.5)
    by_points = benchmark.pedantic(
        lambda: [least_time(life, 10, points=n) / n for n in (10**4, 10**6)]
    )
    shown = ", ".join(f"{1e9 * time:.0f}" for time in by_points)
    report("H_α, ns a point at 10⁴ and 10⁶ points", "", shown, "", "", "n log n")
    shown = ", ".join(f"{1e3 * least_time(life, upper):.1f}" for upper in (1e1, 1e2, 1e4, 1e6))
    report("H_α, ms over 10, 100, 10⁴ and 10⁶ lives", "", shown, "", "", "equal")


def test_renewal_series(race):
    pmf = np.random.default_rng(0).dirichlet(np.ones(2**20))
    terms, _ = race(
        "Renewal series, 2²⁰ dense terms",
        lambda: renewal_series(pmf, 2**20),
        "one fftconvolve",
        lambda: signal.fftconvolve(pmf, pmf),
        target="0.5×",
    )
    assert_allclose(terms[1:], signal.fftconvolve(pmf, terms)[1 : 2**20], atol=1e-15)


def test_renewal_series_memory(benchmark, report):
    def bytes_per_term(length):
        setup = f"pmf = np.full({length}, 1 / {length})"
        return 1e6 * added_megabytes(setup, f"pv.renewal_series(pmf, {length})") / length

    sizes = benchmark.pedantic(lambda: [bytes_per_term(2**k) for k in (20, 23)])
    report(
        "Renewal series, bytes a term at 2²⁰ and 2²³",
        "",
        "{:.0f}, {:.0f}".format(*sizes),
        "",
        "",
        "equal",
    )
