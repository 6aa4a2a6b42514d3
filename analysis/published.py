"""Published costs, for comparison only. `data/README.md` gives their sources.

An instance is recognised by the hash of its content and never by its name, so a copy of a
benchmark under any name matches, and other data under a benchmark's name does not.
"""

import csv
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

PRINTED = 0.011
"""Published costs have two decimals, so a cost within this of one has reached it."""

SAME_COST = 1e-9
"""Costs this close, relatively, differ only by the order of summation."""

PAPER_CAPACITY_SCALE = 1.1

PAPER_SETS: dict[str, tuple[float | None, float | None]] = {
    "nominal": (None, None),
    "budget": (0.1, 0.5),
    "factor": (0.1, 0.5),
    "ellipsoid_axis": (0.1, None),
    "ellipsoid": (0.1, 0.5),
    "cardinality": (0.1, 0.2),
    "discrete": (0.1, 0.2),
}
"""(alpha, beta) of the paper's appendix."""

Columns = Mapping[str, Any]


def published_cost(row: Columns) -> float | None:
    """The published cost of the very problem of a result row, if there is one."""
    name = benchmark_name(row.get("instance_digest"))
    if name is None:
        return None
    if is_deterministic(row):
        return float(table("benchmarks")[name]["best_known"])
    if is_paper_setting(row) and name in table("paper_costs"):
        return float(table("paper_costs")[name][row["set"]])
    return None


def benchmark_name(instance_digest: str | None) -> str | None:
    """The benchmark that has this content."""
    return _names_by_digest().get(instance_digest or "")


def is_deterministic(row: Columns) -> bool:
    """Whether the row's problem is the instance as published."""
    return _named_set(row) == "nominal" and row["capacity_scale"] == 1 and not _is_late(row)


def is_paper_setting(row: Columns) -> bool:
    """Whether the row's set and capacities are those of a column of the paper's appendix."""
    reproducible = row["set"] != "discrete"  # the paper's sample is not published
    same_capacity = row["capacity_scale"] == PAPER_CAPACITY_SCALE
    return bool(reproducible and same_capacity and has_paper_parameters(row) and not _is_late(row))


def has_paper_parameters(row: Columns) -> bool:
    return PAPER_SETS.get(_named_set(row) or "") == (row.get("alpha"), row.get("beta"))


def paper_instances(variant: str) -> set[str]:
    """The paper's instances of a variant such as `FSMF`, or all 74 for `All`."""
    prefix = "" if variant == "All" else f"{variant.lower()}-"
    return {name for name in table("paper_costs") if name.startswith(prefix)}


@cache
def table(name: str) -> dict[str, dict[str, str]]:
    """The rows of a file in `data/`, by their first column."""
    text = (files("rhvrp.analysis") / "data" / f"{name}.csv").read_text(encoding="utf-8")
    return {next(iter(row.values())): row for row in csv.DictReader(text.splitlines())}


@cache
def _names_by_digest() -> dict[str, str]:
    return {row["digest"]: name for name, row in table("benchmarks").items()}


def _is_late(row: Columns) -> bool:
    return row.get("travel_gamma") is not None


def _named_set(row: Columns) -> str | None:
    return None if row.get("set_digest") else str(row["set"])
