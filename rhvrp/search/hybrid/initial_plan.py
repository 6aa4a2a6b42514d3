"""A first plan: customers are allocated to vehicle types, and then linked by savings.

The allocation rests on a continuous approximation (Daganzo, 1984). A full vehicle spreads its fixed
cost and its drive from the depot over its load, and each customer adds a short leg. Choosing types
is then a transportation problem, whose duals say what capacity and scarce vehicles are worth.

Clarke and Wright's savings then make routes among the customers of each type.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, kernel, outlined, struct
from rhvrp.search.routes.changes import add_route, append, clear_slot, reverse, update_length
from rhvrp.search.routes.cost import ALL_TYPES, driving_costs, fixed_costs
from rhvrp.search.routes.distances import distances_between
from rhvrp.search.routes.evaluation import slack_of
from rhvrp.search.routes.problem import ProblemData, depot_distances, mean_demand
from rhvrp.search.routes.storage import Routes, stop_at
from rhvrp.uncertainty.kernel import fill

_SMOOTHED_OVER = 8  # Estimates are means over so many neighbours, which then get the same type.
# The subgradient steps that find the duals, and their sizes as shares of the mean cost.
_ROUNDS, _FIRST_STEP, _LAST_STEP = 80, 0.1, 0.001

_SAVINGS_NEIGHBOURS = 40  # Pairs that are further apart hardly ever meet at the ends of chains.
_LEAST_FILL = 0.5  # The share of a vehicle that a chain must fill if there are routes already.
_PAIRS_PER_SLICE = 100_000  # Pairs that are linked between two looks at the clock.


class Allocation(NamedTuple):
    """A solution of the transportation problem, with its duals.

    Attributes:
        vehicle_type: the type that each customer is allocated to.
        depot_distance: each customer's distance from the depot of that type.
        capacity_dual: the worth of a unit of capacity on a route through each customer.
        vehicle_dual: the worth of one more vehicle of each type.
    """

    vehicle_type: Ints
    depot_distance: Floats
    capacity_dual: Floats
    vehicle_dual: Floats


class Approximation:
    """Estimates of what a unit of each customer's demand costs on each vehicle type.

    Attributes:
        whole: the allocation of all customers to the whole fleet.
        nearest_depot: each customer's distance from its nearest depot.
    """

    def __init__(self, problem: ProblemData, checkpoint: Callable[[], None]) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        nodes = np.arange(problem.num_customers + 1)
        self._depot_distance = np.zeros((len(nodes), problem.num_types))
        for distance_class in np.unique(problem.distance_class):
            checkpoint()
            alike = np.flatnonzero(problem.distance_class == distance_class)
            self._depot_distance[:, alike] = depot_distances(problem, alike[0])[:, None]
        # The fixed cost and the depot legs of a full vehicle, per unit of demand.
        round_trips = driving_costs(problem, ALL_TYPES, 2 * self._depot_distance)
        self._per_unit = (fixed_costs(problem) + round_trips) / problem.capacity
        # The legs between customers, per unit of demand. A route has one fewer than customers.
        around = np.column_stack([nodes, problem.neighbours[:, :_SMOOTHED_OVER]])
        hops = distances_between(problem.distances, 0, nodes[:, None], around[:, 1:4])
        leg = (hops.sum(axis=1) / max(1, hops.shape[1]))[around].mean(axis=1)
        demand = np.maximum(problem.most_gain[around].mean(axis=1), 0.01 * mean_demand(problem))
        inner = np.maximum(1 / demand[:, None] - 1 / problem.capacity, 0.0)
        self._local = driving_costs(problem, ALL_TYPES, leg[:, None]) * inner
        self._suits = problem.allowed & (problem.most_gain[:, None] <= problem.capacity)
        self._suits &= np.arange(problem.num_types) != problem.carrier  # The annealing outsources.
        self.whole = self.allocate(nodes[1:], problem.num_vehicles)
        self.nearest_depot: Floats = self._depot_distance.min(axis=1)

    def allocate(self, customers: Ints, fleet: Ints, bias: Floats | float = 1.0) -> Allocation:
        """Share these customers among the fleet, with each type's costs times its bias."""
        problem = self._problem
        plain = bias * (self._per_unit + self._local)
        cost = np.where(self._suits & (fleet > 0), plain, np.inf)
        served = customers[cost[customers].min(axis=1) < np.inf]
        supply = fleet * problem.capacity
        demand = problem.typical_demand[served]
        duals = _transport_duals(cost[served], demand, supply, self._checkpoint)
        vehicle_type = (cost + duals).argmin(axis=1)
        nodes = np.arange(len(vehicle_type))
        capacity_dual = (self._per_unit + duals)[nodes, vehicle_type]
        depot_distance = self._depot_distance[nodes, vehicle_type]
        return Allocation(vehicle_type, depot_distance, capacity_dual, duals * problem.capacity)


def _transport_duals(
    cost: Floats2D, demand: Floats, supply: Floats, checkpoint: Callable[[], None]
) -> Floats:
    """Return a price per unit of each type's capacity, at which demand about fits supply."""
    duals, scale = np.zeros(len(supply)), cost.min(axis=1).sum() / max(1, len(cost))
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS):
        checkpoint()
        asked = np.bincount((cost + duals).argmin(axis=1), demand, len(supply))
        if not duals.any() and (asked <= supply).all():
            break
        excess = np.clip(4 * (asked - supply) / np.where(supply > 0, supply, 1.0), -1, 1)
        duals = np.maximum(duals + step * scale * excess, 0.0)
    return duals


