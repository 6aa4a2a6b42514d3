"""One model for every variant of the heterogeneous vehicle routing problem."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError, unknown_name
from rhvrp.model.arrays import (
    BoolArray,
    FloatArray,
    float_array,
    number,
    positive_number,
    row_blocks,
    whole_number,
)
from rhvrp.model.clock import clock_time, hours_and_minutes
from rhvrp.model.distance import RULES
from rhvrp.model.fleet import VehicleType
from rhvrp.model.identity import digest, later_fields, spelled_out
from rhvrp.model.instance_data import (
    further_loads,
    has_missing_legs,
    per_node,
    square_matrix,
    texts,
)
from rhvrp.model.plan import Route

MAX_CUSTOMERS = 50_000
"""The largest size that was measured."""

# What every digest covers, in this order. Never add to these: see `rhvrp.model.identity`.
_FIRST_OF_TYPE = ("capacity", "count", "fixed_cost", "cost_per_distance", "depot")
_FIRST = ("demand", "fleet", "coordinates", "matrix", "distance_rule", "allowed")

_NOT_HASHED = ("name", "ids", "regions", "labels", "clock", "load_unit", "num_depots")
"""Labels, and what follows from the rest."""


class LateLegs(NamedTuple):
    """Any `gamma` legs of a route may each take 1 + `alpha` times as long."""

    alpha: float
    gamma: int


class Instance:
    """Customers with nominal demands, a fleet, and the distances between all places.

    Customers are numbered 1..n and vehicle types 1..m. `coordinates` and `matrix` have a row per
    *node*: the depots first, then the customers.

    Args:
        demand: the nominal demand of each customer.
        fleet: the vehicle types.
        coordinates: (x, y) per node, or (longitude, latitude) under `great_circle`.
        matrix: distances from row to column, used instead of the coordinates. It may be
            asymmetric, and may be a stack of one matrix per vehicle type. Infinity marks a leg
            that does not exist.
        distance_rule: `euclidean`, `rounded`, `rounded_up`, `one_decimal_down`, `three_decimals`
            or `great_circle`. It reads `matrix` on an instance that has one.
        allowed: n x m flags, true where the vehicle type may serve the customer.
        earliest: when service may start, per customer, or per node with the depots' opening times.
        latest: until when service may start, likewise. Infinity sets no limit.
        service: how long a visit takes: one number, or one per customer.
        times: travel times in the form of `matrix`, used instead of distance over speed.
        loads: further, certain loads by name, such as volume: an amount per customer.
        clock: whether times are minutes from midnight, to be shown as 08:30.
        load_unit: that of demands and capacities, such as kg. A history is converted to it.
        name: a label for output. No solver reads it.
        ids: the user's own name for each node.
        regions: a region's name for each customer.
        labels: texts that change no plan, such as names and addresses: by heading, one per node.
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
        labels: Mapping[str, Sequence[str]] | None = None,
        earliest: ArrayLike | None = None,
        latest: ArrayLike | None = None,
        service: ArrayLike | None = None,
        times: ArrayLike | None = None,
        loads: Mapping[str, ArrayLike] | None = None,
        clock: bool = False,
        load_unit: str = "",
    ) -> None:
        self.name = name
        self.demand = float_array("demand", demand, (None,))
        self.fleet = tuple(fleet)
        self._check_size()
        self.matrix = None if matrix is None else square_matrix("matrix", matrix, self.num_types)
        self.coordinates = None
        if coordinates is not None:
            rows = None if self.matrix is None else self.matrix.shape[-1]
            self.coordinates = float_array("coordinates", coordinates, (rows, 2), signed=True)
        self.distance_rule = distance_rule if matrix is None else "matrix"
        if matrix is None and distance_rule not in RULES:
            raise unknown_name("distance rule", distance_rule, RULES)
        self.num_depots = self._count_depots()
        self.ids = None if ids is None else texts("ids", ids, self.num_nodes)
        self.regions = None if regions is None else texts("regions", regions, self.num_customers)
        self.labels = {str(k): texts(k, v, self.num_nodes) for k, v in (labels or {}).items()}
        self.allowed = self._access(allowed)
        sizes = self.num_customers, self.num_depots
        self.earliest = per_node("earliest", earliest, 0.0, *sizes)
        self.latest = per_node("latest", latest, np.inf, *sizes)
        self.service = per_node("service", service, 0.0, *sizes)
        self.times = None
        if times is not None:
            self.times = square_matrix("times", times, self.num_types, self.num_nodes)
        self.loads = further_loads(loads, self.num_customers)
        self.late_legs: LateLegs | None = None
        self.clock, self.load_unit = bool(clock), str(load_unit)
        self._check_windows()
        self._check_fleet()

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

    @property
    def features(self) -> tuple[str, ...]:
        """The rules that a plan must keep besides capacities, counts and `allowed`, by name."""
        present = {"time_windows": self.earliest is not None or self.latest is not None}
        for limit in ("max_duration", "max_distance", "max_stops"):
            present[limit] = any(getattr(vehicle, limit) for vehicle in self.fleet)
        time_limits = present["time_windows"] or present["max_duration"]
        present |= {
            "open_routes": any(vehicle.end == "none" for vehicle in self.fleet),
            "end_depots": any(isinstance(vehicle.end, int) for vehicle in self.fleet),
            "missing_legs": has_missing_legs(self.matrix) or has_missing_legs(self.times),
            "loads": any(vehicle.max_loads for vehicle in self.fleet),
            "late_legs": time_limits and bool(self.late_legs),
            "vehicle_service": time_limits and any(vehicle.service for vehicle in self.fleet),
        }
        return tuple(feature for feature, found in present.items() if found)

    @property
    def timed(self) -> bool:
        """Whether it says anything of time, so that its routes have schedules."""
        given = (self.earliest, self.latest, self.service, self.times, self.late_legs)
        return any(part is not None for part in given) or any(
            vehicle.speed != 1 or vehicle.service or vehicle.max_duration for vehicle in self.fleet
        )

    def node(self, customer: int) -> int:
        """The customer's row in the coordinates and the matrix."""
        return self.num_depots + customer - 1

    def nodes_of(self, route: Route) -> list[int]:
        """The route's depot, its customers' nodes, and its last depot unless it is open."""
        vehicle = self.fleet[route.vehicle_type - 1]
        end = [] if vehicle.end_depot is None else [vehicle.end_depot]
        return [vehicle.depot, *map(self.node, route.customers), *end]

    def node_label(self, node: int) -> str:
        """The place in a sentence, such as "customer 7" or "the depot". Both count from 1."""
        if node >= self.num_depots:
            return f"customer {self.customer_label(node - self.num_depots + 1)}"
        return (
            "the depot"
            if self.num_depots == 1
            else f"depot {self.ids[node] if self.ids else node + 1}"
        )

    def time_label(self, time: float) -> str:
        return clock_time(time) if self.clock else f"{time:.10g}"

    def duration_label(self, duration: float) -> str:
        return hours_and_minutes(duration) if self.clock else f"{duration:.10g}"

    def customer_label(self, customer: int) -> str:
        """The user's id for the customer, or else its number."""
        return self.ids[self.node(customer)] if self.ids else str(customer)

    def vehicle_label(self, vehicle_type: int) -> str:
        """The user's name for the vehicle type, or else its number."""
        return self.fleet[vehicle_type - 1].name or str(vehicle_type)

    def scaled(self, capacity_scale: float) -> "Instance":
        """The same instance with every `capacity` multiplied. `max_loads` stay as they are."""
        scale = positive_number("capacity_scale", capacity_scale)
        other = copy(self)
        other.fleet = tuple(replace(v, capacity=v.capacity * scale) for v in self.fleet)
        return other

    def with_late_legs(self, travel_alpha: float, travel_gamma: int) -> "Instance":
        """The same instance, where any gamma legs of a route may take 1 + alpha times as long."""
        late = LateLegs(
            number("travel_alpha", travel_alpha), whole_number("travel_gamma", travel_gamma)
        )
        other = copy(self)
        other.late_legs = late if all(late) else None
        return other

    def windows(
        self, nodes: ArrayLike | None = None, vehicle_type: int | None = None
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return `earliest`, `latest` and `service` of these nodes or of all, with the gaps filled.

        If a vehicle type is given, each customer's service includes that type's own.
        """
        rows = np.arange(self.num_nodes) if nodes is None else np.asarray(nodes, int)
        service = np.zeros(rows.shape) if self.service is None else self.service[rows]
        if vehicle_type is not None and (added := self.fleet[vehicle_type - 1].service):
            service = service + added * (rows >= self.num_depots)
        return (
            np.zeros(rows.shape) if self.earliest is None else self.earliest[rows],
            np.full(rows.shape, np.inf) if self.latest is None else self.latest[rows],
            service,
        )

    def leg_lengths(self, tails: ArrayLike, heads: ArrayLike, vehicle_type: int) -> FloatArray:
        """The distances between nodes, broadcast. A leg that does not exist is infinitely long."""
        ends = np.asarray(tails, int), np.asarray(heads, int)
        if self.matrix is not None:
            lengths: FloatArray = _layer(self.matrix, vehicle_type)[ends]
        else:
            assert self.coordinates is not None
            lengths = RULES[self.distance_rule](*(self.coordinates[nodes] for nodes in ends))
        if self.times is not None:
            lengths = np.where(np.isinf(_layer(self.times, vehicle_type)[ends]), np.inf, lengths)
        return lengths

    def leg_times(self, tails: ArrayLike, heads: ArrayLike, vehicle_type: int) -> FloatArray:
        """Likewise the travel times, without service and with no leg late."""
        lengths = self.leg_lengths(tails, heads, vehicle_type)
        if self.times is None:
            return lengths / self.fleet[vehicle_type - 1].speed
        times = _layer(self.times, vehicle_type)[np.asarray(tails, int), np.asarray(heads, int)]
        return np.where(np.isinf(lengths), np.inf, times)

    def path_length(self, nodes: Sequence[int], vehicle_type: int) -> float:
        """The distance that a vehicle of this type covers along the nodes."""
        return float(self.leg_lengths(nodes[:-1], nodes[1:], vehicle_type).sum())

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
        for rows in row_blocks(size, checkpoint):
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
        return depots

    def _check_fleet(self) -> None:
        for vehicle_type, vehicle in enumerate(self.fleet, 1):
            who = f"vehicle type {self.vehicle_label(vehicle_type)}"
            for verb, depot in (("starts", vehicle.depot), ("ends", vehicle.end_depot or 0)):
                if depot >= self.num_depots:
                    raise InputError(
                        f"{who} {verb} at depot {depot}, "
                        f"but the depots are rows 0 to {self.num_depots - 1}."
                    )
            for name in vehicle.max_loads.keys() - (self.loads or {}).keys():
                raise InputError(f"{who} limits {name!r}, but `loads` has no load of that name.")
            if vehicle.speed != 1 and self.times is not None:
                raise InputError(
                    f"{who} has a speed, but the travel times are given as a matrix. "
                    "Leave out the speed, or give a matrix of times for each type."
                )

    def _check_windows(self) -> None:
        earliest, latest, service = self.windows()
        for node in np.flatnonzero(earliest > latest).tolist():
            raise InputError(
                f"{self.node_label(node)} opens at {self.time_label(earliest[node])}, "
                f"after it closes at {self.time_label(latest[node])}."
            )
        for node in np.flatnonzero(service[: self.num_depots]).tolist():
            raise InputError(
                f"{self.node_label(node)} has a service time, which only customers can have. "
                "For time to load, let the depot open that much later."
            )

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


def _layer(matrix: FloatArray, vehicle_type: int) -> FloatArray:
    return matrix if matrix.ndim == 2 else matrix[vehicle_type - 1]
