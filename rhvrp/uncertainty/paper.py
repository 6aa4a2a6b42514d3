"""The paper's benchmark sets, built from an instance and the two scalars alpha and beta."""

import math
from dataclasses import dataclass

import numpy as np

from rhvrp.errors import InputError, unknown_name
from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray, number, whole_number
from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.box import Box, Nominal
from rhvrp.uncertainty.budget import Budget
from rhvrp.uncertainty.cardinality import Cardinality
from rhvrp.uncertainty.discrete import Discrete
from rhvrp.uncertainty.ellipsoid import Ellipsoid
from rhvrp.uncertainty.factor import Factor

DEFAULT_ALPHA = 0.1
DEFAULT_BETA = {"budget": 0.5, "factor": 0.5, "ellipsoid": 0.5, "cardinality": 0.2, "discrete": 0.2}


def paper_set(
    instance: Instance,
    name: str,
    alpha: float = DEFAULT_ALPHA,
    beta: float | None = None,
    set_seed: int = 0,
) -> UncertaintySet:
    """The named set around the instance's demands.

    `alpha` is the share by which one demand may deviate. `beta` sets how far many may do so
    together, and defaults to the paper's value. `set_seed` draws the discrete set's sample.
    """
    return SetSpec.of(name, alpha, beta, set_seed).build(instance)


@dataclass(frozen=True)
class SetSpec:
    """A named set with just the parameters that it uses, so that equal sets compare equal."""

    name: str
    alpha: float | None
    beta: float | None
    set_seed: int | None

    @classmethod
    def of(
        cls, name: str, alpha: float | None = None, beta: float | None = None, set_seed: int = 0
    ) -> "SetSpec":
        if name not in _BUILDERS:
            raise unknown_name("set", name, _BUILDERS)
        alpha = DEFAULT_ALPHA if alpha is None else number("alpha", alpha, 0, 1)
        beta = DEFAULT_BETA.get(name) if beta is None else number("beta", beta, 0, 1)
        set_seed = whole_number("set_seed", set_seed)
        return cls(
            name,
            None if name == "nominal" else alpha,
            beta if name in DEFAULT_BETA else None,
            set_seed if name == "discrete" else None,
        )

    def build(self, instance: Instance) -> UncertaintySet:
        if instance.coordinates is None and self.name in ("budget", "factor", "ellipsoid"):
            raise InputError(
                f"the {self.name} set needs coordinates, but {instance.name or 'the instance'} has "
                "only a distance matrix. Use cardinality, discrete, ellipsoid_axis or box, "
                "or a set of your own."
            )
        if self.name == "discrete":
            return _discrete(instance, self.alpha or 0.0, self.beta or 0.0, self.set_seed or 0)
        return _BUILDERS[self.name](instance, self.alpha or 0.0, self.beta or 0.0)


def _nominal(instance: Instance, alpha: float, beta: float) -> UncertaintySet:
    return Nominal(instance.demand)


def _box(instance: Instance, alpha: float, beta: float) -> UncertaintySet:
    return Box((1 + alpha) * instance.demand)


def _budget(instance: Instance, alpha: float, beta: float) -> UncertaintySet:
    """Quadrants meet at the centre of the customers' bounding box; a tie goes east, or north."""
    points, demand = _points(instance), instance.demand
    quadrant = (points >= (points.min(axis=0) + points.max(axis=0)) / 2) @ [1, 2]
    return Budget(
        (1 - alpha) * demand,
        (1 + alpha) * demand,
        [np.flatnonzero(quadrant == group) + 1 for group in range(4)],
        (1 + alpha * beta) * np.bincount(quadrant, demand, 4),
        names=("SW", "SE", "NW", "NE"),
    )


def _factor(instance: Instance, alpha: float, beta: float) -> UncertaintySet:
    return Factor(instance.demand, _quadrant_loadings(instance, alpha), beta)


def _ellipsoid(instance: Instance, alpha: float, beta: float) -> UncertaintySet:
    return Ellipsoid(
        instance.demand,
        std=math.sqrt(beta) * alpha * instance.demand,
        loadings=math.sqrt(1 - beta) * _quadrant_loadings(instance, alpha),
    )


def _ellipsoid_axis(instance: Instance, alpha: float, beta: float) -> UncertaintySet:
    return Ellipsoid(instance.demand, std=alpha * instance.demand)


def _cardinality(instance: Instance, alpha: float, beta: float) -> UncertaintySet:
    return Cardinality(instance.demand, alpha * instance.demand, beta * instance.num_customers)


def _discrete(instance: Instance, alpha: float, beta: float, seed: int = 0) -> UncertaintySet:
    n = instance.num_customers
    draws = np.random.default_rng(seed).random((math.floor(beta * n + 0.5), n))
    return Discrete(np.vstack([instance.demand, instance.demand * (1 + alpha * (2 * draws - 1))]))


def _points(instance: Instance) -> FloatArray:
    assert instance.coordinates is not None
    return instance.coordinates[instance.num_depots :]


def _quadrant_loadings(instance: Instance, alpha: float) -> FloatArray:
    """Psi: a customer's deviation, shared by inverse distance among the quadrants' centres."""
    points = _points(instance)
    low, high = points.min(axis=0), points.max(axis=0)
    corners = np.array([[x, y] for x in (low[0], high[0]) for y in (low[1], high[1])])
    centres = (corners + (low + high) / 2) / 2
    weight = 1 / np.maximum(np.linalg.norm(points[:, None] - centres, axis=2), 1e-12)
    shares: FloatArray = weight / weight.sum(axis=1, keepdims=True)
    return alpha * instance.demand[:, None] * shares


_BUILDERS = {
    "nominal": _nominal,
    "budget": _budget,
    "factor": _factor,
    "ellipsoid": _ellipsoid,
    "ellipsoid_axis": _ellipsoid_axis,
    "cardinality": _cardinality,
    "discrete": _discrete,
    "box": _box,
}
SET_NAMES = tuple(_BUILDERS)
