"""The table of vehicles, with a row for each type or for each vehicle."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from rhvrp.formats.limits import MAX_TYPES
from rhvrp.formats.tables import accounting, suggest, values
from rhvrp.formats.tables.cells import among
from rhvrp.formats.tables.header import rank
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.measures import Clock, DistanceUnit, Field
from rhvrp.formats.tables.places import Places
from rhvrp.formats.tables.questions import Question, ask
from rhvrp.formats.tables.rows import select, skip_totals
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import scaled, words
from rhvrp.formats.text import error_at, located
from rhvrp.model import VehicleType
from rhvrp.model.arrays import FloatArray

_NAMES = ("name", "type", "plate", "id")  # The first that a table has names its vehicles.
_CURRENCIES = {"eur": "EUR", "euro": "EUR", "usd": "USD", "gbp": "GBP", "chf": "CHF"}
_CURRENCIES |= dict.fromkeys(("ct", "cent", "cents", "pence"), "cents")
_NOWHERE = ("none", "open", "nowhere", "anywhere")


def read_vehicles(
    table: Table, places: Places, clock: Clock, distances: DistanceUnit
) -> dict[str, list[Any]]:
    """Return the fields of `VehicleType` for each row, but not its loads, speed and service."""
    accounting.require(table, name := next(filter(table.has, _NAMES), "name"))
    select(table)
    summed = [table.columns[c] for c in ("capacity", "count", "fixed_cost") if c in table.columns]
    skip_totals(table, [name], summed=summed)
    has_labels = bool(accounting.account_for_columns(table, places.depots))
    if rank(table.heading(table.columns[name]), table.declared["plate"]) is not None:
        table.columns.setdefault("plate", table.columns[name])
    names, homes = list(table.texts(name, needed=True)), _homes(table, places)
    # A label, such as a driver, or a type that stands twice, shows that a row may be one vehicle.
    are_types = name == "type" and not has_labels and not table.has("id")
    are_types &= len(set(zip(map(suggest.without_number, names), homes, strict=True))) == len(names)
    plates = table.texts("plate")
    keys = [(plate, homes[k]) if plate else k for k, plate in enumerate(plates)]
    table.require_distinct("plate", keys, list(plates))
    lengths, units = Field.of(table, "max_distance").amounts()
    lengths *= [distances.factor(unit, table, "max_distance") for unit in units]
    return {
        "name": names,
        "count": _counts(table, names, are_types=are_types),
        "depot": homes,
        "end": _ends(table, places),
        **_costs(table, distances),
        "max_duration": _or_none(clock.minutes(Field.of(table, "max_duration"))),
        "max_distance": _or_none(lengths),
        "max_stops": _or_none(_whole_numbers(Field.of(table, "max_stops"))),
    }


def read_speeds(table: Table, clock: Clock, distances: DistanceUnit) -> list[float]:
    """Return distance per minute where a speed has a unit, and else the plain number, or 1."""
    field = Field.of(table, "speed")
    speeds, units = field.amounts()
    if (absent := np.isnan(speeds)).any():
        cause = "the vehicle has no speed, and there is no --times."
        guess = table.entry("columns", "speed", "50 km/h")
        clock.if_units.append(Question(table.at_cell(absent), cause, (guess,)))
    if (bare := ~units.astype(bool) & ~absent).any():
        clock.if_units.append(field.about_unit(bare, "has no unit.", "km/h"))
    for k in np.flatnonzero(~bare & ~absent):
        clock.has_units = True
        speeds[k] = speeds[k] * distances.factor(units[k], table, "speed") * 60 / units[k].seconds
    return [float(speed) for speed in np.nan_to_num(speeds, nan=1.0)]


def vehicle_types(table: Table, fields: dict[str, list[Any]]) -> dict[int, VehicleType]:
    """Return the types, each by its first row. Equal single vehicles of one name form a type."""
    types = {}
    for k in range(len(table.rows)):
        with located(table.at(k)):
            types[k] = VehicleType(**{name: column[k] for name, column in fields.items()})
    if "count" not in table.columns and set(fields["count"]) == {1}:
        counts, first = Counter(types.values()), {types[k]: k for k in reversed(types)}
        own = next(filter(table.has, ("plate", "id")), None)
        if own and len({(vehicle.name, vehicle.depot) for vehicle in counts}) < len(counts):
            names = table.texts(own, needed=True)  # Unequal vehicles need names of their own.
            types = {k: replace(vehicle, name=names[k]) for k, vehicle in types.items()}
        else:
            types = {first[vehicle]: replace(vehicle, count=n) for vehicle, n in counts.items()}
    keys = [(types[k].name, types[k].depot) if k in types else k for k in range(len(table.rows))]
    table.require_distinct("name", keys, fields["name"])
    if len(types) > MAX_TYPES:
        raise error_at(table.place, f"there are more than {MAX_TYPES:,} vehicle types.")
    return types


def _counts(table: Table, names: list[str], *, are_types: bool) -> list[float | None]:
    lacks_some = "" in table.texts("count") and (table.has("id") or not table.has("count"))
    if lacks_some and not (table.has("plate") or are_types):
        are_kinds = all(map(suggest.is_kind_of_vehicle, names)) and len({*names}) == len(names)
        cause = "there is no count. Is a row 1 vehicle, or a type that is unlimited?"
        raise ask(table.place, cause, Entry("columns", "count", "unlimited" if are_kinds else "1"))
    table.require_unshared("count")
    field = Field.of(table, "count")
    answers = [values.yes_or_no(text or "no") for text in field.cells]
    if None not in answers and any(field.cells) and not any(map(str.isdecimal, field.cells)):
        return [int(bool(answer)) for answer in answers]  # Whether each vehicle is available.
    field.refuse(among(field.cells, values.EMPTY[1:]), "is ambiguous. Write 0, or nothing for any.")
    return _or_none(np.where((field.cells == "") & table.has("plate"), 1, _whole_numbers(field)))


def _whole_numbers(field: Field) -> FloatArray:
    numbers = field.numbers()
    field.refuse(numbers % 1 > 0, "is not a whole number.")
    return numbers


def _or_none(numbers: FloatArray) -> list[float | None]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]


def _homes(table: Table, places: Places) -> list[int]:
    homes = []
    for k, text in enumerate(table.texts("depot")):
        if text in values.EMPTY and places.num_depots > 1:
            cause = f"there are {places.num_depots} depots, but this vehicle has none."
            raise ask(table.at(k), cause, table.entry("columns", "depot", places.ids[0]))
        with located(table.at(k)):
            homes.append(0 if text in values.EMPTY else places.depot(text))
    return homes


def _ends(table: Table, places: Places) -> list[int | str | None]:
    """Return for each row a depot, "none" for an open route, or None for its own depot."""
    returns = table.flags("returns", empty=True) & ~table.flags("open", empty=False)
    ends: list[int | str | None] = []
    for k, text in enumerate(table.texts("end")):
        if text in values.EMPTY:
            ends.append(None if returns[k] else "none")
        elif text.casefold() in _NOWHERE and text not in places.depots:
            ends.append("none")
        else:
            with located(f"{table.at(k)}, end"):
                ends.append(places.depot(text))
    return ends


def _costs(table: Table, distances: DistanceUnit) -> dict[str, list[float]]:
    """Return the fixed costs, and those per unit of the distances."""
    costs = {name: Field.of(table, name).numbers() for name in ("fixed_cost", "cost_per_distance")}
    written = (table.columns[name] for name in costs if name in table.columns)
    texts = (text for k in written for text in (table.heading(k), *table.distinct(k)))
    money = {_CURRENCIES[word] for text in texts for word in words(text) if word in _CURRENCIES}
    if len(money) > 1 or ("cents" in money and all(map(table.has, costs))):
        cause = f"the costs are in different units of money: {' and '.join(sorted(money))}."
        raise error_at(table.at(), f"{cause} Convert them to one.")
    length = distances.factor(table.unit("cost_per_distance"), table, "cost_per_distance")
    costs["cost_per_distance"] = scaled(costs["cost_per_distance"], 1 / length)
    for name, numbers in costs.items():
        empty, default = np.isnan(numbers), table.declared[name].empty
        if empty.any() and not empty.all():
            cause = f"{name} is empty, beside others that are not."
            raise ask(table.at_cell(empty), cause, table.entry("columns", name, default))
        numbers[empty] = float(default)
    return {name: numbers.tolist() for name, numbers in costs.items()}
