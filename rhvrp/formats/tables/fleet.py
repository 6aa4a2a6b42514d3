"""The table of vehicles, with a row for each type or for each vehicle."""

import math
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from rhvrp.errors import InputError
from rhvrp.formats.limits import MAX_TYPES
from rhvrp.formats.tables import accounting, suggest, values
from rhvrp.formats.tables.columns import LOADS
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.measures import Clock, DistanceUnit, amounts, converted, require_unshared
from rhvrp.formats.tables.places import Places
from rhvrp.formats.tables.questions import Question, ask
from rhvrp.formats.tables.rows import select, skip_totals
from rhvrp.formats.tables.table import Table, each
from rhvrp.formats.tables.units import Unit, scaled, split_unit, unit_named, words
from rhvrp.formats.text import error_at, located, quoted
from rhvrp.model import VehicleType
from rhvrp.model.arrays import BoolArray, FloatArray

NAMES = ("name", "type", "plate", "id")
"""The columns that may name a vehicle. The first that the table has does."""

_USUAL_LOADS = re.compile(
    "volumen?|weight|pallets|boxes|cartons|cases|crates|(roll )?cages|totes|parcels|packages|"
    "pieces|items|units|seats|passengers|ldm|gewicht|paletten|lademeter|poids|peso|colis"
)
_OF_A_LIMIT = {"max", "maximum", "capacity", "cap", "limit", "kapazitat", "capacite", "capacidad"}
_FILLERS = {*_OF_A_LIMIT, "demand", "total", "number", "num", "no", "of", "vehicle"}
_CURRENCIES = {"eur": "EUR", "euro": "EUR", "usd": "USD", "gbp": "GBP", "chf": "CHF"}
_CURRENCIES |= dict.fromkeys(("ct", "cent", "cents", "pence"), "cents")
_EVERY_VEHICLE = ("all", "any", "*", "alle", "tous", "todos")
_NOWHERE = ("none", "open", "nowhere", "anywhere")


def pair_loads(customers: Table, fleet: Table) -> list[str]:
    """Name the further loads that both tables have, and return their names.

    A load has a usual name, or the fleet's heading says capacity. `max` is not enough, since a
    height does not add up along a route, and a customer's `max weight` is what its street can bear.
    """
    orders = [k for k in customers.spare() if _OF_A_LIMIT.isdisjoint(_words(customers.heading(k)))]
    limits = [
        k
        for k in fleet.spare()
        if _USUAL_LOADS.fullmatch(_load_name(fleet.heading(k)))
        or "capacity" in _words(fleet.heading(k))
    ]
    ours, theirs = (
        _by_load(table, found) for table, found in ((customers, orders), (fleet, limits))
    )
    names = [
        name
        for name in theirs
        if name in ours and name not in {*customers.declared, *fleet.declared, ""} - {*LOADS}
    ]
    for name in names:
        customers.columns[name], fleet.columns[name] = ours[name], theirs[name]
        for table in (customers, fleet):
            table.declared[name] = replace(table.declared["volume"], name=name)
    customers.bind_known()
    fleet.bind_known()
    return [name for name in names if name in fleet.columns]


def _by_load(table: Table, indices: list[int]) -> dict[str, int]:
    first = {_load_name(table.heading(k)): k for k in reversed(indices)}
    return dict(reversed(first.items())) | {n: k for n, k in table.columns.items() if n in LOADS}


def _words(heading: str) -> tuple[str, ...]:
    return words(re.sub("(?i)(?<=demand)|(?<=capacity)", " ", heading))


def _load_name(heading: str) -> str:
    """Return the load that a heading such as `Max. volume (m3)` or `capacity_m3` is about."""
    plain = " ".join(word for word in _words(heading) if word not in _FILLERS)
    rest, unit = split_unit(f"_ {plain}" if len(plain) > 2 else f"max {plain}", "load")
    name = " ".join(word for word in rest if word != "max")
    if unit and not name:
        return plain if unit.quantity == "pieces" else unit.quantity
    return f"load {name}" if name.isdecimal() else {"vol": "volume"}.get(name, name)


