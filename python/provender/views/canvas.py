"""What all figures share."""

import io
import math
from collections.abc import Hashable, Sequence
from functools import singledispatch
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

from provender._types import Floats

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, "#CC79A7")
INK = "#222222"


@singledispatch
def draw(result: Any) -> Figure:
    """The figure of a result. Each kind of result registers its own."""
    raise NotImplementedError(f"there is no figure for {type(result).__name__}")


def new_figure(width: float, height: float) -> Figure:
    # Not through pyplot, which would keep every figure alive and need a display.
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    axes.set_axisbelow(True)


def literal(name: Hashable, longest: int = 40) -> str:
    """A user's name for something, which matplotlib must not read as mathematics."""
    text = " ".join(str(name).removesuffix(" 00:00:00").split())
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")


def label_positions(axes: Axes, names: Sequence[Hashable], room: int = 70) -> None:
    """Names the positions 0, 1, 2, … on the x axis, as many as fit in `room` characters."""
    texts = [literal(name, 20) for name in names]
    stride = math.ceil(len(texts) * (max(map(len, texts)) + 2) / room)
    axes.set_xticks(range(0, len(texts), stride), texts[::stride])


def render(figure: Figure, file_type: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(content, format=file_type)
    return content.getvalue()


def largest(sizes: Floats, most: int) -> list[int]:
    """The places of the largest, in their own order."""
    return sorted(np.argsort(-sizes, kind="stable")[:most].tolist())


def named_bars(axes: Axes, names: Sequence[Hashable], values: Floats, colour: str) -> BarContainer:
    """Horizontal bars, the first at the top."""
    bars = axes.barh(range(len(names)), values, color=colour)
    axes.set_yticks(range(len(names)), [literal(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.spines[["top", "right"]].set_visible(False)
    return bars


def one_legend(figure: Figure, columns: int) -> None:
    """Below all the panels, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
        )
