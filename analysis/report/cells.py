"""The section "Cells", on which runs a study has and lacks, and the caveats at the page's top.

A cell is one planned run: a solver with a seed on a problem.
"""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from rhvrp.analysis.frames import MISSING, Study, counters_of
from rhvrp.analysis.report.data import ReportData, in_instance_order, solvers_of, with_plan
from rhvrp.analysis.report.section import MOST_NAMED, Section, listed_briefly
from rhvrp.analysis.report.tables import Table, as_text
from rhvrp.results.provenance import rhvrp_part
from rhvrp.results.rows import longest_allowed_run
from rhvrp.text import counted, listed

STATUSES = ["optimal", "feasible", "infeasible", "no_plan", "error", MISSING]

_LEAST_CORE_PERCENT = 80  # A run with less of a core is starved. Virtual machines lose a few.
_SHORTEST_JUDGED = 0.5  # Seconds. One pause of the system would make a shorter run look starved.
_MOST_COUNTERS = 100  # A method may put a number into its counters' names.
_RUN_NAME = ["instance", "setting", "solver", "seed"]


def section(data: ReportData) -> Section:
    """Count the cells by status, and list each cell that needs the reader's attention."""
    runs, study = data.runs, data.study
    wrong_rows = pd.DataFrame(
        sorted((study.sweeps[r.sweep], r.cell, r.key, r.cause) for r in study.verdict.wrong),
        columns=["sweep", "cell", "key", "reason"],
    )
    warnings_beyond_caveats = pd.DataFrame(
        [(name, text) for name, own in study.set_warnings.items() for text in own[MOST_NAMED:]],
        columns=["sweep", "warning"],
    )
    early = _bounds_ended_early(runs)
    tables = [
        Table("coverage", "Cells by status", count_by_status(runs)),
        Table("cells_without_plan", "Cells without a plan", cells_without_plan(runs), keys=4),
        Table("bounds_ended_early", "Bounds that ended early without a proof", early, keys=3),
        Table("starved_runs", "Runs that were starved of their core", starved_runs(runs), keys=4),
        Table("wrong_rows", "Rows that failed verification", wrong_rows, keys=2),
        Table("set_warnings", "More warnings", warnings_beyond_caveats),
        counters_table(runs),
    ]
    processors = listed(sorted(runs["cpu"].dropna().unique())) or "no machine yet"
    hashes = listed(sorted(runs["solver_hash"].dropna().unique())) or "unknown"
    return Section([], f"Run on {processors}, with solver code {hashes}.", tables=tables)


