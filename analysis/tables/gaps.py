"""Distances from proven bounds and from published costs."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from rhvrp.analysis import published
from rhvrp.analysis.tables.selection import (
    are_the_papers_instances,
    ended,
    first_row,
    relabelled,
    searches,
    with_total,
)
from rhvrp.model.result import OPTIMALITY_TOLERANCE

_PAPER_SEARCH = {
    "best_gap": "paper_best_run_gap_percent",
    "found": "paper_reached",
    "mean_gap": "paper_mean_gap_percent",
    "seconds": "paper_seconds_to_best",
}


def proven_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    """By bound, variant and setting: the mean gap between the bound and the best plan of any run.

    A bound that ended without a value has proved nothing, and counts as 100%. Failed and missing
    bounds, and problems without a plan, are counted as `left_out`.
    """
    bounds = relabelled(runs[runs["kind"] == "bound"])
    bounds = with_total(bounds.assign(gap=bounds["proven_gap_percent"]))
    lines = []
    for (solver, variant, setting), group in bounds.groupby(
        ["solver", "variant", "setting"], observed=True
    ):
        measured = group[group["gap"].notna()]
        lines.append(
            {"solver": solver, "variant": variant, "setting": setting}
            | {"problems": len(measured), "left_out": len(group) - len(measured)}
            | {"proved_optimal": int((measured["gap"] <= 100 * OPTIMALITY_TOLERANCE).sum())}
            | {"gap_percent": measured["gap"].mean()}
            | {"paper_gap_percent": _paper_proven_gap(measured, str(variant))}
        )
    return _ordered(lines, bounds)


def best_known_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    """The searches on unchanged benchmarks against the best-known costs, by variant."""
    compared = _compared(runs)
    compared = with_total(compared[_is_deterministic(compared)])
    lines = []
    for (solver, variant), group in compared.groupby(["solver", "variant"], observed=True):
        paper = _paper_search(group, str(variant))
        lines.append({"solver": solver, "variant": variant} | _against_published(group) | paper)
    return _ordered(lines, compared)


def appendix_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    """The searches on the problems of the paper's appendix against its costs, by set."""
    compared = _compared(runs)
    compared = relabelled(compared[~_is_deterministic(compared)])
    lines = [
        {"solver": solver, "setting": setting} | _against_published(group)
        for (solver, setting), group in compared.groupby(["solver", "setting"], observed=True)
    ]
    return _ordered(lines, compared)


def _ordered(lines: Sequence[Mapping[str, object]], runs: pd.DataFrame) -> pd.DataFrame:
    """The lines as a frame whose labels sort as those of the runs do."""
    table = pd.DataFrame(lines)
    return table.astype({c: runs[c].dtype for c in ("solver", "variant", "setting") if c in table})


def _compared(runs: pd.DataFrame) -> pd.DataFrame:
    return ended(searches(runs[runs["published_cost"].notna()]))


def _is_deterministic(runs: pd.DataFrame) -> pd.Series:
    return (runs["set"] == "nominal") & (runs["capacity_scale"] == 1)


def _against_published(runs: pd.DataFrame) -> dict[str, float]:
    """Each instance weighs the same, however many of its seeds have ended."""
    problems = runs.groupby("problem")
    excess = problems["cost"].min() - problems["published_cost"].first()
    return {
        "instances": len(excess),
        "best_run_gap_percent": problems["gap_to_published_percent"].min().mean(),
        "reached": int((excess <= published.PRINTED).sum()),
        "beaten": int((excess < -published.PRINTED).sum()),
        "mean_gap_percent": problems["gap_to_published_percent"].mean().mean(),
        "seconds_to_best": problems["seconds_to_best"].mean().mean(),
        "runs_without_plan": int(runs["cost"].isna().sum()),
    }


def _paper_proven_gap(bounds: pd.DataFrame, variant: str) -> float:
    if are_the_papers_instances(bounds, variant) and published.is_paper_setting(first_row(bounds)):
        return float(published.table("paper_proven_gaps")[variant][bounds["set"].iloc[0]])
    return math.nan


def _paper_search(runs: pd.DataFrame, variant: str) -> dict[str, float]:
    method = runs["method"].iloc[0]
    if method not in ("ils", "amp") or not are_the_papers_instances(
        runs.dropna(subset="cost"), variant
    ):
        return dict.fromkeys(_PAPER_SEARCH.values(), math.nan)
    line = published.table("paper_deterministic")[variant]
    return {ours: float(line[f"{method}_{theirs}"]) for theirs, ours in _PAPER_SEARCH.items()}
