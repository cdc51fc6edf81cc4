"""Files in the layouts of real exports. Each piece of advice is tested by following it."""

import json
from pathlib import Path

import pytest

from history_reading import advice, by_item, read

EXPORTS = Path(__file__).with_name("exports")
POLICY = "policy --fixed-cost 64 --holding-cost 1 --shortage-cost 9 --format json"


def rows_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture
def history(tmp_path):
    def read_export(arguments):
        name, _, options = arguments.partition(" ")
        return read(tmp_path, (EXPORTS / name).read_bytes(), options)

    return read_export


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("month-subtotals-among-weeks.csv", {"A1": [10] * 8}),
        ("year-week-titles.csv", {"A1": [10] * 12 + [50] * 14}),
        ("two-row-qty-value.csv", {"A1": [10, 12, 9]}),
        ("qty-amt.csv", {"A1": [10, 12, 9]}),
        ("datum.csv", {"Bolt": [10, 12, 9], "Nut": [1, 2, 2]}),
        ("dash-zero.csv", {"A1": [0, 0, 60, 0, 0, 0], "B2": [5, 4, 0, 6, 5, 4]}),
        ("daily-by-column.csv --sum-by week", {"Bolt": [20, 20], "Nut": [3, 3]}),
        ("spelt-quarters.csv", {"A1": [4, 5, 6]}),
        ("filter-row-above-header.csv", {"A1": [10, 12, 9], "B2": [3, 4, 5]}),
        ("ledger-signs.csv --sum-by month --outflows", {"A1": [90, 95]}),
    ],
)
def test_an_export_is_read(history, arguments, expected):
    assert by_item(history(arguments)) == expected


@pytest.mark.parametrize("options", ["", "--fill-down"])
def test_a_merged_setting_holds_for_all_its_rows(history, options):
    found = history(f"merged-lead-time.xlsx {options}")
    assert by_item(found) == {"A": [5, 6], "B": [5, 6]}
    assert found["costs"]["lead_time"].tolist() == [4, 4]


@pytest.mark.parametrize(
    ("arguments", "option", "expected"),
    [
        ("repeated-dates-by-column.csv", "--sum-by day", {"Bolt": [20] * 3, "Nut": [3] * 3}),
        ("posting-date.csv", "--sum-by week", {"A1": [30, 0, 10, 0, 0, 0, 0, 0, 20]}),
        (
            "material-beats-product.csv --sum-by month",
            "--column item=Product",
            {"Chair": [10, 12], "Table": [3, 0], "Shelf": [0, 7]},
        ),
        ("yy-mm-dd.csv --sum-by month", "--date-order year-first", {"A1": [100, 90, 10]}),
        ("ledger-signs.csv --sum-by month", '--where "Entry Type=Sale"', {"A1": [90, 95]}),
        ("returns-net-negative.csv --sum-by week", "--returns net", {"A1": [30, 0, 25, 28]}),
        (
            "stacked-header.xlsx",
            "--last-period 2027-01-04",
            {"A1": [10, 12, 9, 11], "B2": [3, 4, 5, 4]},
        ),
    ],
)
def test_an_export_is_asked_about(run, history, arguments, option, expected):
    asked = run(f"{POLICY} {EXPORTS.as_posix()}/{arguments}")
    offered = advice(asked.stderr.partition("Error:")[2])
    assert (asked.exit_code, option in offered) == (2, True)
    followed = {each: by_item(history(f"{arguments} {each}")) for each in offered}
    assert followed[option] == expected


def test_one_line_says_what_was_read(run, history):
    (line,) = run(f"{POLICY} {EXPORTS.as_posix()}/pivot-blanks.csv").stderr.splitlines()
    for fact in ("2 items", "6 periods, 2027-01 to 2027-06", "Item as item", "6 blanks"):
        assert fact in line
    assert by_item(history(f"pivot-blanks.csv {advice(line)[0]}"))["A1"] == [0, 0, 60, 0, 0, 0]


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
