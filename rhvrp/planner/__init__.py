"""`plan`, which goes from a demand history to plans of known reliability.

The steps are in `rhvrp.reliability`: `plan` splits the history, searches on the fitted days, and
replays the plans that it finds on the held-out days. `proposal` has what it returns, and `advice`
words its warnings. docs/reliability.md is the user's guide.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike
from scipy.special import ndtr

from rhvrp.errors import InputError
from rhvrp.formats.plans import PlanFile
from rhvrp.formats.plans.plan_file import with_route_names
from rhvrp.methods import DEFAULT_SEARCH, find_method, solve
from rhvrp.model import Instance, Plan, Result, check
from rhvrp.model.arrays import positive_number, whole_number
from rhvrp.model.checker import undrivable_routes
from rhvrp.model.history import History
from rhvrp.model.monitor import Monitor
from rhvrp.model.plan import vehicles_used
from rhvrp.planner.advice import proposal_warnings
from rhvrp.planner.proposal import LargerFleet, Option, Proposal
from rhvrp.reliability.days import Days, split_days
from rhvrp.reliability.estimator import ReliabilityTarget, route_scores
from rhvrp.reliability.fleet_size import (
    LONG_SEARCH,
    added_vehicles,
    plan_with_fewest_added,
    with_added,
)
from rhvrp.reliability.frontier import SEARCHES, Frontier
from rhvrp.reliability.replay import loads_and_capacities, replay
from rhvrp.uncertainty import Nominal, UncertaintySet

__all__ = ["LargerFleet", "Option", "Proposal", "plan"]

logger = logging.getLogger(__name__)

_DEFAULT_SECONDS = 30.0  # For a round of searches.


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
    found so far. If none keeps the promise, further rounds of searches find the vehicles to add.
    Each round has the same limits as the first, and usually one or two are enough.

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
        time_limit: the seconds for a round of searches; 30 if `iterations` is not given either.
        iterations: the limit of each search. With it alone, on one thread, a seed fixes the plans.
        threads: how many cores each search uses.
        on_search: a function that is called before each search, with the search's number from 1
            and the number of searches in its round.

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
    lengths: list[int] = []  # The iterations of each search that a proof did not cut short.

    def search(
        problem: Instance, number: int, demands: UncertaintySet, start: Plan | None
    ) -> Result:
        if on_search:
            on_search(number + 1, SEARCHES)
        result = solve(
            problem,
            demands,
            seed=first_seed + number,
            time_limit=seconds,
            iterations=iterations,
            threads=threads,
            start=start,
            should_stop=monitor.expired,
        )
        if result.status != "infeasible":
            lengths.append(result.iterations)
        return result

    def new_frontier(problem: Instance) -> Frontier:
        return Frontier(problem, days, target, partial(search, problem), monitor.expired)

    frontier = new_frontier(instance)
    if in_use:
        frontier.offer(in_use.plan.without_departures())
    # Compile before Ctrl-C is caught, since a compilation does not look for a stop request.
    find_method(DEFAULT_SEARCH, "search").prepare(instance)
    with monitor.catching_ctrl_c():
        frontier.trace()
        larger = None
        if not (frontier.meets_target or monitor.interrupted):
            larger = _larger_fleet(instance, days, frontier, new_frontier)
        if larger and not monitor.interrupted:
            larger = replace(larger, is_needed=min(lengths) >= LONG_SEARCH * instance.num_customers)
        options = [
            _evaluate(instance, each.plan, each.uncertainty, days, target)
            for each in frontier.distinct_candidates()
        ]
        proposal = Proposal(instance, target, days, tuple(options), in_use, larger_fleet=larger)
        warnings = tuple(proposal_warnings(proposal, frontier.failure, monitor.interrupted))
    for warning in warnings:
        logger.warning("%s", warning)
    return replace(proposal, warnings=warnings)


def _larger_fleet(
    instance: Instance, days: Days, frontier: Frontier, new_frontier: Callable[[Instance], Frontier]
) -> LargerFleet | None:
    """Search with more vehicles. A plan that turns out to need none of them joins the frontier."""
    if all(vehicle.count is None for vehicle in instance.fleet):
        return None
    logger.info("no plan keeps the promise yet, so the search goes on with more vehicles.")
    found = plan_with_fewest_added(instance, new_frontier, any_plan=not frontier.candidates)
    if found is None:
        return None
    if not any(added := added_vehicles(instance, found.plan)):
        frontier.offer(found.plan, found.uncertainty)
        return None
    enlarged = with_added(instance, added)
    option = _evaluate(enlarged, found.plan, found.uncertainty, days, frontier.target)
    return LargerFleet(added, enlarged, option)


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
        vehicles=vehicles_used(plan, instance.num_types),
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
    average_day = Nominal(days.current.mean(axis=0))
    option = _evaluate(instance, plan, average_day, days, target)
    violations = tuple(with_route_names(violation, names) for violation in option.violations)
    return replace(option, route_names=names, violations=violations)


def _route_numbers(plan: Plan) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, len(plan.routes) + 1))
