"""Plans as a table with a row for each stop."""

import math
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np

from rhvrp.errors import InputError
from rhvrp.formats.plans.plan_file import PlanFile, Vehicles
from rhvrp.formats.plans.schedules import SCHEDULE_COLUMNS, schedule_cells
from rhvrp.formats.tables import accounting, values
from rhvrp.formats.tables.cells import CellValue, Sheet, each
from rhvrp.formats.tables.columns import COLUMNS
from rhvrp.formats.tables.header import WEAK, rank
from rhvrp.formats.tables.ids import IdIndex, customer_labels, depot_labels, unified, vehicle_labels
from rhvrp.formats.tables.measures import Clock, Field
from rhvrp.formats.tables.questions import Reading, UnsureError
from rhvrp.formats.tables.rows import select, skip_totals
from rhvrp.formats.tables.table import Table
from rhvrp.formats.text import error_at, located, quoted
from rhvrp.model import CheckReport, Instance, Route
from rhvrp.model.clock import time_since_start

_WRITTEN_FIRST = ["route", "vehicle", "depot", "stop", "id", "demand"]
_DEPARTURE = "route_departure"


def stop_rows(instance: Instance, report: CheckReport) -> list[list[CellValue]]:
    """Return the header, and a row for each stop with its loads, place, times and labels."""
    axes = ["lon", "lat"] if instance.distance_rule == "great_circle" else ["x", "y"]
    # Beside a matrix, nothing tells whether the coordinates are degrees.
    points = instance.coordinates if instance.matrix is None else None
    loads, labels = instance.loads or {}, instance.labels
    own = _own_headings(instance)
    header = [*_WRITTEN_FIRST, *own[: len(loads)], *axes * (points is not None)]
    header += [*SCHEDULE_COLUMNS * instance.timed, *own[len(loads) :]]
    rows, depots = [list[CellValue](header)], depot_labels(instance).labels
    for position, route in enumerate(report.routes, 1):
        vehicle = instance.vehicle_label(route.vehicle_type)
        depot = depots[instance.fleet[route.vehicle_type - 1].depot]
        for stop, customer in enumerate(route.customers, 1):
            node = instance.node(customer)
            amounts = [float(load[customer - 1]) for load in (instance.demand, *loads.values())]
            point = [] if points is None else points[node].tolist()
            times = schedule_cells(instance, route.schedule, stop - 1) if route.schedule else []
            names: list[CellValue] = [vehicle, depot, stop, instance.customer_label(customer)]
            figures = map(_short, [*amounts, *point, *times])
            rows.append([position, *names, *figures, *(texts[node] for texts in labels.values())])
    return rows


def is_table_of_stops(sheet: Sheet) -> bool:
    """Return whether the sheet is a plan and no more. A history may have routes and ids too."""
    headings = [cell for _, cells in sheet.top[:1] for cell in cells if cell]
    found = {name for name in _WRITTEN_FIRST[:5] for text in headings if _is_column(text, name)}
    is_plain = len(found) == len(headings) and found >= {"route", "id"}
    return is_plain or headings[: len(_WRITTEN_FIRST)] == _WRITTEN_FIRST


def read_stops(reading: Reading, path: Path, instance: Instance, *, departures: bool) -> PlanFile:
    """Read a table of stops. Without a column of routes, each vehicle drives one."""
    customers, depots = customer_labels(instance), depot_labels(instance)
    table = _open(reading, path, instance, IdIndex("id", [*depots.labels, *customers.labels]))
    ids, vehicles = table.texts("id", needed=True), Vehicles(instance)
    vehicle_names, depot_names = table.texts("vehicle"), table.texts("depot")
    routes, rows_by_route = [], _rows_by_route(table)
    leaves = _departures(table, instance, rows_by_route) if departures else {}
    for name, rows in rows_by_route.items():
        ends = [k for k in {rows[0], rows[-1]} if depots.find(ids[k]) is not None]
        ends = [k for k in ends if customers.find(ids[k]) is None]
        vehicle = _shared(table, "vehicle", {k: vehicle_names[k] for k in rows})
        end = ids[rows[-1]] if rows[-1] in ends else ""
        homes = {k: depot_names[k] for k in rows if k not in ends}
        start = {rows[0]: ids[rows[0]]} if rows[0] in ends else {}
        depot = _shared(table, "depot", start | homes)
        with located(table.at(rows[0])):
            _require_known(vehicle, instance)
            kind = vehicles.find(vehicle, depot, end if rows[1:] else "")
        visits = []
        for k in (k for k in rows if k not in ends):
            with located(table.at(k)):
                visits.append(customers.index(ids[k]) + 1)
        # A customer's orders may each have a row, one after the other.
        visits = [customer for customer, _ in groupby(visits)] if table.has("order_no") else visits
        routes.append((name, Route(kind, visits, departure=leaves.get(name))))
    return PlanFile.of(routes)


def _open(reading: Reading, path: Path, instance: Instance, places: IdIndex) -> Table:
    """Open the table. The columns that `stop_rows` takes from the instance are not read back."""
    table = Table(reading, path, "plan", places)
    written = {"x", "y", "lon", "lat", *SCHEDULE_COLUMNS, *_own_headings(instance)}
    if not table.has("stop"):  # The times of arrival may then be what gives the order.
        written.discard("arrival")
    table.unused |= {
        k for k, text in enumerate(table.headings) if {text, text.removeprefix("'")} & written
    }
    accounting.require_stated(table)
    if "vehicle" in table.columns and not accounting.may_have(table, "route"):
        table.columns.setdefault("route", table.columns["vehicle"])
    accounting.require(table, "id", "route")
    table.fill_down("route")
    select(table)
    skip_totals(table, ["id"])
    if table.has("order_no") and not (table.has("stop") or table.is_stated("order_no")):
        index = table.columns["order_no"]
        if all(values.number(text) <= len(table.rows) for text in table.distinct(index)):
            raise UnsureError(accounting.about_column(table, index, "stop"))
    accounting.account_for_columns(table)
    return table


