"""Whether the units of the numbers that were read suit their columns, and agree with each other."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender.tables.cells.columns import Distinct
from provender.tables.cells.text import is_blank, text_of, unit_in_cell
from provender.tables.cells.titles import bare_name, spellings
from provender.tables.kinds import KIND_OF, Kind, Scope
from provender.tables.options import Claim
from provender.tables.periods.calendar import period_length
from provender.tables.table import Table
from provender.tables.units import (
    Dimension,
    Unit,
    unit_in_title,
    unit_named,
    without_brackets,
)

_GOODS: tuple[Dimension, ...] = ("count", "measure")
_PRICED: tuple[Kind, ...] = ("money", "any")
_SUITED: dict[Kind, tuple[Dimension, ...]] = {
    "goods": _GOODS,
    "rate": _GOODS,
    "money": ("money",),
    "time": ("time",),
    "hours": ("time",),
    "fraction": ("percent",),
    "resource": ("money", "time", *_GOODS),
    "any": ("money", "time", *_GOODS),
}
# A column titled Unit that has more names than this holds something else.
_MOST_UNITS = 60
_NEVER = "units are never converted"


class _Statement(NamedTuple):
    column: int
    kind: Kind
    unit: Unit
    place: str
    items: NDArray[np.bool_] | None = None
    """Those of the scope's rows of which it is made, unless of all."""
    is_heading: bool = True
    is_format: bool = False
    """A number format is weaker evidence than what is written: it is often copied or a default."""


def check_units(table: Table) -> None:
    """Against one another, the periods, and the tables that were read before."""
    scope = table.scope or Scope()
    kinds = {
        column: scope.kinds.get(name) or KIND_OF.get(name, scope.kind)
        for column in table.numeric_columns()
        for name in [table.role(column)]
    }
    stated = [each for column in kinds for each in _statements(table, scope, column, kinds[column])]
    for kind, claim in _claims(table, scope, [*stated, *_beside(table, kinds)]):
        earlier = table.reading.record.claims.setdefault(kind, [])
        for other in earlier:
            if not other.unit.agrees_with(claim.unit):
                _differ(table, scope, kind, other, claim)
        earlier.append(claim)
    for each in stated:
        if table.role(each.column):
            _check_suits(table, each, kinds, stated)
            _check_time(table, scope, each, stated)


def _statements(table: Table, scope: Scope, column: int, kind: Kind) -> Iterator[_Statement]:
    name = table.role(column)
    for unit in table.headings(column) if kind != "free" else ():
        # A bracket may hold any remark in an item's name, or in a title that the user has named.
        is_remark = unit.dimension == "unknown" or (len(unit.text) == 1 and unit.text.isupper())
        if not is_remark or unit.per or (name and not table.chosen(name)):
            yield _Statement(column, kind, unit, table.where(column))
    if table.has_units_in_cells(column):
        yield from _by_row(table, scope, column, kind, _units(table, column, unit_in_cell))
    if formats := table.cells[column].format_units():
        for each in _by_row(table, scope, column, kind, formats):
            # A currency's format is often dragged over a whole row, and gains may be percentages.
            is_stray = each.unit.is_currency and kind not in (*_PRICED, "resource", "free")
            if not is_stray and (kind, each.unit.dimension) != ("any", "percent"):
                yield each._replace(is_format=True)


def _beside(table: Table, kinds: Mapping[int, Kind]) -> Iterator[_Statement]:
    """A column such as UoM or Currency gives the unit of its row, as may a resource's name."""
    if (scope := table.scope) is None:
        return
    # A price is for a unit of goods, so that unit matters even where no goods are counted.
    counted: Kind = "goods" if "goods" in kinds.values() else scope.kind
    priced = [kind for kind in _PRICED if kind in kinds.values()][:1]
    for column in table.unread():
        title = bare_name(table.header[column])
        for kind in priced * (title in spellings("currency")) + [counted] * (
            title in spellings("uom")
        ):
            if not table.is_numeric(column) and len(table.names(column).names) <= _MOST_UNITS:
                yield from _by_row(table, scope, column, kind, _units(table, column, unit_named))
    for column in table.columns_as("resource"):
        yield from _by_row(table, scope, column, "resource", _units(table, column, _unit_in_name))


