"""Distances between nodes, and each customer's nearest customers.

A distance is looked up in a table, or worked out from the coordinates. Node 0 is the first depot,
1..n are the customers, and further depots follow. The *flat map* is a copy of the coordinates in a
plane and in single precision, on which detours can be estimated quickly.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.jit import (
    Floats,
    Floats2D,
    Floats3D,
    Ints,
    Ints2D,
    Singles2D,
    inline,
    kernel,
    outlined,
    struct,
)
from rhvrp.model import Instance
from rhvrp.model.distance import EARTH_RADIUS_KM, RULES

TABLE, EUCLIDEAN, ROUNDED, ROUNDED_UP, GREAT_CIRCLE, ONE_DECIMAL_DOWN, THREE_DECIMALS = range(7)
_CODES = {
    "euclidean": EUCLIDEAN,
    "rounded": ROUNDED,
    "rounded_up": ROUNDED_UP,
    "great_circle": GREAT_CIRCLE,
    "one_decimal_down": ONE_DECIMAL_DOWN,
    "three_decimals": THREE_DECIMALS,
}
# The `rounding_steps` and `rounding_offset` that imitate each rule on the flat map.
_ROUNDINGS = {
    "rounded": (1.0, 0.5),
    "rounded_up": (1.0, 1 - 2**-10),
    "one_decimal_down": (10.0, 2**-10),
}

_MOST_TABLED = 300  # Nodes. A larger table misses the cache, which is slower than a square root.
_MOST_TABLED_ON_SPHERE = 2500  # A great circle is slower than a cache miss. The table takes 50 MB.
_MAP_ERROR = 0.01  # A share of a short leg. A less accurate map would often pick a wrong position.
_MAP_SAMPLE = 200  # Nodes between which the map is tested.
_MOST_COMPARED = 3000  # Customers. Up to here, trying all pairs is quicker than importing a tree.
PAIRS_PER_SLICE = 500_000
"""Pairs of customers that are compared between two looks at the clock: a few milliseconds."""


@struct
class Distances:
    """The data from which `distance` finds the distance between two nodes.

    Attributes:
        rule: TABLE, or the formula that gives distances from the `points`.
        table: under the rule TABLE, one matrix, or one for each vehicle type.
        points: each node's coordinates. On the sphere: radians, and the latitude's cosine.
        flat_map: each node's two coordinates on the flat map.
        has_map: whether the flat map is accurate enough to use.
        rounding_steps: the steps in a unit of distance, if distances are rounded.
        rounding_offset: what is added to a number of steps before its floor; 0 for no rounding.
        missing_length: the length that stands for a leg which does not exist. All others are less.
    """

    rule: int
    table: Floats3D
    points: Floats2D
    flat_map: Singles2D
    has_map: bool
    rounding_steps: float
    rounding_offset: float
    missing_length: float
    symmetric: bool


@inline
def distance(distances: Distances, matrix_index: int, origin: int, target: int) -> float:
    """Return the distance between two nodes. No search learns a distance in any other way."""
    rule = distances.rule
    if rule == TABLE:
        return float(distances.table[matrix_index, origin, target])
    if rule >= GREAT_CIRCLE:
        return _by_rarer_rule(distances, origin, target)
    points = distances.points
    across, up = points[origin, 0] - points[target, 0], points[origin, 1] - points[target, 1]
    length = math.sqrt(across * across + up * up)
    if rule == EUCLIDEAN:
        return length
    return float(np.floor(length + 0.5) if rule == ROUNDED else np.ceil(length))


@outlined
def _by_rarer_rule(distances: Distances, origin: int, target: int) -> float:
    if distances.rule == GREAT_CIRCLE:
        return _great_circle(distances, origin, target)
    points = distances.points
    across, up = points[origin, 0] - points[target, 0], points[origin, 1] - points[target, 1]
    length = math.sqrt(across * across + up * up)
    if distances.rule == ONE_DECIMAL_DOWN:
        return float(np.floor(10 * length) / 10)
    return float(np.floor(1000 * length + 0.5) / 1000)


@inline
def _great_circle(distances: Distances, origin: int, target: int) -> float:
    points = distances.points
    east = math.sin((points[origin, 0] - points[target, 0]) / 2)
    north = math.sin((points[origin, 1] - points[target, 1]) / 2)
    haversine = north * north + points[origin, 2] * points[target, 2] * (east * east)
    return EARTH_RADIUS_KM * (2 * math.asin(math.sqrt(min(haversine, 1.0))))


def distances_between(
    distances: Distances, matrix_index: int, origins: ArrayLike, targets: ArrayLike
) -> Floats:
    """Return the distances between two arrays of nodes, which are broadcast against each other."""
    origins, targets = np.broadcast_arrays(origins, targets)
    ends = [nodes.astype(np.int64, "C").ravel() for nodes in (origins, targets)]
    lengths = np.empty(origins.shape)
    measure_pairs(distances, matrix_index, ends[0], ends[1], lengths.reshape(-1))
    return lengths


@kernel
def measure_pairs(
    distances: Distances, matrix_index: int, origins: Ints, targets: Ints, lengths: Floats
) -> None:
    """Write the distance from each origin to its target into `lengths`."""
    for pair in range(len(lengths)):
        lengths[pair] = distance(distances, matrix_index, origins[pair], targets[pair])


def longest_leg(distances: Distances) -> float:
    """Return a length that no leg exceeds."""
    if distances.rule == TABLE:
        return float(distances.table.max())
    from_depot = distances_between(distances, 0, 0, np.arange(len(distances.points)))
    return 2 * (float(from_depot.max()) + 1)  # By the triangle inequality, with room for rounding.


def new_distances(instance: Instance, checkpoint: Callable[[], None]) -> Distances:
    """Build the distances, calling `checkpoint` often, as a large table takes a second."""
    order, rule = node_order(instance), instance.distance_rule
    points = flat_map = np.zeros((len(order), 2))
    has_map = False
    if instance.matrix is None and instance.coordinates is not None:
        points = instance.coordinates[order]
        flat_map = _projected(points) if rule == "great_circle" else points - np.median(points, 0)
        has_map = _is_accurate(flat_map.astype(np.float32).astype(float), points, rule)
    if rule == "great_circle":
        points = np.column_stack([np.radians(points), np.cos(np.radians(points[:, 1]))])
    tabled, table, missing = needs_table(instance), np.zeros((1, 0, 0)), math.inf
    if tabled:
        table = instance.distance_matrices(checkpoint)
        if "missing_legs" in instance.features:
            table, missing = _with_missing_legs(table, instance)
        table = in_node_order(instance, table, checkpoint)
    steps, added = _ROUNDINGS.get(rule, (1.0, 0.0))
    return Distances(
        rule=TABLE if tabled else _CODES[rule],
        table=table,
        points=points,
        flat_map=np.pad(flat_map, [(0, 1), (0, 0)]).astype(np.float32),  # A row for the open end.
        has_map=has_map and missing == math.inf,
        rounding_steps=steps,
        rounding_offset=added,
        missing_length=missing,
        symmetric=instance.matrix is None and missing == math.inf,
    )


def needs_table(instance: Instance) -> bool:
    """Return whether the search keeps all distances in a table."""
    most = _MOST_TABLED_ON_SPHERE if instance.distance_rule == "great_circle" else _MOST_TABLED
    given = instance.matrix is not None or "missing_legs" in instance.features
    return given or instance.num_nodes <= most


def node_order(instance: Instance) -> Ints:
    """Return, for each node of the search, its row in the instance's arrays."""
    depots = instance.num_depots
    return np.array([0, *range(depots, instance.num_nodes), *range(1, depots)])


