"""Customers that joined during a history, or after it. Their zeros are no days without an order."""

from collections.abc import Iterator

import numpy as np

from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray, IntArray

NEW_AFTER = 20
"""Expected orders. By chance, so many stay away once in 500 million times."""

_MOST_NAMED = 5


def completed(
    instance: Instance, days: FloatArray, silent: IntArray | None = None
) -> tuple[FloatArray, IntArray, IntArray]:
    """Fill the gaps, so that no customer looks light for not having been one. Closed days stay so.

    Returns the days, the indices of the customers who never ordered (`silent`, unless given), and
    the indices of those whose orders begin late.
    """
    is_open = days.any(axis=1) | (not days.any())
    filled = days.copy()
    filled[is_open], new = _with_new_customers(days[is_open])
    silent = silent_customers(instance, days) if silent is None else silent
    filled[np.ix_(is_open, silent)] = _like_others(filled[is_open], instance.demand[silent])
    return filled, silent, new


def _like_others(days: FloatArray, demands: FloatArray) -> FloatArray:
    """Return orders with these means, each varying like the customer whose mean is closest."""
    means = days.mean(axis=0)
    if not len(active := np.flatnonzero(means)):
        return demands
    alike = active[np.abs(means[active, None] - demands).argmin(axis=0)]
    return np.asarray(days[:, alike] / means[alike] * demands)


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
        yield (
            "customers who never ordered vary around their nominal demand like another of their "
            f"size, so that none is left with no margin: {customer_names(instance, silent)}."
        )
    if len(new):
        yield (
            "customers whose orders begin late in the history count as if they had always "
            f"ordered: {customer_names(instance, new)}."
        )


def customer_names(instance: Instance, indices: IntArray) -> str:
    """List the first few of these customers, and count the rest."""
    names = [instance.customer_label(index + 1) for index in indices[:_MOST_NAMED].tolist()]
    more = len(indices) - len(names)
    return ", ".join(names) + (f" and {more} more" if more else "")
