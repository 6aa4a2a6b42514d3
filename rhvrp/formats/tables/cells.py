"""What a CSV file and a workbook are both read into, and written from."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from rhvrp.formats.limits import MAX_CELLS
from rhvrp.formats.text import FileError, error_at

CellValue = str | float | int
Row = tuple[int, list[str]]
"""A row that is not blank: its number as a spreadsheet or an editor shows it, and its cells."""

UNCOMPUTED = "=formula without a computed value"
"""Stands in the cell of a formula that no spreadsheet has computed yet."""

_HEADER_WITHIN = 30


class StoredNumber(str):
    """The text of a number that a workbook stores as a number, so that its point is a point."""


class Arrangement(NamedTuple):
    """A sheet's merged areas, each as its rows from 1 and its columns from 0, and hidden rows."""

    merges: Sequence[tuple[range, range]] = ()
    hidden_rows: Sequence[int] = ()


@dataclass(frozen=True)
class Sheet:
    """One way to read a file: a sheet of a workbook, or text split at one delimiter.

    Attributes:
        hides_faults: whether a merged cell or a formula's fault may look like an empty cell.
    """

    place: str
    read: Callable[[], Iterator[Row]]
    title: str = ""
    delimiter: str = ""
    encoding: str = ""
    arrangement: Callable[[], Arrangement] = Arrangement
    hides_faults: bool = False

    @cached_property
    def top(self) -> list[Row]:
        """Return the rows that may be a header. Text split at a wrong delimiter may give none."""
        rows: list[Row] = []
        with suppress(FileError if self.delimiter else ()):  # type: ignore[arg-type]
            rows.extend(islice(self.read(), _HEADER_WITHIN))
        return rows

    @cached_property
    def rows(self) -> list[Row]:
        """Return all rows, unless there are too many cells."""
        rows, width = [], 0
        for row in self.read():
            rows.append(row)
            require_size(len(rows) * (width := max(width, len(row[1]))), self.place)
        return rows


def require_size(cells: int, place: str) -> None:
    """Refuse a sheet of more cells than the limit."""
    if cells > MAX_CELLS:
        raise error_at(place, f"the table is above the limit of {MAX_CELLS:,} cells.")
