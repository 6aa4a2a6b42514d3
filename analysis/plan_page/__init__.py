"""The folder that `rhvrp plan` writes: a proposal's plans as files, and a page to pick one from.

The page needs no other file and no network. This module computes what `page.html.j2` shows: each
plan's routes, and the positions in the map and in the chart of cost against reliability. `summary`
has the phrases that the page shares with the command.
"""

import hashlib
import math
from base64 import b64encode
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from importlib.resources import files
from itertools import compress, count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, StrictUndefined
from scipy.special import ndtri

from rhvrp.analysis.map_layout import RouteShape, route_colour, x_scale
from rhvrp.analysis.plan_page import summary
from rhvrp.errors import InputError
from rhvrp.formats import write_set
from rhvrp.formats.ids import customer_labels
from rhvrp.formats.plans import MadeFor, write_plan_file
from rhvrp.formats.plans.schedules import duration_text, latest_departure_text, timetable_columns
from rhvrp.formats.tables.sheets import write_table
from rhvrp.formats.user_files import PathLike, error_at, write_file
from rhvrp.model import Instance, Route, RouteReport
from rhvrp.model.arrays import FloatArray
from rhvrp.planner import Option, Proposal
from rhvrp.reliability.replay import Overflows, daily_loads
from rhvrp.text import counted

