"""The folder that `rhvrp plan` writes: a proposal's plans as files, and a page to pick one from."""

from collections.abc import Sequence
from itertools import compress, count
from logging import LogRecord
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rhvrp.analysis.plan_page import summary
from rhvrp.analysis.plan_page.layout import ChartLayout, map_of
from rhvrp.analysis.plan_page.rendering import amount, data_url, render, rounded
from rhvrp.analysis.plan_page.sheets import Sheet, place_of, sheets_of
from rhvrp.errors import InputError
from rhvrp.formats import write_set
from rhvrp.formats.ids import customer_labels
from rhvrp.formats.plans import MadeFor, write_plan_file
from rhvrp.formats.tables.sheets import write_table
from rhvrp.formats.user_files import PathLike, error_at, write_file
from rhvrp.planner import Option, Proposal
from rhvrp.reliability.replay import Overflows, daily_loads

_BAR_LENGTH = 1.25  # In capacities, so that an overload shows beyond the capacity's mark.


def write_proposal(
    folder: PathLike,
    proposal: Proposal,
    *,
    record: MadeFor | None = None,
    log: Sequence[LogRecord] = (),
) -> Path:
    """Write the result of `rhvrp.planner.plan` to a new or empty folder. Return the page's path.

    No existing file is ever replaced. The folder gets these files:

    - `index.html` is a page on which to compare the options, pick one, and print its sheets for
      the drivers. It opens offline.
    - `plan.csv` and `plan.json` hold the chosen plan, and `set.yaml` the set that it holds for.
      With latitudes and longitudes there is also `plan.geojson`.
    - `sheets/` has the chosen plan's sheets, as `route-1.html` and so on.
    - `curve/` has the plan's files and the set for each option, as `plan-1.csv`, `set-1.yaml` and
      so on. A plan for a larger fleet comes last, and is never the chosen one.
    - `held-out.csv` has the held-out days as a history, on which to check any other plan.

    Args:
        folder: where to write.
        proposal: the result of `rhvrp.planner.plan`.
        record: what the JSON plans say about their problem besides the set, for `rhvrp check`. By
            default, they name only the instance's late legs.
        log: what was logged while the input was read, to show on the page.

    Raises:
        InputError: if the folder is not empty, or the proposal has no plan.
    """
    folder = Path(folder)
    require_empty_folder(folder)
    if not (proposal.options or proposal.larger_fleet):
        raise InputError("the proposal has no plan to write. Its warnings say why.")
    alpha, gamma = proposal.instance.late_legs or (None, None)
    record = record or MadeFor("", travel_alpha=alpha, travel_gamma=gamma)
    plans = {}
    for name, option in summary.named_plans(proposal).items():
        stem, csv = folder / "curve" / f"plan-{name}", b""
        if option is not proposal.present:
            _write_option(stem, f"set-{name}.yaml", proposal, option, record)
            csv = stem.with_suffix(".csv").read_bytes()
        plans[name] = _plan_view(proposal, option, name, csv)
        if option is proposal.chosen:
            _write_option(folder / "plan", "set.yaml", proposal, option, record)
            for sheet in plans[name].sheets:
                write_file(folder / "sheets" / f"route-{sheet.route}.html", sheet.page())
    _write_held_out_days(folder / "held-out.csv", proposal)
    write_file(folder / "index.html", _page(proposal, list(plans.values()), log))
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
    """Write the option's plan in each format, and beside it the set that it holds for."""
    instance, fitted = proposal.instance, {"days": len(proposal.days.fitted)}
    record = record._replace(
        set=set_file, set_file=set_file, set_digest=option.uncertainty.digest()
    )
    if proposal.larger_fleet and option is proposal.larger_fleet.option:
        instance, record = proposal.larger_fleet.instance, record._replace(instance_digest=None)
    for ending in (".csv", ".json", ".geojson") if instance.degrees else (".csv", ".json"):
        write_plan_file(stem.with_suffix(ending), instance, option.plan, record)
    write_set(stem.with_name(set_file), instance, option.uncertainty, fitted=fitted)


def _write_held_out_days(path: Path, proposal: Proposal) -> None:
    """Write the held-out days as a history, so that `check` can replay any other plan on them."""
    days, ids = proposal.days, customer_labels(proposal.instance).labels
    rows = compress(zip(days.labels, days.demand.tolist(), strict=True), days.held_out)
    write_table(path, [["date", *ids], *([label, *demand] for label, demand in rows)])


class LoadBar(NamedTuple):
    """A route's loads: as text, and each as a percentage of the length of the route's bar.

    Attributes:
        busy: the load that the route stayed within on the promised share of the fitted days.
    """

    text: str
    average: float
    busy: float
    capacity: float


class PlanView(NamedTuple):
    """What the page shows of one plan, beyond what its option holds.

    Attributes:
        name: the plan's number from 1, or "present".
        held_out: the overflows on the held-out days, of the whole plan or of the route that had
            the most.
        csv: an address that holds the plan's CSV file.
    """

    name: str
    option: Option
    held_out: Overflows
    bars: list[LoadBar]
    sheets: list[Sheet]
    csv: str


def _page(proposal: Proposal, plans: list[PlanView], log: Sequence[LogRecord]) -> str:
    compared = [plan for plan in plans if not plan.option.violations]
    reliabilities = [proposal.promise.reliability]
    for plan in compared:
        reliabilities += [plan.option.reliability, plan.held_out.interval[0]]
    return render(
        "proposal",
        title=f"Plan for {_days_planned_for(proposal)}",
        proposal=proposal,
        instance=proposal.instance,
        all_plans=plans,
        chart=ChartLayout([plan.option.cost for plan in compared], reliabilities),
        map=map_of(proposal.instance),
        summary=summary,
        place_of=place_of,
        log=log,
    )


def _days_planned_for(proposal: Proposal) -> str:
    return f"{proposal.days.name}s" if proposal.days.weekday else "every day"


def _plan_view(proposal: Proposal, option: Option, name: str, csv: bytes) -> PlanView:
    instance, days, larger = proposal.instance, proposal.days.current, proposal.larger_fleet
    loads = daily_loads(days, (route.customers for route in option.routes))
    busy_loads = np.quantile(loads, proposal.promise.reliability, axis=0, method="inverted_cdf")
    bars = [
        _load_bar([loads[:, k].mean(), busy_loads[k], route.capacity], instance.load_unit)
        for k, route in enumerate(option.routes)
    ]
    title = f"Plan {name} for {_days_planned_for(proposal)}"
    warning = ""
    if option is proposal.present:
        title, warning = "Present plan", "This plan breaks a rule." if option.violations else ""
    elif larger and option is larger.option:
        warning = f"This plan needs a larger fleet: add {larger}."
    sheets = sheets_of(
        instance,
        title,
        option.routes,
        option.route_names,
        mean_demand=days.mean(axis=0),
        warning=warning,
    )
    held_out = proposal.promise.overflows_in(option.held_out)
    return PlanView(name, option, held_out, bars, sheets, data_url("text/csv", csv))


def _load_bar(loads: Sequence[float], unit: str) -> LoadBar:
    """Return the bar for a route's average load, its load on a busy day, and its capacity."""
    text = " · ".join(amount(rounded(load)) for load in loads)
    lengths = (round(100 * min(1.0, load / loads[-1] / _BAR_LENGTH), 1) for load in loads)
    return LoadBar(f"{text} {unit}".rstrip(), *lengths)
