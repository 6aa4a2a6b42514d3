"""The interface of all uncertainty sets, with defaults for a set that defines only its worst case.

There are two kinds of subclass. A built-in set defines `_worst_case_demand`, on indices from 0, and
sets `least_gain` and `most_gain` from its parameters. A user's family defines the public
`worst_case_demand`, on customer numbers from 1, and this module checks each of its answers.
"""

import math
import random
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError
from rhvrp.model.arrays import FloatArray, IntArray, float_array
from rhvrp.model.identity import digest, flatten_for_hash
from rhvrp.uncertainty.loads import DISCRETE, Loads, new_loads

if TYPE_CHECKING:
    from rhvrp.uncertainty.route_load import RouteLoad

SOLVER_ROUNDING = 1e-6
"""The share by which a user's worst case may be off, since it may come from a solver."""

_DIGEST_ROUTES = 200  # Two sets with equal attributes and loads on so many routes count as one.
_SAMPLED_SCENARIOS = 32  # They fill a few SIMD vectors, so they cost little more than one scenario.


class UncertaintySet:
    """The set of demand vectors that a plan must hold for.

    A route holds if its *worst-case load*, the largest total demand of its customers over the set,
    fits its vehicle. Customers are numbered from 1, and arrays have no entry for a depot.

    For a family of your own, write a subclass that defines `worst_case_demand`. All else has a
    default. Each answer must be the true worst case: one that another answer beats raises an
    `InputError`, if it is noticed. A sweep tells two such sets apart by their numeric attributes,
    and by their loads on 200 fixed routes.

    Attributes:
        FAMILY: the name under which files hold the set, or None for a family of your own.
        STORED: the attributes that files hold, and that the digest covers.
    """

    FAMILY: ClassVar[str | None] = None
    STORED: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        """Wrap a user's `worst_case_demand`, which may come from a mixin, in its checks."""
        method = cls.worst_case_demand
        defined_by_user = method is not UncertaintySet.worst_case_demand and not _is_built_in(cls)
        if defined_by_user and not hasattr(method, "checked"):
            cls.worst_case_demand = _with_checks(method)  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} set of {self.num_customers} customers>"

    def worst_case_demand(self, customers: Iterable[int]) -> FloatArray:
        """Return a demand vector in the set at which these customers have their largest total.

        Args:
            customers: the customers of a route, numbered from 1. A family of your own gets them as
                an array of distinct numbers in rising order, which is never empty.

        Returns:
            A demand for each of all the customers, not only those of the route. In a family of
            your own, none may be negative.
        """
        if not _is_built_in(type(self)):
            raise InputError(f"{type(self).__name__} must define worst_case_demand(customers).")
        return self._worst_case_demand(self._indices(customers))

    def worst_case_load(self, customers: Iterable[int]) -> float:
        """Return the largest total demand of these customers, who are numbered from 1."""
        members = self._indices(customers)
        return math.fsum(self._worst_case_demand(members)[members])

    def route_load(self, customers: Iterable[int] = ()) -> "RouteLoad":
        """Return the worst-case load of these customers, in a form that is quick to update."""
        from rhvrp.uncertainty.route_load import RouteLoad  # It imports the subclasses' kernels.

        return RouteLoad(self, customers)

    @cached_property
    def num_customers(self) -> int:
        """The number of customers, which is the length of each demand vector."""
        return len(self.most_gain)

    @cached_property
    def most_gain(self) -> FloatArray:
        """The largest demand of each customer, and so the most that it adds to any route's load."""
        size = len(self.worst_case_demand([1]))
        return np.array([self.worst_case_demand([k + 1])[k] for k in range(size)])

    @cached_property
    def least_gain(self) -> FloatArray:
        """A lower bound on what each customer adds to the worst-case load of any route."""
        return np.zeros(self.num_customers)

    @property
    def monotone(self) -> bool:
        """Whether it is certain that adding a customer never lowers a worst-case load."""
        return bool((self.least_gain >= 0).all())

    @property
    def has_kernel(self) -> bool:
        """Whether `loads` is exact. If not, the solvers generate scenarios until a plan holds."""
        return type(self).loads is not UncertaintySet.loads

    def loads(self, slots: int) -> Loads:
        """Return the set in the form that `rhvrp.uncertainty.kernel` works on, with empty slots.

        The default is a sample of the set's vectors. It may understate a load, but never
        overstates one.
        """
        routes = _random_routes(self.num_customers, _SAMPLED_SCENARIOS)
        return new_loads(DISCRETE, slots, np.array([*map(self.worst_case_demand, routes)]).T)

    def linear_pieces(self, limit: float) -> tuple[FloatArray, FloatArray] | None:
        """Return a piecewise linear lower bound on the worst-case load, or None if there is none.

        The result is a matrix with a row of demands per piece, and an offset per piece, the first
        of them zero. A piece's value for a route is its customers' demands plus the offset. For a
        route that fits `limit`, the least value over the pieces is at most its worst-case load.
        """
        return None

    def cone(self) -> FloatArray | None:
        """Return an ellipsoid inside the set, for the bounds, or None if the set offers none.

        Row 0 has the nominal demands, row 1 the own variances, and each other a factor's loadings.
        """
        return None

    def digest(self) -> str:
        """Return a hash of the set's parameters and, for a family of your own, of sample loads."""
        if self.FAMILY is not None:
            return digest(self.FAMILY.capitalize(), *(getattr(self, name) for name in self.STORED))
        routes = _random_routes(self.num_customers, _DIGEST_ROUTES)
        loads = [*self.most_gain, *map(self.worst_case_load, routes)]
        # Processors may differ in the last digits of a load, so only nine are hashed.
        rounded = [f"{load:.9g}" for load in loads]
        return digest(type(self).__name__, rounded, *flatten_for_hash(_numeric_attributes(self)))

    @classmethod
    def restored(cls, values: dict[str, Any]) -> Self:
        """Rebuild a stored set from the values of those `STORED` attributes that are not None."""
        return cls(**values)

    def require_size(self, num_customers: int) -> None:
        """Raise `InputError` unless the solvers can use the set on an instance of this size.

        A subclass of a built-in set that changes its worst case is refused here too.
        """
        if self.num_customers != num_customers and not _is_built_in(type(self)):
            raise InputError(
                f"{type(self).__name__}.worst_case_demand must return a demand for each of all "
                f"{num_customers} customers and none for a depot, but returns {self.num_customers}."
            )
        if self.num_customers != num_customers:
            raise InputError(
                f"the uncertainty set has {self.num_customers} customers, "
                f"but the instance has {num_customers}. Leave the depots out of the set."
            )
        if self._changes_built_in_worst_case:
            raise InputError(
                f"{type(self).__name__} changes the worst case of the {self.FAMILY} set, which the "
                "solvers would not notice. Derive it from UncertaintySet itself."
            )

    @cached_property
    def _changes_built_in_worst_case(self) -> bool:
        """Whether this is a user's subclass of a built-in set that gives other worst cases."""
        cls = type(self)
        if not _is_built_in(cls) or cls.worst_case_demand is UncertaintySet.worst_case_demand:
            return False
        return not all(
            np.allclose(
                self.worst_case_demand(route), self._worst_case_demand(self._indices(route))
            )
            for route in _random_routes(self.num_customers, _SAMPLED_SCENARIOS)
        )

    def _worst_case_demand(self, members: IntArray) -> FloatArray:
        """Return `worst_case_demand` for distinct indices from 0, without compiled code."""
        return self.worst_case_demand(members + 1)

    def _indices(self, customers: Iterable[int]) -> IntArray:
        """Return the distinct indices, from 0, of customers who are numbered from 1."""
        numbers = np.unique(np.fromiter(customers, np.int64))
        if len(unknown := numbers[(numbers < 1) | (numbers > self.num_customers)]):
            raise InputError(f"customer {unknown[0]} is not among 1 to {self.num_customers}.")
        return numbers - 1


