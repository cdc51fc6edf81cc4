"""Files in the layouts of real exports. Each piece of advice is tested by following it."""

import json
from pathlib import Path

import pytest

from history_reading import advice

EXPORTS = Path(__file__).with_name("exports")
POLICY = "policy --fixed-cost 64 --holding-cost 1 --shortage-cost 9 --format json"


def rows_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def policies(result):
    return {row["item"]: (row["reorder_point"], row["order_up_to"]) for row in rows_of(result)}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("month-subtotals-among-weeks.csv", {"A1": (6, 40)}),
        ("year-week-titles.csv", {"A1": (38, 60)}),
        ("two-row-qty-value.csv", {"A1": (6, 42)}),
        ("qty-amt.csv", {"A1": (6, 42)}),
        ("merged-lead-time.xlsx --fill-down", {"A": (24, 50), "B": (24, 50)}),
        ("merged-lead-time.xlsx", {"A": (24, 50), "B": (24, 50)}),
        ("datum.csv", {"Bolt": (6, 42), "Nut": (0, 15)}),
        ("dash-zero.csv", {"A1": (43, 60), "B2": (1, 24)}),
        ("daily-by-column.csv --sum-by week", {"Bolt": (15, 60), "Nut": (0, 21)}),
        ("spelt-quarters.csv", {"A1": (2, 26)}),
        ("filter-row-above-header.csv", {"A1": (6, 42), "B2": (1, 24)}),
        ("ledger-signs.csv --sum-by month --outflows", {"A1": (85, 95)}),
    ],
)
def test_an_export_is_read(run, arguments, expected):
    assert policies(run(f"{POLICY} {EXPORTS.as_posix()}/{arguments}")) == expected


@pytest.mark.parametrize(
    ("arguments", "option", "item", "expected"),
    [
        ("repeated-dates-by-column.csv", "--sum-by day", "Bolt", (15, 60)),
        ("posting-date.csv", "--sum-by week", "A1", (9, 30)),
        ("material-beats-product.csv --sum-by month", "--column item=Product", "Chair", (7, 34)),
        ("yy-mm-dd.csv --sum-by month", "--date-order year-first", "A1", (84, 110)),
        ("ledger-signs.csv --sum-by month", '--where "Entry Type=Sale"', "A1", (85, 95)),
        ("returns-net-negative.csv --sum-by week", "--returns net", "A1", (21, 58)),
        ("stacked-header.xlsx", "--last-period 2027-01-04", "A1", (6, 43)),
    ],
)
def test_an_export_is_asked_about(run, arguments, option, item, expected):
    command = f"{POLICY} {EXPORTS.as_posix()}/{arguments}"
    asked = run(command)
    offered = advice(asked.stderr.partition("Error:")[2])
    assert (asked.exit_code, option in offered) == (2, True)
    followed = {each: policies(run(f"{command} {each}")) for each in offered}
    assert followed[option][item] == expected


def test_one_line_says_what_was_read(run):
    command = f"{POLICY} {EXPORTS.as_posix()}/pivot-blanks.csv"
    (line,) = run(command).stderr.splitlines()
    for fact in ("2 items", "6 periods, 2027-01 to 2027-06", "Item as item", "6 blanks"):
        assert fact in line
    assert policies(run(f"{command} {advice(line)[0]}"))["A1"] == (43, 60)


def test_names_that_are_spelt_alike_share_one_note(run):
    assert run(f"{POLICY} {EXPORTS.as_posix()}/case-notes.csv").stderr.count("spelt") == 1


def test_formulas_that_a_script_stored_as_zero_are_refused(run):
    result = run(f"plan {EXPORTS.as_posix()}/uncalculated.xlsx")
    assert "row 2, column sd holds a formula that was never calculated" in result.stderr


def test_a_fiscal_year_keeps_its_order_or_is_asked_about(run):
    header, *rows = (EXPORTS / "fiscal-year-plan.csv").read_text().splitlines()

    def forecasts(options, rows):
        result = run(f"plan f.csv --format json {options}", f="\n".join([header, *rows]))
        return [row["forecast"] for row in rows_of(result)]

    assert forecasts("", rows) == [10, 20, 30, 40, 50, 60]
    (option,) = advice(run("plan f.csv", f="\n".join([header, *sorted(rows)])).stderr)
    assert forecasts(option, sorted(rows)) == [10, 20, 30, 40, 50, 60]


def wheels(run, folder):
    """What is made of them, after following the first advice, if there is any."""
    command = f"network {folder} --target-hours requirement --format json"
    result = run(command)
    if result.exit_code:
        result = run(f"{command} {advice(result.stderr.partition('Error:')[2])[0]}")
    return [row["production"] for row in rows_of(result) if row["item"] == "Wheel"]


@pytest.mark.parametrize(
    "name", ["header-quantity", "same-part-twice", "bought-part", "child-named-item", "operations"]
)
def test_bills_of_materials(run, name):
    assert wheels(run, f"{EXPORTS.as_posix()}/bom-{name}") == pytest.approx([40, 80])


def test_a_network_over_fourteen_months(run):
    expected = [40 * month for month in range(1, 15)]
    assert wheels(run, f"{EXPORTS.as_posix()}/net-14-months") == pytest.approx(expected)


def test_a_network_from_order_lines(run):
    Path("in").mkdir()
    for name in ("items.csv", "bom.csv"):
        Path("in", name).write_bytes((EXPORTS / "net-14-months" / name).read_bytes())
    lines = "Cart,2027-01-04,4\nCart,2027-01-04,6\nCart,2027-01-06,20"
    Path("in/demand.csv").write_text(f"Item No.,Posting Date,Quantity\n{lines}")
    assert wheels(run, "in") == pytest.approx([40, 0, 80], abs=1e-6)
