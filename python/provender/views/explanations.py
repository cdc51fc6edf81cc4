"""The table and figure of a model's explanation: one row's values, or their sizes over many."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from provender._types import Floats
from provender._wording import quantity_format
from provender.explainers import Explanation
from provender.views.base.drawing import BLUE, INK, ORANGE, literal, named_bars
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from provender.views.base.canvas import Canvas

_MOST_BARS, _MOST_PANELS, _MOST_DOTS = 20, 4, 500


class ExplanationView(View[Explanation]):
    @cached_property
    def values(self) -> Floats:
        """Of shape (rows, features, outputs)."""
        return np.atleast_3d(self.result.values)

    @cached_property
    def amounts(self) -> Floats:
        """By feature and output: a single row's values, or else their mean size."""
        amounts: Floats = self.values[0] if self.is_one_row else np.abs(self.values).mean(axis=0)
        return amounts

    @cached_property
    def order(self) -> list[int]:
        return list(np.argsort(-np.abs(self.amounts).sum(axis=1), kind="stable"))

    @property
    def is_one_row(self) -> bool:
        return len(self.values) == 1

    def title(self) -> str:
        found = self.result
        rows = "one row" if self.is_one_row else f"{len(self.values):,} rows"
        how = f", estimated from {found.evaluations:,} coalitions" if found.evaluations else ""
        return f"Shapley values of the {found.output} for {rows}{how}"

    def blocks(self) -> Iterator[Block]:
        found = self.result
        heading = "Value" if self.is_one_row else "Mean |value|"
        headings = [f"{heading}, {name}" for name in found.outputs or ()] or [heading]
        names = [str(found.features[place]) for place in self.order]
        totals = {"Base value": found.base_values[0]}
        if self.is_one_row:
            totals[found.output.capitalize()] = found.predictions[0]
        amounts = np.vstack([self.amounts[self.order], *totals.values()])
        style = quantity_format(self.amounts.flat)
        rows = [["Feature", *headings]] + [
            [name, *(format(x, style) for x in row)]
            for name, row in zip([*names, *totals], amounts, strict=True)
        ]
        if found.stderr is not None:
            errors = np.atleast_3d(found.stderr).max(axis=(0, 2))[self.order]
            title = "Standard error" if found.stderr.size == len(names) else "Largest error"
            column = [title, *(f"{error:.2g}" for error in errors), *[""] * len(totals)]
            rows = [[*row, cell] for row, cell in zip(rows, column, strict=True)]
        yield Table(rows)
        yield "The values describe the model against this background, and do not show a cause."

    def draw(self, canvas: Canvas) -> None:
        found, shown = self.result, self.order[:_MOST_BARS]
        count = min(self.values.shape[2], _MOST_PANELS)
        panels = canvas.grid(1, count, 4.5 + 3 * count, 1.9 + 0.32 * len(shown), sharey=True)
        for output, axes in enumerate(panels):
            self._draw_output(axes, shown, output)
            axes.axvline(0, color=INK, linewidth=0.8)
            axes.set_xlabel(found.output.capitalize())
            if found.outputs:
                axes.set_title(literal(found.outputs[output]))
        parts = {
            "features": (len(shown), len(self.order)),
            "outputs": (count, self.values.shape[2]),
        }
        cuts = [
            f"{some} of {whole:,} {name}" for name, (some, whole) in parts.items() if some < whole
        ]
        canvas.title(self.title() + (f" ({', '.join(cuts)})" if cuts else ""))
        canvas.legend(2)

    def _draw_output(self, axes: Axes, shown: list[int], output: int) -> None:
        found, amounts, places = self.result, self.amounts[shown, output], np.arange(len(shown))
        bars = named_bars(axes, [found.features[place] for place in shown], amounts, BLUE)
        if not self.is_one_row:
            bars.set_label("Mean size")
            dots = self.values[:: -(-len(self.values) // _MOST_DOTS), shown, output]
            heights = places + np.linspace(-0.3, 0.3, len(dots))[:, None]
            axes.plot(dots.ravel(), heights.ravel(), ".", ms=3, color=ORANGE, label="A row's value")
        elif found.stderr is not None:
            margin = 1.96 * np.atleast_3d(found.stderr)[0, shown, output]
            label = "95% interval" if found.reliable else "Interval, not to be trusted"
            axes.errorbar(amounts, places, xerr=margin, fmt="none", color=INK, label=label)