def count_by_status(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each solver, with its number of cells in all and with each status."""
    counts = pd.DataFrame({status: runs["status"] == status for status in STATUSES})
    counts.insert(0, "cells", 1)
    return counts.groupby(runs["solver"], observed=True).sum().reset_index()


def cells_without_plan(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each cell that has no plan, with its reason. Failed cells come first."""
    priorities = {"error": 0, "no_plan": 1, "infeasible": 2, MISSING: 3}
    lacking = in_instance_order(runs[runs["status"].isin(list(priorities))])
    order = lacking["status"].map(priorities).sort_values(kind="stable").index
    return lacking.loc[order, [*_RUN_NAME, "status", "reason"]]


def starved_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each run that used much less than one core, with the most starved one first."""
    timed = runs.assign(core_percent=100 * runs["cpu_seconds"] / runs["seconds"])
    is_starved = (timed["core_percent"] < _LEAST_CORE_PERCENT) & (
        runs["seconds"] >= _SHORTEST_JUDGED
    )
    starved = timed[is_starved].sort_values("core_percent", kind="stable")
    return starved[[*_RUN_NAME, "seconds", "core_percent", "host", "key"]]


def counters_table(runs: pd.DataFrame) -> Table:
    """Return a summary of each solver's counters, whose CSV file has a line for each run."""
    runs = in_instance_order(runs[runs["status"] != MISSING])
    counters = counters_of(runs, _MOST_COUNTERS)
    summary = pd.DataFrame(
        [
            (solver, name.removeprefix("counters."), known.size, known.mean(), known.max())
            for solver, own in counters.groupby(runs["solver"], observed=True)
            for name in own.columns
            if len(known := own[name].dropna())
        ],
        columns=["solver", "counter", "runs", "mean", "most"],
    )
    outcome = ["key", "status", "cost", "seconds", "cpu_seconds", "iterations"]
    each_run = runs[[*_RUN_NAME, *outcome]].join(counters.dropna(how="all"), how="inner")
    caption = "Counters, over the runs that have them"
    return Table("counters", caption, each_run, folded=True, custom_text=as_text(summary, keys=2))


def _bounds_ended_early(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each bound with a plan that reached neither its proof nor its time limit."""
    is_early = (runs["kind"] == "bound") & (runs["status"] == "feasible") & runs["reason"].notna()
    return in_instance_order(runs[is_early])[["instance", "setting", "solver", "reason"]]


def caveats(data: ReportData) -> list[str]:
    """Return the sentences that a reader must know before trusting the findings."""
    return [
        *_verification_caveats(data.study),
        *_selection_caveats(data),
        *_status_caveats(data),
        *_sweep_caveats(data.study),
        *_run_caveats(data),
    ]


def _verification_caveats(study: Study) -> Iterator[str]:
    if wrong := study.verdict.wrong:
        yield (
            f"Left out: {counted(len(wrong), 'row')} that failed verification "
            f"({listed_briefly([row.cell for row in wrong], 'wrong_rows')}). "
            f"The first: {wrong[0].cause}. The section Cells and `rhvrp verify` give every cause."
        )
    for cause, count in Counter(row.cause for row in study.verdict.unchecked).items():
        yield f"Shown, but not verified: {counted(count, 'row')}. For each, {cause}."


def _selection_caveats(data: ReportData) -> Iterator[str]:
    if others := solvers_of(data.study.runs.drop(data.runs.index)):
        yield f"Left out by --methods: {listed(others)}. What they found still counts as known."
    main, total = data.main_runs["setting"].nunique(), data.runs["setting"].nunique()
    if main < total:
        yield (
            "Mean prices, iterations, progress, spread and the table of costs use only the main "
            f"settings: {main:,} of {total:,}. problems.csv has them all."
        )


def _status_caveats(data: ReportData) -> Iterator[str]:
    statuses = data.runs["status"].value_counts()
    counts = {
        "not run yet": statuses.get(MISSING, 0),
        "failed": statuses.get("error", 0),
        "found no plan": statuses.get("no_plan", 0),
        "infeasible": statuses.get("infeasible", 0),
        "stopped before the limit": data.runs["interrupted"].eq(True).sum(),
    }
    if phrases := [f"{count:,} {what}" for what, count in counts.items() if count]:
        yield f"Of {counted(len(data.runs), 'cell')}: {listed(phrases)}."
    if failed := data.study.failed_with_plan:
        yield (
            f"{counted(failed, 'failed run')} had found a plan, which counts only towards the best "
            "known cost. `rhvrp show` prints it."
        )


def _sweep_caveats(study: Study) -> Iterator[str]:
    for name, warnings in study.set_warnings.items():
        yield from warnings[:MOST_NAMED]
        if more := len(warnings[MOST_NAMED:]):
            yield f"{name} has {counted(more, 'more warning')} about its sets, in set_warnings.csv."
        yield from study.notices[name]


def _run_caveats(data: ReportData) -> Iterator[str]:
    """Yield what makes runs hard to compare: lost instances, odd times, other code or machines."""
    runs = data.runs
    if lost := sorted(set(runs.loc[~data.study.has_instance(runs), "instance"])):
        yield f"No maps or simulation for {listed(lost)}: the sweep's copy is lost."
    if early := len(_bounds_ended_early(runs)):
        yield (
            f"{counted(early, 'bound')} ended before the time limit without a proof; "
            "the section Cells says why."
        )
    overdue = with_plan(runs[runs["seconds"] > longest_allowed_run(runs["time_limit"])])
    for method, count in overdue["method"].value_counts().items():
        yield f"{counted(count, 'run')} of {method} went well beyond the time limit."
    if len(starved := starved_runs(runs)):
        names = [
            f"{instance} {setting} {solver}{'' if pd.isna(seed) else f' seed={seed}'}"
            for instance, setting, solver, seed in starved[_RUN_NAME].itertuples(index=False)
        ]
        yield (
            f"{counted(len(starved), 'run')} used less than {_LEAST_CORE_PERCENT}% of a core: "
            f"{listed_briefly(names, 'starved_runs')}. Unless their method waits by design, the "
            "machine was overloaded, and their results are worse than they should be."
        )
    versions_of_rhvrp = runs["solver_hash"].dropna().map(rhvrp_part).nunique()
    versions_of_a_method = runs.groupby("method")["solver_hash"].nunique().max()
    if (versions := max(versions_of_rhvrp, versions_of_a_method)) > 1:
        yield f"The runs come from {versions} versions of the solver's code, shown apart."
    if (processors := runs["cpu"].nunique()) > 1:
        yield f"The runs come from {processors} kinds of processor, so times are not comparable."
