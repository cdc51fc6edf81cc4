"""`explain`: the choice of a method for a model, and the check of what it finds."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._errors import InputError, warn
from provender._frozen import announces_warnings
from provender._types import Labels, Progress
from provender.explainers import kernel_machines, linear, trees
from provender.explainers.base import Attribution, Explainer, Problem, UnreadableError, is_instance
from provender.explainers.explanation import Explanation
from provender.explainers.function import FunctionExplainer
from provender.explainers.groups import read_groups
from provender.explainers.inputs import Inputs, read_inputs
from provender.explainers.outputs import Predictor
from provender.games.execution.executor import RunOptions
from provender.games.sampling.estimate import Seed

# The kinds of model that have an exact method. `base.py` says what a kind must provide.
KINDS: tuple[Callable[[Any], Explainer | None], ...] = (
    trees.read,
    linear.read,
    kernel_machines.read,
)

# How far a model as read may be from its own predictions, relative to their size, in double and in
# single precision. Both allow for the rounding of some thousands of terms.
_TOLERANCE, _SINGLE_TOLERANCE = 1e-9, 1e-5
# Beside a large constant, single precision may round away the features' effects themselves.
_MOST_OF_EFFECT = 0.05


@announces_warnings
def explain(
    model: Any,
    rows: Any,
    background: Any,
    *,
    budget: int | None = None,
    groups: Mapping[Hashable, Iterable[Hashable]] | Iterable[Iterable[Hashable]] | None = None,
    seed: Seed = None,
    target_error: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> Explanation:
    """Each feature's Shapley value in a model's prediction for each row (interventional SHAP).

        v(S) = the mean over background rows b of f(the row on S, b elsewhere)

    A row's values sum to its prediction less the background's mean prediction.

    Args:
        model: A fitted model, or a function from a table to a number, or a row of them, for each
            row. The function gets tables of the kind that is given here.
        rows: The rows to explain: an array or a frame with a column for each feature, or one row.
            Columns with names are matched to the model's features by name.
        background: The rows to compare with, in the same form. All of them are used.
        budget: For an estimate, the most coalitions to value for each row. Each costs a prediction
            for every background row.
        groups: Features that count as one player, as {name: features} or a list of lists. Any
            other feature stays a player of its own.
        seed: Makes an estimate repeatable. A whole number, or a NumPy `Generator`.
        target_error: An estimate stops once every standard error is at most this.
        threads: By default all cores. The result does not depend on it.
        progress: Called as `progress(done, total)` on the calling thread as the work goes on.
        executor: Any `concurrent.futures.Executor`, or a Dask client, on which to call a model that
            has no exact method of its own.

    Returns:
        An `Explanation`, whose `stderr` is None if it is exact, and whose `output` says which of
        the model's outputs it explains.

    Raises:
        InputError: If the rows or the background are empty or do not match the model's features,
            or a prediction is not finite.

    Examples:
        >>> cost = lambda x: x[:, 0] * x[:, 1] + x[:, 2]
        >>> pv.explain(cost, [[2, 3, 5]], [[0, 1, 5], [2, 1, 5]]).values.round(9) + 0
        array([[2., 3., 0.]])
    """
    run = RunOptions(threads, progress, executor).checked()
    if budget is not None:
        budget = _checks.whole_number("budget", budget, at_least=1)
    if target_error is not None:
        target_error = _checks.positive("target_error", target_error)
    explainer = _explainer_of(model)
    signature = explainer.signature()
    inputs = read_inputs(rows, background, signature)
    players = read_groups(groups, inputs.layout.names)
    predict = Predictor(explainer.output, inputs.layout)
    returned = _own_predictions(predict, inputs, is_fitted=signature.size is not None)
    own, reference = np.split(returned, [len(inputs.rows)])
    _checks.fits_memory("the values", 8.0 * own.size * len(players.names))
    problem = Problem(
        rows=inputs.rows,
        background=inputs.background,
        layout=inputs.layout,
        players=players,
        predict=predict,
        predictions=np.asarray(own, np.float64).reshape(len(own), -1),
        background_predictions=np.asarray(reference, np.float64).reshape(len(reference), -1),
        run=run,
        budget=budget,
        target_error=target_error,
        seed=None if seed is None else _checks.seed(seed),
    )
    found, fallback = _attributed(explainer, problem, is_single=own.itemsize < 8)

    shape = (len(own), len(players.names), *own.shape[1:])
    return Explanation(
        values=found.values.reshape(shape),
        base_values=np.broadcast_to(found.base_values.reshape(own.shape[1:]), own.shape),
        predictions=problem.predictions.reshape(own.shape),
        features=players.names,
        output=explainer.output.name,
        outputs=_output_names(explainer, own.shape[1]) if own.ndim > 1 else None,
        method=found.method,
        stderr=None if found.stderr is None else found.stderr.reshape(shape),
        evaluations=found.evaluations,
        reliable=found.reliable,
        _index=inputs.index,
        _rows=inputs.rows if groups is None else None,
        _levels=inputs.layout.levels,
        _fallback=fallback,
    )


def _explainer_of(model: Any) -> Explainer:
    """A model's method is as good as the model, if it is the output that would be explained."""
    owner = model.__self__ if inspect.ismethod(model) else model
    if is_instance(owner, "sklearn.base", "BaseEstimator"):
        _require_fitted(owner)
    exact = next(filter(None, (read(owner) for read in KINDS)), None)
    if exact and (owner is model or exact.output.function == model):
        return exact
    return FunctionExplainer(model)


