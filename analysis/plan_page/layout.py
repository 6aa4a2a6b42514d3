"""The positions in a page's map and chart, as percentages of their width and height.

With percentages, a picture can take any size while its dots and its text keep theirs. That keeps
it legible on a phone, and lets the map zoom without a script.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from rhvrp.analysis.map_layout import Point, RouteShape, x_scale
from rhvrp.analysis.plan_page.sheets import place_of
from rhvrp.model import Instance, RouteReport

_MARGIN = 6  # In percent, on each side of the map.
_FLATTEST, _TALLEST = 0.5, 0.9  # The limits of the map's height, as a share of its width.
_RELIABILITY_TICKS = (0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999)
_COST_TICKS = 6


class MapLayout:
    """The position of every depot and customer in the map, to scale and with north up.

    Attributes:
        height: the map's height, as a share of its width.
        depots: the names of the depots at each position. Several shifts may share one.
    """

    zooms = (1, 2, 4, 8, 16, 32)
    most_named_routes = 60  # More names would hide the map.

    def __init__(self, instance: Instance) -> None:
        assert instance.coordinates is not None
        projected = instance.coordinates * [x_scale(instance), -1]  # In SVG, y points down.
        extent = np.ptp(projected, axis=0)
        self.height = float(np.clip(extent[1] / (extent[0] or 1e-100), _FLATTEST, _TALLEST))
        frame = np.array([1, self.height])
        span = frame * ((extent / frame).max() or 1.0)
        from_centre = (projected - projected.min(axis=0) - extent / 2) / span
        points = (50 + (100 - 2 * _MARGIN) * from_centre).round(3)
        self._instance, self._positions = instance, [(x, y) for x, y in points.tolist()]
        self.dot_radius = round(min(4.5, max(1.5, 45 / math.sqrt(instance.num_customers))), 1)
        self.depots: dict[Point, list[str]] = {}
        for node in range(instance.num_depots):
            self.depots.setdefault(self._positions[node], []).append(place_of(instance, node).name)

    def position_of(self, customer: int) -> Point:
        """Return the customer's position."""
        return self._positions[self._instance.node(customer)]

    def shape_of(self, route: RouteReport) -> RouteShape:
        """Return the positions of the route's stops and depot legs."""
        return RouteShape.of(self._instance, route, self._positions)


def map_of(instance: Instance) -> MapLayout | None:
    """Return the instance's map, or None if it has no coordinates."""
    return None if instance.coordinates is None else MapLayout(instance)


class ChartLayout:
    """The axes of the chart of cost against reliability, with room for these values.

    Reliabilities are spaced by their normal scores, which spreads out the high ones.
    """

    def __init__(self, costs: Sequence[float], reliabilities: Sequence[float]) -> None:
        lowest = min(reliabilities)
        starts = [tick for tick in _RELIABILITY_TICKS[:-2] if tick <= lowest]  # Keep three ticks.
        first = max(starts, default=_RELIABILITY_TICKS[0])
        self.reliability_ticks = [tick for tick in _RELIABILITY_TICKS if tick >= first]
        self.cost_ticks = _round_ticks(costs)

    def x(self, reliability: float) -> float:
        """Return the horizontal position of a reliability."""
        ends = ndtri([self.reliability_ticks[0], self.reliability_ticks[-1]])
        return round(float(np.interp(ndtri(reliability), ends, [0, 100])), 2)

    def y(self, cost: float) -> float:
        """Return the vertical position of a cost."""
        ends = [self.cost_ticks[0], self.cost_ticks[-1]]
        return round(float(np.interp(cost, ends, [100, 0])), 2)


def _round_ticks(costs: Sequence[float]) -> list[float]:
    """Return even steps of 1, 2 or 5 times a power of ten, from below the costs to above them."""
    low, high = min(costs), max(costs)
    least_step = (max(high - low, 0.02 * high) or 1.0) / _COST_TICKS
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least_step)
    first, last = math.floor(low / step - 0.2), math.ceil(high / step + 0.2)
    return [k * step for k in range(max(first, 0), last + 1)]
