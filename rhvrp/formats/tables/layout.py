"""A layout: what users state about their tables, in options, keyword arguments or a YAML file."""

import codecs
import json
import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, TypedDict, Unpack

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats.tables.columns import COLUMNS, Column, tables_with
from rhvrp.formats.tables.units import UNITS, compact, unit_named
from rhvrp.formats.tables.values import DATE_ORDERS
from rhvrp.formats.user_files import PathLike, add_error_location
from rhvrp.text import quoted

_TextsByName = Mapping[str, str | Iterable[str]]


class LayoutKeys(TypedDict, total=False):
    """The keys of a layout, which are also keyword arguments of the readers.

    Attributes:
        columns: the tables' own headings, as in `{"demand": "TOTAL_KG", "history.id": "CUST"}`.
        units: those that the headings leave out, as in `{"capacity": "t", "cost": "SEK"}`.
        sheets: where a workbook has each table, as in `{"customers": "Stops"}`.
        depot: the ids of the depots, or the file of a table of depots.
        where: the rows to keep, as in `{"status": "open"}`.
        skip: the rows to leave out, as in `{"fleet.status": "in repair"}`.
        encoding: that of text files, such as `cp1250`, or one for each table.
        decimal: the decimal mark, `.` or `,`, or one for each table or column.
        date_format: `day-first`, `month-first`, `year-first`, or a pattern such as `%d.%m.%y`.
        no_leg: the numbers in a matrix that mark a leg that does not exist.
    """

    columns: _TextsByName | None
    units: Mapping[str, str] | None
    sheets: Mapping[str, str] | None
    depot: PathLike | Iterable[PathLike] | None
    where: _TextsByName | None
    skip: _TextsByName | None
    encoding: str | Mapping[str, str] | None
    decimal: str | Mapping[str, str] | None
    date_format: str | None
    no_leg: float | str | Iterable[float | str] | _TextsByName | None


SETTINGS = tuple(LayoutKeys.__annotations__)
UNUSED, LABEL = "unused", "label"
"""The names that a user gives to a column that changes no plan, as in `--column unused=YEAR`."""

NUMBERED = "(number)"
"""The heading that a user gives for an id or a name in order to number the rows from 1."""

_LONGEST_CURRENCY = 20
_KEYED_SETTINGS = ("columns", "units", "sheets", "where", "skip")


class Entry(NamedTuple):
    """One statement of a layout, such as `--column history.id=CUST`.

    Attributes:
        setting: one of `SETTINGS`, here "columns".
        key: empty, a name, or a table and a name with a dot between, here "history.id".
        value: the user's text, here "CUST".
    """

    setting: str
    key: str
    value: str

    def split_key(self) -> tuple[str, str]:
        """Return the table that stands before a dot in the key, or else "", and the rest."""
        table, _, name = self.key.partition(".")
        return (table, name) if table in COLUMNS and name else ("", self.key)

    def option(self) -> str:
        """Return the command-line option that states this entry, ready to paste into a shell."""
        flag = self.setting.removesuffix("s").replace("_", "-")
        text = f"{shlex.quote(self.key.replace('=', ' '))}=" if self.key else ""
        return f"--{flag} {text}{shlex.quote(' '.join(self.value.split()))}"


@dataclass(frozen=True)
class Layout:
    """All that the user has stated about the tables. Earlier entries take precedence.

    A sweep stores a digest of this object's `repr`, so the names and fields of this class and of
    `Entry` must not change.

    Attributes:
        arguments: the entries that come from options or keyword arguments, and not from a file.
    """

    entries: tuple[Entry, ...] = ()
    arguments: tuple[Entry, ...] = field(default=(), repr=False, compare=False)

    def values(self, setting: str, *keys: str) -> list[str]:
        """Return the setting's values under these keys, in that order, or those without a key."""
        own = [entry for entry in self.entries if entry.setting == setting]
        return [entry.value for key in keys or [""] for entry in own if entry.key == key]

    def value(self, setting: str, *keys: str) -> str:
        """Return the setting's first value under these keys, or "" if it has none."""
        return next(iter(self.values(setting, *keys)), "")

    def headings_for(self, table_name: str, column: str) -> list[Entry]:
        """Return the entries that give this column's heading, first those that name the table."""
        keys = (f"{table_name}.{column}", column)
        return [entry for key in keys for entry in self.entries if entry[:2] == ("columns", key)]

    def to_yaml(self, guesses: Collection[Entry] = ()) -> str:
        """Return the text of a layout file, with a comment on each of the guesses."""
        lines = []
        ordered = sorted(self.entries, key=lambda entry: (SETTINGS.index(entry.setting), entry.key))
        for setting, group in groupby(ordered, lambda entry: entry.setting):
            entries = list(group)
            has_keys = any(entry.key for entry in entries)
            if has_keys:
                lines.append(f"{setting}:")
            for key, same_key in groupby(entries, lambda entry: entry.key):
                head = f"  {_yaml_scalar(key)}:" if has_keys else f"{setting}:"
                texts = [
                    _yaml_scalar(entry.value) + ("  # guess" if entry in guesses else "")
                    for entry in same_key
                ]
                if len(texts) == 1:
                    lines.append(f"{head} {texts[0]}")
                else:
                    lines += [head, *(f"    - {text}" for text in texts)]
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
    given = [entry for name, value in settings.items() for entry in _entries_of(name, value)]
    if not isinstance(layout, Layout):
        layout = Layout(() if layout is None else tuple(_read_layout(Path(layout))))
    kept = [entry for entry in layout.entries if not any(_overrules(new, entry) for new in given)]
    return Layout((*given, *kept), (*given, *(e for e in layout.arguments if e in kept)))


