"""How a renewal function is shown."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._types import Floats
from provender.renewal import RenewalFunction
from provender.views.base.drawing import BLUE, COLOURS, literal, tidy
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from provender.views.base.canvas import Canvas

_MOST_ROWS = 21
_MOST_LINES = 30
# The chance that is left off each end of the count's figure.
_UNLIKELY = 1e-4


class RenewalFunctionView(View[RenewalFunction]):
    def title(self) -> str:
        if (members := self.result.members) is None:
            return "The series H(x): the discounted renewals by x, or periods that x units last"
        return f"The series H(x): the discounted renewals by x, in a fleet of {len(members):,}"

    def blocks(self) -> Iterator[Block]:
        x, values = self.result.x, self.result.values
        shown = _spread(len(x), _MOST_ROWS)
        rows = values[shown]
        columns = {"x": x[shown], "H(x)": rows}
        if self.result.members is not None:
            columns["H(x)"] = rows.sum(axis=1)
            columns |= {"Least member": rows.min(axis=1), "Greatest member": rows.max(axis=1)}
        cells = zip(
            *([title, *(f"{value:,.6g}" for value in column)] for title, column in columns.items()),
            strict=True,
        )
        whose = "" if self.result.members is None else " of a member"
        yield Table(
            list(map(list, cells)),
            text_columns=0,
            footer=[
                f"{len(shown)} of {len(x):,} points. The largest error{whose} is estimated at "
                f"{self.result.error:.1g}."
            ],
        )

    def figure_note(self) -> str | None:
        count = len(self.result.members or ())
        return (
            f"The lines are for {_MOST_LINES} of the {count:,} members."
            if count > _MOST_LINES
            else None
        )

    def draw(self, canvas: Canvas) -> None:
        result = self.result
        if result._fleet is None:
            draw_series(canvas.panel(7, 4), result.x, result.values, whole=False)
            return
        *panels, count = canvas.grid(2, 2, 10, 7)
        curves = {
            "Expected renewals, $H_\\alpha(x)$": result.values,
            "Renewal density, apart from jumps": result.density,
            "Variance of the count": result.variance,
        }
        ends = np.atleast_1d(result.values[-1])
        members = np.argsort(ends)[_spread(len(ends), _MOST_LINES)]
        for axes, (title, values) in zip(panels, curves.items(), strict=True):
            lines = axes.plot(result.x, values.reshape(len(values), -1)[:, members], color=BLUE)
            if result.members and len(lines) <= len(COLOURS):
                for line, colour, member in zip(lines, COLOURS, members, strict=False):
                    line.set(color=colour, label=literal(result.members[member]))
            elif result.members:
                for line in lines:
                    line.set(alpha=0.4, linewidth=0.8)
            axes.set(xlabel="x", title=title)
            tidy(axes)
        self._draw_count(count)
        canvas.legend(len(COLOURS))
        if note := self.figure_note():
            canvas.title(note)

    def _draw_count(self, axes: Axes) -> None:
        try:
            chances = self.result.count_probabilities
        except InputError as refusal:
            axes.text(0.5, 0.5, str(refusal).capitalize(), ha="center", transform=axes.transAxes)
            axes.set_axis_off()
            return
        first, last = np.searchsorted(chances.cumsum(), [_UNLIKELY, 1 - _UNLIKELY])
        edges = np.arange(first, last + 2) - 0.5
        axes.stairs(chances[first : last + 1], edges, fill=True, color=BLUE)
        axes.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)
        whose = "" if self.result.members is None else ", in the whole fleet"
        axes.set(
            xlabel=f"Renewals by {self.result.x[-1]:,.6g}{whose}", title="Chance of each count"
        )
        tidy(axes)


def _spread(count: int, most: int) -> NDArray[np.intp]:
    """Evenly spread places, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.intp))


def draw_series(axes: Axes, x: Floats, values: Floats, *, whole: bool) -> None:
    """Plots H_α, in steps if demand comes in `whole` units."""
    axes.plot(x, values, color=BLUE, drawstyle="steps-post" if whole else "default")
    axes.set(xlabel="Units, x", ylabel=r"$H_\alpha(x)$", title="Periods that x units last")
    tidy(axes)
