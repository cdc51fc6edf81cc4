"""The one way in for users' files: CSV, TSV, xlsx and standard input."""

import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from string import digits

from provender import _checks
from provender._errors import InputError
from provender._wording import some
from provender.tables.cells.titles import normal_name
from provender.tables.formats.decoding import as_utf8
from provender.tables.formats.delimited import split
from provender.tables.formats.grid import HEAD_ROWS, Grid
from provender.tables.formats.header import known_titles, to_table
from provender.tables.formats.workbook import Workbook
from provender.tables.options import Reading
from provender.tables.selection import select
from provender.tables.table import Table

MAX_FILE_BYTES = 2**30

_CHUNK = 1 << 24
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(path: Path, names: Collection[str], reading: Reading) -> Table:
    """`names` are the columns that the caller knows, which help to find the header."""
    table = to_table(read_grid(path, names, reading), names, reading)
    select([table], reading)
    return table


def read_grid(path: Path, names: Collection[str], reading: Reading) -> Grid:
    name, content = _load(path)
    if content.startswith(_ZIP):
        workbook = Workbook(content, name)
        return _not_empty(workbook.grid(_choose_sheet(workbook, names, reading), reading.warn))
    if reading.sheet is not None:
        raise InputError(f"--sheet needs an xlsx workbook, and {name} is text")
    reading.apply("encoding", "separator")
    content = as_utf8(content, name, reading)
    return _not_empty(split(content, name, names, reading))


def _not_empty(grid: Grid) -> Grid:
    if not len(grid):
        raise InputError(f"{grid.name} is empty")
    return grid


def read_tables(
    path: Path, wanted: Mapping[Sequence[str], Collection[str]], reading: Reading
) -> list[Table | None]:
    """A folder's files or a workbook's sheets. `wanted` maps each table's possible titles to its
    columns. A table that is not there is None."""
    if reading.sheet is not None:
        raise InputError("--sheet does not apply here; each table is found by its own name")
    workbook = None
    if path.is_dir():
        found = {file.name: file.stem for file in _table_files(path)}
    else:
        name, content = _load(path)
        if not content.startswith(_ZIP):
            tables = ", ".join(titles[0] for titles in wanted)
            raise InputError(
                f"{name} must be a folder or an xlsx workbook, with the tables {tables}"
            )
        workbook = Workbook(content, name)
        found = {title: title for title in workbook.titles}

    read: list[Table | None] = []
    for titles, names in wanted.items():
        matches = [key for key, stem in found.items() if _is_titled(stem, titles)]
        if len(matches) > 1:
            raise InputError(f"{path} has both {matches[0]} and {matches[1]}; keep one")
        read.append(None)
        for match in matches:
            del found[match]
            grid = (
                _not_empty(workbook.grid(match, reading.warn))
                if workbook
                else read_grid(path / match, names, reading)
            )
            read[-1] = to_table(grid, names, reading)
    if found:
        reading.warn(f"{path}: not read: {some('sheet' if workbook else 'file', list(found))}")
    select([table for table in read if table], reading)
    return read


def _is_titled(stem: str, titles: Sequence[str]) -> bool:
    """Digits may come with the title, as in "BOM 2027"."""
    return normal_name(stem).strip(digits) in map(normal_name, titles)


def _table_files(folder: Path) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    return [
        f for f in files if f.suffix.lower() in _SUFFIXES and not f.name.startswith((".", "~$"))
    ]


def files_read(path: Path, wanted: Iterable[Sequence[str]]) -> list[Path]:
    """The files of a folder that `read_tables` would read."""
    titles = [title for spellings in wanted for title in spellings]
    return [f for f in _table_files(path) if _is_titled(f.stem, titles)] if path.is_dir() else []


def required(table: Table | None, title: str, path: Path) -> Table:
    if table is None:
        kind = f"file named {title}.csv" if path.is_dir() else f"sheet named {title}"
        raise InputError(f"{path} needs a {kind}")
    return table


def _load(path: Path) -> tuple[str, bytes]:
    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    too_large = InputError(f"{name} is over the limit of {MAX_FILE_BYTES >> 20:,} MiB")
    if piped and sys.stdin is None:
        raise InputError("cannot read standard input: it is closed")
    try:
        size = 0 if piped else path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise too_large
        _checks.fits_memory(f"reading {name}", 2 * size)
        with nullcontext(sys.stdin.buffer) if piped else path.open("rb") as file:
            parts = [file.read(size)]
            # A pipe tells no size beforehand.
            while part := file.read(_CHUNK):
                parts.append(part)
                if (size := size + len(part)) > MAX_FILE_BYTES:
                    raise too_large
                _checks.fits_memory(f"reading {name}", 2 * size)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    content = b"".join(parts)
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            f"{name} is an old xls workbook, or has a password; save it as xlsx or CSV"
        )
    return name, content


def _choose_sheet(workbook: Workbook, names: Collection[str], reading: Reading) -> str:
    if reading.sheet is not None:
        for title in sorted(workbook.titles, key=lambda title: title != reading.sheet):
            if title.casefold().strip() == reading.sheet.casefold().strip():
                return title
        raise InputError(
            f"{workbook.name} has no sheet {reading.sheet!r}; it has "
            f"{some('sheet', workbook.titles, 12)}"
        )
    if len(workbook.visible) == 1:
        return workbook.visible[0]
    heads = {title: workbook.grid(title, len, HEAD_ROWS).head() for title in workbook.visible}
    used = [title for title, rows in heads.items() if rows]
    if not used:
        raise InputError(f"{workbook.name} is empty")
    # A sheet of remarks has no row of several cells, or else no titles that are known.
    tabular = [t for t in used if any(sum(map(bool, row)) > 1 for row in heads[t])]
    known = [t for t in tabular if any(known_titles(row, names) for row in heads[t])]
    candidates = known or tabular or used
    if len(candidates) > 1:
        raise InputError(
            f"{workbook.name} has {some('sheet', candidates, 12)}; choose one with --sheet"
        )
    if len(used) > 1:
        reading.warn(f"{workbook.name}: sheet {candidates[0]} is read; choose another with --sheet")
    return candidates[0]
