"""Linear models. A feature adds its coefficient times its gap from the background's mean."""

from typing import Any

import numpy as np

from provender._types import Floats
from provender.explainers.base import Attribution, Explainer, Problem, is_instance
from provender.explainers.outputs import Output
from provender.explainers.pipelines import Columns, Fitted, dense, require_no_votes

# In these, an estimator that has a `coef_` predicts by it.
_MODULES = (
    "sklearn.cross_decomposition",
    "sklearn.discriminant_analysis",
    "sklearn.linear_model",
    "sklearn.svm",
)


def read(model: Any) -> Explainer | None:
    fitted = Fitted.of(model)
    if fitted is None or not all(map(_is_linear, fitted.parts())):
        return None
    return LinearExplainer(model, fitted)


class LinearExplainer(Explainer):
    def __init__(self, model: Any, fitted: Fitted) -> None:
        output = fitted.named(Output.of(model))
        if all(map(_has_log_link, fitted.parts())):
            output = Output.log_of(model)
        elif all(map(_gives_log_odds, fitted.parts())):
            output = output._replace(name="log-odds")
        super().__init__(model, output)
        self._fitted = fitted

    def attribute(self, problem: Problem) -> Attribution:
        require_no_votes(self._fitted.estimator)
        columns = Columns.of(self._fitted, problem)
        slopes = np.vstack(list(map(_coefficients, self._fitted.parts()))).T[columns.order]
        # Measured from one of its rows, a constant column has a mean of exactly 0.
        origin = columns.background[0]
        gaps = columns.rows - origin
        gaps -= (columns.background - origin).mean(axis=0)
        values = columns.by_player(gaps[..., None] * slopes, axis=1)
        problem.run.report(1, 1)
        return Attribution(
            columns.for_all(values, problem),
            problem.background_predictions.mean(axis=0),
            "linear",
            magnitude=float((np.abs(origin) @ np.abs(slopes)).max()),
        )


def _is_linear(estimator: Any) -> bool:
    if is_instance(estimator, "sklearn.kernel_ridge", "KernelRidge"):
        return bool(estimator.kernel == "linear")
    is_known = any(kind.__module__.startswith(_MODULES) for kind in type(estimator).__mro__)
    return is_known and hasattr(estimator, "coef_")


def _coefficients(estimator: Any) -> Floats:
    """A row for each output, or one row alone."""
    if hasattr(estimator, "coef_"):
        return dense(estimator.coef_)
    return dense(estimator.X_fit_.T @ estimator.dual_coef_).T


def _has_log_link(estimator: Any) -> bool:
    if is_instance(estimator, "sklearn.linear_model", "TweedieRegressor"):
        return bool(estimator.link == "log" or (estimator.link == "auto" and estimator.power > 0))
    return is_instance(estimator, "sklearn.linear_model", "GammaRegressor", "PoissonRegressor")


def _gives_log_odds(estimator: Any) -> bool:
    """With more classes than two, the scores are log-odds only once one is taken from another."""
    is_logistic = (
        is_instance(estimator, "sklearn.linear_model", "LogisticRegression")
        or is_instance(estimator, "sklearn.discriminant_analysis", "LinearDiscriminantAnalysis")
        or getattr(estimator, "loss", None) == "log_loss"
    )
    return is_logistic and len(estimator.classes_) == 2
