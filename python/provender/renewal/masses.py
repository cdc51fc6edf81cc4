"""Checks the probability mass function (pmf) of demand in whole units."""

from typing import Any

from provender import _checks
from provender._errors import InputError
from provender._labelled import is_pandas
from provender._types import Floats

# Wide enough for probabilities stored as float32, or to six decimals. SciPy allows the same.
SUM_TOLERANCE = 1e-5


def probabilities(name: str, value: Any, limit: int) -> Floats:
    """The probabilities of 0, 1, 2, … units, of which there may be up to `limit`.

    They are scaled to a sum of 1, since a long series would compound their rounding.
    """
    shape = _checks.numeric(name, value).shape
    if is_pandas(value) and len(shape) == 1 and list(value.index) != list(range(len(value))):
        raise InputError(
            f"{name} must list the probabilities of 0, 1, 2, ... units in order, but has another "
            "index; reindex it, or give past demands to from_history"
        )
    if len(shape) != 1 or not 0 < shape[0] <= limit:
        raise InputError(
            f"{name} must list the probabilities of 0, 1, 2, ... units (at most {limit:,} of "
            f"them), but has shape {shape}"
        )
    masses = _checks.finite(name, value, at_least=0)
    if abs(masses.sum() - 1) > SUM_TOLERANCE:
        hint = "; for past demand use from_history" if name == "demand" and masses.max() > 1 else ""
        raise InputError(f"the probabilities in {name} must sum to 1, not {masses.sum():.9g}{hint}")
    return masses / float(masses.sum())
