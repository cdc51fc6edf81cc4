"""The titles under which people keep each column."""

import re
import unicodedata
from functools import lru_cache

# In order of preference, after the name itself.
_SYNONYMS = {
    "item": "item_id item_code item_number item_no unique_id sku sku_id sku_code product_id "
    "product_code product_number part_number part_no material article product item_name "
    "product_name part id code 品目 品番 商品 製品",
    "location": "store store_id store_nbr shop site warehouse branch plant depot location_id 店舗",
    "period": "ds date due due_date order_date delivery_date ship_date invoice_date timestamp day "
    "week month quarter time t 期 期間 日付",
    "demand": "y quantity qty sales units units_sold sold order_quantity order_qty usage "
    "consumption 需要 数量",
    "forecast": "point_forecast demand_forecast forecast_demand forecast_qty fcst yhat mean "
    "expected_demand demand 予測",
    "sd": "std stdev std_dev stddev standard_deviation sigma forecast_sd rmse 標準偏差",
    "initial_stock": "opening_stock starting_stock initial_inventory opening_inventory",
    "fixed_cost": "order_cost ordering_cost setup_cost",
    "holding_cost": "carrying_cost",
    "shortage_cost": "backorder_cost",
    "supplier": "vendor supplier_name name item id",
    "price": "unit_price selling_price",
    "unit_cost": "cost_per_unit variable_cost cost",
    "dispatch_cost": "delivery_cost cost_per_delivery",
    "owner": "firm company maker",
    "rate": "units_per_hour production_rate",
    "part": "component input child",
    "parent": "item product assembly",
    "quantity": "qty quantity_per units per_unit",
    "capacity": "available max_hours",
    "return_rate": "returns_rate recovery_rate rate",
    "unit_profit": "profit profit_per_unit margin unit_margin contribution",
    "min_quantity": "min minimum lower",
    "max_quantity": "max maximum upper",
    "resource": "resource_name constraint name",
    "coalition": "members players group subset",
    "value": "cost profit worth saving savings",
    "player": "name item unit store division",
    "scenario": "scenario_id simulation sim run trial sample draw date day period week month year",
    "mean": "mean_loss expected_loss average",
    "loss": "losses value cost",
}

# Among these a second match is another label. Elsewhere it is a rival for the same number.
LABELS = frozenset(
    {"item", "location", "period", "supplier", "owner", "parent", "resource", "player", "scenario"}
)

_TOTAL = (
    r"(grand ?|sub-? ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|totaal|totale|合計|総計|小計|計"
)
_IS_TOTAL = re.compile(rf"({_TOTAL}) ?:?", re.IGNORECASE)
_TOTAL_OF = re.compile(rf"(?:{_TOTAL}):? (?P<after>.+)|(?P<before>.+) (?:{_TOTAL})", re.IGNORECASE)
_REMARK = re.compile(r"(?<=\S) ?[(\[][^)\]]*[)\]]$")
_RESCALES = re.compile(r"[\d%]|day|week|month|year|thousand|million|dozen|\b[dkm]\b")


@lru_cache(maxsize=4096)
def normal_name(title: str) -> str:
    """Without case, spacing, or a remark in brackets that does not change the numbers' meaning."""
    plain = unicodedata.normalize("NFKC", title).casefold()
    if (remark := _REMARK.search(plain)) and not _RESCALES.search(remark[0]):
        plain = plain[: remark.start()]
    return re.sub(r"[\s_.:#*-]+", "", plain)


def spellings(name: str) -> list[str]:
    return [normal_name(title) for title in (name, *_SYNONYMS.get(name, "").split())]


def is_total(name: object) -> bool:
    return isinstance(name, str) and _IS_TOTAL.fullmatch(name) is not None


def total_of(name: str) -> str | None:
    """The A of a subtotal named "A Total" or "Total A"."""
    found = _TOTAL_OF.fullmatch(name)
    return found and (found["after"] or found["before"])
