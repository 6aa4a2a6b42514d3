"""`rhvrp check` costs any plan, and tests it against a set or a demand history.

A JSON plan records the problem that it was made for. That problem is tested, except for the parts
that options overrule. A plan is never trusted to name code that would then be run.
"""

import logging
import math
import os
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

from rhvrp import formats, model, results
from rhvrp.errors import InputError
from rhvrp.formats.plans import MadeFor, PlanFile
from rhvrp.formats.plans.plan_file import with_route_names
from rhvrp.formats.user_files import add_error_location, error_at
from rhvrp.model import CheckReport, Instance, Plan, Result, Route, RouteReport
from rhvrp.model.distance import RULES
from rhvrp.model.history import History
from rhvrp.reliability.days import NEWCOMER_MISSED_ORDERS, fill_gaps
from rhvrp.reliability.replay import Overflows, Replay, replay
from rhvrp.reliability.warnings import filled_gap_warnings
from rhvrp.results import Cell, result_row, to_json
from rhvrp.results.rows import cost_columns
from rhvrp.runners.cli import outputs, printing
from rhvrp.runners.console import print_table, recorded_log
from rhvrp.runners.problem_spec import Adjustments, ProblemSpec, SetOptions, options_of
from rhvrp.runners.problems import (
    RULE_ARGUMENTS,
    LoadedProblem,
    input_files,
    late_legs_can_matter,
    load_problem,
    problem_with_set,
    read_inputs,
)
from rhvrp.text import counted, printable
from rhvrp.uncertainty import UncertaintySet
from rhvrp.uncertainty.paper import paper_rule

logger = logging.getLogger(__name__)

_ROUNDING_OF_A_STATED_COST = 0.00501  # Files state costs with two decimals.


def check(
    spec: ProblemSpec,
    plan: str,
    *,
    history: str | None = None,
    out: Sequence[str] = (),
    plot: str | None = None,
    as_json: bool = False,
) -> int:
    """Check the plan in a file, and print what was found. Return 1 if the plan is infeasible."""
    outputs.check_outputs(out, plot, [*input_files(spec), plan, history], [outputs.PAGE_ENDING])
    with ExitStack() as stack:
        with printing.stdout_to_stderr(as_json), recorded_log() as log:
            inputs = read_inputs(spec.instance, spec, history, plan=plan)
            assert inputs.plan is not None
            problem, tested = _problem_to_test(spec, inputs.instance, plan, inputs.plan.made_for)
            tested += _about_departures(inputs.instance, inputs.plan.plan)
            stack.enter_context(problem.import_context())
            findings = _examine(problem, tested, inputs.plan, inputs.history)
            text = _json(findings) if as_json else None
        try:
            if text:
                print(text)
            else:
                _print_findings(findings)
        finally:  # A reader such as `head` may close the pipe.
            for path in out:
                if findings.cost is None:
                    logger.warning("%s is not written, since a route cannot be driven.", path)
                else:
                    names = findings.route_names
                    outputs.save_page(
                        path, problem.instance, findings.report, problem.identity, log, names
                    )
            if plot:
                drawn = replace(findings.report, routes=tuple(findings.all_routes))
                outputs.save_picture(plot, problem.instance, drawn, problem.identity)
    return 0 if findings.report.feasible else 1


# Which problem is tested


def _problem_to_test(
    spec: ProblemSpec, instance: Instance, plan: str, record: MadeFor | None
) -> tuple[LoadedProblem, str]:
    """Return the problem, and a sentence that says what it is and where that came from."""
    if record is None:
        problem = load_problem(spec, instance)
        sentence = f"Tested under {printing.describe_set(problem.identity)}"
        if not (spec.set or spec.set_file):
            sentence += ", since the plan records no set. --set or --set-file names one"
        if spec.travel_gamma is None and late_legs_can_matter(instance):
            sentence += ". No leg is late without --travel-alpha and --travel-gamma"
        return problem, f"{sentence}."

    about_rule = ""
    if spec.distance_rule is None and (other := _with_recorded_distance_rule(instance, record)):
        about_rule = f" Distances are {other.distance_rule}, as when the plan was made."
        instance = other
    overruled = spec.given_flags(*options_of(SetOptions), *options_of(Adjustments))
    with nullcontext() if overruled else add_error_location(plan):
        problem = _load_with_recorded_defaults(spec, instance, plan, record)
    if record.instance_digest not in (None, problem.identity.instance_digest):
        logger.warning(
            "%s was made for other demands, distances or vehicles than %s has as it is read here.",
            plan,
            instance.name,
        )
    tested, recorded = printing.describe_set(problem.identity), printing.describe_set(record)
    if not overruled or (tested, problem.identity.set_digest) == (recorded, record.set_digest):
        return problem, f"Tested under {tested}, as the plan records.{about_rule}"
    made_for = "another version of that set" if tested == recorded else recorded
    sentence = f"Tested under {tested}, as the options say. The plan was made for {made_for}."
    return problem, sentence + about_rule