def read_vehicles(
    table: Table, places: Places, clock: Clock, distances: DistanceUnit
) -> dict[str, list[Any]]:
    """Return the fields of `VehicleType` for each row, but not its loads, speed and service."""
    if not any(map(table.has, NAMES)):
        accounting.require(table, "name")
    name = next(filter(table.has, NAMES))
    select(table)
    summed = [table.columns[c] for c in ("capacity", "count", "fixed_cost") if c in table.columns]
    skip_totals(table, [name], summed=summed)
    has_labels = bool(accounting.account_for_columns(table))
    lengths, units = amounts(table, "max_distance")
    fields = {
        "name": list(table.texts(name, needed=True)),
        "depot": _homes(table, places),
        "end": _ends(table, places),
        **_costs(table, distances),
        "max_duration": _or_none(clock.minutes(table, "max_duration")),
        "max_distance": _or_none(lengths * distances.factors(table, "max_distance", units)),
        "max_stops": _or_none(_whole_numbers(table, "max_stops")),
    }
    kinds = list(zip(fields["name"], fields["depot"], strict=True))
    are_types = (
        name == "type" and not (has_labels or table.has("id")) and len({*kinds}) == len(kinds)
    )
    return fields | {"count": _counts(table, fields["name"], are_types=are_types)}


def read_capacities(table: Table, loads: dict[str, Unit | None]) -> list[dict[str, float]]:
    """Return each row's capacity for each further load that it limits, in that load's unit."""
    limits = {name: converted(table, name, unit)[0].tolist() for name, unit in loads.items()}
    rows = range(len(table.rows))
    return [
        {name: most[k] for name, most in limits.items() if not math.isnan(most[k])} for k in rows
    ]


def read_speeds(table: Table, clock: Clock, distances: DistanceUnit) -> list[float]:
    """Return distance per minute where a speed has a unit, and else the plain number, or 1."""
    speeds, units = amounts(table, "speed")
    if (absent := np.isnan(speeds)).any():
        guess = table.entry("columns", "speed", "50 km/h")
        cause = "the vehicle has no speed, and there is no --times."
        clock.if_units.append(Question(table.at(absent.argmax()), cause, (guess,)))
    if (bare := (units == "") & ~absent).any():
        clock.lacks_unit(table, "speed", bare, speeds, "km/h")
    for k, unit in enumerate(map(unit_named, units)):
        if unit and not absent[k]:
            clock.has_units = True
            speeds[k] = speeds[k] * distances.factor(unit.size, table.at(k)) * 60 / unit.seconds
    return [float(speed) for speed in np.nan_to_num(speeds, nan=1.0)]


def vehicle_types(
    table: Table, fields: dict[str, list[Any]]
) -> tuple[list[VehicleType], list[int]]:
    """Return the types, and each one's first row. Equal vehicles of one name form a type."""
    vehicles = []
    for k in range(len(table.rows)):
        with located(table.at(k)):
            vehicles.append(VehicleType(**{name: each[k] for name, each in fields.items()}))
    rows = list(range(len(vehicles)))
    if "count" not in table.columns and all(vehicle.count == 1 for vehicle in vehicles):
        counts, first = Counter(map(repr, vehicles)), {repr(vehicles[k]): k for k in rows[::-1]}
        own = next(filter(table.has, ("plate", "id")), None)
        if own and len({(vehicle.name, vehicle.depot) for vehicle in vehicles}) < len(first):
            names = table.texts(own, needed=True)  # Unequal vehicles need names of their own.
            vehicles = [replace(vehicle, name=names[k]) for k, vehicle in enumerate(vehicles)]
        else:
            rows = sorted(first.values())
            vehicles = [replace(vehicle, count=counts[repr(vehicle)]) for vehicle in vehicles]
    keys = [(vehicle.name, vehicle.depot) if k in rows else k for k, vehicle in enumerate(vehicles)]
    table.require_distinct("name", keys, [vehicle.name for vehicle in vehicles])
    if len(rows) > MAX_TYPES:
        raise error_at(table.place, f"there are more than {MAX_TYPES:,} vehicle types.")
    return [vehicles[k] for k in rows], rows


def access(places: Places, fleet: list[VehicleType], kinds: list[str]) -> BoolArray:
    """Flag the types that may serve each customer. `kinds` are their texts in the column `type`."""
    names = np.array([[vehicle.name for vehicle in fleet], kinds], object)
    index = IdIndex("vehicle", [name for name in dict.fromkeys(names.ravel()) if name])
    homes = np.array([vehicle.depot for vehicle in fleet])
    lists = zip(places.of_customers("allowed"), places.of_customers("depot"), strict=True)
    allowed = np.ones((len(places.ids) - places.num_depots, len(fleet)), bool)
    for node, row, (vehicles, depots) in zip(
        range(places.num_depots, len(places.ids)), allowed, lists, strict=True
    ):
        with located(f"{places.at(node)}, customer {places.ids[node]}"):
            for text in vehicles:
                if index.find(text) is not None or text.lower() not in _EVERY_VEHICLE:
                    row &= np.isin(names, [index.labels[k] for k in _listed(text, index)]).any(
                        axis=0
                    )
            for text in (text for text in depots if text not in values.EMPTY):
                parts = (
                    [text] if text in places.ids[: places.num_depots] else re.split("[;|,]", text)
                )
                row &= np.isin(homes, [places.depot(part.strip()) for part in parts])
            if not row.any():
                raise InputError("no vehicle may serve it. Leave its cell empty to allow all.")
    return allowed


