"""A best-first tree whose lower bound is valid at every moment, and its strong branching.

A candidate for branching is a quantity that is fractional in the LP's flow, but whole in every
plan: a number of vehicles, an assignment to a type, the entries into a set, or an edge. A few dual
simplex pivots estimate how much each side would lift the LP, and the best candidate wins.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from rhvrp.bounds.bound_run import BoundRun
from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.flow import ZERO, Flow
from rhvrp.bounds.formulation import (
    BRANCH,
    EdgeRow,
    EdgeTerm,
    VisitTerm,
    boundary,
    unit,
    vehicle_count,
)
from rhvrp.bounds.master import Master, Node
from rhvrp.bounds.network import Network
from rhvrp.bounds.tableau import Tableau, Trial
from rhvrp.lp import NumericalError
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray

NodeType = TypeVar("NodeType", bound=Node)

# A trial only ranks the candidates, so it need not reach the optimum.
_SHORT_TRIAL_PIVOTS, _LONG_TRIAL_PIVOTS = 20, 120
_CANDIDATES_PER_FINALIST = 10  # The short trials then take about as long as the long ones.
_COARSE_SIZES = 8  # So many ways to round the capacities are tried at a node.

_SCORE = attrgetter("score")

Candidate = tuple[EdgeRow, EdgeRow]
"""The rows "at most" and "at least" of a disjunction: every plan satisfies one of the two."""


class Tree(Generic[NodeType]):
    """A queue of open nodes, which reports the least bound over them and the leaves to the run.

    A `probe` covers only a part of the plans, so it reports neither its bound nor its nodes.
    """

    def __init__(self, run: BoundRun, node_limit: int | None, *, probe: bool = False) -> None:
        self._run = run
        self._report = (lambda bound: None) if probe else run.report_bound
        self._counters = Counter[str]() if probe else run.counters
        self._node_limit = node_limit or math.inf
        self._open: list[tuple[float, int, NodeType]] = []
        self._order = itertools.count(0, -1)  # Of nodes with equal bounds, the newest comes first.
        self._least_leaf = math.inf

    def explore(self, root: NodeType, solve: Callable[[NodeType], list[NodeType]]) -> None:
        """Solve the open node of least bound, until all reach the cutoff or the node limit is met.

        `solve` returns the nodes that take a node's place. With none, the node is a leaf, and its
        bound is final.
        """
        self._push(root)
        while self.next_bound < self._goal and self._counters["nodes"] < self._node_limit:
            node = heapq.heappop(self._open)[2]
            self._counters["nodes"] += 1
            try:
                successors = solve(node)
            except NumericalError:
                self._counters["abandoned_nodes"] += 1
                successors = []
            for successor in successors:
                self._push(successor)
            if not successors:
                self._least_leaf = min(self._least_leaf, node.bound)
            self._report(self.bound)

    @property
    def next_bound(self) -> float:
        """The least bound among the open nodes."""
        return self._open[0][0] if self._open else math.inf

    @property
    def bound(self) -> float:
        """The least bound among the open nodes and the leaves, without the node being solved."""
        return min(self._least_leaf, self.next_bound)

    def raise_bound(self, node: NodeType, bound: float) -> None:
        """Record a bound of the node that is being solved, if it is better than the last."""
        if bound > node.bound:
            node.bound = bound
            self._report(min(bound, self.bound))

    @property
    def _goal(self) -> float:
        """The bound from which an open node is not worth solving.

        Where waiting is paid, a leaf may lie far below the cutoff. No node can lift the bound then.
        """
        run = self._run
        return min(run.cutoff, self._least_leaf) if run.ignores_waiting else run.cutoff

    def _push(self, node: NodeType) -> None:
        heapq.heappush(self._open, (node.bound, next(self._order), node))


class Branching(NamedTuple):
    """A candidate, with the estimated gain in the LP's objective on each of its two sides."""

    sides: Candidate
    gains: FloatArray

    @property
    def is_on_vehicles(self) -> bool:
        """Whether the quantity that it branches on is a count of vehicles."""
        visits = self.sides[0].visits
        return visits is not None and bool(visits.nodes[0])

    @property
    def score(self) -> float:
        """The smaller gain squared, times the larger, since the lowest node sets the bound."""
        return float(self.gains.min() * self.gains.prod())

    def children(self, node: NodeType) -> list[NodeType]:
        """Return the node's two children. The one that gains less is last, and is solved first."""
        return [
            replace(node, rows=(*node.rows, self.sides[side]), depth=node.depth + 1)
            for side in np.argsort(-self.gains)
        ]


