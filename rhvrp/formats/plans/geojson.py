"""Writing a plan as GeoJSON (RFC 7946) for a map. Such a file is never read back as a plan.

The name of each label and further load gets a prefix. So no heading of a user's replaces another
property, or becomes one that viewers take for markup or style, such as `description` or `stroke`.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from rhvrp.errors import InputError
from rhvrp.formats.ids import depot_labels
from rhvrp.formats.plans.schedules import SCHEDULE_COLUMNS, schedule_cells
from rhvrp.model import CheckReport, Instance, Route, RouteReport

_Object = dict[str, object]
_Line = list[list[float]]


def require_places_on_earth(instance: Instance) -> None:
    """Raise `InputError` unless every place has a longitude and a latitude."""
    if not instance.degrees:
        raise InputError(
            "GeoJSON needs the longitude and latitude of every place, within 180 and 90 degrees. "
            "Give them in the columns lon and lat (in Python, with degrees=True), or choose "
            "another format, such as .csv."
        )


def geojson_content(instance: Instance, report: CheckReport) -> bytes:
    """Return a checked plan as a FeatureCollection in UTF-8, with one feature to a line."""
    features = (
        json.dumps(feature, ensure_ascii=False, allow_nan=False)
        for feature in _features(instance, report)
    )
    rest = ('"features": [\n' + ",\n".join(features) + "\n]}\n").encode(errors="replace")
    return _first_line(rest) + b"\n" + rest


def is_own_geojson(content: bytes) -> bool:
    """Return whether rhvrp wrote this content. A file that was edited since is its user's work."""
    first_line, _, rest = content.partition(b"\n")
    return first_line == _first_line(rest)


def _first_line(rest: bytes) -> bytes:
    checksum = hashlib.sha256(rest).hexdigest()[:16]
    head = f'{{"type": "FeatureCollection", "generator": "rhvrp", "checksum": "{checksum}",'
    return head.encode()


def _features(instance: Instance, report: CheckReport) -> Iterator[_Object]:
    """Yield the routes before the places, since viewers draw later features on top."""
    depots = depot_labels(instance).labels
    stops = []
    for number, route in enumerate(report.routes, 1):
        shared: _Object = {
            "route": number,
            "vehicle": instance.vehicle_label(route.vehicle_type),
            "depot": depots[instance.fleet[route.vehicle_type - 1].depot],
        }
        if route.customers:
            yield _route(instance, route, shared)
        for index, customer in enumerate(route.customers):
            details = shared | {"stop": index + 1} | _times(instance, route, index)
            stops.append(_customer(instance, customer, "stop", details))
    yield from stops
    visited = {customer for route in report.routes for customer in route.customers}
    outsourced = set(report.outsourced)
    for customer in sorted(set(range(1, instance.num_customers + 1)) - visited):
        if instance.outsourcing_cost is not None and customer in outsourced:
            price = instance.outsourcing_cost[customer - 1]
            cost = _figure("cost", price, instance.units.get("cost"))
            yield _customer(instance, customer, "outsourced", cost)
        else:
            yield _customer(instance, customer, "unvisited", {})
    for node, depot in enumerate(depots):
        yield _point(instance, node, {"kind": "depot", "id": depot})


def _route(instance: Instance, route: RouteReport, shared: _Object) -> _Object:
    assert instance.coordinates is not None
    nodes = instance.nodes_of(Route(route.vehicle_type, route.customers))
    lines = _cut_at_antimeridian(instance.coordinates[nodes].tolist())
    length = instance.path_length(nodes, route.vehicle_type)
    properties = {
        "kind": "route",
        **shared,
        **_loads(instance, route.nominal_load, route.loads),
        **_figure("distance", length, instance.units.get("distance")),
        **_figure("cost", route.cost, instance.units.get("cost")),
        **{k: v for k, v in _times(instance, route, 0).items() if k.startswith("route_")},
    }
    if len(lines) > 1:
        return _feature("MultiLineString", lines, properties)
    return _feature("LineString", lines[0], properties)


def _cut_at_antimeridian(points: _Line) -> list[_Line]:
    """Return the path in pieces, so that no leg is drawn the long way round the globe."""
    lines = [[points[0]]]
    for (lon, lat), (next_lon, next_lat) in pairwise(points):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180, lon)
            before, after = 180 - abs(lon), 180 - abs(next_lon)
            crossing = lat + (next_lat - lat) * before / (before + after or 1)
            lines[-1].append([edge, crossing])
            lines.append([[-edge, crossing]])
        lines[-1].append([next_lon, next_lat])
    return lines


def _customer(instance: Instance, customer: int, kind: str, details: _Object) -> _Object:
    further = {name: amounts[customer - 1] for name, amounts in (instance.loads or {}).items()}
    loads = _loads(instance, instance.demand[customer - 1], further)
    properties = {"kind": kind, "id": instance.customer_label(customer), **details, **loads}
    return _point(instance, instance.node(customer), properties)


def _point(instance: Instance, node: int, properties: _Object) -> _Object:
    assert instance.coordinates is not None
    labels = {f"label_{heading}": texts[node] for heading, texts in instance.labels.items()}
    return _feature("Point", instance.coordinates[node].tolist(), properties | labels)


def _feature(shape: str, coordinates: Sequence[object], properties: _Object) -> _Object:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _loads(instance: Instance, demand: float, further: Mapping[str, float]) -> _Object:
    properties = _figure("demand", demand, instance.load_unit)
    for name, amount in further.items():
        properties |= _figure(f"load_{name}", amount, instance.units.get(name))
    return properties


def _times(instance: Instance, route: RouteReport, index: int) -> _Object:
    """Return the times that a table of stops has for the visit at this index, if there are any."""
    if route.schedule is None:
        return {}
    cells = zip(SCHEDULE_COLUMNS, schedule_cells(instance, route.schedule, index), strict=True)
    times: _Object = {name: cell for name, cell in cells if cell != ""}
    return times | {"unit_wait": "min"} if instance.clock else times


def _figure(name: str, value: float, unit: str | None) -> _Object:
    """Return the property for a number, and one for its unit if that is known."""
    figure: _Object = {name: float(f"{value:.12g}")}
    return figure | {f"unit_{name}": unit} if unit else figure
