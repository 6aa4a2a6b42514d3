"""An instance from a planner's tables of customers, vehicles, distances and times."""

from functools import partial
from logging import WARNING
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rhvrp.formats.tables import accounting, fleet, suggest
from rhvrp.formats.tables.depots import open_depots, read_places
from rhvrp.formats.tables.history import read_orders
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.matrix import other_ids, read_matrix
from rhvrp.formats.tables.measures import Clock, DistanceUnit, converted
from rhvrp.formats.tables.places import Places, axes
from rhvrp.formats.tables.questions import Reading, ask
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import UNITS, Unit
from rhvrp.formats.text import PathLike, error_at, listed, located
from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray
from rhvrp.model.distance import great_circle
from rhvrp.wording import counted

_IN_METRES = 500  # Road over straight line, at least, if the one is in metres and the other in km.
_LONGEST_LEG = 1000  # Kilometres or miles, for half of the customers.
_ROOMY = 25  # Times all the demand. Nobody keeps such a vehicle, so its unit is likely another.
_MOST_TYPES = 12


class Files(NamedTuple):
    """The files of an instance. A history gives the demands if the customers have none."""

    instance: PathLike
    fleet: PathLike | None = None
    matrix: PathLike | None = None
    times: PathLike | None = None
    history: PathLike | None = None


def read_tables(reading: Reading, files: Files) -> Instance:
    """Read an instance. Without a fleet, two typical vehicles stand in, to fit a set for."""
    customers, depots = Table(reading, files.instance, "customers"), open_depots(reading)
    vehicles = None if files.fleet is None else Table(reading, files.fleet, "fleet")
    accounting.require_stated(*filter(None, (customers, vehicles, depots)))
    if vehicles:
        accounting.require(vehicles, "capacity")
    loads = fleet.pair_loads(customers, vehicles) if vehicles else []
    needed = [
        *([] if files.matrix else sorted(axes(customers))),
        *([] if files.history else ["demand"]),
    ]
    accounting.require(customers, "id", *needed)
    in_matrix = partial(other_ids, reading, files.matrix) if files.matrix else None
    places = read_places(customers, depots, in_matrix)
    demand, unit = places.load("demand") if customers.has("demand") else _mean_orders(places, files)
    points, nodes = places.points(needed=not files.matrix), IdIndex("id", places.ids)
    on_earth, matrix = axes(customers)[0] == "lon", None
    if files.matrix:
        matrix, length = read_matrix(
            reading, files.matrix, nodes, None, holds_both=files.matrix == files.times
        )
        distances = DistanceUnit(length, "distance")
    else:
        distances = DistanceUnit(UNITS["km"] if on_earth else _unit_of_coordinates(places), "x")
    parts: dict[str, Any] = {"fleet": _typical_fleet(demand)}
    if vehicles:
        clock = Clock(has_units=on_earth and not files.times)
        fields = fleet.read_vehicles(vehicles, places, clock, distances)
        fields["capacity"], unit = _capacities(vehicles, demand, unit)
        amounts = {name: places.load(name) for name in loads}
        fields["max_loads"] = fleet.read_capacities(
            vehicles, {n: each[1] for n, each in amounts.items()}
        )
        parts = _time(places, vehicles, fields, clock, distances, files)
        types, rows = fleet.vehicle_types(vehicles, fields)
        parts |= {"fleet": types, "loads": {name: each[0] for name, each in amounts.items()}}
        parts["allowed"] = fleet.access(places, types, list(vehicles.texts("type")[rows]))
    regions = [next(iter(texts), "") for texts in places.of_customers("region")]
    with located(files.instance):
        instance = Instance(
            demand,
            coordinates=points,
            matrix=matrix,
            distance_rule="great_circle" if on_earth else "euclidean",
            name=Path(files.instance).stem,
            ids=places.ids,
            regions=regions if any(regions) else None,
            labels=places.labels,
            load_unit=unit.name if unit else "",
            **parts,
        )
    _check_lengths(instance, distances, customers, on_earth=on_earth)
    _summarize(reading, instance, distances.unit)
    return instance


def _mean_orders(places: Places, files: Files) -> tuple[FloatArray, Unit | None]:
    assert files.history is not None
    reading, split = places.table.reading, places.num_depots
    customers, depots = (
        IdIndex("customer", places.ids[split:]),
        IdIndex("depot", places.ids[:split]),
    )
    orders = read_orders(reading, files.history, customers, depots, None)
    if never := [customers.labels[k] for k in np.flatnonzero(np.isnan(orders.demand).all(axis=0))]:
        cause = f"there is no entry for {listed(never)}, and the customers have no column demand."
        raise error_at(orders.place, f"{cause} Add one or the other.")
    reading.note(f"{places.table.place}: there is no demand, so each is its mean in the history.")
    return np.nan_to_num(orders.demand).mean(axis=0), orders.unit


def _unit_of_coordinates(places: Places) -> Unit | None:
    found = {unit for table in places.tables for axis in "xy" if (unit := table.unit(axis))}
    if len(found) > 1:
        names = " and ".join(sorted(unit.name for unit in found))
        raise error_at(places.table.at(), f"the coordinates are in {names}. Give them in one unit.")
    return next(iter(found), None)


def _typical_fleet(demand: FloatArray) -> list[VehicleType]:
    average = float(demand.mean()) or 1.0
    sizes = {"typical van": 6 * average, "typical truck": max(15 * average, 3 * demand.max())}
    return [VehicleType(capacity, name=name) for name, capacity in sizes.items()]


