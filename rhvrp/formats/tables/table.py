"""One table of a user's file: its rows as text, and which of its columns are which."""

import re
from collections.abc import Sequence
from itertools import product, takewhile
from logging import INFO, WARNING
from pathlib import Path

import numpy as np

from rhvrp.formats.ids import IdIndex
from rhvrp.formats.tables import guesses, values
from rhvrp.formats.tables.columns import (
    COLUMNS,
    FURTHER_LOADS,
    MONEY_WORDS,
    WEAK_RANK,
    Column,
    heading_rank,
    is_related_heading,
    tables_with,
)
from rhvrp.formats.tables.header import find_header, find_heading
from rhvrp.formats.tables.layout import LABEL, NUMBERED, UNUSED, Entry, column_key
from rhvrp.formats.tables.questions import ReadAttempt, ask
from rhvrp.formats.tables.sheets import UNCOMPUTED, Cells, StoredNumber, cells_in, map_cells
from rhvrp.formats.tables.units import Unit, split_unit, unit_in_titles, unit_named, unit_of_rate
from rhvrp.formats.user_files import PathLike, error_at
from rhvrp.model.arrays import BoolArray, IntArray
from rhvrp.text import quoted

MAIN_QUANTITIES = ("demand", "capacity", "distance", "time")
"""The columns whose unit may also stand in a title, or in a column of units."""

