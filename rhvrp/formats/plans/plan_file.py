"""What all formats of plans share: a file's contents, and finding a vehicle type by its name."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from rhvrp.errors import InputError
from rhvrp.formats.ids import depot_labels, vehicle_labels
from rhvrp.model import Instance, Plan, Route
from rhvrp.text import quoted


class MadeFor(NamedTuple):
    """The problem that a plan was made for, under the column names of a result row.

    Attributes:
        set_file: the path from the plan's folder to the file that `set` names.
    """

    set: str
    alpha: float | None = None
    beta: float | None = None
    set_seed: int | None = None
    set_file: str | None = None
    set_digest: str | None = None
    capacity_scale: float = 1.0
    instance_digest: str | None = None
    travel_alpha: float | None = None
    travel_gamma: int | None = None

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self:
        """Return the record in a result row or a JSON plan, whose other keys are ignored."""
        return cls(**{name: row[name] for name in cls._fields if row.get(name) is not None})


class PlanFile(NamedTuple):
    """A plan, the file's own name for each of its routes, and what else the file states."""

    plan: Plan
    route_names: tuple[str, ...]
    stated_cost: float | None = None
    made_for: MadeFor | None = None

    @classmethod
    def from_routes(
        cls,
        routes: Iterable[tuple[str, Route]],
        outsourced: Iterable[int] = (),
        cost: float | None = None,
    ) -> Self:
        """Return the contents of a file with these named routes, without the empty ones."""
        used = [(name, route) for name, route in routes if route.customers]
        plan = Plan((route for _, route in used), outsourced)
        return cls(plan, tuple(name for name, _ in used), cost)


def splits_cost(instance: Instance) -> bool:
    """Return whether a plan's file shows the parts of its cost, as it does with these two costs."""
    return not {"time_costs", "outsourcing"}.isdisjoint(instance.features)


def with_route_names(violation: str, route_names: Sequence[str]) -> str:
    """Return the checker's message with the file's name for a route in place of its number."""
    return re.sub(r"^route (\d+)", lambda m: f"route {route_names[int(m[1]) - 1]}", violation)


def find_vehicle_type(instance: Instance, name: str, depot: str, end: str = "") -> int:
    """Return the number of the type with this name, home depot and depot at its route's end.

    Any of them may be empty. Raise `InputError` unless exactly one type matches.
    """
    first, *others = matching_vehicle_types(instance, name, depot, end)
    if not others:
        return first
    if len({instance.vehicle_label(k) for k in (first, *others)}) > 1:
        raise InputError("the route needs a vehicle: there are several.")
    if len({instance.fleet[k - 1].depot for k in (first, *others)}) > 1:
        raise InputError("the route needs a depot: there are several.")
    raise InputError(
        f"several types at one depot are called {quoted(instance.vehicle_label(first))}. "
        'Give each a name of its own, or use a JSON plan with "vehicle_type".'
    )


def matching_vehicle_types(instance: Instance, name: str, depot: str, end: str = "") -> list[int]:
    """Return all the types that `find_vehicle_type` chooses from. Raise `InputError` for none."""
    matching, depots = dict(enumerate(instance.fleet, 1)), depot_labels(instance)
    if name:
        label = vehicle_labels(instance).label(name)
        matching = {k: v for k, v in matching.items() if instance.vehicle_label(k) == label}
    if depot:
        home = depots.index(depot)
        matching = {k: vehicle for k, vehicle in matching.items() if vehicle.depot == home}
    if not matching:
        raise InputError(f"depot {quoted(depot)} has no vehicle {quoted(name)}.")
    if end:
        last = depots.index(end)
        matching = {k: vehicle for k, vehicle in matching.items() if vehicle.end_depot == last}
    if not matching:
        raise InputError(
            f"the route ends at depot {quoted(end)}, but its vehicle does not. "
            "Remove that row, or set the vehicle's end."
        )
    return list(matching)
