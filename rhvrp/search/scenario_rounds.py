"""A search under a set that has no kernel: rounds on the scenarios that were generated so far.

A plan for the scenarios may not hold in the set, and each of its overloaded routes then gives a new
one. Where the set has very many corners, that alone would seldom end in a plan. So the scenarios
are raised by a *margin* towards each customer's largest demand. At a margin of 1 any plan holds.
The margin shrinks after each plan that holds, and grows after each that does not.
"""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rhvrp.methods import Task
from rhvrp.model import Plan
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.search.routes.snapshot import Snapshot
from rhvrp.search.run import SearchRun, plan_of
from rhvrp.uncertainty import Box, Discrete, UncertaintySet
from rhvrp.uncertainty.scenarios import Scenarios

_FIRST_SHARE = 0.02  # Of the limits. Rounds double in length once they need no margin.
_SETUP_SHARE = 0.25  # They also double if more of one than this passes before its first iteration.
_FIRST_SCENARIOS = 64  # A quarter of those that are kept.
_PLANS_TESTED = 8  # Each may cost a worst case per route.

# About three plans fail for each that holds, so the margin stays near the least that is needed.
_SHRINK, _GROW, _LEAST_MARGIN = 0.5, 1.25, 0.01


class ScenarioRounds:
    """Every plan that reaches the task has been tested in the true set."""

    def __init__(self, task: Task, search: Callable[[SearchRun], None]) -> None:
        self._task, self._search = task, search
        self._scenarios = Scenarios(task.uncertainty)
        self._random = np.random.default_rng(task.seed)
        self._latest, self._share = task.start, _FIRST_SHARE

    def run(self) -> None:
        task, margin, has_plan = self._task, 1.0, False
        while task.iterations < (task.iteration_limit or math.inf) and not task.monitor.expired():
            share, plans = self._share, self._round(self._inner_set(margin))
            held = [self._holds(plan) for plan in plans]
            if any(held):
                has_plan = task.offer(plans[held.index(True)])
            if held and not held[0]:
                margin = min(1.0, max(margin * (_GROW if has_plan else _GROW**2), _LEAST_MARGIN))
            elif margin == 0:
                self._share *= 2
            elif held or self._share == share:  # A round that was too short says nothing.
                margin = margin * _SHRINK if margin > _LEAST_MARGIN else 0.0
            self._latest = plans[0] if plans else self._latest
            task.counters["scenario_rounds"] += 1
            task.counters["scenarios"] = self._scenarios.generated

    def _inner_set(self, margin: float) -> UncertaintySet:
        largest = self._task.uncertainty.most_gain
        if margin == 1:
            return Box(largest)
        if not self._scenarios.generated:
            self._add_first_scenarios()
        return Discrete((1 - margin) * self._scenarios.vectors + margin * largest)

    def _add_first_scenarios(self) -> None:
        """The worst cases of all customers together, and of the routes of the latest plan."""
        task = self._task
        self._scenarios.add(range(1, task.instance.num_customers + 1))
        for route in self._latest.routes[:_FIRST_SCENARIOS] if self._latest else ():
            self._scenarios.add(route.customers)

    def _round(self, demands: UncertaintySet) -> list[Plan]:
        """The last improvements of a search with a share of the limits, the best first."""
        task, limit = self._task, self._task.iteration_limit
        if evident_infeasibility(task.instance, demands, seconds=0):
            return []
        seconds = min(self._share * task.monitor.time_limit, task.seconds_left)
        steps = limit and min(math.ceil(self._share * limit), limit - task.iterations)
        monitor = Monitor(seconds or 1e-9, should_stop=task.monitor.expired)
        found, setup = deque[Snapshot](maxlen=_PLANS_TESTED), math.inf
        with suppress(LimitError):
            seed = int(self._random.integers(2**32))
            run = SearchRun(task.instance, demands, seed, monitor, steps, self._latest)
            run.on_best, run.warm = found.appendleft, self._latest is not None
            if run.best.cost < math.inf:
                found.append(run.best)
            ready = monitor.elapsed
            with suppress(LimitError):
                self._search(run)
            task.iterations += run.iterations
            task.counters.update(run.counters)
            setup = ready if run.iterations else math.inf
        if setup > _SETUP_SHARE * seconds:
            self._share *= 2
        return list(map(plan_of, found))

    def _holds(self, plan: Plan) -> bool:
        fleet, carries = self._task.instance.fleet, self._scenarios.carries
        verdicts = [carries(fleet[r.vehicle_type - 1].capacity, r.customers) for r in plan.routes]
        return all(verdicts)
