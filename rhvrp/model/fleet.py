"""Vehicle types, and the rule for when a load fits."""

from dataclasses import dataclass

from rhvrp.model.arrays import number, positive_number, whole_number

LOAD_TOLERANCE = 1e-9
"""Exactly full routes are common, so a load may exceed a capacity by this share of it."""


def fits(load: float, capacity: float) -> bool:
    """Whether a vehicle of this capacity can carry the load."""
    return load <= capacity * (1 + LOAD_TOLERANCE)


@dataclass(frozen=True)
class VehicleType:
    """Identical vehicles. A route costs `fixed_cost + cost_per_distance * length`.

    `count` is None for an unlimited number. `depot` is the row of the type's depot in the
    instance's coordinates or matrix.
    """

    capacity: float
    count: int | None = None
    fixed_cost: float = 0.0
    cost_per_distance: float = 1.0
    depot: int = 0
    name: str = ""

    def __post_init__(self) -> None:
        checked = {
            "capacity": positive_number("capacity", self.capacity),
            "count": None if self.count is None else whole_number("count", self.count),
            "fixed_cost": number("fixed_cost", self.fixed_cost),
            "cost_per_distance": number("cost_per_distance", self.cost_per_distance),
            "depot": whole_number("depot", self.depot),
        }
        for field, value in checked.items():
            object.__setattr__(self, field, value)
