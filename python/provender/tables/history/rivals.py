"""Whether a column that is left unread could change what a history means."""

from collections.abc import Iterator, Sequence

import numpy as np

from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.cells.columns import Distinct, combined
from provender.tables.cells.text import unit_in_cell
from provender.tables.cells.titles import apart_from, bare_name, normal_name, speaks_of, spellings
from provender.tables.periods.names import is_date
from provender.tables.table import Table

# These may as well number the lines, or spell one item's name in two ways.
_WEAK_IDS = ("id", "code", "itemname", "productname")
_MOST_KINDS = 30


def refuse_rival_ids(table: Table, which: Sequence[int], items: Distinct) -> None:
    """Such as Product beside Material, if it tells apart what the chosen column lumps together."""
    if "item" in table.reading.columns or not which:
        return
    for column in table.unread():
        title = bare_name(table.header[column])
        is_rival = title in spellings("item") and title not in _WEAK_IDS
        # Beside a bare Id, which may be the order's, so is such as "Lineitem sku".
        is_rival |= (
            has_weak_id(table, which)
            and speaks_of("item", table.header[column])
            and _could_be_ids(table, column)
        )
        if is_rival and splits(table, column, items):
            raise table.either("item", [column, which[-1]])


def has_weak_id(table: Table, which: Sequence[int]) -> bool:
    return bare_name(table.header[which[-1]]) in ("id", "code")


def refuse_unnamed_ids(table: Table, which: Sequence[int], items: Distinct) -> None:
    """Where no title says "item" and rows would be lumped together, any names could be items."""
    if "item" in table.reading.columns or table.find("item") is not None:
        return
    for column in table.unread():
        title = table.header[column]
        if _could_be_ids(table, column) and splits(table, column, items):
            spell = table.reading.spell
            now = table.title(which[-1]) if which else "none"
            raise InputError(
                f"{table.name}: column {table.title(column)} may name the items. If so, give "
                f"{spell('column', ('item', title))}; if not, {spell('column', ('item', now))}"
            )


def demand_column(table: Table) -> int:
    """By its title, or else a count such as Qty Sold, if all other numbers are something else."""
    if (named := table.find("demand")) is not None:
        return named
    numbers = [c for c in table.unread() if table.is_numeric(c) and not table.is_index(c)]
    counts = [c for c in numbers if _is_count(table.header[c])]
    topics = ("money", "level", "time", "detail")
    unknown = [c for c in numbers if not any(speaks_of(t, table.header[c]) for t in topics)]
    likely = list(dict.fromkeys(counts + unknown))
    if len(counts) == len(likely) == 1 and not _is_not_demand(table.header[counts[0]]):
        return table.read_as("demand", counts[0])
    raise table.lacks("demand", [c for c in likely or numbers if table.header[c]])


def refuse_rival_quantities(table: Table, demand: int) -> None:
    """A title such as Sales may be money, which a count beside it or a currency sign betrays."""
    title = table.header[demand]
    if table.chosen("demand") or bare_name(title) in ("demand", "y") or speaks_of("count", title):
        return
    for column in table.unread():
        if _is_count(table.header[column]) and table.is_numeric(column):
            raise table.either("demand", [column, demand])
    units = ((text, unit_in_cell(text)) for text in table.head(demand))
    if money := next((text for text, unit in units if unit and unit.dimension == "money"), None):
        raise InputError(
            f"{table.where(demand)} holds money, such as {money}. For the column of units, "
            f"{table.how_to_name('demand')}"
        )


def refuse_mixed_rows(table: Table, values: Floats) -> None:
    """Such as sales among purchases, or units among values. `values` has a row for each row."""
    for column in _text_columns(table):
        if table.reading.outflows or len(set(table.head(column))) > _MOST_KINDS:
            continue
        kinds = table.names(column)
        if len(kinds.names) > _MOST_KINDS:
            continue
        others = [kind for kind in kinds.names if _is_not_demand(kind)]
        wanted = [kind for kind in kinds.names if kind not in others and _is_demand(kind)]
        # Returns that are written as negative quantities net themselves.
        if (
            wanted
            and 2 * len(wanted + others) > len(kinds.names)
            and np.any(values[kinds.where(others.__contains__)] > 0)
        ):
            option = table.reading.spell("where", (table.header[column], wanted[0]))
            raise InputError(
                f"{table.where(column)} tells {some('kind', wanted + others)} apart, and not all "
                f"are demand; choose the rows with {option}"
            )


def money_columns(titles: Sequence[str]) -> list[int]:
    """Among a column for each item: Revenue, or "A Value" beside "A Qty"."""
    counted = {apart_from("count", title) for title in titles if _is_count(title)}
    return [
        place
        for place, title in enumerate(titles)
        if speaks_of("money", title) and apart_from("money", title) in {*counted, ""}
    ]


def _is_count(title: str) -> bool:
    return speaks_of("count", title) and not any(speaks_of(t, title) for t in ("money", "level"))


def _could_be_ids(table: Table, column: int) -> bool:
    title, texts = table.header[column], table.head(column)
    if (
        not (title and texts)
        or is_date(texts[0])
        or any(speaks_of(t, title) for t in ("detail", "time"))
    ):
        return False
    is_amount = any(speaks_of(topic, title) for topic in ("money", "count", "level"))
    is_code = not is_amount and all(text.isdigit() and len(text) > 2 for text in texts)
    return is_code or not table.is_numeric(column)


def _is_demand(kind: object) -> bool:
    is_named = normal_name(str(kind)) in spellings("demand") or _direction(kind) == "out"
    return is_named or any(speaks_of(topic, kind) for topic in ("outflow", "count", "past"))


def _direction(kind: object) -> str:
    """The last word, if it is in or out, as in "Stock in"."""
    last = str(kind).casefold().rpartition(" ")[2]
    return last if last in ("in", "out") else ""


def _is_not_demand(kind: object) -> bool:
    if direction := _direction(kind):
        return direction == "in"
    return any(speaks_of(topic, kind) for topic in ("inflow", "future", "money", "held or undone"))


def _text_columns(table: Table) -> Iterator[int]:
    return (
        c for c in table.unread() if table.header[c] and table.head(c) and not table.is_numeric(c)
    )


def splits(table: Table, column: int, items: Distinct) -> bool:
    pairs = combined([items, table.names(column)]).names
    named = [item for item, other in pairs if other is not None]
    return len(named) > len(set(named))
