"""The cells of a CSV file or a workbook as text, and writing cells to either."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from rhvrp.formats.tables.cells import CellValue, Row, Sheet
from rhvrp.formats.text import decode, detect_encoding, error_at, read_bytes, write_file

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def is_workbook(content: bytes) -> bool:
    """Return whether the bytes start as xlsx, ods or xls do."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(path: Path, encoding: str = "") -> list[Sheet]:
    """Return the visible sheets of a workbook, or a text file split at each usual delimiter.

    The delimiter under which the header is found is the right one. A sniffer goes by the rows'
    lengths, and a title misleads it.
    """
    content = read_bytes(path)
    if is_workbook(content):
        from rhvrp.formats.tables.workbooks import read_workbook

        return read_workbook(content, path)
    encoding = encoding or detect_encoding(content, path)
    rows = partial(_text_rows, decode(content, path, encoding), path)
    return [Sheet(str(path), partial(rows, d), delimiter=d, encoding=encoding) for d in ",;\t|"]


def write_table(path: Path, rows: Sequence[Sequence[CellValue]]) -> None:
    """Write xlsx or CSV, by the file's ending. No text becomes a formula."""
    if path.suffix.lower() == ".xlsx":
        from rhvrp.formats.tables.workbooks import workbook_bytes

        write_file(path, workbook_bytes(rows))
        return
    text = io.StringIO()
    csv.writer(text).writerows(map(_escape_formula, row) for row in rows)
    # Excel takes a file without the mark for the local code page.
    write_file(path, text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))


def _escape_formula(cell: CellValue) -> CellValue:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _text_rows(text: str, path: Path, delimiter: str) -> Iterator[Row]:
    tight = re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', text) if '" ' in text else text
    reader = csv.reader(io.StringIO(tight), delimiter=delimiter, skipinitialspace=True, strict=True)
    clean = _unwrapped if '="' in text else str.strip
    position = 1
    try:
        for raw in reader:
            if any(cells := list(map(clean, raw))):
                yield position, cells
            position = reader.line_num + 1
    except csv.Error as error:
        place = f"{path}, row {position}"
        raise error_at(place, f"the row cannot be split ({error}). Check its quotes.") from None


def _unwrapped(cell: str) -> str:
    """Return the text in a cell such as ="007", which exports write to make Excel keep zeros."""
    return re.sub('^="(.*)"$', r"\1", cell.strip())
