"""The whole numbers that PyVRP gets, and the range of penalties that suits them.

PyVRP has one range of penalties for all rules, in cost per unit of excess. Its authors multiply
distances, times and loads by one number, so `common_scaling` does too, and starts as they do.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rhvrp.model.arrays import FloatArray
from rhvrp.peers.deterministic import round_down, round_up, scaled_loads, whole_loads, whole_scale
from rhvrp.peers.pyvrp_problem import ProfiledProblem, available_types

NO_LIMIT = 2**63 - 1
"""PyVRP's own default for a limit, and the largest number that it can hold."""

_LEAST_PENALTY, _TOP_PENALTY = 0.1, 1e5  # PyVRP's defaults.
_PLAIN_DIGITS = 5  # With more, unrounded rates and penalties could overflow.
_PLAIN_LARGEST_LOAD = 1e12
_PLAIN_LARGEST_RATE = 1e6
_PLAIN_FIXED_DIGITS = 13  # A fixed cost for each of 10,000 routes, and its penalty, then fit.
_PLAIN_PENALTY_RANGE = 1e3  # The top penalty is at least this many times the least one.
_LEG_DIGITS = 7  # Rounding up then takes about a millionth of a leg from a limit.
_RATE_DIGITS = 4  # Each one more is one less for the legs of a large instance.
_ALIKE_DIGITS = 2  # In the benchmarks, times and demands are within this many digits of a leg.
_SMALL_EXCESS = 1e-3  # The top penalty on this share of a leg outweighs a vehicle's fixed cost.
_SAMPLE_ROWS = 100  # Enough to tell the order of magnitude of a matrix.


class Penalties(NamedTuple):
    """They start midway between `least` and `top`, and rise to `most` if plans stay infeasible."""

    least: float
    top: float
    most: float


class Scaling(NamedTuple):
    """What lengths, times and rates are multiplied by, and the loads in whole numbers."""

    per_length: float
    per_time: float
    per_rate: float
    round_lengths: Callable[[FloatArray], FloatArray]
    amounts: list[list[int]]
    limits: list[list[int]]
    penalties: Penalties


def whole_limit(limit: float | None, scale: float) -> int:
    """Rounded down. One that is beyond PyVRP's numbers is none."""
    scaled = math.inf if limit is None else float(limit) * scale
    return int(round_down(scaled)) if scaled < NO_LIMIT / 2 else NO_LIMIT


def plain_scaling(problem: ProfiledProblem) -> Scaling:
    """With loads alone to penalise, the top penalty is fitted to the dearest round trip.

    With its default, and loads scaled apart from distances, PyVRP finds no feasible plan where
    fixed costs are large. If plans stay infeasible, the penalty rises until the smallest excess
    outweighs a route of its own.
    """
    instance, (lengths,), (demand,) = problem.instance, problem.lengths, problem.amounts
    rates = np.array([vehicle.cost_per_distance for vehicle in problem.fleet])
    fixed = max(vehicle.fixed_cost for vehicle in problem.fleet)
    per_rate = whole_scale(rates, _PLAIN_LARGEST_RATE / (rates.max() or 1))
    per_length = _scale_to(_PLAIN_DIGITS, problem.longest_leg if rates.any() else fixed)
    if fixed:
        per_length = min(per_length, _scale_to(_PLAIN_FIXED_DIGITS, fixed * per_rate))
    demands, capacities = whole_loads(instance, demand, _PLAIN_LARGEST_LOAD)
    limits = [capacities[number - 1] for number in available_types(instance)]
    round_trip = 2 * float(np.rint(lengths[0] * per_length).mean())
    dearest = max(
        round(v.fixed_cost * per_length * per_rate)
        + round(v.cost_per_distance * per_rate) * round_trip
        for v in problem.fleet
    )
    top = 3 * max(1.0, dearest) / float(np.mean(demands))
    own_route = per_length * per_rate * (fixed + 2 * rates.max() * problem.longest_leg)
    most = max(top, min(2 * own_route, NO_LIMIT / 2 / sum(demands)))
    penalties = Penalties(min(_LEAST_PENALTY, top / _PLAIN_PENALTY_RANGE), top, most)
    return Scaling(per_length, 0.0, per_rate, np.rint, [demands], [limits], penalties)


