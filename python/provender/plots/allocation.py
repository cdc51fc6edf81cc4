import numpy as np
from matplotlib.figure import Figure

from provender.games import Allocation
from provender.plots.canvas import BLUE, INK, draw, label_positions, literal, new_figure, tidy

_MOST_NAMED_BARS = 40


@draw.register
def draw_allocation(allocation: Allocation) -> Figure:
    places = np.arange(len(allocation.players))
    named = len(places) <= _MOST_NAMED_BARS
    figure = new_figure(7, 1.3 + 0.28 * len(places) if named else 4)
    axes = figure.subplots()
    tidy(axes)
    if named:
        bars = axes.barh(places, allocation.values, color=BLUE)
        axes.bar_label(bars, fmt="{:,.6g}", padding=3, fontsize="small")
        axes.set_yticks(places, [literal(player) for player in allocation.players])
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.grid(visible=False, axis="y")
        axes.margins(x=0.15, y=0.02)
        axes.invert_yaxis()
        axes.set_xlabel("Share")
    else:
        axes.stairs(allocation.values, np.arange(len(places) + 1) - 0.5, fill=True, color=BLUE)
        label_positions(axes, allocation.players)
        axes.set(xlabel="Player", ylabel="Share")
    return figure
