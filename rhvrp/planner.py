"""`plan`, which goes from a demand history to plans of known reliability, and what it returns.

The steps are in `rhvrp.reliability`: `plan` splits the history, searches on the fitted days, and
replays the plans that it finds on the held-out days. docs/reliability.md is the user's guide.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from rhvrp.errors import InputError
from rhvrp.formats.plans import PlanFile
from rhvrp.formats.plans.plan_file import with_route_names
from rhvrp.methods import DEFAULT_SEARCH, find_method, solve
from rhvrp.model import CostParts, Instance, Plan, Result, RouteReport, check
from rhvrp.model.arrays import IntArray, positive_number, whole_number
from rhvrp.model.checker import undrivable_routes
from rhvrp.model.history import History
from rhvrp.model.monitor import Monitor
from rhvrp.reliability.days import Days, customers_without_orders, split_days
from rhvrp.reliability.estimator import ReliabilityTarget, route_scores
from rhvrp.reliability.frontier import SEARCHES, Frontier
from rhvrp.reliability.replay import Replay, loads_and_capacities, overflowed, replay
from rhvrp.reliability.warnings import customer_names, history_warnings, overflow_warnings
from rhvrp.text import share
from rhvrp.uncertainty import Nominal, UncertaintySet

logger = logging.getLogger(__name__)

_DEFAULT_SECONDS = 30.0  # For all searches together.


@dataclass(frozen=True)
class Option:
    """One of the plans that `plan` offers, with its cost and its reliability.

    Attributes:
        plan: the routes, and the customers who are `outsourced` on every day.
        cost: the cost of the plan for one day.
        cost_parts: that cost, split into `fixed`, `distance`, `time` and `outsourcing`.
        reliability: the share of days on which the weakest route can be expected to hold, or the
            whole plan under `whole_plan`. It is a cautious estimate from the fitted days.
            Outsourced customers never overflow, so it is 1 for a plan without routes.
        route_reliabilities: the same estimate for each route.
        route_names: the routes' numbers from 1, or their names in the present plan's file.
        held_out: the result of `replay` on the days that were held out.
        routes: a `RouteReport` for each route, with its cost, loads and schedule.
        uncertainty: the set that the plan was searched under. For the plan in use, all demands in
            it are zero, so that an overload shows in its reliability and not as a violation.
        violations: the rules that the plan breaks under that set. Only the present plan has any.
    """

    plan: Plan = field(repr=False)
    cost: float
    cost_parts: CostParts = field(repr=False)
    reliability: float
    route_reliabilities: tuple[float, ...] = field(repr=False)
    route_names: tuple[str, ...] = field(repr=False)
    held_out: Replay = field(repr=False)
    routes: tuple[RouteReport, ...] = field(repr=False)
    uncertainty: UncertaintySet = field(repr=False)
    violations: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class Proposal:
    """The outcome of `plan`: several options that trade cost for reliability, and the one to take.

    Attributes:
        instance: the problem that was planned.
        promise: the reliability that was asked for.
        days: the days of the history that were used, split into fitted and held-out ones.
        options: the plans from the cheapest to the most reliable; empty if no plan was found.
        present: the plan in use, evaluated in the same way, if one was given.
        warnings: why the promise is not kept, or may not be. They are also logged.
    """

    instance: Instance
    promise: ReliabilityTarget
    days: Days = field(repr=False)
    options: tuple[Option, ...]
    present: Option | None
    warnings: tuple[str, ...] = ()

    @property
    def chosen(self) -> Option | None:
        """The cheapest option that keeps the promise, or else the most reliable, or else None."""
        return next(filter(self.keeps, self.options), self.options[-1] if self.options else None)

    @property
    def kept(self) -> bool:
        """Whether any option keeps the promise."""
        return any(map(self.keeps, self.options))

    def keeps(self, option: Option) -> bool:
        """Return whether the option's estimated reliability is at least the promised one."""
        return option.reliability >= self.promise.reliability - 1e-12

    def number_of(self, option: Option) -> int:
        """Return the option's place in `options`, counted from 1."""
        return self.options.index(option) + 1


