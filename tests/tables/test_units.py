"""A unit means the same in a title, a row of its own or a cell, and units must agree."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from history_reading import advice
from provender import DynamicCatalogue, InputError, InputWarning, InventoryCatalogue
from provender.tables.cells.text import amount_in, unit_in_cell
from provender.tables.units import unit_named

COSTS = "--fixed-cost 400 --holding-cost 1 --shortage-cost 9"
RETURNS = "--initial-stock 70 50 --target-stock 40 30 --target-levels 26 18 6"
TABLES = {
    "suppliers --demand-rate 100000 --holding-cost 200": (
        "supplier,price,unit_cost,dispatch_cost | V,1000,800,30000 | H,1000.2,790,36000"
    ),
    f"replenish {COSTS}": "period,forecast,sd,lead_time | 2027-01,90,20,1 | 2027-02,120,20,1",
    "plan": "period,forecast,sd,capacity | 1,90,20,900 | 2,120,20,900",
    "policy --shortage-cost 9": "period,demand,fixed_cost,holding_cost | 1,4,64,1 | 2,6,64,1",
    "allocate": "scenario,North,South,East | 1,5,-6,9 | 2,-14,14,3",
    f"returns {RETURNS}": "period,demand,return_rate,spread | 1,40,50%,10% | 2,42,50%,10%",
}
SUPPLIERS, REPLENISH, PLAN, POLICY, ALLOCATE, LOOP = TABLES
PLACES = ["title", "row", "cell"]


def table(command, units=("", "", ""), place="title"):
    header, *rows = (row.split(",") for row in TABLES[command].split(" | "))
    units = ["", *units]

    def beside(row, form):
        return [form.format(x, u) if u else x for x, u in zip(row, units, strict=True)]

    if place == "title":
        header = beside(header, "{} ({})")
    rows = {"title": rows, "row": [units, *rows], "cell": [beside(r, "{} {}") for r in rows]}[place]
    return "\n".join(map(",".join, [header, *rows]))


def numbers(result):
    assert result.exit_code == 0, result.stderr
    rows = json.loads(result.stdout)
    return [[cell for cell in row.values() if not isinstance(cell, str)] for row in rows]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("command", "units"),
    [
        (SUPPLIERS, ("$", "USD", "US$")),
        (SUPPLIERS, ("€/kg", "EUR per kg", "€/delivery")),
        (REPLENISH, ("t", "tonnes", "months")),
        (REPLENISH, ("boxes/month", "", "periods")),
        (PLAN, ("pcs", "units", "Stück")),
        (PLAN, ("m³", "m3", "")),
        (POLICY, ("kg", "£", "GBP/kg/period")),
        (ALLOCATE, ("k€", "kEUR", "TEUR")),
        (LOOP, ("pcs", "", "")),
    ],
)
def test_units_that_agree_change_nothing(run, command, units, place):
    bare = run(f"{command} f.csv --format json", f=table(command))
    found = run(f"{command} f.csv --format json", f=table(command, units, place))
    assert numbers(found) == numbers(bare)
    assert found.stderr.count("Warning") == bare.stderr.count("Warning")


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("command", "units", "named"),
    [
        (SUPPLIERS, ("USD", "USD", "JPY"), "'USD' 'JPY'"),
        (SUPPLIERS, ("US$", "CAD", ""), "'US$' 'CAD'"),
        (SUPPLIERS, ("€", "€", "k€"), "'€' 'k€'"),
        (SUPPLIERS, ("EUR", "EUR", "Tsd. EUR"), "'EUR' 'Tsd."),
        (SUPPLIERS, ("", "", "k€"), "'k€'"),
        (SUPPLIERS, ("€/t", "€/kg", "€"), "'€/t' '€/kg'"),
        (REPLENISH, ("t", "kg", ""), "'t' 'kg'"),
        (REPLENISH, ("units", "units", "days"), "'days' months"),
        (REPLENISH, ("units/week", "", ""), "'units/week' months"),
        (REPLENISH, ("units", "%", ""), "%"),
        (PLAN, ("cases", "cases", "pallets"), "'cases' 'pallets'"),
        (PLAN, ("", "", "h"), "'h'"),
        (POLICY, ("", "€", "$"), "'€' '$'"),
        (POLICY, ("", "€", "€/year"), "'€/year'"),
        (POLICY, ("", "€", "€ p.a."), "'€ p.a.'"),
        (POLICY, ("kg", "€", "€/t"), "'kg' '€/t'"),
        (ALLOCATE, ("$", "$", "¥"), "'$' '¥'"),
    ],
)
def test_units_that_differ_are_refused_by_name(run, command, units, named, place):
    result = run(f"{command} f.csv", f=table(command, units, place))
    assert result.exit_code == 2
    assert all(name in result.stderr.partition("Error:")[2] for name in named.split())


@pytest.mark.parametrize("place", PLACES)
def test_a_frame_is_held_to_the_same_rules(place):
    def model(*units, place=place):
        frame = pd.read_csv(io.StringIO(table(REPLENISH, units, place)))
        return DynamicCatalogue(frame, fixed_cost=400, holding_cost=1, shortage_cost=9)

    assert (
        model("t", "t", "months")
        .solve()
        .to_frame()
        .equals(model("", "", "", place="title").solve().to_frame())
    )
    with pytest.raises(InputError, match=r"in 't', but .* in 'kg'"):
        model("t", "kg", "")


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("allocate", "coalition,cost | N,$900 | S,¥120000 | N+S,$1100"),
        (SUPPLIERS, "supplier,price,unit_cost,dispatch_cost | V,9 $,8 $,3 $ | H,900 ¥,800 ¥,300 ¥"),
        (SUPPLIERS, "supplier,price,unit_cost,dispatch_cost,Currency | V,9,8,3,$ | H,9,8,3,¥"),
        ("allocate --target y", "x,y | $1,2 | ¥200,3 | $4,7 | $3,5"),
    ],
)
def test_rows_must_share_a_currency(run, command, text):
    result = run(f"{command} f.csv", f=text.replace(" | ", "\n"))
    assert (result.exit_code, "'$'" in result.stderr, "'¥'" in result.stderr) == (2, True, True)


def test_each_item_of_a_catalogue_may_have_its_own_units():
    def model(**columns):
        history = {"item": list("AABB"), "period": [1, 2, 1, 2], "demand": [4, 6, 5, 7]}
        return InventoryCatalogue(history | columns, fixed_cost=9, holding_cost=1, shortage_cost=9)

    assert model(uom=["kg", "kg", "t", "t"]).items == ("A", "B")
    with pytest.warns(InputWarning, match="totals and options mix the two"):
        model(stockout_penalty=["$0", "$0", "€0", "€0"])
    with pytest.raises(InputError, match=r"'kg', but .* 't', both for A"):
        model(uom=["kg", "t", "t", "t"])


def test_a_unit_among_bare_numbers_is_refused(run):
    result = run("plan f.csv", f="period,forecast,sd\n1,900,20\n2,1 t,20")
    assert "unless all its column is in 't'" in result.stderr


@pytest.mark.parametrize("first", ["A,Jan,pcs", "A,Jan,no"])
def test_a_word_among_data_makes_no_row_of_units(run, first):
    result = run(f"policy f.csv {COSTS}", f=f"item,period,demand\n{first}\nA,Feb,5")
    assert "row 2, column demand holds" in result.stderr


def test_naming_a_column_vouches_for_its_numbers(run):
    text = table(REPLENISH, ("", "", "days"))
    (option,) = advice(run(f"{REPLENISH} f.csv", f=text).stderr)
    result = run(f"{REPLENISH} f.csv --format json {option}")
    assert "Warning: f.csv, column lead_time (days) is in 'days'" in result.stderr
    assert numbers(result) == numbers(run(f"{REPLENISH} f.csv --format json", f=table(REPLENISH)))


@pytest.mark.parametrize("place", ["title", "row"])
def test_a_rate_may_have_its_percent_sign_above_it(run, place):
    text = table(LOOP, ("", "%", "%"), place).replace("0%", "0")
    command = f"{LOOP} f.csv --format json"
    assert numbers(run(command, f=text)) == numbers(run(command, f=table(LOOP)))


MIX = {"items": "item,unit_profit,Saw ({})\nA,3,30", "resources": "resource,capacity ({})\nSaw,60"}
NETWORK = {
    "items": "item,owner,rate,initial_stock ({})\nA,F,2,5",
    "demand": "item,period,demand ({})\nA,1,4",
}
ORDER = {"f": "item,period,demand ({})\nA,1,4\nA,2,6", "s": "item,on_hand ({})\nA,3"}
ERRORS = {
    "f": "period,forecast ({})\n9,10",
    "e": "period,cutoff,actual,forecast ({})\n"
    + "\n".join(f"{k + 1},{k},{9 + k % 3},10" for k in range(8)),
}


@pytest.mark.parametrize(
    ("command", "files", "units"),
    [
        ("mix .", MIX, ("min", "h")),
        ("mix .", MIX | {"resources": "resource,capacity\nSaw ({}),60"}, ("min", "h")),
        ("mix .", MIX | {"resources": "resource,capacity,unit\nSaw,60,{}"}, ("min", "h")),
        ("network .", NETWORK | {"demand": "period,A ({})\n1,4"}, ("kg", "t")),
        ("network .", NETWORK, ("kg", "t")),
        (f"order f.csv --stock s.csv {COSTS}", ORDER, ("kg", "t")),
        ("plan f.csv --errors e.csv", ERRORS, ("kg", "t")),
    ],
)
def test_the_tables_of_one_model_must_agree(run, command, files, units):
    def result(*units):
        for (name, text), unit in zip(files.items(), units, strict=True):
            Path(f"{name}.csv").write_text(text.format(unit))
        return run(command)

    assert result(units[1], units[1]).exit_code == 0
    refused = result(*units)
    assert (refused.exit_code, all(f"'{unit}'" in refused.stderr for unit in units)) == (2, True)


@pytest.mark.parametrize(
    ("text", "amount", "unit"),
    [
        ("-$12", "-12", "$"),
        ("($1,200.50)", "(1,200.50)", "$"),
        ("1 234,5 €", "1 234,5", "€"),
        ("$30k", "30", "k$"),
        ("12- EUR", "12-", "€"),
        ("9kg", "9", "kilos"),
    ],
)
def test_a_cell_splits_into_its_amount_and_its_unit(text, amount, unit):
    assert amount_in(text) == amount
    assert unit_in_cell(text).agrees_with(unit_named(unit))


@pytest.mark.parametrize(
    "text", ["k€", "€k", "T€", "€'000", "EUR 000s", "in 1,000 €", "thousands of euros", "Tsd. EUR"]
)
def test_a_scale_is_part_of_the_unit(text):
    others = map(unit_named, ["kEUR", "€", "€m", "k$"])
    assert [unit_named(text).agrees_with(other) for other in others] == [True, False, False, False]


def test_a_name_that_ends_like_a_unit_is_a_name(run):
    text = table(ALLOCATE).replace("North,South,East", "Lunch Box,Shirt (L),Shirt (M)")
    assert run("allocate f.csv", f=text).exit_code == 0


@pytest.mark.parametrize("text", ["M8", "kg5", "6x1L", "12 Main Street", "2027-01", "1e5"])
def test_other_text_has_no_unit(text):
    assert (amount_in(text), unit_in_cell(text)) == (text, None)


@pytest.mark.parametrize("dates", ["", "-", "--", "–", "—", "[-]", "YYYY-MM", "TT.MM.JJJJ"])
@pytest.mark.parametrize(
    ("command", "header", "units", "rows"),
    [
        ("plan", "period,forecast,sd,note", "{},kg,kg", "2027-01,9,2,a\n2027-02,8,2,b"),
        (REPLENISH, "period,forecast,sd", "{},kg", "2027-01-04,9,2\n2027-01-11,8,2"),
        (f"policy {COSTS}", "item,date,qty", "-,{},pcs", "A,2027-01-01,4\nA,2027-02-01,6"),
        (f"policy {COSTS}", "date,A,B", "{},pcs,kg", "2027-01-01,4,5\n2027-02-01,6,7"),
        (f"policy {COSTS} --sum-by month", "date,item,qty", "{},,pcs", "2027-01-09,A,4"),
    ],
)
def test_a_row_of_units_may_pass_over_columns(run, command, header, units, rows, dates):
    bare = run(f"{command} f.csv --format json", f=f"{header}\n{rows}")
    found = run(f"{command} f.csv --format json", f=f"{header}\n{units.format(dates)}\n{rows}")
    assert numbers(found) == numbers(bare)
    assert found.stderr.count("Warning") == bare.stderr.count("Warning")


@pytest.mark.parametrize("first", ["", "-"])
@pytest.mark.parametrize("command", [SUPPLIERS, REPLENISH, PLAN, POLICY, LOOP])
def test_a_row_of_units_may_have_only_dashes(run, command, first):
    text = table(command, "---", "row").replace("\n", f"\n{first}", 1)
    found, bare = (run(f"{command} f.csv --format json", f=f) for f in (text, table(command)))
    assert numbers(found) == numbers(bare)


def test_dashes_are_zeros_where_rows_have_no_names(run):
    dashes, zeros = (
        run("allocate f.csv --tail 0.5 --format json", f=f"A,B\n{x},{x}\n5,6\n7,3") for x in "-0"
    )
    assert numbers(dashes) == numbers(zeros)
