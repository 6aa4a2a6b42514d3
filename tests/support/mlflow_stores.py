"""Real MLflow stores and servers for tests, on loopback only."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from rhvrp.runners.offline import stay_offline
from rhvrp.runners.tracking.server import HOST, _answers, free_port

stay_offline()


def client(uri):
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{uri / 'mlflow.db'}" if isinstance(uri, Path) else uri)


def runs_by_name(store, experiment="rhvrp"):
    """The active runs. Two of one name fail the test."""
    found = store.get_experiment_by_name(experiment)
    runs = store.search_runs([found.experiment_id]) if found else []
    named = {run.info.run_name: run for run in runs}
    assert len(named) == len(runs)
    return named


def history(store, run, metric):
    return sorted((m.step, m.value) for m in store.get_metric_history(run.info.run_id, metric))


def add_empty_store(folder):
    """Copy one store instead of migrating a new one for each test."""
    folder.mkdir(exist_ok=True)
    shutil.copy(Path(_template().name) / "mlflow.db", folder)
    return folder


@cache
def _template():
    folder = tempfile.TemporaryDirectory()
    client(Path(folder.name))
    return folder


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.2)
    return result


class RemoteServer:
    """An `mlflow server` that can be stopped, and started again on the same port."""

    def __init__(self, folder):
        self.folder = add_empty_store(folder)
        self.port = free_port(0)
        self.uri = f"http://{HOST}:{self.port}"
        self._process = None

    def start(self):
        options = ["--host", HOST, "--port", str(self.port), "--workers", "1"]
        self._process = subprocess.Popen(
            [sys.executable, "-m", "mlflow", "server", *options],
            cwd=self.folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        wait_until(lambda: self._process.poll() is not None or _answers(self.port))
        assert self._process.poll() is None

    def stop(self):
        if self._process is not None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None
            wait_until(lambda: not _answers(self.port))