@struct
class Chains:
    """The paths that the savings have linked so far.

    Attributes:
        vehicle_type: the type that each customer is allocated to.
        links: each customer's two neighbours in its chain, or 0.
        other_end: at either end of a chain, its other end.
        least: at either end of a chain, a lower limit on its worst-case load.
        most: at either end of a chain, an upper limit on its worst-case load.
        members: scratch space for the customers of a chain.
    """

    routes: Routes
    vehicle_type: Ints
    links: Ints2D
    other_end: Ints
    least: Floats
    most: Floats
    members: Ints


def add_savings_routes(
    routes: Routes,
    customers: Ints,
    allocation: Allocation,
    shape: float,
    checkpoint: Callable[[], None],
) -> None:
    """Route these customers on spare vehicles, as far as those last.

    A saving counts the leg between two customers `shape` times. Where there are routes already, a
    short chain is left for them to take in.
    """
    problem, nodes = routes.problem, len(allocation.vehicle_type)
    customers = customers[problem.allowed[customers, allocation.vehicle_type[customers]]]
    least_fill = _LEAST_FILL if routes.count else 0.0
    chains = Chains(
        routes=routes,
        vehicle_type=allocation.vehicle_type,
        links=np.zeros((nodes, 2), np.int64),
        other_end=np.arange(nodes),
        least=problem.typical_demand.copy(),
        most=problem.most_gain.copy(),
        members=np.zeros(nodes, np.int64),
    )
    pairs = _by_saving(problem, customers, allocation, shape)
    for first in range(0, len(pairs), _PAIRS_PER_SLICE):
        checkpoint()
        link_pairs(chains, pairs[first : first + _PAIRS_PER_SLICE])
    # One end of each chain. The fullest chains get their vehicles first.
    ends = customers[(chains.links[customers, 1] == 0) & (chains.other_end[customers] >= customers)]
    assign_chains(chains, ends[np.argsort(-chains.most[ends], kind="stable")], least_fill)


def _by_saving(
    problem: ProblemData, customers: Ints, allocation: Allocation, shape: float
) -> Ints2D:
    """Return the pairs of neighbours that may be linked, the largest saving first."""
    group = np.full(len(allocation.vehicle_type), -1)
    group[customers] = allocation.vehicle_type[customers]
    near = problem.neighbours[customers, :_SAVINGS_NEIGHBOURS]
    row, rank = np.nonzero(group[near] == group[customers, None])
    one, other = customers[row], near[row, rank]
    legs = distances_between(problem.distances, 0, one, other)
    saving = allocation.depot_distance[one] + allocation.depot_distance[other] - shape * legs
    order = np.argsort(-saving, kind="stable")
    return np.column_stack([one[order], other[order]])


@kernel
def link_pairs(chains: Chains, pairs: Ints2D) -> None:
    """Link each pair in turn that lies at the ends of two chains which fit on one vehicle."""
    for pair in range(len(pairs)):
        one, other = pairs[pair, 0], pairs[pair, 1]
        at_ends = chains.links[one, 1] == 0 and chains.links[other, 1] == 0
        if at_ends and chains.other_end[one] != other:
            _try_link(chains, one, other)


@kernel
def _try_link(chains: Chains, one: int, other: int) -> None:
    """Link two ends if the joined chain fits. `least` and `most` often decide without the set."""
    routes, problem, vehicle_type = chains.routes, chains.routes.problem, chains.vehicle_type[one]
    least, most = chains.least[one] + chains.least[other], chains.most[one] + chains.most[other]
    if slack_of(problem, vehicle_type, least) >= 0 > slack_of(problem, vehicle_type, most):
        count = _list_chain(chains, other, _list_chain(chains, one, 0))
        most = fill(routes.loads, routes.trial, chains.members[:count])
    if slack_of(problem, vehicle_type, most) < 0:
        return
    first, last = chains.other_end[one], chains.other_end[other]
    if problem.constrained:
        count = _list_chain(chains, other, _list_chain(chains, first, 0))
        if _orient(chains, count) > 0:
            return
    chains.links[one, int(chains.links[one, 0] != 0)] = other
    chains.links[other, int(chains.links[other, 0] != 0)] = one
    chains.other_end[first], chains.other_end[last] = last, first
    chains.least[first] = chains.least[last] = least
    chains.most[first] = chains.most[last] = most


@outlined
def _orient(chains: Chains, count: int) -> float:
    """Reverse the first `count` members unless they are feasible, and return their violation."""
    routes, members, trial = chains.routes, chains.members, chains.routes.trial
    clear_slot(routes, trial, chains.vehicle_type[members[0]])
    for place in range(count):
        append(routes, trial, members[place])
    update_length(routes, trial)
    if routes.violation[trial] > 0:
        reverse(routes, trial, 1, count + 1)
        update_length(routes, trial)
        for place in range(count):
            members[place] = stop_at(routes, trial, place + 1)
    return float(routes.violation[trial])


@outlined
def _list_chain(chains: Chains, end: int, count: int) -> int:
    """Write the chain into `members` from the index `count` on, and return the new count."""
    previous, customer = 0, end
    while customer:
        chains.members[count], count = customer, count + 1
        following = chains.links[customer, 0] + chains.links[customer, 1] - previous
        previous, customer = customer, following
    return count


@kernel
def assign_chains(chains: Chains, ends: Ints, least_fill: float) -> None:
    """Give each chain in turn a vehicle of its type, if one is left and it is full enough."""
    routes, problem = chains.routes, chains.routes.problem
    for end in ends:
        vehicle_type = chains.vehicle_type[end]
        worthwhile = chains.most[end] >= least_fill * problem.capacity[vehicle_type]
        if worthwhile and routes.spare[vehicle_type] > 0:
            count = _list_chain(chains, end, 0)
            if not problem.constrained or _orient(chains, count) == 0:
                add_route(routes, vehicle_type, chains.members[:count])
