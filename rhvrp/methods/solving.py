"""`solve` and `bound`, which run any method on an instance and return a checked result."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Literal

from rhvrp.errors import InputError
from rhvrp.methods.measuring import CpuMonitor
from rhvrp.methods.parameters import ParameterValues
from rhvrp.methods.registry import DEFAULT_BOUND, DEFAULT_SEARCH, Method, MethodLike, find_method
from rhvrp.methods.task import Task, build_error_result, build_result
from rhvrp.model import CurvePoint, Instance, Plan, Result, check
from rhvrp.model.arrays import positive_number, whole_number
from rhvrp.model.checker import assignment_violations
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.uncertainty import Nominal, UncertaintySet

DEFAULT_TIME_LIMIT = 10.0

# The share of the time limit that may go into proving infeasibility before the method starts.
_PRECHECK_SHARE = 0.2

# The attribute of an exception under which `partial_result` finds what the method had found.
_PARTIAL_RESULT = "_rhvrp_partial_result"


def solve(
    instance: Instance,
    uncertainty: UncertaintySet | None = None,
    *,
    algorithm: MethodLike = DEFAULT_SEARCH,
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    threads: int | Literal["auto"] | None = None,
    params: ParameterValues | None = None,
    start: Plan | None = None,
    on_progress: Callable[[CurvePoint], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Search for the cheapest plan that is feasible for every demand in the uncertainty set.

    Ctrl-C ends the search, and returns the best plan so far. A first compilation is logged to the
    logger `rhvrp` at the level INFO. The compiled code releases the GIL.

    Args:
        instance: the customers and the fleet.
        uncertainty: the demands that the plan must be feasible for. By default, these are the
            instance's nominal demands.
        algorithm: "hybrid", "amp" or "ils"; a peer such as "pyvrp"; or a method of your own, as
            the function itself or as "FILE.py:NAME".
        seed: the seed of the algorithm's random numbers.
        time_limit: the seconds to search for, without compilation. If neither limit is given, the
            search takes 10 seconds.
        iterations: the most iterations to run. With this limit alone and on one thread, the same
            seed always gives the same plan.
        threads: how many cores the search uses, or "auto" for all. This sets the algorithm's
            parameter `threads`. Any of the threads may call `on_progress` and `should_stop`.
        params: values for the algorithm's parameters, by name.
        start: a plan to improve. Its routes may be overloaded or late.
        on_progress: a function that is called with a point of the curve at each improvement.
        should_stop: a function that is called every few milliseconds. The search ends early when
            it returns true.

    Returns:
        The best plan found, with its cost and status. Any plan in it has passed `check`. The
        status is "infeasible" if one customer or a total shows that there is no plan, and
        "no_plan" if the search merely found none.

    Raises:
        InputError: if an argument cannot be used, or the algorithm does not cover the problem.
        MemoryError: if the search does not fit in memory. The message says how much it needs.
    """
    search = find_method(algorithm, "search")
    seed = whole_number("seed", seed)
    if time_limit is not None:
        time_limit = positive_number("time_limit", time_limit)
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 1)
    elif time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT
    monitor = CpuMonitor(time_limit, on_progress, should_stop)
    if start is not None and (violation := next(assignment_violations(instance, start), None)):
        raise InputError(f"the starting plan cannot be used: {violation}.")
    values = search.parameters.with_threads(params or {}, threads)
    return _run(search, values, instance, uncertainty, monitor, start, seed, iterations)


