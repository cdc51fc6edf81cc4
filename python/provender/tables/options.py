"""What a user can say about a table, to settle what the table itself leaves open."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict

from provender._errors import warn
from provender.tables.units import Unit

Mark: TypeAlias = Literal["point", "comma"]
DateOrder: TypeAlias = Literal["day-first", "month-first", "year-first"]
Returns: TypeAlias = Literal["net", "skip"]
MARKS: tuple[Mark, ...] = ("point", "comma")
DATE_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
RETURNS: tuple[Returns, ...] = ("net", "skip")

# The options that do not apply to every table, and what each needs.
_NEEDS = {
    "encoding": "a text file",
    "separator": "a text file",
    "date_order": "periods that are dates written in numbers",
    "fiscal_year_start": "periods that are months named with a year",
    "keep_order": "periods that are read one by one",
    "first_period": "periods",
    "last_period": "periods",
    "blanks_as_zero": "a history of demand",
    "returns": "a history or summed lines, whose demand is the positive quantities",
    "outflows": "a history or summed lines",
    "add_repeats": "a table of pairs, such as of items and their parts or resources",
    "skip_bought_parts": "a bill of materials",
}


class FrameOptions(TypedDict, total=False):
    """The keywords that say how to read a data frame, named like the commands' options."""

    date_order: DateOrder | None
    fiscal_year_start: int | None
    keep_totals: bool
    keep_order: bool
    fill_down: bool
    where: Mapping[str, Any] | None
    where_not: Mapping[str, Any] | None
    first_period: Hashable
    last_period: Hashable
    blanks_as_zero: bool
    returns: Returns | None
    outflows: bool


class Claim(NamedTuple):
    """A table's statement that the numbers of some items are in a unit."""

    unit: Unit
    place: str
    items: set[Hashable]
    """None stands for all."""
    remedy: str
    is_beside: bool
    """Whether it stands in a column of units, and not with the numbers."""
    is_format: bool = False
    """Whether only a workbook's number format shows it."""


Claims: TypeAlias = dict[str, list[Claim]]
"""For each kind of number."""


@dataclass
class Record:
    """What has come of reading the tables of one model."""

    claims: Claims = field(default_factory=dict)
    applied: set[str] = field(default_factory=set)
    """The options that had something to act on, and the names whose chosen columns were read."""
    warnings: set[str] = field(default_factory=set)


@dataclass(frozen=True, kw_only=True)
class Reading:
    note: Callable[[str], None]
    """Told what was read."""
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Mark | None = None
    date_order: DateOrder | None = None
    fiscal_year_start: int | None = None
    header_row: int | None = None
    keep_totals: bool = False
    keep_order: bool = False
    fill_down: bool = False
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The titles to read under each name. Several make one id, and "none" says there is none."""
    where: Mapping[str, tuple[Hashable, ...]] = field(default_factory=dict)
    """For some titles, the values of the rows to read."""
    where_not: Mapping[str, tuple[Hashable, ...]] = field(default_factory=dict)
    first_period: Hashable = None
    last_period: Hashable = None
    blanks_as_zero: bool = False
    returns: Returns | None = None
    outflows: bool = False
    add_repeats: bool = False
    skip_bought_parts: bool = False
    is_frame: bool = False
    is_second: bool = False
    """Whether the titles in the options were meant for another table, and so may be absent."""
    names: Collection[str] | None = None
    """The columns that the user can name, if that is known."""
    given: Collection[str] | None = None
    """The model's own options that the user gave, if that is known."""
    record: Record = field(default_factory=Record, compare=False)

    def warn(self, message: str) -> None:
        """Of something that was left out or guessed. A frame's model also keeps it as a note."""
        if message not in self.record.warnings:
            self.record.warnings.add(message)
            if self.is_frame:
                self.note(message)
            warn(message)

    def apply(self, *options: str) -> None:
        self.record.applied.update(options)

    def warn_of_idle_options(self) -> None:
        """Warns of each option that had nothing to act on, once every table has been read."""
        for option, needs in _NEEDS.items():
            value = getattr(self, option)
            if value is not None and value is not False and option not in self.record.applied:
                self.warn(f"{self.spell(option, value)} has no effect: it needs {needs}")
        for name, titles in self.columns.items():
            if titles != ("none",) and name not in self.record.applied:
                option = self.spell("column", (name, titles[0]))
                self.warn(f"{option} has no effect: no {name} is read here")

    def for_second_table(self) -> "Reading":
        return replace(self, sheet=None, header_row=None, is_second=True)

    def remedy(self, for_file: str, for_frame: str) -> str:
        return for_frame if self.is_frame else for_file

    def spell(self, option: str, value: object = True) -> str:
        """An option as the user would type it. A pair is a name or a title, and its value."""
        if self.is_frame:
            given = dict([value]) if isinstance(value, tuple) else value
            return f"{'columns' if option == 'column' else option}={given!r}"
        flag = f"--{option.replace('_', '-')}"
        text = "=".join(map(str, value)) if isinstance(value, tuple) else str(value)
        if not re.fullmatch(r"[\w=./:-]+", text):
            text = f"'{text}'" if re.search(r'["$`!]', text) else f'"{text}"'
        return flag if value is True else f"{flag} {text}"
