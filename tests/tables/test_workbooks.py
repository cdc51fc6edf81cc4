"""Workbooks as other programs than Excel write them."""

import io
import zipfile

import pytest

from provender import InputError
from provender.tables.formats import grid, workbook

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
SPACES = (
    f'xmlns="{MAIN}" xmlns:same="{MAIN}" xmlns:r="{LINKS}" xmlns:other="urn:other" '
    'xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006"'
)
STYLES = '<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs>'
ROW = '<row><c t="s"><v>0</v></c><c s="1"><v>46388</v></c><c><v>12</v></c></row>'
READ = [["Café", "2027-01-01", "12"]]


def book(
    rows=ROW,
    *,
    after="",
    styles=STYLES,
    strings="<si><t>Café</t></si>",
    name=str,
    target=str,
    encode=str.encode,
):
    def links(**targets):
        each = (
            f'<Relationship Id="{kind}" Type="{LINKS}/{kind}" Target="{target(path)}"/>'
            for kind, path in targets.items()
        )
        return f"<Relationships>{''.join(each)}</Relationships>"

    sheets = '<sheets><sheet name="S" r:id="worksheet"/></sheets>'
    parts = {
        "_rels/.rels": links(officeDocument="xl/my book.xml"),
        "xl/_rels/my book.xml.rels": links(
            worksheet="sheets/sheet 1.xml", styles="/xl/styles.xml", sharedStrings="../text.xml"
        ),
        "xl/my book.xml": f"<workbook {SPACES}>{sheets}</workbook>",
        "xl/styles.xml": f"<styleSheet {SPACES}>{styles}</styleSheet>",
        "text.xml": f"<sst {SPACES}>{strings}</sst>",
        "xl/sheets/sheet 1.xml": f"<worksheet {SPACES}><sheetData>{rows}</sheetData>{after}"
        "</worksheet>",
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, text in parts.items():
            archive.writestr(name(path), encode(text))
    return content.getvalue()


def read(content):
    sheet = workbook.Workbook(content, "f.xlsx").grid("S", pytest.fail)
    return [sheet.texts(row) for row in range(len(sheet))]


SPELLINGS = [str, str.upper, lambda s: s.replace("/", "\\"), lambda s: s.replace(" ", "%20")]


@pytest.mark.parametrize("name", [*SPELLINGS, "/{}".format])
@pytest.mark.parametrize("target", SPELLINGS)
def test_any_spelling_of_a_parts_name(name, target):
    assert read(book(name=name, target=target)) == READ


@pytest.mark.parametrize(
    ("mark", "declared", "encoding"),
    [
        ("\ufeff", "UTF-16", "utf-16-le"),
        ("\ufeff", "UTF-16", "utf-16-be"),
        ("", "UTF-16", "utf-16-le"),
        ("", "UTF-16", "utf-16-be"),
        ("", "UTF-16", "utf-8"),
        ("\ufeff", "UTF-8", "utf-8"),
        ("", "windows-1252", "cp1252"),
    ],
)
def test_any_encoding_of_the_parts(mark, declared, encoding):
    def encode(text):
        return f'{mark}<?xml version="1.0" encoding="{declared}"?>{text}'.encode(encoding)

    long = "é€" * 200_000
    rows = f'{ROW}<row><c t="inlineStr"><is><t>{long}</t></is></c></row>'
    assert read(book(rows, encode=encode)) == [*READ, [long]]


def either(choice, fallback=None):
    rest = "" if fallback is None else f"<mc:Fallback>{fallback}</mc:Fallback>"
    first = f'<mc:Choice Requires="other">{choice}</mc:Choice>'
    return f"<mc:AlternateContent>{first}{rest}</mc:AlternateContent>"


@pytest.mark.parametrize(
    "wrap",
    [
        lambda right, wrong: either(wrong, right),
        lambda right, wrong: either(right),
        lambda right, wrong: either(wrong, "") + right,
        lambda right, wrong: either(wrong, either(wrong, right)),
        lambda right, wrong: either(either(wrong, either(right))),
    ],
)
def test_alternative_content_is_read_once(wrap):
    plain, date = '<xf numFmtId="0"/>', '<xf numFmtId="14"/>'
    cell = "<c><v>12</v></c>"
    for part in (
        {"styles": STYLES.replace(plain, wrap(plain, date))},
        {"styles": wrap(STYLES, f"<cellXfs>{date}</cellXfs>")},
        {"strings": wrap("<si><t>Café</t></si>", "<si><t>Tea</t></si>")},
        {"strings": f"<si><r>{wrap('<t>Café</t>', '<t>Tea</t>')}</r></si>"},
        {"rows": wrap(ROW, f"<row>{cell}</row>")},
        {"rows": ROW.replace(cell, wrap(cell, "<c><v>99</v></c>"))},
    ):
        assert read(book(**part)) == READ


def test_choices_without_end_are_refused():
    rows = ROW
    for _ in range(100):
        rows = either(rows)
    with pytest.raises(InputError, match="nested too deeply"):
        read(book(rows))


def test_only_the_sheets_own_rows_and_cells_count():
    button = "<controls><from><other:col>5</other:col><other:row>1</other:row></from></controls>"
    extension = f'<extLst><ext>{ROW}<col hidden="1"/><mergeCell ref="?"/></ext></extLst>'
    rows = ROW.replace(
        "<v>12</v>", "<same:v>12</same:v><other:v>3</other:v><extLst><t>4</t></extLst>"
    )
    rows += '<row r="1048576"/><other:row/>'
    assert read(book(rows, after=either(button) + extension)) == READ


@pytest.mark.parametrize(
    ("shown", "codes"),
    [
        ("12", ['0 "pcs; net"', r"0\ \p\c\s", "0 pcs", "0 mm", "#,##0.00 USD", "0_s", "*s0"]),
        ("12", ["[Red]0;[Magenta]-0", "[$SEK-41D] 0", "0.0E+00", "General", "Standard", "@", ""]),
        ("12", ['"days"', r'\"0" days"', "0;yyyy", 'General" days"']),
        ("1900-01-12", ['"a;b" yyyy-mm-dd', r"\;d/m", "[$-409]mmm-yy;@", '[=0]"";d.m.yy']),
        ("1900-01-12", ["DD.MM.YYYY", "d/m h:00", "d/m h:mm:ss.000", "yyyy-mm-01", r"\\d"]),
        ("12 days, 0:00:00", ["[h]:mm", '"a;b" [mm]:ss', "[S].00"]),
    ],
)
def test_a_number_format_is_a_date_only_by_its_own_letters(shown, codes):
    for code in codes:
        own = f"<numFmts><numFmt numFmtId='164' formatCode='{code}'/></numFmts>"
        styles = f'{own}<cellXfs><xf numFmtId="164"/></cellXfs>'
        assert read(book("<row><c><v>12</v></c></row>", styles=styles)) == [[shown]], code


STRAY = '<row><c r="B9"><v>1</v></c><c r="E9"><v>2</v></c><c r="XFD9"><v>3</v></c></row>'


def test_a_stray_value_far_out_pads_no_other_row(monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 100)
    merges = '<mergeCells><mergeCell ref="XFD9:XFD10"/></mergeCells>'
    sheet = workbook.Workbook(book(ROW * 8 + STRAY, after=merges), "f.xlsx").grid("S", pytest.fail)
    assert sheet.block(0, 9).shape == (9, 7)
    assert [sheet.texts(0), sheet.texts(8)] == [*READ, ["", "1", "", "", "2", "", "3"]]
    assert sheet.merged == [(9, 6, 10, 6)]


def test_a_sheet_that_is_too_large_names_its_farthest_cell(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="as far as XFD9"):
        read(book(ROW * 8 + STRAY))
