"""The sheet that a driver takes along: one route's stops, times and loads in plain words.

A sheet has no costs, and nothing about other routes, so it can be sent to its driver alone.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from rhvrp.analysis.plan_page.rendering import amount, data_url, render, rounded
from rhvrp.formats.plans.schedules import TimedStop, latest_departure_text, timed_stops
from rhvrp.formats.tables.units import compact
from rhvrp.model import Instance, Route, RouteReport
from rhvrp.model.arrays import FloatArray
from rhvrp.model.clock import clock_time, hours_and_minutes
from rhvrp.text import counted

_NAME_HEADING = re.compile(r"(customer|client|company|kunden)?(name|nom|nombre|company|firma)")
_MINUTES_PER_DAY = 24 * 60


class Place(NamedTuple):
    """What tells a driver where to go.

    Attributes:
        name: the label that is headed as a name, or else the id.
        details: the id and the other labels, such as the address, each after its heading.
    """

    name: str
    details: list[tuple[str, str]]


class Stop(NamedTuple):
    """A line of a sheet. Its `mark` is a customer's number on the route, or "Start" or "End"."""

    mark: str
    place: Place
    times: list[str]
    loads: list[str]


class Sheet(NamedTuple):
    """The sheet for one route.

    Attributes:
        plan, route: the names of both, for the heading.
        facts: short phrases about the whole route, such as its length.
        warning: a sentence that must be read before the route is driven, if any.
    """

    plan: str
    route: str
    vehicle: str
    facts: list[str]
    warning: str
    load_heading: str
    stops: list[Stop]

    def page(self) -> str:
        """Return the HTML of a page that has only this sheet."""
        return render("sheet", sheet=self)

    def url(self) -> str:
        """Return an address that holds that page."""
        return data_url("text/html", self.page().encode())


def sheets_of(
    instance: Instance,
    plan_name: str,
    routes: Sequence[RouteReport],
    route_names: Sequence[str],
    *,
    mean_demand: FloatArray | None = None,
    warning: str = "",
) -> list[Sheet]:
    """Return a sheet for each route. With `mean_demand`, it stands in for the nominal demands."""
    demand = instance.demand if mean_demand is None else mean_demand
    return [
        Sheet(
            plan=plan_name,
            route=name,
            vehicle=vehicle_name(instance, route.vehicle_type),
            facts=list(_facts(instance, route)),
            warning=warning,
            load_heading="Load" if mean_demand is None else "Average load",
            stops=_stops(instance, route, demand, is_estimate=mean_demand is not None),
        )
        for name, route in zip(route_names, routes, strict=True)
    ]


def vehicle_name(instance: Instance, vehicle_type: int) -> str:
    """Return the vehicle type's name, or else a phrase such as "type 2"."""
    return instance.fleet[vehicle_type - 1].name or f"type {vehicle_type}"


def place_of(instance: Instance, node: int) -> Place:
    """Return a depot's or a customer's name and details, with its degrees if it has any."""
    labels = {heading: texts[node] for heading, texts in instance.labels.items() if texts[node]}
    if instance.degrees and instance.coordinates is not None:
        labels.setdefault("GPS", "{1:.5f},{0:.5f}".format(*instance.coordinates[node]))
    known_as = instance.ids[node] if instance.ids else instance.node_label(node).capitalize()
    if name_heading := next((h for h in labels if _NAME_HEADING.fullmatch(compact(h))), None):
        return Place(labels.pop(name_heading), [("id", known_as), *labels.items()])
    return Place(known_as, list(labels.items()))


def _facts(instance: Instance, route: RouteReport) -> Iterator[str]:
    nodes = instance.nodes_of(Route(route.vehicle_type, route.customers))
    length = rounded(instance.path_length(nodes, route.vehicle_type))
    yield counted(len(route.customers), "stop")
    yield f"distance {amount(length, instance.units.get('distance', ''))}"
    if route.schedule:
        yield f"takes {_duration(instance, route.schedule.duration)}"
        if instance.late_legs:
            yield f"up to {_duration(instance, route.schedule.worst_case_duration)} with delays"
    if instance.fleet[route.vehicle_type - 1].end_depot is None:
        yield "ends at the last stop"


def _stops(
    instance: Instance, route: RouteReport, demand: FloatArray, *, is_estimate: bool
) -> list[Stop]:
    def order(load: float) -> str:
        return amount(rounded(load) if is_estimate else load, instance.load_unit)

    def further(name: str, load: float) -> str:
        unit = instance.units.get(name, "")
        return amount(load, unit) if unit == name else f"{name} {amount(load, unit)}"

    vehicle, indices = instance.fleet[route.vehicle_type - 1], [c - 1 for c in route.customers]
    on_board = [f"{order(demand[indices].sum())} in all"]
    on_board += [further(name, load) for name, load in route.loads.items()]
    on_board += [f"room for {amount(vehicle.capacity, instance.load_unit)}"]
    others = (instance.loads or {}).items()
    loads = [
        [order(demand[k]), *(further(name, load[k]) for name, load in others)] for k in indices
    ]
    nodes = instance.nodes_of(Route(route.vehicle_type, route.customers))
    marks = ["Start", *map(str, range(1, len(indices) + 1)), "End"]
    times = _times(instance, route) if route.schedule else [[] for _ in nodes]
    lines = zip(marks, nodes, times, [on_board, *loads, []], strict=False)  # An end is optional.
    return [Stop(mark, place_of(instance, node), *texts) for mark, node, *texts in lines]


def _times(instance: Instance, route: RouteReport) -> list[list[str]]:
    """Return the phrases about time for the first depot, each customer, and any last depot."""
    schedule = route.schedule
    assert schedule is not None
    when = partial(_when, instance, elapsed=schedule.elapsed)
    start = ["Leave at any time" if schedule.elapsed else f"Leave {when(schedule.departure)}"]
    if latest_departure_text(instance, schedule):
        assert schedule.latest_departure is not None
        start.append(f"Never later than {_time(instance, schedule.latest_departure)}")

    def phrases(stop: TimedStop) -> Iterator[str]:
        arrival = when(stop.arrival)
        yield f"Arrive {arrival}"
        if when(stop.latest_arrival) != arrival:
            yield f"With delays, {when(stop.latest_arrival)}"
        if stop.latest < math.inf:
            opens = f"{_time(instance, stop.earliest)} to" if stop.earliest else "until"
            yield f"Open {opens} {_time(instance, stop.latest)}"
        elif stop.earliest:
            yield f"Open from {_time(instance, stop.earliest)}"
        if when(stop.arrival + stop.wait) != arrival:
            yield "Wait until it opens"
        if when(stop.departure) != arrival:
            yield f"Leave {when(stop.departure)}"

    return [start, *(list(phrases(stop)) for stop in list(timed_stops(instance, route))[1:])]


def _when(instance: Instance, time: float, *, elapsed: bool) -> str:
    return f"after {_duration(instance, time)}" if elapsed else f"at {_time(instance, time)}"


def _time(instance: Instance, time: float) -> str:
    """Return a time, rounded down, since a departure that was rounded up could be late."""
    if not instance.clock:
        return f"{math.floor(round(100 * time, 6)) / 100:,.2f}"
    day, minutes = divmod(round(60 * time) // 60, _MINUTES_PER_DAY)
    return clock_time(minutes) + {0: "", 1: " next day"}.get(day, f" on day {day + 1}")


def _duration(instance: Instance, duration: float) -> str:
    return hours_and_minutes(round(duration)) if instance.clock else f"{duration:,.2f}"