def _capacities(
    table: Table, demand: FloatArray, unit: Unit | None
) -> tuple[list[float], Unit | None]:
    """Return the capacities in the demands' unit. If one side alone states a unit, both have it."""
    capacities, own = converted(table, "capacity", unit)
    if np.isnan(capacities).any():
        raise error_at(table.at(np.isnan(capacities).argmax()), "capacity is empty.")
    too_small = 2 * (demand > capacities.max()).sum() > len(demand)
    if not (unit and own) and (too_small or capacities.min() > _ROOMY * demand.sum() > 0):
        cause = f"the capacities are far {'below' if too_small else 'above'} the demands."
        guesses = suggest.load_units(0.001 if too_small else 1000, own, unit)
        entries = [
            Entry("units", *pair) for pair in zip(("capacity", "demand"), guesses, strict=True)
        ]
        if unit or own:
            raise ask(table.place, f"{cause} What are their units?", *entries)
        options = " ".join(entry.option() for entry in entries)
        table.reading.note(f"{cause} If their units differ, state both, as in {options}.", WARNING)
    return capacities.tolist(), unit or own


def _time(
    places: Places,
    vehicles: Table,
    fields: dict[str, list[Any]],
    clock: Clock,
    distances: DistanceUnit,
    files: Files,
) -> dict[str, Any]:
    """Return the arguments of `Instance` that concern time, and add the vehicles' to `fields`."""
    customers, reading = places.table, vehicles.reading
    parts: dict[str, Any] = places.windows(clock)
    is_timed = bool(parts or files.times or any(fields["max_duration"]))
    idle = [] if is_timed else [(customers, "service"), (vehicles, "service")]
    for table, name in (*idle, *([] if is_timed and not files.times else [(vehicles, "speed")])):
        if table.has(name):
            reason = "beside --times" if is_timed else "without a window, a max_duration or --times"
            reading.note(f"{table.place}: {name} has no effect {reason}.")
    if not is_timed:
        return {}
    parts["service"] = np.nan_to_num(places.agreed("service", clock.minutes(customers, "service")))
    fields["service"] = np.nan_to_num(clock.minutes(vehicles, "service")).tolist()
    if files.times:
        nodes = IdIndex("id", places.ids)
        parts["times"] = read_matrix(
            reading, files.times, nodes, clock, holds_both=files.matrix == files.times
        )[0]
    else:
        fields["speed"] = fleet.read_speeds(vehicles, clock, distances)
    if not (clock.settle() or files.times or vehicles.has("speed")):
        reading.note(f"{vehicles.place}: there is no speed, so a leg's time is its distance.")
    return parts | {"clock": clock.has_units}


def _check_lengths(
    instance: Instance, distances: DistanceUnit, table: Table, *, on_earth: bool
) -> None:
    """Ask for the unit of distances that state none, and seem not to be in the fleet's."""
    if distances.is_stated or distances.unit in (None, UNITS["m"]):
        return
    stems = instance.leg_lengths(0, np.arange(instance.num_depots, instance.num_nodes), 1)
    points, usual = instance.coordinates, float(np.median(stems))
    direct = (
        np.median(great_circle(points[instance.num_depots :], points[0]))
        if on_earth and points is not None
        else np.inf
    )
    if np.isfinite(usual) and usual > min(_LONGEST_LEG, _IN_METRES * direct):
        cause = f"the distances state no unit, and {usual:,.0f} is far for the fleet's."
        raise ask(table.place, cause, Entry("units", distances.key, "m"))
    if (
        instance.matrix is None
        and points is not None
        and stems.max() < min(2, np.abs(points).min() / 2)
    ):
        headings = (table.headings[table.columns[axis]] for axis in "xy")
        guess = (Entry("columns", *pair) for pair in zip(("lon", "lat"), headings, strict=True))
        raise ask(
            table.place, "x and y look like degrees. If they are not, state their unit.", *guess
        )


def _summarize(reading: Reading, instance: Instance, length: Unit | None) -> None:
    """Tell the user what the tables were taken to say."""
    unit, total = f" {instance.load_unit}".rstrip(), _figure(instance.demand.sum())
    places = counted(instance.num_customers, "customer"), counted(instance.num_depots, "depot")
    reading.note(
        f"{instance.name} has {' and '.join(places)}, and a total demand of {total}{unit}."
    )
    types = [_described(vehicle, unit) for vehicle in instance.fleet[:_MOST_TYPES]]
    if more := instance.fleet[_MOST_TYPES:]:
        types.append(f"and {counted(len(more), 'more type')}")
    reading.note(f"vehicles: {'; '.join(types)}.")
    units = {"loads": instance.load_unit, "distances": length.name if length else ""}
    units |= {"times": "minutes" if instance.clock else ""} if instance.timed else {}
    said = ", ".join(
        f"{what} {f'in {name}' if name else 'as written'}" for what, name in units.items()
    )
    rules = ", ".join(instance.features).replace("_", " ")
    reading.note(f"units: {said}." + (f" Rules: {rules}." if rules else ""))


def _described(vehicle: VehicleType, unit: str) -> str:
    count = "any number of" if vehicle.count is None else f"{vehicle.count} x"
    costs = f"{_figure(vehicle.fixed_cost)} + {_figure(vehicle.cost_per_distance)} x distance"
    return f"{count} {vehicle.name} ({_figure(vehicle.capacity)}{unit}, cost {costs})"


def _figure(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") if value >= 100 else f"{value:.6g}"
