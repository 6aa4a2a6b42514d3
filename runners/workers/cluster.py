"""Starting a private Ray on loopback, or joining a cluster."""

import logging
import os
import secrets
import signal
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from rhvrp.errors import InputError
from rhvrp.runners.offline import LOOPBACK, stay_offline
from rhvrp.runners.workers.janitor import janitor
from rhvrp.runners.workers.stopping import HaltError, kill

logger = logging.getLogger(__name__)

ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
}

_START_ATTEMPTS = 3
_SMALLEST_OBJECT_STORE = 128 * 2**20

# Ray makes its folder writable for everyone, so that must lie inside ours, which is not.
_RAY_FOLDER = "r"

# A socket's path has at most 107 bytes, and Ray adds about 70 to the temporary folder's.
_LONGEST_TEMP_ROOT = 18


@contextmanager
def local_ray(cores: int, input_bytes: int = 0) -> Iterator[None]:
    """Run a Ray of our own that listens on loopback only and contacts nothing."""
    stay_offline()
    os.environ.update(LOOPBACK)
    # Ray would lower its workers' priority, and any other program would then eat their time limits.
    os.environ.setdefault("RAY_worker_niceness", "0")
    # With a token at hand, Ray writes none to the user's home. It keeps the first that it sees.
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    real_home = {"HOME": os.path.expanduser("~")}  # noqa: PTH111  (Path.home may raise)
    with _private_folder() as private, ExitStack() as afterwards:
        # Unless its home holds this file, Ray asks cloud metadata addresses where it is running.
        (private / "ray_bootstrap_config.yaml").write_text("{}")
        try:
            with _environment({"HOME": str(private)}):
                _start(
                    private,
                    include_dashboard=False,
                    num_cpus=cores,
                    num_gpus=0,
                    object_store_memory=_SMALLEST_OBJECT_STORE + 2 * input_bytes,
                    runtime_env={"env_vars": ONE_THREAD | real_home},
                    _temp_dir=str(private / _RAY_FOLDER),
                )
            afterwards.enter_context(janitor(private, _ray_processes(private)))
            yield
        finally:
            _shut_down(private)


@contextmanager
def existing_ray(address: str) -> Iterator[None]:
    """Join a running cluster from one of its nodes, and leave it running afterwards."""
    stay_offline()
    if address != "auto":
        _require_listener(address)
    import ray

    with _private_folder() as private:
        try:
            _connect(private, address=address, runtime_env={"env_vars": ONE_THREAD})
        except (ConnectionError, RuntimeError, ValueError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"cannot join the Ray cluster at {address}: {cause}") from None
        try:
            yield
        finally:
            ray.shutdown()


def usable_cores() -> int:
    """The cores that this process may use, under its affinity and a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            text = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0:
                cores = min(cores or 1, quota // period)
    return cores or 1


def _start(private: Path, **options: Any) -> None:
    """Ray gives its processes a fixed time to come up, which a busy machine may exceed."""
    for attempts_left in reversed(range(_START_ATTEMPTS)):
        try:
            _connect(private, address="local", **options)
            return
        except Exception as error:  # Ray raises the bare class.
            cause = " ".join(str(error).split())
            if not attempts_left:
                raise HaltError(f"Ray did not start: {cause}") from None
            logger.warning("Ray did not start, and is started again: %s", cause)
            _shut_down(private)


def _connect(private: Path, **options: Any) -> None:
    import ray

    on_sigterm = signal.getsignal(signal.SIGTERM)
    try:
        # Workers import from the driver's directory first, where a user's files could shadow ours.
        with chdir(private):
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    except SystemExit:  # Ray's own handler of SIGTERM, which is in force while it starts.
        signal.signal(signal.SIGTERM, on_sigterm)
        signal.raise_signal(signal.SIGTERM)
        raise
    finally:
        signal.signal(signal.SIGTERM, on_sigterm)


def _shut_down(private: Path) -> None:
    """Ray leaves processes behind if it is stopped while starting, or if a worker hangs."""
    import ray

    processes = _ray_processes(private)
    try:
        ray.shutdown()
    finally:
        kill(processes)


def _ray_processes(private: Path) -> list[psutil.Process]:
    """Those of our children that belong to Ray, with their descendants."""
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(str(private / _RAY_FOLDER) in argument for argument in child.cmdline()):
                found += [child, *child.children(recursive=True)]
    return found


def _require_listener(address: str) -> None:
    """Ray itself would try a wrong address for minutes."""
    try:
        place = urlsplit(f"//{address}")
        if not place.hostname or not place.port:
            raise ValueError(address)
        socket.create_connection((place.hostname, place.port), timeout=10).close()
    except ValueError:
        raise InputError(
            f'cluster.address is "{address}", but must be "auto" or the head node\'s HOST:PORT.'
        ) from None
    except OSError as error:
        raise InputError(
            f"no Ray cluster answers at {address}: {error.strerror or error}. "
            "Give the address that `ray start --head` printed."
        ) from None


@contextmanager
def _private_folder() -> Iterator[Path]:
    short_enough = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMP_ROOT
    root = None if short_enough or os.name == "nt" else "/tmp"
    with tempfile.TemporaryDirectory(prefix="rhvrp-", dir=root, ignore_cleanup_errors=True) as name:
        yield Path(name)


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
