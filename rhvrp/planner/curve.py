"""Searching for the cheapest plan that keeps a promise, and for cheaper and safer ones beside it.

Each search is under an ellipsoid that is sized on the routes of the plans before it. A plan is
then judged by its own routes' loads on the fitted days, whatever set it came from.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rhvrp.methods import DEFAULT_SEARCH, find_method, solve
from rhvrp.model import Instance, Plan, Result, check
from rhvrp.model.arrays import FloatArray, positive_number, whole_number
from rhvrp.model.monitor import Monitor
from rhvrp.planner.ellipsoid import LearningEllipsoid
from rhvrp.reliability.days import Days
from rhvrp.reliability.estimator import Promise
from rhvrp.reliability.overflows import daily_loads
from rhvrp.uncertainty import Ellipsoid

_SEARCHES = 12  # Five for the curve, and seven to close in, which sufficed for 90 routes.
_SECONDS = 30.0
_RISKS = (0.35, 2.0, 5.0, 0.15)  # Times the promise's. The first is safe, in case of Ctrl-C.
_DISTINCT, _SUREST = 0.1, 3.1  # Scores: from 95% to 96%, and the 99.9% that the page ends at.
_STEP_DOWN = 0.04  # Of the size: about half a point of reliability at 95%.
_FIRST_STEP_UP = 0.002  # It doubles, since every new route is another chance to fall short.
_LARGEST_SIZE, _HALVINGS = 32.0, 14  # In standard deviations, found to 0.002.


class Searches:
    """Runs one search after another, each with an equal share of the time and its own seed."""

    def __init__(
        self,
        instance: Instance,
        seed: int,
        time_limit: float | None,
        iterations: int | None,
        threads: int | None,
        on_search: Callable[[int, int], None] | None,
    ) -> None:
        if time_limit is None and iterations is None:
            time_limit = _SECONDS
        if time_limit is not None:
            time_limit = positive_number("time_limit", time_limit) / _SEARCHES
        self._instance, self._on_search = instance, on_search
        self._first_seed, self._done = _SEARCHES * whole_number("seed", seed), 0
        self._monitor = Monitor(None)
        self._solve = partial(
            solve,
            instance,
            time_limit=time_limit,
            iterations=iterations,
            threads=threads,
            should_stop=self._monitor.expired,
        )

    @contextmanager
    def running(self) -> Iterator[None]:
        """In this block Ctrl-C ends the searches. Compilation comes first, and ends at once."""
        find_method(DEFAULT_SEARCH, "search").prepare(self._instance)
        with self._monitor.catching_ctrl_c():
            yield

    @property
    def interrupted(self) -> bool:
        return self._monitor.interrupted

    def over(self) -> bool:
        return self.interrupted or self._done >= _SEARCHES

    def run(self, uncertainty: Ellipsoid, start: Plan | None) -> Result:
        seed, self._done = self._first_seed + self._done, self._done + 1
        if self._on_search:
            self._on_search(self._done, _SEARCHES)
        return self._solve(uncertainty, seed=seed, start=start)


class Candidate(NamedTuple):
    """A plan that holds under its set, and its score on the fitted days."""

    plan: Plan
    cost: float
    score: float
    uncertainty: Ellipsoid
    size: float


class Curve:
    """The plans found so far.

    Attributes:
        failure: the result of the search under the smallest set that had no plan.
    """

    def __init__(
        self, instance: Instance, days: Days, promise: Promise, searches: Searches
    ) -> None:
        self._instance, self._days, self._promise = instance, days, promise
        self._searches = searches
        self._ellipsoid = LearningEllipsoid(days)
        self._ones = np.ones(instance.num_customers)
        self._too_large = math.inf
        self.candidates: list[Candidate] = []
        self.failure: Result | None = None

    def offer(self, plan: Plan) -> None:
        """Let a plan from elsewhere compete, if it breaks no rule on an average day."""
        average = self._ellipsoid.sized(0 * self._ones)
        if (report := check(self._instance, plan, average)).feasible:
            self._add(plan, report.cost, average, 0.0)

    def trace(self) -> None:
        """Search for average demand, then around the promise, and then close in on it."""
        self._search_for_average()
        for risk in _RISKS:
            if self.candidates and not self._searches.over():
                self._aim_beside(risk)
        if best := self.best:
            self._close_in(best)

    @property
    def best(self) -> Candidate | None:
        """The cheapest plan that keeps the promise, or else the one that comes closest."""
        frontier = self.frontier()
        keeping = [each for each in frontier if each.score >= self._promise.score]
        return next(iter(keeping or frontier[::-1]), None)

    def choices(self) -> list[Candidate]:
        """The frontier, without the plans that are hardly more reliable than a cheaper one."""
        best, kept, last = self.best, [], -math.inf
        for candidate in self.frontier():
            if candidate is best or min(candidate.score, _SUREST) >= last + _DISTINCT:
                kept.append(candidate)
                last = candidate.score
        return kept

    def frontier(self) -> list[Candidate]:
        """From cheap to reliable, the plans that no other beats in both."""
        kept: list[Candidate] = []
        for candidate in sorted(self.candidates, key=lambda c: (round(c.cost, 6), -c.score)):
            if not kept or candidate.score > kept[-1].score:
                kept.append(candidate)
        return kept

    def _search_for_average(self) -> None:
        """Tight windows or a tight fleet may take more than one search."""
        while not (self._try(0.0, self._ones, self.best) or self._searches.over()):
            if self.failure and self.failure.status == "infeasible":
                return

    def _aim_beside(self, risk: float) -> None:
        """One search for a promise with this multiple of the risk."""
        odds = self._promise.reliability / (1 - self._promise.reliability) / risk
        aim = replace(self._promise, reliability=odds / (1 + odds))
        nearest = min(self.candidates, key=lambda each: abs(each.score - aim.score))
        weights = self._weights(aim, nearest.plan)
        self._try(self._size_for(aim, nearest.plan, weights, spare=False), weights, nearest)

    def _close_in(self, last: Candidate) -> None:
        """Shrink the set after a plan that keeps the promise, and grow it after one that fails."""
        promise, step_up = self._promise, _FIRST_STEP_UP
        weights = self._weights(promise, last.plan)
        size = self._size_for(promise, last.plan, weights, spare=False)
        while not self._searches.over():
            last = self._try(size, weights, last) or last
            weights = self._weights(promise, last.plan)
            if last.score >= promise.score:
                size = min(size, last.size) * (1 - _STEP_DOWN)
            else:
                needed = self._size_for(promise, last.plan, weights, spare=True)
                size, step_up = max(size, needed) * (1 + step_up), 2 * step_up

    def _try(self, size: float, weights: FloatArray, start: Candidate | None) -> Candidate | None:
        """A size that the fleet could not serve is approached by halves."""
        if size >= self._too_large:
            served = [each.size for each in self.candidates if each.size < self._too_large]
            size = (max(served, default=0.0) + self._too_large) / 2
        uncertainty = self._ellipsoid.sized(size * weights)
        result = self._searches.run(uncertainty, start.plan if start else None)
        if result.status == "no_plan" and start and self._has_spare_vehicles(start.plan):
            # A short search may fail to mend an overloaded start, where a fresh one adds vehicles.
            result = result if self._searches.over() else self._searches.run(uncertainty, None)
        if result.plan is None or result.cost is None:
            self._too_large, self.failure = size or math.inf, result
            return None
        return self._add(result.plan, result.cost, uncertainty, size)

    def _has_spare_vehicles(self, plan: Plan) -> bool:
        used = Counter(route.vehicle_type for route in plan.routes)
        return any(v.count != used[kind] for kind, v in enumerate(self._instance.fleet, 1))

    def _add(self, plan: Plan, cost: float, uncertainty: Ellipsoid, size: float) -> Candidate:
        self._ellipsoid.learn(route.customers for route in plan.routes)
        loads, capacities = loads_and_capacities(self._instance, plan, self._days.fitted)
        score = self._promise.score_of(loads, capacities, self._days.growth)
        self.candidates.append(Candidate(plan, cost, score, uncertainty, size))
        return self.candidates[-1]

    def _weights(self, aim: Promise, plan: Plan) -> FloatArray:
        """For the whole plan to hold, its routes share the risk."""
        sharing = len(plan.routes) if aim.whole_plan else 1
        return self._ellipsoid.weights(Promise(aim.reliability ** (1 / sharing)).score)

    def _size_for(self, aim: Promise, plan: Plan, weights: FloatArray, *, spare: bool) -> float:
        """The least size at which the plan's routes keep the promise, on vehicles that just fit.

        With `spare`, a route whose own vehicle is larger than that keeps it.
        """
        loads, capacities = loads_and_capacities(self._instance, plan, self._days.fitted)
        routes = [route.customers for route in plan.routes]
        means, margins = self._ellipsoid.means(routes), self._ellipsoid.margins(routes, weights)
        low, step = 0.0, _LARGEST_SIZE
        for _ in range(_HALVINGS):
            step /= 2
            limits = np.maximum(means + (low + step) * margins, spare * capacities)
            if aim.score_of(loads, limits, self._days.growth) < aim.score:
                low += step
        return low + step


def loads_and_capacities(
    instance: Instance, plan: Plan, days: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each route's load on each of the days, and each route's capacity."""
    capacities = [instance.fleet[route.vehicle_type - 1].capacity for route in plan.routes]
    return daily_loads(days, (route.customers for route in plan.routes)), np.array(capacities)
