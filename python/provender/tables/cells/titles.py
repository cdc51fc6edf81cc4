"""The titles under which people keep each column."""

import re
import unicodedata
from functools import lru_cache

from provender.tables.units import without_brackets

# In order of preference, after the name itself.
_SYNONYMS = {
    "item": "item_id item_code item_number item_no unique_id sku sku_id sku_code product_id "
    "product_code product_number part_number part_no material article product item_name "
    "product_name stock_code artikelnummer artikel part id code 品目 品番 商品 製品",
    "location": "store store_id store_nbr shop site warehouse branch plant depot location_id 店舗",
    "period": "ds date due due_date order_date delivery_date ship_date invoice_date timestamp day "
    "week month quarter time t 期 期間 日付",
    "demand": "y quantity qty sales units units_sold sold order_quantity order_qty qty_ordered "
    "quantity_ordered qty_shipped quantity_shipped shipped usage "
    "consumption 需要 数量",
    "forecast": "point_forecast demand_forecast forecast_demand forecast_qty fcst yhat mean "
    "expected_demand demand 予測",
    "sd": "std stdev std_dev stddev standard_deviation sigma forecast_sd rmse 標準偏差",
    "uom": "unit unit_of_measure base_unit sales_unit einheit",
    "currency": "curr ccy currency_code währung devise moneda 通貨",
    "year": "fiscal_year financial_year fy jahr año année 年 年度",
    "initial_stock": "opening_stock starting_stock initial_inventory opening_inventory",
    "on_hand": "stock in_stock_qty stock_on_hand qty_on_hand quantity_on_hand on_hand_qty "
    "inventory soh balance current_stock bestand 在庫",
    "on_order": "qty_on_order quantity_on_order on_order_qty in_transit open_orders incoming "
    "ordered pipeline",
    "fixed_cost": "order_cost ordering_cost setup_cost",
    "holding_cost": "carrying_cost",
    "shortage_cost": "backorder_cost",
    "supplier": "vendor supplier_name name item id",
    "price": "unit_price selling_price",
    "unit_cost": "cost_per_unit variable_cost cost",
    "dispatch_cost": "delivery_cost cost_per_delivery",
    "min_frequency": "minimum_frequency min_deliveries minimum_deliveries",
    "max_frequency": "maximum_frequency max_deliveries maximum_deliveries",
    "spread": "± +/-",
    "owner": "firm company maker",
    "rate": "units_per_hour production_rate",
    "part": "component input child component_item component_id child_item child_part",
    "parent": "parent_item parent_id parent_part item product assembly",
    "quantity": "qty quantity_per units per_unit",
    "capacity": "available max_hours",
    "return_rate": "returns_rate recovery_rate rate",
    "unit_profit": "profit profit_per_unit margin unit_margin contribution",
    "min_quantity": "min minimum lower",
    "max_quantity": "max maximum upper",
    "resource": "resource_name constraint name",
    "coalition": "members players group subset",
    "value": "cost profit worth saving savings total_cost",
    "player": "name item unit store division",
    "scenario": "scenario_id simulation sim run trial sample draw date day period week "
    "month year fy",
    "probability": "probabilities prob likelihood weight scenario_probability scenario_weight",
    "mean": "mean_loss expected_loss average",
    "loss": "losses value cost",
}

