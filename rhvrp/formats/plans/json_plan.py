"""Plans as JSON. The output of `solve --json` can be read as one too."""

import json
from pathlib import Path
from typing import Any

from rhvrp.errors import InputError
from rhvrp.formats.ids import IdIndex, customer_labels
from rhvrp.formats.plans.plan_file import (
    MadeFor,
    PlanFile,
    find_vehicle_type,
    matching_vehicle_types,
    splits_cost,
)
from rhvrp.formats.plans.schedules import schedule_fields
from rhvrp.formats.tables.values import parse_minutes
from rhvrp.formats.user_files import add_error_location, error_at
from rhvrp.model import CheckReport, Instance, Route, RouteReport
from rhvrp.model.arrays import MAX_VALUE, number, whole_number
from rhvrp.text import quoted

VERSION = 2
"""The newest version of the format. It adds costs of time and outsourcing.

A plan for an instance without these is written as version 1, which earlier releases read.
"""

_OUTSOURCED_KEYS = ("outsourced", "outsourced_ids")
_LATE_LEG_KEYS = ("travel_alpha", "travel_gamma")
_NUMERIC_KEYS = ("alpha", "beta", "set_seed", "capacity_scale", *_LATE_LEG_KEYS)


def read_json(text: str, path: Path, instance: Instance, *, departures: bool) -> PlanFile:
    """Read a plan from JSON text, with the routes' departures if they are wanted."""
    document = _parse(text, path)
    if isinstance(document, list):
        document = {"routes": document}
    if not isinstance(document, dict) or not isinstance(document.get("routes"), list):
        if isinstance(document, dict) and document.get("type") == "FeatureCollection":
            cause = "GeoJSON is for maps, and cannot be read as a plan."
            raise error_at(path, f"{cause} Give the plan as .json, .csv, .xlsx or .sol.")
        raise error_at(path, 'expected an object with a list of "routes".')
    if whole_number("version", document.get("version", VERSION), 1) > VERSION:
        raise error_at(path, f"this rhvrp reads plans up to version {VERSION}. Upgrade it.")
    customers, routes = customer_labels(instance), []
    for position, entry in enumerate(document["routes"], 1):
        with add_error_location(f"{path}, route {position}"):
            if not isinstance(entry, dict):
                raise InputError('expected an object with "vehicle_type" and "customers".')
            vehicle_type = _vehicle_type(entry, instance)
            departure = _departure(entry) if departures else None
            visits = _customers(entry, customers, "customers", "ids")
            routes.append((str(position), Route(vehicle_type, visits, departure=departure)))
    lists = {key: document[key] for key in _OUTSOURCED_KEYS if document.get(key) is not None}
    outsourced = _customers(lists, customers, *_OUTSOURCED_KEYS) if lists else []
    cost = None if document.get("cost") is None else number("cost", document["cost"], -MAX_VALUE)
    return PlanFile.from_routes(routes, outsourced, cost)._replace(made_for=_made_for(document))


def json_text(instance: Instance, report: CheckReport, made_for: MadeFor | None) -> str:
    """Return a checked plan as JSON, with one route to a line so that it is easy to edit."""
    record = {} if made_for is None else made_for._asdict()
    head = {
        "version": VERSION if splits_cost(instance) else 1,
        "instance": instance.name,
        "distance_rule": instance.distance_rule,
        **{key: value for key, value in record.items() if value is not None},
        "cost": report.cost,
    }
    if splits_cost(instance):
        head["cost_parts"] = report.cost_parts._asdict()
    if "outsourcing" in instance.features:
        head["outsourced"] = report.outsourced
        if instance.ids:
            head["outsourced_ids"] = list(map(instance.customer_label, report.outsourced))
    routes = (
        {"vehicle_type": route.vehicle_type, "customers": route.customers, "cost": route.cost}
        | route_details(instance, route)
        for route in report.routes
    )
    fields = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in head.items())
    rows = ",\n".join(f"    {json.dumps(route, ensure_ascii=False)}" for route in routes)
    return f'{{\n{fields}  "routes": [\n{rows}\n  ]\n}}\n'


