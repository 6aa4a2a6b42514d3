"""Printing problems and plans on the terminal, as text or for `--json`, and showing progress."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress

from rhvrp.formats.ids import depot_labels
from rhvrp.formats.plans import MadeFor
from rhvrp.formats.plans.json_plan import route_details
from rhvrp.formats.plans.plan_file import splits_cost
from rhvrp.formats.plans.schedules import duration_text, latest_departure_text, timetable_columns
from rhvrp.model import CheckReport, CostParts, Instance, Result, RouteReport
from rhvrp.results import Problem
from rhvrp.results.rows import ROUTE_COLUMNS, Row, cost_columns
from rhvrp.runners.console import print_table
from rhvrp.text import counted, printable

_TEXT_COLUMNS = ("route", "vehicle", "depot", "end", "stop", "customers")


def print_plan(instance: Instance, plan: Result | CheckReport, names: Sequence[str] = ()) -> None:
    """Print a table of the routes, one of any schedules, and a line with any who are outsourced.

    An empty line follows each. Without `names`, the routes are numbered from 1.
    """
    if plan.routes or not plan.outsourced:
        _print_routes(instance, plan.routes, names)
    if plan.outsourced:
        print(printable(f"outsourced: {_customer_list(instance, plan.outsourced)}"), end="\n\n")


def print_cost_parts(instance: Instance, parts: CostParts | None) -> None:
    """Print a line that splits the cost, if the instance has costs of time or of outsourcing."""
    if parts and splits_cost(instance):
        print("cost:", " + ".join(f"{name} {part:.2f}" for name, part in parts._asdict().items()))


def _customer_list(instance: Instance, customers: Sequence[int]) -> str:
    separator = ", " if any(" " in label for label in instance.ids or ()) else " "
    return separator.join(map(instance.customer_label, customers))


def _print_routes(instance: Instance, routes: Sequence[RouteReport], names: Sequence[str]) -> None:
    names = list(names) or [str(number) for number in range(1, len(routes) + 1)]
    columns = {
        "route": names,
        "vehicle": [instance.vehicle_label(route.vehicle_type) for route in routes],
        **_depot_columns(instance, routes),
        "cost": [f"{route.cost:.2f}" for route in routes],
        "nominal": [format_load(route.nominal_load) for route in routes],
        "worst case": [format_load(route.worst_case_load) for route in routes],
        "capacity": [format_load(route.capacity) for route in routes],
        **_further_load_columns(instance, routes),
        **_time_columns(instance, routes),
        "customers": [_customer_list(instance, route.customers) for route in routes],
    }
    print_table(columns, left=_TEXT_COLUMNS)
    print()
    if routes and instance.timed:
        print_table(timetable_columns(instance, routes, names), left=_TEXT_COLUMNS)
        print()


def json_plan(instance: Instance, plan: Result | CheckReport) -> Row:
    """Return a row's columns about its plan, with the details that a JSON plan adds."""
    routes = [
        {name: getattr(route, name) for name in ROUTE_COLUMNS} | route_details(instance, route)
        for route in plan.routes
    ]
    fields = {"routes": routes, "outsourced": plan.outsourced, **cost_columns(plan.cost_parts)}
    if instance.ids and plan.outsourced:
        fields["outsourced_ids"] = [instance.customer_label(each) for each in plan.outsourced]
    return fields


def describe_problem(instance: Instance, problem: Problem) -> str:
    """Return the line above a plan, with the instance, its size, its distances and its set."""
    size, rule = counted(instance.num_customers, "customer"), instance.distance_rule
    return printable(f"{problem.instance}: {size}, {rule} distances, {describe_set(problem)}")


def describe_set(problem: Problem | MadeFor) -> str:
    """Return a phrase such as `set budget (alpha 0.1, beta 0.5), capacities x 1.1`."""
    arguments = {"alpha": problem.alpha, "beta": problem.beta}
    shown = [f"{name} {value:g}" for name, value in arguments.items() if value is not None]
    if problem.set_seed is not None:
        shown.append(f"seed {problem.set_seed}")
    phrase = f"set {problem.set} ({', '.join(shown)})" if shown else f"set {problem.set}"
    if problem.capacity_scale != 1:
        phrase += f", capacities x {problem.capacity_scale:g}"
    return phrase + describe_late_legs(problem)


