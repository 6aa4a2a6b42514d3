"""An instance in PyVRP's terms, and the factors that make its numbers whole.

A *profile* is a pair of matrices, of distances and of times, that some vehicle types share. A
*dimension* is a load that is limited on a route: the demand, a further load, or a count of stops.

PyVRP has one range of penalties for all rules, in cost per unit of excess. Its authors multiply
distances, times and loads by one number, so `common_scaling` does too, and starts as they do.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray
from rhvrp.peers.deterministic import round_down, round_up, scaled_loads, whole_loads, whole_scale

NO_LIMIT = 2**63 - 1
"""PyVRP's own default for a limit, and the largest number that it can hold."""

_MIN_PENALTY, _MAX_PENALTY = 0.1, 1e5  # PyVRP's defaults.
_PLAIN_DIGITS = 5  # With more, unrounded rates and penalties could overflow.
_PLAIN_LARGEST_LOAD = 1e12
_PLAIN_LARGEST_RATE = 1e6
_PLAIN_FIXED_DIGITS = 13  # A fixed cost for each of 10,000 routes, and its penalty, then fit.
_PLAIN_PENALTY_RANGE = 1e3  # The usual maximum is at least this many times the minimum.
_LEG_DIGITS = 7  # With this many digits, rounding a typical leg up adds at most a millionth.
_RATE_DIGITS = 4  # Each further digit of the rates leaves one fewer for a large instance's legs.
_ALIKE_DIGITS = 2  # In the benchmarks, times and demands are within this many digits of a leg.
_SMALL_EXCESS = 1e-3  # The penalty on this share of a leg can outweigh a vehicle's fixed cost.
_SAMPLE_ROWS = 100  # Enough to tell the order of magnitude of a matrix.


def available_types(instance: Instance) -> list[int]:
    """Return the numbers of the vehicle types that have any vehicle, in PyVRP's order."""
    return [number for number, vehicle in enumerate(instance.fleet, 1) if vehicle.count != 0]


def _time_matters(instance: Instance) -> bool:
    """Return whether the instance has time windows, or a limit or a cost on a route's duration."""
    return not {"time_windows", "max_duration", "time_costs"}.isdisjoint(instance.features)


def profile_representatives(instance: Instance) -> list[int]:
    """Return for each available type the first type with the same legs, whose profile it shares."""
    per_type = any(m is not None and m.ndim == 3 for m in (instance.matrix, instance.times))
    timed, representatives = _time_matters(instance), dict[object, int]()

    def profile_key(number: int) -> object:
        vehicle = instance.fleet[number - 1]
        timing = (vehicle.speed, vehicle.service) if timed else None
        return number if per_type else (timing, instance.allowed[:, number - 1].tobytes())

    return [representatives.setdefault(profile_key(k), k) for k in available_types(instance)]


