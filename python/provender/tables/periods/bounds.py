"""The periods from a first to a last one."""

from collections.abc import Hashable, Sequence
from datetime import date
from math import floor

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender.tables.options import DATE_ORDERS, Reading
from provender.tables.periods.names import Moment, form_of, moment_of
from provender.tables.periods.timeline import Timeline, timeline

_MONTHS_IN = {"month": 1, "short month": 1, "quarter": 3, "year": 12}


def within_bounds(names: Sequence[Hashable], reading: Reading, where: str) -> NDArray[np.bool_]:
    """For each name, whether it lies between the user's first and last period."""
    kept = np.ones(len(names), bool)
    if reading.first_period is None and reading.last_period is None:
        return kept
    reading.apply("first_period", "last_period")
    line = timeline(names, reading, where) or Timeline("", list(map(float, range(len(names)))))
    places = np.array(line.places)
    if reading.first_period is not None:
        kept &= places >= _span(reading.first_period, names, line, reading, where)[0]
    if reading.last_period is not None:
        kept &= places <= _span(reading.last_period, names, line, reading, where)[1]
    if not kept.any():
        raise InputError(f"{where} has no period between the first and the last that are asked for")
    return kept


def _span(
    bound: Hashable, names: Sequence[Hashable], line: Timeline, reading: Reading, where: str
) -> tuple[float, float]:
    """The first and last place in the bound, which among days may be a whole month or year."""
    for name, place in zip(names, line.places, strict=True):
        if str(name).casefold() == str(bound).casefold():
            return place, place
    orders = (reading.date_order,) if reading.date_order else DATE_ORDERS[:2]
    moments = {moment for order in orders if (moment := moment_of(bound, order))}
    if form_of(bound) == "date":
        reading.apply("date_order")
    if len(moments) == 1:
        (moment,) = moments
        kind = "year" if form_of(bound) == "year" else moment.kind
        if kind in _MONTHS_IN:
            first, end = (int(moment.place + k) * _MONTHS_IN[kind] for k in (0, 1))
            if line.kind == "day":
                return _first_day(first), _first_day(end) - 1e-6
            if line.kind in _MONTHS_IN:
                return first // _MONTHS_IN[line.kind], (end - 1) // _MONTHS_IN[line.kind]
        if line.kind == "day" and kind in ("day", "week"):
            return _days_of(moment)
        if kind == line.kind and kind in ("week", "year and number", "duration", "#"):
            return moment.place, moment.place
    example = "2027-01-31" if line.kind == "day" else names[-1]
    raise InputError(f"{where}: {bound} cannot be placed among its periods; write it as {example}")


def _first_day(month: int) -> int:
    return date(month // 12, month % 12 + 1, 1).toordinal()


def _days_of(moment: Moment) -> tuple[float, float]:
    if moment.kind == "week":
        return 7 * moment.place + 1, 7 * moment.place + 8 - 1e-6
    is_whole_day = moment.place == floor(moment.place)
    return moment.place, moment.place + is_whole_day * (1 - 1e-6)
