"""Which of a model's functions is explained, and calls of it on matrices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats, Labels
from provender.explainers.layout import Layout, with_levels

# The model gets tables of at most so many cells, which bounds the memory.
CELLS_AT_ONCE = 1 << 20

_NAME_OF_METHOD = {
    "decision_function": "decision function",
    "predict_proba": "probability",
    "predict": "prediction",
}


class Output(NamedTuple):
    """One of the model's own functions of a table. It pickles if the model does."""

    name: str
    """What its numbers are, such as "prediction", "probability" or "log-odds"."""
    function: Callable[[Any], Any]
    classes: Labels | None = None
    """The names of its columns, if it turns out to have that many."""

    @classmethod
    def of(cls, model: Any) -> "Output":
        """A function itself, or the first of a model's methods in `_NAME_OF_METHOD`."""
        if isinstance(model, type):
            raise InputError(f"model must be a fitted {model.__name__}, not the class itself")
        for method, name in _NAME_OF_METHOD.items():
            if hasattr(model, method):
                return cls(name, getattr(model, method), classes_of(model))
        if not callable(model):
            raise InputError(
                f"model must be a fitted model or a function of a table, not {_checks.brief(model)}"
            )
        name = _NAME_OF_METHOD.get(getattr(model, "__name__", ""), "prediction")
        return cls(name, model, classes_of(getattr(model, "__self__", None)))

    @classmethod
    def log_of(cls, model: Any) -> "Output":
        """For a model with a log link."""
        return cls("log of the prediction", partial(_log_of, model.predict))


def _log_of(predict: Callable[[Any], Floats], table: Any) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(predict(table))


def classes_of(model: Any) -> Labels | None:
    classes = getattr(model, "classes_", None)
    if isinstance(classes, list) and all(np.ndim(own) == 1 for own in classes):
        # A classifier of several targets.
        return tuple(f"{target}: {x}" for target, own in enumerate(classes) for x in own)
    return None if classes is None else tuple(np.asarray(classes).tolist())


@dataclass(frozen=True)
class Predictor:
    """An output as a function of matrices. It pickles if the model does."""

    output: Output
    layout: Layout

    def __call__(self, matrix: Floats) -> Floats:
        """For mixtures of rows and background rows: finite floats, of shape (rows, outputs)."""

        def mixture(place: int) -> str:
            cells = with_levels(matrix[place, None], self.layout.levels)[0].tolist()
            return f"{_checks.brief(cells)}, a mixture of a row and a background row,"

        return np.asarray(self._finite([matrix], mixture), np.float64).reshape(len(matrix), -1)

    def as_returned(self, rows: Floats, background: Floats) -> NDArray[Any]:
        """For the rows and then the background, with the model's own dtype and number of axes."""

        def given(place: int) -> str:
            return f"rows[{place}]" if place < len(rows) else f"background[{place - len(rows)}]"

        # For a few rows, a call of the model takes longer than their predictions.
        are_few = rows.size + background.size <= CELLS_AT_ONCE
        return self._finite(
            [np.vstack([rows, background])] if are_few else [rows, background], given
        )

    def _finite(self, matrices: list[Floats], name: Callable[[int], str]) -> NDArray[Any]:
        step = max(CELLS_AT_ONCE // matrices[0].shape[1], 1)
        parts = [self._call(x[at : at + step]) for x in matrices for at in range(0, len(x), step)]
        if len({part.shape[1:] for part in parts}) > 1:
            raise InputError("the model must give the same number of outputs for every table")
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        is_finite = np.abs(values, dtype=np.float64) <= _core.MAX_MAGNITUDE
        if not is_finite.all():
            place = np.unravel_index(np.argmin(is_finite), values.shape)
            raise InputError(
                f"the model's prediction for {name(int(place[0]))} must be {_checks.FINITE}, not "
                f"{values[place]}"
            )
        return values

    def _call(self, matrix: Floats) -> NDArray[Any]:
        # The user's own matrices are read-only. The others were made for this call.
        returned = self.output.function(self.layout.table(matrix, copy=not matrix.flags.writeable))
        if isinstance(returned, list) and returned and np.ndim(returned[0]) == 2:
            # The probabilities of several targets.
            returned = np.hstack(returned)
        values = _checks.numeric("the model's prediction", returned)
        if values.ndim not in (1, 2) or len(values) != len(matrix) or not values.size:
            raise InputError(
                f"the model must give a prediction, or a row of them, for each row of a table, but "
                f"gave shape {values.shape} for {len(matrix):,} row{'s' * (len(matrix) > 1)}"
            )
        # The model may write its next answer in the same place.
        return values.copy()
