"""A route's schedule as it is shown and written. Of a written one, only the departure is read."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rhvrp.formats.tables.ids import depot_labels
from rhvrp.model import Instance, RouteReport, Schedule
from rhvrp.model.clock import time_since_start
from rhvrp.model.schedule import DECIMALS

SCHEDULE_COLUMNS = [
    *("arrival", "wait", "latest_arrival"),
    *("route_departure", "route_end", "route_latest_end", "route_latest_departure"),
]


class Call(NamedTuple):
    """A route at one of its places. At its first depot, it arrives just when it departs."""

    label: str
    arrival: float
    wait: float
    latest_arrival: float
    earliest: float
    latest: float
    service: float

    @property
    def departure(self) -> float:
        return self.arrival + self.wait + self.service


def calls_of(instance: Instance, route: RouteReport) -> Iterator[Call]:
    """The depot, the customers, and the last depot unless the route is open."""

    def call(node: int, label: str, arrival: float, wait: float, latest_arrival: float) -> Call:
        window = instance.windows(node, route.vehicle_type)
        return Call(label, arrival, wait, latest_arrival, *map(float, window))

    schedule, vehicle = route.schedule, instance.fleet[route.vehicle_type - 1]
    assert schedule is not None
    named = instance.ids or instance.num_depots > 1
    depots = depot_labels(instance).labels if named else ["depot"]
    yield call(vehicle.depot, depots[vehicle.depot], schedule.departure, 0.0, schedule.departure)
    for visit in schedule.visits:
        node, label = instance.node(visit.customer), instance.customer_label(visit.customer)
        yield call(node, label, visit.arrival, visit.wait, visit.latest_arrival)
    if (end := vehicle.end_depot) is not None:
        yield call(end, depots[end], schedule.end, 0.0, schedule.latest_end)


def last_departure(schedule: Schedule) -> float | None:
    """Return the latest departure that would hold, or None if there is no such time to show."""
    return None if schedule.latest_departure == math.inf else schedule.latest_departure


def schedule_fields(instance: Instance, schedule: Schedule) -> dict[str, object]:
    """Return the schedule as a JSON plan has it."""
    last = last_departure(schedule)
    return {
        "departure": _time(instance, schedule.departure),
        "latest_departure": None if last is None else _time(instance, last),
        "elapsed": schedule.elapsed,
        "end": _time(instance, schedule.end),
        "latest_end": _time(instance, schedule.latest_end),
        "stops": [
            {
                "arrival": _time(instance, visit.arrival),
                "wait": round(visit.wait, DECIMALS),
                "latest_arrival": _time(instance, visit.latest_arrival),
            }
            for visit in schedule.visits
        ],
    }


def schedule_cells(instance: Instance, schedule: Schedule, index: int) -> list[str | float]:
    """Return the `SCHEDULE_COLUMNS` of the visit at this index."""

    def cell(time: float) -> str | float:
        is_elapsed = schedule.elapsed and instance.clock
        return time_since_start(time) if is_elapsed else _time(instance, time)

    visit, last = schedule.visits[index], last_departure(schedule)
    return [
        *(cell(visit.arrival), round(visit.wait, DECIMALS), cell(visit.latest_arrival)),
        *(cell(schedule.departure), cell(schedule.end), cell(schedule.latest_end)),
        "" if last is None else cell(last),
    ]


def _time(instance: Instance, time: float) -> str | float:
    return instance.time_label(time) if instance.clock else round(time, DECIMALS)