def plan(
    instance: Instance,
    history: History | ArrayLike,
    reliability: float = 0.95,
    *,
    whole_plan: bool = False,
    weekday: str | None = None,
    since: str | None = None,
    present: Plan | PlanFile | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    threads: int | None = None,
    on_search: Callable[[int, int], None] | None = None,
) -> Proposal:
    """Find the cheapest plan whose routes each hold on this share of days, and others around it.

    Every fifth week is held out of the search, and only tests the plans. Ctrl-C returns the plans
    found so far.

    Args:
        instance: the customers and the fleet. The history takes the place of the nominal demands,
            except for customers who never ordered.
        history: the result of `rhvrp.formats.read_history`, or an array with a row per day, in
            order of time, and a column per customer.
        reliability: the promised share of days on which a route's load fits, such as 0.95.
        whole_plan: whether to promise that all routes hold at once, and not each by itself.
        weekday: a weekday such as "monday", to use only those days of the history.
        since: a date such as "2025-03-31", to use only the days from then on. This and `weekday`
            need a history with dates, from `read_history`.
        present: the plan in use, to compare with. It also competes with the plans that are found.
            A customer on none of its routes counts as outsourced, if it has an outsourcing cost.
        seed: the seed of the searches.
        time_limit: the seconds for all searches together; 30 if `iterations` is not given either.
        iterations: the limit of each search. With it alone, on one thread, a seed fixes the plans.
        threads: how many cores each search uses.
        on_search: a function that is called before each search, with the search's number from 1
            and the number of searches.

    Returns:
        The plans as `options`, of which `chosen` is the one to take.

    Raises:
        InputError: if the history is too short for the promise, or `present` cannot be driven.
    """
    target = ReliabilityTarget(reliability, bool(whole_plan))
    days = split_days(instance, history, target, weekday, since)
    in_use = None if present is None else _evaluate_present(instance, present, days, target)
    if time_limit is None and iterations is None:
        time_limit = _DEFAULT_SECONDS
    seconds = None if time_limit is None else positive_number("time_limit", time_limit) / SEARCHES
    first_seed, monitor = SEARCHES * whole_number("seed", seed), Monitor(None)

    def search(number: int, uncertainty: UncertaintySet, start: Plan | None) -> Result:
        if on_search:
            on_search(number + 1, SEARCHES)
        return solve(
            instance,
            uncertainty,
            seed=first_seed + number,
            time_limit=seconds,
            iterations=iterations,
            threads=threads,
            start=start,
            should_stop=monitor.expired,
        )

    frontier = Frontier(instance, days, target, search, monitor.expired)
    if in_use:
        frontier.offer(in_use.plan.without_departures())
    # Compile before Ctrl-C is caught, since a compilation does not look for a stop request.
    find_method(DEFAULT_SEARCH, "search").prepare(instance)
    with monitor.catching_ctrl_c():
        frontier.trace()
        options = [
            _evaluate(instance, each.plan, each.uncertainty, days, target)
            for each in frontier.distinct_candidates()
        ]
        proposal = Proposal(instance, target, days, tuple(options), in_use)
        warnings = tuple(_warnings(proposal, frontier.failure, monitor.interrupted))
    for warning in warnings:
        logger.warning("%s", warning)
    return replace(proposal, warnings=warnings)


def _evaluate(
    instance: Instance,
    plan: Plan,
    uncertainty: UncertaintySet,
    days: Days,
    target: ReliabilityTarget,
) -> Option:
    """Return the plan with its cost, its estimated reliability and its held-out record."""
    report = check(instance, plan, uncertainty)
    loads, capacities = loads_and_capacities(instance, plan, days.fitted)
    return Option(
        plan=Plan(plan.routes, report.outsourced),
        cost=report.cost,
        cost_parts=report.cost_parts,
        reliability=float(ndtr(target.score_of(loads, capacities, days.growth))),
        route_reliabilities=tuple(ndtr(route_scores(loads, capacities, days.growth)).tolist()),
        route_names=_route_numbers(plan),
        held_out=replay(instance, plan, days.demand[days.held_out]),
        routes=report.routes,
        uncertainty=uncertainty,
        violations=report.violations,
    )


