"""Where a figure is drawn: on panels of its own, or on the caller's."""

import io
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from provender._checks import brief
from provender._errors import InputError, MissingExtraError

try:
    import matplotlib
except ImportError:
    raise MissingExtraError.of("a figure", "matplotlib", "plot") from None

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text


class NotebookFigure(Figure):
    """Shows itself in a notebook, which knows plain figures only once pyplot has run."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


class Canvas:
    """One Axes from the caller takes the first panel, and a full set takes them all."""

    def __init__(self, ax: Any) -> None:
        given = [] if ax is None else np.ravel(np.asarray(ax, dtype=object)).tolist()
        if ax is not None and not (given and all(isinstance(axes, Axes) for axes in given)):
            raise InputError(f"ax must be a matplotlib Axes or several, not {brief(ax)}")
        self._given: list[Axes] = given
        # Not through pyplot, which would keep every figure alive and need a display.
        self.figure = NotebookFigure(dpi=130, layout="constrained")

    def panel(self, width: float, height: float) -> Axes:
        return self.grid(1, 1, width, height)[0]

    def grid(
        self, rows: int, columns: int, width: float, height: float, **share: Any
    ) -> list[Axes]:
        """Panels row by row. `share` is as for matplotlib's `subplots`."""
        own = self.figure.subplots(rows, columns, squeeze=False, **share)
        return self._adopt(list(own.flat), width, height)

    def mosaic(self, layout: Any, width: float, height: float) -> list[Axes]:
        """Panels laid out as for matplotlib's `subplot_mosaic`, in the order of their names."""
        own = self.figure.subplot_mosaic(layout)
        return self._adopt([own[name] for name in sorted(own)], width, height)

    def _adopt(self, own: list[Axes], width: float, height: float) -> list[Axes]:
        self.figure.set_size_inches(width, height)
        if len(self._given) not in (0, 1, len(own)):
            panels = f"{len(own)} panels; give that many, or one" if len(own) > 1 else "one panel"
            raise InputError(f"ax holds {len(self._given)} Axes, but this figure has {panels}")
        return self._given + own[len(self._given) :]

    def title(self, text: str) -> None:
        """Above all the panels. The caller's figure keeps its own."""
        self.figure.suptitle(text)

    def legend(self, columns: int) -> None:
        """Below all the panels, with each label once; or else in each of the caller's."""
        entries: dict[str, Artist] = {}
        for axes in self._given or self.figure.axes:
            handles, labels = axes.get_legend_handles_labels()
            if self._given and set(labels) - set(entries):
                axes.legend(fontsize="small")
            entries.update(zip(labels, handles, strict=True))
        if entries and not self._given:
            self.figure.legend(
                entries.values(),
                entries.keys(),
                loc="outside lower center",
                ncols=columns,
                frameon=False,
            )

    def finish(self) -> Figure:
        drawn: Sequence[Artist] = self._given or [self.figure]
        for text in (text for artist in drawn for text in artist.findobj(Text)):
            if not text.get_text().isascii():
                _add_fallback_fonts(text)
        figure: Figure = self._given[0].figure.figure if self._given else self.figure
        return figure


def _add_fallback_fonts(text: Text) -> None:
    """For names in a script that the usual font lacks, such as Japanese."""
    usual = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    lacking = [c for c in text.get_text() if c.isprintable() and not usual.get_char_index(ord(c))]
    if families := dict.fromkeys(filter(None, map(_family_with, lacking))):
        text.set_fontfamily([*text.get_fontfamily(), *families])


@cache
def _family_with(character: str) -> str | None:
    for entry in font_manager.fontManager.ttflist:
        # matplotlib's own last resort has an empty box for every character.
        if entry.name.startswith("Last Resort") or (entry.style, entry.weight) != ("normal", 400):
            continue
        try:
            if font_manager.get_font(entry.fname).get_char_index(ord(character)):
                return entry.name
        except (OSError, RuntimeError):
            continue
    return None


def render(figure: Figure, file_type: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(content, format=file_type)
    return content.getvalue()
