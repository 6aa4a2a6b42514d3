"""A header and its rows, found among title rows, notes and other sheets."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from rhvrp.formats.limits import MAX_CELLS
from rhvrp.formats.lines import range_fault
from rhvrp.formats.tables import numerals
from rhvrp.formats.tables.headers import Synonyms, match_columns, simplified
from rhvrp.formats.tables.labels import Labels
from rhvrp.formats.tables.sheets import Row, Sheet, read_sheets
from rhvrp.formats.text import FileError, error_at, listed, located, logger, quoted, read_bytes
from rhvrp.model.arrays import LARGEST, FloatArray

Resemblance = Callable[[Sequence[str]], float]
"""How much a row looks like the header that is wanted: 0 for not at all, 1 for wholly."""

_HEADER_WITHIN = 30
_TEXT_COLUMNS = ("id", "name", "date", "from", "to", "region", "allowed", "depot", "route")
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")


class Table:
    """Rows of text under a header. Every error names the file and the row."""

    def __init__(self, sheet: Sheet, header: Row) -> None:
        self.place, self.delimiter, self.header = sheet.place, sheet.delimiter, header
        self.columns: dict[str, int] = {}
        self.short_rows: list[Row] = []
        self.rows = list(self._body(sheet))
        while len(self.rows) > 1 and _is_footer(self.rows[-1]):
            logger.info("%s: skipping this total or note.", self.at(self.rows.pop()))
        if not self.rows:
            raise error_at(self.at(header), "there are no rows under the header.")

    def at(self, row: Row) -> str:
        return f"{self.place}, row {row.position}"

    def name_columns(self, synonyms: Synonyms, required: Sequence[str] = ()) -> None:
        with located(self.at(self.header)):
            self.columns = match_columns(self.header.cells, synonyms)
        for column in required:
            if column not in self.columns:
                headings = listed([cell for cell in self.header.cells if cell], 8)
                raise error_at(self.at(self.header), f'no column is "{column}" among {headings}.')

    def unused_headings(self) -> list[str]:
        used = self.columns.values()
        return [text for index, text in enumerate(self.header.cells) if text and index not in used]

    def report_unused(self) -> None:
        if unused := self.unused_headings():
            logger.info("%s: not using the columns %s.", self.place, listed(unused))

    def heading(self, column: str) -> str:
        return self.header.cells[self.columns[column]]

    def texts(self, column: str, *, needed: bool = False) -> list[str]:
        """A column's cells, which are all empty if the column is absent."""
        index = self.columns.get(column)
        texts = ["" if index is None else str(row.cells[index]) for row in self.rows]
        if needed and "" in texts:
            raise error_at(self.at(self.rows[texts.index("")]), f"{column} is empty.")
        return texts

    def lookup(self, column: str, labels: Labels) -> list[int]:
        known: dict[str, int] = {}
        for row, text in zip(self.rows, self.texts(column, needed=True), strict=True):
            if text not in known:
                with located(self.at(row)):
                    known[text] = labels.index(text)
        return [known[text] for text in self.texts(column)]

    def require_distinct(self, what: str, keys: Sequence[object], shown: Sequence[str]) -> None:
        first: dict[object, Row] = {}
        for row, key, text in zip(self.rows, keys, shown, strict=True):
            if (earlier := first.setdefault(key, row)) is not row:
                cause = f"duplicate {what} {quoted(text)}: it is also in row {earlier.position}."
                raise error_at(self.at(row), cause)

    def numbers(self, column: str, low: float = 0, *, small: bool = False) -> FloatArray:
        """A column's numbers, with NaN for an empty cell. `small` ones have no thousands."""
        if column not in self.columns:
            return np.full(len(self.rows), np.nan)
        return self.block([self.columns[column]], lambda _: column, low, small=small)[:, 0]

    def block(
        self, indices: list[int], what: Callable[[str], str], low: float = 0, *, small: bool = False
    ) -> FloatArray:
        """The numbers of several columns. `what` turns a heading into the number's name."""
        written = {row.cells[i] for row in self.rows for i in indices if _is_text(row.cells[i])}
        marks = self._decimal_marks(written, small)
        known = {text: _value(text, marks) for text in written}
        values = np.empty((len(self.rows), len(indices)))
        for row, numbers in zip(self.rows, values, strict=True):
            cells = [row.cells[index] for index in indices]
            numbers[:] = [known[cell] if _is_text(cell) else float(cell) for cell in cells]
            for k in np.flatnonzero((numbers < low) | (numbers > LARGEST))[:1]:
                name, fault = what(self.header.cells[indices[k]]), _fault(cells[k], marks, low)
                raise error_at(self.at(row), f"{name} {quoted(cells[k])} {fault}")
        return values

    def _decimal_marks(self, texts: set[str], small: bool) -> dict[str, str | None]:
        """For each separator that stands before three digits, the column's decimal mark."""
        separators = {s for text in texts if (s := numerals.separator_in_doubt(text))}
        if small or not separators:
            return {separator: separator for separator in separators}
        if evident := numerals.evident_marks(texts):
            return dict.fromkeys(separators, evident.pop() if len(evident) == 1 else None)
        if len(separators) > 1:
            return dict.fromkeys(separators)
        return {s: numerals.likely_mark(s, texts, self._marks, self.delimiter) for s in separators}

    @cached_property
    def _marks(self) -> set[str]:
        labels = {self.columns.get(column) for column in _TEXT_COLUMNS}
        cells = {c for row in self.rows for i, c in enumerate(row.cells) if i not in labels}
        return numerals.evident_marks(cells)

    def _body(self, sheet: Sheet) -> Iterator[Row]:
        width, cells = len(self.header.cells), 0
        for row in sheet.rows():
            if row.position <= self.header.position or row.cells == self.header.cells:
                continue
            if row.cells[0].startswith("#") and not any(row.cells[1:]):
                continue
            if (cells := cells + width) > MAX_CELLS:
                raise error_at(self.place, f"the table is above the limit of {MAX_CELLS:,} cells.")
            if self.delimiter and any(row.cells[width:]):
                raise error_at(
                    self.at(row),
                    f"there are {len(row.cells)} cells under {width} headings. "
                    f"Put quotes around a value that contains {self.delimiter!r}.",
                )
            if self.delimiter and len(row.cells) < width:
                self.short_rows.append(row)
            yield Row(row.position, (row.cells + [""] * width)[:width])


