"""TSPLIB and VRPLIB instances, in the spellings of the mixed-fleet literature and of PyVRP."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rhvrp.formats.benchmarks.distance_rules import vrplib_rule
from rhvrp.formats.benchmarks.lines import Line
from rhvrp.formats.benchmarks.sections import Entry, Sections
from rhvrp.formats.benchmarks.vrplib_fleet import read_fleet
from rhvrp.formats.limits import MAX_DEPOTS, MAX_NODES
from rhvrp.formats.text import error_at, quoted
from rhvrp.formats.unsupported import Ignored
from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray

_OPEN = re.compile("(C|D|HF|MD)?OVRP(TW)?")

# A triangle by columns lists the same numbers as the other triangle by rows.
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


def read_vrplib(lines: list[Line], path: Path, ignored: Ignored, rule_chosen: bool) -> Instance:
    """Read a file of keywords and sections. With `rule_chosen`, the caller sets the distances."""
    sections = Sections(lines, path, ignored)
    size = sections.needed("DIMENSION").line.whole(0, "DIMENSION", 2, MAX_NODES)
    first = _first_node(sections)
    depots = _depots(sections, size, first)
    customers = sorted(set(range(size)) - set(depots))
    order = depots + customers
    demand, *further = _demands(sections, size, first, depots)[customers].T
    loads = {f"load {position}": amounts for position, amounts in enumerate(further, 2)}
    matrix, coordinates = _matrix(sections, size), _coordinates(sections, size, first)
    fleet, allowed = read_fleet(sections, depots, customers, list(loads))
    timed = "TIME_WINDOW_SECTION" in sections or any(vehicle.max_duration for vehicle in fleet)
    return Instance(
        demand,
        _with_ends(fleet, sections, ignored),
        coordinates=None if coordinates is None else coordinates[order],
        matrix=None if matrix is None else matrix[np.ix_(order, order)],
        distance_rule=vrplib_rule(sections, coordinates, fleet, rule_chosen),
        allowed=allowed,
        loads=loads,
        name=path.stem,
        **(_times(sections, order, first) if timed else {}),
    )


def _demands(sections: Sections, size: int, first: int, depots: list[int]) -> FloatArray:
    """A row per node and a column per load."""
    entry = sections.needed("DEMAND_SECTION")
    num_loads = max(1, min((len(row.words) - 1 for row in entry.rows), default=1))
    rows = entry.numbered("node", size, "node" + " demand" * num_loads, first)
    demands = np.array([row.numbers("demand")[1:] for row in rows])
    for depot in depots:
        if demands[depot].any():
            raise rows[depot].error(f"node {depot + first} is a depot, but has a demand.")
    return demands


def _times(sections: Sections, order: list[int], first: int) -> dict[str, Any]:
    """The windows and service times of the nodes, in this order."""

    def rows(key: str, layout: str) -> list[Line]:
        numbered = sections[key].numbered("node", len(order), layout, first)
        return [numbered[node] for node in order]

    times: dict[str, Any] = {}
    if "TIME_WINDOW_SECTION" in sections:
        windows = (row.window(1) for row in rows("TIME_WINDOW_SECTION", "node ready due"))
        times["earliest"], times["latest"] = zip(*windows, strict=True)
    if "SERVICE_TIME_SECTION" in sections:
        lines = rows("SERVICE_TIME_SECTION", "node time")
        times["service"] = [line.number(1, "service time") for line in lines]
    elif "SERVICE_TIME" in sections:
        sections["SERVICE_TIME"].line.expect("time")
        times["service"] = sections["SERVICE_TIME"].line.number(0, "SERVICE_TIME")
    return times


def _with_ends(fleet: list[VehicleType], sections: Sections, ignored: Ignored) -> list[VehicleType]:
    is_open = _OPEN.fullmatch(sections.word("TYPE"))
    if not is_open or ignored.drops("open_routes", sections["TYPE"].line.place):
        return fleet
    return [replace(vehicle, end="none") for vehicle in fleet]


def _first_node(sections: Sections) -> int:
    """1, or 0 as in the files of Li, Golden and Wasil."""
    rows = sections.needed("DEMAND_SECTION").rows
    zero = next((row for row in rows if row.words[0] == "0"), None)
    if zero is None:
        return 1
    for key in sections.keys() & {"VEHICLES_DEPOT_SECTION", "VEHICLES_ALLOWED_CLIENTS_SECTION"}:
        raise zero.error(f"with {key}, the nodes must be numbered from 1.")
    return 0


def _depots(sections: Sections, size: int, first: int) -> list[int]:
    depots: list[int] = []
    values = sections["DEPOT_SECTION"].values() if "DEPOT_SECTION" in sections else []
    values = [value for value in values if value.whole(0, "depot", -1) != -1]
    if first == 0:  # Those files call their node 0 depot 1.
        for value in values[1:] or [each for each in values if each.whole(0, "depot") > 1]:
            raise value.error("where nodes are numbered from 0, node 0 must be the only depot.")
        return [0]
    for value in values:
        node = value.whole(0, "depot", 1, size) - 1
        if node in depots:
            raise value.error(f"depot {node + 1} is listed twice.")
        if len(depots) == MAX_DEPOTS:
            raise value.error(f"there are more than {MAX_DEPOTS:,} depots.")
        depots.append(node)
    return sorted(depots) or [0]


def _is_explicit(sections: Sections) -> bool:
    kind = sections.word("EDGE_WEIGHT_TYPE")
    if kind not in ("", "EXPLICIT") and "EDGE_WEIGHT_SECTION" in sections:
        raise sections["EDGE_WEIGHT_SECTION"].line.error(
            f"distances are listed, but EDGE_WEIGHT_TYPE is {kind}. Make it EXPLICIT."
        )
    return kind == "EXPLICIT" or "EDGE_WEIGHT_SECTION" in sections


def _coordinates(sections: Sections, size: int, first: int) -> FloatArray | None:
    entry: Entry | None
    if _is_explicit(sections):
        entry = sections.get("NODE_COORD_SECTION") or sections.get("DISPLAY_DATA_SECTION")
    else:
        entry = sections.needed("NODE_COORD_SECTION")
    if entry is None:
        return None
    return np.array([row.point(1) for row in entry.numbered("node", size, "node x y", first)])


def _matrix(sections: Sections, size: int) -> FloatArray | None:
    if not _is_explicit(sections):
        return None
    entry = sections.needed("EDGE_WEIGHT_SECTION")
    layout = sections.word("EDGE_WEIGHT_FORMAT") or "FULL_MATRIX"
    rows = (entry.line, *entry.rows)
    found, wanted = sum(len(row.words) for row in rows), _length(sections, layout, size)
    if found != wanted:
        raise entry.line.error(
            f"there are {found:,} distances, but a {layout} of {size:,} nodes has {wanted:,}."
        )
    values = np.concatenate([row.numbers("distance") for row in rows])
    if layout == "FULL_MATRIX":
        return values.reshape(size, size)
    indices, offset = _TRIANGLES[layout]
    matrix = np.zeros((size, size))
    matrix[indices(size, offset)] = values
    return np.maximum(matrix, matrix.T)


def _length(sections: Sections, layout: str, size: int) -> int:
    if layout == "FULL_MATRIX":
        return size * size
    if layout not in _TRIANGLES:
        raise error_at(
            sections["EDGE_WEIGHT_FORMAT"].line.place,
            f"EDGE_WEIGHT_FORMAT {quoted(layout)} is not supported. "
            f"Use one of FULL_MATRIX, {', '.join(_TRIANGLES)}.",
        )
    return size * (size - 1) // 2 + (size if "DIAG" in layout else 0)
