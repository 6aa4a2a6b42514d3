"""What the checker needs of an uncertainty set. The sets themselves build on this package."""

from collections.abc import Iterable
from typing import Protocol

from rhvrp.model.arrays import FloatArray


class Demands(Protocol):
    """`rhvrp.UncertaintySet` explains each member."""

    @property
    def least_gain(self) -> FloatArray: ...

    @property
    def most_gain(self) -> FloatArray: ...

    @property
    def monotone(self) -> bool: ...

    def worst_case_load(self, customers: Iterable[int]) -> float: ...

    def require_size(self, num_customers: int) -> None: ...
