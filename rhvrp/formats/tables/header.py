"""Finding a table's header among titles, notes and other sheets."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

from rhvrp.formats.ids import IdIndex
from rhvrp.formats.tables.columns import COLUMNS, MONEY_WORDS, NOTATION, matches_heading
from rhvrp.formats.tables.layout import Entry, Layout
from rhvrp.formats.tables.questions import ReadAttempt, ask
from rhvrp.formats.tables.sheets import Sheet
from rhvrp.formats.tables.units import compact, unit_named, words
from rhvrp.formats.tables.values import is_number
from rhvrp.formats.user_files import error_at
from rhvrp.text import listed, quoted

# A sheet's title is about the first table that it matches, so `Customer history` is a history.
_SHEET_TITLES = {
    "history": "histor|verlauf",
    "times": "time(?!window)|duration|minute|second|zeit(?!fenster)|temps|tiempo",
    "matrix": "distanc|entfernung|matri|roads",
    "plan": "plan|routes|touren",
    "fleet": "fleet|vehic|truck|fahrzeug|fuhrpark|flott?[ea]",
    "customers": "customer|client|kunde|stops|stores|sites",
    "depot": "depot|deposito|warehouse|lager",
    "best_known": "bks|bestknown",
}
# A sheet with one of these columns is likely to hold that table.
_TYPICAL_COLUMNS = {
    "customers": {"x", "lat", "demand"},
    "fleet": {"capacity"},
    "history": {"date"},
    "best_known": {"cost"},
}
_SCORED_CELLS = 16  # So that a very wide row does not win by its width alone.


class Header(NamedTuple):
    """The headings of a table, from one row or from two that are joined.

    Attributes:
        row_number: the number of the header's last row, which may be a row of units.
        units: the cell under each heading in a row of units, or else "".
        known: the names of the columns that the headings stand for, and the positions of the
            places whose ids they are.
    """

    sheet: Sheet
    row_number: int
    headings: list[str]
    units: list[str]
    known: set[str | int]


def find_header(attempt: ReadAttempt, path: Path, table_name: str, ids: IdIndex | None) -> Header:
    """Return the table's header in a file, and ask if it may be on several sheets.

    `ids` are those of the places that may stand in the header, as they do in a square matrix.
    """
    layout = attempt.layout
    sheets = attempt.read_sheets(path, layout.value("encoding", table_name, ""))
    titles = [sheet.title for sheet in sheets]
    is_workbook = any(titles)
    if is_workbook and (wanted := layout.value("sheets", table_name)):
        if not (found := find_heading(titles, wanted)):
            cause = f"there is no sheet {quoted(wanted)} among {listed(map(quoted, titles), 8)}."
            raise error_at(path, cause)
        sheets = [sheets[found[0]]]
    headers = [best_header(sheet, table_name, layout, ids) for sheet in sheets if sheet.top_rows]
    if not headers:
        raise error_at(sheets[0].location, "there is no table here.")
    if not is_workbook:
        return max(headers, key=_score)
    headers = _on_likely_sheets(headers, table_name)
    best = max(headers, key=_score)
    if len(headers) > 1:
        candidates = listed((quoted(header.sheet.title) for header in headers), 8)
        cause = f"the {table_name} may be on any of {candidates}."
        raise ask(str(path), cause, Entry("sheets", table_name, best.sheet.title))
    return best


def best_header(sheet: Sheet, table_name: str, layout: Layout, ids: IdIndex | None) -> Header:
    """Return the row, or the pair of rows, at the top of the sheet that is most like a header."""

    def meanings(heading: str) -> set[str | int]:
        if ids and table_name != "plan" and heading in ids:
            return {ids.position(heading)}
        return {
            name
            for name, column in COLUMNS[table_name].items()
            if any(find_heading([heading], e.value) for e in layout.headings_for(table_name, name))
            or (not heading[:1].isdigit() and matches_heading(heading, column))
        }

    def as_header(row_number: int, cells: list[str]) -> Header:
        known = set[str | int]().union(*map(meanings, cells))
        return Header(sheet, row_number, cells, [""] * len(cells), known)

    rows = [as_header(*row) for row in sheet.top_rows]
    best = max(rows, key=_score)
    # A second table further down must not hide the first, so take the first row nearly as good.
    names = {name for name in best.known if isinstance(name, str)}
    best = next((row for row in rows if len(row.known & names) >= max(2, 0.6 * len(names))), best)
    # A header may have two rows, as where `Window` spans `from` and `to`.
    for (above, upper), (below, lower) in pairwise(sheet.top_rows):
        has_gaps = any(low and not up for up, low in zip_longest(upper, lower))
        is_text = all(not is_number(cell) or meanings(cell) for cell in lower)
        if best.row_number in (above, below) and has_gaps and is_text and not _are_units(lower):
            headings = [
                part if meanings(part) else f"{group} {part}".strip()
                for group, part in _with_groups(upper, lower)
            ]
            joined = as_header(below, headings)
            gain = len(joined.known) - len(best.known)
            # A lower row whose first cell is empty is no row of data, except in a plan.
            if gain > 0 or (gain == 0 and not lower[0] and table_name != "plan"):
                best = joined
    next_row = next((row for row in sheet.top_rows[:-1] if row[0] > best.row_number), None)
    if next_row and _are_units(next_row[1]):
        return best._replace(row_number=next_row[0], units=[*next_row[1], *best.units])
    return best


def find_heading(headings: Sequence[str], wanted: str) -> list[int]:
    """Return the positions of the headings that the user's text means.

    An exact match goes first. Otherwise letter case and spaces may differ, and then also a part
    in brackets, such as a unit.
    """
    for spell in (str, compact, lambda text: compact(re.sub(r"[(\[].*", "", text))):
        if found := [k for k, text in enumerate(headings) if spell(text) == spell(wanted) != ""]:
            return found
    return []


def _score(header: Header) -> int:
    """Score a row as a header, which has known names, many cells, and no numbers except ids."""
    filled = [text for text in header.headings if text][:_SCORED_CELLS]
    return 3 * len(header.known) + len(filled) - 2 * sum(map(is_number, filled))


def _on_likely_sheets(headers: list[Header], table_name: str) -> list[Header]:
    """Keep the sheets that can hold the table, and of those the ones that are named after it."""

    def subject(header: Header) -> str:
        title = compact(header.sheet.title)
        return next((name for name, hint in _SHEET_TITLES.items() if re.search(hint, title)), "")

    typical = [h for h in headers if h.known & _TYPICAL_COLUMNS.get(table_name, h.known)]
    for candidates in (typical, headers):
        if named := [h for h in candidates if subject(h) == table_name and h.known]:
            return named
    headers = typical or headers
    return [header for header in headers if not subject(header)] or headers


def _with_groups(upper: list[str], lower: list[str]) -> Iterator[tuple[str, str]]:
    """Pair each cell of the lower row with the heading over it, which may span several."""
    group = ""
    for above, part in zip_longest(upper, lower, fillvalue=""):
        group = above or (group if part else "")
        yield group, part


def _are_units(cells: list[str]) -> bool:
    """Return whether a row holds only units, such as `kg`, `EUR/km` or `hh:mm`."""

    def is_unit(text: str) -> bool:
        rest = [word for word in words(NOTATION.sub("", f"({text})")) if word not in MONEY_WORDS]
        name = " ".join(rest).removeprefix("per ")
        return name in ("", "day") or bool(unit_named(name))

    return any(cells[1:]) and all(map(is_unit, cells))  # An H or an M in the first cell is an id.
