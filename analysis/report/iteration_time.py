"""The section on how much longer an iteration takes under uncertainty."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import Look, label_axes, name_rows, panels
from rhvrp.analysis.report.export import Table
from rhvrp.analysis.report.parts import Chart, MissingData, ReportData, Section
from rhvrp.analysis.report.selection import by_solver, is_certain, searches

_METHOD = (
    "Total time over total iterations, against the same search on the same instance without "
    "uncertainty; the geometric mean over instances. Each method counts its own kind of iteration, "
    "so compare sets here and not methods."
)


def section(data: ReportData) -> Section | MissingData:
    table = iteration_time(data.main)
    robust = table[table["setting"].isin(data.main.loc[~is_certain(data.main), "setting"])]
    if robust.empty:
        return MissingData("a search on one instance under nominal, and under a set or late legs")
    ends = [
        f"{line['times_nominal']:.2f} ({line['solver']}, {line['setting']})"
        for line in robust.sort_values("times_nominal").iloc[[0, -1]].to_dict("records")
    ]
    span = " to ".join(dict.fromkeys(ends))
    findings = [f"Under uncertainty an iteration takes {span} times as long as a nominal one."]
    findings += data.searches_without("iterations with and without uncertainty", table["solver"])
    draw = partial(_draw, data.palette.settings(data.main))
    chart = Chart.of_panels("iteration_time", "Time per iteration by set.", draw, by_solver(table))
    tables = [Table("iteration_time", "Time per iteration", table, keys=2, folded=True)]
    return Section(findings, _METHOD, [chart], tables)


def iteration_time(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the time per iteration against the solver's on that instance without uncertainty.

    Seeds are pooled as total time over total iterations. Instances are averaged geometrically,
    which treats twice as slow and twice as fast alike.
    """
    timed = searches(runs[runs["status"] != "error"])
    timed = timed[(timed["iterations"] > 0) & (timed["seconds"] > 0)]
    timed = timed.assign(certain=is_certain(timed))
    same = ["solver", "instance", "capacity_scale"]
    totals = timed.groupby([*same, "setting", "certain"], observed=True)[
        ["seconds", "iterations"]
    ].sum()
    pace = (1000 * totals["seconds"] / totals["iterations"]).rename("ms").reset_index()
    nominal = pace.loc[pace["certain"], [*same, "ms"]]
    pace = pace.merge(nominal, on=same, suffixes=("", "_nominal"))
    pace["log_ms"], pace["log_ratio"] = np.log(pace["ms"]), np.log(pace["ms"] / pace["ms_nominal"])
    table = pace.groupby(["solver", "setting"], observed=True).agg(
        instances=("ms", "size"),
        ms_per_iteration=("log_ms", "mean"),
        times_nominal=("log_ratio", "mean"),
    )
    means = ["ms_per_iteration", "times_nominal"]
    table[means] = np.exp(table[means].astype(float))
    return table.reset_index()


def _draw(looks: dict[str, Look], solvers: dict[str, pd.DataFrame]) -> Figure:
    figure, grid = panels(solvers, height=0.6 + 0.3 * len(looks))
    for axes, lines in zip(grid, solvers.values(), strict=True):
        places = [list(looks).index(setting) for setting in lines["setting"]]
        colours = [looks[setting].colour for setting in lines["setting"]]
        bars = axes.barh(places, lines["times_nominal"], 0.65, color=colours)
        axes.bar_label(bars, fmt="%.2f", padding=3, fontsize="small")
        axes.margins(x=0.2)
        name_rows(axes, list(looks))
    label_axes(figure, "Time per iteration (multiple of nominal)")
    return figure
