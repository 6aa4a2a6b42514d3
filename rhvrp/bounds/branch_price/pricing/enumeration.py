"""Route enumeration: lists the elementary routes whose reduced cost is below a threshold.

Two paths are *twins* if they have the same customers and the same last node. A plan can swap one
for the other, so only the twin of least true cost is kept. With limits on time or distance, a path
is dropped only for a twin that is also no later. Without such limits, a path must join a label of
the labelling that fixed the arcs, which leaves few paths that end in no route.
"""

import math

import numpy as np

from rhvrp.bounds.branch_price.pricing.graph import (
    Graph,
    completion_bound,
    timed_bound_after_arc,
)
from rhvrp.bounds.branch_price.pricing.label_index import LabelIndex, may_join
from rhvrp.bounds.branch_price.pricing.labels import (
    FINISHED,
    OUT_OF_SPACE,
    RUNNING,
    Arena,
    Labels,
    try_extension,
)
from rhvrp.bounds.cuts.rank_one import WORD, arrival_penalty
from rhvrp.bounds.formulation import Columns
from rhvrp.bounds.timetable import extend_times, no_later
from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, Switch, inline, kernel, outlined, struct
from rhvrp.model.arrays import FloatArray
from rhvrp.uncertainty.kernel import add, clear, load_of
from rhvrp.uncertainty.loads import Loads

_EMPTY = 0  # Marks a free slot, since label 0 is the empty path and is never in the table.
_HASH_MULTIPLIER = 0x2545F4914F6CDD1D  # An odd number that spreads the bits: that of xorshift64*.
_PATHS_PER_ROUTE = 10  # An enumeration with more paths than this per route allowed gives up.


