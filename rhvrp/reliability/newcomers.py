"""Customers that joined during a history, or after it. Their zeros are no days without an order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray, IntArray

NEW_AFTER = 20
"""Expected orders. By chance, so many stay away once in 500 million times."""

_MOST_NAMED = 5


class Completed(NamedTuple):
    """A history in which no customer looks light for not having been one yet.

    Attributes:
        silent: the indices of customers who never ordered, and get their nominal demand.
        new: the indices of customers whose orders begin late.
    """

    days: FloatArray
    silent: IntArray
    new: IntArray


def completed(instance: Instance, days: FloatArray, silent: IntArray | None = None) -> Completed:
    """Fill the gaps of new and silent customers. Closed days stay closed, and make no one new.

    `silent` names those customers, if more days than these are known.
    """
    is_open = days.any(axis=1) | (not days.any())
    filled = days.copy()
    filled[is_open], new = _with_new_customers(days[is_open])
    silent = silent_customers(instance, days) if silent is None else silent
    filled[np.ix_(is_open, silent)] = instance.demand[silent]
    return Completed(filled, silent, new)


def silent_customers(instance: Instance, days: FloatArray) -> IntArray:
    """Return the indices of customers who have a nominal demand, but no order on these days."""
    return np.flatnonzero(~days.any(axis=0) & (instance.demand > 0))


def _with_new_customers(days: FloatArray) -> tuple[FloatArray, IntArray]:
    """Give each day before a new customer's first order the order of a later day about as busy.

    Returns the filled copy, and the indices of the new customers.
    """
    filled, orders, totals = days.copy(), days > 0, days.sum(axis=1)
    first = orders.argmax(axis=0)
    missed = first * (orders.sum(axis=0) - 1) / (len(days) - first)
    new = np.flatnonzero(missed >= NEW_AFTER)
    for index in new:
        others, start = totals - days[:, index], first[index]
        ranks = np.argsort(np.argsort(others[:start], kind="stable"))
        by_rank = days[start:, index][np.argsort(others[start:], kind="stable")]
        filled[:start, index] = by_rank[ranks * len(by_rank) // start]
    return filled, new


def about_newcomers(instance: Instance, silent: IntArray, new: IntArray) -> Iterator[str]:
    if len(silent):
        names = _named(instance, silent)
        yield f"customers who never ordered keep their nominal demand, with no margin: {names}."
    if len(new):
        yield (
            "customers whose orders begin late in the history count as if they had always "
            f"ordered: {_named(instance, new)}."
        )


def _named(instance: Instance, indices: IntArray) -> str:
    names = [instance.customer_label(index + 1) for index in indices[:_MOST_NAMED].tolist()]
    more = len(indices) - len(names)
    return ", ".join(names) + (f" and {more} more" if more else "")
