"""The table of vehicles, with a row for each type or for each vehicle.

Two things need the customers' table too: the further loads, such as volume, that both tables
state, and the types that may serve each customer.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from logging import WARNING
from typing import Any

import numpy as np

from rhvrp.errors import InputError
from rhvrp.formats.ids import IdIndex
from rhvrp.formats.tables import guesses, values
from rhvrp.formats.tables.columns import FURTHER_LOADS, matches_heading
from rhvrp.formats.tables.costs import vehicle_costs
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.places import Load, Places
from rhvrp.formats.tables.quantities import DistanceUnit, NumericColumn, TimeReader
from rhvrp.formats.tables.questions import Question, ask
from rhvrp.formats.tables.rows import apply_filters, skip_totals
from rhvrp.formats.tables.sheets import cells_in
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import Unit, split_unit, words
from rhvrp.formats.tables.unknown_columns import classify_other_columns, require_columns
from rhvrp.formats.user_files import MAX_TYPES, add_error_location, error_at
from rhvrp.model import VehicleType
from rhvrp.model.arrays import BoolArray, FloatArray

_NAME_COLUMNS = ("name", "type", "plate", "id")  # The first that a table has names its vehicles.
_OPEN_END_WORDS = ("none", "open", "nowhere", "anywhere")
_ALL_VEHICLES_WORDS = ("all", "any", "*", "alle", "tous", "todos")
_OVERSIZED = 25  # Nobody keeps a vehicle for this many times all the demand, so the units differ.

_USUAL_LOADS = re.compile(
    "volumen?|weight|pallets|boxes|cartons|cases|crates|(roll)?cages|totes|parcels|packages|"
    "pieces|items|units|seats|passengers|ldm|gewicht|paletten|lademeter|poids|peso|colis"
)
_LIMIT_WORDS = {"max", "maximum", "capacity", "cap", "limit", "kapazitat", "capacite", "capacidad"}
_LOAD_FILLER_WORDS = {*_LIMIT_WORDS, "demand", "total", "number", "num", "no", "of", "vehicle"}


def read_vehicle_fields(
    table: Table, places: Places, times: TimeReader, distances: DistanceUnit
) -> dict[str, list[Any]]:
    """Return the fields of `VehicleType` for each row, except its loads, speed and service."""
    name_column = next(filter(table.has, _NAME_COLUMNS), "name")
    require_columns(table, name_column)
    apply_filters(table)
    summed = [table.columns[c] for c in ("capacity", "count", "fixed_cost") if c in table.columns]
    skip_totals(table, [name_column], summed=summed)
    has_labels = bool(classify_other_columns(table, places.depots))
    if matches_heading(table.heading_of(name_column), table.definitions["plate"]):
        table.columns.setdefault("plate", table.columns[name_column])
    names, homes = list(table.texts(name_column, required=True)), _home_depots(table, places)
    # A label, such as a driver, or a type that stands twice, shows that a row may be one vehicle.
    stems = set(zip(map(guesses.without_vehicle_number, names), homes, strict=True))
    has_only_types = name_column == "type" and not has_labels and not table.has("id")
    rows_are_types = has_only_types and len(stems) == len(names)
    plates = table.texts("plate")
    keys = [(plate, homes[k]) if plate else k for k, plate in enumerate(plates)]
    table.require_distinct("plate", keys, list(plates))
    max_distances, units = NumericColumn.of(table, "max_distance").numbers_and_units()
    max_distances *= [distances.factor(unit, table, "max_distance") for unit in units]
    return {
        "name": names,
        "count": _counts(table, names, rows_are_types=rows_are_types),
        "depot": homes,
        "end": _route_ends(table, places),
        **vehicle_costs(table, distances, times),
        "max_duration": _nan_to_none(times.read(NumericColumn.of(table, "max_duration"))),
        "max_distance": _nan_to_none(max_distances),
        "max_stops": _nan_to_none(_whole_numbers(NumericColumn.of(table, "max_stops"))),
    }


def read_capacities(
    table: Table, customers: Table, demand: FloatArray, demand_unit: Unit | None
) -> tuple[list[float], Unit | None]:
    """Return the capacities in the demands' unit, and that unit.

    If only one table states a unit, the other shares it. The user is asked if that table hints at
    another unit, or if the capacities are far from the demands.
    """
    capacities, capacity_unit = NumericColumn.of(table, "capacity").converted(demand_unit)
    table.refuse(np.isnan(capacities), "capacity is empty.")
    unit = demand_unit or capacity_unit
    if demand_unit and capacity_unit:
        return capacities.tolist(), unit
    unitless, name = (table, "capacity") if demand_unit else (customers, "demand")
    if unit and (unitless.has("unit") or guesses.has_other_unit(unitless.heading_of(name), unit)):
        cause = f"its unit is not known. Is it {unit.name}? If it is another, convert the column."
        guess = unitless.layout_entry("units", name, unit.name)
        raise ask(unitless.column_location(name), cause, guess)
    too_small = 2 * (demand > capacities.max()).sum() > len(demand)
    if too_small or capacities.min() > _OVERSIZED * demand.sum() > 0:
        cause = f"the capacities are far {'below' if too_small else 'above'} the demands."
        guessed = guesses.load_units(0.001 if too_small else 1000, capacity_unit, demand_unit)
        entries = Entry("units", "capacity", guessed[0]), Entry("units", "demand", guessed[1])
        if unit:
            raise ask(table.location, f"{cause} What are their units?", *entries)
        options = " ".join(entry.option() for entry in entries)
        table.note(f"{cause} If their units differ, state both, as in {options}.", WARNING)
    return capacities.tolist(), unit


def read_load_limits(table: Table, name: str, amounts: FloatArray, unit: Unit | None) -> Load:
    """Return the limits on a further load in its amounts' unit, and that unit. NaN is no limit.

    If only one table states a unit, the other shares it, unless no limit could then matter.
    """
    limits, limit_unit = NumericColumn.of(table, name).converted(unit)
    is_oversized = np.fmin.reduce(limits) > _OVERSIZED * amounts.sum() > 0
    if is_oversized and bool(unit) != bool(limit_unit):
        cause = f"the limits are far above the customers' {name}. Write its unit in both headings."
        raise error_at(table.column_location(name), cause)
    return limits, unit or limit_unit


def read_speeds(table: Table, times: TimeReader, distances: DistanceUnit) -> list[float]:
    """Return each row's speed: distance per minute if it has a unit, else as written, else 1."""
    column = NumericColumn.of(table, "speed")
    speeds, units = column.numbers_and_units()
    if (absent := np.isnan(speeds)).any():
        cause = "the vehicle has no speed, and there is no --times."
        guess = table.layout_entry("columns", "speed", "50 km/h")
        times.pending.append(Question(table.cell_location(absent), cause, (guess,)))
    if (no_unit := ~units.astype(bool) & ~absent).any():
        times.pending.append(column.unit_question(no_unit, "has no unit.", "km/h"))
    for k in np.flatnonzero(~no_unit & ~absent):
        times.has_units = True
        speeds[k] = speeds[k] * distances.factor(units[k], table, "speed") * 60 / units[k].seconds
    return [float(speed) for speed in np.nan_to_num(speeds, nan=1.0)]


