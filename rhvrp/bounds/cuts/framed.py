"""Framed capacity inequalities: x(delta(S)) + sum_i x(delta(S_i)) >= 2 p + 2 bins.

The p clusters S_i divide the frame S, each fits a vehicle, and packing them whole needs `bins`.
Such a cut asks for one vehicle more than the frame's total load does. So it is violated only if
the frame's and the clusters' capacity cuts have a slack of less than 2 in all.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.cuts.bin_packing import least_bins
from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.flow import ZERO, Flow, components
from rhvrp.bounds.rows import EdgeRow, boundary
from rhvrp.model.arrays import BoolArray, FloatArray

_MOST_SLACK = 1.95  # A frame adds 2 to the right side, which more slack than this would use up.
_STARTS = 64  # The heaviest paths, which are the hardest to pack.
_MOST_VEHICLES = 4
"""A frame grows to so many vehicles. Larger ones nearly always have room for their clusters."""

_FRAMES_TRIED = 8
"""Each takes a third of a millisecond, and a round of all other cuts about 50."""


class _Clusters(NamedTuple):
    """Disjoint sets of customers.

    Attributes:
        members: clusters x nodes.
        sizes: in vehicles.
        boundaries: x(delta(S_i)).
        links: the flow between two clusters.
    """

    members: BoolArray
    sizes: FloatArray
    boundaries: FloatArray
    links: FloatArray

    def among(self, chosen: BoolArray) -> "_Clusters":
        links = self.links[np.ix_(chosen, chosen)]
        return _Clusters(self.members[chosen], self.sizes[chosen], self.boundaries[chosen], links)

    def merged(self, kept: int, absorbed: int) -> "_Clusters":
        joined = np.eye(len(self.sizes), dtype=bool)
        joined[kept, absorbed] = True
        joined = np.delete(joined, absorbed, axis=0)
        links = joined @ self.links @ joined.T
        boundaries = joined @ self.boundaries - links.diagonal()
        np.fill_diagonal(links, 0.0)
        return _Clusters(joined @ self.members, joined @ self.sizes, boundaries, links)

    def slack(self) -> float:
        """Of the capacity cuts of each cluster and of all together."""
        frame = self.boundaries.sum() - self.links.sum() - 2 * math.ceil(self.sizes.sum())
        return float(frame + (self.boundaries - 2).sum())


def framed_capacity(fleet: Fleet, flow: Flow) -> Iterator[EdgeRow]:
    """Clusters start as the paths of whole edges, and are merged while the slack allows."""
    paths, every_type = _paths(fleet, flow), np.ones(flow.num_types)
    for frame in _frames(paths):
        for clusters in _coarsenings(paths.among(frame)):
            if (bins := least_bins(clusters.sizes)) <= math.ceil(clusters.sizes.sum()):
                break
            # A cluster of one customer adds 2 to both sides.
            larger = clusters.members[clusters.members.sum(axis=1) > 1]
            sets = np.vstack([clusters.members.any(axis=0), larger])
            terms = tuple(boundary(every_type, inside) for inside in sets)
            yield EdgeRow("framed_capacity", 2.0 * (len(larger) + bins), terms)


def _paths(fleet: Fleet, flow: Flow) -> _Clusters:
    """A customer's size is its least share of a vehicle. A path that fits none falls apart."""
    by_type = np.array([model.knapsack.shares for model in fleet.models])
    shares = np.where(fleet.access, by_type, 1.0).min(axis=0)
    whole = np.array(list(components(flow.total > 1 - ZERO)))
    fits = whole @ shares <= 1
    members = np.vstack([whole[fits], np.eye(flow.num_nodes, dtype=bool)[whole[~fits].any(axis=0)]])
    outward = members @ flow.total
    links = outward @ members.T
    np.fill_diagonal(links, 0.0)
    sizes = np.minimum(members @ shares, 1.0)
    return _Clusters(members, sizes, (outward * ~members).sum(axis=1), links)


def _frames(paths: _Clusters) -> list[BoolArray]:
    """The tightest and fullest sets met while growing from each path along the heaviest links."""
    starts = np.argsort(-paths.sizes, kind="stable")[:_STARTS]
    inside = np.eye(len(paths.sizes), dtype=bool)[starts]
    promise: dict[bytes, float] = {}
    while len(inside):
        pull, sizes = inside @ paths.links, inside @ paths.sizes
        needed = np.ceil(sizes)
        slack = inside @ paths.boundaries - (pull * inside).sum(axis=1) - 2 * needed
        for index in np.flatnonzero((needed > 1) & (slack < _MOST_SLACK)):
            promise[inside[index].tobytes()] = slack[index] / 2 + needed[index] - sizes[index]
        pull[inside] = 0.0
        inside[np.arange(len(inside)), pull.argmax(axis=1)] = True
        inside = inside[(pull.max(axis=1) > ZERO) & (sizes < _MOST_VEHICLES)]
    best = sorted(promise, key=promise.__getitem__)[:_FRAMES_TRIED]
    return [np.frombuffer(frame, bool) for frame in best]


def _coarsenings(clusters: _Clusters) -> list[_Clusters]:
    """Merge the two most closely linked that fit a vehicle, and so on. The last comes first.

    It is the hardest to pack, and each one before it would give a more violated cut.
    """
    steps = []
    while clusters.slack() < _MOST_SLACK:
        steps.append(clusters)
        links = np.where(np.add.outer(clusters.sizes, clusters.sizes) <= 1, clusters.links, 0.0)
        if links.max() <= ZERO:
            break
        clusters = clusters.merged(*divmod(int(links.argmax()), len(links)))
    return steps[::-1]