def _departures(
    table: Table, instance: Instance, rows_by_route: dict[str, list[int]]
) -> dict[str, float]:
    """Return the departure of each route that states one. It may stand in just one of its rows."""
    if not table.has(_DEPARTURE):
        return {}
    times = _times(table, instance)
    stated = {name: [k for k in rows if times[k] >= 0] for name, rows in rows_by_route.items()}
    ids, customers = table.texts("id"), customer_labels(instance)
    longer = [rows for rows in stated.values() if len({ids[k] for k in rows}) > 1]
    is_vague = (
        rank(table.heading(table.columns[_DEPARTURE]), table.declared[_DEPARTURE]) or 0
    ) >= WEAK
    if is_vague and longer and all(times[rows[0]] < times[rows[-1]] for rows in longer):
        # Each stop has its own time, so only a first row for the depot speaks of the route.
        stated = {
            name: [k for k in rows[:1] if times[k] >= 0 and customers.find(ids[k]) is None]
            for name, rows in rows_by_route.items()
        }
    changes = [(rows[0], k) for rows in stated.values() for k in rows if times[k] != times[rows[0]]]
    if changes:
        first, other = changes[0]
        raise error_at(
            table.at(other),
            f"the route leaves at {instance.time_label(times[other])}, but at "
            f"{instance.time_label(times[first])} in row {table.rows[first]}. "
            "Give it one departure, or empty its cells to have one planned.",
        )
    return {name: times[rows[0]] for name, rows in stated.items() if rows}


def _times(table: Table, instance: Instance) -> list[float]:
    """Return each row's departure, or NaN. Beside clock times, a plain number is unclear."""
    cells = table.texts(_DEPARTURE)
    cells = np.where(np.isin(cells, [*values.EMPTY, time_since_start(0)]), "", cells)
    times = each(values.minutes, cells).astype(float)
    if not instance.clock:
        # A written schedule has decimal points, and a sheet with decimal commas has semicolons.
        point, comma = (each(lambda t: values.number_readings(t)[k], cells, float) for k in (0, 1))  # noqa: B023
        for plain in (comma, point) if table.header.sheet.delimiter == ";" else (point, comma):
            times = np.where(np.isnan(times), plain, times)
    if (unclear := ~(times >= 0) & (cells != "")).any():
        unused = table.entry("columns", "unused", table.headings[table.columns[_DEPARTURE]])
        remedy = (
            f"Write it like {'08:30' if instance.clock else '85.5'}, or pass {unused.option()}."
        )
        table.refuse_cells(unclear, "the departure", cells, f"is not a time. {remedy}")
    return times.tolist()  # type: ignore[no-any-return]


def _require_known(vehicle: str, instance: Instance) -> None:
    """Refuse an unknown vehicle. A fleet with both types and plates is named by its types."""
    try:
        if vehicle:
            vehicle_labels(instance).index(vehicle)
    except InputError as error:
        remedy = "If the fleet has it in another column, pass --column name=HEADING."
        raise InputError(f"{error} {remedy}") from None


def _is_column(heading: str, name: str) -> bool:
    return rank(heading, COLUMNS["plan"][name]) is not None


def _own_headings(instance: Instance) -> list[str]:
    """Return the headings of the instance's further loads, and then of its labels."""
    loads = [_free_heading("load", name) for name in instance.loads or ()]
    return [*loads, *(_free_heading("label", heading) for heading in instance.labels)]


def _free_heading(prefix: str, heading: str) -> str:
    """Return the heading, with a prefix if a reader would take it for a column of the plan."""
    is_taken = heading.casefold() in ("id", "demand") or any(
        _is_column(heading, name)
        for name in COLUMNS["plan"]
        if name not in ("id", "demand", "order_no")
    )
    return f"{prefix} {heading}" if is_taken else heading


def _short(value: CellValue) -> CellValue:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _rows_by_route(table: Table) -> dict[str, list[int]]:
    """Return the rows of each route, by their stop numbers, or else in the order of the file."""
    names, stops = (
        unified(table.texts("route", needed=True)),
        Clock(has_units=False).minutes(Field.of(table, "stop")).tolist(),
    )
    if all(map(math.isnan, stops)):
        stops = list(range(len(names)))
    rows = defaultdict(list)
    for k, name in enumerate(names):
        if math.isnan(stops[k]):
            raise error_at(table.at(k), "stop is empty.")
        rows[name].append(k)
    _require_distinct_stops(table, list(zip(names, stops, strict=True)))
    return {name: sorted(members, key=stops.__getitem__) for name, members in rows.items()}


def _require_distinct_stops(table: Table, stops: list[tuple[str, float]]) -> None:
    """Refuse two rows for one stop, unless they are the orders of one customer."""
    ids, may_share = table.texts("id"), table.has("order_no")
    first = dict(zip(stops[::-1], reversed(range(len(stops))), strict=True))
    keys = [k if may_share and ids[k] == ids[first[s]] else first[s] for k, s in enumerate(stops)]
    table.require_distinct("stop", keys, [f"{stop:g} of route {name}" for name, stop in stops])


def _shared(table: Table, what: str, texts: dict[int, str]) -> str:
    """Return the value that a route's rows agree on. It may stand in just one of them."""
    first = next(filter(None, texts.values()), "")
    for k, text in texts.items():
        if text and unified([first, text])[1] != first:
            cause = f"{what} is {quoted(text)}, but {quoted(first)} earlier on the same route."
            raise error_at(table.at(k), cause)
    return first
