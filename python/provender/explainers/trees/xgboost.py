"""XGBoost's boosters and their scikit-learn wrappers, read from the saved model."""

from collections.abc import Hashable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender._matching import UNMATCHED
from provender._types import Floats
from provender.explainers.base import Explainer, UnreadableError, is_instance
from provender.explainers.inputs import Signature
from provender.explainers.layout import Feature, Layout
from provender.explainers.outputs import Output, classes_of
from provender.explainers.trees import ubjson
from provender.explainers.trees.ensemble import Reading, TreeExplainer, Trees, as_numbers

# What the trees add up to, by the objective. For any other, it is called the margin.
_SUM_IS = {
    **dict.fromkeys(("reg:squarederror", "reg:squaredlogerror", "reg:quantileerror"), "prediction"),
    **dict.fromkeys(("reg:absoluteerror", "reg:pseudohubererror"), "prediction"),
    **dict.fromkeys(("rank:ndcg", "rank:map", "rank:pairwise"), "prediction"),
    **dict.fromkeys(("count:poisson", "reg:gamma", "reg:tweedie"), "log of the prediction"),
    **dict.fromkeys(("survival:cox", "survival:aft"), "log of the prediction"),
    **dict.fromkeys(("binary:logistic", "binary:logitraw", "reg:logistic"), "log-odds"),
    **dict.fromkeys(("multi:softmax", "multi:softprob"), "logit"),
}


def read(model: Any) -> Explainer | None:
    if is_instance(model, "xgboost", "XGBModel"):
        return XGBoostExplainer(model, model.get_booster())
    return XGBoostExplainer(model, model) if is_instance(model, "xgboost", "Booster") else None


class XGBoostExplainer(TreeExplainer):
    is_single = True

    def __init__(self, model: Any, booster: Any) -> None:
        self.booster = booster
        self.saved = bytes(booster.save_raw("ubj"))
        objective = ubjson.first(self.saved, "objective")["name"]
        name = _SUM_IS.get(objective, "margin")
        if model is booster:
            function = partial(_margin, booster)
        elif name == "prediction" and not hasattr(model, "predict_proba"):
            function = model.predict
        else:
            function = partial(model.predict, output_margin=True)
        super().__init__(model, Output(name, function, classes_of(model)))

    def signature(self) -> Signature:
        names = self.booster.feature_names
        return Signature(self.booster.num_features(), names, spelling=_spelling, absent=np.nan)

    def reading(self, layout: Layout) -> Reading:
        if (outputs := ubjson.first(self.saved, "tree_info")) is None:
            raise UnreadableError("its booster is gblinear, which has no trees")
        # After early stopping, a wrapper predicts with the best iteration and a booster with all.
        if self.model is not self.booster and (best := self.booster.attr("best_iteration")):
            outputs = outputs[: ubjson.first(self.saved, "iteration_indptr")[int(best) + 1]]
        trees = [_trees(self.saved, outputs)] if len(outputs) else []
        known = ubjson.first(self.saved, "enc") or [{}] * len(layout.features)
        codes = {
            place: own
            for place, feature in enumerate(layout.features)
            if feature.levels is not None and (own := _codes(feature, known[place]))
        }
        missing = getattr(self.model, "missing", None)

        def encode(rows: Floats) -> NDArray[np.float32]:
            with np.errstate(over="ignore"):
                numbers = as_numbers(layout, codes, rows).astype(np.float32)
            numbers[numbers == np.float32(missing)] = np.nan
            return numbers

        return Reading(trees, encode)


def _margin(booster: Any, table: Any) -> Any:
    import xgboost

    data = xgboost.DMatrix(table, enable_categorical=True)
    return booster.predict(data, output_margin=True, validate_features=False)


def _spelling(title: Hashable) -> str:
    return " ".join(map(str, title)) if isinstance(title, tuple) else str(title)


def _codes(feature: Feature, saved: dict[str, Any]) -> list[int] | None:
    """From version 3.1 on, a model keeps its categories. Before that it took the frame's codes."""
    categories = list(getattr(feature.dtype, "categories", ()))
    values = np.asarray(saved.get("values", ()))
    if len(offsets := saved.get("offsets", ())):
        text = values.astype(np.uint8).tobytes()
        # The offsets of pandas' categories count characters, so the text may be cut short.
        whole = "".join(map(str, categories)).encode()
        if np.diff(offsets).tolist() != [len(str(x)) for x in categories] or text not in whole:
            categories = [text[a:b].decode(errors="replace") for a, b in pairwise(offsets)]
    elif len(values):
        categories = values.tolist()
    known = {category: code for code, category in enumerate(categories)}
    return [known.get(level, UNMATCHED) for level in feature.levels or ()] if known else None


def _trees(saved: bytes, outputs: Sequence[int]) -> Trees:
    """XGBoost sends a number left if it is below the threshold, and a category if it is not in the
    set. So a split on categories has its children swapped."""

    def field(key: str) -> Any:
        return ubjson.arrays(saved, key, len(outputs))[0]

    left, sizes = ubjson.arrays(saved, "left_children", len(outputs))
    right, conditions = field("right_children"), field("split_conditions")
    values = conditions[:, None]
    if (width := int(ubjson.first(saved, "size_leaf_vector"))) > 1:
        values = field("base_weights").reshape(-1, width)
        # From version 3.2 on, leaves have an array of their own, and a place in it on their right.
        weights, lengths = ubjson.arrays(saved, "leaf_weights", len(outputs))
        if lengths:
            starts = (np.cumsum(lengths) - lengths).repeat(sizes) // width
            values = weights.reshape(-1, width)[np.where(left < 0, starts + right, 0)]
    if (dart_weights := ubjson.first(saved, "weight_drop")) is not None:
        values = values * np.repeat(dart_weights[: len(outputs)], sizes)[:, None]
    is_categorical, categories = field("split_type") == 1, {}
    if is_categorical.any():
        sets = np.split(field("categories"), np.cumsum(field("categories_sizes")))[:-1]
        nodes, counts = ubjson.arrays(saved, "categories_nodes", len(outputs))
        nodes = nodes + (np.cumsum(sizes) - sizes).repeat(counts)
        categories = dict(zip(nodes.tolist(), map(_bits, sets), strict=True))
    return Trees(
        left=np.where(is_categorical & (left >= 0), right, left),
        right=np.where(is_categorical, left, right),
        feature=field("split_indices"),
        threshold=np.nextafter(conditions, np.float32(-np.inf)),
        missing_goes_left=field("default_left") ^ is_categorical,
        values=values,
        sizes=sizes,
        first_output=outputs,
        categories=categories,
    )


def _bits(codes: NDArray[Any]) -> NDArray[np.uint32]:
    is_in = np.zeros(32 * (codes.max(initial=0) // 32 + 1), np.bool_)
    is_in[codes] = True
    return np.packbits(is_in, bitorder="little").view("<u4")
