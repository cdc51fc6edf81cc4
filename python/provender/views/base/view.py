"""The base of all views."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from provender._frozen import Result
from provender.tables.formats.writer import to_frame
from provender.views.base.report import Block, as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from provender.views.base.canvas import Canvas

R = TypeVar("R", bound=Result)


class View(ABC, Generic[R]):
    """How one kind of result is shown. The result's class names it in `_view`."""

    def __init__(self, result: R) -> None:
        self.result = result

    @abstractmethod
    def title(self) -> str: ...

    def warnings(self) -> Iterable[str]:
        """The result's own, and any that only further solving reveals."""
        return self.result._warnings()

    @abstractmethod
    def blocks(self) -> Iterable[Block]:
        """The tables and paragraphs."""

    @abstractmethod
    def draw(self, canvas: Canvas) -> None: ...

    def findings(self) -> Iterable[str]:
        """What the text says and the data formats cannot, apart from the warnings."""
        return ()

    def figure_note(self) -> str | None:
        """What the figure leaves out."""
        return None

    def columns(self) -> Mapping[str, Any]:
        """What a command writes as data: the frame's columns, and any totals beside them."""
        return self.result._columns()

    def frame(self, backend: str | None) -> Any:
        return to_frame(self.result._columns(), backend)

    def text(self) -> str:
        return as_text(self.title(), self.warnings(), self.blocks())

    def html(self) -> str:
        return as_html(self.title(), self.warnings(), self.blocks())

    def figure(self, ax: Any = None) -> Figure:
        from provender.views.base.canvas import Canvas

        canvas = Canvas(ax)
        self.draw(canvas)
        return canvas.finish()


def with_totals(columns: Mapping[str, Any], **totals: object) -> dict[str, Any]:
    """Repeats each total on every row."""
    count = len(next(iter(columns.values())))
    return {**columns, **{name: [total] * count for name, total in totals.items()}}


def last(columns: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Moves a newer column to the end, so that released ones keep their places."""
    return dict(sorted(columns.items(), key=lambda column: column[0] == name))
