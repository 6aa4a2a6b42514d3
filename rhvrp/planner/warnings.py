"""What a planner should know before relying on a proposal."""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc, ndtr

from rhvrp.formats.text import listed
from rhvrp.model import Instance, Result
from rhvrp.model.arrays import BoolArray, IntArray
from rhvrp.planner.proposal import Option, Proposal
from rhvrp.reliability.days import about_days
from rhvrp.reliability.estimator import route_scores
from rhvrp.reliability.history import WEEKDAYS, dates_of
from rhvrp.reliability.newcomers import silent_customers
from rhvrp.reliability.overflows import replay
from rhvrp.wording import share

_BY_CHANCE = 0.02  # How often a plan that just keeps its promise may get each kind of warning.


def about_proposal(proposal: Proposal, failure: Result | None, interrupted: bool) -> Iterator[str]:
    """Yield the warnings. `failure` is the result under the smallest set that had no plan."""
    if interrupted:
        yield "the search was interrupted. A full run may find cheaper and more reliable plans."
    if (chosen := proposal.chosen) is None:
        yield _no_plan(failure)
    elif not proposal.kept:
        yield _not_kept(proposal, chosen, None if interrupted else failure)
    instance, days = proposal.instance, proposal.days
    yield from about_days(instance, days, proposal.promise)
    if len(idle := silent_customers(instance, days.fitted)):
        yield (
            f"the plan visits {_named(instance, idle)}, but keeps no room there, since no fitted "
            f"{days.name} has an order. Remove such customers to save the detour."
        )
    if chosen and proposal.kept:
        yield from _about_shortfalls(proposal, chosen)


def _no_plan(failure: Result | None) -> str:
    if failure and failure.status == "infeasible":
        return f"there is no plan even for an average day: {failure.reason}."
    return (
        "no plan was found even for an average day. Search for longer, add vehicles, or relax the "
        "windows and limits."
    )


def _not_kept(proposal: Proposal, closest: Option, failure: Result | None) -> str:
    if len(large := _too_large(proposal)):
        cause = (
            f"The orders of {_named(proposal.instance, large)} alone are too often above the "
            "largest vehicle that may bring them. Split them, or add a larger vehicle."
        )
    elif failure and (failure.status == "infeasible" or _is_limited(proposal.instance)):
        cause = "The fleet seems too small for more room. Add a vehicle, or promise less."
    else:
        cause = "Search for longer, or promise less."
    return (
        f"no plan was found in which {proposal.promise}. "
        f"The most reliable one reaches {share(closest.reliability)}. {cause}"
    )


def _is_limited(instance: Instance) -> bool:
    """Whether some customer has only vehicles of which there is a fixed number."""
    unlimited = [vehicle.count is None for vehicle in instance.fleet]
    return not (instance.allowed & unlimited).any(axis=1).all()


def _too_large(proposal: Proposal) -> IntArray:
    """Return the customers who break the promise even on a route of their own."""
    instance = proposal.instance
    capacities = [vehicle.capacity * (vehicle.count != 0) for vehicle in instance.fleet]
    largest = (instance.allowed * capacities).max(axis=1)
    scores = route_scores(proposal.days.fitted, largest, proposal.days.growth)
    return np.flatnonzero(ndtr(scores) < proposal.promise.reliability)


def _about_shortfalls(proposal: Proposal, chosen: Option) -> Iterator[str]:
    """Name each part of the history on which the plan held too seldom for chance."""
    if found := _shortfall(proposal, chosen, proposal.days.held_out):
        yield f"{found} held-out days, too few for chance. Pick a more reliable plan."
    if found := _shortfall(proposal, chosen, proposal.days.latest):
        yield f"{found} latest days. If demand has risen, use only the days since then (--since)."
    if proposal.days.weekday or (dates := dates_of(proposal.days.labels)) is None:
        return
    weekdays = np.array([day.weekday() for day in dates])
    for weekday in (present := np.unique(weekdays).tolist()):
        name = WEEKDAYS[weekday]
        if found := _shortfall(proposal, chosen, weekdays == weekday, len(present)):
            yield f"{found} {name.capitalize()}s. Plan for them alone (--weekday {name})."


def _shortfall(proposal: Proposal, option: Option, rows: BoolArray, tests: int = 1) -> str | None:
    """Return the start of a sentence if these days refute the promise, and else None.

    The worst of many looks bad by chance, so the binomial test is corrected for the number of
    routes and of other such `tests`.
    """
    promise = proposal.promise
    replayed = replay(proposal.instance, option.plan, proposal.days.demand[rows])
    record = promise.record_in(replayed)
    tests *= 1 if promise.whole_plan else len(replayed.routes)
    overflows, days = len(record.days), record.total_days
    if not overflows or tests * bdtrc(overflows - 1, days, 1 - promise.reliability) > _BY_CHANCE:
        return None
    who = "the plan" if promise.whole_plan else f"route {replayed.routes.index(record) + 1}"
    return f"{who} held on only {days - overflows} of the {days}"


def _named(instance: Instance, indices: IntArray) -> str:
    names = [instance.customer_label(index + 1) for index in indices.tolist()]
    return f"customer{'s' * (len(names) > 1)} {listed(names)}"
