"""TSPLIB and VRPLIB instances, in the spellings of the mixed-fleet literature and of PyVRP.

A file states its fleet in one of three ways: one CAPACITY for all vehicles, a value per type under
keywords such as CAPACITIES, or a row per vehicle in sections such as CAPACITY_SECTION.

The first column of demands is the uncertain one, and any others are the further loads `load 2`,
`load 3` and so on. TYPE: OVRP makes the routes open. Service times are left out of a file without
windows or a limit on duration, since they would constrain nothing. A prize is the customer's
outsourcing cost, except that a prize of 0 means that it must be visited, as in PyVRP.

In this module, nodes count from 0 in the order of the file.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from rhvrp.formats.benchmarks.distance_rules import vrplib_rule
from rhvrp.formats.benchmarks.vrplib_keywords import Keywords
from rhvrp.formats.lines import Line
from rhvrp.formats.user_files import (
    MAX_DEPOTS,
    MAX_NODES,
    MAX_TYPES,
    MAX_VEHICLES,
    add_error_location,
    error_at,
)
from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.text import quoted

_OPEN_ROUTE_TYPES = re.compile("(C|D|HF|MD)?OVRP(TW)?")

# For each triangular EDGE_WEIGHT_FORMAT, numpy's function for its indices and the offset from the
# diagonal. A triangle by columns lists the same numbers as the other triangle by rows.
_TRIANGLES: dict[str, tuple[Callable[[int, int], tuple[np.ndarray, ...]], int]] = {
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
}

_PER_TYPE_FIELDS = {
    "CAPACITIES": "capacity",
    "FIXED_COSTS": "fixed_cost",
    "COST_COEFFICIENTS": "cost_per_distance",
    "VEHICLES_AVAILABLE": "count",
}
_PER_VEHICLE_SECTIONS = (
    "CAPACITY_SECTION",
    "VEHICLES_FIXED_COST_SECTION",
    "VEHICLES_UNIT_DISTANCE_COST_SECTION",
    "VEHICLES_DEPOT_SECTION",
    "VEHICLES_ALLOWED_CLIENTS_SECTION",
    "VEHICLES_MAX_DURATION_SECTION",
    "VEHICLES_MAX_DISTANCE_SECTION",
)
_SHARED_COSTS = ("VEHICLES_FIXED_COST", "VEHICLES_UNIT_DISTANCE_COST")


def read_vrplib(keywords: Keywords, rule_chosen: bool) -> Instance:
    """Return the instance that the keywords state. `rule_chosen` is as in `vrplib_rule`."""
    num_nodes = keywords.required("DIMENSION").line.whole_number(0, "DIMENSION", 2, MAX_NODES)
    first_node = _first_node_number(keywords)
    depots = _depots(keywords, num_nodes, first_node)
    customers = sorted(set(range(num_nodes)) - set(depots))
    order = depots + customers
    demand, *further_loads = _demands(keywords, num_nodes, first_node, depots)[customers].T
    loads = {f"load {position}": amounts for position, amounts in enumerate(further_loads, 2)}
    matrix = _matrix(keywords, num_nodes)
    coordinates = _coordinates(keywords, num_nodes, first_node, required=matrix is None)
    fleet, allowed = _read_fleet(keywords, depots, customers, list(loads))
    is_open = _OPEN_ROUTE_TYPES.fullmatch(keywords.first_word("TYPE"))
    if is_open and not keywords.ignored.leaves_out("open_routes", keywords["TYPE"].line.location):
        fleet = [replace(vehicle, end="none") for vehicle in fleet]
    timed = "TIME_WINDOW_SECTION" in keywords or any(vehicle.max_duration for vehicle in fleet)
    return Instance(
        demand,
        fleet,
        coordinates=None if coordinates is None else coordinates[order],
        matrix=None if matrix is None else matrix[np.ix_(order, order)],
        distance_rule=vrplib_rule(keywords, coordinates, fleet, rule_chosen),
        allowed=allowed,
        loads=loads,
        outsourcing_cost=_outsourcing_costs(keywords, num_nodes, first_node, depots),
        **(_time_arguments(keywords, order, first_node) if timed else {}),
    )


def _demands(keywords: Keywords, num_nodes: int, first_node: int, depots: list[int]) -> FloatArray:
    """Return the demands, with a row per node and a column per load."""
    section = keywords.required("DEMAND_SECTION")
    num_loads = max(1, min((len(row.words) - 1 for row in section.rows), default=1))
    rows = section.numbered_rows("node", num_nodes, "node" + " demand" * num_loads, first_node)
    demands = np.array([row.numbers("demand")[1:] for row in rows])
    if loaded := [depot for depot in depots if demands[depot].any()]:
        raise rows[loaded[0]].error(f"node {loaded[0] + first_node} is a depot, but has a demand.")
    return demands


def _outsourcing_costs(
    keywords: Keywords, num_nodes: int, first_node: int, depots: list[int]
) -> FloatArray | None:
    """Return the customers' prizes, with infinity for a prize of 0, or None if there are none."""
    if "PRIZE_SECTION" not in keywords:
        return None
    rows = keywords["PRIZE_SECTION"].numbered_rows("node", num_nodes, "node prize", first_node)
    prizes = np.array([row.number(1, "prize") for row in rows])
    if priced := [depot for depot in depots if prizes[depot]]:
        raise rows[priced[0]].error(f"node {priced[0] + first_node} is a depot, but has a prize.")
    return np.delete(np.where(prizes > 0, prizes, np.inf), depots)


