"""`rhvrp solve` finds a plan for one instance, and can then prove a lower bound."""

import logging
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats.inputs import Inputs
from rhvrp.methods import DEFAULT_SEARCH, Method, find_method
from rhvrp.methods.solving import partial_result
from rhvrp.model import CurvePoint, Instance, Plan, Result
from rhvrp.model.arrays import positive_number
from rhvrp.model.checker import assignment_violations
from rhvrp.results import Cell, result_row, to_json
from rhvrp.results.provenance import code_hash
from rhvrp.runners.cli import outputs, printing
from rhvrp.runners.console import recorded_log
from rhvrp.runners.problem_spec import ProblemSpec
from rhvrp.runners.problems import (
    LoadedProblem,
    input_files,
    load_problem,
    read_inputs,
    solve_cell,
)
from rhvrp.text import counted, printable

logger = logging.getLogger(__name__)

_SEARCH_SECONDS = 10.0
_BOUND_SECONDS = 60.0


class _Step(NamedTuple):
    """The search or the bound of a command: its cell, and the method that runs the cell."""

    cell: Cell
    method: Method


def solve(
    spec: ProblemSpec,
    *,
    history: str | None = None,
    algorithm: str = DEFAULT_SEARCH,
    params: Sequence[str] = (),
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    threads: int | str | None = None,
    start: str | None = None,
    bound: str | None = None,
    bound_time_limit: float | None = None,
    out: Sequence[str] = (),
    plot: str | None = None,
    as_json: bool = False,
) -> int:
    """Run the search and any bound, and print and save the plan. Return 1 if there is no plan."""
    named_in_params = [word.partition("=")[2] for word in params]
    outputs.check_outputs(out, plot, [*input_files(spec), history, start, *named_in_params])
    if time_limit is None and iterations is None:
        time_limit = _SEARCH_SECONDS
    with printing.stdout_to_stderr(as_json), recorded_log() as log:
        inputs = read_inputs(spec.instance, spec, history, plan=start, departures=False)
        outputs.check_formats(out, inputs.instance)
        problem = load_problem(spec, inputs.instance)
        limits = {"seed": seed, "time_limit": time_limit, "iteration_limit": iterations}
        runs = [(find_method(algorithm, "search"), limits), *_bound_runs(bound, bound_time_limit)]
        steps = _plan_steps(problem, runs, params, threads)

    results: list[Result] = []
    try:
        with printing.stdout_to_stderr(as_json):
            _run_steps(steps, problem, _start_plan(inputs, start), results)
    finally:  # What was found outlives a failure of the search, of the bound, or of printing.
        if results:
            try:
                if as_json:
                    print(_json(problem, steps[len(results) - 1], results[-1]))
                else:
                    _print_results(problem, results)
            finally:
                _save(problem, results[-1], out, plot, spec.set_file, log)
    _suggest_outsourcing(problem.instance, results[-1])
    return 0 if results[-1].plan else 1


def _bound_runs(name: str | None, seconds: float | None) -> list[tuple[Method, dict[str, Any]]]:
    """Return the bound with the fields of its cell, or nothing if no bound is asked for."""
    if name is None:
        if seconds is not None:
            logger.warning("--bound-time-limit has no effect without --bound.")
        return []
    seconds = _BOUND_SECONDS if seconds is None else positive_number("--bound-time-limit", seconds)
    return [(find_method(name, "bound"), {"kind": "bound", "time_limit": seconds})]


def _plan_steps(
    problem: LoadedProblem,
    runs: Sequence[tuple[Method, dict[str, Any]]],
    params: Sequence[str],
    threads: int | str | None,
) -> list[_Step]:
    """Return a step for each method. A bound that cannot run is refused here, before the search."""
    methods = [method for method, _ in runs]
    values = _parameters_by_method(params, methods)
    any_has_threads = any("threads" in method.parameters.defaults for method in methods)
    steps = []
    for method, cell_fields in runs:
        given = values[method.name]
        sets_its_own = cell_fields.get("kind") == "bound" and "threads" in given
        # If no method has threads, each is given --threads all the same, so that it refuses them.
        takes_threads = "threads" in method.parameters.defaults or not any_has_threads
        own_threads = threads if takes_threads and not sets_its_own else None
        text = method.parameters.text(method.parameters.with_threads(given, own_threads))
        cell = Cell(problem=problem.identity, method=method.name, parameters=text, **cell_fields)
        steps.append(_Step(cell, method))
    with problem.import_context():
        for method in methods:
            if reason := method.unsupported(problem.instance, problem.uncertainty):
                raise InputError(f"{method.name} does not cover this problem: {reason}.")
    return steps


