"""A header of several rows over a column for each period: years, periods and measures."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress, starmap

from provender.tables.cells.text import error_in, is_blank, is_dash, readings
from provender.tables.cells.titles import bare_name, is_summary, speaks_of, spellings
from provender.tables.periods.names import form_of, is_date, is_period, with_year

_MEASURES = ("count", "money", "past", "future")


def named_periods(row: Sequence[str]) -> list[int]:
    """The columns with the row's usual kind of period, if it has several. Numbers could be data."""
    forms = {c: form for c, text in enumerate(row) if (form := _form(text))}
    for usual, count in Counter(forms.values()).most_common(1):
        if count > 1:
            return [column for column, form in forms.items() if form == usual]
    return []


def _form(text: str) -> str | None:
    form = form_of(text) if text else None
    return None if form == "#" else "year" if form == "fy#" else form


def _is_label(title: str) -> bool:
    return any(bare_name(title) in spellings(name) for name in ("item", "location"))


def stacked_header(rows: Sequence[list[str]], start: int) -> tuple[int, int, list[str]] | None:
    """The first and last row of a header that takes in row `start` and others, and its titles."""
    width = max(map(len, rows[max(start - 1, 0) : start + 2]))
    rows = [(row + [""] * width)[:width] for row in rows]
    anchor = _anchor(rows, start)
    if anchor is None:
        return None
    periods = named_periods(rows[anchor])
    left = next(
        c for c, text in enumerate(rows[anchor]) if (_form(text) and c > 0) or c == periods[0]
    )
    is_open = _is_open(rows[anchor][left : periods[-1] + 1])
    first, last = min(anchor, start), max(anchor, start)
    while first > 0 and _belongs_above(rows[first - 1], left, periods, is_open):
        first -= 1
    while last + 2 < len(rows) and _belongs_below(rows[last + 1], left, is_open):
        last += 1
    if first == last or last + 1 == len(rows):
        return None
    titles = stacked_titles(rows[first : last + 1], left)
    # Where the periods run down the first column, what looked like them are items, as P1 and P2.
    runs_down = is_date(rows[last + 1][0]) or (
        is_period(rows[last + 1][0]) and speaks_of("time", rows[start][0])
    )
    return None if runs_down and not _is_label(titles[0]) else (first, last, titles)


def _is_open(titles: Sequence[str]) -> bool:
    """Whether another row must tell these columns apart."""
    return "" in titles or len(set(titles)) < len(titles)


def _anchor(rows: Sequence[list[str]], start: int) -> int | None:
    """The row of periods: the likeliest header itself, or else a neighbour that completes it."""
    for row in (start, start - 1, start + 1):
        periods = named_periods(rows[row]) if 0 <= row < len(rows) else []
        if not periods or any(readings(t) and not _form(t) for t in rows[row][periods[0] :]):
            continue
        beside = rows[start][periods[0] : periods[-1] + 1]
        if row == start or _is_open(beside) or (row < start and all(map(str.isdigit, beside))):
            return row
    return None


def _belongs_above(row: list[str], left: int, periods: Sequence[int], is_open: bool) -> bool:
    """Whether a row above the periods is part of the header, and no report's title or settings."""
    texts = list(filter(None, row[left:]))
    if not row[left] or any(text.endswith(":") for text in row):
        return False
    forms = Counter(map(_form, texts))
    return (
        2 * forms["year"] > len(texts)
        or 2 * len(named_periods(texts)) > len(texts)
        or (
            all(any(speaks_of(topic, text) for topic in _MEASURES) for text in texts)
            and len(texts) > 1
        )
        or (len(texts) > 1 and _is_open(row[left:]) and (is_open or all(row[c] for c in periods)))
    )


def _belongs_below(row: list[str], left: int, is_open: bool) -> bool:
    """Whether a row below the periods is part of the header, and not the first item."""
    texts, name = list(filter(None, row[left:])), next(filter(None, row[:left]), "")
    if not texts:
        return _is_label(name)
    if any(error_in(text) or is_blank(text) or is_dash(text) for text in texts):
        return False
    if any(map(readings, texts)):
        # Weeks or days by their numbers.
        is_titled = _names_a_row(name) and speaks_of("time", name)
        return all(map(str.isdigit, texts)) and (
            is_titled or (is_open and (not name or _is_label(name)))
        )
    is_measure = any(speaks_of(topic, texts[0]) for topic in _MEASURES)
    return is_open or is_measure or not name or _is_label(name) or bool(named_periods(texts))


def stacked_titles(rows: Sequence[Sequence[str]], left: int) -> list[str]:
    """Such as "2027-Jan (Qty)". The periods start in column `left`."""
    over = [list(row[left:]) for row in rows]
    years = [row for row in over if _mostly(row, lambda text: _form(text) == "year")]
    timed = [
        row for row in over if row not in years and (named_periods(row) or _mostly(row, is_period))
    ]
    words = [row for row in over if any(row) and row not in years and row not in timed]
    main = max(timed or years, key=lambda row: (len(set(row) - {""}), sum(map(is_date, row))))
    # A merged title stands in the first of its columns only.
    periods = [
        carried if own or any(row[place] for row in words) else ""
        for place, (own, carried) in enumerate(zip(main, _carried(main), strict=True))
    ]
    if years and timed:
        periods = list(map(with_year, _carried(years[0]), periods))
    measures = [
        row for row in map(_carried, words) if len(set(compress(row, map(is_period, periods)))) > 1
    ]

    def title(place: int, period: str) -> str:
        measure = " ".join(row[place] for row in measures if row[place])
        if measure and (is_period(period) or is_summary(period)):
            return f"{period} ({measure})"
        return period or _own_title([row[place] for row in over])

    own = [_own_title([row[column] for row in rows]) for column in range(left)]
    return own + list(starmap(title, enumerate(periods)))


def _mostly(row: Sequence[str], holds: Callable[[str], bool]) -> bool:
    texts = list(filter(None, row))
    return 2 * sum(map(holds, texts)) > len(texts)


def _carried(row: Sequence[str]) -> list[str]:
    carried = list(row)
    for place in range(1, len(row)):
        carried[place] = row[place] or carried[place - 1]
    return carried


def _own_title(texts: Sequence[str]) -> str:
    """The title of a column that is no period, from its cells in the header's rows."""
    texts = [text for text in texts if text and not _names_a_row(text)]
    return next(filter(_is_label, reversed(texts)), texts[0] if texts else "")


def _names_a_row(title: str) -> bool:
    """Whether a cell only names its row of the header, as Week does beside the weeks."""
    return bare_name(title) in spellings("period") + spellings("year")