def common_scaling(problem: ProfiledProblem) -> Scaling:
    """One power of ten for all, as large as is of use and cannot overflow.

    PyVRP's local search may never return if a penalised cost overflows.
    Times or loads in units far from those of the legs, such as grams, are first brought near them.
    """
    leg = _typical_leg(problem.lengths) or 1.0
    service = float(problem.instance.windows()[2].mean() + np.mean(problem.services))
    time_unit = _shift(_typical_leg(problem.times) + service, leg)
    load_units = np.array([_shift(_typical(row), leg) for row in problem.amounts])
    per_rate, rate = _whole_rates(problem)
    fixed = per_rate * max(vehicle.fixed_cost for vehicle in problem.fleet)
    top = max(_TOP_PENALTY * rate, fixed / (_SMALL_EXCESS * leg))
    excess = max(leg, _most_distance(problem) + time_unit * _most_lateness(problem))
    excess += float(load_units @ problem.amounts.sum(axis=1))
    room = NO_LIMIT / 2 / excess  # For the scale times a penalty. The other half is for the costs.
    scale = min(_scale_to(_LEG_DIGITS, leg), 10.0 ** math.floor(math.log10(room / top)))
    # Rounding can leave an excess of one unit, which must be able to outweigh a route of its own.
    dearest = scale * (fixed + 2 * rate * problem.longest_leg)
    penalties = Penalties(_LEAST_PENALTY * rate, top, max(top, min(2 * dearest, room / scale)))
    amounts, limits = _whole_dimensions(problem, scale * load_units)
    return Scaling(scale, scale * time_unit, per_rate, round_up, amounts, limits, penalties)


def barred_length(longest_leg: float, most_legs: int) -> float:
    """Stands for a leg that may not be used. Half of it is more than any real route's length."""
    return 2 * most_legs * longest_leg


def _scale_to(digits: int, value: float) -> float:
    return 10.0 ** (digits - math.ceil(math.log10(value or 1)))


def _typical(values: FloatArray) -> float:
    proper = values[(values > 0) & np.isfinite(values)]
    return float(np.median(proper)) if proper.size else 0.0


def _typical_leg(matrices: list[FloatArray]) -> float:
    return max((_typical(m[:: len(m) // _SAMPLE_ROWS + 1]) for m in matrices), default=0.0)


def _shift(typical: float, leg: float) -> float:
    digits = round(math.log10(leg / (typical or leg)))
    return 10.0**digits if abs(digits) > _ALIKE_DIGITS else 1.0


def _whole_rates(problem: ProfiledProblem) -> tuple[float, int]:
    """What the costs per distance are multiplied by, and the largest of them after that."""
    rates = np.array([vehicle.cost_per_distance for vehicle in problem.fleet])
    finest = _scale_to(_RATE_DIGITS, rates.max())
    per_rate = finest / (math.gcd(*(round(rate * finest) for rate in rates)) or finest)
    return per_rate, max(1, round(rates.max() * per_rate))


def _most_distance(problem: ProfiledProblem) -> float:
    """Of a plan of any routes, each of whose customers brings at most two legs."""
    longest = problem.longest_leg
    if problem.bars_legs:
        longest = barred_length(longest, problem.most_legs)
    return 2 * problem.instance.num_customers * longest


def _most_lateness(problem: ProfiledProblem) -> float:
    """Likewise: a leg adds its own time, a service, and at most the longest wait for a window."""
    if not problem.times:
        return 0.0
    earliest, latest, service = problem.instance.windows()
    wait = max(0.0, earliest.max() - latest.min())
    longest_visit = service.max() + max(problem.services)
    longest = max(matrix.max() for matrix in problem.times) + longest_visit + wait
    return 2 * problem.instance.num_customers * float(longest)


def _whole_dimensions(
    problem: ProfiledProblem, scales: FloatArray
) -> tuple[list[list[int]], list[list[int]]]:
    """Return each dimension of load in whole numbers, at about its scale and exactly if it can."""
    dimensions = []
    for amounts, limits, most in zip(problem.amounts, problem.limits, scales, strict=True):
        scale = whole_scale(np.append(amounts, limits[limits < amounts.sum()]), most)
        scale *= max(1.0, float(round_down(most / scale)))
        dimensions.append(scaled_loads(amounts, limits, scale))
    return [amounts for amounts, _ in dimensions], [limits for _, limits in dimensions]
