import gc
import os
import signal
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from rhvrp.runners.cli import main

# A shell starts a background job with Ctrl-C ignored, which the tests and their children inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

gc.set_threshold(50_000)  # At the default of 700, collecting takes a tenth of many tests' time.

LONGEST_FILES = (
    "runners/sweep/test_live.py",
    "runners/tracking/test_server.py",
    "test_tutorials.py",
    "test_docs.py",
    "test_installs.py",
    "runners/test_api.py",
    "runners/sweep/test_pool.py",
    "runners/tracking/test_tracker.py",
)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the files that take longest, so that no worker is left alone with one."""
    rank = {Path(__file__).parent / name: position for position, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: rank.get(item.path, len(rank)))


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(scope="session", autouse=True)
def _private_key(tmp_path_factory):
    """The key that seals the tests' sweeps stays out of the user's home."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture
def benchmark_data():
    """The folder of public benchmark files, which are not part of the project."""
    folder = os.environ.get("RHVRP_DATA")
    if not folder or not (Path(folder) / "golden").is_dir():
        pytest.skip("needs the benchmark files: set RHVRP_DATA and run `rhvrp data fetch`")
    return Path(folder)


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes a file in an empty working folder, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write(name, content, encoding="utf-8"):
        (tmp_path / name).write_bytes(
            content.encode(encoding) if isinstance(content, str) else content
        )
        return name

    return write


@pytest.fixture
def cli(save, capsys):
    """Runs `rhvrp` with a line of arguments, in this process and in an empty working folder."""

    def run(line):
        code = main(line.split())
        return Outcome(code, *capsys.readouterr())

    return run