_FORMULA_ERRORS = {UNCOMPUTED, "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}
_FOOTNOTE = re.compile(r":|^\W+$|(\S+ +){3}")  # A remark, a line of marks, or a sentence.
_UNKNOWN_BASIS = re.compile(  # As in min/pallet, EUR/tkm or x1000.
    r"000|\bper (?!day|stop|visit|cust|order|deliver|drop|route|trip|vehic|truck|dist|unit|shift)\w"
)
_SAMPLE_SIZE = 200  # This many different texts are enough to tell what a column holds.


class Table:
    """The rows of text under a header, with the columns that are known by name.

    A column's *name* is rhvrp's word for it, such as `demand`, and its *heading* is the file's.
    Methods take a column by its name, or by its position as `index`.

    Attributes:
        name: the table's name in a layout, such as `customers` or `fleet`.
        ids: the ids of the places that its cells or its headings may name.
        definitions: the columns that this table may have, by name.
        titles: the sheet's title, and the texts above the header.
        row_numbers: the number of each row, as a spreadsheet or an editor shows it.
        widths: the number of cells that each row has in the file.
        is_merged: flags the cells that share their value with others.
        is_depot: flags the depots' rows, which no constant fills and no `where` leaves out.
        columns: the position of each column that the user has named, or whose heading is known.
        value_columns: the positions of the values in a square matrix or a wide history.
        unused: the positions of the columns that are known to change no plan.
        constants: what the user has said that the empty cells of a column stand for.
    """

    headings: list[str]
    cells: Cells
    row_numbers: IntArray
    widths: IntArray
    is_merged: BoolArray
    is_depot: BoolArray

    def __init__(
        self, attempt: ReadAttempt, path: PathLike, name: str, ids: IdIndex | None = None
    ) -> None:
        self.attempt, self.name, self.ids = attempt, name, ids
        self.header = find_header(attempt, Path(path), name, ids)
        self.sheet, self.location = self.header.sheet, self.header.sheet.location
        self.definitions = dict(COLUMNS[name])
        above = (cells for number, cells in self.sheet.top_rows if number < self.header.row_number)
        self.titles = [self.sheet.title, *(cell for cells in above for cell in cells if cell)]
        self._take_body()
        self._spread_merged_cells()
        self._check_encoding()
        self.columns: dict[str, int] = {}
        self.constants: dict[str, str] = {}
        self.value_columns: list[int] = []
        self.unused = {*self.positions_stated_as(UNUSED)}
        self._match_stated_headings()
        self.match_known_headings()
        self.drop_ignored_columns()

    # Cells

    @property
    def num_rows(self) -> int:
        """Return the number of rows that are still kept."""
        return len(self.row_numbers)

    def texts(self, name: str, *, required: bool = False) -> Cells:
        """Return a column's cells, with the user's constant in the empty ones.

        A column that the table lacks is all empty. If `required`, an empty cell is refused.
        """
        index, default = self.columns.get(name), self.definitions[name].default
        cells = np.full(self.num_rows, "", object) if index is None else self.cells[:, index]
        self.require_computed(name, cells)
        if name in self.constants:
            constant = np.array(self.constants[name], object)
            return np.where(cells_in(cells, values.EMPTY) & ~self.is_depot, constant, cells)
        if required:
            self.refuse(cells == "", f"{name} is empty.")
        may_hide_errors = index is not None and default and self.sheet.hides_formula_errors
        if may_hide_errors and (empty := (cells == "") & ~self.is_depot).any():
            cause = f"{name} is empty, as a faulty formula may be in this format."
            raise ask(self.cell_location(empty), cause, self.layout_entry("columns", name, default))
        return cells

    def booleans(self, name: str, *, default: bool) -> BoolArray:
        """Return what a column of yes and no says, with the default for an empty cell."""
        cells = self.texts(name)
        answers = map_cells(lambda text: values.yes_or_no(text) if text else default, cells)
        self.refuse_cells(np.isnan(answers.astype(float)), name, cells, "is not yes or no.")
        return answers.astype(bool)

    def distinct_texts(self, index: int) -> list[str]:
        """Return the different texts in a column, without the empty ones."""
        return [text for text in dict.fromkeys(self.cells[:, index]) if text not in values.EMPTY]

    def looks_like(self, index: int, column: Column) -> bool:
        """Return whether at least half of the texts at this position suit the column."""
        texts = self.distinct_texts(index)[:_SAMPLE_SIZE]
        if column.content == "place" and self.ids:
            return any(text in self.ids for text in texts)
        if column.name == "unit":
            return any(map(unit_named, texts)) or (len(texts) == 1 and texts[0].isalpha())
        return 2 * sum(values.reads_as(text, column.content) for text in texts) >= len(texts)

    def keep_rows(self, flags: BoolArray) -> None:
        """Keep only the flagged rows, and raise an error if none is left."""
        self.cells, self.is_merged = self.cells[flags], self.is_merged[flags]
        self.row_numbers, self.widths = self.row_numbers[flags], self.widths[flags]
        self.is_depot = self.is_depot[flags]
        if not self.num_rows:
            raise error_at(self.location, "no row is left to read.")

    def add_column(self, heading: str, texts: Sequence[str]) -> None:
        """Add a column that the file lacks."""
        self.cells = np.column_stack([self.cells, np.array(texts, object)])
        self.is_merged = np.pad(self.is_merged, [(0, 0), (0, 1)])
        self.headings.append(heading)

    def fill_down(self, name: str) -> None:
        """Repeat each value in the empty cells below it, if the column is like a pivot table's.

        Such a column has each of its values in one row only.
        """
        cells = self.cells[:, self.columns[name]]
        written = cells[cells != ""]
        if len(written) < len(cells) and len(set(written)) == len(written):
            last_filled_row = np.maximum.accumulate(np.arange(len(cells)) * (cells != ""))
            cells[:] = cells[last_filled_row]

    # Columns

    def has(self, name: str) -> bool:
        """Return whether the table has this column, or the user has given a constant for it."""
        return name in self.columns or name in self.constants

    def is_stated(self, name: str) -> bool:
        """Return whether the user has stated which heading this column has."""
        return self.columns.get(name) in self.positions_stated_as(name)

    def is_matched_by_synonym(self, name: str) -> bool:
        """Return whether the column was found by a synonym, and not by its name or by the user."""
        if name not in self.columns or self.is_stated(name):
            return False
        return bool(heading_rank(self.heading_of(name), self.definitions[name]))

    def positions_stated_as(self, name: str) -> list[int]:
        """Return the positions of the headings that the user has given for this name."""
        entries = self.attempt.layout.headings_for(self.name, name)
        return [k for entry in entries for k in find_heading(self.headings, entry.value)]

    def unclaimed_positions(self) -> list[int]:
        """Return the positions of the columns that are neither read nor known to be unused."""
        claimed = {*self.unused, *self.columns.values(), *self.value_columns}
        return [k for k in range(len(self.headings)) if k not in claimed]

    def heading_at(self, index: int) -> str:
        """Return the heading at this position, with its unit if that has a row of its own."""
        unit = self.unit_text_at(index)
        return f"{self.headings[index]} ({unit})" if unit else self.headings[index]

    def heading_of(self, name: str) -> str:
        """Return a column's heading with its unit, or "" if the file lacks the column."""
        return self.heading_at(self.columns[name]) if name in self.columns else ""

    def unit_text_at(self, index: int) -> str:
        """Return the text at this position in the header's row of units, or ""."""
        return self.header.units[index] if index < len(self.header.units) else ""

    def unit(self, name: str, heading: str | None = None) -> Unit | None:
        """Return a column's unit: the user's, or else that in its heading, or else in a title.

        `heading` stands in for the column's own, as the corner of a square matrix does.
        """
        if heading is None:
            heading = self.heading_of(name)
        shared_key = column_key("customers" if self.name == "depot" else self.name, name)
        if stated := self.attempt.layout.value("units", f"{self.name}.{name}", shared_key):
            return unit_named(stated)
        if self.definitions[name].content == "rate":
            return unit_of_rate(heading)
        dimension = self.definitions[name].dimension
        other_words, unit = split_unit(heading, dimension)
        if unit:  # In `cost per km (EUR)`, the currency is not what follows `per`.
            other_words = tuple(word for word in other_words if word not in MONEY_WORDS)
        if dimension and name in self.columns and _UNKNOWN_BASIS.search(" ".join(other_words)):
            cause = f"the model does not know this as a unit of {name}. Convert the column."
            raise error_at(self.column_location(name), f"{cause} Or state a usual one with --unit.")
        if not unit and name in ("distance", "time"):  # A matrix's sheet is named like a heading.
            unit = split_unit(self.sheet.title, dimension)[1]
        if not unit and name in MAIN_QUANTITIES:
            unit = unit_in_titles([heading, *self.titles], dimension)
        return unit

    def match_known_headings(self) -> None:
        """Find each column that has exactly one best heading. Names go before synonyms."""
        labels = self.positions_stated_as(LABEL)
        supported = (column for column in self.definitions.values() if column.is_supported)
        wanted = [column for column in supported if column.name not in FURTHER_LOADS]
        for by_name, column in product((True, False), wanted):
            ranks = {}
            for k in self.unclaimed_positions():
                rank = heading_rank(self.heading_at(k), column)
                if rank is None or (rank == 0) != by_name or k in labels:
                    continue
                if (by_name and column.name != "unit") or self.looks_like(k, column):
                    # For numbers, weak synonyms tie, so that the user is asked to choose.
                    ranks[k] = min(rank, WEAK_RANK) if column.content == "number" else rank
            best = [k for k, rank in ranks.items() if rank == min(ranks.values())]
            best = [k for k in best if self.headings[k].casefold() == column.name] or best
            if len(best) == 1:
                self.columns.setdefault(column.name, best[0])

    def drop_ignored_columns(self) -> None:
        """Mark the columns as unused whose features the user asks to leave out."""
        ignored, labels = self.attempt.ignored, self.positions_stated_as(LABEL)
        for name, column in self.definitions.items():
            for k in self.unclaimed_positions():
                is_related = k not in labels and is_related_heading(self.heading_at(k), column)
                if is_related and ignored.leaves_out(column.feature, self.column_location(k)):
                    self.unused.add(k)
            if not column.feature or not self.has(name):
                continue
            if ignored.leaves_out(column.feature, self.column_location(name)):
                self.constants.pop(name, None)
                if name in self.columns:
                    self.unused.add(self.columns.pop(name))

    # Messages

    def row_location(self, row: int | np.integer | None = None) -> str:
        """Return the location of the row at this index, or by default that of the header."""
        number = self.header.row_number if row is None else self.row_numbers[row]
        return f"{self.location}, row {number}"

    def column_location(self, column: int | str) -> str:
        """Return the location of the column at this position or of this name."""
        index = self.columns.get(column) if isinstance(column, str) else column
        return self.location + ("" if index is None else f", column {quoted(self.headings[index])}")

    def cell_location(self, flags: BoolArray) -> str:
        """Return the location of the first flagged cell of a column, or of the `value_columns`."""
        row, *across = np.argwhere(flags)[0]
        headings = (quoted(self.headings[self.value_columns[k]]) for k in across)
        return ", column ".join([self.row_location(row), *headings])

    def text_location(self, text: str) -> str:
        """Return the location of the first row with a cell that starts so, or else the header's."""
        found = map_cells(lambda cell: cell.startswith(text), self.cells, bool).any(axis=1)
        is_in_a_row = found.any() and text not in self.headings
        return self.row_location(found.argmax() if is_in_a_row else None)

    def layout_entry(self, setting: str, name: str, value: str) -> Entry:
        """Return the entry of a layout that gives this setting for a column of this table."""
        return Entry(setting, column_key(self.name, name), value)

    def note(self, text: str, level: int = INFO) -> None:
        """Keep a line about this table for the user."""
        self.attempt.note(f"{self.location}: {text}", level)

    def refuse(self, flags: BoolArray, cause: str) -> None:
        """Raise an error for the first of the flagged rows or cells, if there is one."""
        if flags.any():
            raise error_at(self.cell_location(flags), cause)

    def refuse_cells(self, flags: BoolArray, name: str, cells: Cells, cause: str) -> None:
        """Raise an error that quotes the first of the flagged cells, if there is one."""
        if flags.any():
            self.refuse(flags, f"{name} {quoted(cells[flags][0])} {cause}")

    def require_computed(self, name: str, cells: Cells) -> None:
        """Raise an error if one of the cells is a formula that has failed or has no value."""
        cause = "is a formula's fault. Open the workbook, have it computed, and save it again."
        self.refuse_cells(cells_in(cells, _FORMULA_ERRORS.intersection(cells)), name, cells, cause)

    def require_unmerged(self, name: str) -> None:
        """Raise an error if an amount is merged over several cells, since it may be their total."""
        cause = f"{name} is merged over several cells, and may be their total. Give each its own."
        if self.value_columns or name in self.columns:
            self.refuse(self.is_merged[:, self.value_columns or self.columns[name]], cause)

    def require_distinct(self, what: str, keys: Sequence[object], shown: Sequence[str]) -> None:
        """Raise an error if two rows have the same key. `shown` has each row's text for it."""
        first_rows: dict[object, int] = {}
        for k, key in enumerate(keys):
            if (earlier := first_rows.setdefault(key, k)) != k:
                cause = f"duplicate {what} {quoted(shown[k])}: it is also in row"
                raise error_at(self.row_location(k), f"{cause} {self.row_numbers[earlier]}.")

    # Opening

    def _take_body(self) -> None:
        """Take the rows under the header, without comments, repeated headers and footnotes."""
        header = self.header
        self.cells, self.row_numbers, self.widths = self.sheet.grid
        if self.row_numbers[-1] <= header.row_number:
            raise error_at(self.row_location(), "there are no rows under the header.")
        written = [*header.headings, *[""] * (self.cells.shape[1] - len(header.headings))]
        self.headings = [text or f"column {k}" for k, text in enumerate(written, 1)]
        self.is_depot = np.zeros(self.num_rows, bool)
        self.is_merged = np.zeros(self.cells.shape, bool)
        has_one_cell = (self.cells[:, 1:] == "").all(axis=1) & (len(header.headings) > 1)
        is_skipped = has_one_cell.copy()
        is_skipped[has_one_cell] = [t.startswith(("# ", "##")) for t in self.cells[has_one_cell, 0]]
        if not all(values.is_number(text) for text in header.headings if text):
            is_skipped |= (self.cells == np.array(written, object)).all(axis=1)
        for k in takewhile(has_one_cell.__getitem__, range(self.num_rows - 1, 0, -1)):
            if not _FOOTNOTE.search(self.cells[k, 0][:200]):
                break
            is_skipped[k] = True
            self.attempt.note(f"{self.row_location(k)}: skipping this note.", WARNING)
        self.keep_rows((self.row_numbers > header.row_number) & ~is_skipped)
        if self.sheet.delimiter:
            is_too_wide = (self.cells[:, len(header.headings) :] != "").any(axis=1)
            cause = f"there are more cells than the {len(header.headings)} headings."
            remedy = f"Put quotes around a value that contains {self.sheet.delimiter!r}."
            self.refuse(is_too_wide, f"{cause} {remedy}")

    def _spread_merged_cells(self) -> None:
        """Let a merged value hold for each row that it covers, and a number for each column too."""
        for rows, columns in self.sheet.merged_and_hidden().merges:
            first, end = np.searchsorted(self.row_numbers, [rows.start, rows.stop])
            headed = [k for k, text in enumerate(self.header.headings) if text and k in columns]
            if first < end and self.row_numbers[first] == rows.start and headed:
                value = self.cells[first, columns.start]
                area = np.s_[first:end, headed if values.is_number(value) else headed[:1]]
                self.cells[area] = value
                self.is_merged[area] = self.cells[area].size > 1 and value != ""

    def _check_encoding(self) -> None:
        """Ask for the encoding if the detected one garbles the ids that this table refers to."""
        detected = self.sheet.encoding
        if self.ids and detected and not detected.lower().startswith(("ascii", "utf")):
            texts = {*self.headings, *self.cells.ravel()}
            if code_page := guesses.code_page(self.ids.labels, texts, detected):
                cause = f"read as {detected}, it lacks ids that it has in another encoding."
                raise ask(self.location, cause, Entry("encoding", self.name, code_page))

    def _match_stated_headings(self) -> None:
        """Find the headings that the user has given. A text that matches none may be a constant."""
        for name, column in self.definitions.items():
            for entry in self.attempt.layout.headings_for(self.name, name):
                is_meant_here = "." in entry.key or tables_with(name)[0] == self.name
                text = entry.value
                if text == NUMBERED and is_meant_here:
                    self.add_column(NUMBERED, [str(k + 1) for k in range(self.num_rows)])
                if found := find_heading(self.headings, text):
                    self.columns.setdefault(name, found[0])
                    self.attempt.matched_entries[entry] = self.name
                elif column.default and is_meant_here and values.reads_as(text, column.content):
                    has_point = re.fullmatch(r"\d+\.\d+", text)  # In an option, 1.200 is 1.2.
                    self.constants.setdefault(name, StoredNumber(text) if has_point else text)
                    self.attempt.matched_entries[entry] = self.name
