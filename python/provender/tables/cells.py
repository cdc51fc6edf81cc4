"""Cells: numbers as spreadsheets and people write them, blanks and errors."""

import re
import unicodedata
from typing import Any

from provender.tables.options import MARKS, Mark

# Stricter than float(), which also reads "1_000", "nan" and digits of other scripts.
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MONEY = r"(?:R|US|A|C)?[$]|[€£¥₹₩円]|zł|kr|EUR|USD|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|PLN"
_CURRENCY = re.compile(rf"^([+(-]?) ?(?:{_MONEY}) ?| ?(?:{_MONEY})(?=\)?$)")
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


def parse_number(text: str, mark: Mark, *, percent: bool = False) -> float | None:
    """None unless this is a number with that decimal mark. Only a `percent` may end in %."""
    if mark == "point" and (value := plain_number(text)) is not None:
        return value
    # NFKC makes full-width digits and narrow spaces plain, but would also read 10² as 102.
    if any(unicodedata.category(c) == "No" for c in text):
        return None
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    text = _CURRENCY.sub(r"\1", text, count=1)
    shift = 0
    if percent and text.endswith("%"):
        text, shift = text[:-1].rstrip(), -2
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
    """As an accountant writes 0."""
    return _CURRENCY.sub(r"\1", text).strip() in _DASHES


def is_money(text: str) -> bool:
    return _CURRENCY.search(text) is not None


def is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS


def error_in(text: str) -> str | None:
    """What is wrong, if this is a spreadsheet's error value."""
    if not text.startswith(("#", "Err:")) or not _ERROR.fullmatch(text):
        return None
    if text == "#FORMULA":
        return "holds a formula that was never calculated; open the workbook and save it"
    return f"holds the spreadsheet error {text}; correct it there"
