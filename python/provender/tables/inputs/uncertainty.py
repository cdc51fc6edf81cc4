"""A forecast and its sd, from the columns that forecasting tools write."""

import re
from collections import defaultdict
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender.tables.cells.titles import normal_name
from provender.tables.inputs.faults import Faults
from provender.tables.options import Reading
from provender.tables.table import Table

_END = r"(?P<end>lo|low|lower|hi|high|upper)"
_LEVEL = r"(?P<level>\d\d(?:\.\d+)?) ?%?"
_MODEL = r"(?:(?P<model>.*?)[-_ .])??"
_WORDS = r"(?:[-_ .]+(?:confidence|prediction|bound|limit|interval|ci|pi))*"
# As ETS-lo-90, Lo 80, 80%_lower, yhat_lower or Lower Confidence Bound(Sales).
_BOUND = re.compile(rf"{_MODEL}{_END}{_WORDS}(?:[-_ .(]*{_LEVEL}\)?)?(?: ?\(.*\))?", re.IGNORECASE)
_LEVEL_FIRST = re.compile(rf"{_MODEL}{_LEVEL}{_WORDS}[-_ .]{_END}{_WORDS}", re.IGNORECASE)
# As 0.9, q0.9, ETS-q-90, P90 or 90%.
_QUANTILE = re.compile(
    rf"{_MODEL}(?:(?:q|ql|p|quantile|percentile)[-_ .]?)?(?P<part>0[.,]\d+)|"
    rf"(?:(?P<owner>.*?)[-_ .])??(?:(?:q|p|quantile|percentile)[-_ .]?|(?=[\d.]+ ?%))"
    r"(?P<percent>\d\d?(?:\.\d+)?) ?%?",
    re.IGNORECASE,
)
# Prefixes that name a kind of interval and not a model, the best first.
_GENERIC = ("", "obsci", "pi", "ci", "meanci", "forecast")


class Assumed(NamedTuple):
    """What the user says about an uncertainty that the table leaves open."""

    sd: float | str | None = None
    """A number, or a part of the forecast such as "20%"."""
    interval_level: float | None = None
    needs_sd: bool = True
    takes_errors: bool = False
    """Whether the caller could learn the sds from past errors instead."""

    def sd_for(self, forecast: Floats) -> Floats | None:
        if self.sd is None:
            return None
        text = str(self.sd).strip()
        try:
            size = float(text.removesuffix("%"))
        except ValueError:
            raise InputError(
                f"sd must be a number, or a part of the forecast such as 20%, not {text!r}"
            ) from None
        size = _checks.number("sd", size, at_least=0)
        return (
            np.abs(forecast) * size / 100 if text.endswith("%") else np.full(forecast.shape, size)
        )

    def warn_if_idle(self, reading: Reading) -> None:
        if self.sd is not None and "assumed sd" not in reading.record.applied:
            option = reading.spell("sd", self.sd)
            reading.warn(f"{option} has no effect: the table gives every forecast its own")
        if self.interval_level is not None and "interval_level" not in reading.record.applied:
            option = reading.spell("interval_level", self.interval_level)
            reading.warn(
                f"{option} has no effect: no sd is taken from an interval of unstated level"
            )


class _Bands(NamedTuple):
    quantiles: dict[float, int]
    """The column for each probability."""
    ends: dict[bool, int]
    """The lower and upper end of an interval whose level is not told."""


def _bands(table: Table) -> dict[str, _Bands]:
    found: dict[str, _Bands] = defaultdict(lambda: _Bands({}, {}))
    for column, title in enumerate(table.header):
        if bound := _LEVEL_FIRST.fullmatch(title) or _BOUND.fullmatch(title):
            bands, is_upper = found[normal_name(bound["model"] or "")], bound["end"][0] not in "lL"
            if bound["level"] is None:
                bands.ends[is_upper] = column
            else:
                bands.quantiles[0.5 + (1 if is_upper else -1) * float(bound["level"]) / 200] = (
                    column
                )
        elif quantile := _QUANTILE.fullmatch(title):
            part = (
                float(quantile["part"].replace(",", "."))
                if quantile["part"]
                else float(quantile["percent"]) / 100
            )
            if part > 0:
                found[normal_name(quantile["model"] or quantile["owner"] or "")].quantiles[part] = (
                    column
                )
    return dict(found)


def is_band(title: str) -> bool:
    return any(pattern.fullmatch(title) for pattern in (_LEVEL_FIRST, _BOUND, _QUANTILE))


def has_quantiles(table: Table) -> bool:
    """Beside P50 and P90, P10 is a percentile. Beside P11 it is a period."""
    parts = sorted(part for bands in _bands(table).values() for part in bands.quantiles)
    return len(parts) > 1 and parts[-1] > 0.5 and bool(np.diff(parts).max() > 0.015)


def excel_columns(table: Table) -> tuple[int, int] | None:
    """In Excel's forecast sheet, the forecast and the history that stands above it."""
    for column, title in enumerate(table.header):
        named = re.fullmatch(r"forecast ?\((.+)\)", title, re.IGNORECASE)
        if named and (history := table.titled(named[1])) is not None:
            return column, history
    return None


