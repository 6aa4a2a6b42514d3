"""MLflow's saved views of a sweep: a filter, columns and charts, kept in an experiment's tags."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from rhvrp.runners.tracking import metrics
from rhvrp.runners.tracking.names import PROBLEM_TAG
from rhvrp.wording import natural_order

PREFIX = "mlflow.sharedViewState."
MEANS, RUNS, PROVEN_GAPS, FAILURES = "rhvrp-means", "rhvrp", "rhvrp-proven-gaps", "rhvrp-failures"
OF_PROBLEM = "rhvrp-problem-"

MOST_PROBLEMS = 12
"""So many get a view each. For another, edit the filter of one of those."""

State = dict[str, Any]

_RUN_NAME = "attributes.`Run Name`"
_BY_TIME = "by time (ms)"


def means_views() -> dict[str, str]:
    charts = {
        f"Mean gap {_BY_TIME}": [_line(metrics.PRIMAL_GAP, "log")],
        "At the limit, and over all time": [
            _bar(metrics.FINAL_GAP),
            _bar(metrics.PRIMAL_INTEGRAL),
        ],
    }
    state = _table([metrics.FINAL_GAP, metrics.PRIMAL_INTEGRAL, "problems", "runs"], ["sweep"])
    state |= _charts(charts) | _ordered(metrics.FINAL_GAP)
    return _saved(MEANS, "Mean gap over time", state)


def run_views(problems: Mapping[str, str]) -> dict[str, str]:
    """`problems` has the names by key."""
    results = [metrics.COST, metrics.FINAL_GAP, metrics.PUBLISHED_GAP, metrics.PROVEN_GAP]
    table = _table([*results, "seconds_to_best"], ["solver", "variant", "status"])
    failures = _table([], ["status", "reason", "host"])
    without_plan = "tags.status != 'optimal' and tags.status != 'feasible'"
    views = _saved(RUNS, "All runs", table)
    views |= _saved(PROVEN_GAPS, "Proven gaps", _proven_gaps(), "tags.kind = 'bound'")
    views |= _saved(FAILURES, "Failures", failures, without_plan)
    curves = table | _ordered(metrics.COST) | _curves_of_a_problem()
    first = sorted(problems.items(), key=lambda item: natural_order(str(item[1])))[:MOST_PROBLEMS]
    for key, name in first:
        query = f"{_problem_filter(key, str(name))} and tags.kind = 'search'"
        views |= _saved(OF_PROBLEM + key, str(name)[:200], curves, query)
    return views


def titles(experiment_tags: Mapping[str, str]) -> dict[str, str]:
    """Of an experiment's views that are ours, those to link to: of the problems', the first."""
    ours = [
        key.removeprefix(PREFIX) for key in experiment_tags if key.startswith(f"{PREFIX}rhvrp-")
    ]
    named = {key: str(json.loads(experiment_tags[PREFIX + key])["name"]) for key in ours}
    problems = sorted((natural_order(named[k]), k) for k in named if k.startswith(OF_PROBLEM))
    found = {key: f"One problem, {named[key]}" for _, key in problems[:1]}
    found |= {key: named[key] for key in (MEANS, PROVEN_GAPS, FAILURES) if key in named}
    return found | ({RUNS: "All runs"} if PREFIX + RUNS in experiment_tags else {})


def page_of(experiment_id: str, view: str) -> str:
    """The part of the address after the server's. A view cannot say that it shows charts."""
    page = f"#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    charts = "" if view in (RUNS, FAILURES) else "&compareRunsMode=CHART"
    return f"{page}{charts}&viewStateShareKey={view}"


def _proven_gaps() -> State:
    charts = {
        f"Proven gap {_BY_TIME}": [_line(metrics.PROVEN_GAP, "log")],
        "At the limit": [_bar(metrics.PROVEN_GAP)],
    }
    table = _table([metrics.PROVEN_GAP, metrics.COST, metrics.LOWER_BOUND, "seconds"], ["status"])
    return table | _charts(charts) | _ordered(metrics.PROVEN_GAP, ascending=False)


def _curves_of_a_problem() -> State:
    gap, cost = _line(metrics.PRIMAL_GAP, "log"), _line(metrics.COST, "linear")
    return _charts({f"Gap {_BY_TIME}": [gap], "Cost": [cost]})


def _problem_filter(key: str, name: str) -> str:
    """MLflow's filters have no escapes."""
    quotable = name.isprintable() and not set(name) & set("'\"\\`") and len(name) <= 200
    return f"tags.problem = '{name}'" if quotable else f"tags.`{PROBLEM_TAG}` = '{key}'"


def _saved(key: str, name: str, state: State, query: str = "") -> dict[str, str]:
    text = json.dumps(state | {"searchFilter": query}, separators=(",", ":"))
    return {PREFIX + key: json.dumps({"name": name, "createdAt": 0, "state": text})}


def _table(numbers: Sequence[str], tags: Sequence[str]) -> State:
    columns = [f"metrics.`{name}`" for name in numbers] + [f"tags.`{name}`" for name in tags]
    widths = {column: 10 * len(column) - 60 for column in columns if column.endswith("_percent`")}
    return {
        "selectedColumns": columns,
        "columnOrder": [_RUN_NAME, *columns],
        "columnWidths": {_RUN_NAME: 360} | widths | {"tags.`reason`": 560},
    }


def _ordered(metric: str, *, ascending: bool = True) -> State:
    return {"orderByKey": f"metrics.`{metric}`", "orderByAsc": ascending}


def _charts(sections: Mapping[str, Sequence[State]]) -> State:
    """A row of charts under each title. MLflow adds one for any metric that has none deleted."""
    rows = {f"s{number}": title for number, title in enumerate(sections)}
    cards = [card | {"metricSectionId": row} for row in rows for card in sections[rows[row]]]
    unused = [name for name in metrics.NAMES if all(card["metricKey"] != name for card in cards)]
    cards += [{"metricKey": name, "deleted": True} for name in unused]
    return {
        "compareRunCharts": [card | {"uuid": f"c{number}"} for number, card in enumerate(cards)],
        "compareRunSections": [
            {"uuid": row, "name": title, "display": True, "columns": len(sections[title])}
            | {"cardHeight": 420}
            for row, title in rows.items()
        ],
        "isAccordionReordered": True,
        "runsHiddenMode": "SHOW_ALL",
    }


def _line(metric: str, scale: str) -> State:
    """Only the step can be on a log axis. Without a smoothness of 0, MLflow redraws the curve."""
    axes = {"xAxisKey": "step", "xAxisScaleType": "log", "scaleType": scale}
    return {"type": "LINE", "metricKey": metric, "lineSmoothness": 0} | axes


def _bar(metric: str) -> State:
    return {"type": "BAR", "metricKey": metric}
