"""Limited-memory rank-1 cuts (Pecin et al. 2017), and what their duals add to a reduced cost.

Each member of a cut has a multiplier, in halves or in thirds. A route's coefficient is the sum over
its visits, rounded down, and the routes of a plan have at most the rounded sum over all members.
Three members of one half each make a subset-row cut.

Along a route, the *state* of a cut is the fraction collected so far. Each time that it reaches one,
the route pays the cut's dual. A route loses its fraction when it leaves the cut's memory, which
only weakens the cut and keeps pricing fast. A memory of customers or of edges gives a route the
same coefficient in either direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rhvrp.bounds.formulation import Inequality
from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, ShortInts2D, inline, kernel, struct
from rhvrp.model.arrays import FloatArray, IntArray

WORD = 64
"""The number of bits in one word of a label's state, or of any other set of bits."""

_USABLE_BITS = 63  # The sign bit stays clear.


@dataclass(frozen=True, eq=False)
class RankOneCut(Inequality):
    """A rank-1 cut. To be a >= row, it has the routes' coefficients with a minus sign.

    Attributes:
        members: each customer as often as its multiplier has halves or thirds, in order.
        denominator: 2 or 3.
        nodes: the memory as customers, the members among them; or empty.
        edges: the memory as pairs of customers, the lower first; or empty.
    """

    members: tuple[int, ...]
    denominator: int
    nodes: frozenset[int] = frozenset()
    edges: frozenset[tuple[int, int]] = frozenset()

    @cached_property
    def node_array(self) -> IntArray:
        """The node memory as an array."""
        return np.fromiter(self.nodes, np.int64)

    @cached_property
    def edge_array(self) -> IntArray:
        """The edge memory as an array of pairs."""
        return np.array(list(self.edges), np.int64).reshape(-1, 2)


@struct
class RankOneDuals:
    """The rank-1 cuts that have a positive dual, as tables of bits for the kernels.

    The states of all cuts are packed into a few words. A cut in halves takes one bit. A cut in
    thirds takes two: the lower for one third, and the upper for two thirds.

    Attributes:
        added: nodes x words, what a visit adds to the state.
        paying: nodes x words, the bits of a state that a visit brings to one or more.
        node_memory: nodes x words, the bits that are remembered on arrival at the node.
        edge_memory, edge_index: `edge_memory[edge_index[i, j]]` has the further bits that are
            remembered along that edge.
        upper: for each word, the bits that stand for two thirds.
        duals, rows: for each bit, the dual of its cut and the cut's index among the rows.
    """

    added: Ints2D
    paying: Ints2D
    node_memory: Ints2D
    edge_memory: Ints2D
    edge_index: ShortInts2D
    upper: Ints
    duals: Floats
    rows: Ints

    @classmethod
    def of(cls, rows: Sequence[Inequality], duals: FloatArray, num_nodes: int) -> "RankOneDuals":
        """Pack the rank-1 cuts among the rows that have a positive dual, the largest first."""
        order = np.argsort(-duals, kind="stable")[: np.count_nonzero(duals > 0)].tolist()
        chosen = {index: row for index in order if isinstance(row := rows[index], RankOneCut)}
        cuts = list(chosen.values())
        in_thirds = np.array([cut.denominator == 3 for cut in cuts], bool)
        positions = _first_bits(in_thirds.tolist())
        words, lower = positions // WORD, 1 << positions % WORD
        upper, num_words = 2 * lower * in_thirds, int(words.max(initial=-1)) + 1

        def table(keys: list[IntArray], bits: IntArray, size: int = num_nodes) -> IntArray:
            """Return size x words, with each cut's bits added to the rows that its keys name."""
            sums, counts = np.zeros((size, num_words), np.int64), [len(each) for each in keys]
            if keys:
                np.add.at(sums, (np.concatenate(keys), words.repeat(counts)), bits.repeat(counts))
            return sums

        added = table([np.array(cut.members) for cut in cuts], lower)
        all_upper = np.zeros(num_words, np.int64)
        np.add.at(all_upper, words, upper)
        edge_index, edges = _number_edges([cut.edge_array for cut in cuts], num_nodes)
        row_of_bit = np.zeros(num_words * WORD, np.int64)
        row_of_bit[positions] = row_of_bit[positions + in_thirds] = list(chosen)
        # A half completes a half. One third completes two thirds, and two thirds complete either.
        one_third, two_thirds = added & (all_upper >> 1), added & all_upper
        return cls(
            added=added,
            paying=(added ^ one_third) | (one_third << 1) | (two_thirds >> 1),
            node_memory=table([cut.node_array for cut in cuts], lower | upper),
            edge_memory=table(edges, lower | upper, int(edge_index.max()) + 1),
            edge_index=edge_index,
            upper=all_upper,
            duals=duals[row_of_bit],
            rows=row_of_bit,
        )

    @classmethod
    def of_all(cls, rows: Sequence[Inequality], num_nodes: int) -> "RankOneDuals":
        """Pack every rank-1 cut among the rows with a dual of one, to compute coefficients."""
        return cls.of(rows, np.ones(len(rows)), num_nodes)


