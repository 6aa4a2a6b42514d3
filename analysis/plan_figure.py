"""The figure of a plan: its map, each vehicle's load against its capacity, and its timeline.

The timeline appears only for routes that have schedules. It has time from left to right and a row
for each stop, so that a route steps down as it goes.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from rhvrp.analysis.figure_style import BLACK, FIGURE_WIDTH, GREY, Dashes, wrap_label
from rhvrp.analysis.map_layout import Point, RouteShape, route_colour, x_scale
from rhvrp.formats.plans.schedules import TimedStop, duration_text, timed_stops
from rhvrp.model import Instance, RouteReport, Schedule, fits
from rhvrp.text import counted

_MAP_INCHES = 4.1
_MOST_NUMBERED_ROUTES = 24  # More numbers would hide the map.
_OUTSOURCED_STYLE: dict[str, Any] = {"color": GREY, "marker": "x", "linestyle": ""}

_ROW_INCHES = 0.125  # A timeline's row, which fits a label of 7 points.
_MOST_TIMELINE_INCHES = 18.0  # Enough to label 100 customers on 14 routes. More rows get thinner.
_MOST_THIN_ROW_LABELS = 60
_TICK_MINUTES = (1, 5, 15, 30, 60, 120, 240, 720)
_MOST_TICKS = 12


class _Stroke(NamedTuple):
    """A span's line. `width` is a share of the row's height, and no colour means the route's."""

    width: float
    colour: str | None = None
    dashes: Dashes = "-"


_STROKES = {
    "window": _Stroke(0.8, "#dcdcdc"),
    "driving": _Stroke(0.12),
    "waiting": _Stroke(0.2, dashes=":"),
    "service": _Stroke(0.8),
    "arrival with late legs": _Stroke(0.3, "#E69F00"),
}
_MARKERS = {"max_duration": ("|", BLACK), "too late": ("x", "#D7191C")}

_TimeAndRow = tuple[float, int]


class DrawnPlan(NamedTuple):
    """The routes of a plan, and the numbers of the customers whom it outsources."""

    routes: Sequence[RouteReport]
    outsourced: Sequence[int] = ()


def draw_plans(instance: Instance, plans: Mapping[str, DrawnPlan]) -> Figure:
    """Draw each plan under its title, one below the other. Without coordinates there is no map.

    A route without customers is not drawn, but keeps its number. Call this within `figure_style`.
    """
    timelines = {title: _timelines_of(instance, plan.routes) for title, plan in plans.items()}
    heights = []
    for own in timelines.values():
        heights += [_MAP_INCHES, *(timeline.inches for timeline in own)]
    has_map, has_timelines = instance.coordinates is not None, any(timelines.values())
    layout = ConstrainedLayoutEngine(hspace=0.01 if has_timelines else 0.06)
    figure = Figure(figsize=(FIGURE_WIDTH, sum(heights) + 0.3), layout=layout)
    grid = figure.add_gridspec(len(heights), 2 if has_map else 1, height_ratios=heights)

    rows, first_loads = count(), None
    for title, (routes, outsourced) in plans.items():
        row = next(rows)
        panels = [figure.add_subplot(grid[row, column]) for column in range(grid.ncols)]
        if has_map:
            _draw_map(panels[0], instance, routes, outsourced)
        _draw_loads(panels[-1], instance, routes)
        given_away = f"\n{counted(len(outsourced), 'customer')} outsourced" if outsourced else ""
        panels[0].set_title(wrap_label(title, 48) + given_away)
        if first_loads:
            panels[-1].sharex(first_loads)
        first_loads = first_loads or panels[-1]
        for timeline in timelines[title]:
            timeline.draw(figure.add_subplot(grid[next(rows), :]))

    legend: dict[str, Artist] = {}
    if has_map:
        legend["depot"] = Line2D([], [], color=BLACK, marker="s", linestyle="")
    if has_map and any(plan.outsourced for plan in plans.values()):
        legend["outsourced"] = Line2D([], [], **_OUTSOURCED_STYLE)
    legend["nominal load"] = Patch(color=GREY)
    legend["worst case of the set"] = Patch(facecolor=(GREY, 0.3), edgecolor=GREY)
    legend["capacity"] = Line2D([], [], color=BLACK, marker="|", ms=11, mew=2, linestyle="")
    figure.legend(
        legend.values(),
        legend,
        loc="outside upper center" if has_timelines else "outside lower center",
        ncols=len(legend),
    )
    return figure


