"""The sections on single problems: "Results by problem", "Detailed costs" and "Route maps".

The first sets the searches side by side, as papers do. The second has only the best plan of any
run, laid out like the appendix of Subramanyam, Repoussis and Gounaris. The third draws the best
nominal and robust plans of a few instances.
"""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rhvrp.analysis.figure_style import Palette, add_legend, make_panels
from rhvrp.analysis.frames import Study
from rhvrp.analysis.gaps import GapCurve, proven_gap
from rhvrp.analysis.plan_figure import DrawnPlan, draw_plans
from rhvrp.analysis.report.comparison import GAP_AXIS, NO_MEANS, draw_gap_curves
from rhvrp.analysis.report.data import (
    CONDITIONS,
    ReportData,
    best_runs,
    in_instance_order,
    is_certain,
    settings_as_columns,
    with_plan,
)
from rhvrp.analysis.report.section import MOST_PANELS, Chart, MissingData, Section
from rhvrp.analysis.report.tables import Bold, Table, TableText, format_cell
from rhvrp.errors import unknown_name
from rhvrp.formats.plans.plan_file import splits_cost
from rhvrp.model import CostParts
from rhvrp.results.rows import COST_COLUMNS
from rhvrp.text import counted, listed

_MOST_CURVES = 3 * MOST_PANELS  # Three pages of figures.
_DEFAULT_MAPS = 4
_SOLVER_HEADINGS = ["best", "mean", "time"]
_PROBLEM_COLUMNS = ["variant", "set", "alpha", "beta", "set_seed", *CONDITIONS]
_PUBLISHED_COLUMNS = ["gap_to_published_percent", "published_source"]

_Result = dict[Any, Any]
"""A row of `ReportData.results`: what one search has reached on one problem."""


def results_section(data: ReportData) -> Section | MissingData:
    """List each search's best and mean cost on each problem, and draw their gaps over time."""
    if not data.means:
        return NO_MEANS
    by_problem: dict[str, dict[str, _Result]] = {}
    for result in data.results.to_dict("records"):
        by_problem.setdefault(result["problem"], {})[result["solver"]] = result
    problems, solvers = list(by_problem.values()), list(data.means)
    table = Table(
        "results",
        "Best and mean cost by problem, and mean seconds to a run's best plan",
        data.results.drop(columns="problem"),
        custom_text=_side_by_side(problems, solvers),
        narrow_text=_one_below_another(problems, solvers),
    )
    method = "Where searches compete, the lowest best cost and the winner's mean are bold."
    return Section([], method, list(_curve_charts(data)), [table], tables_first=True)


def _side_by_side(problems: list[dict[str, _Result]], solvers: list[str]) -> TableText:
    """Return the results with a row for each problem, and a group of columns for each search."""
    about = ["instance", "setting"]
    if any(_problem_cells(results)[-1] for results in problems):
        about.append("published")
    rows = [
        [*_problem_cells(results)[: len(about)], *chain(*(_cells(results, s) for s in solvers))]
        for results in problems
    ]
    headings = about + _SOLVER_HEADINGS * len(solvers)
    titles = [format_cell("solver", solver) for solver in solvers for _ in _SOLVER_HEADINGS]
    is_numeric = [heading not in ("instance", "setting") for heading in headings]
    return TableText(headings, is_numeric, rows, 2, group_titles=[""] * len(about) + titles)


def _one_below_another(problems: list[dict[str, _Result]], solvers: list[str]) -> TableText:
    """Return the results with a row for each problem and search, which fits a narrow page."""
    rows = []
    for results in problems:
        instance, setting, published = _problem_cells(results)
        entries = [[format_cell("solver", s), *_cells(results, s)] for s in solvers if s in results]
        if published:
            entries.append(["published", published, "", ""])
        rows.append([instance, setting, *entries[0]])
        rows += [["", "", *entry] for entry in entries[1:]]
    headings = ["instance", "setting", "solver", *_SOLVER_HEADINGS]
    return TableText(headings, [heading in _SOLVER_HEADINGS for heading in headings], rows, 3)


