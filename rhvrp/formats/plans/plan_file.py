"""What all formats of plans have in common."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from rhvrp.errors import InputError
from rhvrp.formats.tables.ids import depot_labels, vehicle_labels
from rhvrp.formats.text import quoted
from rhvrp.model import Instance, Plan, Route


class MadeFor(NamedTuple):
    """The problem that a plan was made for, in the columns of a result row.

    Attributes:
        set_file: the way from the plan's folder to the file that `set` names.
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
    def of(cls, row: Mapping[str, Any]) -> "MadeFor":
        return cls(**{name: row[name] for name in cls._fields if row.get(name) is not None})


class PlanFile(NamedTuple):
    """A plan, the file's own name for each of its routes, and what else the file states."""

    plan: Plan
    route_names: tuple[str, ...]
    stated_cost: float | None = None
    made_for: MadeFor | None = None

    @classmethod
    def of(cls, routes: Iterable[tuple[str, Route]], cost: float | None = None) -> "PlanFile":
        used = [(name, route) for name, route in routes if route.customers]
        return cls(Plan(route for _, route in used), tuple(name for name, _ in used), cost)


def renamed(violation: str, route_names: Sequence[str]) -> str:
    """The checker counts the routes, but the user knows them by the file's names."""
    return re.sub(r"^route (\d+)", lambda m: f"route {route_names[int(m[1]) - 1]}", violation)


class Vehicles:
    """Finds the vehicle type that a name and a depot stand for."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._names, self._depots = vehicle_labels(instance), depot_labels(instance)

    def find(self, name: str, depot: str = "", end: str = "") -> int:
        """`end` is the depot where the route ends. Any may be empty, if one type is left."""
        kinds = list(range(1, self._instance.num_types + 1))
        if name:
            label = self._names.labels[self._names.index(name)]
            kinds = [kind for kind in kinds if self._instance.vehicle_label(kind) == label]
        if depot:
            home = self._depots.index(depot)
            kinds = [kind for kind in kinds if self._instance.fleet[kind - 1].depot == home]
        if not kinds:
            raise InputError(f"depot {quoted(depot)} has no vehicle {quoted(name)}.")
        if end:
            last = self._depots.index(end)
            kinds = [kind for kind in kinds if self._instance.fleet[kind - 1].end_depot == last]
        if not kinds:
            raise InputError(
                f"the route ends at depot {quoted(end)}, but its vehicle does not. "
                "Remove that row, or set the vehicle's end."
            )
        if len(kinds) > 1:
            raise InputError(
                f"the route needs a {'depot' if name else 'vehicle'}: there are several."
            )
        return kinds[0]
