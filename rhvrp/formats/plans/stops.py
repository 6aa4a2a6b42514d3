"""Plans as a table with a row for each stop, in CSV or a workbook.

An outsourced customer has a row too, whose route is called `outsourced`.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from rhvrp.formats.ids import (
    IdIndex,
    customer_labels,
    depot_labels,
    unify_spellings,
    vehicle_labels,
)
from rhvrp.formats.plans.plan_file import PlanFile, find_vehicle_type, splits_cost
from rhvrp.formats.plans.schedules import SCHEDULE_COLUMNS, schedule_cells
from rhvrp.formats.tables import unknown_columns, values
from rhvrp.formats.tables.columns import (
    COLUMNS,
    WEAK_RANK,
    heading_rank,
    matches_heading,
    tables_with,
)
from rhvrp.formats.tables.header import find_header, find_heading
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.quantities import NumericColumn, TimeReader
from rhvrp.formats.tables.questions import NeedsAnswerError, ReadAttempt
from rhvrp.formats.tables.rows import apply_filters, skip_totals
from rhvrp.formats.tables.sheets import Cells, CellValue, Sheet, map_cells
from rhvrp.formats.tables.table import Table
from rhvrp.formats.user_files import add_error_location, error_at
from rhvrp.model import CheckReport, Instance, Route
from rhvrp.model.checker import CostParts, route_cost_parts
from rhvrp.model.clock import time_since_start
from rhvrp.text import quoted

_PLAN_COLUMNS = ["route", "vehicle", "depot", "stop", "id"]
_FIRST_HEADINGS = [*_PLAN_COLUMNS, "demand"]  # Every table that rhvrp writes starts with these.
_DEPARTURE = "route_departure"
_OUTSOURCED = "outsourced"
_COST_COLUMNS = [f"{part}_cost" for part in CostParts._fields]
_LONGEST_GAP = 720  # In minutes. Stops further apart suggest a route that runs over midnight.


def read_stops(
    attempt: ReadAttempt, path: Path, instance: Instance, *, departures: bool
) -> PlanFile:
    """Read a table of stops. Without a column of routes, each vehicle drives one route.

    A route's first and last row may be depots. Departures are read only if they are wanted.
    """
    customers, depots = customer_labels(instance), depot_labels(instance)
    table = _open_table(attempt, path, instance, IdIndex("id", [*depots.labels, *customers.labels]))
    ids, vehicles = table.texts("id", required=True), vehicle_labels(instance)
    is_outsourced = map_cells(str.casefold, table.texts("route")) == _OUTSOURCED
    is_outsourced &= ~map_cells(vehicles.__contains__, table.texts("vehicle"), bool)
    outsourced = _customers_in(table, ids, np.flatnonzero(is_outsourced).tolist(), customers)
    if is_outsourced.all():
        return PlanFile.from_routes([], outsourced)
    table.keep_rows(~is_outsourced)
    ids = ids[~is_outsourced]
    vehicle_names, depot_names = table.texts("vehicle"), table.texts("depot")
    rows_by_route = _rows_by_route(table)
    departure_times = _read_departures(table, instance, rows_by_route) if departures else {}
    routes = []
    for name, rows in rows_by_route.items():
        first, last = rows[0], rows[-1]
        depot_rows = {k for k in (first, last) if ids[k] in depots and ids[k] not in customers}
        visit_rows = [k for k in rows if k not in depot_rows]
        vehicle = _common_text(table, "vehicle", {k: vehicle_names[k] for k in rows})
        start = {first: ids[first]} if first in depot_rows else {}
        home = _common_text(table, "depot", start | {k: depot_names[k] for k in visit_rows})
        end = ids[last] if last in depot_rows and last != first else ""
        if vehicle and vehicle not in vehicles:
            # A fleet with both types and plates is named by its types.
            remedy = "If the fleet has it in another column, pass --column name=HEADING."
            cause = vehicles.unknown_message(vehicle)
            raise error_at(table.row_location(first), f"{cause} {remedy}")
        with add_error_location(table.row_location(first)):
            vehicle_type = find_vehicle_type(instance, vehicle, home, end)
        visits = _customers_in(table, ids, visit_rows, customers)
        routes.append((name, Route(vehicle_type, visits, departure=departure_times.get(name))))
    return PlanFile.from_routes(routes, outsourced)


def stop_rows(instance: Instance, report: CheckReport) -> list[list[CellValue]]:
    """Return the header, and a row for each customer with its loads, place, times and labels.

    A route's costs stand in its first row only, so that each column of costs can be summed.
    """
    points, loads, labels = instance.coordinates, instance.loads or {}, instance.labels
    load_headings, label_headings = _instance_headings(instance)
    header: list[CellValue] = [*_FIRST_HEADINGS, *load_headings]
    if points is not None:
        header += ["lon", "lat"] if instance.degrees else ["x", "y"]
    time_headings = SCHEDULE_COLUMNS if instance.timed else []
    cost_headings = _COST_COLUMNS if splits_cost(instance) else []

    def cells(customer: int, times: Sequence[CellValue], costs: CostParts) -> list[CellValue]:
        node = instance.node(customer)
        amounts = [float(load[customer - 1]) for load in (instance.demand, *loads.values())]
        point = [] if points is None else points[node].tolist()
        shown_costs = [float(f"{cost:.12g}") for cost in costs] if cost_headings else []
        figures = map(_int_if_whole, [*amounts, *point, *times, *shown_costs])
        texts = (each[node] for each in labels.values())
        return [instance.customer_label(customer), *figures, *texts]

    rows = [[*header, *time_headings, *cost_headings, *label_headings]]
    depots = depot_labels(instance).labels
    for position, route in enumerate(report.routes, 1):
        vehicle = instance.vehicle_label(route.vehicle_type)
        depot = depots[instance.fleet[route.vehicle_type - 1].depot]
        parts = route_cost_parts(
            instance, Route(route.vehicle_type, route.customers), route.schedule
        )
        for stop, customer in enumerate(route.customers, 1):
            times = schedule_cells(instance, route.schedule, stop - 1) if route.schedule else []
            costs = parts if stop == 1 else CostParts()
            rows.append([position, vehicle, depot, stop, *cells(customer, times, costs)])
    for customer in report.outsourced:
        assert instance.outsourcing_cost is not None
        costs = CostParts(outsourcing=instance.outsourcing_cost[customer - 1])
        rows.append([_OUTSOURCED, "", "", "", *cells(customer, [""] * len(time_headings), costs)])
    return rows


def is_table_of_stops(sheet: Sheet) -> bool:
    """Return whether the sheet is a plan and no more. A history may have routes and ids too."""
    headings = [cell for _, cells in sheet.top_rows[:1] for cell in cells if cell]
    found = {name for name in _PLAN_COLUMNS for text in headings if _is_plan_column(text, name)}
    has_only_plan_columns = len(found) == len(headings) and found >= {"route", "id"}
    return has_only_plan_columns or headings[: len(_FIRST_HEADINGS)] == _FIRST_HEADINGS


def _open_table(attempt: ReadAttempt, path: Path, instance: Instance, places: IdIndex) -> Table:
    """Open the table. The columns that `stop_rows` takes from the instance are not read back."""
    headings = find_header(attempt, path, "plan", places).headings
    if headings[: len(_FIRST_HEADINGS)] == _FIRST_HEADINGS:
        # rhvrp has written these headings, so `--column id=Stop` is meant for another table.
        entries = tuple(e for e in attempt.layout.entries if not _renames_own_heading(e))
        attempt = replace(attempt, layout=replace(attempt.layout, entries=entries))
    table = Table(attempt, path, "plan", places)
    load_headings, label_headings = _instance_headings(instance)
    written = {"x", "y", "lon", "lat", *SCHEDULE_COLUMNS, *_COST_COLUMNS}
    written.update(load_headings, label_headings)
    if not table.has("stop"):  # The times of arrival may then be what gives the order.
        written.discard("arrival")
    table.unused |= {
        k for k, text in enumerate(table.headings) if {text, text.removeprefix("'")} & written
    }
    unknown_columns.require_stated_headings(table)
    if "vehicle" in table.columns and not unknown_columns.may_have_column(table, "route"):
        table.columns.setdefault("route", table.columns["vehicle"])
    unknown_columns.require_columns(table, "id", "route")
    table.fill_down("route")
    apply_filters(table)
    skip_totals(table, ["id"])
    if table.has("order_no") and not table.has("stop") and not table.is_stated("order_no"):
        # Small numbers under `order` may be the order of the stops.
        index = table.columns["order_no"]
        if all(values.parse_number(text) <= table.num_rows for text in table.distinct_texts(index)):
            raise NeedsAnswerError(unknown_columns.column_question(table, index, "stop"))
    unknown_columns.classify_other_columns(table)
    return table


def _customers_in(table: Table, ids: Cells, rows: list[int], customers: IdIndex) -> list[int]:
    """Return the numbers of the customers in these rows, given the table's `ids`."""
    numbers = []
    for k in rows:
        with add_error_location(table.row_location(k)):
            numbers.append(customers.index(ids[k]) + 1)
    if table.has("order_no"):  # A customer's orders may each have a row, one after the other.
        return [customer for customer, _ in groupby(numbers)]
    return numbers


