"""The last step in reading a table: its checks, and one line that says what was read."""

from collections.abc import Mapping, Sequence
from itertools import chain

from provender._wording import some
from provender.tables.agreement import check_units
from provender.tables.table import Table
from provender.tables.unread import check_unread


def summarise(table: Table, what: str, roles: Mapping[str, Sequence[int]] | None = None) -> None:
    """`what` is such as "3 items over 12 periods". `roles` are the columns under each name."""
    _check(table, all_matter=False)
    _say(table, what, roles or {})


def summarise_parameters(table: Table) -> None:
    """For a table of parameters, which says nothing if all was read as titled."""
    _check(table, all_matter=True)
    if _skipped(table) or table.remarks or table.synonyms_read():
        _say(table, f"{len(table):,} row{'s' * (len(table) > 1)}", {})


def _check(table: Table, *, all_matter: bool) -> None:
    """That the units agree, and that no unread column should count."""
    check_units(table)
    check_unread(table, all_matter=all_matter)
    unread = set(table.unread())
    table.reading.apply(*(n for n in table.reading.columns if not unread >= {*table.chosen(n)}))


def _say(table: Table, what: str, roles: Mapping[str, Sequence[int]]) -> None:
    listed = set(chain.from_iterable(roles.values()))
    others = {name: [c] for c, name in table.synonyms_read().items() if c not in listed}
    sources = []
    for name, columns in {**roles, **others}.items():
        titles = " with ".join(table.title(column) for column in columns)
        if columns:
            sources.append(titles if titles == name else f"{titles} as {name}")
    parts = [f"read {what}", *([some("column", sources, 20)] if sources else []), *table.remarks]
    # A column that is skipped may be one that was misspelt.
    if skipped := _skipped(table):
        parts.append(f"not read: {some('column', skipped)}")
    table.note("; ".join(parts))


def _skipped(table: Table) -> list[str]:
    return [table.title(column) for column in table.unread() if not table.is_index(column)]
