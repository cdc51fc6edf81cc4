"""An ordinary file gives what a clean one gives, or a message with the option that settles it."""

import io
import json
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from provender.cli import main
from provender.tables.formats import delimited, files as reading, workbook

ROWS = [
    ["item", "period", "forecast", "sd"],
    ["007", "2027-01-13", "1250.5", "30"],
    ["007", "2027-02-13", "980", "2.5"],
    ["Müller", "2027-01-13", "5", "1"],
]


def joined(rows=ROWS, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


CLEAN = joined()
GERMAN = joined(separator=";").replace("1250.5", "1.250,5").replace("2.5", "2,5")


def book(*sheets, formats=()):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets:
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in formats:
            sheet[cell].number_format = "000"
    content = io.BytesIO()
    made.save(content)
    return content.getvalue()


TYPED = [
    ROWS[0],
    [7, datetime(2027, 1, 13), 1250.5, 30],
    [7, datetime(2027, 2, 13), 980, "2.5"],
    ["Müller", datetime(2027, 1, 13), 5, 1],
]


def planned(result):
    assert result.exit_code == 0, result.stderr
    return [(row["item"], row["forecast"], row["production"]) for row in json.loads(result.stdout)]


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": joined(separator="\t", end="\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": GERMAN.encode("cp1252"),
    "old Mac line ends": joined(end="\r"),
    "bars": joined(separator="|"),
    "sep line": "sep=;\n" + GERMAN,
    "thousands": CLEAN.replace("1250.5", '"1,250.50"'),
    "forced text": CLEAN.replace("007", '="007"'),
    "titles": "Demand plan, north\nPrinted,2027-01-02,by,ERP\n\n" + CLEAN,
    "padding": ",,,,,\n" + joined([["", *row, ""] for row in ROWS]) + ",,,,,\n",
    "index": joined([[str(i - 1) if i else "", *row] for i, row in enumerate(ROWS)]),
    "totals": joined(
        [*ROWS[:3], ["007 Total", "", "2230.5", ""], ROWS[3], ["Grand Total", "", "2235.5", ""]]
    ),
    "nameless total": CLEAN + ",,2235.5,\n",
    "units and rules": joined([ROWS[0], ["", "", "pcs", "pcs"], ["-----"], *ROWS[1:]]),
    "footer": CLEAN + "\nSource: ERP\n",
    "repeated header": joined([*ROWS[:2], ROWS[0], *ROWS[2:]]),
    "synonyms": joined([[" SKU ", "Due Date", "Forecast (units)", "Std. Dev."], *ROWS[1:]]),
    "order": joined([ROWS[0], ROWS[2], ROWS[3], ROWS[1]])
    .replace("2027-01-13", "13/01/2027")
    .replace("2027-02-13", "13-Feb-27"),
    "workbook": book(
        ("Notes", [["Plan for 2027"]]), ("Data", [["Plan"], [], *TYPED]), formats=("A4", "A5")
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_an_ordinary_file_gives_the_clean_result(run, name):
    expected = planned(run("plan f.csv --format json", f=CLEAN))
    assert [row[:2] for row in expected] == [("007", 1250.5), ("007", 980), ("Müller", 5)]
    assert planned(run("plan f.csv --format json", f=SAME[name])) == expected
    assert (
        planned(CliRunner().invoke(main, "plan - --format json", input=Path("f.csv").read_bytes()))
        == expected
    )


@pytest.mark.parametrize(
    ("item", "encoding", "shown"),
    [
        ("ボルト", "cp932", "Shift JIS"),
        ("部品A", "cp932", "Shift JIS"),
        ("ﾎﾞﾙﾄ", "cp932", "Shift JIS"),
        ("Cafés", "cp1252", "Windows-1252"),
        ("Joe’s", "cp1252", "Windows-1252"),
        ("Ø 8", "cp1252", "Windows-1252"),
    ],
)
def test_a_guessed_encoding_is_shown(run, item, encoding, shown):
    result = run("plan f.csv --format json", f=CLEAN.replace("Müller", item).encode(encoding))
    assert planned(result)[-1][0] == item
    assert f"{shown}, as in {item!r}" in result.stderr


@pytest.mark.parametrize(
    ("content", "option", "forecasts"),
    [
        ("period;forecast;sd\n1;1.250;3", "--decimal comma", [1250]),
        ("period\tforecast\tsd\n1\t1,250\t3", "--decimal comma", [1.25]),
        ('period,forecast,sd\n1,"1,250",3', "--decimal point", [1250]),
        ('period,forecast,sd\n1,1.5,3\n2,2.5,3\n3,"1,5",3', "--decimal comma", None),
        ("period,forecast,sd\n01/02/2027,1,3\n02/01/2027,2,3", "--date-order day-first", [2, 1]),
        ("period,forecast,sd\nJan-27,1,1\nFeb-27,2,1\nLater,3,1", "--keep-order", [1, 2, 3]),
        ("item,period,forecast,sd\nA,1,4,3\n,2,5,3", "--fill-down", [4, 5]),
        ("period,Plan,sd\n1,4,3", "--column forecast=plan", [4]),
        ("period,mean,yhat,sd\n1,4,5,3", "--column forecast=yhat", [5]),
        ("period,forecast (thousands),sd\n1,4,3", '--column "forecast=forecast (thousands)"', [4]),
        (book(("A", TYPED), ("B", TYPED[:2])), "--sheet b", [1250.5]),
        (b"period,forecast,sd\n\x81\x20,4,3", "--encoding cp850", [4]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(run, content, option, forecasts):
    asked = run("plan f.csv", f=content)
    assert (asked.exit_code, asked.stdout) == (2, "")
    assert option.split()[0] in asked.stderr
    told = run(f"plan f.csv --format json {option}")
    assert (told.exit_code == 0 and [row["forecast"] for row in json.loads(told.stdout)]) == (
        forecasts or False
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace("980", "#DIV/0!"),
            "row 3, column forecast holds the spreadsheet error #DIV/0!",
        ),
        (CLEAN.replace("Müller", "#N/A"), "row 4, column item holds the spreadsheet error #N/A"),
        (CLEAN.replace("30", "10%"), "not a percentage"),
        (
            CLEAN.replace("2027-02-13", "2027-02-30") + "007,2027-03-13,1,1",
            "'2027-02-30' is not a date",
        ),
        (CLEAN.replace("2027-02-13", "13 Jan 2027"), "repeats period"),
        (
            book(("S", [*TYPED, ["B", 1, "#REF!", 1]])),
            "sheet S, row 5, column forecast holds the spreadsheet error",
        ),
        (book(("S", [*TYPED, ["B", 1, "=C2*2", 1]])), "row 5, column forecast holds a formula"),
        (book(("S", TYPED))[:-40], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old xls"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named_with_their_place(run, content, message):
    result = run("plan f.csv", f=content)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_supplier_named_total_can_be_kept(run):
    text = "supplier,price,unit_cost,dispatch_cost\nShell,1,0.4,0.2\nBP,1,0.4,0.2\nTotal,1,0.4,0.2"
    assert "--keep-totals" in run("suppliers f.csv", f=text).stderr
    assert len(json.loads(run("suppliers f.csv --keep-totals --format json").stdout)) == 3


def test_limits_are_checked_first(run, monkeypatch):
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2**21))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    assert "unpacks to more than the limit of 1 MiB" in run("plan f.csv", f=bomb.getvalue()).stderr
    with Path("f.csv").open("wb") as file:
        file.truncate(reading.MAX_FILE_BYTES + 1)
    assert "limit of 1,024 MiB" in run("plan f.csv").stderr
    for module, content in ((delimited, CLEAN), (workbook, book(("S", TYPED)))):
        monkeypatch.setattr(module, "MAX_CELLS", 10)
        assert "limit of 10 cells" in run("plan f.csv", f=content).stderr


@pytest.mark.parametrize(
    "names",
    [
        ["Jan 18", "Jan 25", "Feb 01", "Feb 08"],
        ["21-Dec", "28-Dec", "04-Jan", "11-Jan"],
        ["Nov-26", "Dec-26", "Mar-27", "Apr-27"],
        ["déc.-26", "janv.-27", "févr.-27", "mars-27"],
        ["3Q26", "4Q26", "1Q27", "2Q27"],
        ["w/c 21/12/2026", "w/c 28/12/2026", "w/c 04/01/2027", "w/c 11/01/2027"],
    ],
)
def test_periods_in_other_spellings_are_put_in_order(run, names):
    for given in (names, [names[i] for i in (1, 3, 0, 2)]):
        text = "period,forecast,sd\n" + "".join(f"{name},1,1\n" for name in given)
        assert [
            row["period"] for row in json.loads(run("plan f.csv --format json", f=text).stdout)
        ] == names