def _renames_own_heading(entry: Entry) -> bool:
    """Return whether an entry that may be for another table claims a plan's own heading."""
    is_general = entry.setting == "columns" and not entry.split_key()[0]
    is_plans_own = tables_with(entry.key) == ["plan"]
    return is_general and not is_plans_own and bool(find_heading(_PLAN_COLUMNS, entry.value))


def _rows_by_route(table: Table) -> dict[str, list[int]]:
    """Return the rows of each route, sorted by `stop`, or else in the order of the file."""
    names = unify_spellings(table.texts("route", required=True))
    # Times of arrival give the order as well as numbers do.
    times = TimeReader(has_units=False)
    stops = times.read(NumericColumn.of(table, "stop"))
    if np.isnan(stops).all():
        stops = np.arange(len(names), dtype=float)
    table.refuse(np.isnan(stops), "stop is empty.")
    _require_distinct_stops(table, list(zip(names, stops.tolist(), strict=True)))
    rows: dict[str, list[int]] = {name: [] for name in names}
    for k in np.argsort(stops, kind="stable").tolist():
        earlier = rows[names[k]]
        if times.has_units and earlier and stops[k] - stops[earlier[-1]] > _LONGEST_GAP:
            cause = "this stop is over 12 hours after the one before it."
            remedy = "Write a time after midnight like 24:30, or number the stops."
            raise error_at(table.row_location(k), f"{cause} {remedy}")
        earlier.append(k)
    return rows


