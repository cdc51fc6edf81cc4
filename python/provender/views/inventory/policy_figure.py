"""The stock over time under a policy, above H_α and the cost of the policies near it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from provender._types import Floats
from provender.models.inventory.catalogue import CataloguePolicies
from provender.models.inventory.demand import ContinuousDemand
from provender.models.inventory.reorder import InventoryPolicy
from provender.models.inventory.simulation import PolicySimulation
from provender.renewal import renewal_function, renewal_series
from provender.views.base.drawing import (
    BLUE,
    GREEN,
    INK,
    RED,
    label_periods,
    line_style,
    tidy,
)
from provender.views.renewal import draw_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from provender.views.base.canvas import Canvas

_LEVELS = 60
_MOST_TERMS = 2**16
_CYCLES_SHOWN = 6
_FEWEST_PERIODS, _MOST_PERIODS = 30, 365


def draw_policy(canvas: Canvas, policy: InventoryPolicy, prefix: str = "") -> None:
    if policy._model._is_projected():
        # Each policy nearby would need a simulation of its own.
        stock = canvas.panel(10, 4.5)
    else:
        stock, series, surface = canvas.mosaic("AA;AA;AA;BC;BC", 10, 7.5)
        _draw_series(series, policy)
        _draw_surface(surface, policy)
    wanted = _CYCLES_SHOWN / (policy.orders_per_period or math.inf) + policy._model._costs.lead_time
    periods = int(np.clip(wanted, _FEWEST_PERIODS, _MOST_PERIODS))
    if policy.orders_per_period:
        stock.axhline(policy.order_up_to, color=INK, ls="--", lw=1, label="Order up to")
        stock.axhline(policy.reorder_point, color=RED, ls="--", lw=1, label="Reorder at")
    lead = int(policy._model._costs.lead_time)
    draw_path(stock, policy.simulate(periods + lead), periods, lead)
    rule = f"reorder at {policy.reorder_point:,.6g}, up to {policy.order_up_to:,.6g}"
    rule = f"{rule if policy.orders_per_period else 'never order'}, on simulated demand"
    stock.set_title(prefix + rule if prefix else rule.capitalize())


def draw_history(
    canvas: Canvas, policies: CataloguePolicies, row: int, demands: Floats, prefix: str
) -> None:
    """An item's past demand, beside its levels."""
    axes, count = canvas.panel(10, 4.5), len(demands)
    low, high = policies.reorder_point[row], policies.order_up_to[row]
    axes.plot(demands, line_style(count), color=BLUE, label="Demand")
    if policies.forecast is not None:
        axes.plot(count, policies.forecast[row], "D", color=GREEN, label="Forecast per period")
    rule = "never order"
    if policies.orders_per_period[row]:
        rule = f"reorder at {low:,.6g}, up to {high:,.6g}"
        axes.axhline(high, color=INK, ls="--", lw=1, label="Order up to")
        axes.axhline(low, color=RED, ls="--", lw=1, label="Reorder at")
    axes.update_datalim([(0, 0)])
    axes.set(ylabel="Units", title=prefix + rule)
    label_periods([axes], policies._model._history.periods or range(count), 90)
    tidy(axes)
    canvas.legend(4)


def draw_path(axes: Axes, path: PolicySimulation, periods: int, lead: int = 0) -> None:
    order, stock = path.order[:periods], path.stock[:periods]
    times = np.arange(1, len(stock) + 1)
    axes.bar(times, order, color=BLUE, alpha=0.4, label="Order")
    axes.plot(times, stock, line_style(len(times)), color=GREEN, label="Closing stock")
    if lead:
        on_order = np.convolve(order, np.ones(lead))[: len(order)]
        axes.plot(times, stock + on_order, color=GREEN, ls=":", label="With what is on order")
    axes.axhline(0, color=INK, lw=0.8)
    axes.set(xlabel="Period", ylabel="Units", xmargin=0.01)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.12 * (high - low))
    axes.legend(loc="upper center", ncols=5, frameon=False, fontsize="small")
    tidy(axes)


def _draw_series(axes: Axes, policy: InventoryPolicy) -> None:
    demand, discount = policy._model._demand, policy._model.discount
    span = policy.order_up_to - policy.reorder_point
    upper = max(1.5 * span, 3.5 * demand.mean)
    if isinstance(demand, ContinuousDemand):
        function = renewal_function(
            demand.distribution.source, upper, points=300, discount=discount
        )
        draw_series(axes, function.x, function.values, whole=False)
    elif demand.mean > 0:
        amounts, chances = demand.chances()
        step = math.ceil(upper / _MOST_TERMS)
        length = int(upper / step) + 3
        cells = np.ceil(amounts / step).clip(max=length).astype(np.intp)
        masses = np.bincount(cells, chances, length + 1)
        masses[-1] += max(1 - masses.sum(), 0)
        terms = renewal_series(masses, length, discount=discount)
        draw_series(axes, step * np.arange(float(length)), terms.cumsum() - 1, whole=True)
    else:
        axes.text(0.5, 0.5, "There is no demand.", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
    if policy.orders_per_period:
        axes.axvline(span, color=RED, ls=":", label="S − s")
        axes.legend(frameon=False)


def _draw_surface(axes: Axes, policy: InventoryPolicy) -> None:
    model = policy._model
    whole = not isinstance(model._demand, ContinuousDemand)
    span = policy.order_up_to - policy.reorder_point
    radius = max(0.6 * span, 0.4 * model._demand.mean, 4.0 * whole)

    def around(level: float, least: float) -> Floats:
        start = max(level - radius, least)
        levels = np.linspace(start, start + 2 * radius, _LEVELS)
        return np.unique(levels.round()) if whole else levels

    least = 0.0 if model._lost_sales else -np.inf
    low, high = np.meshgrid(around(policy.reorder_point, least), around(policy.order_up_to, least))
    valid = high > low
    costs = np.full(low.shape, np.nan)
    costs[valid] = model._measure(low[valid], high[valid], quick=True).cost
    # Steep corners would take all the colours, and hide the valley.
    ceiling = np.nanquantile(costs, 0.85)
    mesh = axes.pcolormesh(low, high, costs, cmap="viridis_r", vmax=ceiling, rasterized=True)
    label = "Cost per period" if model.discount == 1 else "Present value of costs"
    axes.figure.colorbar(mesh, ax=axes, label=label, extend="max")
    chosen = "This policy" if policy.orders_per_period else "Never ordering"
    if policy.orders_per_period:
        axes.plot(policy.reorder_point, policy.order_up_to, "*", color=RED, mec="white", ms=16)
    axes.set(
        xlabel="Reorder point, s",
        ylabel="Order up to, S",
        title=f"{chosen} costs {policy.cost:,.5g}",
    )
    axes.locator_params(nbins=6, integer=whole)
