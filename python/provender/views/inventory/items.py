"""What the tables of many items share."""

from collections.abc import Hashable

from provender._types import Floats
from provender._wording import quantity
from provender.views.base.text import label


def name_of(item: Hashable) -> str:
    return "" if item is None else label(item)


def basis(demand_model: str) -> str:
    """Says what the demand model assumes, on which the figures rest."""
    if demand_model == "adaptive":
        return "The figures rest on the adaptive model's forecast, and hold for the coming period."
    return f"The figures are the {demand_model} model's, and assume that the past repeats."


def amount(value: float) -> str:
    """An amount for a table. Whole numbers are shown as they are."""
    if value != value:
        return "-"
    return f"{value:z,.0f}" if value.is_integer() else quantity(value)


def whole_where_possible(values: Floats) -> list[float]:
    return [int(value) if value.is_integer() else value for value in values.tolist()]


def afterword(note: str | None) -> str:
    """A note as a further sentence of a paragraph."""
    return f" {note[0].upper()}{note[1:]}." if note else ""
