"""How a message quotes names and numbers. It needs no NumPy, so that --help stays quick."""

import math
import unicodedata
from collections.abc import Iterable, Sequence


def some(kind: str, names: Sequence[object], most: int = 5) -> str:
    """Such as "item A" or "items A, B and 7 more"."""
    return f"{kind}{'s' * (len(names) > 1)} {listed(names, most)}"


def listed(names: Sequence[object], most: int = 5) -> str:
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def printable(text: str) -> str:
    """Spells out control characters, which a terminal would obey and XML forbids."""
    if text.isprintable():
        return text
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c
        for c in text
    )


def quantity_format(values: Iterable[float]) -> str:
    """One format for quantities that belong together, with four digits for the largest."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0) or 1.0
    if not 1e-6 <= largest < 1e15:
        return "z.3e"
    return f"z,.{max(3 - math.floor(math.log10(largest)), 0)}f"


def percent(probability: float) -> str:
    """Never rounds a possibility to 0% or a doubt to 100%. Noise below 0 gets no sign."""
    if 0 < probability < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= probability < 1 else f"{probability:z.1%}"


def quantity(value: float) -> str:
    return format(value, quantity_format([value]))
