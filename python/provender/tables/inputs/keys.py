"""The columns that say which item and which period a row is about."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._labelled import not_among
from provender.tables.names import is_summary, normal_name, total_of
from provender.tables.periods import form_of, is_period
from provender.tables.table import Table, first_repeat
from provender.tables.timeline import timeline


def item_columns(table: Table) -> list[int]:
    """One column, or a place and a product, or none."""
    if chosen := table.chosen("item"):
        return chosen
    item, location = table.find("item"), table.find("location")
    if item is not None and location is not None:
        if normal_name(table.header[item]) == "uniqueid" or len(set(table.peek(location))) == 1:
            return [item]
        remedy = table.reading.remedy("--column item=TITLE", "columns={'item': title}")
        table.note(
            f"an item is a pair of {table.header[location]} and {table.header[item]}; {remedy} "
            "takes one column alone"
        )
    return [column for column in (location, item) if column is not None]


def period_columns(table: Table) -> list[int]:
    """One column, or a year and a part of it, or none."""
    if chosen := table.chosen("period"):
        return chosen
    period, year = table.find("period"), table.titled("year")
    if period is None:
        unnamed = not table.header[0] and not table.is_index(0) and is_period(table.peek(0)[0])
        return [year] if year is not None else [0] if unnamed else []
    parts = [year, table.titled("month"), period]
    if None not in parts and normal_name(table.header[period]) == "day":
        return [column for column in parts if column is not None]
    within_year = normal_name(table.header[period]) in ("month", "week", "quarter", "period")
    # A name that holds four digits in a row has its own year.
    if year is not None and within_year and not re.search(r"\d{4}", str(table.peek(period)[0])):
        return [year, period]
    return [period]


def period_labels(table: Table, columns: Sequence[int]) -> list[Hashable]:
    if len(columns) == 1:
        return table.labels(columns[0])
    letter = {"week": "W", "quarter": "Q"}.get(normal_name(table.header[columns[-1]]), "")
    rows = list(zip(*map(table.labels, columns), strict=True))

    def joined(row: tuple[Hashable, ...]) -> str:
        *year, part = map(str, row)
        return "-".join(
            [*year, letter + part.zfill(1 if letter == "Q" else 2) if part.isdigit() else part]
        )

    names = {row: joined(row) for row in dict.fromkeys(rows)}
    return list(map(names.__getitem__, rows))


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
            table.note("the periods' names tell no order, so they are taken as they come")
        return rows
    order = line.order()
    if order != list(range(len(rows))):
        table.note("the rows are put in order of period")
    if gap := line.first_gap():
        before, after = (names[place] for place in gap)
        table.note(f"periods seem to be missing between {before} and {after}, and are left out")
    return rows[order]


def places_of(
    labels: Sequence[Hashable], known: Sequence[Hashable], kind: str, place: Callable[[int], str]
) -> NDArray[np.intp]:
    """Each label's place among the known ones."""
    places = {name: index for index, name in enumerate(known)}
    for row, label in enumerate(labels):
        if label not in places:
            raise InputError(f"{place(row)} names {label!r}, {not_among(label, known, kind)}")
    return np.array([places[label] for label in labels], np.intp)


def links(
    table: Table, *ends: tuple[int, Sequence[Hashable], str]
) -> dict[Hashable, dict[Hashable, float]]:
    """The quantity for each pair of names. An end is a column, its valid names and their kind."""
    names = []
    for column, known, kind in ends:
        names.append(table.labels(column))
        places_of(names[-1], known, kind, partial(table.place, column=column))
    pairs = list(zip(*names, strict=True))
    table.refuse_repeats(pairs, ends[1][0], "the pair")
    linked: dict[Hashable, dict[Hashable, float]] = {}
    for (first, second), quantity in zip(
        pairs, table.numbers("quantity", at_least=0).tolist(), strict=True
    ):
        linked.setdefault(first, {})[second] = quantity
    table.note_unread()
    return linked


def periods_across(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of the columns whose titles are periods. Beside months, Q1 or 2027 is a subtotal."""
    forms = {column: form_of(table.header[column]) for column in columns}
    usual = Counter(filter(None, forms.values())).most_common(1)
    periods = [column for column, form in forms.items() if usual and form == usual[0][0]]
    for column, form in forms.items():
        title = table.header[column]
        between = bool(periods) and periods[0] < column < periods[-1]
        if (
            between
            and not (form or is_summary(title) or total_of(title))
            and table.is_numeric(column)
        ):
            remedy = table.reading.remedy(
                ". If the titles are in another row, give --header-row", ""
            )
            raise InputError(
                f"{table.name}: column {title or column + 1} stands among the periods, but is not "
                f"named like them; rename or remove it{remedy}"
            )
    return periods
