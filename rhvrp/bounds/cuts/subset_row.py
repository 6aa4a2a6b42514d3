"""Subset-row inequalities with limited memory.

For an odd set C of customers, the routes of a plan hold at most (|C| - 1) / 2 pairs of visits to
C. A route loses an unpaired visit when it leaves the cut's memory, which only weakens the cut and
keeps pricing fast.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rhvrp.bounds.rows import Inequality
from rhvrp.bounds.walks import Walks
from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, inline, kernel, struct
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray

_WORD = 63  # Bits of an int64, without its sign.
_LEAST_VIOLATION = 0.05  # Each cut weakens dominance in pricing, so it has to be worth that.
_CUTS_PER_CUSTOMER = 4  # Cuts on the same customers mostly repeat each other.
_MOST_CANDIDATES = 20_000  # A kernel cannot allocate, so its list has a fixed size.


@dataclass(frozen=True, eq=False)
class SubsetRow(Inequality):
    """Each pair has the coefficient -1. The memory includes the members."""

    members: frozenset[int]
    memory: frozenset[int]


@struct
class PairPenalties:
    """Cuts as bits. A path's state has a bit set for each cut with an unpaired visit."""

    members: Ints2D
    memory: Ints2D
    penalties: Floats


def pair_penalties(rows: Sequence[Inequality], duals: FloatArray, num_nodes: int) -> PairPenalties:
    """Of the subset rows among `rows` that have a positive dual, the largest first."""
    order = np.argsort(-duals, kind="stable")[: np.count_nonzero(duals > 0)].tolist()
    cuts = {index: row for index in order if isinstance(row := rows[index], SubsetRow)}
    return PairPenalties(
        members=_as_bits([cut.members for cut in cuts.values()], num_nodes),
        memory=_as_bits([cut.memory for cut in cuts.values()], num_nodes),
        penalties=duals[list(cuts)],
    )


def _as_bits(sets: list[frozenset[int]], num_nodes: int) -> IntArray:
    """Nodes x words: the bits of the sets that hold each node."""
    flags = np.zeros((-(-len(sets) // _WORD) * _WORD, num_nodes), bool)
    if sets:
        flags[: len(sets)] = [_flags(each, num_nodes) for each in sets]
    words = (1 << np.arange(_WORD)) @ flags.reshape(-1, _WORD, num_nodes)
    return np.ascontiguousarray(words.T)


@lru_cache(maxsize=4096)
def _flags(nodes: frozenset[int], num_nodes: int) -> BoolArray:
    flags = np.zeros(num_nodes, bool)
    flags[list(nodes)] = True
    return flags


def pair_counts(rows: Sequence[Inequality], routes: Walks, num_nodes: int) -> FloatArray:
    """Rows x routes: the pairs that each route holds; zero for other kinds of rows."""
    counts = np.zeros((len(rows), len(routes)))
    places = np.flatnonzero([isinstance(row, SubsetRow) for row in rows])
    cuts = pair_penalties(rows, np.ones(len(rows)), num_nodes)
    _count_pairs(cuts, places, routes.stops, counts)
    return counts


def route_penalties(cuts: PairPenalties, routes: Walks) -> FloatArray:
    totals = np.zeros(len(routes))
    _add_penalties(cuts, routes.stops, totals)
    return totals


def subset_rows(
    routes: Walks, values: FloatArray, num_nodes: int, limit: int, *, full_memory: bool = False
) -> list[SubsetRow]:
    """The most violated cuts on three customers, spread over the customers."""
    visits = np.ascontiguousarray(routes.visits(num_nodes).T)
    visits[0] = 0.0
    triples, excess = np.zeros((_MOST_CANDIDATES, 3), np.int64), np.zeros(_MOST_CANDIDATES)
    count = _violated_triples(visits, values, (visits * values) @ visits.T, triples, excess)
    uses, cuts = np.zeros(num_nodes, np.int64), list[SubsetRow]()
    for members in triples[np.argsort(-excess[:count], kind="stable")]:
        if len(cuts) < limit and uses[members].max() < _CUTS_PER_CUSTOMER:
            uses[members] += 1
            memory = range(1, num_nodes) if full_memory else _memory(routes, visits, members)
            inside = frozenset(members.tolist())
            cuts.append(SubsetRow("subset_row", -(len(inside) // 2), inside, inside.union(memory)))
    return cuts


def _memory(routes: Walks, visits: FloatArray, members: IntArray) -> set[int]:
    """The customers that keep each pair of these routes."""
    memory, inside = set[int](), set(members.tolist())
    for index in np.flatnonzero(visits[members].sum(axis=0) >= 2):
        customers = routes.customers(int(index))
        places = [place for place, customer in enumerate(customers) if customer in inside]
        stretches = [customers[first:last] for first, last in itertools.pairwise(places)]
        pairings = [stretches[::2], stretches[1::2]] if len(places) % 2 else [stretches[::2]]
        memory |= min((set[int]().union(*pairing) for pairing in pairings), key=len)
    return memory


@inline
def penalty_of(cuts: PairPenalties, word: int, bits: int) -> float:
    total = 0.0
    while bits:
        total += cuts.penalties[word * _WORD + trailing_zeros(bits)]
        bits &= bits - 1
    return total


@inline
def arrival_penalty(cuts: PairPenalties, state: Ints, customer: int) -> float:
    total = 0.0
    for word in range(len(state)):
        total += penalty_of(cuts, word, state[word] & cuts.members[customer, word])
    return total


@inline
def state_after(cuts: PairPenalties, word: int, bits: int, customer: int) -> int:
    after: int = (bits & cuts.memory[customer, word]) ^ cuts.members[customer, word]
    return after


@kernel
def _add_penalties(cuts: PairPenalties, stops: Ints2D, totals: Floats) -> None:
    for route in range(len(stops)):
        for word in range(cuts.members.shape[1]):
            bits = 0
            for position in range(1, stops.shape[1]):
                customer = stops[route, position]
                if customer == 0:
                    break
                totals[route] += penalty_of(cuts, word, bits & cuts.members[customer, word])
                bits = state_after(cuts, word, bits, customer)


@kernel
def _count_pairs(cuts: PairPenalties, places: Ints, stops: Ints2D, counts: Floats2D) -> None:
    for route in range(len(stops)):
        for word in range(cuts.members.shape[1]):
            bits = 0
            for position in range(1, stops.shape[1]):
                customer = stops[route, position]
                paired = bits & cuts.members[customer, word]
                while paired:
                    counts[places[word * _WORD + trailing_zeros(paired)], route] += 1
                    paired &= paired - 1
                bits = state_after(cuts, word, bits, customer)


@kernel
def _violated_triples(
    visits: Floats2D, values: Floats, together: Floats2D, triples: Ints2D, excess: Floats
) -> int:
    """Only a triple whose three pairs share routes by more than 1 in all can be violated."""
    count = 0
    for first in range(1, len(visits)):
        for second in range(first + 1, len(visits)):
            if together[first, second] == 0:
                continue
            for third in range(second + 1, len(visits)):
                others = together[first, third] + together[second, third]
                if together[first, second] + others <= 1 + _LEAST_VIOLATION:
                    continue
                pairs = 0.0
                for route in range(len(values)):
                    hits = visits[first, route] + visits[second, route] + visits[third, route]
                    pairs += values[route] * (int(hits) >> 1)
                if pairs > 1 + _LEAST_VIOLATION and count < len(excess):
                    triples[count, 0], triples[count, 1], triples[count, 2] = first, second, third
                    excess[count] = pairs - 1
                    count += 1
    return count