def _time_arguments(keywords: Keywords, order: list[int], first_node: int) -> dict[str, Any]:
    """Return the windows and service times in this order of nodes, as arguments of `Instance`."""

    def rows(key: str, layout: str) -> list[Line]:
        numbered = keywords[key].numbered_rows("node", len(order), layout, first_node)
        return [numbered[node] for node in order]

    times: dict[str, Any] = {}
    if "TIME_WINDOW_SECTION" in keywords:
        windows = (row.window(1) for row in rows("TIME_WINDOW_SECTION", "node ready due"))
        times["earliest"], times["latest"] = zip(*windows, strict=True)
    if "SERVICE_TIME_SECTION" in keywords:
        lines = rows("SERVICE_TIME_SECTION", "node time")
        times["service"] = [line.number(1, "service time") for line in lines]
    elif "SERVICE_TIME" in keywords:
        keywords["SERVICE_TIME"].line.require_layout("time")
        times["service"] = keywords["SERVICE_TIME"].line.number(0, "SERVICE_TIME")
    return times


def _first_node_number(keywords: Keywords) -> int:
    """Return the number of the first node: 1, or 0 as in the files of Li, Golden and Wasil."""
    rows = keywords.required("DEMAND_SECTION").rows
    zero = next((row for row in rows if row.words[0] == "0"), None)
    if zero is None:
        return 1
    for key in ("VEHICLES_ALLOWED_CLIENTS_SECTION", "VEHICLES_DEPOT_SECTION"):
        if key in keywords:
            raise zero.error(f"with {key}, the nodes must be numbered from 1.")
    return 0


def _depots(keywords: Keywords, num_nodes: int, first_node: int) -> list[int]:
    """Return the depots in order. Without a DEPOT_SECTION, the first node is the depot."""
    depots: list[int] = []
    values = keywords["DEPOT_SECTION"].values() if "DEPOT_SECTION" in keywords else []
    values = [value for value in values if value.whole_number(0, "depot", -1) != -1]
    if first_node == 0:  # Such files may call their node 0 depot 1.
        if others := values[1:] or [value for value in values if value.number(0, "depot") > 1]:
            raise others[0].error("where nodes are numbered from 0, node 0 must be the only depot.")
        return [0]
    for value in values:
        node = value.whole_number(0, "depot", 1, num_nodes) - 1
        if node in depots:
            raise value.error(f"depot {node + 1} is listed twice.")
        if len(depots) == MAX_DEPOTS:
            raise value.error(f"there are more than {MAX_DEPOTS:,} depots.")
        depots.append(node)
    return sorted(depots) or [0]


def _coordinates(
    keywords: Keywords, num_nodes: int, first_node: int, *, required: bool
) -> FloatArray | None:
    """Return the nodes' coordinates. Beside a matrix, they only serve for a map."""
    if required:
        keywords.required("NODE_COORD_SECTION")
    if not (section := keywords.get("NODE_COORD_SECTION") or keywords.get("DISPLAY_DATA_SECTION")):
        return None
    rows = section.numbered_rows("node", num_nodes, "node x y", first_node)
    return np.array([row.point(1) for row in rows])


