"""An interpretation accounts for the whole table, or the user is asked."""

import re

import numpy as np
import pytest

from history_reading import advice, by_item, read
from provender import InputError

_ = None
A = {"A": [4, 6, 5]}


def lines(text):
    return text.replace(" | ", "\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Item,Jan,,Feb,,Mar, | ,Units,EUR,Units,EUR,Units,EUR | A,4,40,6,60,5,50", A),
        (",Qty,,,Revenue,, | Item,Jan,Feb,Mar,Jan,Feb,Mar | A,4,6,5,40,60,50", A),
        ("Item,Value,,,Qty,, | ,Jan,Feb,Mar,Jan,Feb,Mar | A,40,60,50,4,6,5", A),
        (",2026,,2027 | Item,Nov,Dec,Jan | A,4,6,5", A),
        ("Item,2026,,2026 Total,2027 | ,Nov,Dec,,Jan | A,4,6,10,5", A),
        ("Item,2026,,2027 | ,11,12,1 | A,4,6,5", A),
        ("period,2027-01,2027-02,2027-03 | item,,, | A,4,6,5", A),
        (",demand,demand,demand | period,2027-01,2027-02,2027-03 | item,,, | A,4,6,5", A),
        ("Sum of Qty,Column Labels,,, | Row Labels,Jan,Feb,Mar,Grand Total | A,4,6,5,15", A),
        ("Warehouse,North,Period,2027 H1 | Item,Jan,Feb,Mar | A,4,6,5", A),
        ("Item,qty_2027_01,qty_2027_02,qty_2027_03,price_2027_01 | A,4,6,5,9", A),
        ("Item,Jan,Feb,Mar,Q1,H1,2026 | A,4,6,5,15,15,99", A),
        ("Item,Jan,Feb,Mar,Apr Fcst,May Fcst | A,4,6,5,9,9", A),
        ("Item,Created,Jan,Feb,Mar,Stock,Min,Max | A,2020-01-01,4,6,5,1,2,3", A),
        (",Winter,Winter,Spring | Item,Jan,Feb,Mar | A,4,6,5", A),
        ("Item,Jan,Feb,Mar,Weight | ,kg,kg,kg,g | A,4,6,5,9", A),
        ("Item,Jan,Feb,Stock,Price,Cost | ,pcs,pcs,pcs,EUR,EUR | A,4,6,1,2,3", {"A": [4, 6]}),
        ("Item,Jan,Feb | T,4,6 | U,1,2", {"T": [4, 6], "U": [1, 2]}),
        ("Item,Date,Qty | A,2027-01-04 09:13,4 | B,2027-01-04 09:20,1", {"A": [4], "B": [1]}),
        ("Item,BUDAT,Qty | A,20270106,5 | A,20270104,4 | A,20270105,6", A),
        ("Item,Export date,Qty | A,2027-01-06,5 | A,2027-01-04,4 | A,2027-01-05,6", A),
        ("Item,Mar-27,Feb-27,Jan-27 | A,5,6,4", A),
        ("Item,11.2027,12.2027,13.2027 | A,4,6,5", A),
        (
            "Item,Year,Nov,Dec,Jan | A,2026,4,6, | A,2027,,,5",
            {"A": [_] * 10 + [4, 6, 5] + [_] * 11},
        ),
        ("Item,Jan,Feb,Apr | A,4,6,5", {"A": [4, 6, _, 5]}),
        ("Item,Jan,Feb,Mar | A,n/a,n/a,n/a | B,4,6,5", {"A": [_, _, _], "B": [4, 6, 5]}),
        ("Tag,A,Weekday | 2027-01-04,4,Mon | 2027-01-05,6,Tue | 2027-01-06,5,Wed", A),
        ("Date,A | 2027-03-22,4 | 2027-03-30,6 | 2027-04-05,5", A),
        ("Item,Fiscal Week,Qty | A,W03,5 | A,W01,4 | A,W02,6", A),
        ("Item,Month,Booked,Qty | A,Jan,2027-01-04,4 | A,Jan,2027-01-05,6 | A,Jan,2027-01-06,5", A),
        ("Item,Month,Qty,Updated | A,1,4,2027-01-04 | A,2,6,2027-01-04 | A,3,5,2027-05-06", A),
        ("Item,Product,Month,Qty | A,Bolt,1,4 | A,Bolt,2,6 | A,Bolt,3,5", A),
        ("Item,Month,Qty,Reorder point | A,1,4,9 | A,2,6,8 | A,3,5,7", A),
        ("Item,Month,Qty Sold,Qty On Hand,Net Value | A,1,4,9,40 | A,2,6,8,60 | A,3,5,7,50", A),
        ("Item,Month,Qty | A,2026-11,4 | A,2026-12,6 | A,2026 Total,10 | A,2027-01,5", A),
        ("Item,26/08/03,26/08/04,26/08/05,Aug 2026 | A,4,6,5,15", A),
        ("Month,A,Revenue | Jan,4,40 | Feb,6,60 | Mar,5,50", A),
        (
            "Month,A1 Qty,A1 Value,Value Pack | Jan,4,40,1 | Feb,6,60,2",
            {"A1 Qty": [4, 6], "Value Pack": [1, 2]},
        ),
    ],
)
def test_a_layout_is_read(tmp_path, text, expected):
    history = read(tmp_path, lines(text))
    assert (by_item(history), history["problems"]) == (expected, {})


