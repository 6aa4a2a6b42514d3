"""Whether a set file was made for the customers and demands that it is used with.

A set replaces the instance's demands. With another instance's set, a plan would be right for a
problem that nobody posed.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from rhvrp.formats.text import listed, quoted
from rhvrp.formats.yaml_nodes import YamlNode
from rhvrp.model import Instance
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.model.identity import digest
from rhvrp.uncertainty import UncertaintySet

MADE_FOR = "made_for"
"""The key of the record. It stands under `fitted`, where every release allows any key."""

_ROUNDING = 1e-3
"""People and `fit` round the numbers of a set."""

_FAR_BELOW = 3
"""A demand this many times below a set is in other units, or another customer's."""

_ABOVE_A_MEAN = 1.1
"""A fitted set for an average day ends at the history's means, which a usual order may pass."""

_CHANCE_SHARE = 0.25
"""A set that was fitted to a history misses one day's demand for about a sixth of the customers."""


def made_for(instance: Instance, customers: Mapping[str, int]) -> dict[str, str]:
    """The record of these customers, given by label and index. Their order does not matter."""
    indices = np.array([customers[label] for label in sorted(customers)], np.int64)
    nodes = instance.num_depots + indices
    if instance.coordinates is not None:
        places = instance.coordinates[nodes]
    else:
        assert instance.matrix is not None
        places = instance.matrix[..., 0, nodes]
    return {
        "instance": instance.name,
        "places": _short_digest(places),
        "demands": _short_digest(instance.demand[indices]),
    }


def origin_warnings(
    fitted: YamlNode | None,
    instance: Instance,
    customers: Mapping[str, int],
    demands: UncertaintySet,
) -> Iterator[str]:
    """Yield the reasons why the set may not be the instance's, and raise where it is not."""
    strays = _strays(instance.demand, demands, exact=fitted is None)
    misfit = strays.sum() > (0 if fitted is None else _CHANCE_SHARE * len(customers))
    record = fitted.value.get(MADE_FOR) if fitted and isinstance(fitted.value, dict) else None
    if record is not None:
        # One order above the set is enough to overload a route.
        uncovered = strays if misfit else strays & (instance.demand > demands.most_gain)
        if warning := _against_record(record, instance, customers, demands, uncovered):
            yield warning
            return
    if misfit:
        yield (
            f"the set may have been made for other demands than those of {_name(instance.name)}, "
            f"which it replaces. {_describe_misfit(instance, demands, strays)}"
        )


def _against_record(
    record: YamlNode,
    instance: Instance,
    customers: Mapping[str, int],
    demands: UncertaintySet,
    uncovered: BoolArray,
) -> str | None:
    """Raise if the record shows that the set is another instance's, or return a warning."""
    fields = record.fields(MADE_FOR, ("instance", "places", "demands"))
    then, now = {key: node.text(key) for key, node in fields.items()}, made_for(instance, customers)
    moved, changed = (then.get(key, now[key]) != now[key] for key in ("places", "demands"))
    # An id such as "C17" names a customer wherever it is, but every instance has a customer 17.
    numbered = all(instance.customer_label(k + 1) == str(k + 1) for k in customers.values())
    others, origin = moved and numbered, _name(then.get("instance", ""), "another instance")
    if others and changed:
        raise record.error(
            f"this set was made for {origin}, whose customers have other places and demands than "
            f"those of {_name(instance.name)}. Give each instance a set of its own, or, if they "
            f"are the same customers, delete {MADE_FOR}."
        )
    if changed:
        fact = f"the set was made for {origin}, with other demands than {_name(instance.name)} has"
        if uncovered.any():
            raise record.error(
                f"{fact}. {_describe_misfit(instance, demands, uncovered)} Make the set again, or, "
                f"to plan for the set's demands, delete {MADE_FOR}."
            )
        return f"{fact} now. The set's demands count, not the instance's."
    if others:
        return f"the set was made for {origin}, with its customers in other places."
    return None


def _describe_misfit(instance: Instance, demands: UncertaintySet, strays: BoolArray) -> str:
    names = [instance.customer_label(index + 1) for index in np.flatnonzero(strays).tolist()]
    first = strays.argmax()
    return (
        f"It does not fit the customers {listed(names)}. The first has a demand of "
        f"{instance.demand[first]:g}, and up to {demands.most_gain[first]:.4g} in the set."
    )


def _strays(demand: FloatArray, demands: UncertaintySet, exact: bool) -> BoolArray:
    """The customers whose demand is not the set's. A history's mean need not match exactly."""
    lowest, highest = demands.least_gain / _FAR_BELOW, demands.most_gain
    highest = highest if exact else highest * _ABOVE_A_MEAN
    stated = {name: getattr(demands, name) for name in demands.STORED}
    if "lower" in stated:
        lowest = stated["lower"] if exact else stated["lower"] / _FAR_BELOW
    elif exact and "nominal" in stated:
        lowest = highest = stated["nominal"]
    return (demand < lowest * (1 - _ROUNDING)) | (demand > highest * (1 + _ROUNDING))


def _short_digest(values: FloatArray) -> str:
    """Of nine digits, which survive a spreadsheet."""
    return digest([f"{value + 0.0:.9g}" for value in values.ravel().tolist()])[:12]


def _name(name: str, otherwise: str = "this instance") -> str:
    return quoted(name) if name else otherwise
