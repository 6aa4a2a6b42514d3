"""Which days of a history are fitted, and which are held out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats import History
from rhvrp.model import Instance
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray, float_array
from rhvrp.planner.trend import growth_since
from rhvrp.reliability.newcomers import completed, silent_customers, with_new_customers
from rhvrp.wording import counted

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_FEWEST_DAYS = 20  # Three weeks, of which one is held out.
_WEEKS, _HELD_OUT = 5, 2  # The middle week of every five, so that the latest days are fitted.


@dataclass(frozen=True)
class Days:
    """The days that a plan is made for, in order of time.

    Attributes:
        labels: the history's names for them.
        demand: a row for each, with the gaps of new customers filled from all the days.
        held_out: flags those that neither the search nor the choice of a plan sees.
        fitted: the other rows; the gaps of `silent` and `new` are filled from them alone.
        growth: for each of those, the factor that brings it to the latest level of demand.
        weekday: the one that they all fall on, if one was asked for.
        silent: the indices of customers who never ordered, and get their nominal demand.
        new: the indices of customers whose orders begin late.
    """

    labels: tuple[str, ...]
    demand: FloatArray
    held_out: BoolArray
    fitted: FloatArray
    growth: FloatArray
    weekday: str | None
    silent: IntArray
    new: IntArray

    @property
    def current(self) -> FloatArray:
        """The fitted days at the latest level."""
        return np.asarray(self.fitted * self.growth[:, None])

    @property
    def name(self) -> str:
        """Such as "day" or "Monday"."""
        return (self.weekday or "").capitalize() or "day"


def choose_days(
    instance: Instance, history: History | ArrayLike, weekday: str | None, since: str | None
) -> Days:
    """Whole weeks are held out, all through the history, so both parts have every season."""
    labels, demand = _labelled(instance, history)
    weekday = weekday_named(weekday)
    wanted = _wanted(labels, weekday, since)
    _require_enough(int(wanted.sum()), weekday, since)
    weeks = _weeks(labels)
    held_out = np.isin(weeks, np.unique(weeks[wanted])[::-1][_HELD_OUT::_WEEKS])
    # On other weekdays too: a customer who orders only on Fridays weighs nothing on a Monday.
    silent = silent_customers(instance, demand[~held_out])
    fitted, new = with_new_customers(demand[wanted & ~held_out])
    growth = growth_since(fitted, weeks[wanted & ~held_out])
    fitted[:, silent] = instance.demand[silent]
    kept = tuple(label for label, keep in zip(labels, wanted, strict=True) if keep)
    replayed = completed(instance, demand).days[wanted]
    return Days(kept, replayed, held_out[wanted], fitted, growth, weekday, silent, new)


def weekday_named(text: str | None) -> str | None:
    """From an English name, or its first two letters or more."""
    if text is None:
        return None
    start = str(text).strip().lower().removesuffix("s")
    for name in WEEKDAYS:
        if len(start) >= 2 and name.startswith(start):
            return name
    raise unknown_name("weekday", text, WEEKDAYS)


def dates_of(labels: Sequence[str]) -> list[date] | None:
    try:
        return [date.fromisoformat(label) for label in labels]
    except ValueError:
        return None


def _labelled(instance: Instance, history: History | ArrayLike) -> tuple[Sequence[str], FloatArray]:
    rows = history.demand if isinstance(history, History) else history
    demand = float_array("history", rows, (None, instance.num_customers))
    if not isinstance(history, History):
        return [f"row {row}" for row in range(1, len(demand) + 1)], demand
    if len(history.days) != len(demand):
        raise InputError(f"the history names {len(history.days)} days, but has {len(demand)} rows.")
    return [str(day) for day in history.days], demand


def _wanted(labels: Sequence[str], weekday: str | None, since: str | None) -> BoolArray:
    if weekday is None and since is None:
        return np.ones(len(labels), dtype=bool)
    if (dates := dates_of(labels)) is None:
        raise InputError(
            f"{'a weekday' if weekday else 'a first day'} can be chosen only in a history whose "
            "days are dates. Write them like 2025-03-31."
        )
    if (first := [date.min] if since is None else dates_of([str(since)])) is None:
        raise InputError(f'the first day "{since}" is no date. Write it like 2025-03-31.')
    wanted = [day >= first[0] and weekday in (None, WEEKDAYS[day.weekday()]) for day in dates]
    return np.array(wanted, dtype=bool)


def _require_enough(days: int, weekday: str | None, since: str | None) -> None:
    if days < _FEWEST_DAYS:
        found = counted(days, (weekday or "").capitalize() or "day")
        raise InputError(
            f"the history is too short: it has {found}{f' since {since}' if since else ''}, but "
            f"fitting a plan and testing it takes at least {_FEWEST_DAYS}."
        )


def _weeks(labels: Sequence[str]) -> IntArray:
    """Calendar weeks, or else runs of seven rows."""
    dates = dates_of(labels)
    days = np.array([day.toordinal() - 1 for day in dates]) if dates else np.arange(len(labels))
    return np.asarray(days // 7, dtype=np.int64)