DAYS = "Date,{} | 2027-01-04,{} | 2027-01-05,{} | 2027-01-06,{}"


@pytest.mark.parametrize(
    ("text", "given", "expected"),
    [
        ("Item,W1,W2,W3,Feb,Mar | A,4,6,5,20,22", "", A),
        ("Item,Nov,Dec,W1,W2,W3 | A,20,22,4,6,5", "", A),
        ("Item,Jan,Feb,Mar,Kwi,Cze | A,4,6,5,7,8", "", A),
        ("Item,Jan,Feb,Mar,Apr (adj) | A,4,6,5,7", "", A),
        ("Item,Jan A,Feb A,Mar A,Apr F,May F | A,4,6,5,9,9", "", A),
        ("Item,Month,Sales,Items Sold | A,1,40,4 | A,2,60,6 | A,3,50,5", "", A),
        ("Item,Month,Sold-to,Absatz | A,1,700,4 | A,2,700,6 | A,3,700,5", "", A),
        ("Item,Month,Visits,Units Ordered | A,1,70,4 | A,2,80,6 | A,3,90,5", "", A),
        ("Item,Jan,Fbe,Mar | A,4,6,5", "", A),
        ("Item,Jan-27,Jan-27,Feb-27 | A,4,6,5", "", A),
        ("Item,Jan North,Jan South,Feb North,Feb South | A,4,1,6,1", "", {"A": [4, 6]}),
        ("Item,Measure,Jan,Feb,Mar | A,Qty,4,6,5 | A,Value,40,60,50", "", A),
        ("Group,Teil,Jan,Feb | X,A,4,6 | X,B,1,2", "", {"A": [4, 6], "B": [1, 2]}),
        ("Item,Month,Sales,Units Out | A,1,40,4 | A,2,60,6 | A,3,50,5", "", A),
        ("Item,Month,Kind,Qty | A,1,Actual,4 | A,2,Actual,6 | A,3,Forecast,9", "", {"A": [4, 6]}),
        ("Item,Booked,Sent,Qty | A,2027-01-04,2027-01-09,4", "", {"A": [4]}),
        (DAYS.format("Teil,Qty", "A,4", "B,1", "A,5"), "--sum-by week", {"A": [9], "B": [1]}),
        (DAYS.format("Item,Qty", "A,90", "A,-4", "A,-6"), "--sum-by week", {"A": [10]}),
        (
            DAYS.format("Item,Move,Qty", "A,In,90", "A,Out,4", "A,Out,6"),
            "--sum-by week",
            {"A": [10]},
        ),
        (
            "Item,Date,Qty | A,1900-01-01,9 | A,2027-01-04,4 | A,2027-01-05,6",
            "--sum-by week",
            {"A": [10]},
        ),
    ],
)
def test_every_advice_works_and_the_first_is_the_likeliest(tmp_path, text, given, expected):
    with pytest.raises(InputError) as asked:
        read(tmp_path, lines(text), given)
    options = [each for each in advice(asked.value) if not each.startswith("--header-row")]
    followed = [by_item(read(tmp_path, lines(text), f"{given} {each}")) for each in options]
    assert followed[0] == expected


