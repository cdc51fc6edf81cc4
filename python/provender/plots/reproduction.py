from collections.abc import Sequence
from itertools import cycle

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from provender.papers.report import Chart, Reproduction
from provender.plots.canvas import COLOURS, draw, new_figure, tidy


@draw.register
def draw_reproduction(reproduction: Reproduction) -> Figure:
    return draw_charts(reproduction._charts)


def draw_charts(charts: Sequence[Chart]) -> Figure:
    figure = new_figure(7.5, 4.5 * len(charts))
    for axes, chart in zip(figure.subplots(len(charts), squeeze=False).flat, charts, strict=True):
        for curve, colour in zip(chart.curves, cycle(COLOURS)):
            axes.plot(chart.x, curve.computed, color=colour, label=f"{curve.name}, computed")
            axes.plot(
                chart.x,
                curve.printed,
                "o",
                color=colour,
                mfc="none",
                label=f"{curve.name}, {chart.source}",
            )
        axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(frameon=False, fontsize="small")
        tidy(axes)
    return figure