def _with_recorded_distance_rule(instance: Instance, record: MadeFor) -> Instance | None:
    """Return the instance that the plan was made for, if only its distance rule differs."""
    if instance.matrix is not None:
        return None
    for rule in RULES.keys() - {instance.distance_rule}:
        other = copy(instance)
        other.distance_rule = rule
        if other.digest() == record.instance_digest:
            return other
    return None


def _load_with_recorded_defaults(
    spec: ProblemSpec, instance: Instance, plan: str, record: MadeFor
) -> LoadedProblem:
    """Load the problem, taking each option that is left out from the plan's record.

    The recorded arguments of a rule count only if that same rule is tested. A record has a
    `set_digest` only if its set came from a file or from a user's rule.
    """
    names = list(options_of(Adjustments))
    if record.set_digest is None and not spec.set_file and spec.set in (None, record.set):
        paper_rule(record.set)  # This refuses any other name, so a plan cannot make us run code.
        names += ["set", *RULE_ARGUMENTS]
    elif (spec.set or "").endswith(f":{record.set}"):
        names += RULE_ARGUMENTS
    merged = replace(spec, **{n: getattr(record, n) for n in names if getattr(spec, n) is None})
    if record.set_digest is None or spec.set or spec.set_file:
        return load_problem(merged, instance)
    if flags := spec.given_flags(*RULE_ARGUMENTS):
        raise InputError(f"{plan} was made for {record.set}, so {flags[0]} needs --set.")
    columns = {name: getattr(record, name) for name in ("set", "set_digest", *RULE_ARGUMENTS)}
    return problem_with_set(merged, instance, _recorded_set(Path(plan), instance, record), columns)


def _recorded_set(plan: Path, instance: Instance, record: MadeFor) -> UncertaintySet:
    """Find the plan's set in the sweep that the plan came from, or else in its unchanged file."""
    # os.path is used because the methods of Path raise an error for a name that is too long.
    for folder in (*plan.resolve().parents, plan.parent / (record.set_file or "")):
        if all(os.path.isdir(folder / name) for name in ("sets", "runs")):  # noqa: PTH112
            sweep = results.Sweep(folder)
            if stored := sweep.stored_set(record.instance_digest or "", record.set_digest or ""):
                return stored.uncertainty
    places = (plan.parent / (record.set_file or record.set), plan.parent / record.set, record.set)
    files = {Path(p).resolve(): p for p in places if os.path.isfile(p)}  # noqa: PTH113
    for file in files.values():
        if (uncertainty := formats.read_set(file, instance)).digest() == record.set_digest:
            return uncertainty
    if not files and not Path(record.set).suffix:
        raise error_at(
            plan, f"it was made for the rule {record.set}. Give --set FILE.py:{record.set}."
        )
    fate = "has changed since" if files else "is neither beside the plan nor in this folder"
    raise error_at(
        plan,
        f"it was made for the set file {record.set}, which {fate}. "
        "Say what to test with --set-file or --set.",
    )


def _about_departures(instance: Instance, plan: Plan) -> str:
    """Return a sentence on which departures were tested, or nothing if they make no difference."""
    if "time_windows" not in instance.features:
        return ""
    stated = [route.departure is not None for route in plan.routes]
    if all(stated):
        return " Each route leaves when the file says."
    if any(stated):
        return " A route leaves when the file says, or else at its best time."
    return " The file states no departures, so each route leaves at its best time."


# Testing the plan


@dataclass(frozen=True)
class _Findings:
    """All that a check has found.

    Attributes:
        tested: the sentences that say which problem was tested.
        report: the checker's report, which leaves out any route with a leg that does not exist.
        days, replay: the history's days, and how the plan fares on them, if there is a history.
    """

    problem: LoadedProblem
    tested: str
    file: PlanFile
    report: CheckReport
    days: tuple[str, ...] = ()
    replay: Replay | None = None

    @property
    def all_routes(self) -> list[RouteReport]:
        """Return a report for each route of the file. One that cannot be driven is empty."""
        drivable = {Route(route.vehicle_type, route.customers) for route in self.report.routes}
        measured = iter(self.report.routes)
        return [
            next(measured) if route in drivable else RouteReport(route.vehicle_type, (), 0, 0, 0, 0)
            for route in self.file.plan.routes
        ]

    @property
    def route_names(self) -> list[str]:
        """Return the file's names for the routes of the report."""
        pairs = zip(self.file.route_names, self.all_routes, strict=True)
        return [name for name, route in pairs if route.customers]

    @property
    def cost(self) -> float | None:
        """Return the plan's cost, or None if one of its routes cannot be driven."""
        return self.report.cost if len(self.report.routes) == len(self.file.plan.routes) else None


def _examine(
    problem: LoadedProblem, tested: str, file: PlanFile, history: History | None
) -> _Findings:
    report = model.check(problem.instance, file.plan, problem.uncertainty)
    violations = tuple(with_route_names(text, file.route_names) for text in report.violations)
    findings = _Findings(problem, tested, file, replace(report, violations=violations))
    if history is None or not file.plan.routes:
        return findings
    if findings.cost is None:
        logger.warning("the history is not replayed, since the plan cannot be driven.")
        return findings
    demand = history.demand
    # A few days cannot tell a customer who joined late from one who did not order.
    if len(demand) >= NEWCOMER_MISSED_ORDERS:
        demand, silent, new = fill_gaps(problem.instance, demand)
        for warning in filled_gap_warnings(problem.instance, silent, new):
            logger.warning("%s", warning)
    return replace(findings, days=history.days, replay=replay(problem.instance, file.plan, demand))


