"""The cost of each size of order, for the two models with a single decision."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from provender.models.inventory.economic_order import OrderCycle
from provender.models.inventory.newsvendor import NewsvendorStock
from provender.views.canvas import BLUE, RED, draw, new_figure, tidy


@draw.register
def draw_order_cycle(best: OrderCycle) -> Figure:
    cycles = [best._model._cycle(t) for t in (best.interval or 1.0) * np.linspace(0.25, 3, 200)]
    figure = new_figure(7, 4)
    axes = figure.subplots()
    axes.plot([c.order_quantity for c in cycles], [c.cost for c in cycles], color=BLUE)
    axes.set(xlabel="Order quantity", ylabel="Cost per unit of time")
    _mark(axes, best.order_quantity, best.cost)
    return figure


@draw.register
def draw_newsvendor(best: NewsvendorStock) -> Figure:
    curve = best._model._curve()
    likely = curve.stock[curve.short > 0.002].max(initial=0.0)
    shown = slice(np.searchsorted(curve.stock, max(1.3 * best.order_up_to, likely)) + 1)
    figure = new_figure(7, 4)
    axes = figure.subplots()
    axes.plot(curve.stock[shown], best._model._losses(curve)[shown], color=BLUE)
    axes.set(xlabel="Stock", ylabel="Expected costs less revenue")
    _mark(axes, best.order_up_to, best.cost)
    return figure


def _mark(axes: Axes, amount: float, cost: float) -> None:
    axes.plot(amount, cost, "o", color=RED, label=f"Best: {amount:,.6g}, at a cost of {cost:,.6g}")
    axes.legend(frameon=False)
    tidy(axes)
