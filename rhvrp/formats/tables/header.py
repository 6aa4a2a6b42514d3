"""Finding a table's header among titles, notes and other sheets, and what its headings name."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

from rhvrp.formats.tables.cells import Sheet
from rhvrp.formats.tables.columns import COLUMNS, FILLERS, LABELS, Column
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.layout import Entry, Layout
from rhvrp.formats.tables.questions import Reading, ask
from rhvrp.formats.tables.units import split_unit, squeezed, unit_named, words
from rhvrp.formats.tables.values import number
from rhvrp.formats.text import error_at, listed, quoted

# A title is about the first table that it names, so `Customer history` is a history.
_TITLES = {
    "history": "histor|verlauf",
    "times": "time(?!window)|duration|minute|second|zeit(?!fenster)|temps|tiempo",
    "matrix": "distanc|entfernung|matri|roads",
    "plan": "plan|routes|touren",
    "fleet": "fleet|vehic|truck|fahrzeug|fuhrpark|flott?[ea]",
    "customers": "customer|client|kunde|stops|stores|sites",
    "depot": "depot|deposito|warehouse|lager",
}
WEAK = 2
"""The least `rank` of a synonym that counts only if there is no better heading."""

_TELLING = {"customers": ("x", "lat", "demand"), "fleet": ("capacity",), "history": ("date",)}
_SCORED_CELLS = 16
_MONEY = {"eur", "euro", "usd", "gbp", "chf", "ct", "cent"}
_NOTATION = re.compile(r"(?i)h?h:mm(:ss)?|[(\[](24 ?h|units?|deg\w*|°|wgs ?84|-)[)\]]")


class Header(NamedTuple):
    """A table's headings, each with its cell in a row of units, and its last row's number.

    Attributes:
        known: the columns that the headings name, and the places whose ids they are.
    """

    sheet: Sheet
    position: int
    headings: list[str]
    units: list[str]
    known: set[str | int]


@lru_cache(2**16)
def rank(heading: str, column: Column) -> int | None:
    """Return 0 if the heading is the column's name, more for a synonym, and None for neither."""
    heading = _NOTATION.sub("", heading[:200])
    bare, unit = split_unit(heading, column.dimension)
    ranks = [column.name.replace("_", ""), *column.synonyms.split("/")]
    idle = {"de", "du", "del", *(_MONEY if "cost" in column.name else ())}
    for level, skipped in enumerate((idle, idle | {*FILLERS.split()})):
        whole, name = (
            "".join(w for w in each if w not in skipped) for each in (words(heading), bare)
        )
        spellings = [whole, name, f"{name}_"] if unit else [whole]
        for k, patterns in enumerate(ranks):
            if any(re.fullmatch("|".join(patterns.split()), text) for text in spellings if text):
                return level * len(ranks) + k
    return None


def is_label(heading: str, kind: str) -> bool:
    """Return whether the heading is on the list of those that never change a plan."""
    plain = [w for w in words(heading) if not w.isdecimal() and w not in ("de", "du", "del")]
    # A vehicle's name is a label in the fleet, but says who may serve a customer.
    idle = {*FILLERS.split()} - {"vehicle"} | {"vehicle" if kind == "fleet" else kind}
    names = "".join(plain), "".join(word for word in plain if word not in idle)
    patterns = [*LABELS.split(), *(("weekday", "wochentag") if kind == "history" else ())]
    return any(re.fullmatch("|".join(patterns), name) for name in names)


def positions(headings: Sequence[str], wanted: str) -> list[int]:
    """Return where the user's text is: to the letter, or else but for case, spaces or brackets."""
    for spelled in (str, squeezed, lambda text: squeezed(re.sub(r"[(\[].*", "", text))):
        found = [k for k, text in enumerate(headings) if spelled(text) == spelled(wanted) != ""]
        if found:
            return found
    return []


def stated(layout: Layout, kind: str, name: str) -> list[Entry]:
    """Return the user's entries for a column of this table, those that name the table first."""
    keys = (f"{kind}.{name}", name)
    return [entry for key in keys for entry in layout.entries if entry[:2] == ("columns", key)]


