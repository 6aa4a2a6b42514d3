"""A small population of good plans that differ from each other."""

from dataclasses import dataclass

import numpy as np

from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.search.routes import Trip
from rhvrp.search.run import SearchRun
from rhvrp.search.snapshot import Snapshot, trips

Mix = tuple[int, ...]
"""A number of vehicles for each type."""

_SIZE = 12  # A run has only tens to hundreds of episodes, so more would never be drawn.
_SPACING = 0.4  # How unlike members must be at first. It falls to 0, so that the run converges.


@dataclass(frozen=True, eq=False)
class Individual:
    """A feasible plan. `load` is the total of its routes' worst-case loads."""

    cost: float
    load: float
    mix: Mix
    trips: list[Trip]
    successor: IntArray
    predecessor: IntArray

    @classmethod
    def of(cls, run: SearchRun, plan: Snapshot) -> "Individual":
        """The plan must also be the run's working plan."""
        routes = run.routes
        used = routes.order[: routes.count]
        predecessor = np.zeros_like(plan.successor)
        predecessor[plan.successor] = np.arange(len(predecessor))
        mix = tuple(np.bincount(routes.vehicle[used], minlength=run.problem.num_types).tolist())
        load = float(routes.load[used].sum())
        return cls(plan.cost, load, mix, list(trips(plan)), plan.successor, predecessor)

    def distance(self, other: "Individual") -> float:
        """The share of customers whose onward leg the other plan does not drive."""
        broken = (self.successor != other.successor) & (self.successor != other.predecessor)
        return float(broken[1:].mean())


class Elite:
    """Members in order of cost. The distance that they must keep shrinks as the run goes on."""

    def __init__(self, run: SearchRun) -> None:
        self._run = run
        self.members: list[Individual] = []

    def admit(self, newcomer: Individual) -> None:
        """Let the plan replace all that resemble it, unless one of those is as cheap."""
        spacing = _SPACING * (1 - self._run.progress())
        rivals = [
            member
            for member in self.members
            if member.distance(newcomer) <= (spacing if member.mix == newcomer.mix else spacing / 2)
        ]
        if all(newcomer.cost < rival.cost for rival in rivals):
            others = [member for member in self.members if member not in rivals]
            self.members = sorted([*others, newcomer], key=lambda member: member.cost)[:_SIZE]

    def draw(self, other_than: Individual | None = None) -> Individual:
        """A member at random, with a bias to the cheap ones."""
        choices = [member for member in self.members if member is not other_than] or self.members
        return choices[int(len(choices) * self._run.random.random() ** 2.5)]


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