def forecast_column(table: Table) -> int:
    if table.chosen("forecast"):
        return table.column("forecast")
    if excel := excel_columns(table):
        return excel[0]
    bands = _bands(table)
    models = [
        column
        for model, own in bands.items()
        if model and own.quantiles and (column := table.titled(model)) is not None
    ]
    if len(models) > 1:
        titles = [table.header[column] for column in models]
        options = " or ".join(table.reading.spell("column", ("forecast", t)) for t in titles)
        raise InputError(
            f"{table.name} holds the forecasts of {' and '.join(titles)}, and one is needed; "
            f"give {options}"
        )
    if models:
        return models[0]
    if (named := table.find("forecast")) is not None:
        return named
    if len(bands) == 1:
        median = next(iter(bands.values())).quantiles.get(0.5, table.titled("median"))
        if median is not None:
            table.remarks.append(
                f"the median, column {table.header[median]}, is read as the forecast"
            )
            return median
    # statsforecast names the column after its model.
    known = {table.find("sd"), table.titled("y")}
    rest = [
        c for c in table.unread() if table.is_numeric(c) and not (table.is_index(c) or c in known)
    ]
    if len(rest) == 1 and table.titled("ds") is not None:
        return rest[0]
    raise table.lacks("forecast", rest)


def read_sd(faults: Faults, column: int, forecast: Floats, assumed: Assumed) -> Floats | None:
    """From a column of sds, else as the user says, else from an interval or quantiles."""
    table, stated, all_bands = faults.table, assumed.sd_for(forecast), _bands(faults.table)
    # Beside an interval for observations, statsmodels' standard error is that of the mean only.
    own = table.find("sd")
    if own is None and "obsci" not in all_bands:
        own = table.titled("mean_se")
    if own is not None:
        if stated is not None and np.isnan(table.tolerant_numbers([own])[0]).any():
            table.reading.apply("assumed sd")
        return faults.numbers(own, blank=stated, at_least=0)
    if stated is not None:
        table.reading.apply("assumed sd")
        return stated

    owners = (normal_name(table.header[column]), *_GENERIC)
    bands = next((all_bands[name] for name in owners if name in all_bands), None)
    if bands is None:
        bands = next(
            (b for b in all_bands.values() if column in b.quantiles.values()), _Bands({}, {})
        )
    quantiles = {part: c for part, c in bands.quantiles.items() if part != 0.5}
    if not quantiles and len(bands.ends) == 2 and assumed.interval_level is not None:
        table.reading.apply("interval_level")
        level = _checks.probability("interval_level", assumed.interval_level)
        quantiles = {(1 - level) / 2: bands.ends[False], (1 + level) / 2: bands.ends[True]}
    if quantiles:
        outer = {part: faults.numbers(quantiles[part]) for part in {min(quantiles), max(quantiles)}}
        for part, values in outer.items():
            faults.add(
                quantiles[part],
                values,
                (values - forecast) * (part - 0.5) < 0,
                "on its own side of the forecast",
            )
        return sd_from_quantiles(table, forecast, outer)
    if not assumed.needs_sd:
        return None
    if len(bands.ends) == 2:
        remedy = table.reading.spell("interval_level", 0.8)
        raise InputError(
            f"{table.name}: {table.header[bands.ends[False]]} and its upper end do not tell the "
            f"interval's level; give it, as {remedy}. Prophet's default is 0.8, and that of "
            "statsmodels and Excel 0.95"
        )
    raise no_sd(table, assumed)


def no_sd(table: Table, assumed: Assumed) -> InputError:
    remedy = table.reading.remedy("--sd 20%", "sd='20%'")
    if assumed.takes_errors:
        remedy += table.reading.remedy(" or --errors FILE", " or errors=")
    return InputError(
        f"{table.name} needs a column named sd, or a prediction interval; "
        f"{table.how_to_name('sd')}, or else give {remedy}"
    )


def sd_from_quantiles(table: Table, forecast: Floats, outer: dict[float, Floats]) -> Floats:
    """`outer` holds the values at the lowest and the highest probability."""
    low, high = min(outer), max(outer)
    scores = {part: NormalDist().inv_cdf(part) for part in outer}
    by_low, by_high = (np.abs((outer[part] - forecast) / scores[part]) for part in (low, high))
    if not low < 0.5 < high:
        part, sd = (high, by_high) if high > 0.5 else (low, by_low)
        table.remarks.append(f"sd is taken from the {100 * part:g}% quantile")
        return sd
    both: Floats = (outer[high] - outer[low]) / (scores[high] - scores[low])
    # A lower end is often cut off at 0, and it is the upper end that causes stock-outs.
    lopsided = np.abs(by_high - by_low) > 0.1 * both
    how = ", by its upper half where it is lopsided" if lopsided.any() else ""
    table.remarks.append(f"sd is taken from the {100 * (high - low):g}% interval{how}")
    return np.where(lopsided, by_high, both)
