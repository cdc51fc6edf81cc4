"""Today's stock, in the forms in which users have it, matched to a catalogue's items."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._errors import InputError
from provender._keyed import Keyed, keyed
from provender._labelled import shares_a_name
from provender._matching import UNMATCHED, places_among
from provender._types import Floats, Labels
from provender.models.inventory.history import History
from provender.tables.inputs.stock import stock_from_frame


@dataclass(frozen=True, eq=False)
class Stock:
    items: Labels
    on_hand: Floats
    undated: Floats
    """On order, with no word on when it arrives."""
    dated: Floats
    """On order, with a row for each item. Column k arrives k periods from now."""
    problems: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def matched(self, items: Labels) -> "Stock":
        """With these items first, in their order, and then any others."""
        if items is self.items:
            return self
        places = places_among(self.items, items)
        others = [row for row, place in enumerate(places) if place == UNMATCHED]
        row_of = {place: row for row, place in enumerate(places)}
        # An item that is in the history twice has the place of its last entry in both.
        entries = places_among(items, items)
        rows = [*(row_of.get(place, -1) for place in entries), *others]
        problems = {new: self.problems[row] for new, row in enumerate(rows) if row in self.problems}
        for where, counts in (("history", Counter(entries)), ("stock", Counter(places))):
            problem = f"the item is in the {where} more than once"
            problems |= {new: problem for new, place in enumerate(entries) if counts[place] > 1}
        problems |= dict.fromkeys(range(len(items), len(rows)), "the item has no demand history")
        return Stock(
            items=(*items, *(self.items[row] for row in others)),
            on_hand=np.append(self.on_hand, np.nan)[rows],
            undated=np.append(self.undated, 0.0)[rows],
            dated=np.vstack([self.dated, np.zeros(self.dated.shape[1])])[rows],
            problems=problems,
            notes=self.notes,
        )


def arrivals(
    dated: Floats, undated: Floats, lead_times: NDArray[np.intp], lost_sales: bool
) -> Floats:
    """What arrives in each period, with a row for each item.

    With backorders, what is undated counts as there in time. With lost sales it arrives evenly
    over the lead time.
    """
    spans = np.where(lost_sales & (undated != 0), lead_times, 1).clip(1)[:, None]
    periods = max(dated.shape[1], int(spans.max()))
    _checks.fits_memory("the orders in transit", 24.0 * len(dated) * periods)
    amounts: Floats = np.where(np.arange(periods) < spans, undated[:, None] / spans, 0.0)
    amounts[:, : dated.shape[1]] += dated
    return amounts


def as_stock(on_hand: Any, on_order: Any, history: History, ids: Mapping[str, Any]) -> Stock:
    """The stock of the history's items, from any form that `order` takes.

    `ids` are the titles of the columns that identify an item in the history's frame.
    """
    items = history.items
    is_table = hasattr(type(on_hand), "columns") or (
        isinstance(on_hand, Mapping) and "on_hand" in on_hand
    )
    if is_table or isinstance(on_hand, Stock):
        if on_order is not None:
            raise InputError("with a table of stock, give on_order as a column of that table")
        stock: Stock = (
            Stock(**stock_from_frame(on_hand, ids, history.units or {})) if is_table else on_hand
        )
        return stock.matched(items)

    named, amounts = _by_item("on_hand", on_hand, items)
    if amounts.ndim != 1:
        raise InputError(
            f"on_hand must hold one number for each item, not {_checks.brief(on_hand)}"
        )
    held = Stock(named, amounts, np.zeros(len(named)), np.zeros((len(named), 0))).matched(items)

    named, amounts = _by_item("on_order", 0.0 if on_order is None else on_order, items)
    amounts, nothing = np.where(np.isnan(amounts), 0.0, amounts), np.zeros(len(named))
    parts = (amounts, np.zeros((len(named), 0))) if amounts.ndim == 1 else (nothing, amounts)
    ordered = Stock(named, nothing, *parts).matched(items).matched(held.items)
    on_hand = np.append(held.on_hand, np.full(len(ordered.items) - len(held.items), np.nan))
    return replace(ordered, on_hand=on_hand, problems=ordered.problems | held.problems)


def _holds_ids(bare: Keyed, items: Labels) -> bool:
    """Whole numbers are places unless some are ids. A frame's columns from 0 always are places."""
    return shares_a_name(bare, items) and not (bare.rows and 0 in bare.labels)


def _by_item(name: str, value: Any, items: Labels) -> tuple[Labels, Floats]:
    """The items that `value` speaks of, and for each a number or a row of them."""
    found = keyed(value, items)
    if found and not shares_a_name(found, items) and shares_a_name(found.as_vector(), items):
        found = found.as_vector()
    if found and (not found.is_bare or _holds_ids(found, items)):
        labels = found.labels
        rows = [_checks.with_gaps(name, np.nan if x is None else x) for x in found.entries]
        if not any(row.ndim for row in rows):
            return tuple(labels), np.array(rows)
        if any(row.ndim != 1 for row in rows):
            raise InputError(f"{name} must hold a number for each item, or else a list for each")
        longest = max(map(len, rows))
        return tuple(labels), np.array([np.pad(row, (0, longest - len(row))) for row in rows])

    amounts = _checks.with_gaps(name, value)
    if amounts.ndim == 0:
        return items, np.full(len(items), amounts)
    if len(items) == 1 and amounts.ndim == 1 and len(amounts) != 1:
        amounts = amounts[:, None]
    if amounts.ndim > 2 or amounts.shape[-1] != len(items):
        raise InputError(
            f"{name} needs one number or column for each of {len(items):,} items, but has shape "
            f"{amounts.shape}"
        )
    return items, amounts.T
