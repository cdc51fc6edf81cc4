"""LightGBM's boosters and their scikit-learn wrappers, read from the model's text."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from provender._matching import UNMATCHED
from provender._types import Floats
from provender.explainers.base import Explainer, UnreadableError, is_instance
from provender.explainers.inputs import Signature
from provender.explainers.layout import Layout
from provender.explainers.outputs import Output, classes_of
from provender.explainers.trees.ensemble import Reading, Tree, TreeExplainer, as_numbers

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
        text = booster.model_to_string().partition("\nend of trees")[0]
        self.header, *self.trees = map(_fields, text.split("\nTree="))
        words = self.header.get("objective", "").split()
        name = _SUM_IS.get(" ".join(x for x in words if not x.startswith("num_class:")))
        is_forest = "average_output" in self.header
        if name == "prediction" and not hasattr(model, "predict_proba"):
            output = Output(name, model.predict)
            self.scale = 1 / len(self.trees) if is_forest else 1.0
        else:
            # A random forest's raw score is the sum of its trees, and not their mean.
            name = name if name and name != "prediction" and not is_forest else "raw score"
            output = Output(name, partial(model.predict, raw_score=True), classes_of(model))
            self.scale = 1.0
        super().__init__(model, output)

    def signature(self) -> Signature:
        names = self.booster.feature_name()
        are_given = names != [f"Column_{place}" for place in range(len(names))]
        return Signature(len(names), names if are_given else None, spelling=_spelling)

    def reading(self, layout: Layout) -> Reading:
        if any(fields.get("is_linear") == "1" for fields in self.trees):
            raise UnreadableError("its leaves are linear models (linear_tree)")
        count, outputs = len(layout.names), int(self.header["num_tree_per_iteration"])
        trees = [_tree(x, count, self.scale, place % outputs) for place, x in enumerate(self.trees)]
        has_twins = any(tree.feature.max() >= count for tree in trees)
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

        return Reading(trees, encode, np.tile(np.arange(count), 2))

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


def _fields(block: str) -> dict[str, str]:
    return dict(line.partition("=")[::2] for line in block.split("\n"))


def _tree(fields: dict[str, str], features: int, scale: float, output: int) -> Tree:
    """The splits come first, and then the leaves. The text calls leaf i the child −1 − i."""
    splits = int(fields["num_leaves"]) - 1

    def numbers(key: str, dtype: type = int, padding: str = " 0" * (splits + 1)) -> Any:
        return np.fromstring(fields[key] + padding, dtype, sep=" ")

    def children(key: str) -> Any:
        child = numbers(key)
        child = np.where(child < 0, splits + ~child, child)
        child[splits:] = -1
        return child

    kind, threshold = numbers("decision_type"), numbers("threshold", float)
    is_categorical, categories = kind & _CATEGORICAL > 0, {}
    if is_categorical.any():
        bits = np.split(numbers("cat_threshold", np.uint32, ""), numbers("cat_boundaries", int, ""))
        categories = {x: bits[int(threshold[x]) + 1] for x in is_categorical.nonzero()[0].tolist()}
    # A split that knows no missing values takes NaN for 0.
    has_default = kind & (_ZERO_IS_MISSING | _NAN_IS_MISSING) > 0
    goes_left = np.where(has_default, kind & _DEFAULT_LEFT > 0, threshold >= 0)
    is_twin = kind & (_ZERO_IS_MISSING | _CATEGORICAL) == _ZERO_IS_MISSING
    leaves = scale * numbers("leaf_value", float, "")
    return Tree(
        left=children("left_child"),
        right=children("right_child"),
        feature=numbers("split_feature") + features * is_twin,
        threshold=threshold,
        missing_goes_left=goes_left & ~is_categorical,
        values=np.concatenate([np.zeros(splits), leaves])[:, None],
        first_output=output,
        categories=categories,
    )
