"""The two sections on uncertainty sets: "Price of robustness" and "What robustness buys".

The first shows how much more the best plan costs under a set. "The paper" is that of Subramanyam,
Repoussis and Gounaris, whose costs give its prices.

The second shows how often each best plan overflows on simulated days. On such a day, each demand is
uniform within a share of its nominal value, called the spread. The section on late legs uses the
same random draws.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtr

from rhvrp.analysis.figure_style import (
    BLACK,
    GREY,
    LineStyle,
    Palette,
    add_legend,
    label_rows,
    log_scale,
    make_panels,
)
from rhvrp.analysis.frames import Study, problem_columns
from rhvrp.analysis.published import published_cost
from rhvrp.analysis.report.data import (
    CONDITIONS,
    MOST_SETTINGS,
    ReportData,
    best_runs,
    describe_values,
    group_numbers,
    on_common_instances,
    percent_above,
    relabelled,
    with_equal_effort,
    with_plan,
)
from rhvrp.analysis.report.section import (
    Chart,
    MissingData,
    Section,
    first_findings,
    listed_briefly,
)
from rhvrp.analysis.report.tables import Table
from rhvrp.model import RouteReport
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.reliability.replay import daily_loads, overflowed
from rhvrp.text import counted, listed

_NO_PRICES = MissingData(
    "plans for one instance under nominal and under another set, all else being equal"
)
_PRICE_AXIS = "Mean cost above nominal (%)"

_PRICE_TABLE = "price_of_robustness"
_PAPER_LABEL = "the paper's value"
_PRICE_METHOD = (
    "The cheapest plan under a set against the cheapest nominal plan at the same capacities and "
    "travel times, averaged over instances. The paper's value is the same mean of its published "
    "costs, over the same instances."
)

SIMULATED_DAYS = 2000

CORRELATIONS = {"independent": 0.0, "correlated": 0.5}
"""The two random models, each with the correlation of any two draws in its Gaussian copula."""

_DEFAULT_SPREAD = 0.1  # For a study of set files alone, which has no alpha.
_RARE_PERCENT = 1.0
_RISK = "days_with_overflow_percent"

# No `set_seed` gives this stream, so no discrete set is tested on its own scenarios.
_RANDOM_STREAM = np.random.SeedSequence(0, spawn_key=(1,))

_RISK_METHOD = (
    f"Every best plan of an instance meets the same {SIMULATED_DAYS:,} simulated days. Each demand "
    "is uniform within alpha of its nominal value: either independently, or with a correlation of "
    f"{CORRELATIONS['correlated']:g} between all customers (a Gaussian copula). Such days need not "
    "lie in any set but the box. Means are over instances, with the plans of the searches and "
    "seeds that all settings have."
)


def price_section(data: ReportData) -> Section | MissingData:
    """Show each setting's mean price: as curves over beta if it varies, and otherwise as bars."""
    if _prices(data.runs).empty:
        return _NO_PRICES
    comparable = with_equal_effort(data.runs)
    main, every = mean_prices(data.main_runs), mean_prices(comparable)
    csv_only = ["alpha", "beta", *CONDITIONS]
    tables = [Table(_PRICE_TABLE, "Mean price by set", main.drop(columns="set"), csv_only=csv_only)]
    if len(every) > len(main):
        caption = "Every setting, from the searches and seeds that all of them have"
        csv_only = ["set", *csv_only]
        tables.append(Table("price_by_beta", caption, every, folded=True, csv_only=csv_only))

    charts, prices = [], _prices(comparable)
    betas = prices.groupby(group_numbers(prices, ["set", "alpha", *CONDITIONS]))["beta"].nunique()
    if (betas > 1).any():
        charts.append(_chart_over_beta(prices, data.palette))
    elif len(priced := main.dropna(subset="price_percent")):
        draw = partial(_draw_bars, priced, data.palette.settings(data.main_runs))
        charts.append(Chart(_PRICE_TABLE, "Price of robustness by setting.", draw))
    return Section(_price_findings(main), _PRICE_METHOD, charts, tables)


