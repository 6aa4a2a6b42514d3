"""The section on which search wins. Its sentences, tables and figures rest on the same numbers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from rhvrp.analysis.figures import comparison as figures
from rhvrp.analysis.figures.style import MOST_PANELS
from rhvrp.analysis.report.parts import Chart, Material, Needs, ReportTable, Section, listed
from rhvrp.analysis.report.results import results_table
from rhvrp.analysis.tables import comparison
from rhvrp.wording import counted

MOST_VERDICTS = 3
MOST_CURVES = 3 * MOST_PANELS

_METHOD = (
    "A gap is (cost - best known) / cost, and 100% without a plan; its mean over the time limit is "
    "the primal integral. A search wins a problem if a larger share of its seeds has a plan, or "
    "else by a lower mean cost. The test flips the signs of the differences in mean gap, with "
    "Bonferroni's correction over the pairs. Its units are instances, since an instance's problems "
    "are not independent."
)


def methods(material: Material) -> Section | Needs:
    table = material.standings
    tests = comparison.paired_tests(table)
    if tests.empty:
        return Needs("two searches that have run the same problem, and a plan for it")
    totals = material.totals
    leading, tables = [], []
    if len(totals):
        leading.append(_mean_curves(material))
        tables.append(ReportTable("standings", "Means over the common problems", totals))
    tables += [
        ReportTable("paired_tests", "Wins, ties and losses of the first of each pair", tests),
        results_table(table, totals),
    ]
    further = list(_curves_by_problem(material))
    if len(profiled := comparison.profile_runs(material.study)):
        caption = f"Performance profiles on {counted(profiled['problem'].nunique(), 'problem')}."
        draw = partial(figures.profiles, profiled, material.palette)
        further.append(Chart("profiles", f"{caption} Higher is better.", draw))
        shares = comparison.profile(profiled)
        tables.append(ReportTable("profiles", "Share of runs (%)", shares, folded=True))
    if len(tested := tests.dropna(subset="p_value")):
        caption = "Paired differences. Left of zero, the first search is better."
        draw = partial(figures.paired_differences, tested, material.palette)
        further.append(Chart("paired_tests", caption, draw))
    findings = [*_ranking(totals, list(material.gaps_by_problem)), *_verdicts(tests, totals)]
    return Section(findings, _METHOD, leading, tables, further)


def _mean_curves(material: Material) -> Chart:
    means = {solver: mean.curve for solver, mean in material.means.items()}
    count = counted(material.totals["problems"].iloc[0], "problem")
    caption = f"Mean gap over time, on the {count} that all these searches have run."
    return Chart("mean_gap", caption, partial(figures.gaps, {"": means}, material.palette))


def _curves_by_problem(material: Material) -> Iterator[Chart]:
    """Of the first problems. A single problem's curves are the mean's."""
    by_solver, palette = material.gaps_by_problem, material.palette
    problems = material.standings.drop_duplicates("problem")
    curves = [
        (f"{instance}, {setting}", {s: own[key] for s, own in by_solver.items() if key in own})
        for key, instance, setting in problems[["problem", "instance", "setting"]].to_numpy()
    ]
    for first in range(0, min(len(curves), MOST_CURVES) if len(curves) > 1 else 0, MOST_PANELS):
        shown = dict(curves[first : first + MOST_PANELS])
        caption = "Gap over time by problem; the mean over seeds."
        if len(shown) < len(curves):
            caption += f" Problems {first + 1} to {first + len(shown)} of {len(curves):,}."
        name = f"gaps_by_problem_{first // MOST_PANELS + 1}"
        yield Chart(name, caption, partial(figures.gaps, shown, palette))


def _ranking(totals: pd.DataFrame, solvers: list[str]) -> Iterator[str]:
    if totals.empty:
        return
    lines = totals.to_dict("records")
    gaps = [f"{_percent(line['mean_gap_percent'])}% with {line['solver']}" for line in lines]
    problems = counted(lines[0]["problems"], "problem")
    others = [solver for solver in solvers if solver not in set(totals["solver"])]
    yield (
        f"On the {problems} that {'these' if others else 'all'} searches have run, the mean gap to "
        f"the best known plan is {listed(gaps)}."
    )
    if others:
        yield f"Compared in pairs only, for lack of runs on those problems: {listed(others)}."
    if lacking := totals[totals["runs_without_plan"] > 0].to_dict("records"):
        runs = [f"{line['runs_without_plan']:,} of {line['solver']}" for line in lacking]
        yield f"Runs without a plan count as 100%: {listed(runs)}."


def _verdicts(tests: pd.DataFrame, totals: pd.DataFrame) -> list[str]:
    """The leader against its closest rivals first."""
    places = {solver: place for place, solver in enumerate(totals["solver"])}
    pairs = sorted(
        tests.to_dict("records"),
        key=lambda test: sorted(
            places.get(test[side], len(places)) for side in ("first", "second")
        ),
    )
    common = int(totals["problems"].max()) if len(totals) else 0
    return [_verdict(test, len(pairs), common) for test in pairs[:MOST_VERDICTS]]


def _verdict(test: dict[Any, Any], pairs: int, common: int) -> str:
    first, second, wins, losses = (test[name] for name in ("first", "second", "wins", "losses"))
    lead = -test["difference_percent"]
    if lead < 0:
        first, second, wins, losses, lead = second, first, losses, wins, -lead
    problems = counted(shared := wins + test["ties"] + losses, "problem")
    if shared != common:
        problems = f"the {problems} that both have run"
    if not wins and not losses:
        return f"{first} and {second} have the same results on {problems}."
    counts = f"wins {wins:,}, ties {test['ties']:,} and loses {losses:,}"
    score = f"Against {second}, {first} {counts} of {problems}"
    if not lead:
        return f"{score}, and their mean gaps are the same."
    margin = (
        f"{'and' if wins > losses else 'yet'} its mean gap there is {_percent(lead)} points lower"
    )
    return f"{score}, {margin}. {_evidence(test, pairs)}"


def _evidence(test: dict[Any, Any], pairs: int) -> str:
    needed, instances = comparison.instances_needed(pairs), test["instances"]
    too_few = f"too few to tell whether that holds in general: a test needs {needed}"
    too_few += f" among {pairs:,} pairs of searches." if pairs > 1 else "."
    if instances < needed:
        return f"{counted(instances, 'instance')} {'is' if instances == 1 else 'are'} {too_few}"
    if (differing := test["that_differ"]) < needed:
        return f"They differ on only {differing} of {instances:,} instances, which is {too_few}"
    if pd.isna(test["p_value"]):
        return "There are too many pairs of searches for a test."
    verdict = "is significant" if test["p_value"] < 1 - comparison.CONFIDENCE else "may be chance"
    # A smaller p is set by the size of the test's sample.
    p = "p < 0.001" if test["p_value"] < 0.001 else f"p = {test['p_value']:.2g}"
    return f"That {verdict} ({p} over {instances:,} instances)."


def _percent(value: float) -> str:
    """Two decimals, or as many as it takes for a small value not to read as zero."""
    return (
        f"{value:.2f}" if value >= 0.095 or not value else f"{float(f'{value:.2g}'):f}".rstrip("0")
    )
