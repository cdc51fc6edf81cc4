import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from provender import ProductionCatalogue
from released import run_released

HORIZON = 12

ITEMS = """
import time, numpy as np, provender as pv
def items(count):
    rng = np.random.default_rng(0)
    forecast = rng.uniform(50, 150, (10_000, 12))
    return forecast[:count], (forecast * rng.uniform(0.1, 0.3, forecast.shape))[:count]
PERSISTENCE = 0.6 ** abs(np.subtract.outer(range(12), range(12)))
"""
exec(ITEMS, shared := {})


def long_frame(**grids):
    count, periods = next(iter(grids.values())).shape
    keys = {
        "item": np.repeat(range(count), periods),
        "period": np.tile(range(1, periods + 1), count),
    }
    return pd.DataFrame(keys | {name: grid.ravel() for name, grid in grids.items()})


def catalogue(count, correlated):
    forecast, sd = shared["items"](count)
    frame, errors = long_frame(forecast=forecast, sd=sd), None
    if correlated:
        noise = np.random.default_rng(1).multivariate_normal(
            np.zeros(HORIZON), shared["PERSISTENCE"], count
        )
        errors = long_frame(forecast=forecast, actual=forecast + sd * noise).assign(cutoff=0)
    return lambda: ProductionCatalogue(frame, errors=errors).solve(service_level=0.95)


@pytest.mark.parametrize(("kind", "tried"), [("independent", 60), ("correlated", 6)])
def test_a_catalogue_against_the_release(benchmark, report, kind, tried):
    """Ours is timed from the frames on, and the release from ready arrays."""
    plans = benchmark.pedantic(
        catalogue(1000, kind == "correlated"), rounds=1 if kind == "correlated" else 5
    )
    spread = "sd=sd" if kind == "independent" else "cov=PERSISTENCE * np.outer(sd, sd)"
    solve = (
        f"[pv.ProductionPlanning(mean, {spread}).solve(service_level=0.95).expected_stock.sum() "
        "for mean, sd in zip(*items(count))]"
    )
    script = f"{ITEMS}count = 1; {solve}; count = {tried}; started = time.perf_counter()\n"
    theirs, seconds = run_released(
        f"{script}print([list(map(float, {solve})), time.perf_counter() - started])"
    )
    assert_allclose(
        eval(solve, shared | {"count": tried}), theirs, rtol=1e-8 if kind == "independent" else 1e-3
    )
    assert not any(plans.problem)
    our_time, their_time = benchmark.stats.stats.median / 1000, seconds / tried
    times = (
        f"{1e3 * our_time:.3g} ms",
        f"{1e3 * their_time:.3g} ms",
        f"{their_time / our_time:.3g}×",
    )
    report(
        f"1,000 service-level plans of 12 periods, {kind}, each", "release 5976642", *times, "20×"
    )


def test_a_catalogue_is_linear_in_its_items(benchmark, report):
    def each(count):
        solve, started = catalogue(count, False), time.perf_counter()
        solve()
        return f"{1e3 * (time.perf_counter() - started) / count:.2f}"

    times = benchmark.pedantic(lambda: [each(count) for count in (1000, 10_000)])
    report(
        "Service-level plans, ms an item at 1,000 and 10,000", "", ", ".join(times), "", "", "equal"
    )


def smoothed(history):
    """Exponential smoothing of the seasonally adjusted months, with its textbook sds."""
    months = np.arange(history.shape[1] + HORIZON) % 12
    recent = history[:, history.shape[1] % 12 :].reshape(len(history), -1, 12)
    index = (recent / recent.mean(axis=2, keepdims=True)).mean(axis=1)
    season = np.roll((1 + index) / 2, history.shape[1] % 12, axis=1)[:, months]
    adjusted, rates = history / season[:, :-HORIZON], np.linspace(0.05, 0.95, 10)[:, None]
    level, squares = np.tile(adjusted[:, :6].mean(axis=1), (10, 1)), 0
    for month in adjusted.T:
        squares, level = squares + (month - level) ** 2, level + rates * (month - level)
    best = squares.argmin(axis=0), np.arange(len(history))
    growth = np.sqrt(1 + rates[best[0]] ** 2 * np.arange(HORIZON))
    sd = np.sqrt(squares[best] / history.shape[1])[:, None] * growth
    return level[best][:, None] * season[:, -HORIZON:], sd * season[:, -HORIZON:]


@pytest.mark.parametrize("month", [60, 72])
@pytest.mark.parametrize("given", ["sds alone", "errors alone", "sds and errors"])
def test_the_promise_on_real_demand(benchmark, report, month, given):
    if "PROVENDER_DATA" not in os.environ:
        pytest.skip("PROVENDER_DATA names no folder with hospital.csv")
    demand = pd.read_csv(Path(os.environ["PROVENDER_DATA"], "hospital.csv"), index_col=0).to_numpy(
        float
    )
    forecast, sd = smoothed(demand[:, :month])
    frame = long_frame(forecast=forecast, **({"sd": sd} if "sds" in given else {}))
    past = (
        long_frame(
            forecast=smoothed(demand[:, :cutoff])[0], actual=demand[:, cutoff : cutoff + HORIZON]
        ).assign(cutoff=cutoff, period=lambda rows, cutoff=cutoff: rows["period"] + cutoff)
        for cutoff in range(month - 2 * HORIZON, month - HORIZON + 1)
    )
    model = ProductionCatalogue(frame, errors=pd.concat(past) if "errors" in given else None)
    plans = benchmark.pedantic(model.solve, kwargs={"service_level": 0.95}).plans.values()
    made, stock = (
        np.array([getattr(p, name) for p in plans]) for name in ("production", "expected_stock")
    )
    out = ((made - demand[:, month : month + HORIZON]).cumsum(axis=1).min(axis=1) < 0).mean()
    found = (
        f"{out:.1%}, on {stock.mean(axis=1).sum() / forecast.mean(axis=1).sum():.2f} months of "
        "stock"
    )
    report(
        f"Hospital items that run out under a 95% plan from month {month}, {given}",
        "",
        found,
        "",
        "",
        "8%" * ("errors" in given),
    )
