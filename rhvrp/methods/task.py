"""What a method is given, and how what it hands back becomes a checked result."""

import math
from collections import Counter
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from rhvrp.model import CurvePoint, Instance, Plan, Result, check
from rhvrp.model.arrays import number, whole_number
from rhvrp.model.monitor import Monitor
from rhvrp.model.result import OPTIMALITY_TOLERANCE, checked_result, refutes
from rhvrp.uncertainty import UncertaintySet

_SAME_COST = 1e-12  # A kernel sums a plan's cost in another order than the checker.


class Task:
    """One run of one method on one problem. rhvrp makes it, and passes it to the method.

    Attributes:
        instance: with its capacities scaled, and its late legs set.
        uncertainty: the demands that a plan must hold for.
        seed: for the method's random numbers.
        start: a plan to begin from, or None. A bound's is feasible; a search's may break limits.
        iteration_limit: None where the run has a time limit alone.
        iterations: how often `over` has let the method go on. A method may set it instead.
        counters: numbers of the method's own, which are stored with its result.
        reason: a sentence for the result, such as why the method ended early.
    """

    def __init__(
        self,
        name: str,
        instance: Instance,
        uncertainty: UncertaintySet,
        monitor: Monitor,
        *,
        seed: int = 0,
        start: Plan | None = None,
        iteration_limit: int | None = None,
    ) -> None:
        self.name, self.monitor = name, monitor
        self.instance, self.uncertainty = instance, uncertainty
        start = start and start.without_departures()
        self.seed, self.start, self.iteration_limit = seed, start, iteration_limit
        self.iterations = 0
        self.counters: Counter[str] = Counter()
        self.reason: str | None = None
        self._instance, self._uncertainty = instance, uncertainty  # beyond the method's reach
        self._plan: Plan | None = None
        self._cost, self._lower_bound = math.inf, -math.inf
        self._refusal: str | None = None
        if start is not None and check(instance, start, uncertainty).feasible:
            self.offer(start)

    @property
    def seconds_left(self) -> float:
        """Infinite where the run has an iteration limit alone."""
        return self.monitor.remaining

    def over(self) -> bool:
        """Whether the method must return now. Each answer of False counts as an iteration."""
        if self.iterations >= (self.iteration_limit or math.inf) or self.monitor.expired():
            return True
        self.iterations += 1
        return False

    def offer(self, plan: Plan) -> bool:
        """Check the plan, and keep it if it is the best so far. Return whether it is feasible."""
        if not isinstance(plan, Plan):
            return self._refuse(f"it is of the type {type(plan).__name__}, not an rhvrp.Plan")
        plan = plan.without_departures()  # A result holds only routes, and plans their departures.
        report = check(self._instance, plan, self._uncertainty)
        if not report.feasible:
            return self._refuse(report.violations[0])
        if report.cost <= self._cost:
            self._plan, self._cost = plan, report.cost
            shown = self.monitor.curve[-1].cost if self.monitor.curve else None
            if shown is None or report.cost < shown * (1 - _SAME_COST):
                self.monitor.record(report.cost)
        return True

    def prove(self, lower_bound: float) -> None:
        """State that no feasible plan costs less. Infinity states that there is no such plan."""
        bound = max(0.0, number("a lower bound", lower_bound, -math.inf, math.inf))
        self._lower_bound = max(self._lower_bound, bound)
        if bound < math.inf and not self._refuted:
            self.monitor.record(lower_bound=min(bound, self._cost))

    @property
    def _refuted(self) -> bool:
        return refutes(self._cost, self._lower_bound)

    def _refuse(self, violation: str) -> bool:
        self._refusal = violation
        self.counters["refused_plans"] = self.counters.get("refused_plans", 0) + 1
        return False


def result_of(task: Task, trusted: bool) -> Result:
    """The task's best plan and bound. A wrong one raises if the method is one of our own."""
    reasons = [str(task.reason)] if task.reason else []
    bound = task._lower_bound if 0 <= task._lower_bound < math.inf else None
    if task._refusal and (trusted or task._plan is None):
        reasons = [f"{task.name} made a wrong plan: {task._refusal}"]
    if task._refuted:
        bound = None
        reasons = [
            f"{task.name} made a wrong bound of {task._lower_bound:.10g}, which is dropped: "
            f"there is a plan of {task._cost:.10g}"
        ]
    if trusted and (task._refusal or task._refuted):
        raise RuntimeError(reasons[0])
    result = checked_result(task.name, task._instance, task._uncertainty, task._plan, bound)
    if task._lower_bound == task._cost == math.inf:
        result = replace(result, status="infeasible")
        limits = "their limits" if task._instance.features else "capacity"
        reasons += [f"{task.name} proved that the fleet cannot serve all customers within {limits}"]
    elif task._plan is None:
        silent = f"{task.name} neither offered nor returned a plan"
        reasons += ["the search found no feasible plan within its limit" if trusted else silent]
    result = task.monitor.stamp(result)
    return replace(
        result,
        reason=next(iter(reasons), None),
        curve=_curve(result, None if task._refuted else task._cost),
        iterations=whole_number("task.iterations", task.iterations),
        counters={str(name): _storable(count) for name, count in task.counters.items()},
    )


def failure_of(task: Task) -> Result:
    """Return the best plan and the curve of a method that raised, as a result that is an `error`.

    A plan was checked when it was offered. A bound was not, so it is dropped.
    """
    result = checked_result(task.name, task._instance, task._uncertainty, task._plan)
    result = task.monitor.stamp(result)
    # A kernel may have reported the cost of a plan that it never came to offer.
    least = task._cost * (1 - OPTIMALITY_TOLERANCE)
    curve = tuple(point for point in _curve(result, None) if (point.cost or 0.0) >= least)
    return replace(result, status="error", curve=curve)


def _storable(count: Any) -> Any:
    """A finite number, or else its text: no counter may cost the run its plan."""
    if isinstance(count, Integral):
        return int(count)
    return float(count) if isinstance(count, Real) and math.isfinite(count) else str(count)


def _curve(result: Result, highest: float | None) -> tuple[CurvePoint, ...]:
    """With its bounds cut off at the final cost, or without any after a wrong one."""
    points: dict[tuple[float | None, float | None], CurvePoint] = {}
    for seconds, cost, bound in result.curve:
        bound = None if bound is None or highest is None else min(bound, highest)
        points.setdefault((cost, bound), CurvePoint(seconds, cost, bound))
    points.pop((None, None), None)
    return tuple(points.values())
