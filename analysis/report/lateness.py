"""The section on what late legs cost, and how much lateness that saves."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from rhvrp.analysis.figures.robustness import price_against_lateness
from rhvrp.analysis.report.parts import Chart, Material, Needs, ReportTable, Section
from rhvrp.analysis.tables import lateness, risk
from rhvrp.wording import counted

_BOTH_PLANS = "plans for one instance with certain travel times and with late legs"

_RARE_PERCENT = 1.0


def price_of_late_legs(material: Material) -> Section | Needs:
    if material.runs["travel_gamma"].isna().all():
        return Needs(_BOTH_PLANS)
    best = lateness.priced(material.runs)
    simulated = lateness.simulate(material.study, best)
    if simulated.empty:
        return Needs(_BOTH_PLANS)
    table = lateness.lateness_risk(simulated)
    method = (
        "The price is the cheapest plan with late legs against the cheapest with certain travel "
        "times, under the same set and capacities. Every best plan of an instance then meets the "
        f"same {risk.DAYS:,} simulated days. On each, a leg is late with a probability of "
        f"{lateness.LATE_SHARE:g}, and then takes 1 + travel_alpha times as long: either "
        f"independently, or with a correlation of {risk.CORRELATIONS['correlated']:g} between all "
        "legs (a Gaussian copula). So more than travel_gamma legs of a route may be late. A route "
        "is late if it misses a window, its depot's closing time or its max_duration. It leaves at "
        "its planned departure, which leaves it the most time in hand. The simulation's means are "
        "over the instances that have a plan for every travel_gamma."
    )
    caption = "Cost against lateness. Lower left is better. Each point bears its travel_gamma."
    draw = partial(price_against_lateness, table, material.palette)
    return Section(
        list(_findings(table)),
        method,
        [Chart("lateness_risk", caption, draw)],
        [
            ReportTable(
                "price_of_late_legs", "Mean price of late legs", lateness.price_of_late_legs(best)
            ),
            ReportTable("lateness_risk", "Simulated lateness", table.drop(columns="set")),
        ],
    )


def _findings(table: pd.DataFrame) -> Iterator[str]:
    """For the first setting and alpha: the certain plan, and the cheapest that is rarely late."""
    first = table.iloc[0]
    same = (table["setting"] == first["setting"]) & (table["travel_alpha"] == first["travel_alpha"])
    for traffic, lines in table[same].groupby("traffic", sort=False):
        late, protected = lines["routes_late_percent"], lines[lines["travel_gamma"] > 0]
        rare = protected[protected["routes_late_percent"] < _RARE_PERCENT]
        choice = rare["price_percent"] if len(rare) else protected["routes_late_percent"]
        best = lines.loc[choice.idxmin()]
        how = (
            f"The cheapest setting below {_RARE_PERCENT:g}%" if len(rare) else "The safest setting"
        )
        yield (
            f"With {traffic} delays of {100 * first['travel_alpha']:g}% on "
            f"{lateness.LATE_SHARE:.0%} of the legs, {late.iloc[0]:.1f}% of the routes that were "
            f"planned for certain times are late ({first['setting']}, "
            f"{counted(first['instances'], 'instance')}). {how} is "
            f"travel_gamma={best['travel_gamma']}: {best['routes_late_percent']:.1f}% of routes, "
            f"for {best['price_percent']:z.2f}% more cost."
        )