def _unit_in_name(name: str) -> Unit | None:
    unit = unit_in_title(name) if without_brackets(name) != name else None
    return unit if unit and unit.dimension != "unknown" else None


def _units(table: Table, column: int, unit_of: Callable[[str], Unit | None]) -> Distinct:
    texts = table.names(column).renamed(text_of)
    return texts.renamed(lambda text: None if is_blank(text) else unit_of(text))


def _by_row(
    table: Table, scope: Scope, column: int, kind: Kind, units: Distinct
) -> Iterator[_Statement]:
    for place, unit in enumerate(units.names):
        if unit and scope.rows:
            items = np.zeros(len(scope.rows.names), bool)
            items[scope.rows.places[units.places == place]] = True
            yield _Statement(column, kind, unit, table.where(column), items, False)
        elif unit:
            row = units.first_row(unit)
            yield _Statement(column, kind, unit, table.place(row, column), None, False)


def _claims(
    table: Table, scope: Scope, stated: Sequence[_Statement]
) -> Iterator[tuple[Kind, Claim]]:
    """One for each unit, however many columns state it."""
    numeric = set(table.numeric_columns())
    groups: dict[tuple[Kind, Unit, bool, bool], list[_Statement]] = {}
    for each in stated:
        for kind, unit in _parts(each.unit, each.kind):
            key = kind, unit, each.column not in numeric, each.is_format
            groups.setdefault(key, []).append(each)
    for (kind, unit, is_beside, is_format), group in groups.items():
        items: set[Hashable] = set()
        names = scope.rows.names if scope.rows else [None]
        of_rows = np.zeros(len(names), bool)
        for each in group:
            if each.column in scope.columns:
                items.add(scope.columns[each.column])
            else:
                of_rows |= True if each.items is None else each.items
        items.update(compress(names, of_rows))
        place = group[0].place + ", by its number format," * is_format
        yield kind, Claim(unit, place, items, _remedy(table, group[0]), is_beside, is_format)


def _parts(unit: Unit, kind: Kind) -> Iterator[tuple[Kind, Unit]]:
    """What "€/kg/week" says of money, goods and time."""
    is_open = unit.dimension == "percent" or "period" in unit.names
    if kind not in ("frequency", "fraction") and not is_open:
        yield "goods" if kind == "rate" else kind, unit
    for per in unit.per:
        if per.dimension == "time" and "period" not in per.names:
            yield "hours" if kind == "rate" else "time", per
        # "Per unit" is said of kilos too.
        elif kind == "money" and (
            per.scale or (per.dimension in _GOODS and "piece" not in per.names)
        ):
            yield "goods", per


def _remedy(table: Table, stated: _Statement) -> str:
    """How to say that a bracket holds no unit, if it may not."""
    name = table.role(stated.column)
    if not name or stated.unit.dimension != "unknown":
        return ""
    option = table.reading.spell("column", (name, table.header[stated.column]))
    return f". If {stated.unit.text!r} is no unit, give {option}"


def _differ(table: Table, scope: Scope, kind: Kind, first: Claim, second: Claim) -> None:
    ours, theirs = first.items, second.items
    shared = ours & theirs or (ours if None in theirs else theirs if None in ours else set())
    found = f"{first.place} is in {first.unit.text!r}, but {second.place} in {second.unit.text!r}"
    if shared and None not in shared:
        found += f", both for {min(map(str, shared))}"
    if not shared and kind in ("goods", "resource", "free"):
        return
    if not shared and scope.is_catalogue:
        table.reading.warn(f"{found}; {_NEVER}, so totals and options mix the two")
        return
    if first.is_format != second.is_format:
        table.reading.warn(f"{found}; the numbers are taken as they stand, since {_NEVER}")
        return
    # An export may name the pack that was sold beside a quantity in the base unit.
    are_measures = {first.unit.dimension, second.unit.dimension} <= {"measure", "money", "time"}
    if (first.is_beside or second.is_beside) and kind == "goods" and not are_measures:
        table.reading.warn(f"{found}; the quantities are taken as they stand, since {_NEVER}")
        return
    raise InputError(
        f"{found}. They must agree, and {_NEVER}: write both "
        f"in one unit{first.remedy or second.remedy}"
    )


