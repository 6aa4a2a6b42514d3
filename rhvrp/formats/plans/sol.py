"""VRPLIB's .sol files.

A visit is a node's row, counting from 0 with the depots first. With a mixed fleet, `Route #k`
is vehicle k, counting through the types in order; an unlimited type has one vehicle per customer.
The line `Outsourced:` lists those customers in the same numbers as the visits.
"""

import re
from bisect import bisect_left
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.formats.lines import Line, split_lines
from rhvrp.formats.plans.plan_file import PlanFile, splits_cost
from rhvrp.formats.user_files import MAX_VEHICLES, error_at
from rhvrp.model import CheckReport, Instance, Route, check
from rhvrp.model.arrays import MAX_VALUE
from rhvrp.text import quoted

_ROUTE = re.compile(r"route ?#? ?([0-9]{1,16}) ?:(.*)", re.IGNORECASE)
_OUTSOURCED = re.compile(r"outsourced ?:(.*)", re.IGNORECASE)
_COST = re.compile(r"(?:total )?cost\b ?[:=]? ?(.*)", re.IGNORECASE)

# PyVRP keeps the decimals of these distance rules by stating its cost in tenths or thousandths.
_COST_SCALES = {"one_decimal_down": 10, "three_decimals": 1000}


def is_sol(text: str) -> bool:
    """Return whether the text has a line that starts like `Route #1:` or `Outsourced:`."""
    return bool(re.search(r"(?im)^[ \t]*(route[ \t#]*[0-9]+|outsourced)[ \t]*:", text))


def read_sol(text: str, path: Path, instance: Instance) -> PlanFile:
    """Read the plan and the stated cost from the text of a .sol file."""
    last_vehicles, cost = _last_vehicle_numbers(instance), None
    routes: dict[int, Route] = {}
    outsourced: list[int] = []
    for line in split_lines(text, path):
        if match := _ROUTE.fullmatch(line.text):
            visits = replace(line, words=tuple(match[2].split()))
            if (vehicle := int(match[1])) in routes:
                raise line.error(f"there is a second route #{vehicle}.")
            if instance.num_types > 1 and visits.words and not 1 <= vehicle <= last_vehicles[-1]:
                cause = f"route #{vehicle} means vehicle {vehicle}"
                raise line.error(f"{cause}, but the fleet has {last_vehicles[-1]}.")
            vehicle_type = bisect_left(last_vehicles, vehicle, hi=instance.num_types - 1) + 1
            routes[vehicle] = Route(vehicle_type, _visits(visits, instance, vehicle_type))
        elif match := _OUTSOURCED.fullmatch(line.text):
            outsourced += _customers(replace(line, words=tuple(match[1].split())), instance)
        elif match := _COST.fullmatch(line.text):
            cost = replace(line, words=tuple(match[1].split())).number(0, "the cost", -MAX_VALUE)
        elif re.match("route ?[#0-9]", line.text.lower()) or line.starts_with_number():
            raise line.error(f"expected `Route #1: 4 2 7`, but found {quoted(line.text)}.")
    # Other programs write only the cost of a plan that outsources everyone.
    if not routes and not outsourced and (cost is None or instance.required.any()):
        raise error_at(path, "there is no line like `Route #1: 4 2 7`.")
    named = ((str(vehicle), route) for vehicle, route in routes.items())
    found = PlanFile.from_routes(named, outsourced, cost)
    if (scale := _COST_SCALES.get(instance.distance_rule)) and cost and cost.is_integer():
        is_scaled = 0.5 * cost < scale * check(instance, found.plan).cost < 2 * cost
        return found._replace(stated_cost=cost / scale if is_scaled else cost)
    return found


def sol_text(instance: Instance, report: CheckReport) -> str:
    """Return a checked plan as .sol text. In a mixed fleet, an idle vehicle gets a line too."""
    last_vehicles = _last_vehicle_numbers(instance)
    last_used = [0, *last_vehicles]  # Each type starts after the last vehicle of the one before.
    mixed = instance.num_types > 1
    visits: dict[int, list[int]] = {}
    for route in report.routes:
        index = route.vehicle_type - 1
        last_used[index] += 1
        if mixed and last_used[index] > last_vehicles[index]:
            raise InputError("a .sol file cannot hold more routes than vehicles. Use .json.")
        visits[last_used[index]] = [instance.node(customer) for customer in route.customers]
    lists_idle = mixed and last_vehicles[-1] <= MAX_VEHICLES
    vehicles = range(1, last_vehicles[-1] + 1) if lists_idle else sorted(visits)
    lines = [" ".join([f"Route #{k}:", *map(str, visits.get(k, []))]) for k in vehicles]
    if report.outsourced:
        lines.append(" ".join(["Outsourced:", *(str(instance.node(c)) for c in report.outsourced)]))
    if splits_cost(instance):
        parts = report.cost_parts._asdict().items()
        lines += [f"{name.capitalize()} part: {cost:.12g}" for name, cost in parts]
    return "\n".join([*lines, f"Cost: {report.cost:.12g}", ""])


def _last_vehicle_numbers(instance: Instance) -> list[int]:
    """Return the number of each type's last vehicle, counting through the types in order."""
    counts = (instance.num_customers if v.count is None else v.count for v in instance.fleet)
    return list(accumulate(counts))


def _visits(line: Line, instance: Instance, vehicle_type: int) -> list[int]:
    """Return the customers of a route's line. Some programs list the depot at both ends."""
    nodes = _nodes(line)
    if len(nodes) > 1 and nodes[0] == nodes[-1] < instance.num_depots:
        home = instance.fleet[vehicle_type - 1].depot
        if len(nodes) > 2 and nodes[0] != home:
            raise line.error(f"the route starts at depot {nodes[0]}, but its vehicle at {home}.")
        line = replace(line, words=line.words[1:-1])
    return _customers(line, instance)


def _customers(line: Line, instance: Instance) -> list[int]:
    nodes, first, last = _nodes(line), instance.num_depots, instance.num_nodes - 1
    if wrong := [node for node in nodes if not first <= node <= last]:
        raise line.error(f"visit {wrong[0]} is no customer: the customers are {first} to {last}.")
    return [node - first + 1 for node in nodes]


def _nodes(line: Line) -> list[int]:
    return [line.whole_number(index, "visit") for index in range(len(line.words))]