def _parameters_by_method(
    words: Sequence[str], methods: Sequence[Method]
) -> dict[str, dict[str, Any]]:
    """Sort `--param` by method. A bare NAME is the search's, unless only the bound has it."""
    values: dict[str, dict[str, Any]] = {method.name: {} for method in methods}
    for word in words:
        from rhvrp.runners.sweep.overrides import value_of  # Hydra is slow to import.

        key, equals, text = word.partition("=")
        owner, _, name = key.removeprefix("method.").rpartition(".")
        if not (equals and name):
            raise InputError(f'--param "{word}" is not of the form NAME=VALUE.')
        if not owner:
            owner = next((m for m in methods if name in m.parameters.defaults), methods[0]).name
        if owner not in values:
            raise unknown_name("method", owner, values)
        values[owner][name] = value_of(f"{name}={text}")
    return values


def _start_plan(inputs: Inputs, path: str | None) -> Plan | None:
    if inputs.plan is None:
        return None
    plan = inputs.plan.plan
    if violations := list(assignment_violations(inputs.instance, plan)):
        raise InputError(f"{path}: cannot start from this plan: {violations[0]}.")
    return plan


def _run_steps(
    steps: Sequence[_Step], problem: LoadedProblem, start: Plan | None, results: list[Result]
) -> None:
    """Run the search and then any bound. Each result is appended at once, in case of a failure."""
    search, *bounds = steps
    try:
        found = _run_step(search, problem, start)
    except BaseException as error:
        if (partial := partial_result(error)) and partial.plan:
            results.append(partial)
        raise
    results.append(found)
    if bounds and found.status != "infeasible" and not found.interrupted:
        results.append(_run_step(bounds[0], problem, found.plan))


def _run_step(step: _Step, problem: LoadedProblem, start: Plan | None) -> Result:
    with printing.status_line(step.method.name) as show, problem.import_context():

        def show_point(point: CurvePoint) -> None:
            figures = {"cost": point.cost, "bound": point.lower_bound}
            known = [f"{name} {value:.2f}" for name, value in figures.items() if value is not None]
            show("  ".join([step.method.name, *known]))

        on_progress = show_point if sys.stderr.isatty() else None
        return solve_cell(*step, problem.instance, problem.uncertainty, start, on_progress)


def _json(problem: LoadedProblem, step: _Step, result: Result) -> str:
    own_code = None
    if not step.method.bundled:
        from rhvrp.runners.sweep.payloads import PackedMethod  # Our own methods need no packing.

        own_code = PackedMethod.of(step.method).code
    extras = printing.json_plan(problem.instance, result) | {"solver_hash": code_hash(own_code)}
    return to_json(result_row(step.cell, result) | extras)


def _print_results(problem: LoadedProblem, results: Sequence[Result]) -> None:
    last = results[-1]
    print(printing.describe_problem(problem.instance, problem.identity), end="\n\n")
    if last.plan:
        printing.print_plan(problem.instance, last)
    for result in results:
        facts = [f"{result.seconds:.1f} s", counted(result.iterations, "iteration")]
        if result.interrupted:
            facts.append("interrupted")
        if result is not last and result.reason:
            facts.append(result.reason)
        print(printable(f"{result.method}: {', '.join(facts)}"))
    printing.print_cost_parts(problem.instance, last.cost_parts)
    print(printing.verdict(last.status, last, last.lower_bound, last.reason), flush=True)


def _suggest_outsourcing(instance: Instance, result: Result) -> None:
    """Point to outsourcing costs if there is no plan, and a small fleet may be the cause."""
    is_limited = all(vehicle.count is not None for vehicle in instance.fleet)
    found_none = result.status == "no_plan" and not result.interrupted
    if result.status == "infeasible" or (found_none and is_limited and instance.required.any()):
        logger.info(
            "Customers whom the fleet cannot serve may be given away at a price. In a table, add "
            'a column "outsourcing cost", or give one for all with --column outsourcing_cost=PRICE.'
        )


def _save(
    problem: LoadedProblem,
    result: Result,
    out: Sequence[str],
    plot: str | None,
    set_file: str | None,
    log: Sequence[logging.LogRecord],
) -> None:
    if result.plan is None:
        for path in filter(None, (*out, plot)):
            logger.warning("%s is not written, since there is no plan.", path)
        return
    outputs.save_plan(out, problem.instance, result, problem.identity, set_file, log)
    if plot:
        outputs.save_picture(plot, problem.instance, result, problem.identity)
