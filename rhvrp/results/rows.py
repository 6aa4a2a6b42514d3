"""Turning a result into a row, and reading a plan back from one.

A row is a plain dictionary with the columns of `schema.SCHEMA`. This module does not import
`schema`, so that `rhvrp solve` can print a row without waiting for pyarrow to load.
"""

import json
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from rhvrp.model import CheckReport, CostParts, Instance, Plan, Result, Route, RouteReport, check
from rhvrp.model.result import SeriesPoint
from rhvrp.results.cell import Cell
from rhvrp.results.provenance import provenance

Row = dict[str, Any]

SCHEMA_VERSION = 3
"""The version of the stored format that is written. `schema` says when to raise it."""

ROUTE_COLUMNS = ("vehicle_type", "customers", "cost", "nominal_load", "worst_case_load", "capacity")
"""The fields of a `RouteReport` that a row stores. The others follow from the instance."""

COST_COLUMNS = tuple(f"{part}_cost" for part in CostParts._fields)
"""The columns that add up to a row's `cost`, in the order of `CostParts`."""


def result_row(cell: Cell, result: Result) -> Row:
    """Return the row of a run that has just ended in this process."""
    return {
        **cell.columns(),
        "status": result.status,
        "cost": result.cost,
        "lower_bound": result.lower_bound,
        "reason": result.reason and _valid_text(result.reason),
        "distance_rule": result.distance_rule or None,
        "routes": [_route_columns(route) for route in result.routes],
        "curve": [point._asdict() for point in result.curve],
        "seconds": result.seconds,
        "iterations": int(result.iterations),
        "counters": json.dumps(dict(result.counters)),
        "interrupted": result.interrupted,
        "attempts": 1,
        "started_at": datetime.now(UTC) - timedelta(seconds=result.seconds),
        "schema_version": SCHEMA_VERSION,
        **provenance(),
        "cpu_seconds": result.cpu_seconds,
        "series": [_series_columns(name, points) for name, points in result.series.items()],
        "log": None,  # Only a sweep's worker keeps one.
        "outsourced": list(result.outsourced),
        **cost_columns(result.cost_parts),
    }


def cost_columns(parts: CostParts | None) -> Row:
    """Return the parts of a cost as a row's columns, which are null if there is no plan."""
    return dict(zip(COST_COLUMNS, parts, strict=True)) if parts else dict.fromkeys(COST_COLUMNS)


def error_row(cell: Cell, cause: str, seconds: float = 0.0) -> Row:
    """Return the row of a run that failed after so many seconds, without a plan."""
    failure = Result(
        method=cell.method, status="error", distance_rule="", reason=cause, seconds=seconds
    )
    return result_row(cell, failure)


def to_json(row: Row) -> str:
    """Return the row as one JSON object, with its start time in ISO 8601."""
    return json.dumps(row, default=datetime.isoformat)


def plan_of(row: Row) -> Plan:
    """Return the plan in a row's columns `routes` and `outsourced`."""
    routes = (Route(route["vehicle_type"], route["customers"]) for route in row["routes"])
    return Plan(routes, row.get("outsourced") or ())  # Rows of earlier releases lack it.


def routes_of(stored: Iterable[Row] | None) -> list[RouteReport]:
    """Return the value of a row's column `routes` as reports, with the stored costs and loads."""
    routes: list[Row] = [each | {"customers": tuple(each["customers"])} for each in stored or ()]
    return [RouteReport(**route) for route in routes]


def numeric_counters(stored: str | None) -> dict[str, float]:
    """Return the finite numbers in the value of a row's column `counters`, by name."""
    try:
        counters = json.loads(stored or "{}").items()
    except (ValueError, AttributeError):  # Verification does not look at this column.
        return {}
    return {
        _valid_text(name): count
        for name, count in counters
        if isinstance(count, int | float) and abs(count) <= sys.float_info.max
    }


def report_of(instance: Instance, row: Row) -> CheckReport:
    """Return a verified row's plan, with all that a row does not store computed again."""
    report = check(instance, plan_of(row))
    routes = tuple(
        replace(stored, loads=checked.loads, schedule=checked.schedule)
        for stored, checked in zip(routes_of(row["routes"]), report.routes, strict=True)
    )
    return replace(report, cost=row["cost"], routes=routes, violations=())


def longest_allowed_run(time_limit: Any) -> Any:
    """Return the seconds after which a run has ignored its time limit, for one limit or an array.

    The margin is 10% and one second, which is more than it takes to check the last plan.
    """
    return 1.1 * time_limit + 1


def _valid_text(text: str) -> str:
    """Return the text as the valid UTF-8 that Parquet needs, which a file's name need not be."""
    return text.encode(errors="backslashreplace").decode()


def _series_columns(name: str, points: Sequence[SeriesPoint]) -> Row:
    seconds, values = zip(*points, strict=True)
    return {"name": name, "seconds": list(seconds), "values": list(values)}


def _route_columns(route: RouteReport) -> Row:
    columns = {name: getattr(route, name) for name in ROUTE_COLUMNS}
    return columns | {"customers": list(route.customers)}
