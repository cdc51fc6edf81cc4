"""A row of units below the header, as told from a row of data."""

import re
from collections.abc import Iterable

from provender.tables.cells.text import amount_in, is_blank, is_dash, readings
from provender.tables.units import Unit, unit_named

_DATE_PATTERN = re.compile(r"[ymdwjt]{2,4}([-./ ][ymdwjt]{2,4})+", re.IGNORECASE)


def units_in_row(row: Iterable[str], below: Iterable[str]) -> dict[int, Unit]:
    """Each column's unit, if the row only has words over the numbers below it."""
    texts = {}
    for column, text in enumerate(row):
        if not (is_blank(text) or says_no_unit(text)):
            is_word = len(text) < 16 and not re.search(r"[\d#]", text)
            # Digits belong to such as m3 and "1000 €", and not to a plain number.
            if not (is_word or _is_known(text)):
                return {}
            texts[column] = text
    units = {column: unit_named(text) for column, text in texts.items()}
    is_set_apart = 0 not in texts or texts[0][0] in "(["
    are_known = all(unit.dimension != "unknown" for unit in units.values())
    over_numbers = (texts[c] for c, text in enumerate(below) if c in texts and readings(text))
    return units if (is_set_apart or are_known) and any(map(_is_no_amount, over_numbers)) else {}


def says_no_unit(text: str) -> bool:
    """Nothing, a dash of any kind, or how the dates are written."""
    return not text.strip("-–—−－") or bool(_DATE_PATTERN.fullmatch(text))


def _is_known(text: str) -> bool:
    return unit_named(text).dimension != "unknown" and not (text.isdigit() and text != "000")


def _is_no_amount(text: str) -> bool:
    amount = amount_in(text)
    return not is_dash(amount) and (amount == "000" or not readings(amount))
