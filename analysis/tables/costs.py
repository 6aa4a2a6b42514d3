"""The best cost of each problem, and what robustness adds to it."""

import pandas as pd

from rhvrp.analysis.gaps import proven_gap
from rhvrp.analysis.study import percent_above
from rhvrp.analysis.tables.selection import (
    CONDITIONS,
    best_runs,
    in_instance_order,
    settings_across,
    with_plan,
)

_SAME_BASE = ["instance", *CONDITIONS]


def problems(runs: pd.DataFrame) -> pd.DataFrame:
    """A line per problem with its best plan and bound."""
    best = in_instance_order(best_runs(runs))
    best = best.assign(
        lower_bound=best["best_bound"],
        proven_gap_percent=best["cost"].combine(best["best_bound"], proven_gap).astype(float),
        found_by=best["solver"].where(best["cost"].notna()),
    )
    problem = ["instance", "variant", "set", "alpha", "beta", "set_seed", *CONDITIONS]
    outcome = ["cost", "found_by", "lower_bound", "proven_gap_percent"]
    return best[[*problem, *outcome, "published_cost", "gap_to_published_percent"]]


def detailed_costs(runs: pd.DataFrame) -> pd.DataFrame:
    """The paper's appendix: settings across, and under an instance's costs the published ones.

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


def prices(runs: pd.DataFrame) -> pd.DataFrame:
    """For each robust problem with a plan, its best cost above the best nominal one, in percent.

    `paper_percent` is the same ratio of the two published costs.
    """
    best = with_plan(best_runs(runs)).reset_index(names="run")
    nominal = best.loc[best["set"] == "nominal", [*_SAME_BASE, "cost", "published_cost"]]
    paired = best[best["set"] != "nominal"].merge(nominal, on=_SAME_BASE, suffixes=("", "_nominal"))
    paired["percent"] = percent_above(paired["cost"], paired["cost_nominal"])
    paired["paper_percent"] = percent_above(
        paired["published_cost"], paired["published_cost_nominal"]
    )
    return paired.dropna(subset="percent")


def price_of_robustness(runs: pd.DataFrame) -> pd.DataFrame:
    """The mean price of each setting. The paper's is over the same instances, or left empty.

    `left_out` counts the instances without a plan under the set, or without a nominal one.
    """
    robust = best_runs(runs[runs["set"] != "nominal"]).set_index("problem")
    paired = prices(runs).set_index("problem")
    robust = robust.assign(percent=paired["percent"], paper=paired["paper_percent"])
    table = robust.groupby("setting", observed=True).agg(
        **{name: (name, "first") for name in ("set", "alpha", "beta", *CONDITIONS)},
        instances=("percent", "count"),
        left_out=("percent", "size"),
        price_percent=("percent", "mean"),
        largest_percent=("percent", "max"),
        paper_price_percent=("paper", "mean"),
        in_paper=("paper", "count"),
    )
    table["left_out"] -= table["instances"]
    complete = table.pop("in_paper") == table["instances"]
    table["paper_price_percent"] = table["paper_price_percent"].where(complete)
    return table.reset_index()


def on_common_instances(lines: pd.DataFrame, setting: str = "setting") -> pd.DataFrame:
    """The lines of the instances that every setting has, so that means can be compared."""
    settings = lines.groupby("instance")[setting].transform("nunique")
    common = lines[settings == lines[setting].nunique()]
    return common if len(common) else lines
