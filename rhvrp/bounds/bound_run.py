"""The state of one run of a bound, and the means by which it rations its time and threads."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import psutil

from rhvrp.bounds.costs import (
    cost_above_any_plan,
    cost_denominator,
    distance_matrices,
    first_bound,
    waiting_is_paid,
)
from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.network import Network
from rhvrp.model import Instance, Plan, Route, check
from rhvrp.model.checker import route_holds
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.uncertainty import UncertaintySet

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_PRUNING_TOLERANCE = 1e-7  # A tenth of the gap that counts as optimal.
_LARGEST_ROUNDED_COST = 1e7  # Above this cost, the pruning tolerance is more than one whole step.
_SECONDS_WITHOUT_LIMIT = 600.0  # A run without a time limit plans as if it had this long.
_MEMORY_SHARE = 0.85  # The rest is for what the next node allocates before it is checked.
_FREE_SECONDS = 0.1  # What each `TimeBudget` allows on top of its share.
_LONGEST_PAUSE = 15  # Rounds. A step that has become useful again is then noticed soon enough.


class BoundRun:
    """What all parts of a bound share while it runs.

    `cost` and `lower_bound` are in the user's units. Every other cost, such as `cutoff` or a
    node's bound, is in the scaled units of `network`.

    Attributes:
        plan, cost: the best plan so far, which is the upper bound, and its cost.
        ignores_waiting: whether a plan may cost more than its arcs, so that a gap may remain.
        checkpoint: raises `LimitError` if the time is up or a stop was requested.
        memory: the limit in bytes.
        memory_shortage: a clause that says how much memory was lacking, if that ended the run.
        pricing_threads: at most one thread per vehicle type, since each keeps its own labels.
    """

    network: Network

    def __init__(
        self,
        instance: Instance,
        uncertainty: UncertaintySet,
        monitor: Monitor,
        memory_mb: int,
        threads: int = 1,
    ) -> None:
        self.instance, self.uncertainty, self.monitor = instance, uncertainty, monitor
        self.checkpoint = monitor.checkpoint
        self.threads = ThreadPool(threads)
        self.pricing_threads = ThreadPool(min(threads, instance.num_types))
        self.memory = memory_mb * 2**20
        self.memory_shortage: str | None = None
        self.counters: Counter[str] = Counter()
        self.plan: Plan | None = None
        self.cost, self.lower_bound = math.inf, 0.0
        self._process = psutil.Process()
        self._memory_at_start = self._process.memory_info().rss
        self._above_any_plan, self._denominator = math.inf, 0
        self.fleet = Fleet(instance, uncertainty)
        self.ignores_waiting = waiting_is_paid(instance)

    def networks(self) -> Iterator[Network]:
        """Record a first bound, then set up and yield the network of each tree that is needed.

        One tree nearly always suffices. A network serves only plans up to a cost, its *horizon*. If
        a tree proves that there is none, the horizon is the new bound, and a new network is built.
        """
        instance, checkpoint = self.instance, self.checkpoint
        self.monitor.record(lower_bound=0.0)
        self._require_memory(8 * instance.num_nodes**2)
        matrices = distance_matrices(instance, checkpoint)
        self._above_any_plan = cost_above_any_plan(instance, matrices, checkpoint)
        self._denominator = cost_denominator(instance, matrices, checkpoint)
        self._record_bound(first_bound(instance, self.fleet, matrices, checkpoint))
        while self.lower_bound < self._goal:
            self._require_memory(Network.bytes_needed(instance, self.fleet))
            checkpoint()
            self.network = Network(instance, self.fleet, matrices, self.lower_bound, checkpoint)
            yield self.network
            if self.lower_bound < self.network.horizon:
                return

    @property
    def cutoff(self) -> float:
        """The bound at which a node is pruned: only cheaper plans matter in this network."""
        return self.network.scale * min(self._goal, self.network.horizon)

    @property
    def reached_cutoff(self) -> bool:
        """Whether the lower bound has reached the cutoff, so that this network's tree is done."""
        return self.lower_bound >= min(self._goal, self.network.horizon)

    @property
    def proved_infeasible(self) -> bool:
        """Whether the lower bound exceeds what any plan could cost, so that no plan exists."""
        return self.plan is None and self.lower_bound >= self._above_any_plan

    @property
    def planned_seconds(self) -> float:
        """The time limit, or ten minutes without one. Some steps get a share of this time."""
        limit = self.monitor.time_limit
        return limit if limit < math.inf else _SECONDS_WITHOUT_LIMIT

    @property
    def _goal(self) -> float:
        """The lower bound that ends the run, in the user's units.

        If all plans cost multiples of 1 / `_denominator`, a bound that is almost one such step
        below the best cost suffices, since `_record_bound` rounds it up to that cost.
        """
        if self.plan is None:
            return self._above_any_plan
        if self._denominator and self.cost * self._denominator < _LARGEST_ROUNDED_COST / 2:
            return self.cost - 0.99 / self._denominator
        return self.cost * (1 - _PRUNING_TOLERANCE)

    def is_feasible(self, route: Route) -> bool:
        """Return whether an elementary route along the network's arcs keeps every limit."""
        if self.network.timetables and not self.fleet.is_carrier[route.vehicle_type - 1]:
            return route_holds(self.instance, route, self.uncertainty)
        return self.fleet.carries(route.vehicle_type - 1, route.customers)

    def offer(self, plan: Plan) -> None:
        """Keep the plan if it is feasible and the best so far. It may use the carrier."""
        plan = self.fleet.without_carrier(plan)
        report = check(self.instance, plan, self.uncertainty)
        if report.feasible and report.cost < self.cost:
            self.plan, self.cost = Plan(plan.routes, report.outsourced), report.cost
            self.monitor.record(cost=report.cost)

    def report_bound(self, bound: float) -> None:
        """Record that no plan below the cutoff costs less than `bound`, in the network's units."""
        self._record_bound(min(bound, self.cutoff) / self.network.scale)

    def check_memory(self) -> None:
        """Raise `LimitError` if the process has grown by nearly the run's memory limit."""
        used = self._process.memory_info().rss - self._memory_at_start
        self._require_memory(used / _MEMORY_SHARE)

    def _require_memory(self, size: float) -> None:
        if size > self.memory:
            self.counters["memory_limit_reached"] = 1
            limit, need = self.memory // 2**20, math.ceil(size / 2**20)
            self.memory_shortage = f"stopped at memory_limit_mb={limit}, and needs at least {need}"
            raise LimitError

    def _record_bound(self, bound: float) -> None:
        """Record a bound in the user's units, rounded up to the next cost that a plan can have."""
        denominator = self._denominator
        if denominator and 0 < bound * denominator < _LARGEST_ROUNDED_COST:
            bound = max(bound, math.ceil(bound * denominator - 0.005) / denominator)
        self.lower_bound = max(self.lower_bound, min(bound, self.cost))
        if not self.proved_infeasible:
            self.monitor.record(lower_bound=self.lower_bound)


