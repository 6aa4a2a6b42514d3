"""Each customer's nearest customers."""

from collections.abc import Callable

import numpy as np

from rhvrp.jit import Floats, Floats2D, Ints2D, kernel
from rhvrp.search.routes.distances import (
    GREAT_CIRCLE,
    TABLE,
    Distances,
    distance,
    distances_between,
    on_unit_sphere,
)
from rhvrp.search.routes.limits import AHEAD, Limits
from rhvrp.search.routes.ranking import rank, would_rank

_MOST_COMPARED = 3000  # Customers. Up to here, trying all pairs is quicker than importing a tree.
_PAIRS_PER_SLICE = 500_000  # Between looks at the clock: a few milliseconds.
_WAIT_WEIGHT = 0.2  # Against driving and lateness, as in Vidal, Crainic, Gendreau and Prins (2013).


def nearest_others(
    distances: Distances, n: int, count: int, checkpoint: Callable[[], None]
) -> Ints2D:
    """A row per node up to n, the nearest first, by the distance there and back."""
    neighbours = np.zeros((n + 1, min(n - 1, count)), np.int64)
    if distances.rule != TABLE and n > _MOST_COMPARED:
        _query_tree(distances, neighbours, checkpoint)
    elif n > 1:
        gaps, rows = np.zeros(n + 1), 1 + _PAIRS_PER_SLICE // n
        for first in range(1, n + 1, rows):
            checkpoint()
            compare_pairs(distances, neighbours, first, min(first + rows, n + 1), gaps)
    return neighbours


def closest_in_time(
    distances: Distances, limits: Limits, near: Ints2D, count: int, checkpoint: Callable[[], None]
) -> Ints2D:
    """Of each node's near ones, those that best come just before or after it, given the windows."""
    closest = np.zeros((len(near), min(count, near.shape[1])), np.int64)
    rows = 1 + _PAIRS_PER_SLICE // (10 * count)
    for first in range(1, len(near), rows):
        checkpoint()
        others = near[first : first + rows]
        own = np.arange(first, first + len(others))[:, None]
        gaps = np.minimum(
            *(_gap(distances, limits, *leg) for leg in [(own, others), (others, own)])
        )
        ranks = np.argsort(gaps, axis=1, kind="stable")[:, :count]
        closest[first : first + rows] = np.take_along_axis(others, ranks, 1)
    return closest


def _gap(distances: Distances, limits: Limits, origin: Ints2D, target: Ints2D) -> Floats2D:
    """The leg's length, and the least wait and lateness at its end, each in usual legs."""
    opens, closes, service = limits.windows[AHEAD].T
    length = distances_between(distances, 0, origin, target)
    driving = limits.times[0, origin, target] if len(limits.times) else length
    time = service[origin] + limits.service.mean() + limits.pace.mean() * driving
    wait = np.maximum(opens[target] - closes[origin] - time, 0.0)
    late = np.maximum(opens[origin] + time - closes[target], 0.0)
    lost = _WAIT_WEIGHT * wait + late
    gap: Floats2D = limits.distance_weight * length + limits.time_weight * lost
    return gap


@kernel
def compare_pairs(
    distances: Distances, neighbours: Ints2D, first: int, stop: int, gaps: Floats
) -> None:
    for customer in range(first, stop):
        nearest, found = neighbours[customer], 0
        for other in range(1, len(gaps)):
            gaps[other] = distance(distances, 0, customer, other)
            if distances.rule == TABLE:
                gaps[other] += distance(distances, 0, other, customer)
            if other != customer and would_rank(nearest, found, gaps, other):
                found = rank(nearest, found, gaps, other)


def _query_tree(distances: Distances, neighbours: Ints2D, checkpoint: Callable[[], None]) -> None:
    from scipy.spatial import KDTree

    points, count = distances.points[1 : len(neighbours)], neighbours.shape[1]
    if distances.rule == GREAT_CIRCLE:
        points = on_unit_sphere(points)
    tree, rows = KDTree(points), 1 + _PAIRS_PER_SLICE // (10 * count)
    for first in range(0, len(points), rows):
        checkpoint()
        found = tree.query(points[first : first + rows], count + 1)[1]
        # Among customers at one place, a customer need not come first in its own list.
        own = found == np.arange(first, first + len(found))[:, None]
        others = np.argsort(own, axis=1, kind="stable")[:, :count]
        neighbours[1 + first : 1 + first + rows] = 1 + np.take_along_axis(found, others, 1)
