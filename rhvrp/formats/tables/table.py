"""The cells under a header, in which every column must be accounted for."""

import math
import re
from collections.abc import Sequence
from itertools import product, takewhile
from logging import INFO, WARNING
from pathlib import Path

import numpy as np

from rhvrp.formats.tables import suggest, values
from rhvrp.formats.tables.cells import UNCOMPUTED, Cells, StoredNumber, among, each
from rhvrp.formats.tables.columns import COLUMNS, LOADS, Column, tables_with
from rhvrp.formats.tables.header import WEAK, find_header, positions, rank, stated
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.layout import LABEL, NUMBERED, UNUSED, Entry, column_key
from rhvrp.formats.tables.questions import Reading, ask
from rhvrp.formats.tables.units import Unit, split_unit, unit_in_titles, unit_named
from rhvrp.formats.text import PathLike, error_at, quoted
from rhvrp.model.arrays import BoolArray, IntArray

_FORMULA_FAULTS = {UNCOMPUTED, "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}
_NOTE = re.compile(r":|^\W+$|(\S+ +){3}")  # A remark, a line of marks, or a sentence.
_OTHER_BASIS = re.compile(  # As in min/pallet, EUR/tkm or x1000.
    r"000|\bper (?!day|stop|visit|cust|order|deliver|drop|route|trip|vehic|truck|dist|unit|shift)\w"
)
_SAMPLE = 200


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
        is_depot: flags the depots' rows, which no constant fills and no `where` leaves out.
        widths: the number of cells that each row has in the file.
        merged: flags the cells that share their value with others.
    """

    headings: list[str]
    cells: Cells
    rows: IntArray
    widths: IntArray
    merged: BoolArray
    is_depot: BoolArray

    def __init__(
        self, reading: Reading, path: PathLike, kind: str, ids: IdIndex | None = None
    ) -> None:
        self.reading, self.kind, self.ids = reading, kind, ids
        self.header = header = find_header(reading, Path(path), kind, ids)
        self.place, self.declared = header.sheet.place, dict(COLUMNS[kind])
        above = (cells for position, cells in header.sheet.top if position < header.position)
        self.titles = [header.sheet.title, *(cell for cells in above for cell in cells if cell)]
        self._take_body()
        self._spread_merges()
        self._check_encoding()
        self.columns: dict[str, int] = {}
        self.constants: dict[str, str] = {}
        self.block: list[int] = []
        self.unused = {*self.named(UNUSED)}
        self._bind_stated()
        self.bind_known()
        self.drop_ignored()

    def at(self, row: int | np.integer | None = None) -> str:
        """Return the place of the row at this index, or else that of the header."""
        return f"{self.place}, row {self.header.position if row is None else self.rows[row]}"

    def at_column(self, column: int | str) -> str:
        """Return the place of the column at this position or of this name."""
        index = self.columns.get(column) if isinstance(column, str) else column
        return self.place + ("" if index is None else f", column {quoted(self.headings[index])}")

    def at_cell(self, flags: BoolArray) -> str:
        """Return the place of the first flagged cell of a column, or of the block."""
        row, *across = np.argwhere(flags)[0]
        headings = (quoted(self.headings[self.block[k]]) for k in across)
        return ", column ".join([self.at(row), *headings])

    def note(self, text: str, level: int = INFO) -> None:
        """Keep a line about this table for the user."""
        self.reading.note(f"{self.place}: {text}", level)

    def refuse(self, flags: BoolArray, cause: str) -> None:
        """Refuse the first of the flagged rows or cells, if there is one."""
        if flags.any():
            raise error_at(self.at_cell(flags), cause)

    def refuse_cells(self, flags: BoolArray, name: str, cells: Cells, cause: str) -> None:
        """Refuse the first of the flagged cells of a column by its text, if there is one."""
        if flags.any():
            self.refuse(flags, f"{name} {quoted(cells[flags][0])} {cause}")

    def require_unshared(self, name: str) -> None:
        """Refuse an amount that is merged over several cells, since it may be theirs together."""
        cause = f"{name} is merged over several cells, and may be their total. Give each its own."
        if self.block or name in self.columns:
            self.refuse(self.merged[:, self.block or self.columns[name]], cause)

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

    def unit_under(self, index: int) -> str:
        """Return the text under the heading at this position in a row of units, if there is one."""
        return "".join(self.header.units[index : index + 1])

    def heading(self, index: int) -> str:
        """Return the heading at this position, with its unit if that has a row of its own."""
        unit = self.unit_under(index)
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
                k: min(level, WEAK) if column.kind == "number" else level
                for k in self.spare()
                if (level := rank(self.heading(k), column)) is not None and k not in labels
                if (level == 0) == is_exact
                if (is_exact and column.name != "unit") or self.fits(k, column)
            }
            best = [k for k, level in ranks.items() if level == min(ranks.values())]
            best = [k for k in best if self.headings[k].casefold() == column.name] or best
            if len(best) == 1:
                self.columns.setdefault(column.name, best[0])

    def drop_ignored(self) -> None:
        """Declare the columns unused whose features the user asks to leave out."""
        for name, column in self.declared.items():
            is_optional = column.feature and self.has(name)
            if is_optional and self.reading.ignored.drops(column.feature, self.at_column(name)):
                self.constants.pop(name, None)
                if name in self.columns:
                    self.unused.add(self.columns.pop(name))

    def keep(self, flags: BoolArray) -> None:
        """Keep only the flagged rows."""
        self.cells, self.rows, self.widths = self.cells[flags], self.rows[flags], self.widths[flags]
        self.merged, self.is_depot = self.merged[flags], self.is_depot[flags]
        if not len(self.rows):
            raise error_at(self.place, "no row is left to read.")

    def append(self, heading: str, texts: Sequence[str]) -> None:
        """Add a column that the file lacks."""
        self.cells = np.column_stack([self.cells, np.array(texts, object)])
        self.merged = np.pad(self.merged, [(0, 0), (0, 1)])
        self.headings.append(heading)

    def fill_down(self, name: str) -> None:
        """Fill a column as a pivot table means it, which writes each value in one row only."""
        cells = self.cells[:, self.columns[name]]
        written = cells[cells != ""]
        if len(written) < len(cells) and len(set(written)) == len(written):
            cells[:] = cells[np.maximum.accumulate(np.arange(len(cells)) * (cells != ""))]

    def texts(self, name: str, *, needed: bool = False) -> Cells:
        """Return a column's cells, with its constant in the empty ones. An absent one is empty."""
        index, column = self.columns.get(name), self.declared[name]
        cells = np.full(len(self.rows), "", object) if index is None else self.cells[:, index]
        self.require_computed(name, cells)
        if name in self.constants:
            constant = np.array(self.constants[name], object)
            return np.where(among(cells, values.EMPTY) & ~self.is_depot, constant, cells)
        if needed:
            self.refuse(cells == "", f"{name} is empty.")
        is_suspect = index is not None and column.empty and self.header.sheet.hides_faults
        if is_suspect and (empty := (cells == "") & ~self.is_depot).any():
            cause = f"{name} is empty, as a faulty formula may be in this format."
            raise ask(self.at_cell(empty), cause, self.entry("columns", name, column.empty))
        return cells

    def require_computed(self, name: str, cells: Cells) -> None:
        """Refuse a formula that has an error or no value."""
        cause = "is a formula's fault. Open the workbook, have it computed, and save it again."
        self.refuse_cells(among(cells, _FORMULA_FAULTS.intersection(cells)), name, cells, cause)

    def flags(self, name: str, *, empty: bool) -> BoolArray:
        """Return what a column of yes and no says. An empty cell says `empty`."""
        cells = self.texts(name)
        answers = each(lambda text: values.yes_or_no(text) if text else empty, cells).astype(float)
        self.refuse_cells(np.isnan(answers), name, cells, "is not yes or no.")
        return np.asarray(answers == 1)

    def unit(self, name: str, heading: str | None = None) -> Unit | None:
        """Return a column's unit: the user's, or else that in its heading, or else in a title."""
        if heading is None:
            heading = self.heading(self.columns[name]) if name in self.columns else ""
        shared = column_key("customers" if self.kind == "depot" else self.kind, name)
        if unit := unit_named(self.reading.layout.value("units", f"{self.kind}.{name}", shared)):
            return unit
        rest, unit = split_unit(heading, dimension := self.declared[name].dimension)
        if dimension and name in self.columns and _OTHER_BASIS.search(" ".join(rest)):
            cause = f"the model does not know this as a unit of {name}. Convert the column."
            raise error_at(self.at_column(name), f"{cause} Or state a usual one with --unit.")
        if name in ("distance", "time"):  # A matrix's sheet is named like a heading.
            unit = unit or split_unit(self.header.sheet.title, dimension)[1]
        is_main = name in ("demand", "capacity", "distance", "time")
        return unit or (unit_in_titles([heading, *self.titles], dimension) if is_main else None)

    def require_distinct(self, what: str, keys: Sequence[object], shown: Sequence[str]) -> None:
        """Refuse two rows that have the same key."""
        first: dict[object, int] = {}
        for k, key in enumerate(keys):
            if (earlier := first.setdefault(key, k)) != k:
                cause = f"it is also in row {self.rows[earlier]}."
                raise error_at(self.at(k), f"duplicate {what} {quoted(shown[k])}: {cause}")

    def _bind_stated(self) -> None:
        """Take the user's headings. A text that is none may be a value for the empty cells."""
        for name, column in self.declared.items():
            for entry in stated(self.reading.layout, self.kind, name):
                is_own = "." in entry.key or tables_with(name)[0] == self.kind
                if entry.value == NUMBERED and is_own:
                    self.append(NUMBERED, [str(k + 1) for k in range(len(self.rows))])
                if found := positions(self.headings, entry.value):
                    self.columns.setdefault(name, found[0])
                    self.reading.found[entry] = self.kind
                elif column.empty and is_own and values.is_of_kind(entry.value, column.kind):
                    kind = StoredNumber if re.fullmatch(r"\d+\.\d+", entry.value) else str
                    self.constants.setdefault(name, kind(entry.value))
                    self.reading.found[entry] = self.kind

    def _take_body(self) -> None:
        """Take the rows under the header, but no comments, repeated headers or closing notes."""
        header, (self.cells, self.rows, self.widths) = self.header, self.header.sheet.grid
        if self.rows[-1] <= header.position:
            raise error_at(self.at(), "there are no rows under the header.")
        written = [*header.headings, *[""] * (self.cells.shape[1] - len(header.headings))]
        self.headings = [text or f"column {k}" for k, text in enumerate(written, 1)]
        self.is_depot = np.zeros(len(self.rows), bool)
        self.merged = np.zeros(self.cells.shape, bool)
        is_lone = (self.cells[:, 1:] == "").all(axis=1) & (len(header.headings) > 1)
        is_aside = is_lone.copy()
        is_aside[is_lone] = [text.startswith(("# ", "##")) for text in self.cells[is_lone, 0]]
        if any(math.isnan(values.number(text)) for text in header.headings if text):
            is_aside |= (self.cells == np.array(written, object)).all(axis=1)
        for k in takewhile(is_lone.__getitem__, range(len(self.rows) - 1, 0, -1)):
            if not _NOTE.search(self.cells[k, 0][:200]):
                break
            is_aside[k] = True
            self.reading.note(f"{self.at(k)}: skipping this note.", WARNING)
        self.keep((self.rows > header.position) & ~is_aside)
        if header.sheet.delimiter:
            beyond = (self.cells[:, len(header.headings) :] != "").any(axis=1)
            cause = f"there are more cells than the {len(header.headings)} headings."
            remedy = f"Put quotes around a value that contains {header.sheet.delimiter!r}."
            self.refuse(beyond, f"{cause} {remedy}")

    def _check_encoding(self) -> None:
        """Ask for the encoding if the detected one garbles the ids that this table refers to."""
        detected = self.header.sheet.encoding
        if self.ids and detected and not detected.lower().startswith(("ascii", "utf")):
            texts = {*self.headings, *self.cells.ravel()}
            if page := suggest.code_page(self.ids.labels, texts, detected):
                cause = f"read as {detected}, it lacks ids that it has in another encoding."
                raise ask(self.place, cause, Entry("encoding", self.kind, page))

    def _spread_merges(self) -> None:
        """Let a merged value hold for each row that it covers, and a number for each column too."""
        for rows, columns in self.header.sheet.arrangement().merges:
            first, end = np.searchsorted(self.rows, [rows.start, rows.stop])
            headed = [k for k, text in enumerate(self.header.headings) if text and k in columns]
            if first < end and self.rows[first] == rows.start and headed:
                value = self.cells[first, columns.start]
                area = np.s_[first:end, headed[:1] if math.isnan(values.number(value)) else headed]
                self.cells[area] = value
                self.merged[area] = self.cells[area].size > 1 and value != ""
