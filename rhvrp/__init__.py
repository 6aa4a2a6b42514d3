"""Robust routing of mixed fleets under uncertain demand."""

from typing import TYPE_CHECKING

from rhvrp.lazy import lazy_getattr

if TYPE_CHECKING:
    from rhvrp.errors import InputError
    from rhvrp.formats import read
    from rhvrp.methods import Task, bound, method, solve
    from rhvrp.model import CheckReport, Instance, Plan, Result, Route, VehicleType, check
    from rhvrp.uncertainty import (
        Box,
        Budget,
        Cardinality,
        Discrete,
        Ellipsoid,
        Factor,
        Nominal,
        Polytope,
        UncertaintySet,
        paper_set,
    )

__all__ = [
    "Box",
    "Budget",
    "Cardinality",
    "CheckReport",
    "Discrete",
    "Ellipsoid",
    "Factor",
    "InputError",
    "Instance",
    "Nominal",
    "Plan",
    "Polytope",
    "Result",
    "Route",
    "Task",
    "UncertaintySet",
    "VehicleType",
    "bound",
    "check",
    "method",
    "paper_set",
    "read",
    "solve",
]

# Lightest first. Names load on first use, so that `rhvrp --help` does not wait for numba.
_HOMES = ("errors", "model", "uncertainty", "formats", "methods")
__getattr__ = lazy_getattr(__name__, __all__, _HOMES)


def __dir__() -> list[str]:
    return __all__
