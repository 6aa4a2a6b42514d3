"""The data that the report's sections start from, and the selections of runs that several share.

`runs` always means some rows of `Study.runs`. A setting is all of a problem but its instance: the
set with its alpha, beta and seed, the capacity scale, and the late legs.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import pandas as pd

from rhvrp.analysis.figure_style import Palette
from rhvrp.analysis.frames import MISSING, Study, problem_columns, setting_labels
from rhvrp.analysis.published import has_paper_parameters
from rhvrp.analysis.scoreboard import solver_means
from rhvrp.errors import InputError
from rhvrp.model.result import OPTIMALITY_TOLERANCE
from rhvrp.results.cell import LATE_LEG_COLUMNS
from rhvrp.text import listed, natural_order

MOST_SETTINGS = 16
"""A legend or an axis can tell this many settings apart."""

CONDITIONS = ["capacity_scale", *LATE_LEG_COLUMNS]
"""The columns in which a problem must agree with the nominal one that it is compared with."""


class ReportData:
    """A study, together with the options that the user gave to `write_report`.

    Attributes:
        runs: the runs of the chosen solvers. Their gaps still rest on all the study's runs.
        baseline: the label of the search that the others are tested against, if there is one.
        means: each search's mean over the shared problems, by label and with the best one first.
        means_by_problem: each search's mean on each of its problems, in the same order.
    """

    def __init__(
        self,
        study: Study,
        maps: Sequence[str] | None = None,
        baseline: str | None = None,
        methods: Sequence[str] | None = None,
    ) -> None:
        self.study, self.maps, self.palette = study, maps, Palette(study.runs)
        runs = study.runs
        chosen = solvers_of(runs) if methods is None else _chosen_solvers(methods, runs)
        self.baseline = None if baseline is None else _find_baseline(baseline, runs, chosen)
        if self.baseline is not None:
            chosen.append(self.baseline)
        self.runs = runs[runs["solver"].isin(chosen)]

        labels = study.solver_labels
        shown = {s: own for s, own in study.scoreboard.by_solver().items() if labels[s] in chosen}
        means = solver_means(shown)
        self.means = {labels[solver]: mean for solver, mean in means.items()}
        self.means_by_problem = {labels[solver]: shown[solver] for solver in means}

    @cached_property
    def main_runs(self) -> pd.DataFrame:
        """The runs at each set's most studied settings, as `at_main_settings` picks them."""
        return at_main_settings(self.runs)

    @cached_property
    def results(self) -> pd.DataFrame:
        """A row for each problem and search, with the costs of its runs that have a plan.

        `has_best` marks the searches with the problem's cheapest run. `winner` marks those with the
        lowest mean cost, among the searches with the largest share of runs with a plan.
        """
        runs = self.runs[(self.runs["status"] != MISSING) & (self.runs["best_known_cost"] > 0)]
        runs = in_instance_order(searches(runs))
        problem_numbers = pd.factorize(runs["problem"])[0]  # Grouping by these keeps the order.
        table = runs.groupby([problem_numbers, "solver"], observed=True).agg(
            **{c: (c, "first") for c in ("problem", "instance", "setting", "published_cost")},
            best_known=("best_known_cost", "first"),
            best_known_source=("best_known_source", "first"),
            runs=("cost", "size"),
            runs_with_plan=("cost", "count"),
            best=("cost", "min"),
            mean=("cost", "mean"),
            seconds_to_best=("seconds_to_best", "mean"),
            best_gap_percent=("gap_percent", "min"),
        )
        table = table.reset_index("solver").reset_index(drop=True)
        problem, margin = table["problem"], 1 + OPTIMALITY_TOLERANCE
        means = [self.means_by_problem[s][p] for s, p in zip(table["solver"], problem, strict=True)]
        share = table["runs_with_plan"] / table["runs"]
        contenders = table["mean"].where(share == share.groupby(problem).transform("max"))
        return table.assign(
            mean_gap_percent=pd.Series([mean.gaps.to_best_known for mean in means], dtype=float),
            has_best=table["best"] <= table["best"].groupby(problem).transform("min") * margin,
            winner=contenders <= contenders.groupby(problem).transform("min") * margin,
        )

    def note_left_out(self, shown: Iterable[str], lacking: str) -> list[str]:
        """Return a sentence on the searches that a section does not show, or none if it has all."""
        present = set(shown)
        absent = [solver for solver in solvers_of(searches(self.runs)) if solver not in present]
        return [f"Left out here, for lack of {lacking}: {listed(absent)}."] if absent else []


