import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from provender.models.mix import MixPlan
from provender.views.canvas import (
    BLUE,
    GREEN,
    INK,
    RED,
    draw,
    largest,
    named_bars,
    new_figure,
    one_legend,
)

_MOST_BARS = 25


@draw.register
def draw_mix(plan: MixPlan) -> Figure:
    model = plan._model
    items = largest(np.abs(plan.quantity * model.unit_profit), _MOST_BARS)
    use = np.divide(
        plan.used, model.capacity, out=np.ones(len(plan.used)), where=model.capacity > 0
    )
    resources = largest(use, _MOST_BARS)
    figure = new_figure(10, 2 + 0.35 * max(len(items), len(resources)))
    left, right = figure.subplots(1, 2)

    named_bars(left, [plan.items[i] for i in items], plan.quantity[items], BLUE)
    reach = 3 * np.abs(plan.quantity).max()
    for limits, colour, label in (
        (model.min_quantity, INK, "Minimum"),
        (model.max_quantity, RED, "Maximum"),
    ):
        if len(rows := np.flatnonzero((limits[items] != 0) & (limits[items] <= reach))):
            left.vlines(limits[items][rows], rows - 0.45, rows + 0.45, color=colour, label=label)
    left.set_title(
        "Quantity"
        + (f", {len(items)} of {len(plan.items):,} items" * (len(items) < len(plan.items)))
    )

    bars = named_bars(right, [plan.resources[i] for i in resources], use[resources], GREEN)
    prices = [
        f"shadow price {price:,.4g}" if price else "" for price in plan.shadow_price[resources]
    ]
    right.bar_label(bars, prices, label_type="center", color="white", fontsize="small")
    right.xaxis.set_major_formatter(PercentFormatter(1))
    right.set(title="Capacity used", xlim=(min(use.min(), 0), 1.02))
    figure.suptitle(f"Product mix: a profit of {plan.profit:,.6g}")
    one_legend(figure, 2)
    return figure
