"""Uncertainty sets: the demand vectors that a plan must hold for.

| Module | Holds |
|---|---|
| `base` | `UncertaintySet`, the interface of all sets. Read it first |
| `discrete` | the simplest sets: `Box`, `Nominal` and `Discrete` |
| `budget`, `factor`, `ellipsoid`, `cardinality` | a set and its load kernel |
| `polytope` | a set without a kernel |
| `loads`, `kernel` | the compiled form of a set, and the operations that solvers use on it |
| `route_load` | those operations for users, with their arguments checked |
| `scenarios` | what the solvers use instead if a set has no kernel |
| `paper` | the paper's benchmark sets, built around an instance's demands |
| `fitting` | `fit`, which sizes a set on a demand history |
"""

from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.budget import Budget
from rhvrp.uncertainty.cardinality import Cardinality
from rhvrp.uncertainty.discrete import Box, Discrete, Nominal
from rhvrp.uncertainty.ellipsoid import Ellipsoid
from rhvrp.uncertainty.factor import Factor
from rhvrp.uncertainty.paper import paper_set
from rhvrp.uncertainty.polytope import Polytope

FAMILIES: dict[str | None, type[UncertaintySet]] = {
    family.FAMILY: family
    for family in (Nominal, Box, Budget, Factor, Ellipsoid, Cardinality, Discrete, Polytope)
}
"""The built-in families of sets, by the names under which files and sweeps store them."""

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
