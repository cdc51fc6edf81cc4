"""Kernel machines whose kernel is a product over the features, as an RBF or Laplacian one is.

    f(x) = constant + Σₛ weightₛ · Πⱼ exp(−rateⱼ·|xⱼ − centreₛⱼ|^power)

A row's game is then a sum of products, with a term for each centre and background row.
"""

from functools import partial
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from provender import _checks, _core
from provender._types import Floats
from provender.explainers.base import Attribution, Explainer, Problem, is_instance
from provender.explainers.outputs import Output
from provender.explainers.pipelines import Columns, Fitted, dense, require_no_votes

# The factors of one call of the kernel. They stay within the cache, and bound the memory.
_FACTORS_AT_ONCE = 1 << 17


class Expansion(NamedTuple):
    """A weighted sum of one kernel at several centres, such as support vectors."""

    centres: Floats
    weights: Floats
    """Of shape (centres, outputs)."""
    rates: float | Floats
    power: int = 2
    is_single: bool = False
    """Whether the model computes its kernel in single precision, whatever it returns."""

    def magnitude(self) -> float:
        """As in `Attribution`."""
        return float(np.abs(self.weights).max(initial=0)) * (1e4 if self.is_single else 1)


def read(model: Any) -> Explainer | None:
    fitted = Fitted.of(model)
    if fitted is None:
        return None
    parts = [expansions for part in fitted.parts() if (expansions := _expansions(part))]
    return (
        KernelMachineExplainer(model, fitted, parts) if len(parts) == len(fitted.parts()) else None
    )


class KernelMachineExplainer(Explainer):
    """`parts` has the expansions that add up to each of the fitted parts' outputs."""

    def __init__(self, model: Any, fitted: Fitted, parts: list[list[Expansion]]) -> None:
        if hasattr(fitted.estimator, "latent_mean_and_variance"):
            output = Output("latent log-odds", partial(_latent_mean, fitted))
        else:
            output = fitted.named(Output.of(model))
        super().__init__(model, output)
        self._fitted, self._parts = fitted, parts

    def attribute(self, problem: Problem) -> Attribution:
        require_no_votes(self._fitted.estimator)
        columns = Columns.of(self._fitted, problem)
        expansions = [expansion for part in self._parts for expansion in part]
        shares = _Shares(columns, problem, sum(len(each.centres) for each in expansions))
        values = np.concatenate([sum(map(shares.of, part)) for part in self._parts], axis=2)
        return Attribution(
            columns.for_all(values, problem),
            problem.background_predictions.mean(axis=0),
            "products",
            magnitude=max(map(Expansion.magnitude, expansions)),
        )


def _latent_mean(fitted: Fitted, table: Any) -> Any:
    return fitted.estimator.latent_mean_and_variance(fitted.transform(table))[0]


