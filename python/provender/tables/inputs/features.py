"""Observations of a target and of the features that may explain it."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from provender._errors import InputError
from provender._wording import some
from provender.tables.agreement import check_units
from provender.tables.ids import numbered
from provender.tables.kinds import Scope
from provender.tables.table import Table

_MOST_CATEGORIES = 60


def read_features(table: Table, target: str, ignored: Sequence[str]) -> dict[str, Any]:
    """The arguments of a regression game. A column of text becomes one group of dummies."""
    place = _column(table, "--target", target)
    left_out = {place, *(_column(table, "--ignore", title) for title in ignored)}
    values = table.grid([place])[:, 0]
    columns: list[Any] = []
    groups: dict[Hashable, list[int]] = {}
    for column, title in enumerate(table.header):
        if column in left_out or table.is_index(column):
            continue
        name = title or f"column {column + 1}"
        if name in groups:
            raise InputError(f"{table.name} has two columns named {name}; keep one")
        if table.is_numeric(column):
            features = list(table.grid([column], percent=True).T)
        else:
            kinds = set(table.peek(column))
            if kinds == {None} or len(kinds) > min(_MOST_CATEGORIES, max(len(table) // 2, 2)):
                table.warn(
                    f"column {name} holds neither numbers nor a few categories, and is skipped"
                )
                continue
            # A blank is a category too, as in a column that names only the holidays.
            categories, numbers = numbered(table.labels(column, blanks=True))
            table.note(f"column {name} is read as {len(categories)} categories")
            features = [numbers == number for number in range(1, max(len(categories), 2))]
        groups[name] = list(range(len(columns), len(columns) + len(features)))
        columns += features
    if not columns:
        raise InputError(f"{table.name} has no column that could explain {target}")
    # Each feature has a unit of its own.
    table.scope = Scope(kind="free", columns={c: c for c in range(len(table.header))})
    check_units(table)
    return {"features": np.column_stack(columns), "target": values, "groups": groups}


def _column(table: Table, option: str, title: str) -> int:
    if (column := table.titled(title)) is None:
        raise InputError(
            f"{option}: {table.name} has no column {title}, but {some('column', table.header, 8)}"
        )
    return column
