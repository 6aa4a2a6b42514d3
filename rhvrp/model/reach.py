"""Customers whom no route can serve in time, within its limits, or at all.

The trip to one customer and back is not always the best way to serve it: a matrix may break the
triangle inequality, and many short legs lose less to a few late ones than one long leg does. So
that trip only picks the suspects. The proof takes shortest paths through the other customers.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from rhvrp.model.arrays import LARGEST, BoolArray, FloatArray
from rhvrp.model.distance import METRIC_RULES
from rhvrp.model.fleet import LOAD_TOLERANCE
from rhvrp.model.instance import Instance, LateLegs
from rhvrp.model.monitor import LimitError, Monitor

_MOST_NODES = 3000  # Shortest paths take quadratic time, and a run may have no time limit.
_MOST_LATE_LEGS = 3  # Fewer late legs are a relaxation, and each costs another pass.
_NODES_PER_CHECK = 64  # The clock is read once in so many nodes, so a small proof always ends.
_ON_TIME = LateLegs(0.0, 0)

_Legs = Callable[..., FloatArray]


def out_of_reach(instance: Instance, access: BoolArray, seconds: float) -> str | None:
    """Return a sentence on the first such customer, if one is found within so many seconds.

    `access` flags the types that may serve each customer.
    """
    if not instance.features:
        return None
    clock = Monitor(seconds)
    suspects = _unserved(instance, access, np.ones(instance.num_customers, bool), None)
    metric = instance.distance_rule in METRIC_RULES and instance.times is None
    if not suspects or (metric and instance.late_legs is None):
        return _sentence(instance, suspects)
    if instance.num_nodes <= _MOST_NODES:
        flags = np.isin(np.arange(1, instance.num_customers + 1), list(suspects))
        with suppress(LimitError):
            return _sentence(instance, _unserved(instance, access, flags, clock))
    return None


def _unserved(
    instance: Instance, access: BoolArray, suspects: BoolArray, clock: Monitor | None
) -> dict[int, dict[str, int]]:
    """Return the suspects whom no type can serve, with each reason and the first type that has it.

    With a clock, paths may lead through other customers. Without one, only direct legs are tried.
    """
    unserved = suspects.copy()
    reasons: dict[int, dict[str, int]] = {}
    for vehicle_type, passable in enumerate(access.T, 1):
        wanted = passable & unserved
        if wanted.any():
            unserved &= ~wanted
            paths = _Paths(instance, vehicle_type, passable, wanted, clock)
            for customer, reason in paths.faults().items():
                unserved[customer - 1] = True
                reasons.setdefault(customer, {}).setdefault(reason, vehicle_type)
    return {customer: reasons[customer] for customer in (np.flatnonzero(unserved) + 1).tolist()}


def _sentence(instance: Instance, unserved: dict[int, dict[str, int]]) -> str | None:
    if not unserved:
        return None
    customer = min(unserved)
    reason, vehicle_type = next(iter(unserved[customer].items()))
    if len(unserved[customer]) > 1:
        reason += f" (type {instance.vehicle_label(vehicle_type)}; no other can serve it either)"
    return f"customer {instance.customer_label(customer)} {reason}"


@dataclass(frozen=True)
class _Paths:
    """The best ways for one vehicle type from its depot to the `wanted` customers, and onward."""

    instance: Instance
    vehicle_type: int
    passable: BoolArray
    wanted: BoolArray
    clock: Monitor | None

    def faults(self) -> dict[int, str]:
        """Return the first rule that rules out each of the wanted customers, if any does."""
        found: dict[int, str] = {}
        for broken, reason in (*self._by_length(), *self._by_time()):
            for index in np.flatnonzero(broken[self.instance.num_depots :] & self.wanted).tolist():
                found.setdefault(index + 1, reason(self.instance.node(index + 1)))
        return found

    def _by_length(self) -> Iterator[tuple[BoolArray, Callable[[int], str]]]:
        nothing = np.zeros(self.instance.num_nodes)
        there, back = self._both_ways(
            self.instance.leg_lengths, nothing, nothing, nothing, _ON_TIME
        )
        length, limit = there[0] + back[0], self.instance.fleet[self.vehicle_type - 1].max_distance
        yield np.isinf(there[0]), lambda _: "cannot be reached: no legs lead there from the depot"
        yield np.isinf(back[0]), lambda _: "cannot be left: no legs lead from there to the depot"
        if limit is not None:
            text = "needs a route of {:.10g} or longer, but max_distance is {:.10g}"
            yield _above(length, limit), lambda node: text.format(length[node], limit)

    def _by_time(self) -> Iterator[tuple[BoolArray, Callable[[int], str]]]:
        instance, vehicle = self.instance, self.instance.fleet[self.vehicle_type - 1]
        earliest, latest, service = instance.windows(vehicle_type=self.vehicle_type)
        alpha, gamma = instance.late_legs or _ON_TIME
        late = LateLegs(alpha, min(gamma, _MOST_LATE_LEGS))
        when = " if legs are late" if instance.late_legs else ""
        if "time_windows" in instance.features:
            closing = np.minimum(latest * (1 + LOAD_TOLERANCE), 10 * LARGEST)
            done, due = self._both_ways(
                instance.leg_times, earliest, -closing - service, service, late
            )
            start, shown = done - service, instance.time_label
            text = "closes at {}, but cannot be reached before {}" + when
            yield (
                _above(start[-1], closing),
                lambda node: text.format(shown(latest[node]), shown(start[-1, node])),
            )
            yield (
                np.logical_or.reduce(_above(start, -due[::-1])),
                lambda _: f"cannot be served in time to reach the depot before it closes{when}",
            )
        if (limit := vehicle.max_duration) is not None:
            there, back = self._both_ways(
                instance.leg_times, 0 * service, 0 * service, service, late
            )
            least, span = (there + back[::-1]).max(axis=0) - service, instance.duration_label
            needs = "needs a route of {} or longer" + when + ", but max_duration is {}"
            yield _above(least, limit), lambda node: needs.format(span(least[node]), span(limit))

    def _both_ways(
        self, legs: _Legs, out: FloatArray, home: FloatArray, stay: FloatArray, late: LateLegs
    ) -> tuple[FloatArray, FloatArray]:
        """`_soonest` from the depot with the floor `out`, and back from the end with `home`."""
        vehicle, nodes = self.instance.fleet[self.vehicle_type - 1], np.arange(len(stay))
        legs = partial(legs, vehicle_type=self.vehicle_type)
        there = self._soonest(lambda node: legs(node, nodes), vehicle.depot, out, stay, late)
        if vehicle.end_depot is None:
            return there, np.broadcast_to(home + stay, there.shape)
        return there, self._soonest(
            lambda node: legs(nodes, node), vehicle.end_depot, home, stay, late
        )

    def _soonest(
        self, legs: _Legs, source: int, floor: FloatArray, stay: FloatArray, late: LateLegs
    ) -> FloatArray:
        """Row g bounds from below when each node can be left, at worst, with g late legs."""
        done = np.full((late.gamma + 1, len(stay)), np.inf)
        done[:, source] = floor[source]
        for row, times in enumerate(done):
            unsettled, node = np.pad(self.passable, (self.instance.num_depots, 0)), source
            while times[node] < np.inf and unsettled.any():
                leg = legs(node)
                arrival = times[node] + leg
                if row:
                    arrival = np.maximum(arrival, done[row - 1, node] + (1 + late.alpha) * leg)
                np.minimum(times, np.maximum(arrival, floor) + stay, out=times, where=unsettled)
                if self.clock is None:
                    break
                if (node + 1) % _NODES_PER_CHECK == 0:
                    self.clock.checkpoint()
                node = int(np.flatnonzero(unsettled)[times[unsettled].argmin()])
                unsettled[node] = False
        return done


def _above(values: FloatArray, limits: FloatArray | float) -> BoolArray:
    """With twice the checker's tolerance, so that rounding proves nothing."""
    return values > limits * (1 + 2 * LOAD_TOLERANCE)
