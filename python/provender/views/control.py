"""Plans against their targets."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from provender._types import Floats
from provender.control import Trajectory
from provender.models.network.firms import NetworkPlan
from provender.models.returns.closed_loop import LEVELS, STORES, ClosedLoopPlan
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

MOST_ITEMS = 8
_MOST_MARKERS = 30


def _against_target(axes: Axes, plan: Floats, target: Floats, colour: str, label: str) -> None:
    axes.plot(plan, "o-" if len(plan) <= _MOST_MARKERS else "-", color=colour, ms=3.5, label=label)
    _steps(axes, target, color=INK, ls="--", label="Target")
    # Rounding error must not fill the panel of a plan that is on target.
    axes.update_datalim([(0, 0)])
    tidy(axes)


def _steps(axes: Axes, values: Floats, **style: str) -> None:
    edges = np.repeat(np.arange(len(values) + 1) - 0.5, 2)[1:-1]
    axes.plot(edges, np.repeat(values, 2), lw=1, **style)  # type: ignore[arg-type]


def _label_periods(panels: Sequence[Axes], periods: Sequence[Hashable], room: int) -> None:
    for axes in panels:
        label_positions(axes, periods, room)
        axes.set_xlabel("Period")


@draw.register
def draw_network(plan: NetworkPlan) -> Figure:
    model = plan._model
    straying = ((plan.hours - model.target_hours) ** 2).sum(axis=0) * model.hours_weight
    straying += ((plan.stock - model.target_stock) ** 2).sum(axis=0) * model.stock_weight
    shown = np.sort(np.argsort(-straying, kind="stable")[:MOST_ITEMS])
    figure = new_figure(10, 1.2 + 1.7 * len(shown))
    panels = figure.subplots(len(shown), 2, sharex=True, squeeze=False)
    for (hours, stock), item in zip(panels, shown, strict=True):
        name = f"{literal(plan.items[item], 24)} ({literal(model.owner[item], 20)})"
        _against_target(hours, plan.hours[:, item], model.target_hours[:, item], BLUE, "Hours")
        _against_target(
            stock, plan.stock[:, item], model.target_stock[:, item], GREEN, "Closing stock"
        )
        capacity = model.capacity[:, item]
        if (near := capacity <= 2 * plan.hours[:, item].max()).any():
            _steps(hours, np.where(near, capacity, np.nan), color=RED, label="Capacity")
        hours.set_title(name, loc="left", fontsize="medium")
        hours.set_ylabel("Hours")
        stock.set_ylabel("Units")
    _label_periods(panels[-1], plan.periods, 56)
    figure.align_ylabels()
    some = f": {len(shown)} of {len(plan.items):,} items" if len(shown) < len(plan.items) else ""
    figure.suptitle(f"Network plan, {plan.equilibrium}{some}")
    one_legend(figure, 4)
    return figure


@draw.register
def draw_closed_loop(plan: ClosedLoopPlan) -> Figure:
    model, figure = plan._model, new_figure(10, 6)
    levels, stocks = figure.subfigures(2, squeeze=False).flat
    for part, names, values, targets, colour, label in (
        (levels, LEVELS, plan.levels, model.target_levels, BLUE, "Plan"),
        (
            stocks,
            [f"{store} stock" for store in STORES],
            plan.stock,
            model.target_stock,
            GREEN,
            "Closing stock",
        ),
    ):
        panels = part.subplots(1, len(names), sharey=True)
        for axes, name, column, target in zip(panels, names, values.T, targets.T, strict=True):
            _against_target(axes, column, target, colour, label)
            axes.set_title(name.capitalize())
        panels[0].set_ylabel("Units")
        _label_periods(panels, plan.periods, 96 // len(names))
    figure.suptitle(f"Closed-loop plan, {plan.policy}, at the forecast rates")
    one_legend(figure, 3)
    return figure


@draw.register
def draw_trajectory(trajectory: Trajectory) -> Figure:
    figure = new_figure(10, 4)
    periods = np.arange(1, len(trajectory.states) + 1)
    series = {"Control": trajectory.controls, "State": trajectory.states}
    for axes, (name, values) in zip(figure.subplots(1, 2), series.items(), strict=True):
        for index, column in enumerate(values.T[:MOST_ITEMS]):
            axes.plot(
                periods,
                column,
                ".-" if len(periods) <= _MOST_MARKERS else "-",
                label=f"{name} {index}",
            )
        axes.set(title=f"{name}s", xlabel="Period")
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False, fontsize="small")
        tidy(axes)
    return figure
