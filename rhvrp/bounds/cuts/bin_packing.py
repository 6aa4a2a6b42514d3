"""A lower bound on the bins of size 1 that some items need."""

import math

import numpy as np

from rhvrp.model.arrays import FloatArray

_MARGIN = 1e-9
"""Taken off each item, so that noise never asks for a bin more."""

_MOST_STEPS = 200
"""A packing is sought for so many placements, about 0.2 ms, and then assumed to exist."""


def least_bins(sizes: FloatArray) -> int:
    """Fekete and Schepers' bound, and one more if a short search rules that number out."""
    sizes = np.maximum(sizes - _MARGIN, 0.0)
    bins = _dual_feasible_bound(sizes)
    return bins if _may_fit(sorted(sizes.tolist(), reverse=True), bins) else bins + 1


def _dual_feasible_bound(sizes: FloatArray) -> int:
    cutoffs = np.append(0.0, sizes[sizes < 0.5])[:, None]
    trimmed = np.where(sizes > 1 - cutoffs, 1.0, np.where(sizes < cutoffs, 0.0, sizes))
    totals = [trimmed.sum(axis=1).max()]
    for parts in range(1, 6):
        steps = np.maximum(np.ceil((parts + 1) * trimmed) - 1, 0.0)
        totals.append(steps.sum(axis=1).max() / parts)
    return max(1, math.ceil(float(max(totals)) - _MARGIN))


def _may_fit(items: list[float], bins: int) -> bool:
    """Depth first, the largest item first. Bins with equal room are tried once."""
    waiting = [(0, (1.0,) * bins)]
    for _ in range(_MOST_STEPS):
        if not waiting:
            return False
        placed, rooms = waiting.pop()
        if placed == len(items):
            return True
        for room in sorted({room for room in rooms if room >= items[placed]}, reverse=True):
            at = rooms.index(room)
            waiting.append((placed + 1, (*rooms[:at], room - items[placed], *rooms[at + 1 :])))
    return True
