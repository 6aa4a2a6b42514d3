"""Depth-first search for the cheapest exact cover, pruned by reduced costs.

Sets of columns are bit sets. Columns come in order of reduced cost, so those that still fit into
the gap between the LP's value and the best known cover are always a prefix.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rhvrp.jit import Floats, Ints, Ints2D, inline, kernel, struct
from rhvrp.jit.bitset import count_bits
from rhvrp.search.hybrid.pool import Columns, padded_rows


@struct
class Cover:
    """Rows are the customers and then the vehicle types. The search can be paused and resumed.

    Attributes:
        rows: each column's vehicle type, then its `size` customers.
        holding: for each row, the columns that have it.
        room: how many more columns each row can take.
        live: per depth, the columns that are compatible with those `chosen` above.
        untried: per depth, the live columns that remain to be tried for the branching customer.
        spent: per depth, the LP's value plus the reduced costs of the chosen columns.
        cutoff: the cost to beat; `best` holds the `best_size` columns that last did so.
    """

    num_customers: int
    rows: Ints2D
    size: Ints
    cost: Floats
    reduced_cost: Floats
    holding: Ints2D
    room: Ints
    live: Ints2D
    untried: Ints2D
    chosen: Ints
    spent: Floats
    best: Ints
    cutoff: float
    best_size: int = 0
    depth: int = 0


def new_cover(
    columns: Columns, entries: Ints, reduced: Floats, fleet: Ints, bound: float, cutoff: float
) -> Cover:
    """The search over these entries, whose reduced costs rise and lie on top of the LP's bound."""
    n, words, rows = columns.num_customers, -(-len(entries) // 64), padded_rows(columns, entries)
    incidence = np.zeros((n + len(fleet), 64 * words), bool)
    incidence[rows[rows >= 0], np.nonzero(rows >= 0)[0]] = True
    cover = Cover(
        num_customers=n,
        rows=rows,
        size=columns.size[entries],
        cost=columns.cost[entries],
        reduced_cost=reduced,
        holding=np.packbits(incidence, axis=1, bitorder="little").view("<i8"),
        room=np.concatenate([np.ones(n, np.int64), fleet]),
        live=np.full((n + 1, words), -1),
        untried=np.zeros((n + 1, words), np.int64),
        chosen=np.zeros(n, np.int64),
        spent=np.full(n + 1, bound),
        best=np.zeros(n, np.int64),
        cutoff=cutoff,
    )
    branch(cover)
    return cover


@kernel
def explore(cover: Cover, nodes: int) -> bool:
    """Visit up to this many nodes. False when the search is complete."""
    for _ in range(nodes):
        column = _next_column(cover)
        if column >= 0:
            _choose(cover, column)
            branch(cover)
        elif cover.depth == 0:
            return False
        else:
            cover.depth -= 1
            _occupy(cover, cover.chosen[cover.depth], -1)
    return True


@inline
def _next_column(cover: Cover) -> int:
    untried = cover.untried[cover.depth]
    for word in range(len(untried)):
        if untried[word]:
            column: int = 64 * word + trailing_zeros(untried[word])
            untried[word] &= untried[word] - 1
            affordable = cover.spent[cover.depth] + cover.reduced_cost[column] < cover.cutoff
            return column if affordable else -1
    return -1


@inline
def _occupy(cover: Cover, column: int, amount: int) -> None:
    for row in cover.rows[column, : cover.size[column] + 1]:
        cover.room[row] -= amount


@kernel
def _choose(cover: Cover, column: int) -> None:
    cover.chosen[cover.depth] = column
    _occupy(cover, column, 1)
    cover.depth += 1
    cover.spent[cover.depth] = cover.spent[cover.depth - 1] + cover.reduced_cost[column]
    above, live = cover.live[cover.depth - 1], cover.live[cover.depth]
    words = _affordable_words(cover)
    for word in range(words):
        live[word] = above[word]
    for row in cover.rows[column, : cover.size[column] + 1]:
        if cover.room[row] == 0:
            holding = cover.holding[row]
            for word in range(words):
                live[word] &= ~holding[word]


@inline
def _affordable_words(cover: Cover) -> int:
    gap, words = cover.cutoff - cover.spent[cover.depth], len(cover.live[0])
    while words and cover.reduced_cost[64 * (words - 1)] >= gap:
        words -= 1
    return words


@kernel
def branch(cover: Cover) -> None:
    """Branch on the uncovered customer with the fewest live columns, or keep a complete cover."""
    live, untried, words = (
        cover.live[cover.depth],
        cover.untried[cover.depth],
        _affordable_words(cover),
    )
    scarcest, fewest = -1, len(cover.cost) + 1
    for customer in range(cover.num_customers):
        if cover.room[customer]:
            holding, count = cover.holding[customer], 0
            for word in range(words):
                count += count_bits(live[word] & holding[word])
            if count < fewest:
                scarcest, fewest = customer, count
                if count == 0:
                    break
    if scarcest < 0:
        _keep_if_best(cover)
    for word in range(len(untried)):
        untried[word] = (
            live[word] & cover.holding[scarcest, word] if word < words and scarcest >= 0 else 0
        )


@inline
def _keep_if_best(cover: Cover) -> None:
    cost = 0.0
    for column in cover.chosen[: cover.depth]:
        cost += cover.cost[column]
    if cost < cover.cutoff:
        cover.cutoff, cover.best_size = cost, cover.depth
        for depth in range(cover.depth):
            cover.best[depth] = cover.chosen[depth]
