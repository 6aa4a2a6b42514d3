"""The two sections that name a winner: "Methods compared", and "Tuning" of a method's parameters.

The means come from the scoreboard. A search stands "apart" if its mean is over other problems than
the rest, and is "unsolved" on a problem for which none of its runs has a plan.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhvrp.analysis.figure_style import FIGURE_WIDTH, Palette, label_rows, log_scale
from rhvrp.analysis.gaps import GAP_WITHOUT_PLAN, GapCurve
from rhvrp.analysis.report.data import ReportData, searches
from rhvrp.analysis.report.section import Chart, MissingData, Section, format_gap, listed_briefly
from rhvrp.analysis.report.tables import Table
from rhvrp.analysis.scoreboard import Mean
from rhvrp.formats.catalogue import PLAN_ENDINGS
from rhvrp.text import counted

GAP_AXIS = "Gap (%; log above 0.1)"
NO_MEANS = MissingData("a search on a problem that has a plan")

_TABLE = "standings"
_METHOD = (
    "A gap is (cost - best known) / best known. A mean is over a search's seeds, and then over the "
    "problems. A run without a plan is counted, and is not in the mean gap. Only the curves and "
    "the primal integral, which is a curve's mean over time, count it as 100%."
)
_TUNING_METHOD = (
    "Each run is held against the defaults' run with the same problem and seed: a search by its "
    "cost, a bound by its proven gap averaged over the time limit. A missing plan counts as 100%. "
    "Only the held-out instances judge the winner fairly, so the other sections show it on those "
    "alone, and leave the trials out."
)


def section(data: ReportData) -> Section | MissingData:
    """Rank the searches by their mean gap, and name the winner."""
    means = data.means
    if not means:
        return NO_MEANS
    total = searches(data.runs)["problem"].nunique()
    shared = max((len(mean.problems) for mean in means.values() if mean.compares), default=0)
    notes = [
        *_notes_on_means(means, shared, total),
        *data.note_left_out(means, lacking="a run on a problem with a plan"),
        _describe_sources(data.results),
        *data.study.scoreboard.refutations(),
    ]
    draw = partial(_draw, means, _describe_problems(shared, total), data.palette)
    chart = Chart("mean_gap", "The searches' mean gaps to the best known cost.", draw, notes)

    frame, csv_only = _standings(data), ["seconds_to_best"]
    if not frame["unsolved"].any():
        csv_only.append("unsolved")
    if frame["compares"].all():
        csv_only.append("compares")
    table = Table(_TABLE, "Means of each search", frame, csv_only=csv_only)
    return Section(_name_the_winner(means), _METHOD, [chart], [table])


def draw_gap_curves(axes: Axes, curves: Mapping[str, GapCurve], palette: Palette) -> None:
    """Draw each solver's gap over time, and make room for all panels that share the y axis."""
    for solver, (steps, percent, _) in curves.items():
        colour, marker, dashes = palette.solvers[solver]
        seconds = np.divide(steps, 1000)
        axes.plot(seconds, percent, color=colour, marker=marker, ls=dashes, markevery=[-1])
    log_scale(axes.xaxis)
    log_scale(axes.yaxis, above=0.1)
    highest = (panel.dataLim.y1 for panel in axes.get_shared_y_axes().get_siblings(axes))
    axes.set_ylim(-0.02, 1.5 * max(GAP_WITHOUT_PLAN, *highest))


def _standings(data: ReportData) -> pd.DataFrame:
    """Return a row for each search, the best first. Each row is over the problems of its mean."""
    rows, results = [], data.results
    for solver, mean in data.means.items():
        own = results[(results["solver"] == solver) & results["problem"].isin(mean.problems)]
        rows.append(
            {
                "solver": solver,
                "problems": len(mean.problems),
                "mean_gap_percent": mean.gaps.to_best_known,
                "best_run_gap_percent": own["best_gap_percent"].mean(),
                "primal_integral_percent": mean.curve.integral,
                "seconds_to_best": own["seconds_to_best"].mean(),
                "has_the_best_run": own["has_best"].sum(),
                "has_the_best_mean": own["winner"].sum(),
                "runs_without_plan": mean.runs_without_plan,
                "unsolved": mean.unsolved,
                "compares": mean.compares,
            }
        )
    return pd.DataFrame(rows)


def _name_the_winner(means: dict[str, Mean]) -> list[str]:
    """Name the winner, and then the other searches whose means compare with the winner's."""
    if len(means) == 1:
        return []
    gaps = {
        solver: mean.gaps.to_best_known or 0.0
        for solver, mean in means.items()
        if mean.compares and not mean.unsolved
    }
    if not gaps or sum(mean.compares for mean in means.values()) == 1:
        return ["No search wins, since no two of the mean gaps compare."]
    least = min(gaps.values())
    winners = [solver for solver, gap in gaps.items() if gap == least]
    names, gap = listed_briefly(winners, _TABLE), format_gap(least)
    if len(gaps) == 1:
        return [f"{names} wins, as only it has a plan for every problem. Its mean gap is {gap}%."]
    verb = "wins" if len(winners) == 1 else "tie for first place"
    findings = [f"{names} {verb}, with a mean gap of {gap}%."]
    if rest := [f"{s} with {format_gap(gaps[s])}%" for s in gaps if s not in winners]:
        findings.append(f"Next {'is' if len(rest) == 1 else 'are'} {listed_briefly(rest, _TABLE)}.")
    return findings


