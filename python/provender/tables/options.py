"""What a user can say about a table, to settle what the table itself leaves open."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, TypedDict

Mark: TypeAlias = Literal["point", "comma"]
DateOrder: TypeAlias = Literal["day-first", "month-first"]
MARKS: tuple[Mark, ...] = ("point", "comma")
DATE_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")


class FrameOptions(TypedDict, total=False):
    """The keywords that say how to read a data frame, named like the commands' options."""

    date_order: DateOrder | None
    keep_totals: bool
    keep_order: bool


@dataclass(frozen=True, kw_only=True)
class Reading:
    note: Callable[[str], None]
    """Told whatever was assumed or skipped."""
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Mark | None = None
    date_order: DateOrder | None = None
    header_row: int | None = None
    keep_totals: bool = False
    keep_order: bool = False
    fill_down: bool = False
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The titles to read under each name. Several make one id."""
    is_frame: bool = False

    def remedy(self, for_file: str, for_frame: str) -> str:
        return for_frame if self.is_frame else for_file