def _draw_map(
    axes: Axes, instance: Instance, routes: Sequence[RouteReport], outsourced: Sequence[int]
) -> None:
    assert instance.coordinates is not None
    positions = [(x, y) for x, y in instance.coordinates.tolist()]
    dot_size = min(4.5, 35 / math.sqrt(instance.num_customers))
    if outsourced:
        nodes = np.add(outsourced, instance.num_depots - 1)
        axes.plot(*instance.coordinates[nodes].T, ms=dot_size + 1.5, **_OUTSOURCED_STYLE)
    for index, route in enumerate(routes):
        if not route.customers:
            continue
        shape, colour = RouteShape.of(instance, route, positions), route_colour(index)
        axes.plot(*np.transpose(_depot_line(shape)), color=colour, lw=0.8, alpha=0.55)
        axes.plot(*np.transpose(shape.stops), color=colour, lw=1.4, marker="o", ms=dot_size)
        if len(routes) <= _MOST_NUMBERED_ROUTES:
            x, y = shape.label_position
            circle = {"boxstyle": "circle,pad=0.18", "facecolor": "white", "edgecolor": colour}
            axes.text(x, y, str(index + 1), ha="center", va="center", size=7, bbox=circle)
    axes.plot(*instance.coordinates[: instance.num_depots].T, "s", color=BLACK, markersize=8)
    axes.grid(visible=False)
    if instance.degrees:
        axes.set(xlabel="Longitude (degrees)", ylabel="Latitude (degrees)")
    else:
        axes.set(xlabel="x (the instance's units)", ylabel="y (the instance's units)")
    axes.set_aspect(1 / x_scale(instance), adjustable="datalim")


def _depot_line(shape: RouteShape) -> list[Point]:
    """Return the route's first and last leg as one line. NaN breaks it if their depots differ."""
    (start, first_stop), *last_leg = shape.depot_legs
    if not last_leg:
        return [first_stop, start]
    last_stop, end = last_leg[0]
    to_other_depot = [] if end == start else [(math.nan, math.nan), end]
    return [first_stop, start, *to_other_depot, last_stop]


def _draw_loads(axes: Axes, instance: Instance, routes: Sequence[RouteReport]) -> None:
    numbers = np.arange(1, len(routes) + 1)
    colours = [route_colour(index) for index in range(len(routes))]
    worst = [route.worst_case_load for route in routes]
    axes.barh(numbers, worst, 0.66, color=[(c, 0.3) for c in colours], edgecolor=colours, lw=0.6)
    axes.barh(numbers, [route.nominal_load for route in routes], 0.66, color=colours)
    axes.vlines([r.capacity for r in routes], numbers - 0.44, numbers + 0.44, color=BLACK, lw=2)
    if len(routes) <= _MOST_NUMBERED_ROUTES:
        labels = []
        for number, route in zip(numbers, routes, strict=True):
            name = instance.fleet[route.vehicle_type - 1].name[:20] or f"type {route.vehicle_type}"
            labels.append(wrap_label(f"{number} ({name})", 28))
        axes.set_yticks(numbers, labels, fontsize="small")
    else:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(max(len(routes), 4) + 0.6, 0.4)
    axes.grid(visible=False, axis="y")
    axes.tick_params(axis="y", length=0)
    axes.set(xlabel="Load (units of demand)", ylabel="Route")
    if not routes:
        axes.text(0.5, 0.5, "No route is driven.", ha="center", transform=axes.transAxes)
        axes.set_axis_off()


def _timelines_of(instance: Instance, routes: Sequence[RouteReport]) -> list["_Timeline"]:
    """Return one timeline for any schedules on the clock, and one for any in elapsed time."""
    timelines: dict[bool, _Timeline] = {}
    for index, route in enumerate(routes):
        if schedule := route.schedule:
            if schedule.elapsed not in timelines:
                timelines[schedule.elapsed] = _Timeline(instance, schedule.elapsed)
            timelines[schedule.elapsed].add_route(index, route, schedule)
    return [timelines[is_elapsed] for is_elapsed in sorted(timelines)]


