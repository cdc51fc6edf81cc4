from collections.abc import Sequence
from typing import IO, Self, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from provender._core import Runner
from provender._types import Floats

__all__ = [
    "MARKED",
    "NUMBER",
    "TEXT",
    "WORDY",
    "Book",
    "Pool",
    "count_cells",
    "factorize",
    "float_texts",
    "split",
]

MARKED: int
NUMBER: int
TEXT: int
WORDY: int

_Codes: TypeAlias = NDArray[np.uint32]

@type_check_only
class _Factorized(TypedDict):
    distinct: _Codes
    places: _Codes

@type_check_only
class _Rows(TypedDict):
    pool: Pool
    codes: _Codes
    starts: _Codes
    numbers: _Codes

@type_check_only
class _Sheet(TypedDict):
    rows: _Rows
    merged: list[list[int]]
    hidden_rows: list[int]
    hides_columns: bool

@type_check_only
class _Counts(TypedDict):
    cells: int
    rows: int

@final
class Pool:
    def texts(self, codes: _Codes) -> list[str]: ...
    def forms(self) -> NDArray[np.uint8]: ...
    def numbers(self, mark: str) -> Floats: ...
    def traits(self) -> NDArray[np.uint8]: ...

@final
class Book:
    def __new__(cls, shared_strings: IO[bytes], forms: Sequence[int], is_stale: bool) -> Self: ...
    def sheet(self, file: IO[bytes], most_rows: int, most_cells: int) -> _Sheet: ...

def count_cells(text: bytes, separator: str) -> _Counts: ...
def factorize(codes: _Codes) -> _Factorized: ...
def float_texts(values: Floats) -> list[str]: ...
def split(text: bytes, separator: str, runner: Runner) -> _Rows: ...
