"""Robust routing of mixed fleets under uncertain demand.

`read` an `Instance`, describe its uncertain demand with `paper_set` or any `UncertaintySet`, and
`solve` for a plan that is feasible for every demand in that set. `bound` proves how cheap a plan
can be, and `check` tests any plan. Each name is imported on first use.
"""

from typing import TYPE_CHECKING

from rhvrp.lazy import lazy_getattr

if TYPE_CHECKING:
    from rhvrp.errors import InputError
    from rhvrp.formats import read
    from rhvrp.methods import Task, bound, method, solve
    from rhvrp.model import CheckReport, Instance, Plan, Result, Route, VehicleType, check
    from rhvrp.search.library.local_search import LocalSearch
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
    from rhvrp.uncertainty.route_load import RouteLoad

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
    "LocalSearch",
    "Nominal",
    "Plan",
    "Polytope",
    "Result",
    "Route",
    "RouteLoad",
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

if not TYPE_CHECKING:  # A type checker that saw `__getattr__` would accept any misspelt name.
    _MODULES = [
        "errors",
        "model",
        "uncertainty",
        "formats",
        "methods",
        "uncertainty.route_load",
        "search.library.local_search",
    ]
    __getattr__ = lazy_getattr(__name__, __all__, _MODULES)


def __dir__() -> list[str]:
    return __all__
