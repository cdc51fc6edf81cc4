import os
import time

import numpy as np
import pytest
from scipy import stats

from provender import DynamicInventory

COSTS = {"fixed_cost": 500, "holding_cost": 1, "shortage_cost": 10}


def seasonal(periods):
    means = 100 + 30 * np.sin(np.arange(periods) * 2 * np.pi / 52)
    return means, [stats.poisson.pmf(np.arange(250), mean) for mean in means]


def by_numpy(demand):
    """One convolution a period, over the narrowest range of levels that is safe in advance."""
    levels = np.arange(-250 - 500 // 10, 250 + 500 + 1)
    value = np.zeros(len(levels))
    for masses in reversed(demand):
        closing = value + np.maximum(levels, -10 * levels)
        extended = np.concatenate([closing[0] + 10 * np.arange(len(masses) - 1, 0, -1), closing])
        cost = np.convolve(extended, masses, "valid")
        value = np.minimum(cost, 500 + np.minimum.accumulate(cost[::-1])[::-1])
    return value[levels == 0][0]


def test_against_numpy(race):
    _, demand = seasonal(52)
    ours, theirs = race(
        "(s, S) by period, 52 periods of mean 100",
        lambda: DynamicInventory(demand, **COSTS).solve().cost,
        "numpy.convolve",
        lambda: by_numpy(demand),
        target="3×",
        rounds=51,
    )
    assert ours == pytest.approx(theirs)


def test_against_stockpyl(race):
    """It takes minutes for 52 periods, so those need STOCKPYL_PERIODS=52."""
    periods = int(os.environ.get("STOCKPYL_PERIODS", 4))
    finite_horizon_dp = pytest.importorskip("stockpyl.finite_horizon").finite_horizon_dp
    means, _ = seasonal(periods)
    demand = [stats.norm(mean, 10) for mean in means]
    ours, theirs = race(
        f"(s, S) by period, {periods} normal periods of mean 100",
        lambda: DynamicInventory(demand, **COSTS).solve().cost,
        "stockpyl",
        lambda: finite_horizon_dp(periods, 1, 10, 0, 0, 0, 500, list(means), 10)[2],
        rounds=1,
    )
    assert ours == pytest.approx(theirs, rel=0.01)


def test_time_is_linear_in_the_periods(benchmark, report):
    def each(periods):
        _, demand = seasonal(periods)
        times = []
        for _ in range(5):
            started = time.perf_counter()
            DynamicInventory(demand, **COSTS).solve()
            times.append((time.perf_counter() - started) / periods)
        return f"{1e6 * np.median(times):.0f}"

    times = benchmark.pedantic(lambda: [each(periods) for periods in (52, 520, 5200)])
    report(
        "(s, S) by period, µs a period at 52, 520 and 5,200", "", ", ".join(times), "", "", "equal"
    )
