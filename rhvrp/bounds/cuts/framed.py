"""Framed capacity inequalities: x(delta(S)) + sum_i x(delta(S_i)) >= 2 p + 2 bins.

The p clusters S_i divide the frame S, each fits a vehicle, and packing them whole needs `bins`.
"""

import math
from collections.abc import Iterator

import numpy as np

from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.flow import ZERO, Flow, components
from rhvrp.bounds.rows import Row, boundary
from rhvrp.model.arrays import BoolArray, FloatArray

_CLUSTER_EDGES = (1 - ZERO, 0.7, 0.5)
_MARGIN = 1e-9


def framed_capacity(fleet: Fleet, flow: Flow) -> Iterator[Row]:
    """Frames are the connected parts of the flow, and clusters those of its heavy edges."""
    by_type = np.array([model.knapsack.shares for model in fleet.models])
    shares = np.where(fleet.access, by_type, 1.0).min(axis=0)
    every_type = np.ones(flow.num_types)
    frames = list(components(flow.total > ZERO))
    for heavy in _CLUSTER_EDGES:
        all_clusters = list(components(flow.total >= heavy))
        for frame in frames:
            clusters = [cluster for cluster in all_clusters if frame[cluster.argmax()]]
            if len(clusters) < 3 or (sizes := np.array(clusters) @ shares).max() > 1:
                continue
            bins = least_bins(sizes)
            if bins > math.ceil(sizes.sum()):
                # A cluster of one customer adds 2 to both sides.
                sets: list[BoolArray] = [frame, *(each for each in clusters if each.sum() > 1)]
                terms = tuple(boundary(every_type, inside) for inside in sets)
                yield Row("framed_capacity", 2.0 * (len(sets) - 1 + bins), terms)


def least_bins(sizes: FloatArray) -> int:
    """A lower bound on the bins of size 1 for these items, by Fekete and Schepers' functions."""
    sizes = np.maximum(sizes - _MARGIN, 0.0)
    cutoffs = np.append(0.0, sizes[sizes < 0.5])[:, None]
    trimmed = np.where(sizes > 1 - cutoffs, 1.0, np.where(sizes < cutoffs, 0.0, sizes))
    totals = [trimmed.sum(axis=1).max()]
    for parts in range(1, 6):
        steps = np.maximum(np.ceil((parts + 1) * trimmed) - 1, 0.0)
        totals.append(steps.sum(axis=1).max() / parts)
    return math.ceil(float(max(totals)) - _MARGIN)
