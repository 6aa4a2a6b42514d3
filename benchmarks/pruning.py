"""Measure how many runs pruning saves a tuning, and what that does to its held-out score.

Each seed generates its own instances of 200 customers, of which half are held out. Five parameters
of `hybrid` are tuned on them under the budget set, as on one worker, first without pruning and then
with it. The score is the winner's mean excess over the defaults on the held-out instances, in
percent, so less is better. The runs include those of the defaults and of the winner.

Runs are limited by iterations, so the figures do not depend on the machine's load. The pruner and
its threshold were chosen on other instances than those of the default seeds.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from rich.console import Console
from rich.table import Table

from rhvrp.formats import generate
from rhvrp.methods import find_method
from rhvrp.results import Row
from rhvrp.results.tuning import TuningOutcome
from rhvrp.runners.sweep.actor import CellRunner
from rhvrp.runners.sweep.inputs import FROM_PYTHON
from rhvrp.runners.sweep.planning import Launch, compose_all, plan_launches
from rhvrp.runners.sweep.tuner import Tuner

_SWEEP = (
    *("sets=[budget]", "iterations=2000", "holdout=0.5"),
    "method.hybrid.removed=interval(1,30)",
    "method.hybrid.string_length=interval(1,20)",
    "method.hybrid.start_temperature=tag(log,interval(0.05,5))",
    "method.hybrid.end_temperature=tag(log,interval(0.001,0.05))",
    "method.hybrid.feasible_share=interval(0.05,0.95)",
)


def main(argv: Sequence[str] | None = None) -> None:
    """Print a row for each seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[1, 2, 3])
    parser.add_argument("--instances", type=int, default=60, metavar="N")
    parser.add_argument("--trials", type=int, default=40, metavar="N")
    options = parser.parse_args(argv)
    table = Table("seed", "runs", "pruned", "held out, %", "pruned", box=None)
    for seed in options.seeds:
        instances = [generate(200, 1000 * seed + k) for k in range(options.instances)]
        objects = {f"{FROM_PYTHON}{each.name}": each for each in instances}
        names = ",".join(f"'{name}'" for name in objects)
        words = [*_SWEEP, f"instances=[{names}]", f"seeds=[{seed}]", f"trials={options.trials}"]
        rows: dict[str, Row] = {}
        results = []
        for prune in ("false", "true"):
            with TemporaryDirectory() as folder:
                configs = compose_all([*words, f"prune={prune}", f"out={folder}"], False, None)
                (launch,) = plan_launches(configs, objects)
                results.append(_tune(launch, Path(folder), rows))
        runs, scores = zip(*results, strict=True)
        table.add_row(str(seed), *map(str, runs), *(f"{score:.2f}" for score in scores))
    Console().print(table)


def _tune(launch: Launch, folder: Path, rows: dict[str, Row]) -> tuple[int, float]:
    """Return a tuning's number of runs and its score. Runs in `rows` count, but are not redone."""
    design, runner = launch.design, CellRunner(launch.design.packed, launch.secrets)
    tuner = Tuner(design.tunings[0], find_method("hybrid", "search"), folder, {})
    cells, runs = design.cells, 0
    while cells:
        for cell in cells:
            if cell.key not in rows:
                inputs = design.inputs[cell.problem.instance_digest, cell.problem.set_digest]
                rows[cell.key] = runner.row_of(cell, inputs)
            tuner.note(rows[cell.key])
        runs += len(cells)
        cells = tuner.take()
    return runs, fmean(TuningOutcome.of(tuner.record, list(rows.values())).held_out.values())


if __name__ == "__main__":
    main()
