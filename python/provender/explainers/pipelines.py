"""scikit-learn's pipelines, where each transformed column depends on one feature alone.

Such steps keep a linear model additive over the features, and a product kernel a product. So the
pipeline itself transforms the rows and the background, and each column goes to its feature.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._types import Floats
from provender.explainers.base import Problem, UnreadableError, is_instance
from provender.explainers.outputs import Output

_FEATUREWISE = {
    *("MaxAbsScaler", "MinMaxScaler", "RobustScaler", "StandardScaler"),
    *("Binarizer", "KBinsDiscretizer", "PowerTransformer", "QuantileTransformer"),
    *("OneHotEncoder", "OrdinalEncoder", "SplineTransformer", "TargetEncoder"),
    *("MissingIndicator", "SimpleImputer"),
}


class Fitted(NamedTuple):
    """A model as its last step, and the steps that prepare a table for that."""

    steps: tuple[Any, ...]
    estimator: Any

    @classmethod
    def of(cls, model: Any) -> Self | None:
        """None if a step mixes features, or the estimator is not scikit-learn's."""
        steps = []
        while True:
            if is_instance(model, "sklearn.pipeline", "Pipeline"):
                *earlier, model = (step for _, step in model.steps)
                steps += [step for step in earlier if not isinstance(step, str | None)]
            elif hasattr(model, "best_estimator_"):
                model = model.best_estimator_
            else:
                break
        is_known = is_instance(model, "sklearn.base", "BaseEstimator")
        return cls(tuple(steps), model) if is_known and all(map(_is_featurewise, steps)) else None

    def transform(self, table: Any) -> Any:
        for step in self.steps:
            table = step.transform(table)
        return table

    def parts(self) -> list[Any]:
        """The estimator, or those that it holds, with one for each target or class."""
        holds_several = is_instance(
            self.estimator, "sklearn.multioutput", "MultiOutputRegressor"
        ) or is_instance(self.estimator, "sklearn.multiclass", "OneVsRestClassifier")
        return list(self.estimator.estimators_) if holds_several else [self.estimator]

    def named(self, output: Output) -> Output:
        """With the pairs of classes for names, if a support vector machine scores those."""
        if not (_decision_shape(self.estimator) == "ovo" and output.classes):
            return output
        first, second = np.triu_indices(len(output.classes), 1)
        pairs = zip(first, second, strict=True)
        names = tuple(f"{output.classes[i]} vs {output.classes[j]}" for i, j in pairs)
        return output._replace(classes=names)


def _decision_shape(estimator: Any) -> str | None:
    """Whether a support vector machine scores pairs of classes ("ovo"), or classes ("ovr")."""
    return getattr(estimator, "decision_function_shape", None)


def require_no_votes(estimator: Any) -> None:
    if _decision_shape(estimator) == "ovr" and len(estimator.classes_) > 2:
        raise UnreadableError(
            "its score for a class counts votes, which it would not with "
            'decision_function_shape="ovo"'
        )


def dense(matrix: Any) -> Floats:
    if hasattr(matrix, "toarray"):
        _checks.fits_memory(
            "a sparse matrix as a dense one", 8 * np.prod(matrix.shape, dtype=float)
        )
        matrix = matrix.toarray()
    return np.asarray(matrix, np.float64)


class Columns(NamedTuple):
    """The rows and the background as the estimator sees them, in columns sorted by player."""

    rows: Floats
    background: Floats
    order: NDArray[np.intp]
    """Each column's place among the estimator's."""
    players: NDArray[np.intp]
    """Those who have any column."""
    starts: NDArray[np.intp]
    """Where each of those players' columns start."""

    @classmethod
    def of(cls, fitted: Fitted, problem: Problem) -> Self:
        rows, background, owner = problem.rows, problem.background, problem.players.of_feature
        if fitted.steps:
            given = np.vstack([rows, background])

            def transform(matrix: Floats) -> Floats:
                return dense(fitted.transform(problem.layout.table(matrix)))

            seen = transform(given)
            owner = owner[sources_of(transform, given, seen)]
            rows, background = np.split(seen, [len(rows)])
        elif problem.layout.has_levels:
            raise UnreadableError("a column that it takes for numbers holds text or categories")
        order = np.argsort(owner, kind="stable")
        players, starts = np.unique(owner[order], return_index=True)
        if (np.diff(owner) < 0).any():
            rows, background = rows.take(order, axis=1), background.take(order, axis=1)
        return cls(rows, background, order, players, starts)

    def by_player(self, amounts: Floats, axis: int) -> Floats:
        """Sums an axis of columns to one of `players`."""
        is_one_each = len(self.starts) == len(self.order)
        return amounts if is_one_each else np.add.reduceat(amounts, self.starts, axis)

    def for_all(self, values: Floats, problem: Problem) -> Floats:
        """Of shape (rows, players, outputs), with 0 for those whose features were dropped."""
        if len(self.players) == len(problem.players.names):
            return values
        filled = np.zeros((len(values), len(problem.players.names), values.shape[2]))
        filled[:, self.players] = values
        return filled


def sources_of(
    transform: Callable[[Floats], Floats], given: Floats, seen: Floats
) -> NDArray[np.intp]:
    """The feature behind each transformed column. One that never varies adds nothing to any.

    Each column has a row in which it is furthest from the first row. That row is given the first
    row's cells in the features whose number lacks some bit. The column then stays as it was if its
    own feature has the bit, so log₂(features) trials spell out the number.
    """
    features, columns = np.arange(given.shape[1]), np.arange(seen.shape[1])
    furthest = np.abs(seen - seen[0]).argmax(axis=0)
    rows, row_of = np.unique(furthest, return_inverse=True)
    sources = np.zeros(len(columns), np.intp)
    for bit in range((len(features) - 1).bit_length()):
        mixed = transform(np.where(features >> bit & 1, given[rows], given[0]))[row_of, columns]
        sources[np.abs(mixed - seen[furthest, columns]) < np.abs(mixed - seen[0])] += 1 << bit
    return sources.clip(max=features[-1])


def _is_featurewise(step: Any) -> bool:
    if isinstance(step, str | None):
        # "passthrough" or "drop".
        return True
    # By exact class, since a subclass may do anything.
    if not type(step).__module__.startswith("sklearn."):
        return False
    match type(step).__name__:
        case "Pipeline":
            return all(_is_featurewise(part) for _, part in step.steps)
        case "FeatureUnion":
            return all(_is_featurewise(part) for _, part in step.transformer_list)
        case "ColumnTransformer":
            return all(_is_featurewise(part) for _, part, _ in step.transformers_)
        case "FunctionTransformer":
            return step.func is None or isinstance(step.func, np.ufunc)
        case name:
            return name in _FEATUREWISE or hasattr(step, "get_support")
