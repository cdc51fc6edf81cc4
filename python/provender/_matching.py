"""The one rule by which labels are matched: exactly, then by their text, and otherwise not."""

import difflib
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._wording import listed

UNMATCHED = -1

_MIDNIGHT = re.compile(r"(?<=\d-\d\d)[ T]00(:00){0,2}(\.0+)?$")


def places_among(labels: Sequence[Any], names: Sequence[Hashable]) -> list[int]:
    """Each label's place among the names, or UNMATCHED.

    A file's ids are text where a frame's may be numbers or dates, so "1001" matches 1001.
    """
    exact = {name: place for place, name in enumerate(names)}
    places = [exact.get(x, UNMATCHED) if isinstance(x, Hashable) else UNMATCHED for x in labels]
    if UNMATCHED not in places:
        return places
    by_text: dict[str, int] = {}
    for name, place in exact.items():
        text = _text(name)
        by_text[text] = UNMATCHED if text in by_text else place
    return [
        by_text.get(_text(label), UNMATCHED) if place == UNMATCHED else place
        for label, place in zip(labels, places, strict=True)
    ]


def match(
    subject: str | Callable[[int], str], labels: Sequence[Any], names: Sequence[Hashable], kind: str
) -> list[int]:
    """`places_among`, but a label that matches no name is refused.

    `subject` opens the message, as in "groups names". It may depend on the label's own place.
    """
    places = places_among(labels, names)
    if UNMATCHED in places:
        opening = subject if isinstance(subject, str) else subject(places.index(UNMATCHED))
        raise InputError(f"{opening} {unmatched(labels, places, names, kind)}")
    return places


def unmatched(
    labels: Sequence[Any], places: Sequence[int], names: Sequence[Hashable], kind: str
) -> str:
    """Such as "'bkie', which is not among the items; did you mean 'bike'?"."""
    strays = {repr(x): x for x, place in zip(labels, places, strict=True) if place == UNMATCHED}
    first, *others = strays
    spellings = {_text(name).casefold(): name for name in names}
    close = difflib.get_close_matches(_text(strays[first]).casefold(), spellings, 1)
    hint = (
        f"did you mean {spellings[close[0]]!r}?"
        if close
        else f"they are {_checks.brief(list(names))}"
    )
    more = f" (nor {'are' if others[1:] else 'is'} {listed(others)})" if others else ""
    return f"{first}, which is not among the {kind}s; {hint}{more}"


def _text(label: object) -> str:
    if isinstance(label, tuple):
        # As the table reader writes an id that stands in several columns.
        return " / ".join(map(_text, label))
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    text = str(label).replace("T", " ") if isinstance(label, np.datetime64) else str(label)
    return _MIDNIGHT.sub("", text.strip())