def _evaluate_present(
    instance: Instance, present: Plan | PlanFile, days: Days, target: ReliabilityTarget
) -> Option:
    """Evaluate the plan in use, which may break any rule as long as each route has a cost."""
    plan = present if isinstance(present, Plan) else present.plan
    names = _route_numbers(plan) if isinstance(present, Plan) else present.route_names
    if not plan.routes and instance.required.any():
        raise InputError("the present plan has no routes.")
    if fault := next(undrivable_routes(instance, plan), None):
        raise InputError(f"the present plan cannot be driven: {with_route_names(fault, names)}.")
    no_demand = Nominal(np.zeros(instance.num_customers))
    option = _evaluate(instance, plan, no_demand, days, target)
    violations = tuple(with_route_names(violation, names) for violation in option.violations)
    return replace(option, route_names=names, violations=violations)


def _route_numbers(plan: Plan) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, len(plan.routes) + 1))


def _warnings(proposal: Proposal, failure: Result | None, interrupted: bool) -> Iterator[str]:
    """Yield the warnings. `failure` is the result under the smallest set that had no plan."""
    if interrupted:
        yield "the search was interrupted. A full run may find cheaper and more reliable plans."
    chosen = proposal.chosen
    if chosen is None and failure and failure.status == "infeasible":
        yield f"there is no plan even for an average day: {failure.reason}."
    elif chosen is None:
        yield (
            "no plan was found even for an average day. Search for longer, add vehicles, or relax "
            "the windows and limits."
        )
    elif not proposal.kept:
        yield _missed_target_warning(proposal, chosen, None if interrupted else failure)
    instance, days, target = proposal.instance, proposal.days, proposal.promise
    yield from history_warnings(instance, days, target)
    if len(idle := customers_without_orders(instance, days.fitted)):
        yield (
            f"the plan keeps no room for customers without an order on any fitted {days.name}. "
            f"Remove them to save the detour: {customer_names(instance, idle)}."
        )
    if chosen and chosen.routes and proposal.kept:
        over = overflowed(*loads_and_capacities(instance, chosen.plan, days.demand))
        if target.whole_plan:
            overflows = {"the plan": over.any(axis=1)}
        else:
            overflows = {f"route {number}": route for number, route in enumerate(over.T, 1)}
        yield from overflow_warnings(days, target, overflows)


def _missed_target_warning(proposal: Proposal, closest: Option, failure: Result | None) -> str:
    if len(large := _oversized_customers(proposal)):
        cause = (
            "Some customers' orders alone are too often above the largest vehicle that may bring "
            f"them: {customer_names(proposal.instance, large)}. Split them, or use a larger one."
        )
    elif failure and (failure.status == "infeasible" or _fleet_is_limited(proposal.instance)):
        cause = "The fleet seems too small for more room. Add a vehicle, or promise less."
    else:
        cause = "Search for longer, or promise less."
    return (
        f"no plan was found in which {proposal.promise}. "
        f"The most reliable one reaches {share(closest.reliability)}. {cause}"
    )


def _fleet_is_limited(instance: Instance) -> bool:
    """Return whether a customer who must be visited allows only types that have a `count`."""
    unlimited = [vehicle.count is None for vehicle in instance.fleet]
    return not (instance.allowed[instance.required] & unlimited).any(axis=1).all()


def _oversized_customers(proposal: Proposal) -> IntArray:
    """Return the indices of the required customers who break the promise even when alone."""
    instance = proposal.instance
    capacities = [0.0 if vehicle.count == 0 else vehicle.capacity for vehicle in instance.fleet]
    largest = np.where(instance.allowed, capacities, 0.0).max(axis=1)
    scores = route_scores(proposal.days.fitted, largest, proposal.days.growth)
    return np.flatnonzero(instance.required & (scores < proposal.promise.score))
