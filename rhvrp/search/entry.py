"""`solve`: from an instance and a set to a checked result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from rhvrp.errors import InputError, unknown_name
from rhvrp.jit import compiling
from rhvrp.memory import needing
from rhvrp.model import CurvePoint, Instance, Plan, Result, Route, VehicleType, check
from rhvrp.model.arrays import positive_number, whole_number
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.model.parameters import build_params
from rhvrp.model.result import checked_result
from rhvrp.search.hybrid import strategy
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.paper import amp, ils
from rhvrp.search.paper.params import AmpParams, IlsParams
from rhvrp.search.run import Run, memory_need
from rhvrp.uncertainty import Nominal, UncertaintySet

SEARCHES: dict[str, Any] = {"hybrid": HybridParams, "amp": AmpParams, "ils": IlsParams}
DEFAULT_SEARCH = "hybrid"
DEFAULT_TIME_LIMIT = 10.0

_MODULES = {"hybrid": strategy, "amp": amp, "ils": ils}


def solve(
    instance: Instance,
    uncertainty: UncertaintySet | None = None,
    *,
    algorithm: str = DEFAULT_SEARCH,
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    params: Mapping[str, object] | None = None,
    start: Plan | None = None,
    on_progress: Callable[[CurvePoint], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Search for the cheapest plan that holds for every demand in the set.

    Ctrl-C ends the search and returns the best plan so far.

    Args:
        uncertainty: by default, the instance's nominal demands.
        algorithm: `hybrid`, `amp` or `ils`.
        time_limit: in seconds, compilation not counted; 10 if there is no limit on iterations.
        iterations: with this limit alone, the same seed gives the same plan.
        params: values for the algorithm's parameters, by name.
        start: a plan to improve. Its routes may be overloaded.
        on_progress: called at each improvement.
        should_stop: asked every few milliseconds whether to end early.
    """
    if algorithm not in SEARCHES:
        raise unknown_name("algorithm", algorithm, SEARCHES)
    parameters = build_params(SEARCHES[algorithm], algorithm, params)
    seed = whole_number("seed", seed)
    time_limit, iterations = _limits(time_limit, iterations)
    uncertainty = uncertainty or Nominal(instance.demand)
    uncertainty.require_size(instance.num_customers)
    if start is not None:
        _require_complete(instance, start)
    if reason := evident_infeasibility(instance, uncertainty):
        rule = instance.distance_rule
        return Result(method=algorithm, status="infeasible", distance_rule=rule, reason=reason)

    warm_up(algorithm)
    memory = needing(
        f"{algorithm} on {instance.num_customers:,} customers", memory_need(instance, uncertainty)
    )
    monitor = Monitor(time_limit, on_progress, should_stop)
    with memory, monitor.catching_ctrl_c():
        try:
            run = Run(instance, uncertainty, seed, monitor, iterations, start)
        except LimitError:
            usable = start if start and check(instance, start, uncertainty).feasible else None
            result = checked_result(algorithm, instance, uncertainty, usable)
            monitor.record(result.cost)
        else:
            with suppress(LimitError):
                _MODULES[algorithm].search(run, parameters)
            result = checked_result(algorithm, instance, uncertainty, run.best_plan())
            result = replace(result, iterations=run.iterations, counters=dict(run.counters))
    reason = None if result.routes else "the search found no feasible plan within its limit"
    return monitor.stamp(replace(result, reason=reason))


@cache
def warm_up(algorithm: str) -> None:
    """Compile the algorithm, or load it from the cache. One compilation serves every set."""
    points = np.random.default_rng(0).random((7, 2))
    fleet = [VehicleType(2, fixed_cost=1), VehicleType(3, fixed_cost=2)]
    instance = Instance(np.ones(6), fleet, coordinates=points)
    start = Plan(Route(1, pair) for pair in ((1, 2), (3, 4), (5, 6)))
    with compiling(algorithm):
        run = Run(instance, Nominal(instance.demand), 0, Monitor(None), 500, start)
        _MODULES[algorithm].rehearse(run)


def _limits(time_limit: float | None, iterations: int | None) -> tuple[float | None, int | None]:
    if time_limit is None and iterations is None:
        return DEFAULT_TIME_LIMIT, None
    return (
        None if time_limit is None else positive_number("time_limit", time_limit),
        None if iterations is None else whole_number("iterations", iterations, 1),
    )


def _require_complete(instance: Instance, start: Plan) -> None:
    without_demand = Nominal(np.zeros(instance.num_customers))
    for violation in check(instance, start, without_demand).violations:
        raise InputError(f"the starting plan cannot be used: {violation}.")