def mean_prices(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each setting's mean price, and the paper's if it has all the same instances.

    `left_out` counts the instances without a plan under the set, or without a nominal one.
    """
    robust = best_runs(runs[runs["set"] != "nominal"]).set_index("problem")
    prices = _prices(runs).set_index("problem")
    robust = robust.assign(percent=prices["percent"], paper=prices["paper_percent"])
    table = robust.groupby("setting", observed=True).agg(
        **{name: (name, "first") for name in ("set", "alpha", "beta", *CONDITIONS)},
        instances=("percent", "count"),
        left_out=("percent", "size"),
        price_percent=("percent", "mean"),
        largest_percent=("percent", "max"),
        paper_price_percent=("paper", "mean"),
        in_paper=("paper", "count"),
    )
    table["left_out"] -= table["instances"]
    paper_has_all = table.pop("in_paper") == table["instances"]
    table["paper_price_percent"] = table["paper_price_percent"].where(paper_has_all)
    return table.reset_index()


def _prices(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each robust problem's best run, with its cost's `percent` above the nominal one's.

    `paper_percent` is the same ratio of the two published costs.
    """
    best, same = with_plan(best_runs(runs)), ["instance", *CONDITIONS]
    # The column may have a cost from the user's files, which is not the paper's.
    of_paper = {run: published_cost(problem) for run, problem in problem_columns(best).items()}
    best = best.assign(published_cost=pd.Series(of_paper, dtype=float))
    nominal = best.loc[best["set"] == "nominal", [*same, "cost", "published_cost"]]
    both = best[best["set"] != "nominal"].merge(nominal, on=same, suffixes=("", "_nominal"))
    both["percent"] = percent_above(both["cost"], both["cost_nominal"])
    both["paper_percent"] = percent_above(both["published_cost"], both["published_cost_nominal"])
    return both.dropna(subset="percent")


def _price_findings(table: pd.DataFrame) -> list[str]:
    priced = table[table["instances"] > 0].sort_values("price_percent")
    phrases, findings = [], []
    for row in priced.to_dict("records"):
        paper = row["paper_price_percent"]
        beside = "" if pd.isna(paper) else f" (paper: {paper:.2f}%)"
        phrases.append(f"{row['price_percent']:z.2f}% under {row['setting']}{beside}")
    if phrases:
        findings.append(f"On average, robustness adds {listed_briefly(phrases, _PRICE_TABLE)}.")
    if priced["travel_gamma"].notna().any():
        findings.append("Each price is against the nominal plan with the same late legs.")
    if unpriced := list(table.loc[table["instances"] == 0, "setting"]):
        names = listed_briefly(unpriced, _PRICE_TABLE)
        findings.append(f"No instance has both a nominal plan and one under {names}.")
    return findings


def _draw_bars(table: pd.DataFrame, styles: dict[str, LineStyle]) -> Figure:
    figure, (axes,) = make_panels([""], 0.6 + 0.35 * len(table), _PRICE_AXIS)
    rows, paper = range(len(table)), table["paper_price_percent"]
    colours = [styles[setting].colour for setting in table["setting"]]
    bars = axes.barh(rows, table["price_percent"], 0.65, color=colours)
    axes.bar_label(bars, fmt="%.2f%%", padding=10)
    if paper.notna().any():
        axes.plot(paper, rows, "o", color=BLACK, ms=9, fillstyle="none", label=_PAPER_LABEL)
        figure.legend(loc="outside right center")
    label_rows(axes, list(table["setting"]))
    axes.margins(x=0.15)
    return figure


def _chart_over_beta(prices: pd.DataFrame, palette: Palette) -> Chart:
    """Return a chart with a panel for each alpha, capacity scale and setting of the late legs."""
    drawn = prices[prices["alpha"].notna() | prices["beta"].notna()]
    panel_columns, by_title = ["alpha", *CONDITIONS], {}
    for _, rows in drawn.groupby(group_numbers(drawn, panel_columns)):
        common = on_common_instances(rows)
        instances = counted(common["instance"].nunique(), "instance")
        by_title[", ".join([*describe_values(common, panel_columns), instances])] = common
    caption = "Price of robustness over beta, with the instances, searches and seeds of all points."
    if drawn["beta"].isna().any():
        caption += " The dotted levels are sets without a beta."
    if others := sorted(set(prices["set"]) - set(drawn["set"])):
        caption += f" Only the tables have {listed(others)}."
    return Chart.of_panels(_PRICE_TABLE, caption, partial(_draw_over_beta, palette), by_title)


def _draw_over_beta(palette: Palette, by_title: dict[str, pd.DataFrame]) -> Figure:
    """Draw a curve for each set with a beta, and a level line for each without, like the box."""
    x_label = "beta (the set's parameter, without unit)"
    figure, panels = make_panels(by_title, 3.8, x_label, _PRICE_AXIS, columns=2)
    styles, has_paper_value = {}, False
    right = max(1.0, pd.concat(by_title.values())["beta"].max())  # A user's beta may be above 1.
    for axes, prices in zip(panels, by_title.values(), strict=True):
        for name, own in prices.groupby("set"):
            style = palette.sets[str(name)]._replace(dashes="-" if own["beta"].count() else ":")
            has_paper_value |= _draw_set(axes, own, style)
            styles[str(name)] = style
        axes.set(xlim=(-0.04 * right, 1.04 * right), ymargin=0.15)
    panels[0].set_ylim(bottom=min(0, panels[0].get_ylim()[0]))
    ring = Line2D([], [], color=GREY, marker="o", markersize=12, fillstyle="none", linestyle="")
    add_legend(figure, styles, {_PAPER_LABEL: ring} if has_paper_value else None)
    return figure


def _draw_set(axes: Axes, prices: pd.DataFrame, style: LineStyle) -> bool:
    """Draw one set's mean prices, and return whether a price of the paper's stands beside them."""
    colour, marker, _ = style
    by_beta = prices.groupby(prices["beta"].fillna(1.0))  # A level has its marker at 1.
    ours = by_beta["percent"].mean()
    paper = by_beta["paper_percent"].mean()[by_beta["paper_percent"].count() == by_beta.size()]
    if prices["beta"].isna().all():
        axes.axhline(ours.iloc[0], color=colour, linestyle=":", linewidth=1)
        axes.plot(ours.index, ours, color=colour, marker=marker, markersize=8, zorder=3)
    else:
        axes.plot(ours.index, ours, color=colour, marker=marker, linewidth=1.5)
    axes.plot(paper.index, paper, "o", color=colour, markersize=13, fillstyle="none")
    return len(paper) > 0


def risk_section(data: ReportData) -> Section | MissingData:
    """Set each setting's price against the share of simulated days with an overflow."""
    simulated = simulate_overflows(data.study, data.runs)
    if simulated.empty:
        return _NO_PRICES
    table = mean_overflows(simulated).sort_values(
        ["conditions", "spread", "demand", "setting"], ascending=[True, True, False, True]
    )
    varying = [name for name in CONDITIONS if table[name].nunique(dropna=False) > 1]
    by_title = {}
    for _, rows in table.groupby(["conditions", "spread", "demand"], sort=False):
        demands = f"{rows['demand'].iloc[0]} demands within ±{100 * rows['spread'].iloc[0]:g}%"
        by_title[", ".join([demands, *describe_values(rows, varying)])] = rows
    findings = [_risk_finding(title, rows) for title, rows in by_title.items()]
    caption = "Cost against risk. Lower left is better."
    if table.groupby("set")["beta"].nunique().max() > 1:
        caption += " A set's points are joined in order of beta, and grow darker with it."
    name, shown = "overflow_risk", table.drop(columns=["conditions", "set", "beta"])
    return Section(
        first_findings(findings, name),
        _RISK_METHOD + outsourcing_note(data.runs),
        [Chart.of_panels(name, caption, partial(_draw_risks, data.palette), by_title)],
        [Table(name, "Simulated overflows", shown, keys=3, folded=True, csv_only=CONDITIONS)],
    )


def simulate_overflows(study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the overflows of each problem's best plan, in a row for each spread and random model.

    The spreads are the study's alphas. A plan is simulated at its own alpha, or at each if its set
    has none. The column `conditions` numbers the distinct values of `CONDITIONS`.
    """
    best = with_plan(best_runs(with_equal_effort(runs)))
    best = best[study.has_instance(best)]
    best = best.assign(conditions=group_numbers(best, CONDITIONS))
    same = [best["instance"], best["conditions"]]
    nominal_cost = best["cost"].where(best["set"] == "nominal").groupby(same).transform("first")
    best = best.assign(price_percent=percent_above(best["cost"], nominal_cost))
    robust_conditions = best.loc[best["set"] != "nominal", "conditions"]
    best = best[best["conditions"].isin(robust_conditions) & best["price_percent"].notna()]
    columns = ["run", "spread", "demand", _RISK, "routes_overflowing_percent"]
    rows = pd.DataFrame(_simulate(study, best), columns=columns).astype({"run": int})
    labels = ["instance", "setting", "set", "beta", "conditions", *CONDITIONS, "price_percent"]
    return rows.join(relabelled(best)[labels], on="run")


def mean_overflows(simulated: pd.DataFrame) -> pd.DataFrame:
    """Average `simulate_overflows` by setting, over the instances that compared settings share."""
    compared = simulated.groupby(["conditions", "spread"])
    common = pd.concat([on_common_instances(rows) for _, rows in compared])
    means = ("price_percent", _RISK, "routes_overflowing_percent")
    table = common.groupby(["conditions", "spread", "demand", "setting"], observed=True).agg(
        **{name: (name, "first") for name in (*CONDITIONS, "set", "beta")},
        instances=("instance", "size"),
        **{name: (name, "mean") for name in means},
    )
    labels = ["conditions", *CONDITIONS, "spread", "demand", "setting", "set", "beta"]
    return table.reset_index()[[*labels, "instances", *means]]


def outsourcing_note(runs: pd.DataFrame) -> str:
    """Return what to add to a simulation's method if any of the runs outsources a customer."""
    if not runs["num_outsourced"].any():
        return ""
    return (
        " Prices include outsourcing, but only the routes that are driven are simulated. A plan "
        "that outsources everyone counts as 0%."
    )


def uniform_draws(count: int, correlation: float) -> FloatArray:
    """Return `count` rows of a uniform number for each simulated day, the same at every call."""
    normal = np.random.default_rng(_RANDOM_STREAM).standard_normal((count + 1, SIMULATED_DAYS))
    common, own = normal[0], normal[1:]
    uniform: FloatArray = ndtr(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)
    return uniform


def sample_demands(demand: FloatArray, spread: float, correlation: float) -> FloatArray:
    """Return a row of demands for each day, uniform within `spread` of their nominal values.

    A user's rule may have a spread above 1. A demand that would then be negative is 0.
    """
    days = demand * (1 + spread * (2 * uniform_draws(len(demand), correlation).T - 1))
    return np.maximum(days, 0.0)


def overflows(routes: Sequence[RouteReport], days: FloatArray) -> BoolArray:
    """Return whether each route's load exceeds its capacity, in a row for each day."""
    loads = daily_loads(days, (route.customers for route in routes))
    return overflowed(loads, np.array([route.capacity for route in routes]))


def recommend_setting(rows: pd.DataFrame, risk: str) -> tuple[str, pd.Series]:
    """Return a phrase and a row: the cheapest whose `risk` is below 1%, or else the safest."""
    rare = rows[rows[risk] < _RARE_PERCENT].sort_values("price_percent")
    if len(rare):
        return f"The cheapest setting below {_RARE_PERCENT:g}%", rare.iloc[0]
    return "The safest setting", rows.sort_values(risk).iloc[0]


def _simulate(study: Study, best: pd.DataFrame) -> Iterator[tuple[int, float, str, float, float]]:
    """Yield a run, a spread, a model, and the percentages of days and of routes that overflow."""
    alphas = best.groupby("conditions")["alpha"].unique().to_dict()
    for (digest, conditions), plans in best.groupby(["instance_digest", "conditions"]):
        demand = study.instances[str(digest)].demand
        routes = {run: study.routes_of(run) for run in plans.index}
        for spread in list(filter(pd.notna, alphas[conditions])) or [_DEFAULT_SPREAD]:
            for model, correlation in CORRELATIONS.items():
                days = sample_demands(demand, spread, correlation)
                for run in plans.index[plans["alpha"].isna() | (plans["alpha"] == spread)]:
                    yield run, spread, model, *_percent_overflowing(routes[run], days)


def _percent_overflowing(routes: Sequence[RouteReport], days: FloatArray) -> tuple[float, float]:
    if not routes:
        return 0.0, 0.0
    over = overflows(routes, days)
    return 100 * float(over.any(axis=1).mean()), 100 * float(over.mean())


def _risk_finding(title: str, rows: pd.DataFrame) -> str:
    """Say how often the nominal plan overflows, and which setting makes that rare most cheaply."""
    nominal = rows[rows["set"] == "nominal"].iloc[0]
    text = (
        f"With {title}, a nominal plan overflows on {nominal[_RISK]:.1f}% of days "
        f"({counted(nominal['instances'], 'instance')})."
    )
    description, best = recommend_setting(rows, _RISK)
    if nominal[_RISK] < _RARE_PERCENT or best[_RISK] >= nominal[_RISK]:
        return text
    name = best["set"] + ("" if pd.isna(best["beta"]) else f" with beta={best['beta']:g}")
    price = f"{best['price_percent']:z.2f}% more cost"
    return f"{text} {description} is {name}: {best[_RISK]:.1f}% of days, for {price}."


def _draw_risks(palette: Palette, by_title: dict[str, pd.DataFrame]) -> Figure:
    """Draw a point for each setting. If there are many, markers and legend show only the set."""
    y_label = "Days with an overflow (%; log above 1)"
    figure, panels = make_panels(by_title, 3.8, _PRICE_AXIS, y_label, columns=2)
    styles = palette.settings(pd.concat(by_title.values()))
    are_many = len(styles) > MOST_SETTINGS
    legend: dict[str, LineStyle] = {}
    for axes, rows in zip(panels, by_title.values(), strict=True):
        for name, own in rows.groupby("set", sort=False):
            of_set, points = palette.sets[str(name)], (own["price_percent"], own[_RISK])
            axes.plot(*points, color=of_set.colour, lw=0.8, ls=":")
            for setting, x, y in zip(own["setting"], *points, strict=True):
                of_setting = styles[setting]
                label, key = (name, of_set) if are_many else (setting, of_setting)
                axes.plot(x, y, color=of_setting.colour, marker=key.marker, markersize=7)
                legend[str(label)] = key._replace(dashes=":")
        log_scale(axes.yaxis, above=1)
        axes.set_ylim(-0.08, 120)
    add_legend(figure, legend)
    return figure
