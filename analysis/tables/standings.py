"""Each search on each problem: its costs, its gap over time, and whether it wins."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rhvrp.analysis import convergence
from rhvrp.analysis.convergence import Gaps, SolverMean, Trace
from rhvrp.analysis.study import MISSING, Study
from rhvrp.analysis.tables.selection import in_instance_order, searches
from rhvrp.model.result import OPTIMALITY_TOLERANCE

BySolver = dict[str, dict[str, Gaps]]


def tried(study: Study) -> pd.DataFrame:
    """The searches that have run, failed ones too, with the `best_known` cost of their problem.

    A problem without one, such as an infeasible one, tells no solver from another.
    """
    runs = searches(study.runs[study.runs["status"] != MISSING])
    found = np.fmin(runs["best_cost"], runs["problem"].map(study.best_left_out).astype(float))
    known = runs.assign(found=found)[["found", "published_cost"]].astype(object)
    pairs = known.where(known.notna(), None).itertuples(index=False)
    best = np.array([convergence.best_known(*pair) for pair in pairs], float)
    return runs.assign(best_known=best).dropna(subset="best_known")


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """A line per problem and solver, from `tried`. Costs and times are of runs with a plan."""
    runs = in_instance_order(runs)
    gaps = convergence.primal_gap(runs["cost"].fillna(np.inf), runs["best_known"])
    problem = ("instance", "setting", "published_cost", "best_known")
    table = (
        runs.assign(gap=gaps, place=pd.factorize(runs["problem"])[0])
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


def gaps_by_problem(study: Study, runs: pd.DataFrame) -> BySolver:
    """Each solver's mean over its seeds, from `tried`."""
    return convergence.mean_by_problem(_gaps_of_runs(study, runs))


def common_means(by_solver: BySolver) -> dict[str, SolverMean]:
    """The means of the solvers that have enough problems in common. There may be none."""
    return {s: mean for s, mean in convergence.solver_means(by_solver).items() if mean.common}


def totals(table: pd.DataFrame, means: dict[str, SolverMean]) -> pd.DataFrame:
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
    lines.insert(3, "primal_integral_percent", [means[name].gaps.integral for name in lines.index])
    return lines.sort_values(["mean_gap_percent", "primal_integral_percent"]).reset_index()


def _gaps_of_runs(study: Study, runs: pd.DataFrame) -> Iterator[tuple[str, str, Gaps]]:
    runs, curves = runs.sort_values("solver", kind="stable"), study.curves
    seconds, costs = curves["seconds"].to_numpy(float), curves["cost"].to_numpy(float)
    starts = np.searchsorted(curves["run"], np.arange(len(study.runs) + 1))
    columns = runs[["solver", "problem", "time_limit", "seconds", "cost", "best_known"]]
    plain = columns.astype(object).where(columns.notna(), None)
    for run, solver, problem, limit, took, cost, best in plain.itertuples():
        own = slice(starts[run], starts[run + 1])
        trace = Trace.of(seconds[own], costs[own], cost, convergence.grid_of(limit, took or 0.0))
        yield solver, problem, trace.gaps(best)


def _is_least(costs: pd.Series, problem: pd.Series) -> pd.Series:
    return costs <= costs.groupby(problem).transform("min") * (1 + OPTIMALITY_TOLERANCE)
