"""Which mark is the decimal one: 1,234 and 1.234 could have either."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from provender._errors import InputError
from provender.tables.cells.numbers import Evidence
from provender.tables.cells.text import amount_in, readings
from provender.tables.options import Mark

if TYPE_CHECKING:
    from provender.tables.table import Table


def decimal_mark(table: "Table", columns: Sequence[int], labels: Collection[int]) -> Mark:
    """The numbers around them usually tell. The columns of `labels` are no evidence."""
    own = Evidence.of(table.cells[column] for column in columns)
    if mark := table.reading.decimal or own.mark:
        return mark
    standard = table.is_comma_separated or table.reading.is_frame
    if not own.unsure or (standard and not any("," in text for text in own.unsure)):
        return "point"
    others = (cells for column, cells in enumerate(table.cells) if column not in labels)
    if mark := Evidence.of(others).mark:
        return mark
    text = own.unsure[0]
    values = readings(amount_in(text))
    if mark := own.by_size(table.cells[column] for column in columns):
        # The point is a standard file's mark anyway.
        say = table.note if standard and mark == "point" else table.warn
        say(f"{text} is read as {values[mark]:.12g}, by the size of the numbers around it")
        return mark
    column = next(c for c in columns if text in table.names(c).names)
    row = table.names(column).first_row(text)
    either = " or ".join(f"{value:.12g}" for value in values.values())
    remedy = table.reading.remedy(
        "give --decimal point or --decimal comma", "convert it to numbers"
    )
    raise InputError(f"{table.place(row, column)} holds {text}, which could be {either}; {remedy}")
