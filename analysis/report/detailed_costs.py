"""The section with the best cost of each problem."""

import pandas as pd

from rhvrp.analysis.gaps import proven_gap
from rhvrp.analysis.report.export import Table
from rhvrp.analysis.report.parts import MissingData, ReportData, Section
from rhvrp.analysis.report.selection import (
    CONDITIONS,
    best_runs,
    in_instance_order,
    settings_across,
    with_plan,
)

_PROBLEM = ["variant", "set", "alpha", "beta", "set_seed", *CONDITIONS]
_CSV_ONLY = [*_PROBLEM, "gap_to_published_percent"]
_METHOD = (
    "The cheapest plan of any run. A published cost stands under it only where the instance's "
    "content, the capacities and the set are the same."
)


def section(data: ReportData) -> Section | MissingData:
    if with_plan(data.runs).empty:
        return MissingData("a run with a plan")
    tables = [
        Table("costs", "Best cost by instance and set", detailed_costs(data.main), keys=4),
        Table("problems", "Every problem", problems(data.runs), 2, folded=True, csv_only=_CSV_ONLY),
    ]
    return Section([], _METHOD, tables=tables)


def problems(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a line per problem with its best plan and bound."""
    best = in_instance_order(best_runs(runs))
    best = best.assign(
        lower_bound=best["best_bound"],
        proven_gap_percent=best["cost"].combine(best["best_bound"], proven_gap).astype(float),
        found_by=best["solver"].where(best["cost"].notna()),
    )
    outcome = ["cost", "found_by", "lower_bound", "proven_gap_percent", "published_cost"]
    return best[["instance", *_PROBLEM, "setting", *outcome, "gap_to_published_percent"]]


def detailed_costs(runs: pd.DataFrame) -> pd.DataFrame:
    """Lay out the paper's appendix: settings across, and the published costs under ours.

    A problem without a plan shows its status instead of a cost.
    """
    best = in_instance_order(best_runs(runs))
    ours = best["cost"].astype(object).where(best["cost"].notna(), best["status"])
    both = pd.concat(
        [
            best.assign(source="ours", value=ours),
            best.assign(source="published", value=best["published_cost"]).dropna(subset="value"),
        ]
    ).rename(columns={"num_customers": "customers", "num_types": "types"})
    both["instance"] = pd.Categorical(both["instance"], best["instance"].unique())
    return settings_across(both, ["instance", "customers", "types", "source"], "value")
