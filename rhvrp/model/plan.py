"""Routes and plans. They hold only numbers: `check` gives their costs, loads and schedules."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from rhvrp.errors import InputError
from rhvrp.model.arrays import MAX_VALUE, number, whole_number


@dataclass(frozen=True, init=False)
class Route:
    """One vehicle's trip from its depot, through its customers, to its end.

    Attributes:
        vehicle_type: the number of the vehicle's type in the fleet, from 1.
        customers: the numbers of the customers, from 1, in visiting order and without depots.
        departure: when the vehicle leaves, if that is settled, as it is in a plan file. `check`
            then tests this time instead of planning one. Routes that differ only in it are equal.
            Files round their times, so it may be off by half a second, or by half a millionth on an
            instance without a `clock`.
    """

    vehicle_type: int
    customers: tuple[int, ...]
    departure: float | None = field(default=None, compare=False)

    def __init__(
        self, vehicle_type: int, customers: Iterable[int], *, departure: float | None = None
    ) -> None:
        customers = customer_numbers(customers)
        vehicle_type = whole_number("a vehicle type", vehicle_type, -MAX_VALUE)
        object.__setattr__(self, "vehicle_type", vehicle_type)
        object.__setattr__(self, "customers", customers)
        if departure is not None:
            object.__setattr__(self, "departure", number("a departure", departure))

    def __repr__(self) -> str:
        stated = "" if self.departure is None else f", departure={self.departure}"
        return f"Route(vehicle_type={self.vehicle_type}, customers={self.customers}{stated})"


@dataclass(frozen=True, init=False)
class Plan:
    """The routes that a fleet drives to serve the customers of an instance.

    Attributes:
        routes: a route for each vehicle in use. Routes without customers are dropped.
        outsourced: the customers who are given away at their `outsourcing_cost`, in rising order.
            Every plan from rhvrp lists them. In one of your own you need not, since `check` takes
            any customer for outsourced who has such a cost and is on no route.
    """

    routes: tuple[Route, ...]
    outsourced: tuple[int, ...] = ()

    def __init__(self, routes: Iterable[Route], outsourced: Iterable[int] = ()) -> None:
        try:
            object.__setattr__(self, "routes", tuple(route for route in routes if route.customers))
        except AttributeError as error:
            if error.name != "customers":
                raise
            raise InputError(
                f"a plan consists of rhvrp.Route(vehicle_type, customers), not of {error.obj!r}."
            ) from None
        object.__setattr__(self, "outsourced", tuple(sorted(customer_numbers(outsourced))))

    def __repr__(self) -> str:
        given_away = f", outsourced={self.outsourced}" if self.outsourced else ""
        return f"Plan(routes={self.routes}{given_away})"

    def without_departures(self) -> "Plan":
        """Return the same plan, with each route free to leave at the time that suits it best."""
        routes = (Route(route.vehicle_type, route.customers) for route in self.routes)
        return Plan(routes, self.outsourced)


def customer_numbers(customers: Iterable[int]) -> tuple[int, ...]:
    """Return the customers as ints. Any whole number passes, since only an instance has a range."""
    if not isinstance(customers, Iterable):
        raise InputError(f"the customers are {customers!r}, but must be a list of numbers.")
    return tuple(
        c if type(c) is int and abs(c) <= MAX_VALUE else whole_number("a customer", c, -MAX_VALUE)
        for c in customers
    )


def unchecked_route(vehicle_type: int, customers: Iterable[int]) -> Route:
    """Return a route of numbers that are known to be ints, many times faster than `Route` does."""
    route = object.__new__(Route)
    vars(route).update(vehicle_type=vehicle_type, customers=tuple(customers))
    return route


def vehicles_used(plan: Plan, num_types: int) -> tuple[int, ...]:
    """Return how many vehicles of each type the plan uses."""
    used = Counter(route.vehicle_type for route in plan.routes)
    return tuple(used[vehicle_type] for vehicle_type in range(1, num_types + 1))
