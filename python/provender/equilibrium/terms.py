"""What a model in symbols tells the kernel, beyond F and its Jacobian."""

from collections.abc import Callable
from typing import Any, NamedTuple

from provender._types import Floats


class Terms(NamedTuple):
    """The terms that add up to F at one point. Each has one of the `rows` and `values`.

    Term `owners[k]` has the derivative `slopes[k]` by unknown `columns[k]`. Indices are `uintp`.
    """

    rows: Any
    values: Floats
    owners: Any
    columns: Any
    slopes: Floats


class Symbolic(NamedTuple):
    """Fᵢ need not be 0 at `lower` or `upper`. The solve's own bounds only confine the unknowns."""

    lower: Floats
    upper: Floats
    terms: Callable[[Floats], Terms]