def in_node_order(
    instance: Instance, matrices: Floats3D, checkpoint: Callable[[], None] = lambda: None
) -> Floats3D:
    """Return the instance's matrices with rows and columns in the search's order of nodes."""
    if instance.num_depots == 1:
        return matrices
    order, reordered = node_order(instance), np.empty_like(matrices)
    for node, row in enumerate(order):
        checkpoint()
        reordered[:, node] = matrices[:, row, order]
    return reordered


def _with_missing_legs(table: Floats3D, instance: Instance) -> tuple[Floats3D, float]:
    """Give missing legs a length above all others, and return the table and that length.

    The length is finite so that sums stay finite, and long so that moves avoid such legs.
    """
    if instance.times is not None:
        table = np.where(np.isinf(instance.times), math.inf, table)
        table[:, range(instance.num_nodes), range(instance.num_nodes)] = 0.0
    missing = 1.5 * table.max(where=table < math.inf, initial=0.0) or 1.0
    return np.minimum(table, missing, out=table), float(missing)


def _on_unit_sphere(radians: Floats2D) -> Floats2D:
    """Return points in space whose straight distances rank as the great circles do."""
    east, north = radians[:, 0], radians[:, 1]
    across = np.cos(north)
    return np.column_stack([across * np.cos(east), across * np.sin(east), np.sin(north)])


