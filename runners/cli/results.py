"""The commands on the results in sweeps' folders: `status`, `verify`, `merge` and `report`.

Only `merge` writes rows, so the others also work while a sweep runs.
"""

import logging
import shlex
import shutil
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rhvrp import analysis
from rhvrp.analysis.published import best_plans
from rhvrp.errors import InputError
from rhvrp.results import Sweep
from rhvrp.results.merging import MergeSummary
from rhvrp.results.merging import merge as merge_sweeps
from rhvrp.results.verification import NO_COPY, Verdict
from rhvrp.results.verification import verify as verify_rows
from rhvrp.runners.console import on_windows
from rhvrp.runners.sweep.status import print_status
from rhvrp.runners.tracking import sync
from rhvrp.runners.tracking.destination import DATABASE, IDENTITY_FILE, Destination
from rhvrp.text import counted, printable

logger = logging.getLogger(__name__)

_WIDEST_TEXT = 100  # Characters. Longer lines of prose are hard to read.


def status(folder: Path) -> int:
    """Print how far a sweep has come. Return 1 if one of its cells has failed."""
    return 0 if print_status(folder) else 1


def verify(folders: Sequence[Path]) -> int:
    """Re-check every row of the sweeps, and print what is amiss. Return 1 if a row is wrong."""
    sweeps = _distinct_sweeps(folders)
    verdict = verify_rows([(sweep, sweep.all_rows()) for sweep in sweeps], best_plans)
    for line in _verdict_lines(sweeps, verdict):
        print(printable(line))
    return 1 if verdict.wrong else 0


def _verdict_lines(sweeps: Sequence[Sweep], verdict: Verdict) -> Iterator[str]:
    for row in sorted(verdict.wrong, key=lambda row: (row.sweep, row.cell)):
        where = f" in {sweeps[row.sweep].folder}" if len(sweeps) > 1 else ""
        yield f"Wrong: {row.cell} (key {row.key}{where}): {row.cause}."
    for cause, count in Counter(row.cause for row in verdict.unchecked).items():
        example = next(row.cell for row in verdict.unchecked if row.cause == cause)
        others = f" and {count - 1:,} more" if count > 1 else ""
        yield f"Cannot be checked: {example}{others}: {cause}."
    if any(row.cause.startswith(NO_COPY) for row in verdict.unchecked):
        yield "Running the sweep's command again restores its copies, and solves nothing twice."
    for sweep in sweeps:
        yield from (f"Unreadable, so its rows are not counted: {path}" for path in sweep.damaged)
    wrong, unchecked = len(verdict.wrong), len(verdict.unchecked)
    yield (
        f"{counted(verdict.rows, 'row')}: {verdict.rows - wrong - unchecked:,} verified, "
        f"{wrong:,} wrong, {unchecked:,} cannot be checked."
    )


def merge(folders: Sequence[Path], *, out: Path) -> int:
    """Add the rows of the sweeps to the folder `out`, which may be new, empty or a sweep."""
    sweeps = _distinct_sweeps(folders)
    if out.exists() and not (out / "runs").is_dir() and (out.is_file() or any(out.iterdir())):
        raise InputError(f"{out} is neither a sweep nor empty. Choose another --out.")
    for merged in merge_sweeps(sweeps, out):
        for line in _merge_lines(merged):
            print(printable(line))
    print(printable(f"{out} has {counted(len(Sweep(out).rows(['key'])), 'row')}."))
    print(printable(f"Report:     rhvrp report {shlex.quote(str(out))}"))
    return 0


def _merge_lines(merged: MergeSummary) -> Iterator[str]:
    counts, sweep = merged.counts, merged.sweep
    yield f"{sweep.folder}: {counted(counts['added'], 'row')} added, {counts['known']:,} known."
    if counts["repeated"]:
        other = f", {counts['of other code']:,} by other code" if counts["of other code"] else ""
        yield (
            f"  {counted(counts['repeated'], 'cell')} had run in both{other}. The later run "
            "counts, and the earlier is in archive/."
        )
    for new, old in merged.renamed.items():
        yield f"  {old} is now {new}, since that name stands for something else here."
    if counts["outdated"]:
        yield f"  Left behind: {counted(counts['outdated'], 'row')} of inputs since edited."
    yield from (f"  Unreadable, so its rows are missing: {path}" for path in sweep.damaged)


def report(folders: Sequence[Path], *, out: Path | None = None, **options: Any) -> int:
    """Write the report with these keywords of `write_report`, and print what it says."""
    written = analysis.write_report(*folders, out=out, **options)
    width = min(_WIDEST_TEXT, shutil.get_terminal_size().columns)
    for sentence in map(printable, (*written.caveats, *written.findings)):
        print(textwrap.fill(sentence, width, initial_indent="- ", subsequent_indent="  "))
    print(f"\nReport: {written.page}", flush=True)
    if out is None and not on_windows():
        _copy_report_to_mlflow(folders[0])
    return 0


def _copy_report_to_mlflow(folder: Path) -> None:
    """Copy the report to MLflow if the sweep is tracked. During a run, a later `sync` does it."""
    destination = Destination.of(folder)
    if (folder / (DATABASE if destination.uri is None else IDENTITY_FILE)).is_file():
        outcome = sync(destination, runs=False)
        if outcome.failure is not None and not outcome.busy:
            logger.warning("the report is not in MLflow: %s.", outcome.failure)
        for warning in outcome.warnings:
            logger.warning("%s", warning)


def _distinct_sweeps(folders: Sequence[Path]) -> list[Sweep]:
    """Open the sweeps. A folder that is named twice, by whatever path, is opened once."""
    return [Sweep(folder) for folder in {folder.resolve(): folder for folder in folders}.values()]
