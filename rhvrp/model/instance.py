"""One model for every variant of the heterogeneous vehicle routing problem."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError, unknown_name
from rhvrp.model.arrays import BoolArray, FloatArray, float_array, positive_number
from rhvrp.model.distance import RULES
from rhvrp.model.fleet import VehicleType
from rhvrp.model.identity import digest, later_fields, spelled_out

MAX_CUSTOMERS = 50_000
"""The largest size that was measured."""

_ROWS_AT_ONCE = 64

# What every digest covers, in this order. Never add to these: see `rhvrp.model.identity`.
_FIRST_OF_TYPE = ("capacity", "count", "fixed_cost", "cost_per_distance", "depot")
_FIRST = ("demand", "fleet", "coordinates", "matrix", "distance_rule", "allowed")

_NOT_HASHED = ("name", "ids", "regions", "num_depots")
"""Labels, and what follows from the rest."""


class Instance:
    """Customers with nominal demands, a fleet, and the distances between all places.

    Customers are numbered 1..n and vehicle types 1..m. `coordinates` and `matrix` have a row per
    *node*: the depots first, then the customers.

    Args:
        demand: the nominal demand of each customer.
        fleet: the vehicle types.
        coordinates: (x, y) per node, or (longitude, latitude) under `great_circle`.
        matrix: distances from row to column, used instead of the coordinates. It may be
            asymmetric, and may be a stack of one matrix per vehicle type.
        distance_rule: `euclidean`, `rounded`, `rounded_up` or `great_circle`. It reads `matrix`
            on an instance that has one.
        allowed: n x m flags, true where the vehicle type may serve the customer.
        name: a label for output. No solver reads it.
        ids: the user's own name for each node.
        regions: a region's name for each customer.
    """

    def __init__(
        self,
        demand: ArrayLike,
        fleet: Sequence[VehicleType],
        *,
        coordinates: ArrayLike | None = None,
        matrix: ArrayLike | None = None,
        distance_rule: str = "euclidean",
        allowed: ArrayLike | None = None,
        name: str = "",
        ids: Sequence[str] | None = None,
        regions: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.demand = float_array("demand", demand, (None,))
        self.fleet = tuple(fleet)
        self._check_size()
        self.matrix = None if matrix is None else _matrix(matrix, self.num_types)
        self.coordinates = None
        if coordinates is not None:
            rows = None if self.matrix is None else self.matrix.shape[-1]
            self.coordinates = float_array("coordinates", coordinates, (rows, 2), signed=True)
        self.distance_rule = distance_rule if matrix is None else "matrix"
        if matrix is None and distance_rule not in RULES:
            raise unknown_name("distance rule", distance_rule, RULES)
        self.num_depots = self._count_depots()
        self.ids = _labels("ids", ids, self.num_nodes)
        self.regions = _labels("regions", regions, self.num_customers)
        self.allowed = self._access(allowed)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.num_customers} customers, {self.num_types} types>"

    @property
    def num_customers(self) -> int:
        return len(self.demand)

    @property
    def num_types(self) -> int:
        return len(self.fleet)

    @property
    def num_nodes(self) -> int:
        return self.num_depots + self.num_customers

    def node(self, customer: int) -> int:
        """The customer's row in the coordinates and the matrix."""
        return self.num_depots + customer - 1

    def customer_label(self, customer: int) -> str:
        """The user's id for the customer, or else its number."""
        return self.ids[self.node(customer)] if self.ids else str(customer)

    def vehicle_label(self, vehicle_type: int) -> str:
        """The user's name for the vehicle type, or else its number."""
        return self.fleet[vehicle_type - 1].name or str(vehicle_type)

    def scaled(self, capacity_scale: float) -> "Instance":
        """The same instance with every capacity multiplied."""
        scale = positive_number("capacity_scale", capacity_scale)
        other = copy(self)
        other.fleet = tuple(replace(v, capacity=v.capacity * scale) for v in self.fleet)
        return other

    def path_length(self, nodes: Sequence[int], vehicle_type: int) -> float:
        """The distance that a vehicle of this type covers along the nodes."""
        tails, heads = list(nodes[:-1]), list(nodes[1:])
        if self.matrix is not None:
            matrix = self.matrix if self.matrix.ndim == 2 else self.matrix[vehicle_type - 1]
            return float(matrix[tails, heads].sum())
        assert self.coordinates is not None
        legs = RULES[self.distance_rule](self.coordinates[tails], self.coordinates[heads])
        return float(legs.sum())

    def distance_matrices(self, checkpoint: Callable[[], None] = lambda: None) -> FloatArray:
        """A new array with a zero diagonal: 1 x nodes x nodes, or a matrix per vehicle type.

        `checkpoint` is called every few milliseconds, and may raise to give up.
        """
        size = self.num_nodes
        if self.matrix is not None:
            stack = self.matrix.reshape(-1, size, size).copy()
            stack[:, range(size), range(size)] = 0.0
            return stack
        assert self.coordinates is not None
        stack = np.empty((1, size, size))
        for first in range(0, size, _ROWS_AT_ONCE):
            checkpoint()
            rows = slice(first, first + _ROWS_AT_ONCE)
            stack[0, rows] = RULES[self.distance_rule](
                self.coordinates[rows, None], self.coordinates[None]
            )
        return stack

    def digest(self) -> str:
        """A hash of all that affects a plan or its cost; labels are left out.

        It covers every attribute. One that stands for an absent feature must be None.
        """
        values = {k: v for k, v in vars(self).items() if k not in _NOT_HASHED}
        values["fleet"] = [tuple(getattr(v, name) for name in _FIRST_OF_TYPE) for v in self.fleet]
        later = {k: v for k, v in values.items() if k not in _FIRST and v is not None}
        if any(of_types := [later_fields(v, (*_FIRST_OF_TYPE, "name")) for v in self.fleet]):
            later["fleet"] = of_types
        return digest(*(values[name] for name in _FIRST), *(spelled_out(later) if later else ()))

    def _check_size(self) -> None:
        if not 1 <= self.num_customers <= MAX_CUSTOMERS:
            raise InputError(
                f"there are {self.num_customers:,} customers, "
                f"but an instance must have between 1 and {MAX_CUSTOMERS:,}."
            )
        if not self.fleet or not all(isinstance(v, VehicleType) for v in self.fleet):
            raise InputError("the fleet must be a list of one or more VehicleType objects.")

    def _count_depots(self) -> int:
        places = self.coordinates if self.matrix is None else self.matrix.T
        if places is None:
            raise InputError("an instance needs coordinates or a distance matrix.")
        depots = len(places) - self.num_customers
        if depots < 1:
            raise InputError(
                f"there are {len(places)} nodes for {self.num_customers} customers. Give a row for "
                "each depot first, then one for each customer, and no demand for a depot."
            )
        for vehicle_type, vehicle in enumerate(self.fleet, 1):
            if vehicle.depot >= depots:
                raise InputError(
                    f"vehicle type {self.vehicle_label(vehicle_type)} starts at depot "
                    f"{vehicle.depot}, but the depots are rows 0 to {depots - 1}."
                )
        return depots

    def _access(self, allowed: ArrayLike | None) -> BoolArray:
        shape = (self.num_customers, self.num_types)
        flags = np.ones(shape) if allowed is None else float_array("allowed", allowed, shape)
        access: BoolArray = flags > 0
        for index in np.flatnonzero(~access.any(axis=1)):
            raise InputError(
                f"customer {self.customer_label(int(index) + 1)} allows no vehicle type. "
                "Allow at least one."
            )
        access.flags.writeable = False
        return access


def _matrix(values: ArrayLike, num_types: int) -> FloatArray:
    try:
        stacked = np.ndim(values) == 3
    except ValueError:
        stacked = False
    matrix = float_array("matrix", values, (num_types, None, None) if stacked else (None, None))
    if matrix.shape[-1] != matrix.shape[-2]:
        raise InputError(f"matrix has shape {matrix.shape}, but must be square.")
    return matrix


def _labels(name: str, labels: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if labels is not None and len(labels) != count:
        raise InputError(f"{name} has {len(labels)} entries, but must have {count}.")
    return None if labels is None else tuple(map(str, labels))
