"""Comb inequalities: x(delta(H)) + sum_T x(delta(T)) >= 3 t + 1.

The t teeth are odd in number and disjoint, and each has nodes both in and outside the handle H.
They hold for any connected graph with even degrees, and so for all routes together.
"""

from collections.abc import Iterator

import numpy as np

from rhvrp.bounds.flow import ZERO, Flow, components
from rhvrp.bounds.rows import Row, boundary
from rhvrp.model.arrays import BoolArray, FloatArray

_MARGINS = (ZERO, 0.15, 0.3)


def comb(flow: Flow) -> Iterator[Row]:
    """Handles are the connected parts of the fractional edges, and teeth the heavy edges out."""
    every_type = np.ones(flow.num_types)
    for margin in _MARGINS:
        fractional = (flow.total > margin) & (flow.total < 1 - margin)
        for part in components(fractional, fractional[:, 1:].sum(axis=1) > 0):
            handle = _without_shared_tips(flow.total, part)
            teeth = _teeth(flow.total, handle)
            if len(teeth) >= 3:
                terms = tuple(boundary(every_type, inside) for inside in (handle, *teeth))
                yield Row("comb", 3.0 * len(teeth) + 1, terms)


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