def route_details(instance: Instance, route: RouteReport) -> dict[str, object]:
    """Return a route's names, further loads and schedule as JSON, if the instance has any."""
    details: dict[str, object] = {}
    if instance.ids:
        details["vehicle"] = instance.vehicle_label(route.vehicle_type)
        details["depot"] = instance.ids[instance.fleet[route.vehicle_type - 1].depot]
        details["ids"] = [instance.customer_label(customer) for customer in route.customers]
    if route.loads:
        details["loads"] = dict(route.loads)
    if route.schedule:
        details["schedule"] = schedule_fields(instance, route.schedule)
    return details


def is_json_plan(text: str, path: Path) -> bool:
    """Return whether the text is a plan in JSON, for whichever instance."""
    document = _parse(text, path)
    routes = document.get("routes") if isinstance(document, dict) else document
    return isinstance(routes, list) and all(
        isinstance(route, dict) and route.keys() & {"customers", "ids"} for route in routes
    )


def _made_for(document: dict[str, Any]) -> MadeFor | None:
    if all(document.get(name) is None for name in ("set", "capacity_scale", *_LATE_LEG_KEYS)):
        return None
    record = MadeFor.of(document | {"set": document.get("set") or "nominal"})
    for name, value in record._asdict().items():
        if name in _NUMERIC_KEYS and value is not None:
            number(name, value)
        elif not isinstance(value, str | None):
            raise InputError(f'"{name}" must be text.')
    if (record.travel_alpha is None) != (record.travel_gamma is None):
        raise InputError('"travel_alpha" and "travel_gamma" go together. Give both, or neither.')
    return record


def _parse(text: str, path: Path) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_dict_without_duplicates, parse_int=_parse_int)
    except json.JSONDecodeError as error:
        raise error_at(f"{path}, line {error.lineno}", f"this is not JSON: {error.msg}.") from None
    except RecursionError:
        raise error_at(path, "its lists are nested too deeply.") from None


def _parse_int(digits: str) -> float:
    """Parse a JSON integer. A very long one becomes a float, since `int` would refuse it."""
    return int(digits) if len(digits) < 20 else float(digits)


def _dict_without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"an object has the key {quoted(key)} twice.")
        entries[key] = value
    return entries


def _vehicle_type(entry: dict[str, Any], instance: Instance) -> int:
    name, depot = str(entry.get("vehicle") or ""), str(entry.get("depot") or "")
    if "vehicle_type" not in entry:
        return find_vehicle_type(instance, name, depot)
    vehicle_type = whole_number("vehicle_type", entry["vehicle_type"], 1, instance.num_types)
    if (name or depot) and vehicle_type not in matching_vehicle_types(instance, name, depot):
        named = f"vehicle {quoted(name)}" if name else f"a vehicle of depot {quoted(depot)}"
        cause = f"{named} is not type {vehicle_type}."
        raise InputError(f'{cause} Remove "vehicle_type".')
    return vehicle_type


def _departure(entry: dict[str, Any]) -> float | None:
    """Return the departure that a route states, in its schedule or beside its customers."""
    schedule = entry["schedule"] if isinstance(entry.get("schedule"), dict) else {}
    stated = (entry.get("departure"), schedule.get("departure"))
    times = {_parse_time(value) for value in stated if value is not None}
    if schedule.get("elapsed"):
        times.discard(0)  # Elapsed times count from 0, which is no stated departure.
    if len(times) > 1:
        raise InputError('"departure" and the one in "schedule" disagree. Remove one of them.')
    return next(iter(times), None)


def _parse_time(value: object) -> float:
    if not isinstance(value, str):
        return number("departure", value)
    if (minutes := parse_minutes(value)) is None:
        cause = f"the departure {quoted(value)} is not a time."
        raise InputError(f'{cause} Write it like "08:30", or as a number.')
    return minutes


def _customers(entry: dict[str, Any], customers: IdIndex, numbers: str, ids: str) -> list[int]:
    """Return the customers that the keys for `numbers` and for `ids` list. Both must agree."""
    given = [key for key in (numbers, ids) if key in entry]
    if not given or not all(isinstance(entry[key], list) for key in given):
        raise InputError(f'expected a list of "{numbers}" by number, or of "{ids}".')
    by_id = [customers.index(str(label)) + 1 for label in entry.get(ids, [])]
    by_number = [
        customers.index(stop) + 1
        if isinstance(stop, str)
        else whole_number("a customer", stop, 1, len(customers))
        for stop in entry.get(numbers, [])
    ]
    if len(given) == 2 and by_id != by_number:
        raise InputError(f'"{numbers}" and "{ids}" disagree. Remove the one that is out of date.')
    return by_id or by_number
