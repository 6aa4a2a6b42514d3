"""A plan as a map, beside each vehicle's nominal and worst-case load against its capacity.

A plan with schedules has its `timeline` below.
"""

import math
import os
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rhvrp.analysis.colours import route_colour
from rhvrp.analysis.figures.style import GREY, INK, WIDTH, drawing, wrapped
from rhvrp.analysis.figures.timeline import draw_timeline, timeline_height, timelines
from rhvrp.model import Instance, RouteReport, VehicleType
from rhvrp.model.arrays import FloatArray

_MOST_NUMBERED = 24
_ROW_INCHES = 4.1

DrawnPlan = Sequence[RouteReport]
"""A route without customers is not drawn, but keeps its number."""


def save_plan_figure(
    path: str | os.PathLike[str], instance: Instance, routes: DrawnPlan, title: str
) -> None:
    """Write the figure of one plan, in the format that the path's ending names."""
    with drawing():
        plans(instance, {title: routes}).savefig(path)


def plans(instance: Instance, titled: Mapping[str, DrawnPlan]) -> Figure:
    """Draw a row per plan, and its timelines below it. Without coordinates there is no map."""
    timed = [timelines(routes) for routes in titled.values()]
    heights = [h for parts in timed for h in (_ROW_INCHES, *map(timeline_height, parts))]
    layout = ConstrainedLayoutEngine(hspace=0.01 if any(timed) else 0.06)
    figure = Figure(figsize=(WIDTH, sum(heights) + 0.3), layout=layout)
    has_map = instance.coordinates is not None
    grid = figure.add_gridspec(len(heights), 1 + has_map, height_ratios=heights)
    rows, first_loads = iter(range(len(heights))), None
    for (title, routes), parts, row in zip(titled.items(), timed, rows, strict=False):
        panels = [figure.add_subplot(grid[row, column]) for column in range(grid.ncols)]
        if has_map:
            _draw_map(panels[0], instance, routes)
        _draw_loads(panels[-1], instance, routes)
        panels[0].set_title(wrapped(title, 48))
        if first_loads:
            panels[-1].sharex(first_loads)
        first_loads = first_loads or panels[-1]
        for part in parts:
            draw_timeline(figure.add_subplot(grid[next(rows), :]), instance, part)
    key = _key(has_map)
    figure.legend(
        key.values(),
        key,
        loc="outside upper center" if any(timed) else "outside lower center",
        ncols=len(key),
    )
    return figure


def _key(has_map: bool) -> dict[str, Artist]:
    depot: dict[str, Artist] = {"depot": Line2D([], [], color=INK, marker="s", linestyle="")}
    return (depot if has_map else {}) | {
        "nominal load": Patch(color=GREY),
        "worst case of the set": Patch(facecolor=(GREY, 0.3), edgecolor=GREY),
        "capacity": Line2D([], [], color=INK, marker="|", ms=11, mew=2, linestyle=""),
    }


def _draw_map(axes: Axes, instance: Instance, routes: DrawnPlan) -> None:
    assert instance.coordinates is not None
    places = instance.coordinates
    dot = min(4.5, 35 / math.sqrt(instance.num_customers))
    for number, route in enumerate(routes):
        if not route.customers:
            continue
        colour, vehicle = route_colour(number), instance.fleet[route.vehicle_type - 1]
        depot = places[vehicle.depot]
        stops = places[[instance.node(customer) for customer in route.customers]]
        axes.plot(*_depot_legs(places, vehicle, stops).T, color=colour, lw=0.8, alpha=0.55)
        axes.plot(*stops.T, color=colour, lw=1.4, marker="o", markersize=dot)
        if len(routes) <= _MOST_NUMBERED:
            x, y = stops[np.linalg.norm(stops - depot, axis=1).argmax()]
            badge = {"boxstyle": "circle,pad=0.18", "facecolor": "white", "edgecolor": colour}
            axes.text(x, y, str(number + 1), ha="center", va="center", size=7, bbox=badge)
    axes.plot(*places[: instance.num_depots].T, "s", color=INK, markersize=8)
    axes.grid(visible=False)
    if instance.distance_rule == "great_circle":
        axes.set(xlabel="Longitude (degrees)", ylabel="Latitude (degrees)")
        stretch = 1 / max(0.1, math.cos(math.radians(places[:, 1].mean())))
    else:
        axes.set(xlabel="x (the instance's units)", ylabel="y (the instance's units)")
        stretch = 1.0
    axes.set_aspect(stretch, adjustable="datalim")


def _depot_legs(places: FloatArray, vehicle: VehicleType, stops: FloatArray) -> FloatArray:
    """The first leg and any last one, as one line. It has a gap between different depots."""
    points = [stops[0], places[vehicle.depot]]
    if vehicle.end_depot not in (None, vehicle.depot):
        points += [np.full(2, np.nan), places[vehicle.end_depot]]
    return np.array(points if vehicle.end_depot is None else [*points, stops[-1]])


def _draw_loads(axes: Axes, instance: Instance, routes: DrawnPlan) -> None:
    numbers = np.arange(1, len(routes) + 1)
    colours = [route_colour(place) for place in range(len(routes))]
    worst = [route.worst_case_load for route in routes]
    axes.barh(numbers, worst, 0.66, color=[(c, 0.3) for c in colours], edgecolor=colours, lw=0.6)
    axes.barh(numbers, [route.nominal_load for route in routes], 0.66, color=colours)
    axes.vlines([r.capacity for r in routes], numbers - 0.44, numbers + 0.44, color=INK, lw=2)
    if len(routes) <= _MOST_NUMBERED:
        names = [
            wrapped(f"{number} ({_vehicle(instance, route.vehicle_type)})", 28)
            for number, route in zip(numbers, routes, strict=True)
        ]
        axes.set_yticks(numbers, names, fontsize="small")
    else:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(max(len(routes), 4) + 0.6, 0.4)
    axes.grid(visible=False, axis="y")
    axes.tick_params(axis="y", length=0)
    axes.set(xlabel="Load (units of demand)", ylabel="Route")


def _vehicle(instance: Instance, vehicle_type: int) -> str:
    return instance.fleet[vehicle_type - 1].name[:20] or f"type {vehicle_type}"
