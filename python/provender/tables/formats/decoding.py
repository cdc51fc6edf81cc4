"""From a file's bytes to its text, in UTF-8."""

import codecs
import re

from provender import _checks
from provender._errors import InputError
from provender.tables.options import Reading

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 1 << 16
_FOREIGN = re.compile(r"[^\x00-\x7f]+")


def as_utf8(content: bytes, name: str, reading: Reading) -> bytes:
    encoding = reading.encoding or _marked(content)
    if encoding not in (None, "utf-8", "utf-8-sig") or not _is_utf8(content):
        # Two code pages may be tried, and a character can take four bytes.
        _checks.fits_memory(f"decoding {name}", 8 * len(content))
        content = _decoded(content, encoding, name, reading).encode(errors="replace")
    if b"\0" in content:
        raise InputError(f"{name} is neither text nor an xlsx workbook; for text, give --encoding")
    return content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _is_utf8(content: bytes) -> bool:
    """Tells without holding the whole text a second time."""
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _SAMPLE):
            decoder.decode(content[start : start + _SAMPLE], start + _SAMPLE >= len(content))
    except UnicodeError:
        return False
    return True


def _decoded(content: bytes, encoding: str | None, name: str, reading: Reading) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"--encoding {encoding} is unknown; try utf-8, utf-16, cp1252 or shift_jis"
        ) from None
    except UnicodeError as error:
        if encoding:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line} is not in the encoding {encoding}; name the right one with "
                "--encoding"
            ) from None
        return _guess(content, name, reading)


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of its digits and separators.
    even, odd = (content[start:_SAMPLE:2].count(0) for start in (0, 1))
    if 8 * max(even, odd) > min(len(content), _SAMPLE) and 8 * min(even, odd) < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess(content: bytes, name: str, reading: Reading) -> str:
    """The two code pages share most byte sequences, so the guess is shown."""
    decoded = {}
    for title, encoding in (("Shift JIS", "cp932"), ("Windows-1252", "cp1252")):
        try:
            decoded[title] = content.decode(encoding)
        except UnicodeError:
            continue
    if len(decoded) == 2 and not _looks_japanese(decoded["Shift JIS"]):
        del decoded["Shift JIS"]
    if not decoded:
        raise InputError(
            f"{name} is not in UTF-8, Windows-1252 or Shift JIS; name its encoding with --encoding"
        )
    title, text = next(iter(decoded.items()))
    start = next(_FOREIGN.finditer(text)).start()
    word = re.search(
        r"[\w ]*[^\x00-\x7f][^,;\t\r\n\"]{0,12}", text[max(start - 12, 0) : start + 20]
    )
    example = word[0].strip() if word else ""
    reading.warn(
        f"{name} is not UTF-8, and is read as {title}, as in {example!r}; if that is wrong, give "
        "--encoding"
    )
    return text


def _looks_japanese(text: str) -> bool:
    """Latin accents read as Shift JIS give lone or rare characters in the middle of words."""
    votes = 0
    for run, _ in zip(_FOREIGN.finditer(text), range(500), strict=False):
        common = all(c.encode("cp932", "replace")[0] <= 0x98 or "｡" <= c <= "ﾟ" for c in run[0])
        lone = len(run[0]) == 1 and (run[0] >= "｡" or text[: run.start()][-1:].islower())
        votes += 1 if common and not lone else -1
    return votes > 0
