"""Keep the cheapest plan and the highest bound that sweeps have for each of the paper's problems.

The plans go to `benchmarks/optima`, and their costs and bounds to the table that reports read. Only
verified rows count, and they replace only what is worse. A sweep with a wrong row is refused, since
its other bounds may be wrong too. The problems still open are printed.
"""

import argparse
import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

from rhvrp import InputError, Instance
from rhvrp.analysis import gaps
from rhvrp.analysis.published import SUMMATION_TOLERANCE, paper_problem_name
from rhvrp.analysis.scoreboard import Scoreboard
from rhvrp.formats.plans import MadeFor, write_plan_file
from rhvrp.results import Row, Sweep
from rhvrp.results.rows import plan_of

PLANS = Path(__file__).parent / "optima"
TABLE = Path(__file__).parents[1] / "analysis" / "data" / "paper_optima.csv"

Optima = dict[str, tuple[float, float]]
"""The cost and the lower bound of each problem, by its name."""


def main(argv: Sequence[str] | None = None) -> None:
    """Update the plans and the table, and print the open problems in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweeps", type=Path, nargs="+", metavar="DIR")
    parser.add_argument("--plans", type=Path, default=PLANS, metavar="FOLDER")
    parser.add_argument("--table", type=Path, default=TABLE, metavar="FILE")
    options = parser.parse_args(argv)
    optima = read_optima(options.table) if options.table.exists() else {}
    options.plans.mkdir(parents=True, exist_ok=True)
    try:
        for folder in options.sweeps:
            _improve(optima, Sweep(folder), options.plans)
            _write_optima(options.table, optima)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    print("| Problem | Cost | Lower bound | Proven gap |", "|---|--:|--:|--:|", sep="\n")
    for name, (cost, bound) in sorted(optima.items()):
        if gap := gaps.proven_gap(cost, bound):
            print(f"| [{name}]({name}.json) | {cost:.2f} | {bound:.2f} | {gap:.2f}% |")


def read_optima(table: Path) -> Optima:
    """Return the costs and bounds of a table."""
    rows = csv.DictReader(table.read_text(encoding="utf-8").splitlines())
    return {row["problem"]: (float(row["cost"]), float(row["lower_bound"])) for row in rows}


def _write_optima(table: Path, optima: Optima) -> None:
    lines = [f"{name},{cost!r},{bound!r}\n" for name, (cost, bound) in sorted(optima.items())]
    table.write_text("".join(["problem,cost,lower_bound\n", *lines]), encoding="utf-8")


def _improve(optima: Optima, sweep: Sweep, plans: Path) -> None:
    """Take the sweep's better costs and bounds into `optima`, and write the cheaper plans."""
    cheaper: dict[str, tuple[Instance, Row]] = {}
    for name, row in _verified_rows(sweep):
        cost, bound = optima.get(name, (float("inf"), 0.0))
        if row["cost"] < cost * (1 - SUMMATION_TOLERANCE):
            instance, cost = sweep.instance(row["instance_digest"]), row["cost"]
            if instance is None:
                raise InputError(f"{sweep.folder} has lost its copy of {name}. Run it again.")
            cheaper[name] = instance, row
        bound = max(bound, row["lower_bound"] or 0.0)
        if bound > cost * (1 + SUMMATION_TOLERANCE):
            raise InputError(f"{name} has a plan of {cost}, so its bound of {bound} is wrong.")
        optima[name] = cost, min(bound, cost)
    for name, (instance, row) in cheaper.items():
        write_plan_file(plans / f"{name}.json", instance, plan_of(row), MadeFor.of(row))


def _verified_rows(sweep: Sweep) -> Iterator[tuple[str, Row]]:
    """Yield each verified row that has a plan for one of the paper's problems, with its name."""
    board, rows = Scoreboard(), sweep.rows()
    board.add("", sweep, [rows])
    if wrong := board.verdict().wrong:
        raise InputError(f"{sweep.folder} has a wrong row, {wrong[0].cell}: {wrong[0].cause}.")
    verified = {cell.key for score in board.problems.values() for cell in score.verified}
    for row in rows.to_pylist():
        if row["key"] in verified and row["cost"] is not None and (name := paper_problem_name(row)):
            yield name, row


if __name__ == "__main__":
    main()
