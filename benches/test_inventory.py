import time

import numpy as np
import pytest
from inventoryanalytics.lotsizing.stochastic.stationary.zhengfedergruen1991 import ZhengFedergruen
from numpy.testing import assert_allclose
from scipy import stats
from stockpyl.ss import s_s_discrete_exact

from memory import added_megabytes
from provender import BackorderInventory, InventoryCatalogue

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}

# Source text, so that a fresh process can make the same history when memory is measured.
SPARE_PARTS = (
    "rng.poisson(rng.gamma(2, 0.6, {items}), (51, {items})) * (rng.random((51, {items})) < 0.4)"
)


def spare_parts(items):
    """51 months of slow movers, three quarters of them without demand."""
    return eval(SPARE_PARTS.format(items=items), {"rng": np.random.default_rng(0)})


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
