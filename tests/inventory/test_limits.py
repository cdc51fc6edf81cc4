"""At its stated limits a run finishes or is refused, and Ctrl-C stops it."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import provender as pv
from demand_histories import weekly_retail
from provender import _core

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}

# Little room stands in for large jobs, which would take long.
WITH_LITTLE_ROOM = f"""
import os, resource, sys
import numpy as np, provender as pv
from scipy import stats
COSTS = {COSTS}
held = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_AS, (held + 500_000_000,) * 2)
for job in sys.argv[1:]:
    try:
        print(eval(job))
    except pv.InputError as error:
        print(error)
"""
TOO_LARGE = (
    "pv.renewal_series(np.full(2**23, 2.0**-23), 2**24)",
    "pv.renewal_function(stats.weibull_min(1.5), 10, points=2**22)",
    "pv.BackorderInventory([0, 1], **COSTS).solve().simulate(10**7)",
    "pv.DynamicInventory([stats.poisson(1e10)] * 10_000, **COSTS)",
    "pv.DynamicInventory([stats.norm(99, 9)] * 10_000, **COSTS, lead_time=5_000).solve()",
    "pv.InventoryCatalogue(np.ones((2, 9_000)), **COSTS, lead_time=10_000, lost_sales=True)"
    ".order(1, 5)",
)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_job_that_would_not_fit_is_refused_with_its_size():
    command = [sys.executable, "-c", WITH_LITTLE_ROOM, *TOO_LARGE]
    answers = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert ["would need about" in line for line in answers.splitlines()] == [True] * len(TOO_LARGE)


@pytest.mark.parametrize("model", ["empirical", "adaptive"])
def test_the_longest_lead_time_gets_an_order(model):
    history = np.c_[[3, 9, 1, 5]]
    found = pv.InventoryCatalogue(history, **COSTS, lead_time=10_000, demand_model=model).order(5)
    assert found.quantity[0] > 10_001 * found.forecast[0] - 5 > 20_000
    assert found.stockout_risk[0] == pytest.approx(1)


def test_a_policy_by_period_for_the_most_periods():
    steady = pv.BackorderInventory([0.5, 0.5], **COSTS, lead_time=50).solve()
    found = pv.DynamicInventory([np.full(2, 0.5)] * 10_000, **COSTS, lead_time=50).solve()
    assert found.order_up_to[0] == steady.order_up_to


def by_period():
    pv.DynamicInventory([np.full(600, 1 / 600)] * 10_000, **COSTS, initial_stock=2e6 + 1).solve()


def with_terms():
    pv.InventoryCatalogue(np.tile([[3], [9]], 9_999), **COSTS, min_order=1e6).solve(threads=1)


def with_lost_sales():
    pv.LostSalesInventory(stats.poisson(80), **COSTS, lead_time=1_000).solve().simulate(10**6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "module", "kernel"),
    [
        (by_period, _core.dynamic, "policies"),
        (with_terms, _core.inventory, "solve_catalogue"),
        (with_lost_sales, _core.inventory, "follow_projected"),
    ],
    ids=["by period", "terms", "lost sales"],
)
def test_ctrl_c_stops_a_kernel(run, module, kernel, press_ctrl_c_soon, monkeypatch):
    """Each call would take many times the suite's time-out, which fails one that is not stopped."""
    call = getattr(module, kernel)

    def interrupted(*arguments):
        press_ctrl_c_soon()
        return call(*arguments)

    monkeypatch.setattr(module, kernel, interrupted)
    with pytest.raises(KeyboardInterrupt):
        run()


@pytest.mark.slow
def test_ctrl_c_stops_a_backtest_before_its_end(press_ctrl_c_soon):
    parts = []

    def progress(done, steps):
        if not parts:
            press_ctrl_c_soon()
        parts.append(done / steps)

    with pytest.raises(KeyboardInterrupt):
        pv.InventoryCatalogue(weekly_retail(2_000, 300), **COSTS).backtest(250, progress=progress)
    assert parts[-1] < 0.5
