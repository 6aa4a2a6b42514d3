"""What one run of a bound knows: its problem, its best plan, its bound and its limits."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import psutil

from rhvrp.bounds.crew import Crew
from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.legs import distance_matrices
from rhvrp.bounds.network import Network
from rhvrp.bounds.quick_bound import quick_bound
from rhvrp.model import Instance, Plan, Route, check
from rhvrp.model.arrays import FloatArray, row_blocks
from rhvrp.model.checker import route_holds
from rhvrp.model.monitor import LimitError, Monitor
from rhvrp.uncertainty import UncertaintySet

_PRUNING_TOLERANCE = 1e-7  # A tenth of the gap that counts as optimal.
_LARGEST_ROUNDED_COST = 1e7  # Above it, that tolerance is more than one whole step.
_STEPS_OF_RULES = {"one_decimal_down": 10, "three_decimals": 1000}  # Per unit of distance.
_SECONDS_WITHOUT_LIMIT = 600.0  # A run that has no limit is taken for a patient one.
_MEMORY_SHARE = 0.85  # The rest is for what the next node allocates before it is checked.


class BoundRun:
    """`cost` and `lower_bound` are in the user's units; all else is in those of the network.

    Attributes:
        shortage: how much memory was lacking, if that ended the run.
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
        self.memory, self.crew = memory_mb * 2**20, Crew(threads)
        self.shortage: str | None = None
        self.counters: Counter[str] = Counter()
        self.plan: Plan | None = None
        self.cost, self.lower_bound = math.inf, 0.0
        self._process = psutil.Process()
        self._memory_at_start = self._process.memory_info().rss
        self._ceiling, self._steps = math.inf, 0
        self.fleet = Fleet(instance, uncertainty)

    def networks(self) -> Iterator[Network]:
        """Report a first bound, then set up the network for each tree that is needed.

        Nearly always that is one. A tree that finds no plan within its network's horizon has
        raised the bound to there, and the next one works at that coarser scale.
        """
        self.monitor.record(lower_bound=0.0)
        self._require_memory(8 * self.instance.num_nodes**2)
        matrices = distance_matrices(self.instance, self.checkpoint)
        self._ceiling = _above_any_plan(self.instance, matrices, self.checkpoint)
        self._steps = _steps_per_unit(self.instance, matrices, self.checkpoint)
        self._record(quick_bound(self.instance, self.fleet, matrices, self.checkpoint))
        while self.lower_bound < self._goal:
            self._require_memory(Network.bytes_needed(self.instance))
            self.checkpoint()
            self.network = Network(
                self.instance, self.fleet, matrices, self.lower_bound, self.checkpoint
            )
            yield self.network
            if self.lower_bound < self.network.horizon:
                return

    @property
    def cutoff(self) -> float:
        """Only a plan that costs less than this is of interest in the present network."""
        return self.network.scale * min(self._goal, self.network.horizon)

    @property
    def reached_cutoff(self) -> bool:
        return self.lower_bound >= min(self._goal, self.network.horizon)

    @property
    def planned_seconds(self) -> float:
        """What the steps that get a share of the run take their share of."""
        limit = self.monitor.time_limit
        return limit if limit < math.inf else _SECONDS_WITHOUT_LIMIT

    @property
    def _goal(self) -> float:
        """The bound that ends the run."""
        if self.plan is None:
            return self._ceiling
        if self._steps and self.cost * self._steps < _LARGEST_ROUNDED_COST / 2:
            return self.cost - 0.99 / self._steps
        return self.cost * (1 - _PRUNING_TOLERANCE)

    @property
    def proved_infeasible(self) -> bool:
        return self.plan is None and self.lower_bound >= self._ceiling

    def holds(self, route: Route) -> bool:
        """Whether a route along the network's arcs, with no customer twice, keeps every limit."""
        if self.network.timetables:
            return route_holds(self.instance, route, self.uncertainty)
        return self.fleet.carries(route.vehicle_type - 1, route.customers)

    def offer(self, plan: Plan) -> None:
        """Keep the plan if it is feasible and the best so far."""
        report = check(self.instance, plan, self.uncertainty)
        if report.feasible and report.cost < self.cost:
            self.plan, self.cost = plan, report.cost
            self.monitor.record(cost=report.cost)

    def report(self, bound: float) -> None:
        """Record that no plan below the cutoff costs less than `bound`."""
        self._record(min(bound, self.cutoff) / self.network.scale)

    def checkpoint(self) -> None:
        self.monitor.checkpoint()

    def check_memory(self) -> None:
        used = self._process.memory_info().rss - self._memory_at_start
        self._require_memory(used / _MEMORY_SHARE)

    def _require_memory(self, size: float) -> None:
        if size > self.memory:
            self.counters["memory_limit_reached"] = 1
            limit, wanted = self.memory // 2**20, math.ceil(size / 2**20)
            self.shortage = f"stopped at memory_limit_mb={limit}, and needs at least {wanted}"
            raise LimitError

    def _record(self, bound: float) -> None:
        if self._steps and 0 < bound * self._steps < _LARGEST_ROUNDED_COST:
            bound = max(bound, math.ceil(bound * self._steps - 0.005) / self._steps)
        self.lower_bound = max(self.lower_bound, min(bound, self.cost))
        if not self.proved_infeasible:
            self.monitor.record(lower_bound=self.lower_bound)


def _above_any_plan(
    instance: Instance, matrices: FloatArray, checkpoint: Callable[[], None]
) -> float:
    """Return a cost above any plan's: a customer is entered once, and ends at most one route."""
    longest = np.zeros(len(matrices))
    for rows in row_blocks(instance.num_nodes, checkpoint):
        legs = matrices[:, rows]
        longest = np.maximum(longest, legs.max(axis=(1, 2), where=legs < np.inf, initial=0.0))
    dearest = max(
        vehicle.fixed_cost + 2 * vehicle.cost_per_distance * longest[kind % len(matrices)]
        for kind, vehicle in enumerate(instance.fleet)
    )
    return float(1.01 * instance.num_customers * dearest) or 1.0


def _steps_per_unit(
    instance: Instance, matrices: FloatArray, checkpoint: Callable[[], None]
) -> int:
    """Return k if every plan costs a whole multiple of 1 / k, and else 0."""
    figures = [value for v in instance.fleet for value in (v.fixed_cost, v.cost_per_distance)]
    if np.any(np.mod(figures, 1)):
        return 0
    blocks = (matrices[:, rows] for rows in row_blocks(instance.num_nodes, checkpoint))
    if all((legs == np.floor(legs)).all() for legs in blocks):
        return 1
    return _STEPS_OF_RULES.get(instance.distance_rule, 0)