class StrongBranching:
    """A ranking of candidates by their gains over one solved LP, without pricing new columns."""

    def __init__(self, master: Master, finalists: int) -> None:
        self._master, self._finalists = master, finalists

    def best(self, candidates: list[Candidate], rival: Branching | None = None) -> Branching | None:
        """Return the best of the candidates and the rival, or None if there are none."""
        return max([*filter(None, [rival]), *self.finalists(candidates)], key=_SCORE, default=None)

    def finalists(self, candidates: list[Candidate]) -> list[Branching]:
        """Return the best few candidates, the best first.

        Every candidate gets a short trial, and the best few get a long one.
        """
        if not candidates or (tableau := self._tableau) is None:
            return [Branching(each, np.full(2, ZERO)) for each in candidates[:1]]
        trials = dict(zip(candidates, self._trials(tableau, candidates), strict=True))

        def ranked(among: list[Candidate], pivots: int) -> list[Branching]:
            gains = self._gains(tableau, [side for each in among for side in trials[each]], pivots)
            return sorted(map(Branching, among, gains.reshape(-1, 2)), key=_SCORE, reverse=True)

        if len(candidates) > self._finalists:
            finalists = ranked(candidates, _SHORT_TRIAL_PIVOTS)[: self._finalists]
            candidates = [each.sides for each in finalists]
        return ranked(candidates, _LONG_TRIAL_PIVOTS)

    @cached_property
    def _tableau(self) -> Tableau | None:
        return Tableau.at(self._master.lp.vertex(self._master.solution))

    def _trials(self, tableau: Tableau, candidates: list[Candidate]) -> list[tuple[Trial, Trial]]:
        """Return both trials of each candidate. Their rows are opposite; their slacks sum to -1."""
        rows = [at_least for _, at_least in candidates]
        ups = tableau.trials(self._master.coefficients(rows), np.array([row.lower for row in rows]))
        return [(Trial(-1 - up.slack, -up.row), up) for up in ups]

    def _gains(self, tableau: Tableau, trials: list[Trial], pivots: int) -> FloatArray:
        run = self._master.run
        run.checkpoint()
        gap = max(run.cutoff - self._master.solution.objective, ZERO)
        # A trial is so short that each thread takes its whole share of them at once.
        share = math.ceil(len(trials) / run.threads.size)
        batches = [trials[first : first + share] for first in range(0, len(trials), share)]
        gains = run.threads.run(partial(tableau.gains, pivots=pivots, enough=gap), batches)
        return np.asarray(np.maximum(np.nan_to_num(np.concatenate(gains)), ZERO))


def vehicle_candidates(flow: Flow, fleet: Fleet) -> list[Candidate]:
    """Return candidates on the vehicles of each type, of at least each capacity, and on their size.

    The fleet's size is its capacity in whole steps, fine ones or coarse ones. Once the fine size is
    whole, the LP can still trade 7 vehicles of size 3 for 3 of size 7 in any fraction. A bound on
    one type's count hardly stops that, but one on the coarse sizes 1 and 2 does. The carrier counts
    only as a type of its own.
    """
    capacities, own = fleet.capacities, ~fleet.is_carrier
    at_least_as_large = own & (capacities >= np.unique(capacities)[:, None])
    sizes = []
    if used := [vehicle_type for vehicle_type in flow.used_types() if own[vehicle_type]]:
        coarse = own * fleet.coarse_capacities(used)
        coarse = coarse[_most_fractional(coarse @ flow.vehicles, _COARSE_SIZES)]
        sizes = [own * fleet.integer_capacities(used), *coarse]
    weights = np.vstack([*sizes, at_least_as_large, np.eye(len(capacities))])
    candidates = []
    for index in _most_fractional(weights @ flow.vehicles, len(weights)):
        if not (weights[:index] == weights[index]).all(axis=1).any():
            count = EdgeRow(BRANCH, 0.0, visits=vehicle_count(weights[index], flow.num_nodes))
            candidates.append(_disjunction(count, weights[index] @ flow.vehicles))
    return candidates


