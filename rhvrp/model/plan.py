"""Routes and plans."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from rhvrp.model.arrays import LARGEST, number, whole_number


@dataclass(frozen=True, init=False)
class Route:
    """One vehicle's trip from its depot to its end. Types and customers count from 1.

    Attributes:
        departure: when the vehicle leaves, if that is settled, as it is in a plan file. `check`
            then tests this time instead of planning one. Routes that differ only in it are equal.
    """

    vehicle_type: int
    customers: tuple[int, ...]
    departure: float | None = field(default=None, compare=False)

    def __init__(
        self, vehicle_type: int, customers: Iterable[int], *, departure: float | None = None
    ) -> None:
        stops = tuple(whole_number("a customer", customer, -LARGEST) for customer in customers)
        kind = whole_number("a vehicle type", vehicle_type, -LARGEST)
        object.__setattr__(self, "vehicle_type", kind)
        object.__setattr__(self, "customers", stops)
        if departure is not None:
            object.__setattr__(self, "departure", number("a departure", departure))

    def __repr__(self) -> str:
        stated = "" if self.departure is None else f", departure={self.departure}"
        return f"Route(vehicle_type={self.vehicle_type}, customers={self.customers}{stated})"


@dataclass(frozen=True, init=False)
class Plan:
    """A set of routes. An idle vehicle has no route, so empty ones are dropped."""

    routes: tuple[Route, ...]

    def __init__(self, routes: Iterable[Route]) -> None:
        object.__setattr__(self, "routes", tuple(route for route in routes if route.customers))

    def without_departures(self) -> "Plan":
        """Return the same routes, each free to leave at the time that suits it best."""
        return Plan(Route(route.vehicle_type, route.customers) for route in self.routes)
