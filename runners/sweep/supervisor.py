"""Running a program so that none of its processes outlives its caller, however that ends.

A small process, the supervisor, stands between the two. It passes the caller's signals on to all of
the program's processes, and kills them once the caller is gone. Like a sweep, it needs POSIX.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, Self

import psutil

from rhvrp.processes import ChildProcess

_PR_SET_CHILD_SUBREAPER = 36  # From Linux's prctl.h.
_KILL_AGAIN_SECONDS = 0.1


class RunningProgram:
    """A program that has been started. Leaving the `with` block kills what is left of it.

    The program inherits the standard output and error, and has no input.

    Args:
        words: the executable and its arguments.
        folder: its working folder, which is removed after the block, or after the caller's death.

    Attributes:
        status: None until all its processes have ended. Then it is the exit status of the first
            one, or minus the signal that ended it.

    Raises:
        OSError: if the program cannot be started.
    """

    def __init__(self, words: Sequence[str], folder: Path) -> None:
        self.status: int | None = None
        self._reports, sender = Pipe(duplex=False)
        with sender:
            self._supervisor = ChildProcess(
                f"{__name__}:_supervise",
                *(words, folder, sender.fileno()),
                listens=True,
                pass_fds=[sender.fileno()],
                start_new_session=True,  # A signal to the caller's whole group must not end it.
            )
        try:
            self._pid = self._next_report()
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._reports, self._supervisor:
            pass

    def has_ended(self, wait: float | None) -> bool:
        """Return whether all processes have ended, after waiting at most `wait` seconds for it."""
        if self.status is None and self._reports.poll(wait):
            try:
                self.status = self._next_report()
            except OSError:
                _kill_group(self._pid)
                raise
        return self.status is not None

    def send_signal(self, number: int) -> None:
        """Send a signal to all of the program's processes."""
        self._supervisor.send(number)

    def _next_report(self) -> int:
        try:
            report: int | OSError = self._reports.recv()
        except EOFError:
            raise OSError("the process that supervised the program was killed") from None
        if isinstance(report, OSError):
            raise report
        return report


def _supervise(signals: Iterator[int], words: Sequence[str], folder: Path, pipe: int) -> None:
    """Run the program. Report its process id or why it cannot start, and later its status."""
    if os.fork():  # Ray kills a worker's own children with it, so a grandchild must do the work.
        os.close(pipe)
        os.wait()
        return
    # Slurm ends a job by SIGTERM to all its processes. A program may then exit as if it were done.
    is_job_ending = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: is_job_ending.set())
    signal.pthread_sigmask(signal.SIG_SETMASK, [])  # The program would inherit a thread's mask.
    if sys.platform == "linux":  # Adopt orphans, so that even a daemon stays a descendant.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    reports: Connection[Any, Any] = Connection(pipe, readable=False)
    try:
        program = subprocess.Popen(words, cwd=folder, process_group=0)
    except OSError as error:
        reports.send(error)
        return
    was_asked_to_end = threading.Event()
    reaper = threading.Thread(
        target=_reap, args=[program, was_asked_to_end, is_job_ending, reports]
    )
    reaper.start()
    for number in signals:
        was_asked_to_end.set()
        if number == signal.SIGKILL:
            _kill_descendants(reaper)
        else:
            _signal_descendants(number)
    _kill_descendants(reaper)
    shutil.rmtree(folder, ignore_errors=True)


def _reap(
    program: "subprocess.Popen[bytes]",
    was_asked_to_end: threading.Event,
    is_job_ending: threading.Event,
    reports: "Connection[Any, Any]",
) -> None:
    """Report the program's start, and its end once no process is left.

    Waiting for each process also makes its processor time count as the caller's.
    """
    with suppress(BrokenPipeError):
        reports.send(program.pid)
    with suppress(ChildProcessError):
        while True:
            pid, status = os.wait()
            if pid == program.pid:
                program.returncode = os.waitstatus_to_exitcode(status)
            # After a signal, a script may end before the solver that it started has saved its plan.
            if program.returncode is not None and not was_asked_to_end.is_set():
                _signal_descendants(signal.SIGKILL)
    _kill_group(program.pid)  # Only Linux lets a process adopt orphans.
    with suppress(BrokenPipeError):
        reports.send(-signal.SIGTERM if is_job_ending.is_set() else program.returncode)


def _kill_descendants(reaper: threading.Thread) -> None:
    while reaper.is_alive():  # A process may start another just before it is killed.
        _signal_descendants(signal.SIGKILL)
        reaper.join(_KILL_AGAIN_SECONDS)


def _signal_descendants(number: int) -> None:
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.send_signal(number)


def _kill_group(leader: int) -> None:
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
