"""Merged and hidden cells, and workbooks other than xlsx."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from rhvrp import InputError, read
from rhvrp.formats.tables.sheets import is_merged
from rhvrp.formats.tables.numerals import StoredNumber
from rhvrp.formats.tables.sheets import read_sheets

CUSTOMERS = "id,x,y,demand\ndepot,0,0,\na,3,4,5\n"


def xlsx(text, merges="", hidden_rows=(), hidden_columns=""):
    """Rows are separated by semicolons, and cells by commas."""
    book = openpyxl.Workbook()
    for row in text.split(";"):
        book.active.append([float(c) if c[:1].isdigit() else c or None for c in row.split(",")])
    for area in merges.split():
        book.active.merge_cells(area)
    for row in hidden_rows:
        book.active.row_dimensions[row].hidden = True
    for column in hidden_columns:
        book.active.column_dimensions[column].hidden = True
    book.save(content := io.BytesIO())
    return content.getvalue()


def sheet(content):
    return read_sheets(content, Path("a"))[0]


def shown(content):
    """The rows as `xlsx` takes them, with a star on each merged cell."""
    rows = (",".join(c + "*" * is_merged(c) for c in row.cells) for row in sheet(content).rows())
    return ";".join(row.rstrip(",") for row in rows)


def test_a_cost_merged_down_holds_for_each_vehicle(save):
    fleet = xlsx("name,capacity,fixed_cost;van,5,1.125;truck,9,;bike,1,2", "C2:C3")
    instance = read(save("a.csv", CUSTOMERS), fleet=save("a.xlsx", fleet))
    assert [vehicle.fixed_cost for vehicle in instance.fleet] == [1.125, 1.125, 2]
    assert isinstance(list(sheet(fleet).rows())[2].cells[2], StoredNumber)


@pytest.mark.parametrize(
    ("text", "merges", "expected"),
    [
        ("route,id;north,a;,b;south,c", "A2:A3", "route,id;north*,a;north*,b;south,c"),
        ("id,mon,tue;a,8,;b,1,2", "B2:C2", "id,mon,tue;a,8*,8*;b,1,2"),
        ("id,mon,tue;a,8,;b,,", "B2:C3", "id,mon,tue;a,8*,8*;b,8*,8*"),
        ("id,demand,,x;a,8,,1", "B1:C1 B2:C2", "id,demand,,x;a,8,,1"),
        ("id,demand;a,8;,;b,2", "A2:A3 B2:B3", "id,demand;a,8;b,2"),
    ],
)
def test_a_value_is_marked_only_where_cells_share_it(text, merges, expected):
    assert shown(xlsx(text, merges)) == expected


@pytest.mark.parametrize(
    ("text", "merges"),
    [
        ("My fleet;name,capacity;van,5", "A1:B1"),
        ("2025;name,capacity;van,5", "A1:F1"),
        ("id,x,demand;a,1,5;Total,,5;Ring twice", "A3:B3 A4:C6"),
        ("id,place,,demand;a,1,2,5", "B1:C1"),
    ],
)
def test_titles_and_notes_stay(text, merges):
    assert shown(xlsx(text, merges)) == text


@pytest.mark.parametrize(
    ("header", "merges", "expected"),
    [
        ("id,Time window,;,from,to", "A1:A2 B1:C1", "id,Time window from,Time window to"),
        ("id,Time window,;,from,to", "B1:C1", "id,Time window from,Time window to"),
        (",Time window,;id,from,to", "B1:C1", "id,Time window from,Time window to"),
        ("id,Opening hours,;,from,to", "A1:A2 B1:C1", "id,from,to"),
        ("id,Position,;,x,y", "A1:A2 B1:C1", "id,x,y"),
        ("name,Cost,;,fixed,per km", "A1:A2 B1:C1", "name,fixed Cost,Cost per km"),
        ("id,x,demand;,,kg", "A1:A2 B1:B2", "id,x,demand (kg)"),
        ("id,x,y;,,", "A1:A2 B1:B2 C1:C2", "id,x,y"),
        ("date,Stores,;,1,2", "A1:A2 B1:C1", "date,1,2"),
        ("id,Position,;,x,y;,km,km", "A1:A3 B1:C1", "id,x (km),y (km)"),
        ("Plan;id,Position,;,x,y", "A1:C1 A2:A3 B2:C2", "Plan;id,x,y"),
    ],
)
def test_a_header_of_several_rows_becomes_one(header, merges, expected):
    assert shown(xlsx(f"{header};a,1,2", merges)) == f"{expected};a,1,2"


def test_hidden_rows_and_columns_are_named_if_they_hold_data():
    content = xlsx("id,x,y;a,1,2;b,1,2;c,1,2", hidden_rows=(2, 4, 9), hidden_columns="BH")
    rows, columns = sheet(content).caveats()
    assert "hidden rows 2, 4 too" in rows
    assert "hidden column B too" in columns
    assert sheet(xlsx("id;a", hidden_rows=[7])).caveats() == []


def ods(merged=True):
    def cell(value, span=""):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        start = f"<table:table-cell {span} office:value-type={kind}>"
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    rows = [
        cell("name") + cell("capacity") + cell("fixed_cost"),
        cell("van") + cell(5) + cell(1.125, 'table:number-rows-spanned="2"'),
        cell("truck") + cell(9) + "<table:covered-table-cell/>",
    ]
    if not merged:
        rows[1:] = [cell("van") + cell(5) + cell(2)]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    xml = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        '<table:table table:name="a">'
        '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
        + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        + "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", xml)
    return content.getvalue()


def xls():
    return (Path(__file__).parent / "fleet.xls").read_bytes()


@pytest.mark.parametrize("content", [ods, xls])
def test_ods_and_xls_are_read_with_their_merged_cells(content):
    assert shown(content()) == "name,capacity,fixed_cost;van,5,1.125*;truck,9,1.125*"
    assert "save it as xlsx" in sheet(content()).caveats()[0]


def test_an_ods_without_merged_cells_is_read():
    assert shown(ods(merged=False)) == "name,capacity,fixed_cost;van,5,2"


@pytest.mark.parametrize("content", [ods, xls])
def test_half_a_workbook_is_refused(content):
    with pytest.raises(InputError, match=r"^a: this is no readable"):
        shown(content()[:600])
