"""Reading and writing plans, as VRPLIB's .sol, as JSON, or as a table of stops.

`sol`, `json_plan` and `stops` have one format each, and `plan_file` what they share. `geojson` only
writes, for maps. `schedules` prepares a route's times for these files and for the screen.
"""

import io
import re
import zipfile
from pathlib import Path
from typing import Unpack

from rhvrp.formats.plans.geojson import geojson_content, is_own_geojson, require_places_on_earth
from rhvrp.formats.plans.json_plan import is_json_plan, json_text, read_json
from rhvrp.formats.plans.plan_file import MadeFor, PlanFile
from rhvrp.formats.plans.sol import is_sol, read_sol, sol_text
from rhvrp.formats.plans.stops import is_table_of_stops, read_stops, stop_rows
from rhvrp.formats.tables.layout import Layout, LayoutKeys, new_layout
from rhvrp.formats.tables.questions import ReadAttempt, read_or_ask
from rhvrp.formats.tables.rows import require_filters_matched, require_own_filters
from rhvrp.formats.tables.sheets import is_workbook, read_sheets, write_table
from rhvrp.formats.user_files import (
    PathLike,
    add_error_location,
    decode,
    error_at,
    read_bytes,
    write_file,
)
from rhvrp.model import Instance, Plan, check
from rhvrp.model.checker import undrivable_routes, with_outsourced

__all__ = [
    "ENDINGS",
    "MadeFor",
    "PlanFile",
    "is_plan_file",
    "read_plan",
    "require_plan_format",
    "write_plan",
    "write_plan_file",
]

ENDINGS = (".sol", ".json", ".csv", ".xlsx", ".geojson")


def read_plan(
    path: PathLike,
    instance: Instance,
    *,
    layout: PathLike | Layout | None = None,
    **settings: Unpack[LayoutKeys],
) -> Plan:
    """Read a plan from a .json, .sol, .csv or .xlsx file. The content tells the format.

    The plan need not be feasible, which `rhvrp.check` tests. Only its routes and its outsourced
    customers are read, and the routes' departures if the instance has time:

    - In JSON, a route has `vehicle_type` and `customers` by number, or `vehicle`, `depot` and `ids`
      by name. If it has both, they must agree. `departure` may stand in it or in its `schedule`.
    - In a table, a route may start and end with a row for a depot. One of its rows is enough to
      state `route_departure`. The heading `departure` serves too, but if that column rises along
      every route, it is the time of leaving each stop, and only a depot's first row counts.
    - A .sol file states no departures.
    - A customer who has an outsourcing cost and is on no route is outsourced, listed or not.

    Args:
        path: the plan's file.
        instance: the instance whose customers and vehicles the file names.
        layout: a layout file, as in `rhvrp.read`.
        **settings: what a table leaves open, as in `rhvrp.read`.
    """

    def read_alone(attempt: ReadAttempt) -> Plan:
        file = read_plan_in_attempt(attempt, Path(path), instance)
        require_filters_matched(attempt, path, has_customers=False)
        if instance.ids:
            require_own_filters(attempt, path)
        return file.plan

    return read_or_ask(read_alone, new_layout(layout, **settings))


def read_plan_in_attempt(
    attempt: ReadAttempt, path: Path, instance: Instance, *, departures: bool = True
) -> PlanFile:
    """Read a plan as one of a command's files, whose questions are asked together.

    Departures are read only if they are wanted and the instance has time.
    """
    departures = departures and instance.timed
    content, encoding = read_bytes(path), attempt.layout.value("encoding", "plan", "")
    is_json = path.suffix.lower() == ".json"  # The encoding of the user's tables is not JSON's.
    text = "" if is_workbook(content) else decode(content, path, "" if is_json else encoding)
    with add_error_location(path):
        if text.lstrip().startswith(("{", "[")) or is_json:
            file = read_json(text, path, instance, departures=departures)
        elif is_sol(text) or path.suffix.lower() == ".sol":
            file = read_sol(text, path, instance)
        else:
            file = read_stops(attempt, path, instance, departures=departures)
    # The file's own list stays whole, so that `check` can name what is wrong with it.
    unlisted = {*with_outsourced(instance, file.plan).outsourced} - {*file.plan.outsourced}
    return file._replace(plan=Plan(file.plan.routes, [*file.plan.outsourced, *unlisted]))


def is_plan_file(path: Path) -> bool:
    """Return whether the file holds a plan, for any instance, and nothing else.

    A .geojson file counts only as rhvrp wrote it. Any other that cannot be parsed raises
    `InputError`.
    """
    content = read_bytes(path)
    if path.suffix.lower() == ".geojson":
        return is_own_geojson(content)
    if is_workbook(content):
        return _number_of_sheets(content) == 1 and is_table_of_stops(read_sheets(path)[0])
    text = decode(content, path)
    match path.suffix.lower():
        case ".sol":
            return is_sol(text)
        case ".json":
            return is_json_plan(text, path)
        case _:
            return any(map(is_table_of_stops, read_sheets(path)))