class ProfiledProblem:
    """An instance with fixed demands in PyVRP's terms, but still in the user's units.

    Attributes:
        fleet: the available vehicle types.
        profiles: for each of them, its index into `lengths` and `times`.
        is_plain: whether the problem has one matrix, and no rule but capacities and counts.
        lengths: a matrix per profile. A leg that is missing, or that touches a customer who does
            not allow the profile's types, is infinite.
        times: a matrix per profile, with zero for such a leg. Empty if time does not matter.
        services: for each profile, the time that its types add to every customer's service.
        amounts: a row per dimension of load, with a column per customer.
        limits: a row per dimension of load, with a column per type in `fleet`.
        prizes: each customer's outsourcing cost, or zero if it must be visited.
    """

    def __init__(self, instance: Instance, demand: FloatArray) -> None:
        self.instance = instance
        self.fleet = [instance.fleet[number - 1] for number in available_types(instance)]
        representatives = profile_representatives(instance)
        distinct = sorted(set(representatives))
        self.profiles = [distinct.index(representative) for representative in representatives]
        stack = instance.distance_matrices()
        self.is_plain = len(stack) == 1 and bool(instance.allowed.all()) and not instance.features
        self.lengths, self.times = [stack[0]], []
        if not self.is_plain:
            self.lengths = [_lengths(instance, stack, number) for number in distinct]
        if _time_matters(instance):
            self.times = list(map(partial(_times, instance), self.lengths, distinct))
        self.services = [instance.fleet[number - 1].service for number in distinct]
        self.amounts, self.limits = _load_dimensions(instance, demand, self.fleet)
        self.prizes = np.zeros(instance.num_customers)
        if instance.outsourcing_cost is not None:
            self.prizes = np.where(instance.required, 0.0, instance.outsourcing_cost)

    @cached_property
    def has_forbidden_legs(self) -> bool:
        """Return whether some vehicle type may not drive some leg."""
        return any(np.isinf(matrix).any() for matrix in self.lengths)

    @cached_property
    def longest_leg(self) -> float:
        """Return the length of the longest leg that is not forbidden."""
        return max(float(m.max(where=np.isfinite(m), initial=0)) for m in self.lengths)

    @cached_property
    def max_legs(self) -> int:
        """Return an upper bound on the number of legs of a route that stays within its loads."""
        lightest_first = np.sort(self.amounts).cumsum(axis=1)
        fitting = (lightest_first <= self.limits.max(axis=1, keepdims=True)).sum(axis=1)
        return int(fitting.min()) + 2  # One leads home, and one allows for rounding in the sums.


def _lengths(instance: Instance, stack: FloatArray, vehicle_type: int) -> FloatArray:
    lengths: FloatArray = stack[(vehicle_type - 1) % len(stack)].copy()
    if instance.times is not None:
        lengths[np.isinf(_given_times(instance.times, vehicle_type))] = np.inf
    forbidden = instance.num_depots + np.flatnonzero(~instance.allowed[:, vehicle_type - 1])
    lengths[forbidden] = lengths[:, forbidden] = np.inf
    return _zero_idle_legs(lengths, instance.num_depots)


def _times(instance: Instance, lengths: FloatArray, vehicle_type: int) -> FloatArray:
    if instance.times is None:
        times = lengths / instance.fleet[vehicle_type - 1].speed
    else:
        times = _given_times(instance.times, vehicle_type)
    return _zero_idle_legs(np.where(np.isinf(lengths), 0.0, times), instance.num_depots)


def _given_times(times: FloatArray, vehicle_type: int) -> FloatArray:
    return times if times.ndim == 2 else times[vehicle_type - 1]


def _zero_idle_legs(matrix: FloatArray, depots: int) -> FloatArray:
    """Make legs between depots free, since PyVRP sends even an unused vehicle to its end depot."""
    matrix[:depots, :depots] = 0.0
    np.fill_diagonal(matrix, 0.0)
    return matrix


def _load_dimensions(
    instance: Instance, demand: FloatArray, fleet: list[VehicleType]
) -> tuple[FloatArray, FloatArray]:
    """Return the customers' amounts and the types' limits, with a row per limited dimension."""
    rows = [(demand, [vehicle.capacity for vehicle in fleet])]
    for name, amounts in (instance.loads or {}).items():
        rows.append((amounts, [vehicle.max_loads.get(name, math.inf) for vehicle in fleet]))
    rows.append((np.ones_like(demand), [vehicle.max_stops or math.inf for vehicle in fleet]))
    amounts, limits = (np.array(part, float) for part in zip(*rows, strict=True))
    limited = np.isfinite(limits).any(axis=1)
    return amounts[limited], limits[limited]


class Penalties(NamedTuple):
    """The range of PyVRP's penalties, in cost per unit of excess.

    The penalties start midway between `minimum` and `usual_maximum`, and rise as far as `maximum`
    if plans stay infeasible.
    """

    minimum: float
    usual_maximum: float
    maximum: float


class Scaling(NamedTuple):
    """The factors for lengths, times and costs per distance, and the loads as whole numbers.

    A cost is multiplied by `length_scale * rate_scale`.
    `amounts` and `limits` have a list per dimension of load, as in `ProfiledProblem`.
    """

    length_scale: float
    time_scale: float
    rate_scale: float
    round_lengths: Callable[[FloatArray], FloatArray]
    amounts: list[list[int]]
    limits: list[list[int]]
    penalties: Penalties