def _own_predictions(predict: Predictor, inputs: Inputs, is_fitted: bool) -> NDArray[Any]:
    """A fitted model's refusal is a fault of the input. A function's exception comes through."""
    try:
        return predict.as_returned(inputs.rows, inputs.background)
    except ValueError as error:
        if not is_fitted or isinstance(error, InputError):
            raise
        reason = str(error).partition("\nStack trace")[0]
        raise InputError(f"the model does not take the rows or the background: {reason}") from error


def _require_fitted(model: Any) -> None:
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    try:
        check_is_fitted(model)
    except NotFittedError:
        # A user's own estimator may keep what it learnt under any name.
        if type(model).__module__.partition(".")[0] in ("sklearn", "lightgbm", "xgboost"):
            raise InputError(f"model is a {type(model).__name__} that is not fitted yet") from None
    except TypeError:
        return


def _attributed(
    explainer: Explainer, problem: Problem, is_single: bool
) -> tuple[Attribution, str | None]:
    """The values, and the reason if the model had to be taken as a plain function."""
    if isinstance(explainer, FunctionExplainer):
        return explainer.attribute(problem), None
    try:
        found = explainer.attribute(problem)
        _check_against_the_model(found, problem, is_single)
    except UnreadableError as reason:
        return FunctionExplainer(explainer.model, explainer.output).attribute(problem), str(reason)
    if problem.run.executor is not None:
        warn("the executor is not used, since this model is explained exactly without calling it")
    return found, None


def _check_against_the_model(found: Attribution, problem: Problem, is_single: bool) -> None:
    own = np.vstack([problem.predictions, problem.background_predictions.mean(axis=0)])
    as_read = np.vstack([found.values.sum(axis=1) + found.base_values, found.base_values])
    if as_read.shape != own.shape:
        raise UnreadableError(f"it gives {own.shape[1]} outputs, not the {as_read.shape[1]} read")
    size = max(found.magnitude, np.abs(own).max(), np.abs(problem.background_predictions).max())
    effect = max(found.magnitude, found.values.max(), -found.values.min())
    allowed = _TOLERANCE * max(size, effect)
    if is_single or found.is_single:
        allowed += min(_SINGLE_TOLERANCE * max(size, effect), _MOST_OF_EFFECT * effect)
    if not (gap := np.abs(as_read - own).max()) <= allowed:
        raise UnreadableError(f"its own predictions differ by up to {gap:.3g} from what was read")


def _output_names(explainer: Explainer, count: int) -> Labels:
    classes = explainer.output.classes
    return classes if classes is not None and len(classes) == count else tuple(range(count))
