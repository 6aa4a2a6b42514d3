"""A run per search solver, with its mean primal gap over time.

MLflow can group runs by itself, but averages only the hundred that its page has loaded, and colours
a group by chance.
"""

import time
import zlib
from collections import defaultdict
from collections.abc import Iterator

from rhvrp.analysis.convergence import Gaps, solver_means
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
    by_solver: dict[Solver, dict[str, Gaps]] = defaultdict(dict)
    runs: dict[tuple[Solver, str], int] = {}
    for solver, problem, gaps, count in ledger.gaps():
        by_solver[solver][problem], runs[solver, problem] = gaps, count
    means = solver_means(by_solver)
    ranked = sorted(means, key=lambda s: (not means[s].common, means[s].gaps.final))
    for solver in ranked[:MOST_SOLVERS]:
        name, (gaps, problems, common) = ledger.names.solvers[solver], means[solver]
        title = "other problems: " * (not common) + name + f" in {solver.sweep}" * shared
        tags = {"kind": "mean", "solver": name, "method": solver.method}
        tags |= {names.NAME_TAG: names.shortened(title)}
        tags |= {names.COLOUR_TAG: ledger.names.colour(solver)}
        counts = {"problems": len(problems), "runs": sum(runs[solver, key] for key in problems)}
        points = [*metrics.gap_metrics(gaps), *metrics.known(counts)]
        yield solver, Batch(points, tags=names.texts(tags))
