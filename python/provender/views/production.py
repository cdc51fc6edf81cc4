import math
from collections.abc import Hashable, Mapping
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from provender.models.production.planning import EXPOSED_PROBABILITY, ProductionPlan
from provender.tables.text import percent
from provender.views.canvas import (
    BLUE,
    GREEN,
    INK,
    RED,
    draw,
    label_positions,
    literal,
    new_figure,
    one_legend,
    tidy,
)

_MOST_BARS = 60


@draw.register
def draw_plan(plan: ProductionPlan) -> Figure:
    return draw_plans({None: plan})


def draw_plans(plans: Mapping[Hashable, ProductionPlan]) -> Figure:
    """A pair of panels for each item, under one legend."""
    columns = min(len(plans), 2 if len(plans) == 4 else 3)
    rows = math.ceil(len(plans) / columns)
    figure = new_figure(max(8, 5.5 * columns), 0.7 + 4.8 * rows)
    grid = figure.add_gridspec(rows, columns)
    for index, (item, plan) in enumerate(plans.items()):
        flows, stock = np.asarray(grid[index].subgridspec(2, 1).subplots(sharex=True))
        risk = f"{percent(plan.horizon_stockout_probability)} chance of a stock-out"
        flows.set_title(f"{'Production plan' if item is None else literal(item, 24)}: {risk}")
        _draw_flows(flows, plan)
        _draw_stock(stock, plan)
        label_positions(stock, plan.periods, room=80 if columns == 1 else 52)

    for axes in figure.axes:
        tidy(axes)
    one_legend(figure, 3)
    return figure


def _draw_flows(axes: Axes, plan: ProductionPlan) -> None:
    places = np.arange(len(plan.periods))
    few = len(places) <= _MOST_BARS
    axes.bar(places, plan.production, 0.7 if few else 1.0, color=BLUE, label="Production")
    axes.plot(places, plan.forecast, "o-" if few else "-", color=INK, ms=4, lw=1, label="Forecast")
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
        label = f"Exposed: over {EXPOSED_PROBABILITY:.0%} chance of a stock-out"
        axes.plot(places[exposed], stock[exposed], "o", color=RED, ms=5, label=label)
    axes.set(xlabel="Period", ylabel="Units in stock")
