"""The paper's sets as a user would write them, to measure what going without a kernel costs.

These are rules. The presets `without_kernel` and `polytope` run them beside the sets themselves.
"""

from collections.abc import Iterable

import numpy as np

from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray
from rhvrp.uncertainty import Polytope, UncertaintySet, paper


class Opaque(UncertaintySet):
    """Another set, of which the solvers see only the worst cases."""

    def __init__(self, hidden: UncertaintySet) -> None:
        self.hidden = hidden

    def worst_case_demand(self, customers: Iterable[int]) -> FloatArray:
        return self.hidden.worst_case_demand(customers)


def budget_polytope(instance: Instance, alpha: float, beta: float = 0.5) -> Polytope:
    budget = paper.budget(instance, alpha, beta)
    quadrants = budget.group_of == np.arange(len(budget.groups))[:, None]
    return Polytope(quadrants, budget.limits, budget.lower, budget.upper)


def opaque_factor(instance: Instance, alpha: float, beta: float = 0.5) -> Opaque:
    return Opaque(paper.factor(instance, alpha, beta))


def opaque_ellipsoid(instance: Instance, alpha: float, beta: float = 0.5) -> Opaque:
    return Opaque(paper.ellipsoid(instance, alpha, beta))


def opaque_cardinality(instance: Instance, alpha: float, beta: float = 0.2) -> Opaque:
    return Opaque(paper.cardinality(instance, alpha, beta))
