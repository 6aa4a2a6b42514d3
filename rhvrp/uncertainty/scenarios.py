"""Scenario generation: how the solvers serve a set that has no kernel.

The worst case of a route is a vector of the set. Those that were found so far form a discrete set
inside it, which has a kernel. A route that it wrongly lets through gives the next scenario.
"""

import math
from collections.abc import Iterable

import numpy as np

from rhvrp.errors import InputError
from rhvrp.model import fits
from rhvrp.model.arrays import FloatArray
from rhvrp.uncertainty.base import SOLVER_ROUNDING, UncertaintySet

_MOST_KEPT = 256  # A kernel's time grows with their number, so the oldest ones go.
_MOST_REMEMBERED = 200_000  # routes, which take some 100 MB


class Scenarios:
    """Tests routes against the true set, and keeps the worst cases that overloaded them."""

    def __init__(self, uncertainty: UncertaintySet) -> None:
        self._uncertainty = uncertainty
        self._vectors = np.zeros((_MOST_KEPT, uncertainty.num_customers))
        self._loads: dict[tuple[int, ...], float] = {}
        self.generated = 0

    @property
    def vectors(self) -> FloatArray:
        """A row per scenario."""
        return self._vectors[: self.generated]

    def add(self, customers: Iterable[int]) -> None:
        """Keep the worst case of these customers."""
        self._vectors[self.generated % _MOST_KEPT] = self._uncertainty.worst_case_demand(customers)
        self.generated += 1

    def carries(self, capacity: float, customers: Iterable[int]) -> bool:
        """Whether the route fits for every demand in the set. If not, a scenario now shows it."""
        route = tuple(sorted(customers))
        members = np.array(route) - 1
        if math.fsum(self._uncertainty.most_gain[members]) * (1 + SOLVER_ROUNDING) <= capacity:
            return True
        known = self._vectors[: self.generated, members].sum(axis=1).max(initial=0.0)
        if not fits(known, capacity * (1 + SOLVER_ROUNDING)):
            return False
        if fits(self._load(route, known), capacity):
            return True
        self.add(route)
        return False

    def _load(self, route: tuple[int, ...], known: float) -> float:
        if route not in self._loads:
            if len(self._loads) >= _MOST_REMEMBERED:
                self._loads.clear()
            self._loads[route] = self._uncertainty.worst_case_load(route)
        if (load := self._loads[route]) < known * (1 - SOLVER_ROUNDING):
            raise InputError(
                f"{type(self._uncertainty).__name__}.worst_case_demand gives the customers "
                f"{list(route)} a total of {load:.10g}, which is not their worst case: they have "
                f"{known:.10g} in its answer for another route."
            )
        return load
