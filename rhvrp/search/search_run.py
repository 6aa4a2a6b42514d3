"""One run of any search: its state, and how a `Task` is handed to it.

A search needs a load kernel for its uncertainty set. For a set without one, `_ScenarioRounds` runs
the search repeatedly on finite sets of scenarios instead.
"""

import math
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from rhvrp.jit import Rng, compile_together, compiling
from rhvrp.methods import Task
from rhvrp.model import Instance, Plan, Route, check
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.model.plan import unchecked_route
from rhvrp.resources import MemoryNeed, require_memory
from rhvrp.search.routes.changes import add_route, close_all
from rhvrp.search.routes.distances import compare_pairs, needs_table
from rhvrp.search.routes.limits import limits_bytes
from rhvrp.search.routes.problem import new_problem
from rhvrp.search.routes.snapshot import (
    Snapshot,
    copy_snapshot,
    new_snapshot,
    restore_snapshot,
    save_snapshot,
    trips,
)
from rhvrp.search.routes.storage import STOP_BYTES, Trip, new_routes, route_slots, stored_stops
from rhvrp.uncertainty import Box, Cardinality, Discrete, UncertaintySet
from rhvrp.uncertainty.scenarios import Scenarios

_WORKSPACE = 150e6  # Bytes for all that does not grow with the instance, such as the route pool.
_PER_CUSTOMER_AND_TYPE = 64  # Bytes, for the estimates of what each type would cost.
_PER_CUSTOMER = 5000  # Bytes, mostly for a customer's neighbours and their savings.

_SHARED_KERNELS = (restore_snapshot, add_route, save_snapshot, close_all, compare_pairs)

_FIRST_SHARE = 0.02  # The first round's share of the time or iteration limit.
_SETUP_SHARE = 0.25  # Rounds double in length if a larger share of one goes into its set-up.
_FIRST_SCENARIOS = 64  # At first, so many routes each give a scenario. 256 scenarios are kept.
_PLANS_TESTED = 8  # Plans per round. Testing one may cost a worst case for each route.
# The margin's factors after a plan that holds and after one that fails. They balance when about
# three plans fail for each that holds, so the margin stays near the least that is needed.
_SHRINK, _GROW, _LEAST_MARGIN = 0.5, 1.25, 0.01


class SearchRun:
    """One search in progress.

    Kernels work in slices of a few milliseconds, and the search asks `is_over` between them.
    Threads may share a run through `claim_iterations`, `count` and `offer`.

    Attributes:
        random: the random numbers of Python code. Kernels draw from `rng`.
        routes: the working plan. It begins as the user's starting plan, or else empty.
        best: the cheapest feasible plan so far. Its cost is infinite while there is none.
        start_trips: the routes of the user's starting plan.
        is_warm_start: whether the starting plan is good, so that `hybrid` begins less hot.
        on_best: a function that is called with each new best plan.
    """

    def __init__(
        self,
        instance: Instance,
        uncertainty: UncertaintySet,
        seed: int,
        monitor: Monitor,
        iteration_limit: int | None,
        start: Plan | None,
    ) -> None:
        self.monitor = monitor
        self.iteration_limit = iteration_limit or math.inf
        self.iterations = 0
        self.counters: Counter[str] = Counter()
        self.random = np.random.default_rng(seed)
        self.rng = Rng(state=int(self.random.integers(2**63)))
        self.problem = new_problem(instance, uncertainty, monitor.checkpoint)
        self.routes = new_routes(self.problem, uncertainty.loads)
        self._lock, self._ended = threading.RLock(), False
        self.start_trips: list[Trip] = []
        self.best = new_snapshot(self.routes)
        if start is not None:
            report = check(instance, start, uncertainty)
            self.start_trips += [
                (each.vehicle_type - 1, [*each.customers]) for each in start.routes
            ]
            self.start_trips += [(self.problem.carrier, [each]) for each in report.outsourced]
            self.set_routes(self.start_trips)
            if report.feasible:
                save_snapshot(self.best, self.routes, report.cost)
                monitor.record(report.cost)
        self.is_warm_start = self.best.cost < math.inf
        self.on_best: Callable[[Snapshot], None] = lambda _: None

    def is_over(self) -> bool:
        """Return whether a limit is reached, or the run was stopped."""
        return self._ended or self.iterations >= self.iteration_limit or self.monitor.expired()

    def progress(self) -> float:
        """Return the share of the run that is used up, by the nearer of its two limits."""
        of_time = self.monitor.elapsed / self.monitor.time_limit
        return min(1.0, max(of_time, self.iterations / self.iteration_limit))

    def iterations_allowed(self, wanted: int) -> int:
        """Return how many of the wanted iterations the iteration limit leaves."""
        return int(min(wanted, self.iteration_limit - self.iterations))

    def claim_iterations(self, wanted: int) -> int:
        """Count up to `wanted` iterations as done, and return how many: 0 if the run is over."""
        with self._lock:
            granted = 0 if self.is_over() else self.iterations_allowed(wanted)
            self.iterations += granted
            return granted

    def count(self, name: str, amount: int = 1) -> None:
        """Add to one of the counters that the result reports."""
        with self._lock:
            self.counters[name] += amount

    def offer(self, plan: Snapshot) -> None:
        """Keep a copy of this feasible plan if it is the best so far."""
        with self._lock:
            if plan.cost < self.best.cost * (1 - 1e-12):
                self.best = copy_snapshot(plan)
                self.monitor.record(plan.cost)
                self.on_best(self.best)

    @contextmanager
    def ending(self) -> Iterator[None]:
        """End the run for all threads once one of them leaves this block, even by an error."""
        try:
            yield
        finally:
            self._ended = True

    def set_routes(self, routes: Iterable[Trip]) -> None:
        """Replace the working plan by these pairs of vehicle type and customers."""
        close_all(self.routes)
        for vehicle_type, customers in routes:
            add_route(self.routes, vehicle_type, np.array(customers, np.int64))

    def best_plan(self) -> Plan | None:
        """Return the best feasible plan so far, or None if there is none."""
        return self.plan_of(self.best) if self.best.cost < math.inf else None

    def plan_of(self, snapshot: Snapshot) -> Plan:
        """Return a snapshot as a `Plan`, with its routes sorted by type and lowest customer."""
        ordered = sorted(trips(snapshot), key=lambda trip: (trip[0], min(trip[1])))
        return plan_of_trips(ordered, self.problem.carrier)


