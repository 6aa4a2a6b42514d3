"""The phrases and tables about a proposal that both its page and `rhvrp plan` show."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

from rhvrp.analysis.plan_page.sheets import place_of, vehicle_name
from rhvrp.formats.plans.plan_file import splits_cost
from rhvrp.model import CostParts, Instance
from rhvrp.model.history import dates_of
from rhvrp.planner import Option, Proposal
from rhvrp.reliability.replay import Overflows
from rhvrp.text import counted, listed, share

_HIGHEST_SHOWN = 0.999  # No history is long enough to support a higher reliability.
_MOST_NAMED = 20  # Outsourced customers in one sentence. The others are counted.

Columns = dict[str, list[str]]
"""The texts of a table, by heading."""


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


def named_plans(proposal: Proposal) -> dict[str, Option]:
    """Return the options by their numbers, then any plan for a larger fleet, then "present"."""
    larger = [proposal.larger_fleet.option] if proposal.larger_fleet else []
    plans = {str(number): option for number, option in enumerate([*proposal.options, *larger], 1)}
    return plans | ({"present": proposal.present} if proposal.present else {})


def against_present(proposal: Proposal, option: Option) -> str:
    """Return a phrase such as "4.2% less than the present plan".

    It is empty if there is no present plan, or one that breaks a rule and so may be too cheap.
    """
    present = proposal.present
    if present is None or present.violations or not present.cost:
        return ""
    change = option.cost / present.cost - 1
    phrase = f"{abs(change):.1%} {'more' if change > 0 else 'less'} than the present plan"
    if round(change, 3) == 0:
        phrase = "the same as the present plan"
    if outsourced := present.plan.outsourced:  # They may just be missing from its file.
        phrase += f", which outsources {counted(len(outsourced), 'customer')}"
    return phrase


def about_outsourced(proposal: Proposal, option: Option) -> str:
    """Return a sentence that names the customers whom the option outsources, or "" if none."""
    labels = [proposal.instance.customer_label(customer) for customer in option.plan.outsourced]
    if not labels:
        return ""
    return f"The plan outsources {counted(len(labels), 'customer')}: {listed(labels, _MOST_NAMED)}."


def plan_columns(proposal: Proposal, money: Callable[[float], str]) -> Columns:
    """Return the table of the `named_plans`, with their costs and their reliabilities."""
    plans = named_plans(proposal)
    options = plans.values()
    held = [HeldDays.of(proposal.promise.overflows_in(option.held_out)) for option in options]
    columns = {
        "plan": list(plans),
        "routes": [str(len(option.routes)) for option in options],
        "outsourced": [str(len(option.plan.outsourced)) for option in options],
        "cost": [money(option.cost) for option in options],
        "extra": [extra_cost(proposal, option) for option in options],
        "expected": [reliability_text(option.reliability) for option in options],
        "held out": [record.days for record in held],
        "95% interval": [record.interval for record in held],
    }
    if "outsourcing" not in proposal.instance.features:
        del columns["outsourced"]
    return columns


def cost_columns(proposal: Proposal, money: Callable[[float], str]) -> Columns:
    """Return the table that splits each plan's cost, if there are costs of time or outsourcing."""
    if not splits_cost(proposal.instance):
        return {}
    plans = named_plans(proposal)
    parts = zip(*(option.cost_parts for option in plans.values()), strict=True)
    texts = (list(map(money, costs)) for costs in parts)
    return {"plan": list(plans), **dict(zip(CostParts._fields, texts, strict=True))}


def fleet_columns(proposal: Proposal) -> Columns:
    """Return the table of how many vehicles of each type there are, and each plan uses."""
    instance, fleet = proposal.instance, proposal.instance.fleet
    columns = {
        "vehicle": [vehicle_name(instance, k) for k in range(1, len(fleet) + 1)],
        "depot": [_depot_text(instance, vehicle.depot) for vehicle in fleet],
        "available": ["any" if vehicle.count is None else str(vehicle.count) for vehicle in fleet],
    }
    if instance.num_depots == 1:
        del columns["depot"]
    plans = named_plans(proposal)
    return columns | {name: list(map(str, option.vehicles)) for name, option in plans.items()}


def _depot_text(instance: Instance, depot: int) -> str:
    """Return a depot's name with its id, which tells its shifts apart and which warnings use."""
    name = place_of(instance, depot).name
    return (
        f"{name} ({instance.ids[depot]})" if instance.ids and name != instance.ids[depot] else name
    )


def extra_cost(proposal: Proposal, option: Option) -> str:
    """Return how much more the option costs than plan 1, such as "+3.1%", if that compares."""
    first = named_plans(proposal)["1"].cost
    return f"{option.cost / first - 1:+.1%}" if first and not option.violations else ""
