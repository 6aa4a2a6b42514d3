"""Proofs that an instance has no plan, which need no search.

There are two kinds. The first compares one customer's demand, or a total, with what the fleet can
carry. The second finds a customer whom no route can reach in time, within its limits, or at all.

The trip to one customer and back is not always the best way to serve it: a matrix may break the
triangle inequality, and many short legs lose less to a few late ones than one long leg does. So
that trip only picks the suspects, and the proof takes shortest paths through the other customers.

Only the customers who cannot be outsourced count, though a path may lead through the others.

Throughout, `access[customer, type]` is true if the customer allows the type and its count is not 0.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from rhvrp.model.arrays import MAX_VALUE, BoolArray, FloatArray
from rhvrp.model.checker import DemandSet
from rhvrp.model.distance import METRIC_RULES
from rhvrp.model.fleet import LOAD_TOLERANCE, fits
from rhvrp.model.instance import ON_TIME, Instance, LateLegs
from rhvrp.model.monitor import LimitError, Monitor

_MOST_SUBFLEETS = 64  # Each costs a worst-case load, and there may be one for every customer.
_MOST_NODES = 3000  # Shortest paths take quadratic time, and a run may have no time limit.
_MOST_LATE_LEGS = 3  # Each costs another pass, and a proof for fewer holds for more too.
_NODES_PER_CHECK = 64  # Between looks at the clock. A smaller instance never runs out of time.


def evident_infeasibility(
    instance: Instance, uncertainty: DemandSet, seconds: float = math.inf
) -> str | None:
    """Return why no plan can exist, if one customer or a total already shows it, and else None.

    A proof that needs shortest paths is given up after so many `seconds`.
    """
    access = instance.allowed & np.array([vehicle.count != 0 for vehicle in instance.fleet])
    return (
        _oversized_customer(instance, uncertainty, access)
        or _excess_demand(instance, uncertainty, access)
        or _excess_further_load(instance, access)
        or _excess_stops(instance)
        or _unreachable_customer(instance, access, seconds)
    )


def _oversized_customer(instance: Instance, demands: DemandSet, access: BoolArray) -> str | None:
    """Name a customer who has no vehicle, or whose demand alone may overload every vehicle."""
    largest = np.where(access, [vehicle.capacity for vehicle in instance.fleet], 0.0).max(axis=1)
    # In a set that is not monotone, the other customers on a route can lower its load.
    relief = np.maximum(-demands.least_gain, 0.0)
    relief_from_others = relief.sum() - relief
    for index in np.flatnonzero(instance.required).tolist():
        demand = demands.most_gain[index]
        customer = instance.customer_label(index + 1)
        if not access[index].any():
            return f"customer {customer} allows only vehicle types of which the fleet has none"
        if not fits(demand - relief_from_others[index], largest[index]):
            return (
                f"customer {customer} may demand {demand:.10g}, "
                f"but the largest vehicle that can serve it carries {largest[index]:.10g}"
            )
    return None


def _excess_demand(instance: Instance, demands: DemandSet, access: BoolArray) -> str | None:
    """Name a total demand above what the fleet carries, or the only types that may serve it."""
    supply = np.array(
        [math.inf if v.count is None else v.count * v.capacity for v in instance.fleet]
    )
    required = instance.required
    # In a set that is not monotone, further customers can lower a total, so it must be of all.
    subfleets = [access.any(axis=0)] if demands.monotone or required.all() else []
    if demands.monotone:
        subfleets += list(np.unique(access[required], axis=0)[:_MOST_SUBFLEETS])
    for types in subfleets:
        confined = np.flatnonzero(required & ~access[:, ~types].any(axis=1)) + 1
        capacity = float(supply[types].sum())
        if capacity < math.inf and not fits(demand := demands.worst_case_load(confined), capacity):
            who = _all_required(instance)
            if len(confined) < required.sum():
                names = ", ".join(instance.vehicle_label(int(k) + 1) for k in np.flatnonzero(types))
                who = f"the customers who allow only vehicle types {names}"
            scale = math.ceil(demand / capacity * 1e4 - 1e-6) / 1e4
            return (
                f"{who} may demand {demand:.10g} in all, but their fleet carries {capacity:.10g}; "
                f"capacities would have to be scaled by at least {scale:g}"
            )
    return None


def _excess_further_load(instance: Instance, access: BoolArray) -> str | None:
    """Name a further load, such as volume, of which one customer or all of them need too much."""
    for name, load in (instance.loads or {}).items():
        amounts = load * instance.required
        limits = [vehicle.max_loads.get(name, math.inf) for vehicle in instance.fleet]
        largest = np.where(access, limits, 0.0).max(axis=1)
        for index, amount in enumerate(amounts):
            if not fits(amount, largest[index]):
                return (
                    f"customer {instance.customer_label(index + 1)} needs {amount:.10g} of {name}, "
                    f"but the largest vehicle that can serve it carries {largest[index]:.10g}"
                )
        if not fits(total := math.fsum(amounts), supply := _fleet_total(instance, limits)):
            who = _all_required(instance)
            return f"{who} need {total:.10g} of {name}, but the fleet carries {supply:.10g}"
    return None


def _excess_stops(instance: Instance) -> str | None:
    most = _fleet_total(instance, [vehicle.max_stops or math.inf for vehicle in instance.fleet])
    if most >= (count := instance.required.sum()):
        return None
    return f"there are {count} customers to visit, but max_stops lets the fleet serve {most:g}"


def _all_required(instance: Instance) -> str:
    return "the customers" if instance.required.all() else "the customers who must be visited"


def _fleet_total(instance: Instance, limits: Sequence[float]) -> float:
    """Return the sum of a limit over all vehicles, given its value for each type."""
    counts = [math.inf if vehicle.count is None else vehicle.count for vehicle in instance.fleet]
    pairs = zip(counts, limits, strict=True)
    return math.fsum(count * limit for count, limit in pairs if count and limit)  # 0 * inf is nan.


_Reasons = dict[int, dict[str, int]]
"""For each customer who cannot be served: each reason, and the first vehicle type that has it."""


def _unreachable_customer(instance: Instance, access: BoolArray, seconds: float) -> str | None:
    """Name the first customer whom no route can reach within its limits of length and time."""
    if not instance.features:
        return None
    clock = Monitor(seconds)
    reasons = _unreachable(instance, access, instance.required, None)
    direct_is_best = (
        instance.distance_rule in METRIC_RULES and instance.times is None and not instance.late_legs
    )
    if reasons and not direct_is_best:
        if instance.num_nodes > _MOST_NODES:
            return None
        suspects = np.isin(np.arange(1, instance.num_customers + 1), list(reasons))
        try:
            reasons = _unreachable(instance, access, suspects, clock)
        except LimitError:
            return None
    if not reasons:
        return None
    customer = min(reasons)
    reason, vehicle_type = next(iter(reasons[customer].items()))
    if len(reasons[customer]) > 1:
        reason += f" (type {instance.vehicle_label(vehicle_type)}; no other can serve it either)"
    return f"customer {instance.customer_label(customer)} {reason}"


def _unreachable(
    instance: Instance, access: BoolArray, suspects: BoolArray, clock: Monitor | None
) -> _Reasons:
    """Return the suspects whom no vehicle type can serve, with the reasons.

    With a clock, paths may lead through other customers. Without one, only direct legs are tried.
    """
    unserved = suspects.copy()
    reasons: _Reasons = {}
    for vehicle_type, passable in enumerate(access.T, 1):
        targets = passable & unserved
        if targets.any():
            unserved &= ~targets
            paths = _ShortestPaths(instance, vehicle_type, passable, targets, clock)
            for node, reason in paths.faults():
                customer = node - instance.num_depots + 1
                unserved[customer - 1] = True
                reasons.setdefault(customer, {}).setdefault(reason, vehicle_type)
    return {customer: reasons[customer] for customer in (np.flatnonzero(unserved) + 1).tolist()}


_Legs = Callable[..., FloatArray]
"""A function that gives the lengths or the times of legs."""


class _ShortestPaths:
    """The best paths of one vehicle type from its depot to each customer, and on to its end.

    Args:
        passable: flags for the customers that the type may visit.
        targets: flags for the customers to test.
        clock: the limit on the search for paths, or None to try only the direct legs.
    """

    def __init__(
        self,
        instance: Instance,
        vehicle_type: int,
        passable: BoolArray,
        targets: BoolArray,
        clock: Monitor | None,
    ) -> None:
        self.instance, self.vehicle_type, self.clock = instance, vehicle_type, clock
        self.vehicle = instance.fleet[vehicle_type - 1]
        self.passable = np.pad(passable, (instance.num_depots, 0))
        self.targets = np.pad(targets, (instance.num_depots, 0))
        alpha, gamma = instance.late_legs or ON_TIME
        self.late = LateLegs(alpha, min(gamma, _MOST_LATE_LEGS))
        self.if_late = " if legs are late" if instance.late_legs else ""

    def faults(self) -> Iterator[tuple[int, str]]:
        """Yield the node of each target whom even the best paths fail, with the first reason."""
        yield from self._length_faults()
        if "time_windows" in self.instance.features:
            yield from self._window_faults()
        if self.vehicle.max_duration:
            yield from self._duration_faults(self.vehicle.max_duration)

    def _failing(self, broken: BoolArray) -> list[int]:
        """Return the targets that are flagged as `broken`, and take them out of `targets`."""
        nodes = np.flatnonzero(broken & self.targets)
        self.targets[nodes] = False
        return nodes.tolist()

    def _length_faults(self) -> Iterator[tuple[int, str]]:
        zeros = np.zeros(self.instance.num_nodes)
        (there,), (back,) = self._both_ways(self.instance.leg_lengths, zeros, zeros, zeros, ON_TIME)
        for node in self._failing(np.isinf(there)):
            yield node, "cannot be reached: no legs lead there from the depot"
        for node in self._failing(np.isinf(back)):
            yield node, "cannot be left: no legs lead from there to the depot"
        length, limit = there + back, self.vehicle.max_distance or math.inf
        text = "needs a route of {:.10g} or longer, but max_distance is {:.10g}"
        for node in self._failing(_exceeds(length, limit)):
            yield node, text.format(length[node], limit)

    def _window_faults(self) -> Iterator[tuple[int, str]]:
        earliest, latest, service = self.instance.windows(vehicle_type=self.vehicle_type)
        closing = np.minimum(latest * (1 + LOAD_TOLERANCE), 10 * MAX_VALUE)
        # The backward pass negates all times, which turns the latest start into an earliest finish.
        finish, negated_latest_start = self._both_ways(
            self.instance.leg_times, earliest, -closing - service, service, self.late
        )
        start, latest_start = finish - service, -negated_latest_start
        for node in self._failing(_exceeds(start[-1], closing)):
            closes, soonest = map(self.instance.time_label, (latest[node], start[-1, node]))
            yield node, f"closes at {closes}, but cannot be reached before {soonest}{self.if_late}"
        # The reversed rows pair g late legs on the way there with the remaining ones on the way on.
        reason = f"cannot be served in time to reach the depot before it closes{self.if_late}"
        for node in self._failing(np.logical_or.reduce(_exceeds(start, latest_start[::-1]))):
            yield node, reason

    def _duration_faults(self, limit: float) -> Iterator[tuple[int, str]]:
        _, _, service = self.instance.windows(vehicle_type=self.vehicle_type)
        zeros = np.zeros(len(service))
        there, back = self._both_ways(self.instance.leg_times, zeros, zeros, service, self.late)
        duration = (there + back[::-1]).max(axis=0) - service  # Both ways include the service.
        for node in self._failing(_exceeds(duration, limit)):
            least, most = map(self.instance.duration_label, (duration[node], limit))
            reason = f"needs a route of {least} or longer{self.if_late}, but max_duration is {most}"
            yield node, reason

    def _both_ways(
        self,
        legs: _Legs,
        opens_forward: FloatArray,
        opens_backward: FloatArray,
        service: FloatArray,
        late: LateLegs,
    ) -> tuple[FloatArray, FloatArray]:
        """Return `_earliest_finish` forward from the first depot, and backward from the last."""
        vehicle, nodes = self.vehicle, np.arange(len(service))
        legs = partial(legs, vehicle_type=self.vehicle_type)
        forward = self._earliest_finish(
            lambda node: legs(node, nodes), vehicle.depot, opens_forward, service, late
        )
        if vehicle.end_depot is None:
            return forward, np.broadcast_to(opens_backward + service, forward.shape)
        return forward, self._earliest_finish(
            lambda node: legs(nodes, node), vehicle.end_depot, opens_backward, service, late
        )

    def _earliest_finish(
        self, legs_from: _Legs, source: int, opens: FloatArray, service: FloatArray, late: LateLegs
    ) -> FloatArray:
        """Return a lower bound on when each node can be left, by Dijkstra's algorithm.

        The result has a column per node. Row g is for the worst case with g late legs.
        """
        finish = np.full((late.gamma + 1, len(service)), np.inf)
        finish[:, source] = opens[source]
        for row, times in enumerate(finish):
            unsettled, node = self.passable.copy(), source
            while times[node] < np.inf and unsettled.any():
                legs = legs_from(node)
                arrival = times[node] + legs
                if row:
                    arrival = np.maximum(arrival, finish[row - 1, node] + (1 + late.alpha) * legs)
                np.minimum(times, np.maximum(arrival, opens) + service, out=times, where=unsettled)
                if self.clock is None:
                    break
                if (node + 1) % _NODES_PER_CHECK == 0:
                    self.clock.checkpoint()
                node = int(np.flatnonzero(unsettled)[times[unsettled].argmin()])
                unsettled[node] = False
        return finish


def _exceeds(values: FloatArray, limits: FloatArray | float) -> BoolArray:
    """Flag the values above their limits by twice the checker's tolerance, beyond any rounding."""
    return values > limits * (1 + 2 * LOAD_TOLERANCE)
