"""An index of the labels, which quickly finds one that dominates a new label or completes a path.

A label *dominates* another at the same customer if it allows every completion that the other
allows, at no greater cost. So its ng-memory is a subset of the other's, it is no heavier and no
later, and its lead in cost pays the dual of each rank-1 cut in which it has the larger fraction.

A label *joins* a path of the opposite direction if the two form an ng-route that fits. Any
completion of the path, followed backwards, is such a label or is dominated by one.

Most pairs fail these tests. Each label therefore has a *key* of short integers, and a query has a
key that no answer exceeds. A *block* holds the keys of sixteen labels, which are compared at once.
Only a label that passes gets the full test. The least figures of sixteen blocks form a block too,
that of their *group*. Rounding keeps the order of figures, so it hides no label from a join.
"""

import math
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from rhvrp.bounds.branch_price.pricing.graph import Graph
from rhvrp.bounds.branch_price.pricing.labels import NONE, Arena, Labels
from rhvrp.bounds.branch_price.pricing.resources import (
    ONLY_ITSELF,
    load_key,
    load_within,
    no_heavier,
    spare_level,
)
from rhvrp.bounds.cuts.rank_one import WORD, RankOneDuals, joint_penalty, larger_fractions
from rhvrp.bounds.timetable import no_later
from rhvrp.jit import Floats, Ints, Singles, Singles2D, inline, kernel, struct
from rhvrp.jit.compile import intrinsic
from rhvrp.jit.simd import LANES, add, broadcast, load, store
from rhvrp.model.arrays import FloatArray

Shorts = Annotated[NDArray[np.int16], types.int16[::1]]

_BLOCK = 16  # So many figures of 16 bits fill one vector.
_GROUP = _BLOCK * _BLOCK
_VACANT = 2**15 - 1  # The cost in a lane without a label, which is above that of any key.
_STEPS = 15_000.3  # In the range of a figure. Round numbers then stay clear of the steps' borders.
_MOST_TIMES, _MOST_SUMS = 4, 8  # Further figures would seldom rule out a label that these pass.

# For each bit of a word of a state, which of a key's eight costs count the dual of its cut.
_SUBSETS = np.array([[0, 1, b & 1, ~b & 1, b & 2, ~b & 2, b & 4, ~b & 4] for b in range(WORD)]) > 0


@struct
class LabelIndex:
    """The keys of each customer's labels, in a chain of groups with the newest group first.

    Attributes:
        key: that of the latest query. It has the ng-memory folded to 16 bits, the cost plus the
            duals of the fractions in some subsets of the cuts, the weight, times and loads.
        num_costs, num_times: how many figures of those kinds a key has.
        scales: the steps per unit of each figure.
        key_duals, duals: what each bit of a state adds to the costs of a key, and the sum of that.
        keys, least: the blocks of labels and of groups, each with a row of lanes per figure.
        label, ng_memory: one for each entry. The entries of a group follow each other.
        older, cheapest: for each group, the next in the chain, and the least cost from there on.
        end: one past each customer's newest entry.
        sums: scratch space for those of a joined route.
        finished_levels: how many levels of weight have all their labels.
    """

    graph: Graph
    labels: Labels
    key: Shorts
    num_costs: int
    num_times: int
    scales: Floats
    key_duals: Singles2D
    duals: Singles
    keys: Shorts
    least: Shorts
    label: Ints
    ng_memory: Ints
    older: Ints
    cheapest: Floats
    end: Ints
    sums: Floats
    finished_levels: int = 0
    groups: int = 0
    work: int = 0

    @classmethod
    def empty(cls, arena: Arena, graph: Graph, labels: Labels) -> "LabelIndex":
        """Return an empty index with room for all the labels."""
        groups = len(labels.node) // _GROUP + len(graph.costs)
        num_costs, num_times, num_sums = _key_shape(graph)
        times, resources = graph.timing.ranges()[:num_times], graph.resources
        ranges = [1.0, *[_cost_range(graph)] * num_costs, resources.weight_limit, *times]
        ranges += [resources.limit] * num_sums
        block_words = len(ranges) * _BLOCK // 4
        return cls(
            graph=graph,
            labels=labels,
            key=np.zeros(len(ranges), np.int16),
            num_costs=num_costs,
            num_times=num_times,
            scales=_STEPS / np.clip(ranges, 1e-300, 1e300),
            key_duals=_key_duals(graph.cuts),
            duals=np.zeros(LANES, np.float32),
            keys=arena.ints(groups * _BLOCK * block_words).view(np.int16),
            least=arena.ints(groups * block_words).view(np.int16),
            label=arena.ints(groups * _GROUP),
            ng_memory=arena.ints(groups * _GROUP),
            older=arena.ints(groups),
            cheapest=arena.floats(groups),
            end=np.zeros(len(graph.costs), np.int64),
            sums=np.zeros(resources.terms.shape[1]),
        )

    @staticmethod
    def words(graph: Graph) -> tuple[int, int]:
        """Return the memory for each label, and for the customers' unfinished groups."""
        per_label = 3 + math.ceil((2 + sum(_key_shape(graph))) / 4)
        return per_label, len(graph.costs) * _GROUP * per_label


