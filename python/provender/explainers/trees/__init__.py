"""Exact values for sums of trees.

Each library's module reads its models into the one form in `ensemble`, which the kernel takes.
"""

from typing import Any

from provender.explainers.base import Explainer
from provender.explainers.trees import composites, lightgbm, scikit_learn, xgboost


def read(model: Any) -> Explainer | None:
    own = scikit_learn.read(model) or lightgbm.read(model) or xgboost.read(model)
    return own or composites.read(model, read)