def test_money_is_no_demand(tmp_path):
    with pytest.raises(InputError, match=r"holds money, such as \$40"):
        read(tmp_path, "Item,Month,Sales\nA,1,$40")


def test_an_item_that_sums_its_neighbours_is_pointed_out(tmp_path):
    def noted(rows):
        cells = [["item", *range(1, 13)], *([name, *row] for name, row in rows.items())]
        history = read(tmp_path, "\n".join(",".join(map(str, row)) for row in cells))
        return re.findall(r"the demand of items? (.*) is the sum", " ".join(history["warnings"]))

    rng = np.random.default_rng(0)
    a, b, c, d = rng.poisson(9, (4, 12))
    assert noted({"Tools": a + b, "A": a, "B": b, "C": c, "D": d, "Toys": c + d}) == ["Tools, Toys"]
    assert noted({"A": a, "none": 0 * a, "twin": a, "B": b}) == []
    assert noted(dict(enumerate(rng.poisson(0.6, (5000, 12))))) == []


def test_several_packs_of_one_item_are_pointed_out(tmp_path):
    text = "Item,Month,Qty,UoM | A,1,4,EA | A,2,6,pcs | B,1,5,KG"
    assert read(tmp_path, lines(text))["warnings"] == []
    (warning,) = read(tmp_path, lines("Item,Month,Qty,UoM | A,1,4,EA | A,2,6,CASE"))["warnings"]
    assert re.search("UoM is in 'EA', but .* in 'CASE'", warning)


ORDERS = [(500 + k, f"2027-01-{4 + k:02}", "AB"[k % 2], 3 + k) for k in range(8)]
BY_WEEK = {"A": [24, 0], "B": [18, 10]}


def order_lines(header):
    return "\n".join([header, *(",".join(map(str, row)) for row in ORDERS)])


@pytest.mark.parametrize("number", ["id", "Code", "item"])
@pytest.mark.parametrize("summed", ["", "--sum-by week"])
def test_a_column_that_never_repeats_is_no_item(tmp_path, number, summed):
    text = order_lines(f"{number},date,Teil,qty")
    with pytest.raises(InputError, match=r"number the lines.*--column item=TITLE"):
        read(tmp_path, text, summed)
    assert by_item(read(tmp_path, text, "--sum-by week --column item=Teil")) == BY_WEEK


def test_nor_is_it_if_all_lines_are_of_one_day(tmp_path):
    text = lines("id,date,qty | 1,2027-01-04,4 | 2,2027-01-04,5 | 3,2027-01-04,5")
    with pytest.raises(InputError, match="number the lines"):
        read(tmp_path, text, "--sum-by week")


def test_the_id_of_an_order_of_several_lines_is_no_item(tmp_path):
    text = lines(
        "Id,Created at,Lineitem sku,Qty | 71,2027-01-04,K,4 | 71,2027-01-04,T,1 | 72,2027-01-11,K,5"
    )
    with pytest.raises(InputError) as asked:
        read(tmp_path, text, "--sum-by week")
    followed = read(tmp_path, text, f"--sum-by week {advice(asked.value)[0]}")
    assert by_item(followed) == {"K": [4, 5], "T": [1, 0]}


def test_an_order_number_is_no_column_of_demand(tmp_path):
    with pytest.raises(InputError, match="Order no seems to number the lines"):
        read(tmp_path, order_lines("Order no,date,Teil,Absatz"))


@pytest.mark.parametrize(
    "text",
    [
        "order_id,product_id,quantity | 501,A,4 | 502,A,6 | 503,A,5",
        "anio,mes,item,demand | 2026,1,A,4 | 2026,1,A,6 | 2026,2,A,5",
        "product,quantity | A,4 | B,9 | A,6 | A,5",
    ],
)
def test_lines_without_dates_are_no_periods(tmp_path, text):
    with pytest.raises(InputError, match=r"no dates.*--column period=TITLE.*--keep-order"):
        read(tmp_path, lines(text))
    history = read(tmp_path, lines(text), "--keep-order")
    assert (by_item(history)["A"], history["warnings"]) == ([4, 6, 5], [])


