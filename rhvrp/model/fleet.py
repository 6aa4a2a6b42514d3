"""Vehicle types, and the rule for when a load fits."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Literal

from rhvrp.errors import InputError
from rhvrp.model.arrays import number, positive_number, whole_number

LOAD_TOLERANCE = 1e-9
"""The share by which a load may exceed a capacity, because exactly full routes are common.

The same share holds for every other limit: a window, a duration, a distance.
"""


def fits(load: float, capacity: float) -> bool:
    """Return whether a load or other amount is within its limit, up to `LOAD_TOLERANCE`."""
    return load <= capacity * (1 + LOAD_TOLERANCE)


@dataclass(frozen=True)
class VehicleType:
    """A type of identical vehicles.

    Its routes cost `fixed_cost + cost_per_distance * length + cost_per_time * duration`.
    A route may exceed the capacity, and every other limit, by 1e-9 of that limit.

    Attributes:
        capacity: the most that one vehicle carries, in the unit of the demands.
        count: how many vehicles there are, or None for any number. Each drives at most one route.
        fixed_cost: the cost of using one vehicle.
        cost_per_distance: the cost of driving one unit of distance.
        depot: the row of the type's depot in the instance's coordinates or matrix, from 0.
        name: the type's name in output. No solver reads it.
        speed: the distance covered per unit of time. It must stay 1 if the instance has `times`.
        service: the time that this type adds to every customer's own `service`, such as to park.
            Nothing is added at a depot.
        max_duration: the longest time from the departure to the end of a route, with all waiting
            and service, or None for no limit.
        max_distance: the greatest length of a route, or None for no limit.
        max_stops: the most customers on a route, or None for no limit.
        end: the row of the depot where a route ends, or "none" for an open route, which ends when
            its last customer has been served, whatever the depots' hours. By default a route
            returns to `depot`.
        max_loads: the capacity for each of the instance's further `loads`, by name. A load that is
            not named is unlimited.
        cost_per_time: the cost of one unit of a route's duration, with all waiting and service, if
            no leg is late. Such a vehicle leaves at a time that makes this duration shortest.
    """

    capacity: float
    count: int | None = None
    fixed_cost: float = 0.0
    cost_per_distance: float = 1.0
    depot: int = 0
    name: str = ""
    _: KW_ONLY
    speed: float = 1.0
    service: float = 0.0
    max_duration: float | None = None
    max_distance: float | None = None
    max_stops: int | None = None
    end: int | Literal["none"] | None = None
    max_loads: Mapping[str, float] = field(default_factory=dict, hash=False)
    cost_per_time: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "capacity": positive_number("capacity", self.capacity),
            "count": self._checked_limit("count", whole_number),
            "fixed_cost": number("fixed_cost", self.fixed_cost),
            "cost_per_distance": number("cost_per_distance", self.cost_per_distance),
            "cost_per_time": number("cost_per_time", self.cost_per_time),
            "depot": whole_number("depot", self.depot),
            "speed": positive_number("speed", self.speed),
            "service": number("service", self.service),
            "max_duration": self._checked_limit("max_duration", positive_number),
            "max_distance": self._checked_limit("max_distance", positive_number),
            "max_stops": self._checked_limit("max_stops", partial(whole_number, low=1)),
            "end": self._checked_end(),
            "max_loads": self._checked_max_loads(),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def end_depot(self) -> int | None:
        """The row of the depot where a route ends, or None for an open route."""
        if self.end == "none":
            return None
        return self.depot if self.end is None else self.end

    def _checked_limit(self, name: str, check: Callable[[str, object], float]) -> float | None:
        value = getattr(self, name)
        return None if value is None else check(name, value)

    def _checked_end(self) -> int | str | None:
        """Return `end`, or None if it is the type's own depot, so that equal types are equal."""
        if isinstance(self.end, str) and self.end != "none":
            raise InputError(f'end is {self.end!r}, but must be the row of a depot, or "none".')
        if self.end is None or self.end == "none":
            return self.end
        end = whole_number("end", self.end)
        return None if end == self.depot else end

    def _checked_max_loads(self) -> dict[str, float]:
        if not isinstance(self.max_loads, Mapping):
            raise InputError('max_loads must map names to capacities, as in {"volume": 12}.')
        return {str(k): number(f"max_loads[{k!r}]", v) for k, v in self.max_loads.items()}
