"""The elite of good plans, and the three ways to derive a new start from its members.

`crossover` joins routes of two plans. `draw_region` picks neighbouring routes, to be solved as if
they were the whole problem. `MixProposer` proposes another number of vehicles of each type.
"""

import math
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhvrp.jit import Floats
from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.search.hybrid.episode import EpisodeStart
from rhvrp.search.routes.cost import ALL_TYPES, driving_costs, fixed_costs, route_costs
from rhvrp.search.routes.distances import distances_between
from rhvrp.search.routes.problem import ProblemData
from rhvrp.search.routes.snapshot import Snapshot
from rhvrp.search.routes.storage import Routes, Trip, open_slots, working_trips
from rhvrp.search.search_run import SearchRun

Mix = tuple[int, ...]
"""A fleet mix: the number of vehicles of each type."""

_ELITE_SIZE = 12  # A run has only tens to hundreds of episodes, so more would never be drawn.
_SPACING = 0.25  # The least `distance` between members. It falls to 0, so that the run converges.

_FEWEST_ROUTES = 3  # A region has at least so many, however long they are.
_BLUR = 0.2  # The noise on a route's distance, so that one place does not always give one region.
_WITH_SLACK = 0.5  # The share of regions that get a route with unused capacity, to trade load with.
_TWO_PLACES = 0.2  # The share of regions around two places, whose routes may trade their vehicles.

_SAMPLES = 200  # Mixes for one proposal. One pass of numpy draws them, in far less than an episode.
_MOST_GIVEN_UP = 5  # Vehicles. A mix further away would keep little of its parent's routes.
_MOST_TAKEN_ON = 12  # Vehicles. It can take several small ones to replace each large one.
# The error in a mix's estimate, as a share of the driving cost. Each past try adds about as much.
_ESTIMATE_ERROR = 0.015
# An estimate of the extra driving, as a share, if a fleet holds only the least possible load.
_COST_OF_SQUEEZE = 0.5


@dataclass(frozen=True, eq=False)
class Individual:
    """A feasible plan, as the elite keeps it.

    Attributes:
        tour: the customers of all `trips`, in their order.
        sizes: each trip's number of customers. The next three fields are by trip too.
        successor: the customer behind each customer, or 0 for the depot.
        predecessor: the customer before each customer, or 0 for the depot.
    """

    cost: float
    mix: Mix
    trips: list[Trip]
    tour: IntArray
    sizes: IntArray
    vehicle_types: IntArray
    costs: FloatArray
    loads: FloatArray
    successor: IntArray
    predecessor: IntArray

    @classmethod
    def from_routes(
        cls, routes: Routes, rest: "Individual | None" = None, kept: IntArray | None = None
    ) -> "Individual":
        """Return the working plan, together with the trips of `rest` whose indices are `kept`."""
        problem, used = routes.problem, open_slots(routes)
        vehicle_types, loads = routes.vehicle_type[used], routes.load[used]
        costs = route_costs(routes)
        trips = list(working_trips(routes))
        if rest is not None and kept is not None:
            trips += [rest.trips[place] for place in kept]
            vehicle_types = np.append(vehicle_types, rest.vehicle_types[kept])
            costs, loads = np.append(costs, rest.costs[kept]), np.append(loads, rest.loads[kept])
        sizes = np.array([len(customers) for _, customers in trips])
        tour = np.array([customer for _, customers in trips for customer in customers])
        successor, predecessor = np.zeros((2, len(tour) + 1), np.int64)
        successor[tour[:-1]] = tour[1:]
        successor[tour[np.cumsum(sizes) - 1]] = 0
        predecessor[successor] = np.arange(len(predecessor))
        mix = tuple(np.bincount(vehicle_types, minlength=problem.num_types).tolist())
        by_trip = sizes, vehicle_types, costs, loads
        return cls(math.fsum(costs), mix, trips, tour, *by_trip, successor, predecessor)

    def snapshot(self) -> Snapshot:
        """Return the plan as a snapshot, which shares its arrays."""
        first = self.tour[np.cumsum(self.sizes) - self.sizes]
        return Snapshot(
            first=first, vehicle_type=self.vehicle_types, successor=self.successor, cost=self.cost
        )

    def distance(self, other: "Individual") -> float:
        """Return the share of customers whose onward leg the other plan does not drive."""
        broken = (self.successor != other.successor) & (self.successor != other.predecessor)
        return float(broken[1:].mean())