def require_lower_below_upper(lower: FloatArray, upper: FloatArray) -> None:
    """Raise `InputError` if a customer's lower demand is above its upper demand."""
    if (crossed := lower > upper).any():
        index = crossed.argmax()
        raise InputError(
            f"customer {index + 1} has a lower demand of {lower[index]:g}, "
            f"above its upper demand of {upper[index]:g}."
        )


def _is_built_in(cls: type[UncertaintySet]) -> bool:
    """Return whether the class is one of rhvrp's sets, or a user's subclass of one."""
    return cls._worst_case_demand is not UncertaintySet._worst_case_demand


def _with_checks(method: Callable[[Any, IntArray], ArrayLike]) -> Any:
    """Wrap a user's `worst_case_demand`, so that it gets clean input and its answer is checked."""

    @wraps(method)
    def worst_case_demand(self: UncertaintySet, customers: Iterable[int]) -> FloatArray:
        size = vars(self).get("num_customers")  # None until `most_gain` has been computed.
        numbers = self._indices(customers) + 1 if size else np.unique([*customers])
        # Any vector is the worst case of an empty route, so that of customer 1 stands in.
        answer = method(self, numbers if len(numbers) else np.array([1]))
        try:
            demand = float_array("demand", answer, (size,)).copy()
        except InputError as error:
            raise InputError(
                f"{type(self).__name__}.worst_case_demand must return a demand for each of all "
                f"the customers, and none below 0: {error}"
            ) from None
        largest = vars(self).get("most_gain", demand)
        if (too_large := demand > largest * (1 + SOLVER_ROUNDING)).any():
            index = too_large.argmax()
            raise InputError(
                f"{type(self).__name__}.worst_case_demand gives customer {index + 1} a demand of "
                f"{demand[index]:.10g} for one route, but only {largest[index]:.10g} when asked "
                "for that customer's own worst case. All its answers must come from one set."
            )
        return demand

    vars(worst_case_demand)["checked"] = True
    return worst_case_demand


def _random_routes(num_customers: int, count: int) -> Iterator[list[int]]:
    """Yield routes of all sizes, mostly small ones. Digests depend on their never changing."""
    draw = random.Random(0).random  # Python keeps this one stream the same in every version.
    for _ in range(count):
        size = 1 + num_customers ** draw()
        chosen = [k + 1 for k in range(num_customers) if draw() * num_customers < size]
        yield chosen or [1]


def _numeric_attributes(demands: UncertaintySet) -> dict[str, object]:
    """Return the set's numbers and numeric arrays, but no list or dict, which may be a cache."""
    return {
        name: value
        for name, value in vars(demands).items()
        if not name.startswith("_") and not hasattr(UncertaintySet, name)
        if isinstance(value, int | float | np.generic | np.ndarray)
        if np.asarray(value).dtype.kind in "biuf"
    }
