"""Which rows of a table count: the user's filters, and rows that are totals."""

import re
from collections.abc import Sequence
from logging import WARNING

import numpy as np

from rhvrp.formats.tables import suggest, values
from rhvrp.formats.tables.cells import Cells, among, each
from rhvrp.formats.tables.columns import COLUMNS
from rhvrp.formats.tables.header import positions
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.questions import ask
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import words
from rhvrp.formats.text import error_at, listed, quoted
from rhvrp.model.arrays import BoolArray
from rhvrp.wording import counted

_TOTAL = re.compile(
    r"\b((grand|sub|sous)?tota(l[se]?|les|ux|al)|(zwischen|end)?summen?|sum|(ins)?gesamt\w*"
    r"|(teil)?ergebnis|somme|suma|overall|razem|celkem|toplam|итого|averages?|avg|mean|median"
    r"|mittelwert|(durch)?schnitt|promedio)\b|^[σ∑ø⌀]$"  # noqa: RUF001
)
_BESIDE_TOTAL = re.compile(r"\b(grand|sub|sous|g.n.ral|of|all|fleet|vehicles|capacity|demand)\b")
_OTHER_TOTALS = {
    "history": r"(max|min)(imum)?|count|std\b.*",
    "fleet": r"(all|whole|entire|\d+) (vehicles|fleet)|all|fleet",
}
_FEW = 5
_KEEP_ALL = "none"

FilterColumn = int | str
"""A column's position, or `(row)`, `(hidden)` or `(repeated)`, which every table has."""


def filters(table: Table, setting: str) -> dict[FilterColumn, set[str]]:
    """Return the values of `where` or `skip` for each column here that they name."""
    found: dict[FilterColumn, set[str]] = {}
    for entry in (entry for entry in table.reading.layout.entries if entry.setting == setting):
        kind, _, heading = entry.key.partition(".")
        if kind not in COLUMNS:
            kind, heading = "", entry.key
        is_virtual = heading in ("(row)", "(hidden)", "(repeated)")
        column = heading if is_virtual else next(iter(positions(table.headings, heading)), None)
        if column is not None and kind in ("", table.kind):
            found.setdefault(column, set()).add(values.folded(entry.value))
            table.reading.found.add(entry)
        elif kind == table.kind:
            raise error_at(table.at(), f"there is no heading {quoted(heading)} to choose rows by.")
    return found


def select(table: Table) -> None:
    """Keep the rows that `where` and `skip` ask for. `where` leaves the exempt ones alone."""
    for setting in ("where", "skip"):
        for column, wanted in filters(table, setting).items():
            matches = among(each(values.folded, _cells(table, column)), wanted)
            heading = quoted(_heading(table, column))
            if setting == "where" and not matches.any():
                cause = f"no row has {listed(sorted(wanted))} under {heading}."
                raise error_at(table.place, f"{cause} For one table, write TABLE.HEADING=VALUE.")
            kept = ~matches if setting == "skip" else matches | table.exempt
            if not kept.all():
                left = counted((~kept).sum(), "row")
                table.note(f"leaving out {left} by {heading}.")
                table.keep(kept)
    ask_if_flagged(table, "(hidden)", "is hidden")


def ask_if_flagged(table: Table, column: str, doubt: str) -> None:
    """Ask about the rows that are `(hidden)` or `(repeated)`, with the guess that they count."""
    _ask_to_skip(table, column, _cells(table, column) == "yes", doubt, False)


def mentions_total(text: str) -> bool:
    """Return whether a text has a word such as Total or Average."""
    return bool(_TOTAL.search(text.casefold()))


