"""Depth-first search for the cheapest exact cover, pruned by reduced costs.

Sets of columns are bit sets. Columns come in order of reduced cost, so those that still fit into
the gap between the relaxation's bound and the best known cover are always a prefix.

Most partial covers spend that gap early, and hardly any of those can be completed. So one may spend
only the share of the gap that it has covered of the customers, plus a head start. That is the
linear pruning of lattice enumeration (Schnorr and Euchner, 1994).
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rhvrp.jit import Floats, Ints, Ints2D, inline, kernel, struct, view
from rhvrp.jit.bitset import count_bits
from rhvrp.search.hybrid.pool import Columns

_REMEMBERED = 2**15  # Partial covers. With these 0.5 MB, the search stays within the cache.
_NOT_BEGUN = -1


@struct
class Cover:
    """Rows are the customers and then the vehicle types. The search can be paused and resumed.

    Attributes:
        entries: each column's place in `columns`.
        key: each column's sum of `salt`, a random word for each of its rows.
        holding: for each row, the columns that have it.
        room: how many more columns each row can take.
        dead_ends: for each customer, 1 more than how often no column was left for it.
        live: per depth, the columns that are compatible with those `chosen` above.
        untried: per depth, the live columns that remain to be tried for the branching customer.
        words: per depth, how many words of those two hold affordable columns. The rest are stale.
        spent: with `covered` and `state`, per depth, the chosen reduced costs, sizes and keys.
        met: a hash table of states, each with the least that was spent on it in `met_at`.
        cutoff: the cost to beat; `best` holds the `best_size` columns that last did so.
        head_start: a share of the gap. With 1, only a negative reduced cost can hide a cover.
    """

    columns: Columns
    entries: Ints
    salt: Ints
    reduced_cost: Floats
    key: Ints
    holding: Ints2D
    room: Ints
    dead_ends: Floats
    live: Ints2D
    untried: Ints2D
    words: Ints
    chosen: Ints
    spent: Floats
    covered: Ints
    state: Ints
    met: Ints
    met_at: Floats
    best: Ints
    bound: float = 0.0
    cutoff: float = math.inf
    head_start: float = 1.0
    best_size: int = 0
    depth: int = _NOT_BEGUN


def new_cover(columns: Columns, entries: Ints, reduced: Floats, fleet: Ints, salt: Ints) -> Cover:
    """The search over these entries, whose reduced costs rise."""
    n, words = columns.num_customers, -(-len(entries) // 64)
    chosen, covered, state, best = np.zeros((4, n + 1), np.int64)
    return Cover(
        columns=columns,
        entries=entries,
        salt=salt,
        reduced_cost=reduced,
        key=np.zeros(len(entries), np.int64),
        holding=np.zeros((n + len(fleet), words), np.int64),
        room=np.concatenate([np.ones(n, np.int64), fleet]),
        dead_ends=np.ones(n),
        live=np.full((n + 1, words), -1),
        untried=np.zeros((n + 1, words), np.int64),
        words=np.full(n + 1, words),
        chosen=chosen,
        spent=np.zeros(n + 1),
        covered=covered,
        state=state,
        met=np.zeros(_REMEMBERED, np.int64),
        met_at=np.zeros(_REMEMBERED),
        best=best,
    )


@kernel
def explore(cover: Cover, nodes: int) -> bool:
    """Visit up to this many nodes. False when the search is complete."""
    if cover.depth == _NOT_BEGUN:
        _begin(cover)
    for _ in range(nodes):
        column = _next_column(cover)
        if column >= 0:
            if _keeps_pace(cover, column) and _is_news(cover, column):
                _choose(cover, column)
                _branch(cover)
        elif cover.depth == 0:
            return False
        else:
            cover.depth -= 1
            _occupy(cover, cover.chosen[cover.depth], -1)
    return True


@inline
def _begin(cover: Cover) -> None:
    for column in range(len(cover.entries)):
        for row in _rows_of(cover, column):
            cover.holding[row, column >> 6] |= 1 << (column & 63)
            cover.key[column] += cover.salt[row]
    cover.depth = 0
    _branch(cover)


@inline
def _size_of(cover: Cover, column: int) -> int:
    size: int = cover.columns.size[cover.entries[column]]
    return size


@view
def _rows_of(cover: Cover, column: int) -> Ints:
    return cover.columns.rows[cover.entries[column], : 1 + _size_of(cover, column)]


@inline
def _gap_left(cover: Cover) -> float:
    left: float = cover.cutoff - cover.bound - cover.spent[cover.depth]
    return left


@inline
def _next_column(cover: Cover) -> int:
    untried = cover.untried[cover.depth]
    for word in range(cover.words[cover.depth]):
        if untried[word]:
            column: int = 64 * word + trailing_zeros(untried[word])
            untried[word] &= untried[word] - 1
            return column if cover.reduced_cost[column] < _gap_left(cover) else -1
    return -1


@inline
def _keeps_pace(cover: Cover, column: int) -> bool:
    share = (cover.covered[cover.depth] + _size_of(cover, column)) / cover.columns.num_customers
    allowed = (cover.head_start + share) * (cover.cutoff - cover.bound)
    return bool(cover.spent[cover.depth] + cover.reduced_cost[column] < allowed)


@inline
def _is_news(cover: Cover, column: int) -> bool:
    """Whether no other columns have yet covered the same rows as cheaply. If so, these have now."""
    state = cover.state[cover.depth] + cover.key[column]
    entry, spent = state & (_REMEMBERED - 1), cover.spent[cover.depth] + cover.reduced_cost[column]
    if cover.met[entry] == state and cover.met_at[entry] <= spent:
        return False
    cover.met[entry], cover.met_at[entry] = state, spent
    return True


@inline
def _occupy(cover: Cover, column: int, amount: int) -> None:
    for row in _rows_of(cover, column):
        cover.room[row] -= amount


@kernel
def _choose(cover: Cover, column: int) -> None:
    depth = cover.depth
    cover.chosen[depth], cover.depth = column, depth + 1
    cover.spent[depth + 1] = cover.spent[depth] + cover.reduced_cost[column]
    cover.covered[depth + 1] = cover.covered[depth] + _size_of(cover, column)
    cover.state[depth + 1] = cover.state[depth] + cover.key[column]
    _occupy(cover, column, 1)
    _narrow(cover, column)


@inline
def _narrow(cover: Cover, column: int) -> None:
    """To the columns that are compatible with this one, in the words that are still affordable."""
    above, live = cover.live[cover.depth - 1], cover.live[cover.depth]
    gap, words = _gap_left(cover), cover.words[cover.depth - 1]
    while words and cover.reduced_cost[64 * (words - 1)] >= gap:
        words -= 1
    cover.words[cover.depth] = words
    for word in range(words):
        live[word] = above[word]
    for row in _rows_of(cover, column):
        if cover.room[row] == 0:
            holding = cover.holding[row]
            for word in range(words):
                live[word] &= ~holding[word]


@kernel
def _branch(cover: Cover) -> None:
    """On the scarcest customer's columns, or keep a complete cover."""
    live, untried = cover.live[cover.depth], cover.untried[cover.depth]
    scarcest = _scarcest_customer(cover)
    if scarcest < 0:
        _keep_if_best(cover)
    for word in range(cover.words[cover.depth]):
        untried[word] = live[word] & cover.holding[scarcest, word] if scarcest >= 0 else 0


@inline
def _scarcest_customer(cover: Cover) -> int:
    """The uncovered one with the fewest live columns, over the root of its dead ends; or -1."""
    live, words, scarcest, least = cover.live[cover.depth], cover.words[cover.depth], -1, math.inf
    for customer in range(cover.columns.num_customers):
        if cover.room[customer]:
            holding, count = cover.holding[customer], 0
            for word in range(words):
                count += count_bits(live[word] & holding[word])
            if count == 0:
                cover.dead_ends[customer] += 1
                return customer
            if count * count < least * cover.dead_ends[customer]:
                scarcest, least = customer, count * count / cover.dead_ends[customer]
    return scarcest


@inline
def _keep_if_best(cover: Cover) -> None:
    cost = 0.0
    for column in cover.chosen[: cover.depth]:
        cost += cover.columns.cost[cover.entries[column]]
    if cost < cover.cutoff:
        cover.cutoff, cover.best_size = cost, cover.depth
        for depth in range(cover.depth):
            cover.best[depth] = cover.chosen[depth]
