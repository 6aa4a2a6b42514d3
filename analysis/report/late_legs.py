"""The section "Price of late legs": their cost, and how often plans are late on simulated days.

A plan for late legs holds even if any `travel_gamma` legs of a route take 1 + `travel_alpha` times
as long. It is compared with the certain plan: that for the same demands and no late legs.
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rhvrp.analysis.figure_style import LineStyle, add_legend, log_scale, make_panels
from rhvrp.analysis.frames import Study
from rhvrp.analysis.report.data import (
    ReportData,
    best_runs,
    group_numbers,
    on_common_instances,
    percent_above,
    relabelled,
    with_equal_effort,
)
from rhvrp.analysis.report.robustness import (
    CORRELATIONS,
    SIMULATED_DAYS,
    outsourcing_note,
    recommend_setting,
    uniform_draws,
)
from rhvrp.analysis.report.section import Chart, MissingData, Section, first_findings
from rhvrp.analysis.report.tables import Table
from rhvrp.model import LOAD_TOLERANCE, Instance, Route, schedule_of
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.results.cell import LATE_LEG_COLUMNS
from rhvrp.text import counted

LATE_PROBABILITY = 0.2
"""The chance that a simulated leg is late. On ten legs it gives two late ones, a usual gamma."""

_DEMAND_COLUMNS = ["set", "alpha", "beta", "set_seed", "capacity_scale"]
_RISK = "routes_late_percent"
_NO_PRICES = MissingData("plans for one instance with certain travel times and with late legs")
_METHOD = (
    "The price is the cheapest plan with late legs against the cheapest with certain travel times, "
    "under the same set and capacities. Every best plan of an instance then meets the same "
    f"{SIMULATED_DAYS:,} simulated days. On each, a leg is late with a probability of "
    f"{LATE_PROBABILITY:g}, and then takes 1 + travel_alpha times as long: either independently, "
    f"or with a correlation of {CORRELATIONS['correlated']:g} between all legs (a Gaussian "
    "copula). So more than travel_gamma legs of a route may be late. A route is late if it misses "
    "a window, its depot's closing time or its max_duration. It leaves at its planned departure, "
    "which leaves it the most time in hand. The simulation's means are over the instances that "
    "have a plan for every travel_gamma."
)


def section(data: ReportData) -> Section | MissingData:
    """Set the price of each travel_gamma against the share of routes that are late."""
    if data.runs["travel_gamma"].isna().all():
        return _NO_PRICES
    best = priced_runs(data.runs)
    simulated = simulate_lateness(data.study, best)
    if simulated.empty:
        return _NO_PRICES
    table = mean_lateness(simulated)
    curves = table.groupby(["setting", "travel_alpha", "traffic"], observed=True, sort=False)
    by_title = {
        f"{traffic} delays, travel_alpha {alpha:g}": rows
        for (alpha, traffic), rows in table.groupby(["travel_alpha", "traffic"], sort=False)
    }
    caption = "Cost against lateness. Lower left is better. Each point bears its travel_gamma."
    draw = partial(_draw, data.palette.settings(table))
    return Section(
        first_findings([_finding(rows) for _, rows in curves], "lateness_risk"),
        _METHOD + outsourcing_note(data.runs),
        [Chart.of_panels("lateness_risk", caption, draw, by_title)],
        [
            Table("price_of_late_legs", "Mean price of late legs", mean_prices(best), keys=3),
            Table("lateness_risk", "Simulated lateness", table.drop(columns="set"), keys=4),
        ],
    )


def priced_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the best run of each problem with late legs, and of its certain counterpart.

    Here `setting` names only the demands, and `price_percent` is the cost above the certain plan's.
    """
    runs = runs[runs["travel_gamma"].notna().groupby(_same_demands(runs)).transform("any")]
    best = best_runs(with_equal_effort(runs, _DEMAND_COLUMNS))
    certain_cost = best["cost"].where(best["travel_gamma"].isna())
    certain_cost = certain_cost.groupby(_same_demands(best)).transform("first")
    return best.assign(
        setting=relabelled(best.assign(**dict.fromkeys(LATE_LEG_COLUMNS)))["setting"],
        price_percent=percent_above(best["cost"], certain_cost),
    )


def mean_prices(best: pd.DataFrame) -> pd.DataFrame:
    """Average the prices of `priced_runs`. `left_out` counts instances that lack either plan."""
    table = best.groupby(["setting", *LATE_LEG_COLUMNS], observed=True)["price_percent"].agg(
        instances="count", left_out="size", price_percent="mean", largest_percent="max"
    )
    table["left_out"] -= table["instances"]
    return table.reset_index()


def simulate_lateness(study: Study, best: pd.DataFrame) -> pd.DataFrame:
    """Return the lateness of each of the `priced_runs`, by travel_alpha and random model.

    A plan is simulated at the travel_alpha that it was made for, and the certain plan at each.
    """
    best = best[best["price_percent"].notna() & study.has_instance(best)]
    rows = []
    for _, plans in best.groupby(_same_demands(best)):
        customers = int(plans["num_customers"].iloc[0])
        for alpha, model in product(plans["travel_alpha"].dropna().unique(), CORRELATIONS):
            is_late = uniform_draws(2 * customers, CORRELATIONS[model]) < LATE_PROBABILITY
            delays = 1 + alpha * is_late.reshape(2, customers, SIMULATED_DAYS)
            for run in plans.index[plans["travel_alpha"].fillna(alpha) == alpha]:
                rows.append((run, alpha, model, *_percent_late(study, run, delays)))
    columns = ["run", "travel_alpha", "traffic", _RISK, "stops_late_percent"]
    table = pd.DataFrame(rows, columns=columns).astype({"run": int})
    labels = best[["instance", "setting", "set", "travel_gamma", "price_percent"]]
    return table.join(labels, on="run").fillna({"travel_gamma": 0})


