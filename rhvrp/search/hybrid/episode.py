"""An episode: one annealing of a whole plan or a region, from hot to cold.

An episode usually takes the scales of its temperature and penalties from the legs of its first
plan. That misleads where a vehicle is free, one leg is a million times longer than the next, or
only unlikely plans are feasible. So a *scrambled* episode starts from a random plan, and draws the
scales from the whole range of the problem's costs. Some draws then suit any problem.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rhvrp.jit import Floats, Ints, Rng
from rhvrp.search.hybrid.initial_plan import Approximation, add_savings_routes
from rhvrp.search.hybrid.iteration import anneal, begin_episode
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.pool import RoutePool, pool_routes
from rhvrp.search.hybrid.prices import restart_penalty, set_prices
from rhvrp.search.hybrid.state import new_annealer
from rhvrp.search.routes.changes import add_route, close_all
from rhvrp.search.routes.cost import driving_costs, fixed_costs, set_outsourcing_factor
from rhvrp.search.routes.distances import distances_between
from rhvrp.search.routes.problem import NO_CARRIER, ProblemData
from rhvrp.search.routes.snapshot import Snapshot, restore_snapshot
from rhvrp.search.routes.storage import (
    UNROUTED,
    Routes,
    Trip,
    driven_slots,
    mean_route_size,
    open_slots,
)
from rhvrp.search.search_run import SearchRun

STAGES = 20
"""Even a short episode lowers its temperature in about so many steps."""
# A *slice* is the work between two looks at the clock, and takes a few milliseconds. These limit
# its iterations, and the legs that they scan, which matters on long routes.
_LONGEST_SLICE, _LEGS_PER_SLICE = 1500, 3_000_000

# While a plan is hot, unused capacity (slack) earns a reward, so that load moves freely between
# full routes; `prices` explains how. The reward fades to 0 between these shares of an episode.
_REWARD_FADES = (0.4, 0.8)
# Under side constraints time is as scarce as capacity, so slack gets only this share of its reward.
_REWARD_IF_CONSTRAINED = 0.3
# Under side constraints a hot plan spreads over too many short routes, which seldom merge again. So
# each route pays a surcharge in two parts: a multiple of a leg's mean cost, which fades with the
# reward, and a multiple of the temperature.
_SURCHARGE_LEGS, _SURCHARGE_TEMPERATURES = 6, 3
# Long routes seldom split again either, so the surcharge falls to 0 between these mean sizes.
_SURCHARGE_FADES = (12, 24)
# With outsourcing the danger is the opposite: a hot plan gives routes away, and seldom wins them
# back. So it is annealed cooler, with no reward or surcharge, and at first at higher prices.
_OUTSOURCING_HOT, _OUTSOURCING_COLD = 0.55, 0.3  # Factors on the first and last temperature.
_OUTSOURCING_MARKUP = 0.6

# A large ruin removes so many times the customers, in strings as many times as long. A long route
# changes its shape only if a long stretch moves, so ruins grow between these mean sizes of a route.
# With outsourcing they are always large: whether a detour pays shows only when all of it is gone.
_LARGE_RUIN, _RUIN_GROWS = 2, (16, 36)

_QUENCH = 0.3  # A quench takes this share of the episode's time so far.
# The pool takes routes from plans that cost at most so many mean legs more than the best plan.
_POOLED_LEGS = 10

# A varied start disturbs each vehicle type's costs by about this share. It also draws the savings'
# shape from this range: the weight of the leg that joins two routes.
_BIAS, _SHAPES = 0.03, (0.6, 1.6)
_PROHIBITIVE = 1e30  # At this factor on the penalty, an overload costs more than any vehicle.
# Where outsourcing is dear but needed, a penalty of a few legs would keep the plan overloaded.
_PENALTY_PER_PRICE = 0.1
_SHARE_OF_FIXED_COST = 1e-3  # Stands in for the cost of a leg if driving is free.

_LEGS_SAMPLED = 30  # For each vehicle type, to find the range of costs for a scrambled episode.
_HIGHEST_PENALTY = 1000  # Times the highest cost, so that even a slight violation can outweigh it.


class EpisodeStart(NamedTuple):
    """What an episode begins from: a whole plan or a region, which may lack customers.

    Attributes:
        fleet: the vehicles that the episode may use. Trips that find none left are dropped.
        fleet_is_paid: whether their fixed costs are sunk, so that all may be used for nothing.
        customers: the customers to serve, or None for all.
        cost_elsewhere: the cost of the routes outside the region.
    """

    trips: Sequence[Trip]
    fleet: Ints
    fleet_is_paid: bool = False
    customers: Ints | None = None
    cost_elsewhere: float = 0.0


class Cooling(NamedTuple):
    """An episode's schedule.

    Attributes:
        hot: the first temperature, in mean costs of a leg.
        cold: the last temperature, in the same unit.
        slack_reward: the first value of `Prices.slack_reward`, which fades to 0 on the way.
        overload_weight: the value of `Prices.overload_weight`.
        deadline: the share of the run by which the episode ends, even with iterations left.
        has_quenches: whether to cool quickly now and then, so that a long episode has good plans
            before its end.
    """

    iterations: float
    hot: float
    cold: float
    slack_reward: float
    overload_weight: float = 1.0
    deadline: float = 1.0
    has_quenches: bool = False

    def share(self, done: int, began: float, progress: float) -> float:
        """Return the share of the episode that is over, by its iterations or by its deadline.

        `began` and `progress` are the shares of the run at the episode's beginning and now.
        """
        return max(done / self.iterations, (progress - began) / max(self.deadline - began, 1e-9))

    def coldness(self, share: float) -> float:
        """Return how far the schedule is from hot, at 0, to cold, at 1, at this share of it.

        That is the share itself, except in a *quench*: a quick cooling that ends when a half, a
        quarter, an eighth and so on of the episode is over. The episode then goes on as hot as it
        would have been. A quench costs little, since the plan keeps its shape on the large scale.
        """
        if not self.has_quenches or not 0 < share < 0.5:
            return share
        of_next_end, _ = math.frexp(share)  # The share over the next power of 2, from 0.5 to 1.
        return share + (1 - share) * max(0.0, 1 - (1 - of_next_end) / _QUENCH)


class EpisodeRunner:
    """One thread's workspace, which sets up starting plans and anneals them."""

    def __init__(
        self,
        run: SearchRun,
        routes: Routes,
        params: HybridParams,
        approximation: Approximation,
        pool: RoutePool,
    ) -> None:
        self._run, self._params, self._approximation = run, params, approximation
        self.routes = routes
        self.random = np.random.default_rng(run.random.integers(2**63))
        rng = Rng(state=int(self.random.integers(2**63)))
        self.annealer = new_annealer(routes, rng, params, approximation, pool)
        self._start = EpisodeStart([], run.problem.num_vehicles)

    def set_up_first(self, start: EpisodeStart) -> None:
        """Set up a run's first plan. If it is infeasible, offer the run a stricter one as well."""
        run, problem = self._run, self._run.problem
        self.set_up(start, varied=False)
        if run.best.cost == math.inf and self.routes.spare.any():
            self.set_up(start, varied=False, strictness=_PROHIBITIVE)
            if run.best.cost == math.inf and problem.carrier != NO_CARRIER:
                optional = np.flatnonzero(problem.allowed[1:, problem.carrier]) + 1
                given_away = [(problem.carrier, [each]) for each in optional.tolist()]
                self.set_up(start._replace(trips=given_away), varied=False, strictness=_PROHIBITIVE)
            # The strict plan is only a fallback. The annealing begins from the ordinary one.
            self.set_up(start, varied=False)

    def set_up(self, start: EpisodeStart, varied: bool, strictness: float = 1.0) -> None:
        """Make the start the working plan, and complete it by savings and greedy insertion.

        `varied` disturbs the estimated costs, so that each call gives another plan. `strictness`
        is a factor on the penalties.
        """
        routes, problem, annealer = self.routes, self._run.problem, self.annealer
        self._start, annealer.schedule.cost_elsewhere = start, start.cost_elsewhere
        close_all(routes)
        routes.spare[:] = start.fleet
        if problem.carrier != NO_CARRIER:  # No fleet mix limits it.
            routes.spare[problem.carrier] = problem.num_customers
        for vehicle_type, customers in start.trips:
            if customers and routes.spare[vehicle_type]:
                add_route(routes, vehicle_type, np.array(customers, np.int64))
        if len(missing := self._missing()):
            bias = 1 + (_BIAS if varied else 0.0) * self.random.standard_normal(problem.num_types)
            allocation = self._approximation.allocate(missing, routes.spare, bias)
            shape = self.random.uniform(*_SHAPES) if varied else 1.0
            add_savings_routes(routes, missing, allocation, shape, self._run.monitor.checkpoint)
        between_customers, of_all = _mean_leg_costs(routes)
        size = problem.num_customers if start.customers is None else len(start.customers)
        penalty = strictness * max(of_all, _PENALTY_PER_PRICE * self._usual_outsourcing_cost())
        self._set_scales(size, between_customers, overload=penalty, violation=penalty)
        paid = start.fleet_is_paid
        set_prices(annealer.prices, slack_reward=0.0, overload_weight=1.0, fleet_is_paid=paid)
        self._insert_missing(size)
        self._offer()

    def set_up_scrambled(self) -> None:
        """Make a random plan the working plan, and draw its temperature and penalties at random."""
        problem, random = self._run.problem, self.random
        self.set_up(EpisodeStart(_random_trips(problem, random), problem.num_vehicles), varied=True)
        costs = _sampled_costs(problem, random)
        leg_cost = float(random.choice(costs))
        if random.random() < 0.5:  # The differences between costs have scales of their own.
            leg_cost = _log_uniform(costs.min(), costs.max(), random)
        highest = _HIGHEST_PENALTY * costs.max()
        overload, violation = (_log_uniform(leg_cost, highest, random) for _ in range(2))
        self._set_scales(problem.num_customers, leg_cost, overload, violation)

    def anneal(self, cooling: Cooling) -> bool:
        """Anneal the working plan, and return whether a feasible plan was found.

        The best feasible plan is then the working plan.
        """
        run, began, done, share = self._run, self._run.progress(), 0, 0.0
        while share < 1 and (iterations := self.advance(cooling, share)):
            self._offer()
            done += iterations
            share = cooling.share(done, began, run.progress())
        return self.finish(self.annealer.best.plan)

    def advance(self, cooling: Cooling, share: float) -> int:
        """Make one slice of iterations at this share of the episode, and return how many."""
        annealer, schedule = self.annealer, self.annealer.schedule
        coldness, route_size = cooling.coldness(share), mean_route_size(self.routes)
        cooled = min(1.0, cooling.cold / cooling.hot) ** coldness
        schedule.temperature = schedule.leg_cost * cooling.hot * cooled
        schedule.pool_below = self._run.best.cost + _POOLED_LEGS * schedule.leg_cost
        self._set_ruin(route_size)
        self._set_prices(cooling, coldness, route_size)
        legs = schedule.mean_removed * self.routes.size[open_slots(self.routes)].max()
        wanted = min(_LONGEST_SLICE, 1 + cooling.iterations / STAGES, 1 + _LEGS_PER_SLICE / legs)
        iterations = self._run.claim_iterations(int(wanted))
        annealer.iteration.evaluations = 0
        anneal(annealer, iterations)
        self._run.count("move_evaluations", annealer.iteration.evaluations)
        return iterations

    def finish(self, best: Snapshot) -> bool:
        """End an episode with this plan as the working plan. Return False if it is no plan."""
        self._run.count("episodes")
        if best.cost == math.inf:
            return False
        restore_snapshot(self.routes, best)
        pool_routes(self.annealer.pool, self.routes, best.cost + self._start.cost_elsewhere)
        return True

    def _set_scales(self, size: int, leg_cost: float, overload: float, violation: float) -> None:
        """Set the unit of temperature, and restart the penalties for `size` customers.

        The penalties adapt from two base prices: `overload` for exceeding a capacity by one mean
        demand, and `violation` for breaking side constraints by about as much as one stop would.
        """
        annealer, prices = self.annealer, self.annealer.prices
        annealer.schedule.leg_cost = leg_cost
        restart_penalty(prices.overload_penalty, overload / annealer.settings.mean_demand, size)
        restart_penalty(prices.violation_penalty, violation, size)

    def _set_ruin(self, route_size: float) -> None:
        schedule, factor = self.annealer.schedule, float(_LARGE_RUIN)
        if self._run.problem.carrier == NO_CARRIER:
            factor = float(np.interp(route_size, _RUIN_GROWS, (1, _LARGE_RUIN)))
        schedule.mean_removed = factor * self._params.removed
        schedule.longest_string = min(factor * self._params.string_length, route_size)

    def _set_prices(self, cooling: Cooling, coldness: float, route_size: float) -> None:
        prices, schedule = self.annealer.prices, self.annealer.schedule
        fading, faded = _REWARD_FADES
        reward = cooling.slack_reward * min(1.0, max(0.0, (faded - coldness) / (faded - fading)))
        surcharge = 0.0
        if self._run.problem.carrier != NO_CARRIER:
            markup = _OUTSOURCING_MARKUP * max(0.0, 1 - coldness / faded)
            set_outsourcing_factor(self._run.problem, prices.costs, 1 + markup)
            schedule.temperature *= _OUTSOURCING_HOT ** (1 - coldness) * _OUTSOURCING_COLD**coldness
            reward = 0.0
        elif self._run.problem.constrained:
            surcharge = _SURCHARGE_LEGS * reward * schedule.leg_cost
            surcharge += _SURCHARGE_TEMPERATURES * cooling.slack_reward * schedule.temperature
            surcharge *= float(np.interp(route_size, _SURCHARGE_FADES, (1, 0)))
            reward *= _REWARD_IF_CONSTRAINED
        set_prices(prices, reward, cooling.overload_weight, self._start.fleet_is_paid, surcharge)

    def _usual_outsourcing_cost(self) -> float:
        """Return the median price that the run's best plan pays for outsourcing, or else 0."""
        problem, best = self._run.problem, self._run.best
        outsourced = best.first[(best.first > 0) & (best.vehicle_type == problem.carrier)]
        return float(np.median(problem.outsourcing_cost[outsourced])) if len(outsourced) else 0.0

    def _missing(self) -> Ints:
        customers, route_of = self._start.customers, self.routes.route_of
        if customers is None:
            return np.flatnonzero(route_of == UNROUTED)[1:]
        missing: Ints = customers[route_of[customers] == UNROUTED]
        return missing

    def _insert_missing(self, size: int) -> None:
        """Insert the unrouted customers, the largest demands first, and begin the episode.

        `begin_episode` does both, so it must run even if nobody is missing. A plan of many
        customers gets them in parts, with a look at the clock in between.
        """
        missing = self._missing()
        missing = missing[np.argsort(-self._run.problem.most_gain[missing], kind="stable")]
        first, *rest = np.array_split(missing, 1 + len(missing) * size // _LEGS_PER_SLICE)
        begin_episode(self.annealer, first)
        for part in rest:
            self._run.monitor.checkpoint()
            begin_episode(self.annealer, part)

    def _offer(self) -> None:
        """Offer the episode's best plan to the run, unless it is only a region."""
        if self._start.customers is None:
            self._run.offer(self.annealer.best.plan)


def _mean_leg_costs(routes: Routes) -> tuple[float, float]:
    """Return the mean cost of the plan's legs between customers, and of all its legs.

    Both serve as scales, so they are never 0: if driving is free, the fixed costs stand in.
    """
    problem, used = routes.problem, driven_slots(routes)
    if len(used) == 0:
        used = open_slots(routes)
    types, sizes, starts = routes.vehicle_type[used], routes.size[used], routes.start[used]
    driving = math.fsum(driving_costs(problem, types, routes.length[used]))
    depot_legs = routes.leg[starts] + routes.leg[starts + sizes]
    at_depots = math.fsum(driving_costs(problem, types, depot_legs))
    of_all = driving / max(1, (sizes + 1).sum())
    if of_all == 0:
        of_all = _SHARE_OF_FIXED_COST * fixed_costs(problem).max() or 1.0
    inner = (driving - at_depots) / max(1, (sizes - 1).sum())
    # If the legs between customers cost nothing but rounding errors, all legs set the scale.
    return float(inner if inner > 1e-6 * of_all else of_all), float(of_all)


def _random_trips(problem: ProblemData, random: np.random.Generator) -> list[Trip]:
    """Deal the customers to random vehicles. One whose vehicle may not serve it stays unrouted."""
    n = problem.num_customers
    fleet = random.permutation(np.repeat(np.arange(problem.num_types), problem.num_vehicles))
    vehicle_types = fleet[: random.integers(1, n + 1)].tolist()
    trips: list[Trip] = [(vehicle_type, []) for vehicle_type in vehicle_types]
    routes = random.integers(len(trips), size=n).tolist()
    for customer, route in zip((random.permutation(n) + 1).tolist(), routes, strict=True):
        if problem.allowed[customer, vehicle_types[route]]:
            trips[route][1].append(customer)
    return trips


def _sampled_costs(problem: ProblemData, random: np.random.Generator) -> Floats:
    """Return the positive ones among the fixed costs and the costs of random legs."""
    ends = random.integers(problem.num_customers + 1, size=(2, _LEGS_SAMPLED))
    legs = [
        driving_costs(problem, vehicle_type, distances_between(problem.distances, matrix, *ends))
        for vehicle_type, matrix in enumerate(problem.matrix_index)
    ]
    costs = np.concatenate([fixed_costs(problem), *legs, problem.outsourcing_cost[ends[0]]])
    return costs[costs > 0] if costs.any() else np.ones(1)


def _log_uniform(low: float, high: float, random: np.random.Generator) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