class Elite:
    """A few good plans in order of cost. They must differ, by less and less as the run goes on."""

    def __init__(self, run: SearchRun) -> None:
        self._run, self._lock = run, threading.RLock()
        self.members: list[Individual] = []

    def admit(self, newcomer: Individual, parent: Individual | None = None) -> None:
        """Add the plan if it beats its parent and all similar members, which it then replaces."""
        with self._lock:
            rivals = [m for m in self.members if m is parent or self._resemble(m, newcomer)]
            if all(newcomer.cost < rival.cost for rival in rivals):
                kept = [member for member in self.members if member not in rivals] + [newcomer]
                self.members = sorted(kept, key=lambda member: member.cost)[:_ELITE_SIZE]

    def replace_region(self, old: Sequence[Trip], new: Routes) -> None:
        """Replace the `old` trips by the `new` routes, in the best member that can take them.

        That member must still have the old trips, and the vehicles for the new ones. Another thread
        may have changed it elsewhere since the region was drawn.
        """
        taken = {id(trip) for trip in old}  # Members share the trips that they have inherited.
        with self._lock:
            for host in self.members:
                kept = np.flatnonzero([id(trip) not in taken for trip in host.trips])
                if len(kept) + len(taken) == len(host.trips):
                    child = Individual.from_routes(new, host, kept)
                    if (child.mix <= self._run.problem.num_vehicles).all():
                        self._run.offer(child.snapshot())
                        self.admit(child, host)
                        return

    def draw(self, random: np.random.Generator, other_than: Individual | None = None) -> Individual:
        """Return a member at random, with a bias to the cheap ones."""
        choices = [member for member in self.members if member is not other_than] or self.members
        return choices[int(len(choices) * random.random() ** 2.5)]

    def _resemble(self, one: Individual, other: Individual) -> bool:
        spacing = _SPACING * (1 - self._run.progress())
        return one.distance(other) <= (spacing if one.mix == other.mix else spacing / 2)


def crossover(
    donor: Individual, host: Individual, distance: FloatArray, share: float
) -> list[Trip]:
    """Return a share of the donor's routes, and then what those leave of the host's routes.

    The donor gives the routes whose customers have the least `distance`. Of the host's routes,
    those that lost the least come first, since the fleet may not suffice for all.
    """
    nearest = sorted(donor.trips, key=lambda trip: distance[trip[1]].mean())
    given = nearest[: max(1, int(share * len(nearest)))]
    taken = {customer for _, customers in given for customer in customers}
    intact = sorted(host.trips, key=lambda trip: len(taken.intersection(trip[1])) / len(trip[1]))
    rest = [(vehicle_type, [c for c in stops if c not in taken]) for vehicle_type, stops in intact]
    return given + rest


class Region(NamedTuple):
    """Some routes of a plan, with the vehicles that the other routes leave, and their cost."""

    start: EpisodeStart
    cost: float


def draw_region(
    problem: ProblemData, plan: Individual, size: float, random: np.random.Generator
) -> Region:
    """Return the routes nearest to a random customer, with about `size` customers in all."""
    away = _route_distances(problem, plan, random)
    if random.random() < _TWO_PLACES:
        away = np.minimum(away, _route_distances(problem, plan, random))
    if random.random() < _WITH_SLACK:
        slack = problem.capacity[plan.vehicle_types] - plan.loads
        away[np.argmax(slack * random.random(len(slack)))] = -1.0
    order = np.argsort(away, kind="stable")
    count = max(_FEWEST_ROUTES, 1 + int(np.searchsorted(np.cumsum(plan.sizes[order]), size)))
    trips, outside = [plan.trips[place] for place in order[:count]], order[count:]
    used_outside = np.bincount(plan.vehicle_types[outside], minlength=problem.num_types)
    start = EpisodeStart(
        trips,
        problem.num_vehicles - used_outside,
        customers=np.concatenate([stops for _, stops in trips]) if len(outside) else None,
        cost_elsewhere=math.fsum(plan.costs[outside]),
    )
    return Region(start, math.fsum(plan.costs[order[:count]]))


def _route_distances(problem: ProblemData, plan: Individual, random: np.random.Generator) -> Floats:
    """Return each route's distance from a random customer: its nearest stop's plus the mean."""
    away = distances_between(problem.distances, 0, random.choice(plan.tour), plan.tour)
    firsts = np.cumsum(plan.sizes) - plan.sizes
    both = np.minimum.reduceat(away, firsts) + np.add.reduceat(away, firsts) / plan.sizes
    blurred: Floats = both * (1 + _BLUR * random.standard_normal(len(both)))
    return np.abs(blurred)


