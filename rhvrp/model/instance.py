"""The instance: one model for every variant of the heterogeneous vehicle routing problem."""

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
    node_values,
    number,
    positive_number,
    row_blocks,
    square_matrix,
    whole_number,
)
from rhvrp.model.clock import clock_time, hours_and_minutes
from rhvrp.model.distance import RULES, has_missing_legs
from rhvrp.model.fleet import VehicleType
from rhvrp.model.identity import digest, flatten_for_hash, non_default_fields
from rhvrp.model.plan import Route

MAX_CUSTOMERS = 50_000
"""The most customers that an instance may have, which is the largest size that was measured."""

FEATURES = {
    "time_windows": "time windows",
    "max_duration": "limits on a route's duration",
    "max_distance": "limits on a route's distance",
    "max_stops": "limits on a route's stops",
    "open_routes": "open routes",
    "end_depots": "routes that end at another depot",
    "missing_legs": "legs that do not exist",
    "loads": "further loads",
    "late_legs": "uncertain travel times",
    "vehicle_service": "service times of vehicle types",
    "time_costs": "costs per unit of time",
    "outsourcing": "customers that may be outsourced",
}
"""The rules and costs that an instance may have, each with its wording in a message.

The keys are the names in `Instance.features`. A method lists those that it heeds in
`method(serves=...)`, and is refused an instance with any other.
"""

# Every digest covers these fields, in this order. Never add to them: see `rhvrp.model.identity`.
_FIRST_INSTANCE_FIELDS = ("demand", "fleet", "coordinates", "matrix", "distance_rule", "allowed")
_FIRST_VEHICLE_FIELDS = ("capacity", "count", "fixed_cost", "cost_per_distance", "depot")
# These attributes are labels, or follow from the others.
_NOT_HASHED = (
    "name",
    "ids",
    "regions",
    "labels",
    "clock",
    "load_unit",
    "units",
    "_degrees",
    "_fits_globe",
    "num_depots",
)


class LateLegs(NamedTuple):
    """Uncertain travel times: any `gamma` legs of a route may take 1 + `alpha` times as long."""

    alpha: float
    gamma: int


ON_TIME = LateLegs(0.0, 0)


