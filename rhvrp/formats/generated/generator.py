"""Seeded instances of every variant, for examples, tests and benchmarks."""

import math

import numpy as np

from rhvrp.formats.limits import MAX_DEPOTS, MAX_TYPES
from rhvrp.memory import Need, needing
from rhvrp.model import MAX_CUSTOMERS, Instance, VehicleType
from rhvrp.model.arrays import BoolArray, FloatArray, number, whole_number

_SIDE = 100
_LARGEST_DEMAND = 30
_FLEET_SLACK = 1.35
"""A limited fleet carries this multiple of the demand, which leaves room for robust plans."""


def generate(
    num_customers: int,
    seed: int = 0,
    *,
    num_types: int = 3,
    num_depots: int = 1,
    route_size: float = 8,
    limited_fleet: bool = False,
    site_dependent: bool = False,
    fixed_costs: bool = True,
    asymmetric: bool = False,
    name: str | None = None,
) -> Instance:
    """An instance in a 100 x 100 square, with half of its customers in clusters.

    Args:
        num_types: sizes of vehicle. Each depot has all of them.
        route_size: the number of average customers that fill a vehicle of the middle size.
        limited_fleet: give each type a count, so that the fleet carries 1.35 times the demand.
        site_dependent: keep the larger sizes away from a quarter of the customers.
        fixed_costs: charge for each vehicle used.
        asymmetric: add a road matrix, on which each direction takes its own detour.
    """
    size = whole_number("num_customers", num_customers, 1, MAX_CUSTOMERS)
    depots = whole_number("num_depots", num_depots, 1, MAX_DEPOTS)
    sizes = whole_number("num_types", num_types, 1, MAX_TYPES // depots)
    rng = np.random.default_rng(whole_number("seed", seed))
    coordinates = np.vstack([_depot_places(depots), _customer_places(size, rng)])
    demand = rng.integers(5, _LARGEST_DEMAND, size, endpoint=True).astype(float)
    capacities = _capacities(sizes, number("route_size", route_size, 1) * demand.mean())
    allowed = _access(size, sizes, rng) if site_dependent else np.ones((size, sizes), dtype=bool)
    counts = _counts(demand, capacities, allowed, depots) if limited_fleet else [None] * sizes
    fleet = [
        _vehicle_type(capacity, capacities[0], count, depot, fixed_costs)
        for depot in range(depots)
        for capacity, count in zip(capacities, counts, strict=True)
    ]
    return Instance(
        demand,
        fleet,
        coordinates=coordinates,
        matrix=_roads(coordinates, rng) if asymmetric else None,
        allowed=np.tile(allowed, depots),
        name=f"generated-{size}-{seed}" if name is None else name,
    )


def _depot_places(count: int) -> FloatArray:
    angles = 2 * np.pi * (np.arange(count) + 0.25) / count
    radius = 0.0 if count == 1 else 0.28 * _SIDE
    places: FloatArray = _SIDE / 2 + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return places.round(1)


def _customer_places(count: int, rng: np.random.Generator) -> FloatArray:
    centres = rng.uniform(0.15 * _SIDE, 0.85 * _SIDE, (2 + round(math.sqrt(count) / 3), 2))
    clustered = rng.choice(centres, count) + rng.normal(0, 0.06 * _SIDE, (count, 2))
    scattered = rng.uniform(0, _SIDE, (count, 2))
    return np.where(rng.random((count, 1)) < 0.5, clustered, scattered).round(1)


def _capacities(sizes: int, middle: float) -> list[float]:
    """Even the smallest vehicle takes the largest customer with half as much again."""
    shares = np.geomspace(0.55, 1.8, sizes) if sizes > 1 else np.ones(1)
    smallest = 1.5 * _LARGEST_DEMAND
    return [max(smallest + 5 * k, 5.0 * round(middle * s / 5)) for k, s in enumerate(shares)]


def _vehicle_type(
    capacity: float, smallest: float, count: int | None, depot: int, fixed_costs: bool
) -> VehicleType:
    """A larger vehicle costs more per distance, but less per unit carried."""
    ratio = capacity / smallest
    fixed_cost = round(40 * ratio**0.9) if fixed_costs else 0
    return VehicleType(capacity, count, fixed_cost, round(ratio**0.45, 2), depot)


def _access(count: int, sizes: int, rng: np.random.Generator) -> BoolArray:
    restricted = rng.integers(0, max(1, sizes - 1), count)
    largest = np.where(rng.random(count) < 0.25, restricted, sizes - 1)
    allowed: BoolArray = np.arange(sizes) <= largest[:, None]
    return allowed


def _counts(
    demand: FloatArray, capacities: list[float], allowed: BoolArray, depots: int
) -> list[int | None]:
    """Each size takes an equal share, or more if some customers allow nothing larger."""
    counts: list[int | None] = []
    carried = 0.0
    for kind, capacity in enumerate(capacities):
        confined = demand[~allowed[:, kind + 1 :].any(axis=1)].sum()
        share = demand.sum() * (kind + 1) / len(capacities)
        missing = _FLEET_SLACK * max(confined, share) - carried
        count = max(1, math.ceil(missing / capacity / depots))
        carried += count * capacity * depots
        counts.append(count)
    return counts


def _roads(coordinates: FloatArray, rng: np.random.Generator) -> FloatArray:
    size = 5 * 8 * len(coordinates) ** 2  # The differences, their squares and the result.
    with needing(f"a road matrix of {len(coordinates):,} places", Need(size, size)):
        straight = np.linalg.norm(coordinates[:, None] - coordinates[None], axis=2)
        roads: FloatArray = np.round(straight * rng.uniform(1.1, 1.4, straight.shape), 2)
    return roads
