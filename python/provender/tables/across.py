"""Periods that run across the header, among subtotals, other measures and settings."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.cells.columns import Distinct
from provender.tables.cells.titles import is_summary, normal_name, speaks_of, spellings, total_of
from provender.tables.options import DATE_ORDERS, Reading
from provender.tables.periods.bounds import within_bounds
from provender.tables.periods.names import form_of, is_period, moments_of
from provender.tables.periods.timeline import any_timeline
from provender.tables.table import Table

_BRACKETED = re.compile(r"(.+?) ?[(\[](.+)[)\]]")
_MONTHLY = ("month", "short month", "month name")
# Enough rows to tell whether a column is the sum of others.
_SAMPLE = 200
_LONGEST_SUBTOTAL = 92


class Title(NamedTuple):
    period: str
    measure: str = ""


@lru_cache(maxsize=1 << 15)
def split_title(title: str) -> Title | None:
    """Such as Jan, "Jan (Qty)" or qty_2027_01. None if no period is named."""
    if is_period(title):
        return Title(title)
    if len(title) > 60 or total_of(title):
        return None
    cuts = [(title[: cut.start()], title[cut.end() :]) for cut in re.finditer(r"[\s_/|:-]+", title)]
    if bracketed := _BRACKETED.fullmatch(title):
        cuts = [(bracketed[1], bracketed[2])]
    found = [
        Title(period, measure)
        for pair in cuts
        for period, measure in (pair, pair[::-1])
        if measure
        and (bracketed or not re.search(r"\d", measure))
        and is_period(period)
        and ("#" not in (form_of(period) or "") or bracketed or _could_be_demand(measure))
    ]
    return max(found, key=lambda each: len(each.period), default=None)


def measures_in(header: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(t.measure for t in map(split_title, header) if t and t.measure))


def runs_across(table: Table) -> int:
    """How many titles name periods of the calendar, which no item is likely to be called."""
    forms = (form_of(title.period) for title in map(split_title, table.header) if title)
    return sum(form in ("date", "quarter", "weekday", "duration", "week#", "wk#") for form in forms)


def period_names(table: Table, columns: Iterable[int]) -> list[str]:
    """The periods of these columns, without their measure."""
    titles = set(table.header)

    def name(title: str) -> str:
        # pandas reads a second Jan as Jan.1.
        if (copy := re.fullmatch(r"(.+)\.\d", title)) and copy[1] in titles:
            title = copy[1]
        return (split_title(title) or Title(title)).period

    return [name(table.header[column]) for column in columns]


def periods_across(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of the columns that are periods of one length and one measure.

    Other columns of numbers beside them must be subtotals, or be named as something else.
    """
    named = _of_one_measure(table, [c for c in columns if split_title(table.header[c])])
    grains = dict(zip(named, _grains(period_names(table, named), table.reading), strict=True))
    if not grains:
        return []
    usual = Counter(grains.values()).most_common(1)[0][0]
    periods = [column for column in named if grains[column] == usual]
    strays = list(_stray_runs(table, set(columns), periods, grains))
    if table.reading.keep_order:
        table.reading.apply("keep_order")
        periods = sorted([*periods, *(column for run in strays for column in run)])
    names, places = Distinct.of(period_names(table, periods))
    kept = within_bounds(names, table.reading, f"{table.name}, header")[places]
    for run in strays if not table.reading.keep_order else ():
        _refuse(table, run, periods, bool(kept[0 if run[0] < periods[0] else -1]))
    return [column for column, is_kept in zip(periods, kept, strict=True) if is_kept]


def _could_be_demand(measure: str) -> bool:
    is_named = normal_name(measure) in spellings("demand")
    return not measure or is_named or speaks_of("count", measure) or speaks_of("past", measure)


def _is_something_else(title: str) -> bool:
    return any(speaks_of(topic, title) for topic in ("money", "future", "level"))


def _of_one_measure(table: Table, columns: Sequence[int]) -> list[int]:
    groups: dict[str, list[int]] = {}
    for column in columns:
        measure = (split_title(table.header[column]) or Title("")).measure
        groups.setdefault(
            next((m for m in groups if normal_name(m) == normal_name(measure)), measure), []
        ).append(column)
    reading = table.reading
    chosen = set(map(normal_name, reading.columns.get("demand", ())))
    for measure in filter(lambda each: normal_name(each) in chosen, groups):
        reading.apply("demand")
        return groups[measure]

    periods = {m: period_names(table, own) for m, own in groups.items()}
    rivals = [
        measure
        for measure in groups
        if not _is_something_else(measure)
        and (_could_be_demand(measure) or not set(periods[measure]) <= set(periods.get("", ())))
        and (not measure or table.is_numeric(groups[measure][0]))
    ]
    if len(rivals) == 1 and _could_be_demand(rivals[0]):
        return groups[rivals[0]]
    if not groups or (not rivals and len(columns) < 2):
        return []
    every = [name for measure in rivals for name in periods[measure]]
    if len(rivals) > 1 and len(set(every)) == len(every):
        # Words such as Spring and Summer only group the periods.
        is_told = reading.keep_order or reading.first_period or reading.last_period
        # A letter or two, as in "Jan A" and "Feb F", is short for something like actual.
        if is_told or not any(_could_be_demand(m) or (m.isalpha() and len(m) < 3) for m in rivals):
            return sorted(column for measure in rivals for column in groups[measure])
        first, second = rivals[:2]
        raise InputError(
            f"{table.name}: the periods up to {periods[first][-1]} are marked {first or 'nothing'}"
            f", and those from {periods[second][0]} {second or 'nothing'}. To stop there, give "
            f"{reading.spell('last_period', periods[first][-1])}; to read them all, "
            f"{reading.spell('keep_order')}"
        )
    named = list(filter(None, rivals or groups))
    options = " or ".join(reading.spell("column", ("demand", measure)) for measure in named)
    raise InputError(
        f"{table.name}: which columns hold the demand is not clear, with titles such as "
        f"{table.header[groups[named[-1]][0]]}; give {options}"
    )