def customer_candidates(flow: Flow, network: Network, finalists: int) -> list[Candidate]:
    """Return candidates on assignments, clusters and edges, far customers and long edges first."""
    limit, costs = _CANDIDATES_PER_FINALIST * finalists, network.edge_costs
    candidates = [
        *_assignment_candidates(flow, costs[0, 1:], limit // 4),
        *_cluster_candidates(flow, network.clusters, limit // 4),
    ]
    return [*candidates, *_edge_candidates(flow, costs, limit - len(candidates))]


def open_arcs(node: Node) -> BoolArray:
    """Return the node's arcs without those that its branching decisions rule out."""
    arcs = node.arcs.copy()
    for row in node.rows:
        if not isinstance(row, EdgeRow) or row.family != BRANCH:
            continue
        if row.visits is not None:
            types, visited = row.visits.types != 0, int(row.visits.nodes.argmax())
            if row.lower == 0:  # These types never visit the customer, or never leave the depot.
                arcs[types, visited] = arcs[types, :, visited] = False
            elif row.lower == 1 and visited:  # This type serves the customer, so no other does.
                arcs[~types, visited] = arcs[~types, :, visited] = False
        elif row.lower == 0:  # No vehicle uses the edge.
            tail, head = row.edges[0].near.argmax(), row.edges[0].far.argmax()
            arcs[:, tail, head] = arcs[:, head, tail] = False
    return arcs


def _assignment_candidates(flow: Flow, remoteness: FloatArray, limit: int) -> Iterator[Candidate]:
    shares = flow.visits[:, 1:]
    for index in _most_fractional(shares, limit, remoteness):
        vehicle_type, customer = divmod(int(index), flow.num_nodes - 1)
        term = VisitTerm(unit(flow.num_types, vehicle_type), unit(flow.num_nodes, customer + 1))
        yield _disjunction(EdgeRow(BRANCH, 0.0, visits=term), shares[vehicle_type, customer])


def _cluster_candidates(flow: Flow, clusters: BoolArray, limit: int) -> Iterator[Candidate]:
    """Yield candidates on how often routes enter a cluster, preferring those with few entries."""
    entries = ((clusters @ flow.total) * ~clusters).sum(axis=1) / 2
    distinct = np.unique(entries.round(6), return_index=True)[1]
    distinct = distinct[entries[distinct] > 1]
    for index in distinct[_most_fractional(entries[distinct], limit, 1 / entries[distinct])]:
        term = boundary(np.full(flow.num_types, 0.5), clusters[index])
        yield _disjunction(EdgeRow(BRANCH, 0.0, (term,)), entries[index])


def _edge_candidates(flow: Flow, costs: FloatArray, limit: int) -> Iterator[Candidate]:
    for index in _most_fractional(np.triu(flow.total), limit, costs):
        tail, head = divmod(int(index), flow.num_nodes)
        ends = unit(flow.num_nodes, tail), unit(flow.num_nodes, head)
        edge = EdgeRow(BRANCH, 0.0, (EdgeTerm(np.ones(flow.num_types), *ends),))
        yield _disjunction(edge, flow.total[tail, head])


def _most_fractional(values: FloatArray, limit: int, weights: FloatArray | None = None) -> IntArray:
    """Return the flat indices of the values farthest from a whole number, heavy ones preferred."""
    distance = np.abs(values - np.round(values))
    fractional = np.flatnonzero(distance > ZERO)
    score = distance if weights is None else distance * np.sqrt(weights + ZERO)
    return fractional[np.argsort(-score.ravel()[fractional], kind="stable")[:limit]]


def _disjunction(quantity: EdgeRow, value: float) -> Candidate:
    return quantity.at_most(math.floor(value)), replace(quantity, lower=math.ceil(value))
