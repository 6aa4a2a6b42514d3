"""What a study holds, and what it lacks."""

import pandas as pd

from rhvrp.analysis.study import MISSING, Study
from rhvrp.analysis.tables.selection import in_instance_order

STATUSES = ["optimal", "feasible", "infeasible", "no_plan", "error", MISSING]


def coverage(runs: pd.DataFrame) -> pd.DataFrame:
    """The number of cells of each solver, by status."""
    counts = pd.DataFrame({status: runs["status"] == status for status in STATUSES})
    counts.insert(0, "cells", 1)
    return counts.groupby(runs["solver"], observed=True).sum().reset_index()


def cells_without_plan(runs: pd.DataFrame) -> pd.DataFrame:
    """Each cell that is failed, without a plan, infeasible or missing, with its reason."""
    lacking = in_instance_order(runs[runs["status"].isin(STATUSES[2:])])
    urgency = lacking["status"].map({"error": 0, "no_plan": 1, "infeasible": 2, MISSING: 3})
    columns = ["instance", "setting", "solver", "seed", "status", "reason"]
    return lacking.loc[urgency.sort_values(kind="stable").index, columns]


def bounds_that_ended_early(runs: pd.DataFrame) -> pd.DataFrame:
    """Each bound with a plan that reached neither its proof nor its time limit."""
    early = (runs["kind"] == "bound") & (runs["status"] == "feasible") & runs["reason"].notna()
    return in_instance_order(runs[early])[["instance", "setting", "solver", "reason"]]


def wrong_rows(study: Study) -> pd.DataFrame:
    """Each row that was left out, with the first fault that was found in it."""
    lines = [(study.sources[r.sweep].name, r.cell, r.key, r.cause) for r in study.verdict.wrong]
    return pd.DataFrame(sorted(lines), columns=["sweep", "cell", "key", "reason"])