def _grains(names: Sequence[str], reading: Reading) -> list[str]:
    """A key for each name, which is the same for periods of one length, such as all months."""
    moments = min((moments_of(names, order) for order in DATE_ORDERS), key=lambda m: m.count(None))
    line = any_timeline(
        [n for n, m in zip(names, moments, strict=True) if m and m.kind == "day"], reading
    )
    days = sorted(set(line.places)) if line else []
    days_are_months = 28 <= min((b - a for a, b in pairwise(days)), default=28) < 365
    counts_to_years = "1899" in names

    def grain(name: str, kind: str) -> str:
        if kind in _MONTHLY or (kind == "day" and days_are_months):
            return "month"
        form = form_of(name)
        if form == "year":
            return "#" if counts_to_years else form
        return "quarter" if kind == "q#" else kind

    return [grain(name, m.kind if m else "day") for name, m in zip(names, moments, strict=True)]


def _shape(title: str) -> str:
    return re.sub(
        r"\d+", "9", "".join("A" if c.isupper() else "a" if c.islower() else c for c in title)
    )


def _stray_runs(
    table: Table, columns: set[int], periods: Sequence[int], grains: dict[int, str]
) -> Iterator[list[int]]:
    """Neighbouring columns of numbers that may be periods too, but are not named like the rest."""
    shapes, own = {_shape(table.header[column]) for column in periods}, set(periods)

    def kind(column: int) -> str | None:
        """A period's grain, or the shape of any other title that explains nothing."""
        title = table.header[column]
        if column in own or column not in columns or grains.get(column) == "year":
            return None
        is_other = is_summary(title) or total_of(title) or _is_something_else(title)
        if is_other or (column not in grains and split_title(title)) or table.is_index(column):
            return None
        return grains.get(column, _shape(title)) if table.is_numeric(column) else None

    def is_suspect(run: list[int], shared: str) -> bool:
        if periods[0] < run[0] < periods[-1]:
            # A lone quarter among months may be their average.
            return len(run) > 1 or shared != "quarter"
        if run[0] in grains:
            return len(run) > 1 or shared in ("day", "week", "month")
        if run[0] - 1 not in own and run[-1] + 1 not in own:
            return False
        if shared in shapes or not shared:
            return len(run) > 1 or "9" in shared
        return len(run) > 2 and "9" in shared

    for shared, group in groupby(range(len(table.header)), kind):
        run = list(group)
        if shared is None or not is_suspect(run, shared):
            continue
        # A lone column that names no period could equal a sum by chance.
        if not ((run[0] in grains or len(run) > 1) and _are_subtotals(table, run, periods)):
            yield run


def _are_subtotals(table: Table, run: Sequence[int], periods: Sequence[int]) -> bool:
    """Whether each column is the sum of some neighbouring periods."""
    sample = table.scratch()
    sample.keep_rows(np.arange(len(table)) < _SAMPLE)
    # Weights that differ by row keep one row's surplus from making up for another's lack.
    weights = np.sqrt(np.arange(1, len(sample) + 1))
    sums = weights @ np.nan_to_num(sample.tolerant_numbers([*periods, *run])[0])
    running = np.append(0, sums[: len(periods)].cumsum())
    totals, slack = sums[len(periods) :], 1e-9 * np.abs(running).max()

    def are_reached(amounts: Floats, start: int, least: int) -> bool:
        """Whether each is the sum of at least so many periods, from this start in either way."""
        reached = np.abs(running - running[start])[np.abs(np.arange(len(running)) - start) >= least]
        return bool((np.abs(reached - amounts[:, None]) <= slack).any(axis=1).all())

    if len(run) == 1:
        place = int(np.searchsorted(periods, run[0]))
        return any(are_reached(totals, start, 1) for start in (place, 0, len(periods)))
    # They follow one another, as quarters do, or else all end with the last period.
    is_rolling = len(set(totals)) == len(run) and are_reached(totals, len(periods), 2)
    return is_rolling or any(
        are_reached(totals.cumsum(), start, 2)
        and are_reached(totals.sum(keepdims=True), start, 2 * len(run) - 1)
        for start in range(min(len(periods), _LONGEST_SUBTOTAL))
    )


def _refuse(table: Table, run: Sequence[int], periods: Sequence[int], edge_is_read: bool) -> None:
    """Unless the user has said that the periods end before this run."""
    reading, titles = table.reading, some("column", [table.title(c) for c in run], 3)
    stand, are = ("stand", "are") if len(run) > 1 else ("stands", "is")
    if periods[0] < run[0] < periods[-1]:
        remedy = reading.remedy(". If the titles are in another row, give --header-row", "")
        raise InputError(
            f"{table.name}: {titles} {stand} among the periods, but {are} not named like them. "
            "Rename or remove what is no period, or else give "
            f"{reading.spell('keep_order')}{remedy}"
        )
    names, is_after = period_names(table, periods), run[0] > periods[0]
    edge, line = names[-is_after], any_timeline(names, reading)
    is_backwards = line is not None and line.places[0] > line.places[-1]
    option = "last_period" if is_after != is_backwards else "first_period"
    if edge_is_read and getattr(reading, option) is None:
        raise InputError(
            f"{table.name}: {titles} {stand} beside the periods, but {are} not named like them. "
            f"To read only the periods, give {reading.spell(option, edge)}; to read all as "
            f"periods, {reading.spell('keep_order')}"
        )