def _overrules(new: Entry, old: Entry) -> bool:
    """Return whether an argument takes the place of an entry in a layout file."""
    if new.setting != old.setting:
        return False
    (new_table, new_name), (old_table, old_name) = new.split_key(), old.split_key()
    if new.setting not in _KEYED_SETTINGS and new.key in ("", old_table):
        return True  # What is said of all tables, or of a whole table, holds for each part.
    if new.setting == "columns" and new_name == UNUSED and not _adds_up(old):
        is_same_table = new_table in ("", old_table or tables_with(old_name)[0])
        return is_same_table and new.value.casefold() == old.value.casefold()
    return not _adds_up(new) and _subject(new) == _subject(old)


def _adds_up(entry: Entry) -> bool:
    """Return whether the entry lists what to leave out, and so adds to those of a layout file."""
    is_unread_column = entry.setting == "columns" and entry.split_key()[1] in (UNUSED, LABEL)
    return is_unread_column or entry.setting == "skip"


def _subject(entry: Entry) -> tuple[str, str]:
    """Return what an entry is about, however its key is spelled."""
    table, name = entry.split_key()
    if entry.setting == "where":
        name = f"{table or 'customers'}.{name}"
    elif table:
        name = column_key(table, name)
    return entry.setting, compact(name)


def _entries_of(setting: str, given: object) -> Iterator[Entry]:
    """Yield the entries in a keyword argument: one value, a list, or a mapping of either."""
    if given is not None and setting in _KEYED_SETTINGS and not isinstance(given, Mapping):
        raise InputError(f"{setting} is {given!r}, but must hold names and values.")
    for key, value in given.items() if isinstance(given, Mapping) else [("", given)]:
        items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        for item in items:
            if item is not None:
                yield _validated(Entry(setting, str(key).strip(), str(item)))


def _validated(entry: Entry) -> Entry:
    """Return the entry with its key in lower case. Raise `InputError` if it makes no sense."""
    setting, key, value = entry
    if setting in ("where", "skip"):  # The keys of these are the user's own headings.
        return entry
    if (setting, key.lower()) == ("units", "cost"):  # This is no column, and takes any currency.
        if not 0 < len(currency := value.strip()) <= _LONGEST_CURRENCY:
            raise InputError(f"{quoted(value)} is no currency. Give a short name, such as EUR.")
        return Entry(setting, "cost", currency)
    is_about_a_column = setting in ("columns", "units")
    table, _, column = key.lower().rpartition(".")
    if not is_about_a_column and not table:
        table, column = column, ""
    if key and setting in ("depot", "date_format"):
        raise InputError(f"{setting} takes values without names, but has {quoted(key)}.")
    if table not in ("", *COLUMNS):
        raise unknown_name("table", table[:40], COLUMNS)
    known: dict[str, Column] = {}
    # A column of the best known costs needs its table's name, or `cost` could pass for a fleet's.
    unnamed = [name for name in COLUMNS if name != "best_known"]
    for table_name in [table] if table else reversed(unnamed):  # The first table wins.
        known |= COLUMNS[table_name]
    if (column or is_about_a_column) and column not in (*known, UNUSED, LABEL):
        raise unknown_name("column", column[:40], [*known, UNUSED, LABEL])
    if setting == "units":
        dimension = known[column].dimension if column in known else ""
        if not (unit := unit_named(value)) or unit.dimension != dimension:
            usual = dict.fromkeys(u.name for u in UNITS.values() if u.dimension == dimension)
            advice = f"Use {', '.join(usual)}." if usual else "It has none."
            if "cost" in column:
                advice += " For the currency of all costs, pass --unit cost=EUR."
            raise InputError(f"{quoted(value)} is no unit of {column}. {advice}")
    elif setting == "decimal" and value not in (".", ","):
        raise InputError(f'the decimal mark is {quoted(value)}, but must be "." or ",".')
    elif setting == "date_format" and "%" not in value and value not in DATE_ORDERS:
        raise unknown_name("date format", value, [*DATE_ORDERS, "a pattern such as %d.%m.%y"])
    elif setting == "encoding":
        try:
            codecs.lookup(value)
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {quoted(value)}. Use one like cp1252.") from None
    return entry._replace(key=key.lower())


def _read_layout(path: Path) -> Iterator[Entry]:
    """Yield the entries of a layout file. A depot's file is named from the layout's folder."""
    from rhvrp.formats.yaml_nodes import read_yaml  # Most commands need no YAML parser.

    for setting, node in read_yaml(path).fields("a layout", SETTINGS).items():
        is_keyed = setting in _KEYED_SETTINGS or isinstance(node.value, dict)
        for key, child in node.entries(setting).items() if is_keyed else [("", node)]:
            for item in child.value if isinstance(child.value, list) else [child]:
                value = item.text(key or setting)
                if setting == "depot" and names_a_file(value):
                    value = str(path.absolute().parent / value)
                with add_error_location(item.location):
                    entry = _validated(Entry(setting, key, value))
                yield entry


def _yaml_scalar(text: str) -> str:
    is_plain = re.fullmatch(r"\w([\w ./()-]*[\w)])?", text)
    return text if is_plain else json.dumps(text, ensure_ascii=False)
