"""`rhvrp show` prints, exports and draws a sweep's plan, or prints its logs. It only reads."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.analysis.published import best_plans
from rhvrp.errors import InputError, unknown_name
from rhvrp.model import CheckReport, Instance
from rhvrp.results import Cell, Row, Sweep, to_json
from rhvrp.results.cell import LATE_LEG_COLUMNS
from rhvrp.results.rows import report_of
from rhvrp.results.schema import CELL_SCHEMA
from rhvrp.results.sweep import has_key
from rhvrp.results.verification import verify
from rhvrp.runners.cli import outputs, printing
from rhvrp.runners.cli.parsers import NAME_FILTERS, SETTING_FILTERS
from rhvrp.runners.console import print_table
from rhvrp.runners.problem_spec import flag_of
from rhvrp.text import counted, natural_order, printable

logger = logging.getLogger(__name__)

_MOST_VALUES_SUGGESTED = 20
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")  # A colour, or a move of the cursor.


def show(
    folder: Path,
    *,
    out: Sequence[str] = (),
    plot: str | None = None,
    as_json: bool = False,
    log: bool = False,
    **filters: str | float,
) -> int:
    """Show the cheapest verified plan of the matching runs. Return 1 if they have no plan.

    If the runs are of several problems, those are listed instead. A filter is the wanted value of
    a row's column, and a text may be a glob. With `log`, the logs of all matching runs are printed.
    """
    if log and (out or plot or as_json):
        raise InputError("--log prints only logs. Leave out --out, --plot and --json.")
    outputs.check_outputs(out, plot)
    sweep = Sweep(folder)
    runs = _matching_runs(sweep, filters)
    if log:
        _print_logs(sweep, runs)
        return 0
    if len(problems := {run["problem"] for run in runs}) > 1:
        advice = f"{len(problems):,} problems match. Choose one with {_distinguishing_flags(runs)}."
        if out or plot or as_json:
            raise InputError(advice)
        _list_problems(_best_of_each_problem(sweep, runs)[0])
        print(f"\n{advice}")
        return 0
    best, unchecked = _best_of_each_problem(sweep, runs)
    if not best or best[0]["cost"] is None:
        why = next((f": {run['reason']}" for run in runs if run["reason"]), "")
        logger.warning("no run that matches has a plan%s", why)
        return 1
    if cause := unchecked.get(best[0]["key"]):
        logger.warning("the plan is not fully verified: %s.", cause)

    (row,) = pa.concat_tables(_whole_rows(sweep, _is_one_of(best), "series", "log")).to_pylist()
    problem = Cell.of(row).problem
    if (stored := sweep.instance(row["instance_digest"])) is None:
        raise InputError(
            f"{sweep.folder} has no intact copy of {row['instance']}. Running the sweep's command "
            "again restores it."
        )
    instance = problem.adjusted(stored)
    outputs.check_formats(out, instance)
    report = report_of(instance, row)
    try:
        if as_json:
            print(to_json(row | printing.json_plan(instance, report)))
        else:
            _print_row(row, instance, report, len(runs))
    finally:  # A reader such as `head` may close the pipe.
        set_source = sweep.folder if row["set_digest"] else None
        outputs.save_plan(out, instance, report, problem, set_source)
        if plot:
            outputs.save_picture(plot, instance, report, problem)
    return 0


def _matching_runs(sweep: Sweep, filters: Mapping[str, str | float]) -> list[Row]:
    """Return the rows that match, without their plans and curves, which are most of a sweep."""
    runs: list[Row] = sweep.rows([*CELL_SCHEMA.names, "status", "cost", "reason"]).to_pylist()
    if not runs:
        raise InputError(f"{sweep.folder} has no rows yet.")
    for name, wanted in filters.items():
        values = dict.fromkeys(_value(run, name) for run in runs)
        found = {wanted} & values.keys()
        if not found and name in NAME_FILTERS:
            found = {value for value in values if fnmatchcase(value, str(wanted))}
        if not found:
            known = [str(value) for value in values if value is not None][:_MOST_VALUES_SUGGESTED]
            raise unknown_name(name, wanted, known or ["none: leave it out"])
        runs = [run for run in runs if _value(run, name) in found]
    return runs


def _value(run: Row, column: str) -> Any:
    """Return a run's value for a filter. A problem without late legs has zeros for them."""
    return (run[column] or 0) if column in LATE_LEG_COLUMNS else run[column]


