"""Uncertainty sets. Read `base` first, then any family: each module holds one, with its kernel.

`loads` and `kernel` are the compiled form that the solvers share, and `scenarios` stands in for it
where a family has none. `rules` builds a set for an instance, by one of the `paper`'s or a user's.
"""

from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.box import Box, Nominal
from rhvrp.uncertainty.budget import Budget
from rhvrp.uncertainty.cardinality import Cardinality
from rhvrp.uncertainty.discrete import Discrete
from rhvrp.uncertainty.ellipsoid import Ellipsoid
from rhvrp.uncertainty.factor import Factor
from rhvrp.uncertainty.polytope import Polytope
from rhvrp.uncertainty.rules import paper_set

FAMILIES: dict[str | None, type[UncertaintySet]] = {
    kind.FAMILY: kind
    for kind in (Nominal, Box, Budget, Factor, Ellipsoid, Cardinality, Discrete, Polytope)
}
"""The families that a sweep can store, and so verify."""

__all__ = [
    "FAMILIES",
    "Box",
    "Budget",
    "Cardinality",
    "Discrete",
    "Ellipsoid",
    "Factor",
    "Nominal",
    "Polytope",
    "UncertaintySet",
    "paper_set",
]
