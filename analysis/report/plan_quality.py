"""The two sections on how good the plans are: "Gaps to published costs" and "Proven gaps".

The first measures plans against the literature or the user's own best known costs, and the second
against lower bounds. Both repeat tables of the paper, which is that of Subramanyam, Repoussis and
Gounaris. They show its figures beside ours wherever a row covers exactly its instances.
"""

import math

import pandas as pd

from rhvrp.analysis import published
from rhvrp.analysis.frames import MISSING, problem_columns
from rhvrp.analysis.published import ALL_VARIANTS, BUILT_IN, published_table, tolerance_of
from rhvrp.analysis.report.data import (
    ReportData,
    is_certain,
    relabelled,
    searches,
    settings_as_columns,
    with_plan,
)
from rhvrp.analysis.report.section import MissingData, Section, first_findings, listed_briefly
from rhvrp.analysis.report.tables import Table
from rhvrp.text import counted

_MEAN_GAP, _PROVEN_GAP = "mean_gap_to_published_percent", "proven_gap_percent"

# The report's name for each figure that data/paper_deterministic.csv has for `ils` and `amp`.
_PAPER_COLUMNS = {
    "best_gap": "paper_best_run_gap_percent",
    "found": "paper_reached",
    "mean_gap": "paper_mean_gap_percent",
    "seconds": "paper_seconds_to_best",
}

_PUBLISHED_METHOD = (
    "These gaps are to the published cost, also where a run has beaten it, so they can be "
    "negative. The best-run gap takes each instance's best seed, and the mean gap all its seeds. "
    "Reached counts the instances whose best run is at or below the published cost, to its two "
    "decimals, and beaten those below it. Each of the paper's costs is the best of 20 runs of "
    "1,000 s. Its discrete set is left out, because its sample is not published. Its own gaps "
    "appear where a line covers exactly its instances. Two columns compare with the best known "
    "cost instead, which for most of the paper's problems is a proven optimum."
)
_PROVEN_METHOD = (
    "A proven gap is (cost - bound) / cost, for the cheapest plan of any run. A bound that ended "
    "without a value counts as 100%; a failed or missing one is left out. The paper's gaps, after "
    "10,000 s of CPLEX, appear where a cell covers exactly its instances and set."
)


def published_section(data: ReportData) -> Section | MissingData:
    """Measure the searches against the paper's costs, the benchmarks' and the user's own."""
    of_appendix, unchanged, of_user = runs_with_published_cost(data.runs)
    findings, tables = [], []
    for name, costs, runs, gaps_of in (
        ("paper_gaps", "the paper's costs", of_appendix, gaps_by_setting),
        ("best_known", "the unchanged benchmarks' published costs", unchanged, gaps_by_variant),
        ("best_known_by_setting", "your own costs for other settings", of_user, gaps_by_setting),
    ):
        if len(runs):
            findings.append(_describe_gaps(runs, costs, name))
            tables.append(Table(name, f"Gaps to {costs}", gaps_of(runs), keys=2))
    if not tables:
        return MissingData(
            "searches on benchmarks, either nominal at capacity_scale=1 or under the paper's sets "
            "at capacity_scale=1.1, or best_known=FILE, or a plan beside an instance"
        )
    shown = [*of_appendix["solver"], *unchanged["solver"], *of_user["solver"]]
    findings += data.note_left_out(shown, lacking="a run on a problem with a published cost")
    return Section(findings, _PUBLISHED_METHOD, tables=tables)


def runs_with_published_cost(runs: pd.DataFrame) -> tuple[pd.DataFrame, ...]:
    """Return the searches on the appendix's problems, on unchanged instances, and on the others.

    The published costs of those others come from the user's files.
    """
    runs = searches(runs[runs["published_cost"].notna() & (runs["status"] != MISSING)])
    is_unchanged = is_certain(runs) & (runs["capacity_scale"] == 1)
    is_of_paper = ~is_unchanged & (runs["published_source"] == BUILT_IN)
    return runs[is_of_paper], runs[is_unchanged], runs[~is_of_paper & ~is_unchanged]


