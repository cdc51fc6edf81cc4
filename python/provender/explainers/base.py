"""What a kind of model must provide.

A kind is a function `read(model)`, listed in `front.KINDS`. It returns an `Explainer`, or None for
a model that is not its own. It imports no library of models: see `is_instance`.

`explain` then reads the tables by the explainer's `signature`, calls its `output` on them, and asks
it to `attribute`. The base values and the values must add up to the model's own predictions. If
they do not, or the explainer raises `UnreadableError`, the same output is explained as a plain
function, with a warning.
"""

import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from provender._types import Floats
from provender.explainers.groups import Players
from provender.explainers.inputs import Signature
from provender.explainers.layout import Layout
from provender.explainers.outputs import Output, Predictor
from provender.games.execution.executor import RunOptions


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What is to be explained, all checked. The matrices are read-only, in any memory order."""

    rows: Floats
    """Of shape (rows, features), in the model's order. `layout` says which columns hold codes."""
    background: Floats
    layout: Layout
    players: Players
    predict: Predictor
    predictions: Floats
    """The model's own, of shape (rows, outputs)."""
    background_predictions: Floats
    run: RunOptions
    budget: int | None
    """The most coalitions to value for each row."""
    target_error: float | None
    seed: int | None


class Attribution(NamedTuple):
    values: Floats
    """Of shape (rows, players, outputs)."""
    base_values: Floats
    """For each output, the mean over the background of the model as it was read."""
    method: str
    stderr: Floats | None = None
    reliable: bool = True
    evaluations: int | None = None
    """How many coalitions an estimate valued for each row, at most."""
    magnitude: float = 0.0
    """The size of the terms that the model adds up, if they may cancel. The check against its own
    predictions allows for rounding at that size."""
    is_single: bool = False
    """Whether any of those sums are in single precision, whatever the model returns."""


class UnreadableError(Exception):
    """The model is of a known kind, but has no exact form. The message says why, as a clause."""


class Explainer(ABC):
    def __init__(self, model: Any, output: Output | None = None) -> None:
        self.model = model
        self.output = output or Output.of(model)

    def signature(self) -> Signature:
        return Signature.of(self.model)

    @abstractmethod
    def attribute(self, problem: Problem) -> Attribution: ...


def is_instance(model: Any, module: str, *classes: str) -> bool:
    """Whether it is one of the module's classes. If the module is not loaded, it cannot be."""
    found = (getattr(sys.modules.get(module), name, None) for name in classes)
    return isinstance(model, tuple(cls for cls in found if cls is not None))
