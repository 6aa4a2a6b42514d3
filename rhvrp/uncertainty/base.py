"""What every uncertainty set offers, and what a family gets that defines only its worst case."""

import math
import random
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, wraps
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError
from rhvrp.model.arrays import FloatArray, IntArray, float_array
from rhvrp.model.identity import digest, spelled_out
from rhvrp.uncertainty.loads import DISCRETE, Loads, new_loads

_PROBES = 200
"""Two sets that agree on so many random routes, and on their attributes, are taken for one."""

SOLVER_ROUNDING = 1e-6  # A family's own solver may be off by its usual tolerance.
_SAMPLED_SCENARIOS = 32  # A few vectors' width, so a kernel is nearly as fast as with one.


class UncertaintySet:
    """The demand vectors that a plan must hold for. Customers are numbered from 1.

    A family of your own is a subclass that defines `worst_case_demand`. All else has a default.

    Attributes:
        FAMILY: the name under which files hold the set. None for a family of your own.
        STORED: the attributes that files hold, and that the digest covers.
    """

    FAMILY: ClassVar[str | None] = None
    STORED: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        answer = cls.worst_case_demand  # It may also come from a mixin.
        unchecked = answer is not UncertaintySet.worst_case_demand and not hasattr(
            answer, "checked"
        )
        if unchecked and not _is_built_in(cls):
            cls.worst_case_demand = _checked(answer)  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} set of {self.num_customers} customers>"

    def worst_case_demand(self, customers: Iterable[int]) -> FloatArray:
        """A vector in the set, over all customers, at which these have their largest total.

        A family of your own gets the customers as an array of distinct numbers, in rising order.
        No demand in its answer may be negative.
        """
        if not _is_built_in(type(self)):
            raise InputError(f"{type(self).__name__} must define worst_case_demand(customers).")
        return self._worst_case_demand(self._indices(customers))

    def worst_case_load(self, customers: Iterable[int]) -> float:
        """The largest total demand of these customers."""
        members = self._indices(customers)
        return math.fsum(self._worst_case_demand(members)[members])

    @cached_property
    def num_customers(self) -> int:
        return len(self.most_gain)

    @cached_property
    def most_gain(self) -> FloatArray:
        """The most that each customer adds to the load of a route: its largest demand."""
        size = len(self.worst_case_demand([1]))
        return np.array([self.worst_case_demand([k + 1])[k] for k in range(size)])

    @cached_property
    def least_gain(self) -> FloatArray:
        """A lower limit on what each customer adds to the worst-case load of any route."""
        return np.zeros(self.num_customers)

    @property
    def monotone(self) -> bool:
        """Whether it is certain that no added customer lowers a worst-case load."""
        return bool((self.least_gain >= 0).all())

    @property
    def has_kernel(self) -> bool:
        """Whether `loads` is exact. If not, the solvers generate scenarios until a plan holds."""
        return type(self).loads is not UncertaintySet.loads

    def loads(self, slots: int) -> Loads:
        """The set in the form that `rhvrp.uncertainty.kernel` works on.

        By default that is a few of its vectors, which may understate a load but never overstate it.
        """
        routes = _random_routes(self.num_customers, _SAMPLED_SCENARIOS)
        return new_loads(DISCRETE, slots, np.array([*map(self.worst_case_demand, routes)]).T)

    def linear_pieces(self, limit: float) -> tuple[FloatArray, FloatArray] | None:
        """For the bounds: rows of demands, and an offset for each, if the load has this form.

        On a route that fits the limit, the least of the rows' sums plus their offsets is at most
        the load. The first offset is zero.
        """
        return None

    def cone(self) -> FloatArray | None:
        """For the bounds: an ellipsoid inside the set, if the load has this form.

        Its rows are the nominal demands, their own variances, and a few loadings.
        """
        return None

    def digest(self) -> str:
        """A hash of the set's parameters. For a family of your own, of its loads too."""
        if self.FAMILY is not None:
            return digest(self.FAMILY.capitalize(), *(getattr(self, name) for name in self.STORED))
        loads = [*self.most_gain, *map(self.worst_case_load, _random_routes(self.num_customers))]
        # Nine digits are the same on every processor.
        probes = [f"{load:.9g}" for load in loads]
        return digest(type(self).__name__, probes, *spelled_out(_plain_attributes(self)))

    @classmethod
    def restored(cls, values: dict[str, Any]) -> Self:
        """The set whose `STORED` attributes, as far as they are not None, have these values."""
        return cls(**values)

    def require_size(self, num_customers: int) -> None:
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
        if self._overrules_its_family:
            raise InputError(
                f"{type(self).__name__} changes the worst case of the {self.FAMILY} set, which the "
                "solvers would not notice. Derive it from UncertaintySet itself."
            )

    @cached_property
    def _overrules_its_family(self) -> bool:
        """Whether it is a subclass of one of our sets that gives other answers."""
        kind = type(self)
        if not _is_built_in(kind) or kind.worst_case_demand is UncertaintySet.worst_case_demand:
            return False
        return not all(
            np.allclose(
                self.worst_case_demand(route), self._worst_case_demand(self._indices(route))
            )
            for route in _random_routes(self.num_customers, _SAMPLED_SCENARIOS)
        )

    def _worst_case_demand(self, members: IntArray) -> FloatArray:
        """As `worst_case_demand`, for distinct indices from 0. Uses no compiled code."""
        return self.worst_case_demand(members + 1)

    def _indices(self, customers: Iterable[int]) -> IntArray:
        numbers = np.unique(np.fromiter(customers, np.int64))
        for customer in numbers[(numbers < 1) | (numbers > self.num_customers)]:
            raise InputError(f"customer {customer} is not among 1 to {self.num_customers}.")
        return numbers - 1