def _first_bits(in_thirds: Sequence[bool]) -> IntArray:
    """Return the position of each cut's first bit, such that no cut lies across two words."""
    positions, free = [], 0
    for has_two_bits in in_thirds:
        if free % WORD + has_two_bits >= _USABLE_BITS:
            free += WORD - free % WORD
        positions.append(free)
        free += 1 + has_two_bits
    return np.array(positions, np.int64)


def _number_edges(edges: list[IntArray], num_nodes: int) -> tuple[ShortInts2D, list[IntArray]]:
    """Return a matrix that numbers the edges from 1, and each list of edges as those numbers."""
    index = np.zeros((num_nodes, num_nodes), np.int32)
    ends = np.concatenate([np.zeros((0, 2), np.int64), *edges]).T
    codes = np.unique(ends[0] * num_nodes + ends[1])
    low, high = np.divmod(codes, num_nodes)
    index[low, high] = index[high, low] = np.arange(1, len(codes) + 1)
    return index, [index[each[:, 0], each[:, 1]].astype(np.int64) for each in edges]


@inline
def sum_of_duals(cuts: RankOneDuals, word: int, bits: int) -> float:
    """Return the sum of the duals of the cuts that have a bit set in this word."""
    total = 0.0
    while bits:
        total += cuts.duals[word * WORD + trailing_zeros(bits)]
        bits &= bits - 1
    return total


@inline
def remembered(cuts: RankOneDuals, word: int, bits: int, tail: int, head: int) -> int:
    """Return those bits of a word of a state that the cuts remember along the arc."""
    memory = cuts.node_memory[head, word] | cuts.edge_memory[cuts.edge_index[tail, head], word]
    kept: int = bits & memory
    return kept


@inline
def arrival_penalty(cuts: RankOneDuals, state: Ints, tail: int, head: int) -> float:
    """Return the duals that a path in this state pays when it is extended along the arc."""
    total = 0.0
    for word in range(len(state)):
        paying = state[word] & cuts.paying[head, word]
        if paying:
            total += sum_of_duals(cuts, word, remembered(cuts, word, paying, tail, head))
    return total


@inline
def joint_penalty(cuts: RankOneDuals, state: Ints, other: Ints, tail: int, head: int) -> float:
    """Return the duals that a route pays where the arc joins a forward and a backward path."""
    total = 0.0
    for word in range(len(state)):
        carried, upper = remembered(cuts, word, state[word], tail, head), cuts.upper[word]
        one_third, two_thirds = other[word] & (upper >> 1), other[word] & upper
        completed = (other[word] ^ one_third) | (one_third << 1) | (two_thirds >> 1)
        total += sum_of_duals(cuts, word, carried & completed)
    return total


@inline
def state_after(cuts: RankOneDuals, word: int, bits: int, tail: int, head: int) -> int:
    """Return a word of a state after the arc: with the visit added, and each whole taken off."""
    kept, upper = remembered(cuts, word, bits, tail, head), cuts.upper[word]
    paid = kept & cuts.paying[head, word]
    whole = (paid & ~upper) | ((paid & upper) >> 1)
    # A whole is two halves or three thirds, in units of the cut's lower bit.
    after: int = kept + cuts.added[head, word] - 2 * whole - (whole & (upper >> 1))
    return after


@inline
def larger_fractions(cuts: RankOneDuals, word: int, bits: int, other: int) -> int:
    """Return one bit for each cut in which `bits` hold a larger fraction than `other`."""
    larger: int = bits & ~(other | ((other & cuts.upper[word]) >> 1))
    return larger


@kernel
def add_penalties(cuts: RankOneDuals, stops: Ints2D, costs: Floats, enough: float) -> None:
    """Add the duals that each route pays to its cost, or stop once that reaches `enough`."""
    for route in range(len(stops)):
        for word in range(len(cuts.upper)):
            if costs[route] >= enough:
                break
            bits, at = 0, 1
            while stops[route, at] != 0:
                paid, bits = _visit(cuts, word, bits, stops[route, at - 1], stops[route, at])
                costs[route] += sum_of_duals(cuts, word, paid)
                at += 1


@kernel
def subtract_coefficients(cuts: RankOneDuals, stops: Ints2D, table: Floats2D) -> None:
    """Subtract each route's coefficient in each cut from a table of rows x routes."""
    for route in range(len(stops)):
        for word in range(len(cuts.upper)):
            bits, at = 0, 1
            while stops[route, at] != 0:
                paid, bits = _visit(cuts, word, bits, stops[route, at - 1], stops[route, at])
                while paid:
                    table[cuts.rows[word * WORD + trailing_zeros(paid)], route] -= 1
                    paid &= paid - 1
                at += 1


@inline
def _visit(cuts: RankOneDuals, word: int, bits: int, tail: int, head: int) -> tuple[int, int]:
    """Return the bits of a word that a path pays for along the arc, and the word after it."""
    paid = remembered(cuts, word, bits, tail, head) & cuts.paying[head, word]
    return paid, state_after(cuts, word, bits, tail, head)