def _key_shape(graph: Graph) -> tuple[int, int, int]:
    """Return how many costs, times and sums a key has."""
    num_times, num_sums = len(graph.timing.initial), graph.resources.terms.shape[1]
    num_costs = LANES if len(graph.cuts.upper) else 1
    return num_costs, min(num_times, _MOST_TIMES), min(num_sums, _MOST_SUMS)


def _cost_range(graph: Graph) -> float:
    """Guess how far from zero the cost of a label may be."""
    figures: FloatArray = np.abs(np.append(graph.costs[0], graph.arrivals[:, -1]))
    return 2 * float(figures.max(where=figures < math.inf, initial=0.0))


def _key_duals(cuts: RankOneDuals) -> Singles2D:
    # One third counts half of its cut's dual, so that no step between fractions exceeds the dual.
    is_one_third = ((cuts.upper[:, None] >> 1 >> np.arange(WORD)) & 1).ravel()
    duals = cuts.duals / (1 + is_one_third)
    return (np.tile(_SUBSETS, (len(cuts.upper), 1)) * duals[:, None]).astype(np.float32)


@kernel
def insert_if_undominated(index: LabelIndex, customer: int, ng_memory: int) -> bool:
    """Add the labels' spare row to the index and return True, unless a label dominates it."""
    _write_key(index, ng_memory)
    labels = index.labels
    if _has_match(index, customer, ~ng_memory, labels.cost[labels.count], labels, NONE):
        return False
    if index.end[customer] % _GROUP == 0:
        _open_group(index, customer)
    entry, new, size = index.end[customer], labels.count, len(index.key) * _BLOCK
    (block, lane), group = divmod(entry, _BLOCK), entry // _GROUP
    if lane == 0:
        _vacate(index.keys, block * size)
    for figure, value in enumerate(index.key):
        index.keys[block * size + figure * _BLOCK + lane] = value
        cell = group * size + figure * _BLOCK + _BLOCK - 1 - block % _BLOCK  # The newest is first.
        least = index.least[cell] if lane else value
        index.least[cell] = min(least, value) if figure else least & value
    index.label[entry], index.ng_memory[entry], index.end[customer] = new, ng_memory, entry + 1
    index.cheapest[group] = min(index.cheapest[group], labels.cost[new])
    return True


@kernel
def may_join(
    index: LabelIndex, paths: Labels, path: int, head: int, memory: int, allowed: float
) -> bool:
    """Return whether a label at `head` that costs at most `allowed` may join one of the `paths`.

    `memory` is the ng-memory that the path has once it is at `head`. The answer is True as long as
    such a label may still be made.
    """
    resources, first_sum = index.graph.resources, 2 + index.num_costs
    if spare_level(resources, paths.weight[path]) >= index.finished_levels:
        return True
    forbidden = memory & ~ONLY_ITSELF
    for figure in range(len(index.key)):
        index.key[figure] = _VACANT - 1
    index.key[0] = _folded(~forbidden & ((1 << index.graph.ng.limit) - 1))
    _write_figure(index, 1, allowed)
    _write_figure(index, first_sum - 1, resources.weight_limit - paths.weight[path])
    for scenario in range(min(resources.first_piece, len(index.key) - first_sum)):
        _write_figure(index, first_sum + scenario, resources.limit - paths.sums[path, scenario])
    return _has_match(index, head, forbidden, allowed, paths, path)


@inline
def _write_key(index: LabelIndex, ng_memory: int) -> None:
    graph, labels, new, duals = index.graph, index.labels, index.labels.count, broadcast(0.0)
    for word in range(labels.state.shape[1]):
        bits = labels.state[new, word]
        while bits:
            duals = add(duals, load(index.key_duals, word * WORD + trailing_zeros(bits)))
            bits &= bits - 1
    store(index.duals, 0, duals)
    index.key[0] = _folded(ng_memory)
    for subset in range(index.num_costs):
        _write_figure(index, 1 + subset, labels.cost[new] + index.duals[subset])
    first = 2 + index.num_costs
    _write_figure(index, first - 1, labels.weight[new])
    for time in range(index.num_times):
        _write_figure(index, first + time, labels.times[new, time] - graph.timing.initial[time])
    first += index.num_times
    for position in range(len(index.key) - first):
        figure = load_key(graph.resources, labels.sums[new], position)
        _write_figure(index, first + position, figure)


@inline
def _folded(ng_memory: int) -> int:
    return ng_memory | ng_memory >> 16 | ng_memory >> 32


@inline
def _write_figure(index: LabelIndex, figure: int, value: float) -> None:
    index.key[figure] = int(min(max(value * index.scales[figure], -_VACANT), _VACANT - 1))


