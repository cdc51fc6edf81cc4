"""A solver's result, and supplier competition."""

from collections.abc import Hashable, Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from provender._types import Floats
from provender.equilibrium import Solution
from provender.models.suppliers.results import BuyerSplit, SupplierEquilibrium, SupplierScenarios
from provender.views.canvas import (
    BLUE,
    COLOURS,
    INK,
    draw,
    largest,
    literal,
    named_bars,
    new_figure,
    tidy,
)

_MOST_BARS = 25
_MOST_MARKERS = 100


@draw.register
def draw_solution(solution: Solution) -> Figure:
    figure = new_figure(10 if solution.log else 7, 4)
    panels = figure.subplots(1, 2 if solution.log else 1, squeeze=False)[0]
    panels[0].plot(solution.x, "o" if len(solution.x) <= _MOST_MARKERS else "-", color=BLUE)
    panels[0].set(xlabel="Unknown", ylabel="x", title=solution.status.capitalize())
    if solution.log:
        residuals = np.clip([entry.residual for entry in solution.log], 1e-17, None)
        panels[1].semilogy(np.arange(1, len(residuals) + 1), residuals, ".-", color=BLUE)
        panels[1].set(xlabel="Iteration", ylabel="Residual")
    for axes in panels:
        axes.locator_params(axis="x", integer=True)
        tidy(axes)
    return figure


@draw.register
def draw_split(split: BuyerSplit) -> Figure:
    return _bars(split.suppliers, {"Share": split.share})


@draw.register
def draw_equilibrium(result: SupplierEquilibrium) -> Figure:
    measures = {"Deliveries": result.frequency, "Share": result.share, "Profit": result.profit}
    return _bars(result.suppliers, measures)


def _bars(suppliers: Sequence[Hashable], measures: dict[str, Floats]) -> Figure:
    shown = largest(measures["Share"], _MOST_BARS)
    figure = new_figure(2.5 + 2.6 * len(measures), 1.4 + 0.35 * len(shown))
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, (title, values) in zip(panels, measures.items(), strict=True):
        bars = named_bars(axes, [suppliers[i] for i in shown], values[shown], BLUE)
        axes.bar_label(bars, fmt="{:.1%}" if title == "Share" else "{:,.4g}", padding=3)
        axes.set(title=title, xticks=[], xmargin=0.3)
        axes.spines["bottom"].set_visible(False)
    if len(shown) < len(suppliers):
        figure.suptitle(f"The {len(shown)} largest of {len(suppliers):,} suppliers")
    return figure


@draw.register
def draw_sweep(swept: SupplierScenarios) -> Figure:
    label, values = swept._axis()
    order = np.argsort(values, kind="stable")
    x, shown = values[order], largest(np.nansum(swept.share, axis=0), len(COLOURS))
    style = ".-" if len(x) <= _MOST_MARKERS else "-"
    figure = new_figure(9.5, 6.5)
    panels = figure.subplots(2, 2, sharex=True).ravel()
    measures = {"Deliveries": swept.frequency, "Share": swept.share, "Profit": swept.profit}
    for axes, (title, grid) in zip(panels, measures.items(), strict=False):
        for i, colour in zip(shown, cycle(COLOURS)):
            axes.plot(x, grid[order, i], style, color=colour, label=literal(swept.suppliers[i]))
        axes.set_title(title)
    panels[1].yaxis.set_major_formatter(PercentFormatter(1))
    panels[3].plot(x, swept.buyer_cost[order], style, color=INK)
    panels[3].set_title("Buyer's cost")

    binds = swept.multiplier[order] > 0
    for axes in panels:
        tidy(axes)
        # Values without an equilibrium stay on the axis, as a gap.
        axes.update_datalim(np.column_stack([x, x]), updatey=False)
        if binds.any():
            shade = {"color": INK, "alpha": 0.08, "lw": 0, "label": "Dearest kept in by assumption"}
            axes.fill_between(x, 0, 1, where=binds, transform=axes.get_xaxis_transform(), **shade)
    figure.supxlabel(literal(label.replace("_", " ", 1), 60))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    return figure