def whole_limit(limit: float | None, scale: float) -> int:
    """Return the scaled limit rounded down, or `NO_LIMIT` if there is none or it is too large."""
    scaled = math.inf if limit is None else float(limit) * scale
    return int(round_down(scaled)) if scaled < NO_LIMIT / 2 else NO_LIMIT


def plain_scaling(problem: ProfiledProblem) -> Scaling:
    """Return the scaling for a problem that has only capacities and counts.

    The penalty is fitted to the costliest round trip. With PyVRP's default, and loads that are
    scaled apart from distances, it finds no feasible plan where fixed costs are large. If plans
    stay infeasible, the penalty rises until the smallest excess outweighs a route of its own.
    """
    instance, (lengths,), (demand,) = problem.instance, problem.lengths, problem.amounts
    rates = np.array([vehicle.cost_per_distance for vehicle in problem.fleet])
    fixed = max(vehicle.fixed_cost for vehicle in problem.fleet)
    rate_scale = whole_scale(rates, _PLAIN_LARGEST_RATE / (rates.max() or 1))
    length_scale = _scale_to_digits(_PLAIN_DIGITS, problem.longest_leg if rates.any() else fixed)
    if fixed:
        length_scale = min(length_scale, _scale_to_digits(_PLAIN_FIXED_DIGITS, fixed * rate_scale))
    demands, capacities = whole_loads(instance, demand, _PLAIN_LARGEST_LOAD)
    limits = [capacities[number - 1] for number in available_types(instance)]
    round_trip = 2 * float(np.rint(lengths[0] * length_scale).mean())
    costliest_route = max(
        round(v.fixed_cost * length_scale * rate_scale)
        + round(v.cost_per_distance * rate_scale) * round_trip
        for v in problem.fleet
    )
    usual_maximum = 3 * max(1.0, costliest_route) / float(np.mean(demands))
    own_route = length_scale * rate_scale * (fixed + 2 * rates.max() * problem.longest_leg)
    maximum = max(usual_maximum, min(2 * own_route, NO_LIMIT / 2 / sum(demands)))
    minimum = min(_MIN_PENALTY, usual_maximum / _PLAIN_PENALTY_RANGE)
    penalties = Penalties(minimum, usual_maximum, maximum)
    return Scaling(length_scale, 1.0, rate_scale, np.rint, [demands], [limits], penalties)


def common_scaling(problem: ProfiledProblem) -> Scaling:
    """Return a scaling by one power of ten for all, as large as is useful and cannot overflow.

    PyVRP's local search may never return if a penalised cost overflows. Times or loads in units far
    from those of the legs, such as grams, are first brought near them.
    """
    leg = _typical_leg(problem.lengths) or 1.0
    service = float(problem.instance.windows()[2].mean() + np.mean(problem.services))
    # The costs per distance and per time are rounded alike, so paid time must be nearer to a leg.
    alike_digits = 1 if "time_costs" in problem.instance.features else _ALIKE_DIGITS
    time_factor = _unit_factor(_typical_leg(problem.times) + service, leg, alike_digits)
    load_factors = np.array([_unit_factor(_median_positive(row), leg) for row in problem.amounts])
    time_rates = [vehicle.cost_per_time / time_factor for vehicle in problem.fleet]
    rate_scale, rate = _whole_rates([v.cost_per_distance for v in problem.fleet] + time_rates)
    # An excess can save a vehicle or win a prize, so the penalties must be able to outweigh both.
    fixed = rate_scale * (max(v.fixed_cost for v in problem.fleet) + float(problem.prizes.max()))
    usual_maximum = max(_MAX_PENALTY * rate, fixed / (_SMALL_EXCESS * leg))
    # Each customer adds at most two legs, and a leg adds at most its time to the lateness.
    round_trip_time = 2 * time_factor * _max_leg_time(problem)
    max_lateness = problem.instance.num_customers * round_trip_time
    max_excess = max(leg, _max_plan_distance(problem) + max_lateness)
    max_excess += float(load_factors @ problem.amounts.sum(axis=1))
    # The scale times a penalty must stay below this. The other half of the range is for the costs.
    room = NO_LIMIT / 2 / max_excess
    largest_safe_scale = 10.0 ** math.floor(math.log10(room / usual_maximum))
    scale = min(_scale_to_digits(_LEG_DIGITS, leg), largest_safe_scale)
    # Rounding can leave an excess of one unit, which must be able to outweigh a route of its own.
    wages = rate_scale * max(time_rates) * round_trip_time
    costliest_route = scale * (fixed + 2 * rate * problem.longest_leg + wages)
    maximum = max(usual_maximum, min(2 * costliest_route, room / scale))
    penalties = Penalties(_MIN_PENALTY * rate, usual_maximum, maximum)
    amounts, limits = _whole_dimensions(problem, scale * load_factors)
    return Scaling(scale, scale * time_factor, rate_scale, round_up, amounts, limits, penalties)


