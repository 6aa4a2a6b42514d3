"""The limits that depend on the order of a route: time windows, duration and distance.

`Timing` holds these limits for the kernels, and `extend_times` is their resource extension
function. `Timetable` builds a vehicle type's `Timing` in both directions, and finds the arcs that
the limits rule out. It widens each limit by what rounding can add, so that no route is lost that
the checker accepts.

A path's *times* are a vector in which less is always better. With at most gamma late legs, it has:

- the worst start of its last service with 0 to gamma late legs, if it leaves when the depot opens;
- if it may have to wait and its duration is limited: the same starts without any waiting, counted
  from the departure, followed by one entry that is the negative of its latest departure;
- the *amounts* that simply add up along its legs, such as the distance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.costs import depot_and_customers, driving_and_service, shortest_paths
from rhvrp.bounds.fleet import LoadModel
from rhvrp.bounds.formulation import Columns
from rhvrp.jit import Flags, Floats, Floats2D, Floats3D, Ints2D, inline, kernel, struct
from rhvrp.model import LOAD_TOLERANCE, Instance
from rhvrp.model.arrays import BoolArray, FloatArray

_ON_TIME, _LATE, _FIRST_AMOUNT = range(3)  # The indices along the last axis of `Timing.legs`.
_ORDERED_FEATURES = {"time_windows", "max_duration", "max_distance"}
_ROUNDING = 1e-15  # A few units in the last place, for each leg of a route.

# Progress is measured in time unless the day has room for this many times more stops than the
# vehicle has. Windows cut a route much shorter than the length of the day suggests.
_PREFERENCE_FOR_TIME = 3.0
_MOST_VISITS = 8  # To each customer, by a path of the shortest legs. More would slow a labelling.


def order_matters(instance: Instance) -> bool:
    """Return whether a route may break a limit that the same customers keep in another order."""
    return not _ORDERED_FEATURES.isdisjoint(instance.features)


@struct
class Timing:
    """The limits of one vehicle type in one direction. In the arrays, node 0 is the route's end.

    Attributes:
        legs: tails x heads x figures: the time when on time, the time when late, and the amounts.
            The times include the service at the tail.
        opens, closes: the windows without a tolerance, from which the departure is planned.
        latest_start, max_duration, max_amounts: the most with which a path at each node can still
            reach the end.
        initial: the times of an empty path.
        num_starts: how many of the times are starts of service, which is gamma + 1.
        first_amount: the index of the first amount among the times.
        progress_from, progress_to: the range of the times that `progress` adds up.
        progress_origin, progress_rate: what `progress` takes off each, and multiplies the sum by.
    """

    legs: Floats3D
    opens: Floats
    closes: Floats
    latest_start: Floats
    max_duration: Floats
    max_amounts: Floats2D
    initial: Floats
    num_starts: int
    first_amount: int
    progress_from: int = 0
    progress_to: int = 0
    progress_origin: float = 0.0
    progress_rate: float = 0.0

    def accepts(self, routes: Columns) -> BoolArray:
        """Return which of the routes keep these limits."""
        flags = np.zeros(len(routes), bool)
        _flag_accepted(self, routes.stops, np.empty((2, len(self.initial))), flags)
        return flags

    def ranges(self) -> list[float]:
        """Return about how far each of a path's times can get from its `initial` value."""
        day = [float(self.latest_start[0] - first) for first in self.initial[:1]]
        return day * self.first_amount + self.max_amounts[:1].ravel().tolist()

    def least_progress(self) -> FloatArray:
        """Return tails x heads: the least `progress` along each arc that joins two customers."""
        legs = self.legs[..., -1 if self.progress_from else _ON_TIME]
        rate, margin = self._rate_and_margin()
        least: FloatArray = np.where(legs < math.inf, legs, 0.0) * rate - margin
        return least

    def progress_windows(self) -> tuple[FloatArray, FloatArray]:
        """Return the least and the most `progress` of a path at each customer."""
        (rate, margin), origin = self._rate_and_margin(), self.progress_origin
        if self.progress_from or not rate:
            return np.zeros(len(self.opens)), np.ones(len(self.opens))
        return rate * (self.opens - origin) - margin, rate * (self.latest_start - origin) + margin

    def _rate_and_margin(self) -> tuple[float, float]:
        """Return the progress per unit of its resource, and the most that rounding can change."""
        count = self.progress_to - self.progress_from
        rate = count * self.progress_rate
        return rate, 1e-9 + _ROUNDING * count * abs(self.progress_origin) * rate


