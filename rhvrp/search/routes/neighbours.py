"""Each customer's nearest customers."""

from collections.abc import Callable

import numpy as np

from rhvrp.jit import Floats, Ints2D, kernel
from rhvrp.search.routes.distances import (
    GREAT_CIRCLE,
    TABLE,
    Distances,
    distance,
    on_unit_sphere,
)
from rhvrp.search.routes.ranking import rank, would_rank

_MOST_COMPARED = 3000  # Customers. Up to here, trying all pairs is quicker than importing a tree.
_PAIRS_PER_SLICE = 500_000  # Between looks at the clock: a few milliseconds.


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
