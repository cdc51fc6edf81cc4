"""The terms of a sum of products, in the forms that are solved."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Frozen
from provender._types import Floats
from provender.games.coalitions import Members
from provender.games.definitions.base import Context, Identity

_BYTES_PER_FACTOR = 26


class Products(Frozen):
    """Terms as the kernel reads them: compressed sparse rows of factors.

    Without `columns` every term has every player, and `absent` may be one row for all. Without
    `absent` the game is one of coverage, and `present` holds the chances.
    """

    method = "products"

    players: int
    weights: Floats
    starts: NDArray[np.uintp]
    columns: NDArray[np.uint32] | None
    present: Floats
    absent: Floats | None
    standalone: Floats

    def __init__(
        self,
        players: int,
        weights: Floats,
        starts: NDArray[np.integer],
        columns: NDArray[np.integer] | None,
        present: Floats,
        absent: Floats | None,
    ) -> None:
        self._set(
            players=players,
            weights=weights,
            starts=starts.astype(np.uintp),
            columns=None if columns is None else columns.astype(np.uint32),
            present=present,
            absent=absent,
        )
        # This pass also refuses a term that is too large.
        self._set(standalone=_core.products.standalone(self, _core.Runner(1)))

    @classmethod
    def of_factors(
        cls, weights: Floats, present: NDArray[Any], absent: NDArray[Any], shape: tuple[int, int]
    ) -> Self:
        """From unchecked tables that broadcast to `shape`."""
        _checks.fits_memory("these factors", _BYTES_PER_FACTOR * math.prod(shape))
        _require_finite("present", present)
        _require_finite("absent", absent)
        matters = np.broadcast_to(present != 1, shape)
        if not _are_most(matters):
            matters = matters | (absent != 1)
        absent = np.broadcast_to(absent, shape if absent.ndim == 2 else shape[1])
        return cls._of_tables(weights, np.broadcast_to(present, shape), absent, matters)

    @classmethod
    def of_chances(cls, values: Floats, chances: Any) -> Self:
        """A game of coverage, from an unchecked table that may be sparse."""
        if not scipy.sparse.issparse(chances):
            _checks.fits_memory("these chances", _BYTES_PER_FACTOR * chances.size)
            _checks.require("chances", chances, (chances >= 0) & (chances <= 1), "from 0 to 1")
            return cls._of_tables(values, chances, None, chances != 0)
        _checks.fits_memory("these chances", _BYTES_PER_FACTOR * chances.nnz)
        table = scipy.sparse.csr_array(chances, copy=True)
        table.sum_duplicates()
        table.eliminate_zeros()
        numbers = _checks.numeric("chances", table.data).astype(np.float64, copy=False)
        if not (is_chance := (numbers >= 0) & (numbers <= 1)).all():
            entry = is_chance.argmin()
            row = table.indptr.searchsorted(entry, "right") - 1
            raise InputError(
                f"chances[{row}, {table.indices[entry]}] must be from 0 to 1, not "
                f"{_checks.show(numbers[entry])}"
            )
        return cls(table.shape[1], values, table.indptr, table.indices, numbers, None)

    @classmethod
    def _of_tables(
        cls,
        weights: Floats,
        present: NDArray[Any],
        absent: NDArray[Any] | None,
        matters: NDArray[np.bool_],
    ) -> Self:
        """Copies only the factors that matter, unless they are most."""
        terms, players = present.shape
        columns = None
        if _are_most(matters):
            starts = np.arange(terms + 1) * players
        else:
            rows, columns = matters.nonzero()
            starts = rows.searchsorted(np.arange(terms + 1))
            if absent is not None:
                absent = np.broadcast_to(absent, present.shape)[rows, columns]
            present = present[rows, columns]
        # One block for both takes fewer page faults, which cost more than the copying.
        block = np.empty(present.size + (0 if absent is None else absent.size))
        first, second = np.split(block, [present.size])
        first.reshape(present.shape)[...] = present
        if absent is not None:
            second.reshape(absent.shape)[...] = absent
        return cls(players, weights, starts, columns, first, None if absent is None else second)

    @property
    def size(self) -> int:
        return self.players + len(self.weights) + len(self.present)

    def values(self, members: Members) -> Floats:
        return _core.products.values(self, members.ravel(), _core.Runner(1))

    def shares(self, semivalue: _core.games.Semivalue, context: Context) -> Floats:
        return _core.products.shares(self, semivalue, context.runner())

    def identity(self) -> Identity:
        arrays = (self.players, self.weights, self.starts, self.columns, self.present, self.absent)
        kind = "coverage" if self.absent is None else "products"
        return Identity(kind, [array for array in arrays if array is not None])


class Steps(Frozen):
    """An airport game. Each step up in cost is a coverage term, of the players who need it. The
    terms are nested, so sorting sums them without writing out their n²/2 factors."""

    method = "airport"

    standalone: Floats
    """Each player's cost."""

    def __init__(self, costs: Floats) -> None:
        self._set(standalone=costs)

    @property
    def size(self) -> int:
        return len(self.standalone)

    def values(self, members: Members) -> Floats:
        greatest: Floats = np.broadcast_to(self.standalone, members.shape).max(
            axis=1, where=members, initial=0.0
        )
        return greatest

    def shares(self, semivalue: _core.games.Semivalue, context: Context) -> Floats:
        levels, level_of, counts = np.unique(
            self.standalone, return_inverse=True, return_counts=True
        )
        steps, users = np.diff(levels, prepend=0.0), counts[::-1].cumsum()[::-1]
        is_shapley = semivalue == _core.games.Semivalue.Shapley
        parts = steps / users if is_shapley else np.ldexp(steps, 1 - users)
        context.report(len(self.standalone), len(self.standalone))
        shares: Floats = parts.cumsum()[level_of]
        return shares

    def identity(self) -> Identity:
        return Identity("airport", [self.standalone])


def _are_most(flags: NDArray[np.bool_]) -> bool:
    return 2 * int(np.count_nonzero(flags)) > flags.size


def _require_finite(name: str, table: NDArray[Any]) -> None:
    """The extremes tell without a copy of the table. A NaN would be both."""
    if not -_core.MAX_MAGNITUDE <= float(table.min()) <= float(table.max()) <= _core.MAX_MAGNITUDE:
        _checks.finite(name, table)
