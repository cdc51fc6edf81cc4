"""One figure for each result. Importing this package imports matplotlib."""

from importlib.util import find_spec

from provender._errors import MissingExtraError

if find_spec("matplotlib") is None:
    raise MissingExtraError(
        "figures need matplotlib, which comes with Provender's extra named plot: "
        "run pip install matplotlib"
    )

from provender.plots import (
    allocation,
    control,
    equilibrium,
    inventory,
    mix,
    one_order,
    production,
    reproduction,
)
from provender.plots.canvas import draw

__all__ = [
    "allocation",
    "control",
    "draw",
    "equilibrium",
    "inventory",
    "mix",
    "one_order",
    "production",
    "reproduction",
]