def _describe_sources(results: pd.DataFrame) -> str:
    """Return the sentence that says where the best known costs come from."""
    sources = results.drop_duplicates("problem")["best_known_source"]
    is_plan = sources.str.endswith(PLAN_ENDINGS)
    if sources[is_plan].nunique() > 1:
        sources = sources.mask(is_plan, "the plans beside the instances")
    phrases = (f"{name} for {counted(n, 'problem')}" for name, n in sources.value_counts().items())
    return f"The best known costs come from {listed_briefly(phrases, 'results')}."


def _describe_problems(shared: int, total: int) -> str:
    """Return a phrase such as "3 of 5 problems", for the problems that the searches share."""
    if not shared:
        return "each one's own problems"
    problems = counted(total, "problem")
    return f"{shared:,} of {problems}" if shared < total else f"the study's {problems}"


def _notes_on_means(means: dict[str, Mean], shared: int, total: int) -> Iterator[str]:
    """Say which problems the means are over, and whose mean does not compare."""
    apart, unsolved, without_plan = [], [], []
    for solver, mean in means.items():
        if not mean.compares:
            apart.append(f"{solver} with a mean over its own {len(mean.problems):,}")
        if mean.unsolved:
            unsolved.append(f"{solver} has none for {mean.unsolved:,}")
        if mean.runs_without_plan:
            without_plan.append(f"{mean.runs_without_plan:,} of {mean.runs:,} for {solver}")
    if shared:
        which = f": those with a plan that {'the' if apart else 'all'} searches have in common"
        problems = _describe_problems(shared, total)
        yield f"The means are over {problems}{which if shared < total else ''}."
    if apart:
        why = "lack of runs on those" if shared else f"lack of a common one among the {total:,}"
        yield f"Apart, for {why} problems: {listed_briefly(apart, _TABLE)}."
    if unsolved:
        names = listed_briefly(unsolved, _TABLE)
        yield f"A mean gap does not compare unless every problem has a plan: {names}."
    if without_plan:
        yield f"Runs without a plan are in no mean gap: {listed_briefly(without_plan, _TABLE)}."


def _draw(means: dict[str, Mean], problems: str, palette: Palette) -> Figure:
    """Draw the ranking beside the curves, for which it serves as the legend."""
    figure = Figure(figsize=(FIGURE_WIDTH, max(3.6, 1 + 0.36 * len(means))), layout="constrained")
    ranking, over_time = figure.subplots(1, 2)
    for row, (solver, mean) in enumerate(means.items()):
        colour, marker, dashes = palette.solvers[solver]
        gap = mean.gaps.to_best_known
        label = ["no plan" if gap is None else f"{format_gap(gap)}%"]
        if mean.unsolved and gap is not None:
            label.append(f"{mean.unsolved:,} unsolved")
        if not mean.compares:
            label.append(f"apart, on {len(mean.problems):,}")
        fill = colour if mean.compares and not mean.unsolved and gap is not None else "white"
        line = [0, gap or 0], [row, row]
        ranking.plot(*line, color=colour, marker=marker, ls=dashes, markevery=[1], ms=8, mfc=fill)
        ranking.annotate(
            "\n".join(label), (gap or 0, row), (8, 0), textcoords="offset points", va="center"
        )
    label_rows(ranking, list(means))
    log_scale(ranking.xaxis, above=0.1)
    ranking.set(title=f"Mean over {problems}", xlabel=GAP_AXIS, xmargin=0.55)
    ranking.set_xlim(-0.02, max(0.1, ranking.get_xlim()[1]))

    compared = {solver: mean for solver, mean in means.items() if mean.compares} or means
    draw_gap_curves(over_time, {solver: mean.curve for solver, mean in compared.items()}, palette)
    title = "Over time" if len(compared) == len(means) else "Over time, without those apart"
    over_time.set(title=title, xlabel="Search time (s)", ylabel=GAP_AXIS)
    return figure


def tuning_section(data: ReportData) -> Section | MissingData:
    """Compare each tuning's winner with the defaults, on held-out instances and on the others."""
    methods = set(data.runs["method"])
    outcomes = [outcome for outcome in data.study.tunings if outcome.record.method in methods]
    if not outcomes:
        return MissingData("trials=N, and a range for a parameter")
    rows = [
        (" ".join(outcome.record.overrides), instance, role, percent)
        for outcome in outcomes
        for role, by_instance in (("held out", outcome.held_out), ("tuned on", outcome.tuned_on))
        for instance, percent in by_instance.items()
    ]
    frame = pd.DataFrame(rows, columns=["Winner", "Instance", "Role", "Above the defaults (%)"])
    findings = [sentence for outcome in outcomes for sentence in outcome.sentences()]
    table = Table("tuning", "The winner against the defaults", frame, keys=2)
    return Section(findings, _TUNING_METHOD, tables=[table])
