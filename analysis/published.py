"""What the literature says about a problem: its published cost, and the name of its variant.

The costs serve only for comparison, and `data/README.md` gives their sources. "The paper" is that
of Subramanyam, Repoussis and Gounaris. An instance is recognised by the hash of its content, so a
benchmark matches under any name, and other data under a benchmark's name does not.
"""

import csv
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from rhvrp.model import Instance
from rhvrp.results import Problem
from rhvrp.results.known_costs import KnownCost

PUBLISHED_TOLERANCE = 0.011
"""Published costs have two decimals, so a cost within this of one has reached it."""

BUILT_IN = "rhvrp's published costs"
"""The source of the costs in `data`, as opposed to the name of one of the user's files."""

OPTIMA = "rhvrp's table of best plans"
"""The source of the costs in `data/paper_optima.csv`, most of which are proved optimal."""

SUMMATION_TOLERANCE = 1e-9
"""Two costs that are this close, relatively, differ only by the order of summation."""

_MOST_RELATIVE_TOLERANCE = 1.1e-4  # From a cost of 100 upwards, the absolute tolerance is less.

_PAPER_CAPACITY_SCALE = 1.1
_PAPER_ALPHA_AND_BETA: dict[str, tuple[float | None, float | None]] = {
    "nominal": (None, None),
    "budget": (0.1, 0.5),
    "factor": (0.1, 0.5),
    "ellipsoid_axis": (0.1, None),
    "ellipsoid": (0.1, 0.5),
    "cardinality": (0.1, 0.2),
    "discrete": (0.1, 0.2),
}

_FLEET_VARIANTS = ("HVRPFD", "HVRPD", "FSMFD", "FSMD", "FSMF", "SDVRP", "MDVRP", "CVRP")
_TIME_WINDOW_VARIANTS = {name: f"{name}TW" for name in _FLEET_VARIANTS} | {"CVRP": "VRPTW"}
_PLAIN_VARIANTS = (*_FLEET_VARIANTS, *_TIME_WINDOW_VARIANTS.values())
_PRIZE_VARIANTS = {name: f"PC{name}" for name in _PLAIN_VARIANTS} | {"CVRP": "PCVRP"}
_UNKNOWN_VARIANT = "unknown"

VARIANTS = (*_PLAIN_VARIANTS, *_PRIZE_VARIANTS.values(), _UNKNOWN_VARIANT)
"""Every name that `variant_of` can return, in the order of the report's tables."""

ALL_VARIANTS = "All"
"""The name of the line that sums up all variants, in the paper's tables and in the report's."""

Columns = Mapping[str, Any]
"""The columns of a stored row or a planned cell, by name."""


def published_cost(row: Columns) -> float | None:
    """Return the published cost of exactly the row's problem, or None if there is none."""
    name = benchmark_name(row.get("instance_digest"))
    if name is None:
        return None
    is_certain = _built_in_set(row) == "nominal" and row.get("travel_gamma") is None
    if is_certain and row["capacity_scale"] == 1:
        return float(published_table("benchmarks")[name]["best_known"])
    if paper_problem_name(row):
        return float(published_table("paper_costs")[name][row["set"]])
    return None


def best_plans(problem: Problem) -> list[KnownCost]:
    """Return the cost of rhvrp's best plan if the problem is one of the paper's, or else none."""
    known = published_table("paper_optima").get(paper_problem_name(problem.columns()) or "")
    if known is None:
        return []
    # The problem's published cost stays the paper's, so that both gaps can be shown.
    cost = float(known["cost"])
    return [KnownCost(problem.key, cost, OPTIMA, is_checked=True, is_for_problem=False)]


def paper_problem_name(row: Columns) -> str | None:
    """Return a name such as "fsmd-19.budget" for a problem of the paper's appendix, or None."""
    name = benchmark_name(row.get("instance_digest"))
    is_in_appendix = name in published_table("paper_costs") and is_paper_setting(row)
    return f"{name}.{row['set']}" if is_in_appendix else None


def tolerance_of(published: float) -> float:
    """Return how far a cost may be from a published one, and still count as the same.

    Costs as small as those in a unit square are published with more than two decimals.
    """
    return min(PUBLISHED_TOLERANCE, _MOST_RELATIVE_TOLERANCE * published)


def benchmark_name(instance_digest: str | None) -> str | None:
    """Return the name of the benchmark whose content has this digest, or None."""
    return _names_by_digest().get(instance_digest or "")


def is_paper_setting(row: Columns) -> bool:
    """Return whether the row's set and capacities are those of a column of the paper's appendix."""
    return bool(
        row["set"] != "discrete"  # The paper's sample of scenarios is not published.
        and row["capacity_scale"] == _PAPER_CAPACITY_SCALE
        and has_paper_parameters(row)
        and row.get("travel_gamma") is None
    )


def has_paper_parameters(row: Columns) -> bool:
    """Return whether the row's set is one of the paper's, with the paper's alpha and beta."""
    return _PAPER_ALPHA_AND_BETA.get(_built_in_set(row)) == (row.get("alpha"), row.get("beta"))


def paper_instances(variant: str) -> set[str]:
    """Return the names of the paper's instances of a variant such as FSMF, or of `ALL_VARIANTS`."""
    prefix = "" if variant == ALL_VARIANTS else f"{variant.lower()}-"
    return {name for name in published_table("paper_costs") if name.startswith(prefix)}


@cache
def published_table(name: str) -> dict[str, dict[str, str]]:
    """Return the rows of `data/<name>.csv`, by the value in their first column."""
    text = (files("rhvrp.analysis") / "data" / f"{name}.csv").read_text(encoding="utf-8")
    return {next(iter(row.values())): row for row in csv.DictReader(text.splitlines())}


def variant_of(instance: Instance | None) -> str:
    """Return the literature's name for the instance's kind of problem, such as FSMF or VRPTW.

    A problem in which customers may be outsourced is called prize-collecting, as in PCVRPTW.
    """
    if instance is None:
        return _UNKNOWN_VARIANT
    name = _fleet_variant(instance)
    if "time_windows" in instance.features:
        name = _TIME_WINDOW_VARIANTS[name]
    return _PRIZE_VARIANTS[name] if "outsourcing" in instance.features else name


def _fleet_variant(instance: Instance) -> str:
    """Return the variant without regard to time windows and outsourcing.

    HVRP has a limited fleet, and FSM (fleet size and mix) an unlimited one. A last F stands for
    fixed costs, and a last D for costs per distance that depend on the vehicle type.
    """
    fleet = instance.fleet
    if len({vehicle.depot for vehicle in fleet}) > 1:
        return "MDVRP"
    if not instance.allowed.all():
        return "SDVRP"
    if len(fleet) == 1:
        return "CVRP"
    has_fixed_costs = any(vehicle.fixed_cost for vehicle in fleet)
    if any(v.count is not None and v.count < instance.num_customers for v in fleet):
        return "HVRPFD" if has_fixed_costs else "HVRPD"
    if not has_fixed_costs:
        return "FSMD"
    return "FSMFD" if len({vehicle.cost_per_distance for vehicle in fleet}) > 1 else "FSMF"


@cache
def _names_by_digest() -> dict[str, str]:
    return {row["digest"]: name for name, row in published_table("benchmarks").items()}


def _built_in_set(row: Columns) -> str:
    """Return the name of the row's set, or "" if the set came from a user's file or rule."""
    return "" if row.get("set_digest") else str(row["set"])
