"""The sections that say what a study holds: its gaps, its cells and its plans."""

from collections import Counter
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import partial

import pandas as pd

from rhvrp.analysis.figures import routes
from rhvrp.analysis.report.parts import (
    Chart,
    Material,
    Needs,
    ReportTable,
    Section,
    listed,
)
from rhvrp.analysis.report.results import results_table
from rhvrp.analysis.study import MISSING, Study
from rhvrp.analysis.tables import costs, coverage
from rhvrp.analysis.tables.selection import best_runs, in_instance_order, is_certain, with_plan
from rhvrp.errors import unknown_name
from rhvrp.results.provenance import our_part
from rhvrp.results.rows import latest_end
from rhvrp.wording import counted

USUAL_MAPS = 4
_MOST_NAMED = 5


def caveats(study: Study) -> list[str]:
    """What a reader must know before trusting the findings."""
    runs = study.runs
    statuses = runs["status"].value_counts()
    counts = {
        "not run yet": statuses.get(MISSING, 0),
        "failed": statuses.get("error", 0),
        "found no plan": statuses.get("no_plan", 0),
        "infeasible": statuses.get("infeasible", 0),
        "stopped before the limit": runs["interrupted"].eq(True).sum(),
    }
    notes = list(_about_verification(study))
    if found := [f"{count:,} {what}" for what, count in counts.items() if count]:
        notes.append(f"Of {counted(len(runs), 'cell')}: {listed(found)}.")
    if study.failed_with_plan:
        notes.append(
            f"{counted(study.failed_with_plan, 'failed run')} had found a plan, which counts only "
            "towards the best known cost. `rhvrp show` prints it."
        )
    for source in study.sources:
        notes += source.set_warnings[:_MOST_NAMED]
        if more := source.set_warnings[_MOST_NAMED:]:
            notes.append(f"{source.name} has {counted(len(more), 'more warning')} about its sets.")
        notes += [*source.edits, *source.uncovered]
        if absent := source.absent_instances:
            notes.append(f"Not run in {source.name}, for lack of files: {listed(absent, most=20)}.")
        if source.outdated_rows:
            rows = counted(source.outdated_rows, "row")
            notes.append(f"Left out of {source.name}: {rows} from before an input was edited.")
        if source.damaged_files:
            notes.append(f"Unreadable in {source.name}: {listed(source.damaged_files)}.")
    if lost := sorted(
        set(runs.loc[~runs["instance_digest"].isin(list(study.instances)), "instance"])
    ):
        notes.append(f"No maps or simulation for {listed(lost)}: the sweep's copy is lost.")
    if len(early := coverage.bounds_that_ended_early(runs)):
        notes.append(
            f"{counted(len(early), 'bound')} ended before the time limit without a proof; "
            "the section Cells says why."
        )
    late = runs[runs["seconds"] > latest_end(runs["time_limit"])].dropna(subset="cost")
    for method, count in late["method"].value_counts().items():
        notes.append(f"{counted(count, 'run')} of {method} went well beyond the time limit.")
    ours = runs["solver_hash"].dropna().map(our_part).nunique()
    if (codes := max(ours, runs.groupby("method")["solver_hash"].nunique().max())) > 1:
        notes.append(f"The runs come from {codes} versions of the solver's code, shown apart.")
    if (cpus := runs["cpu"].nunique()) > 1:
        notes.append(f"The runs come from {cpus} kinds of processor, so times are not comparable.")
    return notes


def _about_verification(study: Study) -> Iterator[str]:
    wrong, unchecked = study.verdict.wrong, study.verdict.unchecked
    if wrong:
        yield (
            f"Left out: {counted(len(wrong), 'row')} that failed verification "
            f"({listed([row.cell for row in wrong], _MOST_NAMED)}). The first: {wrong[0].cause}. "
            "The section Cells and `rhvrp verify` name them all."
        )
    for cause, count in Counter(row.cause for row in unchecked).items():
        yield f"Shown, but not verified: {counted(count, 'row')}. For each, {cause}."


def cells(material: Material) -> Section:
    runs, study = material.runs, material.study
    tables = [ReportTable("coverage", "Cells by status", coverage.coverage(runs))]
    if len(lacking := coverage.cells_without_plan(runs)):
        tables.append(ReportTable("cells_without_plan", "Cells without a plan", lacking))
    if len(early := coverage.bounds_that_ended_early(runs)):
        tables.append(
            ReportTable("bounds_ended_early", "Bounds that ended early without a proof", early)
        )
    if study.verdict.wrong:
        tables.append(
            ReportTable("wrong_rows", "Rows that failed verification", coverage.wrong_rows(study))
        )
    method = (
        f"Run on {listed(sorted(runs['cpu'].dropna().unique())) or 'no machine yet'}, with solver "
        f"code {listed(sorted(runs['solver_hash'].dropna().unique())) or 'unknown'}."
    )
    return Section([], method, tables=tables)


def detailed_costs(material: Material) -> Section | Needs:
    if with_plan(material.runs).empty:
        return Needs("a run with a plan")
    method = (
        "The cheapest plan of any run. A published cost stands under it only where the instance's "
        f"content, the capacities and the set are the same. {material.main_note}"
    )
    tables = [
        ReportTable("costs", "Best cost by instance and set", costs.detailed_costs(material.main)),
        ReportTable("problems", "Every problem", costs.problems(material.runs), folded=True),
    ]
    if (
        material.standings["solver"].nunique()
        and not material.standings.duplicated("problem").any()
    ):
        tables.append(results_table(material.standings, material.totals))  # no contest has it
    return Section([], method, tables=tables)


def route_maps(material: Material) -> Section | Needs:
    study = material.study
    names = _mapped_instances(material)
    charts = []
    for number, name in enumerate(names, 1):
        own = material.main[material.main["instance"] == name]
        if with_plan(own).empty:
            own = material.runs[material.runs["instance"] == name]
        best = with_plan(best_runs(own))
        nominal = best[best["set"] == "nominal"].head(1)
        robust = best[~is_certain(best)].drop(nominal.index, errors="ignore")
        shown = pd.concat([nominal, _most_protected(robust)])
        plans = {
            f"{name}, {setting}: cost {cost:,.2f}": study.routes_of(run)
            for run, setting, cost in zip(shown.index, shown["setting"], shown["cost"], strict=True)
        }
        instance = study.instances[shown["instance_digest"].iloc[0]]
        charts.append(Chart(f"routes_{number}", name, partial(routes.plans, instance, plans)))
    if not charts:
        return Needs("a run with a plan")
    method = (
        "An instance's best nominal plan, and its best plan under the dearest setting other than "
        "the box. Choose the instances with --maps."
    )
    return Section([], method, charts)


def _most_protected(robust: pd.DataFrame) -> pd.DataFrame:
    others = robust[robust["set"] != "box"]
    return (others if len(others) else robust).tail(1)


def _mapped_instances(material: Material) -> list[str]:
    """Those that the user asked for, or else the first of each of a few variants."""
    solved = with_plan(material.runs).drop_duplicates("instance")
    solved = in_instance_order(
        solved[solved["instance_digest"].isin(list(material.study.instances))]
    )
    names = list(solved["instance"])
    if material.maps is None:
        places = solved.groupby("variant", observed=True).cumcount().sort_values(kind="stable")
        return list(solved.loc[places.index[:USUAL_MAPS], "instance"])
    chosen = []
    for pattern in material.maps:
        if not (found := [name for name in names if name == pattern or fnmatchcase(name, pattern)]):
            raise unknown_name("instance with a plan", pattern, names)
        chosen += found
    return list(dict.fromkeys(chosen))
