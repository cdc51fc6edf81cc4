"""How a linear-quadratic game's trajectory is shown."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from provender._types import Floats
from provender._wording import quantity_format
from provender.control import Trajectory
from provender.views.base.drawing import line_style, tidy
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_MOST_SHOWN = 8


class TrajectoryView(View[Trajectory]):
    def title(self) -> str:
        return f"Linear-quadratic game, {self.result.equilibrium}"

    def _series(self) -> dict[str, Floats]:
        return {
            "Control": self.result.controls.T[:_MOST_SHOWN],
            "State": self.result.states.T[:_MOST_SHOWN],
        }

    def blocks(self) -> Iterator[Block]:
        path = self.result
        money = quantity_format(path.cost)
        costs = (
            [str(who), format(cost, money)]
            for who, cost in zip(path.players, path.cost, strict=True)
        )
        yield Table([["Player", "Cost"], *costs])

        columns = [["Period", *map(str, range(1, len(path.states) + 1))]]
        for name, series in self._series().items():
            for index, values in enumerate(series):
                style = quantity_format(values)
                columns.append([f"{name} {index}", *(format(x, style) for x in values)])
        yield Table(list(zip(*columns, strict=True)))
        cut = max(path.controls.shape[1], path.states.shape[1]) > _MOST_SHOWN
        yield (
            "States are at the close of the period."
            + f" Only the first {_MOST_SHOWN} of each kind are shown." * cut
        )

    def draw(self, canvas: Canvas) -> None:
        periods = np.arange(1, len(self.result.states) + 1)
        for axes, (name, series) in zip(
            canvas.grid(1, 2, 10, 4), self._series().items(), strict=True
        ):
            for index, values in enumerate(series):
                axes.plot(periods, values, line_style(len(periods)), label=f"{name} {index}")
            axes.set(title=f"{name}s", xlabel="Period")
            axes.locator_params(axis="x", integer=True)
            axes.legend(frameon=False, fontsize="small")
            tidy(axes)
