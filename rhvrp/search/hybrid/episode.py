"""One annealing, from hot to cold."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rhvrp.jit import Ints, Rng
from rhvrp.search.hybrid.anneal import anneal, begin_episode
from rhvrp.search.hybrid.approximation import Approximation
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.penalty import restart_penalty
from rhvrp.search.hybrid.pool import RoutePool, pool_routes
from rhvrp.search.hybrid.prices import set_prices
from rhvrp.search.hybrid.savings import add_savings_routes
from rhvrp.search.hybrid.state import new_annealer
from rhvrp.search.routes.changes import add_route, close_all
from rhvrp.search.routes.snapshot import Snapshot, restore
from rhvrp.search.routes.storage import UNROUTED, Routes, Trip, open_slots
from rhvrp.search.run import SearchRun

# Between looks at the clock: a few milliseconds of iterations, or on long routes, of legs scanned.
_LONGEST_SLICE, _LEGS_PER_SLICE = 1500, 3_000_000
STAGES = 20  # A short episode still cools in so many steps.
_CREDIT_FADES = (0.4, 0.8)  # Between these shares of the way. Ending at 0.6 or 0.9 did as well.
# Under side constraints, time is scarce as well as room, so room earns less. A route's toll is the
# credit times so many legs, which fade with it, and so many temperatures.
_SIDE_CREDIT, _TOLL_LEGS, _TOLL_HEAT = 0.3, 6, 10
_POOLED_LEGS = 10
"""Routes are pooled from plans that cost at most so many mean legs more than the best.