def _problem_cells(results: dict[str, _Result]) -> list[str]:
    result = next(iter(results.values()))
    return [format_cell(name, result[name]) for name in ("instance", "setting", "published_cost")]


def _cells(results: dict[str, _Result], solver: str) -> list[str]:
    """Return a search's best cost, mean cost and time, given all searches' results on a problem."""
    if solver not in results:
        return ["", "", ""]
    result, has_rivals = results[solver], len(results) > 1
    if not result["runs_with_plan"]:
        return ["no plan", "", ""]
    best, mean, time = (format_cell(c, result[c]) for c in ("best", "mean", "seconds_to_best"))
    if result["runs_with_plan"] < result["runs"]:
        mean += f" ({result['runs_with_plan']} of {result['runs']})"
    return [
        Bold(best) if has_rivals and result["has_best"] else best,
        Bold(mean) if has_rivals and result["winner"] else mean,
        time,
    ]


def _curve_charts(data: ReportData) -> Iterator[Chart]:
    """Yield charts of the searches' curves on the first problems, with a panel for each problem."""
    problems = data.results.drop_duplicates("problem")[["problem", "instance", "setting"]]
    # One problem would repeat the chart of the means, and one search has nothing to compare with.
    if len(problems) == 1 or len(data.means) == 1:
        return
    panels = []
    for key, instance, setting in problems.to_numpy()[:_MOST_CURVES]:
        curves = {s: own[key].curve for s, own in data.means_by_problem.items() if key in own}
        panels.append((f"{instance}, {setting}", curves))
    for number, first in enumerate(range(0, len(panels), MOST_PANELS), 1):
        shown = dict(panels[first : first + MOST_PANELS])
        last = first + len(shown)
        caption = f"Mean gap over time on problems {first + 1} to {last} of {len(problems):,}."
        if last == len(panels) < len(problems):
            caption += " The table has the others' results, and `rhvrp ui` their curves."
        draw = partial(_draw_curves, shown, data.palette)
        yield Chart(f"gaps_by_problem_{number}", caption, draw)


def _draw_curves(by_title: dict[str, dict[str, GapCurve]], palette: Palette) -> Figure:
    figure, panels = make_panels(by_title, 2.1, "Search time (s)", GAP_AXIS)
    for axes, curves in zip(panels, by_title.values(), strict=True):
        draw_gap_curves(axes, curves, palette)
    add_legend(figure, {s: palette.solvers[s] for curves in by_title.values() for s in curves})
    return figure


def costs_section(data: ReportData) -> Section | MissingData:
    """List the cost of the best plan for each problem, with its bound and its published cost."""
    if with_plan(data.runs).empty:
        return MissingData("a run with a plan")
    method = (
        "The cheapest plan of any run. A published cost stands under it only where the instance's "
        "content, the capacities and the set are the same."
    )
    costs, every = costs_by_setting(data.main_runs), best_by_problem(data.runs)
    csv_only = [*_PROBLEM_COLUMNS, *_PUBLISHED_COLUMNS]
    tables = [
        Table("costs", "Best cost by instance and set", costs, keys=4),
        Table("problems", "Every problem", every, keys=2, folded=True, csv_only=csv_only),
    ]
    if (parts := cost_parts(data.study, data.runs)).empty:
        return Section([], method, tables=tables)
    caption = "The parts of each best cost, and the number of outsourced customers"
    tables.insert(1, Table("cost_parts", caption, parts, keys=2, csv_only=["outsourced"]))
    return Section(_parts_findings(parts), method, tables=tables)


