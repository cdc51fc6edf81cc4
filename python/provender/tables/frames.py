"""Results as data frames."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import narwhals
import numpy as np

from provender import _checks
from provender._errors import MissingExtraError

_BACKENDS = ("pandas", "polars")


def to_frame(columns: Mapping[str, Any], backend: str | None) -> Any:
    wanted = _BACKENDS if backend is None else (_checks.choice("backend", backend, _BACKENDS),)
    installed: Any = next((name for name in wanted if find_spec(name)), None)
    if installed is None:
        raise MissingExtraError(f"to_frame() needs {' or '.join(wanted)}; install it with pip")
    copies = {name: _column(values) for name, values in columns.items()}
    frame = narwhals.from_dict(copies, backend=installed)
    if installed == "polars":
        # A column of remarks that happens to have none is still text.
        empty = [name for name in copies if frame[name].null_count() == len(frame)]
        frame = frame.with_columns(narwhals.col(name).cast(narwhals.String) for name in empty)
    return frame.to_native()


def _column(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values.copy()
    # Polars wants one type in a column.
    mixed = len({type(value) for value in values if value is not None}) > 1
    return [str(value) if mixed else value for value in values]
