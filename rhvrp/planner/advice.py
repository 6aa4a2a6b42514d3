"""What to tell the user about a proposal: why it misses the promise, and what to do about that."""

from collections.abc import Iterator

import numpy as np

from rhvrp.model import Instance, Result
from rhvrp.model.arrays import IntArray
from rhvrp.planner.proposal import Option, Proposal
from rhvrp.reliability.days import customers_without_orders
from rhvrp.reliability.estimator import route_scores
from rhvrp.reliability.replay import loads_and_capacities, overflowed
from rhvrp.reliability.warnings import customer_names, history_warnings, overflow_warnings
from rhvrp.text import counted, share

_MOST_RULES_NAMED = 2


def proposal_warnings(
    proposal: Proposal, failure: Result | None, interrupted: bool
) -> Iterator[str]:
    """Yield the warnings. `failure` is the result under the smallest set that had no plan."""
    if interrupted:
        yield "the search was interrupted. A full run may find cheaper and more reliable plans."
    if not proposal.kept:
        yield f"{_shortfall(proposal, failure)} {_remedy(proposal, failure)}".rstrip()
    if proposal.present and proposal.present.violations:
        yield _unfair_comparison_warning(proposal.instance, proposal.present)
    chosen = proposal.chosen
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


def _shortfall(proposal: Proposal, failure: Result | None) -> str:
    """Say how far the plans for the given fleet are from the promise."""
    if proposal.chosen:
        return (
            f"no plan was found in which {proposal.promise}. "
            f"The most reliable one reaches {share(proposal.chosen.reliability)}."
        )
    if failure and failure.status == "infeasible":
        return f"there is no plan even for an average day: {failure.reason}."
    return "no plan was found even for an average day."


def _remedy(proposal: Proposal, failure: Result | None) -> str:
    """Say what would keep the promise. The fleet is blamed only if a longer search is no use."""
    larger, sentences = proposal.larger_fleet, []
    if larger:
        outcome = "keeps the promise" if proposal.keeps(larger.option) else "serves an average day"
        sentences.append(
            f"The fleet is too small. Add {larger}, and a plan {outcome}."
            if larger.is_needed
            else f"A plan {outcome} if you add {larger}. But the search was short, so first "
            "search for longer: that may do with fewer."
        )
        if proposal.keeps(larger.option):
            return sentences[0]
    if len(large := _oversized_customers(proposal)):
        sentences.append(
            "Some customers' orders alone are too often above the largest vehicle that may bring "
            f"them: {customer_names(proposal.instance, large)}. Split them, or use a larger one."
        )
    elif proposal.chosen or larger:
        sentences.append("Search for longer, or promise less.")
    elif not (failure and failure.status == "infeasible"):
        sentences.append("Search for longer, or relax the windows and limits.")
    return " ".join(sentences)


def _unfair_comparison_warning(instance: Instance, present: Option) -> str:
    """Name whom the present plan leaves out, and the other rules that it breaks."""
    visited = [customer - 1 for route in present.routes for customer in route.customers]
    missed = np.setdiff1d(np.flatnonzero(instance.required), visited)
    omissions = {
        f"{instance.node_label(instance.node(k + 1))} is not visited" for k in missed.tolist()
    }
    faults = []
    if omissions:
        names = customer_names(instance, missed)
        faults.append(f"It leaves out {counted(len(missed), 'customer')}: {names}.")
    if others := [violation for violation in present.violations if violation not in omissions]:
        rules, examples = counted(len(others), "rule"), "; ".join(others[:_MOST_RULES_NAMED])
        such_as = ", such as these" if others[_MOST_RULES_NAMED:] else ""
        faults.append(f"On an average day it breaks {rules}{such_as}: {examples}.")
    return f"the present plan's cost cannot be compared with the others. {' '.join(faults)}"


def _oversized_customers(proposal: Proposal) -> IntArray:
    """Return the indices of the required customers who break the promise even when alone."""
    instance = (proposal.larger_fleet or proposal).instance
    capacities = [0.0 if vehicle.count == 0 else vehicle.capacity for vehicle in instance.fleet]
    largest = np.where(instance.allowed, capacities, 0.0).max(axis=1)
    scores = route_scores(proposal.days.fitted, largest, proposal.days.growth)
    return np.flatnonzero(instance.required & (scores < proposal.promise.score))
