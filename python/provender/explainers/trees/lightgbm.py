"""LightGBM's boosters and their scikit-learn wrappers, read from the model's text."""

import re
from collections.abc import Hashable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from provender._matching import UNMATCHED
from provender._types import Floats
from provender.explainers.base import Explainer, UnreadableError, is_instance
from provender.explainers.inputs import Signature
from provender.explainers.layout import Layout
from provender.explainers.outputs import Output, classes_of
from provender.explainers.trees.ensemble import Reading, TreeExplainer, Trees, as_numbers

# What the trees add up to, by the objective as the model's text has it, less any number of classes.
_SUM_IS = {
    **dict.fromkeys(("regression", "regression_l1", "huber", "fair", "quantile"), "prediction"),
    **dict.fromkeys(("mape", "lambdarank", "rank_xendcg"), "prediction"),
    **dict.fromkeys(("poisson", "gamma", "tweedie"), "log of the prediction"),
    **dict.fromkeys(("binary sigmoid:1", "multiclassova sigmoid:1", "cross_entropy"), "log-odds"),
    "multiclass": "logit",
}
# The bits of a split's `decision_type`.
_CATEGORICAL, _DEFAULT_LEFT, _ZERO_IS_MISSING, _NAN_IS_MISSING = 1, 2, 4, 8
# LightGBM takes smaller numbers for 0.
_ZERO = float(np.float32(1e-35))


def read(model: Any) -> Explainer | None:
    if is_instance(model, "lightgbm", "LGBMModel"):
        return LightGBMExplainer(model, model.booster_)
    return LightGBMExplainer(model, model) if is_instance(model, "lightgbm", "Booster") else None


class LightGBMExplainer(TreeExplainer):
    def __init__(self, model: Any, booster: Any) -> None:
        self.booster = booster
        # Like `predict`, the text stops at the best iteration.
        self.text = booster.model_to_string().partition("\nend of trees")[0]
        words = "".join(_lines(self.text, "objective")).split()
        name = _SUM_IS.get(" ".join(x for x in words if not x.startswith("num_class:")))
        is_forest = "\naverage_output\n" in self.text
        if name == "prediction" and not hasattr(model, "predict_proba"):
            output = Output(name, model.predict)
            self.scale = 1 / self.text.count("\nTree=") if is_forest else 1.0
        else:
            # A random forest's raw score is the sum of its trees, and not their mean.
            name = name if name and name != "prediction" and not is_forest else "raw score"
            output = Output(name, partial(model.predict, raw_score=True), classes_of(model))
            self.scale = 1.0
        super().__init__(model, output)

    def signature(self) -> Signature:
        names = self.booster.feature_name()
        are_given = names != [f"Column_{place}" for place in range(len(names))]
        return Signature(
            len(names),
            names if are_given else None,
            # An array may hold the codes of categories, which a frame could not.
            is_strict=are_given and not self.booster.pandas_categorical,
            spelling=_spelling,
            # LightGBM 4.7 would abort the process.
            takes_arrow_levels=False,
        )

    def reading(self, layout: Layout) -> Reading:
        if "\nis_linear=1" in self.text:
            raise UnreadableError("its leaves are linear models (linear_tree)")
        count = len(layout.names)
        trees = _trees(self.text, count, self.scale)
        has_twins = trees.feature.max(initial=0) >= count
        codes = self._codes(layout)
        # Of arrays, LightGBM keeps only float64 in double precision.
        is_single = layout.library == "numpy" and layout.features[0].dtype.kind in "iu"

        def encode(rows: Floats) -> Floats:
            numbers = as_numbers(layout, codes, rows)
            if is_single:
                numbers[:] = numbers.astype(np.float32)
            is_zero = np.abs(numbers) <= _ZERO
            numbers[is_zero] = 0
            # A split for which 0 is missing reads a twin of its column, with NaN for 0.
            return (
                np.hstack([numbers, np.where(is_zero, np.nan, numbers)]) if has_twins else numbers
            )

        return Reading([trees], encode, np.tile(np.arange(count), 2))

    def _codes(self, layout: Layout) -> dict[int, list[int]]:
        """The booster keeps a list of categories for each of pandas' categorical columns."""
        places = [p for p, x in enumerate(layout.features) if hasattr(x.dtype, "categories")]
        codes = {}
        for place, categories in zip(places, self.booster.pandas_categorical or (), strict=False):
            known = {category: code for code, category in enumerate(categories)}
            codes[place] = [known.get(x, UNMATCHED) for x in layout.features[place].levels or ()]
        return codes


def _spelling(title: Hashable) -> str:
    return str(title).replace(" ", "_")


def _lines(text: str, key: str) -> list[str]:
    return re.findall(f"\n{key}=(.*)", text)


def _trees(text: str, features: int, scale: float) -> Trees:
    """A tree's splits come first, and then its leaves. The text calls leaf i the child −1 − i."""

    def numbers(key: str, dtype: type = int) -> Any:
        return np.fromstring(" ".join(_lines(text, key)).strip(), dtype, sep=" ")

    leaves = numbers("num_leaves")
    counts = np.column_stack([leaves - 1, leaves]).ravel()
    is_split = np.tile([True, False], len(leaves)).repeat(counts)

    def by_node(at_splits: Any, at_leaves: Any = 0) -> Any:
        nodes = np.empty(len(is_split), np.result_type(at_splits, at_leaves))
        nodes[is_split], nodes[~is_split] = at_splits, at_leaves
        return nodes

    def children(key: str) -> Any:
        child = numbers(key)
        return by_node(np.where(child < 0, (leaves - 1).repeat(leaves - 1) + ~child, child), -1)

    kind, threshold = by_node(numbers("decision_type")), by_node(numbers("threshold", float))
    is_categorical = kind & _CATEGORICAL > 0
    # A tree numbers its sets of categories in the order of its splits.
    sets = [
        np.array(words[int(start) : int(end)], np.uint32)
        for words, bounds in zip(
            map(str.split, _lines(text, "cat_threshold")),
            map(str.split, _lines(text, "cat_boundaries")),
            strict=True,
        )
        for start, end in pairwise(bounds)
    ]
    # A split that knows no missing values takes NaN for 0.
    has_default = kind & (_ZERO_IS_MISSING | _NAN_IS_MISSING) > 0
    goes_left = np.where(has_default, kind & _DEFAULT_LEFT > 0, threshold >= 0)
    is_twin = kind & (_ZERO_IS_MISSING | _CATEGORICAL) == _ZERO_IS_MISSING
    return Trees(
        left=children("left_child"),
        right=children("right_child"),
        feature=by_node(numbers("split_feature")) + features * is_twin,
        threshold=threshold,
        missing_goes_left=goes_left & ~is_categorical,
        values=by_node(0, scale * numbers("leaf_value", float))[:, None],
        sizes=(2 * leaves - 1).tolist(),
        first_output=(np.arange(len(leaves)) % numbers("num_tree_per_iteration")).tolist(),
        categories=dict(zip(np.flatnonzero(is_categorical).tolist(), sets, strict=True)),
    )