class MixProposer:
    """A source of fleet mixes that are worth an episode.

    Where fixed costs dominate, the best plan is a nearly perfect packing into a cheap fleet, and no
    chain of small moves leads from one such fleet to another. So mixes are proposed outright: those
    near a good plan's that just cover its load, ranked by a rough estimate of their cost.
    """

    def __init__(self, run: SearchRun) -> None:
        problem, customers = run.problem, np.arange(1, run.problem.num_customers + 1)
        self._run, self._problem, self._random = run, problem, run.random
        self._tries: Counter[Mix] = Counter()
        bases = zip(problem.matrix_index.tolist(), problem.depot.tolist(), strict=True)
        outward = [distances_between(problem.distances, *base, customers).mean() for base in bases]
        # Estimated lengths: of a route's two depot legs, and of a tour through all customers.
        self._depot_legs = 1.6 * np.array(outward)
        nearest = problem.neighbours[1:, :3]
        hops = distances_between(problem.distances, 0, customers[:, None], nearest)
        self._tour = float(hops.sum()) / max(hops.shape[1], 1)
        self._needs = _distinct_needs(problem)
        # The worst case of all customers together. The routes' own worst cases add up to more.
        self._least_load = float(problem.typical_demand.sum())

    def propose(self, parent: Individual) -> Mix:
        """Return the most promising mix near the parent's, which may be the parent's own."""
        mixes = np.unique(np.vstack([parent.mix, self._sample(parent)]), axis=0)
        if self._problem.constrained:  # Room for the load no longer says that a mix can serve.
            mixes = mixes[mixes.sum(axis=1) >= sum(parent.mix) - 1]
        fixed, own = fixed_costs(self._problem), np.array([parent.mix])
        driving = parent.cost - float(own[0] @ fixed)
        cost = mixes @ fixed + driving * self._driving(mixes) / (self._driving(own)[0] or 1.0)
        cost += _COST_OF_SQUEEZE * driving * self._squeeze(parent, mixes)
        tries = np.array([self._tries[tuple(mix)] for mix in mixes.tolist()])
        noise = _ESTIMATE_ERROR * driving * (self._random.standard_normal(len(cost)) + 0.7 * tries)
        # A mix that promises much and has not delivered is probably too tight to pack.
        noise += 0.15 * tries * np.maximum(self._run.best.cost - cost, 0.0)
        chosen: Mix = tuple(mixes[np.argmin(cost + noise)].tolist())
        self._tries[chosen] += 1
        return chosen

    def _driving(self, mixes: IntArray) -> FloatArray:
        """Estimate each mix's driving cost: every vehicle's depot legs, and one shared tour."""
        problem, capacity = self._problem, mixes * self._problem.capacity
        mean_unit_cost = capacity @ driving_costs(problem, ALL_TYPES, 1.0) / capacity.sum(axis=1)
        depot_legs = mixes @ driving_costs(problem, ALL_TYPES, self._depot_legs)
        cost: FloatArray = depot_legs + self._tour * mean_unit_cost
        return cost

    def _squeeze(self, parent: Individual, mixes: IntArray) -> FloatArray:
        """Return how tight each mix is: 0 if it holds the parent's loads, 1 if only the least."""
        load = float(parent.loads.sum())
        shortfall: FloatArray = np.maximum(load - mixes @ self._problem.capacity, 0.0)
        return shortfall / (max(load - self._least_load, 0.0) or math.inf)

    def _sample(self, parent: Individual) -> IntArray:
        """Return random mixes near the parent's that can carry the load and serve every customer.

        Each gives up a few vehicles, takes on others until the load fits, and drops needless ones.
        """
        capacity, random = self._problem.capacity, self._random
        load = parent.loads.sum()  # Other routes may need less capacity.
        need = load - random.random() ** 2 * (load - self._least_load)
        mixes = np.tile(parent.mix, (_SAMPLES, 1))
        preference = random.uniform(0.03, 0.99, mixes.shape) ** 2
        given_up = random.integers(1, _MOST_GIVEN_UP + 1, (_SAMPLES, 1))
        for step in range(_MOST_GIVEN_UP):
            self._shift(mixes, (mixes > 0) * (step < given_up) * (1 - preference), -1)
        for _ in range(_MOST_TAKEN_ON):
            short = (mixes @ capacity < need)[:, None]
            self._shift(mixes, (mixes < self._problem.num_vehicles) * short * preference, 1)
        for _ in range(_MOST_GIVEN_UP):
            needless = (mixes > 0) & ((mixes @ capacity - need)[:, None] >= capacity)
            self._shift(mixes, needless.astype(float), -1)
        usable: IntArray = mixes[(mixes @ capacity >= need) & (mixes @ self._needs.T).all(axis=1)]
        return usable

    def _shift(self, mixes: IntArray, weights: FloatArray, change: int) -> None:
        """In each mix, change the count of one type, drawn among those of positive weight."""
        rows, drawn = np.arange(len(mixes)), (weights * self._random.random(mixes.shape)).argmax(1)
        mixes[rows, drawn] += change * (weights[rows, drawn] > 0)


def _distinct_needs(problem: ProblemData) -> IntArray:
    """Return the distinct sets of types that can serve a customer, each as a row of 0 and 1."""
    allowed = problem.allowed[1:]
    fitting = allowed & (problem.most_gain[1:, None] <= problem.capacity)
    options = np.where(fitting.any(axis=1, keepdims=True), fitting, allowed)
    return np.unique(options, axis=0).astype(np.int64)
