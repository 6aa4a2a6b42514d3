"""AMP's long-term memory, and the routes that are drafted from it."""

import math

import numpy as np

from rhvrp.jit import Floats, Floats2D, Ints2D, inline, kernel, struct, uniform
from rhvrp.search.paper.construction import Builder, adopt_draft, draft_greedily, submit_draft
from rhvrp.search.routes.changes import insert, open_route
from rhvrp.search.routes.problem import ProblemData
from rhvrp.search.routes.storage import UNROUTED, Routes, customers_of

_DEPOT = 0  # Stands for any depot, since plans are compared by their customers' order.


@struct
class ReferenceSet:
    """A row per plan and a column per customer.

    Attributes:
        cost: each plan's penalised cost; infinite for a row that is not yet filled.
        arrival_score: the plan's weight times the frequency of the edge into the customer.
        departure_score: the same for the edge out of it.
    """

    cost: Floats
    predecessor: Ints2D
    successor: Ints2D
    vehicle: Ints2D
    arrival_score: Floats2D
    departure_score: Floats2D


def new_reference_set(problem: ProblemData, size: int) -> ReferenceSet:
    shape = (size, problem.num_customers + 1)
    return ReferenceSet(
        cost=np.full(size, math.inf),
        predecessor=np.zeros(shape, np.int64),
        successor=np.zeros(shape, np.int64),
        vehicle=np.full(shape, -1),
        arrival_score=np.zeros(shape),
        departure_score=np.zeros(shape),
    )


def replace_worst(memory: ReferenceSet, routes: Routes, cost: float) -> None:
    """Admit the plan if it is better than the worst one, and is not there already."""
    worst = int(memory.cost.argmax())
    if cost >= memory.cost[worst] or (abs(memory.cost - cost) <= 1e-10 * cost).any():
        return
    memory.cost[worst] = cost
    store_plan(memory, worst, routes)
    filled = memory.cost[memory.cost < math.inf]
    spread = filled.max() - filled.min()
    weights = (filled.max() - filled) / spread if spread else np.ones(len(filled))
    score_edges(memory, weights)


@kernel
def store_plan(memory: ReferenceSet, plan: int, routes: Routes) -> None:
    for route in routes.order[: routes.count]:
        previous = _DEPOT
        for customer in customers_of(routes, route):
            memory.vehicle[plan, customer] = routes.vehicle[route]
            memory.predecessor[plan, customer] = previous
            memory.successor[plan, previous] = customer
            previous = customer
        memory.successor[plan, previous] = _DEPOT


@kernel
def score_edges(memory: ReferenceSet, weights: Floats) -> None:
    for plan, weight in enumerate(weights):
        for customer in range(1, memory.vehicle.shape[1]):
            vehicle = memory.vehicle[plan, customer]
            arriving = _frequency(memory, customer, memory.predecessor[plan, customer], vehicle)
            departing = _frequency(memory, customer, memory.successor[plan, customer], vehicle)
            memory.arrival_score[plan, customer] = weight * arriving
            memory.departure_score[plan, customer] = weight * departing


@inline
def _frequency(memory: ReferenceSet, customer: int, other: int, vehicle: int) -> int:
    """In how many plans a vehicle of the type drives the edge, in either direction."""
    count = 0
    for plan in range(len(memory.cost)):
        linked = other in (memory.predecessor[plan, customer], memory.successor[plan, customer])
        count += linked and memory.vehicle[plan, customer] == vehicle
    return count


@kernel
def add_provisional_route(builder: Builder, memory: ReferenceSet, reuse: float) -> bool:
    """Draft a route for each spare type, mostly from memory, and adopt the most efficient."""
    for vehicle in range(builder.routes.problem.num_types):
        if builder.routes.spare[vehicle] > 0:
            remembered = uniform(builder.rng) < reuse and _draft_elite(builder, memory, vehicle)
            if not remembered:
                draft_greedily(builder, vehicle)
    return adopt_draft(builder)


@kernel
def _draft_elite(builder: Builder, memory: ReferenceSet, vehicle: int) -> bool:
    """Draft what is still unrouted of the type's highest-scoring route, if any scores."""
    routes, highest, best_plan, customer = builder.routes, 0.0, 0, _DEPOT
    for plan in range(len(memory.cost)):
        for first in range(1, memory.vehicle.shape[1]):
            if memory.predecessor[plan, first] == _DEPOT and memory.vehicle[plan, first] == vehicle:
                score = _score(memory, routes, plan, first)
                if score > highest:
                    highest, best_plan, customer = score, plan, first
    if customer == _DEPOT:
        return False
    route = open_route(routes, vehicle)
    while customer != _DEPOT:
        if routes.route_of[customer] == UNROUTED:
            insert(routes, route, routes.size[route], customer)
        customer = memory.successor[best_plan, customer]
    submit_draft(builder, route)
    return True


@inline
def _score(memory: ReferenceSet, routes: Routes, plan: int, customer: int) -> float:
    """The total score of the route's edges whose customers are both unrouted."""
    score, previous_is_free, last = 0.0, True, customer
    while customer != _DEPOT:
        free = routes.route_of[customer] == UNROUTED
        score += memory.arrival_score[plan, customer] if free and previous_is_free else 0.0
        previous_is_free, last, customer = free, customer, memory.successor[plan, customer]
    return score + (float(memory.departure_score[plan, last]) if previous_is_free else 0.0)