@struct
class Enumeration:
    """An enumeration in progress, which `advance_enumeration` carries on.

    Labels are extended in the order in which they were made, and so by their number of customers.
    A label at the depot is a whole route.

    Attributes:
        opposite: the labels of the opposite direction, made for the same threshold.
        true_arc_costs, true_cost: the costs of the arcs and of each label, without the duals.
        visited: each label's customers, as bits.
        table: a hash table of the labels by customers and last node, with linear probing.
        tie: twins whose true costs differ by less than this are both kept.
        extended: the number of labels that have been extended.
    """

    timed: Switch
    graph: Graph
    labels: Labels
    opposite: LabelIndex
    loads: Loads
    true_arc_costs: Floats2D
    true_cost: Floats
    visited: Ints2D
    table: Ints
    threshold: float
    routes_left: int
    tie: float = 0.0
    extended: int = 0

    @classmethod
    def start(
        cls,
        arena: Arena,
        graph: Graph,
        opposite: LabelIndex,
        loads: Loads,
        true_arc_costs: FloatArray,
        threshold: float,
        limit: int,
    ) -> "Enumeration":
        """Return an enumeration that will run out of space if it finds more than `limit` routes."""
        nodes = len(graph.costs)
        words = math.ceil(nodes / WORD)
        # A label needs a word for its true cost, its customers' words, and up to four of the table.
        labels = arena.new_labels(graph, 5 + words, limit=_PATHS_PER_ROUTE * limit + 2 * nodes)
        size = len(labels.node)
        true_cost, visited = arena.floats(size), arena.ints(size * words).reshape(size, words)
        table = arena.ints(1 << (size * 3 // 2).bit_length())
        true_cost[0], visited[0], table[:] = 0.0, 0, _EMPTY
        return cls(
            timed=graph.is_timed,
            graph=graph,
            labels=labels,
            opposite=opposite,
            loads=loads,
            true_arc_costs=true_arc_costs,
            true_cost=true_cost,
            visited=visited,
            table=table,
            threshold=threshold,
            routes_left=limit,
        )

    def routes(self) -> Columns:
        """Return the routes that have been listed."""
        labels = self.labels
        at_depot = np.flatnonzero(labels.node[: labels.count] == 0)[1:]
        return labels.routes(labels.parent[at_depot], self.graph.vehicle_type)


@kernel
def advance_enumeration(search: Enumeration, num_labels: int) -> int:
    """Extend up to so many labels, and return RUNNING, FINISHED or OUT_OF_SPACE."""
    labels = search.labels
    for _ in range(num_labels):
        label = search.extended
        if label == labels.count:
            return FINISHED
        # Give up early if there is no room for two more labels from each that is not yet extended.
        expected = labels.count + 2 * (labels.count - label) + len(search.graph.costs)
        if search.routes_left < 0 or expected >= len(labels.node):
            return OUT_OF_SPACE
        if label == 0 or labels.node[label] != 0:
            _extend(search, label)
            _close_route(search, label)
        search.extended += 1
    return RUNNING


@kernel
def _extend(search: Enumeration, label: int) -> None:
    graph, labels, tail = search.graph, search.labels, search.labels.node[label]
    for head in graph.heads[graph.starts[tail] : graph.starts[tail + 1]]:
        cost, new = labels.cost[label] + graph.costs[tail, head], labels.count
        weight = labels.weight[label] + graph.resources.weights[head]
        rest = completion_bound(graph, head, weight)
        if cost + rest >= search.threshold:
            continue
        if (search.visited[label, head // WORD] >> (head % WORD)) & 1:
            continue
        if search.timed:
            rest = timed_bound_after_arc(graph, labels.times, label, new, tail, head, weight)
            if cost + rest >= search.threshold:
                continue
        cost += arrival_penalty(graph.cuts, labels.state[label], tail, head)
        if cost + rest < search.threshold and try_extension(graph, labels, label, head, cost):
            if search.timed:
                _keep_undominated_twins(search, label, head)
            elif _may_join(search, label, head):
                _keep_cheaper_twin(search, label, head)


@inline
def _may_join(search: Enumeration, label: int, head: int) -> bool:
    """Return whether the path may go on to `head`, and close without repeating a neighbour."""
    graph, labels, visited = search.graph, search.labels, 0
    for bit in range(graph.ng.limit):
        member = graph.ng.members[head, bit]
        visited |= ((search.visited[label, member // WORD] >> (member % WORD)) & 1) << bit
    allowed = search.threshold - labels.cost[label] - graph.costs[labels.node[label], head]
    return may_join(search.opposite, labels, label, head, visited, allowed)


@inline
def _close_route(search: Enumeration, label: int) -> None:
    """List the route that ends after this label, if it is below the threshold and feasible."""
    graph, labels, tail = search.graph, search.labels, search.labels.node[label]
    new = labels.count
    if labels.cost[label] + graph.costs[tail, 0] >= search.threshold:
        return
    if search.timed and not extend_times(graph.timing, labels.times, label, new, tail, 0):
        return
    if _true_load_fits(search, label):
        labels.node[new], labels.parent[new] = 0, label
        if search.timed:
            _keep_undominated_twins(search, label, 0)
        else:
            _keep_cheaper_twin(search, label, 0)
        search.routes_left -= labels.count - new


@kernel
def _true_load_fits(search: Enumeration, label: int) -> bool:
    """Test the path's load with the uncertainty set's own kernel, instead of the graph's model."""
    clear(search.loads, 0)
    while label != 0:
        add(search.loads, 0, search.labels.node[label])
        label = search.labels.parent[label]
    return load_of(search.loads, 0) <= search.graph.resources.limit


@kernel
def _keep_cheaper_twin(search: Enumeration, parent: int, node: int) -> None:
    """Make the spare row a new label, put it in place of a dearer twin, or drop it."""
    labels, new = search.labels, search.labels.count
    _complete_spare_row(search, parent, node)
    slot, cost = _first_slot(search, new), search.true_cost[new]
    while search.table[slot] != _EMPTY and not _are_twins(search, search.table[slot], new):
        slot = (slot + 1) & (len(search.table) - 1)
    twin = search.table[slot]
    if twin == _EMPTY or abs(cost - search.true_cost[twin]) < search.tie:
        search.table[slot] = new
        labels.count += 1
    elif cost < search.true_cost[twin]:
        _replace_twin(search, twin, parent)


@outlined
def _keep_undominated_twins(search: Enumeration, parent: int, node: int) -> None:
    """Make the spare row a new label, put it in place of the twins it dominates, or drop it."""
    labels, times, new = search.labels, search.labels.times, search.labels.count
    _complete_spare_row(search, parent, node)
    slot, placed = _first_slot(search, new), False
    while search.table[slot] != _EMPTY:
        twin = search.table[slot]
        slot = (slot + 1) & (len(search.table) - 1)
        if not _are_twins(search, twin, new):
            continue
        # Whole routes end at node 0, and are compared by cost alone.
        lead = search.true_cost[twin] - search.true_cost[new]
        if -lead >= search.tie and (node == 0 or no_later(times, twin, new)):
            return
        if lead >= search.tie and (node == 0 or no_later(times, new, twin)):
            if placed:
                labels.cost[twin] = search.true_cost[twin] = math.inf
                continue
            _replace_twin(search, twin, parent)
            for index in range(times.shape[1]):
                times[twin, index] = times[new, index]
            placed = True
    if not placed:
        search.table[slot] = new
        labels.count += 1


@inline
def _complete_spare_row(search: Enumeration, parent: int, node: int) -> None:
    """Give the spare row its customers and its true cost."""
    labels, new = search.labels, search.labels.count
    for word in range(search.visited.shape[1]):
        search.visited[new, word] = search.visited[parent, word]
    if node != 0:
        search.visited[new, node // WORD] |= 1 << (node % WORD)
    arc_cost = search.true_arc_costs[labels.node[parent], node]
    search.true_cost[new] = search.true_cost[parent] + arc_cost


@inline
def _replace_twin(search: Enumeration, twin: int, parent: int) -> None:
    """Overwrite the twin with the spare row. Both have the same customers, and so the same load."""
    labels, new = search.labels, search.labels.count
    search.true_cost[twin] = search.true_cost[new]
    labels.parent[twin], labels.cost[twin] = parent, labels.cost[new]
    for word in range(labels.state.shape[1]):
        labels.state[twin, word] = labels.state[new, word]


@inline
def _first_slot(search: Enumeration, label: int) -> int:
    """Return the slot of the table at which the search for the label's twins starts."""
    code = search.labels.node[label]
    for bits in search.visited[label]:
        code = (code * _HASH_MULTIPLIER ^ bits ^ (bits >> 32)) * _HASH_MULTIPLIER
    slot: int = (code >> 32) & (len(search.table) - 1)
    return slot


@inline
def _are_twins(search: Enumeration, label: int, other: int) -> bool:
    for word in range(search.visited.shape[1]):
        if search.visited[label, word] != search.visited[other, word]:
            return False
    return bool(search.labels.node[label] == search.labels.node[other])