4 did as well, and 30 worse.
"""

# A varied start errs in each type's costs by about this share, and draws its savings' shape.
_BIAS, _SHAPES = 0.03, (0.6, 1.6)
_PROHIBITIVE = 1e30  # Times the usual penalty, an overload costs more than any vehicle.


class Start(NamedTuple):
    """What an episode begins from: a whole plan or a region, which may lack customers.

    Attributes:
        fleet: the vehicles that it may use. The trips that find none left are dropped.
        paid: whether their fixed costs are sunk, so that all may be used for nothing.
        customers: those to serve; None for all.
        elsewhere: the cost of the routes outside the region.
    """

    trips: Sequence[Trip]
    fleet: Ints
    paid: bool = False
    customers: Ints | None = None
    elsewhere: float = 0.0


class Scales(NamedTuple):
    """The costs from which an episode's temperature and penalties follow.

    Attributes:
        leg_cost: the unit of the temperature.
        overload: the base price of overloading a route by a mean demand.
        violation: the base price of a unit of violation.
    """

    leg_cost: float
    overload: float
    violation: float


class Cooling(NamedTuple):
    """An episode's schedule.

    Attributes:
        hot: with `cold`, the first and the last temperature, in mean costs of a leg.
        credit: with `debit`, as in `Prices`. It fades to nothing on the way.
        deadline: the share of the run by which it ends, even if it has iterations left.
    """

    iterations: float
    hot: float
    cold: float
    credit: float
    debit: float = 1.0
    deadline: float = 1.0

    @property
    def slice(self) -> int:
        return int(min(_LONGEST_SLICE, 1 + self.iterations / STAGES))

    def share(self, done: int, began: float, progress: float) -> float:
        """Of the way, after so many iterations and between these two shares of the run."""
        return max(done / self.iterations, (progress - began) / max(self.deadline - began, 1e-9))


class Episodes:
    """One thread's workspace. It sets up starting plans and anneals them."""

    def __init__(
        self,
        run: SearchRun,
        routes: Routes,
        params: HybridParams,
        approximation: Approximation,
        pool: RoutePool,
    ) -> None:
        self._run, self._approximation, self.routes = run, approximation, routes
        self.random = np.random.default_rng(run.random.integers(2**63))
        rng = Rng(state=int(self.random.integers(2**63)))
        self.annealer = new_annealer(routes, rng, params, approximation, pool)
        self._start = Start([], run.problem.count)

    def set_up_first(self, start: Start) -> None:
        """If the likeliest plan is overloaded, also offer one that uses more vehicles."""
        self.set_up(start, varied=False)
        if self._run.best.cost == math.inf and self.routes.spare.any():
            self.set_up(start, varied=False, strictness=_PROHIBITIVE)
            self.set_up(start, varied=False)

    def set_up(self, start: Start, varied: bool, strictness: float = 1.0) -> None:
        """Make a working plan of the start. Unless `varied`, complete it in the likeliest way."""
        routes, problem, annealer = self.routes, self._run.problem, self.annealer
        self._start, annealer.elsewhere = start, start.elsewhere
        close_all(routes)
        routes.spare[:] = start.fleet
        for vehicle, customers in start.trips:
            if customers and routes.spare[vehicle]:
                add_route(routes, vehicle, np.array(customers, np.int64))
        if len(missing := self._missing()):
            bias = 1 + varied * _BIAS * self.random.standard_normal(problem.num_types)
            allocation = self._approximation.allocate(missing, routes.spare, bias)
            shape = self.random.uniform(*_SHAPES) if varied else 1.0
            add_savings_routes(routes, missing, allocation, shape, self._run.monitor.checkpoint)
        leg_cost, with_stems = _mean_leg_costs(routes)
        size = problem.num_customers if start.customers is None else len(start.customers)
        self.set_scales(Scales(leg_cost, strictness * with_stems, strictness * with_stems), size)
        set_prices(annealer.prices, 0.0, 1.0, start.paid)
        self._insert_missing(size)
        self._offer()

    def set_scales(self, scales: Scales, size: int) -> None:
        """Set the unit of temperature, and restart the penalties for so many customers."""
        annealer = self.annealer
        annealer.leg_cost = scales.leg_cost
        restart_penalty(annealer.prices.penalty, scales.overload / annealer.mean_demand, size)
        restart_penalty(annealer.prices.side_penalty, scales.violation, size)

    def anneal(self, cooling: Cooling) -> bool:
        """Whether it has found a feasible plan. The best one is then the working plan."""
        run, began, done, share = self._run, self._run.progress(), 0, 0.0
        while share < 1 and (steps := self.advance(cooling, share)):
            self._offer()
            done += steps
            share = cooling.share(done, began, run.progress())
        return self.finish(self.annealer.best)

    def advance(self, cooling: Cooling, share: float) -> int:
        """Make a slice of iterations at this share of the way. Returns how many the run allowed."""
        annealer = self.annealer
        cooled = min(1.0, cooling.cold / cooling.hot) ** share
        annealer.temperature = annealer.leg_cost * cooling.hot * cooled
        annealer.pool_below = self._run.best.cost + _POOLED_LEGS * annealer.leg_cost
        self._set_prices(cooling, share)
        legs = annealer.mean_removed * self.routes.size[open_slots(self.routes)].max()
        steps = self._run.claim(min(cooling.slice, 1 + int(_LEGS_PER_SLICE / legs)))
        annealer.evaluations = 0
        anneal(annealer, steps)
        self._run.count("move_evaluations", annealer.evaluations)
        return steps

    def finish(self, best: Snapshot) -> bool:
        """End an episode with this plan, if it is one."""
        self._run.count("episodes")
        if best.cost < math.inf:
            restore(self.routes, best)
            pool_routes(self.annealer.pool, self.routes, best.cost + self._start.elsewhere)
        return best.cost < math.inf

    def _set_prices(self, cooling: Cooling, share: float) -> None:
        annealer, (fading, faded), toll = self.annealer, _CREDIT_FADES, 0.0
        credit = cooling.credit * min(1.0, max(0.0, (faded - share) / (faded - fading)))
        if self._run.problem.constrained:
            toll = _TOLL_LEGS * credit * annealer.leg_cost
            toll += _TOLL_HEAT * cooling.credit * annealer.temperature
            credit *= _SIDE_CREDIT
        set_prices(annealer.prices, credit, cooling.debit, self._start.paid, toll)

    def _missing(self) -> Ints:
        customers, route_of = self._start.customers, self.routes.route_of
        if customers is None:
            return np.flatnonzero(route_of == UNROUTED)[1:]
        missing: Ints = customers[route_of[customers] == UNROUTED]
        return missing

    def _insert_missing(self, size: int) -> None:
        """The largest demands first, into a plan of so many customers."""
        missing = self._missing()
        missing = missing[np.argsort(-self._run.problem.most_gain[missing], kind="stable")]
        first, *rest = np.array_split(missing, 1 + len(missing) * size // _LEGS_PER_SLICE)
        begin_episode(self.annealer, first)
        for part in rest:
            self._run.monitor.checkpoint()
            begin_episode(self.annealer, part)

    def _offer(self) -> None:
        if self._start.customers is None:
            self._run.offer(self.annealer.best)


def _mean_leg_costs(routes: Routes) -> tuple[float, float]:
    """Of the legs between customers, and of all. If driving is free, fixed costs set the scale."""
    problem, used = routes.problem, open_slots(routes)
    rates, sizes, starts = problem.rate[routes.vehicle[used]], routes.size[used], routes.start[used]
    driving = math.fsum(rates * routes.length[used])
    stems = math.fsum(rates * (routes.leg[starts] + routes.leg[starts + sizes]))
    of_all = driving / max(1, (sizes + 1).sum()) or 1e-3 * problem.fixed_cost.max() or 1.0
    inner = (driving - stems) / max(1, (sizes - 1).sum())
    return float(inner if inner > 1e-6 * of_all else of_all), float(of_all)
