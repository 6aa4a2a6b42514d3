"""One sweep, from its checked config to its summary."""

import logging
import shlex
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import yaml

from rhvrp.results.files import write_bytes
from rhvrp.results.instances import stored_names
from rhvrp.results.provenance import solver_hash
from rhvrp.results.store import Store
from rhvrp.runners.sweep import summary
from rhvrp.runners.sweep.backlog import Backlog, find_backlog, stored_rows
from rhvrp.runners.sweep.cluster import existing_ray, local_ray, usable_cores
from rhvrp.runners.sweep.grid import Study, expand_grids
from rhvrp.runners.sweep.progress import Progress
from rhvrp.runners.sweep.schedule import wall_seconds
from rhvrp.runners.sweep.settings import Config, Settings, read_grids, read_settings
from rhvrp.runners.sweep.stopping import StopSignals
from rhvrp.runners.sweep.wording import counted, other_code_notice, span
from rhvrp.runners.sweep.worker import Solver
from rhvrp.runners.tracking import open_tracker, redact

if TYPE_CHECKING:
    from rhvrp.runners.tracking import Tracker

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Launch:
    """The cells that go to one folder, and the configs that they came from."""

    settings: Settings
    study: Study
    configs: Sequence[Config]


def prepare(configs: Sequence[Config]) -> list[Launch]:
    """Check and expand all configs. Those that differ only in their grids become one sweep."""
    settings = [read_settings(config) for config in configs]
    launches = []
    for index, shared in enumerate(settings):
        if shared not in settings[:index]:
            group = [config for config, own in zip(configs, settings, strict=True) if own == shared]
            grids = [grid for config in group for grid in read_grids(config)]
            launches.append(Launch(shared, expand_grids(grids, stored_names(shared.out)), group))
    return launches


def dry_run(launch: Launch) -> None:
    """Say what the sweep would do. Nothing is started or written."""
    settings, cells = launch.settings, launch.study.cells
    backlog = _backlog(launch)
    timed = [cell for cell in backlog.cells if backlog.can_estimate(cell)]
    workers = settings.workers or usable_cores()
    bounds = sum(cell.kind == "bound" for cell in cells)
    wall = span(wall_seconds(timed, backlog.duration, workers))
    print(f"folder        {settings.out}")
    print(f"cells         {len(cells):,} ({len(cells) - bounds:,} searches, {bounds:,} bounds)")
    print(f"already done  {len(cells) - len(backlog.cells):,}")
    print(f"CPU hours     {sum(map(backlog.duration, timed)) / 3600:,.2f}")
    print(f"wall time     {wall} on {counted(workers, 'worker')}")
    if untimed := len(backlog.cells) - len(timed):
        print(f"The times leave out {counted(untimed, 'cell')} with an iteration limit.")
    if settings.address and not settings.workers:
        print("Give workers=N for the wall time on the cluster's N cores.")


def run(launch: Launch, signals: StopSignals) -> bool:
    """Run the cells that the folder lacks. Return whether all of them succeeded."""
    settings, cells = launch.settings, launch.study.cells
    folder = settings.out.resolve()
    with Store(folder) as store:
        for path in store.set_aside:
            logger.warning("%s was damaged, and is set aside. Its cells run again.", path)
        backlog = _backlog(launch)
        _record(launch, store)
        logger.info(
            "%s in %s: %s already done, %s to run.",
            *(counted(len(cells), "cell"), settings.out),
            *(f"{len(cells) - len(backlog.cells):,}", f"{len(backlog.cells):,}"),
        )
        progress = Progress(backlog, len(cells), folder)
        with open_tracker(folder, dict(settings.tracking)) as tracker:
            if backlog.cells:
                with progress:
                    _drive(launch, backlog, store, tracker, progress, signals)
            with suppress(OSError):  # Every row is stored, and the next run tidies again.
                store.tidy()
            summary.print_summary(cells, stored_rows(folder, summary.COLUMNS))
    _print_next_steps(settings, progress.failed, tracker.notice)
    return not progress.failed


def _drive(
    launch: Launch,
    backlog: Backlog,
    store: Store,
    tracker: "Tracker",
    progress: Progress,
    signals: StopSignals,
) -> None:
    settings = launch.settings
    if settings.address is None:
        settings = replace(settings, workers=settings.workers or usable_cores())
    with _ray(settings, launch.study), signals.deferred():
        # Ray reads its settings when it is imported, so these imports must follow its start.
        from rhvrp.runners.sweep.driver import Driver
        from rhvrp.runners.sweep.pool import Pool
        from rhvrp.runners.sweep.roster import Roster

        methods = list(dict.fromkeys((cell.kind, cell.method) for cell in backlog.cells))
        watch_curves = bool(settings.tracking.get("enabled"))
        pool = Pool(Roster(Solver(), methods), launch.study.inputs, watch_curves)
        Driver(backlog, settings, pool, store, tracker, progress).run(lambda: signals.received)


def _ray(settings: Settings, study: Study) -> AbstractContextManager[None]:
    if settings.address is not None:
        return existing_ray(settings.address)
    return local_ray(settings.workers or 1, sum(inputs.size() for inputs in study.inputs.values()))


def _backlog(launch: Launch) -> Backlog:
    settings, study = launch.settings, launch.study
    if study.absent:
        logger.warning(
            "Not at hand, and left out: %s. `rhvrp data list` shows how to get them.",
            ", ".join(study.absent),
        )
    backlog = find_backlog(study.cells, settings.out, settings.rerun_other_code)
    if backlog.other_code and not settings.rerun_other_code:
        logger.warning("%s", other_code_notice(backlog.other_code, solver_hash()))
    return backlog


def _record(launch: Launch, store: Store) -> None:
    for source in launch.study.sources:
        store.write_instance(source.instance, source.digest, source.origin)
    for digests, stored in launch.study.sets.items():
        store.write_set(*digests, stored)
    store.write_plan(launch.study.cells, launch.study.absent)
    (store.folder / "configs").mkdir(exist_ok=True)
    path = store.folder / "configs" / f"{datetime.now(UTC):%Y%m%dT%H%M%S}.yaml"
    write_bytes(path, config_text(launch.configs).encode())


def config_text(configs: Sequence[Config]) -> str:
    """The configs as YAML, without credentials."""
    return yaml.safe_dump_all(map(_redacted, configs), sort_keys=False, allow_unicode=True)


def _redacted(value: object) -> object:
    if isinstance(value, dict):
        return {key: _redacted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_redacted(item) for item in value]
    return redact(value) if isinstance(value, str) else value


def _print_next_steps(settings: Settings, failed: int, notice: str | None) -> None:
    folder = shlex.quote(str(settings.out))
    if notice:
        logger.warning("%s", notice)
    if failed:
        print(f"{counted(failed, 'cell')} failed. The same command tries again; for the causes:")
        print(f"  rhvrp status {folder}")
    print(f"Report:     rhvrp report {folder}")
    print(f"Dashboard:  rhvrp ui {folder}")
