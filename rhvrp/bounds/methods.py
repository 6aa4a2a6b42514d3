"""The entry point of both bounds. Their modules load on first use."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from rhvrp.bounds.params import BranchCutParams, BranchPriceParams, TreeParams
from rhvrp.errors import InputError, unknown_name
from rhvrp.memory import explained
from rhvrp.model import CurvePoint, Instance, Plan, Result, check
from rhvrp.model.arrays import positive_number
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.model.parameters import build_params
from rhvrp.model.result import checked_result
from rhvrp.uncertainty import Nominal, UncertaintySet

if TYPE_CHECKING:
    from rhvrp.bounds.run import Run

BOUNDS: dict[str, type[TreeParams]] = {
    "branch_cut": BranchCutParams,
    "branch_price": BranchPriceParams,
}
DEFAULT_BOUND = "branch_price"


def bound(
    instance: Instance,
    uncertainty: UncertaintySet | None = None,
    *,
    method: str = DEFAULT_BOUND,
    time_limit: float | None = 60,
    start: Plan | None = None,
    params: Mapping[str, object] | None = None,
    on_progress: Callable[[CurvePoint], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Prove a lower bound on the cost of any plan that is feasible for the whole set.

    The bound is valid whenever the run ends, be it by a limit or by Ctrl-C. The result carries the
    best plan known: `start`, or a cheaper one that the method found.

    Args:
        uncertainty: the demands to hold for; by default, the nominal ones.
        method: `branch_price`, or the paper's `branch_cut`.
        time_limit: in seconds, compilation not counted. None runs to the proof.
        start: a feasible plan. The cheaper it is, the sooner the bound rises.
        params: values for the fields of `BOUNDS[method]`.
        on_progress: called at each improvement of the bound or the plan.
        should_stop: polled often; the run ends when it returns true.
    """
    settings = build_params(_params_class(method), method, params)
    if time_limit is not None:
        time_limit = positive_number("time_limit", time_limit)
    uncertainty = Nominal(instance.demand) if uncertainty is None else uncertainty
    uncertainty.require_size(instance.num_customers)
    if start is not None and (faults := check(instance, start, uncertainty).violations):
        raise InputError(f"the starting plan is not feasible: {faults[0]}.")
    if reason := evident_infeasibility(instance, uncertainty):
        return _infeasible(method, instance, reason)
    warm_up(method)
    monitor = Monitor(time_limit, on_progress, should_stop)
    with monitor.catching_ctrl_c():
        return _prove(method, settings, instance, uncertainty, start, monitor)


@cache
def warm_up(method: str = DEFAULT_BOUND) -> None:
    """Compile the method's kernels, or load them from disk. One compilation serves all sets."""
    from rhvrp.bounds.rehearsal import rehearse
    from rhvrp.jit import compiling

    settings = _params_class(method)()
    with compiling(method):
        rehearse(settings)


def _params_class(method: str) -> type[TreeParams]:
    if method not in BOUNDS:
        raise unknown_name("bound", method, BOUNDS)
    return BOUNDS[method]


def _prove(
    method: str,
    settings: TreeParams,
    instance: Instance,
    uncertainty: UncertaintySet,
    start: Plan | None,
    monitor: Monitor,
) -> Result:
    from rhvrp.bounds.edges.branch_cut import BranchCut
    from rhvrp.bounds.routes.branch_price import BranchPrice
    from rhvrp.bounds.run import Run

    run = Run(instance, uncertainty, monitor, settings.memory_limit_mb)
    if start is not None:
        run.offer(start)
    try:
        for _ in run.networks():
            if isinstance(settings, BranchCutParams):
                BranchCut(run, settings).solve()
            elif isinstance(settings, BranchPriceParams):
                BranchPrice(run, settings).solve()
    except LimitError:
        pass
    except MemoryError as error:
        run.counters["out_of_memory"] = 1
        run.shortage = f"ran {explained(error).removesuffix('.')}"
    if run.proved_infeasible:
        reason = f"{method} proved that the fleet cannot serve all customers within capacity"
        result = _infeasible(method, instance, reason)
    else:
        result = checked_result(method, instance, uncertainty, run.plan, run.lower_bound)
        if result.status != "optimal":
            result = replace(result, reason=_why_unproved(method, settings, run))
    counters = dict(sorted(run.counters.items()))
    return monitor.stamp(replace(result, iterations=run.counters["nodes"], counters=counters))


def _why_unproved(method: str, settings: TreeParams, run: "Run") -> str | None:
    """None for a run that has a plan and simply used up its time."""
    clauses = ["found no plan, and was given none"] if run.plan is None else []
    if ending := _early_ending(settings, run):
        clauses.append(ending)
    return f"{method} {'; it '.join(clauses)}" if clauses else None


def _early_ending(settings: TreeParams, run: "Run") -> str | None:
    counters, limit = run.counters, f"memory_limit_mb={settings.memory_limit_mb}"
    if run.shortage:
        return run.shortage
    if run.monitor.interrupted:
        return "was interrupted"
    if run.monitor.remaining == 0:
        return None
    if settings.node_limit is not None and counters["nodes"] >= settings.node_limit:
        return f"stopped at node_limit={settings.node_limit}"
    if counters["abandoned_nodes"]:
        return (
            f"gave up {counters['abandoned_nodes']} of its {counters['nodes']} nodes, whose LP "
            f"HiGHS could not solve or whose pricing did not fit {limit}"
        )
    return "searched its whole tree, but rounding errors left a gap"


def _infeasible(method: str, instance: Instance, reason: str) -> Result:
    return Result(
        method=method, status="infeasible", distance_rule=instance.distance_rule, reason=reason
    )
