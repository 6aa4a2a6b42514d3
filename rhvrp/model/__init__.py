"""The problem, its plans, and the plain checker of a plan. Nothing here is compiled.

| Module | Holds |
|---|---|
| `instance`, `fleet`, `distance` | the problem: customers, vehicle types and distance rules |
| `plan`, `schedule` | routes, and when they leave and arrive |
| `checker` | the cost of a plan and the rules that it breaks |
| `infeasibility` | proofs that no plan exists, which need no search |
| `result`, `monitor` | the outcome of a run, and its clock |
| `history` | the orders of past days |
| `identity` | the hashes that are stored with results |
| `knapsack` | linear relaxations of a capacity, for the sets and the bounds |
| `arrays`, `clock` | checks of the numbers that users give, and times as text |
"""

from rhvrp.model.checker import CheckReport, CostParts, RouteReport, check
from rhvrp.model.fleet import LOAD_TOLERANCE, VehicleType, fits
from rhvrp.model.instance import FEATURES, MAX_CUSTOMERS, Instance
from rhvrp.model.plan import Plan, Route
from rhvrp.model.result import CurvePoint, Result, Status
from rhvrp.model.schedule import Schedule, Visit, schedule_of

__all__ = [
    "FEATURES",
    "LOAD_TOLERANCE",
    "MAX_CUSTOMERS",
    "CheckReport",
    "CostParts",
    "CurvePoint",
    "Instance",
    "Plan",
    "Result",
    "Route",
    "RouteReport",
    "Schedule",
    "Status",
    "VehicleType",
    "Visit",
    "check",
    "fits",
    "schedule_of",
]
