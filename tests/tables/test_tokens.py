"""The kernel's cells, against the standard library's csv and against XML written by hand."""

import csv
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from provender import InputError, InputWarning, _core
from provender._checks import memory
from provender.tables.formats.delimited import split
from provender.tables.formats.files import read_table
from provender.tables.options import Reading


@settings(max_examples=600)
@given(st.text('aé1,,;"" \r\n\n§', max_size=14), st.sampled_from(",; §"))
@pytest.mark.slow
def test_text_is_split_as_the_standard_library_splits_it(text, separator):
    def ours():
        grid = split(text.encode(), "f", (), Reading(note=print, separator=separator))
        return {int(number): grid.texts(row) for row, number in enumerate(grid.numbers)}

    lines = io.StringIO(text, newline="")
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        with pytest.raises(InputError, match="not valid CSV"):
            ours()
    else:
        trimmed = ([cell.strip() for cell in row] for row in rows)
        assert ours() == {number: row for number, row in enumerate(trimmed, 1) if any(row)}


def test_a_cell_may_be_longer_than_any_buffer():
    long = "é," * 100_000
    grid = split(f'a,"{long}",b'.encode(), "f", (), Reading(note=print, separator=","))
    assert grid.texts(0) == ["a", long, "b"]


@given(st.lists(st.floats(), min_size=20))
def test_floats_are_written_as_python_writes_them(values):
    values += [1e-4, 9.9e-5, 1e16, 9999999999999998.0, 1e100, -0.0]
    expected = [repr(value) if np.isfinite(value) else "" for value in values]
    assert _core.tables.float_texts(np.array(values)) == expected


STRICT = "http://purl.oclc.org/ooxml"
FORMATS = (
    '<numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts>'
    '<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs>'
)


@pytest.fixture
def sheet(tmp_path):
    """Reads cells under a title, from a strict workbook whose tags all have a prefix."""

    def read(rows, *, strings="", settings=""):
        def part(root, inner):
            inner = inner.replace("<", "<x:").replace("<x:/", "</x:")
            spaces = f'xmlns:x="{STRICT}/spreadsheetml/main" xmlns:r="{STRICT}/relationships"'
            return f"<x:{root} {spaces}>{inner}</x:{root}>"

        def links(**targets):
            each = (
                f'<Relationship Id="{kind}" Type="{STRICT}/{kind}" Target="{target}"/>'
                for kind, target in targets.items()
            )
            return f"<Relationships>{''.join(each)}</Relationships>"

        title = '<row><c t="inlineStr"><is><t>item</t></is></c></row>'
        body = "".join(row if row.startswith("<row") else f"<row>{row}</row>" for row in rows)
        sheets = '<sheets><sheet name="S" r:id="worksheet"/></sheets>'
        parts = {
            "_rels/.rels": links(officeDocument="xl/book.xml"),
            "xl/_rels/book.xml.rels": links(
                worksheet="/s.xml", styles="f.xml", sharedStrings="t.xml"
            ),
            "xl/book.xml": part("workbook", settings + sheets),
            "xl/f.xml": part("styleSheet", FORMATS),
            "xl/t.xml": part("sst", strings),
            "s.xml": part("worksheet", f"<sheetData>{title}{body}</sheetData>"),
        }
        with zipfile.ZipFile(tmp_path / "f.xlsx", "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, content)
        notes = []
        table = read_table(tmp_path / "f.xlsx", ["item"], Reading(note=notes.append))
        assert table.header == ["item"]
        return table.peek(0), notes

    return read


def test_cells_read_as_excel_shows_them(sheet):
    strings = (
        "<si><t>Box005F_1</t></si><si><t>A_x000D_</t></si><si><t>_x005F_x0041_ &amp; "
        "&#233;</t></si>"
        "<si><r><t>東</t></r><r><t>京</t></r><rPh><t>トウキョウ</t></rPh></si>"
    )
    cells = {
        **{
            f'<c t="s"><v>{k}</v></c>': text
            for k, text in enumerate(["Box005F_1", "A", "_x0041_ & é", "東京"])
        },
        '<c s="1"><v>46398</v></c>': "2027-01-11",
        '<c s="1"><v>46398.5</v></c>': "2027-01-11 12:00:00",
        '<c t="d"><v>2027-01-11T00:00:00Z</v></c>': "2027-01-11",
        '<c s="2"><v>7</v></c>': "007",
        "<c><v>123456789012345678</v></c>": "123456789012345678",
        '<c t="b"><v>1</v></c>': "True",
        '<c t="e"><f>1/0</f><v>#DIV/0!</v></c>': "#DIV/0!",
        "<c><f>1+1</f></c>": "#FORMULA",
        "<c><f>1-1</f><v>0</v></c>": "0",
        '<c><v>1.5</v></c><c r="XFD9" s="1"/>': "1.5",
    }
    assert sheet(cells, strings=strings) == (list(cells.values()), [])


def test_dates_may_count_from_1904(sheet):
    found, _ = sheet(['<c s="1"><v>44936</v></c>'], settings='<workbookPr date1904="1"/>')
    assert found == ["2027-01-11"]


@pytest.mark.parametrize(("other", "expected"), [(0, ["#FORMULA"] * 2), (5, ["0", "5"])])
def test_zeros_are_uncalculated_only_if_no_formula_beside_them_has_a_value(sheet, other, expected):
    cells = [f"<c><f>B1</f><v>{value}</v></c>" for value in (0, other)]
    assert sheet(cells, settings='<calcPr fullCalcOnLoad="1"/>')[0] == expected


def test_hidden_rows_are_read_with_a_warning(sheet):
    with pytest.warns(InputWarning, match="hidden or filtered out is read too, in row 2"):
        found, _ = sheet(['<row hidden="1"><c><v>1</v></c></row>', "<c><v>2</v></c>"])
    assert found == ["1", "2"]


@pytest.mark.parametrize(
    "row", ['<c t="s"><v>9</v></c>', '<c r="ZZZZ1"/>', "<c><v>1</c>", '<row r="9999999"></row>']
)
def test_a_damaged_sheet_is_refused(sheet, row):
    with pytest.raises(InputError, match="sheet S is damaged"):
        sheet([row])


@pytest.mark.slow
@pytest.mark.parametrize("parts", [1, 64])
def test_a_text_of_many_megabytes_is_refused(sheet, parts):
    runs = f"<r><t>{'a' * (2**24 // parts)}</t></r>" * parts
    with pytest.raises(InputError, match="too long for a cell"):
        sheet([f'<c t="inlineStr"><is>{runs}</is></c>'])


def test_a_file_is_refused_before_it_outgrows_the_memory(run, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 70e6)
    Path("f.csv").write_bytes(b"1,2\n" * 2_500_000)
    assert "reading f.csv would need about 0.14 GB of memory" in run("plan f.csv").stderr