def describe_late_legs(problem: Problem | MadeFor) -> str:
    """Return a phrase to append, such as `, any 2 legs 20% late`, or nothing if no leg is late."""
    if not (problem.travel_alpha and problem.travel_gamma):
        return ""
    return f", any {counted(problem.travel_gamma, 'leg')} {100 * problem.travel_alpha:g}% late"


def verdict(
    status: str, plan: Result | CheckReport, bound: float | None = None, reason: str | None = None
) -> str:
    """Return a line such as `feasible: cost 961.03 on 7 routes, lower bound 950.00, gap 1.15%`."""
    facts = [reason] if reason else []
    if (cost := plan.cost) is not None:
        facts.append(f"cost {cost:.2f} on {counted(len(plan.routes), 'route')}")
    if plan.outsourced:
        facts.append(f"{counted(len(plan.outsourced), 'customer')} outsourced")
    if bound is not None:
        facts.append(f"lower bound {bound:.2f}")
    if cost is not None and bound is not None:
        gap = max(0.0, 1 - bound / cost) if cost else 0.0
        facts.append(f"gap {gap:.2%}")
    return printable(f"{status}: {', '.join(facts) or 'none was found within the limit'}")


def format_load(value: float) -> str:
    """Return a load or a demand with at most two decimals, or with four digits if it is small."""
    return f"{value:.2f}".rstrip("0").rstrip(".") if abs(value) >= 10 else f"{value:.4g}"


def _depot_columns(instance: Instance, routes: Sequence[RouteReport]) -> dict[str, list[str]]:
    """Return the columns of where routes start and end, if that can differ between routes."""
    depots, columns = depot_labels(instance).labels, {}
    vehicles = [instance.fleet[route.vehicle_type - 1] for route in routes]
    if instance.num_depots > 1:
        columns["depot"] = [depots[vehicle.depot] for vehicle in vehicles]
    if any(vehicle.end is not None for vehicle in instance.fleet):
        columns["end"] = ["none" if v.end_depot is None else depots[v.end_depot] for v in vehicles]
    return columns


def _further_load_columns(
    instance: Instance, routes: Sequence[RouteReport]
) -> dict[str, list[str]]:
    """Return a column for each load beside the demand, such as `8 of 12` under `volume load`."""

    def cell(route: RouteReport, name: str) -> str:
        load = format_load(route.loads[name])
        limit = instance.fleet[route.vehicle_type - 1].max_loads.get(name)
        return load if limit is None else f"{load} of {format_load(limit)}"

    # The word "load" keeps a load that the user calls "cost" from replacing another column.
    return {
        f"{name} load": [cell(route, name) for route in routes] for name in instance.loads or ()
    }


def _time_columns(instance: Instance, routes: Sequence[RouteReport]) -> dict[str, list[str]]:
    """Return the worst-case durations, such as `7:30 of 8:00`, and any latest departures."""
    if not instance.timed:
        return {}
    durations, departures = [], []
    for route in routes:
        assert route.schedule is not None
        limit = instance.fleet[route.vehicle_type - 1].max_duration
        duration = duration_text(instance, route.schedule.worst_case_duration)
        durations.append(f"{duration} of {duration_text(instance, limit)}" if limit else duration)
        departures.append(latest_departure_text(instance, route.schedule))
    columns = {"worst duration" if instance.late_legs else "duration": durations}
    if any(departures):
        columns["latest departure"] = departures
    return columns


@contextmanager
def stdout_to_stderr(enabled: bool) -> Iterator[None]:
    """Send whatever is printed to stderr, so that a user's code cannot spoil the JSON on stdout.

    This also catches what C libraries and other programs print.
    """
    if not enabled:
        yield
        return
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError):  # Windows has no single C library to flush.
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)


@contextmanager
def status_line(text: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner and a text if stderr is a terminal. Yield a function that changes the text."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return

    # A command in a script shows no progress, and need not wait for rich.
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(text, total=None)
        yield lambda text: progress.update(task, description=text)