def forbidden_leg_length(longest_leg: float, max_legs: int) -> float:
    """Return the length that stands for a forbidden leg. No true route is half as long."""
    return 2 * max_legs * longest_leg


def _scale_to_digits(digits: int, value: float) -> float:
    """Return the power of ten that gives the value this many digits before its point."""
    return 10.0 ** (digits - math.ceil(math.log10(value or 1)))


def _median_positive(values: FloatArray) -> float:
    proper = values[(values > 0) & np.isfinite(values)]
    return float(np.median(proper)) if proper.size else 0.0


def _typical_leg(matrices: list[FloatArray]) -> float:
    return max((_median_positive(m[:: len(m) // _SAMPLE_ROWS + 1]) for m in matrices), default=0.0)


def _unit_factor(typical: float, leg: float, alike_digits: int = _ALIKE_DIGITS) -> float:
    """Return the power of ten that brings a typical value near a leg, or 1 if it is near one."""
    digits = round(math.log10(leg / (typical or leg)))
    return 10.0**digits if abs(digits) > alike_digits else 1.0


def _whole_rates(rates: list[float]) -> tuple[float, int]:
    """Return the factor that makes these costs per unit whole, and the largest after scaling."""
    finest = _scale_to_digits(_RATE_DIGITS, max(rates))
    rate_scale = finest / (math.gcd(*(round(rate * finest) for rate in rates)) or finest)
    return rate_scale, max(1, round(max(rates) * rate_scale))


def _max_plan_distance(problem: ProfiledProblem) -> float:
    """Return an upper bound on any plan's length. Each customer adds at most two legs."""
    longest = problem.longest_leg
    if problem.has_forbidden_legs:
        longest = forbidden_leg_length(longest, problem.max_legs)
    return 2 * problem.instance.num_customers * longest


def _max_leg_time(problem: ProfiledProblem) -> float:
    """Return an upper bound on the time of a leg, with a service and a wait for a window."""
    if not problem.times:
        return 0.0
    earliest, latest, service = problem.instance.windows()
    wait = max(0.0, earliest.max() - latest.min())
    longest_visit = service.max() + max(problem.services)
    return float(max(matrix.max() for matrix in problem.times) + longest_visit + wait)


def _whole_dimensions(
    problem: ProfiledProblem, scales: FloatArray
) -> tuple[list[list[int]], list[list[int]]]:
    """Return each dimension of load in whole numbers, at about its scale and exactly if it can."""
    dimensions = []
    for amounts, limits, max_scale in zip(problem.amounts, problem.limits, scales, strict=True):
        scale = whole_scale(np.append(amounts, limits[limits < amounts.sum()]), max_scale)
        scale *= max(1.0, float(round_down(max_scale / scale)))  # A whole multiple stays exact.
        dimensions.append(scaled_loads(amounts, limits, scale))
    return [amounts for amounts, _ in dimensions], [limits for _, limits in dimensions]
