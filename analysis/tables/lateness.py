"""What late legs add to the cost, and how often each best plan is late on simulated days."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rhvrp.analysis.study import Study, percent_above
from rhvrp.analysis.tables.costs import on_common_instances
from rhvrp.analysis.tables.risk import CORRELATIONS, DAYS, uniform_draws
from rhvrp.analysis.tables.selection import (
    best_runs,
    group_of,
    relabelled,
    with_equal_effort,
)
from rhvrp.model import LOAD_TOLERANCE, Instance, Route, schedule_of
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.results.cell import LATE_LEGS

LATE_SHARE = 0.2
"""Of the legs. On a route of ten that is two a day, amid the gammas that people try."""

_DEMANDS = ["set", "alpha", "beta", "set_seed", "capacity_scale"]
_LATENESS = ["routes_late_percent", "stops_late_percent"]


def priced(runs: pd.DataFrame) -> pd.DataFrame:
    """The best run of each problem with late legs, and of the certain problem beside it.

    `setting` names the demands alone. `price_percent` is the cost above the certain problem's.
    """
    runs = runs[_has_late_twin(runs)]
    best = best_runs(with_equal_effort(runs, _DEMANDS))
    certain_cost = best["cost"].where(best["travel_gamma"].isna())
    certain_cost = certain_cost.groupby(group_of(best, ["instance", *_DEMANDS])).transform("first")
    return best.assign(
        setting=relabelled(best.assign(**dict.fromkeys(LATE_LEGS)))["setting"],
        price_percent=percent_above(best["cost"], certain_cost),
    )


def price_of_late_legs(best: pd.DataFrame) -> pd.DataFrame:
    """The mean price, from `priced`. `left_out` counts the instances that lack either plan."""
    table = best.groupby(["setting", *LATE_LEGS], observed=True)["price_percent"].agg(
        instances="count", left_out="size", price_percent="mean", largest_percent="max"
    )
    table["left_out"] -= table["instances"]
    return table.reset_index()


def sample_delays(num_customers: int, travel_alpha: float, correlation: float) -> FloatArray:
    """What multiplies the time of a leg on each day, whichever plan has that leg.

    Row 0 is for the leg to each customer, and row 1 for the leg from it to a route's end.
    """
    late = uniform_draws(2 * num_customers, correlation) < LATE_SHARE
    delays: FloatArray = 1 + travel_alpha * late.reshape(2, num_customers, DAYS)
    return delays


def drive(instance: Instance, route: Route, delays: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Which stops miss their windows on each day, and on which days the route breaks any time.

    It leaves at the departure that is planned under the instance's own late legs.
    """
    nodes, visited = instance.nodes_of(route), np.array(route.customers) - 1
    legs = instance.leg_times(nodes[:-1], nodes[1:], route.vehicle_type)
    factors = [*delays[0, visited], delays[1, visited[-1]]]
    departure = schedule_of(instance, route).departure
    elapsed, missed = np.zeros(delays.shape[-1]), []
    windows = instance.windows(nodes[1:], route.vehicle_type)
    stops = zip(legs, factors, *windows, strict=False)  # Some have no last leg.
    for leg, factor, earliest, latest, service in stops:
        elapsed = elapsed + leg * factor
        missed.append(_exceeds(departure + elapsed, latest))
        elapsed = np.maximum(elapsed, earliest - departure) + service
    limit = instance.fleet[route.vehicle_type - 1].max_duration or np.inf
    broken = np.any([*missed, _exceeds(elapsed, limit)], axis=0)
    return np.array(missed[: len(visited)]), np.asarray(broken)


def simulate(study: Study, best: pd.DataFrame) -> pd.DataFrame:
    """A line per plan of `priced`, travel_alpha and traffic model.

    A plan meets the travel_alpha that it was made for, and the certain one meets all of them.
    """
    best = best[best["price_percent"].notna() & best["instance_digest"].isin(list(study.instances))]
    names = ["run", "travel_alpha", "traffic", *_LATENESS]
    lines = pd.DataFrame(_simulated(study, best), columns=names).astype({"run": int})
    lines = lines.join(
        best[["instance", "setting", "set", "travel_gamma", "price_percent"]], on="run"
    )
    return lines.fillna({"travel_gamma": 0})


def lateness_risk(simulated: pd.DataFrame) -> pd.DataFrame:
    """Means by travel_gamma, over the instances that all gammas of one setting and alpha have."""
    curves = simulated.groupby(["setting", "travel_alpha"], observed=True)
    common = pd.concat([on_common_instances(lines, "travel_gamma") for _, lines in curves])
    labels = ["setting", "travel_alpha", "traffic", "travel_gamma"]
    table = common.groupby(labels, observed=True).agg(
        set=("set", "first"),
        instances=("instance", "size"),
        **{name: (name, "mean") for name in ("price_percent", *_LATENESS)},
    )
    return table.reset_index().sort_values(labels, ascending=[True, True, False, True])


def _has_late_twin(runs: pd.DataFrame) -> pd.Series:
    twins = group_of(runs, ["instance", *_DEMANDS])
    return runs["travel_gamma"].notna().groupby(twins).transform("any")


def _simulated(study: Study, best: pd.DataFrame) -> Iterator[tuple[int, float, str, float, float]]:
    for _, twins in best.groupby(group_of(best, ["instance", *_DEMANDS])):
        customers = int(twins["num_customers"].iloc[0])
        for alpha in twins["travel_alpha"].dropna().unique():
            for model, correlation in CORRELATIONS.items():
                delays = sample_delays(customers, alpha, correlation)
                for run in twins.index[twins["travel_alpha"].fillna(alpha) == alpha]:
                    routes = [Route(r.vehicle_type, r.customers) for r in study.routes_of(run)]
                    yield run, alpha, model, *_lateness(study.instance_of(run), routes, delays)


def _lateness(
    instance: Instance, routes: Sequence[Route], delays: FloatArray
) -> tuple[float, float]:
    """The percentages of routes and of stops that are late."""
    stops, broken = zip(*(drive(instance, route, delays) for route in routes), strict=True)
    return 100 * float(np.mean(broken)), 100 * float(np.concatenate(stops).mean())


def _exceeds(times: FloatArray, limit: float) -> BoolArray:
    return times > limit * (1 + LOAD_TOLERANCE)
