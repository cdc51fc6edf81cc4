"""What the views of an item's periods share, for one item or a catalogue of them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from provender._frozen import Result
from provender.models.items import ItemResults
from provender.views.base.drawing import label_positions, tidy
from provender.views.base.report import Block, Table
from provender.views.base.view import View, last

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from provender.views.base.canvas import Canvas

_MOST_ITEMS_DRAWN = 9


class ItemsView(View[Result]):
    kind: str
    """What each item gets, such as a plan."""
    totals: tuple[str, ...]
    """The fields that a command repeats on each of the item's rows."""

    @cached_property
    def each(self) -> Mapping[Hashable, Any]:
        return self.result._each() if isinstance(self.result, ItemResults) else {None: self.result}

    @cached_property
    def problems(self) -> dict[Hashable, str]:
        return self.result._problems() if isinstance(self.result, ItemResults) else {}

    def blocks(self) -> Iterator[Block]:
        if self.problems:
            rows = ((str(item), why) for item, why in self.problems.items())
            yield Table([("Item", f"Why it has no {self.kind}"), *rows], text_columns=2)

    def columns(self) -> dict[str, Any]:
        result = self.result
        assert isinstance(result, ItemResults)

        def total(name: str) -> Any:
            return result._stacked(lambda own: getattr(own, name) or 0.0)

        return last(result._columns() | {name: total(name) for name in self.totals}, "problem")

    def figure_note(self) -> str | None:
        count = len(self.each)
        return (
            f"the first {_MOST_ITEMS_DRAWN} of {count:,} items"
            if count > _MOST_ITEMS_DRAWN
            else None
        )

    def pairs_of_panels(self, canvas: Canvas) -> Iterator[tuple[Hashable, Any, Axes, Axes]]:
        """For each item that is drawn, one panel above another, with its periods along both."""
        count = min(len(self.each), _MOST_ITEMS_DRAWN)
        columns = min(count, 2 if count == 4 else 3)
        rows = math.ceil(count / columns)
        layout = [
            [f"{i}{part}" if i < count else "." for i in range(row * columns, (row + 1) * columns)]
            for row in range(rows)
            for part in "ab"
        ]
        panels = canvas.mosaic(layout, max(8, 5.5 * columns), 0.7 + 4.8 * rows)
        for (item, own), upper, lower in zip(
            self.each.items(), panels[::2], panels[1::2], strict=False
        ):
            for axes in (upper, lower):
                label_positions(axes, own.periods, room=80 if columns == 1 else 52)
                axes.set_xlim(-0.6, len(own.periods) - 0.4)
                tidy(axes)
            lower.set_xlabel("Period")
            yield item, own, upper, lower