def vehicle_types(
    table: Table, fields: dict[str, list[Any]], places: Places
) -> dict[int, VehicleType]:
    """Return the types, each under its first row.

    Equal single vehicles of one name form a type, unless a customer tells them apart by `type`.
    """
    types = {}
    for k in range(table.num_rows):
        with add_error_location(table.row_location(k)):
            types[k] = VehicleType(**{name: column[k] for name, column in fields.items()})
    if "count" not in table.columns and set(fields["count"]) == {1}:
        equal_rows: dict[object, list[int]] = {}
        for k, type_name in enumerate(_types_that_customers_name(table, places)):
            equal_rows.setdefault((types[k], type_name), []).append(k)
        joined = {rows[0]: replace(types[rows[0]], count=len(rows)) for rows in equal_rows.values()}
        id_column = next(filter(table.has, ("plate", "id")), None)
        if id_column and len({(v.name, v.depot) for v in joined.values()}) < len(joined):
            names = table.texts(id_column, required=True)  # Unequal vehicles need their own names.
            types = {k: replace(vehicle, name=names[k]) for k, vehicle in types.items()}
        else:
            types = joined
    keys = [(types[k].name, types[k].depot) if k in types else k for k in range(table.num_rows)]
    table.require_distinct("name", keys, fields["name"])
    if len(types) > MAX_TYPES:
        raise error_at(table.location, f"there are more than {MAX_TYPES:,} vehicle types.")
    return types


