"""Vehicle types, and the rule for when a load fits."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Literal

from rhvrp.errors import InputError
from rhvrp.model.arrays import number, positive_number, whole_number

LOAD_TOLERANCE = 1e-9
"""Exactly full routes are common, so a load may exceed a capacity by this share of it.

The same share holds for every other limit: a window, a duration, a distance.
"""


def fits(load: float, capacity: float) -> bool:
    """Whether a vehicle of this capacity can carry the load."""
    return load <= capacity * (1 + LOAD_TOLERANCE)


@dataclass(frozen=True)
class VehicleType:
    """Identical vehicles. A route costs `fixed_cost + cost_per_distance * length`.

    `count` is None for an unlimited number, and so is any other limit that does not apply.

    Attributes:
        depot: the row of the type's depot in the instance's coordinates or matrix.
        speed: distance per unit of time.
        service: the time that this type adds to every customer's own `service`, such as to park.
        max_duration: from the departure to the end of the route, waiting and service included.
        end: the row of the depot where a route ends, or "none" for an open route, which ends at
            its last customer. By default a route returns to `depot`.
        max_loads: the capacity for each of the instance's further `loads`, by name.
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

    def __post_init__(self) -> None:
        checked = {
            "capacity": positive_number("capacity", self.capacity),
            "count": self._unless_none("count", whole_number),
            "fixed_cost": number("fixed_cost", self.fixed_cost),
            "cost_per_distance": number("cost_per_distance", self.cost_per_distance),
            "depot": whole_number("depot", self.depot),
            "speed": positive_number("speed", self.speed),
            "service": number("service", self.service),
            "max_duration": self._unless_none("max_duration", positive_number),
            "max_distance": self._unless_none("max_distance", positive_number),
            "max_stops": self._unless_none("max_stops", partial(whole_number, low=1)),
            "end": self._checked_end(),
            "max_loads": self._checked_max_loads(),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def end_depot(self) -> int | None:
        """The row of the depot where a route ends; None for an open route."""
        if self.end == "none":
            return None
        return self.depot if self.end is None else self.end

    def _unless_none(self, name: str, checked: Callable[[str, object], float]) -> float | None:
        value = getattr(self, name)
        return None if value is None else checked(name, value)

    def _checked_end(self) -> int | str | None:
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