def _number_of_sheets(content: bytes) -> int:
    """Count the sheets of an xlsx file, also the hidden ones. Another kind of workbook has none."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return sum(bool(re.fullmatch(r"xl/\w+sheets/[^/]+\.xml", n)) for n in archive.namelist())


def write_plan(path: PathLike, instance: Instance, plan: Plan) -> None:
    """Write a plan in the format of the file's ending, and replace any file of that name.

    - **.sol** has VRPLIB's lines for the routes and the cost. In a mixed fleet, an idle vehicle
      gets an empty route.
    - **.json** has `version`, `instance`, `distance_rule`, `cost` and `routes`. A route has
      `vehicle_type`, `customers` and `cost`, and for an instance from tables also `vehicle`,
      `depot` and `ids`. Further loads are under `loads`. With time, a route's `schedule` has
      `departure`, `latest_departure`, `elapsed`, `end`, `latest_end` and `stops`, each with
      `arrival`, `wait` and `latest_arrival`.
    - **.csv** and **.xlsx** have a row per stop, with `route`, `vehicle`, `depot`, `stop`, `id`,
      `demand`, the further loads, the coordinates, and the labels. Time adds `arrival`, `wait`,
      `latest_arrival`, `route_departure`, `route_end`, `route_latest_end` and
      `route_latest_departure`. Text that a spreadsheet would run as a formula is escaped, and is
      read back unchanged.
    - **.geojson** is for maps, needs `instance.degrees`, and cannot be read back. Each feature has
      a `kind`. A `route` is a LineString of straight legs, or a MultiLineString if it crosses the
      antimeridian, with `route`, `vehicle`, `depot`, `demand`, `distance`, `cost` and the route's
      times. A `depot`, a `stop`, and an `outsourced` or `unvisited` customer are Points with an
      `id`. A customer has its `demand`, a stop also `route`, `vehicle`, `depot`, `stop` and a
      table's times, and an outsourced customer its `cost`. Further loads and labels are named like
      `load_volume` and `label_address`, and known units like `unit_demand` and `unit_load_volume`.

    With a cost per time or outsourcing, a file also splits the cost into its fixed, distance, time
    and outsourcing parts, and lists the outsourced customers:

    - **.sol** has the line `Outsourced:`, and lines such as `Time part:`.
    - **.json** has `version` 2, `cost_parts`, `outsourced`, and from tables `outsourced_ids`.
    - **.csv** and **.xlsx** have rows whose `route` is `outsourced`, and the columns `fixed_cost`,
      `distance_cost`, `time_cost` and `outsourcing_cost`. A route's costs are in its first row.

    A time is text such as `08:26:29` if the instance has clock times, and otherwise a number. The
    next day goes on at `24:00`. A wait is always a number, which with clock times means minutes.
    The latest arrival and end are the worst case of late legs. The latest departure is the last
    that would hold, and is empty if no window closes or none would hold. On a route without any
    window, times count from the departure: `elapsed` is true, and a table has `start+0:35`.

    The commands also record the problem in a JSON plan, for `rhvrp check`: `set`, `capacity_scale`,
    `instance_digest`, and where they apply `alpha`, `beta`, `set_seed`, `set_digest`, `set_file`,
    `travel_alpha` and `travel_gamma`. This function does not.
    """
    write_plan_file(Path(path), instance, plan)


def write_plan_file(
    path: Path, instance: Instance, plan: Plan, made_for: MadeFor | None = None
) -> None:
    """Write a plan in the format of the file's ending. Only JSON records `made_for`."""
    require_plan_format(path, instance)
    if fault := next(undrivable_routes(instance, plan), None):
        raise error_at(path, f"the plan is not one for this instance: {fault}.")
    ending = path.suffix.lower()
    # A .sol file has no departures, so it must not state a cost that rests on them.
    report = check(instance, plan.without_departures() if ending == ".sol" else plan)
    with add_error_location(path):
        match ending:
            case ".sol":
                write_file(path, sol_text(instance, report))
            case ".json":
                write_file(path, json_text(instance, report, made_for))
            case ".geojson":
                write_file(path, geojson_content(instance, report))
            case _:
                write_table(path, stop_rows(instance, report))


def require_plan_format(path: Path, instance: Instance) -> None:
    """Raise an error unless this instance's plans can be written in the format of the ending."""
    if path.suffix.lower() not in ENDINGS:
        raise error_at(path, f"a plan's file must end in one of {', '.join(ENDINGS)}.")
    if path.suffix.lower() == ".geojson":
        with add_error_location(path):
            require_places_on_earth(instance)
