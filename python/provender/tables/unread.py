"""Columns that were left unread, and options that columns leave nothing to do."""

import re
from difflib import get_close_matches
from functools import lru_cache

import numpy as np

from provender._errors import InputError
from provender._wording import some
from provender.tables.cells.columns import combined
from provender.tables.cells.text import amount_in, readings
from provender.tables.cells.titles import LABELS, normal_name, speaks_of, words_of
from provender.tables.ids import first_repeat
from provender.tables.kinds import KIND_OF
from provender.tables.table import Table
from provender.tables.units import without_brackets

_MOST = r"max\w*|most|upper|limit\w*|cap|ceiling|höchst\w*"
_LEAST = r"min|minim\w+|least|lower|floor|mindest\w*"
_COST = r"costs?|charges?|fees?|penalty|\w*kosten"
_TRIPS = r"deliver\w+|freq\w*|shipments?|trips?|dispatches|drops|visits|runs|orders|lieferungen"
_AMOUNT = r"q\w*ty|units|amount|volume|output|production|make|sell|sold|menge"
_TIME = r"times?|days?|weeks?|wks?|months?|periods?"
_STOCK = r"stocks?|inventory|balance|\w*bestand"
_GOAL = r"target|goal|desired|soll\w*"
# For each optional column, the ways to paraphrase it. A title must have a word of each group.
_PARAPHRASES: dict[str, list[tuple[str, ...]]] = {
    "max_frequency": [(_MOST, _TRIPS), (_MOST, "per")],
    "min_frequency": [(_LEAST, _TRIPS)],
    "max_quantity": [(_MOST, _AMOUNT), ("demand|forecast|market|sales",)],
    "min_quantity": [(_LEAST, _AMOUNT), ("committed|contract\\w*|required|orders",)],
    "capacity": [(r"capacit\w+|kapazität",), (f"{_MOST}|available", "hours|output|production")],
    "lead_time": [("leadtime|lt|lieferzeit",), ("lead|delivery|replenishment", _TIME)],
    "min_order": [("moq",), (_LEAST, r"order\w*|lot|batch|purchase")],
    "pack_size": [("pack|case|lot|batch|carton", "size|pack|multiple"), ("order", "multiple")],
    "fill_rate": [("service", "level"), ("fill", _GOAL)],
    "fixed_cost": [("fixed|ordering|setup|set", _COST), ("per", "order", _COST)],
    "holding_cost": [("holding|carrying|lagerkosten",), ("storage", _COST)],
    "shortage_cost": [("shortage|backorder|backlog|stockout", _COST)],
    "initial_stock": [
        ("initial|opening|start\\w*|begin\\w*|current", _STOCK),
        ("onhand|soh",),
        ("on|in|at", "hand"),
    ],
    "on_order": [("on|open", "orders?|po"), ("transit|incoming|inbound",)],
    "target_stock": [(f"{_GOAL}|safety", _STOCK)],
    "target_hours": [(f"{_GOAL}|planned|normal", "hours")],
    "spread": [("spread|tolerance|uncertainty",), ("deviation|range|error", "rates?|returns?")],
    "collection_cost": [(r"collect\w*|pickup", f"{_COST}|price")],
}
# Words that tell only as a whole title: "Limit" does, but "Credit limit" does not.
_WHOLE_TITLES = {
    "max_frequency": f"({_MOST})( limit| bound)?",
    "max_quantity": f"({_MOST})( limit| bound)?",
    "min_quantity": f"({_LEAST})( limit| bound)?",
    "lead_time": "(supplier |vendor )?lead",
    "spread": "deviation|range|error",
    "collection_cost": "collection|pickup",
}
# The last word of a title that is about an input, as in "Open order no" or "Capacity used".
_ABOUT = ("id", "no", "nr", "code", "ref", "used", "utilisation", "utilization")
# Terms that some other model would obey.
_TERM = re.compile(
    r"moq|lead ?time|capacity|(min|max)\w* (order|qty|quantity|stock).*|(pack|lot|batch) size|"
    r"(safety stock|on order|reserved|allocated|scrap|yield|shelf life)\b.*|"
    r"(fixed|holding|shortage) cost|fill rate|service level|target (stock|hours)"
)
# Enough likeness for a slip of one or two letters.
_TYPO = 0.86
# A sales discount or "Min stock" is no slip for these.
_LOOK_ALIKES = ("discount", "in_stock")


def check_unread(table: Table, *, all_matter: bool = False) -> None:
    """Asks about one that may hold what the reader looked for in vain, and warns of others.

    `all_matter` in a table of parameters, where any numbers were probably meant to count.
    """
    missing = [name for name in table.missing() if name not in LABELS]
    ignored = []
    for column in table.unread():
        title = table.header[column]
        if not title or table.is_index(column):
            continue
        words = tuple(w.casefold() for w in words_of(without_brackets(title)) if not w.isdigit())
        name = next((each for each in missing if _could_be(words, each)), None)
        if not (name or all_matter or _TERM.fullmatch(" ".join(words))):
            continue
        if not any(readings(amount_in(text)) for text in table.head(column)):
            continue
        if name is None:
            ignored.append(title)
        elif table.reading.columns.get(name) != ("none",):
            _ask(table, column, name)
    if ignored:
        table.warn(f"the answer takes no account of the numbers in {some('column', ignored)}")


@lru_cache(maxsize=1 << 12)
def _could_be(words: tuple[str, ...], name: str) -> bool:
    title = " ".join(words)
    if name in _LOOK_ALIKES or (speaks_of("money", title) and KIND_OF.get(name) != "money"):
        return False
    if title.rstrip(" %").rpartition(" ")[2] in _ABOUT:
        return False
    if name in _WHOLE_TITLES and re.fullmatch(_WHOLE_TITLES[name], title):
        return True
    if get_close_matches(normal_name(title), [normal_name(name)], 1, _TYPO):
        return True
    return any(
        all(any(re.fullmatch(group, word) for word in words) for group in groups)
        for groups in _PARAPHRASES.get(name, ())
    )


def warn_if_overridden(table: Table, option: str, *names: str) -> None:
    """Of an option that only stands in for what these columns leave blank."""
    columns = [column for name in names for column in table.columns_as(name)]
    if option in (table.reading.given or ()) and len(columns) == len(names):
        values = table.tolerant_numbers(columns, settings=True, percent=True)[0]
        if not np.isnan(values).any():
            table.warn(
                f"{table.reading.spell(option)} has no effect: every row has its own value in "
                f"{some('column', [table.title(column) for column in columns])}"
            )


def _is_recorded(table: Table, column: int) -> bool:
    """Whether it changes along an item's history, as what was observed does, and no setting."""
    items = table.scope.rows if table.scope and table.columns_as("demand") else None
    if items is None:
        return False
    pairs = combined([items, table.names(column)]).names
    return first_repeat([item for item, value in pairs if value is not None]) is not None


def _ask(table: Table, column: int, name: str) -> None:
    reading, title = table.reading, table.header[column]
    yes = reading.spell("column", (name, title))
    no = reading.spell("column", (name, None if reading.is_frame else "none"))
    question = (
        f"not read: column {title}, which may hold {name}. If so, rename it or give {yes}; "
        f"if not, remove it or give {no}"
    )
    # The user may have given the value as an option instead, or the reader judged the column.
    instead = {name, "shortage_cost"} if name == "fill_rate" else {name}
    is_settled = reading.given is None or instead & {*reading.given} or table.role(column)
    if is_settled or _is_recorded(table, column):
        table.warn(question)
    else:
        raise InputError(f"{table.name}: {question}")