NO_TIMING = Timing(
    legs=np.zeros((0, 0, 0)),
    opens=np.zeros(0),
    closes=np.zeros(0),
    latest_start=np.zeros(0),
    max_duration=np.zeros(0),
    max_amounts=np.zeros((0, 0)),
    initial=np.zeros(0),
    num_starts=0,
    first_amount=0,
)
"""The placeholder for a problem without such limits, whose paths have no times."""


@inline
def extend_times(timing: Timing, times: Floats2D, old: int, new: int, tail: int, head: int) -> bool:
    """Extend row `old` along an arc into row `new`, and return whether it keeps the limits."""
    on_time, late = timing.legs[tail, head, _ON_TIME], timing.legs[tail, head, _LATE]
    start = times[new, 0] = max(times[old, 0] + on_time, timing.opens[head])
    for late_legs in range(1, timing.num_starts):
        start = max(times[old, late_legs] + on_time, times[old, late_legs - 1] + late, start)
        times[new, late_legs] = start
    if start > timing.latest_start[head] or not _add_amounts(timing, times, old, new, tail, head):
        return False
    no_duration = timing.first_amount == timing.num_starts
    return no_duration or _add_duration(timing, times, old, new, tail, head)


@inline
def _add_amounts(timing: Timing, times: Floats2D, old: int, new: int, tail: int, head: int) -> bool:
    for amount in range(timing.max_amounts.shape[1]):
        index = timing.first_amount + amount
        times[new, index] = times[old, index] + timing.legs[tail, head, _FIRST_AMOUNT + amount]
        if times[new, index] > timing.max_amounts[head, amount]:
            return False
    return True


@inline
def _add_duration(
    timing: Timing, times: Floats2D, old: int, new: int, tail: int, head: int
) -> bool:
    """Extend the times without waiting and the departure, once row `new` has its starts."""
    on_time, late = timing.legs[tail, head, _ON_TIME], timing.legs[tail, head, _LATE]
    first, last = timing.num_starts, timing.first_amount - 1
    busy = times[new, first] = times[old, first] + on_time
    for index in range(first + 1, last):
        busy = times[new, index] = max(times[old, index] + on_time, times[old, index - 1] + late)
    departure = max(min(-times[old, last], timing.closes[head] - busy), timing.initial[0])
    times[new, last] = -departure
    with_waits = times[new, first - 1] - departure
    return bool(max(busy, with_waits) <= timing.max_duration[head])


@inline
def no_later(times: Floats2D, row: int, other: int) -> bool:
    """Return whether the path of `row` keeps the limits with every completion that `other` does."""
    for index in range(times.shape[1]):  # noqa: SIM110  A kernel has no generators.
        if times[row, index] > times[other, index]:
            return False
    return True


@inline
def progress(timing: Timing, times: Floats2D, row: int) -> float:
    """Return how far a path has come, from 0 to 1, in the resource that is likely to end it.

    Where a route is cut at a customer, the progress of its two parts adds up to at most 1.
    """
    total = 0.0
    for index in range(timing.progress_from, timing.progress_to):
        total += times[row, index] - timing.progress_origin
    return min(max(total * timing.progress_rate, 0.0), 1.0)


@kernel
def _flag_accepted(timing: Timing, stops: Ints2D, times: Floats2D, flags: Flags) -> None:
    for route in range(len(stops)):
        for index in range(len(timing.initial)):
            times[0, index] = timing.initial[index]
        for position in range(1, stops.shape[1]):
            tail, head = stops[route, position - 1], stops[route, position]
            flags[route] = extend_times(timing, times, 1 - position % 2, position % 2, tail, head)
            if head == 0 or not flags[route]:
                break


class _Windows(NamedTuple):
    """The customers' time windows. Entry 0 is the departure's, and `end` is the last depot's."""

    opens: FloatArray
    closes: FloatArray
    end: tuple[float, float]

    @property
    def last_opening(self) -> float:
        """The time at which the last window opens. No route gains by leaving later."""
        return max(float(self.opens.max()), self.end[0])

    def mirrored(self) -> "_Windows":
        """Return the windows of a route that is driven backwards, with the clock reversed."""
        opens, closes = -self.closes, -self.opens
        opens[0], closes[0] = -self.end[1], -self.end[0]
        return _Windows(opens, closes, (-self.closes[0], -self.opens[0]))

    def closing_by(self, horizon: float, factor: float = 1.0) -> "_Windows":
        """Return the windows with each end multiplied by the factor, and cut at the horizon."""
        closes = np.minimum(factor * self.closes, horizon)
        return _Windows(self.opens, closes, (self.end[0], min(factor * self.end[1], horizon)))


