"""Asking about missing and unknown columns, so that none is passed over in silence.

Each column of a table ends up in one of four ways: it is read, it is a label such as an address,
it is known to be unused, or the user is asked what it is.
"""

import re
from collections.abc import Container, Sequence

from rhvrp.formats.tables import guesses, values
from rhvrp.formats.tables.columns import (
    COLUMNS,
    FURTHER_LOADS,
    Column,
    heading_rank,
    is_label_heading,
    matches_heading,
    tables_with,
)
from rhvrp.formats.tables.layout import LABEL, NUMBERED, UNUSED, Entry
from rhvrp.formats.tables.questions import NeedsAnswerError, Question, ReadAttempt, ask
from rhvrp.formats.tables.rows import is_settled_by_filter
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import split_unit, words
from rhvrp.formats.user_files import PathLike, error_at
from rhvrp.text import listed, quoted

# The words for the unsupported columns that their feature's name would describe badly.
_OWN_HOURS = "a vehicle's own hours, only its depot's"
_DESCRIPTIONS = {
    **dict.fromkeys(("own_hours", "own_window", "own_times"), _OWN_HOURS),
    "second_window": "a second window",
    "optional": "optional customers, other than by an outsourcing_cost",
}
# A table that has the column on the left has no use for those on the right.
_ALTERNATIVES = {
    "window": ("earliest", "latest"),
    "earliest": ("window",),
    "latest": ("window",),
    "outsourcing_cost_per_order": ("outsourcing_cost",),
    "x": ("lat", "lon"),
    "lat": ("x", "y"),
}
_SAMPLE_SIZE = 1000  # This many different texts are enough to tell what a column holds.
_MOST_CODES = 5  # A column with up to this many different texts may hold codes, not free text.


def require_columns(table: Table, *names: str) -> None:
    """Ask which headings are the missing ones of these columns. Raise an error if none suits."""
    missing = [name for name in names if not table.has(name)]
    if not missing:
        return
    candidates = [k for k in table.unclaimed_positions() if not _claim_if_unsupported(table, k)]
    guessed = _guess_names(table, candidates, missing).items()
    if questions := [column_question(table, k, name) for k, name in guessed if name in missing]:
        raise NeedsAnswerError(*questions)
    name = missing[0]
    if (table.name, name) in (("customers", "id"), ("fleet", "name")):
        cause = f"no column is the {name}. Are the rows to be numbered from 1?"
        raise ask(table.location, cause, table.layout_entry("columns", name, NUMBERED))
    cause = f'no column is "{name}" among {listed(map(quoted, table.headings), 12)}.'
    remedy = f"Name it with {table.layout_entry('columns', name, 'HEADING').option()}."
    raise error_at(table.row_location(), f"{cause} {remedy}")


def may_have_column(table: Table, name: str) -> bool:
    """Return whether the table has this column, or an unknown heading that hints at it."""
    unknown = (table.headings[k] for k in table.unclaimed_positions())
    return table.has(name) or any(guesses.hints_at(t, table.definitions[name]) for t in unknown)


def require_stated_headings(*tables: Table) -> None:
    """Raise an error if the user has given a heading that none of these tables has."""
    for table in tables:
        for name in COLUMNS[table.name]:
            entries = table.attempt.layout.headings_for(table.name, name)
            entries = [entry for entry in entries if entry.key == entries[0].key]
            if not entries or table.attempt.matched_entries.keys() & entries:
                continue
            # Without a table's name, the heading may be meant for a history or a plan.
            first_table, *others = tables_with(name)
            is_shared = "history" in others or "plan" in others
            may_be_for_others = is_shared and not table.is_matched_by_synonym(name)
            if entries[0].key != name or (first_table == table.name and not may_be_for_others):
                cause = f"there is no heading {quoted(entries[0].value)} for {name}"
                headings = listed(map(quoted, table.headings), 12)
                raise error_at(table.row_location(), f"{cause} among {headings}.")


def require_arguments_matched(attempt: ReadAttempt, source: PathLike) -> None:
    """Raise an error for an argument such as `--column demand=KG` if no table has its heading.

    This settles what `require_stated_headings` lets pass as perhaps meant for a history or a plan.
    """
    matched = {entry.key for entry in attempt.matched_entries if entry.setting == "columns"}
    for setting, key, heading in attempt.layout.arguments:
        if setting == "columns" and key in ("id", "demand") and key not in matched:
            raise error_at(source, f"no table has the heading {quoted(heading)} for {key}.")


def classify_other_columns(table: Table, depot_ids: Container[str] = ()) -> list[int]:
    """Ask about each column that is not read and may change the plan. Return the labels' positions.

    A column that holds only `depot_ids` is guessed to be the depot.
    """
    declared_unused = table.attempt.layout.headings_for(table.name, UNUSED)
    is_rest_unused = any(entry.value == "*" for entry in declared_unused)
    stated_labels = table.positions_stated_as(LABEL)
    labels, unknown = [], []
    for k in table.unclaimed_positions():
        if not table.distinct_texts(k) or _is_row_index(table, k):
            continue
        if k in stated_labels:
            labels.append(k)
        elif _claim_if_unsupported(table, k):
            continue
        elif is_label_heading(table.headings[k], table.name) or _is_free_text(table, k):
            labels.append(k)
        elif is_settled_by_filter(table, k) or is_rest_unused or _is_overruled(table, k):
            table.unused.add(k)
        else:
            unknown.append(k)
    if unknown:
        guessed = _guess_names(table, unknown, (), depot_ids)
        raise NeedsAnswerError(*(column_question(table, k, guessed[k]) for k in unknown))
    _note_columns(table, labels)
    return labels


