"""The projection, lines and colours of a route map, apart from how the map is drawn.

`plan_figure` draws maps with matplotlib, and `plan_page` draws them as interactive SVG.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from rhvrp.model import Instance, Route, RouteReport

Point = tuple[float, float]

# Paul Tol's muted palette. Routes also carry their numbers, since nine colours must repeat.
_ROUTE_COLOURS = (
    *("#332288", "#CC6677", "#44AA99", "#999933", "#88CCEE"),
    *("#882255", "#117733", "#DDCC77", "#AA4499"),
)
_LEAST_X_SCALE = 0.1  # Near a pole, the true scale would squeeze the map to a line.


class RouteShape(NamedTuple):
    """The points and lines that show one route on a map.

    Attributes:
        stops: the position of each customer, in the order of the visits.
        depot_legs: the ends of the first leg, and of the last one unless the route is open.
        label_position: the stop farthest from the depot, where routes are least crowded.
    """

    stops: list[Point]
    depot_legs: list[tuple[Point, Point]]
    label_position: Point

    @classmethod
    def of(cls, instance: Instance, route: RouteReport, positions: Sequence[Point]) -> Self:
        """Return the shape of a route with customers, given the position of every node."""
        nodes = instance.nodes_of(Route(route.vehicle_type, route.customers))
        depot, *path = (positions[node] for node in nodes)
        stops, last_depot = path[: len(route.customers)], path[len(route.customers) :]
        legs = [(depot, stops[0]), *((stops[-1], end) for end in last_depot)]
        return cls(stops, legs, max(stops, key=lambda stop: math.dist(stop, depot)))


def x_scale(instance: Instance) -> float:
    """Return the length on the map of one unit of x, if one unit of y has length 1.

    Longitudes and latitudes get the equirectangular projection around their mean latitude.
    """
    if instance.coordinates is None or not instance.degrees:
        return 1.0
    return max(_LEAST_X_SCALE, math.cos(math.radians(instance.coordinates[:, 1].mean())))


def route_colour(index: int) -> str:
    """Return the colour of the route at this index of its plan, counted from 0."""
    return _ROUTE_COLOURS[index % len(_ROUTE_COLOURS)]