# For judging titles and values that are no synonyms.
_TOPICS = {
    topic: re.compile(words.replace(" ", "|"), re.IGNORECASE)
    for topic, words in {
        "time": r"dates? \w*datum fecha day week wk kw woche month monat mois mes quarter qtr "
        r"period\w* year fy \w*日",
        "count": r"qty quantit\w+ units pcs pieces cases volume sold \w*menge anzahl stück "
        r"cantidad qté unidades quantidade aantal \w*数量",
        "money": r"values? amounts? amt revenue turnover prices? costs? margin profit umsatz "
        r"\w*wert betrag preis montant importe usd eur gbp jpy chf [$€£¥] \w*金額",
        "past": r"actuals? act history historical ist 実績",
        "future": r"forecasts? fcst fc budget plan planned target projected consensus est "
        r"estimated? soll 予測",
        "level": r"stock hand inventory balance available backlog open min max minimum maximum "
        r"reorder safety pack per avg average total return\w* scrap cancel\w* ly py % "
        r"last rolling prior previous to by",
        "inflow": r"purchas\w* receipts? received receiving transfers? adjust\w* adjmt output "
        r"production inbound \w*eingang zugang 入庫",
        "outflow": r"sales? sold issues? issued shipments? shipped consumption outbound "
        r"orders? invoices? "
        r"\w*ausgang abgang 出庫",
        "detail": r"customers? client kunde order invoice document doc line no notes? comments? "
        r"remarks? status type channel promo\w* event holiday weekday unit uom currency",
        "held or undone": r"stock hand inventory return\w* cancel\w* scrap\w* credit refund",
        "item": r"\w*items? skus? products? articles? artikel\w* materials?",
        "serial": r"orders? invoices? documents? doc receipt ticket transaction lines? rows? id no "
        r"nr number",
        "part": r"components? comp child part line per",
    }.items()
}

# Among these a second match is another label. Elsewhere it is a rival for the same number.
LABELS = frozenset(
    {
        "item",
        "part",
        "coalition",
        "location",
        "period",
        "year",
        "supplier",
        "owner",
        "parent",
        "resource",
        "player",
        "scenario",
    }
)

_TOTAL = (
    r"(grand ?|sub-? ?|overall )?totals?|sum|summe|summa|gesamt(summe|ergebnis)?|totaal|totale|"
    r"total (général|general|geral)|overall result|razem|итого|合計|総計|小計|計|总计|合计|합계"
)
_IS_TOTAL = re.compile(rf"({_TOTAL}) ?:?", re.IGNORECASE)
_TOTAL_OF = re.compile(rf"(?:{_TOTAL}):? (?P<after>.+)|(?P<before>.+) (?:{_TOTAL})", re.IGNORECASE)
# These could be names, so they count only at a table's end.
_SUMMARY = re.compile(
    r"all|ytd|full year|result|ergebnis|average|avg|median|max|min", re.IGNORECASE
)

NO_ONE = frozenset({"", "∅", "{}", "()", "[]"})
_EVERYONE = re.compile(
    r"all( \w+)?|every(one|body)|together|joint(ly)?|both|grand( coalition)?|n|"
    r"alle|全体",
    re.IGNORECASE,
)


@lru_cache(maxsize=1 << 15)
def normal_name(title: str) -> str:
    """The title without case or spacing, for comparing it with others."""
    return re.sub(r"[\s_.:#*-]+", "", unicodedata.normalize("NFKC", title).casefold())


@lru_cache(maxsize=1 << 16)
def bare_name(title: str) -> str:
    """`normal_name`, without a closing remark in brackets."""
    return normal_name(without_brackets(title))


@lru_cache(maxsize=1 << 10)
def spellings(name: str) -> tuple[str, ...]:
    return tuple(normal_name(title) for title in (name, *_SYNONYMS.get(name, "").split()))


def speaks_of(topic: str, title: object) -> bool:
    """Whether any word of a title, as in "Posting Date" or "QtySold", belongs to the topic."""
    return any(map(_TOPICS[topic].fullmatch, words_of(title)))


def apart_from(topic: str, title: object) -> str:
    """The title's words and numbers that do not belong to the topic."""
    return " ".join(word for word in words_of(title) if not _TOPICS[topic].fullmatch(word))


def words_of(title: object) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+|[$€£¥%]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(title)))


def is_total(name: object) -> bool:
    return isinstance(name, str) and _IS_TOTAL.fullmatch(name) is not None


def is_summary(name: object) -> bool:
    return is_total(name) or (isinstance(name, str) and _SUMMARY.fullmatch(name) is not None)


def is_everyone(name: str) -> bool:
    """Whether this could name the coalition of all players."""
    return is_total(name) or _EVERYONE.fullmatch(name) is not None


def total_of(name: str) -> str | None:
    """The A of a subtotal named "A Total" or "Total A"."""
    found = _TOTAL_OF.fullmatch(name)
    return found and (found["after"] or found["before"])
