"""What a user can say about a table, to settle what the table itself leaves open."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, TypedDict

Mark: TypeAlias = Literal["point", "comma"]
DateOrder: TypeAlias = Literal["day-first", "month-first", "year-first"]
Returns: TypeAlias = Literal["net", "skip"]
MARKS: tuple[Mark, ...] = ("point", "comma")
DATE_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
RETURNS: tuple[Returns, ...] = ("net", "skip")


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


@dataclass(frozen=True, kw_only=True)
class Reading:
    note: Callable[[str], None]
    """Told whatever was assumed or skipped."""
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
