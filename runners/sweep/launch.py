"""Running planned sweeps: prepare the folder, start Ray and the driver, and print the summary."""

import errno
import logging
import math
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress

from rhvrp.errors import InputError
from rhvrp.methods import find_method
from rhvrp.resources import usable_cores
from rhvrp.results import Cell
from rhvrp.results.known_costs import read_known_costs, write_known_costs
from rhvrp.results.originals import Originals, write_code
from rhvrp.results.provenance import record_versions
from rhvrp.results.store import Store
from rhvrp.runners.cluster.connection import existing_ray, local_ray
from rhvrp.runners.cluster.signals import STOPPED_MESSAGE, StopSignals
from rhvrp.runners.console import fail, refuse_on_windows
from rhvrp.runners.sweep.backlog import Backlog, Revision, find_backlog, find_revision
from rhvrp.runners.sweep.grid import Design
from rhvrp.runners.sweep.planning import Launch
from rhvrp.runners.sweep.progress import Progress
from rhvrp.runners.sweep.requirements import record_requirements
from rhvrp.runners.sweep.schedule import wall_seconds
from rhvrp.runners.sweep.settings import Settings
from rhvrp.runners.sweep.status import format_duration
from rhvrp.runners.sweep.stored_configs import record_configs
from rhvrp.runners.sweep.summary import print_summary, print_tuning
from rhvrp.runners.sweep.tuner import Tuner
from rhvrp.runners.sweep.tuning import Tuning
from rhvrp.runners.tracking import open_tracker
from rhvrp.text import counted

logger = logging.getLogger(__name__)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def run_all(plan: Callable[[], Sequence[Launch]]) -> int:
    """Run the sweeps that `plan` returns, one after the other, and return the exit code.

    Planning can take long, so it happens here, where a signal ends it in good order.
    """
    succeeded = True
    with StopSignals() as signals:
        try:
            for launch in plan():
                with launch.secrets.hidden():
                    if launch.settings.dry_run:
                        dry_run(launch)
                    else:
                        succeeded &= run_sweep(launch, signals)
        except KeyboardInterrupt:
            print(STOPPED_MESSAGE, file=sys.stderr)
            return signals.exit_code
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            return fail(f"{error.strerror}. Make room, and run the same command again.", 1)
    return 0 if succeeded else 1


def run_sweep(launch: Launch, signals: StopSignals) -> bool:
    """Run the cells that the sweep's folder lacks, and return whether all of them succeeded."""
    refuse_on_windows("running a sweep")
    settings, cells = launch.settings, launch.design.cells
    folder = settings.out.resolve()
    with Store(folder) as store:
        for path in store.set_aside:
            logger.warning("%s was damaged, and is set aside. Its cells run again.", path)
        backlog, tuners = prepare_folder(launch, store)
        trial_cells = sum(tuner.cells_ahead for tuner in tuners)
        _log_work_ahead(launch, backlog, trial_cells)
        has_work = bool(backlog.cells or trial_cells)
        progress = Progress(backlog, len(cells), folder, tuners)
        with open_tracker(folder, dict(settings.tracking)) as tracker:
            if has_work:
                with progress, _start_ray(settings, launch.design), signals.deferred():
                    # Ray reads its settings when it is imported, so this must follow its start.
                    from rhvrp.runners.sweep.driver import Driver

                    Driver(launch, backlog, tuners, store, tracker, progress).run(signals)
            with suppress(OSError):  # Every row is stored, and the next run tidies again.
                store.tidy()
            print_summary(cells, folder, has_new_rows=has_work)
            for tuner in tuners:
                tuner.save()
                print_tuning(tuner.record, folder)
    if tracker.notice:
        logger.warning("%s", tracker.notice)
    _print_next_steps(settings, progress.failed)
    return not progress.failed


def prepare_folder(launch: Launch, store: Store) -> tuple[Backlog, list[Tuner]]:
    """Store the sweep's plan, inputs and configs, and return the work that is left to do."""
    revision, backlog, tuners = _compare_with_folder(launch)
    design = launch.design
    revision.apply(store)
    for source in design.sources:
        store.write_instance(source.instance, source.digest, source.origin)
    for digests, stored in design.sets.items():
        store.write_set(*digests, stored)
    # A later command decides anew on its own problems, so that a wrong cost can be corrected.
    problems = {cell.problem.key for cell in design.cells}
    kept = [each for each in read_known_costs(store.folder) if each.problem not in problems]
    write_known_costs(store.folder, [*kept, *design.known_costs])
    store.write_plan(design.cells, design.absent, design.uncovered)
    record_versions(store.folder, design.versions)
    write_code(store.folder, design.code)
    (Originals.read(store.folder) | design.originals).write(store.folder)
    record_configs(store.folder, launch.configs)
    if backlog.cells or any(tuner.cells_ahead for tuner in tuners):
        record_requirements(store.folder, design.packages, design.imports)
    for tuner in tuners:
        tuner.save()
    return backlog, tuners


