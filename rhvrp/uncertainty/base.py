"""What every uncertainty set offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from rhvrp.errors import InputError
from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.model.identity import digest
from rhvrp.uncertainty.loads import Loads


class UncertaintySet(ABC):
    """The demand vectors that a plan must hold for. Customers are numbered from 1.

    Attributes:
        least_gain: a lower limit on what each customer adds to the worst-case load of any route.
        most_gain: the upper limit, which is the customer's largest demand in the set.
    """

    least_gain: FloatArray
    most_gain: FloatArray

    def __repr__(self) -> str:
        return f"<{type(self).__name__} set of {self.num_customers} customers>"

    @property
    def num_customers(self) -> int:
        return len(self.most_gain)

    @property
    def monotone(self) -> bool:
        """Whether it is certain that no added customer lowers a worst-case load."""
        return bool((self.least_gain >= 0).all())

    def worst_case_load(self, customers: Iterable[int]) -> float:
        """The largest total demand of these customers."""
        members = self._indices(customers)
        return math.fsum(self._worst_case_demand(members)[members])

    def worst_case_demand(self, customers: Iterable[int]) -> FloatArray:
        """A vector in the set, over all customers, at which these have their largest total."""
        return self._worst_case_demand(self._indices(customers))

    def digest(self) -> str:
        """A hash of the set's parameters."""
        return digest(type(self).__name__, *self._parameters())

    def require_size(self, num_customers: int) -> None:
        if self.num_customers != num_customers:
            raise InputError(
                f"the uncertainty set has {self.num_customers} customers, "
                f"but the instance has {num_customers}. Leave the depots out of the set."
            )

    @abstractmethod
    def loads(self, slots: int) -> Loads:
        """The set in the form that `rhvrp.uncertainty.kernel` works on."""

    @abstractmethod
    def _worst_case_demand(self, members: IntArray) -> FloatArray:
        """As `worst_case_demand`, for distinct indices from 0. Uses no compiled code."""

    @abstractmethod
    def _parameters(self) -> tuple[object, ...]: ...

    def _indices(self, customers: Iterable[int]) -> IntArray:
        numbers = np.unique(np.fromiter(customers, np.int64))
        for customer in numbers[(numbers < 1) | (numbers > self.num_customers)]:
            raise InputError(f"customer {customer} is not among 1 to {self.num_customers}.")
        return numbers - 1
