import math
from collections.abc import Sequence
from itertools import cycle

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from provender.papers.report import Chart, Reproduction
from provender.views.canvas import COLOURS, draw, new_figure, tidy


@draw.register
def draw_reproduction(reproduction: Reproduction) -> Figure:
    return draw_charts(reproduction._charts)


def draw_charts(charts: Sequence[Chart]) -> Figure:
    columns = min(len(charts), 3)
    rows = math.ceil(len(charts) / columns)
    figure = new_figure(max(7.5, 5 * columns), max(4.5, 3.6 * rows))
    for place, chart in enumerate(charts, start=1):
        axes = figure.add_subplot(rows, columns, place)
        for curve, colour in zip(chart.curves, cycle(COLOURS)):
            axes.plot(chart.x, curve.computed, color=colour, label=curve.name)
            if curve.printed:
                axes.plot(chart.x, curve.printed, "o", color=colour, mfc="none")
        if any(curve.printed for curve in chart.curves):
            axes.plot([], [], "o", color="grey", mfc="none", label=chart.source)
        axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(framealpha=0.8, edgecolor="none", fontsize="small")
        tidy(axes)
    return figure
