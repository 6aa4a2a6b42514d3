"""`solve` and `bound`: from an instance and a set to a checked result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Literal

from rhvrp.errors import InputError
from rhvrp.methods.declaration import Method
from rhvrp.methods.registry import DEFAULT_BOUND, DEFAULT_SEARCH, MethodLike, find_method
from rhvrp.methods.task import Task, failure_of, result_of
from rhvrp.model import CurvePoint, Instance, Plan, Result, check
from rhvrp.model.arrays import positive_number, whole_number
from rhvrp.model.checker import assignment_violations
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.uncertainty import Nominal, UncertaintySet

DEFAULT_TIME_LIMIT = 10.0
_PRECHECK_SHARE = 0.2  # Of the time limit, to prove that a customer is out of reach.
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
    params: Mapping[str, object] | None = None,
    start: Plan | None = None,
    on_progress: Callable[[CurvePoint], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Search for the cheapest plan that holds for every demand in the set.

    Ctrl-C ends the search and returns the best plan so far.

    Args:
        uncertainty: by default, the instance's nominal demands.
        algorithm: `hybrid`, `amp` or `ils`; a peer; or a method of your own, as the function
            itself or as `FILE.py:NAME`.
        time_limit: in seconds, compilation not counted; 10 if there is no limit on iterations.
        iterations: with this limit alone, the same seed gives the same plan.
        threads: how many cores the search uses; "auto" is all. It sets the parameter `threads`.
            With several, any of them may call `on_progress` and `should_stop`.
        params: values for the algorithm's parameters, by name.
        start: a plan to improve. Its routes may be overloaded or late.
        on_progress: called at each improvement.
        should_stop: asked every few milliseconds whether to end early.
    """
    search = find_method(algorithm, "search")
    seed = whole_number("seed", seed)
    if time_limit is not None:
        time_limit = positive_number("time_limit", time_limit)
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 1)
    elif time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT
    monitor = Monitor(time_limit, on_progress, should_stop)
    if start is not None:
        for violation in assignment_violations(instance, start):
            raise InputError(f"the starting plan cannot be used: {violation}.")
    task = partial(Task, seed=seed, start=start, iteration_limit=iterations)
    values = search.parameters.with_threads(params or {}, threads)
    return _run(search, values, instance, uncertainty, monitor, task)


def bound(
    instance: Instance,
    uncertainty: UncertaintySet | None = None,
    *,
    method: MethodLike = DEFAULT_BOUND,
    time_limit: float | None = 60,
    start: Plan | None = None,
    threads: int | Literal["auto"] | None = None,
    params: Mapping[str, object] | None = None,
    on_progress: Callable[[CurvePoint], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Prove a lower bound on the cost of any plan that is feasible for the whole set.

    The bound is valid whenever the run ends, be it by a limit or by Ctrl-C. The result carries the
    best plan known: `start`, or a cheaper one that the method found.

    Args:
        uncertainty: the demands to hold for; by default, the nominal ones.
        method: `branch_price`; the paper's `branch_cut`; or a method of your own, as the function
            itself or as `FILE.py:NAME`.
        time_limit: in seconds, compilation not counted. None runs to the proof.
        start: a feasible plan. The cheaper it is, the sooner the bound rises.
        threads: how many cores the bound uses; "auto" is all. It sets the parameter `threads`.
            With several, any of them may call `should_stop`.
        params: values for the method's parameters, by name.
        on_progress: called at each improvement of the bound or the plan.
        should_stop: polled often; the run ends when it returns true.
    """
    prover = find_method(method, "bound")
    if time_limit is not None:
        time_limit = positive_number("time_limit", time_limit)
    monitor = Monitor(time_limit, on_progress, should_stop)
    if start is not None:
        for violation in check(instance, start.without_departures(), uncertainty).violations:
            raise InputError(f"the starting plan is not feasible: {violation}.")
    values = prover.parameters.with_threads(params or {}, threads)
    result = _run(prover, values, instance, uncertainty, monitor, partial(Task, start=start))
    if result.lower_bound is None and result.reason is None:
        return replace(result, reason=f"{prover.name} did not call task.prove")
    return result


def _run(
    method: Method,
    params: Mapping[str, object],
    instance: Instance,
    uncertainty: UncertaintySet | None,
    monitor: Monitor,
    new_task: Callable[[str, Instance, UncertaintySet, Monitor], Task],
) -> Result:
    method.parameters.arguments(params)  # A wrong one is refused before any compilation.
    uncertainty = Nominal(instance.demand) if uncertainty is None else uncertainty
    uncertainty.require_size(instance.num_customers)
    if reason := method.unsupported(instance, uncertainty):
        raise InputError(f"{method.name} does not cover this problem: {reason}.")
    if reason := evident_infeasibility(instance, uncertainty, _PRECHECK_SHARE * monitor.remaining):
        rule = instance.distance_rule
        return monitor.stamp(
            Result(method=method.name, status="infeasible", distance_rule=rule, reason=reason)
        )
    # Someone else's method gets copies: it must not change what its plans are checked against.
    handed = (instance, uncertainty) if method.bundled else _copies(instance, uncertainty)
    with monitor.paused():
        method.prepare(handed[0])
    task = new_task(method.name, instance, uncertainty, monitor)
    task.instance, task.uncertainty = handed
    try:
        with monitor.catching_ctrl_c(), suppress(LimitError):
            method(task, params)
        return result_of(task, trusted=method.bundled)
    except BaseException as error:
        with suppress(Exception):  # The user's set may be what fails, and the first error stands.
            vars(error)[_PARTIAL_RESULT] = failure_of(task)
        raise


def partial_result(error: BaseException) -> Result | None:
    """Return what a method had found when this error ended it, or None if none had begun."""
    result: Result | None = vars(error).get(_PARTIAL_RESULT)
    return result


def _copies(instance: Instance, uncertainty: UncertaintySet) -> tuple[Instance, UncertaintySet]:
    try:
        return deepcopy((instance, uncertainty))
    except TypeError as error:
        raise InputError(
            f"{type(uncertainty).__name__} cannot be copied for the method: {error}. Keep such an "
            "object out of the set's attributes, or leave it out in __getstate__."
        ) from None
