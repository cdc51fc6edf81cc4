"""Trees behind a pipeline's steps or in a search, and ensembles of whole models of trees.

Where each transformed column depends on one feature, a feature's columns are one player. Shapley
values are linear in the model, so those of a mean of models are the mean of theirs.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from provender._types import Floats
from provender.explainers.base import Attribution, Explainer, Problem, UnreadableError, is_instance
from provender.explainers.inputs import read_inputs
from provender.explainers.outputs import Output
from provender.explainers.pipelines import Fitted, dense, sources_of

# Stands for NaN while a column's feature is sought by the distances between cells.
_FAR = 1e30


def read(model: Any, read_part: Callable[[Any], Explainer | None]) -> Explainer | None:
    if is_instance(model, "sklearn.multioutput", "MultiOutputRegressor"):
        weights = np.eye(len(model.estimators_))
    elif is_instance(model, "sklearn.ensemble", "VotingRegressor"):
        given = np.ones(len(model.estimators)) if model.weights is None else model.weights
        kept = np.array(given, float)[[part != "drop" for _, part in model.estimators], None]
        weights = kept / kept.sum()
    else:
        fitted = Fitted.of(model)
        if fitted is None or fitted.estimator is model:
            return None
        last = read_part(fitted.estimator)
        return last and PipelineExplainer(model, fitted, last)
    parts = [x for x in map(read_part, model.estimators_) if x and x.output.name == "prediction"]
    return SumExplainer(model, parts, weights) if len(parts) == len(weights) else None


class SumExplainer(Explainer):
    def __init__(self, model: Any, parts: Sequence[Explainer], weights: Floats) -> None:
        super().__init__(model)
        self.parts, self.weights = parts, weights

    def attribute(self, problem: Problem) -> Attribution:
        def report(first: int, done: int, total: int) -> None:
            problem.run.report(first * total + done, len(self.parts) * total)

        values, magnitude, is_single = np.zeros(()), 0.0, False
        for place, (part, weights) in enumerate(zip(self.parts, self.weights, strict=True)):
            # A part needs the predictions only for their shape.
            own = replace(
                problem,
                predictions=problem.predictions[:, :1],
                run=problem.run._replace(progress=partial(report, place)),
            )
            found = part.attribute(own)
            values = values + found.values * weights
            magnitude, is_single = max(magnitude, found.magnitude), is_single or found.is_single
        base_values = problem.background_predictions.mean(axis=0)
        return Attribution(values, base_values, "trees", magnitude=magnitude, is_single=is_single)


class PipelineExplainer(Explainer):
    def __init__(self, model: Any, fitted: Fitted, last: Explainer) -> None:
        output = Output.of(model)
        if output.name != last.output.name:
            output = last.output._replace(function=partial(_after, fitted, last.output.function))
        super().__init__(model, output)
        self.fitted, self.last = fitted, last

    def attribute(self, problem: Problem) -> Attribution:
        if not self.fitted.steps:
            return self.last.attribute(problem)

        def transform(matrix: Floats) -> Any:
            return self.fitted.transform(problem.layout.table(matrix))

        def as_floats(table: Any) -> Floats:
            try:
                return np.nan_to_num(dense(table), nan=_FAR, posinf=2 * _FAR, neginf=-_FAR)
            except (TypeError, ValueError):
                raise UnreadableError("its steps pass on columns that are not numbers") from None

        given = np.vstack([problem.rows, problem.background])
        count, seen = len(problem.rows), transform(given)
        sources = sources_of(lambda x: as_floats(transform(x)), given, as_floats(seen))
        inputs = read_inputs(seen[:count], seen[count:], self.last.signature())
        players = problem.players._replace(of_feature=problem.players.of_feature[sources])
        rows, background, layout = inputs.rows, inputs.background, inputs.layout
        return self.last.attribute(
            replace(problem, rows=rows, background=background, layout=layout, players=players)
        )


def _after(fitted: Fitted, function: Callable[[Any], Any], table: Any) -> Any:
    return function(fitted.transform(table))
