"""The columns that say which item and which period a row is about."""

import re
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._matching import match
from provender.tables.across import runs_across
from provender.tables.cells.columns import Distinct, combined
from provender.tables.cells.text import readings, text_of
from provender.tables.cells.titles import normal_name, speaks_of
from provender.tables.ids import first_repeat
from provender.tables.kinds import Kind, Scope
from provender.tables.periods.names import form_of, is_date, is_period
from provender.tables.periods.timeline import timeline
from provender.tables.summary import summarise_parameters
from provender.tables.table import Table

_PART_OF_YEAR = re.compile(
    r"(fiscal|iso|calendar)?(month|week|wk|kw|quarter|qtr|period|monat|mois)(no|nr|num|number)?"
)
# Dates that tell something of an item or of the export.
_NOT_WHEN = re.compile(
    r"launch|expir|updated|modified|export|printed|cutoff|origin|lead", re.IGNORECASE
)


def item_columns(table: Table) -> list[int]:
    """The columns that name a row's item: one, or a place and a product, or none."""
    if chosen := table.chosen("item"):
        return chosen
    item, location = table.find("item"), table.find("location")
    if item is None or location is None:
        return [column for column in (location, item) if column is not None]
    is_whole = (
        normal_name(table.header[item]) == "uniqueid" or len(table.names(location).names) == 1
    )
    return [item] if is_whole else [location, item]


def period_columns(table: Table) -> list[int]:
    """One column, or a year and a part of it, or none. Dates are found under any title."""
    if "period" in table.reading.columns and (
        table.chosen("period") or table.find("period") is None
    ):
        return table.chosen("period")
    titled = _titled_periods(table)
    dated = [column for column in date_columns(table) if column not in titled]
    likely = [column for column in dated if not _NOT_WHEN.search(table.header[column])]
    dated = likely if likely or titled else dated
    dated = [column for column in dated if _holds_days(table, column)] or dated
    if not dated or (titled and not _are_too_coarse(table, titled, dated)):
        return titled
    # Beside a column for each period, a date tells something of the item, such as its launch.
    numbered = sum(map(is_period, table.header)) > 1 and table.find("demand") is None
    if not titled and (
        runs_across(table) > 1 or (numbered and (dated[0] > 1 or item_columns(table)))
    ):
        return []
    if len(dated) > 1 and (item_columns(table) or dated[0] > 0):
        raise table.either("period", dated)
    return dated[:1]


def _titled_periods(table: Table) -> list[int]:
    period, year = table.find("period"), table.find("year")
    if period is None:
        unnamed = not table.header[0] and not table.is_index(0) and is_period(table.cells[0][0])
        parts = [c for c, title in enumerate(table.header) if c != year and _is_part_of_year(title)]
        if year is not None and len(parts) == 1:
            period = parts[0]
        else:
            return [year] if year is not None else [0] if unnamed else []
    parts_of_date = [year, table.titled("month"), period]
    if None not in parts_of_date and normal_name(table.header[period]) == "day":
        return [column for column in parts_of_date if column is not None]
    # A name that holds four digits in a row has its own year.
    has_year = re.search(r"\d{4}", str(table.cells[period][0]))
    if year is not None and _is_part_of_year(table.header[period]) and not has_year:
        return [year, period]
    return [period]


def _is_part_of_year(title: str) -> bool:
    return _PART_OF_YEAR.fullmatch(normal_name(title)) is not None


def date_columns(table: Table) -> list[int]:
    """Those that hold dates, or other periods under a title that speaks of time."""
    ids = {
        table.find("item"),
        table.find("location"),
        *table.chosen("item"),
        *table.chosen("demand"),
    }

    def holds_dates(column: int) -> bool:
        title, cells = table.header[column], table.cells[column]
        if column in ids or (column and is_date(title)):
            return False
        is_when = partial(_is_when, title if speaks_of("time", title) else "")
        if not any(is_when(text_of(cell)) for cell in cells.head(2)):
            return False
        texts = table.head(column)
        return 4 * sum(map(is_when, texts)) >= 3 * len(texts)

    return list(filter(holds_dates, range(len(table.header))))


def _is_when(title: str, text: str) -> bool:
    """Whether a cell names a time. `title` is its column's, or empty unless it speaks of time."""
    if not text.isdigit():
        return is_date(text) or bool(title and is_period(text) and not readings(text))
    if not title:
        return len(text) == 8 and form_of(text) == "date"
    # The number under which a spreadsheet keeps a day.
    is_day_number = "dat" in title.casefold() and len(text) == 5
    return form_of(text) == "date" or is_day_number or _is_part_of_year(title)