class _Shares:
    """Finds the values of expansions with this many `centres` in all, and reports the progress."""

    def __init__(self, columns: Columns, problem: Problem, centres: int) -> None:
        self._columns, self._run = columns, problem.run
        self._done, self._total = 0, centres * len(columns.rows)

    def of(self, expansion: Expansion) -> Floats:
        """Of shape (rows, players who have a column, outputs)."""
        columns, runner = self._columns, _checks.runner(self._run.threads)
        rows, background, players = columns.rows, columns.background, len(columns.players)
        values = np.zeros((len(rows), players, expansion.weights.shape[1]))
        at_once = max(_FACTORS_AT_ONCE // rows.shape[1], 1)
        for block in _slices(len(rows), at_once):
            step = max(at_once // max(len(rows[block]), len(background)), 1)
            for some in _slices(len(expansion.centres), step):
                weights = expansion.weights[some]
                present, absent = (
                    self._factors(expansion, some, table) for table in (rows[block], background)
                )
                shares = _core.products.paired_shares(
                    present.ravel(), absent.ravel(), len(weights), players, runner
                )
                values[block] += np.tensordot(shares.reshape(present.shape), weights, (0, 0))
                self._done += len(weights) * len(rows[block])
                self._run.report(self._done, self._total)
        return values / len(background)

    def _factors(self, expansion: Expansion, some: slice, table: Floats) -> Floats:
        """By centre, row and player."""
        order = self._columns.order
        # In place, since for one row these passes cost more than the kernel.
        gaps = table - expansion.centres[some, None].take(order, axis=2)
        with np.errstate(over="ignore", under="ignore"):
            (np.square if expansion.power == 2 else np.abs)(gaps, out=gaps)
            gaps *= -np.broadcast_to(expansion.rates, order.shape)[order]
            exponents = self._columns.by_player(gaps, axis=2)
            factors: Floats = np.exp(exponents, out=exponents)
        return factors


def _slices(length: int, step: int) -> list[slice]:
    return [slice(first, first + step) for first in range(0, length, step)]


def _expansions(estimator: Any) -> list[Expansion] | None:
    """None for any other model or kernel."""
    if is_instance(estimator, "sklearn.svm", "SVR", "NuSVR", "SVC", "NuSVC", "OneClassSVM"):
        if estimator.kernel != "rbf":
            return None
        # The number that gamma="scale" stood for has no public name.
        return [Expansion(dense(estimator.support_vectors_), _duals(estimator), estimator._gamma)]
    if is_instance(estimator, "sklearn.kernel_ridge", "KernelRidge"):
        if estimator.kernel not in ("rbf", "laplacian"):
            return None
        centres = dense(estimator.X_fit_)
        rate = 1 / centres.shape[1] if estimator.gamma is None else estimator.gamma
        weights = dense(estimator.dual_coef_).reshape(len(centres), -1)
        power = 2 if estimator.kernel == "rbf" else 1
        return [Expansion(centres, weights, rate, power, estimator.X_fit_.dtype == np.float32)]
    if is_instance(estimator, "sklearn.gaussian_process", "GaussianProcessRegressor"):
        if not hasattr(estimator, "alpha_"):
            return None
        # The scale that normalize_y=True took out of the targets has no public name.
        return _of_process(estimator, estimator.alpha_ * estimator._y_train_std)
    if hasattr(estimator, "latent_mean_and_variance") and len(estimator.classes_) == 2:
        laplace = estimator.base_estimator_
        return _of_process(laplace, laplace.y_train_ - laplace.pi_)
    return None


def _duals(machine: Any) -> Floats:
    """A support vector machine's weights. With many classes, each pair has a column of its own."""
    duals = dense(machine.dual_coef_)
    if len(duals) == 1:
        return duals.T
    class_of = np.repeat(np.arange(len(duals) + 1), machine.n_support_)
    pairs = combinations(range(len(duals) + 1), 2)
    return np.column_stack(
        [duals[j - 1] * (class_of == i) + duals[i] * (class_of == j) for i, j in pairs]
    )


def _of_process(process: Any, weights: Floats) -> list[Expansion] | None:
    if (terms := _radial_terms(process.kernel_)) is None:
        return None
    centres, weights = dense(process.X_train_), weights.reshape(len(weights), -1)
    return [Expansion(centres, size * weights, rates) for size, rates in terms if np.any(rates)]


def _radial_terms(kernel: Any) -> list[tuple[float, float | Floats]] | None:
    """A Gaussian process's kernel as a sum of RBF kernels, each with its amplitude and rates."""
    match type(kernel).__name__:
        case "RBF":
            return [(1.0, 0.5 / np.squeeze(kernel.length_scale) ** 2)]
        case "ConstantKernel":
            return [(kernel.constant_value, 0.0)]
        case "WhiteKernel":
            # Noise adds nothing between a row and a centre.
            return []
        case "Sum" | "Product" as operator:
            left, right = _radial_terms(kernel.k1), _radial_terms(kernel.k2)
            if left is None or right is None:
                return None
            products = [(a * b, r + s) for (a, r), (b, s) in product(left, right)]
            return left + right if operator == "Sum" else products
        case _:
            return None
