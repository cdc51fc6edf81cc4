"""A column, a row or an option that could change the answer is read, asked about or warned of."""

import json
import re
from pathlib import Path

import pytest

from history_reading import advice
from provender import InputError, InputWarning, InventoryCatalogue, ProductionCatalogue

COSTS = "--fixed-cost 40 --holding-cost 1 --shortage-cost 9"
SUPPLIERS = "suppliers f.csv --demand-rate 100000 --holding-cost 200"
RETURNS = "returns f.csv --initial-stock 70 50 --target-stock 40 30 --target-levels 26 18 6"
OFFERS = "supplier,price,unit_cost,dispatch_cost | V,1000,800,30000 | H,1000.2,790,36000"
HISTORY = "item,period,demand | A,1,4 | A,2,6"
FORECAST = "period,forecast,sd | 1,90,20 | 2,120,20"
LOOP = "period,demand,return_rate | 1,40,0.5 | 2,42,0.5"
MIX = {"items": "item,unit_profit,Saw | A,3,2", "resources": "resource,capacity | Saw,60"}
NETWORK = {"items": "item,owner,rate | A,F,2", "demand": "period,A | 1,4 | 2,60"}


@pytest.fixture
def solve(run):
    def invoke(command, files, title=None, value=None):
        """The first of the files gets a column of this title and value."""
        files = {"f": files} if isinstance(files, str) else files
        rows = {name: text.split(" | ") for name, text in files.items()}
        if title:
            first = next(iter(rows.values()))
            first[:] = [f"{first[0]},{title}", *(f"{row},{value}" for row in first[1:])]
        return run(f"{command} --format json", **{k: "\n".join(v) for k, v in rows.items()})

    return invoke