def plan_of_trips(routes: Iterable[Trip], carrier: int) -> Plan:
    """Return the plan of these trips, in which those of the carrier are the outsourced."""
    driven: list[Route] = []
    outsourced: list[int] = []
    for vehicle_type, customers in routes:
        if vehicle_type == carrier:
            outsourced += customers
        else:
            driven.append(unchecked_route(vehicle_type + 1, customers))
    return Plan(driven, outsourced)


def run_search(task: Task, search: Callable[[SearchRun], None], threads: int = 1) -> None:
    """Run `search` within the task's limits, and give the task the best plan.

    Improvements go straight to the task's curve. Only the last plan is checked, which saves time.
    On the largest instances, that check can pass the time limit by up to a second.
    """
    instance, uncertainty = task.instance, task.uncertainty
    what = f"{task.name} on {instance.num_customers:,} customers"
    with require_memory(what, memory_need(instance, uncertainty, threads)):
        if not uncertainty.has_kernel:
            _ScenarioRounds(task, search).run()
            return
        run = SearchRun(
            instance, uncertainty, task.seed, task.monitor, task.iteration_limit, task.start
        )
        try:
            with suppress(LimitError):
                search(run)
        finally:  # A search that fails keeps its best plan too.
            task.iterations, task.counters = run.iterations, run.counters
            if plan := run.best_plan():
                task.offer(plan)


def memory_need(instance: Instance, uncertainty: UncertaintySet, threads: int) -> MemoryNeed:
    """Estimate the bytes that a search needs for its tables, the set and each thread's routes."""
    n = instance.num_customers
    matrices = 0
    if needs_table(instance):
        matrices = 8 * instance.num_nodes**2 if instance.matrix is None else instance.matrix.nbytes
    times = 0 if instance.times is None else instance.times.nbytes
    copies = 1 if instance.num_depots == 1 else 2  # Several depots reorder the tables.
    vehicles = sum(n if each.count is None else each.count for each in instance.fleet)
    slots = route_slots(n, vehicles + int((~instance.required).sum()))
    routes = STOP_BYTES * stored_stops(n, slots) + _PER_CUSTOMER * n
    routes += limits_bytes(instance, stored_stops(n, slots))
    if isinstance(uncertainty, Cardinality):
        routes += slots * n // 8  # Each route keeps a bit for each customer.
    arrays = [value for value in vars(uncertainty).values() if isinstance(value, np.ndarray)]
    loads = 2 * sum(array.nbytes for array in arrays)
    per_type = _PER_CUSTOMER_AND_TYPE * n * instance.num_types
    reserved = copies * (matrices + times) + loads + per_type + threads * (routes + _WORKSPACE)
    return MemoryNeed(matrices, reserved)