class TimeBudget:
    """A limit on the share of the elapsed time that a step may take, if it may not pay off."""

    def __init__(self, monitor: Monitor, share: float) -> None:
        self._monitor, self._share, self._spent = monitor, share, 0.0

    @property
    def has_time(self) -> bool:
        """Whether the step has so far taken less than its share, and so may start again."""
        return self._spent <= _FREE_SECONDS + self._share * self._monitor.elapsed

    @contextmanager
    def spending(self) -> Iterator[None]:
        """Charge the time that the block takes to this budget."""
        start = self._monitor.elapsed
        yield
        self._spent += self._monitor.elapsed - start

    def reset(self) -> None:
        """Forget the time that has been spent."""
        self._spent = 0.0


class Backoff:
    """A schedule by which steps that keep finding nothing skip more and more rounds.

    The first failure costs a step no round, and each further one in a row doubles its pause.
    """

    def __init__(self) -> None:
        self._round, self._due, self._pauses = 0, Counter[Hashable](), Counter[Hashable]()

    def next_round(self) -> None:
        """Start the next round."""
        self._round += 1

    def is_due(self, step: Hashable) -> bool:
        """Return whether the step takes part in the current round."""
        return self._due[step] <= self._round

    def record(self, step: Hashable, found: bool) -> None:
        """Record whether the step found anything in the current round."""
        self._pauses[step] = 0 if found else min(2 * self._pauses[step] + 1, _LONGEST_PAUSE)
        self._due[step] = self._round + self._pauses[step]


class ThreadPool(ThreadPoolExecutor):
    """Threads for kernels, which run in parallel because they release Python's global lock."""

    def __init__(self, size: int) -> None:
        super().__init__(size, thread_name_prefix="bound")
        self.size = size

    def run(self, work: Callable[[Job], Outcome], jobs: Sequence[Job]) -> list[Outcome]:
        """Return the outcome of each job. With one thread or one job, the caller does the work."""
        in_caller = self.size == 1 or len(jobs) <= 1
        return list(map(work, jobs) if in_caller else self.map(work, jobs))