def _matrix(keywords: Keywords, num_nodes: int) -> FloatArray | None:
    """Return the distances that the file lists, or None if they follow from its coordinates."""
    weight_type = keywords.first_word("EDGE_WEIGHT_TYPE")
    if weight_type != "EXPLICIT" and "EDGE_WEIGHT_SECTION" not in keywords:
        return None
    section = keywords.required("EDGE_WEIGHT_SECTION")
    if weight_type not in ("", "EXPLICIT"):
        cause = f"distances are listed, but EDGE_WEIGHT_TYPE is {weight_type}."
        raise section.line.error(f"{cause} Make it EXPLICIT.")
    layout = keywords.first_word("EDGE_WEIGHT_FORMAT") or "FULL_MATRIX"
    if layout == "FULL_MATRIX":
        wanted = num_nodes * num_nodes
    elif layout in _TRIANGLES:
        wanted = num_nodes * (num_nodes - 1) // 2 + (num_nodes if "DIAG" in layout else 0)
    else:
        raise keywords["EDGE_WEIGHT_FORMAT"].line.error(
            f"EDGE_WEIGHT_FORMAT {quoted(layout)} is not supported. "
            f"Use one of FULL_MATRIX, {', '.join(_TRIANGLES)}."
        )
    rows = (section.line, *section.rows)
    if (found := sum(len(row.words) for row in rows)) != wanted:
        raise section.line.error(
            f"there are {found:,} distances, but a {layout} of {num_nodes:,} nodes has {wanted:,}."
        )
    values = np.concatenate([row.numbers("distance") for row in rows])
    if layout == "FULL_MATRIX":
        return values.reshape(num_nodes, num_nodes)
    indices, offset = _TRIANGLES[layout]
    matrix = np.zeros((num_nodes, num_nodes))
    matrix[indices(num_nodes, offset)] = values
    return np.maximum(matrix, matrix.T)


def _read_fleet(
    keywords: Keywords, depots: list[int], customers: list[int], loads: list[str]
) -> tuple[list[VehicleType], BoolArray | None]:
    """Return the vehicle types, and flags for the types that may serve each customer.

    `loads` names the columns of the demands after the first.
    """
    if len(depots) > 1 and "VEHICLES_DEPOT_SECTION" not in keywords:
        raise keywords["DEPOT_SECTION"].line.error(
            "there are several depots, but no VEHICLES_DEPOT_SECTION gives each vehicle its own."
        )
    per_type = [key for key in _PER_TYPE_FIELDS if key in keywords]
    per_vehicle = [key for key in (*_PER_VEHICLE_SECTIONS, *_SHARED_COSTS) if key in keywords]
    if per_type and per_vehicle:
        raise keywords[per_vehicle[0]].line.error(
            f"{per_vehicle[0]} describes vehicles, but {per_type[0]} describes types. Keep one."
        )
    if per_type and loads:
        raise keywords[per_type[0]].line.error(
            "a node has several demands, but a type has one capacity. Use CAPACITY_SECTION."
        )
    if per_type:
        return _fleet_by_type(keywords), None
    return _fleet_by_vehicle(keywords, depots, customers, loads)


def _fleet_by_type(keywords: Keywords) -> list[VehicleType]:
    """Read a value per type. Any CAPACITY and VEHICLES in the file then have no effect."""
    capacities = keywords.required("CAPACITIES")
    num_types = len(capacities.values())
    if "VEHICLE_KINDS" in keywords:
        num_types = keywords["VEHICLE_KINDS"].line.whole_number(0, "VEHICLE_KINDS", 1, MAX_TYPES)
    if not 1 <= num_types <= MAX_TYPES:
        raise capacities.line.error(f"CAPACITIES must have between 1 and {MAX_TYPES:,} values.")
    columns = {key: keywords[key].values() for key in _PER_TYPE_FIELDS if key in keywords}
    for key, values in columns.items():
        if len(values) != num_types:
            raise keywords[key].line.error(f"{key} has {len(values)} values for {num_types} types.")

    def value(key: str, index: int, default: float) -> float:
        return columns[key][index].number(0, _PER_TYPE_FIELDS[key]) if key in columns else default

    counts = columns.get("VEHICLES_AVAILABLE")
    [(duration, distance)] = _route_limits(keywords, 1)
    fleet = []
    for index, capacity in enumerate(columns["CAPACITIES"]):
        count = counts[index].whole_number(0, "count") if counts else None
        costs = value("FIXED_COSTS", index, 0.0), value("COST_COEFFICIENTS", index, 1.0)
        with add_error_location(capacity.location):
            vehicle = VehicleType(capacity.number(0, "capacity"), count, *costs)
        fleet.append(replace(vehicle, max_duration=duration, max_distance=distance))
    return fleet


