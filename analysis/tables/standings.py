"""Each search on each problem: its costs, its gap over time, and whether it wins."""

import pandas as pd

from rhvrp.analysis.gaps import GapCurve
from rhvrp.analysis.scoreboard import Mean, solver_means
from rhvrp.analysis.study import MISSING, Study
from rhvrp.analysis.tables.selection import in_instance_order, searches
from rhvrp.model.result import OPTIMALITY_TOLERANCE

BySolver = dict[str, dict[str, GapCurve]]


def tried(study: Study) -> pd.DataFrame:
    """The searches that have run, failed ones too, on the problems that have a best known cost."""
    runs = searches(study.runs[study.runs["status"] != MISSING])
    return runs[runs["best_known_cost"] > 0].rename(columns={"best_known_cost": "best_known"})


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """A line per problem and solver, from `tried`. Costs and times are of runs with a plan."""
    runs = in_instance_order(runs)
    problem = ("instance", "setting", "published_cost", "best_known")
    table = (
        runs.assign(gap=runs["gap_percent"], place=pd.factorize(runs["problem"])[0])
        .groupby(["place", "solver"], observed=True)
        .agg(
            **{name: (name, "first") for name in ("problem", *problem)},
            runs=("cost", "size"),
            runs_with_plan=("cost", "count"),
            best=("cost", "min"),
            mean=("cost", "mean"),
            seconds_to_best=("seconds_to_best", "mean"),
            best_gap_percent=("gap", "min"),
            mean_gap_percent=("gap", "mean"),
        )
        .reset_index()
        .drop(columns="place")
    )
    share = table["runs_with_plan"] / table["runs"]
    surest = table["mean"].where(share == share.groupby(table["problem"]).transform("max"))
    return table.assign(
        has_best=_is_least(table["best"], table["problem"]),
        winner=_is_least(surest, table["problem"]),
    )


def gaps_by_problem(study: Study) -> BySolver:
    """Each solver's mean over its seeds."""
    return {
        study.solver_labels[solver]: {problem: mean.curve for problem, mean in own.items()}
        for solver, own in study.scoreboard.by_solver().items()
    }


def common_means(study: Study) -> dict[str, Mean]:
    """The means of the solvers that have enough problems in common. There may be none."""
    means = solver_means(study.scoreboard.by_solver())
    return {study.solver_labels[solver]: mean for solver, mean in means.items() if mean.compares}


def totals(table: pd.DataFrame, means: dict[str, Mean]) -> pd.DataFrame:
    """A line per solver of the `common_means`, the lowest mean gap first."""
    problems = next(iter(means.values())).problems if means else []
    common = table[table["solver"].isin(list(means)) & table["problem"].isin(problems)]
    common = common.assign(lacking=common["runs"] - common["runs_with_plan"])
    lines = common.groupby("solver", observed=True).agg(
        problems=("problem", "size"),
        mean_gap_percent=("mean_gap_percent", "mean"),
        best_run_gap_percent=("best_gap_percent", "mean"),
        seconds_to_best=("seconds_to_best", "mean"),
        has_the_best_run=("has_best", "sum"),
        has_the_best_mean=("winner", "sum"),
        runs_without_plan=("lacking", "sum"),
    )
    lines.insert(3, "primal_integral_percent", [means[name].curve.integral for name in lines.index])
    return lines.sort_values(["mean_gap_percent", "primal_integral_percent"]).reset_index()


def _is_least(costs: pd.Series, problem: pd.Series) -> pd.Series:
    return costs <= costs.groupby(problem).transform("min") * (1 + OPTIMALITY_TOLERANCE)
