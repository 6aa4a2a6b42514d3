"""Our searches beside PyVRP on deterministic instances, with the same time and one core a run.

The rows go to a sweep's folder, which `rhvrp report` reads. Running again adds what is missing.
"""

import argparse
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean

from rich.console import Console
from rich.table import Table
from rich.text import Text

from rhvrp.analysis.published import PRINTED, gap_percent, published_cost
from rhvrp.errors import InputError
from rhvrp.formats import expand, read
from rhvrp.model import Instance
from rhvrp.results import Cell, Problem, Row, Sweep, result_row
from rhvrp.results.cell import parameters_json
from rhvrp.results.store import Store
from rhvrp.search import DEFAULT_SEARCH, SEARCHES, solve

PEER = "pyvrp"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="+", help="catalogue names, files or globs")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--time-limit", type=float, default=10.0, metavar="S")
    parser.add_argument("--algorithms", nargs="+", choices=SEARCHES, default=[DEFAULT_SEARCH])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args(argv)
    if not find_spec(PEER):
        parser.error('PyVRP is not installed. Install this project with its extra "peers".')
    try:
        instances = [read(name) for name in expand(options.instances)]
        methods = [*options.algorithms, PEER]
        runs = dict(_runs(instances, methods, options.seed, options.time_limit))
        rows = _complete(runs, options.out, options.workers)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    Console().print(_comparison(rows, methods))


def _runs(
    instances: Sequence[Instance], methods: Sequence[str], seed: int, time_limit: float
) -> Iterator[tuple[Cell, Instance]]:
    """The methods alternate, so that a slow spell of the machine meets them alike."""
    for instance in instances:
        problem = Problem(
            instance=instance.name,
            instance_digest=instance.digest(),
            num_customers=instance.num_customers,
            num_types=instance.num_types,
        )
        for method in methods:
            params = "{}" if method == PEER else parameters_json(SEARCHES[method]())
            cell = Cell(
                problem=problem, method=method, parameters=params, seed=seed, time_limit=time_limit
            )
            yield cell, instance


def _complete(runs: dict[Cell, Instance], folder: Path, workers: int) -> list[Row]:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with Store(folder) as store, ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        store.write_plan(runs)
        for digest, instance in {c.problem.instance_digest: i for c, i in runs.items()}.items():
            store.write_instance(instance, digest, instance.name)
        done = set(Sweep(folder).rows(["key"])["key"].to_pylist())
        pending = [pool.submit(_run, *run) for run in runs.items() if run[0].key not in done]
        try:
            for future in as_completed(pending):
                store.append([future.result()])
        finally:
            pool.shutdown(cancel_futures=True)
        store.tidy()
    stored = {row["key"]: row for row in Sweep(folder).rows().to_pylist()}
    return [stored[cell.key] for cell in runs]


def _run(cell: Cell, instance: Instance) -> Row:
    seed, time_limit = cell.seed or 0, cell.time_limit or 0.0
    if cell.method == PEER:
        from rhvrp.analysis.benchmarks.pyvrp_model import solve_with_pyvrp

        return result_row(cell, solve_with_pyvrp(instance, time_limit, seed))
    result = solve(instance, algorithm=cell.method, seed=seed, time_limit=time_limit)
    if result.interrupted:
        raise KeyboardInterrupt
    return result_row(cell, result)


def _comparison(rows: Sequence[Row], methods: Sequence[str]) -> Table:
    """Gaps to the best-known cost, or to the best here where none is published."""
    table = Table("instance", "best", *(f"{method}, gap %" for method in methods), box=None)
    gaps: list[list[float]] = []
    reached = [0] * len(methods)
    for first in range(0, len(rows), len(methods)):
        costs = [row["cost"] for row in rows[first : first + len(methods)]]
        best = published_cost(rows[first]) or min(filter(None, costs), default=0.0)
        gaps.append([100.0 if c is None else gap_percent(c, best) or 0.0 for c in costs])
        for column, cost in enumerate(costs):
            reached[column] += cost is not None and cost <= best + PRINTED
        shown = [
            "no plan" if c is None else f"{g:z.3f}" for c, g in zip(costs, gaps[-1], strict=True)
        ]
        table.add_row(Text(rows[first]["instance"]), f"{best:.2f}", *shown)
    table.add_row("mean", "", *(f"{fmean(column):z.3f}" for column in zip(*gaps, strict=True)))
    table.add_row("reached", "", *map(str, reached))
    return table


if __name__ == "__main__":
    main()