@inline
def _open_group(index: LabelIndex, customer: int) -> None:
    group, older = index.groups, (index.end[customer] - 1) // _GROUP
    index.older[group] = older
    index.cheapest[group] = math.inf if older == NONE else index.cheapest[older]
    _vacate(index.least, group * len(index.key) * _BLOCK)
    index.end[customer], index.groups = group * _GROUP, group + 1


@inline
def _vacate(blocks: Shorts, start: int) -> None:
    for lane in range(_BLOCK):
        blocks[start + _BLOCK + lane] = _VACANT


@inline
def _has_match(
    index: LabelIndex, customer: int, forbidden: int, cost: float, paths: Labels, path: int
) -> bool:
    """Return whether a label within the key joins the path, or with NONE dominates the new one."""
    group = (index.end[customer] - 1) // _GROUP
    while group != NONE and index.cheapest[group] <= cost:
        index.work += 1
        blocks = _passing_lanes(index.least, group, index.key)
        while blocks:
            index.work += 1
            block = (group + 1) * _BLOCK - 1 - trailing_zeros(blocks)
            lanes = _passing_lanes(index.keys, block, index.key)
            while lanes:
                entry = block * _BLOCK + trailing_zeros(lanes)
                if index.ng_memory[entry] & forbidden == 0:
                    index.work += 2
                    if path == NONE:
                        if _dominates(index, index.label[entry]):
                            return True
                    elif _joins(index, index.label[entry], paths, path, cost):
                        return True
                lanes &= lanes - 1
            blocks &= blocks - 1
        group = index.older[group]
    return False


def _emit_passing_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    blocks, key = (
        context.make_array(signature.args[position])(context, builder, arguments[position])
        for position in (0, 2)
    )
    vector, count = ir.VectorType(ir.IntType(16), _BLOCK), key.nitems
    rows = builder.bitcast(blocks.data, vector.as_pointer())
    rows = builder.gep(rows, [builder.mul(arguments[1], count)])
    everywhere = ir.VectorType(ir.IntType(32), _BLOCK)(None)

    def row_and_figure(figure: Any) -> tuple[Any, Any]:
        value = builder.load(builder.gep(key.data, [figure]))
        first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
        row = builder.load(builder.gep(rows, [figure]), align=2)
        return row, builder.shuffle_vector(first, first, everywhere)

    memories, memory = row_and_figure(count.type(0))
    failed = cgutils.alloca_once_value(builder, builder.and_(memories, builder.not_(memory)))
    with cgutils.for_range(builder, count, start=count.type(1)) as loop:
        above = builder.sext(builder.icmp_signed(">", *row_and_figure(loop.index)), vector)
        builder.store(builder.or_(builder.load(failed), above), failed)
    passing = builder.icmp_signed("==", builder.load(failed), vector(None))
    return builder.zext(builder.bitcast(passing, ir.IntType(_BLOCK)), count.type)


@intrinsic(
    lambda _, blocks, block, key: (types.int64(blocks, types.int64, key), _emit_passing_lanes)
)
def _passing_lanes(blocks: Shorts, block: int, key: Shorts) -> int:  # type: ignore[empty-body]
    """Return a bit for each lane of the block that has no further memory and no larger figure."""


@inline
def _dominates(index: LabelIndex, label: int) -> bool:
    """Return whether the label dominates the spare row, given that its ng-memory allows that."""
    labels, resources, new = index.labels, index.graph.resources, index.labels.count
    return bool(
        _lead_pays_for_cuts(index, label, labels.cost[new] - labels.cost[label])
        and labels.weight[label] <= labels.weight[new] + resources.tie
        and no_later(labels.times, label, new)
        and no_heavier(resources, labels.sums[label], labels.sums[new])
    )


@inline
def _lead_pays_for_cuts(index: LabelIndex, label: int, lead: float) -> bool:
    """Return whether the lead in cost pays each cut in which the label has the larger fraction."""
    cuts, state, new = index.graph.cuts, index.labels.state, index.labels.count
    for word in range(state.shape[1]):
        bits = larger_fractions(cuts, word, state[label, word], state[new, word])
        while bits and lead >= 0:
            lead -= cuts.duals[word * WORD + trailing_zeros(bits)]
            bits &= bits - 1
    return lead >= 0


@inline
def _joins(index: LabelIndex, label: int, paths: Labels, path: int, allowed: float) -> bool:
    """Return whether the label joins the path, given that their ng-memories allow that."""
    labels, resources, sums = index.labels, index.graph.resources, index.sums
    tail, head = paths.node[path], labels.node[label]
    penalty = joint_penalty(index.graph.cuts, paths.state[path], labels.state[label], tail, head)
    if labels.cost[label] + penalty > allowed:
        return False
    for each in range(len(sums)):  # Both parts have the sums of an empty path.
        sums[each] = paths.sums[path, each] + labels.sums[label, each] - resources.terms[0, each]
    weight = paths.weight[path] + labels.weight[label]
    return bool(weight <= resources.weight_limit and load_within(resources, sums, resources.limit))
