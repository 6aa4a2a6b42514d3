"""Decomposition: a region is a group of routes that lie close, and is solved as if it were all."""

import math
from typing import NamedTuple

import numpy as np

from rhvrp.jit import Floats
from rhvrp.search.hybrid.elite import Individual
from rhvrp.search.hybrid.episode import Start
from rhvrp.search.routes.distances import distances_between
from rhvrp.search.routes.problem import ProblemData

_FEWEST_ROUTES = 3
_BLUR = 0.2  # Of a route's distance, so that one place does not always give the same region.
_WITH_ROOM = 0.5  # The share of regions that get a route with free room, to trade load with.
_TWO_PLACES = 0.2  # The share that lie around two places, whose routes may trade their vehicles.


class Region(NamedTuple):
    """Its `start` has its routes, and the vehicles that the rest of the plan leaves."""

    start: Start
    cost: float


def draw_region(
    problem: ProblemData, plan: Individual, size: float, random: np.random.Generator
) -> Region:
    """The routes nearest to a random customer, with about this many customers in all."""
    away = _remoteness(problem, plan, random)
    if random.random() < _TWO_PLACES:
        away = np.minimum(away, _remoteness(problem, plan, random))
    if random.random() < _WITH_ROOM:
        room = problem.limit[plan.vehicles] - plan.loads
        away[np.argmax(room * random.random(len(room)))] = -1.0
    order = np.argsort(away, kind="stable")
    count = max(_FEWEST_ROUTES, 1 + int(np.searchsorted(np.cumsum(plan.sizes[order]), size)))
    trips, outside = [plan.trips[place] for place in order[:count]], order[count:]
    start = Start(
        trips,
        problem.count - np.bincount(plan.vehicles[outside], minlength=problem.num_types),
        customers=np.concatenate([stops for _, stops in trips]) if len(outside) else None,
        elsewhere=math.fsum(plan.costs[outside]),
    )
    return Region(start, math.fsum(plan.costs[order[:count]]))


def _remoteness(problem: ProblemData, plan: Individual, random: np.random.Generator) -> Floats:
    """Of each route from a random customer: that of its nearest stop, plus their mean."""
    away = distances_between(problem.distances, 0, random.choice(plan.tour), plan.tour)
    firsts = np.cumsum(plan.sizes) - plan.sizes
    both = np.minimum.reduceat(away, firsts) + np.add.reduceat(away, firsts) / plan.sizes
    blurred: Floats = both * (1 + _BLUR * random.standard_normal(len(both)))
    return np.abs(blurred)
