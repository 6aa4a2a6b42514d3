"""What users say of their tables: in options, in keyword arguments, or in a layout file."""

import codecs
import json
import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, TypedDict, Unpack

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats.tables.columns import COLUMNS, tables_with
from rhvrp.formats.tables.units import UNITS, squeezed, unit_named
from rhvrp.formats.tables.values import DATE_ORDERS
from rhvrp.formats.text import PathLike, located, quoted

Names = Mapping[str, str | Iterable[str]]


class LayoutKeys(TypedDict, total=False):
    """The keys of a layout, which are also keyword arguments of the readers.

    Attributes:
        columns: the tables' own headings, as in `{"demand": "TOTAL_KG", "history.id": "CUST"}`.
        units: those that the headings leave out, as in `{"capacity": "t"}`.
        sheets: where a workbook has each table, as in `{"customers": "Stops"}`.
        depot: the ids of the depots, or the file of a table of depots.
        where: the rows to keep, as in `{"status": "open"}`.
        skip: the rows to leave out, as in `{"fleet.status": "in repair"}`.
        encoding: that of text files, such as `cp1250`, or one for each table.
        decimal: the decimal mark, `.` or `,`, or one for each table or column.
        date_format: `day-first`, `month-first`, `year-first`, or a pattern such as `%d.%m.%y`.
        no_leg: the numbers in a matrix that mark a leg that does not exist.
    """

    columns: Names | None
    units: Mapping[str, str] | None
    sheets: Mapping[str, str] | None
    depot: PathLike | Iterable[PathLike] | None
    where: Names | None
    skip: Names | None
    encoding: str | Mapping[str, str] | None
    decimal: str | Mapping[str, str] | None
    date_format: str | None
    no_leg: float | str | Iterable[float | str] | Names | None


SETTINGS = tuple(LayoutKeys.__annotations__)
UNUSED, LABEL = "unused", "label"
"""These stand for a column's name where the user says that a column changes no plan."""

NUMBERED = "(number)"
"""Stands for a heading where the rows are to be numbered from 1."""

_KEYED = ("columns", "units", "sheets", "where", "skip")


class Entry(NamedTuple):
    """One statement of a layout. Its key is empty, a name, or a table and a name with a dot."""

    setting: str
    key: str
    value: str

    def option(self) -> str:
        """Return the option that states this, ready to paste into a shell."""
        flag = self.setting.removesuffix("s").replace("_", "-")
        text = f"{shlex.quote(self.key.replace('=', ' '))}=" if self.key else ""
        return f"--{flag} {text}{shlex.quote(' '.join(self.value.split()))}"


@dataclass(frozen=True)
class Layout:
    """All that the user has stated."""

    entries: tuple[Entry, ...] = ()

    def values(self, setting: str, *keys: str) -> list[str]:
        """Return the values under these keys, in their order, or else those without a key."""
        own = [entry for entry in self.entries if entry.setting == setting]
        return [entry.value for key in keys or [""] for entry in own if entry.key == key]

    def value(self, setting: str, *keys: str) -> str:
        """Return the first of those values, or an empty text."""
        return next(iter(self.values(setting, *keys)), "")

    def yaml(self, guesses: Collection[Entry] = ()) -> str:
        """Return the text of a layout file, with a comment on each of the guesses."""
        lines = []
        ordered = sorted(self.entries, key=lambda e: (SETTINGS.index(e.setting), e.key))
        for setting, group in groupby(ordered, lambda entry: entry.setting):
            entries = list(group)
            is_keyed = any(entry.key for entry in entries)
            lines += [f"{setting}:"] if is_keyed else []
            for key, same in groupby(entries, lambda entry: entry.key):
                head = f"  {_scalar(key)}:" if is_keyed else f"{setting}:"
                texts = [_scalar(e.value) + ("  # guess" if e in guesses else "") for e in same]
                listed = [head, *(f"    - {text}" for text in texts)]
                lines += listed if texts[1:] else [f"{head} {texts[0]}"]
        return "\n".join(lines)


def column_key(table: str, column: str) -> str:
    """Return the shortest key that names this column of this table."""
    return column if tables_with(column)[:1] == [table] else f"{table}.{column}"


