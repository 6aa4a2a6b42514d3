"""A plan's schedules over time. Each route steps down a line for each of its stops."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MultipleLocator

from rhvrp.analysis.colours import route_colour
from rhvrp.analysis.figures.style import GREY, INK, Dashes, wrapped
from rhvrp.formats.plans.schedules import Call, calls_of
from rhvrp.formats.plans.timetable import duration_text
from rhvrp.model import Instance, RouteReport, fits

_LINE_INCHES = 0.125  # A label of 7 points fits.
_MOST_INCHES = 18.0  # Enough to label 100 customers on 14 routes. More lines get thinner.
_CLOCK_STEPS = (1, 5, 15, 30, 60, 120, 240, 720)
_MOST_TICKS = 12
_PALE, _AMBER, _RED = "#dcdcdc", "#E69F00", "#D7191C"

_Point = tuple[float, int]
"""A time, and a line counted from the top."""


class _Stroke(NamedTuple):
    """`width` is a share of a line's height. Without a colour it has its route's."""

    width: float
    colour: str | None = None
    dashes: Dashes = "-"


_STROKES = {
    "window": _Stroke(0.8, _PALE),
    "driving": _Stroke(0.12),
    "waiting": _Stroke(0.2, dashes=":"),
    "service": _Stroke(0.8),
    "arrival with late legs": _Stroke(0.3, _AMBER),
}
_MARKS = {"max_duration": ("|", INK), "too late": ("x", _RED)}


class _Drawing:
    """The segments and points of each kind, and the label of each line."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.segments = defaultdict[str, list[tuple[list[_Point], str]]](list)
        self.points = defaultdict[str, list[_Point]](list)
        self.labels: dict[int, str] = {}
        self.lines = 0

    def add(self, number: int, route: RouteReport) -> None:
        left = None
        for call in calls_of(self._instance, route):
            label = wrapped(call.label[:24], 24)
            self.labels[self.lines] = label if left else f"route {number}: {label}"
            left = self._add_call(call, left, route_colour(number - 1))
            self.lines += 1
        self._add_limit(route)
        self.lines += 1

    def _add_call(self, call: Call, left: _Point | None, colour: str) -> _Point:
        """`left` is the point at which the stop before it was left. Returns this one's."""
        level, start = self.lines, call.arrival + call.wait
        has_window = call.earliest > 0 or call.latest < np.inf
        spans = {
            "window": (call.earliest, call.latest) if has_window else (0, 0),
            "waiting": (call.arrival, start),
            "service": (start, call.departure),
            "arrival with late legs": (call.arrival, call.latest_arrival),
        }
        for kind, (begin, end) in spans.items():
            if end > begin:
                self.segments[kind].append(([(begin, level), (end, level)], colour))
        if left:
            self.segments["driving"].append(([left, (call.arrival, level)], colour))
        if not fits(call.latest_arrival, call.latest):
            self.points["too late"].append((call.latest_arrival, level))
        return call.departure, level

    def _add_limit(self, route: RouteReport) -> None:
        limit = self._instance.fleet[route.vehicle_type - 1].max_duration
        if limit and route.schedule:
            self.points["max_duration"].append((route.schedule.departure + limit, self.lines - 1))
            if not fits(route.schedule.worst_case_duration, limit):
                self.points["too late"].append((route.schedule.latest_end, self.lines - 1))


def timelines(routes: Sequence[RouteReport]) -> list[list[RouteReport]]:
    """Split the schedules into those on the clock and those in elapsed time, which share no axis.

    Each list has every route, so that it keeps its number, but only its own schedules.
    """
    kinds = sorted({route.schedule.elapsed for route in routes if route.schedule})
    return [
        [
            route
            if route.schedule and route.schedule.elapsed == kind
            else replace(route, schedule=None)
            for route in routes
        ]
        for kind in kinds
    ]


def timeline_height(routes: Sequence[RouteReport]) -> float:
    """In inches, with the key and the axis."""
    return min(_LINE_INCHES * _most_lines(routes), _MOST_INCHES) + 1.0


