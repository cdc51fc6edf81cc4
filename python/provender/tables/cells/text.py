"""Cells: numbers as spreadsheets and people write them, blanks and errors."""

import re
import unicodedata
from typing import Any

from provender.tables.options import MARKS, Mark
from provender.tables.units import Unit, split_cell

# Stricter than float(), which also reads "1_000", "nan" and digits of other scripts.
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PLUS_MINUS = re.compile(r"^(±|\+/?[-−]) ?")
_ERROR = re.compile(r"#([A-ZÀ-Ý/0_]{2,}[!?]|N/A|NV|FORMULA|#+)|Err:\d{3}")
_DASHES = frozenset("-–—−－")
_BLANKS = frozenset({"", "na", "n/a", "nan", "null", "none"})


def _grammar(mark: str, groups: str) -> re.Pattern[str]:
    # Digits are grouped in threes, or as in India in twos before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{groups}])(\d{{3}}(?P=by))*\d{{3}}"
    grouped += rf"|[1-9]\d?([{groups}]\d\d)+[{groups}]\d{{3}}"
    fraction = rf"(?:[{mark}](?P<fraction>\d*))?"
    return re.compile(
        rf"(?P<whole>{grouped}|\d*){fraction}(?P<power>[eE][+-]?\d{{1,4}})?", re.ASCII
    )


_GRAMMARS = {"point": _grammar(".", ", '"), "comma": _grammar(",", ". '")}


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.replace("\N{NO-BREAK SPACE}", " ").strip(" \t\r\n\u3000\u200b\ufeff")
    return "" if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def plain_number(text: str) -> float | None:
    return float(text) if _PLAIN.fullmatch(text) else None


def _split(text: str) -> tuple[str, Unit | None]:
    # NFKC makes full-width digits and narrow spaces plain, but would also read 10² as 102.
    if not text.isascii() and all(unicodedata.category(c) != "No" for c in text):
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    return split_cell(text)


def without_plus_minus(text: str) -> str:
    return _PLUS_MINUS.sub("", text)


def amount_in(text: str) -> str:
    """The cell without its unit or ±."""
    return _split(without_plus_minus(text))[0]


def unit_in_cell(text: str) -> Unit | None:
    return _split(without_plus_minus(text))[1]


def parse_number(
    text: str, mark: Mark, *, percent: bool = False, any_unit: bool = False
) -> float | None:
    """None unless this is a number with that decimal mark.

    It may have a currency. Only a `percent` may end in %, and only `any_unit` in such as kg.
    """
    if mark == "point" and (value := plain_number(text)) is not None:
        return value
    text, unit = _split(text)
    shift = -2 if percent and unit and unit.text == "%" else 0
    if unit and not (shift or unit.is_currency or (any_unit and unit.dimension != "percent")):
        return None
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    sign, digits = (text[0], text[1:]) if text.startswith(("+", "-")) else ("", text)
    found = _GRAMMARS[mark].fullmatch(digits)
    if not found or not (found["whole"] or found["fraction"]):
        return None
    whole, power = re.sub(r"\D", "", found["whole"]), int((found["power"] or "e0")[1:]) + shift
    return float(f"{sign}{whole or 0}.{found['fraction'] or 0}e{power}")


def readings(text: str) -> dict[Mark, float]:
    """The text's value under each decimal mark that makes it a number."""
    values = {mark: parse_number(text, mark, percent=True) for mark in MARKS}
    return {mark: value for mark, value in values.items() if value is not None}


def is_dash(text: str) -> bool:
    """Whether the cell is a lone dash, as an accountant writes 0."""
    return split_cell(text)[0].strip() in _DASHES


def is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS


def error_in(text: str) -> str | None:
    """What is wrong, if this is a spreadsheet's error value."""
    if not text.startswith(("#", "Err:")) or not _ERROR.fullmatch(text):
        return None
    if text == "#FORMULA":
        return "holds a formula that was never calculated; open the workbook and save it"
    return f"holds the spreadsheet error {text}; correct it there"
