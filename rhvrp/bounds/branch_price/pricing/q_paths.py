"""The cheapest q-paths and q-routes (Christofides, Mingozzi and Toth 1981).

A *q-path* starts at the depot and may repeat customers, though not as in i, j, i. Its weights are
whole *steps* and its costs whole *units*, both rounded down. So no real path is cheaper than its
figure here, and eight heads of arcs can be handled at once. `QPaths` gives labelling its first
completion bounds. `QRoutes` joins two q-paths into a route, for the dual ascent.
"""

import math

import numpy as np

from rhvrp.jit import (
    Flags2D,
    Floats,
    Floats2D,
    Ints,
    Ints2D,
    ShortInts,
    ShortInts2D,
    inline,
    kernel,
    outlined,
    simd,
    struct,
)
from rhvrp.jit.simd import LANES
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray

_UNREACHED = 2**29  # The cost of no path. Twice as much, and a node's cost, still fit 32 bits.

LARGEST_COST = _UNREACHED // 2
"""No path costs this many units, or gains them. A figure this large means that there is no path."""

_ROUNDING = 1e-6  # Taken off a cost in units, to cover the rounding of a division.
# An arc counts as at most this many times the largest gain of an arc, which keeps the unit fine.
_DEAREST_ARC = 4
_PRICE_MARGIN = 1e-9  # In units for each step of weight: far above the rounding of a sum of them.


