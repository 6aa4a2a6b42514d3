"""The paper's benchmark sets, as rules. The default of each `beta` is the paper's value."""

import math
from collections.abc import Callable

import numpy as np

from rhvrp.errors import InputError
from rhvrp.memory import Need, needing
from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray
from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.box import Box, Nominal
from rhvrp.uncertainty.budget import Budget
from rhvrp.uncertainty.cardinality import Cardinality
from rhvrp.uncertainty.discrete import Discrete
from rhvrp.uncertainty.ellipsoid import Ellipsoid
from rhvrp.uncertainty.factor import Factor


def nominal(instance: Instance) -> Nominal:
    return Nominal(instance.demand)


def box(instance: Instance, alpha: float) -> Box:
    return Box((1 + alpha) * instance.demand)


def budget(instance: Instance, alpha: float, beta: float = 0.5) -> Budget:
    """Quadrants meet at the centre of the customers' bounding box; a tie goes east, or north."""
    points, demand = _points(instance, "budget"), instance.demand
    quadrant = (points >= (points.min(axis=0) + points.max(axis=0)) / 2) @ [1, 2]
    return Budget(
        (1 - alpha) * demand,
        (1 + alpha) * demand,
        [np.flatnonzero(quadrant == group) + 1 for group in range(4)],
        (1 + alpha * beta) * np.bincount(quadrant, demand, 4),
        names=("SW", "SE", "NW", "NE"),
    )


def factor(instance: Instance, alpha: float, beta: float = 0.5) -> Factor:
    return Factor(instance.demand, _quadrant_loadings(instance, alpha, "factor"), beta)


def ellipsoid(instance: Instance, alpha: float, beta: float = 0.5) -> Ellipsoid:
    return Ellipsoid(
        instance.demand,
        std=math.sqrt(beta) * alpha * instance.demand,
        loadings=math.sqrt(1 - beta) * _quadrant_loadings(instance, alpha, "ellipsoid"),
    )


def ellipsoid_axis(instance: Instance, alpha: float) -> Ellipsoid:
    return Ellipsoid(instance.demand, std=alpha * instance.demand)


def cardinality(instance: Instance, alpha: float, beta: float = 0.2) -> Cardinality:
    return Cardinality(instance.demand, alpha * instance.demand, beta * instance.num_customers)


def discrete(instance: Instance, alpha: float, beta: float = 0.2, set_seed: int = 0) -> Discrete:
    n, demand = instance.num_customers, instance.demand
    count = math.floor(beta * n + 0.5)
    size = 3 * 8 * count * n  # The draws, the scenarios, and the set's own copy.
    with needing(f"a discrete set of {count:,} scenarios on {n:,} customers", Need(size, size)):
        draws = np.random.default_rng(set_seed).random((count, n))
        return Discrete(np.vstack([demand, demand * (1 + alpha * (2 * draws - 1))]))


def _points(instance: Instance, name: str) -> FloatArray:
    if instance.coordinates is None:
        raise InputError(
            f"the {name} set needs coordinates, but {instance.name or 'the instance'} has "
            "only a distance matrix. Use cardinality, discrete, ellipsoid_axis or box, "
            "or a set of your own."
        )
    return instance.coordinates[instance.num_depots :]


def _quadrant_loadings(instance: Instance, alpha: float, name: str) -> FloatArray:
    """Psi: a customer's deviation, shared by inverse distance among the quadrants' centres."""
    points = _points(instance, name)
    low, high = points.min(axis=0), points.max(axis=0)
    corners = np.array([[x, y] for x in (low[0], high[0]) for y in (low[1], high[1])])
    centres = (corners + (low + high) / 2) / 2
    weight = 1 / np.maximum(np.linalg.norm(points[:, None] - centres, axis=2), 1e-12)
    shares: FloatArray = weight / weight.sum(axis=1, keepdims=True)
    return alpha * instance.demand[:, None] * shares


RULES: dict[str, Callable[..., UncertaintySet]] = {
    rule.__name__: rule
    for rule in (nominal, budget, factor, ellipsoid, ellipsoid_axis, cardinality, discrete, box)
}
SET_NAMES = tuple(RULES)