def cost_parts(study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the split of the best plan's cost, for each problem with time or outsourcing costs."""
    digests = [digest for digest, each in study.instances.items() if splits_cost(each)]
    best = in_instance_order(with_plan(best_runs(runs[runs["instance_digest"].isin(digests)])))
    names = [
        "; ".join(map(study.instances[digest].customer_label, customers))
        for digest, customers in zip(best["instance_digest"], best["outsourced"], strict=True)
    ]
    columns = ["instance", "setting", "cost", *COST_COLUMNS, "num_customers", "num_outsourced"]
    return best[columns].assign(outsourced=names)


def _parts_findings(parts: pd.DataFrame) -> list[str]:
    """Say how the best plans' costs divide, and what share of the customers they give away."""
    shares = parts[list(COST_COLUMNS)].div(parts["cost"], axis="index").mean().fillna(0.0)
    named = zip(CostParts._fields, shares, strict=True)
    findings = []
    if phrases := [f"{share:.1%} {name}" for name, share in named if share]:
        findings.append(
            f"On {counted(len(parts), 'problem')} with costs of time or outsourcing, the best "
            f"plan's cost is on average {listed(phrases)}."
        )
    if outsourced := (parts["num_outsourced"] / parts["num_customers"]).mean():
        findings.append(f"The best plans outsource {outsourced:.1%} of the customers on average.")
    return findings


def costs_by_setting(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the best costs with a column for each setting, and any published costs below ours.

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
    return settings_as_columns(both, ["instance", "customers", "types", "source"], "value")


def best_by_problem(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each problem, with its best plan's cost and its best bound."""
    best = in_instance_order(best_runs(runs))
    best = best.assign(
        lower_bound=best["best_bound"],
        proven_gap_percent=best["cost"].combine(best["best_bound"], proven_gap).astype(float),
        found_by=best["solver"].where(best["cost"].notna()),
    )
    outcome = ["cost", "found_by", "lower_bound", "proven_gap_percent", "published_cost"]
    return best[["instance", *_PROBLEM_COLUMNS, "setting", *outcome, *_PUBLISHED_COLUMNS]]


def maps_section(data: ReportData) -> Section | MissingData:
    """Draw the instances that the user asked for, or else a few of different variants."""
    solved = with_plan(data.runs).drop_duplicates("instance")
    solved = in_instance_order(solved[data.study.has_instance(solved)])
    if data.maps is None:
        ranks = solved.groupby("variant", observed=True).cumcount().sort_values(kind="stable")
        names = list(solved.loc[ranks.index[:_DEFAULT_MAPS], "instance"])
    else:
        known, names = list(solved["instance"]), []
        for pattern in data.maps:
            found = [name for name in known if name == pattern or fnmatchcase(name, pattern)]
            if not found:
                raise unknown_name("instance with a plan", pattern, known)
            names += [name for name in found if name not in names]
    if not names:
        return MissingData("a run with a plan")
    method = (
        "An instance's best nominal plan, and its best plan under the dearest setting other than "
        f"the box. The maps show {len(names):,} of {counted(len(solved), 'instance')}; "
        "choose them with --maps."
    )
    return Section([], method, [_map_chart(data, name, k) for k, name in enumerate(names, 1)])


def _map_chart(data: ReportData, name: str, number: int) -> Chart:
    runs = data.main_runs[data.main_runs["instance"] == name]
    if with_plan(runs).empty:
        runs = data.runs[data.runs["instance"] == name]
    best = with_plan(best_runs(runs))  # The cheapest comes first.
    nominal = best[best["set"] == "nominal"].head(1)
    robust = best[~is_certain(best)].drop(nominal.index, errors="ignore")
    without_box = robust[robust["set"] != "box"]
    shown = pd.concat([nominal, (without_box if len(without_box) else robust).tail(1)])
    plans = {
        f"{name}, {setting}: cost {cost:,.2f}": DrawnPlan(data.study.routes_of(run), outsourced)
        for run, setting, cost, outsourced in shown[["setting", "cost", "outsourced"]].itertuples()
    }
    instance = data.study.instances[shown["instance_digest"].iloc[0]]
    return Chart(f"routes_{number}", name, partial(draw_plans, instance, plans))
