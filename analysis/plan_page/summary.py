"""The phrases and figures about a proposal that both its page and `rhvrp plan` show."""

import math
from typing import NamedTuple, Self

from rhvrp.formats.plans.plan_file import splits_cost
from rhvrp.model import CostParts
from rhvrp.model.history import dates_of
from rhvrp.planner import Option, Proposal
from rhvrp.reliability.replay import Overflows
from rhvrp.text import counted, listed, share

_HIGHEST_SHOWN = 0.999  # No history is long enough to support a higher reliability.
_MOST_NAMED = 20  # Outsourced customers in one sentence. The others are counted.


class HeldDays(NamedTuple):
    """The days on which a route or a plan stayed within capacity, as text.

    Attributes:
        days: such as "48 of 50".
        share: such as "96.0%".
        interval: the share's 95% interval, rounded outwards, such as "86% to 99%".
    """

    days: str
    share: str
    interval: str

    @classmethod
    def of(cls, overflows: Overflows) -> Self:
        """Describe the days of a replay that had no overflow."""
        total, (low, high) = overflows.total_days, overflows.interval
        return cls(
            f"{total - len(overflows.days):,} of {total:,}",
            f"{overflows.reliability:.1%}",
            f"{math.floor(100 * low)}% to {math.ceil(100 * high - 1e-9)}%",
        )


def reliability_text(reliability: float) -> str:
    """Return an expected reliability as a percentage, rounded down and at most 99.9%."""
    return share(min(reliability, _HIGHEST_SHOWN))


def about_days(proposal: Proposal) -> str:
    """Say how many days the history has, and how many of them were fitted and held out."""
    days = proposal.days
    span = f" from {days.labels[0]} to {days.labels[-1]}" if dates_of(days.labels) else ""
    return (
        f"{counted(len(days.labels), days.name)}{span}: {len(days.fitted):,} fitted, "
        f"and {days.held_out.sum():,} held out"
    )


def promised_part(proposal: Proposal) -> str:
    """Return what the reliability target applies to: "whole plan" or "weakest route"."""
    return "whole plan" if proposal.promise.whole_plan else "weakest route"


def against_present(proposal: Proposal, option: Option) -> str:
    """Return a phrase such as "4.2% less than the present plan", or "" if there is no such plan."""
    if proposal.present is None or not proposal.present.cost:
        return ""
    change = option.cost / proposal.present.cost - 1
    if round(change, 3) == 0:
        return "the same as the present plan"
    return f"{abs(change):.1%} {'more' if change > 0 else 'less'} than the present plan"


def about_outsourced(proposal: Proposal, option: Option) -> str:
    """Return a sentence that names the customers whom the option outsources, or "" if none."""
    labels = [proposal.instance.customer_label(customer) for customer in option.plan.outsourced]
    if not labels:
        return ""
    return f"The plan outsources {counted(len(labels), 'customer')}: {listed(labels, _MOST_NAMED)}."


def cost_columns(proposal: Proposal) -> dict[str, list[float]]:
    """Return each part of the cost, for every option and then the present plan.

    The result is empty for a problem that has neither costs of time nor outsourcing.
    """
    if not splits_cost(proposal.instance):
        return {}
    options = [*proposal.options, *filter(None, [proposal.present])]
    return {part: [getattr(o.cost_parts, part) for o in options] for part in CostParts._fields}


def extra_cost(proposal: Proposal, option: Option) -> str:
    """Return how much more the option costs than the cheapest one, such as "+3.1%"."""
    cheapest = proposal.options[0].cost
    return f"{option.cost / cheapest - 1:+.1%}" if cheapest else ""
