"""Inequalities over the use of edges, which both formulations can hold and price."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.walks import Walks
from rhvrp.jit import Floats2D, Ints, Ints2D, kernel, struct
from rhvrp.model.arrays import BoolArray, FloatArray


class EdgeTerm(NamedTuple):
    """Gives edge {i, j} of type k the coefficient `types[k] (near[i] far[j] + near[j] far[i])`."""

    types: FloatArray
    near: FloatArray
    far: FloatArray


class VisitTerm(NamedTuple):
    """Gives `types[k] nodes[i]` to y_ik. For node 0, that is the number of vehicles of type k."""

    types: FloatArray
    nodes: FloatArray


@dataclass(frozen=True, eq=False)
class Inequality:
    """A row of a master problem, whose left side must be at least `lower`."""

    family: str
    lower: float


@dataclass(frozen=True, eq=False)
class EdgeRow(Inequality):
    """A sum of terms."""

    edges: tuple[EdgeTerm, ...] = ()
    visits: VisitTerm | None = None

    @cached_property
    def key(self) -> int:
        """Equal for rows with the same terms."""
        terms = (*self.edges, self.visits or ())
        return hash((self.lower, *(part.tobytes() for term in terms for part in term)))

    def at_most(self, upper: float) -> "EdgeRow":
        """The row that limits this left side from above."""
        edges = tuple(term._replace(types=-term.types) for term in self.edges)
        visits = self.visits and self.visits._replace(types=-self.visits.types)
        return EdgeRow(self.family, -upper, edges, visits)


def boundary(types: FloatArray, inside: BoolArray) -> EdgeTerm:
    """The edges with one end inside, x(delta(S)), weighted by type."""
    return EdgeTerm(types, inside.astype(float), (~inside).astype(float))


def unit(size: int, index: int) -> FloatArray:
    vector = np.zeros(size)
    vector[index] = 1.0
    return vector


@struct
class _EdgeTerms:
    owner: Ints
    types: Floats2D
    near: Floats2D
    far: Floats2D


class RowBlock:
    """Rows stacked into arrays. Any that is not an `EdgeRow` has zero coefficients here."""

    def __init__(self, rows: Sequence[Inequality], num_types: int, num_nodes: int) -> None:
        self.lower = np.array([row.lower for row in rows], float)
        known = [(index, row) for index, row in enumerate(rows) if isinstance(row, EdgeRow)]
        terms = [term for _, row in known for term in row.edges]
        self._edges = _EdgeTerms(
            owner=np.array([index for index, row in known for _ in row.edges], np.int64),
            types=np.array([term.types for term in terms], float).reshape(-1, num_types),
            near=np.array([term.near for term in terms], float).reshape(-1, num_nodes),
            far=np.array([term.far for term in terms], float).reshape(-1, num_nodes),
        )
        self.visit_types = np.zeros((len(rows), num_types))
        self.visit_nodes = np.zeros((len(rows), num_nodes))
        for index, row in known:
            if row.visits is not None:
                self.visit_types[index], self.visit_nodes[index] = row.visits

    def edge_coefficients(self, walks: Walks) -> FloatArray:
        """Rows x walks: the edge terms, summed along each walk."""
        table = np.zeros((len(self.lower), len(walks)))
        _add_edge_terms(self._edges, walks.kinds, walks.stops, table)
        return table

    def visit_prices(self, duals: FloatArray) -> FloatArray:
        """Types x nodes: the visit terms, weighted by the duals."""
        return (self.visit_types.T * duals) @ self.visit_nodes

    def edge_prices(self, duals: FloatArray, kind: int) -> FloatArray:
        """Nodes x nodes: the edge terms of one type, weighted by the duals."""
        weights = duals[self._edges.owner] * self._edges.types[:, kind]
        used = weights != 0
        one_way = (self._edges.near[used].T * weights[used]) @ self._edges.far[used]
        prices: FloatArray = one_way + one_way.T
        return prices


@kernel
def _add_edge_terms(terms: _EdgeTerms, kinds: Ints, stops: Ints2D, table: Floats2D) -> None:
    for term in range(len(terms.owner)):
        near, far = terms.near[term], terms.far[term]
        for walk in range(len(kinds)):
            weight, total = terms.types[term, kinds[walk]], 0.0
            if weight == 0:
                continue
            for position in range(1, stops.shape[1]):
                tail, head = stops[walk, position - 1], stops[walk, position]
                total += near[tail] * far[head] + near[head] * far[tail]
                if head == 0:
                    break
            table[terms.owner[term], walk] += weight * total
