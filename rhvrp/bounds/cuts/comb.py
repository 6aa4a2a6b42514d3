"""Comb inequalities: x(delta(H)) + sum_T x(delta(T)) >= 3 t + 1.

The t teeth are odd in number and disjoint, and each has nodes both in and outside the handle H.
They hold for any connected graph with even degrees, and so for all routes together.
"""

from collections.abc import Iterator

import numpy as np

from rhvrp.bounds.flow import ZERO, Flow, components
from rhvrp.bounds.rows import EdgeRow, boundary
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray

# Edges this close to whole count as whole. Each margin gives other handles.
_MARGINS = (ZERO, 0.15, 0.3)


def comb(flow: Flow) -> Iterator[EdgeRow]:
    """A tooth of one edge in the shrunk graph is a larger tooth in the flow's own."""
    every_type = np.ones(flow.num_types)
    for edges, owner in ((flow.total, np.arange(flow.num_nodes)), _shrunk(flow.total)):
        for handle, teeth in _blossoms(edges):
            terms = tuple(boundary(every_type, inside[owner]) for inside in (handle, *teeth))
            yield EdgeRow("comb", 3.0 * len(teeth) + 1, terms)


def _shrunk(total: FloatArray) -> tuple[FloatArray, IntArray]:
    """Merge the ends of a whole edge, wherever a third customer sends a whole unit to the two.

    Returns the merged edges, and for each node the one that took it in.
    """
    edges, owner = total.copy(), np.arange(len(total))
    waiting = list(range(1, len(total)))
    while waiting:
        node = waiting.pop()
        for other in np.flatnonzero(edges[node, 1:] > 1 - ZERO) + 1:
            joint = edges[node] + edges[other]
            joint[[node, other]] = 0.0
            if joint[1:].max() > 1 - ZERO:
                edges[node] = edges[:, node] = joint
                edges[other] = edges[:, other] = 0.0
                owner[owner == other] = node
                waiting.append(node)
                break
    return edges, owner


def _blossoms(edges: FloatArray) -> Iterator[tuple[BoolArray, list[BoolArray]]]:
    """Handles are the connected parts of the fractional edges, and teeth the heavy edges out."""
    for margin in _MARGINS:
        fractional = (edges > margin) & (edges < 1 - margin)
        for part in components(fractional, fractional[:, 1:].sum(axis=1) > 0):
            handle = _without_shared_tips(edges, part)
            if len(teeth := _teeth(edges, handle)) >= 3:
                yield handle, teeth


def _without_shared_tips(edges: FloatArray, part: BoolArray) -> BoolArray:
    """The handle takes in each customer at which two teeth would meet."""
    handle: BoolArray = part | ((edges[part] > 0.5).sum(axis=0) > 1)
    handle[0] = False
    return handle


def _teeth(edges: FloatArray, handle: BoolArray) -> list[BoolArray]:
    """An odd number of disjoint edges out of the handle, the heaviest first."""
    places, tips = np.nonzero((edges[handle] >= 0.5) & ~handle)
    roots = np.flatnonzero(handle)[places]
    taken, teeth = np.zeros(len(handle), bool), []
    taken[0] = True
    for index in np.argsort(-edges[roots, tips], kind="stable"):
        tooth = np.zeros(len(handle), bool)
        tooth[[roots[index], tips[index]]] = True
        if not (tooth & taken).any():
            taken |= tooth
            teeth.append(tooth)
    return teeth[: len(teeth) - 1 + len(teeth) % 2]
