"""The files that `rhvrp data example` writes, to try the commands on.

They describe one generated company twice: under rhvrp's own headings, and as the company's system
would export it, with other headings, kilograms, and a row per delivery.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from string import ascii_uppercase

import numpy as np

from rhvrp.formats.plans import write_plan
from rhvrp.formats.tables.sheets import CellValue, write_table
from rhvrp.formats.user_files import error_at
from rhvrp.model import Instance, Plan, Route, VehicleType
from rhvrp.model.arrays import FloatArray
from rhvrp.synthetic import generate, generate_history, quadrants

FILES = (
    *("customers.csv", "fleet.csv", "roads.csv", "history.csv", "later.csv", "present.csv"),
    *("windows.csv", "shifts.csv", "accounts.csv", "deliveries.csv", "vehicles.csv", "tours.csv"),
)

_NUM_CUSTOMERS = 40
_NUM_DAYS = 250
_KILOGRAMS_PER_UNIT = 10
_REGIONS = ("south-west", "south-east", "north-west", "north-east")
_WINDOWS = (("08:00", "12:00"), ("10:00", "14:00"), ("12:00", "16:00"), ("", ""))

# The same two vehicle types, for the instance and for the tables. The export counts its vans.
_FLEET = (VehicleType(90, None, 60, 1.0, name="van"), VehicleType(180, 3, 110, 1.4, name="truck"))
_SHIFTS = (
    (
        "name",
        "capacity",
        "count",
        "fixed_cost",
        "cost_per_distance",
        "speed (km/h)",
        "max_duration",
    ),
    ("van", 90, "", 60, 1.0, 60, "6 h"),
    ("truck", 180, 3, 110, 1.4, 50, "8 h"),
)
_EXPORTED_FLEET = (
    ("VEHICLE_TYPE", "PAYLOAD_KG", "AVAILABLE", "FIXED_COST", "COST_PER_KM"),
    ("van", 900, 12, 60, 1.0),
    ("truck", 1800, 3, 110, 1.4),
)

_Rows = list[Sequence[CellValue]]


def write_example(folder: Path) -> None:
    """Write the `FILES` into the folder. Raise an error if one exists: it may be the user's own."""
    if existing := [folder / name for name in FILES if (folder / name).exists()]:
        raise error_at(existing[0], "the file exists. Choose another folder.")
    generated = generate(_NUM_CUSTOMERS, 7, num_types=2, site_dependent=True, asymmetric=True)
    points, matrix = generated.coordinates, generated.matrix
    assert points is not None
    assert matrix is not None
    ids = ["depot", *(f"{number:03}" for number in range(1, _NUM_CUSTOMERS + 1))]
    instance = Instance(
        generated.demand,
        _FLEET,
        coordinates=points,
        matrix=matrix,
        allowed=generated.allowed,
        ids=ids,
    )
    plan = _sweep_plan(instance, points)
    roads = ([origin, *row] for origin, row in zip(ids, matrix.tolist(), strict=True))
    tables = _customer_tables(instance, points.tolist()) | _history_tables(instance, ids[1:])
    tables |= {
        "roads.csv": [["id", *ids], *roads],
        "fleet.csv": [row[:-2] for row in _SHIFTS],
        "shifts.csv": list(_SHIFTS),
        "vehicles.csv": list(_EXPORTED_FLEET),
        "tours.csv": [("TOUR", "VEHICLE_TYPE", "ACCT")],
    }
    for name, route in zip(ascii_uppercase, plan.routes, strict=False):
        tables["tours.csv"] += [(name, "van", ids[customer]) for customer in route.customers]
    for name, rows in tables.items():
        write_table(folder / name, rows)
    write_plan(folder / "present.csv", instance, plan)


def _sweep_plan(instance: Instance, points: FloatArray) -> Plan:
    """Return a plan as made by hand: go round the depot, and fill one van after another."""
    east, north = (points[1:] - points[0]).T
    routes: list[list[int]] = [[]]
    for index in np.argsort(np.arctan2(north, east)).tolist():
        if instance.demand[[*routes[-1], index]].sum() > _FLEET[0].capacity:
            routes.append([])
        routes[-1].append(index)
    return Plan(Route(1, (index + 1 for index in route)) for route in routes)


def _customer_tables(instance: Instance, points: list[list[float]]) -> dict[str, _Rows]:
    windows: _Rows = [
        ("id", "x", "y", "demand", "allowed", "region", "earliest", "latest", "service (min)"),
        ("depot", *points[0], "", "", "", "06:00", "18:00", ""),
    ]
    accounts: _Rows = [("ACCT", "GEO_X", "GEO_Y", "NET_KG"), ("DC1", *points[0], "")]
    for k, quadrant in enumerate(quadrants(instance)):
        label, (x, y) = instance.customer_label(k + 1), points[k + 1]
        demand = int(instance.demand[k])
        allowed, window = "" if instance.allowed[k].all() else "van", _WINDOWS[k % len(_WINDOWS)]
        windows.append((label, x, y, demand, allowed, _REGIONS[quadrant], *window, 15))
        accounts.append((label, x, y, _KILOGRAMS_PER_UNIT * demand))
    without_times: _Rows = [row[:-3] for row in windows]
    labels = [("name", "address"), ("Warehouse", "1 Depot Road")]
    labels += [(f"Shop {k}", f"{k} Market Street") for k in range(1, _NUM_CUSTOMERS + 1)]
    windows = [(*row, *texts) for row, texts in zip(windows, labels, strict=True)]
    return {"customers.csv": without_times, "windows.csv": windows, "accounts.csv": accounts}


def _history_tables(instance: Instance, ids: list[str]) -> dict[str, _Rows]:
    """Return a year of working days, both as a wide table and exported, and the year after it."""
    demand = generate_history(instance, 2 * _NUM_DAYS, "regional", seed=1).tolist()
    monday = date(2024, 1, 1)
    days = [monday + timedelta(weeks=k // 5, days=k % 5) for k in range(2 * _NUM_DAYS)]
    rows = [[str(day), *amounts] for day, amounts in zip(days, demand, strict=True)]
    deliveries: _Rows = [("DELIVERY_DATE", "ACCT", "NET_KG")]
    for day, amounts in zip(days[:_NUM_DAYS], demand, strict=False):
        for label, amount in zip(ids, amounts, strict=True):
            deliveries.append((f"{day:%d/%m/%Y}", label, round(_KILOGRAMS_PER_UNIT * amount)))
    return {
        "history.csv": [["date", *ids], *rows[:_NUM_DAYS]],
        "later.csv": [["date", *ids], *rows[_NUM_DAYS:]],
        "deliveries.csv": deliveries,
    }
