"""Running one of our searches on a task."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rhvrp.jit import compiling
from rhvrp.memory import needing
from rhvrp.methods import Task
from rhvrp.model import Instance, Plan, Route, VehicleType
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.search.run import SearchRun, memory_need
from rhvrp.search.scenario_rounds import ScenarioRounds
from rhvrp.uncertainty import Nominal


def run_search(task: Task, search: Callable[[SearchRun], None]) -> None:
    """Improvements go straight to the curve. Only the last plan is checked, which saves time."""
    instance, uncertainty = task.instance, task.uncertainty
    what = f"{task.name} on {instance.num_customers:,} customers"
    with needing(what, memory_need(instance, uncertainty)):
        if not uncertainty.has_kernel:
            ScenarioRounds(task, search).run()
            return
        run = SearchRun(
            instance, uncertainty, task.seed, task.monitor, task.iteration_limit, task.start
        )
        with suppress(LimitError):
            search(run)
    task.iterations, task.counters = run.iterations, run.counters
    if plan := run.best_plan():
        task.offer(plan)


def compile_search(name: str, call_every_kernel: Callable[[SearchRun], None]) -> None:
    """Run it on a tiny instance."""
    points = np.random.default_rng(0).random((7, 2))
    fleet = [VehicleType(2, fixed_cost=1), VehicleType(3, fixed_cost=2)]
    instance = Instance(np.ones(6), fleet, coordinates=points)
    start = Plan(Route(1, pair) for pair in ((1, 2), (3, 4), (5, 6)))
    with compiling(name):
        call_every_kernel(
            SearchRun(instance, Nominal(instance.demand), 0, Monitor(None), 500, start)
        )