@struct
class QPaths:
    """The cheapest q-path to each customer, for each weight.

    The tables are rows x nodes. The row of a path is the steps of its customers without the last.

    Attributes:
        unit: the cost that one unit stands for.
        steps: the weight of each customer.
        node_costs: what a path pays on leaving each customer.
        starts, tails, costs: for each block of eight heads, the tails with an arc to any of them.
        best, best_tail, second: the tables of the cheapest arrival, its tail, and the cheapest
            arrival from any other tail.
        tail_best, tail_predecessor, tail_second: those three for each node as the tail of an arc
            into the current row.
    """

    unit: float
    steps: Ints
    node_costs: Ints
    starts: Ints
    tails: ShortInts
    costs: ShortInts2D
    nodes: ShortInts
    best: ShortInts2D
    best_tail: ShortInts2D
    second: ShortInts2D
    tail_best: ShortInts
    tail_predecessor: ShortInts
    tail_second: ShortInts

    @classmethod
    def of(
        cls, costs: FloatArray, steps: IntArray, rows: int, largest_dual: float = 0.0
    ) -> "QPaths":
        """Return empty tables for paths of less than `rows` steps.

        Each customer must weigh at least one step. No dual that `compute` is given may exceed
        `largest_dual` in size.
        """
        blocks = math.ceil(len(steps) / LANES)
        tables = np.empty((3, rows + 1, blocks * LANES), np.int32)
        most_arcs = rows // int(steps[1:].min()) + 2
        gain = max(-float(costs.min()), 0.0) + largest_dual
        gain = gain or float(costs.max(where=costs < np.inf, initial=0.0))
        paths = cls(
            unit=4 * _DEAREST_ARC * most_arcs * (gain or 1.0) / LARGEST_COST,
            steps=steps,
            node_costs=np.zeros(len(steps), np.int64),
            starts=np.zeros(blocks + 1, np.int64),
            tails=np.empty(blocks * len(steps) + 1, np.int32),
            costs=np.empty((blocks * len(steps) + 1, LANES), np.int32),
            nodes=np.arange(blocks * LANES, dtype=np.int32),
            best=tables[0, :rows],
            best_tail=tables[1, :rows],
            second=tables[2, :rows],
            tail_best=tables[0, rows],
            tail_predecessor=tables[1, rows],
            tail_second=tables[2, rows],
        )
        _pack_arcs(paths, costs, LARGEST_COST // 4 // most_arcs)
        return paths

    def compute(self, duals: FloatArray | None = None) -> None:
        """Fill the tables. Each path gains the duals of its customers, without the last."""
        if duals is not None:
            self.node_costs[:] = np.floor(-duals / self.unit - _ROUNDING)
        _compute(self)


@inline
def _cost_of(paths: QPaths, units: int) -> float:
    return math.inf if units >= LARGEST_COST else units * paths.unit


@outlined
def _predecessor(paths: QPaths, row: int, head: int, excluded: int) -> int:
    """Return the stop before `head` on the cheapest path that does not come from `excluded`."""
    chosen: int = paths.best_tail[row, head]
    if chosen != excluded:
        return chosen
    block, least, chosen = head // LANES, _UNREACHED, 0
    for entry in range(paths.starts[block], paths.starts[block + 1]):
        tail = paths.tails[entry]
        earlier = row - paths.steps[tail]
        if tail != 0 and tail != excluded and earlier >= 0:
            table = paths.second if paths.best_tail[earlier, tail] == head else paths.best
            cost = table[earlier, tail] + paths.node_costs[tail] + paths.costs[entry, head % LANES]
            if cost < least:
                chosen, least = tail, cost
    return chosen


@kernel
def _compute(paths: QPaths) -> None:
    paths.tail_best[0], paths.tail_predecessor[0], paths.tail_second[0] = 0, 0, _UNREACHED
    for row in range(len(paths.best)):
        _gather_tails(paths, row)
        for block in range(len(paths.starts) - 1):
            _relax_block(paths, row, block)
        paths.tail_best[0] = _UNREACHED


@kernel
def _pack_arcs(paths: QPaths, costs: Floats2D, dearest: int) -> None:
    """Store the arcs between customers and from the depot in blocks, with their costs in units.

    A path has just one arc from the depot, which may therefore cost more than `dearest`.
    """
    count, per_cost = 0, 1 / paths.unit
    for block in range(len(paths.starts) - 1):
        for tail in range(len(costs)):
            used, most = False, dearest if tail else LARGEST_COST // 2
            for lane in range(LANES):
                head = block * LANES + lane
                units = float(_UNREACHED)
                if 0 < head < len(costs) and costs[tail, head] < math.inf:
                    units, used = min(costs[tail, head] * per_cost - _ROUNDING, most), True
                paths.costs[count, lane] = math.floor(units)
            paths.tails[count] = tail
            count += used
        paths.starts[block + 1] = count


@inline
def _gather_tails(paths: QPaths, row: int) -> None:
    """Look up each node's paths that reach this row once the node's own steps are added."""
    for tail in range(1, len(paths.steps)):
        earlier = row - paths.steps[tail]
        if earlier < 0:
            paths.tail_best[tail] = paths.tail_second[tail] = _UNREACHED
            paths.tail_predecessor[tail] = 0
        else:
            paths.tail_best[tail] = paths.best[earlier, tail] + paths.node_costs[tail]
            paths.tail_predecessor[tail] = paths.best_tail[earlier, tail]
            paths.tail_second[tail] = paths.second[earlier, tail] + paths.node_costs[tail]


@inline
def _relax_block(paths: QPaths, row: int, block: int) -> None:
    """Find the best and the second-best arrival at eight heads at once."""
    heads = simd.load(paths.nodes, block)
    none, far = simd.broadcast(_UNREACHED), simd.broadcast(LARGEST_COST)
    best, second, best_tail = none, none, simd.broadcast(0)
    for entry in range(paths.starts[block], paths.starts[block + 1]):
        tail = paths.tails[entry]
        # A head from which the tail's best path came must use the tail's second-best path.
        so_far = simd.where_equal(
            heads,
            simd.broadcast(paths.tail_predecessor[tail]),
            simd.broadcast(paths.tail_second[tail]),
            simd.broadcast(paths.tail_best[tail]),
        )
        cost = simd.add(so_far, simd.load(paths.costs, entry))
        second = simd.minimum(second, simd.maximum(cost, best))
        best_tail = simd.where_less(cost, best, simd.broadcast(tail), best_tail)
        best = simd.minimum(best, cost)
    index = row * (len(paths.starts) - 1) + block
    simd.store(paths.best, index, simd.where_less(best, far, best, none))
    simd.store(paths.second, index, simd.where_less(second, far, second, none))
    simd.store(paths.best_tail, index, best_tail)


@kernel
def raise_least_costs(paths: QPaths, table: Floats2D, known: int, extra: int, split: int) -> None:
    """Raise a table of nodes x levels, which bounds the cost of any path up to each level.

    The `known` lowest levels are taken as they are, and q-paths go on from there. A level has
    `split` steps, and a path gets `extra` steps more. A row here holds all paths *up to* its steps.
    """
    paths.tail_best[0], paths.tail_predecessor[0], paths.tail_second[0] = 0, 0, _UNREACHED
    first, heaviest = known * split, 0
    for steps in paths.steps:
        heaviest = max(heaviest, steps)
    for row in range(max(first - heaviest, 0), len(paths.best)):
        if row < first:
            for node in range(1, len(table)):
                units = _units_of(paths, table[node, row // split])
                paths.best[row, node] = paths.second[row, node] = units
                paths.best_tail[row, node] = 0
            continue
        _gather_tails(paths, row)
        for block in range(len(paths.starts) - 1):
            _relax_block(paths, row, block)
        level, rest = divmod(row + 1 - extra, split)
        if rest == 0 and level > known:
            for node in range(1, len(table)):
                cost = _cost_of(paths, paths.best[row, node])
                table[node, level - 1] = max(table[node, level - 1], cost)


@inline
def _units_of(paths: QPaths, cost: float) -> int:
    """Return a cost in units, rounded down. A finite one leaves room for the arcs of a path."""
    if cost == math.inf:
        return _UNREACHED
    return math.floor(min(cost / paths.unit - _ROUNDING, LARGEST_COST // 2))


@struct
class QRoutes:
    """The best q-route of one vehicle type through each customer, which makes any duals feasible.

    A route's reduced cost is shared among its customers by weight. If each customer's dual moves
    by the least share that any route would give it, no route is left with a negative reduced cost.

    Attributes:
        outward, back: paths from the depot, and paths to the end that are followed backwards.
        vehicle_dual: what the dual of the limit on vehicles adds to each route.
        joints: for each customer's best route, the rows of its two paths and their last tails.
    """

    outward: QPaths
    back: QPaths
    vehicle_dual: float = 0.0
    joints: Ints2D

    @classmethod
    def of(cls, outward: QPaths, back: QPaths) -> "QRoutes":
        """Return the routes that join these paths. With symmetric costs, both may be one object."""
        return cls(outward=outward, back=back, joints=np.zeros((len(outward.steps), 4), np.int64))

    def lower_shares(self, shares: FloatArray) -> BoolArray:
        """Lower each customer's share to the least of these routes, and return which fell."""
        before = shares.copy()
        _lower_shares(self, shares)
        return shares < before


@kernel
def _lower_shares(routes: QRoutes, shares: Floats) -> None:
    """Find the least *price*, or reduced cost per step, of a route through each customer.

    This is Dinkelbach's method: the route that is furthest below one price gives the next price.
    """
    for customer in range(1, len(shares)):
        steps = routes.outward.steps[customer] * routes.outward.unit
        price = shares[customer] / steps
        lower = _lower_price(routes, customer, price)
        while lower < price:
            price = lower - _PRICE_MARGIN * (1 + abs(lower))
            shares[customer] = price * steps
            lower = _lower_price(routes, customer, price)


@inline
def _lower_price(routes: QRoutes, customer: int, price: float) -> float:
    """Return the cost per step of the route that is furthest below this price, or else the price.

    A route through the customer is an outward path and a path back. As the outward path gets
    lighter, a heavier path back fits with it. The best two paths back with different tails are
    kept, since the customer may not lie between two visits to one other.
    """
    outward, back = routes.outward, routes.back
    own = outward.steps[customer]
    room = len(outward.best) - own
    fixed = routes.vehicle_dual / outward.unit + outward.node_costs[customer] - price * own
    best, best_row, best_tail, second, second_row = math.inf, 0, -1, math.inf, 0
    least, row_out, row_back = 0.0, -1, 0
    for spare in range(room):
        tail = back.best_tail[spare, customer]
        cost = _net_cost(back.best[spare, customer], price, spare)
        if cost < best:
            if tail != best_tail:
                second, second_row = best, best_row
            best, best_row, best_tail = cost, spare, tail
        if tail == best_tail:
            cost = _net_cost(back.second[spare, customer], price, spare)
        if cost < second:
            second, second_row = cost, spare
        row = room - 1 - spare
        first, rest_row = _net_cost(outward.best[row, customer], price, row), best_row
        total = first + best
        if total + fixed < least and 0 < best_tail == outward.best_tail[row, customer]:
            total = _net_cost(outward.second[row, customer], price, row) + best
            if first + second < total:
                total, rest_row = first + second, second_row
        if total + fixed < least:
            least, row_out, row_back = total + fixed, row, rest_row
    if row_out < 0:
        return price
    _record_joint(routes, customer, row_out, row_back)
    lower: float = price + least / (row_out + row_back + own)
    return lower


@inline
def _net_cost(units: int, price: float, row: int) -> float:
    """Return a path's cost less the price of its steps."""
    return math.inf if units >= LARGEST_COST else units - price * row


@inline
def _record_joint(routes: QRoutes, customer: int, row_out: int, row_back: int) -> None:
    """Record the customer's best route. If its two paths share a tail, one takes its next best."""
    outward, back, joint = routes.outward, routes.back, routes.joints[customer]
    tail_out, tail_back = outward.best_tail[row_out, customer], back.best_tail[row_back, customer]
    if tail_out == tail_back and tail_out > 0:
        loss_out = _cost_of(outward, outward.second[row_out, customer])
        loss_out -= _cost_of(outward, outward.best[row_out, customer])
        loss_back = _cost_of(back, back.second[row_back, customer])
        loss_back -= _cost_of(back, back.best[row_back, customer])
        if loss_out < loss_back:
            tail_out = _predecessor(outward, row_out, customer, tail_back)
        else:
            tail_back = _predecessor(back, row_back, customer, tail_out)
    joint[0], joint[1], joint[2], joint[3] = row_out, row_back, tail_out, tail_back


@kernel
def add_visits(routes: QRoutes, customers: Ints, visits: Floats, arcs: Flags2D) -> None:
    """Add the visits of these customers' best routes, and mark the routes' arcs.

    Each route counts by its customer's part of its weight. The depot's visits count the routes.
    """
    for customer in customers:
        joint, own = routes.joints[customer], routes.outward.steps[customer]
        part = own / (joint[0] + joint[1] + own)
        visits[0] += part
        visits[customer] += part
        for side in range(2):
            paths = routes.back if side else routes.outward
            row, head, tail = joint[side], customer, joint[2 + side]
            while tail != 0:
                visits[tail] += part
                arcs[tail, head] = arcs[head, tail] = True
                row -= paths.steps[tail]
                head, tail = tail, _predecessor(paths, row, tail, head)
