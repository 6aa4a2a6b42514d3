"""Tabu search for sets of customers whose boundary is too thin for their worst-case load.

A set S needs `size(S) = max(load(S) / room, shares(S))` vehicles. The search maximises
`2 ceil(size(S)) - flow(delta(S)) - tolls(S)`.
"""

import math

import numpy as np

from rhvrp.bounds.fleet import Fleet
from rhvrp.jit import Flags, Flags2D, Floats, Floats2D, Ints, Rng, below, inline, kernel, struct
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.uncertainty.kernel import clear, load_after, swap
from rhvrp.uncertainty.loads import NOBODY, Loads

CEILING_MARGIN = 1e-9
"""Taken off a size before it is rounded up, so that noise never asks for a vehicle more."""

# Short, since many starts find more different cuts than one long search.
_PATIENCE, _TABU_TENURE = 12, 3
_TIE_BREAK = 0.25  # The number of vehicles is a step function. This leads up to its next step.


@struct
class _Search:
    """`links` holds each node's flow to the set, and `left_side` the set's boundary and tolls."""

    loads: Loads
    rng: Rng
    flow: Floats2D
    entry_costs: Floats
    eligible: Flags
    shares: Floats
    room: float
    inside: Flags
    links: Floats
    tabu_until: Ints
    count: int = 0
    share: float = 0.0
    left_side: float = 0.0
    best_violation: float = 0.0


class SetSearch:
    """Runs the search for one fleet, from random customers."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._loads = fleet.uncertainty.loads(1)
        self._rng = Rng(state=0)

    def sets(
        self,
        flow: FloatArray,
        kind: int,
        starts: int,
        *,
        eligible: BoolArray | None = None,
        tolls: FloatArray | float = 0.0,
        threshold: float = 0.0,
    ) -> BoolArray:
        """The distinct sets that are violated by more than `threshold`, sized by type `kind`."""
        size = len(flow)
        search = _Search(
            loads=self._loads,
            rng=self._rng,
            flow=flow,
            entry_costs=flow.sum(axis=1) + tolls,
            eligible=(np.arange(size) > 0) & (True if eligible is None else eligible),
            shares=self._fleet.models[kind].knapsack.shares,
            room=self._fleet.room[kind],
            inside=np.zeros(size, bool),
            links=np.zeros(size),
            tabu_until=np.zeros(size, np.int64),
        )
        found, violations = np.zeros((starts, size), bool), np.full(starts, -np.inf)
        if search.eligible.any():
            _search_all(search, np.flatnonzero(search.eligible), found, violations)
        distinct = {inside.tobytes(): inside for inside in found[violations > threshold + 1e-3]}
        return np.array(list(distinct.values()), bool).reshape(-1, size)


@kernel
def _search_all(search: _Search, seeds: Ints, found: Flags2D, violations: Floats) -> None:
    first = below(search.rng, len(seeds))
    for start in range(len(found)):
        seed = seeds[(first + start * max(1, len(seeds) // len(found))) % len(seeds)]
        search.best_violation = -math.inf
        # The square favours small sets, whose cuts are sparse.
        largest = 4 + below(search.rng, len(seeds) + 1) ** 2 // len(seeds)
        _grow(search, seed, largest, found[start])
        _improve(search, found[start])
        violations[start] = search.best_violation


@kernel
def _grow(search: _Search, seed: int, largest: int, best: Flags) -> None:
    """Add the customer that thickens the boundary least, for its load, again and again."""
    _empty(search)
    customer = seed
    while customer != NOBODY and search.count < largest:
        _toggle(search, customer)
        _note(search, best)
        customer, least = NOBODY, math.inf
        for other in range(1, len(best)):
            if search.links[other] > 0 and search.eligible[other] and not search.inside[other]:
                change = search.entry_costs[other] - 2 * search.links[other] - search.shares[other]
                if change < least:
                    customer, least = other, change


@kernel
def _improve(search: _Search, best: Flags) -> None:
    _empty(search)
    for customer in range(1, len(best)):
        if best[customer]:
            _toggle(search, customer)
    step, last_gain = 0, 0
    while search.count > 0 and step < last_gain + _PATIENCE:
        step += 1
        customer = _best_move(search, step)
        if customer == NOBODY:
            return
        _toggle(search, customer)
        search.tabu_until[customer] = step + _TABU_TENURE + below(search.rng, 3)
        if _note(search, best):
            last_gain = step


@kernel
def _best_move(search: _Search, step: int) -> int:
    chosen, highest = NOBODY, -math.inf
    for customer in range(1, len(search.inside)):
        leaves = search.inside[customer]
        if search.tabu_until[customer] > step or not search.eligible[customer]:
            continue
        if search.count > 1 if leaves else search.links[customer] > 0:
            sign = -1.0 if leaves else 1.0
            load = load_after(search.loads, 0, customer * leaves, customer * (not leaves))
            size = max(load / search.room, search.share + sign * search.shares[customer])
            change = sign * (search.entry_costs[customer] - 2 * search.links[customer])
            score = 2 * _vehicles(size) + _TIE_BREAK * size - change
            if score > highest:
                chosen, highest = customer, score
    return chosen


@kernel
def _note(search: _Search, best: Flags) -> bool:
    """Keep the set if it is the best so far. One that fits a vehicle counts only if violated."""
    load = load_after(search.loads, 0, NOBODY, NOBODY)
    vehicles = _vehicles(max(load / search.room, search.share))
    violation = 2 * vehicles - search.left_side
    if violation <= search.best_violation + 1e-6 or (vehicles == 1 and violation < 1e-3):
        return False
    search.best_violation = violation
    for node in range(len(best)):
        best[node] = search.inside[node]
    return True


@inline
def _vehicles(size: float) -> int:
    return max(1, math.ceil(size - CEILING_MARGIN))


@kernel
def _toggle(search: _Search, customer: int) -> None:
    leaves = search.inside[customer]
    sign = -1 if leaves else 1
    swap(search.loads, 0, customer * leaves, customer * (not leaves))
    search.inside[customer] = not leaves
    search.count += sign
    search.share += sign * search.shares[customer]
    search.left_side += sign * (search.entry_costs[customer] - 2 * search.links[customer])
    for node in range(len(search.links)):
        search.links[node] += sign * search.flow[customer, node]


@kernel
def _empty(search: _Search) -> None:
    clear(search.loads, 0)
    search.count, search.share, search.left_side = 0, 0.0, 0.0
    for node in range(len(search.links)):
        search.inside[node], search.links[node], search.tabu_until[node] = False, 0.0, 0
