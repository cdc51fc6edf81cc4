"""Universal Binary JSON, as far as XGBoost writes it.

XGBoost's text form takes several times as long to write and to parse. Here an array of numbers is
a view of the bytes, where the libraries for this format would make a list.
"""

from struct import Struct
from typing import Any

import numpy as np

_FORMATS = {"i": "b", "U": "B", "I": "h", "l": "i", "L": "q", "d": "f", "D": "d"}
_SCALARS = {ord(marker): Struct(f">{code}") for marker, code in _FORMATS.items()}
_DTYPES = {ord(marker): np.dtype(f">{code}") for marker, code in _FORMATS.items()}
_CONSTANTS = {ord("T"): True, ord("F"): False, ord("Z"): None}
_TEXT, _ARRAY, _OBJECT, _END_OF_OBJECT, _TYPED = b"S[{}$"


def loads(data: bytes) -> Any:
    return _value(data, 0)[0]


def _value(data: bytes, place: int) -> tuple[Any, int]:
    """What starts at this place, and the place after it."""
    marker, place = data[place], place + 1
    if scalar := _SCALARS.get(marker):
        return scalar.unpack_from(data, place)[0], place + scalar.size
    if marker == _TEXT:
        return _text(data, place)
    if marker == _OBJECT:
        fields = {}
        while data[place] != _END_OF_OBJECT:
            key, place = _text(data, place)
            fields[key], place = _value(data, place)
        return fields, place + 1
    if marker != _ARRAY:
        return _CONSTANTS[marker], place
    # "#" and the count open every array, after "$" and a type if the entries have one.
    if data[place] == _TYPED:
        dtype, (count, place) = _DTYPES[data[place + 1]], _value(data, place + 3)
        return np.frombuffer(data, dtype, count, place), place + count * dtype.itemsize
    count, place = _value(data, place + 1)
    entries = [None] * count
    for index in range(count):
        entries[index], place = _value(data, place)
    return entries, place


def _text(data: bytes, place: int) -> tuple[str, int]:
    length, place = _value(data, place)
    return data[place : place + length].decode(errors="replace"), place + length
