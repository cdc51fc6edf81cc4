"""How a message quotes users' names. It needs no NumPy, so that --help stays quick."""

import unicodedata
from collections.abc import Sequence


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