def _is_built_in(kind: type[UncertaintySet]) -> bool:
    return kind._worst_case_demand is not UncertaintySet._worst_case_demand


def _checked(own: Callable[[Any, IntArray], ArrayLike]) -> Any:
    """A user's worst case, which gets clean input and whose answer is tested."""

    @wraps(own)
    def worst_case_demand(self: UncertaintySet, customers: Iterable[int]) -> FloatArray:
        size = vars(self).get("num_customers")  # Unknown until the first answers have given it.
        numbers = self._indices(customers) + 1 if size else np.unique([*customers])
        answer = own(self, numbers if len(numbers) else np.array([1]))  # Any suits an empty route.
        try:
            demand = float_array("demand", answer, (size,)).copy()
        except InputError as error:
            raise InputError(
                f"{type(self).__name__}.worst_case_demand must return a demand for each of all "
                f"the customers, and none below 0: {error}"
            ) from None
        largest = vars(self).get("most_gain", demand)
        for index in np.flatnonzero(demand > largest * (1 + SOLVER_ROUNDING)):
            raise InputError(
                f"{type(self).__name__}.worst_case_demand gives customer {index + 1} a demand of "
                f"{demand[index]:.10g} for one route, but only {largest[index]:.10g} when asked "
                "for that customer's own worst case. All its answers must come from one set."
            )
        return demand

    vars(worst_case_demand)["checked"] = True
    return worst_case_demand


def _random_routes(num_customers: int, count: int = _PROBES) -> Iterator[list[int]]:
    """Of all sizes, mostly small. `random()` gives the same numbers in every Python."""
    draw = random.Random(0).random
    for _ in range(count):
        size = 1 + num_customers ** draw()
        chosen = [k + 1 for k in range(num_customers) if draw() * num_customers < size]
        yield chosen or [1]


def _plain_attributes(demands: UncertaintySet) -> dict[str, object]:
    """Its numbers and arrays of numbers. Lists and dictionaries may be caches that fill up."""
    return {
        name: value
        for name, value in vars(demands).items()
        if not name.startswith("_") and not hasattr(UncertaintySet, name)
        if isinstance(value, int | float | np.generic | np.ndarray)
        if np.asarray(value).dtype.kind in "biuf"
    }
