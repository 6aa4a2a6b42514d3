"""`RouteLoad`, through which a user's Python or numba code keeps a route's worst-case load.

Kernels trust their arguments, so the methods here check each customer first. numba compiles the
same public methods for `@numba.njit` functions. Their three private steps, which are `_checked`,
`_after` and `_swap`, have a second form for that at the end of this file.
"""

from collections.abc import Callable, Iterable
from functools import cache
from operator import is_not
from typing import Any
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba import extending

from rhvrp.errors import InputError
from rhvrp.jit import Ints, compile_together, compiling, kernel, struct
from rhvrp.jit.cache import source_stamp
from rhvrp.jit.handles import HandleType
from rhvrp.model.arrays import whole_number
from rhvrp.model.monitor import off_the_clock
from rhvrp.model.plan import customer_numbers
from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.kernel import add, fill, load_after
from rhvrp.uncertainty.loads import NO_CUSTOMER, SUM, Loads, new_loads, with_new_slots

# All route loads of a set share its arrays. The set cannot hold them, as it must stay picklable.
# Beside them are the parameters that they were made from, in case a user assigns others.
_compiled_sets = WeakKeyDictionary[UncertaintySet, tuple[list[object], Loads]]()


@struct
class _Group:
    """The customers of a route, and their load in the one slot of `loads`.

    Attributes:
        members: the first `size` are the customers, in no order.
        place: each customer's index in `members`, or -1 if it is not on the route.
    """

    loads: Loads
    members: Ints
    place: Ints
    size: int = 0


class RouteLoad:
    """The worst-case load of a route, kept up to date as its customers change.

    `UncertaintySet.route_load` makes one. It can be an argument of a `@numba.njit` function, alone
    or in a list or a tuple, but not a global variable of one. It has the same methods there, apart
    from `customers`. Only one thread at a time may use it.

    The methods raise `InputError` for a customer who is unknown, who should leave but is not on the
    route, or who should join but is already on it. Beware that numba drops any error that is raised
    within a `prange` loop.
    """

    def __init__(self, uncertainty: UncertaintySet, customers: Iterable[int] = ()) -> None:
        n = uncertainty.num_customers
        uncertainty.require_size(n)
        self._uncertainty, self._has_kernel = uncertainty, uncertainty.has_kernel
        self._load_after, self._swap = _entry_points()
        self._record = _Group(
            loads=_empty_loads(uncertainty), members=np.zeros(n, np.int64), place=np.full(n + 1, -1)
        )
        self._numba_type_ = _RouteLoadType(self._has_kernel)
        for customer in customer_numbers(customers):
            self.add(customer)

    def __reduce__(self) -> tuple[object, ...]:
        return RouteLoad, (self._uncertainty, self.customers)

    def __repr__(self) -> str:
        return f"<RouteLoad of {self.value:g} for the customers {list(self.customers)}>"

    @property
    def customers(self) -> tuple[int, ...]:
        """The route's customers, in rising order."""
        return tuple(sorted(self._record.members[: self._record.size].tolist()))

    @property
    def value(self) -> float:
        """The route's worst-case load."""
        return self._after(NO_CUSTOMER, NO_CUSTOMER)

    def if_added(self, customer: int) -> float:
        """Return the load with this customer too, and leave the route as it is."""
        return self._after(NO_CUSTOMER, self._checked(customer, False))

    def if_removed(self, customer: int) -> float:
        """Return the load without this customer, and leave the route as it is."""
        return self._after(self._checked(customer, True), NO_CUSTOMER)

    def if_swapped(self, leaving: int, joining: int) -> float:
        """Return the load with one customer in place of another, and leave the route as it is."""
        return self._after(self._checked(leaving, True), self._checked(joining, False))

    def add(self, customer: int) -> None:
        """Put a customer on the route."""
        self._swap(self._record, NO_CUSTOMER, self._checked(customer, False))

    def remove(self, customer: int) -> None:
        """Take a customer off the route. The rest are summed anew, so no rounding builds up."""
        self._swap(self._record, self._checked(customer, True), NO_CUSTOMER)

    def _checked(self, customer: int, on_route: bool) -> int:
        if type(customer) is not int:
            customer = whole_number("a customer", customer, 1)
        _require(self._record.place, customer, on_route)
        return customer

    def _after(self, leaving: int, joining: int) -> float:
        if self._has_kernel:
            return self._load_after(self._record, leaving, joining)
        customers = {*self.customers, joining} - {leaving, NO_CUSTOMER}
        return self._uncertainty.worst_case_load(customers)


