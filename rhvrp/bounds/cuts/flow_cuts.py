"""The inequalities of one vehicle type that a minimum cut separates."""

from collections.abc import Iterator

import numpy as np

from rhvrp.bounds.cuts.max_flow import MinimumCuts
from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.flow import ZERO, Flow, components
from rhvrp.bounds.rows import EdgeRow, EdgeTerm, VisitTerm, boundary, unit
from rhvrp.model.arrays import BoolArray, FloatArray

_SMALLEST_VISIT = 0.01  # A cut around a smaller share of a visit is violated by too little.


def subtour(flow: Flow) -> Iterator[EdgeRow]:
    """x_k(delta(S)) >= 2 y_vk for a customer v in S."""
    for kind in flow.used_types():
        only, visits = unit(flow.num_types, kind), flow.visits[kind]
        cuts = MinimumCuts(flow.edges[kind], np.zeros(flow.num_nodes))
        covered = visits < _SMALLEST_VISIT
        for customer in np.argsort(-visits[1:]) + 1:
            if covered[customer]:
                continue
            inside = cuts.containing(customer)
            if flow.crossing(inside)[kind] < 2 * visits[customer] - ZERO:
                covered |= inside
                visit = VisitTerm(only, -2 * unit(flow.num_nodes, customer))
                yield EdgeRow("subtour", 0.0, (boundary(only, inside),), visit)
        # The same inequality for two customers says that x_ijk <= y_ik.
        overused = np.argwhere(flow.edges[kind, 1:, 1:] > visits[1:, None] + _SMALLEST_VISIT) + 1
        for ends in overused:
            near, far = (unit(flow.num_nodes, end) for end in ends)
            yield EdgeRow("subtour", 0.0, (EdgeTerm(-only, near, far),), VisitTerm(only, near))


def fractional_capacity(fleet: Fleet, flow: Flow) -> Iterator[EdgeRow]:
    """x_k(delta(S)) >= 2 sum_S share_i y_ik, for the shares of the type's knapsack."""
    for kind in flow.used_types():
        only, shares = unit(flow.num_types, kind), fleet.models[kind].knapsack.shares
        for inside in _gainful_sets(flow.edges[kind], 2 * shares * flow.visits[kind]):
            load = VisitTerm(only, -2 * shares * inside)
            yield EdgeRow("fractional_capacity", 0.0, (boundary(only, inside),), load)


def multistar(fleet: Fleet, flow: Flow) -> Iterator[EdgeRow]:
    """The same with the load of the customers just before and after S added to the right side.

    These are the generalised large multistar inequalities, for each vehicle type.
    """
    for kind in flow.used_types():
        only, shares = unit(flow.num_types, kind), fleet.models[kind].knapsack.shares
        edges = flow.edges[kind]
        # Half of a neighbour's load thins the edge; the rest telescopes into gains of the nodes.
        capacity = edges * np.maximum(1 - np.add.outer(shares, shares), 0.0)
        for inside in _gainful_sets(capacity, edges @ shares):
            crossing = EdgeTerm(only, inside.astype(float), ~inside * (1 - 2 * shares))
            yield EdgeRow("multistar", 0.0, (crossing,), VisitTerm(only, -2 * shares * inside))


def _gainful_sets(capacity: FloatArray, gains: FloatArray) -> Iterator[BoolArray]:
    """The connected parts of the set whose gains exceed its boundary by most."""
    best = MinimumCuts(capacity, gains).containing(int(gains[1:].argmax()) + 1)
    yield from components(capacity > 0, best)