def _fleet_by_vehicle(
    keywords: Keywords, depots: list[int], customers: list[int], loads: list[str]
) -> tuple[list[VehicleType], BoolArray | None]:
    """Read a row per vehicle, or one CAPACITY for all.

    Only consecutive equal vehicles form a type, so that line k of a .sol file means vehicle k.
    """
    lengths = [len(keywords[key].rows) for key in _PER_VEHICLE_SECTIONS if key in keywords]
    count = max(1, *lengths) if lengths else None
    if "VEHICLES" in keywords:
        count = keywords["VEHICLES"].line.whole_number(0, "VEHICLES", 1, MAX_VEHICLES)
    num_rows = count if lengths and count else 1  # Without sections, one row stands for all.
    vehicles = zip(
        _capacities(keywords, num_rows, 1 + len(loads)),
        _per_vehicle_numbers(keywords, "VEHICLES_FIXED_COST", num_rows, 0.0),
        _per_vehicle_numbers(keywords, "VEHICLES_UNIT_DISTANCE_COST", num_rows, 1.0),
        _home_depots(keywords, num_rows, depots),
        _route_limits(keywords, num_rows),
        _allowed_nodes(keywords, num_rows, len(depots) + len(customers)),
        strict=True,
    )
    fleet: list[VehicleType] = []
    access = []
    for (capacities, fixed_cost, rate, depot, limits, nodes), alike in groupby(vehicles):
        if len(fleet) == MAX_TYPES:
            raise error_at(keywords.path, f"there are more than {MAX_TYPES:,} vehicle types.")
        vehicle = VehicleType(capacities[0], len(list(alike)), fixed_cost, rate, depot)
        vehicle = replace(vehicle, max_duration=limits[0], max_distance=limits[1])
        fleet.append(replace(vehicle, max_loads=dict(zip(loads, capacities[1:], strict=True))))
        access.append([nodes is None or node in nodes for node in customers])
    if num_rows == 1:
        fleet = [replace(fleet[0], count=count)]
    return fleet, np.array(access, dtype=bool).T


def _per_vehicle_lines(keywords: Keywords, key: str, num_rows: int, width: int = 1) -> list[Line]:
    """Return each vehicle's values from the key's section, or else from the shared header."""
    layout = " ".join(["value"] * width)
    if f"{key}_SECTION" in keywords:
        lines = keywords[f"{key}_SECTION"].numbered_rows("vehicle", num_rows, f"vehicle {layout}")
        return [replace(line, words=line.words[1:]) for line in lines]
    line = keywords.required(key).line
    line.require_layout(layout)
    return [line] * num_rows


def _per_vehicle_numbers(
    keywords: Keywords, key: str, num_rows: int, default: float
) -> list[float]:
    if key not in keywords and f"{key}_SECTION" not in keywords:
        return [default] * num_rows
    return [line.number(0, key) for line in _per_vehicle_lines(keywords, key, num_rows)]


def _capacities(keywords: Keywords, num_rows: int, num_loads: int) -> list[list[float]]:
    lines = _per_vehicle_lines(keywords, "CAPACITY", num_rows, num_loads)
    if zero := next((line for line in lines if line.number(0, "CAPACITY") == 0), None):
        raise zero.error("CAPACITY is 0, but must be above 0.")
    return [line.numbers("CAPACITY") for line in lines]


def _route_limits(keywords: Keywords, num_rows: int) -> list[tuple[float | None, float | None]]:
    """Return each vehicle's longest duration and distance. A 0 in the file sets no limit.

    DISTANCE limits travel plus service, as in the files of Christofides, Mingozzi and Toth.
    """
    if "DISTANCE" in keywords and "TIME_WINDOW_SECTION" in keywords:
        raise keywords["DISTANCE"].line.error(
            "beside time windows, it is not clear what DISTANCE limits. "
            "Call it VEHICLES_MAX_DURATION or VEHICLES_MAX_DISTANCE."
        )
    keys = ("DISTANCE", "VEHICLES_MAX_DURATION", "VEHICLES_MAX_DISTANCE")
    columns = (_per_vehicle_numbers(keywords, key, num_rows, 0.0) for key in keys)
    return [
        (min(filter(None, durations), default=None), distance or None)
        for *durations, distance in zip(*columns, strict=True)
    ]


def _home_depots(keywords: Keywords, num_rows: int, depots: list[int]) -> list[int]:
    if "VEHICLES_DEPOT_SECTION" not in keywords:
        return [0] * num_rows
    section, homes = keywords["VEHICLES_DEPOT_SECTION"], []
    for line in section.numbered_rows("vehicle", num_rows, "vehicle depot"):
        node = line.whole_number(1, "depot") - 1
        if node not in depots:
            raise line.error(f"node {node + 1} is not in DEPOT_SECTION.")
        homes.append(depots.index(node))
    return homes


def _allowed_nodes(
    keywords: Keywords, num_rows: int, num_nodes: int
) -> list[frozenset[int] | None]:
    """Return the nodes that each vehicle may visit, or None where it may visit all."""
    if "VEHICLES_ALLOWED_CLIENTS_SECTION" not in keywords:
        return [None] * num_rows
    return [
        frozenset(line.whole_number(k, "node", 1, num_nodes) - 1 for k in range(1, len(line.words)))
        for line in keywords["VEHICLES_ALLOWED_CLIENTS_SECTION"].numbered_rows("vehicle", num_rows)
    ]
