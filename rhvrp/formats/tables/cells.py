"""What a CSV file and a workbook are both read into, and written from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhvrp.formats.limits import MAX_CELLS
from rhvrp.formats.text import FileError, error_at
from rhvrp.model.arrays import BoolArray, IntArray

Cells = NDArray[Any]
CellValue = str | float | int
Row = tuple[int, list[str]]
"""A row that is not blank: its number as a spreadsheet or an editor shows it, and its cells."""

UNCOMPUTED = "=formula without a computed value"
"""Stands in the cell of a formula that no spreadsheet has computed yet."""

_HEADER_WITHIN = 30


class StoredNumber(str):
    """The text of a number that a workbook stores as a number, so that its point is a point."""


class Grid(NamedTuple):
    """A sheet's rows that are not blank: their cells, numbers, and lengths in the file."""

    cells: Cells
    rows: IntArray
    widths: IntArray


class Arrangement(NamedTuple):
    """A sheet's merged areas, each as its rows from 1 and its columns from 0, and hidden rows."""

    merges: Sequence[tuple[range, range]] = ()
    hidden_rows: Sequence[int] = ()


@dataclass(frozen=True)
class Sheet:
    """One way to read a file: a sheet of a workbook, or text split at one delimiter.

    Attributes:
        hides_faults: whether a formula's fault may look like an empty cell.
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
    def grid(self) -> Grid:
        """Return all rows, unless there are too many cells."""
        # One flat list, since a million small ones would keep the garbage collector busy.
        flat, positions, lengths = list[str](), [], []
        for position, cells in self.read():
            flat += cells
            positions.append(position)
            lengths.append(len(cells))
            if len(flat) > MAX_CELLS:
                break
        widths = np.array(lengths)
        require_size(len(widths) * widths.max(), self.place)
        padded = np.full((len(widths), widths.max()), "", object)
        padded[np.arange(widths.max()) < widths[:, None]] = np.array(flat, object)
        return Grid(padded, np.array(positions), widths)


def each(function: Callable[[Any], Any], cells: Cells, dtype: type = object) -> Cells:
    """Apply a function to every cell, but call it only once for equal cells."""
    return np.asarray(np.frompyfunc(lru_cache(None, typed=True)(function), 1, 1)(cells), dtype)


def among(cells: Cells, texts: Iterable[str]) -> BoolArray:
    """Flag the cells that hold one of these texts."""
    if not (wanted := set(texts)):
        return np.zeros(cells.shape, bool)
    return np.asarray(np.frompyfunc(wanted.__contains__, 1, 1)(cells), bool)


def require_size(cells: int, place: str) -> None:
    """Refuse a sheet of more cells than the limit."""
    if cells > MAX_CELLS:
        raise error_at(place, f"the table is above the limit of {MAX_CELLS:,} cells.")