def read_table(path: Path, resemblance: Resemblance, kind: str, layout: str) -> Table:
    """The table of this kind in the file. `layout` tells the user what its header should be."""
    sheets = read_sheets(read_bytes(path), path)
    found = [
        (kind in simplified(sheet.title), score, sheet, row)
        for sheet in sheets
        for row in first_rows(sheet)
        if (score := resemblance(row.cells)) > 0
    ]
    if not found:
        raise error_at(path, f"found no header of a {kind} table. It needs {layout}.")
    named, score, sheet, header = max(found, key=lambda option: option[:2])
    if any(o[:2] == (named, score) and o[2].title != sheet.title for o in found):
        logger.warning("%s: several sheets hold a %s table; reading this one.", sheet.place, kind)
    return Table(sheet, header)


def first_rows(sheet: Sheet) -> list[Row]:
    """The rows that may be a header. Text split at the wrong delimiter may give none."""
    rows: list[Row] = []
    with suppress(*([FileError] if sheet.delimiter else [])):
        rows.extend(islice(sheet.rows(), _HEADER_WITHIN))
    return rows


def _is_text(cell: str) -> bool:
    return not isinstance(cell, numerals.Stored)


def _is_footer(row: Row) -> bool:
    first, *rest = (cell for cell in row.cells if cell)
    is_sentence = not rest and len(first.split()) > 2
    return is_sentence or simplified(first) in _TOTALS


def _value(text: str, marks: dict[str, str | None]) -> float:
    """NaN for an empty cell, and infinity for one that cannot be read."""
    if text in ("", "-", "\N{EN DASH}"):
        return np.nan
    separator = numerals.separator_in_doubt(text)
    mark = marks[separator] if separator else "."
    value = numerals.parse(text, mark) if mark else None
    return np.inf if value is None else value


def _fault(text: str, marks: dict[str, str | None], low: float) -> str | None:
    separator = numerals.separator_in_doubt(text)
    if separator and marks[separator] is None:
        thousands = text.replace(separator, "")
        return f"is ambiguous. Write {thousands} for thousands, or {text}0 for a fraction."
    if numerals.parse(text) is not None:
        return range_fault(_value(text, marks), low)
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return "is not a finite number."
    has_unit = text[0].isdigit() and (text[-1].isalpha() or text[-1] in "%°³")
    return "is not a number. Remove the unit." if has_unit else "is not a number."
