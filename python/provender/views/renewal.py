"""How a renewal function is shown."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from provender._types import Floats
from provender.renewal import RenewalFunction
from provender.views.base.drawing import BLUE, tidy
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from provender.views.base.canvas import Canvas

_MOST_ROWS = 21


class RenewalFunctionView(View[RenewalFunction]):
    def title(self) -> str:
        return "The series H(x): the discounted number of periods that x units last"

    def blocks(self) -> Iterator[Block]:
        x, values = self.result.x, self.result.values
        shown = np.unique(np.linspace(0, len(x) - 1, _MOST_ROWS).round().astype(int))
        yield Table(
            [["x", "H(x)"], *([f"{x[i]:,.6g}", f"{values[i]:,.6g}"] for i in shown)],
            text_columns=0,
            footer=[
                f"{len(shown)} of {len(x):,} points. The largest error is estimated at "
                f"{self.result.error:.1g}."
            ],
        )

    def draw(self, canvas: Canvas) -> None:
        draw_series(canvas.panel(7, 4), self.result.x, self.result.values, whole=False)


def draw_series(axes: Axes, x: Floats, values: Floats, *, whole: bool) -> None:
    """Plots H_α, in steps if demand comes in `whole` units."""
    axes.plot(x, values, color=BLUE, drawstyle="steps-post" if whole else "default")
    axes.set(xlabel="Units, x", ylabel=r"$H_\alpha(x)$", title="Periods that x units last")
    tidy(axes)
