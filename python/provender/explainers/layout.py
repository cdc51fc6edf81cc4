"""The columns of a user's table, and how to build such a table from a matrix of floats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats, Labels


class Feature(NamedTuple):
    """How one column is held. Numbers stand for themselves, with NaN where one is missing."""

    dtype: Any
    """As the user's library has it. None lets the library choose."""
    levels: Sequence[Any] | None = None
    """The distinct cells of a column that is not numeric, with None for a missing one. The matrix
    then holds places in this list."""
    has_nulls: bool = False
    """Whether NaN stands for a null, in a library that tells the two apart."""


@dataclass(frozen=True)
class Layout:
    """The columns that the rows and the background share, in the model's order. It pickles."""

    names: Labels
    features: Sequence[Feature]
    library: str
    """Whose tables the model takes: "numpy", "pandas", or another that narwhals knows."""

    def table(self, matrix: Floats, *, copy: bool = True) -> Any:
        """A table for the model, of the kind and the dtypes that the user gave. Unless it is a
        `copy`, it may share the matrix's memory."""
        if self.library == "numpy":
            return self._array(matrix, copy)
        return self._pandas(matrix, copy) if self.library == "pandas" else self._narwhals(matrix)

    @cached_property
    def levels(self) -> dict[int, Sequence[Any]]:
        """By the places of the columns that have any."""
        return {place: x.levels for place, x in enumerate(self.features) if x.levels is not None}

    @property
    def has_levels(self) -> bool:
        return bool(self.levels)

    def _array(self, matrix: Floats, copy: bool) -> NDArray[Any]:
        if not self.has_levels:
            return matrix.astype(self.features[0].dtype, copy=copy)
        cells = with_levels(matrix, self.levels)
        for place, feature in enumerate(self.features):
            if feature.levels is None:
                cells[:, place] = matrix[:, place].astype(feature.dtype)
        return cells

    def _pandas(self, matrix: Floats, copy: bool) -> Any:
        import pandas

        dtype = self.features[0].dtype
        is_uniform = all(feature.dtype == dtype for feature in self.features)
        if is_uniform and isinstance(dtype, np.dtype) and not self.has_levels:
            cells = matrix.astype(dtype, copy=copy)
            return pandas.DataFrame(cells, columns=list(self.names), copy=False)

        def column(cells: Floats, feature: Feature) -> Any:
            if feature.levels is None:
                return pandas.Series(cells, copy=True).astype(feature.dtype)
            levels = [np.nan if level is None else level for level in feature.levels]
            distinct = pandas.Series(levels, dtype=feature.dtype)
            return distinct.take(cells.astype(np.intp)).reset_index(drop=True)

        columns = map(column, matrix.T, self.features)
        return pandas.DataFrame(dict(zip(self.names, columns, strict=True)), copy=False)

    def _narwhals(self, matrix: Floats) -> Any:
        import narwhals

        backend: Any = self.library

        def column(cells: Floats, feature: Feature) -> Any:
            if feature.levels is not None:
                distinct = narwhals.new_series("", feature.levels, feature.dtype, backend=backend)
                return distinct[cells.astype(np.intp)]
            numbers = narwhals.new_series("", cells.copy(), backend=backend)
            if feature.has_nulls:
                numbers = numbers.scatter(np.flatnonzero(np.isnan(cells)).tolist(), None)
            return numbers.cast(feature.dtype)

        columns = map(column, matrix.T, self.features)
        frames = [
            c.alias(str(name)).to_frame() for name, c in zip(self.names, columns, strict=True)
        ]
        return narwhals.concat(frames, how="horizontal").to_native()


def with_levels(matrix: Floats, levels: Mapping[int, Sequence[Any]]) -> NDArray[Any]:
    """The matrix itself, or else objects, with each column's levels in place of their codes."""
    if not levels:
        return matrix
    cells = matrix.astype(object)
    for place, own in levels.items():
        distinct = np.fromiter((np.nan if level is None else level for level in own), object)
        cells[:, place] = distinct[matrix[:, place].astype(np.intp)]
    return cells