def _check_suits(
    table: Table, stated: _Statement, kinds: Mapping[int, Kind], others: Sequence[_Statement]
) -> None:
    unit, kind = stated.unit, stated.kind
    if kind not in _SUITED or (unit.is_currency and not stated.is_heading):
        return
    is_usual = unit.dimension in ("none", *_SUITED[kind]) and not unit.scale
    is_usual &= kind != "hours" or unit.names <= {"hour"}
    is_usual &= kind != "rate" or all(per.names == {"hour"} for per in unit.per)
    if is_usual:
        return
    # Thousands, minutes or money serve as well as any unit, if every such column has them.
    related = ("hours", "rate") if kind in ("hours", "rate") else (kind,)
    alike = {column for column in kinds if kinds[column] in related}
    is_shared = alike <= {each.column for each in others}
    if unit.dimension == "unknown":
        is_harmless = kind in ("goods", "money", "resource", "any")
    elif unit.dimension in ("none", *_SUITED[kind]):
        is_harmless = is_shared and kind != "time"
    else:
        is_harmless = is_shared and len(alike) > 1 and (kind, unit.dimension) == ("goods", "money")
    if not is_harmless:
        _ask(table, stated, "")
    elif kind != "any":
        table.reading.warn(
            f"{table.name}: numbers in {unit.text!r} are taken as they stand, since {_NEVER}; "
            "any others of their kind, in options too, must be in that unit"
        )


def _check_time(
    table: Table, scope: Scope, stated: _Statement, others: Sequence[_Statement]
) -> None:
    """A lead time or a cost per year must be in the table's own periods."""
    name, kind = table.role(stated.column), stated.kind
    for unit in (unit for of, unit in _parts(stated.unit, kind) if of == "time" and name):
        titles = [table.header[column] for column in table.columns_as("period")]
        length = period_length(scope.periods, titles, table.reading)
        if length in unit.names:
            continue
        if length:
            # The option may only have pointed to the column, and said nothing of its unit.
            is_vouched = bare_name(table.header[stated.column]) in spellings(name)
            _ask(table, stated, f", but the periods are {length}s", can_vouch=is_vouched)
        elif kind == "frequency":
            table.warn(
                f"{name} is in {unit.text!r}, so rates in options must have that unit of time"
            )
        elif kind in ("time", "money") and not any(
            table.role(each.column) in ("demand", "forecast") and each.unit.per for each in others
        ):
            _ask(table, stated, "")


def _ask(table: Table, stated: _Statement, reason: str, *, can_vouch: bool = True) -> None:
    """Naming the column says that its numbers are right."""
    name = table.role(stated.column)
    found = f"{stated.place} is in {stated.unit.text!r}{reason}, and {_NEVER}"
    is_other_period = reason and (stated.unit.dimension == "time" or stated.unit.per)
    if stated.is_format and not is_other_period:
        table.reading.warn(
            f"{stated.place} has a number format in {stated.unit.text!r}; the numbers that its "
            "cells store are taken as they stand"
        )
        return
    if not can_vouch:
        raise InputError(f"{found}; convert it to periods, and take the unit out of its title")
    if not table.chosen(name):
        option = table.reading.spell("column", (name, table.header[stated.column]))
        raise InputError(
            f"{found}. If its numbers are right as {name}, give {option}; if not, convert them"
        )
    if reason or stated.unit.dimension == "percent":
        table.reading.warn(f"{found}; its numbers are taken as they stand")
