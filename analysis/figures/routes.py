"""A plan as a map, beside each vehicle's nominal and worst-case load against its capacity."""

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

from rhvrp.analysis.figures.style import GREY, INK, WIDTH, drawing, wrapped
from rhvrp.model import Instance, RouteReport

# Paul Tol's muted palette. Routes also carry their numbers, since nine colours must repeat.
_COLOURS = (
    *("#332288", "#CC6677", "#44AA99", "#999933", "#88CCEE"),
    *("#882255", "#117733", "#DDCC77", "#AA4499"),
)
_MOST_NUMBERED = 24

DrawnPlan = Sequence[RouteReport]


def save_plan_figure(
    path: str | os.PathLike[str], instance: Instance, routes: DrawnPlan, title: str
) -> None:
    """Write the figure of one plan, in the format that the path's ending names."""
    with drawing():
        plans(instance, {title: routes}).savefig(path)


def plans(instance: Instance, titled: Mapping[str, DrawnPlan]) -> Figure:
    """A row per plan. An instance without coordinates has only the loads."""
    figure = Figure(
        figsize=(WIDTH, 4.1 * len(titled) + 0.3), layout=ConstrainedLayoutEngine(hspace=0.06)
    )
    has_map = instance.coordinates is not None
    grid = figure.subplots(len(titled), 1 + has_map, squeeze=False)
    for row, (title, routes) in zip(grid, titled.items(), strict=True):
        if has_map:
            _draw_map(row[0], instance, routes)
        _draw_loads(row[-1], instance, routes)
        row[0].set_title(wrapped(title, 48))
        if row[-1] is not grid[0, -1]:
            row[-1].sharex(grid[0, -1])
    key: dict[str, Artist] = {
        "nominal load": Patch(color=GREY),
        "worst case of the set": Patch(facecolor=(GREY, 0.3), edgecolor=GREY),
        "capacity": Line2D([], [], color=INK, marker="|", ms=11, mew=2, linestyle=""),
    }
    if has_map:
        key = {"depot": Line2D([], [], color=INK, marker="s", linestyle="")} | key
    figure.legend(key.values(), key, loc="outside lower center", ncols=len(key))
    return figure


def _draw_map(axes: Axes, instance: Instance, routes: DrawnPlan) -> None:
    assert instance.coordinates is not None
    places = instance.coordinates
    dot = min(4.5, 35 / math.sqrt(instance.num_customers))
    for number, route in enumerate(routes):
        colour = _COLOURS[number % len(_COLOURS)]
        depot = places[instance.fleet[route.vehicle_type - 1].depot]
        stops = places[[instance.node(customer) for customer in route.customers]]
        axes.plot(*np.array([stops[0], depot, stops[-1]]).T, color=colour, lw=0.8, alpha=0.55)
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


def _draw_loads(axes: Axes, instance: Instance, routes: DrawnPlan) -> None:
    numbers = np.arange(1, len(routes) + 1)
    colours = [_COLOURS[place % len(_COLOURS)] for place in range(len(routes))]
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
