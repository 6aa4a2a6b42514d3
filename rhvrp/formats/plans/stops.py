"""Plans as a table with a row for each stop."""

import math
from collections import defaultdict
from itertools import groupby
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.formats.code_pages import spelled_alike
from rhvrp.formats.plans.plan_file import PlanFile, Vehicles
from rhvrp.formats.plans.schedules import SCHEDULE_COLUMNS, minutes_in, schedule_cells
from rhvrp.formats.tables import headers, numerals
from rhvrp.formats.tables.cells import CellValue, Sheet, SheetRow
from rhvrp.formats.tables.finding import first_rows, read_table
from rhvrp.formats.tables.labels import customer_labels, depot_labels, vehicle_labels
from rhvrp.formats.tables.layout import Layout
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.totals import are_ids, drop_totals
from rhvrp.formats.text import error_at, located, quoted
from rhvrp.model import CheckReport, Instance, Route
from rhvrp.model.arrays import LARGEST
from rhvrp.model.clock import time_since_start

_COLUMNS = {
    "route": "routeid routeno routenumber routename tour tourid trip tournr tournee ruta "
    "tournummer tourennummer routenr numerotournee numeroruta",
    "id": headers.CUSTOMER_ID,
    "vehicle": "vehicletype vehiclename truck fahrzeug vehicule vehiculo / vehicleid",
    "depot": "depotid",
    "stop": "stopno stopnumber sequence seq position visit reihenfolge stopp arret parada / "
    "stopsequence stopseq stoporder visitorder deliverysequence sequenceno seqno stopnr stoppnr "
    "dropno pos folge ordredepassage secuencia rang / order ordre orden",
}
_REQUIRED = ("route", "id")
_WRITTEN_FIRST = ["route", "vehicle", "depot", "stop", "id", "demand"]
_DEPARTURE = "route_departure"
# These may also head the time at which the vehicle leaves each stop.
_ANY_DEPARTURE = "departure departuretime departs leaves abfahrt abfahrtszeit heurededepart salida"
_DEPARTURES = {_DEPARTURE: f"routestart tourstart / {_ANY_DEPARTURE}"}
_OR_AN_ORDER = ("order", "ordre", "orden", "pos")
_FIRST_STOP = 100  # At the most. Stops may be numbered in tens, but orders have long numbers.


def stop_rows(instance: Instance, report: CheckReport) -> list[list[CellValue]]:
    axes = ["lon", "lat"] if instance.distance_rule == "great_circle" else ["x", "y"]
    # Beside a matrix, nothing tells whether the coordinates are degrees.
    points = instance.coordinates if instance.matrix is None else None
    loads = instance.loads or {}
    header = [*_WRITTEN_FIRST, *map(_load_heading, loads)]
    header += [*axes * (points is not None), *SCHEDULE_COLUMNS * instance.timed]
    rows, depots = [list[CellValue](header)], depot_labels(instance).labels
    for position, route in enumerate(report.routes, 1):
        vehicle = instance.vehicle_label(route.vehicle_type)
        depot = depots[instance.fleet[route.vehicle_type - 1].depot]
        for stop, customer in enumerate(route.customers, 1):
            amounts = [float(load[customer - 1]) for load in (instance.demand, *loads.values())]
            point = [] if points is None else points[instance.node(customer)].tolist()
            times = schedule_cells(instance, route.schedule, stop - 1) if route.schedule else []
            names: list[CellValue] = [vehicle, depot, stop, instance.customer_label(customer)]
            rows.append([position, *names, *map(_short, [*amounts, *point, *times])])
    return rows


def is_table_of_stops(sheet: Sheet) -> bool:
    """Return whether the sheet is a plan and no more. A history may have routes and ids too."""
    headings = [cell for row in first_rows(sheet)[:1] for cell in row.cells if cell]
    found = headers.candidates(headings, _COLUMNS)
    is_plain = len(found) == len(headings) and found.keys() >= {*_REQUIRED}
    return is_plain or headings[: len(_WRITTEN_FIRST)] == _WRITTEN_FIRST


def read_stops(path: Path, instance: Instance, layout: Layout, *, departures: bool) -> PlanFile:
    with spelled_alike([*(instance.ids or ()), *(vehicle.name for vehicle in instance.fleet)]):
        table = read_table(
            path, "plan", lambda row: headers.resemblance(row, _COLUMNS, _REQUIRED), layout
        )
    _name_columns(table, _COLUMNS | _DEPARTURES if departures else _COLUMNS)
    table.fill_down("route")
    customers, depots = customer_labels(instance), depot_labels(instance)
    drop_totals(table, are_ids(table.texts("id"), customers), table.spare_columns())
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
        with located(table.at(table.rows[rows[0]])):
            _require_known(vehicle, instance)
            kind = vehicles.find(vehicle, depot, end if rows[1:] else "")
        visits = []
        for k in (k for k in rows if k not in ends):
            with located(table.at(table.rows[k])):
                visits.append(customers.index(ids[k]) + 1)
        # A customer's orders may each have a row, one after the other.
        visits = [customer for customer, _ in groupby(visits)] if _lists_orders(table) else visits
        routes.append((name, Route(kind, visits, departure=leaves.get(name))))
    return PlanFile.of(routes)


