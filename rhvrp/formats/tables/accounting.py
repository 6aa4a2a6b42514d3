"""Accounting for every column of a table, so that none is passed over in silence."""

import re
from collections.abc import Container, Sequence

from rhvrp.formats.tables import suggest, values
from rhvrp.formats.tables.columns import COLUMNS, LOADS, tables_with
from rhvrp.formats.tables.header import is_label, rank, stated
from rhvrp.formats.tables.layout import LABEL, NUMBERED, UNUSED, Entry
from rhvrp.formats.tables.questions import Question, UnsureError, ask
from rhvrp.formats.tables.rows import is_filtered
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import split_unit, words
from rhvrp.formats.text import error_at, listed, quoted

_OWN_HOURS = "a vehicle's own hours, only its depot's"
_WORDS = dict.fromkeys(("own_hours", "own_window", "own_times"), _OWN_HOURS)
_WORDS["second_window"] = "a second window"
_SAMPLE = 1000
_FEW = 5  # So many different words may be codes, though none is repeated.
_RIVALS = {"window": ("earliest", "latest"), "latest": ("window",), "earliest": ("window",)}
_RIVALS |= {"x": ("lat", "lon"), "lat": ("x", "y")}


def require(table: Table, *names: str) -> None:
    """Ask for the columns that a table cannot do without."""
    if missing := [name for name in names if not table.has(name)]:
        spare = [k for k in table.spare() if not _is_unmodelled(table, k)]
        guesses = _guesses(table, spare, missing)
        if questions := [about_column(table, k, n) for k, n in guesses.items() if n in missing]:
            raise UnsureError(*questions)
        if (table.kind, missing[0]) in (("customers", "id"), ("fleet", "name")):
            cause = f"no column is the {missing[0]}. Are the rows to be numbered from 1?"
            raise ask(table.place, cause, table.entry("columns", missing[0], NUMBERED))
        remedy = f"Name it with {table.entry('columns', missing[0], 'HEADING').option()}."
        cause = f'no column is "{missing[0]}" among {listed(table.headings, 12)}.'
        raise error_at(table.at(), f"{cause} {remedy}")


def may_have(table: Table, name: str) -> bool:
    """Return whether the table has this column, or an unknown heading that hints at it."""
    spare = (table.headings[k] for k in table.spare())
    return table.has(name) or suggest.is_hinted(table.declared[name], spare)


def require_stated(*tables: Table) -> None:
    """Refuse a heading that the user has named, and that none of these tables has."""
    for table in tables:
        for name in COLUMNS[table.kind]:
            entries = stated(table.reading.layout, table.kind, name)
            entries = [entry for entry in entries if entry.key == entries[0].key]
            if not entries or table.reading.found.keys() & entries:
                continue
            # Without a table's name, the heading may be meant for a history or a plan.
            home, *others = tables_with(name)
            is_for_others = {"history", "plan"} & {*others} and not table.is_vague(name)
            if entries[0].key != name or (home == table.kind and not is_for_others):
                cause = f"there is no heading {quoted(entries[0].value)} for {name}"
                raise error_at(table.at(), f"{cause} among {listed(table.headings, 12)}.")


def account_for_columns(table: Table, depots: Container[str] = ()) -> list[int]:
    """Ask about each column that is not read and may change the plan. Return the labels.

    `depots` are the ids by which the suggester knows a column of depots.
    """
    reading, labels, unknown = table.reading, [], []
    is_rest_unused = any(e.value == "*" for e in stated(reading.layout, table.kind, UNUSED))
    named = table.named(LABEL)
    for k in (k for k in table.spare() if table.distinct(k) and not _numbers_rows(table, k)):
        if k not in named and _is_unmodelled(table, k):
            continue
        if k in named or is_label(table.headings[k], table.kind) or _is_free_text(table, k):
            labels.append(k)
        elif is_filtered(table, k) or is_rest_unused or _is_displaced(table, k):
            table.unused.add(k)
        else:
            unknown.append(k)
    if unknown:
        guesses = _guesses(table, unknown, (), depots)
        raise UnsureError(*(about_column(table, k, guesses[k]) for k in unknown))
    _report_columns(table, labels)
    return labels


def _is_displaced(table: Table, index: int) -> bool:
    """Return whether the heading is a column's very name, but the user has named another."""
    name = table.headings[index].casefold()
    return name in table.declared and table.is_stated(name)


def _numbers_rows(table: Table, index: int) -> bool:
    """Return whether the column is the index that a data frame writes before its own."""
    is_unnamed = words(table.headings[index]) in (("column", "1"), ("unnamed", "0"), ("index",))
    return is_unnamed and list(table.cells[:, index]) == list(map(str, range(len(table.rows))))


