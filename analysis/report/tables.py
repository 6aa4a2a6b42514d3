"""A table of the report in its three forms: rounded text for the page, CSV, and LaTeX.

The CSV file has the data frame at full precision. The page and LaTeX share one `TableText`, whose
column widths are estimated here so that a wide table can be split before it is printed. The LaTeX
needs booktabs and longtable, and fits the page of a plain article.
"""

import csv
import io
import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby

import pandas as pd
from pylatexenc import latexencode

from rhvrp.results.cell import LATE_LEG_COLUMNS
from rhvrp.text import escape_formula, printable

# A column's name decides its heading and its rounding.
_HEADINGS = {
    "p_value": "p",
    "uncorrected_p_value": "p alone",
    "compares": "same problems",
    "low_percent": "95% from",
    "high_percent": "to",
    "num_customers": "customers",
    "num_outsourced": "outsourced",
    "seconds": "time (s)",
    "seconds_to_best": "time to best (s)",
    "paper_seconds_to_best": "paper: time to best (s)",
    "ms_per_iteration": "per iteration (ms)",
    "at_best_percent": "at the best known cost",
    "within_0.1_percent": "within 0.1%",
    "within_1_percent": "within 1%",
    "within_5_percent": "within 5%",
}
_PREFIXES_AS_TYPED = ("ellipsoid_axis", "capacity_scale", "set_seed", *LATE_LEG_COLUMNS)
_WITHOUT_TRAILING_ZEROS = {
    *("alpha", "beta", "capacity_scale", "spread", "travel_alpha"),
    *("paper_reached", "paper_seconds_to_best"),
}
_TWO_DIGITS_BELOW_ONE = {
    *("p_value", "uncorrected_p_value"),
    *("seconds", "seconds_to_best", "ms_per_iteration"),
}
# Columns that start like this get three decimals, since good searches differ only in the third.
_THREE_DECIMALS = ("mean_gap", "best_run_gap", "primal_integral", "difference", "low_", "high_")

# Widths are counted in digits.
_MOST_COLUMN_WIDTH = 26  # A longer text wraps.
_MOST_KEYS_WIDTH = 44  # The key columns share this width, which leaves room for the values.
_PADDING = 1.2
_BROAD_LETTER = re.compile(r"[A-Zmw%#&@<>+=]|[^ -~]")
_NARROW_LETTER = re.compile(r"[ .,:fijlrt()-]")


class Bold(str):
    """The text of a cell that is printed in bold."""

    is_bold = True  # The page's template cannot test a type.


@dataclass(frozen=True)
class TableText:
    """A table's headings and cells, as the page and LaTeX show them.

    Attributes:
        is_numeric: for each column, whether it holds numbers, which are aligned right.
        key_columns: how many of the first columns name a row.
        group_titles: for each column, the title above its heading. Empty if no column has one.
    """

    headings: list[str]
    is_numeric: list[bool]
    rows: Sequence[Sequence[str]]
    key_columns: int
    group_titles: list[str] = field(default_factory=list)

    @cached_property
    def widths(self) -> list[float]:
        """The width of each column, in digits. A longer text or heading takes several lines."""
        words = [max(map(_text_width, heading.split()), default=1) for heading in self.headings]
        cells = [max(map(_text_width, column)) for column in zip(*self.rows, strict=True)]
        keys, key_limit = self.key_columns, _MOST_COLUMN_WIDTH
        while sum(min(width, key_limit) for width in cells[:keys]) > _MOST_KEYS_WIDTH:
            key_limit -= 1
        widths = []
        for column, (word, cell) in enumerate(zip(words, cells, strict=True)):
            if not self.is_numeric[column]:  # A number never wraps.
                cell = min(cell, key_limit if column < keys else _MOST_COLUMN_WIDTH)
            widths.append(max(min(word, _MOST_COLUMN_WIDTH), cell))
        return widths

    def width_of(self, columns: Iterable[int]) -> float:
        """Return the width of these columns together, including their padding."""
        return sum(self.widths[column] + _PADDING for column in columns)

    def column_groups(self, columns: Sequence[int]) -> list[tuple[str, list[int]]]:
        """Return each group's title and columns. A column without a title is a group of its own."""
        titles = self.group_titles or [""] * len(self.headings)
        groups = [list(same) for _, same in groupby(columns, lambda c: titles[c] or c)]
        return [(titles[group[0]], group) for group in groups]

    def split_to_fit(self, page_width: float) -> list[list[int]]:
        """Return the columns of each part of a table that is split to fit a page of this width.

        Every part repeats the key columns, and no group of columns is split.
        """
        keys = list(range(self.key_columns))
        parts = [keys]
        for _, group in self.column_groups(range(self.key_columns, len(self.headings))):
            if self.width_of([*parts[-1], *group]) > page_width and parts[-1] != keys:
                parts.append(keys)
            parts[-1] = [*parts[-1], *group]
        return parts


