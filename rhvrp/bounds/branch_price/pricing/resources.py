"""The resources of a label: its load and its ng-memory, with their tests and dominance rules.

A label carries its route's load model in two parts. Its *weight* in the tightest knapsack orders
the labels into levels. Its *sums* are a short vector with all the rest of the model.

The ng-route relaxation (Baldacci, Mingozzi and Roberti 2011) stands in for elementary routes. A
path remembers a customer for as long as each later stop has that customer in its neighbourhood,
and may return to a customer only after forgetting it. The neighbourhoods start with the nearest
customers, and grow to forbid the cycles that the LP's routes use.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rhvrp.bounds.fleet import LoadModel
from rhvrp.bounds.formulation import Columns
from rhvrp.jit import Flags, Floats, Floats2D, Ints2D, inline, kernel, struct
from rhvrp.model.arrays import BoolArray, FloatArray, row_blocks

_TIE = 1e-13  # The relative error from summing the same customers in another order.

ONLY_ITSELF = 1
"""The ng-memory of a path that remembers only its last customer."""

_GROWTH = 8  # A neighbourhood gains at most this many members. Each may double the labels there.
_LARGEST = 40  # The largest `ng_size` with its growth. An ng-memory must fit in one word.


@struct
class Resources:
    """A load model in the form that the kernels use.

    A label's sums are the model's other knapsacks and its scenarios, then its pieces from
    `first_piece` on, then its cone from `first_cone` on.

    Attributes:
        weights: those of the tightest knapsack. All are positive, so that no path is endless,
            unless the model is left out and time ends each path.
        levels: the number of steps of rising weight in which labels are handled.
        has_whole_levels: whether each weight is a whole number of levels.
        terms: what each node adds to the sums. Row 0 has the sums of an empty path.
        limit: the largest load of a route.
        partial_limit: the largest load of a path that further customers could still make fit.
        tie: sums that differ by less are equal. The limits have room for that.
        cone_is_monotone: whether no loading of the cone is negative.
    """

    weights: Floats
    weight_limit: float
    levels: int
    levels_per_weight: float
    has_whole_levels: bool
    terms: Floats2D
    first_piece: int
    first_cone: int
    limit: float
    partial_limit: float
    tie: float
    cone_is_monotone: bool

    @classmethod
    def of(cls, model: LoadModel, load_drop: float, levels: int) -> "Resources":
        """Return the resources of a model, with about the given number of levels."""
        tightest = model.tightest
        limit = min(tightest.limit, tightest.weights.sum() * (1 + 1e-9)) or 1.0
        # A customer that weighs almost nothing gets more weight, and the limit makes room for that.
        nodes = len(tightest.weights)
        padding = np.where(tightest.weights < limit / (64 * nodes), limit / (8 * nodes), 0.0)
        padding[0] = 0.0
        if model.is_left_out:
            padding[:], levels = 0.0, 1
        weights, limit = tightest.weights + padding, limit + padding.sum()
        whole_rate = _rate_for_whole_levels(weights, limit, 2 * levels) if levels > 1 else None
        levels_per_weight = whole_rate or (levels - 0.5) / limit

        others = [each.shares[1:] * model.limit for each in model.knapsacks if each is not tightest]
        scenarios = np.vstack([*others, model.scenarios])
        vectors = np.vstack([scenarios, model.pieces, model.cone])
        empty = np.concatenate([np.zeros(len(scenarios)), model.offsets, np.zeros(len(model.cone))])
        return cls(
            weights=weights,
            weight_limit=limit,
            levels=int(limit * levels_per_weight + 1e-3) + 1,
            levels_per_weight=levels_per_weight,
            has_whole_levels=whole_rate is not None,
            terms=np.ascontiguousarray(np.vstack([empty, vectors.T])),
            first_piece=len(scenarios),
            first_cone=len(scenarios) + len(model.pieces),
            limit=model.limit,
            partial_limit=model.limit + load_drop,
            tie=_TIE * min(limit, model.limit),
            cone_is_monotone=bool((model.cone >= 0).all()),
        )


def _rate_for_whole_levels(weights: FloatArray, limit: float, most_levels: int) -> float | None:
    """Return the levels per weight that make each weight a whole number of levels, if any do."""
    lightest = weights[1:].min()
    rates = np.arange(1, min(most_levels * lightest / limit, 100)) / lightest
    scaled = np.outer(rates, weights)
    whole = rates[np.abs(scaled - np.round(scaled)).max(axis=1) < 1e-9]
    return float(whole[0] * (1 + 1e-9)) if len(whole) else None


@inline
def level_of(resources: Resources, weight: float) -> int:
    """Return the level of a path of this weight."""
    return int(weight * resources.levels_per_weight)


@inline
def spare_level(resources: Resources, weight: float) -> int:
    """Return the highest level of a path that can complete one of this weight."""
    return int((resources.weight_limit - weight) * resources.levels_per_weight + 1e-6)


@inline
def load_within(resources: Resources, sums: Floats, limit: float) -> bool:
    """Return whether the load that the model gives these sums is at most the limit."""
    for index in range(resources.first_piece):
        if sums[index] > limit:
            return False
    if resources.first_cone < len(sums):
        return bool(sums[resources.first_cone] + _deviation(resources, sums) <= limit)
    for index in range(resources.first_piece, resources.first_cone):
        if sums[index] <= limit:
            return True
    return resources.first_piece == resources.first_cone


@inline
def no_heavier(resources: Resources, sums: Floats, other: Floats) -> bool:
    """Return whether `sums` fits with any further customers that `other` fits with."""
    for index in range(resources.first_piece):
        if sums[index] > other[index] + resources.tie:
            return False
    for index in range(resources.first_piece, resources.first_cone):
        if sums[index] > other[index] + resources.tie and other[index] <= resources.limit:
            return False
    return resources.first_cone == len(sums) or _cone_no_heavier(resources, sums, other)


@inline
def load_key(resources: Resources, sums: Floats, index: int) -> float:
    """Return a figure for one of the sums, which is no larger in a path that is `no_heavier`."""
    if index <= resources.first_cone:
        is_piece = resources.first_piece <= index < resources.first_cone
        return float(min(sums[index], resources.limit) if is_piece else sums[index])
    more = _deviation(resources, sums) if index == resources.first_cone + 1 else sums[index]
    return float(sums[resources.first_cone] + more)


@inline
def _cone_no_heavier(resources: Resources, sums: Floats, other: Floats) -> bool:
    """Return whether the lead in nominal load covers the most that the deviation can be higher."""
    first = resources.first_cone
    spare = other[first] - sums[first] + resources.tie
    if spare < 0:
        return False
    squares = 0.0
    for index in range(first + 2, len(sums)):
        difference = sums[index] - other[index]
        if difference > 0 or not resources.cone_is_monotone:
            squares += difference * difference
    more_variance = sums[first + 1] - other[first + 1]
    if more_variance <= 0:
        return bool(squares <= spare * spare)
    # The root is concave, and the other's deviation will not fall below this.
    monotone = resources.cone_is_monotone
    least = _deviation(resources, other) if monotone else math.sqrt(other[first + 1])
    return bool(more_variance <= 2 * least * (spare - math.sqrt(squares)))


@inline
def _deviation(resources: Resources, sums: Floats) -> float:
    """Return the standard deviation of the load in the cone."""
    variance = sums[resources.first_cone + 1]
    for index in range(resources.first_cone + 2, len(sums)):
        variance += sums[index] * sums[index]
    return math.sqrt(variance)


@struct
class NgNeighbourhoods:
    """The neighbourhood of each customer.

    A path's *ng-memory* is a set of bits over the neighbourhood of its last customer.

    Attributes:
        members: each customer's neighbours, itself first; `limit` of them at most.
        bits: `bits[i, j]` is the bit of j in the neighbourhood of i, or 0.
    """

    members: Ints2D
    bits: Ints2D
    limit: int

    @classmethod
    def nearest(
        cls, edge_costs: FloatArray, size: int, checkpoint: Callable[[], None]
    ) -> "NgNeighbourhoods":
        """Return neighbourhoods of `size` members: each customer and those nearest to it."""
        nodes = len(edge_costs)
        ng = cls(
            members=np.zeros((nodes, _LARGEST), np.int64),
            bits=np.zeros((nodes, nodes), np.int64),
            limit=min(size + _GROWTH, _LARGEST),
        )
        for rows in row_blocks(nodes - 1, checkpoint):
            for customer in range(1, nodes)[rows]:
                for other in (customer, *np.argsort(edge_costs[customer, 1:])[: size - 1] + 1):
                    ng._add(customer, other)
        return ng

    def can_forbid_a_cycle(self, routes: Columns) -> bool:
        """Return whether the neighbourhoods have room to forbid a cycle of these routes."""
        return next(self._cycles(routes), None) is not None

    def forbid_cycles(self, routes: Columns) -> None:
        """Grow the neighbourhoods to forbid each cycle of these routes that they have room for."""
        for customer, forgetting in self._cycles(routes):
            for stop in forgetting:
                self._add(stop, customer)

    def forbids(self, routes: Columns) -> BoolArray:
        """Return which routes return to a customer that they remember."""
        flags = np.zeros(len(routes), bool)
        _flag_forbidden(self, routes.stops, flags)
        return flags

    def _cycles(self, routes: Columns) -> Iterator[tuple[int, set[int]]]:
        """Yield each revisited customer with the stops that forget it, if all of them have room."""
        for index in np.flatnonzero(~routes.is_elementary()).tolist():
            customers, last_seen = routes.customers(index), dict[int, int]()
            for position, customer in enumerate(customers):
                between = customers[last_seen.get(customer, position) + 1 : position]
                forgetting = {stop for stop in between if not self.bits[stop, customer]}
                if forgetting and all(self._size(stop) < self.limit for stop in forgetting):
                    yield customer, forgetting
                last_seen[customer] = position

    def _size(self, customer: int) -> int:
        return int(np.count_nonzero(self.bits[customer]))

    def _add(self, customer: int, other: int) -> None:
        if not self.bits[customer, other]:
            size = self._size(customer)
            self.members[customer, size], self.bits[customer, other] = other, 1 << size


@inline
def ng_memory_after(ng: NgNeighbourhoods, memory: int, tail: int, head: int) -> int:
    """Return the ng-memory of a path after it is extended along the arc."""
    kept = ONLY_ITSELF
    while memory:
        kept |= ng.bits[head, ng.members[tail, trailing_zeros(memory)]]
        memory &= memory - 1
    return kept


@kernel
def _flag_forbidden(ng: NgNeighbourhoods, stops: Ints2D, flags: Flags) -> None:
    for route in range(len(stops)):
        memory = 0
        for position in range(1, stops.shape[1]):
            tail, head = stops[route, position - 1], stops[route, position]
            if head == 0:
                break
            flags[route] |= (memory & ng.bits[tail, head]) != 0
            memory = ng_memory_after(ng, memory, tail, head)