def _require_distinct_stops(table: Table, stops: list[tuple[str, float]]) -> None:
    """Refuse two rows for one stop of a route, unless they are the orders of one customer."""
    ids, has_orders = table.texts("id"), table.has("order_no")
    first_rows: dict[tuple[str, float], int] = {}
    keys = []
    for k, stop in enumerate(stops):
        first = first_rows.setdefault(stop, k)
        is_further_order = has_orders and ids[k] == ids[first]
        keys.append(k if is_further_order else first)
    table.require_distinct("stop", keys, [f"{stop:g} of route {name}" for name, stop in stops])


def _common_text(table: Table, what: str, texts_by_row: dict[int, str]) -> str:
    """Return the text that a route's rows agree on, which may stand in just one of them."""
    first = next(filter(None, texts_by_row.values()), "")
    for k, text in texts_by_row.items():
        if text and unify_spellings([first, text])[1] != first:
            cause = f"{what} is {quoted(text)}, but {quoted(first)} earlier on the same route."
            raise error_at(table.row_location(k), cause)
    return first


def _read_departures(
    table: Table, instance: Instance, rows_by_route: dict[str, list[int]]
) -> dict[str, float]:
    """Return the departure of each route that states one, in all its rows or in just one."""
    if not table.has(_DEPARTURE):
        return {}
    times = _departure_by_row(table, instance)
    stated = {name: [k for k in rows if times[k] >= 0] for name, rows in rows_by_route.items()}
    ids, customers = table.texts("id"), customer_labels(instance)
    # Under a heading such as `departure`, rising times may be those of leaving each stop.
    rank = heading_rank(table.heading_of(_DEPARTURE), table.definitions[_DEPARTURE]) or 0
    several_stops = [rows for rows in stated.values() if len({ids[k] for k in rows}) > 1]
    times_rise = several_stops and all(times[rows[0]] < times[rows[-1]] for rows in several_stops)
    if rank >= WEAK_RANK and times_rise:  # Then only the depot's row gives the route's departure.
        stated = {
            name: [k for k in rows[:1] if times[k] >= 0 and ids[k] not in customers]
            for name, rows in rows_by_route.items()
        }
    for first, *rest in filter(None, stated.values()):
        if others := [k for k in rest if times[k] != times[first]]:
            raise error_at(
                table.row_location(others[0]),
                f"the route leaves at {instance.time_label(times[others[0]])}, but at "
                f"{instance.time_label(times[first])} in row {table.row_numbers[first]}. "
                "Give it one departure, or empty its cells to have one planned.",
            )
    return {name: times[rows[0]] for name, rows in stated.items() if rows}


