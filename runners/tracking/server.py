"""MLflow's web interface for a sweep's own store, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.runners.offline import QUIET
from rhvrp.runners.tracking import local_store, tethered

HOST = "127.0.0.1"
_USUAL_PORTS = range(5000, 5020)


class ServerError(Exception):
    """MLflow's server ended by itself. The message is the last line that it wrote."""


def free_port(wanted: int | None) -> int:
    """The wanted port, or else the first free one from MLflow's usual 5000 on."""
    for port in (*_USUAL_PORTS, 0) if wanted is None else (wanted,):
        with suppress(OSError, OverflowError), socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"port {wanted} is taken or not allowed. Choose another, or leave --port out.")


@contextmanager
def serving(sweep_dir: Path, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """Start the server and wait until it answers. All its processes end with the block."""
    command = [sys.executable, "-P", "-m", tethered.__name__, "server", "--workers", "1"]
    command += ["--host", HOST, "--port", str(port), "--backend-store-uri", local_store.URI]
    command += ["--default-artifact-root", local_store.ARTIFACTS, "--no-serve-artifacts"]
    # A user's MLFLOW_* settings describe some other server.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MLFLOW_")} | QUIET
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command,
            cwd=sweep_dir,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            process_group=0,
        )
        try:
            while server.poll() is None and not _answers(port):
                time.sleep(0.2)
            if server.poll() is None:
                yield server
            if server.poll() is not None:
                log.seek(0)
                lines = log.read().decode(errors="replace").strip().splitlines()
                raise ServerError(lines[-1] if lines else f"exit code {server.returncode}")
        finally:
            _stop(server)


def _answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=5)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _stop(server: subprocess.Popen[bytes]) -> None:
    for request in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(server.pid, request)
        with suppress(subprocess.TimeoutExpired):
            server.wait(3)
    if server.stdin is not None:
        server.stdin.close()
