"""`rhvrp solve`: a plan for one instance, and optionally a bound."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from rhvrp.errors import InputError, unknown_name
from rhvrp.runners.arguments import Parser
from rhvrp.runners.cli import printable
from rhvrp.runners.commands import problem as options
from rhvrp.runners.commands.printing import (
    counted,
    describe,
    json_routes,
    print_table,
    route_columns,
)
from rhvrp.runners.commands.problem import Loaded

if TYPE_CHECKING:
    from rhvrp.formats.plans import MadeFor
    from rhvrp.model import Instance, Plan, Result
    from rhvrp.results import Cell

_SECONDS = 10.0
_BOUND_SECONDS = 60.0
_PICTURES = (".png", ".svg", ".pdf")


def main(argv: list[str]) -> int:
    arguments = _parser().parse(argv)
    _check_outputs(arguments)
    problem = options.load_problem(arguments, options.read_instance(arguments))
    search, bound = _search_cell(arguments, problem), _bound_cell(arguments, problem)
    results = [_run(search, problem, _start(arguments, problem.instance))]
    try:
        if bound and results[0].status != "infeasible" and not results[0].interrupted:
            results.append(_run(bound, problem, results[0].plan))
    finally:  # The search's plan outlives whatever happens to the bound.
        cell = bound if bound and len(results) > 1 else search
        _report(arguments, problem, cell, results)
    return 0 if results[-1].plan else 1


def _parser() -> Parser:
    parser = Parser(
        "solve",
        "Find a plan that holds for every demand in a set. Ctrl-C keeps the best plan so far.",
        "rhvrp solve demo-fleet --set budget --time-limit 3 --bound branch_price --out plan.json",
    )
    options.add_instance_options(parser)
    options.add_set_options(parser)
    add = parser.add_argument_group("search and bound").add_argument
    add("--algorithm", metavar="NAME", help="hybrid (default), ils or amp")
    add("--seed", type=int, default=0, metavar="N", help="the search's random seed (0)")
    add("--time-limit", type=float, metavar="S", help=f"seconds to search ({_SECONDS:g})")
    add("--iterations", type=int, metavar="N", help="stop after so many, which is reproducible")
    add("--start", metavar="PLAN", help="start the search from this plan")
    add("--bound", metavar="NAME", help="then prove a lower bound: branch_price or branch_cut")
    add("--bound-time-limit", type=float, metavar="S", help=f"seconds for it ({_BOUND_SECONDS:g})")
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="PLAN", help="write the plan as .json, .sol, .csv or .xlsx")
    add("--plot", metavar="PICTURE", help="draw the plan as .png, .svg or .pdf")
    add("--json", action="store_true", help="print the result as one JSON object")
    return parser


def _check_outputs(arguments: argparse.Namespace) -> None:
    from rhvrp.formats.plans import require_plan_ending

    if arguments.out:
        options.require_writable(arguments.out, arguments)
        require_plan_ending(Path(arguments.out))
    if arguments.plot:
        options.require_writable(arguments.plot, arguments)
        if Path(arguments.plot).suffix.lower() not in _PICTURES:
            endings = ", ".join(_PICTURES)
            raise InputError(f"{arguments.plot}: a picture's file must end in one of {endings}.")


def _search_cell(arguments: argparse.Namespace, problem: Loaded) -> Cell:
    from rhvrp.results.cell import Cell, parameters_json
    from rhvrp.search import DEFAULT_SEARCH, SEARCHES

    name = arguments.algorithm or DEFAULT_SEARCH
    if name not in SEARCHES:
        raise unknown_name("algorithm", name, SEARCHES)
    unlimited = arguments.time_limit is None and arguments.iterations is None
    return Cell(
        problem=problem.identity,
        method=name,
        parameters=parameters_json(SEARCHES[name]()),
        seed=arguments.seed,
        time_limit=_SECONDS if unlimited else arguments.time_limit,
        iteration_limit=arguments.iterations,
    )


def _bound_cell(arguments: argparse.Namespace, problem: Loaded) -> Cell | None:
    seconds = arguments.bound_time_limit
    if arguments.bound is None:
        if seconds is not None:
            options.logger.warning("--bound-time-limit has no effect without --bound.")
        return None

    from rhvrp.bounds import BOUNDS
    from rhvrp.model.arrays import positive_number
    from rhvrp.results.cell import Cell, parameters_json

    if arguments.bound not in BOUNDS:
        raise unknown_name("bound", arguments.bound, BOUNDS)
    return Cell(
        problem=problem.identity,
        method=arguments.bound,
        kind="bound",
        parameters=parameters_json(BOUNDS[arguments.bound]()),
        time_limit=_BOUND_SECONDS
        if seconds is None
        else positive_number("--bound-time-limit", seconds),
    )


def _start(arguments: argparse.Namespace, instance: Instance) -> Plan | None:
    from rhvrp.formats import read_plan
    from rhvrp.model import check
    from rhvrp.uncertainty import Nominal

    if arguments.start is None:
        return None
    plan = read_plan(arguments.start, instance)
    # Overloads are for the search to mend, so they are not counted here.
    for violation in check(instance, plan, Nominal(0 * instance.demand)).violations:
        raise InputError(f"{arguments.start}: cannot start from this plan: {violation}.")
    return plan


def _run(cell: Cell, problem: Loaded, start: Plan | None) -> Result:
    from rhvrp.runners.commands.ticker import ticker
    from rhvrp.runners.solving import solve_cell

    with ticker(cell.method) as on_progress:
        return solve_cell(cell, problem.instance, problem.uncertainty, start, on_progress)


def _report(
    arguments: argparse.Namespace, problem: Loaded, cell: Cell, results: list[Result]
) -> None:
    """Print and save, so that a failure of either does not lose the plan."""
    from rhvrp.results import result_row, to_json

    try:
        if arguments.json:
            row = result_row(cell, results[-1])
            print(to_json(row | {"routes": json_routes(problem.instance, results[-1].routes)}))
        else:
            _print_results(problem, results)
    finally:
        _save(arguments, problem, results[-1])


def _print_results(problem: Loaded, results: list[Result]) -> None:
    result = results[-1]
    print(describe(problem), end="\n\n")
    if result.routes:
        print_table(route_columns(problem.instance, result.routes))
        print()
    for run in results:
        ending = ", interrupted" if run.interrupted else ""
        print(f"{run.method}: {run.seconds:.1f} s, {counted(run.iterations, 'iteration')}{ending}")
    facts = [result.reason] if result.reason else []
    if result.cost is not None:
        facts.append(f"cost {result.cost:.2f} on {counted(len(result.routes), 'route')}")
    if result.lower_bound is not None:
        facts.append(f"lower bound {result.lower_bound:.2f}")
    if result.gap is not None:
        facts.append(f"gap {result.gap:.2%}")
    print(printable(f"{result.status}: {', '.join(facts) or 'none was found within the limit'}"))


def _save(arguments: argparse.Namespace, problem: Loaded, result: Result) -> None:
    from rhvrp.formats.plans import write_plan_file

    if result.plan is None:
        for path in filter(None, (arguments.out, arguments.plot)):
            options.logger.warning("%s is not written, since there is no plan.", path)
        return
    if arguments.out:
        record = _made_for(arguments, problem)
        write_plan_file(Path(arguments.out), problem.instance, result.plan, record)
    if arguments.plot:
        from rhvrp.analysis.figures.routes import save_plan_figure

        Path(arguments.plot).parent.mkdir(parents=True, exist_ok=True)
        title = f"{problem.instance.name}, set {problem.identity.set}: cost {result.cost:.2f}"
        save_plan_figure(Path(arguments.plot), problem.instance, result.routes, title)


def _made_for(arguments: argparse.Namespace, problem: Loaded) -> MadeFor:
    """A set file is named from the plan's folder, so that the two can be moved together."""
    from rhvrp.formats.plans import MadeFor

    record = MadeFor.of(problem.identity.columns())
    if not arguments.set_file:
        return record
    way = os.path.relpath(Path(arguments.set_file).resolve(), Path(arguments.out).resolve().parent)
    return record._replace(set_file=Path(way).as_posix())
