"""What all figures share."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from provender._types import Floats
from provender._wording import printable
from provender.views.base.text import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import BarContainer

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, "#CC79A7")
INK = "#222222"

_MOST_MARKERS = 60


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    axes.set_axisbelow(True)
    # Prices near 1,000 would read as -0.4 to 0.4, with "+1e3" in a corner.
    for axis in ("x", "y"):
        with suppress(AttributeError):  # Its ticks are names.
            axes.ticklabel_format(axis=axis, useOffset=False, scilimits=(-6, 12))


def literal(name: Hashable, longest: int = 40) -> str:
    """A user's name for something, which matplotlib must show as it is."""
    text = printable(" ".join(label(name).split()))
    text = (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")
    # A legend skips labels that start with an underscore.
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def line_style(points: int) -> str:
    return ".-" if points <= _MOST_MARKERS else "-"


def label_positions(axes: Axes, names: Sequence[Hashable], room: int = 70) -> None:
    """Names the positions 0, 1, 2, … on the x axis, as many as fit in `room` characters."""
    texts = [literal(name, 20) for name in names]
    stride = math.ceil(len(texts) * (max(map(len, texts)) + 2) / room)
    axes.set_xticks(range(0, len(texts), stride), texts[::stride])


def label_periods(panels: Sequence[Axes], periods: Sequence[Hashable], room: int) -> None:
    for axes in panels:
        label_positions(axes, periods, room)
        axes.set_xlabel("Period")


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


def steps(axes: Axes, values: Floats, **style: Any) -> None:
    edges = np.repeat(np.arange(len(values) + 1) - 0.5, 2)[1:-1]
    axes.plot(edges, np.repeat(values, 2), lw=1, **style)


def against_target(axes: Axes, plan: Floats, target: Floats, colour: str, legend: str) -> None:
    axes.plot(plan, line_style(len(plan)), color=colour, label=legend)
    steps(axes, target, color=INK, ls="--", label="Target")
    # Rounding error must not fill the panel of a plan that is on target.
    axes.update_datalim([(0, 0)])
    tidy(axes)
