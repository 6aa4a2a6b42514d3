"""The sections on how good the plans are: against published costs and against bounds."""

import pandas as pd

from rhvrp.analysis.report.parts import Material, Needs, ReportTable, Section, listed
from rhvrp.analysis.tables import gaps
from rhvrp.analysis.tables.selection import ALL, settings_across
from rhvrp.wording import counted

MOST_FINDINGS = 4
PAPER = "the paper"

_GAP_METHOD = (
    "The best-run gap takes each instance's best seed, and the mean gap all its seeds. Reached "
    "counts the instances whose best run is at or below the published cost, to its two decimals, "
    "and beaten those below it. Runs without a plan are counted, and are in no mean."
)


def best_known(material: Material) -> Section | Needs:
    table = gaps.best_known_gaps(material.runs)
    if table.empty:
        return Needs("searches on benchmark instances, nominal and at capacity_scale=1")
    totals = table[table["variant"] == ALL].to_dict("records")
    results = [_standing(line["solver"], pd.DataFrame([line])) for line in totals]
    method = (
        f"The unchanged benchmarks. {_GAP_METHOD} The paper's figures, from runs of 1,000 s, "
        "appear where a line covers exactly its instances."
    )
    return Section(
        [f"Against the best-known deterministic costs: {'; '.join(results[:MOST_FINDINGS])}."],
        method,
        tables=[ReportTable("best_known", "Gaps to best-known costs", table)],
    )


def appendix(material: Material) -> Section | Needs:
    table = gaps.appendix_gaps(material.runs)
    if table.empty:
        return Needs("searches on the paper's instances and sets, at capacity_scale=1.1")
    results = [_standing(s, lines) for s, lines in table.groupby("solver", observed=True)]
    method = (
        "Each of the paper's costs is the best of 20 runs of 1,000 s. Its discrete set is left "
        f"out, because its sample is not published. {_GAP_METHOD}"
    )
    return Section(
        [f"Against the paper's costs: {'; '.join(results[:MOST_FINDINGS])}."],
        method,
        tables=[ReportTable("paper_gaps", "Gaps to the paper's costs", table)],
    )


def proven_gaps(material: Material) -> Section | Needs:
    table = gaps.proven_gaps(material.runs)
    if table.empty or not table["problems"].any():
        return Needs("a bound on a problem with a plan")
    totals = table[(table["variant"] == ALL) & (table["problems"] > 0)]
    findings = [
        f"{solver} proves {lines['proved_optimal'].sum():,} of "
        f"{counted(lines['problems'].sum(), 'plan')} optimal, and leaves a mean gap of "
        f"{_weighted(lines['gap_percent'], lines['problems']):.2f}%."
        for solver, lines in totals.groupby("solver", observed=True)
    ]
    method = (
        "A gap is (cost - bound) / cost, for the cheapest plan of any run. A bound that ended "
        "without a value counts as 100%; a failed or missing one is left out. The paper's gaps, "
        "after 10,000 s of CPLEX, appear where a cell covers exactly its instances and set."
    )
    tables = [
        ReportTable("proven_gaps", "Mean proven gap (%) by variant and set", _across(table)),
        ReportTable(
            "proven_gaps_counts", "With the number of problems behind each mean", table, True
        ),
    ]
    return Section(findings[:MOST_FINDINGS], method, tables=tables)


def _standing(solver: object, lines: pd.DataFrame) -> str:
    gap = _weighted(lines["mean_gap_percent"], lines["instances"])
    if pd.isna(gap):
        return f"{solver} found no plan"
    notes = [f"reaches {lines['reached'].sum():,} of {lines['instances'].sum():,}"]
    if beaten := lines["beaten"].sum():
        notes.append(f"beats {beaten:,}")
    if lacking := lines["runs_without_plan"].sum():
        notes.append(f"has {counted(lacking, 'run')} without a plan")
    return f"{solver} {listed([f'has a mean gap of {gap:z.2f}%', *notes])}"


def _weighted(values: pd.Series, weights: pd.Series) -> float:
    known = weights[values.notna()].sum()
    return float((values * weights).sum() / known) if known else float("nan")


def _across(table: pd.DataFrame) -> pd.DataFrame:
    """Settings as columns, with the paper's line under ours where it has one."""
    ours = table.assign(solver=table["solver"].cat.add_categories(PAPER))
    paper = ours.dropna(subset="paper_gap_percent").drop_duplicates(["variant", "setting"])
    paper = paper.assign(gap_percent=paper["paper_gap_percent"])
    paper.loc[:, "solver"] = PAPER
    return settings_across(pd.concat([ours, paper]), ["variant", "solver"], "gap_percent")
