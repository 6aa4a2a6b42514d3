"""Compiles either bound, runs it on a task, and reports what it proved and why it stopped.

The time limit covers everything but compilation. With thousands of customers, the last step may
pass it by half a second. Some steps get a share of the elapsed time, so two runs of one problem may
take different paths.

`Result.iterations` is the number of nodes. `Result.counters` has `nodes`, `lp_solves`,
`removed_types`, and the cuts found in each family, under the name of its parameter. Any counter may
be missing while it is zero. The others are:

- `feasibility_cuts`: the cuts against integer solutions with a subtour or an overloaded route.
- `columns`, `exact_pricings`, `enumerations`, `mips`, `dives`, `searches` and `edge_fallbacks`: the
  steps of `branch_price`.
- `abandoned_nodes`: the nodes whose LP or pricing failed. Each keeps the bound that it had.
- `memory_limit_reached` and `out_of_memory`: 1 if the run ended at `memory_limit_mb`, or because
  the system gave no more memory.
"""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from rhvrp.bounds.bound_run import BoundRun
from rhvrp.bounds.cuts.capacity import SetSearch
from rhvrp.bounds.fleet import UndominatedTypes
from rhvrp.bounds.params import TreeParams
from rhvrp.bounds.tableau import warm_up_tableau
from rhvrp.jit import compiling
from rhvrp.methods import Task
from rhvrp.model import Instance, Plan, Route, VehicleType, check
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.model.result import OPTIMALITY_TOLERANCE
from rhvrp.resources import describe_memory_error
from rhvrp.uncertainty import Nominal


def run_bound(
    task: Task,
    params: TreeParams,
    explore_tree: Callable[[BoundRun], None],
    types: UndominatedTypes | None = None,
    threads: int = 1,
) -> None:
    """Call `explore_tree` for each of the run's networks, and give the task the plan and bound.

    With `types`, the run sees only those vehicle types.
    """
    instance = types.instance if types else task.instance
    run = BoundRun(instance, task.uncertainty, task.monitor, params.memory_limit_mb, threads)
    if task.start is not None:
        run.offer(types.to_reduced(task.start) if types else task.start)
    try:
        with run.threads, run.pricing_threads:
            for _ in run.networks():
                explore_tree(run)
    except LimitError:
        pass
    except MemoryError as error:
        run.counters["out_of_memory"] = 1
        run.memory_shortage = f"ran {describe_memory_error(error).removesuffix('.')}"

    start_cost = check(task.instance, task.start).cost if task.start else math.inf
    if run.plan is not None and run.cost < start_cost:
        task.offer(types.to_original(run.plan) if types else run.plan)
    task.prove(math.inf if run.proved_infeasible else run.lower_bound)
    if not run.proved_infeasible and run.lower_bound < run.cost * (1 - OPTIMALITY_TOLERANCE):
        clauses = ["found no plan, and was given none"] if run.plan is None else []
        if ending := _why_it_ended_early(params, run):
            clauses.append(ending)
        if run.ignores_waiting:
            clauses.append("leaves the cost of waiting out of its bound, so a gap may remain")
        task.reason = f"{task.name} {'; it '.join(clauses)}" if clauses else None
    run.counters["removed_types"] += task.instance.num_types - instance.num_types
    task.counters = Counter(dict(sorted(run.counters.items())))
    task.iterations = run.counters["nodes"]


def compile_bound(
    name: str, call_every_kernel: Callable[[BoundRun], None], *, timed: bool = False
) -> None:
    """Compile a bound's kernels, or load them from the cache, by running it on a tiny instance.

    Any two of the three customers fill a vehicle, so the first LP is fractional. With `timed`, the
    customers have time windows.
    """
    points = [(0, 0), (10, 1), (10, -1), (11, 0)]
    latest = 99 if timed else None
    instance = Instance([1, 1, 1], [VehicleType(2)], coordinates=points, latest=latest)
    demands = Nominal(instance.demand)
    with compiling(name):
        run = BoundRun(instance, demands, Monitor(None), TreeParams.memory_limit_mb)
        run.offer(Plan(Route(1, [customer]) for customer in (1, 2, 3)))
        next(run.networks())
        SetSearch(run.fleet).violated_sets(1 - np.eye(len(points)), 0, 1)
        warm_up_tableau()
        call_every_kernel(run)


def _why_it_ended_early(params: TreeParams, run: BoundRun) -> str | None:
    """Return why the run stopped without a proof, or None if its time or its tree just ended."""
    counters, limit = run.counters, f"memory_limit_mb={params.memory_limit_mb}"
    if run.memory_shortage:
        return run.memory_shortage
    if run.monitor.interrupted:
        return "was interrupted"
    if run.monitor.remaining == 0:
        return None
    if params.node_limit is not None and counters["nodes"] >= params.node_limit:
        return f"stopped at node_limit={params.node_limit}"
    if counters["abandoned_nodes"]:
        return (
            f"gave up {counters['abandoned_nodes']} of its {counters['nodes']} nodes, whose LP "
            f"HiGHS could not solve or whose pricing did not fit {limit}"
        )
    if run.ignores_waiting:
        return None
    return "searched its whole tree, but rounding errors left a gap"