def _worst_case_demand(problem: LoadedProblem, route: RouteReport) -> list[float]:
    demand = problem.uncertainty.worst_case_demand(route.customers)
    return [float(demand[customer - 1]) for customer in route.customers]


# Printing the findings


def _print_findings(findings: _Findings) -> None:
    problem, report, names = findings.problem, findings.report, findings.route_names
    print(printing.describe_problem(problem.instance, problem.identity), end="\n\n")
    printing.print_plan(problem.instance, report, names)
    if findings.replay:
        _print_replay(findings.replay, names)
    elif report.routes or not report.outsourced:
        demands = [_worst_case_text(problem, route) for route in report.routes]
        columns = {"route": names, "worst-case demand": demands}
        print_table(columns, left=columns)
        print()
    for line in (findings.tested, *report.violations):
        print(printable(line))
    if note := _about_stated_cost(findings.file.stated_cost, findings.cost):
        print(note)
    verdict = "feasible" if report.feasible else counted(len(report.violations), "violation")
    if findings.cost is None:
        print(f"{verdict}: no cost, since the plan cannot be driven")
    else:
        printing.print_cost_parts(problem.instance, report.cost_parts)
        print(printing.verdict(verdict, report))


def _worst_case_text(problem: LoadedProblem, route: RouteReport) -> str:
    demands = map(printing.format_load, _worst_case_demand(problem, route))
    labels = map(problem.instance.customer_label, route.customers)
    return ", ".join(f"{label}: {demand}" for label, demand in zip(labels, demands, strict=True))


def _print_replay(outcome: Replay, names: list[str]) -> None:
    rows = (*outcome.routes, outcome.plan)
    columns = {
        "route": [*names, "whole plan"],
        "peak load": [*map(printing.format_load, outcome.peak_loads), ""],
        "overflow days": [str(len(row.days)) for row in rows],
        "held": [f"{row.reliability:.1%}" for row in rows],
        "95% interval": ["{:.1%} to {:.1%}".format(*row.interval) for row in rows],
    }
    print_table(columns, left=["route"])
    print(
        f"\nOver {counted(outcome.plan.total_days, 'day')}, a route held on "
        f"{outcome.route_reliability:.1%} on average, and all at once on "
        f"{outcome.plan.reliability:.1%}.\n"
    )


def _about_stated_cost(stated: float | None, cost: float | None) -> str:
    """Return a note if the file states another cost than the true one, and else nothing."""
    if stated is None or cost is None:
        return ""
    if abs(stated - cost) <= max(_ROUNDING_OF_A_STATED_COST, 1e-9 * cost):
        return ""
    note = f"The file states a cost of {stated:.12g}, but it is {cost:.2f} ({cost - stated:+.2f})."
    if stated > 0 and cost > 0:
        power = round(math.log10(stated) - math.log10(cost))
        if 0 < abs(power) < 10 and math.isclose(stated, cost * 10.0**power, rel_tol=1e-3):
            note += f" It seems to be in other units, by a factor of {10 ** abs(power):,}."
    return note


def _json(findings: _Findings) -> str:
    problem, report = findings.problem, findings.report
    cost, stated = findings.cost, findings.file.stated_cost
    result = Result(
        method="check",
        status="feasible" if report.feasible else "infeasible",
        distance_rule=problem.instance.distance_rule,
        cost=cost,
        reason=next(iter(report.violations), None),
    )
    plan = printing.json_plan(problem.instance, report)
    if cost is None:
        plan |= cost_columns(None)
    for fields, name, route in zip(
        plan["routes"], findings.route_names, report.routes, strict=True
    ):
        fields |= {"name": name, "worst_case_demand": _worst_case_demand(problem, route)}
    extras = {
        "kind": "check",
        **plan,
        "tested": findings.tested,
        "feasible": report.feasible,
        "violations": report.violations,
        "stated_cost": stated,
        "cost_difference": None if stated is None or cost is None else cost - stated,
        "history": findings.replay and _replay_fields(findings.replay, findings.days),
    }
    return to_json(result_row(Cell(problem=problem.identity, method="check"), result) | extras)


def _replay_fields(outcome: Replay, days: tuple[str, ...]) -> dict[str, object]:
    """Return the field `history` of `check --json`: the overflows of the plan and each route."""

    def fields(overflows: Overflows) -> dict[str, object]:
        return {
            "overflow_days": len(overflows.days),
            "reliability": overflows.reliability,
            "interval": overflows.interval,
            "dates": [days[day] for day in overflows.days],
        }

    peaks = zip(outcome.routes, outcome.peak_loads, strict=True)
    return {
        "days": len(days),
        "route_reliability": outcome.route_reliability,
        "plan": fields(outcome.plan),
        "routes": [fields(route) | {"peak_load": peak} for route, peak in peaks],
    }