def _projected(degrees: Floats2D) -> Floats2D:
    """Return coordinates in kilometres on the plane that touches the globe at the first depot."""
    east, north = np.radians(degrees[0])
    eastward = [-math.sin(east), math.cos(east), 0.0]
    tilt = -math.sin(north)
    northward = [tilt * math.cos(east), tilt * math.sin(east), math.cos(north)]
    points = _on_unit_sphere(np.radians(degrees))
    along = [(points * axis).sum(axis=1) for axis in (eastward, northward)]
    kilometres: Floats2D = EARTH_RADIUS_KM * np.column_stack(along)
    return kilometres


def _is_accurate(flat_map: Floats2D, points: Floats2D, rule: str) -> bool:
    """Return whether the map gives the distances within a sample of nodes closely enough."""
    exact = RULES["great_circle" if rule == "great_circle" else "euclidean"]
    sample = np.arange(0, len(points), 1 + len(points) // _MAP_SAMPLE)
    lengths = exact(points[sample, None], points[None, sample])
    estimates = RULES["euclidean"](flat_map[sample, None], flat_map[None, sample])
    nearest = np.where(lengths > 0, lengths, np.inf).min(axis=1)
    short_leg = np.median(nearest) * math.sqrt(len(sample) / len(points))
    # A projection may err more on a long leg, since that error cancels within a detour.
    allowed = _MAP_ERROR * (short_leg + lengths if rule == "great_circle" else short_leg)
    return bool((np.abs(estimates - lengths) <= allowed).all())


def nearest_customers(
    distances: Distances, n: int, count: int, checkpoint: Callable[[], None]
) -> Ints2D:
    """Return a row for each customer with its `count` nearest, by the distance there and back."""
    neighbours = np.zeros((n + 1, min(n - 1, count)), np.int64)
    if distances.rule != TABLE and n > _MOST_COMPARED:
        _query_tree(distances, neighbours, checkpoint)
    elif n > 1:
        gaps, rows = np.zeros(n + 1), 1 + PAIRS_PER_SLICE // n
        for first in range(1, n + 1, rows):
            checkpoint()
            compare_pairs(distances, neighbours, first, min(first + rows, n + 1), gaps)
    return neighbours


@kernel
def compare_pairs(
    distances: Distances, neighbours: Ints2D, first: int, stop: int, gaps: Floats
) -> None:
    """Fill the rows `first` to `stop` - 1 of `neighbours`, using `gaps` as scratch space."""
    for customer in range(first, stop):
        nearest, found = neighbours[customer], 0
        for other in range(1, len(gaps)):
            gaps[other] = distance(distances, 0, customer, other)
            if distances.rule == TABLE:
                gaps[other] += distance(distances, 0, other, customer)
            if other != customer and makes_shortlist(nearest, found, gaps, other):
                found = add_to_shortlist(nearest, found, gaps, other)


def _query_tree(distances: Distances, neighbours: Ints2D, checkpoint: Callable[[], None]) -> None:
    from scipy.spatial import KDTree  # Slow to import, and only large instances need it.

    points, count = distances.points[1 : len(neighbours)], neighbours.shape[1]
    if distances.rule == GREAT_CIRCLE:
        points = _on_unit_sphere(points)
    tree, rows = KDTree(points), 1 + PAIRS_PER_SLICE // (10 * count)
    for first in range(0, len(points), rows):
        checkpoint()
        found = tree.query(points[first : first + rows], count + 1)[1]
        # Among customers at one place, a customer need not come first in its own list.
        own = found == np.arange(first, first + len(found))[:, None]
        others = np.argsort(own, axis=1, kind="stable")[:, :count]
        neighbours[1 + first : 1 + first + rows] = 1 + np.take_along_axis(found, others, 1)


@inline
def makes_shortlist(shortlist: Ints, count: int, keys: Floats, item: int) -> bool:
    """Return whether an item belongs on a list of the lowest keys that holds `count` items."""
    return bool(count < len(shortlist) or keys[item] < keys[shortlist[count - 1]])


@inline
def add_to_shortlist(shortlist: Ints, count: int, keys: Floats, item: int) -> int:
    """Insert an item in order of `keys`, and return the new count. A full list drops its last."""
    count = min(count + 1, len(shortlist))
    place = count - 1
    while place > 0 and keys[shortlist[place - 1]] > keys[item]:
        shortlist[place] = shortlist[place - 1]
        place -= 1
    shortlist[place] = item
    return count