class Instance:
    """Customers with nominal demands, a fleet, and the distances between all places.

    Customers are numbered 1..n and vehicle types 1..m. A *node* is a depot or a customer. Nodes
    are numbered from 0 with the depots first, and `coordinates` and `matrix` have a row for each.
    A *leg* is the drive from one node to the next.

    Each argument becomes the attribute of the same name, and an array becomes a read-only copy.
    `earliest`, `latest` and `service` then have a value per node, or are None if without effect.

    Args:
        demand: the nominal demand of each customer.
        fleet: the vehicle types.
        coordinates: (x, y) per node, or (longitude, latitude) with `degrees`.
        matrix: the distances from row to column, used instead of the coordinates. The matrix may
            be asymmetric, may break the triangle inequality, and may be a stack of one matrix per
            vehicle type. Infinity marks a leg that does not exist.
        distance_rule: how coordinates give distances: `euclidean`, `rounded`, `rounded_up`,
            `one_decimal_down`, `three_decimals` or `great_circle`. On an instance with a matrix,
            the attribute is "matrix".
        allowed: n x m flags, true where the vehicle type may serve the customer.
        name: the instance's name in output. No solver reads it.
        ids: your own name for each node.
        regions: the name of each customer's region. A fitted budget set has a group per region.
        labels: texts that change no plan, such as addresses: for each heading, a text per node.
        earliest: when service may start, per customer, or per node to give the depots' opening
            times too. A vehicle that comes early waits.
        latest: until when service may start, per customer or per node. Infinity sets no limit.
        service: how long a visit takes: one number, or one per customer.
        times: the travel times, in the form of `matrix`, used instead of distance over speed.
        loads: further loads that are certain, such as volume: for each name, an amount per
            customer. `VehicleType.max_loads` limits them.
        outsourcing_cost: the price of not visiting a customer: one number, or one per customer.
            Infinity means that it must be visited. The attribute is None if all must.
        clock: whether times are minutes from midnight, to be shown as 08:30.
        load_unit: the unit of demands and capacities, such as kg. A history is converted to it.
        units: the other units to show beside figures, under the keys "distance", "cost" and the
            name of each further load, as in {"distance": "km", "cost": "EUR", "volume": "m3"}.
            They convert nothing.
        degrees: whether the coordinates are (longitude, latitude), for maps and GeoJSON. It
            changes no distance, and the rule `great_circle` implies it.

    Attributes:
        num_depots: the number of nodes that come before the customers.
        late_legs: the uncertainty of travel times that `with_late_legs` has set, with its
            `alpha` and `gamma`, or None.

    Raises:
        InputError: if an argument has the wrong shape or range, or contradicts another.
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
        outsourcing_cost: ArrayLike | None = None,
        clock: bool = False,
        load_unit: str = "",
        units: Mapping[str, str] | None = None,
        degrees: bool = False,
    ) -> None:
        # Every attribute that is set here joins the digest, unless `_NOT_HASHED` lists it.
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

        self.ids = None if ids is None else _texts("ids", ids, self.num_nodes)
        self.regions = None if regions is None else _texts("regions", regions, self.num_customers)
        self.labels = {str(k): _texts(k, v, self.num_nodes) for k, v in (labels or {}).items()}

        self.allowed = self._checked_allowed(allowed)
        sizes = self.num_customers, self.num_depots
        self.earliest = node_values("earliest", earliest, 0.0, *sizes)
        self.latest = node_values("latest", latest, np.inf, *sizes)
        self.service = node_values("service", service, 0.0, *sizes)
        self.times = None
        if times is not None:
            self.times = square_matrix("times", times, self.num_types, self.num_nodes)
        self.loads = _checked_loads(loads, self.num_customers)
        self.outsourcing_cost = _checked_outsourcing_cost(outsourcing_cost, self.num_customers)
        self.late_legs: LateLegs | None = None
        self.clock, self.load_unit = bool(clock), str(load_unit)
        self.units = _checked_units(units, ["distance", "cost", *(self.loads or {})])
        self._degrees = bool(degrees) or distance_rule == "great_circle"
        points = self.coordinates
        self._fits_globe = points is not None and bool((np.abs(points) <= (180, 90)).all())
        self._check_windows()
        self._check_fleet()

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.num_customers} customers, {self.num_types} types>"

    @property
    def num_customers(self) -> int:
        """The number of customers, n."""
        return len(self.demand)

    @property
    def num_types(self) -> int:
        """The number of vehicle types, m."""
        return len(self.fleet)

    @property
    def num_nodes(self) -> int:
        """The number of depots and customers together."""
        return self.num_depots + self.num_customers

    @property
    def degrees(self) -> bool:
        """Whether there are coordinates, and they are (longitude, latitude) within 180 and 90."""
        return self._fits_globe and (self._degrees or self.distance_rule == "great_circle")

    @property
    def features(self) -> tuple[str, ...]:
        """The names of the instance's rules and costs, beyond those of the paper's model.

        They are among `time_windows`, `max_duration`, `max_distance`, `max_stops`, `open_routes`,
        `end_depots`, `missing_legs`, `loads`, `late_legs`, `vehicle_service`, `time_costs` and
        `outsourcing`. Late legs and a vehicle's service count only where they can affect a plan.
        """
        present = {"time_windows": self.earliest is not None or self.latest is not None}
        for limit in ("max_duration", "max_distance", "max_stops"):
            present[limit] = any(getattr(vehicle, limit) for vehicle in self.fleet)
        time_limits = present["time_windows"] or present["max_duration"]
        time_costs = any(vehicle.cost_per_time for vehicle in self.fleet)
        has_service = any(vehicle.service for vehicle in self.fleet)
        present |= {
            "open_routes": any(vehicle.end == "none" for vehicle in self.fleet),
            "end_depots": any(isinstance(vehicle.end, int) for vehicle in self.fleet),
            "missing_legs": has_missing_legs(self.matrix) or has_missing_legs(self.times),
            "loads": any(vehicle.max_loads for vehicle in self.fleet),
            "late_legs": time_limits and bool(self.late_legs),
            "vehicle_service": (time_limits or time_costs) and has_service,
            "time_costs": time_costs,
            "outsourcing": self.outsourcing_cost is not None,
        }
        return tuple(feature for feature, found in present.items() if found)

    @property
    def timed(self) -> bool:
        """Whether the instance has any data on time, in which case its routes have schedules."""
        given = (self.earliest, self.latest, self.service, self.times, self.late_legs)
        return any(part is not None for part in given) or any(
            v.speed != 1 or v.service or v.max_duration or v.cost_per_time for v in self.fleet
        )

    @property
    def required(self) -> BoolArray:
        """A flag for each customer, which is true if it cannot be outsourced."""
        if self.outsourcing_cost is None:
            return np.ones(self.num_customers, bool)
        return np.isinf(self.outsourcing_cost)

    def scaled(self, capacity_scale: float) -> "Instance":
        """Return a copy in which every `capacity` is multiplied. `max_loads` stay as they are."""
        scale = positive_number("capacity_scale", capacity_scale)
        other = copy(self)
        other.fleet = tuple(replace(v, capacity=v.capacity * scale) for v in self.fleet)
        return other

    def with_late_legs(self, travel_alpha: float, travel_gamma: int) -> "Instance":
        """Return a copy whose travel times are uncertain, or certain if either argument is 0.

        Each route must then keep its windows and its `max_duration` whichever of its legs are late,
        from one and the same departure. Service times stay certain, and no delay is paid for.

        Args:
            travel_alpha: the share by which a late leg takes longer.
            travel_gamma: how many legs of each route may be late, as a whole number.
        """
        late = LateLegs(
            number("travel_alpha", travel_alpha), whole_number("travel_gamma", travel_gamma)
        )
        other = copy(self)
        other.late_legs = late if late.alpha and late.gamma else None
        return other

    def node(self, customer: int) -> int:
        """Return the customer's node, which is its row in the coordinates and the matrix."""
        return self.num_depots + customer - 1

    def nodes_of(self, route: Route) -> list[int]:
        """Return the route's first depot, its customers' nodes, and its last depot if any."""
        vehicle = self.fleet[route.vehicle_type - 1]
        end = [] if vehicle.end_depot is None else [vehicle.end_depot]
        return [vehicle.depot, *map(self.node, route.customers), *end]

    def windows(
        self, nodes: ArrayLike | None = None, vehicle_type: int | None = None
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return `earliest`, `latest` and `service` as arrays, even where the instance has none.

        They cover all nodes by default. A `vehicle_type` adds its own `service` to each customer's.
        """
        rows = np.arange(self.num_nodes) if nodes is None else np.asarray(nodes, int)
        service = np.zeros(rows.shape) if self.service is None else self.service[rows]
        if vehicle_type is not None and (added := self.fleet[vehicle_type - 1].service):
            service = service + np.where(rows >= self.num_depots, added, 0.0)
        return (
            np.zeros(rows.shape) if self.earliest is None else self.earliest[rows],
            np.full(rows.shape, np.inf) if self.latest is None else self.latest[rows],
            service,
        )

    def leg_lengths(self, tails: ArrayLike, heads: ArrayLike, vehicle_type: int) -> FloatArray:
        """Return the distances from the nodes `tails` to the nodes `heads`, which are broadcast.

        A leg that does not exist is infinitely long.
        """
        ends = np.asarray(tails, int), np.asarray(heads, int)
        if self.matrix is not None:
            lengths: FloatArray = _matrix_of(self.matrix, vehicle_type)[ends]
        else:
            assert self.coordinates is not None
            lengths = RULES[self.distance_rule](*(self.coordinates[nodes] for nodes in ends))
        if self.times is not None:
            missing = np.isinf(_matrix_of(self.times, vehicle_type)[ends])
            lengths = np.where(missing, np.inf, lengths)
        return lengths

    def leg_times(self, tails: ArrayLike, heads: ArrayLike, vehicle_type: int) -> FloatArray:
        """Return the travel times from the nodes `tails` to the nodes `heads`, which are broadcast.

        The times include no service and no delay. A leg that does not exist takes infinitely long.
        """
        lengths = self.leg_lengths(tails, heads, vehicle_type)
        if self.times is None:
            return lengths / self.fleet[vehicle_type - 1].speed
        times = _matrix_of(self.times, vehicle_type)[np.asarray(tails, int), np.asarray(heads, int)]
        return np.where(np.isinf(lengths), np.inf, times)

    def path_length(self, nodes: Sequence[int], vehicle_type: int) -> float:
        """Return the distance that a vehicle of this type covers along the nodes."""
        return float(self.leg_lengths(nodes[:-1], nodes[1:], vehicle_type).sum())

    def distance_matrices(self, checkpoint: Callable[[], None] = lambda: None) -> FloatArray:
        """Return all distances as a new stack of one matrix, or of one matrix per vehicle type.

        The diagonal is zero. Unlike in `leg_lengths`, a leg that only `times` marks as missing has
        its distance. Customer c has the row `node(c)`, and a vehicle type's depot the row `depot`.
        `checkpoint` is called every few milliseconds, and may raise to give up.
        """
        size = self.num_nodes
        if self.matrix is not None:
            stack = self.matrix.reshape(-1, size, size).copy()
            stack[:, range(size), range(size)] = 0.0
            return stack
        assert self.coordinates is not None
        rule, stack = RULES[self.distance_rule], np.empty((1, size, size))
        for rows in row_blocks(size, checkpoint):
            stack[0, rows] = rule(self.coordinates[rows, None], self.coordinates[None])
        return stack

    def customer_label(self, customer: int) -> str:
        """Return the customer's entry in `ids`, or else its number."""
        return self.ids[self.node(customer)] if self.ids else str(customer)

    def vehicle_label(self, vehicle_type: int) -> str:
        """Return the vehicle type's name, or else its number."""
        return self.fleet[vehicle_type - 1].name or str(vehicle_type)

    def node_label(self, node: int) -> str:
        """Return the node's name in a sentence, such as "customer 7", "the depot" or "depot 1"."""
        if node >= self.num_depots:
            return f"customer {self.customer_label(node - self.num_depots + 1)}"
        if self.num_depots == 1:
            return "the depot"
        return f"depot {self.ids[node] if self.ids else node + 1}"

    def time_label(self, time: float) -> str:
        """Format a time as "08:30" if the instance has a `clock`, and else as a number."""
        return clock_time(time) if self.clock else f"{time:.10g}"

    def duration_label(self, duration: float) -> str:
        """Format a duration as "7 h 30 min" if the instance has a `clock`, and else as a number."""
        return hours_and_minutes(duration) if self.clock else f"{duration:.10g}"

    def digest(self) -> str:
        """Return a hash of all that affects a plan or its cost. Names and labels are left out."""
        values = {k: v for k, v in vars(self).items() if k not in _NOT_HASHED}
        values["fleet"] = [
            tuple(getattr(vehicle, name) for name in _FIRST_VEHICLE_FIELDS)
            for vehicle in self.fleet
        ]
        first = [values.pop(name) for name in _FIRST_INSTANCE_FIELDS]
        # Any other attribute is hashed only if it is set: see `rhvrp.model.identity`.
        added = {name: value for name, value in values.items() if value is not None}
        added_to_fleet = [
            non_default_fields(vehicle, (*_FIRST_VEHICLE_FIELDS, "name")) for vehicle in self.fleet
        ]
        if any(added_to_fleet):
            added["fleet"] = added_to_fleet
        return digest(*first, *flatten_for_hash(added)) if added else digest(*first)

    def _check_size(self) -> None:
        if not 1 <= self.num_customers <= MAX_CUSTOMERS:
            raise InputError(
                f"there are {self.num_customers:,} customers, "
                f"but an instance must have between 1 and {MAX_CUSTOMERS:,}."
            )
        if not self.fleet or not all(isinstance(v, VehicleType) for v in self.fleet):
            raise InputError("the fleet must be a list of one or more VehicleType objects.")

    def _count_depots(self) -> int:
        if self.matrix is not None:
            nodes: int = self.matrix.shape[-1]
        elif self.coordinates is not None:
            nodes = len(self.coordinates)
        else:
            raise InputError("an instance needs coordinates or a distance matrix.")
        if nodes <= self.num_customers:
            raise InputError(
                f"there are {nodes} nodes for {self.num_customers} customers. Give a row for "
                "each depot first, then one for each customer, and no demand for a depot."
            )
        return nodes - self.num_customers

    def _checked_allowed(self, allowed: ArrayLike | None) -> BoolArray:
        shape = (self.num_customers, self.num_types)
        given = np.ones(shape) if allowed is None else float_array("allowed", allowed, shape)
        flags: BoolArray = given > 0
        if (unserved := ~flags.any(axis=1)).any():
            raise InputError(
                f"customer {self.customer_label(int(unserved.argmax()) + 1)} allows no vehicle "
                "type. Allow at least one."
            )
        flags.flags.writeable = False
        return flags

    def _check_windows(self) -> None:
        earliest, latest, service = self.windows()
        if (empty := earliest > latest).any():
            node = int(empty.argmax())
            raise InputError(
                f"{self.node_label(node)} opens at {self.time_label(earliest[node])}, "
                f"after it closes at {self.time_label(latest[node])}."
            )
        if (with_service := service[: self.num_depots] > 0).any():
            raise InputError(
                f"{self.node_label(int(with_service.argmax()))} has a service time, which only "
                "customers can have. For time to load, let the depot open that much later."
            )

    def _check_fleet(self) -> None:
        for vehicle_type, vehicle in enumerate(self.fleet, 1):
            who = f"vehicle type {self.vehicle_label(vehicle_type)}"
            for verb, depot in (("starts", vehicle.depot), ("ends", vehicle.end_depot or 0)):
                if depot >= self.num_depots:
                    raise InputError(
                        f"{who} {verb} at depot {depot}, "
                        f"but the depots are rows 0 to {self.num_depots - 1}."
                    )
            if unknown := [name for name in vehicle.max_loads if name not in (self.loads or {})]:
                raise InputError(
                    f"{who} limits {unknown[0]!r}, but `loads` has no load of that name."
                )
            if vehicle.speed != 1 and self.times is not None:
                raise InputError(
                    f"{who} has a speed, but the travel times are given as a matrix. "
                    "Leave out the speed, or give a matrix of times for each type."
                )


def _matrix_of(matrices: FloatArray, vehicle_type: int) -> FloatArray:
    """Return the vehicle type's matrix, given one for all types or a stack of one per type."""
    return matrices if matrices.ndim == 2 else matrices[vehicle_type - 1]


def _checked_loads(
    loads: Mapping[str, ArrayLike] | None, customers: int
) -> dict[str, FloatArray] | None:
    if loads is not None and not isinstance(loads, Mapping):
        raise InputError('loads must map names to amounts, as in {"volume": [2, 1, 4]}.')
    if not loads:
        return None
    return {str(k): float_array(f"loads[{k!r}]", v, (customers,)) for k, v in loads.items()}


def _checked_units(units: Mapping[str, str] | None, quantities: list[str]) -> dict[str, str]:
    if units is not None and not isinstance(units, Mapping):
        raise InputError('units must map quantities to units, as in {"distance": "km"}.')
    given = {str(quantity): str(unit) for quantity, unit in (units or {}).items() if unit}
    if unknown := [quantity for quantity in given if quantity not in quantities]:
        raise unknown_name("key of units", unknown[0], quantities)
    return given


def _checked_outsourcing_cost(values: ArrayLike | None, customers: int) -> FloatArray | None:
    if values is None:
        return None
    given = [values] * customers if np.isscalar(values) else values
    costs = float_array("outsourcing_cost", given, (customers,), infinite=True)  # type: ignore[arg-type]
    return None if np.isinf(costs).all() else costs


def _texts(name: str, given: Sequence[str], count: int) -> tuple[str, ...]:
    if len(given) != count:
        raise InputError(f"{name} has {len(given)} entries, but must have {count}.")
    return tuple(map(str, given))
