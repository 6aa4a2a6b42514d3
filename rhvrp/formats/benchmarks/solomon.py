"""Solomon's layout of instances with time windows, which Gehring and Homberger use too."""

import re
from pathlib import Path

from rhvrp.formats.benchmarks.distance_rules import require_solomons_rule
from rhvrp.formats.benchmarks.lines import Line, in_order, to_number
from rhvrp.formats.limits import MAX_VEHICLES
from rhvrp.formats.text import located
from rhvrp.formats.unsupported import Ignored
from rhvrp.model import Instance, VehicleType

_HEADING = re.compile(r"CUST\.? ?NO\.? XCOORD", re.IGNORECASE)
_HEADING_WITHIN = 10  # It is the sixth line in the published files.


def is_solomon(lines: list[Line]) -> bool:
    """Whether a fleet stands above Solomon's heading. Without one, the rows are a table."""
    above = lines[: _heading_position(lines)]
    return any("CAPACITY" in line.text.upper() for line in above)


def read_solomon(lines: list[Line], path: Path, ignored: Ignored, rule_chosen: bool) -> Instance:
    """Read the number of vehicles and their capacity, then a row per node with the depot first."""
    if not rule_chosen:
        require_solomons_rule(lines[0])
    position = _heading_position(lines)
    heading, rows = lines[position], lines[position + 1 :]
    if len(rows) < 2:
        raise lines[-1].error("the file ends before its first customer.")
    for line in rows:
        line.expect("node x y demand ready due service")
    first = 0 if any(line.whole(0, "node") == 0 for line in rows) else 1
    nodes = in_order(rows, "node", first, len(rows), heading)
    if nodes[0].number(3, "demand") != 0:
        raise nodes[0].error(f"node {first} is the depot, but has a demand.")
    timed = not ignored.drops("time_windows", heading.place)
    windows = [line.window(4) for line in nodes] if timed else None
    return Instance(
        [line.number(3, "demand") for line in nodes[1:]],
        [_vehicle_type(lines[:position])],
        coordinates=[line.point(1) for line in nodes],
        earliest=windows and [opens for opens, _ in windows],
        latest=windows and [closes for _, closes in windows],
        service=[line.number(6, "service time") for line in nodes] if timed else None,
        name=path.stem,
    )


def _heading_position(lines: list[Line]) -> int:
    starts = enumerate(lines[:_HEADING_WITHIN])
    return next((position for position, line in starts if _HEADING.match(line.text)), 0)


def _vehicle_type(lines: list[Line]) -> VehicleType:
    """The two numbers stand under `NUMBER CAPACITY`, or each beside its word."""
    start = next(k for k, line in enumerate(lines) if re.search("(?i)NUMBER|CAPACITY", line.text))
    numbers = [
        (line, index)
        for line in lines[start:]
        for index, word in enumerate(line.words)
        if to_number(word) is not None
    ]
    if len(numbers) != 2 or "NUMBER" not in lines[start].text.upper().split("CAPACITY")[0]:
        raise lines[start].error("expected the NUMBER of vehicles, and then their CAPACITY.")
    (count_line, count), (line, capacity) = numbers
    with located(line.place):
        return VehicleType(
            line.number(capacity, "capacity"),
            count_line.whole(count, "the number of vehicles", 1, MAX_VEHICLES),
        )
