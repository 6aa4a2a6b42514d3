"""Uncertainty sets: each module holds one set's definition and its load kernel."""

from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.box import Box, Nominal
from rhvrp.uncertainty.budget import Budget
from rhvrp.uncertainty.cardinality import Cardinality
from rhvrp.uncertainty.discrete import Discrete
from rhvrp.uncertainty.ellipsoid import Ellipsoid
from rhvrp.uncertainty.factor import Factor
from rhvrp.uncertainty.paper import paper_set

__all__ = [
    "Box",
    "Budget",
    "Cardinality",
    "Discrete",
    "Ellipsoid",
    "Factor",
    "Nominal",
    "UncertaintySet",
    "paper_set",
]
