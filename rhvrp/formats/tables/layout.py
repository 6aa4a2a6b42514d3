"""What users say of their tables, so that nothing has to be guessed."""

import shlex
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats.tables import headers, units, weights
from rhvrp.formats.text import PathLike, located, quoted

if TYPE_CHECKING:
    from rhvrp.formats.yaml_nodes import YamlNode

Names = Mapping[str, str | Iterable[str]]

FURTHER_LOADS = ("volume", "weight", "pallets")
WINDOWS = ("earliest", "latest", "window")
_PLACE = ("id", "x", "y", "lat", "lon", *WINDOWS)
OF_A_ROUTE = ("speed", "max_duration", "max_distance", "max_stops", "end")
COLUMNS = {
    "customers": (*_PLACE, "demand", "type", "allowed", "region", "service", *FURTHER_LOADS),
    "fleet": (
        *("name", "capacity", "count", "fixed_cost", "cost_per_distance", "depot"),
        *(*OF_A_ROUTE, *FURTHER_LOADS),
    ),
    "matrix": ("from", "to", "distance"),
    "times": ("from", "to", "time"),
    "history": ("date", "id", "demand"),
    "plan": ("route", "id", "vehicle", "depot", "stop", "route_departure"),
    "depot": _PLACE,
}
"""Each table's columns. A name without its table means the first table that has it."""

UNUSED = "unused"
"""Stands for a column's name where the user says that a column does not matter."""

_UNITS: dict[str, Collection[str]] = {
    **dict.fromkeys(("x", "y", "distance", "max_distance", "cost_per_distance"), units.KILOMETRES),
    **dict.fromkeys((*WINDOWS, "service", "time", "max_duration"), units.SECONDS),
    **dict.fromkeys(("demand", "capacity", *FURTHER_LOADS), weights.UNITS),
    "speed": units.SPEEDS,
}
_USUAL_UNITS = ("kg", "t", "lb", "l", "m3", "km", "m", "mi", "h", "min", "s", "kmh", "mph")
_KEYS = ("columns", "units", "sheets", "depot")


@dataclass(frozen=True)
class Layout:
    """Its keys are a column's name, or `table.name`.

    Attributes:
        columns: the headings that may be each column. A table takes the first that it has.
        sheets: the title of each table's sheet.
        depots: ids in the table of customers, or the path of a table of depots.
    """

    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sheets: Mapping[str, str] = field(default_factory=dict)
    depots: tuple[str, ...] = ()

    def headings(self, table: str, column: str) -> tuple[str, ...]:
        own, shared = (self.columns.get(key, ()) for key in (f"{table}.{column}", column))
        return own + shared if column == UNUSED else own or shared

    def find(self, table: str, cells: list[str]) -> dict[str, int]:
        """The position of each column that is stated, and is among these headings."""
        found = {}
        for column in COLUMNS[table] if self.columns else ():
            positions = (headers.position(cells, text) for text in self.headings(table, column))
            if (position := next((k for k in positions if k is not None), None)) is not None:
                found[column] = position
        return found

    def translated(self, table: str, cells: list[str]) -> list[str]:
        names = {position: column for column, position in self.find(table, cells).items()}
        return [names.get(position, cell) for position, cell in enumerate(cells)]

    def unit(self, table: str, column: str) -> str:
        shared = self.units.get(column, "") if tables_with(column)[:1] == [table] else ""
        return self.units.get(f"{table}.{column}", shared)


def tables_with(column: str) -> list[str]:
    return [table for table, columns in COLUMNS.items() if column in columns]


def names_a_file(depot: str) -> bool:
    """Otherwise it is an id."""
    return depot.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"))


def option(flag: str, table: str, column: str, value: str) -> str:
    """The option that states this, ready to paste into a shell."""
    is_first = column == UNUSED or tables_with(column)[:1] == [table]
    text = value if value.isprintable() else " ".join(value.split())
    return f"--{flag} {column if is_first else f'{table}.{column}'}={shlex.quote(text[:100])}"


def new_layout(
    layout: PathLike | Layout | None = None,
    columns: Names | None = None,
    units: Mapping[str, str] | None = None,
    sheets: Mapping[str, str] | None = None,
    depot: PathLike | Iterable[PathLike] | None = None,
) -> Layout:
    """That of a layout file, overruled by the other arguments."""
    if not isinstance(layout, Layout):
        layout = Layout() if layout is None else _read_layout(Path(layout))
    return Layout(
        columns={**layout.columns, **{_key(k): _texts(v) for k, v in _items("columns", columns)}},
        units={**layout.units, **{_key(k): _unit(_key(k), v) for k, v in _items("units", units)}},
        sheets={**layout.sheets, **{_table(k): str(v) for k, v in _items("sheets", sheets)}},
        depots=(() if depot is None else _texts(depot)) or layout.depots,
    )


def _items(what: str, given: object) -> Iterable[tuple[str, object]]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} is {given!r}, but must hold names and values.")
    return ((str(key), value) for key, value in (given or {}).items())


def _texts(value: object) -> tuple[str, ...]:
    values = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(map(str, values))


def _table(name: str) -> str:
    if name.strip().lower() not in COLUMNS:
        raise unknown_name("table", name[:40], COLUMNS)
    return name.strip().lower()


def _key(text: str) -> str:
    table, _, column = text.strip().lower().rpartition(".")
    known = COLUMNS[_table(table)] if table else [c for each in COLUMNS.values() for c in each]
    if column not in (*known, UNUSED):
        raise unknown_name("column", column[:40], dict.fromkeys((*known, UNUSED)))
    return f"{_table(table)}.{column}" if table else column


def _unit(key: str, text: object) -> str:
    column, name = key.rpartition(".")[2], units.unit_name(str(text))
    if column not in _UNITS:
        raise InputError(f"{column} has no unit. These have: {', '.join(_UNITS)}.")
    if name not in _UNITS[column]:
        usual = [unit for unit in _USUAL_UNITS if unit in _UNITS[column]]
        raise InputError(f"{quoted(str(text))} is no unit of {column}. Use {', '.join(usual)}.")
    return name


def _read_layout(path: Path) -> Layout:
    """A depot's file is named from the layout file's folder."""
    from rhvrp.formats.yaml_nodes import read_yaml

    fields, layout = read_yaml(path).fields("a layout", _KEYS), Layout()
    for key in _KEYS[:3]:
        for name, node in fields[key].entries(key).items() if key in fields else ():
            value = _listed(node, name) if key == "columns" else node.text(name)
            with located(node.place):
                layout = new_layout(layout, **{key: {name: value}})  # type: ignore[arg-type]
    depots = _listed(fields["depot"], "depot") if "depot" in fields else []
    return new_layout(layout, depot=[path.parent / d if names_a_file(d) else d for d in depots])


def _listed(node: "YamlNode", what: str) -> list[str]:
    return [each.text(what) for each in (node.value if isinstance(node.value, list) else [node])]
