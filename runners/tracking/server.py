"""MLflow's web interface for a store of our own, on loopback."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlencode

from rhvrp.errors import InputError
from rhvrp.runners.offline import QUIET
from rhvrp.runners.tracking import local_store, tethered
from rhvrp.runners.tracking.destination import DATABASE

HOST = "127.0.0.1"
_USUAL_PORTS = range(5000, 5020)
_LINK = "the-sweep"  # No module can have this name.


class ServerError(Exception):
    """MLflow's server cannot start, or has ended by itself with the message as its last line."""


def free_port(wanted: int | None) -> int:
    """The wanted port, or else the first free one from MLflow's usual 5000 on."""
    for port in (*_USUAL_PORTS, 0) if wanted is None else (wanted,):
        with suppress(OSError, OverflowError), socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"port {wanted} is taken or not allowed. Choose another, or leave --port out.")


@contextmanager
def serving(home: Path, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """Start the server and wait until it answers. All its processes end with the block."""
    try:
        local_store.confine(home)
    except sqlite3.DatabaseError as error:
        raise ServerError(f"{home / DATABASE} cannot be used: {error}") from None
    command = [sys.executable, "-P", "-m", tethered.__name__, "server", "--workers", "1"]
    command += ["--host", HOST, "--port", str(port), "--no-serve-artifacts"]
    command += ["--default-artifact-root", local_store.artifact_root(home)]
    # A user's MLFLOW_* settings describe some other server.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MLFLOW_")} | QUIET
    with tempfile.TemporaryFile() as log, tempfile.TemporaryDirectory() as empty:
        # The server imports from its working folder first, so that must not be the sweep's.
        Path(empty, _LINK).symlink_to(home.resolve())
        command += ["--backend-store-uri", local_store.uri(Path(_LINK, DATABASE), Path(empty))]
        server = subprocess.Popen(
            command,
            cwd=empty,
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


def find_experiment(port: int, name: str) -> tuple[str, dict[str, str]] | None:
    """The id and the tags of one of the server's experiments."""
    query = urlencode({"experiment_name": name})
    if (answer := _get(port, f"/api/2.0/mlflow/experiments/get-by-name?{query}", 60)) is None:
        return None
    found = json.loads(answer)["experiment"]
    return found["experiment_id"], {tag["key"]: tag["value"] for tag in found.get("tags", ())}


def _answers(port: int) -> bool:
    return _get(port, "/health", 5) is not None


def _get(port: int, path: str, timeout: float) -> bytes | None:
    connection = HTTPConnection(HOST, port, timeout=timeout)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.read() if response.status == 200 else None
    except (OSError, HTTPException):
        return None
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