def _name_columns(table: Table, columns: headers.Synonyms) -> None:
    """Without a column of routes, each vehicle drives one."""
    found = {*table.columns, *headers.candidates(table.guessed_from(), _COLUMNS)}
    is_by_vehicle = "route" not in found and "vehicle" in found
    table.name_columns(columns, ("id",) if is_by_vehicle else _REQUIRED)
    if is_by_vehicle:
        table.columns["route"] = table.columns["vehicle"]
    is_guessed = "stop" in table.columns and "stop" not in table.stated
    is_vague = is_guessed and headers.simplified(table.heading("stop")) in _OR_AN_ORDER
    if is_vague and not any(t.isdecimal() and float(t) <= _FIRST_STOP for t in table.texts("stop")):
        table.columns["order"] = table.columns.pop("stop")


def _departures(
    table: Table, instance: Instance, rows_by_route: dict[str, list[int]]
) -> dict[str, float]:
    """Return the departure of each route that states one. It may stand in just one of its rows."""
    if _DEPARTURE not in table.columns:
        return {}
    found = (_time_in(table, row, instance) for row in table.rows)
    times = {k: time for k, time in enumerate(found) if time is not None}
    stated = {name: [k for k in rows if k in times] for name, rows in rows_by_route.items()}
    ids, customers = table.texts("id"), customer_labels(instance)
    longer = [rows for rows in stated.values() if len({ids[k] for k in rows}) > 1]
    is_vague = headers.simplified(table.heading(_DEPARTURE)) in _ANY_DEPARTURE.split()
    if is_vague and longer and all(times[rows[0]] < times[rows[-1]] for rows in longer):
        # Each stop has its own time, so only a first row for the depot speaks of the route.
        stated = {
            name: [k for k in rows[:1] if k in times and customers.find(ids[k]) is None]
            for name, rows in rows_by_route.items()
        }
    changes = [(rows[0], k) for rows in stated.values() for k in rows if times[k] != times[rows[0]]]
    if changes:
        first, other = changes[0]
        raise error_at(
            table.at(table.rows[other]),
            f"the route leaves at {instance.time_label(times[other])}, but at "
            f"{instance.time_label(times[first])} in row {table.rows[first].position}. "
            "Give it one departure, or empty its cells to have one planned.",
        )
    return {name: times[rows[0]] for name, rows in stated.items() if rows}


def _time_in(table: Table, row: SheetRow, instance: Instance) -> float | None:
    """Return the departure in this row, if it has one. Beside clock times, a number is unclear."""
    index = table.columns[_DEPARTURE]
    text = row.cells[index]
    if text in (*numerals.EMPTY, time_since_start(0)):
        return None
    number = (
        None if instance.clock else numerals.parse(text, "," if table.delimiter == ";" else ".")
    )
    time = minutes_in(text) if number is None else number
    if time is None or not 0 <= time <= LARGEST:
        example = "08:30" if instance.clock else "85.5"
        unused = table.option("column", "unused", table.header.cells[index])
        cause = f"the departure {quoted(text)} is not a time."
        raise error_at(table.at(row), f"{cause} Write it like {example}, or pass {unused}.")
    return time


def _require_known(vehicle: str, instance: Instance) -> None:
    """A fleet with both types and plates is named by its types."""
    try:
        if vehicle:
            vehicle_labels(instance).index(vehicle)
    except InputError as error:
        remedy = "If the fleet has it in another column, pass --column name=HEADING."
        raise InputError(f"{error} {remedy}") from None


def _lists_orders(table: Table) -> bool:
    names = {headers.simplified(heading) for heading in table.guessed_from()}
    numbers = ("orderid", "orderno", "ordernumber", "auftrag", "auftragsnummer", "auftragsnr")
    return "order" in table.columns or not names.isdisjoint(numbers)


def _load_heading(name: str) -> str:
    """The load's name, unless a reader would take that for one of the plan's own columns."""
    taken = (*_COLUMNS, headers.simplified(_DEPARTURE))
    return f"load {name}" if headers.simplified(name) in taken else name


def _short(value: CellValue) -> CellValue:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _rows_by_route(table: Table) -> dict[str, list[int]]:
    """The rows of each route, by their stop numbers, or else in the order of the file."""
    names, stops = table.texts("route", needed=True), table.numbers("stop").tolist()
    if all(map(math.isnan, stops)):
        stops = list(range(len(names)))
    rows = defaultdict(list)
    for k, name in enumerate(names):
        if math.isnan(stops[k]):
            raise error_at(table.at(table.rows[k]), "stop is empty.")
        rows[name].append(k)
    _require_distinct_stops(table, list(zip(names, stops, strict=True)))
    return {name: sorted(members, key=stops.__getitem__) for name, members in rows.items()}


def _require_distinct_stops(table: Table, stops: list[tuple[str, float]]) -> None:
    """The orders of one customer share their stop."""
    ids, may_share = table.texts("id"), _lists_orders(table)
    first = dict(zip(stops[::-1], reversed(range(len(stops))), strict=True))
    keys = [k if may_share and ids[k] == ids[first[s]] else first[s] for k, s in enumerate(stops)]
    table.require_distinct("stop", keys, [f"{stop:g} of route {name}" for name, stop in stops])


def _shared(table: Table, what: str, texts: dict[int, str]) -> str:
    """The value that a route's rows agree on. It may stand in just one of them."""
    first = next(filter(None, texts.values()), "")
    for k, text in texts.items():
        if text and text.casefold() != first.casefold():
            cause = f"{what} is {quoted(text)}, but {quoted(first)} earlier on the same route."
            raise error_at(table.at(table.rows[k]), cause)
    return first