def answer(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_a_limit_on_deliveries_is_read(solve):
    rows = answer(solve(SUPPLIERS, OFFERS, "Max deliveries", 52))
    assert [row["frequency"] for row in rows] == pytest.approx([52, 52])


@pytest.mark.parametrize(
    ("command", "files", "title", "name", "value"),
    [
        (SUPPLIERS, OFFERS, "Delivery limit", "max_frequency", 52),
        (SUPPLIERS, OFFERS, "max_frequncy", "max_frequency", 52),
        (f"policy f.csv {COSTS}", HISTORY, "MOQ", "min_order", 100),
        (f"policy f.csv {COSTS}", HISTORY, "Supplier lead time", "lead_time", 3),
        (f"replenish f.csv {COSTS}", FORECAST, "On hand", "initial_stock", 500),
        ("plan f.csv", FORECAST, "Opening balance", "initial_stock", 50),
        (f"{RETURNS} --policy minimax", LOOP, "Tolerance", "spread", 0.3),
        ("mix .", MIX, "Demand", "max_quantity", 10),
        ("mix .", MIX, "Upper limit", "max_quantity", 10),
        ("network .", NETWORK, "Line capacity", "capacity", 17),
        (
            f"order h.csv --stock f.csv {COSTS}",
            {"f": "item,on_hand | A,0", "h": HISTORY},
            "Units On Order",
            "on_order",
            90,
        ),
    ],
)
def test_a_column_that_may_hold_an_input_is_asked_about(solve, command, files, title, name, value):
    asked = solve(command, files, title, value)
    assert asked.exit_code == 2
    yes, no = (
        answer(solve(f"{command} {option}", files, title, value))
        for option in advice(asked.stderr.partition("Error:")[2])
    )
    assert yes == answer(solve(command, files, name, value)) != no == answer(solve(command, files))


def test_numbers_that_change_along_a_history_are_no_setting(solve):
    command = f"policy f.csv {COSTS}"
    result = solve(command, "item,period,demand,Delivery days | A,1,4,2 | A,2,6,3")
    assert answer(result) == answer(solve(command, HISTORY))
    assert "Warning: f.csv: not read: column Delivery days" in result.stderr


def test_an_option_that_gives_the_input_turns_the_question_into_a_warning(solve):
    result = solve(f"policy f.csv {COSTS} --lead-time 1", HISTORY, "lead_time_days", 30)
    assert answer(result) == answer(solve(f"policy f.csv {COSTS} --lead-time 1", HISTORY))
    assert "Warning: f.csv: not read: column lead_time_days" in result.stderr


@pytest.mark.parametrize(
    ("command", "files", "title", "warnings"),
    [
        (SUPPLIERS, OFFERS, "Obergrenze", 1),
        (SUPPLIERS, OFFERS, "Credit limit", 1),
        ("mix .", MIX, "Max temperature", 1),
        (f"policy f.csv {COSTS}", HISTORY, "Lead score", 0),
        (f"policy f.csv {COSTS}", HISTORY, "Lead time code", 0),
        ("plan f.csv", FORECAST, "Capacity used %", 0),
        (RETURNS, LOOP, "Forecast error", 1),
        (RETURNS, LOOP, "Collected", 1),
        (f"replenish f.csv {COSTS}", FORECAST, "min_order", 1),
        ("mix .", MIX, "Paint", 1),
        (f"policy f.csv {COSTS}", HISTORY, "Safety stock", 1),
        (f"policy f.csv {COSTS}", HISTORY, "Storage location", 0),
        (f"policy f.csv {COSTS}", HISTORY, "Min stock value", 1),
        (f"policy f.csv {COSTS}", HISTORY, "Price", 0),
    ],
)
def test_numbers_that_the_model_cannot_use_are_pointed_out(solve, command, files, title, warnings):
    result = solve(command, files, title, 7)
    assert answer(result) == answer(solve(command, files))
    assert result.stderr.count(f"no account of the numbers in column {title}") == warnings


@pytest.mark.parametrize(
    ("command", "files", "option"),
    [
        (SUPPLIERS, OFFERS, "--keep-order"),
        (SUPPLIERS, OFFERS, "--date-order day-first"),
        (SUPPLIERS, OFFERS, "--steps 5"),
        (f"{SUPPLIERS} --sweep demand-rate 9e4 1e5 --steps 2", OFFERS, "--demand-rate 5"),
        (RETURNS, LOOP, "--return-rate 3%"),
        (RETURNS, LOOP, "--fiscal-year-start 4"),
        (RETURNS, "demand,return_rate | 40,0.5", "--first-period 2"),
        ("mix .", MIX, "--add-repeats"),
        ("network .", NETWORK, "--skip-bought-parts"),
        ("network .", NETWORK, "--outflows"),
        ("network .", NETWORK, "--returns net"),
        ("plan f.csv", FORECAST, "--sd 5"),
        ("plan f.csv", FORECAST, "--interval-level 0.8"),
        ("plan f.csv", FORECAST, "--column actual=sd"),
    ],
)
def test_an_option_without_effect_is_warned_of(solve, command, files, option):
    plain, result = solve(command, files), solve(f"{command} {option}", files)
    assert answer(result) == answer(plain)
    assert re.search(f"Warning: .*{option.split()[0]}.* has no effect", result.stderr)


def test_options_that_work_raise_no_warning(solve):
    options = (
        "--date-order day-first --first-period 01/02/2027 --encoding utf-8 --sd 5 --separator ,"
    )
    text = "period,F | 01/01/2027,9 | 01/02/2027,8 | 01/03/2027,7"
    result = solve(f"plan f.csv {options} --column forecast=F", text)
    assert (len(answer(result)), "Warning" in result.stderr) == (2, False)


def test_options_for_text_do_nothing_to_a_workbook(run):
    path = Path(__file__).with_name("exports") / "merged-lead-time.xlsx"
    result = run(f"policy {path.as_posix()} {COSTS} --encoding cp1252")
    assert "Warning: --encoding cp1252 has no effect" in result.stderr


FRAME = {"period": [1, 2], "forecast": [90, 120], "sd": [20, 20]}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"blanks_as_zero": True}, "blanks_as_zero=True has no effect"),
        ({}, {"where_not": {"sd": 5}}, "never holds 5"),
        ({"period": [1, "Total"]}, {}, "totals are skipped"),
        ({"forecast": [-1, 120]}, {}, "slightly below 0"),
        ({"Line capacity": [9, 9]}, {}, "may hold capacity"),
    ],
)
def test_what_a_frame_loses_is_both_a_warning_and_a_note(changes, options, message):
    with pytest.warns(InputWarning, match=message) as caught:
        model = ProductionCatalogue(FRAME | changes, **options)
    (warning,) = caught
    assert (str(warning.message) in model.notes, warning.filename) == (True, __file__)


def test_the_command_says_it_once(solve):
    result = solve("plan f.csv", f"{FORECAST} | Total,210,40")
    (line,) = (line for line in result.stderr.splitlines() if "totals are skipped" in line)
    assert line.startswith("Warning: ")


def test_only_an_item_or_a_period_spans_columns():
    with pytest.raises(InputError, match="demand is given 2 columns"):
        InventoryCatalogue(
            {"a": [1], "b": [2]},
            columns={"demand": ["a", "b"]},
            fixed_cost=1,
            holding_cost=1,
            shortage_cost=9,
        )
