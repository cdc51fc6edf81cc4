"""Numbers and dates, against the values from which they were written."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings, strategies as st

from provender import InputError
from provender.tables.cells.text import parse_number, readings
from provender.tables.options import Reading
from provender.tables.periods.names import parse_date
from provender.tables.periods.timeline import timeline

READING = Reading(note=print)
DAYS = st.dates(date(1970, 1, 1), date(2069, 12, 31))
LOCALES = [("point", ".", group) for group in ("", ",", " ", "'", "’", "\u202f")] + [
    ("comma", ",", group) for group in ("", ".", " ", "\xa0")
]
CLEAR_DAYS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d-%b-%y",
    "%d %B %Y",
    "%b %d, %Y",
    "%A, %B %d, %Y",
    "%Y-%m-%dT00:00:00Z",
    "%Y-%m-%d 12:00 AM",
    "%Y年%m月%d日",
]
MONTHS = ["%Y-%m", "%m/%Y", "%m.%Y", "%b %Y", "%B-%Y", "%b-%y", "%y-%b", "%YM%m", "%Y%m", "%Y %b"]


@settings(max_examples=400)
@given(
    st.integers(-(10**13), 10**13),
    st.integers(0, 5),
    st.sampled_from(LOCALES),
    st.sampled_from(["-{}", "−{}", "({})", "{}-"]),
    st.sampled_from(["{}", "${}", "{} €"]),
)
def test_a_number_reads_back_in_every_locale(digits, decimals, locale, negative, money):
    value, (mark, point, group) = Decimal(digits).scaleb(-decimals), locale
    text = money.format(f"{abs(value):,f}".translate({ord(","): group, ord("."): point}))
    if value < 0 and not (negative == "{}-" and "€" in text):
        text = negative.format(text)
    else:
        value = abs(value)
    assert parse_number(text, mark) == float(value)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_float_reads_back_exactly(value):
    assert parse_number(repr(value), "point") == value
    assert parse_number(repr(value).replace(".", ","), "comma") == value


@settings(max_examples=400)
@given(st.text("0123456789.,' -+eE()%$", max_size=9))
def test_whatever_is_read_as_a_number_keeps_its_digits(text):
    for value in readings(text).values():
        if "e" not in text.lower():
            digits = "".join(filter(str.isdigit, text)).strip("0")
            assert (
                f"{Decimal(repr(value)):f}".translate({ord("."): "", ord("-"): ""}).strip("0")
                == digits
            )


@pytest.mark.parametrize(
    "text",
    [
        "",
        "-",
        ".",
        "nan",
        "inf",
        "1_000",
        "1,2,3",
        "1.2.3",
        "12 34",
        "10²",
        "--1",
        "1e",
        "0x10",
        "5 kg",
        "1,234.567,8",
    ],
)
def test_what_is_no_number(text):
    assert readings(text) == {}


@given(DAYS, st.sampled_from(CLEAR_DAYS), st.sampled_from(["day-first", "month-first"]))
def test_a_clear_date_reads_back_whatever_the_order(day, form, order):
    assert parse_date(day.strftime(form), order) == ("day", day.toordinal())


@given(
    st.lists(DAYS, min_size=1, max_size=6, unique=True),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y"]),
)
def test_day_and_month_are_told_apart_or_asked_for(days, form):
    names, places = [day.strftime(form) for day in days], [day.toordinal() for day in days]
    if any(day.day > 12 for day in days) or all(day.day == day.month for day in days):
        assert timeline(names, READING, "", exact=True).places == places
    else:
        with pytest.raises(InputError, match="--date-order"):
            timeline(names, READING, "", exact=True)
    told = Reading(note=print, date_order="day-first" if form.startswith("%d") else "month-first")
    assert timeline(names, told, "", exact=True).places == places


@given(
    st.integers(1975, 2060), st.integers(0, 11), st.permutations(range(15)), st.sampled_from(MONTHS)
)
def test_shuffled_months_are_put_in_order(year, first, shuffled, form):
    names = [
        date(year + (first + k) // 12, (first + k) % 12 + 1, 1).strftime(form) for k in shuffled
    ]
    line = timeline(names, READING, "")
    assert [shuffled[i] for i in line.order()] == list(range(15))
    assert line.first_gap() is None


@given(DAYS, st.permutations(range(8)), st.sampled_from(["%G-W%V", "%GW%V", "Week %V %G"]))
def test_shuffled_weeks_are_put_in_order(day, shuffled, form):
    line = timeline([(day + timedelta(weeks=k)).strftime(form) for k in shuffled], READING, "")
    assert ([shuffled[i] for i in line.order()], line.first_gap()) == (list(range(8)), None)


@given(st.lists(st.text("0123456789-/. :WQJanT年²", max_size=12), min_size=1, max_size=3))
def test_any_names_give_places_or_none_or_a_message(names):
    try:
        line = timeline(names, READING, "here")
    except InputError as error:
        line = str(error)
    assert line is None or (
        line.startswith("here") if isinstance(line, str) else len(line.places) == len(names)
    )