def bound(
    instance: Instance,
    uncertainty: UncertaintySet | None = None,
    *,
    method: MethodLike = DEFAULT_BOUND,
    time_limit: float | None = 60,
    start: Plan | None = None,
    threads: int | Literal["auto"] | None = None,
    params: ParameterValues | None = None,
    on_progress: Callable[[CurvePoint], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Prove a lower bound on the cost of any plan that is feasible for the whole uncertainty set.

    For rhvrp's own bounds, `help("rhvrp.bounds.driver")` explains the result's `counters`.

    The bound is valid whenever the run ends, be it by a limit or by Ctrl-C.

    Args:
        instance: the customers and the fleet.
        uncertainty: the demands that a plan must be feasible for. By default, these are the
            instance's nominal demands.
        method: "branch_price"; the paper's "branch_cut"; or a method of your own, as the function
            itself or as "FILE.py:NAME".
        time_limit: the seconds to run for, without compilation. None runs until the proof is done.
        start: a feasible plan. The cheaper it is, the sooner the bound rises.
        threads: how many cores the bound uses, or "auto" for all. This sets the method's parameter
            `threads`. Any of the threads may call `should_stop`.
        params: values for the method's parameters, by name.
        on_progress: a function that is called with a point of the curve whenever the bound or the
            plan improves.
        should_stop: a function that is called often. The run ends early when it returns true.

    Returns:
        The `lower_bound`, with the best plan known: `start`, or a cheaper one that the method
        found. The status is "optimal" if the bound meets the plan's cost.

    Raises:
        InputError: if an argument cannot be used, or the method does not cover the problem.
    """
    prover = find_method(method, "bound")
    if time_limit is not None:
        time_limit = positive_number("time_limit", time_limit)
    monitor = CpuMonitor(time_limit, on_progress, should_stop)
    if start is not None:
        violations = check(instance, start.without_departures(), uncertainty).violations
        if violations:
            raise InputError(f"the starting plan is not feasible: {violations[0]}.")
    values = prover.parameters.with_threads(params or {}, threads)
    result = _run(prover, values, instance, uncertainty, monitor, start)
    if result.lower_bound is None and result.reason is None:
        return replace(result, reason=f"{prover.name} did not call task.prove")
    return result


def partial_result(error: BaseException) -> Result | None:
    """Return what a method had found when this error ended it, or None if no method had begun."""
    result: Result | None = vars(error).get(_PARTIAL_RESULT)
    return result


def _run(
    method: Method,
    values: ParameterValues,
    instance: Instance,
    uncertainty: UncertaintySet | None,
    monitor: Monitor,
    start: Plan | None,
    seed: int = 0,
    iteration_limit: int | None = None,
) -> Result:
    """Check that the method covers the problem, compile it off the clock, and run it."""
    method.parameters.arguments(values)  # Refuse a wrong value now, and not after compiling.
    if uncertainty is None:
        uncertainty = Nominal(instance.demand)
    uncertainty.require_size(instance.num_customers)
    if reason := method.unsupported(instance, uncertainty):
        raise InputError(f"{method.name} does not cover this problem: {reason}.")
    if reason := evident_infeasibility(instance, uncertainty, _PRECHECK_SHARE * monitor.remaining):
        rule = instance.distance_rule
        return monitor.stamp(
            Result(method=method.name, status="infeasible", distance_rule=rule, reason=reason)
        )

    # Someone else's method gets copies, so it cannot change what its plans are checked against.
    given = (instance, uncertainty) if method.bundled else _copy_problem(instance, uncertainty)
    with monitor.paused():
        method.prepare(given[0])
    task = Task(method.name, instance, uncertainty, monitor, seed, start, iteration_limit)
    task.instance, task.uncertainty = given
    try:
        with monitor.as_current(), monitor.catching_ctrl_c(), suppress(LimitError):
            method(task, values)
        return build_result(task, bundled=method.bundled)
    except BaseException as error:
        # Checking the partial result calls the user's set, which may be what has just failed.
        with suppress(Exception):
            vars(error)[_PARTIAL_RESULT] = build_error_result(task)
        raise


def _copy_problem(
    instance: Instance, uncertainty: UncertaintySet
) -> tuple[Instance, UncertaintySet]:
    try:
        return deepcopy((instance, uncertainty))
    except TypeError as error:
        raise InputError(
            f"{type(uncertainty).__name__} cannot be copied for the method: {error}. Keep such an "
            "object out of the set's attributes, or leave it out in __getstate__."
        ) from None