class Timetable:
    """The limits on time and distance of one vehicle type.

    Attributes:
        forward: accepts every route that the checker does, and others only within rounding.
        backward: accepts the reverse of each such route.
        strict: accepts only routes that the checker does.
        arcs: the arcs that a route within the limits may use.
    """

    def __init__(
        self,
        instance: Instance,
        vehicle_type: int,
        model: LoadModel,
        distances: FloatArray,
        checkpoint: Callable[[], None],
    ) -> None:
        """Build the limits from the type's distances, which are infinite where it may not go."""
        self._instance, self._checkpoint = instance, checkpoint
        self._vehicle_type, self._vehicle = vehicle_type, instance.fleet[vehicle_type]
        self._rounding = _ROUNDING * (instance.num_customers + 10)
        self._widening = (1 + LOAD_TOLERANCE) * (1 + self._rounding)
        self._most_legs = model.most_stops + 1
        arcs = distances < math.inf
        times, self._num_starts = self._leg_times(distances)
        checkpoint()
        amounts, limits = [], []
        if self._vehicle.max_distance:
            amounts, limits = [distances], [self._vehicle.max_distance * self._widening]
        legs = np.ascontiguousarray(np.stack([*times, *amounts], axis=-1))
        legs[~arcs] = np.inf
        self._build_both_directions(legs, np.array(limits))
        self.arcs = arcs & self._arcs_within_limits()
        checkpoint()
        self._choose_progress(model.tightest.shares)

        # The forward limits are one rounding margin too wide, and the strict ones two too narrow.
        factor, slack = 1 - 3 * self._rounding, 3 * self._slack
        self.strict = replace(
            self.forward,
            latest_start=self.forward.latest_start * factor - slack,
            max_duration=self.forward.max_duration - slack,
            max_amounts=self.forward.max_amounts * factor,
        )

    @property
    def time_ends_paths(self) -> bool:
        """Whether progress is measured in time, and leaves no room for endless cycles."""
        least = self.forward.least_progress()[1:, 1:].min(where=self.arcs[1:, 1:], initial=1.0)
        return self.forward.progress_from == 0 and least * _MOST_VISITS * len(self.arcs) > 1

    def _leg_times(self, distances: FloatArray) -> tuple[list[FloatArray], int]:
        """Return the legs' times when on time and when late, and how many starts a path keeps."""
        instance, vehicle = self._instance, self._vehicle
        if "time_windows" not in instance.features and not vehicle.max_duration:
            return [np.zeros(distances.shape)] * 2, 1
        driving, service = driving_and_service(instance, self._vehicle_type, distances)
        service = service[:, None]
        alpha, gamma = instance.late_legs or (0.0, 0)
        late = service + driving * (1 + alpha)
        if gamma >= self._most_legs:  # Every leg of a route may be late.
            return [late, late], 1
        return [service + driving, late], gamma + 1

    def _windows(self) -> _Windows:
        instance = self._instance
        opens, closes, _ = instance.windows(depot_and_customers(instance, self._vehicle))
        if (end := self._vehicle.end_depot) is None:
            return _Windows(opens, closes, (0.0, math.inf))
        (first,), (last,), _ = instance.windows([end])
        return _Windows(opens, closes, (float(first), float(last)))

    def _build_both_directions(self, legs: FloatArray, limits: FloatArray) -> None:
        """Set `forward` and `backward`, given the `limits` on the amounts that `legs` holds."""
        windows, duration, self._slack = self._windows(), math.inf, 0.0
        late = legs[..., _LATE]
        slowest = np.sort(late.max(axis=1, where=late < math.inf, initial=0.0))[-self._most_legs :]
        busy = float(slowest.sum())  # No route's driving and service take longer.
        if limit := self._vehicle.max_duration:
            # A duration is a difference of two times of day, so its error grows with them.
            self._slack = self._rounding * (windows.last_opening + min(limit, busy))
            duration = limit * self._widening + self._slack
        # Any feasible route can end by the horizon. Labelling backwards needs a finite end.
        horizon = (windows.last_opening + min(busy, duration)) * (1 + self._rounding)
        if windows.last_opening == windows.opens[0]:
            duration = math.inf  # No vehicle waits, so the horizon limits the duration.
        wide, planned = windows.closing_by(horizon, self._widening), windows.closing_by(horizon)
        reversed_legs, mirrored = np.ascontiguousarray(legs.transpose(1, 0, 2)), wide.mirrored()
        self.forward = self._timing(legs, wide, planned, duration, limits)
        self.backward = self._timing(reversed_legs, mirrored, mirrored, duration, limits)

    def _timing(
        self,
        legs: FloatArray,
        kept: _Windows,
        planned: _Windows,
        duration: float,
        limits: FloatArray,
    ) -> Timing:
        """Return limits by which a path keeps the windows `kept`, and departs as for `planned`."""

        def least_to_end(figure: int, opens: FloatArray | None = None) -> FloatArray:
            self._checkpoint()
            return shortest_paths(legs[..., figure].T, 0, self._checkpoint, opens)

        initial = [kept.opens[0]] * self._num_starts
        max_duration = np.full(len(legs), duration)
        if duration < math.inf:
            initial += [0.0] * self._num_starts + [-planned.closes[0]]
            max_duration -= least_to_end(_ON_TIME)
        max_amounts = np.empty((len(legs), len(limits)))
        for amount, limit in enumerate(limits):
            max_amounts[:, amount] = limit - least_to_end(_FIRST_AMOUNT + amount)
        return Timing(
            legs=legs,
            opens=np.append(kept.end[0], kept.opens[1:]),
            closes=np.append(planned.end[1], planned.closes[1:]),
            latest_start=-least_to_end(_ON_TIME, kept.mirrored().opens),
            max_duration=max_duration,
            max_amounts=max_amounts,
            initial=np.append(initial, np.zeros(len(limits))),
            num_starts=self._num_starts,
            first_amount=len(initial),
        )

    def _arcs_within_limits(self) -> BoolArray:
        """Return the arcs that keep the limits if late, with the best path before and after."""
        forward, backward, legs = self.forward, self.backward, self.forward.legs
        earliest_start = -backward.latest_start[:, None]
        arrival = np.maximum(earliest_start + legs[..., _LATE], forward.opens)
        arcs: BoolArray = arrival <= forward.latest_start
        if forward.max_duration[0] < math.inf:
            before = (forward.max_duration[0] - backward.max_duration)[:, None]
            arcs &= before + legs[..., _LATE] <= forward.max_duration
        for amount, limit in enumerate(forward.max_amounts[0]):
            before = limit - backward.max_amounts[:, [amount]]
            arcs &= before + legs[..., _FIRST_AMOUNT + amount] <= forward.max_amounts[:, amount]
        return arcs

    def _choose_progress(self, load_shares: FloatArray) -> None:
        """Measure progress in time, distance or load: whichever allows the fewest stops."""
        forward, backward = self.forward, self.backward
        served = np.flatnonzero(self.arcs[1:].any(axis=1)) + 1
        with_successor = np.flatnonzero(self.arcs[1:, 1:].any(axis=1)) + 1
        if not len(with_successor):
            return
        # The share of each resource that a typical stop takes.
        leg = forward.legs[with_successor, 1:].min(axis=1).mean(axis=0)
        first, last = -backward.latest_start[served].max(), forward.latest_start[served].max()
        by_time = _PREFERENCE_FOR_TIME * leg[_ON_TIME] / (last - first) if last > first else 0.0
        by_distance = (leg[_FIRST_AMOUNT:] / forward.max_amounts[0]).max(initial=0.0)
        by_load = load_shares[served].mean()
        for timing, origin in ((forward, first), (backward, -last)):
            if by_time > max(by_distance, by_load):
                timing.progress_to, timing.progress_origin = self._num_starts, origin
                timing.progress_rate = 1 / (self._num_starts * (last - first))
                continue
            if by_load >= by_distance:
                _add_load_as_amount(timing, load_shares)
            timing.progress_from, timing.progress_to = len(timing.initial) - 1, len(timing.initial)
            timing.progress_rate = 1 / timing.max_amounts[0, -1]


def _add_load_as_amount(timing: Timing, shares: FloatArray) -> None:
    """Add the load to a path's amounts, with half of a customer's share on each of its two legs."""
    timing.legs = np.dstack([timing.legs, np.add.outer(shares, shares) / 2])
    timing.max_amounts = np.column_stack([timing.max_amounts, 1 - shares / 2])
    timing.initial = np.append(timing.initial, 0.0)
