"""The file of `provender suppliers`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from provender import _checks
from provender._errors import InputError
from provender.tables.periods import is_total
from provender.tables.reader import Table

_NAMES = ("supplier", "item", "name", "id")
_REQUIRED = ("price", "unit_cost", "dispatch_cost")


def read_suppliers(
    path: Path, defaults: Mapping[str, float], note: Callable[[str], None]
) -> tuple[list[str], dict[str, Any]]:
    """The names, and the numbers by column. `defaults` fill the optional columns' blanks."""
    table = Table.read(path)
    numbers: dict[str, Any] = {}
    for name in _REQUIRED:
        column = table.column(name)
        numbers[name] = [table.number(row, column, at_least=0) for row in table.rows]
    for name, default in defaults.items():
        found = table.find(name)
        numbers[name] = [
            table.number(row, found, at_least=0)
            if found is not None and row.cells[found]
            else default
            for row in table.rows
        ]

    title = next((name for name in _NAMES if table.find(name) is not None), None)
    if title is None:
        names = [str(number) for number in range(1, len(table.rows) + 1)]
    else:
        names = [table.label(row, table.column(title)) for row in table.rows]
    if total := next(filter(is_total, names), None):
        raise InputError(f"{path}: {total!r} is a total, not a supplier; remove that row")
    _checks.labels(f"the suppliers in {path}", names, len(names))
    table.note_unread([title or "", *numbers], note)
    return names, numbers