def mean_lateness(simulated: pd.DataFrame) -> pd.DataFrame:
    """Average `simulate_lateness` over the instances that have a plan for every travel_gamma."""
    curves = simulated.groupby(["setting", "travel_alpha"], observed=True)
    common = pd.concat([on_common_instances(rows, "travel_gamma") for _, rows in curves])
    labels = ["setting", "travel_alpha", "traffic", "travel_gamma"]
    table = common.groupby(labels, observed=True).agg(
        set=("set", "first"),
        instances=("instance", "size"),
        **{name: (name, "mean") for name in ("price_percent", _RISK, "stops_late_percent")},
    )
    return table.reset_index().sort_values(labels, ascending=[True, True, False, True])


def drive_route(
    instance: Instance, route: Route, delays: FloatArray
) -> tuple[BoolArray, BoolArray]:
    """Return which stops miss their windows on each day, and on which days the route is late.

    The route leaves at the departure that is planned under the instance's own late legs. `delays`
    are factors on the travel times: `delays[0, i, day]` for the leg to the customer with index `i`,
    and `delays[1, i, day]` for the leg from that customer to a route's end.
    """
    nodes, visited = instance.nodes_of(route), np.array(route.customers) - 1
    legs = instance.leg_times(nodes[:-1], nodes[1:], route.vehicle_type)
    factors = [*delays[0, visited], delays[1, visited[-1]]]
    departure = schedule_of(instance, route).departure
    elapsed, missed, margin = np.zeros(delays.shape[-1]), [], 1 + LOAD_TOLERANCE
    windows = instance.windows(nodes[1:], route.vehicle_type)
    stops = zip(legs, factors, *windows, strict=False)  # An open route has no last leg.
    for leg, factor, earliest, latest, service in stops:
        elapsed = elapsed + leg * factor
        missed.append(departure + elapsed > latest * margin)
        elapsed = np.maximum(elapsed, earliest - departure) + service
    limit = instance.fleet[route.vehicle_type - 1].max_duration or np.inf
    is_late = np.any([*missed, elapsed > limit * margin], axis=0)
    return np.array(missed[: len(visited)]), np.asarray(is_late)


def _same_demands(runs: pd.DataFrame) -> pd.Series:
    """Give one number to the runs whose problems differ in nothing but their late legs."""
    return group_numbers(runs, ["instance", *_DEMAND_COLUMNS])


def _percent_late(study: Study, run: int, delays: FloatArray) -> tuple[float, float]:
    """Return the percentages of the run's routes and of its stops that are late, over all days."""
    instance = study.instance_of(run)
    routes = [Route(route.vehicle_type, route.customers) for route in study.routes_of(run)]
    if not routes:
        return 0.0, 0.0
    stops, whole = zip(*(drive_route(instance, route, delays) for route in routes), strict=True)
    return 100 * float(np.mean(whole)), 100 * float(np.concatenate(stops).mean())


def _finding(rows: pd.DataFrame) -> str:
    """Say how often the certain plan is late, and which gamma makes that rare most cheaply."""
    certain = rows.iloc[0]
    description, best = recommend_setting(rows[rows["travel_gamma"] > 0], _RISK)
    return (
        f"With {certain['traffic']} delays of {100 * certain['travel_alpha']:g}% on "
        f"{LATE_PROBABILITY:.0%} of the legs, {certain[_RISK]:.1f}% of the routes that were "
        f"planned for certain times are late ({certain['setting']}, "
        f"{counted(certain['instances'], 'instance')}). {description} is "
        f"travel_gamma={best['travel_gamma']}: {best[_RISK]:.1f}% of routes, "
        f"for {best['price_percent']:z.2f}% more cost."
    )


def _draw(styles: dict[str, LineStyle], by_title: dict[str, pd.DataFrame]) -> Figure:
    """Draw a curve for each setting of the demands, with a point for each travel_gamma."""
    labels = "Mean cost above certain travel times (%)", "Late routes (%; log above 1)"
    figure, panels = make_panels(by_title, 3.8, *labels, columns=2)
    for axes, rows in zip(panels, by_title.values(), strict=True):
        for setting, curve in rows.groupby("setting", observed=True):
            colour, marker, dashes = styles[str(setting)]
            points = curve["price_percent"], curve[_RISK]
            axes.plot(*points, color=colour, marker=marker, ls=dashes, lw=0.8)
            for gamma, x, y in zip(curve["travel_gamma"], *points, strict=True):
                axes.annotate(str(gamma), (x, y), (5, 3), textcoords="offset points", color=colour)
        log_scale(axes.yaxis, above=1)
        axes.set_ylim(-0.08, 120)
    add_legend(figure, styles)
    return figure
