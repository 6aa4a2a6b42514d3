"""The schedules of a plan as a table: a line for each departure, stop and end."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from rhvrp.formats.plans.schedules import Call, calls_of, last_departure
from rhvrp.model import Instance, RouteReport, Schedule
from rhvrp.model.clock import time_since_start

_HEADINGS = ("route", "stop", "window", "arrival", "wait", "departure", "latest arrival")


def timetable_columns(
    instance: Instance, routes: Sequence[RouteReport], names: Sequence[str]
) -> dict[str, list[str]]:
    """Without late legs the latest arrival is the arrival, and is left out."""
    lines = [
        {"route": name} | line
        for name, route in zip(names, routes, strict=True)
        for line in _lines(instance, route)
    ]
    columns = {heading: [line.get(heading, "") for line in lines] for heading in _HEADINGS}
    if not instance.late_legs:
        del columns["latest arrival"]
    if not any(columns["window"]):
        del columns["window"], columns["wait"]
    return columns


def duration_text(instance: Instance, duration: float) -> str:
    """With a clock, hours and minutes, such as 7:30."""
    if not instance.clock:
        return f"{duration:.2f}"
    hours, minutes = divmod(round(duration), 60)
    return f"{hours}:{minutes:02}"


def latest_departure_text(instance: Instance, schedule: Schedule) -> str:
    """Return the latest departure that would hold, rounded down, or nothing if there is none."""
    if (last := last_departure(schedule)) is None:
        return ""
    return _time(instance, last if instance.clock else math.floor(round(100 * last, 6)) / 100)


def _lines(instance: Instance, route: RouteReport) -> Iterator[dict[str, str]]:
    assert route.schedule is not None
    time = partial(_time, instance, elapsed=route.schedule.elapsed)
    for position, call in enumerate(calls_of(instance, route)):
        line = {"stop": call.label, "window": _window(instance, call)}
        if position > 0:
            line["arrival"] = time(call.arrival)
            line["latest arrival"] = time(call.latest_arrival)
        if position <= len(route.customers):
            line["wait"] = duration_text(instance, call.wait) if position else ""
            line["departure"] = time(call.departure)
        yield line


def _window(instance: Instance, call: Call) -> str:
    opens = _time(instance, call.earliest)
    if call.latest == math.inf:
        return f"from {opens}" if call.earliest else ""
    return f"{opens} to {_time(instance, call.latest)}"


def _time(instance: Instance, time: float, *, elapsed: bool = False) -> str:
    """Seconds are dropped, as on a clock: a departure that was rounded up could be too late."""
    if not instance.clock:
        return f"{time:.2f}"
    minutes = round(60 * time) // 60
    return time_since_start(minutes) if elapsed else instance.time_label(minutes)
