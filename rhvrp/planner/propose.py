"""`plan`: split a history, search on its fitted days, and replay on those that were held out."""

import logging
from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from rhvrp.formats import History
from rhvrp.formats.plans import PlanFile
from rhvrp.model import Instance, Plan
from rhvrp.planner.curve import Curve
from rhvrp.planner.proposal import Proposal, evaluate, evaluate_present
from rhvrp.planner.searches import Searches
from rhvrp.planner.warnings import about_proposal
from rhvrp.reliability.days import split_days
from rhvrp.reliability.estimator import Promise

logger = logging.getLogger("rhvrp.planner")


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

    Every fifth week is held out, and only replayed. Ctrl-C returns the plans found so far.

    Args:
        history: from `read_history`, or a row per day, in order of time, and a column per customer.
        whole_plan: promise that all routes hold at once.
        weekday: use only these days, such as "monday".
        since: use only the days from this date on, such as "2025-03-31".
        present: the plan in use, to compare with.
        time_limit: seconds for all searches together; 30 if there is no limit on iterations.
        iterations: for each search. With this limit alone, the same seed gives the same plans.
        threads: how many cores each search uses.
        on_search: called before each search, with its number and the number of searches.
    """
    promise = Promise(reliability, bool(whole_plan))
    days = split_days(instance, history, promise, weekday, since)
    in_use = None if present is None else evaluate_present(instance, present, days, promise)
    searches = Searches(instance, seed, time_limit, iterations, threads, on_search)
    curve = Curve(instance, days, promise, searches)
    if in_use:
        curve.offer(in_use.plan)
    with searches.running():
        curve.trace()
        options = [
            evaluate(instance, c.plan, c.uncertainty, days, promise) for c in curve.choices()
        ]
        proposal = Proposal(instance, promise, days, tuple(options), in_use)
        warnings = tuple(about_proposal(proposal, curve.failure, searches.interrupted))
    for warning in warnings:
        logger.warning("%s", warning)
    return replace(proposal, warnings=warnings)
