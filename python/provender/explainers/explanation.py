"""The result of `explain`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from provender._errors import MissingExtraError
from provender._frozen import Result
from provender._types import Floats, Labels
from provender.explainers.layout import with_levels


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation(Result):
    """Each feature's Shapley value in each row's prediction, in the units of the output.

    The arrays have a last axis of outputs if the model gives several numbers for a row.

    Attributes:
        values: Of shape (rows, features[, outputs]).
        base_values: The mean output over the background, repeated for each row: (rows[, outputs]).
        predictions: The model's own output for each row. It is the base value plus the values.
        features: The names of the features in the model's order, or those of the groups.
        output: Which of the model's outputs is explained, such as "prediction" or "log-odds".
        outputs: The names along the last axis, such as the classes. None if there is no such axis.
        method: "sample" for an estimate. Otherwise the exact method, such as "trees".
        stderr: Standard errors in the shape of `values`, or None when those are exact.
        evaluations: How many coalitions an estimate rests on, for each row. None if it is exact.
        reliable: False if the draws were too few, or varied too little, to trust the errors.

    Examples:
        >>> found = pv.explain(lambda x: x[:, 0] * x[:, 1], [[2, 3]], [[0, 1], [2, 1]])
        >>> found.values, found.base_values, found.predictions
        (array([[2., 3.]]), array([1.]), array([6.]))
    """

    values: Floats
    base_values: Floats
    predictions: Floats
    features: Labels
    output: str
    outputs: Labels | None
    method: str
    stderr: Floats | None = None
    evaluations: int | None = None
    reliable: bool = True
    _index: Any = None
    """The rows' labels, if they have any."""
    _rows: Floats | None = None
    """Unless the features were grouped. To save memory, it may be a view of the caller's array."""
    _levels: Mapping[int, Sequence[Any]] = field(default_factory=dict)
    _fallback: str | None = None
    """Why a model of a known kind was explained as a plain function."""

    _view = "provender.views.explanations:ExplanationView"

    def to_shap(self) -> Any:
        """The same values for shap's plots, such as `shap.plots.beeswarm`. Needs shap.

        Returns:
            A `shap.Explanation`, with its own copy of the arrays.
        """
        try:
            import shap
        except ImportError:
            raise MissingExtraError("to_shap() needs shap; install it with pip") from None
        return shap.Explanation(
            self.values.copy(),
            self.base_values.copy(),
            None if self._rows is None else with_levels(self._rows, self._levels).copy(),
            feature_names=list(map(str, self.features)),
            output_names=self.outputs and list(map(str, self.outputs)),
            error_std=None if self.stderr is None else self.stderr.copy(),
        )

    def _warnings(self) -> Iterator[str]:
        if self._fallback:
            instead = "enumerated" if self.stderr is None else "estimated by sampling"
            yield (
                f"The model could not be read exactly, since {self._fallback}. So the values were "
                f"{instead}, from calls of the model itself."
            )
        if not self.reliable:
            yield (
                "The standard errors cannot be trusted: too few of the draws showed any "
                "variation. Give a larger budget."
            )

    def _columns(self) -> dict[str, Any]:
        rows = np.arange(len(self.values)) if self._index is None else self._index
        axes = {"row": rows, "feature": self.features, "output": self.outputs}
        places = np.indices(self.values.shape).reshape(self.values.ndim, -1)
        columns: dict[str, Any] = {
            name: _taken(labels, own)
            for (name, labels), own in zip(axes.items(), places, strict=False)
        }
        error = {} if self.stderr is None else {"stderr": self.stderr.ravel()}
        return {**columns, "value": self.values.ravel(), **error}

    def __repr__(self) -> str:
        error = "" if self.stderr is None else f", stderr up to {self.stderr.max():.2g}"
        error += "" if self.reliable else ", not reliable"
        how = f"output={self.output!r}, method={self.method!r}{error}"
        return f"Explanation(values of shape {self.values.shape}, {how})"


def _taken(labels: Any, places: Any) -> Any:
    if isinstance(labels, np.ndarray) and labels.dtype != object:
        return labels[places]
    return np.fromiter(labels, object)[places].tolist()
