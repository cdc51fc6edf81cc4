"""Turns users' arguments into plain values, or raises an InputError that names them."""

from provender._checks.arrays import (
    FINITE,
    common_length,
    finite,
    numeric,
    over_time,
    positive_vector,
    require,
    vector,
    with_gaps,
)
from provender._checks.covariances import MAX_COVARIANCE_SIZE, covariance, is_diagonal
from provender._checks.memory import fits_memory, free_memory
from provender._checks.names import groups, labels, numbered
from provender._checks.scalars import (
    choice,
    discount,
    flag,
    number,
    positive,
    probability,
    runner,
    seed,
    size,
    tail,
    whole_number,
)
from provender._checks.wording import brief, show

__all__ = [
    "FINITE",
    "MAX_COVARIANCE_SIZE",
    "brief",
    "choice",
    "common_length",
    "covariance",
    "discount",
    "finite",
    "fits_memory",
    "flag",
    "free_memory",
    "groups",
    "is_diagonal",
    "labels",
    "number",
    "numbered",
    "numeric",
    "over_time",
    "positive",
    "positive_vector",
    "probability",
    "require",
    "runner",
    "seed",
    "show",
    "size",
    "tail",
    "vector",
    "whole_number",
    "with_gaps",
]
