"""Tables as LaTeX that needs booktabs and longtable, and fits the page of a plain article.

pandas writes the tables and pylatexenc their text. TeX breaks the lines and the pages.
"""

import re
import sys
import unicodedata
from dataclasses import replace
from functools import partial

import pandas as pd
from pylatexenc import latexencode

from rhvrp.analysis.report.export import Bold, Table, Text, width_of

_PAGE_POINTS = 345
_DIGIT_POINTS = {9: 5.0, 7: 4.2}  # a digit's width by the font's size, with room to spare
_MOST_LINES = 8  # TeX cannot break a page within a cell

_GREEK = {"alpha": "\N{GREEK SMALL LETTER ALPHA}", "beta": "\N{GREEK SMALL LETTER BETA}"}
_SETTING = re.compile(r"\b[a-z_]+(?==)|^(?:alpha|beta|capacity_scale|set_seed|travel_\w+)$")

# Latin and Greek letters and punctuation, but for those whose macros need other fonts or packages.
_LETTERS = (*range(0x180), *range(0x391, 0x3CA), *range(0x2013, 0x2027), 0x2212)
_NEEDS_MORE = re.compile(
    r"\\(k\b|d[hj]|D[HJ]|th\b|TH|ng|NG|nument|guil|quote|textquotedbl|texthbar|'\{?\\)"
)
_MACROS = {
    code: macro
    for code, macro in latexencode.get_builtin_uni2latex_dict().items()
    if code in _LETTERS and not _NEEDS_MORE.search(macro)
}
# At the start of a line, `[` and `*` would be read as arguments. The others print as other signs.
_MACROS |= {ord(sign): f"{{{sign}}}" for sign in "[*`"}
_MACROS |= {ord("|"): r"\textbar", ord('"'): r"\texttt{\char34}"}
_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[latexencode.UnicodeToLatexConversionRule(latexencode.RULE_DICT, _MACROS)]
)


def as_latex(table: Table) -> str:
    """Return source for `\\input`. A wide table gets a smaller font, and may become several."""
    text = _spelled_text(table.text)
    if table.narrow and len(text.parts(_PAGE_POINTS / _DIGIT_POINTS[7])) > 1:
        text = _spelled_text(table.narrow)
    size = 9 if text.width(range(len(text.headings))) * _DIGIT_POINTS[9] <= _PAGE_POINTS else 7
    parts = text.parts(_PAGE_POINTS / _DIGIT_POINTS[size])
    lines = [rf"\begingroup\fontsize{{{size}}}{{{size + 2}}}\selectfont\tabcolsep=2.5pt"]
    for number, columns in enumerate(parts, 1):
        caption = table.caption + (f", part {number} of {len(parts)}" if len(parts) > 1 else "")
        # Beyond this number of cells, pandas would leave out the rest.
        with pd.option_context("styler.render.max_elements", sys.maxsize):
            styler = _cells(text, columns, _DIGIT_POINTS[size]).style.hide(axis="index")
            source = styler.to_latex(
                column_format="".join("r" if text.numeric[c] else "l" for c in columns),
                environment="longtable",
                caption=_escaped(_spelled(caption)),
                label=f"tab:{table.name}" if number == 1 else None,
                hrules=True,
                multicol_align="c",
            )
        lines.append(source.strip())
    return "\n".join([*lines, r"\endgroup", ""])


def _cells(text: Text, columns: list[int], digit: float) -> pd.DataFrame:
    fitted = partial(_fitted, digit=digit)
    sides = ["raggedleft" if numeric else "raggedright" for numeric in text.numeric]
    cells = [[fitted(row[c], text.widths[c], sides[c], "t") for c in columns] for row in text.rows]
    headings = [fitted(text.headings[c], text.widths[c], sides[c], "b") for c in columns]
    titles = [
        fitted(title, sum(text.widths[c] for c in same), "centering", "b")
        for title, same in text.spans(columns)
        for _ in same
    ]
    return pd.DataFrame(cells, columns=[titles, headings] if any(titles) else headings)


def _fitted(words: str, width: float, side: str, anchor: str, digit: float) -> str:
    """Return the source of a cell, which is a paragraph if it is wider than its column."""
    if isinstance(words, Bold):
        return rf"\textbf{{{_escaped(words)}}}"
    if width_of(words) <= width:
        return _escaped(words)
    if len(words) > (most := round(_MOST_LINES * max(width, 10))):
        words = words[:most] + "…"
    source = " ".join(
        r"\allowbreak{}".join(map(_escaped, word if width_of(word) > width else [word]))
        for word in words.split()
    )
    return rf"\parbox[{anchor}]{{{width * digit:.0f}pt}}{{\{side}\strut {source}\strut}}"


def _spelled_text(text: Text) -> Text:
    def cell(words: str, numeric: bool) -> str:
        number = words.replace(",", "").replace("-", "\N{MINUS SIGN}")
        return type(words)(number) if numeric else _spelled(words)

    return replace(
        text,
        headings=list(map(_spelled, text.headings)),
        groups=list(map(_spelled, text.groups)),
        rows=[tuple(map(cell, row, text.numeric)) for row in text.rows],
    )


def _spelled(words: str) -> str:
    """Write settings as a paper does, and a letter that the fonts lack by its code."""
    words = _SETTING.sub(lambda name: _GREEK.get(name[0], name[0].replace("_", " ")), words)
    letters = unicodedata.normalize("NFC", words)
    return "".join(c if c.isascii() or ord(c) in _MACROS else f"U+{ord(c):04X}" for c in letters)


def _escaped(words: str) -> str:
    return re.sub("-(?=-)", "-{}", _ENCODER.unicode_to_latex(words))