def _distinguishing_flags(runs: Sequence[Row]) -> str:
    """Return the flags that would tell apart the problems of these runs, as a phrase."""
    names = [name for name in ("instance", "set") if len({run[name] for run in runs}) > 1]
    sets = {run["set"] for run in runs}
    for name in SETTING_FILTERS:
        if len({(run["set"], run[name]) for run in runs}) > len(sets):
            names.append(name)
    return " and ".join(map(flag_of, names or ["key"]))


def _best_of_each_problem(sweep: Sweep, runs: Sequence[Row]) -> tuple[list[Row], dict[str, str]]:
    """Return each problem's best run that is not wrong, and by key why a run is not fully verified.

    A single problem has all its rows verified, since any of their plans may refute a bound. Of
    several problems only the best runs are, which keeps a large sweep quick.
    """
    problems = {run["problem"] for run in runs}
    runs = sorted(runs, key=_rank, reverse=True)
    while True:
        best = list({run["problem"]: run for run in runs}.values())
        chosen = pc.field("problem").isin(problems) if len(problems) == 1 else _is_one_of(best)
        verdict = verify([(sweep, table) for table in _whole_rows(sweep, chosen)], best_plans)
        wrong = {finding.key: finding for finding in verdict.wrong}
        if not any(run["key"] in wrong for run in best):
            return best, {finding.key: finding.cause for finding in verdict.unchecked}
        for finding in (wrong[run["key"]] for run in reversed(runs) if run["key"] in wrong):
            logger.warning("%s is left out: %s.", finding.cell, finding.cause)
        runs = [run for run in runs if run["key"] not in wrong]


def _is_one_of(runs: Sequence[Row]) -> pc.Expression:
    return has_key(run["key"] for run in runs)


def _whole_rows(sweep: Sweep, chosen: pc.Expression, *also: str) -> Iterator[pa.Table]:
    index = sweep.rows(["key", "started_at", "instance", "problem"])
    return sweep.whole_rows(index.filter(chosen), also)


def _print_logs(sweep: Sweep, runs: Sequence[Row]) -> None:
    """Print a heading and the log of each run that has printed anything or has failed."""
    silent = len(runs)
    for table in _whole_rows(sweep, _is_one_of(runs), "log"):
        telling = table.filter(pc.field("log").is_valid() | (pc.field("status") == "error"))
        silent -= len(telling)
        for row in sorted(telling.to_pylist(), key=lambda row: natural_order(str(Cell.of(row)))):
            print(printable(f"== {Cell.of(row)} (key {row['key']})"))
            for line in (row["log"] or "").splitlines():
                print(printable(_TERMINAL_CODE.sub("", line).expandtabs()))
            print(printable(f"== {row['status']}: {row['reason'] or ''}".rstrip(": ")), end="\n\n")
    if silent:
        logger.info("There is no log of %s.", counted(silent, "matching run"))


def _list_problems(best: Sequence[Row]) -> None:
    runs = sorted(best, key=lambda run: (str(Cell.of(run).problem), run["key"]))
    columns = {
        "problem": [str(Cell.of(run).problem) for run in runs],
        "best cost": ["" if run["cost"] is None else f"{run['cost']:.2f}" for run in runs],
        "method": [run["method"] for run in runs],
        "status": [run["status"] for run in runs],
    }
    print_table(columns, left=["problem", "method", "status"])


def _rank(run: Row) -> tuple[object, ...]:
    """Return a key that sorts the cheapest run first.

    Among equal costs, a proved plan comes first, and then a search's, since a bound may merely
    have been given its plan.
    """
    unproved, is_bound = run["status"] != "optimal", run["kind"] == "bound"
    return run["cost"] is None, run["cost"] or 0.0, unproved, is_bound, run["key"]


def _print_row(row: Row, instance: Instance, report: CheckReport, num_runs: int) -> None:
    cell = Cell.of(row)
    print(printing.describe_problem(instance, cell.problem), end="\n\n")
    printing.print_plan(instance, report)
    seed = "" if cell.seed is None else f", seed {cell.seed}"
    chosen = f", the cheapest of {num_runs:,} runs" if num_runs > 1 else ""
    print(printable(f"{cell.method}{seed}: {row['seconds']:.1f} s{chosen} (key {cell.key})"))
    failure = row["reason"] if row["status"] == "error" else None
    printing.print_cost_parts(instance, report.cost_parts)
    print(printing.verdict(row["status"], report, row["lower_bound"], failure))
