"""The section on how much a search's costs differ between its seeds."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import INK, Look, label_axes, log_scale, name_rows, panels
from rhvrp.analysis.report.export import Table
from rhvrp.analysis.report.parts import Chart, MissingData, ReportData, Section, listed
from rhvrp.analysis.report.selection import by_solver, searches, with_plan
from rhvrp.analysis.study import percent_above

_BY = ["solver", "setting"]
_METHOD = (
    "The best seed of a search on a problem is the reference for its other seeds, and is not "
    "counted itself. A box spans the quartiles, and its dark line is the median."
)


def section(data: ReportData) -> Section | MissingData:
    deviations = seed_deviations(data.main)
    if deviations.empty:
        return MissingData("two seeds of one search on one problem")
    solvers = by_solver(deviations)
    spreads = [
        f"{lines['percent'].median():.2f}% with {solver} (worst {lines['percent'].max():.2f}%)"
        for solver, lines in solvers.items()
    ]
    medians = listed(spreads, "seed_spread")
    findings = [f"The other seeds are above the best one by a median of {medians}."]
    findings += data.searches_without("two seeds with a plan", solvers)
    draw = partial(_draw, data.palette.settings(data.main))
    chart = Chart.of_panels("seed_spread", "Cost above the best seed's.", draw, solvers)
    table = Table("seed_spread", "Spread over seeds", seed_spread(deviations), 2, folded=True)
    return Section(findings, _METHOD, [chart], [table])


def seed_deviations(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the cost above its solver's best seed, of each run with a plan but that one."""
    solved = with_plan(searches(runs))
    costs = solved.groupby(["solver", "problem"], observed=True)["cost"]
    deviations = solved[_BY].assign(percent=percent_above(solved["cost"], costs.transform("min")))
    return deviations[costs.rank(method="first") > 1].dropna()


def seed_spread(deviations: pd.DataFrame) -> pd.DataFrame:
    grouped = deviations.groupby(_BY, observed=True)["percent"]
    table = grouped.agg(runs="size", mean_percent="mean", median_percent="median")
    table["upper_quartile_percent"] = grouped.quantile(0.75)
    table["worst_percent"] = grouped.max()
    return table.reset_index()


def _draw(looks: dict[str, Look], solvers: dict[str, pd.DataFrame]) -> Figure:
    figure, grid = panels(solvers, height=0.6 + 0.3 * len(looks))
    for axes, lines in zip(grid, solvers.values(), strict=True):
        for setting, percent in lines.groupby("setting", observed=True)["percent"]:
            colour = looks[str(setting)].colour
            axes.boxplot(
                percent.to_numpy(),
                positions=[list(looks).index(str(setting))],
                orientation="horizontal",
                widths=0.6,
                manage_ticks=False,
                patch_artist=True,
                boxprops={"facecolor": (colour, 0.55), "edgecolor": colour},
                whiskerprops={"color": colour},
                capprops={"color": colour},
                medianprops={"color": INK, "linewidth": 1.6},
                flierprops={"marker": ".", "markerfacecolor": colour, "markeredgewidth": 0},
            )
        name_rows(axes, list(looks))
    log_scale(grid[0].xaxis, above=0.1)
    grid[0].set_xlim(-0.01, max(1.0, *(1.4 * own["percent"].max() for own in solvers.values())))
    label_axes(figure, "Cost above the best seed's (%; log above 0.1)")
    return figure
