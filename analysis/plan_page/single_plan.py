"""The page about one plan: its cost, its map, its routes, and a sheet for each driver."""

from collections.abc import Sequence
from logging import LogRecord
from pathlib import Path

from rhvrp.analysis.plan_page.layout import map_of
from rhvrp.analysis.plan_page.rendering import amount, render
from rhvrp.analysis.plan_page.sheets import place_of, sheets_of
from rhvrp.formats.plans.plan_file import splits_cost
from rhvrp.formats.user_files import PathLike, error_at, write_file
from rhvrp.model import CheckReport, Instance, Plan, Result, check
from rhvrp.model.checker import DemandSet, undrivable_routes

_MARK = b'<meta name="generator" content="rhvrp plan page'
_LOAD_DECIMALS = 4


def write_plan_page(
    path: PathLike, instance: Instance, plan: Plan, uncertainty: DemandSet | None = None
) -> None:
    """Write one HTML page with the plan's map and routes, and with a sheet for each driver.

    The page opens offline, and prints one route to a page. If the plan breaks a rule, the page and
    each sheet say so. Any file of that name is replaced.

    Args:
        path: the file to write, such as `plan.html`.
        instance: the problem that the plan is for. Its `labels` give the names and addresses.
        plan: the routes.
        uncertainty: the set under which to check the loads; by default the nominal demands.

    Raises:
        InputError: if the plan has a customer, a vehicle type or a leg that the instance lacks.
    """
    if fault := next(undrivable_routes(instance, plan), None):
        raise error_at(path, f"the plan is not one for this instance: {fault}.")
    write_file(Path(path), plan_page(instance, check(instance, plan, uncertainty)))


def plan_page(
    instance: Instance,
    report: CheckReport | Result,
    about: str = "",
    log: Sequence[LogRecord] = (),
    route_names: Sequence[str] = (),
) -> str:
    """Return the HTML of the page about a checked plan.

    Args:
        about: a sentence to show below the title, such as one that names the set.
        log: what was logged while the input was read.
        route_names: a name for each route, in place of its number.
    """
    names = list(route_names) or [str(number) for number in range(1, len(report.routes) + 1)]
    violations = report.violations if isinstance(report, CheckReport) else ()
    title = f"Plan for {instance.name}" if instance.name else "Plan"
    warning = "This plan breaks a rule. Ask before you drive it." if violations else ""

    def load(value: float) -> str:
        return amount(round(value, _LOAD_DECIMALS), instance.load_unit)

    loads = {
        "Load": [load(route.nominal_load) for route in report.routes],
        "Worst case": [load(route.worst_case_load) for route in report.routes],
        "Capacity": [load(route.capacity) for route in report.routes],
    }
    if loads["Worst case"] == loads["Load"]:
        del loads["Worst case"]
    return render(
        "single_plan",
        title=title,
        about=about,
        instance=instance,
        report=report,
        violations=violations,
        splits_cost=splits_cost(instance),
        loads=loads,
        sheets=sheets_of(instance, title, report.routes, names, warning=warning),
        map=map_of(instance),
        place_of=place_of,
        log=log,
    )


def is_plan_page(content: bytes) -> bool:
    """Return whether this is a file of `plan_page`."""
    return _MARK in content[:200]
