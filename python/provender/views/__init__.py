"""One figure for each result. Importing this package imports matplotlib."""

from importlib.util import find_spec

from provender._errors import MissingExtraError

if find_spec("matplotlib") is None:
    raise MissingExtraError.of("a figure", "matplotlib", "plot")

from provender.views import (
    control,
    equilibrium,
    games,
    inventory,
    mix,
    one_order,
    production,
    reproduction,
)
from provender.views.canvas import draw

__all__ = [
    "control",
    "draw",
    "equilibrium",
    "games",
    "inventory",
    "mix",
    "one_order",
    "production",
    "reproduction",
]
