"""A demand history, and the choice of days from it by their dates."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError, unknown_name
from rhvrp.model import Instance
from rhvrp.model.arrays import BoolArray, FloatArray, float_array

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class History(NamedTuple):
    """What was ordered: `demand` has a row for each of the `days` and a column per customer."""

    days: tuple[str, ...]
    demand: FloatArray


def day_name(weekday: str | None) -> str:
    """Return the noun for one day, such as "day" or "Monday"."""
    return (weekday or "").capitalize() or "day"


def weekday_named(text: str | None) -> str | None:
    """Return the weekday for an English name, or for its first two letters or more."""
    if text is None:
        return None
    start = str(text).strip().lower().removesuffix("s")
    for name in WEEKDAYS:
        if len(start) >= 2 and name.startswith(start):
            return name
    raise unknown_name("weekday", text, WEEKDAYS)


def dates_of(labels: Sequence[str]) -> list[date] | None:
    """Return the days as dates, or None unless all of them are dates."""
    try:
        return [date.fromisoformat(label) for label in labels]
    except ValueError:
        return None


def labelled(instance: Instance, history: History | ArrayLike) -> tuple[Sequence[str], FloatArray]:
    """Return a history's names for its days, and its checked demands."""
    rows = history.demand if isinstance(history, History) else history
    demand = float_array("history", rows, (None, instance.num_customers))
    if not isinstance(history, History):
        return [f"row {row}" for row in range(1, len(demand) + 1)], demand
    if len(history.days) != len(demand):
        raise InputError(f"the history names {len(history.days)} days, but has {len(demand)} rows.")
    return [str(day) for day in history.days], demand


def selected(
    dates: list[date] | None, count: int, weekday: str | None, since: str | None
) -> BoolArray:
    """Flag the days that fall on the weekday, and on or after `since`."""
    if weekday is None and since is None:
        return np.ones(count, dtype=bool)
    if dates is None:
        raise InputError(
            f"{'a weekday' if weekday else 'a first day'} can be chosen only in a history whose "
            "days are dates. Write them like 2025-03-31."
        )
    if (first := [date.min] if since is None else dates_of([str(since)])) is None:
        raise InputError(f'the first day "{since}" is no date. Write it like 2025-03-31.')
    wanted = [day >= first[0] and weekday in (None, WEEKDAYS[day.weekday()]) for day in dates]
    return np.array(wanted, dtype=bool)