class _Timeline:
    """Schedules that share a time axis. Add the routes first, and then draw it.

    Rows are counted from the top. Spans and points are kept under their names in the legend.
    """

    def __init__(self, instance: Instance, is_elapsed: bool) -> None:
        self._instance, self._is_elapsed = instance, is_elapsed
        self._spans = defaultdict[str, list[tuple[list[_TimeAndRow], str]]](list)
        self._points = defaultdict[str, list[_TimeAndRow]](list)
        self._labels: dict[int, str] = {}
        self._rows = 0
        self._first_time, self._last_time = math.inf, -math.inf

    @property
    def inches(self) -> float:
        """The height of the panel, including an inch for its legend and its axis."""
        return min(_ROW_INCHES * self._rows, _MOST_TIMELINE_INCHES) + 1.0

    def add_route(self, index: int, route: RouteReport, schedule: Schedule) -> None:
        """Add a row for each depot and stop of the plan's route at this index, and a blank one."""
        previous = None
        for call in timed_stops(self._instance, route):
            label = wrap_label(call.label[:24], 24)
            self._labels[self._rows] = label if previous else f"route {index + 1}: {label}"
            self._add_stop(call, previous, route_colour(index))
            previous = call.departure, self._rows
            self._rows += 1
        if limit := self._instance.fleet[route.vehicle_type - 1].max_duration:
            self._points["max_duration"].append((schedule.departure + limit, self._rows - 1))
            if not fits(schedule.worst_case_duration, limit):
                self._points["too late"].append((schedule.latest_end, self._rows - 1))
        self._rows += 1
        self._first_time = min(self._first_time, schedule.departure)
        self._last_time = max(self._last_time, schedule.latest_end)

    def draw(self, axes: Axes) -> None:
        """Draw the routes that were added, with a legend above them."""
        margin = 0.04 * (self._last_time - self._first_time) or 1.0
        start, end = self._first_time - margin, self._last_time + margin
        row_inches = min(_ROW_INCHES, _MOST_TIMELINE_INCHES / self._rows)
        legend = self._draw_spans(axes, end, row_inches)
        for name, (marker, colour) in _MARKERS.items():
            if points := [(time, row) for time, row in self._points[name] if time <= end]:
                (legend[name],) = axes.plot(*np.array(points).T, marker, c=colour, ms=7, mew=1.5)
        axes.legend(
            legend.values(),
            legend,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=7,
            fontsize="small",
            handlelength=1.4,
            columnspacing=1.2,
        )
        labels = self._labels
        if row_inches < _ROW_INCHES:  # Thin rows leave room only for some routes' numbers.
            first_rows = [row for row in labels if row - 1 not in labels]
            stride = len(first_rows) // _MOST_THIN_ROW_LABELS + 1
            labels = {row: labels[row].partition(":")[0] for row in first_rows[::stride]}
        axes.set_yticks(list(labels), list(labels.values()), fontsize=7)
        axes.set(xlim=(start, end), ylim=(self._rows - 1, -1))
        axes.grid(visible=False, axis="y")
        axes.tick_params(axis="y", length=0)
        self._label_time_axis(axes, end - start)

    def _add_stop(self, call: TimedStop, previous: _TimeAndRow | None, colour: str) -> None:
        """Add a stop to the current row. `previous` is the departure from the stop before it."""
        row, service_start = self._rows, call.arrival + call.wait
        spans = {
            "waiting": (call.arrival, service_start),
            "service": (service_start, call.departure),
            "arrival with late legs": (call.arrival, call.latest_arrival),
        }
        if call.earliest > 0 or call.latest < math.inf:
            spans["window"] = (call.earliest, call.latest)
        for name, (begin, end) in spans.items():
            if end > begin:
                self._spans[name].append(([(begin, row), (end, row)], colour))
        if previous:
            self._spans["driving"].append(([previous, (call.arrival, row)], colour))
        if not fits(call.latest_arrival, call.latest):
            self._points["too late"].append((call.latest_arrival, row))

    def _draw_spans(self, axes: Axes, end: float, row_inches: float) -> dict[str, Artist]:
        """Draw the spans up to the time `end`, and return their entries for the legend."""
        legend: dict[str, Artist] = {}
        for name, (width, fixed_colour, dashes) in _STROKES.items():
            if spans := self._spans[name]:
                lines = [[(min(time, end), row) for time, row in span] for span, _ in spans]
                colours = [fixed_colour or of_route for _, of_route in spans]
                points = max(width * (72 * row_inches), 0.4)
                axes.add_collection(
                    LineCollection(lines, colors=colours, linewidths=points, linestyles=dashes)
                )
                colour, points = fixed_colour or GREY, 72 * _ROW_INCHES * width
                legend[name] = Line2D(
                    [], [], color=colour, ls=dashes, lw=points, solid_capstyle="butt"
                )
        return legend

    def _label_time_axis(self, axes: Axes, length: float) -> None:
        instance = self._instance
        what = "Time since the departure" if self._is_elapsed else "Time"
        if not instance.clock:
            axes.set_xlabel(f"{what} (the instance's units)")
            return
        least = length / _MOST_TICKS
        whole_days = 1440 * math.ceil(least / 1440)
        step = next((minutes for minutes in _TICK_MINUTES if minutes >= least), whole_days)
        axes.xaxis.set_major_locator(MultipleLocator(step))
        text = partial(duration_text, instance) if self._is_elapsed else instance.time_label
        axes.xaxis.set_major_formatter(FuncFormatter(lambda t, _: text(t) if t >= 0 else ""))
        axes.set_xlabel(f"{what} (hours and minutes)" if self._is_elapsed else "Time of day")