@dataclass(frozen=True)
class Table:
    """A table of the report.

    Attributes:
        name: the stem of its files in `tables/`.
        keys: how many of the first shown columns name a row.
        folded: whether the table starts closed on the screen.
        csv_only: the columns that the page and LaTeX leave out.
        custom_text: what the page and LaTeX show in place of the rounded `frame`.
        narrow_text: what LaTeX shows instead if the table is too wide for a page.
    """

    name: str
    caption: str
    frame: pd.DataFrame
    keys: int = 1
    folded: bool = False
    csv_only: Sequence[str] = ()
    custom_text: TableText | None = None
    narrow_text: TableText | None = None

    @cached_property
    def text(self) -> TableText:
        """The table as it is shown on the page."""
        return self.custom_text or as_text(self.frame.drop(columns=list(self.csv_only)), self.keys)


def as_text(frame: pd.DataFrame, keys: int) -> TableText:
    """Round the frame for reading, and drop its empty columns. The first `keys` name a row."""
    is_used = frame.notna().any().to_numpy()
    columns = [(str(name), _values(column)) for name, column in frame.loc[:, is_used].items()]
    cells = ([format_cell(name, value) for value in values] for name, values in columns)
    return TableText(
        headings=[_heading(name) for name, _ in columns],
        is_numeric=[any(isinstance(v, int | float) for v in values) for _, values in columns],
        rows=list(zip(*cells, strict=True)),
        key_columns=int(is_used[:keys].sum()),
    )


def format_cell(column: str, value: object) -> str:
    """Return a value as text, rounded as suits the column of this name."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return str(value) if "seed" in column else f"{value:,}"
    if not isinstance(value, float):
        return printable(str(value))
    if column in _WITHOUT_TRAILING_ZEROS:
        return f"{value:g}"
    if column in _TWO_DIGITS_BELOW_ONE and 0 < value < 1:
        return f"{value:#.2g}"
    decimals = 3 if column.startswith(_THREE_DECIMALS) else 2
    return f"{value:z,.{decimals}f}" if math.isfinite(value) else ""


def as_csv(frame: pd.DataFrame) -> str:
    """Return the frame as CSV at full precision, without the columns of late legs if unused."""
    unused = [
        name for name in LATE_LEG_COLUMNS if name in frame and frame[name].isna().to_numpy().all()
    ]
    frame = frame.drop(columns=unused)
    rows = zip(*(_values(column) for _, column in frame.items()), strict=True)
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(escape_formula, row) for row in [tuple(frame.columns), *rows])
    return buffer.getvalue()


def _values(column: pd.Series) -> list[object]:
    """Return the column as plain Python values, with None for every kind of null."""
    return [None if null else v for v, null in zip(column.tolist(), column.isna(), strict=True)]


def _heading(name: str) -> str:
    if name in _HEADINGS:
        return _HEADINGS[name]
    if name.startswith(_PREFIXES_AS_TYPED) or not name.isidentifier():
        return printable(name)  # A setting or an option keeps the spelling that the user types.
    return name.replace("paper_", "paper: ").replace("_percent", " (%)").replace("_", " ")


def _text_width(text: str) -> float:
    """Estimate a text's width in digits, by counting its broad and its narrow letters."""
    broad, narrow = len(_BROAD_LETTER.findall(text)), len(_NARROW_LETTER.findall(text))
    width = len(text) + 0.8 * broad - 0.3 * narrow
    return 1.1 * width if isinstance(text, Bold) else width


# LaTeX. pandas writes the tables, pylatexenc escapes the text, and TeX breaks the lines and pages.

_PAGE_POINTS = 345  # The text width of the class `article`.
_NORMAL_FONT, _SMALL_FONT = 9, 7
_DIGIT_POINTS = {_NORMAL_FONT: 5.0, _SMALL_FONT: 4.2}  # A digit's width, with room to spare.
_MOST_CELL_LINES = 8  # TeX cannot break a page within a cell.

_GREEK = {"alpha": "\N{GREEK SMALL LETTER ALPHA}", "beta": "\N{GREEK SMALL LETTER BETA}"}
_PARAMETER = re.compile(r"\b[a-z_]+(?==)|^(?:alpha|beta|capacity_scale|set_seed|travel_\w+)$")

# Latin and Greek letters and punctuation, except those whose macros need other fonts or packages.
_CODE_POINTS = (*range(0x180), *range(0x391, 0x3CA), *range(0x2013, 0x2027), 0x2212)
_NEEDS_A_PACKAGE = re.compile(
    r"\\(k\b|d[hj]|D[HJ]|th\b|TH|ng|NG|nument|guil|quote|textquotedbl|texthbar|'\{?\\)"
)
_MACROS = {
    code: macro
    for code, macro in latexencode.get_builtin_uni2latex_dict().items()
    if code in _CODE_POINTS and not _NEEDS_A_PACKAGE.search(macro)
}
# At the start of a row, `[` and `*` would be read as arguments. The others print as other signs.
_MACROS |= {ord(sign): f"{{{sign}}}" for sign in "[*`"}
_MACROS |= {ord("|"): r"\textbar", ord('"'): r"\texttt{\char34}"}
_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[latexencode.UnicodeToLatexConversionRule(latexencode.RULE_DICT, _MACROS)]
)


