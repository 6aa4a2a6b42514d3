"""Lists the elementary routes below a reduced cost: for each set of customers, the cheapest."""

import numpy as np

from rhvrp.bounds.cuts.subset_row import arrival_penalty
from rhvrp.bounds.routes.pricing.graph import Graph, completion
from rhvrp.bounds.routes.pricing.labels import (
    FINISHED,
    OUT_OF_SPACE,
    RUNNING,
    Arena,
    Labels,
    try_step,
)
from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, inline, kernel, struct
from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.uncertainty.kernel import add, clear, load_of
from rhvrp.uncertainty.loads import Loads

_WORD = 64  # Bits of an int64.
_EMPTY = 0  # Label 0 is the depot's, which is never in the table.
_MIXER = 0x2545F4914F6CDD1D  # An odd multiplier that spreads the bits: that of xorshift64*.


@struct
class Enumeration:
    """Labels are extended in the order of their making, and so by their number of customers.

    A label at the depot is a whole route.

    Attributes:
        true_cost: without the duals. Of two labels with the same customers and the same last
            node, only the one that is cheaper in this sense is kept.
        margin: above 0, both are kept unless they differ by more.
        table: the labels by customers and last node, in open addressing.
    """

    graph: Graph
    labels: Labels
    loads: Loads
    true_arc_costs: Floats2D
    true_cost: Floats
    visited: Ints2D
    table: Ints
    threshold: float
    routes_left: int
    margin: float = 0.0
    extended: int = 0


def new_enumeration(
    arena: Arena, graph: Graph, loads: Loads, true_costs: FloatArray, threshold: float, limit: int
) -> Enumeration:
    """It runs out of space beyond `limit` routes, or beyond a multiple of that in paths."""
    words = -(-len(true_costs) // _WORD)
    labels = arena.new_labels(graph, 5 + words, limit=10 * limit + 2 * len(true_costs))
    size = len(labels.node)
    search = Enumeration(
        graph=graph,
        labels=labels,
        true_arc_costs=true_costs,
        true_cost=arena.floats(size),
        visited=arena.ints(size * words).reshape(size, words),
        table=arena.ints(1 << (size * 3 // 2).bit_length()),
        threshold=threshold,
        loads=loads,
        routes_left=limit,
    )
    search.true_cost[0], search.visited[0], search.table[:] = 0.0, 0, _EMPTY
    return search


def last_customer_labels(search: Enumeration) -> IntArray:
    labels = search.labels
    return labels.parent[np.flatnonzero(labels.node[: labels.count] == 0)[1:]]


@kernel
def enumerate_further(search: Enumeration, steps: int) -> int:
    """Extend so many labels, and return the status."""
    labels = search.labels
    for _ in range(steps):
        if search.extended == labels.count:
            return FINISHED
        # The labels that wait will make several times their number, so there is no use going on.
        expected = labels.count + 2 * (labels.count - search.extended) + len(search.graph.costs)
        if search.routes_left < 0 or expected >= len(labels.node):
            return OUT_OF_SPACE
        if search.extended == 0 or labels.node[search.extended] != 0:
            _extend(search, search.extended)
        search.extended += 1
    return RUNNING


@kernel
def _extend(search: Enumeration, label: int) -> None:
    graph, labels = search.graph, search.labels
    tail = labels.node[label]
    for head in graph.heads[graph.starts[tail] : graph.starts[tail + 1]]:
        cost = labels.cost[label] + graph.costs[tail, head]
        rest = completion(graph, head, labels.weight[label] + graph.resources.weights[head])
        if cost + rest >= search.threshold:
            continue
        if search.visited[label, head // _WORD] >> (head % _WORD) & 1:
            continue
        cost += arrival_penalty(graph.cuts, labels.state[label], head)
        if cost + rest < search.threshold and try_step(graph, labels, label, head, cost):
            _keep_cheaper(search, label, head)
    if labels.cost[label] + graph.costs[tail, 0] < search.threshold and _fits(search, label):
        before = labels.count
        labels.node[before], labels.parent[before] = 0, label
        _keep_cheaper(search, label, 0)
        search.routes_left -= labels.count - before


@kernel
def _fits(search: Enumeration, label: int) -> bool:
    """By the set's kernel, whatever the graph's model lets through."""
    clear(search.loads, 0)
    while label != 0:
        add(search.loads, 0, search.labels.node[label])
        label = search.labels.parent[label]
    return load_of(search.loads, 0) <= search.graph.resources.limit


@kernel
def _keep_cheaper(search: Enumeration, parent: int, node: int) -> None:
    """Let the spare row become a label, take its twin's place, or go."""
    labels, new = search.labels, search.labels.count
    cost = search.true_cost[parent] + search.true_arc_costs[labels.node[parent], node]
    for word in range(search.visited.shape[1]):
        search.visited[new, word] = search.visited[parent, word]
    if node != 0:
        search.visited[new, node // _WORD] |= 1 << (node % _WORD)
    search.true_cost[new] = cost
    slot = _slot(search, new)
    twin = search.table[slot]
    if twin == _EMPTY or abs(cost - search.true_cost[twin]) < search.margin:
        search.table[slot] = new
        labels.count += 1
    elif cost < search.true_cost[twin]:
        search.true_cost[twin] = cost
        labels.parent[twin], labels.cost[twin] = parent, labels.cost[new]
        for word in range(labels.state.shape[1]):
            labels.state[twin, word] = labels.state[new, word]


@inline
def _slot(search: Enumeration, label: int) -> int:
    """Where the label's twin is in the table, or else where the label would go."""
    code = search.labels.node[label]
    for bits in search.visited[label]:
        code = (code * _MIXER ^ bits ^ (bits >> 32)) * _MIXER
    mask = len(search.table) - 1
    slot: int = (code >> 32) & mask
    while search.table[slot] != _EMPTY and not _twins(search, search.table[slot], label):
        slot = (slot + 1) & mask
    return slot


@inline
def _twins(search: Enumeration, label: int, other: int) -> bool:
    for word in range(search.visited.shape[1]):
        if search.visited[label, word] != search.visited[other, word]:
            return False
    return bool(search.labels.node[label] == search.labels.node[other])
