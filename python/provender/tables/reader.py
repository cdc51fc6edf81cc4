"""Reads a file into cells of text that remember where they came from."""

import csv
import io
import re
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from provender import _checks, _core
from provender._errors import InputError
from provender.tables.text import some

MAX_FILE_BYTES = 256 * 2**20

# Stricter than float(), which also reads "1_000", "nan" and digits of other scripts.
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Row(NamedTuple):
    number: int
    """The row's number as a spreadsheet shows it."""
    cells: list[str]


def parse_number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None


def not_a_number(text: str, place: str) -> str:
    found = f"holds {_checks.brief(text)}" if text else "is empty"
    return f"{place} {found}; it must be a plain number, such as 1250 or 12.5"


def read_number(text: str, place: str, *, at_least: float | None = None) -> float:
    value = parse_number(text)
    if value is None:
        raise InputError(not_a_number(text, place))
    if abs(value) > _core.MAX_MAGNITUDE:
        raise InputError(f"{place} holds {_checks.brief(text)}; it must be {_checks.FINITE}")
    if at_least is not None and value < at_least:
        raise InputError(f"{place} holds {text}; it must be at least {at_least:g}")
    return value


def read_rows(path: Path) -> list[Row]:
    """The rows that are not blank, all of one length, with their cells trimmed."""
    rows = [row for row in _parse(_read_text(path), path) if any(row.cells)]
    if not rows:
        raise InputError(f"{path} is empty")
    first = rows[0]
    if len(first.cells) == 1 and re.search("[;\t|]", first.cells[0]):
        raise InputError(
            f"{path}, row {first.number}: the separator must be a comma, not a semicolon, tab or "
            "bar; save the file as comma-separated CSV"
        )
    for row in rows:
        if len(row.cells) != len(first.cells):
            raise InputError(
                f"{path}, row {row.number} has {len(row.cells)} cells, but row {first.number} has "
                f"{len(first.cells)}. Put the header first, and write numbers without commas"
            )
    return rows


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        if b"\0" not in content:
            return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        pass
    raise InputError(f'{path} is not text in the UTF-8 encoding; save it as "CSV UTF-8"')


def _parse(text: str, path: Path) -> Iterator[Row]:
    records = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(records, start=1):
            yield Row(number, [cell.replace("\N{NO-BREAK SPACE}", " ").strip() for cell in cells])
    except csv.Error as error:
        raise InputError(f"{path}, row {number + 1} is not valid CSV: {error}") from None


@dataclass(frozen=True)
class Table:
    """Rows under a header. Columns are found by name, whatever its case and spacing."""

    path: Path
    header: list[str]
    rows: list[Row]

    @classmethod
    def read(cls, path: Path) -> "Table":
        header, *rows = read_rows(path)
        if not rows:
            raise InputError(f"{path} has a header but no rows")
        return cls(path, header.cells, rows)

    def find(self, name: str) -> int | None:
        found = [
            i for i, title in enumerate(self.header) if normal_name(title) == normal_name(name)
        ]
        if len(found) > 1:
            raise InputError(f"{self.path} has {len(found)} columns named {name}; keep one")
        return found[0] if found else None

    def column(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            header = _checks.brief(self.header)
            raise InputError(f"{self.path} needs a column named {name}; its header is {header}")
        return found

    def note_unread(self, read: Iterable[str], note: Callable[[str], None]) -> None:
        if remark := unread_columns(self.header, {self.find(name) for name in read}):
            note(remark)

    def place(self, row: Row, column: int) -> str:
        return f"{self.path}, row {row.number}, column {self.header[column] or column + 1}"

    def label(self, row: Row, column: int) -> str:
        if not row.cells[column]:
            raise InputError(f"{self.place(row, column)} is empty; every row needs a name there")
        return row.cells[column]

    def number(self, row: Row, column: int, *, at_least: float | None = None) -> float:
        return read_number(row.cells[column], self.place(row, column), at_least=at_least)


def normal_name(title: str) -> str:
    return re.sub(r"[\s_-]+", "", title.casefold())


def unread_columns(header: list[str], read: Container[int | None]) -> str | None:
    """A column that is skipped may be one that was misspelt."""
    skipped = [title for column, title in enumerate(header) if title and column not in read]
    return f"not read: {some('column', skipped)}" if skipped else None
