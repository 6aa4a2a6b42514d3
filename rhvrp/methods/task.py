"""The `Task` that a method is given, and how what the method hands back becomes a result.

Nothing that a method says is taken on trust. Each plan passes the checker when it is offered, and
a bound is dropped if a plan costs less.
"""

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from rhvrp.errors import InputError
from rhvrp.methods.measuring import Series
from rhvrp.model import CurvePoint, Instance, Plan, Result, check
from rhvrp.model.arrays import number, whole_number
from rhvrp.model.monitor import Monitor
from rhvrp.model.result import OPTIMALITY_TOLERANCE, SeriesPoint, checked_result
from rhvrp.uncertainty import UncertaintySet

# A kernel sums a plan's cost in another order than the checker, so they may differ by this share.
_SUMMATION_ERROR = 1e-12

_MOST_SERIES, _LONGEST_NAME = 20, 100  # With these, a row has a bounded size.


class Task:
    """One run of one method on one problem. rhvrp makes the task, and passes it to the method.

    A search loops `while not task.over()`, and calls `offer` with its plans. A bound calls `prove`.

    Attributes:
        instance: the instance to solve, with its capacities scaled and its late legs set.
        uncertainty: the demands that a plan must be feasible for. A method of your own gets copies
            of this and of the instance, so nothing else sees a change to them.
        seed: the seed for the method's random numbers.
        start: a plan to begin from, or None. A bound's start is feasible, but that of a search may
            be overloaded or late. In a sweep, a bound starts from the searches' best plan.
        iteration_limit: the most iterations to run, or None if the run has only a time limit.
        iterations: how often `over` has returned False. A method may set this count itself.
        counters: any counts that the method keeps, by name. They are stored with its result.
        reason: a sentence that the method may set for its result, such as why it ended early.
        name: the method's name.
        monitor: the run's clock and curve, which rhvrp's own methods use directly.
    """

    def __init__(
        self,
        name: str,
        instance: Instance,
        uncertainty: UncertaintySet,
        monitor: Monitor,
        seed: int,
        start: Plan | None,
        iteration_limit: int | None,
    ) -> None:
        self.name = name
        self.monitor = monitor
        self.instance = instance
        self.uncertainty = uncertainty
        self.seed = seed
        self.start = None if start is None else start.without_departures()
        self.iteration_limit = iteration_limit
        self.iterations = 0
        self.counters: Counter[str] = Counter()
        self.reason: str | None = None

        # Plans are checked against these two, whatever the method does to the public attributes.
        self._instance = instance
        self._uncertainty = uncertainty
        self._best_plan: Plan | None = None
        self._best_cost = math.inf
        self._lower_bound = -math.inf
        self._last_violation: str | None = None
        self._series: dict[str, Series] = {}
        if self.start is not None and check(instance, self.start, uncertainty).feasible:
            self.offer(self.start)

    @property
    def seconds_left(self) -> float:
        """The seconds until the time limit, or infinity if the run has no time limit."""
        return self.monitor.remaining

    def over(self) -> bool:
        """Return whether the method must end now, because of a limit, Ctrl-C or `should_stop`.

        Each answer of False counts as one iteration.
        """
        if self.iterations >= (self.iteration_limit or math.inf) or self.monitor.expired():
            return True
        self.iterations += 1
        return False

    def offer(self, plan: Plan) -> bool:
        """Check a plan, and keep it if it is feasible and the cheapest so far.

        Each improvement adds a point to the run's curve. A check takes about a millisecond per 100
        customers, so a fast search should offer only its improvements.

        Args:
            plan: the routes to check. Their departure times are ignored, and planned anew.

        Returns:
            Whether the plan is feasible. One that is not adds to the counter `refused_plans`.
        """
        if not isinstance(plan, Plan):
            self._refuse(f"it is of the type {type(plan).__name__}, not an rhvrp.Plan")
            return False
        plan = plan.without_departures()
        report = check(self._instance, plan, self._uncertainty)
        if not report.feasible:
            self._refuse(report.violations[0])
            return False
        if report.cost <= self._best_cost:
            self._best_plan, self._best_cost = plan, report.cost
            # One of rhvrp's searches may already have put this plan's cost on the curve.
            on_curve = self.monitor.curve[-1].cost if self.monitor.curve else None
            if on_curve is None or report.cost < on_curve * (1 - _SUMMATION_ERROR):
                self.monitor.record(report.cost)
        return True

    def prove(self, lower_bound: float) -> None:
        """State that no feasible plan costs less than the bound.

        Args:
            lower_bound: the cost, or `math.inf` to state that no feasible plan exists. The highest
                bound counts. If a feasible plan turns out to cost less, the result has no bound.
        """
        bound = max(0.0, number("a lower bound", lower_bound, -math.inf, math.inf))
        self._lower_bound = max(self._lower_bound, bound)
        if bound < math.inf and not self._bound_is_refuted:
            self.monitor.record(lower_bound=min(bound, self._best_cost))

    def log(self, name: str, value: float) -> None:
        """Add a value to the series of this name, at the present time of the run.

        Call this as often as you like: a series keeps an even sample of at most 200 points, with
        the first and the last. A run has at most 20 series. A value for a further one, or one that
        is not finite, is dropped and adds to the counter `refused_values`.

        Args:
            name: the name of the series, of at most 100 printable characters.
            value: a number, such as a temperature or the cost of the current plan.
        """
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise InputError(
                f"task.log got the name {name!r}, but needs a text of 1 to "
                f"{_LONGEST_NAME} printable characters."
            )
        try:
            is_finite = math.isfinite(value)
        except TypeError:
            raise InputError(f'task.log got {value!r} for "{name}", but needs a number.') from None
        point = SeriesPoint(self.monitor.elapsed, float(value))
        if is_finite and name in self._series:
            self._series[name].add(point)
        elif is_finite and len(self._series) < _MOST_SERIES:
            self._series[name] = Series(point)
        else:
            self._count("refused_values")

    @property
    def _bound_is_refuted(self) -> bool:
        return self._lower_bound > self._best_cost * (1 + OPTIMALITY_TOLERANCE)

    def _refuse(self, violation: str) -> None:
        self._last_violation = violation
        self._count("refused_plans")

    def _count(self, name: str) -> None:
        # The method may have replaced the Counter by a plain dictionary.
        self.counters[name] = self.counters.get(name, 0) + 1


