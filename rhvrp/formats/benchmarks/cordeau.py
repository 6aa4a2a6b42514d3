"""Cordeau's multi-depot and site-dependent instances."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from rhvrp.formats.benchmarks.lines import Cursor, Line, in_order
from rhvrp.formats.limits import MAX_DEPOTS, MAX_NODES, MAX_VEHICLES
from rhvrp.formats.text import located
from rhvrp.formats.unsupported import Ignored
from rhvrp.model import Instance, VehicleType

_PLAIN, _MULTI_DEPOT, _SITE_DEPENDENT = 0, 2, 3
_WITH_WINDOWS = {4: _PLAIN, 6: _MULTI_DEPOT, 7: _SITE_DEPENDENT}


class _Site(NamedTuple):
    point: tuple[float, float]
    demand: float
    types: frozenset[int]


def read_cordeau(lines: list[Line], path: Path, ignored: Ignored) -> Instance:
    """Read `kind m n t`, then t rows `duration capacity`, then the nodes."""
    cursor = Cursor(lines)
    header = cursor.one("the header")
    kind = _kind(header, ignored)
    per_type = header.whole(1, "the number of vehicles", 0, MAX_VEHICLES)
    size = header.whole(2, "the number of customers", 1, MAX_NODES)
    groups = header.whole(3, "the number of depots or types", 1, MAX_DEPOTS)
    capacities = [_capacity(line, ignored) for line in cursor.take(groups, "rows of capacities")]
    first, count = (1, size + groups) if kind == _MULTI_DEPOT else (0, size + 1)
    nodes = in_order(cursor.take(count, "nodes"), "node", first, count, header)
    cursor.finish()
    if kind == _MULTI_DEPOT:
        return _multi_depot(nodes[:size], nodes[size:], capacities, path.stem)
    everyone = frozenset(range(groups))
    sites = [
        _Site(n.point(1), n.number(4, "demand"), everyone if kind == _PLAIN else _types(n, groups))
        for n in nodes[1:]
    ]
    with located(header.place):
        return _site_dependent(nodes[0].point(1), sites, capacities, per_type, path.stem)


def _kind(header: Line, ignored: Ignored) -> int:
    kind = header.whole(0, "the problem type")
    if kind in _WITH_WINDOWS:
        ignored.require("time_windows", header.place)
        return _WITH_WINDOWS[kind]
    if kind not in (_PLAIN, _MULTI_DEPOT, _SITE_DEPENDENT):
        raise header.error(
            f"problem type {kind} of Cordeau's format is not supported. "
            "Use 2 (several depots) or 3 (site-dependent); periodic problems are not covered."
        )
    return kind


def _capacity(line: Line, ignored: Ignored) -> float:
    line.expect("duration capacity")
    if line.number(0, "duration") > 0:
        ignored.require("duration", line.place)
    with located(line.place):
        return VehicleType(line.number(1, "capacity")).capacity


def _multi_depot(
    customers: list[Line], depots: list[Line], capacities: list[float], name: str
) -> Instance:
    """One type per depot. As in the paper, the number of vehicles is not limited."""
    return Instance(
        [line.number(4, "demand") for line in customers],
        [VehicleType(capacity, depot=depot) for depot, capacity in enumerate(capacities)],
        coordinates=[line.point(1) for line in depots + customers],
        name=name,
    )


def _types(line: Line, num_types: int) -> frozenset[int]:
    """The types that a customer allows. Each code is a bit; the highest stands for the first."""
    bits = 0
    for index in range(line.whole(6, "the number of codes", 0, len(line.words))):
        bits |= line.whole(7 + index, "code", 0, min(2**num_types - 1, 2**49))
    if not bits:
        raise line.error(f"customer {line.words[0]} allows no vehicle type. Allow at least one.")
    return frozenset(kind for kind in range(num_types) if bits >> (num_types - 1 - kind) & 1)


def _site_dependent(
    depot: tuple[float, float], sites: list[_Site], capacities: list[float], count: int, name: str
) -> Instance:
    """A full load at the depot for a single type is no customer: it stands for a vehicle fewer."""

    def is_placeholder(site: _Site) -> bool:
        only_type = len(site.types) == 1
        return site.point == depot and only_type and site.demand == capacities[min(site.types)]

    absent = Counter(min(site.types) for site in sites if is_placeholder(site))
    customers = [site for site in sites if not is_placeholder(site)]
    return Instance(
        [site.demand for site in customers],
        [VehicleType(capacity, count - absent[kind]) for kind, capacity in enumerate(capacities)],
        coordinates=[depot, *(site.point for site in customers)],
        allowed=[[kind in site.types for kind in range(len(capacities))] for site in customers],
        name=name,
    )