def _holds_days(table: Table, column: int) -> bool:
    return (
        re.search(r"\d\D+\d+\D+\d|\d{8}|\d\W[^\W\d]+\W+\d", text_of(table.cells[column][0]))
        is not None
    )


def _are_too_coarse(table: Table, titled: Sequence[int], dated: Sequence[int]) -> bool:
    """Whether dates tell apart the rows of one item and one such period, as of a month."""
    if _holds_days(table, titled[-1]):
        return False
    keys = combined([table.names(c) for c in (*item_columns(table), *titled)])
    return len(combined([keys, table.names(dated[0])]).names) > len(keys.names)


def period_keys(table: Table, columns: Sequence[int]) -> Distinct:
    if len(columns) == 1:
        return table.keys(columns)
    title = normal_name(table.header[columns[-1]])
    letter = (
        "W" if re.search("week|wk|kw", title) else "Q" if re.search("quarter|qtr", title) else ""
    )
    is_fiscal = normal_name(table.header[columns[0]]).startswith(("fi", "fy"))

    def joined(row: tuple[Hashable, ...]) -> str:
        *year, part = map(str, row)
        if part.isdigit():
            part = letter + part.zfill(1 if letter == "Q" else 2)
        return "FY" * (is_fiscal and year[0].isdigit()) + "-".join([*year, part])

    return combined([table.keys([column]) for column in columns]).renamed(joined)


def period_labels(table: Table, columns: Sequence[int]) -> list[Hashable]:
    return period_keys(table, columns).tolist()


def extent(items: int, periods: Sequence[Hashable]) -> str:
    """Such as "2 items over 6 periods, 2027-01 to 2027-06"."""
    first, last = (str(period).removesuffix(" 00:00:00") for period in (periods[0], periods[-1]))
    span = (
        f"{len(periods):,} periods, {first} to {last}" if len(periods) > 1 else f"1 period, {first}"
    )
    return f"{items:,} item{'s' * (items != 1)} over {span}"


def in_time_order(
    table: Table, labels: Sequence[Hashable], rows: NDArray[np.intp], column: int
) -> NDArray[np.intp]:
    """These rows, each of which must be a period of its own. Says if any moved or are missing."""
    names = [labels[row] for row in rows.tolist()]
    line = timeline(names, table.reading, table.where(column))
    if repeat := first_repeat(line.places if line else names):
        first, row = rows[list(repeat)].tolist()
        raise InputError(
            f"{table.place(row, column)} repeats period {labels[row]!r} of row "
            f"{table.rows[first]}. Give each period one row, with its year if needed, and tell "
            "several items apart by a column named item"
        )
    if line is None:
        if len(rows) > 1 and not table.reading.keep_order:
            table.warn("the periods' names tell no order, so they are taken as they come")
        return rows
    order = line.order()
    if order != list(range(len(rows))):
        table.note("the rows are put in order of period")
    if gap := line.first_gap():
        before, after = (names[place] for place in gap)
        table.warn(f"periods seem to be missing between {before} and {after}, and are left out")
    return rows[order]


def places_of(
    labels: Sequence[Hashable], known: Sequence[Hashable], kind: str, place: Callable[[int], str]
) -> NDArray[np.intp]:
    """Each label's place among the known ones."""
    return np.array(match(lambda row: f"{place(row)} names", labels, known, kind), np.intp)


def links(
    table: Table, *ends: tuple[int, Sequence[Hashable], str], holds: Kind = "goods"
) -> dict[Hashable, dict[Hashable, float]]:
    """The quantity for each pair of names. An end is a column, its valid names and their kind."""
    names = []
    for column, known, kind in ends:
        names.append(table.labels(column))
        places_of(names[-1], known, kind, partial(table.place, column=column))
    pairs = list(zip(*names, strict=True))
    table.reading.apply("add_repeats")
    if not table.reading.add_repeats:
        remedy = f"; to add them up, give {table.reading.spell('add_repeats')}"
        table.refuse_repeats(pairs, ends[1][0], "the pair", remedy)
    linked: dict[Hashable, dict[Hashable, float]] = {}
    for (first, second), quantity in zip(
        pairs, table.numbers("quantity", at_least=0).tolist(), strict=True
    ):
        own = linked.setdefault(first, {})
        own[second] = own.get(second, 0.0) + quantity
    # A quantity is in the unit of the part or the resource.
    table.scope = Scope(rows=Distinct.of(names[1]), kind=holds)
    summarise_parameters(table)
    return linked
