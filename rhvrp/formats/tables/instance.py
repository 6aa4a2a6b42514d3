"""Joining a planner's tables of customers, vehicles, distances and times into an instance."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rhvrp.formats.ids import IdIndex, unify_spellings
from rhvrp.formats.tables import costs, fleet
from rhvrp.formats.tables.history import read_orders
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.matrix import ids_only_in_matrix, read_matrix
from rhvrp.formats.tables.places import (
    Load,
    Places,
    coordinate_columns,
    open_depot_table,
    read_places,
)
from rhvrp.formats.tables.quantities import DistanceUnit, NumericColumn, TimeReader
from rhvrp.formats.tables.questions import ReadAttempt, ask
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import UNITS
from rhvrp.formats.tables.unknown_columns import require_columns, require_stated_headings
from rhvrp.formats.user_files import PathLike, add_error_location, error_at
from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray
from rhvrp.model.distance import great_circle
from rhvrp.text import counted, listed, quoted

_METRES_RATIO = 500  # A road in metres is over this many times the straight line in kilometres.
_LONGEST_MEDIAN_LEG = 1000  # In kilometres or miles, from the depot to a customer.
_MAP_COORDINATE = 100_000  # A projected map's coordinates are larger than this, and in metres.
_MOST_SUMMARIZED_TYPES = 12


class InputFiles(NamedTuple):
    """The files of an instance. A history gives the demands if the customers have none."""

    instance: PathLike
    fleet: PathLike | None = None
    matrix: PathLike | None = None
    times: PathLike | None = None
    history: PathLike | None = None


def read_tables(attempt: ReadAttempt, files: InputFiles) -> Instance:
    """Read an instance from its tables, and tell the user what they were taken to say.

    Without a table of vehicles, two typical ones stand in, which is enough to fit a set.
    """
    customers, depots = Table(attempt, files.instance, "customers"), open_depot_table(attempt)
    vehicles = None if files.fleet is None else Table(attempt, files.fleet, "fleet")
    require_stated_headings(*filter(None, (customers, vehicles, depots)))
    further_loads = []
    if vehicles:
        require_columns(vehicles, "capacity")
        further_loads = fleet.match_further_loads(customers, vehicles)
    required = ["id"]
    if not files.matrix:
        required += sorted(coordinate_columns(customers))
    if not files.history:
        required.append("demand")
    require_columns(customers, *required)
    only_in_matrix = partial(ids_only_in_matrix, attempt, files.matrix) if files.matrix else None
    places = read_places(customers, depots, only_in_matrix)
    load = places.load("demand") if customers.has("demand") else _mean_orders(places, files)
    demand, unit = load
    coordinates = places.coordinates(required=not files.matrix)
    matrix, distances = _read_distances(places, files)
    if vehicles:
        arguments = _fleet_arguments(vehicles, places, files, distances, further_loads, load)
    else:
        arguments = {"fleet": _typical_fleet(demand), "load_unit": unit.name if unit else ""}
    if distances.unit:  # Distances that state no unit have by now taken the fleet's.
        arguments.setdefault("units", {})["distance"] = distances.unit.name
    regions = unify_spellings(next(iter(each), "") for each in places.texts_by_customer("region"))
    with add_error_location(files.instance):
        instance = Instance(
            demand,
            coordinates=coordinates,
            matrix=matrix,
            distance_rule="great_circle" if places.in_degrees else "euclidean",
            degrees=places.in_degrees,
            name=Path(files.instance).stem,
            ids=places.ids,
            regions=regions if any(regions) else None,
            labels=places.labels,
            **arguments,
        )
    if not distances.is_stated and distances.unit is not UNITS["m"]:
        _check_distance_unit(instance, places, distances)
    _summarize(attempt, instance)
    return instance


def _mean_orders(places: Places, files: InputFiles) -> Load:
    """Return each customer's mean in the history, for a table that has no column of demands."""
    assert files.history is not None
    customers = IdIndex("customer", places.ids[places.num_depots :])
    unit = places.table.unit("demand")
    orders = read_orders(places.table.attempt, files.history, customers, places.depots, unit)
    if never := [customers.labels[k] for k in np.flatnonzero(np.isnan(orders.demand).all(axis=0))]:
        names = listed(map(quoted, never), 5)
        cause = f"there is no entry for {names}, and the customers have no column demand."
        raise error_at(orders.location, f"{cause} Add one or the other.")
    places.table.note("there is no demand, so each is its mean in the history.")
    return np.nan_to_num(orders.demand).mean(axis=0), unit or orders.unit


