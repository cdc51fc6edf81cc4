"""Policies on demand that they have not seen, and what they take to compute."""

import os
import time
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from demand_histories import (
    promoted_groceries,
    smoothed_power_rule,
    weekly_retail,
    wholesale_orders,
)
from inventory_definitions import LOST_SALES_OPTIMA
from provender import InventoryCatalogue, LostSalesInventory

COSTS = {"fixed_cost": 20, "holding_cost": 1, "shortage_cost": 9, "lead_time": 2}
ADAPTIVE = {"demand_model": "adaptive", "season": 52}


def monthly(name, periods):
    """The complete series that sold before the last `periods`."""
    if "PROVENDER_DATA" not in os.environ:
        pytest.skip(f"PROVENDER_DATA names no folder with {name}.csv")
    table = pd.read_csv(Path(os.environ["PROVENDER_DATA"], f"{name}.csv"), index_col=0)
    history = table.dropna().to_numpy(float).T
    return history[:, history[:-periods].any(axis=0)], periods, {"season": 12}


def weekly(history, periods, **options):
    return history, periods, {"season": 52, **options}


# Each gives the history, the periods to replay and the options.
REAL = {"car parts": lambda: monthly("carparts", 24), "hospital": lambda: monthly("hospital", 36)}
GENERATED = {
    "generated weeks": lambda: weekly(weekly_retail(400, 104, 7), 26),
    "generated, with a slump": lambda: weekly(weekly_retail(400, 78, 7, slump=True), 26),
    "generated, under a year": lambda: weekly(weekly_retail(400, 36, 7), 18),
    "generated, lost sales": lambda: weekly(weekly_retail(400, 78, 7), 26, lost_sales=True),
    "generated, promotions": lambda: weekly(promoted_groceries(400, 78, 7), 26),
    "generated, wholesale": lambda: weekly(wholesale_orders(400, 78, 7), 26),
}
CASES = REAL | GENERATED
TARGETS = {"car parts": "0.92", "hospital": "0.95"}


@cache
def replayed(case, lead, multiple, fill_rate):
    """Ours and the rule's cost, with a fixed cost of `multiple` times the median mean demand."""
    history, periods, options = CASES[case]()
    fixed = multiple * np.median(history[:-periods].mean(axis=0))
    model = InventoryCatalogue(
        history,
        fixed_cost=fixed,
        holding_cost=1,
        shortage_cost=None if fill_rate else 9,
        fill_rate=fill_rate,
        lead_time=lead,
        holding_basis="closing",
        demand_model="adaptive",
        **options,
    )
    rule = smoothed_power_rule(history, periods, fixed, lead, lost_sales=model.lost_sales)
    return model.backtest(periods, compare=[]), rule


@pytest.mark.parametrize("case", CASES)
def test_cost_against_the_rule_of_thumb(benchmark, report, case):
    settings = list(product((0, 2), (0, 2, 18))) if case in REAL else [(2, 2)]
    runs = benchmark.pedantic(lambda: [replayed(case, *each, None) for each in settings])
    ratio = stats.gmean([ours.total_cost / rule for ours, rule in runs])
    name = f"Cost over the rule's, {case}, {'six settings' if case in REAL else 'lead time 2'}"
    report(name, "smoothed Ehrhardt", f"{ratio:.3f}", "", "", TARGETS.get(case, ""))


@pytest.mark.parametrize("fill_rate", [None, 0.95])
@pytest.mark.parametrize("case", CASES)
def test_promises(benchmark, report, case, fill_rate):
    ours, _ = benchmark.pedantic(replayed, (case, 2, 2, fill_rate))
    cost = ours.total_cost / ours.total_promised_cost
    rates = f"{100 * ours.total_fill_rate:.1f} of {100 * ours.total_promised_fill_rate:.1f}"
    name = f"Cost over its promise; fill rate, {case}{', target 0.95' if fill_rate else ''}"
    report(name, "", f"{cost:.2f}; {rates}", "", "", "0.9 to 1.1; 2 points")


def test_lost_sales_against_the_optimum(benchmark, report):
    demands = {"poisson": stats.poisson(5), "geometric": stats.geom(1 / 6, loc=-1)}
    costs = {"fixed_cost": 0, "holding_cost": 1, "holding_basis": "closing"}

    def gaps():
        return [
            LostSalesInventory(demands[name], **costs, shortage_cost=lost, lead_time=lead)
            .solve()
            .cost
            / least
            - 1
            for name, table in LOST_SALES_OPTIMA.items()
            for lost, optima in table.items()
            for lead, least in enumerate(optima, 1)
        ]

    found = benchmark.pedantic(gaps)
    shown = f"{np.mean(found):.2%}, {max(found):.2%}"
    report("Lost sales, mean and greatest gap in 32 cases", "optimum", shown, "", "", "1%, 2%")


@cache
def large(kind, items=100_000):
    if kind == "retail":
        return weekly_retail(items, 104)
    rng = np.random.default_rng(0)
    return rng.poisson(rng.gamma(1, 2, items), (104, items)).astype(float)


@pytest.mark.parametrize("kind", ["retail", "slow movers"])
def test_adaptive_time(race, kind):
    history = large(kind)
    race(
        f"Adaptive policies, 100,000 items of 104 weeks, {kind}",
        lambda: InventoryCatalogue(history, **COSTS, **ADAPTIVE).solve(),
        "the empirical model",
        lambda: InventoryCatalogue(history, **COSTS).solve(),
        target="0.1×",
        rounds=1,
    )


def test_adaptive_growth(benchmark, report):
    def per_item(items):
        started = time.perf_counter()
        InventoryCatalogue(large("slow movers")[:, :items], **COSTS, **ADAPTIVE).solve()
        return f"{1e6 * (time.perf_counter() - started) / items:.0f}"

    large("slow movers")
    times = benchmark.pedantic(lambda: ", ".join(map(per_item, (25_000, 100_000))))
    report("Adaptive policies, µs an item at 25,000 and 100,000", "", times, "", "", "no rise")


@pytest.mark.parametrize("model", ["empirical", "adaptive"])
def test_lost_sales_time(race, model):
    history, options = large("retail", 10_000), COSTS | ADAPTIVE | {"demand_model": model}
    stock = history[-2:].sum(axis=0), history[-4:-2]
    race(
        f"Lost-sales orders at lead time 2, 10,000 items, {model}",
        lambda: InventoryCatalogue(history, **options, lost_sales=True).order(*stock),
        "backorders",
        lambda: InventoryCatalogue(history, **options).order(*stock),
        target="0.1×",
        rounds=1,
    )


def test_backtest_time(race):
    model = InventoryCatalogue(large("slow movers")[:, :10_000], **COSTS, **ADAPTIVE)
    race(
        "Backtest of 52 weeks with two rivals, 10,000 items, per week",
        lambda: model.backtest(52),
        "one adaptive solve",
        model.solve,
        target="1×",
        rounds=1,
        per=(52, 1),
    )