def column_question(table: Table, index: int, guessed_name: str) -> Question:
    """Return the question of what a column is. For a status, the guess is a filter on its rows."""
    heading, texts = table.headings[index], table.distinct_texts(index)
    guess: tuple[Entry, ...] = (table.layout_entry("columns", guessed_name, heading),)
    setting, chosen = guesses.row_filter(heading, texts)
    keeps_one_day_of_history = setting == "where" and table.name == "history"
    if guessed_name in (UNUSED, "type") and chosen and not keeps_one_day_of_history:
        guess = tuple(Entry(setting, f"{table.name}.{heading}", text) for text in chosen)
    free_names = [column.name for column in _free_columns(table, table.columns)]
    choices = (*free_names, LABEL, UNUSED)
    samples = ", ".join(map(quoted, texts[:3])) + (" and others" if texts[3:] else "")
    text = f"what is it? It holds {samples}."
    return Question(table.column_location(index), text, guess, table.name, choices)


def _free_columns(table: Table, taken: Container[str]) -> list[Column]:
    return [c for c in COLUMNS[table.name].values() if c.is_supported and c.name not in taken]


def _is_overruled(table: Table, index: int) -> bool:
    """Return whether the heading is a column's name, but the user has given another for it."""
    name = table.headings[index].casefold()
    return name in table.definitions and table.is_stated(name)


def _is_row_index(table: Table, index: int) -> bool:
    """Return whether the column is the index 0, 1, ... that a data frame writes before its own."""
    is_unnamed = words(table.headings[index]) in (("column", "1"), ("unnamed", "0"), ("index",))
    return is_unnamed and list(table.cells[:, index]) == list(map(str, range(table.num_rows)))


def _claim_if_unsupported(table: Table, index: int) -> bool:
    """Return whether the column is about a feature that the model lacks, and mark it unused if so.

    Such a column is an error, unless the user leaves it out or all its cells say no.
    """
    for column in table.definitions.values():
        if column.is_supported or not matches_heading(table.heading_at(index), column):
            continue
        if column.content == "number" or table.looks_like(index, column):
            uses = {t for t in table.distinct_texts(index) if values.yes_or_no(t) is not False}
            if column.name == "max_trips":
                uses.discard("1")
            if uses:
                location, text = table.column_location(index), _DESCRIPTIONS.get(column.name, "")
                table.attempt.refuse_unless_ignored(column.feature, location, text)
            table.unused.add(index)
            return True
    return False


def _is_free_text(table: Table, index: int) -> bool:
    """Return whether a column holds no values or codes, under a heading that hints at no column."""
    texts, heading = table.distinct_texts(index), table.heading_at(index)
    may_be_known = any(
        guesses.hints_at(heading, column) or matches_heading(heading, column)
        for column in table.definitions.values()
        if column.content != "number" and column.name != "id"
    )
    has_digits = 2 * sum(bool(re.search(r"\d", text)) for text in texts) >= len(texts)
    is_status = re.search("(?i)stat[ue]|estado", heading)
    if may_be_known or has_digits or is_status:
        return False
    is_varied = len(texts) > _MOST_CODES and 2 * len(texts) > (table.cells[:, index] != "").sum()
    is_wordy = all(len(text.split()) > 3 for text in texts)
    return (is_varied or is_wordy) and not any(map(values.holds_a_value, texts[:_SAMPLE_SIZE]))


def _guess_names(
    table: Table, indices: Sequence[int], required: Sequence[str], depot_ids: Container[str] = ()
) -> dict[int, str]:
    """Guess a name for each of the columns at these positions that is not empty."""
    headings = {k: table.heading_at(k) for k in indices if table.distinct_texts(k)}
    taken = {*table.columns, *FURTHER_LOADS}
    taken.update(other for name in table.columns for other in _ALTERNATIVES.get(name, ()))
    # A bare quantity may count pieces, so a heading with a unit of load may be the true demand.
    is_bare_quantity = table.is_matched_by_synonym("demand") and not table.unit("demand")
    if is_bare_quantity and any(split_unit(text, "load")[1] for text in headings.values()):
        taken.discard("demand")
    guessed = guesses.column_names(
        headings, _free_columns(table, taken), required, table.looks_like
    )
    for k, heading in headings.items():
        texts = table.distinct_texts(k)[:_SAMPLE_SIZE]
        taken.update(guessed.values())
        is_count = table.name == "fleet" and guesses.hints_at(heading, table.definitions["count"])
        if is_count and guesses.are_serial_numbers(table.cells[:, k], is_first_column=k == 0):
            guessed[k] = UNUSED if "plate" in taken else "plate"
        elif "depot" not in taken and all(text in depot_ids for text in texts):
            guessed.setdefault(k, "depot")
        guessed.setdefault(k, LABEL if guesses.is_label(heading, texts) else UNUSED)
    return guessed


def _note_columns(table: Table, labels: Sequence[int]) -> None:
    """Tell the user the encoding, and what became of each column that has a heading of its own."""
    parts = []
    if table.sheet.encoding.lower() not in ("", "ascii"):
        parts.append(f"text in {table.sheet.encoding}")
    if not table.value_columns:
        parts += [
            f"{quoted(table.headings[k])} as {name}"
            for name, k in table.columns.items()
            if heading_rank(table.heading_at(k), table.definitions[name]) != 0
        ]
    unread = sorted(table.unused - {*table.columns.values()})
    unused = [k for k in unread if table.distinct_texts(k)]
    for what, indices in (("labels", labels), ("unused", unused)):
        if indices:
            parts.append(f"{what} {listed((quoted(table.headings[k]) for k in indices), 5)}")
    if parts:
        table.note(f"{'; '.join(parts)}.")
