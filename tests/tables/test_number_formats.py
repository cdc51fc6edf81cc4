"""A unit that only a workbook's number format shows counts as if it were written."""

import openpyxl
import pytest

SUPPLIERS = "suppliers f.xlsx --demand-rate 100000 --holding-cost 200"
REPLENISH = "replenish f.xlsx --fixed-cost 400 --holding-cost 1 --shortage-cost 9"
OFFERS = [
    ["supplier", "price", "unit_cost", "dispatch_cost"],
    ["V", 1000, 800, 30000],
    ["H", 1000.2, 790, 36000],
]
FORECAST = [
    ["period", "forecast", "sd", "lead_time"],
    ["2027-01", 90, 20, 1],
    ["2027-02", 120, 20, 1],
]
DOLLARS = [
    '"$"#,##0_);("$"#,##0)',
    "$#,##0.00",
    r"\$0",
    "[$$-409]#,##0.00;[Red]-[$$-409]#,##0.00",
    r"#,##0.00\ [$USD]",
    '_("$"* #,##0.00_);_("$"* (#,##0.00);_("$"* "-"??_);_(@_)',
    '"$"#,##0.0,"K"',
    'General" USD"',
]


@pytest.fixture
def solve(run):
    def invoke(command, rows, formats=()):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells, code in dict(formats).items():
            for row in book.active[cells]:
                for cell in row:
                    cell.number_format = code
        book.save("f.xlsx")
        return run(command)

    return invoke


@pytest.mark.parametrize("dollars", DOLLARS)
def test_rows_in_two_currencies_are_refused(solve, dollars):
    result = solve(SUPPLIERS, OFFERS, {"B2:D2": dollars, "B3:D3": "[$¥-411]#,##0"})
    assert result.exit_code == 2
    assert "row 3, column price, by its number format, in '¥'" in result.stderr


@pytest.mark.parametrize("other", [*DOLLARS, "0.00", "0.0E+00", '0,"k"', '0 "net"', "[$-409]0"])
def test_formats_that_agree_change_nothing(solve, other):
    result = solve(SUPPLIERS, OFFERS, {"B2:D2": DOLLARS[0], "B3:D3": other})
    assert (result.stdout, result.stderr) == (solve(SUPPLIERS, OFFERS).stdout, "")


@pytest.mark.parametrize(
    ("command", "rows", "formats", "named"),
    [
        (SUPPLIERS, OFFERS, {"B2:C3": "0 €", "D2:D3": '0 "k€"'}, "'€' 'k€'"),
        (REPLENISH, FORECAST, {"B2:B3": '0.0" t"', "C2:C3": r"0\ \k\g"}, "'t' 'kg'"),
        (REPLENISH, FORECAST, {"D2:D3": '0 "days"'}, "'days' months"),
    ],
)
def test_other_units_must_agree_too(solve, command, rows, formats, named):
    result = solve(command, rows, formats)
    assert result.exit_code == 2
    assert all(name in result.stderr.partition("Error:")[2] for name in named.split())


@pytest.mark.parametrize(
    ("command", "rows", "formats"),
    [
        (SUPPLIERS, [["supplier", "price (EUR)", *OFFERS[0][2:]], *OFFERS[1:]], {"B2:D3": "$0"}),
        (REPLENISH, FORECAST, {"C2:C3": "0%"}),
        (REPLENISH, FORECAST, {"B2:D3": '0 "pcs"'}),
    ],
)
def test_a_format_that_may_be_a_slip_only_warns(solve, command, rows, formats):
    plain, result = solve(command, rows), solve(command, rows, formats)
    assert (result.exit_code, result.stdout) == (0, plain.stdout)
    assert result.stderr.count("taken as they stand") == 1


def test_a_currency_format_over_other_numbers_says_nothing(solve):
    plain, result = solve(REPLENISH, FORECAST), solve(REPLENISH, FORECAST, {"B2:D3": "$0"})
    assert (result.stdout, result.stderr) == (plain.stdout, plain.stderr)