class CustomerError(InputError):
    """The error for a wrong customer. It holds numbers, as compiled code cannot format a text."""

    @property
    def lines(self) -> list[str]:
        """The message, which is made from the numbers."""
        customer, num_customers, on_route = self.args
        if not 1 <= customer <= num_customers:
            return [f"customer {customer} is not among 1 to {num_customers}."]
        return [f"customer {customer} is {'not' if on_route else 'already'} on the route."]


@extending.register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def _require(place: Ints, customer: int, on_route: bool) -> None:
    if not 0 < customer < len(place) or (place[customer] >= 0) != on_route:
        raise CustomerError(customer, len(place) - 1, on_route)


def _empty_loads(uncertainty: UncertaintySet) -> Loads:
    if not uncertainty.has_kernel:  # These zeros are updated like any loads, but never read.
        return new_loads(SUM, 1, np.zeros((uncertainty.num_customers, 1)))
    parameters = [getattr(uncertainty, name) for name in uncertainty.STORED]
    known = _compiled_sets.get(uncertainty)
    if known is None or any(map(is_not, parameters, known[0])):
        _compiled_sets[uncertainty] = known = parameters, uncertainty.loads(0)
    return with_new_slots(known[1], 1)


@kernel
def _group_load_after(group: _Group, leaving: int, joining: int) -> float:
    return load_after(group.loads, 0, leaving, joining)


@kernel
def _group_swap(group: _Group, leaving: int, joining: int) -> None:
    if leaving != NO_CUSTOMER:
        group.size -= 1
        last, place = group.members[group.size], group.place[leaving]
        group.members[place], group.place[last], group.place[leaving] = last, place, -1
        fill(group.loads, 0, group.members[: group.size])
    if joining != NO_CUSTOMER:
        group.members[group.size], group.place[joining] = joining, group.size
        group.size += 1
        add(group.loads, 0, joining)


@cache
def _entry_points() -> tuple[Callable[..., float], Callable[..., None]]:
    """Return the two kernels without numba's test of the types, which takes longer than they do."""
    kernels: tuple[Any, Any] = _group_load_after, _group_swap
    with off_the_clock(), compiling("route_load"):
        compile_together(kernels)
    trying, making = (each.compile(each.signatures[0]) for each in kernels)
    return trying, making


# The rest gives a `RouteLoad` its methods in compiled code.


class _RouteLoadType(HandleType):
    def __init__(self, has_kernel: bool) -> None:
        self.has_kernel = has_kernel
        # With the stamp in the name, a function under `cache=True` never keeps outdated kernels.
        super().__init__(f"RouteLoad({has_kernel=}, {source_stamp(__file__)})", _Group)


def _compiled_checked(self: Any, customer: int, on_route: bool) -> np.int64:
    _require(self._record.place, customer, on_route)
    return np.int64(customer)


@extending.overload_method(  # type: ignore[untyped-decorator]
    _RouteLoadType, "_after", jit_options={"forceinline": True}, strict=False
)
def _compiled_after(self: _RouteLoadType, leaving: Any, joining: Any) -> Callable[..., float]:
    def by_kernel(self: Any, leaving: int, joining: int) -> float:
        return _group_load_after(self._record, leaving, joining)

    def by_python(self: Any, leaving: int, joining: int) -> float:
        with numba.objmode(load="float64"):
            load: float = self._after(leaving, joining)
        return load

    return by_kernel if self.has_kernel else by_python


_RouteLoadType.define("_checked", _compiled_checked)
_RouteLoadType.define("_swap", lambda _, group, out, into: _group_swap(group, out, into))
for _name in ("value", "if_added", "if_removed", "if_swapped", "add", "remove"):
    _RouteLoadType.define(_name, vars(RouteLoad)[_name])
