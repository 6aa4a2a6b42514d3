"""The searches of `plan`: for the cheapest plan that meets a target, and for others around it.

`Frontier.trace` is the main loop. Each search is under an ellipsoid that `LearningEllipsoid` shapes
on the routes of the plans before it. The ellipsoid's *size* is its radius in standard deviations.

Whatever set a plan came from, it is judged by its own routes' loads on the *fitted* days, which are
those of the history that are not held out. Its *score* is its reliability as a normal quantile, so
1.64 stands for 95%.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from rhvrp.model import Instance, Plan, Result, Route, check, fits
from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.model.plan import vehicles_used
from rhvrp.reliability.days import Days
from rhvrp.reliability.estimator import ReliabilityTarget, safe_loads
from rhvrp.reliability.replay import daily_loads, loads_and_capacities
from rhvrp.reliability.shapes import mean_demand, residual_std, round_outward, shrunk_loadings
from rhvrp.uncertainty import Ellipsoid

SEARCHES = 12  # Five spread along the frontier, and seven close in on the target.
# The searches beside the target multiply its odds of an overflow by these. The first is on the
# safe side, so that an early Ctrl-C is likely to leave a plan that meets the target.
_RISK_FACTORS = (0.35, 2.0, 5.0, 0.15)
_LEAST_SCORE_GAIN = 0.1  # For a dearer plan to be offered: about the step from 95% to 96%.
_HIGHEST_USEFUL_SCORE = 3.1  # The score of 99.9%, the highest reliability that a plan's page shows.
_STEP_DOWN = 0.04  # A share of the size: about half a point of reliability at 95%.
# A share of the size too. It doubles after each plan that falls short, so that the seven searches
# reach the target even with about 90 routes, any of which may be the weak one.
_FIRST_STEP_UP = 0.002
_LARGEST_SIZE, _HALVINGS = 32.0, 14  # The bisection finds a size to within 0.002.
# The damping of the weights' regression. Plans cost the same from 0.1 to 0.5. Without any weights,
# reliability costs up to 3 percentage points more.
_RIDGE = 0.2
_LEAST_ROOM = 0.1  # In standard deviations. A route that needs none would have no logarithm.


class Candidate(NamedTuple):
    """A plan that was found or offered, with its cost and its score on the fitted days.

    Attributes:
        uncertainty: the ellipsoid under which the plan holds.
        size: the size of that ellipsoid, before each customer's weight.
    """

    plan: Plan
    cost: float
    score: float
    uncertainty: Ellipsoid
    size: float


class Frontier:
    """The trade-off between cost and reliability, as far as the searches have traced it.

    Args:
        search: a function that runs a search, given its number from 0, a set, and a start or None.
        should_stop: a function that ends the searches early by returning True.

    Attributes:
        candidates: all plans so far, including those that another beats in both respects.
        failure: the result of the search under the smallest set that had no plan, if any.
    """

    def __init__(
        self,
        instance: Instance,
        days: Days,
        target: ReliabilityTarget,
        search: Callable[[int, Ellipsoid, Plan | None], Result],
        should_stop: Callable[[], bool],
    ) -> None:
        self._instance, self._days, self.target = instance, days, target
        self._run_search, self._should_stop, self._done = search, should_stop, 0
        self._ellipsoid = LearningEllipsoid(days)
        self._least_failed_size = math.inf
        self.candidates: list[Candidate] = []
        self.failure: Result | None = None

    def offer(self, plan: Plan, uncertainty: Ellipsoid | None = None) -> None:
        """Let a plan from elsewhere compete, if it holds under the set or on an average day."""
        uncertainty = uncertainty or self._ellipsoid.sized(np.zeros(self._instance.num_customers))
        if (report := check(self._instance, plan, uncertainty)).feasible:
            self._add(plan, report.cost, uncertainty, 0.0)

    def trace(self) -> None:
        """Search for average demand, then on both sides of the target, and then close to it."""
        self.search_for_average()
        for risk_factor in _RISK_FACTORS:
            if self.candidates and not self._is_over():
                self._search_beside_target(risk_factor)
        if best := self.best:
            self._close_in(best)

    @property
    def best(self) -> Candidate | None:
        """The cheapest plan that meets the target, or else the one that comes closest."""
        most_reliable = max((candidate.score for candidate in self.candidates), default=math.inf)
        return self.cheapest_with(min(self.target.score, most_reliable))

    @property
    def meets_target(self) -> bool:
        """Whether any plan so far meets the target."""
        return self.cheapest_with(self.target.score) is not None

    def cheapest_with(self, score: float) -> Candidate | None:
        """Return the cheapest plan that has at least this score, if there is one."""
        return next((each for each in self._undominated() if each.score >= score), None)

    def distinct_candidates(self) -> list[Candidate]:
        """Return the frontier, without plans that are hardly more reliable than a cheaper one."""
        best, kept, last = self.best, [], -math.inf
        for candidate in self._undominated():
            useful_score = min(candidate.score, _HIGHEST_USEFUL_SCORE)
            if candidate is best or useful_score >= last + _LEAST_SCORE_GAIN:
                kept.append(candidate)
                last = candidate.score
        return kept

    def _undominated(self) -> list[Candidate]:
        """Return the plans that no other beats in both cost and score, the cheapest first."""
        kept: list[Candidate] = []
        for candidate in sorted(self.candidates, key=lambda c: (round(c.cost, 6), -c.score)):
            if not kept or candidate.score > kept[-1].score:
                kept.append(candidate)
        return kept

    def search_for_average(self) -> None:
        """Find a plan for the mean demands. Tight windows or fleets may take several searches."""
        equal_weights = np.ones(self._instance.num_customers)
        while not self._search(0.0, equal_weights, self.best):
            if self._is_over() or (self.failure and self.failure.status == "infeasible"):
                return
        self.failure = None  # Any earlier search at this size only had too little time.

    def _search_beside_target(self, risk_factor: float) -> None:
        """Run one search for a target whose odds of an overflow are so many times as high."""
        odds_of_holding = self.target.reliability / (1 - self.target.reliability) / risk_factor
        aim = replace(self.target, reliability=odds_of_holding / (1 + odds_of_holding))
        nearest = min(self.candidates, key=lambda each: abs(each.score - aim.score))
        weights = self._weights(aim, nearest.plan)
        size = self._size_for(aim, nearest.plan, weights, keep_vehicles=False)
        self._search(size, weights, nearest)

    def _close_in(self, last: Candidate) -> None:
        """Shrink the set after a plan that meets the target, and grow it after one that fails."""
        target, step_up = self.target, _FIRST_STEP_UP
        weights = self._weights(target, last.plan)
        size = self._size_for(target, last.plan, weights, keep_vehicles=False)
        while not self._is_over():
            last = self._search(size, weights, last) or last
            weights = self._weights(target, last.plan)
            if last.score >= target.score:
                size = min(size, last.size) * (1 - _STEP_DOWN)
            else:
                needed = self._size_for(target, last.plan, weights, keep_vehicles=True)
                size, step_up = max(size, needed) * (1 + step_up), 2 * step_up

    def _search(
        self, size: float, weights: FloatArray, start: Candidate | None
    ) -> Candidate | None:
        """Search under the ellipsoid of this size and these weights, and return the plan if any.

        If a search has failed at this size or a smaller one, the size is reduced to the midpoint
        between that one and the largest size below it that had a plan.
        """
        if size >= self._least_failed_size:
            served = [each.size for each in self.candidates if each.size < self._least_failed_size]
            size = (max(served, default=0.0) + self._least_failed_size) / 2
        uncertainty = self._ellipsoid.sized(size * weights)
        result = self._run(uncertainty, self._lightened(start.plan, uncertainty) if start else None)
        # A short search may fail to mend an overloaded start, where a fresh one adds vehicles.
        may_add_vehicles = start is not None and self._has_spare_vehicles(start.plan)
        if result.status == "no_plan" and may_add_vehicles and not self._is_over():
            result = self._run(uncertainty, None)
        if result.plan is None or result.cost is None:
            # After a failure at size 0 no size is ruled out, since there is no smaller set to try.
            self._least_failed_size, self.failure = size or math.inf, result
            return None
        return self._add(result.plan, result.cost, uncertainty, size)

    def _lightened(self, plan: Plan, uncertainty: Ellipsoid) -> Plan:
        """Return the plan with customers outsourced from each route until it fits, if they may be.

        Those with the lowest price per load go first. A short search might not find such a plan.
        """
        instance, routes = self._instance, []
        if instance.outsourcing_cost is None:
            return plan
        price_per_load = instance.outsourcing_cost / np.maximum(uncertainty.most_gain, 1e-100)
        for route in plan.routes:
            kept, capacity = list(route.customers), instance.fleet[route.vehicle_type - 1].capacity
            for customer in sorted(kept, key=lambda each: price_per_load[each - 1]):
                if instance.required[customer - 1] or fits(
                    uncertainty.worst_case_load(kept), capacity
                ):
                    break
                kept.remove(customer)
            routes.append(Route(route.vehicle_type, kept))
        return Plan(routes)

    def _run(self, uncertainty: Ellipsoid, start: Plan | None) -> Result:
        self._done += 1
        return self._run_search(self._done - 1, uncertainty, start)

    def _is_over(self) -> bool:
        return self._done >= SEARCHES or self._should_stop()

    def _has_spare_vehicles(self, plan: Plan) -> bool:
        fleet = self._instance.fleet
        pairs = zip(fleet, vehicles_used(plan, len(fleet)), strict=True)
        # An unlimited type has the count None, which differs from any number.
        return any(vehicle.count != used for vehicle, used in pairs)

    def _add(self, plan: Plan, cost: float, uncertainty: Ellipsoid, size: float) -> Candidate:
        self._ellipsoid.learn(route.customers for route in plan.routes)
        loads, capacities = loads_and_capacities(self._instance, plan, self._days.fitted)
        score = self.target.score_of(loads, capacities, self._days.growth)
        self.candidates.append(Candidate(plan, cost, score, uncertainty, size))
        return self.candidates[-1]

    def _weights(self, aim: ReliabilityTarget, plan: Plan) -> FloatArray:
        """Return each customer's weight for the target. A whole plan's routes share the risk."""
        routes_sharing = max(1, len(plan.routes)) if aim.whole_plan else 1
        per_route = ReliabilityTarget(aim.reliability ** (1 / routes_sharing))
        return self._ellipsoid.weights(per_route.score)

    def _size_for(
        self, aim: ReliabilityTarget, plan: Plan, weights: FloatArray, *, keep_vehicles: bool
    ) -> float:
        """Return the least size at which the plan's routes would meet the target.

        Each route is taken to have a vehicle that just fits its worst-case load, as the routes of
        a new search would. With `keep_vehicles`, a route whose own vehicle is larger keeps it,
        which tells what this very plan lacks. If no size would do, the largest is returned.
        """
        if not plan.routes:
            return max(0.0, aim.score)  # The size that normally distributed loads would need.
        loads, capacities = loads_and_capacities(self._instance, plan, self._days.fitted)
        routes = [route.customers for route in plan.routes]
        means, margins = self._ellipsoid.means(routes), self._ellipsoid.margins(routes, weights)
        least_capacities = capacities if keep_vehicles else 0.0
        low, step = 0.0, _LARGEST_SIZE
        for _ in range(_HALVINGS):
            step /= 2
            limits = np.maximum(means + (low + step) * margins, least_capacities)
            if aim.score_of(loads, limits, self._days.growth) < aim.score:
                low += step
        return low + step


class LearningEllipsoid:
    """An ellipsoid that learns from the routes of real plans how much room each customer needs.

    The start is the mean and the shrunk covariance of the fitted days without the quiet ones. One
    size cannot suit all routes: a customer with a long tail needs more standard deviations than a
    steady one. So each customer has a weight, by which the size is multiplied. The weights are a
    ridge regression of the room that the routes need on the room that the plain ellipsoid gives
    them, both in logarithms.
    """

    def __init__(self, days: Days) -> None:
        self._days, ordinary = days, days.ordinary
        self._mean = mean_demand(ordinary)
        self._loadings = shrunk_loadings(ordinary)
        self._own_std = residual_std(ordinary, self._loadings)
        self._routes: dict[tuple[int, ...], None] = {}  # A set that keeps its order.

    def learn(self, routes: Iterable[Sequence[int]]) -> None:
        """Add these routes to those on which the weights are fitted."""
        self._routes |= dict.fromkeys(tuple(sorted(route)) for route in routes)

    def sized(self, sizes: FloatArray) -> Ellipsoid:
        """Return the ellipsoid with a size for each customer, in its standard deviations."""
        own, shared = sizes * self._own_std, sizes[:, None] * self._loadings
        return Ellipsoid(self._mean, std=round_outward(own), loadings=round_outward(shared))

    def means(self, routes: Iterable[Sequence[int]]) -> FloatArray:
        """Return each route's load at the centre of the set."""
        return np.asarray(daily_loads(self._mean[None], routes)[0])

    def margins(self, routes: Iterable[Sequence[int]], sizes: FloatArray) -> FloatArray:
        """Return how far each route's worst-case load lies above its mean load at these sizes."""
        return np.sqrt([self._covariances(np.array(route) - 1, sizes).sum() for route in routes])

    def weights(self, score: float) -> FloatArray:
        """Return a weight near 1 per customer, larger where routes need more room for the score."""
        ones = np.ones(len(self._mean))
        routes = [r for r in self._routes if self._covariances(np.array(r) - 1, ones).sum() > 0]
        if not routes:
            return ones
        safe = safe_loads(daily_loads(self._days.fitted, routes), score, self._days.growth)
        room = (safe - self.means(routes)) / self.margins(routes, ones)
        log_room = np.log(np.maximum(room, _LEAST_ROOM))
        shares = self._variance_shares(routes)
        log_weights = lsqr(shares, log_room - log_room.mean(), damp=_RIDGE)[0]
        return np.asarray(np.exp(log_weights))

    def _variance_shares(self, routes: Sequence[Sequence[int]]) -> csr_array:
        """Return each customer's share of each route's variance, by which its weight counts."""
        ones, members = np.ones(len(self._mean)), [np.array(route) - 1 for route in routes]
        parts = [self._covariances(route, ones) for route in members]
        shares = np.concatenate([part / part.sum() for part in parts])
        starts = np.cumsum([0, *map(len, routes)])
        return csr_array((shares, np.concatenate(members), starts), (len(routes), len(ones)))

    def _covariances(self, members: IntArray, sizes: FloatArray) -> FloatArray:
        """Return each member's covariance with the route's load. The sum is the load's variance."""
        shared = sizes[members, None] * self._loadings[members]
        return np.asarray(
            (sizes[members] * self._own_std[members]) ** 2 + shared @ shared.sum(axis=0)
        )