def dry_run(launch: Launch) -> None:
    """Print how much work the sweep has left, without starting or writing anything."""
    settings, cells = launch.settings, launch.design.cells
    _, backlog, tuners = _compare_with_folder(launch)
    trials = [tuner.typical_cell for tuner in tuners for _ in range(tuner.cells_ahead)]
    timed = [cell for cell in (*backlog.cells, *trials) if backlog.can_estimate(cell)]
    workers = settings.workers or usable_cores()
    bounds = sum(cell.kind == "bound" for cell in cells)
    wall_time = format_duration(wall_seconds(timed, backlog.duration, workers))
    print(f"folder        {settings.out}")
    print(f"cells         {len(cells):,} ({len(cells) - bounds:,} searches, {bounds:,} bounds)")
    print(f"already done  {len(cells) - len(backlog.cells):,}")
    if tuners:
        print(f"for tuning    up to {len(trials):,} more")
    print(f"CPU hours     {sum(map(backlog.core_seconds, timed)) / 3600:,.2f}")
    print(f"wall time     {wall_time} on {counted(workers, 'worker')}")
    if trials and any(tuning.prune for tuning in launch.design.tunings):
        print("The times count every trial in full. Pruning shortens them.")
    if untimed := len(backlog.cells) + len(trials) - len(timed):
        print(f"The times leave out {counted(untimed, 'cell')} with an iteration limit.")
    if settings.address and not settings.workers:
        print("Give workers=N for the wall time on the cluster's N cores.")


def _compare_with_folder(launch: Launch) -> tuple[Revision, Backlog, list[Tuner]]:
    """Find and log what the sweep has to do in its folder, without changing the folder."""
    settings, design = launch.settings, launch.design
    if design.absent:
        logger.warning(
            "Not at hand, and left out: %s. `rhvrp data list` shows how to get them.",
            ", ".join(design.absent),
        )
    for sentence in design.uncovered:
        logger.warning("%s", sentence)
    revision = find_revision(design, settings.out.resolve(), settings.rerun_other_code)
    backlog = find_backlog(design, revision)
    _require_cores(settings, [*backlog.cells, *(tuning.training[0] for tuning in design.tunings)])
    tuners = [_make_tuner(tuning, design, backlog, revision) for tuning in design.tunings]
    revision.log_changes(design)
    return revision, backlog, tuners


def _require_cores(settings: Settings, cells: Sequence[Cell]) -> None:
    """Raise `InputError` if a cell needs more cores than the sweep may ever use."""
    needed = max((cell.cores for cell in cells), default=1)
    limit = settings.core_limit() or math.inf
    if needed > limit:
        raise InputError(
            f"threads is {needed}, but the sweep may use only {counted(limit, 'core')}. "
            "Lower threads, or raise workers."
        )


def _make_tuner(tuning: Tuning, design: Design, backlog: Backlog, revision: Revision) -> Tuner:
    cell = tuning.training[0]
    packed = design.packed.get(cell.method)
    method = packed.unpacked() if packed else find_method(cell.method, cell.kind)
    tuner = Tuner(tuning, method, revision.folder, backlog.measures)
    if tuner.cells_ahead and (stale := revision.kept.keys() & tuner.scored_keys):
        raise InputError(
            f"the code of {cell.method} has changed since {counted(len(stale), 'run')} of this "
            "tuning, and new trials would not compare with those. Add rerun_other_code=true, "
            "or choose another out."
        )
    return tuner


def _start_ray(settings: Settings, design: Design) -> AbstractContextManager[None]:
    """Return a context in which this process is connected to a cluster, or to a private Ray."""
    if settings.address is not None:
        return existing_ray(settings.address)
    cores = settings.core_limit() or 1
    code_bytes = sum(len(method.parcel.payload) for method in design.packed.values())
    input_bytes = sum(inputs.size() for inputs in design.inputs.values())
    return local_ray(cores, cores * code_bytes + input_bytes)


def _log_work_ahead(launch: Launch, backlog: Backlog, trial_cells: int) -> None:
    total, left = len(launch.design.cells), len(backlog.cells)
    tuning = f", and up to {trial_cells:,} more for tuning" if trial_cells else ""
    counts = f"{total - left:,} already done, {left:,} to run{tuning}"
    logger.info("%s in %s: %s.", counted(total, "cell"), launch.settings.out, counts)


def _print_next_steps(settings: Settings, failed: int) -> None:
    folder = shlex.quote(str(settings.out))
    if failed:
        print(f"{counted(failed, 'cell')} failed. The same command tries again; for the causes:")
        print(f"  rhvrp status {folder}")
        print(f"  rhvrp show {folder} --status error --log")
    print(f"Report:     rhvrp report {folder}")
    print(f"Dashboard:  rhvrp ui {folder}")
