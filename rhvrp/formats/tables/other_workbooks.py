"""Workbooks in xls and ods, through calamine."""

import datetime
import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rhvrp.formats.tables.cells import Sheet, SheetRow
from rhvrp.formats.tables.merges import Merge
from rhvrp.formats.tables.worksheets import Arrangement, cell_text, check_size, laid_out
from rhvrp.formats.text import error_at

_CAVEAT = (
    "in xls and ods, a formula's error may read as an empty cell, an id loses zeros that only its "
    "format shows, and hidden rows are read without notice. If that matters, save it as xlsx."
)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_DAY_ZERO = datetime.datetime(1899, 12, 31)


def read_xls_or_ods(content: bytes, path: Path) -> list[Sheet]:
    """The visible sheets. A formula counts as the value that was saved with it."""
    is_xls = not content.startswith(b"PK")
    with _readable(path):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        ods_merges = {} if is_xls else _ods_merges(content)
    titles = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ]
    if not titles:
        raise error_at(path, "the workbook has no visible sheet.")

    def view(title: str) -> Sheet:
        place = f"{path}, sheet {title}" if len(titles) > 1 else str(path)
        sheet = cache(partial(_load, book, title, place, is_xls))

        def arrangement() -> Arrangement:
            merges = _xls_merges(sheet()) if is_xls else ods_merges[title]
            return Arrangement(merges, [], [])

        return laid_out(place, title, lambda: _rows(sheet()), arrangement, _CAVEAT)

    return [view(title) for title in titles]


@contextmanager
def _readable(place: object) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in Rust is no Exception.
        raise error_at(
            place, "this is no readable workbook. Save it as xlsx or CSV, without a password."
        ) from None


def _load(book: CalamineWorkbook, title: str, place: str, is_xls: bool) -> CalamineSheet:
    with _readable(place):
        sheet = book.get_sheet_by_name(title, load_merged_cells=is_xls)
    last_row, last_column = sheet.end or (0, 0)
    check_size((last_row + 1) * (last_column + 1), place)
    return sheet


def _rows(sheet: CalamineSheet) -> Iterator[SheetRow]:
    for position, values in enumerate(sheet.to_python(skip_empty_area=False), 1):
        if any(texts := [_text(value) for value in values]):
            yield SheetRow(position, texts)


def _text(value: object) -> str:
    """24:00 and later are stored as the first days of 1900."""
    if type(value) is datetime.date:
        value = datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.datetime) and value.year == 1900:
        value -= _DAY_ZERO
    return cell_text(value)


def _xls_merges(sheet: CalamineSheet) -> list[Merge]:
    return [
        Merge(range(top + 1, bottom + 2), range(left, right + 1))
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
    ]


def _ods_merges(content: bytes) -> dict[str, list[Merge]]:
    """By the sheet's title. calamine has none for ods."""
    merges: dict[str, list[Merge]] = defaultdict(list)
    title, position = "", 1
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as xml:
        for event, element in ElementTree.iterparse(xml, ("start", "end")):
            if (event, element.tag) == ("start", f"{_TABLE}table"):
                title, position = element.get(f"{_TABLE}name", ""), 1
            elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
                merges[title].extend(_merges_in(element, position))
                position += _number(element, "rows-repeated")
                element.clear()
    return merges


def _merges_in(row: ElementTree.Element, position: int) -> Iterator[Merge]:
    column = 0
    for cell in row:
        height, width = _number(cell, "rows-spanned"), _number(cell, "columns-spanned")
        if height > 1 or width > 1:
            yield Merge(range(position, position + height), range(column, column + width))
        column += _number(cell, "columns-repeated")


def _number(element: ElementTree.Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))