def as_latex(table: Table) -> str:
    r"""Return LaTeX source for `\input`. A wide table gets a smaller font, and may be split."""
    text = _with_paper_symbols(table.text)
    if table.narrow_text and len(text.split_to_fit(_PAGE_POINTS / _DIGIT_POINTS[_SMALL_FONT])) > 1:
        text = _with_paper_symbols(table.narrow_text)
    fits = text.width_of(range(len(text.headings))) * _DIGIT_POINTS[_NORMAL_FONT] <= _PAGE_POINTS
    font = _NORMAL_FONT if fits else _SMALL_FONT
    parts = text.split_to_fit(_PAGE_POINTS / _DIGIT_POINTS[font])
    lines = [rf"\begingroup\fontsize{{{font}}}{{{font + 2}}}\selectfont\tabcolsep=2.5pt"]
    for number, columns in enumerate(parts, 1):
        caption = table.caption + (f", part {number} of {len(parts)}" if len(parts) > 1 else "")
        # Beyond this number of cells, pandas would leave out the rest.
        with pd.option_context("styler.render.max_elements", sys.maxsize):
            styler = _latex_frame(text, columns, font).style.hide(axis="index")
            source = styler.to_latex(
                column_format="".join("r" if text.is_numeric[c] else "l" for c in columns),
                environment="longtable",
                caption=_escape(_paper_symbols(caption)),
                label=f"tab:{table.name}" if number == 1 else None,
                hrules=True,
                multicol_align="c",
            )
        lines.append(source.strip())
    return "\n".join([*lines, r"\endgroup", ""])


def _latex_frame(text: TableText, columns: list[int], font: int) -> pd.DataFrame:
    """Return a frame whose cells and headings are the LaTeX source of these columns."""
    cell, widths = partial(_latex_cell, font=font), text.widths
    aligns = ["raggedleft" if is_numeric else "raggedright" for is_numeric in text.is_numeric]
    rows = [[cell(row[c], widths[c], aligns[c], "t") for c in columns] for row in text.rows]
    headings = [cell(text.headings[c], widths[c], aligns[c], "b") for c in columns]
    titles = [
        cell(title, sum(widths[c] for c in group), "centering", "b")
        for title, group in text.column_groups(columns)
        for _ in group
    ]
    return pd.DataFrame(rows, columns=[titles, headings] if any(titles) else headings)


def _latex_cell(text: str, width: float, align: str, anchor: str, font: int) -> str:
    """Return the source of a cell, which is a paragraph if the text is wider than its column."""
    if isinstance(text, Bold):
        return rf"\textbf{{{_escape(text)}}}"
    if _text_width(text) <= width:
        return _escape(text)
    if len(text) > (most := round(_MOST_CELL_LINES * max(width, 10))):
        text = text[:most] + "…"
    # A word that is wider than the column may break after any letter.
    source = " ".join(
        r"\allowbreak{}".join(map(_escape, word)) if _text_width(word) > width else _escape(word)
        for word in text.split()
    )
    points = width * _DIGIT_POINTS[font]
    return rf"\parbox[{anchor}]{{{points:.0f}pt}}{{\{align}\strut {source}\strut}}"


def _with_paper_symbols(text: TableText) -> TableText:
    """Return the table with `_paper_symbols` in its texts, and true minus signs in its numbers."""

    def convert(cell: str, is_numeric: bool) -> str:
        if not is_numeric:
            return _paper_symbols(cell)
        number = cell.replace(",", "").replace("-", "\N{MINUS SIGN}")
        return Bold(number) if isinstance(cell, Bold) else number

    return replace(
        text,
        headings=list(map(_paper_symbols, text.headings)),
        group_titles=list(map(_paper_symbols, text.group_titles)),
        rows=[tuple(map(convert, row, text.is_numeric)) for row in text.rows],
    )


def _paper_symbols(text: str) -> str:
    """Write parameters as a paper does, and a letter that TeX's fonts lack as its code point."""
    text = _PARAMETER.sub(lambda name: _GREEK.get(name[0], name[0].replace("_", " ")), text)
    letters = unicodedata.normalize("NFC", text)
    return "".join(c if c.isascii() or ord(c) in _MACROS else f"U+{ord(c):04X}" for c in letters)


def _escape(text: str) -> str:
    """Return LaTeX source that prints the text, in which two hyphens do not join to a dash."""
    return re.sub("-(?=-)", "-{}", _ENCODER.unicode_to_latex(text))
