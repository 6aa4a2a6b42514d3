"""Keeping what a cell prints, up to a fixed size, even if its worker dies.

While a cell runs, the worker's file descriptors 1 and 2 lead into a pipe. A small process, the
keeper, empties that pipe and remembers the start and the end. A thread could not do this, since a
library may print while it holds the interpreter's lock. The keeper also outlives its worker, and
then leaves the last cell's output in a file among Ray's logs, for the driver to fetch.

Each worker has a keeper, so this module imports no library until it needs one.
"""

import ctypes
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from rhvrp.processes import ChildProcess

KEPT_BYTES = 16_000
"""A log keeps this much of the start of an output, and as much of its end."""

_PIPE_BYTES = 2**20  # No pipe holds more, so one read of this size empties it.
_TRICKLE_BYTES, _PAUSE_SECONDS = 4096, 0.005  # After a smaller read, the keeper lets more gather.
_RESCUE_SECONDS = 5.0  # The longest wait for a keeper to write its file.
_LINE_BUFFERED = 1  # C's _IOLBF.


class Excerpt:
    """The start and the end of an output of any length.

    Args:
        replacements: the text to put in place of each secret, in the order of replacing.
    """

    def __init__(self, replacements: Mapping[str, str]) -> None:
        self._replacements = {os.fsencode(k): os.fsencode(v) for k, v in replacements.items()}
        # A cut may split a secret, which is then not recognised. So this much more is kept beside
        # each cut, and is dropped once the whole secrets are replaced.
        self._margin = max(map(len, self._replacements), default=0)
        self.clear()

    def clear(self) -> None:
        """Forget the output so far."""
        self._start, self._end, self._size = b"", b"", 0

    def add(self, chunk: bytes) -> None:
        """Append the next part of the output."""
        kept = KEPT_BYTES + self._margin
        room = kept - len(self._start)
        self._start += chunk[:room]
        self._end = (self._end + chunk[room:][-kept:])[-kept:]
        self._size += len(chunk)

    def text(self) -> str:
        """Return the output in whole lines, without secrets, and with a note for a cut middle."""
        if self._size == len(self._start) + len(self._end):
            content = self._hide(self._start + self._end)
        else:
            start = self._hide(self._start)[: -self._margin or None]
            note = f"\n[... {self._size - 2 * KEPT_BYTES:,} bytes are left out ...]\n"
            content = start + note.encode() + self._hide(self._end)[self._margin :]
        return content.decode(errors="replace").removesuffix("\n") + "\n" if content else ""

    def _hide(self, content: bytes) -> bytes:
        for secret, replacement in self._replacements.items():
            content = content.replace(secret, replacement)
        return content


class OutputCapture:
    """A worker's connection to its keeper, which ends soon after the worker does.

    Args:
        replacements: the text to put in place of each secret.
        rescue_file: where the keeper leaves the output that was not taken when the worker ended.
    """

    def __init__(self, replacements: Mapping[str, str], rescue_file: Path) -> None:
        self._arguments = replacements, rescue_file
        self._originals = os.dup(1), os.dup(2)
        self._libc = ctypes.CDLL(None)
        symbol = "__stdoutp" if sys.platform == "darwin" else "stdout"
        self._c_stdout = ctypes.c_void_p.in_dll(self._libc, symbol)
        # C would hold back its output to a pipe, and lose it in a crash.
        self._libc.setvbuf(self._c_stdout, None, _LINE_BUFFERED, ctypes.c_size_t(0))
        self._start_keeper()
        # The keeper learns of the worker's end when the last copy of the connection is closed.
        os.register_at_fork(after_in_child=lambda: self._keeper.close())

    @contextmanager
    def redirected(self) -> Iterator[None]:
        """Send all that is printed within the block to the keeper, also by child processes."""
        self._point_output_at(self._pipe, self._pipe)
        try:
            yield
        finally:
            self._point_output_at(*self._originals)

    def take(self) -> str:
        """Return the `Excerpt` of all that was printed since the last call."""
        try:
            self._keeper.send_bytes(b"")
            return self._keeper.recv_bytes().decode()
        except (EOFError, OSError):
            os.close(self._pipe)
            self._start_keeper()
            return "[The output is lost, since the process that kept it was killed.]\n"

    def _point_output_at(self, stdout: int, stderr: int) -> None:
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):  # A method may have closed or replaced it.
                stream.flush()
        self._libc.fflush(self._c_stdout)
        os.dup2(stdout, 1)
        os.dup2(stderr, 2)

    def _start_keeper(self) -> None:
        self._keeper, far_end = Pipe()
        source, self._pipe = os.pipe()
        passed = source, far_end.fileno()
        options: dict[str, Any] = {"pass_fds": passed, "stdout": DEVNULL, "start_new_session": True}
        function = f"{__name__}:_run_keeper"
        with far_end, ChildProcess(function, *passed, *self._arguments, listens=True, **options):
            os.close(source)


def rescue_file_of(worker_pid: int) -> Path:
    """Return the file for the last output of a worker on this node of Ray."""
    import ray

    context = ray.get_runtime_context()
    return Path(context.get_temp_dir(), context.get_session_name(), f"logs/cell-{worker_pid}.txt")


def take_rescued_output(worker_pid: int) -> str | None:
    """Return what a dead worker of this node printed in its last cell, if anything."""
    path, deadline = rescue_file_of(worker_pid), time.monotonic() + _RESCUE_SECONDS
    while _draft_of(path).exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    if not path.exists():
        return None
    content = path.read_bytes()
    path.unlink()
    return content.decode()


def _draft_of(rescue_file: Path) -> Path:
    """Return the file that exists for as long as the keeper runs."""
    return rescue_file.with_suffix(".draft")


def _run_keeper(
    _messages: object, source: int, requests: int, replacements: Mapping[str, str], rescue: Path
) -> None:
    with suppress(OSError):  # Without the file, only the output before a crash is lost.
        rescue.unlink(missing_ok=True)
        _draft_of(rescue).touch(0o600)
    # Ray kills a worker's children with it, so the keeper must be none of them.
    if os.fork():
        return
    excerpt = Excerpt(replacements)
    os.set_blocking(source, False)
    with suppress(EOFError, OSError):
        _serve(Connection(requests), source, excerpt)
    _read_into(excerpt, source)
    with suppress(OSError):
        if text := excerpt.text():
            _draft_of(rescue).write_bytes(text.encode())
            _draft_of(rescue).replace(rescue)
        else:
            _draft_of(rescue).unlink()


def _serve(worker: Connection, source: int, excerpt: Excerpt) -> None:
    """Empty the pipe and answer each request with the excerpt, until the connection fails."""
    while True:
        is_asked = worker in wait([worker, source])
        size = _read_into(excerpt, source)
        if is_asked:
            worker.recv_bytes()
            worker.send_bytes(excerpt.text().encode())
            excerpt.clear()
        elif size < _TRICKLE_BYTES:
            worker.poll(_PAUSE_SECONDS)


def _read_into(excerpt: Excerpt, source: int) -> int:
    """Add all that the pipe holds to the excerpt, and return its size."""
    with suppress(BlockingIOError):
        excerpt.add(chunk := os.read(source, _PIPE_BYTES))
        return len(chunk)
    return 0
