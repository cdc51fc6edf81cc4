"""H_α, the cost over (s, S), and a simulated path."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from provender._types import Floats
from provender.models.inventory.catalogue import CataloguePolicies
from provender.models.inventory.demand import WholeDemand
from provender.models.inventory.reorder import InventoryPolicy
from provender.models.inventory.simulation import PolicySimulation
from provender.renewal import RenewalFunction, renewal_function, renewal_series
from provender.views.canvas import BLUE, GREEN, INK, RED, draw, literal, new_figure, tidy

_LEVELS = 60
_MOST_TERMS = 2**22
_PERIODS_SHOWN = 80


@draw.register
def draw_renewal_function(result: RenewalFunction) -> Figure:
    figure = new_figure(7, 4)
    _draw_series(figure.subplots(), result.x, result.values, steps=False)
    return figure


@draw.register
def draw_catalogue(result: CataloguePolicies) -> Figure:
    item, policy = result._costliest()
    return draw_policy(policy, f"Item {literal(item)}: ")


@draw.register
def draw_policy(policy: InventoryPolicy, prefix: str = "") -> Figure:
    figure = new_figure(11, 4.4)
    series, surface = figure.subplots(1, 2)
    rule = f"reorder at {policy.reorder_point:,.6g}, up to {policy.order_up_to:,.6g}"
    rule = rule if policy.orders_per_period else "never order"
    figure.suptitle(prefix + rule if prefix else rule.capitalize())

    demand, discount = policy._model._demand, policy._model.discount
    span = policy.order_up_to - policy.reorder_point
    upper = max(1.5 * span, 3.5 * demand.mean)
    if not isinstance(demand, WholeDemand):
        function = renewal_function(
            demand.distribution.source, upper, points=300, discount=discount
        )
        _draw_series(series, function.x, function.values, steps=False)
    elif demand.mean > 0:
        length = min(int(upper) + 3, _MOST_TERMS)
        masses = np.append(np.zeros(min(demand.first, length)), demand.masses)[:length]
        terms = renewal_series(
            np.append(masses, max(1 - masses.sum(), 0)), length, discount=discount
        )
        _draw_series(series, np.arange(length, dtype=np.float64), terms.cumsum() - 1, steps=True)
    else:
        series.text(0.5, 0.5, "There is no demand.", ha="center", transform=series.transAxes)
        series.set_axis_off()
    if policy.orders_per_period:
        series.axvline(span, color=RED, ls=":", label="S − s")
        series.legend(frameon=False)
    _draw_surface(surface, policy)
    return figure


def _draw_series(axes: Axes, x: Floats, values: Floats, *, steps: bool) -> None:
    axes.plot(x, values, color=BLUE, drawstyle="steps-post" if steps else "default")
    axes.set(xlabel="Units, x", ylabel=r"$H_\alpha(x)$", title="Periods that x units last")
    tidy(axes)


def _draw_surface(axes: Axes, policy: InventoryPolicy) -> None:
    model = policy._model
    whole = isinstance(model._demand, WholeDemand)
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
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=whole))


@draw.register
def draw_simulation(path: PolicySimulation) -> Figure:
    figure = new_figure(8, 4)
    axes = figure.subplots()
    periods = np.arange(1, len(path.stock[:_PERIODS_SHOWN]) + 1)
    axes.bar(periods, path.order[:_PERIODS_SHOWN], color=BLUE, alpha=0.5, label="Order")
    axes.plot(periods, path.stock[:_PERIODS_SHOWN], ".-", color=GREEN, label="Closing stock")
    axes.axhline(0, color=INK, lw=0.8)
    axes.set(xlabel="Period", ylabel="Units", title=f"The first {len(periods)} simulated periods")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    tidy(axes)
    return figure
