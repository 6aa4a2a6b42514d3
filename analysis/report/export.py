"""Tables as text for the page, LaTeX and CSV. A user's names stay text in all three."""

import csv
import io
import math
from dataclasses import dataclass

import pandas as pd

_HEADINGS = {
    "p_value": "p",
    "seconds": "time (s)",
    "seconds_to_best": "time to best (s)",
    "paper_seconds_to_best": "paper: time to best (s)",
    "ms_per_iteration": "per iteration (ms)",
    "at_best_percent": "at the best plan",
    "within_0.1_percent": "within 0.1%",
    "within_1_percent": "within 1%",
    "within_5_percent": "within 5%",
}
_SHORT_NUMBERS = {
    *("alpha", "beta", "capacity_scale", "spread", "paper_reached", "paper_seconds_to_best"),
}
_SIGNIFICANT = {"p_value", "seconds", "seconds_to_best", "ms_per_iteration"}

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After a line's "\\", these two would be read as its arguments.
    | {"[": "{[}", "*": "{*}"}
)


@dataclass(frozen=True)
class Text:
    """A table's cells as they are shown."""

    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


def as_text(frame: pd.DataFrame) -> Text:
    """Rounded for reading, and without the columns that are empty."""
    columns = [(str(name), _values(column)) for name, column in frame.items()]
    columns = [(name, values) for name, values in columns if any(v is not None for v in values)]
    return Text(
        [_heading(name) for name, _ in columns],
        [any(isinstance(v, int | float) for v in values) for _, values in columns],
        list(zip(*([_cell(name, v) for v in values] for name, values in columns), strict=True)),
    )


def as_latex(text: Text) -> str:
    """A `tabular` for the booktabs package."""
    lines = [
        " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
        for row in (text.headings, *text.rows)
    ]
    alignment = "".join("r" if numeric else "l" for numeric in text.numeric)
    body = [r"\toprule", lines[0], r"\midrule", *lines[1:], r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", ""])


def as_csv(frame: pd.DataFrame) -> str:
    """At full precision. Text that a spreadsheet would run as a formula gets an apostrophe."""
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
    if name.startswith(("ellipsoid_axis", "capacity_scale", "set_seed")) or not name.isidentifier():
        return _one_line(name)  # a setting or an option, spelled as the user types it
    return name.replace("paper_", "paper: ").replace("_percent", " (%)").replace("_", " ")


def _cell(name: str, value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int):
        return f"{value:,}" if "seed" not in name else str(value)
    if not isinstance(value, float):
        return _one_line(str(value))
    if name in _SHORT_NUMBERS:
        return f"{value:g}"
    if name in _SIGNIFICANT and 0 < value < 1:
        return f"{value:#.2g}"
    return f"{value:z,.2f}" if math.isfinite(value) else ""


def _one_line(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