def build_result(task: Task, bundled: bool) -> Result:
    """Return the result of a method that has ended: its best plan, its bound and its curve.

    Raises:
        RuntimeError: if a `bundled` method, which is one of rhvrp's own, made a wrong plan or a
            wrong bound. That is a bug. For anyone else's method, it becomes the result's `reason`.
    """
    mistake = _mistake(task, bundled)
    if mistake and bundled:
        raise RuntimeError(mistake)
    refuted = task._bound_is_refuted
    bound = task._lower_bound if 0 <= task._lower_bound < math.inf and not refuted else None
    result = checked_result(task.name, task._instance, task._uncertainty, task._best_plan, bound)

    why_no_plan = None
    if task._lower_bound == task._best_cost == math.inf:
        result = replace(result, status="infeasible")
        limits = "their limits" if task._instance.features else "capacity"
        why_no_plan = (
            f"{task.name} proved that the fleet cannot serve all customers within {limits}"
        )
    elif task._best_plan is None and bundled:
        why_no_plan = "the search found no feasible plan within its limit"
    elif task._best_plan is None:
        why_no_plan = f"{task.name} neither offered nor returned a plan"

    result = _with_measurements(task.monitor.stamp(result), task)
    return replace(
        result,
        reason=mistake or (str(task.reason) if task.reason else why_no_plan),
        curve=_cap_bounds(result.curve, None if refuted else task._best_cost),
        iterations=whole_number("task.iterations", task.iterations),
    )


def build_error_result(task: Task) -> Result:
    """Return the best plan and the curve of a method that raised, with the status "error".

    The plan was checked when it was offered. A bound cannot be checked, so it is dropped.
    """
    result = checked_result(task.name, task._instance, task._uncertainty, task._best_plan)
    result = task.monitor.stamp(result)
    with suppress(Exception):  # Counters that cannot be read must not cost the run its plan.
        result = _with_measurements(result, task)
    # A kernel may have reported the cost of a plan that it never came to offer.
    least = task._best_cost * (1 - OPTIMALITY_TOLERANCE)
    curve = [point for point in _cap_bounds(result.curve, None) if (point.cost or 0.0) >= least]
    return replace(result, status="error", curve=tuple(curve))


def _with_measurements(result: Result, task: Task) -> Result:
    return replace(
        result,
        counters={str(name): _as_json_value(count) for name, count in task.counters.items()},
        series={name: series.points() for name, series in task._series.items()},
    )


def _mistake(task: Task, bundled: bool) -> str | None:
    """Return a sentence about the method's wrong bound or wrong plan, or None if there is none.

    Someone else's method may offer infeasible plans, so long as it also has a feasible one.
    """
    if task._bound_is_refuted:
        return (
            f"{task.name} made a wrong bound of {task._lower_bound:.10g}, which is dropped: "
            f"there is a plan of {task._best_cost:.10g}"
        )
    if task._last_violation and (bundled or task._best_plan is None):
        return f"{task.name} made a wrong plan: {task._last_violation}"
    return None


def _cap_bounds(curve: Iterable[CurvePoint], cap: float | None) -> tuple[CurvePoint, ...]:
    """Return the curve with no bound above `cap`, or with no bounds at all if `cap` is None.

    Points that then say nothing new are left out.
    """
    points: dict[tuple[float | None, float | None], CurvePoint] = {}
    for seconds, cost, bound in curve:
        capped = None if bound is None or cap is None else min(bound, cap)
        points.setdefault((cost, capped), CurvePoint(seconds, cost, capped))
    points.pop((None, None), None)
    return tuple(points.values())


def _as_json_value(count: Any) -> Any:
    """Return a counter as a finite number, or else as text, so that its row can be stored."""
    if isinstance(count, Integral):
        return int(count)
    return float(count) if isinstance(count, Real) and math.isfinite(count) else str(count)
