"""The last stage of strong branching, which solves the children's LPs with a few new routes.

A few pivots understate what a branching gains, most of all one on the fleet, whereas the whole LP
over the parent's routes overstates it. Where pricing is slow, a better choice is worth some time.
Like any trial, this only ranks branchings, and is never a bound.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from rhvrp.bounds.branch_price.column_generation import ColumnGeneration
from rhvrp.bounds.branch_price.master import RouteMaster, RouteNode
from rhvrp.bounds.flow import ZERO
from rhvrp.bounds.tree import Branching, Candidate, open_arcs

# Further rounds of pricing seldom lower a gain by much. A change of fleet needs all new routes.
_ROUNDS, _ROUNDS_ON_VEHICLES = 3, 20


def look_ahead(
    node: RouteNode,
    master: RouteMaster,
    generation: ColumnGeneration,
    candidates: list[Candidate],
    least_gain: float = 0.0,
) -> Branching:
    """Return the candidate whose children's LPs gain the most.

    New routes can only lower a gain, so only the candidate that leads gets another round of them.
    The leader is returned at once if its weaker side gains less than `least_gain`.
    """
    master.save(node)
    trials = [_Trial(node, master, sides) for sides in candidates]
    while True:
        leader = max(trials, key=lambda trial: trial.branching.score)
        branching = leader.branching
        rounds = _ROUNDS_ON_VEHICLES if branching.is_on_vehicles else _ROUNDS
        if leader.rounds >= rounds or branching.gains.min() < least_gain:
            return branching
        leader.price(generation)


class _Trial:
    """The two children of one candidate, each with its LP."""

    def __init__(self, node: RouteNode, master: RouteMaster, sides: Candidate) -> None:
        self._sides, self._objective, self.rounds = sides, master.solution.objective, 0
        self._gap = max(master.run.cutoff - self._objective, ZERO)
        self._children: list[tuple[RouteNode, RouteMaster]] = []
        for side in sides:
            child, lp = replace(node, rows=(*node.rows, side)), RouteMaster(master.run)
            lp.load(child)
            child.restrict_to(open_arcs(child), lp)
            lp.solve()
            self._children.append((child, lp))
        self._unfinished = self._children

    @property
    def branching(self) -> Branching:
        objectives = np.array([lp.solution.objective for _, lp in self._children])
        return Branching(self._sides, (objectives - self._objective).clip(ZERO, self._gap))

    def price(self, generation: ColumnGeneration) -> None:
        """Give a round of new routes to each child, unless its last round found none."""
        self.rounds += 1
        price = partial(generation.solve_heuristically, rounds=1, thorough=True)
        self._unfinished = [child for child in self._unfinished if price(*child)]