def test_plain_series_need_no_dates(tmp_path):
    history = read(tmp_path, lines("item,demand | A,4 | A,6 | B,1"))
    assert by_item(history) == {"A": [4, 6], "B": [1, _]}
    assert "each row is read as a period" in history["warnings"][0]
    assert read(tmp_path, lines("demand | 4 | 6"))["warnings"] == []


SALES = lines(
    "Item,Store,Date,Qty | A,N,2027-01-04,4 | ,S,2027-01-11,9 | B,S,2027-01-11,1 | "
    ",N,2027-01-12,6 | A,N,2027-01-18,-2 | A,N,2027-01-19,1 | A,N,2027-02-01,5"
)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--where Store=n", {"A": [4, 0, -1, 0, 5], "B": [0, 6, 0, 0, 0]}),
        ("--where-not Store=N", {"A": [9], "B": [1]}),
        ("--where Item=A --where Store=N --returns net", {"A": [4, 0, 0, 0, 5]}),
        ("--where Item=A --where Store=N --returns skip", {"A": [4, 0, 1, 0, 5]}),
        ("--last-period 2027-01-11", {"A": [4, 9], "B": [0, 1]}),
        ("--last-period 2027-W02", {"A": [4, 9], "B": [0, 7]}),
        ("--first-period 2027-02", {"A": [5]}),
    ],
)
def test_options_choose_the_lines(tmp_path, options, expected):
    given = f"--sum-by week --fill-down --column item=Item {options}"
    assert by_item(read(tmp_path, SALES, given)) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--where Shop=N", "no column 'Shop'"),
        ("--where Store=W", "never holds 'W'; it has values N, S"),
        ("--where Store", "TITLE=VALUE"),
        ("--last-period soon", "cannot be placed"),
        ("--last-period 2020", "no period between"),
    ],
)
def test_an_option_that_fits_nothing_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, SALES, f"--sum-by week {options}")


def test_only_empty_cells_become_zeros(tmp_path):
    history = read(tmp_path, "Item,Jan,Feb,Apr\nA,,n/a,5", "--blanks-as-zero")
    assert by_item(history) == {"A": [0, _, 0, 5]}


@pytest.mark.parametrize(
    ("names", "season", "slots"),
    [
        ("2027-01-01 2027-01-02 2027-01-04", 7, [0, 1, 3]),
        ("2027-01-04 2027-01-11 2027-01-25", 52, [0, 1, 3]),
        ("2027-01-31 2027-02-28 2027-04-30", 12, [0, 1, 3]),
        ("2027-01-01 2027-04-01 2027-10-01", 4, [0, 1, 3]),
        ("2026-W52 2026-W53 2027-W02", 52, [0, 1, 3]),
        ("2027-W52 2027-W53 2028-W01", 52, [0, 1, 2]),
        ("202751 202752 202802", 52, [0, 1, 3]),
        ("2027-01-01T22:00 2027-01-01T23:00 2027-01-02T00:00", 24, [0, 1, 2]),
        ("2027-01-05 2027-01-06 2027-01-07 2027-01-08 2027-01-11 2027-01-12", 5, range(6)),
        ("2026.981 2027.000 2027.019", 52, [0, 1, 2]),
        ("1 2 4", _, [0, 1, 3]),
        ("spring summer autumn", _, [0, 1, 2]),
    ],
)
def test_periods_form_one_calendar(tmp_path, names, season, slots):
    rows = "".join(f"A,{name},1\n" for name in names.split())
    history = read(tmp_path, f"item,period,demand\n{rows}")
    assert history["season"] == season
    assert [history["periods"].index(name) for name in names.split()] == list(slots)


def test_rules_and_flags_come_with_the_history(tmp_path):
    text = "item,period,demand,in_stock,pack_size,fill_rate\nA,1,4,yes,6,95%\nA,2,0,no,,"
    history = read(tmp_path, text)
    assert history["in_stock"].tolist() == [1, 0]
    assert {name: own.tolist() for name, own in history["rules"].items()} == {
        "pack_size": [6],
        "fill_rate": [0.95],
    }