def searches(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs of searches, without those of bounds."""
    return runs[runs["kind"] == "search"]


def with_plan(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that have found a plan."""
    return runs[runs["cost"].notna()]


def is_certain(runs: pd.DataFrame) -> pd.Series:
    """Return for each run whether both its demands and its travel times are certain."""
    return (runs["set"] == "nominal") & runs["travel_gamma"].isna()


def best_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each problem's best run: the cheapest, or else the most informative by status."""
    priority = runs["status"].map({"infeasible": 0, "no_plan": 1, "error": 2, MISSING: 3})
    ranked = runs.assign(priority=priority).sort_values(["cost", "priority"], kind="stable")
    return ranked.drop_duplicates("problem").drop(columns="priority")


def at_main_settings(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs at each set's most studied settings, which in a plain grid are all of them.

    This leaves out a side study with fewer runs, such as one seed over many betas or of the box,
    and nominal runs at capacities for which no other set was run. If too many settings remain,
    each set keeps one: the paper's, or else its first.
    """
    robust_scales = runs.loc[runs["set"] != "nominal", "capacity_scale"].unique()
    if len(robust_scales):
        runs = runs[runs["capacity_scale"].isin(robust_scales)]
    cells = runs.groupby("setting", observed=True)["key"].transform("size")
    is_side_study = (runs["set"] == "box") & (cells < cells[runs["set"] != "nominal"].max())
    # Fewer methods and instances support late legs, so those settings are counted separately.
    most_cells = cells.groupby([runs["set"], runs["travel_gamma"].isna()]).transform("max")
    runs = runs[(cells == most_cells) & ~is_side_study]
    if runs["setting"].nunique() > MOST_SETTINGS:
        settings = runs.drop_duplicates("setting")
        unusual = [not has_paper_parameters(row) for row in problem_columns(settings).values()]
        ranked = settings.assign(unusual=unusual).sort_values(["unusual", "setting"])
        runs = runs[runs["setting"].isin(ranked.drop_duplicates("set")["setting"])]
    return relabelled(runs)


def with_equal_effort(runs: pd.DataFrame, within: Sequence[str] = CONDITIONS) -> pd.DataFrame:
    """Return the runs of the solvers and seeds that every setting has, so that best costs compare.

    The best of twenty runs at one beta, beside single runs at the others, would dent a curve.
    Settings are compared in groups that agree in the columns `within`. A group whose settings have
    no solver and seed in common keeps all its runs.
    """
    group = group_numbers(runs, within)
    by_seed = runs.groupby([group, "solver", "seed"], observed=True, dropna=False)["setting"]
    settings_in_group = runs.groupby(group)["setting"].transform("nunique")
    is_everywhere = by_seed.transform("nunique") == settings_in_group
    return runs[is_everywhere | ~is_everywhere.groupby(group).transform("any")]


def on_common_instances(rows: pd.DataFrame, column: str = "setting") -> pd.DataFrame:
    """Return the rows of the instances that have every value of the column, or all if none has."""
    values_per_instance = rows.groupby("instance")[column].transform("nunique")
    common = rows[values_per_instance == rows[column].nunique()]
    return common if len(common) else rows


def in_instance_order(runs: pd.DataFrame) -> pd.DataFrame:
    """Sort by variant, instance and setting, with fsmf-3 before fsmf-13."""
    keyed = runs.assign(sort_key=runs["instance"].map(natural_order))
    ordered = keyed.sort_values(["variant", "sort_key", "setting"], kind="stable")
    return ordered.drop(columns="sort_key")


def relabelled(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs, with each setting named by what tells it apart among these runs alone."""
    return runs.assign(setting=setting_labels(runs))


def solvers_of(runs: pd.DataFrame) -> list[str]:
    """Return the labels of the runs' solvers, in the order of the report's tables."""
    return list(runs["solver"].drop_duplicates().sort_values())


def split_by_solver(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the rows of each solver, by its label."""
    return {str(solver): own for solver, own in rows.groupby("solver", observed=True)}


def group_numbers(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Give one number to rows that agree in the columns. Nulls form a group, and sort first."""
    ordered = rows[list(columns)].sort_values(list(columns), na_position="first")
    return ordered.groupby(list(columns), dropna=False, sort=False).ngroup().reindex(rows.index)


def settings_as_columns(rows: pd.DataFrame, index: list[str], values: str) -> pd.DataFrame:
    """Pivot the `values` to a column for each setting, and a row for each value of the index."""
    table = rows.pivot(index=index, columns="setting", values=values).sort_index()
    table = table.sort_index(axis="columns")
    table.columns = pd.Index([str(setting) for setting in table.columns])
    return table.reset_index(allow_duplicates=True)


def describe_values(rows: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """Return a phrase such as `capacity_scale 1.1` for each column that the first row has set."""
    return [f"{name} {value:.12g}" for name, value in rows[list(columns)].iloc[0].dropna().items()]


def percent_above(cost: pd.Series, reference: pd.Series) -> pd.Series:
    """Return each cost's percentage above its reference, or NaN if only the reference is zero."""
    return (100 * (cost / reference.where(reference > 0) - 1)).mask(cost == reference, 0.0)


def _chosen_solvers(names: Sequence[str], runs: pd.DataFrame) -> list[str]:
    chosen = []
    for name in names or [""]:  # An empty list is refused like an unknown name.
        if not (found := _solvers_called(name, runs)):
            raise InputError(f'--methods: no solver is called "{name}". {_offer_names(runs)}')
        chosen += found
    return chosen


def _find_baseline(name: str, runs: pd.DataFrame, chosen: list[str]) -> str:
    """Return the label of the one search of this name, preferring one among the chosen solvers."""
    runs = searches(runs)
    found = _solvers_called(name, runs)
    found = [solver for solver in found if solver in chosen] or found
    if not found:
        raise InputError(f'--baseline: no search is called "{name}". {_offer_names(runs)}')
    if len(found) > 1:
        labels = ", ".join(f'"{solver}"' for solver in found)
        raise InputError(f'--baseline: "{name}" has several solvers. Choose from {labels}.')
    return found[0]


def _solvers_called(name: str, runs: pd.DataFrame) -> list[str]:
    """Return the solver that has this label, or else all solvers of the method of this name."""
    labelled = runs[runs["solver"] == name]
    return solvers_of(labelled if len(labelled) else runs[runs["method"] == name])


def _offer_names(runs: pd.DataFrame) -> str:
    names = dict.fromkeys([*runs.sort_values("solver")["method"], *solvers_of(runs)])
    quoted = ", ".join(f'"{name}"' for name in names)
    return f"Choose from {quoted}." if names else "There is none."
