"""A small population of good plans that differ from each other."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.search.routes.evaluation import route_costs
from rhvrp.search.routes.snapshot import Snapshot
from rhvrp.search.routes.storage import Routes, Trip, open_slots, working_trips
from rhvrp.search.run import SearchRun

Mix = tuple[int, ...]
"""A number of vehicles for each type."""

_SIZE = 12  # A run has only tens to hundreds of episodes, so more would never be drawn.
_SPACING = 0.25  # How unlike members must be at first. It falls to 0, so that the run converges.


@dataclass(frozen=True, eq=False)
class Individual:
    """A feasible plan.

    Attributes:
        tour: the customers of all its `trips`, in their order.
        sizes: with `vehicles`, `costs` and `loads`, an entry for each trip.
    """

    cost: float
    mix: Mix
    trips: list[Trip]
    tour: IntArray
    sizes: IntArray
    vehicles: IntArray
    costs: FloatArray
    loads: FloatArray
    successor: IntArray
    predecessor: IntArray

    @classmethod
    def of(
        cls, routes: Routes, rest: "Individual | None" = None, kept: IntArray | None = None
    ) -> "Individual":
        """The working plan, with those trips of another plan that are `kept`."""
        problem, used = routes.problem, open_slots(routes)
        vehicles, loads = routes.vehicle[used], routes.load[used]
        costs = route_costs(routes)
        trips = list(working_trips(routes))
        if rest is not None and kept is not None:
            trips += [rest.trips[place] for place in kept]
            vehicles = np.append(vehicles, rest.vehicles[kept])
            costs, loads = np.append(costs, rest.costs[kept]), np.append(loads, rest.loads[kept])
        sizes = np.array([len(customers) for _, customers in trips])
        tour = np.array([customer for _, customers in trips for customer in customers])
        successor, predecessor = np.zeros((2, len(tour) + 1), np.int64)
        successor[tour[:-1]] = tour[1:]
        successor[tour[np.cumsum(sizes) - 1]] = 0
        predecessor[successor] = np.arange(len(predecessor))
        mix = tuple(np.bincount(vehicles, minlength=problem.num_types).tolist())
        return cls(
            math.fsum(costs),
            mix,
            trips,
            tour,
            sizes,
            vehicles,
            costs,
            loads,
            successor,
            predecessor,
        )

    def snapshot(self) -> Snapshot:
        first = self.tour[np.cumsum(self.sizes) - self.sizes]
        return Snapshot(
            first=first, vehicle=self.vehicles, successor=self.successor, cost=self.cost
        )

    def distance(self, other: "Individual") -> float:
        """The share of customers whose onward leg the other plan does not drive."""
        broken = (self.successor != other.successor) & (self.successor != other.predecessor)
        return float(broken[1:].mean())


class Elite:
    """Members in order of cost. The distance that they must keep shrinks as the run goes on."""

    def __init__(self, run: SearchRun) -> None:
        self._run, self._lock = run, threading.RLock()
        self.members: list[Individual] = []

    def admit(self, newcomer: Individual, parent: Individual | None = None) -> None:
        """Let the plan replace its parent and all that resemble it, unless one is as cheap."""
        with self._lock:
            rivals = [m for m in self.members if m is parent or self._resemble(m, newcomer)]
            if all(newcomer.cost < rival.cost for rival in rivals):
                others = [member for member in self.members if member not in rivals]
                self.members = sorted([*others, newcomer], key=lambda member: member.cost)[:_SIZE]

    def graft(self, old: Sequence[Trip], new: Routes) -> None:
        """Put the new routes for these into the best member that still has them, and the vehicles.

        Another thread may have changed that member elsewhere since they were taken from it.
        """
        taken = {id(trip) for trip in old}
        with self._lock:
            for host in self.members:
                kept = np.flatnonzero([id(trip) not in taken for trip in host.trips])
                if len(kept) + len(taken) == len(host.trips):
                    child = Individual.of(new, host, kept)
                    if (child.mix <= self._run.problem.count).all():
                        self._run.offer(child.snapshot())
                        self.admit(child, host)
                        return

    def _resemble(self, one: Individual, other: Individual) -> bool:
        spacing = _SPACING * (1 - self._run.progress())
        return one.distance(other) <= (spacing if one.mix == other.mix else spacing / 2)

    def draw(self, random: np.random.Generator, other_than: Individual | None = None) -> Individual:
        """A member at random, with a bias to the cheap ones."""
        choices = [member for member in self.members if member is not other_than] or self.members
        return choices[int(len(choices) * random.random() ** 2.5)]


def crossover(
    donor: Individual, host: Individual, remoteness: FloatArray, share: float
) -> list[Trip]:
    """The donor's routes nearest to some place, then what they leave of the host's.

    The host's routes that lost the least come first, since the fleet may not suffice for all.
    """
    nearest = sorted(donor.trips, key=lambda trip: remoteness[trip[1]].mean())
    given = nearest[: max(1, int(share * len(nearest)))]
    taken = {customer for _, customers in given for customer in customers}
    intact = sorted(host.trips, key=lambda trip: len(taken.intersection(trip[1])) / len(trip[1]))
    return given + [(vehicle, [c for c in stops if c not in taken]) for vehicle, stops in intact]
