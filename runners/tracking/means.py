"""A run per search solver, with its mean primal gap over time.

MLflow can group runs by itself, but averages only the hundred that its page has loaded, and colours
a group by chance.
"""

import time
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import cache

from rhvrp.analysis.convergence import Gaps, common_problems, mean_by_problem, mean_gaps
from rhvrp.runners.tracking import metrics, names
from rhvrp.runners.tracking.ledger import Ledger, Slot
from rhvrp.runners.tracking.names import Solver
from rhvrp.runners.tracking.runs import DONE_TAG, Batch, Runs

MOST_SOLVERS = 20
"""Only the best are shown, since more lines cannot be told apart."""

# An open page still asks for the means that were just replaced, so the newest stay in the bin.
_BIN_FULL, _BIN_KEPT = 300, 100


def write_means(runs: Runs, ledger: Ledger, *, shared: bool) -> None:
    """Replace the means that have changed. In a `shared` experiment they name their sweep."""
    now, current = metrics.milliseconds(time.time()), set()
    for solver, batch in _means(ledger, shared):
        current.add(slot := Slot(solver.sweep, batch.tags["solver"]))
        fingerprint = f"{zlib.crc32(repr(batch).encode()):08x}"
        if slot not in runs.by_slot or runs.by_slot[slot].done != fingerprint:
            run = runs.start(slot, now, batch.tags | {DONE_TAG: fingerprint})
            runs.log(run, Batch(batch.points), at_ms=now)
            runs.finish(slot, run, fingerprint, now)
    for slot in set(runs.by_slot) - current:
        runs.delete(runs.by_slot.pop(slot).run_id)
    if len(runs.binned) >= _BIN_FULL:
        runs.empty_bin(keep=_BIN_KEPT)


def _means(ledger: Ledger, shared: bool) -> Iterator[tuple[Solver, Batch]]:
    measured = list(_measured(ledger))
    seeds = Counter((solver, problem) for solver, problem, _ in measured)
    by_problem = mean_by_problem(measured)
    common = common_problems(by_problem)
    problems = {solver: sorted(common or own) for solver, own in by_problem.items()}
    means = {s: mean_gaps([by_problem[s][name] for name in problems[s]]) for s in problems}
    for solver in sorted(means, key=lambda s: (means[s].final, means[s].integral))[:MOST_SOLVERS]:
        name, own = ledger.names.solvers[solver], problems[solver]
        title = name + f" in {solver.sweep}" * shared + ", on its own problems" * (not common)
        tags = {"kind": "mean", "solver": name, "method": solver.method}
        tags |= {"mlflow.runName": names.shortened(title)}
        tags |= {names.COLOUR_TAG: ledger.names.colour(solver)}
        counts = {"problems": len(own), "runs": sum(seeds[solver, problem] for problem in own)}
        points = [*metrics.gap_metrics(means[solver]), *metrics.known(counts)]
        yield solver, Batch(points, tags=names.texts(tags))


def _measured(ledger: Ledger) -> Iterator[tuple[Solver, str, Gaps]]:
    """A failed run counts as one without a plan. A tuning's trials are left out."""
    standing = cache(ledger.standing)
    for _, entry in sorted(ledger.entries.items()):
        best = standing(entry.problem).best_known
        if entry.solver.kind == "search" and not entry.trial and best is not None:
            yield entry.solver, entry.problem, entry.trace.gaps(best)
