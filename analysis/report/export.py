"""Tables as CSV, and as text to read. A user's names stay text in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import pandas as pd

from rhvrp.results.cell import LATE_LEGS

_HEADINGS = {
    "p_value": "p",
    "compares": "same problems",
    "low_percent": "95% from",
    "high_percent": "to",
    "seconds": "time (s)",
    "seconds_to_best": "time to best (s)",
    "paper_seconds_to_best": "paper: time to best (s)",
    "ms_per_iteration": "per iteration (ms)",
    "at_best_percent": "at the best known cost",
    "within_0.1_percent": "within 0.1%",
    "within_1_percent": "within 1%",
    "within_5_percent": "within 5%",
}
_SHORT_NUMBERS = {
    *("alpha", "beta", "capacity_scale", "spread", "paper_reached", "paper_seconds_to_best"),
    "travel_alpha",
}
_AS_TYPED = ("ellipsoid_axis", "capacity_scale", "set_seed", *LATE_LEGS)
_SIGNIFICANT = {"p_value", "seconds", "seconds_to_best", "ms_per_iteration"}
# Good searches differ in the third decimal of these.
_FINE = ("mean_gap", "best_run_gap", "primal_integral", "difference", "low_", "high_")

# Widths are in digits. The texts that name a line share theirs, which leaves room for its values.
_NAMES_WIDTH, _TEXT_WIDTH, _PADDING = 44, 26, 1.2
_BROAD, _NARROW = re.compile(r"[A-Zmw%#&@<>+=]|[^ -~]"), re.compile(r"[ .,:fijlrt()-]")


class Bold(str):
    """A cell that stands out."""

    is_bold = True


@dataclass(frozen=True)
class Text:
    """A table's cells as they are shown.

    Attributes:
        keys: how many of the first columns name a line.
        groups: the title above each column's heading, or none at all.
    """

    headings: list[str]
    numeric: list[bool]
    rows: Sequence[Sequence[str]]
    keys: int
    groups: list[str] = field(default_factory=list)

    @cached_property
    def widths(self) -> list[float]:
        """The room that each column needs. A longer text or heading takes several lines."""
        words = [max(map(width_of, heading.split()), default=1) for heading in self.headings]
        cells = [max(map(width_of, column)) for column in zip(*self.rows, strict=True)]
        names, limit = cells[: self.keys], _TEXT_WIDTH
        while sum(min(width, limit) for width in names) > _NAMES_WIDTH:
            limit -= 1
        limits = [limit] * self.keys + [_TEXT_WIDTH] * (len(cells) - self.keys)
        return [
            max(min(word, _TEXT_WIDTH), cell if numeric else min(cell, limit))
            for word, cell, numeric, limit in zip(words, cells, self.numeric, limits, strict=True)
        ]

    def width(self, columns: Iterable[int]) -> float:
        return sum(self.widths[column] + _PADDING for column in columns)

    def spans(self, columns: Sequence[int]) -> list[tuple[str, list[int]]]:
        """Return the title and the columns of each group. One without a title stands alone."""
        titles = self.groups or [""] * len(self.headings)
        grouped = [list(same) for _, same in groupby(columns, lambda c: titles[c] or c)]
        return [(titles[same[0]], same) for same in grouped]

    def parts(self, page_width: float) -> list[list[int]]:
        """Deal the columns out to tables that fit the page. Each repeats the `keys`."""
        parts = [keys := list(range(self.keys))]
        for _, columns in self.spans(range(self.keys, len(self.headings))):
            if self.width([*parts[-1], *columns]) > page_width and parts[-1] != keys:
                parts.append(keys)
            parts[-1] = [*parts[-1], *columns]
        return parts


@dataclass(frozen=True)
class Table:
    """A table of the report, whose `name` names its files.

    Attributes:
        keys: how many of the first shown columns name a line.
        folded: whether it starts closed on the screen.
        csv_only: the columns that the page and LaTeX do without.
        shown: what those have instead of the rounded `frame`.
        narrow: what LaTeX has instead, if the table is too wide for a page.
    """

    name: str
    caption: str
    frame: pd.DataFrame
    keys: int = 1
    folded: bool = False
    csv_only: Sequence[str] = ()
    shown: Text | None = None
    narrow: Text | None = None

    @cached_property
    def text(self) -> Text:
        """The table rounded for reading, and without the columns that are empty."""
        if self.shown:
            return self.shown
        frame = self.frame.drop(columns=list(self.csv_only))
        columns = [(str(name), _values(column)) for name, column in frame.items()]
        keys = sum(any(v is not None for v in values) for _, values in columns[: self.keys])
        columns = [(name, values) for name, values in columns if any(v is not None for v in values)]
        cells = ([cell_text(name, value) for value in values] for name, values in columns)
        return Text(
            [_heading(name) for name, _ in columns],
            [any(isinstance(v, int | float) for v in values) for _, values in columns],
            list(zip(*cells, strict=True)),
            keys,
        )


def width_of(text: str) -> float:
    """Estimate a text's width in digits, by counting its broad and its narrow letters."""
    width = len(text) + 0.8 * len(_BROAD.findall(text)) - 0.3 * len(_NARROW.findall(text))
    return 1.1 * width if isinstance(text, Bold) else width


def as_csv(frame: pd.DataFrame) -> str:
    """Return the table at full precision. Text that looks like a formula gets an apostrophe."""
    unused = [name for name in LATE_LEGS if name in frame and frame[name].isna().to_numpy().all()]
    frame = frame.drop(columns=unused)
    rows = zip(*(_values(column) for _, column in frame.items()), strict=True)
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_inert, row) for row in [tuple(frame.columns), *rows])
    return buffer.getvalue()


def _values(column: pd.Series) -> list[object]:
    return [None if gap else v for v, gap in zip(column.tolist(), column.isna(), strict=True)]


def _inert(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def _heading(name: str) -> str:
    if name in _HEADINGS:
        return _HEADINGS[name]
    if name.startswith(_AS_TYPED) or not name.isidentifier():
        return _one_line(name)  # a setting or an option, spelled as the user types it
    return name.replace("paper_", "paper: ").replace("_percent", " (%)").replace("_", " ")


def cell_text(name: str, value: object) -> str:
    """Return a value of the column `name`, rounded for reading."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}" if "seed" not in name else str(value)
    if not isinstance(value, float):
        return _one_line(str(value))
    if name in _SHORT_NUMBERS:
        return f"{value:g}"
    if name in _SIGNIFICANT and 0 < value < 1:
        return f"{value:#.2g}"
    decimals = 3 if name.startswith(_FINE) else 2
    return f"{value:z,.{decimals}f}" if math.isfinite(value) else ""


def _one_line(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
