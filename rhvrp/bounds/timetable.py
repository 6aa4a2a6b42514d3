"""A vehicle type's `Timing` in both directions, and the arcs that it rules out.

Every limit is widened by what rounding can add, so no route that the checker accepts is lost.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.legs import legs_of, soonest, tails_of
from rhvrp.bounds.load_model import LoadModel
from rhvrp.bounds.timing import FIRST_AMOUNT, LATE, ON_TIME, Timing
from rhvrp.model import LOAD_TOLERANCE, Instance
from rhvrp.model.arrays import BoolArray, FloatArray

_ORDERED = {"time_windows", "max_duration", "max_distance"}
_ROUNDING = 1e-15  # A few units in the last place, for each leg of a route.
_TIME_FIRST = 3.0
"""Progress is in time unless the day has room for so many times more stops than the vehicle has.

Windows cut a route much shorter than the length of the day suggests.
"""


def order_matters(instance: Instance) -> bool:
    """Whether a route may break a limit that the same customers keep in another order."""
    return not _ORDERED.isdisjoint(instance.features)


class _Hours(NamedTuple):
    """The windows of the customers. Entry 0 is the departure's, and `end` the last depot's."""

    opens: FloatArray
    closes: FloatArray
    end: tuple[float, float]

    @property
    def all_open(self) -> float:
        """No route gains by leaving later than this."""
        return max(float(self.opens.max()), self.end[0])

    def mirrored(self) -> "_Hours":
        """For a route that is driven backwards, against the clock."""
        opens, closes = -self.closes, -self.opens
        opens[0], closes[0] = -self.end[1], -self.end[0]
        return _Hours(opens, closes, (-self.closes[0], -self.opens[0]))

    def closing(self, factor: float, horizon: float) -> "_Hours":
        closes = np.minimum(factor * self.closes, horizon)
        return _Hours(self.opens, closes, (self.end[0], min(factor * self.end[1], horizon)))


class Timetable:
    """The limits of one type, on the arcs that it may use.

    Attributes:
        forwards: accepts every route that the checker does, and others only within rounding.
        backwards: accepts the reverse of each.
        surely: accepts only routes that the checker does.
        arcs: those that a route within the limits may use.
    """

    def __init__(
        self,
        instance: Instance,
        kind: int,
        model: LoadModel,
        lengths: FloatArray,
        checkpoint: Callable[[], None],
    ) -> None:
        """`lengths` has the type's legs, and is infinite where it may not go."""
        self._checkpoint = checkpoint
        self._instance, self._kind, self._vehicle = instance, kind, instance.fleet[kind]
        self._rounding = _ROUNDING * (instance.num_customers + 10)
        self._widening = (1 + LOAD_TOLERANCE) * (1 + self._rounding)
        self._most_legs = model.most_stops + 1
        arcs = lengths < math.inf
        times, self._delays = self._times(lengths)
        checkpoint()
        amounts, limits = [], []
        if self._vehicle.max_distance:
            amounts, limits = [lengths], [self._vehicle.max_distance * self._widening]
        legs = np.where(arcs[..., None], np.stack([*times, *amounts], axis=-1), np.inf)
        self._set_limits(legs, np.array(limits))
        self.arcs = arcs & self._passable()
        checkpoint()
        self._set_pace(model.tightest.shares)
        self.surely = self._narrowed()

    def _times(self, lengths: FloatArray) -> tuple[list[FloatArray], int]:
        """The legs on time and late, and gamma + 1. If all legs may be late, none is on time."""
        instance, vehicle = self._instance, self._vehicle
        if "time_windows" not in instance.features and not vehicle.max_duration:
            return [np.zeros(lengths.shape)] * 2, 1
        driving = lengths / vehicle.speed
        if instance.times is not None:
            stack = instance.times.reshape(-1, instance.num_nodes, instance.num_nodes)
            driving = legs_of(instance, self._kind, stack)
        service = instance.windows(tails_of(instance, vehicle), self._kind + 1)[2][:, None]
        alpha, gamma = instance.late_legs or (0.0, 0)
        late = service + driving * (1 + alpha)
        if gamma >= self._most_legs:
            return [late, late], 1
        return [service + driving, late], gamma + 1

    def _hours(self) -> _Hours:
        opens, closes, _ = self._instance.windows(tails_of(self._instance, self._vehicle))
        if (end := self._vehicle.end_depot) is None:
            return _Hours(opens, closes, (0.0, math.inf))
        (first,), (last,), _ = self._instance.windows([end])
        return _Hours(opens, closes, (float(first), float(last)))

    def _set_limits(self, legs: FloatArray, limits: FloatArray) -> None:
        hours, duration, self._slack = self._hours(), math.inf, 0.0
        busy = self._most_busy(legs[..., LATE])
        if limit := self._vehicle.max_duration:
            # A duration is a difference of two times of day, so its error grows with them.
            self._slack = self._rounding * (hours.all_open + min(limit, busy))
            duration = limit * self._widening + self._slack
        # A route that holds can end by then. Labelling backwards needs a finite end.
        horizon = (hours.all_open + min(busy, duration)) * (1 + self._rounding)
        if hours.all_open == hours.opens[0]:  # Nobody waits, so the horizon limits the duration.
            duration = math.inf
        wide, planned = hours.closing(self._widening, horizon), hours.closing(1.0, horizon)
        turned, mirrored = np.ascontiguousarray(legs.transpose(1, 0, 2)), wide.mirrored()
        self.forwards = self._timing(legs, wide, planned, duration, limits)
        self.backwards = self._timing(turned, mirrored, mirrored, duration, limits)

    def _most_busy(self, late: FloatArray) -> float:
        """Return a time that no route's driving and service exceed, if all legs are late."""
        slowest = np.sort(late.max(axis=1, where=late < math.inf, initial=0.0))[-self._most_legs :]
        return float(slowest.sum())

    def _timing(
        self, legs: FloatArray, hours: _Hours, planned: _Hours, duration: float, limits: FloatArray
    ) -> Timing:
        """A path must keep `hours`, and its departure follows from `planned`."""

        def home(figure: int, floor: FloatArray | None = None) -> FloatArray:
            self._checkpoint()
            return soonest(legs[..., figure].T, 0, self._checkpoint, floor)

        start = [hours.opens[0]] * self._delays
        longest, most = np.full(len(legs), duration), np.empty((len(legs), len(limits)))
        if duration < math.inf:
            start += [0.0] * self._delays + [-planned.closes[0]]
            longest -= home(ON_TIME)
        for amount, limit in enumerate(limits):
            most[:, amount] = limit - home(FIRST_AMOUNT + amount)
        return Timing(
            legs=legs,
            opens=np.append(hours.end[0], hours.opens[1:]),
            closes=np.append(planned.end[1], planned.closes[1:]),
            due=-home(ON_TIME, hours.mirrored().opens),
            longest=longest,
            most=most,
            start=np.append(start, 0 * limits),
            delays=self._delays,
            first_amount=len(start),
        )

    def _passable(self) -> BoolArray:
        """The best way to an arc, the arc when late, and the best way on must fit together."""
        there, back, legs = self.backwards, self.forwards, self.forwards.legs
        arrival = np.maximum(legs[..., LATE] - there.due[:, None], back.opens)
        arcs: BoolArray = arrival <= back.due
        if back.longest[0] < math.inf:
            arcs &= legs[..., LATE] + (back.longest[0] - there.longest)[:, None] <= back.longest
        for amount, limit in enumerate(back.most[0]):
            before = limit - there.most[:, [amount]]
            arcs &= before + legs[..., FIRST_AMOUNT + amount] <= back.most[:, amount]
        return arcs

    def _set_pace(self, shares: FloatArray) -> None:
        """Measure progress in time, distance or load: whichever allows the fewest stops."""
        forwards, backwards = self.forwards, self.backwards
        served = np.flatnonzero(self.arcs[1:].any(axis=1)) + 1
        onward = np.flatnonzero(self.arcs[1:, 1:].any(axis=1)) + 1
        if not len(onward):
            return
        nearest = forwards.legs[onward, 1:].min(axis=1).mean(axis=0)
        first, last = -backwards.due[served].max(), forwards.due[served].max()
        by_time = _TIME_FIRST * nearest[ON_TIME] / (last - first) if last > first else 0.0
        by_distance = (nearest[FIRST_AMOUNT:] / forwards.most[0]).max(initial=0.0)
        by_load = shares[served].mean()
        for timing, origin in ((forwards, first), (backwards, -last)):
            if by_time > max(by_distance, by_load):
                timing.end_pace, timing.origin = self._delays, origin
                timing.rate = 1 / (self._delays * (last - first))
                continue
            if by_load >= by_distance:
                _carry(timing, shares)
            timing.first_pace, timing.end_pace = len(timing.start) - 1, len(timing.start)
            timing.rate = 1 / timing.most[0, -1]

    def _narrowed(self) -> Timing:
        """Take back the allowance for rounding, and twice as much again."""
        wide, factor, slack = self.forwards, 1 - 3 * self._rounding, 3 * self._slack
        return replace(
            wide,
            due=wide.due * factor - slack,
            longest=wide.longest - slack,
            most=wide.most * factor,
        )


def _carry(timing: Timing, shares: FloatArray) -> None:
    """Add a load as an amount: each customer's share lies half on the legs into and out of it."""
    timing.legs = np.dstack([timing.legs, np.add.outer(shares, shares) / 2])
    timing.most = np.column_stack([timing.most, 1 - shares / 2])
    timing.start = np.append(timing.start, 0.0)
