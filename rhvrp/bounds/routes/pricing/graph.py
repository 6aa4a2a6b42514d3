"""The pricing problem of one vehicle type in one direction, with bounds on completing a path."""

import math

import numpy as np

from rhvrp.bounds.cuts.subset_row import PairPenalties
from rhvrp.bounds.routes.pricing.neighbourhoods import Neighbourhoods
from rhvrp.bounds.routes.pricing.resources import Resources, spare_level
from rhvrp.jit import Floats2D, Ints, Ints2D, inline, kernel, struct
from rhvrp.model.arrays import FloatArray


@struct
class Graph:
    """Reduced costs on arcs, and what else a path must keep track of.

    Attributes:
        starts, heads: the customers that may follow each node.
        arrivals: `[j, level]` is at most the cost of a path from the depot to j whose customers
            before j weigh up to that level. Labelling tightens it.
        completions: the arrivals of the opposite direction.
    """

    costs: Floats2D
    starts: Ints
    heads: Ints
    resources: Resources
    ng_neighbours: Neighbourhoods
    cuts: PairPenalties
    arrivals: Floats2D
    completions: Floats2D


def new_graph(
    costs: FloatArray, resources: Resources, ng_neighbours: Neighbourhoods, cuts: PairPenalties
) -> Graph:
    """A graph that is its own opposite, and has no bounds yet."""
    tails, heads = np.nonzero(costs[:, 1:] < np.inf)
    arrivals = np.full((len(costs), resources.levels), -np.inf)
    return Graph(
        costs=np.ascontiguousarray(costs),
        starts=np.searchsorted(tails, np.arange(len(costs) + 1)),
        heads=heads + 1,
        resources=resources,
        ng_neighbours=ng_neighbours,
        cuts=cuts,
        arrivals=arrivals,
        completions=arrivals,
    )


def bound_arrivals(graph: Graph) -> None:
    """Start the arrivals from q-paths."""
    cheapest = np.minimum.accumulate(_q_paths(graph).best, axis=0)
    graph.arrivals[:] = cheapest[-graph.resources.levels :].T


def rebates(graph: Graph) -> FloatArray:
    """For each node an amount, such that no route's cost is below minus its customers' total."""
    paths = _q_paths(graph)
    alone = (graph.costs[0] + graph.costs[:, 0]) / paths.steps
    longer = paths.best[1:, 0] / np.arange(1, len(paths.best))
    amounts: FloatArray = paths.steps.astype(np.float64) * -min(alone.min(), longer.min(), 0.0)
    return amounts


def least_route_cost(graph: Graph) -> float:
    """A lower bound from the completions alone."""
    return float(_least_route_cost(graph))


@inline
def completion(graph: Graph, customer: int, weight: float) -> float:
    """At most the cost of going on to the depot, for a path of this weight that ends here."""
    if weight > graph.resources.weight_limit:
        return math.inf
    cost: float = graph.completions[customer, spare_level(graph.resources, weight)]
    return cost


@struct
class _QPaths:
    """By steps taken and node: the cheapest arrival, its tail, and the cheapest from another."""

    steps: Ints
    best: Floats2D
    before: Ints2D
    second: Floats2D


def _q_paths(graph: Graph) -> _QPaths:
    """Paths with rounded weights, and no cycle through just two nodes.

    A customer that would weigh nothing weighs one step, and every path gets that many steps more.
    """
    steps = (graph.resources.weights * graph.resources.levels_per_weight).astype(np.int64)
    shape = (graph.resources.levels + int((steps[1:] == 0).sum()), len(steps))
    paths = _QPaths(
        steps=np.maximum(steps, 1),
        best=np.full(shape, np.inf),
        second=np.full(shape, np.inf),
        before=np.zeros(shape, np.int64),
    )
    paths.best[0] = graph.costs[0]
    _extend_q_paths(graph, paths)
    return paths


@kernel
def _extend_q_paths(graph: Graph, paths: _QPaths) -> None:
    for taken in range(1, len(paths.best)):
        best, before, second = paths.best[taken], paths.before[taken], paths.second[taken]
        for tail in range(1, len(paths.steps)):
            earlier = taken - paths.steps[tail]
            if earlier < 0 or paths.best[earlier, tail] == math.inf:
                continue
            onward, back = paths.best[earlier, tail], paths.second[earlier, tail]
            came_from, costs = paths.before[earlier, tail], graph.costs[tail]
            for head in range(len(best)):
                cost = (back if head == came_from else onward) + costs[head]
                second[head] = min(second[head], max(cost, best[head]))
                before[head] = tail if cost < best[head] else before[head]
                best[head] = min(best[head], cost)


@kernel
def _least_route_cost(graph: Graph) -> float:
    least = math.inf
    for head in graph.heads[: graph.starts[1]]:
        rest = completion(graph, head, graph.resources.weights[head])
        least = min(least, graph.costs[0, head] + rest)
    return least