def _read_distances(places: Places, files: InputFiles) -> tuple[FloatArray | None, DistanceUnit]:
    """Return the matrix if there is one, and the unit of the distances."""
    if files.matrix:
        attempt, holds_both = places.table.attempt, files.matrix == files.times
        matrix, unit = read_matrix(attempt, files.matrix, places.nodes, None, holds_both)
        return matrix, DistanceUnit(unit, "distance")
    units = {unit for table in places.tables for axis in "xy" if (unit := table.unit(axis))}
    if len(units) > 1:
        names = " and ".join(sorted(unit.name for unit in units))
        cause = f"the coordinates are in {names}. Give them in one unit."
        raise error_at(places.table.row_location(), cause)
    return None, DistanceUnit(UNITS["km"] if places.in_degrees else next(iter(units), None), "x")


def _typical_fleet(demand: FloatArray) -> list[VehicleType]:
    """Return a stand-in fleet for `fit`, which sizes a set on routes that fill the vehicles."""
    average = float(demand.mean()) or 1.0
    sizes = {"typical van": 6 * average, "typical truck": max(15 * average, 3 * demand.max())}
    return [VehicleType(capacity, name=name) for name, capacity in sizes.items()]


def _fleet_arguments(
    vehicles: Table,
    places: Places,
    files: InputFiles,
    distances: DistanceUnit,
    further_loads: list[str],
    demand: Load,
) -> dict[str, Any]:
    """Return the arguments of `Instance` that depend on the table of vehicles."""
    # Legs on the globe are in kilometres and take minutes, so plain times then need their unit.
    times = TimeReader(has_units=places.in_degrees and not files.times)
    fields = fleet.read_vehicle_fields(vehicles, places, times, distances)
    units = {"cost": costs.read_currency(vehicles, places.table)}
    fields["capacity"], unit = fleet.read_capacities(vehicles, places.table, *demand)
    arguments: dict[str, Any] = {"load_unit": unit.name if unit else "", "loads": {}}
    fields["max_loads"] = [{} for _ in range(vehicles.num_rows)]
    for name in further_loads:
        arguments["loads"][name], unit = places.load(name)
        limits, unit = fleet.read_load_limits(vehicles, name, arguments["loads"][name], unit)
        units[name] = unit.name if unit else ""
        for k in np.flatnonzero(~np.isnan(limits)):
            fields["max_loads"][k][name] = limits[k]
    windows = places.windows(times)
    time_matters = windows or files.times or any(fields["max_duration"] + fields["cost_per_time"])
    if time_matters:
        by_row = times.read(NumericColumn.of(places.table, "service"))
        service = places.common_value("service", by_row)
        fields["service"] = list(np.nan_to_num(times.read(NumericColumn.of(vehicles, "service"))))
        if files.times:
            attempt, holds_both = vehicles.attempt, files.matrix == files.times
            matrix, _ = read_matrix(attempt, files.times, places.nodes, times, holds_both)
            arguments["times"] = matrix
        else:
            fields["speed"] = fleet.read_speeds(vehicles, times, distances)
        arguments |= {**windows, "service": np.nan_to_num(service), "clock": times.finish()}
    if vehicles.has("speed") and "speed" not in fields:
        vehicles.note("the speeds have no effect.")
    elif "speed" in fields and not vehicles.has("speed"):
        vehicles.note("there is no speed, so a leg's time is its distance.")
    if not time_matters and (places.table.has("service") or vehicles.has("service")):
        vehicles.attempt.note("service times have no effect, since nothing limits time.")
    types_by_row = fleet.vehicle_types(vehicles, fields, places)
    types, type_names = list(types_by_row.values()), vehicles.texts("type")[list(types_by_row)]
    allowed = fleet.allowed_types(places, types, list(type_names))
    prices = costs.outsourcing_costs(places)
    return arguments | {
        "fleet": types,
        "allowed": allowed,
        "outsourcing_cost": prices,
        "units": units,
    }