def find_header(reading: Reading, path: Path, kind: str, ids: IdIndex | None) -> Header:
    """Return the header of this table. `ids` are those that may stand in it as headings."""
    sheets = reading.sheets(path, reading.layout.value("encoding", kind, ""))
    titles, wanted = [sheet.title for sheet in sheets], reading.layout.value("sheets", kind)
    if wanted and any(titles):
        if not (found := positions(titles, wanted)):
            raise error_at(path, f"there is no sheet {quoted(wanted)} among {listed(titles, 8)}.")
        sheets = [sheets[found[0]]]
    headers = [best_header(sheet, kind, reading.layout, ids) for sheet in sheets if sheet.top]
    if not headers:
        raise error_at(sheets[0].place, "there is no table here.")
    if any(titles):
        headers = _narrowed(headers, kind)
    best = max(headers, key=_likeness)
    if any(titles) and headers[1:]:
        cause = f"the {kind} may be on any of {listed([h.sheet.title for h in headers], 8)}."
        raise ask(str(path), cause, Entry("sheets", kind, best.sheet.title))
    return best


def best_header(sheet: Sheet, kind: str, layout: Layout, ids: IdIndex | None = None) -> Header:
    """Return the row, or the pair of rows, at the top of the sheet that is most like a header."""

    def names(heading: str) -> set[str | int]:
        if ids and kind != "plan" and (place := ids.find(heading)) is not None:
            return {place}
        return {
            name
            for name, column in COLUMNS[kind].items()
            if any(positions([heading], entry.value) for entry in stated(layout, kind, name))
            or (not heading[:1].isdigit() and rank(heading, column) is not None)
        }

    def header(position: int, cells: list[str]) -> Header:
        return Header(sheet, position, cells, [""] * len(cells), set().union(*map(names, cells)))

    rows = [header(*row) for row in sheet.top]
    best = max(rows, key=_likeness)
    # A second table further down must not hide the rows of the first.
    known = {name for name in best.known if isinstance(name, str)}
    best = next((row for row in rows if len(row.known & known) >= max(2, 0.6 * len(known))), best)
    for (above, upper), (below, lower) in pairwise(sheet.top):
        has_gaps = any(low and not up for up, low in zip_longest(upper, lower))
        is_text = all(math.isnan(number(cell)) or names(cell) for cell in lower)
        if best.position in (above, below) and has_gaps and is_text and not _are_units(lower):
            joined = [
                part if names(part) else f"{group} {part}".strip()
                for group, part in _grouped(upper, lower)
            ]
            # A lower row that starts under nothing can be no row of data.
            gain = len(header(below, joined).known) - len(best.known)
            if gain > 0 or (gain == 0 and not lower[0] and kind != "plan"):
                best = header(below, joined)
    position, cells = next((row for row in sheet.top[:-1] if row[0] > best.position), (0, []))
    if position and _are_units(cells):
        return best._replace(position=position, units=[*cells, *best.units])
    return best


def _likeness(header: Header) -> int:
    """Score a row: a header has known names, many cells, and no numbers but ids."""
    filled = [text for text in header.headings if text][:_SCORED_CELLS]
    numbers = sum(not math.isnan(number(text)) for text in filled)
    return 3 * len(header.known) + len(filled) - 2 * numbers


def _narrowed(headers: list[Header], kind: str) -> list[Header]:
    """Keep the sheets that can hold the table, and of those the ones that are named after it."""

    def subject(header: Header) -> str:
        title = squeezed(header.sheet.title)
        return next((table for table, pattern in _TITLES.items() if re.search(pattern, title)), "")

    able = [h for h in headers if h.known & {*_TELLING.get(kind, h.known)}]
    for wanted in (able, headers):
        if named := [header for header in wanted if subject(header) == kind and header.known]:
            return named
    headers = able or headers
    return [header for header in headers if not subject(header)] or headers


def _grouped(upper: list[str], lower: list[str]) -> Iterator[tuple[str, str]]:
    """Pair each cell of the lower row with the heading over it, which may span several."""
    group = ""
    for above, part in zip_longest(upper, lower, fillvalue=""):
        group = above or (group if part else "")
        yield group, part


def _are_units(cells: list[str]) -> bool:
    def is_unit(text: str) -> bool:
        rest = [word for word in words(_NOTATION.sub("", f"({text})")) if word not in _MONEY]
        name = " ".join(rest).removeprefix("per ")
        return name in ("", "day") or bool(unit_named(name))

    return any(cells[1:]) and all(map(is_unit, cells))  # Alone, an H or an M is an id.
