"""One annealing, from hot to cold."""

import math
from collections.abc import Iterable

from rhvrp.search.construction import construct, new_builder
from rhvrp.search.hybrid.anneal import anneal, begin_episode
from rhvrp.search.hybrid.elite import Individual, Mix
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.pool import pool_routes
from rhvrp.search.hybrid.state import locality, new_annealer, restart_penalty
from rhvrp.search.problem import mean_demand
from rhvrp.search.routes import Trip, close_all
from rhvrp.search.run import SearchRun
from rhvrp.search.snapshot import copy_of, restore

_LONGEST_SLICE = 500  # Iterations between looks at the clock: a few milliseconds.
_POOLED_LEGS = 60
"""Routes are pooled from plans that cost at most so many mean legs more than the best."""


class Episodes:
    """Sets up starting plans and anneals them."""

    def __init__(self, run: SearchRun, params: HybridParams) -> None:
        self._run = run
        self._builder = new_builder(run, shortlist=3)
        self.annealer = new_annealer(run, params)
        # A large plan is never cold all over at once, unless the temperature is lower.
        self._cold = params.end_temperature * locality(run.problem)

    def start_from(self, trips: Iterable[Trip], mix: Mix | None) -> None:
        """Take the routes that the mix has vehicles for. With no mix, the fleet is free."""
        routes, problem = self._run.routes, self._run.problem
        close_all(routes)
        routes.spare[:] = problem.count if mix is None else mix
        self.annealer.charge[:] = problem.fixed_cost if mix is None else 0.0
        left, kept = routes.spare.tolist(), []
        for vehicle, customers in trips:
            if customers and left[vehicle]:
                left[vehicle] -= 1
                kept.append((vehicle, customers))
        self._run.set_routes(kept)

    def anneal(self, iterations: float, hot: float) -> Individual | None:
        """Complete the working plan and anneal it, faster if the run would end first."""
        run, annealer = self._run, self.annealer
        if not construct(run, self._builder):
            return None
        leg_cost = _mean_leg_cost(run)
        restart_penalty(annealer.penalty, leg_cost / mean_demand(run.problem))
        begin_episode(annealer)
        run.offer(annealer.best)
        began, done, share = run.progress(), 0, 0.0
        while share < 1 and not run.over():
            annealer.temperature = leg_cost * hot * min(1.0, self._cold / hot) ** share
            annealer.pool_below = run.best.cost + _POOLED_LEGS * leg_cost
            steps = run.allowance(min(_LONGEST_SLICE, int(iterations / 20) + 1))
            anneal(annealer, steps)
            run.iterations, done = run.iterations + steps, done + steps
            run.offer(annealer.best)
            share = max(done / iterations, (run.progress() - began) / (1 - began or 1.0))
        run.counters["episodes"] += 1
        run.counters["move_evaluations"] = annealer.evaluations
        return self._outcome()

    def _outcome(self) -> Individual | None:
        best = self.annealer.best
        if best.cost == math.inf:
            return None
        restore(self._run.routes, best)
        pool_routes(self.annealer.pool, self._run.routes, best.cost)
        return Individual.of(self._run, copy_of(best))


def _mean_leg_cost(run: SearchRun) -> float:
    """In the working plan. Where driving is free, fixed costs set the scale."""
    problem, routes = run.problem, run.routes
    used = routes.order[: routes.count]
    driving = float(problem.rate[routes.vehicle[used]] @ routes.length[used])
    legs = problem.num_customers + routes.count
    return driving / legs or 1e-3 * float(problem.fixed_cost.max()) or 1.0