def gaps_by_setting(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each search's gaps under each setting, to the published and the best known costs."""
    groups = relabelled(runs).groupby(["solver", "setting"], observed=True)
    return pd.DataFrame(
        {"solver": solver, "setting": setting} | _gap_figures(own) | _best_known_figures(own)
        for (solver, setting), own in groups
    )


def gaps_by_variant(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each search's gaps to the published costs on each variant, beside the paper's."""
    groups = _with_all_variants(runs).groupby(["solver", "variant"], observed=True)
    return pd.DataFrame(
        {"solver": solver, "variant": variant}
        | _gap_figures(own)
        | _paper_figures(own, str(variant))
        for (solver, variant), own in groups
    )


def _gap_figures(runs: pd.DataFrame) -> dict[str, float]:
    """Return a row of figures, in which each problem weighs the same however many seeds it has."""
    problems = runs.groupby("problem")
    costs = problems["published_cost"].first()
    excess, tolerance = problems["cost"].min() - costs, costs.map(tolerance_of)
    return {
        "instances": len(excess),
        "best_run_gap_to_published_percent": problems["gap_to_published_percent"].min().mean(),
        "reached": int((excess <= tolerance).sum()),
        "beaten": int((excess < -tolerance).sum()),
        _MEAN_GAP: problems["gap_to_published_percent"].mean().mean(),
        "seconds_to_best": problems["seconds_to_best"].mean().mean(),
        "runs_without_plan": int(runs["cost"].isna().sum()),
    }


def _best_known_figures(runs: pd.DataFrame) -> dict[str, float]:
    gaps = runs.groupby("problem")["gap_percent"]
    return {
        "mean_gap_to_best_known_percent": gaps.mean().mean(),
        "at_best_known": int((gaps.min() == 0).sum()),
    }


def _paper_figures(runs: pd.DataFrame, variant: str) -> dict[str, float]:
    """Return the paper's figures for the same search on the same instances, or else NaN."""
    method = runs["method"].iloc[0]
    if method not in ("ils", "amp") or not _covers_paper_instances(with_plan(runs), variant):
        return dict.fromkeys(_PAPER_COLUMNS.values(), math.nan)
    row = published_table("paper_deterministic")[variant]
    return {ours: float(row[f"{method}_{theirs}"]) for theirs, ours in _PAPER_COLUMNS.items()}


def _describe_gaps(runs: pd.DataFrame, costs: str, table: str) -> str:
    """Return a sentence with each search's mean gap to the named costs, the lowest first."""
    totals = {solver: _gap_figures(own) for solver, own in runs.groupby("solver", observed=True)}
    phrases = []
    for solver, row in pd.DataFrame(totals).T.sort_values(_MEAN_GAP).iterrows():
        notes = [f"reaches {row['reached']:,.0f} of {row['instances']:,.0f}"]
        if row["beaten"]:
            notes.append(f"beats {row['beaten']:,.0f}")
        if row["runs_without_plan"]:
            notes.append(f"{counted(row['runs_without_plan'], 'run')} without a plan")
        gap = "unknown" if pd.isna(row[_MEAN_GAP]) else f"{row[_MEAN_GAP]:z.2f}%"
        phrases.append(f"{gap} with {solver} ({', '.join(notes)})")
    return f"The mean gap to {costs} is {listed_briefly(phrases, table)}."


def proven_section(data: ReportData) -> Section | MissingData:
    """Show how close each bound comes to the best plans."""
    bounds = data.runs[data.runs["kind"] == "bound"]
    if bounds[_PROVEN_GAP].isna().all():
        return MissingData("a bound on a problem with a plan")
    findings = []
    for solver, gaps in bounds.groupby("solver", observed=True)[_PROVEN_GAP]:
        if gaps.count():
            findings.append(
                f"{solver} proves {(gaps == 0).sum():,} of {counted(gaps.count(), 'plan')} "
                f"optimal, and leaves a mean proven gap of {gaps.mean():.2f}%."
            )
        else:
            findings.append(f"{solver} has no result on a problem with a plan.")
    table = proven_gaps(bounds)
    caption = "Proven gaps, with the number of problems behind each mean"
    tables = [
        Table("proven_gaps", "Mean proven gap (%) by variant and set", _as_in_paper(table), keys=2),
        Table("proven_gaps_counts", caption, table, keys=3, folded=True),
    ]
    return Section(first_findings(findings, "proven_gaps"), _PROVEN_METHOD, tables=tables)


def proven_gaps(bounds: pd.DataFrame) -> pd.DataFrame:
    """Return the mean proven gap by bound, variant and setting.

    Failed and missing bounds, and problems without a plan, are counted as `left_out`.
    """
    bounds, labels = _with_all_variants(relabelled(bounds)), ["solver", "variant", "setting"]
    rows = []
    for (solver, variant, setting), own in bounds.groupby(labels, observed=True):
        measured = own.dropna(subset=_PROVEN_GAP)
        rows.append(
            {
                "solver": solver,
                "variant": variant,
                "setting": setting,
                "problems": len(measured),
                "left_out": len(own) - len(measured),
                "proved_optimal": int((measured[_PROVEN_GAP] == 0).sum()),
                _PROVEN_GAP: measured[_PROVEN_GAP].mean(),
                "paper_gap_percent": _paper_proven_gap(measured, str(variant)),
            }
        )
    return pd.DataFrame(rows).astype({label: bounds[label].dtype for label in labels})


def _paper_proven_gap(bounds: pd.DataFrame, variant: str) -> float:
    """Return the paper's proven gap for the same setting and instances, or else NaN."""
    if _covers_paper_instances(bounds, variant):
        (problem,) = problem_columns(bounds.head(1)).values()
        if published.is_paper_setting(problem):
            return float(published_table("paper_proven_gaps")[variant][problem["set"]])
    return math.nan


def _as_in_paper(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the settings of `proven_gaps` into columns, with any row of the paper's below ours."""
    ours = table.assign(solver=table["solver"].cat.add_categories("the paper"))
    paper = ours.dropna(subset="paper_gap_percent").drop_duplicates(["variant", "setting"])
    paper = paper.assign(proven_gap_percent=paper["paper_gap_percent"])
    paper.loc[:, "solver"] = "the paper"
    return settings_as_columns(pd.concat([ours, paper]), ["variant", "solver"], _PROVEN_GAP)


def _with_all_variants(runs: pd.DataFrame) -> pd.DataFrame:
    """Return every run twice: once under its own variant, and once under `ALL_VARIANTS`."""
    own = runs["variant"].cat.add_categories(ALL_VARIANTS)
    total = pd.Categorical([ALL_VARIANTS] * len(runs), own.cat.categories)
    return pd.concat([runs.assign(variant=own), runs.assign(variant=total)], ignore_index=True)


def _covers_paper_instances(runs: pd.DataFrame, variant: str) -> bool:
    """Return whether the runs are on all the paper's instances of the variant, and no others."""
    names = {published.benchmark_name(digest) for digest in runs["instance_digest"]}
    return bool(names) and names == published.paper_instances(variant)
