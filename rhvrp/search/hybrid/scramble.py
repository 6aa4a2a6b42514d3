"""The start and the prices of an episode that trusts no estimate.

All other episodes take their temperature and penalties from the legs of a likely plan. That
misleads where a vehicle is free, one leg is a million times longer than the next, or only unlikely
plans are feasible. A *scrambled* episode starts from a random plan, and draws those scales from the
whole range of the problem's costs. Some of the draws then suit the problem, whatever its scales.
"""

import numpy as np

from rhvrp.jit import Floats
from rhvrp.search.hybrid.episode import Scales
from rhvrp.search.routes.distances import distances_between
from rhvrp.search.routes.problem import ProblemData
from rhvrp.search.routes.storage import Trip

_LEGS_SAMPLED = 30  # For each vehicle type.
_HIGHEST_PENALTY = 1000  # Times the highest cost, so that even a slight violation can outweigh it.


def random_trips(problem: ProblemData, random: np.random.Generator) -> list[Trip]:
    """Deal the customers to some of the vehicles. Those who bar theirs are left out."""
    n = problem.num_customers
    fleet = random.permutation(np.repeat(np.arange(problem.num_types), problem.count))
    vehicles = fleet[: random.integers(1, n + 1)].tolist()
    trips: list[Trip] = [(vehicle, []) for vehicle in vehicles]
    routes = random.integers(len(trips), size=n).tolist()
    for customer, route in zip((random.permutation(n) + 1).tolist(), routes, strict=True):
        if problem.allowed[customer, vehicles[route]]:
            trips[route][1].append(customer)
    return trips


def random_scales(problem: ProblemData, random: np.random.Generator) -> Scales:
    """Draw a cost to stand for a leg's, and two penalties that are at least as high."""
    costs = _sampled_costs(problem, random)
    leg_cost = float(random.choice(costs))
    if random.random() < 0.5:  # The differences between costs have scales of their own.
        leg_cost = _log_uniform(costs.min(), costs.max(), random)
    highest = _HIGHEST_PENALTY * costs.max()
    return Scales(leg_cost, *(_log_uniform(leg_cost, highest, random) for _ in range(2)))


def _sampled_costs(problem: ProblemData, random: np.random.Generator) -> Floats:
    """Return the positive ones among the fixed costs and the costs of random legs."""
    ends = random.integers(problem.num_customers + 1, size=(2, _LEGS_SAMPLED))
    legs = [
        rate * distances_between(problem.distances, layer, *ends)
        for rate, layer in zip(problem.rate, problem.layer, strict=True)
    ]
    costs = np.concatenate([problem.fixed_cost, *legs])
    return costs[costs > 0] if costs.any() else np.ones(1)


def _log_uniform(low: float, high: float, random: np.random.Generator) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
