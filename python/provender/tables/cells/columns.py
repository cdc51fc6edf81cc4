"""A column of cells, held so that each distinct cell is looked at only once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._types import Floats
from provender.tables.options import Mark

Codes: TypeAlias = NDArray[np.uint32]
Rows: TypeAlias = slice | Sequence[int] | NDArray[Any]

# A name as a Python object, in the few lists and dicts that it passes through.
_BYTES_A_NAME = 400


class Distinct(NamedTuple):
    """Names as they first appear, and each row's place among them."""

    names: list[Any]
    places: Codes

    @classmethod
    def of(cls, names: Sequence[Hashable]) -> Self:
        place = {name: index for index, name in enumerate(dict.fromkeys(names))}
        return cls(list(place), np.fromiter(map(place.__getitem__, names), np.uint32, len(names)))

    @classmethod
    def of_codes(cls, codes: Codes, names_of: Callable[[Codes], list[Any]]) -> Self:
        found = _core.tables.factorize(codes)
        distinct, places = found["distinct"], found["places"]
        _checks.fits_memory(f"{len(distinct):,} distinct cells", _BYTES_A_NAME * len(distinct))
        return cls(names_of(distinct), places)

    @classmethod
    def of_array(cls, values: NDArray[Any]) -> Self:
        codes, ranked = ranks(values)
        return cls.of_codes(codes, lambda distinct: ranked[distinct].tolist())

    def renamed(self, rename: Callable[[Any], Hashable]) -> "Distinct":
        """With each name passed through `rename`. Names that become equal are merged."""
        new = Distinct.of(list(map(rename, self.names)))
        is_merged = len(new.names) < len(self.names)
        return Distinct(new.names, new.places[self.places] if is_merged else self.places)

    def first_row(self, name: Hashable) -> int:
        return int((self.places == self.names.index(name)).argmax())

    def where(self, holds: Callable[[Any], object]) -> NDArray[np.bool_]:
        """For each row, whether this holds of its name."""
        return np.array([bool(holds(name)) for name in self.names], bool)[self.places]

    def tolist(self) -> list[Any]:
        return list(map(self.names.__getitem__, self.places.tolist()))


def ranks(values: NDArray[Any]) -> tuple[Codes, NDArray[Any]]:
    """Each value's place among the distinct ones in order, and those."""
    # Rows come mostly in runs, or else have few distinct values, which are quick to search.
    firsts = np.flatnonzero(_changes(values))
    has_runs = 2 * len(firsts) < len(values)
    searched = values[firsts] if has_runs else values
    ranked = np.sort(searched)
    ranked = ranked[_changes(ranked)]
    codes = ranked.searchsorted(searched).astype(np.uint32)
    return codes.repeat(np.diff(firsts, append=len(values))) if has_runs else codes, ranked


def _changes(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.append(True, values[1:] != values[:-1])[: len(values)]


def combined(parts: Sequence[Distinct]) -> Distinct:
    """Each row's names in several columns, as a tuple."""
    whole = parts[0].renamed(lambda name: (name,))
    for part in parts[1:]:
        count = len(part.names)
        pairs = Distinct.of_array(whole.places.astype(np.int64) * count + part.places)
        names = [(*whole.names[pair // count], part.names[pair % count]) for pair in pairs.names]
        whole = Distinct(names, pairs.places)
    return whole


class Pool(Protocol):
    """The cells that codes stand for. Code 0 is the empty cell."""

    @property
    def traits(self) -> NDArray[np.uint8]:
        """For each code, the `_core.tables.MARKED` and `WORDY` that it may have."""

    def cells(self, codes: Codes) -> list[Any]: ...

    def numbers(self, mark: Mark) -> Floats:
        """For each code its plain number, NaN if it is empty, and otherwise infinity."""

    def format_units(self, codes: Codes) -> Distinct | None:
        """The unit that each cell's number format shows, if any format has one."""


class ObjectPool:
    """Cells that are Python objects already."""

    def __init__(self, cells: Iterable[Any]) -> None:
        self._cells = [None, *cells]

    @cached_property
    def traits(self) -> NDArray[np.uint8]:
        def of(text: str) -> int:
            is_wordy = " " in text or not text[-1:].isdigit()
            return (
                _core.tables.MARKED * ("." in text or "," in text) + _core.tables.WORDY * is_wordy
            )

        return np.array([of(c) if isinstance(c, str) else 0 for c in self._cells], np.uint8)

    def cells(self, codes: Codes) -> list[Any]:
        return list(map(self._cells.__getitem__, codes.tolist()))

    def numbers(self, mark: Mark) -> Floats:
        return np.array([nan, *(cell if type(cell) is float else inf for cell in self._cells[1:])])

    def format_units(self, codes: Codes) -> None:
        return None


@dataclass(frozen=True, eq=False)
class Column:
    values: NDArray[Any]
    """The pool's codes, or without a pool a frame's numbers as they are."""
    pool: Pool | None = None

    @classmethod
    def of(cls, cells: Sequence[Any], places: NDArray[Any]) -> Self:
        """From the distinct cells, and each row's place among them, with -1 for an empty cell."""
        return cls(np.add(places, 1, dtype=np.uint32, casting="unsafe"), ObjectPool(cells))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: int) -> Any:
        one = self.values[[row]]
        return (one.tolist() if self.pool is None else self.pool.cells(one))[0]

    def take(self, rows: Rows) -> "Column":
        return Column(self.values[rows], self.pool)

    def distinct(self) -> Distinct:
        if self.pool is None:
            return Distinct.of_array(self.values)
        return Distinct.of_codes(self.values, self.pool.cells)

    def is_empty(self) -> NDArray[np.bool_]:
        return np.isnan(self.values) if self.pool is None else self.values == 0  # type: ignore[no-any-return]

    def head(self, count: int) -> list[Any]:
        """The first cells that hold anything."""
        rows = np.flatnonzero(~self.take(slice(4 * count)).is_empty())
        if len(rows) < count:
            rows = np.flatnonzero(~self.is_empty())
        return self.take(rows[:count]).distinct().tolist()

    def filled_down(self) -> "Column":
        return self.take(np.maximum.accumulate(np.arange(len(self)) * ~self.is_empty()))

    def having(self, trait: int) -> NDArray[np.intp]:
        """The rows whose text may have this trait."""
        # Often no cell has it, which is quicker to see in a small pool than in a long column.
        if self.pool is None or (
            len(self.pool.traits) < 4 * len(self) and not (self.pool.traits & trait).any()
        ):
            return np.empty(0, np.intp)
        return np.flatnonzero(self.pool.traits.take(self.values) & trait)

    def format_units(self) -> Distinct | None:
        return None if self.pool is None else self.pool.format_units(self.values)

    def plain_numbers(self, mark: Mark) -> NDArray[Any]:
        """NaN for an empty cell, and infinity for one that needs a closer look."""
        return self.values if self.pool is None else self.pool.numbers(mark).take(self.values)