def match_further_loads(customers: Table, fleet: Table) -> list[str]:
    """Add the further loads that both tables have to their columns, and return their names.

    The fleet's heading must name a usual load or say `capacity`, since a `max height` does not add
    up along a route. A customer's `max weight` is no load either, but what its street can bear.
    """
    amounts = {name: customers.columns[name] for name in FURTHER_LOADS if name in customers.columns}
    limits = {name: fleet.columns[name] for name in FURTHER_LOADS if name in fleet.columns}
    for k in customers.unclaimed_positions():
        parts = _load_words(customers.heading_at(k))
        if _LIMIT_WORDS.isdisjoint(parts):
            amounts.setdefault(_load_name(parts), k)
    taken = {"", *customers.definitions, *fleet.definitions} - {*FURTHER_LOADS}
    for k in fleet.unclaimed_positions():
        parts = _load_words(fleet.heading_at(k))
        name = _load_name(parts)
        if name not in taken and (_USUAL_LOADS.fullmatch(name) or "capacity" in parts):
            limits.setdefault(name, k)
    names = [name for name in limits if name in amounts]
    for table, positions in ((customers, amounts), (fleet, limits)):
        for name in names:
            table.columns[name] = positions[name]
            table.definitions[name] = replace(table.definitions["volume"], name=name)
        for name in FURTHER_LOADS:
            if name in table.columns and name not in names:
                table.note(f"{name} has no effect, since only this table has it.")
        table.match_known_headings()  # Of two equally good headings, one may now be left.
        table.drop_ignored_columns()
    return [name for name in names if name in fleet.columns]


def allowed_types(
    places: Places, fleet: Sequence[VehicleType], type_names: Sequence[str]
) -> BoolArray:
    """Flag the types that may serve each customer, by its `allowed`, `forbidden` and `depot`.

    A customer may call a vehicle by its name, or by its entry in `type_names`, which are the texts
    in the fleet's column `type`.
    """
    names = np.array([[vehicle.name for vehicle in fleet], type_names], object)
    vehicles = IdIndex("vehicle", [name for name in dict.fromkeys(names.ravel()) if name])
    homes = np.array([vehicle.depot for vehicle in fleet])

    def types_called(name: str) -> BoolArray:
        return np.asarray((names == vehicles.label(name)).any(axis=0))

    rules: list[tuple[str, IdIndex, Callable[[str], BoolArray]]] = [
        ("allowed", vehicles, types_called),
        ("forbidden", vehicles, types_called),
        ("depot", places.depots, lambda name: homes == places.find_depot(name)),
    ]
    allowed = np.ones((len(places.ids) - places.num_depots, len(fleet)), bool)
    for column, known, types_of in rules:
        for k, texts in enumerate(places.texts_by_customer(column)):
            node = places.num_depots + k
            for text in texts:
                is_all = text.lower() in _ALL_VEHICLES_WORDS and text not in known
                with add_error_location(f"{places.location(node)}, customer {places.ids[node]}"):
                    flags = [True] if is_all else list(map(types_of, _split_names(text, known)))
                    is_named = np.any(flags, axis=0)
                    allowed[k] &= ~is_named if column == "forbidden" else is_named
                    if not allowed[k].any():
                        raise InputError("no vehicle may serve it. An empty cell allows all.")
    return allowed


def _types_that_customers_name(table: Table, places: Places) -> list[str]:
    """Return each row's `type` if some customer allows or forbids it, and otherwise ""."""
    type_names = table.texts("type")
    known = IdIndex("vehicle", filter(None, dict.fromkeys(type_names)))
    texts = {*places.table.texts("allowed"), *places.table.texts("forbidden")}
    named = {known.position(name) for text in texts for name in _split_names(text, known)} - {-1}
    return [name if known.position(name) in named else "" for name in type_names]