def _listed(text: str, names: IdIndex) -> list[int]:
    """Split a list at the first kind of separator that is there, since a name may hold others."""
    if (found := names.find(text.strip())) is not None:
        return [found]
    if text.strip().lower() in ("", "none", "-"):
        return []
    for separator in (r"[;|\n]", ",", r"[/+&]| and | or "):
        if len(parts := re.split(separator, text)) > 1:
            return [kind for part in parts for kind in _listed(part, names)]
    is_spaced = all(names.find(word) is not None for word in text.split())
    return [names.index(name) for name in (text.split() if is_spaced else [text.strip()])]


def _counts(table: Table, names: list[str], *, are_types: bool) -> list[float | None]:
    if not (table.has("count") or table.has("plate") or are_types):
        are_kinds = all(map(suggest.is_kind_of_vehicle, names)) and len({*names}) == len(names)
        guess = table.entry("columns", "count", "unlimited" if are_kinds else "1")
        raise ask(
            table.place,
            "there is no count. Is a row 1 vehicle, or a type that is unlimited?",
            guess,
        )
    cells = table.texts("count")
    if "count" in table.columns:
        require_unshared(table, "count", table.columns["count"])
    answers = [values.yes_or_no(text or "no") for text in cells]
    if None not in answers and any(cells) and not any(text.isdecimal() for text in cells):
        return [int(bool(answer)) for answer in answers]  # Whether each vehicle is available.
    if (dashes := np.isin(cells, values.EMPTY[1:])).any():
        raise table.error(dashes, "count", cells, "is ambiguous. Write 0, or nothing for any.")
    counts = _whole_numbers(table, "count")
    return _or_none(np.where((cells == "") & table.has("plate"), 1, counts))


def _whole_numbers(table: Table, name: str) -> FloatArray:
    numbers = table.numbers(name)
    if (numbers % 1 > 0).any():
        raise table.error(numbers % 1 > 0, name, table.texts(name), "is not a whole number.")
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
    cells, ends = table.texts("returns"), list[int | str | None]()
    returns = each(lambda text: values.yes_or_no(text or "yes"), cells)
    for k, text in enumerate(table.texts("end")):
        if returns[k] is None:
            raise error_at(table.at(k), f"returns {quoted(cells[k])} is not yes or no.")
        if text in values.EMPTY:
            ends.append(None if returns[k] else "none")
        elif text.casefold() in _NOWHERE and text not in places.ids[: places.num_depots]:
            ends.append("none")
        else:
            with located(f"{table.at(k)}, end"):
                ends.append(places.depot(text))
    return ends


def _costs(table: Table, distances: DistanceUnit) -> dict[str, list[float]]:
    """Return the fixed costs, and those per unit of the distances."""
    costs = {name: table.numbers(name) for name in ("fixed_cost", "cost_per_distance")}
    headings = [table.heading(table.columns[name]) for name in costs if name in table.columns]
    money = [{_CURRENCIES[w] for w in words(heading) if w in _CURRENCIES} for heading in headings]
    if money[1:] and money[0] != money[1] and (all(money) or "cents" in money[1]):
        cause = f"{' and '.join(map(quoted, headings))} are in different units of money."
        raise error_at(table.at(), f"{cause} Convert one of them.")
    unit = table.unit("cost_per_distance")
    factor = (
        1 / distances.factors(table, "cost_per_distance", np.array([unit.name if unit else ""]))[0]
    )
    for name, numbers in costs.items():
        empty, default = np.isnan(numbers), table.declared[name].empty
        if empty.any() and not empty.all():
            cause = f"{name} is empty, beside others that are not."
            raise ask(table.at(empty.argmax()), cause, table.entry("columns", name, default))
    rates = [
        1.0 if math.isnan(rate) else scaled(rate, factor) for rate in costs["cost_per_distance"]
    ]
    return {"fixed_cost": np.nan_to_num(costs["fixed_cost"]).tolist(), "cost_per_distance": rates}
