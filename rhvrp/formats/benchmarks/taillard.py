"""Taillard's layout of mixed-fleet instances: the nodes, then the vehicle types."""

from pathlib import Path

from rhvrp.formats.benchmarks.lines import Cursor, Line, in_order
from rhvrp.formats.limits import MAX_TYPES
from rhvrp.formats.text import located
from rhvrp.formats.unsupported import Ignored
from rhvrp.model import MAX_CUSTOMERS, Instance, VehicleType


def read_taillard(lines: list[Line], path: Path, ignored: Ignored) -> Instance:
    cursor = Cursor(lines)
    header = cursor.one("the header")
    size = header.whole(0, "the number of customers", 1, MAX_CUSTOMERS)
    nodes = cursor.take(size + 1, "nodes")
    for line in nodes:
        line.expect("node x y demand")
    nodes = in_order(nodes, "node", 0, size + 1, header)
    if nodes[0].number(3, "demand") != 0:
        raise nodes[0].error("node 0 is the depot, but has a demand.")
    count = cursor.one("the number of vehicle types")
    count.expect("number-of-types")
    kinds = count.whole(0, "the number of vehicle types", 1, MAX_TYPES)
    fleet = [_vehicle_type(line, ignored) for line in cursor.take(kinds, "vehicle types")]
    cursor.finish()
    return Instance(
        [line.number(3, "demand") for line in nodes[1:]],
        fleet,
        coordinates=[line.point(1) for line in nodes],
        name=path.stem,
    )


def _vehicle_type(line: Line, ignored: Ignored) -> VehicleType:
    if line.words[0].lower() == "v":
        line.expect("v type capacity fixed_cost rate count")
        first = 2
    else:
        line.expect("capacity fixed_cost rate least most")
        first = 0
        if line.whole(3, "the least number of vehicles") > 0:
            ignored.require("minimum_fleet", line.place)
    with located(line.place):
        return VehicleType(
            capacity=line.number(first, "capacity"),
            count=line.whole(len(line.words) - 1, "count"),
            fixed_cost=line.number(first + 1, "fixed cost"),
            cost_per_distance=line.number(first + 2, "rate"),
        )
