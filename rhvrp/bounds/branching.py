"""Strong branching on numbers of vehicles, assignments to types, and edges."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.flow import ZERO, Flow
from rhvrp.bounds.master import BRANCH, Master
from rhvrp.bounds.rows import EdgeRow, EdgeTerm, VisitTerm, unit
from rhvrp.bounds.tree import Node, NodeType
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray

_TRIAL_ITERATIONS = 150  # A trial only ranks the candidates, so it need not reach the optimum.


class Split(NamedTuple):
    """Two rows, one of which every plan satisfies, and the gain that each is expected to bring."""

    sides: tuple[EdgeRow, EdgeRow]
    gains: FloatArray

    @property
    def on_vehicles(self) -> bool:
        visits = self.sides[0].visits
        return visits is not None and bool(visits.nodes[0])


def vehicle_splits(
    flow: Flow, fleet: Fleet, *, total: bool = True
) -> list[tuple[EdgeRow, EdgeRow]]:
    """On the fleet's total capacity, the vehicles from each capacity upwards, and each type's."""
    capacities = fleet.capacities
    from_each = capacities >= np.unique(capacities)[:, None]
    sizes = [fleet.whole_sizes(flow.used_types())] if total else []
    groups = np.vstack([*sizes, from_each, np.eye(len(capacities))])
    depot, splits = unit(flow.num_nodes, 0), []
    for index in _most_fractional(groups @ flow.vehicles, len(groups)):
        if not (groups[:index] == groups[index]).all(axis=1).any():
            count = EdgeRow(BRANCH, 0.0, visits=VisitTerm(groups[index], depot))
            splits.append(_sides(count, groups[index] @ flow.vehicles))
    return splits


def customer_splits(flow: Flow, lengths: FloatArray, limit: int) -> list[tuple[EdgeRow, EdgeRow]]:
    """On assignments and edges. `lengths` favours the far customers and the long edges."""
    assignments = list(_assignment_splits(flow, lengths[0, 1:], (limit + 1) // 2))
    return assignments + list(_edge_splits(flow, lengths, limit - len(assignments)))


def strongest(
    master: Master, splits: list[tuple[EdgeRow, EdgeRow]], rival: Split | None = None
) -> Split | None:
    """The split whose two gains, over the LP's present columns, have the largest product."""
    if not splits:
        return rival
    objectives = master.estimates([side for split in splits for side in split], _TRIAL_ITERATIONS)
    gains = np.minimum(objectives, master.run.cutoff) - master.solution.objective
    pairs = np.maximum(gains, ZERO).reshape(-1, 2)
    best = int(pairs.prod(axis=1).argmax())
    if rival is not None and rival.gains.prod() >= pairs[best].prod():
        return rival
    return Split(splits[best], pairs[best])


def children(node: NodeType, split: Split) -> list[NodeType]:
    """The more promising child comes last, and so is solved first."""
    return [
        replace(node, rows=(*node.rows, split.sides[side]), depth=node.depth + 1)
        for side in np.argsort(-split.gains)
    ]


def open_arcs(node: Node) -> BoolArray:
    """The node's arcs without those that its decisions rule out."""
    arcs = node.arcs.copy()
    for row in node.rows:
        if not isinstance(row, EdgeRow) or row.family != BRANCH:
            continue
        if row.visits is not None:
            types, place = row.visits.types != 0, int(row.visits.nodes.argmax())
            if row.lower == 0 or (row.lower == 1 and place):
                closed = types if row.lower == 0 else ~types
                arcs[closed, place] = arcs[closed, :, place] = False
        elif row.lower == 0:
            tail, head = row.edges[0].near.argmax(), row.edges[0].far.argmax()
            arcs[:, tail, head] = arcs[:, head, tail] = False
    return arcs


def _assignment_splits(
    flow: Flow, remoteness: FloatArray, limit: int
) -> Iterator[tuple[EdgeRow, EdgeRow]]:
    shares = flow.visits[:, 1:]
    for index in _most_fractional(shares, limit, remoteness):
        kind, customer = divmod(int(index), flow.num_nodes - 1)
        term = VisitTerm(unit(flow.num_types, kind), unit(flow.num_nodes, customer + 1))
        yield _sides(EdgeRow(BRANCH, 0.0, visits=term), shares[kind, customer])


def _edge_splits(flow: Flow, lengths: FloatArray, limit: int) -> Iterator[tuple[EdgeRow, EdgeRow]]:
    for index in _most_fractional(np.triu(flow.total), limit, lengths):
        tail, head = divmod(int(index), flow.num_nodes)
        ends = unit(flow.num_nodes, tail), unit(flow.num_nodes, head)
        edge = EdgeRow(BRANCH, 0.0, (EdgeTerm(np.ones(flow.num_types), *ends),))
        yield _sides(edge, flow.total[tail, head])


def _most_fractional(values: FloatArray, limit: int, weights: FloatArray | None = None) -> IntArray:
    distance = np.abs(values - np.round(values))
    fractional = np.flatnonzero(distance > ZERO)
    score = distance if weights is None else distance * np.sqrt(weights + ZERO)
    return fractional[np.argsort(-score.ravel()[fractional], kind="stable")[:limit]]


def _sides(quantity: EdgeRow, value: float) -> tuple[EdgeRow, EdgeRow]:
    return quantity.at_most(math.floor(value)), replace(quantity, lower=math.ceil(value))
