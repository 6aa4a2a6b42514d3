"""Measures the sweep machinery through the real command: python -m rhvrp.runners.benchmark"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from rhvrp.results import Sweep
from rhvrp.results.provenance import cpu_name
from rhvrp.results.store import Store
from rhvrp.runners.planning.config import compose_config
from rhvrp.runners.planning.launches import prepare
from rhvrp.runners.planning.overrides import expand_overrides
from rhvrp.runners.sweep.heartbeat import read_heartbeat
from rhvrp.runners.workers.cluster import usable_cores
from rhvrp.runners.workers.worker import Solver, Worker

_COMMAND = (sys.executable, "-P", "-m", "rhvrp.runners", "run")
_NEAR_EMPTY = ("algorithms=[ils]", "iterations=1", "tracking=none")


class Sample(NamedTuple):
    """The driver's process at one moment."""

    time: float
    megabytes: float
    cpu_seconds: float


class Timeline(NamedTuple):
    """From the start of a sweep's first cell to the end of its last."""

    first: float
    last: float
    solving: float

    @property
    def seconds(self) -> float:
        return self.last - self.first


def busy(out: Path) -> None:
    """The share of the cores' time that goes to solving, with 5 s cells and tracking."""
    cores = usable_cores()
    cells = 10 * cores
    wall, _ = _run(out, "instances=demo-fleet", f"seeds=range({cells})", "time_limit=5")
    timeline = _timeline(out, cells)
    print(
        f"busy: {timeline.solving / cores / timeline.seconds:.1%} of {cores} cores from the first "
        f"of {cells} cells of 5 s to the last; {wall - timeline.seconds:.1f} s to start and end"
    )


def throughput(out: Path) -> None:
    """Near-empty cells per second, and what each costs the driver."""
    _rate("throughput", out, *_NEAR_EMPTY)


def own_method(out: Path) -> None:
    """The same for a method from a user's file that does nothing."""
    (file := out / "idle.py").write_text("def nothing(task):\n    pass\n")
    _rate("own_method", out / "sweep", f"algorithms=['{file}:nothing']", "tracking=none")


def _rate(name: str, out: Path, *overrides: str, cells: int = 10_000) -> None:
    _, samples = _run(out, "instances=demo-tiny", f"seeds=range({cells})", *overrides)
    timeline = _timeline(out, cells)
    during = [sample for sample in samples if timeline.first <= sample.time <= timeline.last]
    fifth = max(1, len(during) // 5)
    memory = [median(s.megabytes for s in during[k * fifth :][:fifth]) for k in range(5)]
    rate = cells / timeline.seconds
    load = (during[-1].cpu_seconds - during[0].cpu_seconds) / (during[-1].time - during[0].time)
    print(
        f"{name}: {rate:.0f} cells/s over {cells:,} cells, which solve for "
        f"{1000 * timeline.solving / cells:.1f} ms each; the driver spends "
        f"{1000 * load / rate:.1f} ms of CPU on each, and holds "
        f"{', '.join(f'{megabytes:.0f}' for megabytes in memory)} MB over the five fifths"
    )


def planning(out: Path) -> None:
    """The whole command's time to plan 100,000 cells, and to find that all are done."""
    alphas = ",".join(str(step / 1000) for step in range(1, 251))
    grid = ["instances=[demo-*]", "sets=[budget,factor,ellipsoid,cardinality]", "tracking=none"]
    grid += [f"alphas=[{alphas}]", "seeds=range(20)", "algorithms=[ils]", "time_limit=0.2"]
    planned, _ = _run(out, *grid, "dry_run=true")
    cells = _fill(out, grid)
    resumed, _ = _run(out, *grid)
    print(f"planning: {cells:,} cells in {planned:.1f} s; resumed in {resumed:.1f} s")


def tracking(out: Path) -> None:
    """The runs per second that reach an MLflow store which already exists."""
    grid = ["instances=demo-fleet", "algorithms=[ils]", "time_limit=0.2"]
    _fill(out, grid)
    _run(out, *grid)
    without_work, _ = _run(out, *grid)
    grid.append("seeds=range(1,301)")
    cells = _fill(out, grid)
    with_work, _ = _run(out, *grid)
    print(f"tracking: {cells / (with_work - without_work):.0f} runs/s over {cells} runs")


def stopping(out: Path) -> None:
    """The time from SIGTERM to the driver's exit, while cells run."""
    with _start(out, ["instances=demo-fleet", "seeds=range(100)", "time_limit=60"]) as driver:
        while driver.poll() is None and not ((beat := read_heartbeat(out)) and beat.running):
            time.sleep(0.1)
        family = psutil.Process(driver.pid).children(recursive=True)
        began = time.perf_counter()
        driver.terminate()
        driver.wait()
    seconds = time.perf_counter() - began
    print(
        f"stopping: {seconds:.1f} s; {sum(map(_runs_on, family))} of {len(family)} processes left"
    )


def _fill(out: Path, grid: Sequence[str]) -> int:
    """Store one real row under each of the grid's keys; solving them all would take hours."""
    design = prepare([compose_config([*expand_overrides(grid, False)[0], f"out='{out}'"])])[
        0
    ].design
    cell = design.cells[-1]
    row = Worker(Solver()).run(cell, design.inputs[cell.problem.instance_digest, None], None)
    if row["cost"] is None:
        raise RuntimeError(f"the sample cell has no plan: {row['reason']}")
    with Store(out) as store:
        for first in range(0, len(design.cells), 4000):
            store.append([row | each.columns() for each in design.cells[first : first + 4000]])
    return len(design.cells)


def _runs_on(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _start(out: Path, overrides: Sequence[str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen([*_COMMAND, *overrides, f"out='{out}'"], stdout=subprocess.DEVNULL)


def _run(out: Path, *overrides: str) -> tuple[float, list[Sample]]:
    """The command's wall time, and samples of its process."""
    began, samples = time.perf_counter(), []
    with _start(out, overrides) as driver:
        process = psutil.Process(driver.pid)
        while driver.poll() is None:
            with suppress(psutil.Error):
                memory, cpu = process.memory_info().rss, process.cpu_times()
                samples.append(Sample(time.time(), memory / 1e6, cpu.user + cpu.system))
            time.sleep(0.1)
    if driver.returncode:
        raise RuntimeError(f"rhvrp run ended with code {driver.returncode}")
    return time.perf_counter() - began, samples


def _timeline(out: Path, cells: int) -> Timeline:
    rows = Sweep(out).rows(["started_at", "seconds"]).to_pylist()
    if len(rows) != cells:
        raise RuntimeError(f"{len(rows)} rows were stored for {cells} cells")
    spans = [(row["started_at"].timestamp(), row["seconds"]) for row in rows]
    return Timeline(min(spans)[0], max(map(sum, spans)), sum(seconds for _, seconds in spans))


PARTS: dict[str, Callable[[Path], None]] = {
    part.__name__: part for part in (busy, throughput, own_method, planning, tracking, stopping)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part")
    names = parser.parse_args().only or list(PARTS)
    os.environ.pop("MLFLOW_TRACKING_URI", None)  # These runs belong on nobody's server.
    print(f"{usable_cores()} cores of {cpu_name()}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
