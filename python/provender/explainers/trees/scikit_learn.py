"""scikit-learn's trees, and those of its ensembles that are sums of them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from provender._types import Floats
from provender.explainers.base import Explainer, UnreadableError, is_instance
from provender.explainers.layout import Layout
from provender.explainers.outputs import Output, classes_of
from provender.explainers.trees.ensemble import Reading, TreeExplainer, Trees, as_numbers

_FORESTS = (
    *("RandomForestRegressor", "RandomForestClassifier"),
    *("ExtraTreesRegressor", "ExtraTreesClassifier"),
)
_BAGGING = ("BaggingRegressor", "BaggingClassifier")
_BOOSTING = ("GradientBoostingRegressor", "GradientBoostingClassifier")
_HISTOGRAM_BOOSTING = ("HistGradientBoostingRegressor", "HistGradientBoostingClassifier")


def read(model: Any) -> Explainer | None:
    if _is_ensemble(model, *_HISTOGRAM_BOOSTING):
        return HistogramExplainer(model, _boosted_output(model))
    if _is_ensemble(model, *_BOOSTING):
        return DecisionTreeExplainer(model, _boosted_output(model))
    has_members = _is_ensemble(model, *_FORESTS, *_BAGGING, "AdaBoostClassifier")
    if _is_tree(model) or (has_members and all(map(_is_tree, model.estimators_))):
        return DecisionTreeExplainer(model)
    return None


class DecisionTreeExplainer(TreeExplainer):
    def reading(self, layout: Layout) -> Reading:
        trees = list(_trees_of(self.model))
        return Reading(trees, lambda rows: as_numbers(layout, {}, rows).astype(np.float32))


class HistogramExplainer(TreeExplainer):
    def reading(self, layout: Layout) -> Reading:
        model = self.model
        trees = [
            _histogram_tree(predictor, output)
            for predictors in model._predictors
            for output, predictor in enumerate(predictors)
        ]
        if model.is_categorical_ is None:
            return Reading(trees, partial(as_numbers, layout, {}))
        # The model's own encoder puts the categories first, and takes an unknown one as missing.
        sources = np.argsort(~model.is_categorical_, kind="stable")
        return Reading(trees, lambda x: model._preprocessor.transform(layout.table(x)), sources)


def _is_tree(model: Any) -> bool:
    return is_instance(model, "sklearn.tree", "DecisionTreeRegressor", "DecisionTreeClassifier")


def _is_ensemble(model: Any, *classes: str) -> bool:
    return is_instance(model, "sklearn.ensemble", *classes)


def _boosted_output(model: Any) -> Output:
    if model.loss == "log_loss":
        name = "log-odds" if len(model.classes_) == 2 else "logit"
        return Output(name, model.decision_function, classes_of(model))
    if model.loss in ("poisson", "gamma"):
        return Output.log_of(model)
    return Output.of(model)


def _trees_of(model: Any) -> Iterator[Trees]:
    if _is_tree(model):
        yield _tree(model, _leaves(model))
    elif _is_ensemble(model, *_BOOSTING):
        is_constant = is_instance(model.init_, "sklearn.dummy", "DummyRegressor", "DummyClassifier")
        if not is_constant and model.init_ != "zero":
            raise UnreadableError(f"it starts from a {type(model.init_).__name__}")
        for (_, output), member in np.ndenumerate(model.estimators_):
            yield _tree(member, model.learning_rate * _leaves(member), output)
    elif _is_ensemble(model, "AdaBoostClassifier"):
        weights = model.estimator_weights_ / model.estimator_weights_.sum()
        # A tree votes 1 for its class, and as much against the others together (SAMME).
        count = len(model.classes_)
        votes = np.array([[-2], [2]]) if count == 2 else (count * np.eye(count) - 1) / (count - 1)
        for member, weight in zip(model.estimators_, weights, strict=False):
            yield _tree(member, weight * votes[_leaves(member).argmax(axis=1)])
    elif _is_ensemble(model, *_BAGGING):
        for member, features in zip(model.estimators_, model.estimators_features_, strict=True):
            values = _leaves(member) / len(model.estimators_)
            if hasattr(member, "classes_"):
                # Its sample may lack a class.
                values = values @ np.eye(len(model.classes_))[member.classes_]
            tree = _tree(member, values)
            yield tree._replace(feature=features[np.maximum(tree.feature, 0)])
    else:
        for member in model.estimators_:
            yield _tree(member, _leaves(member) / len(model.estimators_))


def _leaves(member: Any) -> Floats:
    """Each node's predictions, or the probabilities of each target's classes."""
    values: Floats = member.tree_.value
    if member.n_outputs_ == 1:
        return values[:, 0]
    return np.hstack([values[:, own, :count] for own, count in enumerate(member.tree_.n_classes)])


def _tree(member: Any, values: Floats, output: int = 0) -> Trees:
    nodes = member.tree_
    return Trees(
        left=nodes.children_left,
        right=nodes.children_right,
        feature=nodes.feature,
        threshold=nodes.threshold,
        missing_goes_left=nodes.missing_go_to_left,
        values=values,
        sizes=[nodes.node_count],
        first_output=[output],
    )


def _histogram_tree(predictor: Any, output: int) -> Trees:
    nodes = predictor.nodes
    return Trees(
        left=np.where(nodes["is_leaf"], -1, nodes["left"].astype(np.int32)),
        right=nodes["right"],
        feature=nodes["feature_idx"],
        threshold=nodes["num_threshold"],
        missing_goes_left=nodes["missing_go_to_left"],
        values=nodes["value"][:, None],
        sizes=[len(nodes)],
        first_output=[output],
        categories={
            node: predictor.raw_left_cat_bitsets[nodes["bitset_idx"][node]]
            for node in nodes["is_categorical"].nonzero()[0].tolist()
        },
    )