def _is_unmodelled(table: Table, index: int) -> bool:
    """Return whether the model lacks the column's feature. Refuse it, unless it says none."""
    for column in (column for column in table.declared.values() if not column.is_modelled):
        is_named = rank(table.heading(index), column) is not None
        if is_named and (column.kind == "number" or table.fits(index, column)):
            stated = {text for text in table.distinct(index) if values.yes_or_no(text) is not False}
            if stated - ({"1"} if column.name == "max_trips" else set()):
                place, what = table.at_column(index), _WORDS.get(column.name, "")
                with table.reading.deferring():
                    table.reading.ignored.require(column.feature, place, what=what)
            table.unused.add(index)
            return True
    return False


def _is_free_text(table: Table, index: int) -> bool:
    """Return whether a column holds no values or codes, under a heading that hints at no column."""
    texts, heading = table.distinct(index), table.heading(index)
    columns = [c for c in table.declared.values() if c.kind != "number" and c.name != "id"]
    is_hinted = any(
        suggest.is_hinted(c, [heading]) or rank(heading, c) is not None for c in columns
    )
    has_figures = 2 * sum(bool(re.search(r"\d", text)) for text in texts) >= len(texts)
    if is_hinted or has_figures or re.search("(?i)stat[ue]|estado", heading):
        return False
    is_varied = len(texts) > _FEW and 2 * len(texts) > (table.cells[:, index] != "").sum()
    is_wordy = all(len(text.split()) > 3 for text in texts)
    return (is_varied or is_wordy) and not any(map(values.holds_a_value, texts[:_SAMPLE]))


def _guesses(
    table: Table, indices: Sequence[int], required: Sequence[str], depots: Container[str] = ()
) -> dict[int, str]:
    """Return the suggester's name for each of the columns at these positions that has any cell."""
    taken = {*table.columns, *LOADS, *(n for name in table.columns for n in _RIVALS.get(name, ()))}
    headings = {k: table.heading(k) for k in indices if table.distinct(k)}
    if table.is_vague("demand") and not table.unit("demand"):  # A bare quantity may count pieces.
        taken -= {"demand" for text in headings.values() if split_unit(text, "load")[1]}
    free = [c for c in COLUMNS[table.kind].values() if c.is_modelled and c.name not in taken]
    found = suggest.columns(headings, free, required, table.fits)
    for k, heading in headings.items():
        texts, taken = table.distinct(k)[:_SAMPLE], taken | {*found.values()}
        is_count = table.kind == "fleet" and suggest.is_hinted(table.declared["count"], [heading])
        if is_count and suggest.are_serial(table.cells[:, k], is_first=k == 0):
            found[k] = UNUSED if "plate" in taken else "plate"
        elif "depot" not in taken and all(text in depots for text in texts):
            found.setdefault(k, "depot")
        found.setdefault(k, LABEL if suggest.is_text(heading, texts) else UNUSED)
    return found


def about_column(table: Table, index: int, name: str) -> Question:
    """Return the question about a column, with the guess that it is this one."""
    heading, texts = table.headings[index], table.distinct(index)
    setting, chosen = suggest.row_filter(heading, texts)
    guess: tuple[Entry, ...] = (table.entry("columns", name, heading),)
    if name in (UNUSED, "type") and chosen and (setting, table.kind) != ("where", "history"):
        guess = tuple(Entry(setting, f"{table.kind}.{heading}", text) for text in chosen)
    names = [n for n, c in COLUMNS[table.kind].items() if c.is_modelled and n not in table.columns]
    choices = f"{table.kind}: {', '.join([*names, LABEL, UNUSED])}"
    text = f"what is it? It holds {listed(texts, 3)}."
    return Question(table.at_column(index), text, guess, choices)


def _report_columns(table: Table, labels: Sequence[int]) -> None:
    encoding = table.header.sheet.encoding
    parts = [] if encoding.lower() in ("", "ascii") else [f"text in {encoding}"]
    for name, k in () if table.block else table.columns.items():
        if rank(table.heading(k), table.declared[name]) != 0:
            parts.append(f"{quoted(table.headings[k])} as {name}")
    unused = [k for k in sorted(table.unused - {*table.columns.values()}) if table.distinct(k)]
    for what, indices in (("labels", labels), ("unused", unused)):
        if indices:
            parts.append(f"{what} {listed([table.headings[k] for k in indices])}")
    if parts:
        table.note(f"{'; '.join(parts)}.")
