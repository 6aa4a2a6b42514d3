"""A set under which a full route holds on a wanted share of days."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError, unknown_name
from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray, float_array, number, whole_number
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.reliability.newcomers import about_newcomers, completed
from rhvrp.uncertainty import Cardinality, UncertaintySet
from rhvrp.uncertainty.fitting.geography import trial_routes
from rhvrp.uncertainty.fitting.shapes import FAMILIES, Layout
from rhvrp.uncertainty.fitting.sizing import BLOCKS, Trial, cross_validate

logger = logging.getLogger("rhvrp.fitting")

_OVERFLOWS_TO_JUDGE = 3
"""By the rule of three, fewer than 3 / (1 - P) days cannot confirm P even if all of them hold."""


@dataclass(frozen=True)
class Fit:
    """A fitted set, and how it did on days that were held out.

    Attributes:
        reliability: the share of held-out days on which a trial route held, on average.
        margin: the room that the set keeps on a trial route, as a share of its mean load.
        warnings: reasons to doubt that the wanted reliability is reached. They are also logged.
    """

    uncertainty: UncertaintySet
    reliability: float
    margin: float
    warnings: tuple[str, ...]


def fit(
    instance: Instance,
    history: ArrayLike,
    family: str = "ellipsoid",
    reliability: float = 0.95,
    *,
    seed: int = 0,
) -> Fit:
    """Fit a set to a history with a row per day, in order of time, and a column per customer.

    `reliability` is the wanted share of days on which a given route holds. `seed` draws the
    trial routes on which that is measured.
    """
    require_request(family, reliability, seed)
    days, silent, new = completed(instance, _checked_history(instance, history))
    rng = np.random.default_rng(int(seed))
    by_size = trial_routes(instance, days, reliability, rng)
    layout = Layout(instance, [route for routes in by_size for route in routes])
    classes = np.split(np.arange(len(layout.routes)), np.cumsum([len(r) for r in by_size])[:-1])
    trials = cross_validate(family, days, layout)
    sizes = [trial.size_for(reliability, classes) for trial in trials]
    best = min(range(len(trials)), key=lambda k: _rank(trials[k], sizes[k], reliability))
    uncertainty = list(FAMILIES[family](days, layout))[best](sizes[best])
    held = trials[best].held(sizes[best])
    warnings = (
        *about_newcomers(instance, silent, new),
        *_about_length(len(days), reliability),
        *_about_last_days(reliability, held),
        *about_units(instance, days),
        *_about_family(family, instance, uncertainty, reliability, float(held.mean())),
    )
    for warning in warnings:
        logger.warning("%s", warning)
    mean_load = sum(days[:, route].sum() for route in layout.routes) / len(days)
    margin = sizes[best] * trials[best].margins.sum() / mean_load if mean_load else 0.0
    return Fit(uncertainty, float(held.mean()), float(margin), warnings)


def require_request(family: str, reliability: float, seed: int) -> None:
    if family not in FAMILIES:
        raise unknown_name("set", family, FAMILIES)
    whole_number("seed", seed)
    require_reliability(reliability)


def require_reliability(reliability: float) -> None:
    if not 0 < number("reliability", reliability, -math.inf, math.inf) < 1:
        raise InputError(
            f"reliability is {reliability:g}, but must be above 0 and below 1. Write 95% as 0.95."
        )


def _checked_history(instance: Instance, history: ArrayLike) -> FloatArray:
    days = float_array("history", history, (None, instance.num_customers))
    if len(days) < BLOCKS:
        raise InputError(
            f"the history is too short: it has {len(days)} days, but a fit needs at least {BLOCKS}."
        )
    return days


def _rank(trial: Trial, size: float, reliability: float) -> tuple[float, float]:
    """Reach the reliability first, and then keep the least room."""
    shortfall = max(0.0, reliability - float(trial.held(size).mean()))
    return shortfall, size * float(trial.margins.sum())


def days_to_judge(reliability: float) -> int:
    return math.ceil(_OVERFLOWS_TO_JUDGE / (1 - reliability) - 1e-9)


def _about_length(days: int, reliability: float) -> Iterator[str]:
    if days < (wanted := days_to_judge(reliability)):
        yield (
            f"the history is too short for a reliability of {reliability:g}: "
            f"it has {days} days, but judging that takes at least {wanted:,}."
        )


def _about_last_days(reliability: float, held: FloatArray) -> Iterator[str]:
    recent = np.array_split(held, BLOCKS)[-1]
    noise = math.sqrt(reliability * (1 - reliability) / len(recent))
    if held.mean() >= reliability > recent.mean() + 2 * noise:
        yield (
            f"routes held on only {recent.mean():.1%} of the last {len(recent)} days. "
            "If demand is rising, fit to recent days only."
        )


def about_units(instance: Instance, days: FloatArray) -> Iterator[str]:
    nominal, observed = instance.demand.sum(), days.mean(axis=0).sum()
    if nominal and not nominal / 3 <= observed <= nominal * 3:
        yield (
            f"an average day totals {observed:,.6g}, but the customers' demands total "
            f"{nominal:,.6g}. Are they in the same unit?"
        )


def _about_family(
    family: str, instance: Instance, uncertainty: UncertaintySet, wanted: float, reached: float
) -> Iterator[str]:
    failure = f"the {family} set cannot reach a reliability of {wanted:g} on this history"
    if reached < wanted:
        yield f"{failure}: at any size, routes held on {reached:.1%} of the held-out days."
        return
    # Others on a route can offset a customer's peak in a set, but not on a real day.
    each_alone = Cardinality(0 * instance.demand, uncertainty.most_gain, gamma=1)
    reasons = (evident_infeasibility(instance, demands) for demands in (uncertainty, each_alone))
    if reason := next(filter(None, reasons), None):
        yield f"{failure} with this fleet: {reason}."