def _departure_by_row(table: Table, instance: Instance) -> list[float]:
    """Return each row's departure, or NaN. A plain number counts only if there is no clock."""
    cells = table.texts(_DEPARTURE)
    cells = np.where(np.isin(cells, [*values.EMPTY, time_since_start(0)]), "", cells)
    times = map_cells(values.parse_minutes, cells).astype(float)
    if not instance.clock:
        # A written schedule has decimal points, and a sheet with decimal commas has semicolons.
        point, comma = np.array([values.number_readings(text) for text in cells]).T
        for numbers in (comma, point) if table.sheet.delimiter == ";" else (point, comma):
            times = np.where(np.isnan(times), numbers, times)
    if (is_unread := ~(times >= 0) & (cells != "")).any():
        unused = table.layout_entry("columns", "unused", table.headings[table.columns[_DEPARTURE]])
        example = "08:30" if instance.clock else "85.5"
        cause = f"is not a time. Write it like {example}, or pass {unused.option()}."
        table.refuse_cells(is_unread, "the departure", cells, cause)
    return [float(time) for time in times]


def _is_plan_column(heading: str, name: str) -> bool:
    return matches_heading(heading, COLUMNS["plan"][name])


def _instance_headings(instance: Instance) -> tuple[list[str], list[str]]:
    """Return the headings for the instance's further loads, and those for its labels."""
    loads = [_unambiguous_heading("load", name) for name in instance.loads or ()]
    return loads, [_unambiguous_heading("label", heading) for heading in instance.labels]


def _unambiguous_heading(prefix: str, heading: str) -> str:
    """Return the heading, with a prefix if a reader would take it for a column of the plan."""
    is_taken = heading.casefold() in ("id", "demand") or any(
        _is_plan_column(heading, name)
        for name in COLUMNS["plan"]
        if name not in ("id", "demand", "order_no")
    )
    return f"{prefix} {heading}" if is_taken else heading


def _int_if_whole(value: CellValue) -> CellValue:
    return int(value) if isinstance(value, float) and value.is_integer() else value