def names_a_file(depot: str) -> bool:
    """Return whether a value of `depot` is a file's name, and not an id."""
    return depot.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"))


def new_layout(layout: PathLike | Layout | None = None, **settings: Unpack[LayoutKeys]) -> Layout:
    """Load a layout file, and let the other arguments override its entries."""
    if unknown := settings.keys() - {*SETTINGS}:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given = [entry for name, value in settings.items() for entry in _entries(name, value)]
    if not isinstance(layout, Layout):
        layout = Layout(() if layout is None else tuple(_read_layout(Path(layout))))
    # Lists of what to leave out add up. Otherwise, an argument replaces the file's entry.
    adding = [e for e in given if e.setting == "skip" or e.key.endswith((UNUSED, LABEL))]
    replaced = {_subject(entry) for entry in given if entry not in adding}
    return Layout((*given, *(entry for entry in layout.entries if _subject(entry) not in replaced)))


def _subject(entry: Entry) -> tuple[str, str]:
    """Return what an entry is about, however its key is spelled."""
    table, _, name = entry.key.partition(".")
    if table not in COLUMNS or not name:
        return entry.setting, squeezed(entry.key)
    return entry.setting, squeezed(name if entry.setting == "where" else column_key(table, name))


def _entries(setting: str, given: object) -> Iterator[Entry]:
    if given is not None and setting in _KEYED and not isinstance(given, Mapping):
        raise InputError(f"{setting} is {given!r}, but must hold names and values.")
    for key, value in given.items() if isinstance(given, Mapping) else [("", given)]:
        listed = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        for each in (each for each in listed if each is not None):
            yield _checked(Entry(setting, str(key).strip(), str(each)))


def _checked(entry: Entry) -> Entry:
    setting, key, value = entry
    if setting in ("where", "skip"):
        return entry
    table, _, column = key.lower().rpartition(".")
    if setting not in ("columns", "units") and not table:
        table, column = column, ""
    if key and setting in ("depot", "date_format"):
        raise InputError(f"{setting} takes values without names, but has {quoted(key)}.")
    if table not in ("", *COLUMNS):
        raise unknown_name("table", table[:40], COLUMNS)
    known = {n: c for t in reversed(COLUMNS) if table in ("", t) for n, c in COLUMNS[t].items()}
    if (column or setting in ("columns", "units")) and column not in (*known, UNUSED, LABEL):
        raise unknown_name("column", column[:40], [*known, UNUSED, LABEL])
    if setting == "units":
        dimension, unit = known[column].dimension if column in known else "", unit_named(value)
        usual = ", ".join({u.name: 0 for u in UNITS.values() if u.dimension == dimension})
        if unit is None or unit.dimension != dimension:
            advice = f"Use {usual}." if usual else "It has none."
            raise InputError(f"{quoted(value)} is no unit of {column}. {advice}")
    if setting == "decimal" and value not in (".", ","):
        raise InputError(f'the decimal mark is {quoted(value)}, but must be "." or ",".')
    if setting == "date_format" and "%" not in value and value not in DATE_ORDERS:
        raise unknown_name("date format", value, [*DATE_ORDERS, "a pattern such as %d.%m.%y"])
    if setting == "encoding":
        try:
            codecs.lookup(value)
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {quoted(value)}. Use one like cp1252.") from None
    return entry._replace(key=key.lower())


def _read_layout(path: Path) -> Iterator[Entry]:
    """Yield the entries of a layout file. A depot's file is named from the layout's folder."""
    from rhvrp.formats.yaml_nodes import read_yaml

    for setting, node in read_yaml(path).fields("a layout", SETTINGS).items():
        is_keyed = setting in _KEYED or isinstance(node.value, dict)
        for key, listed in node.entries(setting).items() if is_keyed else [("", node)]:
            for each in listed.value if isinstance(listed.value, list) else [listed]:
                value = each.text(key or setting)
                if setting == "depot" and names_a_file(value):
                    value = str(path.absolute().parent / value)
                with located(each.place):
                    entry = _checked(Entry(setting, key, value))
                yield entry


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"\w([\w ./()-]*[\w)])?", text)
    return text if is_plain else json.dumps(text, ensure_ascii=False)
