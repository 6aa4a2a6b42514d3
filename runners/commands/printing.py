"""Plans as the commands print them."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rhvrp.runners.cli import printable

if TYPE_CHECKING:
    from rhvrp.formats.plans import MadeFor
    from rhvrp.model import Instance, RouteReport
    from rhvrp.results import Problem
    from rhvrp.runners.commands.problem import Loaded

_TEXT_COLUMNS = ("route", "vehicle", "depot", "customers", "worst-case demand", "name", "file")


def figure(value: float) -> str:
    """A load or a demand: at most two decimals, or four digits if it is small."""
    return f"{value:.2f}".rstrip("0").rstrip(".") if abs(value) >= 10 else f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe(problem: Loaded) -> str:
    instance = problem.instance
    size, rule = counted(instance.num_customers, "customer"), instance.distance_rule
    return printable(f"{instance.name}: {size}, {rule} distances, {describe_set(problem.identity)}")


def describe_set(problem: Problem | MadeFor) -> str:
    """Such as `set budget (alpha 0.1, beta 0.5), capacities x 1.1`."""
    settings = {"alpha": problem.alpha, "beta": problem.beta, "seed": problem.set_seed}
    shown = ", ".join(f"{key} {value:g}" for key, value in settings.items() if value is not None)
    scale = "" if problem.capacity_scale == 1 else f", capacities x {problem.capacity_scale:g}"
    return f"set {problem.set}" + (f" ({shown})" if shown else "") + scale


def route_columns(
    instance: Instance, routes: Sequence[RouteReport], names: Sequence[str] = ()
) -> dict[str, list[str]]:
    from rhvrp.formats.tables.labels import depot_labels

    depots = depot_labels(instance).labels
    columns = {
        "route": list(names) or [str(position) for position in range(1, len(routes) + 1)],
        "vehicle": [instance.vehicle_label(route.vehicle_type) for route in routes],
        "depot": [depots[instance.fleet[route.vehicle_type - 1].depot] for route in routes],
        "cost": [f"{route.cost:.2f}" for route in routes],
        "nominal": [figure(route.nominal_load) for route in routes],
        "worst case": [figure(route.worst_case_load) for route in routes],
        "capacity": [figure(route.capacity) for route in routes],
        "customers": [_stops(instance, route) for route in routes],
    }
    if instance.num_depots == 1:
        del columns["depot"]
    return columns


def json_routes(instance: Instance, routes: Sequence[RouteReport]) -> list[dict[str, object]]:
    """The routes of a result row, with the planner's ids and names beside the numbers."""
    from rhvrp.formats.plans.json_plan import route_names

    return [vars(route) | route_names(instance, route) for route in routes]


def print_table(columns: Mapping[str, Sequence[str]]) -> None:
    """Numbers to the right and text to the left. Users' text is never read as markup."""
    padded = []
    for heading, cells in columns.items():
        texts = [heading, *map(printable, cells)]
        widest = max(map(_width, texts))
        gaps = [" " * (widest - _width(text)) for text in texts]
        pairs = (texts, gaps) if heading in _TEXT_COLUMNS else (gaps, texts)
        padded.append([left + right for left, right in zip(*pairs, strict=True)])
    for row in zip(*padded, strict=True):
        print("  ".join(row).rstrip())


def _stops(instance: Instance, route: RouteReport) -> str:
    labels = [instance.customer_label(customer) for customer in route.customers]
    return (", " if any(" " in label for label in instance.ids or ()) else " ").join(labels)


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)