_BAR_LENGTH = 1.25  # In capacities, so that an overload shows beyond the capacity's mark.
_RELIABILITY_TICKS = (0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
_COST_TICKS = 6


def write_proposal(folder: PathLike, proposal: Proposal, *, record: MadeFor | None = None) -> Path:
    """Write the result of `rhvrp.planner.plan` to a new or empty folder. Return the page's path.

    No existing file is ever replaced. The folder gets these files:

    - `index.html` is a page on which to compare the options and pick one. It opens offline.
    - `plan.csv` and `plan.json` hold the chosen plan, and `set.yaml` the set that it holds for.
    - `curve/` has the same files for each option, as `plan-1.csv`, `set-1.yaml` and so on.
    - `held-out.csv` has the held-out days as a history, on which to check any other plan.

    Args:
        folder: where to write.
        proposal: the result of `rhvrp.planner.plan`.
        record: what the JSON plans say about their problem besides the set, for `rhvrp check`. By
            default, they name only the instance's late legs.

    Raises:
        InputError: if the folder is not empty, or the proposal has no plan.
    """
    folder = Path(folder)
    require_empty_folder(folder)
    if proposal.chosen is None:
        raise InputError("the proposal has no plan to write. Its warnings say why.")
    alpha, gamma = proposal.instance.late_legs or (None, None)
    record = record or MadeFor("", travel_alpha=alpha, travel_gamma=gamma)
    _write_option(folder / "plan", "set.yaml", proposal, proposal.chosen, record)
    csv_files = []
    for number, option in enumerate(proposal.options, 1):
        stem = folder / "curve" / f"plan-{number}"
        _write_option(stem, f"set-{number}.yaml", proposal, option, record)
        csv_files.append(stem.with_suffix(".csv").read_bytes())
    _write_held_out_days(folder / "held-out.csv", proposal)
    write_file(folder / "index.html", _render_page(proposal, csv_files))
    return folder / "index.html"


def require_empty_folder(folder: Path) -> None:
    """Raise InputError if the path is a file, or a folder with anything in it."""
    if not _is_unused(folder):
        raise error_at(folder, "this is no empty folder, and nothing is replaced. Name another.")


def first_unused_folder(wanted: Path) -> Path:
    """Return the first of `wanted`, `wanted-2`, `wanted-3` and so on that is absent or empty."""
    if _is_unused(wanted):
        return wanted
    stem = wanted / "plan" if wanted.name in ("", "..") else wanted
    return next(filter(_is_unused, (stem.with_name(f"{stem.name}-{k}") for k in count(2))))


def _is_unused(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def _write_option(
    stem: Path, set_file: str, proposal: Proposal, option: Option, record: MadeFor
) -> None:
    """Write the option's plan as CSV and as JSON, and beside them the set that it holds for."""
    instance, fitted = proposal.instance, {"days": len(proposal.days.fitted)}
    record = record._replace(
        set=set_file, set_file=set_file, set_digest=option.uncertainty.digest()
    )
    write_plan_file(stem.with_suffix(".csv"), instance, option.plan)
    write_plan_file(stem.with_suffix(".json"), instance, option.plan, record)
    write_set(stem.with_name(set_file), instance, option.uncertainty, fitted=fitted)


def _write_held_out_days(path: Path, proposal: Proposal) -> None:
    """Write the held-out days as a history, so that `check` can replay any other plan on them."""
    days, ids = proposal.days, customer_labels(proposal.instance).labels
    rows = compress(zip(days.labels, days.demand.tolist(), strict=True), days.held_out)
    write_table(path, [["date", *ids], *([label, *demand] for label, demand in rows)])


def _render_page(proposal: Proposal, csv_files: Sequence[bytes]) -> str:
    """Return the page's HTML. It offers each option's CSV file, given in order, for download."""
    pairs = enumerate(zip(proposal.options, csv_files, strict=True), 1)
    plans = [_plan_view(proposal, option, number, csv) for number, (option, csv) in pairs]
    template, style, script = (
        (files(__name__) / name).read_text(encoding="utf-8")
        for name in ("page.html.j2", "page.css", "page.js")
    )
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(template).render(
        proposal=proposal,
        plans=plans,
        chosen=next(plan.number for plan in plans if plan.option is proposal.chosen),
        present=proposal.present and _plan_view(proposal, proposal.present, 0, b""),
        chart=ChartLayout(proposal),
        map=None if proposal.instance.coordinates is None else MapLayout(proposal.instance),
        summary=summary,
        counted=counted,
        style=style,
        script=script,
        script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=version("rhvrp"),
    )


class LoadBar(NamedTuple):
    """A load as text, and as a percentage of the length of its route's bar."""

    text: str
    length: float


class RouteView(NamedTuple):
    """What the page shows of one route.

    Attributes:
        busy: the load that the route stayed within on the target share of the fitted days.
        reliability: the share of days on which the route is expected to hold, as text.
        is_weak: whether that share is below the target.
        facts: short phrases, such as the route's distance and duration.
        stops: the columns of its table of stops, by heading.
    """

    name: str
    colour: str
    vehicle: str
    report: RouteReport
    average: LoadBar
    busy: LoadBar
    capacity: LoadBar
    reliability: str
    is_weak: bool
    held_out: summary.HeldDays
    facts: list[str]
    stops: dict[str, list[str]]


class PlanView(NamedTuple):
    """What the page shows of one plan.

    Attributes:
        number: the option's number from 1, or 0 for the present plan.
        held_out: the overflows on the held-out days, of the whole plan or its weakest route.
        outsourced: the columns of its table of outsourced customers, by heading.
        csv: the plan's CSV file, in base 64.
    """

    number: int
    option: Option
    held_out: Overflows
    routes: list[RouteView]
    outsourced: dict[str, list[str]]
    csv: str


class MapLayout:
    """The position of every depot and customer in the SVG map, to scale and with north up."""

    width, most_height, margin = 600, 480, 22
    most_named_routes = 40  # More names would hide the map.

    def __init__(self, instance: Instance) -> None:
        assert instance.coordinates is not None
        projected = instance.coordinates * [x_scale(instance), -1]  # In SVG, y points down.
        extent = np.ptp(projected, axis=0)
        room = np.array([self.width, self.most_height]) - 2 * self.margin
        scale = 1 / ((extent / room).max() or 1.0)
        self.height = round(max(scale * extent[1], room[1] / 3) + 2 * self.margin)
        centre = np.array([self.width, self.height]) / 2
        points = (scale * (projected - projected.min(axis=0) - extent / 2) + centre).round(1)
        self._instance, self._positions = instance, [(x, y) for x, y in points.tolist()]
        self.dot_radius = round(min(4.5, 45 / math.sqrt(instance.num_customers)), 2)
        depots = range(instance.num_depots)
        self.depots = [(instance.node_label(node), self._positions[node]) for node in depots]

    def position_of(self, customer: int) -> tuple[float, float]:
        """Return the customer's place, in the coordinates of the SVG."""
        return self._positions[self._instance.num_depots + customer - 1]

    def shape_of(self, route: RouteReport) -> RouteShape:
        """Return the route's stops and depot legs, in the coordinates of the SVG."""
        return RouteShape.of(self._instance, route, self._positions)


class ChartLayout:
    """The axes of the SVG chart of cost against reliability.

    Reliabilities are spaced by their normal scores, which spreads out the high ones.
    """

    left, right, top, bottom = 66, 584, 26, 290

    def __init__(self, proposal: Proposal) -> None:
        options = [*proposal.options, *filter(None, [proposal.present])]
        lowest = min(
            proposal.promise.reliability,
            *(option.reliability for option in options),
            *(proposal.promise.overflows_in(option.held_out).interval[0] for option in options),
        )
        starts = [tick for tick in _RELIABILITY_TICKS[:-2] if tick <= lowest]  # Keep three ticks.
        first = max(starts, default=_RELIABILITY_TICKS[0])
        self.reliability_ticks = [tick for tick in _RELIABILITY_TICKS if tick >= first]
        self.cost_ticks = _round_ticks([option.cost for option in options])

    def x(self, reliability: float) -> float:
        """Return the horizontal position of a reliability."""
        ends = ndtri([self.reliability_ticks[0], self.reliability_ticks[-1]])
        return round(float(np.interp(ndtri(reliability), ends, [self.left, self.right])), 1)

    def y(self, cost: float) -> float:
        """Return the vertical position of a cost."""
        ends = [self.cost_ticks[0], self.cost_ticks[-1]]
        return round(float(np.interp(cost, ends, [self.bottom, self.top])), 1)


def _round_ticks(costs: list[float]) -> list[float]:
    """Return even steps of 1, 2 or 5 times a power of ten, from below the costs to above them."""
    low, high = min(costs), max(costs)
    least_step = (max(high - low, 0.02 * high) or 1.0) / _COST_TICKS
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least_step)
    first, last = math.floor(low / step - 0.2), math.ceil(high / step + 0.2)
    return [k * step for k in range(max(first, 0), last + 1)]


def _plan_view(proposal: Proposal, option: Option, number: int, csv: bytes) -> PlanView:
    instance, days, target = proposal.instance, proposal.days.current, proposal.promise.reliability
    loads = daily_loads(days, (route.customers for route in option.routes))
    busy_loads = np.quantile(loads, target, axis=0, method="inverted_cdf")
    mean_demand = days.mean(axis=0)
    routes = [
        RouteView(
            name=option.route_names[k],
            colour=route_colour(k),
            vehicle=instance.fleet[route.vehicle_type - 1].name or f"type {route.vehicle_type}",
            report=route,
            average=_load_bar(loads[:, k].mean(), route),
            busy=_load_bar(busy_loads[k], route),
            capacity=_load_bar(route.capacity, route),
            reliability=summary.reliability_text(option.route_reliabilities[k]),
            is_weak=option.route_reliabilities[k] < target - 1e-12,
            held_out=summary.HeldDays.of(option.held_out.routes[k]),
            facts=list(_route_facts(instance, route)),
            stops=_stop_columns(instance, route, mean_demand),
        )
        for k, route in enumerate(option.routes)
    ]
    held_out = proposal.promise.overflows_in(option.held_out)
    outsourced = _outsourced_columns(instance, option.plan.outsourced, mean_demand)
    return PlanView(number, option, held_out, routes, outsourced, b64encode(csv).decode())


def _load_bar(load: float, route: RouteReport) -> LoadBar:
    return LoadBar(_amount(load), round(100 * min(1.0, load / route.capacity / _BAR_LENGTH), 1))


def _route_facts(instance: Instance, route: RouteReport) -> Iterator[str]:
    vehicle = instance.fleet[route.vehicle_type - 1]
    nodes = instance.nodes_of(Route(route.vehicle_type, route.customers))
    if instance.num_depots > 1:
        yield f"from {instance.node_label(vehicle.depot)}"
    yield counted(len(route.customers), "stop")
    yield f"distance {_amount(instance.path_length(nodes, route.vehicle_type))}"
    if route.schedule:
        takes = "takes up to" if instance.late_legs else "takes"
        yield f"{takes} {duration_text(instance, route.schedule.worst_case_duration)}"
        if latest := latest_departure_text(instance, route.schedule):
            yield f"must leave by {latest}"
    for name, load in route.loads.items():
        limit = vehicle.max_loads.get(name)
        yield f"{name} {_amount(load)}" + ("" if limit is None else f" of {_amount(limit)}")


def _stop_columns(
    instance: Instance, route: RouteReport, mean_demand: FloatArray
) -> dict[str, list[str]]:
    """Return the route's table of stops by column. With a schedule, its depots have rows too."""
    orders = [_amount(mean_demand[customer - 1]) for customer in route.customers]
    if route.schedule is None:
        stops = [instance.customer_label(customer) for customer in route.customers]
        return {"stop": stops, "average order": orders}
    times = timetable_columns(instance, [route], [""])
    rows = len(times.pop("route"))
    return {"stop": times.pop("stop"), "average order": ["", *orders, ""][:rows], **times}


def _outsourced_columns(
    instance: Instance, customers: Sequence[int], mean_demand: FloatArray
) -> dict[str, list[str]]:
    """Return the table of the outsourced customers by column, or nothing if there are none."""
    if instance.outsourcing_cost is None or not customers:
        return {}
    return {
        "customer": [instance.customer_label(customer) for customer in customers],
        "average order": [_amount(mean_demand[customer - 1]) for customer in customers],
        "cost": [f"{instance.outsourcing_cost[customer - 1]:,.2f}" for customer in customers],
    }


def _amount(value: float) -> str:
    """Return the value with three significant digits, or from 100 on as a whole number."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
