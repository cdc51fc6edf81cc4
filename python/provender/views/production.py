"""The tables and figures of production plans."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from itertools import compress
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from provender._wording import percent, quantity_format
from provender.models.production.plan import EXPOSED_PROBABILITY, ProductionPlan
from provender.views.base.drawing import (
    BLUE,
    GREEN,
    INK,
    RED,
    literal,
    steps,
)
from provender.views.base.items import ItemsView
from provender.views.base.report import Block, Table
from provender.views.base.text import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from provender.views.base.canvas import Canvas

_HEADER = ("Period", "Forecast", "Production", "Stock target", "Expected stock", "Stock-out risk")
_KEY = (
    "Stock target is what to have on hand after production, before demand. Expected stock is what "
    "is left at the end of the period, on average. The risks assume normal demand around the "
    "forecast, and production that is not revised."
)
_INDEPENDENT = (
    "The risks also assume that forecast errors are independent between periods. Real errors "
    "persist, so stock runs out more often. To learn them from past forecasts, give --errors "
    "(in Python, errors= of ProductionCatalogue)."
)
_MOST_BARS = 60


class PlanView(ItemsView):
    kind = "plan"
    totals = tuple(
        f"horizon_stockout_{name}" for name in ("probability", "stderr", "if_independent")
    )

    def title(self) -> str:
        first = next(iter(self.each.values()))
        if first.service_level is not None:
            goal = f"the least stock for a {100 * first.service_level:.10g}% chance of no stock-out"
        else:
            goal = (
                f"periods share the safety stock for the worst {100 * (first.tail or 0):.7g}% of "
                "cases"
            )
        return f"Production plan: {goal}"

    def blocks(self) -> Iterator[Block]:
        yield from super().blocks()
        yield from (_table(item, plan) for item, plan in self.each.items())
        yield _KEY
        yield from self.findings()

    def findings(self) -> Iterator[str]:
        plans = self.each.values()
        if any(
            p.horizon_stockout_stderr is None and np.count_nonzero(np.diff(p.stock_sd))
            for p in plans
        ):
            yield _INDEPENDENT

    def draw(self, canvas: Canvas) -> None:
        for item, plan, flows, stock in self.pairs_of_panels(canvas):
            risk = f"{percent(plan.horizon_stockout_probability)} chance of a stock-out"
            flows.set_title(f"{'Production plan' if item is None else literal(item, 24)}: {risk}")
            _draw_flows(flows, plan)
            _draw_stock(stock, plan)
        canvas.legend(3)


def _table(item: Hashable, plan: ProductionPlan) -> Table:
    amounts = np.array([plan.forecast, plan.production, plan.stock_target, plan.expected_stock])
    style = quantity_format(amounts.flat)
    rows = [list(_HEADER)]
    for period, row, risk in zip(plan.periods, amounts.T, plan.stockout_probability, strict=True):
        rows.append([label(period), *(format(amount, style) for amount in row), percent(risk)])
    rows.append(["Total", *(format(total, style) for total in amounts[:2].sum(axis=1)), "", "", ""])
    if plan.stock_target_stderr is not None:
        errors = ["Its standard error", *(f"{error:.2g}" for error in plan.stock_target_stderr), ""]
        rows = [[*row[:4], error, *row[4:]] for row, error in zip(rows, errors, strict=True)]

    full = plan.production >= (np.inf if plan.capacity is None else plan.capacity * (1 - 1e-6))
    stderr = plan.horizon_stockout_stderr
    error = f" (estimated, standard error {max(stderr, 1e-5):.3%})" if stderr else ""
    return Table(
        rows,
        remarks=[
            ", ".join(compress(("exposed", "at capacity"), flags))
            for flags in zip(plan._exposed(), full, strict=True)
        ],
        caption="" if item is None else f"Item {item}",
        footer=[
            f"Chance of at least one stock-out: {percent(plan.horizon_stockout_probability)}{error}"
        ],
    )


def _draw_flows(axes: Axes, plan: ProductionPlan) -> None:
    places = np.arange(len(plan.periods))
    few = len(places) <= _MOST_BARS
    axes.bar(places, plan.production, 0.7 if few else 1.0, color=BLUE, label="Production")
    axes.plot(places, plan.forecast, "o-" if few else "-", color=INK, ms=4, lw=1, label="Forecast")
    if plan.capacity is not None:
        near = plan.capacity <= 2 * plan.production.max()
        steps(axes, np.where(near, plan.capacity, np.nan), color=RED, label="Capacity")
    axes.set_ylabel("Units per period")


def _draw_stock(axes: Axes, plan: ProductionPlan) -> None:
    places, stock = np.arange(len(plan.periods)), plan.expected_stock
    # The band dips below zero just where a period is exposed.
    margin = -NormalDist().inv_cdf(EXPOSED_PROBABILITY) * plan.stock_sd
    band = f"{1 - 2 * EXPOSED_PROBABILITY:.0%} of outcomes"
    # One period alone would make a band of no width.
    edges = places if len(places) > 1 else np.array([-0.35, 0.35])
    low, high = np.resize(stock - margin, len(edges)), np.resize(stock + margin, len(edges))
    axes.fill_between(edges, low, high, color=GREEN, alpha=0.2, lw=0, label=band)
    style = "o-" if len(places) <= _MOST_BARS else "-"
    axes.plot(places, stock, style, color=GREEN, ms=4, label="Expected closing stock")
    axes.axhline(0, color=INK, lw=0.8)
    exposed = plan._exposed()
    if exposed.any():
        legend = f"Exposed: over {EXPOSED_PROBABILITY:.0%} chance of a stock-out"
        axes.plot(places[exposed], stock[exposed], "o", color=RED, ms=5, label=legend)
    axes.set_ylabel("Units in stock")