def _check_distance_unit(instance: Instance, places: Places, distances: DistanceUnit) -> None:
    """Ask for the unit of distances that state none, if they seem to be degrees or metres."""
    table, points = places.table, instance.coordinates
    has_fleets_unit = distances.unit is not None  # They state none, so any unit is the fleet's.
    from_depot = instance.leg_lengths(0, np.arange(instance.num_depots, instance.num_nodes), 1)
    plausible_median = float(_LONGEST_MEDIAN_LEG)
    if points is not None and places.in_degrees:
        straight = great_circle(points[instance.num_depots :], points[0])
        plausible_median = min(plausible_median, _METRES_RATIO * float(np.median(straight)))
    elif points is not None and distances.layout_key == "x":
        if np.abs(points).max() >= _MAP_COORDINATE:
            plausible_median = 0.0  # These are a map's metres, however short the legs.
        is_precise = has_fleets_unit or (points != points.round(2)).any()
        are_close = from_depot.max() < min(2, np.abs(points).min() / 2)
        if is_precise and are_close and points.max() <= 180:
            x, y = (table.headings[table.columns[axis]] for axis in "xy")
            cause = "x and y look like degrees. If they are not, state their unit."
            raise ask(table.location, cause, Entry("columns", "lon", x), Entry("columns", "lat", y))
    if has_fleets_unit and plausible_median < np.median(from_depot) < np.inf:
        cause = "the distances state no unit, and seem not to be in that of the fleet."
        raise ask(table.location, cause, Entry("units", distances.layout_key, "m"))


def _summarize(attempt: ReadAttempt, instance: Instance) -> None:
    """Tell the user what the tables were taken to say: places, vehicles, units and rules."""
    suffix = f" {instance.load_unit}".rstrip()
    customers = counted(instance.num_customers, "customer")
    depots, total = counted(instance.num_depots, "depot"), _format_number(instance.demand.sum())
    demand = f"a total demand of {total}{suffix}"
    attempt.note(f"{instance.name} has {customers} and {depots}, and {demand}.")
    types = [_describe(vehicle, instance) for vehicle in instance.fleet[:_MOST_SUMMARIZED_TYPES]]
    if more := instance.fleet[_MOST_SUMMARIZED_TYPES:]:
        types.append(f"and {counted(len(more), 'more type')}")
    attempt.note(f"vehicles: {'; '.join(types)}.")
    if optional := int((~instance.required).sum()):
        attempt.note(f"{counted(optional, 'customer')} may be outsourced.")
    units = {"loads": instance.load_unit, "distances": instance.units.get("distance", "")}
    if instance.timed:
        units["times"] = "minutes" if instance.clock else ""
    if "cost" in instance.units:
        units["costs"] = instance.units["cost"]
    phrases = (f"{key} in {name}" if name else f"{key} as written" for key, name in units.items())
    rules = ", ".join(instance.features).replace("_", " ")
    attempt.note(f"units: {', '.join(phrases)}." + (f" Rules: {rules}." if rules else ""))


def _describe(vehicle: VehicleType, instance: Instance) -> str:
    count = "any number of" if vehicle.count is None else f"{vehicle.count} x"
    capacity = f"{_format_number(vehicle.capacity)} {instance.load_unit}".rstrip()
    fixed, rate = _format_number(vehicle.fixed_cost), _format_number(vehicle.cost_per_distance)
    cost = f"{fixed} + {rate} x distance"
    if vehicle.cost_per_time:
        factor, time = (60, "hours") if instance.clock else (1, "time")
        cost += f" + {_format_number(factor * vehicle.cost_per_time)} x {time}"
    return f"{count} {vehicle.name} ({capacity}, cost {cost})"


def _format_number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") if value >= 100 else f"{value:.6g}"