def _counts(table: Table, names: list[str], *, rows_are_types: bool) -> list[float | None]:
    """Return each row's number of vehicles, or None for no limit. Ask if a row may be either."""
    lacks_counts = "" in table.texts("count") and (table.has("id") or not table.has("count"))
    if lacks_counts and not table.has("plate") and not rows_are_types:
        like_types = all(map(guesses.is_vehicle_type_name, names)) and len({*names}) == len(names)
        guess = Entry("columns", "count", "unlimited" if like_types else "1")
        cause = "there is no count. Is a row 1 vehicle, or a type that is unlimited?"
        raise ask(table.location, cause, guess)
    table.require_unmerged("count")
    column = NumericColumn.of(table, "count")
    answers = [values.yes_or_no(text or "no") for text in column.cells]
    if None not in answers and any(column.cells) and not any(map(str.isdecimal, column.cells)):
        return [int(bool(answer)) for answer in answers]  # Whether each vehicle is available.
    is_dash = cells_in(column.cells, values.EMPTY) & (column.cells != "")
    column.refuse(is_dash, "is ambiguous. Write 0, or nothing for any.")
    is_one_vehicle = (column.cells == "") & table.has("plate")
    return _nan_to_none(np.where(is_one_vehicle, 1, _whole_numbers(column)))


def _whole_numbers(column: NumericColumn) -> FloatArray:
    numbers = column.numbers()
    column.refuse(numbers % 1 > 0, "is not a whole number.")
    return numbers


def _nan_to_none(numbers: FloatArray) -> list[float | None]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]


def _home_depots(table: Table, places: Places) -> list[int]:
    homes = []
    for k, text in enumerate(table.texts("depot")):
        if text in values.EMPTY and places.num_depots > 1:
            cause = f"there are {places.num_depots} depots, but this vehicle has none."
            guess = table.layout_entry("columns", "depot", places.ids[0])
            raise ask(table.row_location(k), cause, guess)
        with add_error_location(table.row_location(k)):
            homes.append(0 if text in values.EMPTY else places.find_depot(text))
    return homes


def _route_ends(table: Table, places: Places) -> list[int | str | None]:
    """Return for each row a depot, "none" for an open route, or None for its own depot."""
    returns = table.booleans("returns", default=True) & ~table.booleans("open", default=False)
    ends: list[int | str | None] = []
    for k, text in enumerate(table.texts("end")):
        if text in values.EMPTY:
            ends.append(None if returns[k] else "none")
        elif text.casefold() in _OPEN_END_WORDS and text not in places.depots:
            ends.append("none")
        else:
            with add_error_location(f"{table.row_location(k)}, end"):
                if not returns[k]:
                    raise InputError("the row also says that the vehicle does not return.")
                ends.append(places.find_depot(text))
    return ends


def _load_words(heading: str) -> tuple[str, ...]:
    """Return a heading's words, where `demand2` and `capacitym3` are two each."""
    return words(re.sub("(?i)(?<=demand)|(?<=capacity)", " ", heading))


def _load_name(parts: tuple[str, ...]) -> str:
    """Return the load that the words of a heading such as `Max. volume (m3)` are about."""
    meaningful = " ".join(word for word in parts if word not in _LOAD_FILLER_WORDS)
    # With a word in front, a lone letter such as `t` counts as a unit.
    (_, *rest), unit = split_unit(f"load {meaningful}", "load")
    if unit and not rest:
        return meaningful if unit.quantity == "pieces" else unit.quantity
    name = "".join(rest) if _USUAL_LOADS.fullmatch("".join(rest)) else " ".join(rest)
    return f"load {name}" if name.isdecimal() else {"vol": "volume"}.get(name, name)


def _split_names(text: str, known: IdIndex) -> list[str]:
    """Split a list at the first kind of separator that is there, since a name may hold others."""
    if (text := text.strip()) in known:
        return [text]
    if text.lower() in ("", "none", "-"):
        return []
    for separator in (r"[;|\n]", ",", r"[/+&]| and | or "):
        if len(parts := re.split(separator, text)) > 1:
            return [name for part in parts for name in _split_names(part, known)]
    return text.split() if all(word in known for word in text.split()) else [text]