def skip_totals(
    table: Table, keys: Sequence[str], is_real: BoolArray | None = None, summed: Sequence[int] = ()
) -> None:
    """Skip the rows that are named like a total and are nothing else. Ask about any in doubt.

    Args:
        keys: the columns that name a row.
        is_real: flags the rows that have what a true row has, such as a place or a date.
        summed: the positions of the figures that a total would sum up.
    """
    ids, edge = table.ids, [table.columns[key] for key in keys]
    mentions = each(lambda t: mentions_total(t) and not (ids and t in ids), table.cells, bool)
    is_total = np.zeros_like(mentions)
    is_total[mentions] = each(_is_total, table.cells[mentions], bool)
    others = re.compile(_OTHER_TOTALS.get(table.kind, "(?!)"), re.IGNORECASE)
    names = table.cells[:, edge]
    is_total[:, edge] |= each(lambda t: others.fullmatch(t) and not (ids and t in ids), names, bool)
    # Where all ids are known, a name that merely mentions a total is none of them either.
    is_named = (is_total | (mentions & bool(ids)))[:, edge].any(axis=1)
    is_nameless = (names == "").any(axis=1)
    if table.kind == "fleet":  # A total stands under the vehicles, but `average` may be a size.
        is_named &= np.logical_and.accumulate((is_named | is_nameless)[::-1])[::-1]
    elif table.kind == "customers":  # A spreadsheet's subtotal is named as in `Bakery Total`.
        own = {text.casefold() for text in names[:, 0]} - {""}
        is_named |= mentions[:, edge[0]] & among(each(_without_total, names[:, 0]), own)
    is_real = (~is_named if is_real is None else is_real) & ~is_nameless
    kept = is_real | ~(is_named | (is_nameless & mentions.any(axis=1)))
    if not kept.all():
        first, count = table.at(kept.argmin()), counted((~kept).sum(), "row")
        table.reading.note(f"{first}: skipping a total ({count} in all).", WARNING)
        table.keep(kept)
    is_real, is_total, mentions = is_real[kept], is_total[kept], mentions[kept]
    counts = table.texts("count") if table.kind == "fleet" else None
    is_sum = suggest.sums(table.cells[:, list(summed)], counts, is_real)
    for k in edge[:1]:
        # A customer that only lacks its place is an error, which is named later.
        is_stray = (table.cells[:, k] == "") | ((table.cells != "").sum(axis=1) == 1)
        is_stray = ~is_real & (is_stray | mentions[:, k] | (keys[0] == "date"))
        is_odd = is_total[:, k] | (mentions[:, k] & (table.kind == "fleet"))
        guess = is_sum & ~each(suggest.is_kind_of_vehicle, table.cells[:, k], bool)
        guess |= is_stray | (is_total[:, k] & (table.kind == "fleet"))
        # Among a few customers, one may well lie at the sum of the others by chance.
        is_odd |= is_sum & (~is_real | (table.kind != "customers" or len(is_sum) > _FEW))
        _ask_to_skip(table, k, is_odd | is_stray, "may be a total or a note", guess)
    _ask_to_skip(table, "(row)", is_sum & (not edge), "sums up the others", True)
    for k in set(range(len(table.headings))) - {*edge[:1]} if table.kind != "plan" else ():
        if (flags := is_total[:, k]).any():
            is_order = bool(edge) and table.has("demand")
            is_subtotal = not is_order or suggest.subtotals(
                table.cells[:, edge], table.texts("demand"), flags
            )
            _ask_to_skip(table, k, flags, "may be a total", is_subtotal)


def _without_total(text: str) -> str:
    return _TOTAL.sub("", text.casefold()).strip()


def _is_total(text: str) -> bool:
    return not words(_BESIDE_TOTAL.sub("", _without_total(text)))


def _ask_to_skip(
    table: Table, column: FilterColumn, flags: BoolArray, doubt: str, guess: BoolArray | bool
) -> None:
    """Ask whether to leave out the flagged rows, by their cells in a column. `guess` says yes."""
    if flags.any() and _KEEP_ALL not in filters(table, "skip").get(column, ()):
        cells, key = _cells(table, column), f"{table.kind}.{_heading(table, column)}"
        answers = dict.fromkeys(np.where(guess, cells, _KEEP_ALL)[flags])
        more = f", and so for {counted(flags.sum() - 1, 'other')}" if flags.sum() > 1 else ""
        text = f"this row {doubt}{more}. Skip it by its cell, or keep it by the value {_KEEP_ALL}?"
        raise ask(table.at(flags.argmax()), text, *(Entry("skip", key, each) for each in answers))


def _heading(table: Table, column: FilterColumn) -> str:
    return table.headings[column] if isinstance(column, int) else column


def _cells(table: Table, column: FilterColumn) -> Cells:
    if isinstance(column, int):
        return np.asarray(table.cells[:, column])
    if column == "(row)":
        return each(str, table.rows)
    flags = np.isin(table.rows, table.header.sheet.arrangement().hidden_rows)
    if column == "(repeated)":
        first: dict[tuple[str, ...], int] = {}
        flags = np.array(
            [first.setdefault(tuple(row), k) != k for k, row in enumerate(table.cells)]
        )
    return np.where(flags, "yes", "no").astype(object)
