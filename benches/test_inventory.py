import time

import numpy as np
import pytest
from inventoryanalytics.lotsizing.stochastic.stationary.zhengfedergruen1991 import ZhengFedergruen
from numpy.testing import assert_allclose
from relife.lifetime_models import Gamma
from relife.stochastic_processes import RenewalProcess
from scipy import signal, special, stats
from stockpyl.ss import s_s_discrete_exact

from memory import added_megabytes
from provender import BackorderInventory, InventoryCatalogue, renewal_function, renewal_series

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}

# Source text, so that a fresh process can make the same history when memory is measured.
SPARE_PARTS = (
    "rng.poisson(rng.gamma(2, 0.6, {items}), (51, {items})) * (rng.random((51, {items})) < 0.4)"
)


def spare_parts(items):
    """51 months of slow movers, three quarters of them without demand."""
    return eval(SPARE_PARTS.format(items=items), {"rng": np.random.default_rng(0)})


@pytest.mark.parametrize(("shape", "target"), [(0.4, 1e-6), (2, 1e-9), (2.5, 1e-9)])
def test_renewal_function_accuracy(benchmark, report, shape, target):
    options = {"points": 10_001, "method": "numerical"}
    found = benchmark.pedantic(renewal_function, (stats.gamma(shape), 10), options)
    exact = special.gammainc(shape * np.arange(1, 200)[:, None], found.x).sum(axis=0)
    error = abs(found.values - exact).max()
    report(f"H_α, gamma shape {shape}, largest error", "", f"{error:.0e}", "", "", f"{target:.0e}")
    assert error <= found.error


@pytest.mark.parametrize("method", ["auto", "numerical"])
def test_renewal_function(race, method):
    ours, (_, theirs) = race(
        f"H_α, 50,000 points, {'Erlang closed form' if method == 'auto' else method}",
        lambda: renewal_function(stats.gamma(2), 10, points=50_000, method=method),
        "relife",
        lambda: RenewalProcess(Gamma(2.0, 1.0)).renewal_function(10.0, 50_000),
        target="50×",
        rounds=5,
    )
    assert_allclose(ours.values, theirs, atol=1e-7)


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


@pytest.mark.parametrize("mean", [10, 40, 70])
def test_one_poisson_policy(race, mean):
    demand, repeats = stats.poisson(mean), 20
    ours, theirs = race(
        f"One (s, S) policy, Poisson mean {mean}",
        lambda: [BackorderInventory(demand, **COSTS).solve() for _ in range(repeats)].pop(),
        "inventoryanalytics",
        lambda: ZhengFedergruen(mean, 64, 1, 9).findOptimalPolicy(),
        target="50×",
        per=(repeats, 1),
    )
    assert (ours.reorder_point, ours.order_up_to) == theirs


def stockpyl_cost(history):
    # stockpyl drops the last probability, and reads as far as S − s.
    pmf = np.bincount(history, minlength=max(60, history.max() + 2)) / len(history)
    return s_s_discrete_exact(1, 9, 64, False, None, len(pmf) - 1, pmf.tolist())[2]


@pytest.mark.parametrize("threads", [1, 2])
def test_catalogue(race, threads):
    history = spare_parts(10_000)
    sample = np.flatnonzero(history.any(axis=0))[:50]
    ours, theirs = race(
        f"Catalogue of spare parts, per item, {threads} thread{'s' * (threads - 1)}",
        lambda: InventoryCatalogue(history, **COSTS).solve(threads=threads),
        "stockpyl",
        lambda: [stockpyl_cost(history[:, item]) for item in sample],
        target="200×",
        per=(10_000, len(sample)),
    )
    assert_allclose(ours.cost[sample], theirs)


def test_fast_movers(race):
    history = np.random.default_rng(0).poisson(10_000, (84, 2000))
    ours, theirs = race(
        "Catalogue, mean demand 10,000, per item",
        lambda: InventoryCatalogue(history, **COSTS).solve(),
        "stockpyl",
        lambda: stockpyl_cost(history[:, 0]),
        target="200×",
        per=(2000, 1),
        rounds=1,
    )
    assert_allclose(ours.cost[0], theirs)


def test_catalogue_growth(benchmark, report):
    def per_item(items):
        history, times = spare_parts(items), []
        for _ in range(5):
            started = time.perf_counter()
            InventoryCatalogue(history, **COSTS).solve()
            times.append(time.perf_counter() - started)
        setup = f"rng = np.random.default_rng(0); history = {SPARE_PARTS.format(items=items)}"
        megabytes = added_megabytes(setup, f"pv.InventoryCatalogue(history, **{COSTS}).solve()")
        return 1e6 * np.median(times) / items, 1e3 * megabytes / items

    times, sizes = np.transpose(benchmark.pedantic(lambda: [per_item(10_000), per_item(100_000)]))
    for what, values in (("µs", times), ("kB", sizes)):
        report(
            f"Catalogue, {what} an item at 10,000 and 100,000",
            "",
            "{:.2g}, {:.2g}".format(*values),
            "",
            "",
            "equal",
        )