def compile_search(
    name: str, kernels: Sequence[Callable[..., object]], constrained: bool = False
) -> None:
    """Compile a search's kernels and the shared ones, or load them from the cache.

    `kernels` are those that the search calls from Python, the slowest to compile first.
    `constrained` compiles them for problems with side constraints.
    """
    with compiling(name):
        compile_together([*kernels, *_SHARED_KERNELS], constrained)


class _ScenarioRounds:
    """A search in rounds, each on the demand scenarios that were generated so far.

    A plan for the scenarios may fail in the true set, and each of its overloaded routes then gives
    a new scenario. If the set has very many corners, that alone would seldom end in a plan. So the
    scenarios are raised by a *margin* towards each customer's largest demand. At a margin of 1
    every plan holds. The margin shrinks after a plan that holds, and grows after one that fails.

    Every plan that reaches the task has been tested in the true set.
    """

    def __init__(self, task: Task, search: Callable[[SearchRun], None]) -> None:
        self._task, self._search = task, search
        self._scenarios = Scenarios(task.uncertainty)
        self._random = np.random.default_rng(task.seed)
        self._latest, self._share = task.start, _FIRST_SHARE

    def run(self) -> None:
        """Run rounds until the task's limit. Rounds double in length once they need no margin."""
        task, margin, has_plan = self._task, 1.0, False
        while task.iterations < (task.iteration_limit or math.inf) and not task.monitor.expired():
            share, plans = self._share, self._round(self._raised_scenarios(margin))
            held = [self._holds(plan) for plan in plans]
            if any(held):
                has_plan = task.offer(plans[held.index(True)])
            if held and not held[0]:  # The round's best plan fails.
                margin = min(1.0, max(margin * (_GROW if has_plan else _GROW**2), _LEAST_MARGIN))
            elif margin == 0:
                self._share *= 2
            elif held or self._share == share:  # The share grew if the round was too short.
                margin = margin * _SHRINK if margin > _LEAST_MARGIN else 0.0
            self._latest = plans[0] if plans else self._latest
            task.counters["scenario_rounds"] += 1
            task.counters["scenarios"] = self._scenarios.generated

    def _raised_scenarios(self, margin: float) -> UncertaintySet:
        """Return the scenarios, each raised by this share of the way to the largest demands."""
        largest = self._task.uncertainty.most_gain
        if margin == 1:
            return Box(largest)
        if not self._scenarios.generated:  # Begin with all customers, and with the latest routes.
            self._scenarios.add(range(1, self._task.instance.num_customers + 1))
            for route in self._latest.routes[:_FIRST_SCENARIOS] if self._latest else ():
                self._scenarios.add(route.customers)
        return Discrete((1 - margin) * self._scenarios.vectors + margin * largest)

    def _round(self, demands: UncertaintySet) -> list[Plan]:
        """Search for a share of the limits, and return the last improvements, the best first.

        If setting up takes much of the round, the share is doubled for later rounds.
        """
        task, limit = self._task, self._task.iteration_limit
        if evident_infeasibility(task.instance, demands, seconds=0):
            return []
        seconds = min(self._share * task.monitor.time_limit, task.seconds_left)
        steps = limit and min(math.ceil(self._share * limit), limit - task.iterations)
        monitor = Monitor(seconds or 1e-9, should_stop=task.monitor.expired)
        found, setup = deque[Snapshot](maxlen=_PLANS_TESTED), math.inf
        with suppress(LimitError):
            seed = int(self._random.integers(2**32))
            run = SearchRun(task.instance, demands, seed, monitor, steps, self._latest)
            run.on_best, run.is_warm_start = found.appendleft, self._latest is not None
            if run.best.cost < math.inf:
                found.append(run.best)
            ready = monitor.elapsed
            with suppress(LimitError):
                self._search(run)
            task.iterations += run.iterations
            task.counters.update(run.counters)
            setup = ready if run.iterations else math.inf
        if setup > _SETUP_SHARE * seconds:
            self._share *= 2
        return [run.plan_of(snapshot) for snapshot in found]

    def _holds(self, plan: Plan) -> bool:
        """Return whether the plan holds in the true set. Each overloaded route adds a scenario."""
        fleet, carries = self._task.instance.fleet, self._scenarios.carries
        verdicts = [carries(fleet[r.vehicle_type - 1].capacity, r.customers) for r in plan.routes]
        return all(verdicts)
