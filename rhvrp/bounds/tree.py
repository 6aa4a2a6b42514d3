"""A best-first search tree whose bound is valid at every moment."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from rhvrp.bounds.highs import Basis, NumericalError
from rhvrp.bounds.rows import Inequality
from rhvrp.bounds.run import Run
from rhvrp.bounds.walks import Walks
from rhvrp.model.arrays import BoolArray


@dataclass(kw_only=True)
class Node:
    """A part of the plans, and all that is needed to set up its LP.

    Attributes:
        bound: no plan of the node that is below the run's cutoff costs less.
        arcs: types x nodes x nodes, true for the arcs that such a plan may use.
        rows: the branching decisions, and the cuts that were last in use.
    """

    bound: float
    arcs: BoolArray
    columns: Walks
    rows: tuple[Inequality, ...] = ()
    basis: Basis | None = None
    depth: int = 0


NodeType = TypeVar("NodeType", bound=Node)


class Tree(Generic[NodeType]):
    """The open nodes. The run's bound is the least over them and the leaves."""

    def __init__(self, run: Run, node_limit: int | None) -> None:
        self._run = run
        self._node_limit = node_limit or math.inf
        self._open: list[tuple[float, int, NodeType]] = []
        self._order = itertools.count(0, -1)
        self._least_leaf = math.inf

    @property
    def next_bound(self) -> float:
        """The least bound among the nodes that wait."""
        return self._open[0][0] if self._open else math.inf

    def explore(self, root: NodeType, solve: Callable[[NodeType], list[NodeType]]) -> None:
        """`solve` returns the nodes that take a node's place. With none, its bound is final."""
        self._push(root)
        while self.next_bound < self._run.cutoff and self._run.counters["nodes"] < self._node_limit:
            node = heapq.heappop(self._open)[2]
            self._run.counters["nodes"] += 1
            try:
                successors = solve(node)
            except NumericalError:
                self._run.counters["abandoned_nodes"] += 1
                successors = []
            for successor in successors:
                self._push(successor)
            if not successors:
                self._least_leaf = min(self._least_leaf, node.bound)
            self._run.report(min(self._least_leaf, self.next_bound))

    def raise_bound(self, node: NodeType, bound: float) -> None:
        """Record a bound of the node that is being solved."""
        if bound > node.bound:
            node.bound = bound
            self._run.report(min(bound, self._least_leaf, self.next_bound))

    def _push(self, node: NodeType) -> None:
        heapq.heappush(self._open, (node.bound, next(self._order), node))
