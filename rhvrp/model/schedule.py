"""The schedule of a route: when it leaves and arrives, on time and with its worst late legs.

A vehicle that leaves at time d reaches a stop, in the worst case, at max(d + busy, forced). `busy`
is the time spent driving and serving, and `forced` is the arrival that results from waiting for an
earlier window. Both follow from a recursion over the stops and the number of late legs so far.

A *margin* is the time from an arrival until that place closes, or from the route's duration to
`max_duration`. Every margin is piecewise linear in d, so the best departure has a closed form.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from rhvrp.model.fleet import LOAD_TOLERANCE, fits
from rhvrp.model.instance import ON_TIME, Instance, LateLegs
from rhvrp.model.plan import Route

TIME_DECIMALS = 6
"""The decimals to which plan files round a time. A clock time is rounded to the second."""


@dataclass(frozen=True)
class Visit:
    """The times of a route's stop at one customer.

    Attributes:
        customer: the customer's number, from 1.
        arrival: when the vehicle arrives if no leg is late.
        wait: the time from that arrival until the customer's window opens.
        latest_arrival: when the vehicle arrives if the legs that delay this stop most are late.
    """

    customer: int
    arrival: float
    wait: float
    latest_arrival: float


@dataclass(frozen=True)
class Schedule:
    """The times of a route, from its departure to its end.

    A route ends at its last depot. An open route ends when its last customer has been served.

    Attributes:
        departure: when the vehicle leaves. Unless the route states a time, this is the one that
            makes the smallest margin to a closing time or to `max_duration` as large as it can be
            in the worst case. Ties go to the shortest duration, and then to the earliest time.
            On a `clock` with neither depot hours nor `max_duration`, the vehicle would then leave
            at midnight, so there a margin counts from the start of service and not the arrival.
            If the vehicle has a cost per time, the shortest duration comes before the margin.
        latest_departure: the last departure with which the route keeps its times. It is infinite
            if no window closes, and None if no departure would keep them.
        visits: a `Visit` with the times at each customer, in visiting order.
        duration: the time from the departure to the end, if no leg is late.
        worst_case_duration: the duration if the legs that delay the route most are late.
        elapsed: whether the times count from the departure, because no window and no stated
            departure ties the route to a time of day.
    """

    departure: float
    latest_departure: float | None
    visits: tuple[Visit, ...]
    duration: float
    worst_case_duration: float
    elapsed: bool

    @property
    def end(self) -> float:
        """The time at which the route ends if no leg is late."""
        return self.departure + self.duration

    @property
    def latest_end(self) -> float:
        """The time at which the route ends if the legs that delay it most are late."""
        return self.departure + self.worst_case_duration


def schedule_of(instance: Instance, route: Route) -> Schedule:
    """Return the route's times, from its stated departure or else from the best one.

    All the route's legs must exist. A route that is too late gets a schedule too, and `check` names
    the rules that it breaks.
    """
    timing = _RouteTiming(instance, route)
    if route.departure is None:
        start = timing.best_start()
        departure = timing.instance_time(start)
    else:
        start, departure = route.departure - timing.origin, route.departure
        # After a departure has been written to a file and read back, it must still hold, and must
        # cost no more.
        rounding = 0.5 / 60 if instance.clock else 0.5 * 10**-TIME_DECIMALS
        holding = timing.nearest_start(start)
        for nearest in (max(holding, timing.first_cheapest), holding):
            if 0 < abs(nearest - start) <= rounding + LOAD_TOLERANCE * departure:
                start, departure = nearest, timing.instance_time(nearest)
                break
    visits = tuple(
        Visit(
            customer,
            arrival=departure + on_time.time_after(start),
            wait=max(opens - start - on_time.time_after(start), 0.0),
            latest_arrival=departure + worst.time_after(start),
        )
        for customer, opens, on_time, worst in zip(
            route.customers, timing.opens[1:], timing.on_time[1:], timing.worst[1:], strict=False
        )
    )
    return Schedule(
        departure,
        latest_departure=timing.instance_time(timing.last_start) if timing.can_hold() else None,
        visits=visits,
        duration=timing.on_time_end.time_after(start),
        worst_case_duration=timing.worst_end.time_after(start),
        elapsed=departure == 0 and max(timing.earliest) == 0 and min(timing.latest) == math.inf,
    )


class _Arrival(NamedTuple):
    """The time at a point of a route as a function of the departure d: max(d + busy, forced)."""

    busy: float
    forced: float

    def time_after(self, departure: float) -> float:
        """Return how long after this departure the vehicle is at the point."""
        return max(self.busy, self.forced - departure)


class _RouteTiming:
    """The times of one route as functions of its departure.

    Times count from `origin`, a time among the windows, so that durations lose no precision where
    the instance's times are huge. A departure that is counted from there is called a *start*.

    Attributes:
        earliest, latest: the window of each of the route's nodes, in the instance's own times.
        opens: `earliest`, counted from the origin.
        on_time, worst: the arrival at each node, with no leg late and with its worst late legs.
        on_time_end, worst_end: the end of the route in these two cases.
        last_start: the last start that meets every closing time, or the depot's opening if later.
        without_wait: the start from which the duration, if no leg is late, falls no further.
        first_cheapest: the first start, up to `last_start`, that no later one beats in cost.
    """

    def __init__(self, instance: Instance, route: Route) -> None:
        nodes = instance.nodes_of(route)
        legs = instance.leg_times(nodes[:-1], nodes[1:], route.vehicle_type).tolist()
        windows: list[list[float]] = [
            part.tolist() for part in instance.windows(nodes, route.vehicle_type)
        ]
        self.earliest, self.latest, service = windows
        vehicle = instance.fleet[route.vehicle_type - 1]
        self.max_duration = vehicle.max_duration or math.inf
        self.may_leave_at_midnight = instance.clock and self.earliest[0] == 0
        self.origin = min(max(self.earliest), min(self.latest))
        self.opens = [time - self.origin for time in self.earliest]
        stops = list(zip(legs, self.opens[1:], service[1:], strict=True))
        on_time = _arrivals(stops, ON_TIME)
        worst = _arrivals(stops, instance.late_legs) if instance.late_legs else on_time
        self.on_time, self.on_time_end = on_time[:-1], on_time[-1]
        self.worst, self.worst_end = worst[:-1], worst[-1]
        deadlines = zip(self.latest, self.worst, strict=True)
        last = min(closes - self.origin - arrival.busy for closes, arrival in deadlines)
        self.last_start = max(last, self.opens[0])
        self.without_wait = self.on_time_end.forced - self.on_time_end.busy
        quickest = max(self.opens[0], min(self.without_wait, self.last_start))
        self.first_cheapest = quickest if vehicle.cost_per_time else self.opens[0]

    def instance_time(self, start: float) -> float:
        """Return the start as a time of the instance, but no time before the depot opens."""
        if start <= self.opens[0]:
            return self.earliest[0]
        return max(self.origin + start, self.earliest[0])

    def can_hold(self) -> bool:
        """Return whether some departure keeps the windows and `max_duration`."""
        return fits(self.worst_end.time_after(self.last_start), self.max_duration) and all(
            fits(self.earliest[0] + arrival.time_after(self.opens[0]), closes)
            for closes, arrival in zip(self.latest, self.worst, strict=True)
        )

    def nearest_start(self, start: float) -> float:
        """Return the start nearest to this one that is neither too early nor too late."""
        first = max(self.opens[0], self.worst_end.forced - self.max_duration)
        return min(max(start, first), self.last_start)

    def best_start(self) -> float:
        """Return the cheapest start. Ties go to the largest margin, shortest duration and first."""
        first, without_wait = self.first_cheapest, self.without_wait
        # Margins count from the tightest limit. One of 1e15 would otherwise swallow their digits.
        tightest = min(min(self.latest) - self.origin, self.max_duration)
        if tightest == math.inf:
            return max(first, without_wait)
        # The smallest margin of a start s is min(falling - s, level, rising + s). A later start
        # comes closer to the closing times, but waits less, which leaves more of `max_duration`.
        rising = self.max_duration - tightest - self.worst_end.forced
        level = self.max_duration - tightest - self.worst_end.busy
        falling = math.inf
        # Without an opening time at the depot or a `max_duration`, leaving at midnight would give
        # the largest margins. So margins then run from the start of service, not from the arrival.
        from_service = self.may_leave_at_midnight and self.max_duration == math.inf
        for opens, closes, arrival in zip(self.opens, self.latest, self.worst, strict=True):
            room = math.fsum((closes, -self.origin, -tightest))
            soonest = max(arrival.forced, opens) if from_service else arrival.forced
            falling, level = min(falling, room - arrival.busy), min(level, room - soonest)
        # A limit that cannot be kept, or only within the tolerance, is no reason to break another.
        # So aim for a margin of at least zero, which is `-tightest` as margins are counted here.
        margin = max(min(level, (falling + rising) / 2), -tightest)
        if margin >= falling - first:
            return first
        return max(first, min(max(without_wait, margin - rising), falling - margin))


def _arrivals(stops: list[tuple[float, float, float]], late: LateLegs) -> list[_Arrival]:
    """Return the departure, each arrival and the end, each with its own worst late legs.

    A stop is the time of the leg to it, when it opens, and its service time.
    """
    cases = min(late.gamma, len(stops)) + 1
    busy, forced = [0.0] * cases, [-math.inf] * cases
    arrivals = [_Arrival(0.0, -math.inf)]
    for leg, opens, service in stops:
        busy, forced = _after_leg(busy, leg, late.alpha), _after_leg(forced, leg, late.alpha)
        arrivals.append(_Arrival(busy[-1], forced[-1]))
        busy = [time + service for time in busy]
        forced = [max(time, opens) + service for time in forced]
    return [*arrivals, _Arrival(busy[-1], forced[-1])]


def _after_leg(times: list[float], leg: float, alpha: float) -> list[float]:
    """Add a leg to these times, whose entry g is the latest time with up to g late legs."""
    fewer_late = [-math.inf, *times[:-1]]
    slow = leg * (1 + alpha)
    return [max(same + leg, fewer + slow) for same, fewer in zip(times, fewer_late, strict=True)]
