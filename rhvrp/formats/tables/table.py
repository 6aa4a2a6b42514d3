"""The cells under a header, in which every column must be accounted for."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import product
from logging import WARNING
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhvrp.formats.benchmarks.lines import range_fault
from rhvrp.formats.tables import suggest, values
from rhvrp.formats.tables.cells import UNCOMPUTED, Row
from rhvrp.formats.tables.columns import COLUMNS, LOADS, Column, tables_with
from rhvrp.formats.tables.header import find_header, positions, rank, stated
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.layout import LABEL, UNUSED, Entry, column_key
from rhvrp.formats.tables.questions import Reading, ask
from rhvrp.formats.tables.units import Unit, split_unit, unit_in_titles, unit_named
from rhvrp.formats.text import FileError, PathLike, error_at, quoted
from rhvrp.model.arrays import LARGEST, BoolArray, FloatArray, IntArray

Cells = NDArray[Any]

_FORMULA_FAULTS = {UNCOMPUTED, "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}
_SAMPLE = 200


def each(function: Callable[[Any], Any], cells: Cells, dtype: type = object) -> Cells:
    """Apply a function to every cell, but call it only once for equal cells."""
    return np.asarray(np.frompyfunc(lru_cache(None, typed=True)(function), 1, 1)(cells), dtype)


def among(cells: Cells, texts: Iterable[str]) -> BoolArray:
    """Flag the cells that hold one of these texts."""
    return each(set(texts).__contains__, cells, bool)


class Table:
    """Rows of text under a header. Every error names the file and the row.

    Attributes:
        kind: the table's name in a layout.
        ids: those of the places that its cells or its headings may name.
        rows: the number of each row, as a spreadsheet or an editor shows it.
        columns: the position of each column that the user has named, or whose heading is known.
        block: the positions of the values in a square matrix or a wide history.
        unused: the positions of the columns that are known to change no plan.
        constants: what the user has said that the empty cells of a column stand for.
        exempt: flags the depots' rows, which no constant fills and no `where` leaves out.
        widths: the number of cells that each row has in the file.
        merged: flags the cells that share their value with others.
    """

    headings: list[str]
    cells: Cells
    rows: IntArray
    widths: IntArray
    merged: BoolArray
    exempt: BoolArray

    def __init__(
        self, reading: Reading, path: PathLike, kind: str, ids: IdIndex | None = None
    ) -> None:
        self.reading, self.kind, self.ids = reading, kind, ids
        self.header = header = find_header(reading, Path(path), kind, ids)
        self.place, self.declared = header.sheet.place, dict(COLUMNS[kind])
        above = (cells for position, cells in header.sheet.top if position < header.position)
        self.titles = [header.sheet.title, *(cell for cells in above for cell in cells if cell)]
        self._fill(self._body())
        self.columns: dict[str, int] = {}
        self.constants: dict[str, str] = {}
        self.block: list[int] = []
        self.unused = {*self.named(UNUSED)}
        self._bind_stated()
        self.bind_known()

    def at(self, row: int | np.integer | None = None) -> str:
        """Return the place of the row at this index, or else that of the header."""
        return f"{self.place}, row {self.header.position if row is None else self.rows[row]}"

    def at_column(self, index: int) -> str:
        """Return the place of the column at this position."""
        return f"{self.place}, column {quoted(self.headings[index])}"

    def first_with(self, text: str) -> str:
        """Return the place of the first row with a cell that starts so, or else the header's."""
        found = each(lambda cell: cell.startswith(text), self.cells, bool).any(axis=1)
        return self.at(found.argmax() if found.any() and text not in self.headings else None)

    def entry(self, setting: str, name: str, value: str) -> Entry:
        """Return the entry of a layout that states this of a column here."""
        return Entry(setting, column_key(self.kind, name), value)

    def has(self, name: str) -> bool:
        """Return whether the table has this column, or the user has given a constant for it."""
        return name in self.columns or name in self.constants

    def is_stated(self, name: str) -> bool:
        """Return whether the user has named this column."""
        return self.columns.get(name) in self.named(name)

    def is_vague(self, name: str) -> bool:
        """Return whether this column was taken by a synonym, and not by its name or the user's."""
        if name not in self.columns or self.is_stated(name):
            return False
        return bool(rank(self.heading(self.columns[name]), self.declared[name]))

    def named(self, name: str) -> list[int]:
        """Return the positions of the headings that the user has given for this name."""
        entries = stated(self.reading.layout, self.kind, name)
        return [k for entry in entries for k in positions(self.headings, entry.value)]

    def heading(self, index: int) -> str:
        """Return the heading at this position, with its unit if that has a row of its own."""
        unit = "".join(self.header.units[index : index + 1])
        return f"{self.headings[index]} ({unit})" if unit else self.headings[index]

    def spare(self) -> list[int]:
        """Return the positions of the columns that are neither read nor declared unused."""
        taken = {*self.unused, *self.columns.values(), *self.block}
        return [k for k in range(len(self.headings)) if k not in taken]

    def distinct(self, index: int) -> list[str]:
        """Return the different texts in a column, but not the empty ones."""
        return [text for text in dict.fromkeys(self.cells[:, index]) if text not in values.EMPTY]

    def fits(self, index: int, column: Column) -> bool:
        """Return whether at least half of a column's texts are of the kind that `column` holds."""
        texts = self.distinct(index)[:_SAMPLE]
        if column.kind == "place" and self.ids:
            return any(self.ids.find(text) is not None for text in texts)
        if column.name == "unit":
            return any(map(unit_named, texts)) or (len(texts) == 1 and texts[0].isalpha())
        return 2 * sum(values.is_of_kind(text, column.kind) for text in texts) >= len(texts)

    def bind_known(self) -> None:
        """Name each column that has exactly one best heading. Very names go before synonyms."""
        labels = self.named(LABEL)
        wanted = [c for c in self.declared.values() if c.is_modelled and c.name not in LOADS]
        for is_exact, column in product((True, False), wanted):
            ranks = {
                # No weak synonym goes before another where the choice changes figures.
                k: min(level, 2) if column.kind == "number" else level
                for k in self.spare()
                if (level := rank(self.heading(k), column)) is not None and k not in labels
                if (level == 0) == is_exact
                if (is_exact and column.name != "unit") or self.fits(k, column)
            }
            best = [k for k, level in ranks.items() if level == min(ranks.values())]
            best = [k for k in best if self.headings[k].casefold() == column.name] or best
            if len(best) == 1:
                self.columns.setdefault(column.name, best[0])
        for name, column in self.declared.items():
            if column.feature and self.has(name):
                place = self.at_column(self.columns[name]) if name in self.columns else self.place
                if self.reading.ignored.drops(column.feature, place):
                    self.unused.add(self.columns.pop(name, -1))
                    self.constants.pop(name, None)

    def keep(self, flags: BoolArray) -> None:
        """Keep only the flagged rows."""
        self.cells, self.rows, self.widths = self.cells[flags], self.rows[flags], self.widths[flags]
        self.merged, self.exempt = self.merged[flags], self.exempt[flags]
        if not len(self.rows):
            raise error_at(self.place, "no row is left to read.")

    def fill_down(self, name: str) -> None:
        """Fill a column as a pivot table means it, which writes each value in one row only."""
        cells = self.cells[:, self.columns[name]]
        written = cells[cells != ""]
        if len(written) <= len(cells) / 2 and len(set(written)) == len(written):
            cells[:] = cells[np.maximum.accumulate(np.arange(len(cells)) * (cells != ""))]

    def texts(self, name: str, *, needed: bool = False) -> Cells:
        """Return a column's cells, with its constant in the empty ones. An absent one is empty."""
        index, column = self.columns.get(name), self.declared[name]
        cells = np.full(len(self.rows), "", object) if index is None else self.cells[:, index]
        if faults := _FORMULA_FAULTS.intersection(cells):
            cause = "is a formula's fault. Open the workbook, have it computed, and save it again."
            raise self.error(among(cells, faults), name, cells, cause)
        empty = (cells == "") & ~self.exempt
        if name in self.constants:
            return np.where(empty | (cells == "-") & ~self.exempt, self.constants[name], cells)
        if needed and (cells == "").any():
            raise error_at(self.at(int((cells == "").argmax())), f"{name} is empty.")
        if index is not None and column.empty and empty.any() and self.header.sheet.hides_faults:
            cause = f"{name} is empty, as a merged cell or a faulty formula may be in this format."
            raise ask(
                self.at(int(empty.argmax())), cause, self.entry("columns", name, column.empty)
            )
        return cells

    def numbers(
        self, name: str, cells: Cells | None = None, low: float = 0, wanted: str = "a number"
    ) -> FloatArray:
        """Return the numbers in a column or in these cells of it, with NaN for an empty cell."""
        cells = self.texts(name) if cells is None else cells
        read = np.frompyfunc(lru_cache(None, typed=True)(values.number_readings), 1, 2)
        point, comma = (np.asarray(reading, float) for reading in read(cells))
        numbers, doubtful = np.where(np.isnan(point), comma, point), np.abs(point - comma) > 0
        if name in ("lat", "lon"):  # Degrees have no thousands.
            numbers = np.where(np.abs(comma) < np.abs(point), comma, numbers)
        elif doubtful.any() and self._decimal_mark(name, cells, point, comma) == ",":
            numbers = np.where(doubtful, comma, numbers)
        blanks = (
            *values.EMPTY,
            *(values.NO_LIMIT if self.declared[name].empty in values.NO_LIMIT else ()),
        )
        unread = np.isnan(numbers)
        unread[unread] = each(lambda text: text.casefold() not in blanks, cells[unread], bool)
        if unread.any():
            raise self.error(unread, name, cells, f"is not {wanted}.")
        if (outside := (numbers < low) | (numbers > LARGEST)).any():
            raise self.error(outside, name, cells, str(range_fault(numbers[outside][0], low)))
        return numbers

    def unit(self, name: str, heading: str | None = None) -> Unit | None:
        """Return a column's unit: the user's, or else that in its heading, or else in a title."""
        keys = [
            f"{self.kind}.{name}",
            column_key("customers" if self.kind == "depot" else self.kind, name),
        ]
        if heading is None:
            heading = self.heading(self.columns[name]) if name in self.columns else ""
        dimension = self.declared[name].dimension
        unit = unit_named(self.reading.layout.value("units", *keys))
        unit = unit or split_unit(heading, dimension)[1]
        is_main = name in ("demand", "capacity", "distance", "time")
        return unit or (unit_in_titles([heading, *self.titles], dimension) if is_main else None)

    def error(self, flags: BoolArray, name: str, cells: Cells, cause: str) -> FileError:
        """Return the error for the first flagged cell of a column, or of the block."""
        return error_at(self._at_cell(flags), f"{name} {quoted(cells[flags][0])} {cause}")

    def require_distinct(self, what: str, keys: Sequence[object], shown: Sequence[str]) -> None:
        """Refuse two rows that have the same key."""
        first: dict[object, int] = {}
        for k, key in enumerate(keys):
            if (earlier := first.setdefault(key, k)) != k:
                cause = (
                    f"duplicate {what} {quoted(shown[k])}: it is also in row {self.rows[earlier]}."
                )
                raise error_at(self.at(k), cause)

    def _at_cell(self, flags: BoolArray) -> str:
        row, *across = np.argwhere(flags)[0]
        return self.at(row) + "".join(
            f", column {quoted(self.headings[self.block[k]])}" for k in across
        )

    def _decimal_mark(self, name: str, cells: Cells, point: FloatArray, comma: FloatArray) -> str:
        """Return the mark that the column's other numbers prove, or else the user's."""
        with_point, with_comma = (
            np.isnan(a) & ~np.isnan(b) for a, b in ((comma, point), (point, comma))
        )
        if with_point.any() != with_comma.any():
            return "." if with_point.any() else ","
        key, doubtful = f"{self.kind}.{name}", np.abs(point - comma) > 0
        if mark := self.reading.layout.value("decimal", key, self.kind, ""):
            return mark
        text = cells[doubtful][0]
        guess = suggest.decimal_mark(set(cells.ravel()), text, self.header.sheet.delimiter)
        cause = f"{name} {quoted(text)} may be {point[doubtful][0]:g} or {comma[doubtful][0]:g}."
        key = key if name in COLUMNS[self.kind] else self.kind
        raise ask(self._at_cell(doubtful), cause, Entry("decimal", key, guess))

    def _bind_stated(self) -> None:
        """Take the user's headings. A text that is none may be a value for the empty cells."""
        for name, column in self.declared.items():
            for entry in stated(self.reading.layout, self.kind, name):
                is_own = "." in entry.key or tables_with(name)[0] == self.kind
                is_value = column.kind in ("text", "place") or values.is_of_kind(
                    entry.value, column.kind
                )
                if found := positions(self.headings, entry.value):
                    self.columns.setdefault(name, found[0])
                elif column.empty and is_own and is_value:
                    self.constants.setdefault(name, entry.value)
                else:
                    continue
                self.reading.found.add(entry)

    def _body(self) -> list[Row]:
        """Return the rows under the header, but no comments, repeated headers or final notes."""
        header = self.header
        may_repeat = any(text and math.isnan(values.number(text)) for text in header.headings)
        rows = [
            (position, cells)
            for position, cells in header.sheet.rows
            if position > header.position and not (may_repeat and cells == header.headings)
            if any(cells[1:]) or not cells[0].startswith("#")
        ]
        while rows[1:] and len(header.headings) > 1 and not any(rows[-1][1][1:]):
            is_apart = rows[-1][0] > rows[-2][0] + 1 and rows[-2][0] - rows[0][0] < len(rows)
            if not (is_apart or re.search(r":|^\W+$|(\S+ +){3}", rows[-1][1][0][:200])):
                break
            self.reading.note(f"{self.place}, row {rows.pop()[0]}: skipping this note.", WARNING)
        if not rows:
            raise error_at(self.at(), "there are no rows under the header.")
        return rows

    def _fill(self, body: list[Row]) -> None:
        sheet, headings = self.header.sheet, self.header.headings
        self.rows = np.array([position for position, _ in body])
        self.widths = np.array([len(cells) for _, cells in body])
        width = max(len(headings), int(self.widths.max()))
        padded = [
            cells if len(cells) == width else cells + [""] * (width - len(cells))
            for _, cells in body
        ]
        self.cells = np.array(padded, object)
        if sheet.delimiter and (beyond := (self.cells[:, len(headings) :] != "").any(axis=1)).any():
            cause = f"there are {self.widths[beyond][0]} cells under {len(headings)} headings."
            remedy = f"Put quotes around a value that contains {sheet.delimiter!r}."
            raise error_at(self.at(int(beyond.argmax())), f"{cause} {remedy}")
        headings = headings + [""] * (width - len(headings))
        self.headings = [text or f"column {k}" for k, text in enumerate(headings, 1)]
        self.exempt, self.merged = np.zeros(len(body), bool), np.zeros(self.cells.shape, bool)
        for rows, columns in sheet.arrangement().merges:
            # A merged value holds for each row that it covers, and a number for each column too.
            first, end = np.searchsorted(self.rows, [rows.start, rows.stop])
            if first < end and self.rows[first] == rows.start and columns.start < width:
                value = self.cells[first, columns.start]
                across = (
                    []
                    if math.isnan(values.number(value))
                    else range(columns.start + 1, min(columns.stop, width))
                )
                area = np.s_[first:end, [columns.start, *(k for k in across if headings[k])]]
                self.cells[area], self.merged[area] = (
                    value,
                    self.cells[area].size > 1 and value != "",
                )