def draw_timeline(axes: Axes, instance: Instance, routes: Sequence[RouteReport]) -> None:
    drawing = _Drawing(instance)
    for number, route in enumerate(routes, 1):
        if route.schedule:
            drawing.add(number, route)
    span = _span(routes)
    inches = min(_LINE_INCHES, _MOST_INCHES / _most_lines(routes))
    key = _draw_strokes(axes, drawing, span, 72 * inches) | _draw_marks(axes, drawing, span)
    axes.legend(
        key.values(),
        key,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=7,
        fontsize="small",
        handlelength=1.4,
        columnspacing=1.2,
    )
    labels = drawing.labels if inches == _LINE_INCHES else _of_some_routes(drawing.labels)
    axes.set_yticks(list(labels), list(labels.values()), fontsize=7)
    axes.set(xlim=span, ylim=(drawing.lines - 1, -1))
    axes.grid(visible=False, axis="y")
    axes.tick_params(axis="y", length=0)
    elapsed = all(route.schedule.elapsed for route in routes if route.schedule)
    _label_time(axes, instance, span, elapsed)


def _most_lines(routes: Sequence[RouteReport]) -> int:
    """A route also has two depots and a gap."""
    return sum(len(route.customers) + 3 for route in routes if route.schedule)


def _span(routes: Sequence[RouteReport]) -> tuple[float, float]:
    """From the first departure to the last end, with a margin."""
    first = min(route.schedule.departure for route in routes if route.schedule)
    last = max(route.schedule.latest_end for route in routes if route.schedule)
    margin = 0.04 * (last - first) or 1.0
    return first - margin, last + margin


def _draw_strokes(
    axes: Axes, drawing: _Drawing, span: tuple[float, float], line_points: float
) -> dict[str, Artist]:
    key: dict[str, Artist] = {}
    for kind, (width, own_colour, dashes) in _STROKES.items():
        if drawn := drawing.segments[kind]:
            ends = [[(min(time, span[1]), level) for time, level in each] for each, _ in drawn]
            colours = [own_colour or colour for _, colour in drawn]
            points = max(width * line_points, 0.4)
            axes.add_collection(
                LineCollection(ends, colors=colours, linewidths=points, linestyles=dashes)
            )
            key[kind] = Line2D(
                [],
                [],
                color=own_colour or GREY,
                ls=dashes,
                solid_capstyle="butt",
                lw=72 * _LINE_INCHES * width,
            )
    return key


def _draw_marks(axes: Axes, drawing: _Drawing, span: tuple[float, float]) -> dict[str, Artist]:
    key: dict[str, Artist] = {}
    for kind, (marker, colour) in _MARKS.items():
        if points := [point for point in drawing.points[kind] if point[0] <= span[1]]:
            (key[kind],) = axes.plot(*np.array(points).T, marker, color=colour, ms=7, mew=1.5)
    return key


def _of_some_routes(labels: dict[int, str]) -> dict[int, str]:
    """Where the lines are too thin for their labels, up to 60 routes keep their numbers."""
    firsts = [line for line in labels if line - 1 not in labels]
    return {line: labels[line].partition(":")[0] for line in firsts[:: len(firsts) // 60 + 1]}


def _label_time(axes: Axes, instance: Instance, span: tuple[float, float], elapsed: bool) -> None:
    what = "Time since the departure" if elapsed else "Time"
    if not instance.clock:
        axes.set_xlabel(f"{what} (the instance's units)")
        return
    least = (span[1] - span[0]) / _MOST_TICKS
    step = next((step for step in _CLOCK_STEPS if step >= least), 1440 * np.ceil(least / 1440))
    axes.xaxis.set_major_locator(MultipleLocator(step))
    label = partial(duration_text, instance) if elapsed else instance.time_label
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: label(time) if time >= 0 else ""))
    axes.set_xlabel(f"{what} (hours and minutes)" if elapsed else "Time of day")
