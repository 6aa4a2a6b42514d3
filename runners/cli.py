"""The `rhvrp` command. It loads only the module of the command that was asked for."""

import errno
import io
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from rhvrp.errors import HaltError, InputError, unknown_name

COMMANDS = {
    "plan": "from tables and a history to a reliable plan, on one HTML page",
    "solve": "find a plan for one instance, and optionally a bound",
    "check": "cost a plan, and test it against a set or a demand history",
    "fit": "build an uncertainty set from a demand history",
    "run": "run a grid of instances, sets, methods and seeds",
    "cluster": "start a cluster's nodes, or write the files for Slurm and AWS",
    "status": "show how far a sweep has come",
    "verify": "re-check every plan and bound that a sweep holds",
    "show": "print, export or draw a plan that a sweep holds",
    "merge": "join sweeps into one folder",
    "report": "write a sweep's tables and figures as one HTML page",
    "ui": "open a sweep in the MLflow dashboard",
    "sync": "bring a sweep's tracking store up to date",
    "data": "list or download benchmark instances, or write example files",
}

ERROR_PREFIX = "rhvrp: error: "

BAD_INPUT = 2
OUT_OF_MEMORY = 3
INTERRUPTED = 130
PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    return as_command(lambda: _dispatch(list(sys.argv[1:] if argv is None else argv)))


def as_command(work: Callable[[], int]) -> int:
    """Do the work with its log on stderr. What goes wrong gets one line and an exit code."""
    _tolerate_any_text()
    try:
        with _log_on_stderr():
            code = work()
        sys.stdout.flush()
    except InputError as error:
        first, *more = error.lines
        fail(first)
        print(*(f"{printable(line)}\n" for line in more), sep="", end="", file=sys.stderr)
        return BAD_INPUT
    except HaltError as error:
        return fail(str(error), 1)
    except BrokenPipeError:
        # Python flushes stdout once more at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (ImportError, MemoryError, OSError) as error:
        if _lacks_memory(error):
            from rhvrp.memory import explained

            return fail(explained(error), OUT_OF_MEMORY)
        if not isinstance(error, OSError) or error.filename is None:
            raise
        return fail(f"{error.filename}: {error.strerror}.")
    except KeyboardInterrupt:
        print("rhvrp: interrupted.", file=sys.stderr)
        return INTERRUPTED
    return code


def printable(text: str) -> str:
    """The text on one line, without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def _dispatch(argv: list[str]) -> int:
    match argv:
        case [] | ["-h" | "--help", *_] | ["help"]:
            print(_help())
            return 0
        case ["--version", *_]:
            from importlib.metadata import version

            print(f"rhvrp {version('rhvrp')}")
            return 0
        case ["help", command, *_]:
            return _dispatch([command, "--help"])
    if argv[0] not in COMMANDS:
        raise unknown_name("command", argv[0], COMMANDS)
    from rhvrp.memory import require_room_to_start

    require_room_to_start()
    code: int = import_module(f"rhvrp.runners.commands.{argv[0]}").main(argv[1:])
    return code


def _help() -> str:
    commands = "\n".join(f"  {name:<9}{purpose}" for name, purpose in COMMANDS.items())
    return (
        "usage: rhvrp COMMAND [ARGUMENTS]\n\n"
        "Plan routes for a mixed fleet that hold for every demand in an uncertainty set.\n\n"
        f"commands:\n{commands}\n\n"
        "Try `rhvrp solve demo-fleet --set budget`. `rhvrp COMMAND --help` lists the options.\n"
        "Exit codes: 0 success; 1 no feasible plan, a failed check or a failed cell; 2 bad input;\n"
        "3 out of memory."
    )


def _lacks_memory(error: BaseException | None) -> bool:
    """A library that cannot be loaded for lack of memory says so only in its loader's words."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    return "failed to map segment" in str(error) or _lacks_memory(error.__context__)


def fail(message: str, code: int = BAD_INPUT) -> int:
    print(f"{ERROR_PREFIX}{printable(message)}", file=sys.stderr)
    return code


def _tolerate_any_text() -> None:
    """A customer's name must not crash a terminal that cannot show it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


class _StderrHandler(logging.Handler):
    """Looks up sys.stderr for each line, because a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(f"rhvrp: {prefix}{printable(record.getMessage())}", file=sys.stderr, flush=True)


@contextmanager
def _log_on_stderr() -> Iterator[None]:
    logger, handler = logging.getLogger("rhvrp"), _StderrHandler()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
