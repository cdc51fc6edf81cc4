"""Universal Binary JSON, as far as XGBoost writes it, read by searching for a key.

Decoding a whole model, in this form or as text, takes longer than explaining a row.
"""

from struct import Struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FORMATS = {"i": "b", "U": "B", "I": "h", "l": "i", "L": "q", "d": "f", "D": "d"}
_SCALARS = {ord(marker): Struct(f">{code}") for marker, code in _FORMATS.items()}
_DTYPES = {ord(marker): np.dtype(f">{code}") for marker, code in _FORMATS.items()}
_CONSTANTS = {ord("T"): True, ord("F"): False, ord("Z"): None}
_TEXT, _ARRAY, _OBJECT, _END_OF_OBJECT, _TYPED = b"S[{}$"
_LENGTH = Struct(">q")


def first(data: bytes, key: str) -> Any:
    """The first value under this key at any depth, or None."""
    opening = b"L" + _LENGTH.pack(len(key)) + key.encode()
    place = data.find(opening)
    # The same bytes after an "S" are a value, such as a feature's name.
    while place > 0 and data[place - 1] == _TEXT:
        place = data.find(opening, place + 1)
    return None if place < 0 else _value(data, place + len(opening))[0]


def arrays(data: bytes, key: str, most: int) -> tuple[NDArray[Any], list[int]]:
    """The first `most` arrays of numbers under this key end to end, and their lengths."""
    opening = bytes([len(key)]) + key.encode() + b"[$"
    parts, lengths, place, dtype = list[bytes](), [], 0, np.dtype(int)
    while len(parts) < most and (place := data.find(opening, place)) >= 0:
        # The type, "#L" and the length come before the numbers.
        place += len(opening)
        dtype, (length,) = _DTYPES[data[place]], _LENGTH.unpack_from(data, place + 3)
        start = place + 3 + _LENGTH.size
        place = start + length * dtype.itemsize
        parts.append(data[start:place])
        lengths.append(length)
    return np.frombuffer(b"".join(parts), dtype), lengths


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
