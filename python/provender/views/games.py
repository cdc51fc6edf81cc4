"""Shares, and what lies behind them."""

import numpy as np
from matplotlib.figure import Figure

from provender.games import Allocation, CoreCheck, Dividends, Interactions
from provender.games.game import joined
from provender.views.canvas import (
    BLUE,
    INK,
    ORANGE,
    draw,
    label_positions,
    largest,
    literal,
    named_bars,
    new_figure,
    one_legend,
    tidy,
)

_MOST_NAMED_BARS = 40
_MOST_DIVIDENDS = 20


@draw.register
def draw_allocation(allocation: Allocation) -> Figure:
    values, alone, count = allocation.values, allocation.standalone, len(allocation.players)
    margin = None if allocation.stderr is None else 1.96 * allocation.stderr
    places, named = np.arange(count), count <= _MOST_NAMED_BARS
    figure = new_figure(7.5, 1.7 + 0.32 * count if named else 4.4)
    axes = figure.subplots()
    if named:
        named_bars(axes, allocation.players, values, BLUE).set_label("Share")
        axes.plot(alone, places, "D", color=ORANGE, label="Stand-alone")
        axes.hlines(places, values, alone, color=ORANGE, lw=1)
        if margin is not None:
            axes.errorbar(
                values, places, xerr=margin, fmt="none", color=INK, capsize=3, label="95% interval"
            )
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel("Cost" if allocation.cost else "Gain")
    else:
        axes.stairs(values, np.arange(count + 1) - 0.5, fill=True, color=BLUE, label="Share")
        axes.plot(places, alone, ".", ms=3, color=ORANGE, label="Stand-alone")
        if margin is not None:
            axes.vlines(
                places, values - margin, values + margin, color=INK, lw=0.6, label="95% interval"
            )
        label_positions(axes, allocation.players)
        axes.set(xlabel="Player", ylabel="Cost" if allocation.cost else "Gain")
        tidy(axes)
    axes.set_title(
        f"Shares of {values.sum():,.6g}, against {alone.sum():,.6g} for the players apart"
    )
    one_legend(figure, 3)
    return figure


@draw.register
def draw_interactions(result: Interactions) -> Figure:
    names = [literal(player, 20) for player in result.players]
    pairs = np.ma.masked_array(result.values, np.eye(len(names), dtype=bool))
    reach = np.abs(pairs.filled(0)).max() or 1.0
    side = 3.5 + 0.2 * len(names)
    figure = new_figure(side + 1.2, side)
    axes = figure.subplots()
    figure.colorbar(axes.imshow(pairs, cmap="RdBu_r", vmin=-reach, vmax=reach))
    axes.set_xticks(range(len(names)), names, rotation=90)
    axes.set_yticks(range(len(names)), names)
    axes.set_title("What each pair adds together")
    return figure


@draw.register
def draw_dividends(result: Dividends) -> Figure:
    shown = [1 + place for place in largest(np.abs(result.values[1:]), _MOST_DIVIDENDS)]
    figure = new_figure(7.5, 1.2 + 0.3 * len(shown))
    axes = figure.subplots()
    named_bars(axes, list(map(result._name, shown)), result.values[shown], BLUE)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_title("The largest dividends" if len(shown) < len(result.values) - 1 else "Dividends")
    return figure


@draw.register
def draw_core_check(check: CoreCheck) -> Figure:
    share = check.standalone + (check.excess if check.cost else -check.excess)
    figure = new_figure(7.5, 2.2)
    axes = figure.subplots()
    bars = named_bars(axes, ["Share", "Stand-alone"], np.array([share, check.standalone]), BLUE)
    axes.bar_label(bars, fmt="{:,.6g}", padding=3)
    axes.set(title=f"Most reason to leave: {literal(joined(check.coalition))}", xmargin=0.15)
    axes.set_xlabel("Cost" if check.cost else "Gain")
    return figure
