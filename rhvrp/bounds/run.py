"""What one run of a bound knows: its problem, its best plan, its bound and its limits."""

import math
from collections import Counter

import numpy as np
import psutil

from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.network import Network
from rhvrp.bounds.quick_bound import quick_bound
from rhvrp.model import Instance, Plan, check
from rhvrp.model.arrays import FloatArray
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.uncertainty import UncertaintySet

_PRUNING_TOLERANCE = 1e-7
_LARGEST_ROUNDED_COST = 1e7
_MEMORY_SHARE = 0.85


class Run:
    """`cost` and `lower_bound` are in the user's units; all else is in those of the network."""

    network: Network

    def __init__(
        self, instance: Instance, uncertainty: UncertaintySet, monitor: Monitor, memory_mb: int
    ) -> None:
        self.instance, self.uncertainty, self.monitor = instance, uncertainty, monitor
        self.memory = memory_mb * 2**20
        self.counters: Counter[str] = Counter()
        self.plan: Plan | None = None
        self.cost, self.lower_bound = math.inf, 0.0
        self._process = psutil.Process()
        self._memory_at_start = self._process.memory_info().rss
        self._ceiling, self._whole_costs = math.inf, False
        self.fleet = Fleet(instance, uncertainty)

    def prepare(self) -> None:
        """Report a first bound, and build the network if it fits in memory."""
        self.monitor.record(lower_bound=0.0)
        self._require_memory(8 * self.instance.num_nodes**2)
        matrices = self.instance.distance_matrices()
        self._ceiling = _above_any_plan(self.instance, matrices)
        self._record(quick_bound(self.instance, self.fleet, matrices))
        if self.lower_bound >= min(self.cost, self._ceiling):
            raise LimitError
        self._require_memory(Network.bytes_needed(self.instance))
        self.checkpoint()
        self._whole_costs = _whole_costs(self.instance, matrices)
        typical = self.lower_bound or min(self.cost, self._ceiling)
        self.network = Network(self.instance, self.fleet, matrices, typical)

    @property
    def cutoff(self) -> float:
        """Only a plan that costs less than this is of interest."""
        if self.plan is None:
            return self.network.scale * self._ceiling
        if self._whole_costs and self.cost < _LARGEST_ROUNDED_COST / 2:
            return self.network.scale * (self.cost - 0.99)
        return self.network.scale * self.cost * (1 - _PRUNING_TOLERANCE)

    @property
    def proved_infeasible(self) -> bool:
        return self.plan is None and self.lower_bound >= self._ceiling

    def offer(self, plan: Plan) -> None:
        """Keep the plan if it is feasible and the best so far."""
        report = check(self.instance, plan, self.uncertainty)
        if report.feasible and report.cost < self.cost:
            self.plan, self.cost = plan, report.cost
            self.monitor.record(cost=report.cost)

    def report(self, bound: float) -> None:
        """Record that no plan below the cutoff costs less than `bound`."""
        value = min(bound, self.cutoff) / self.network.scale
        if self._whole_costs and 0 < value < _LARGEST_ROUNDED_COST:
            value = max(value, math.ceil(value - 0.005))
        self._record(value)

    def checkpoint(self) -> None:
        self.monitor.checkpoint()

    def check_memory(self) -> None:
        used = self._process.memory_info().rss - self._memory_at_start
        self._require_memory(used / _MEMORY_SHARE)

    def _require_memory(self, size: float) -> None:
        if size > self.memory:
            self.counters["memory_limit_reached"] = 1
            raise LimitError

    def _record(self, bound: float) -> None:
        self.lower_bound = max(self.lower_bound, min(bound, self.cost))
        if not self.proved_infeasible:
            self.monitor.record(lower_bound=self.lower_bound)


def _above_any_plan(instance: Instance, matrices: FloatArray) -> float:
    """Each customer is entered once, and ends at most one route."""
    longest = matrices.max(axis=1)
    dearest = max(
        vehicle.fixed_cost + 2 * vehicle.cost_per_distance * longest[kind % len(matrices)].max()
        for kind, vehicle in enumerate(instance.fleet)
    )
    return float(1.01 * instance.num_customers * dearest) or 1.0


def _whole_costs(instance: Instance, matrices: FloatArray) -> bool:
    figures = [value for v in instance.fleet for value in (v.fixed_cost, v.cost_per_distance)]
    return not np.any(np.mod(figures, 1)) and bool((matrices == np.floor(matrices)).all())
