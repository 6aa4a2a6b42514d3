"""What every command shares: exit codes, one line for an error, the log, and tables of text.

`rhvrp --help` loads this module, so it imports no library.
"""

import errno
import io
import logging
import os
import sys
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rhvrp.errors import HaltError, InputError
from rhvrp.text import printable

ERROR_PREFIX = "rhvrp: error: "

FAILED = 1
BAD_INPUT = 2
OUT_OF_MEMORY = 3
INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it.
PIPE_CLOSED = 141  # 128 + SIGPIPE.


def as_command(work: Callable[[], int]) -> int:
    """Call `work` with the log on stderr, and return its exit code.

    An error that the user can mend is printed without a traceback, and gets an exit code too.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A customer's name must not crash a terminal that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _log_on_stderr():
            code = work()
        sys.stdout.flush()
    except InputError as error:
        first, *more = error.lines
        fail(first)
        for line in more:
            print(printable(line), file=sys.stderr)
        return BAD_INPUT
    except HaltError as error:
        return fail(str(error), FAILED)
    except BrokenPipeError:
        # Python flushes stdout once more at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (ImportError, MemoryError, OSError) as error:
        if _is_out_of_memory(error):
            from rhvrp.resources import describe_memory_error

            return fail(describe_memory_error(error), OUT_OF_MEMORY)
        if not isinstance(error, OSError) or error.filename is None:
            raise
        return fail(f"{error.filename}: {error.strerror}.")
    except KeyboardInterrupt:
        print("rhvrp: interrupted.", file=sys.stderr)
        return INTERRUPTED
    return code


def fail(message: str, code: int = BAD_INPUT) -> int:
    """Print the message as an error on stderr, and return the exit code."""
    print(f"{ERROR_PREFIX}{printable(message)}", file=sys.stderr)
    return code


@contextmanager
def recorded_log() -> Iterator[list[logging.LogRecord]]:
    """Yield a list that collects what rhvrp logs during the block, for a page to repeat it."""
    from logging.handlers import BufferingHandler  # It would add to the time of `rhvrp --help`.

    logger, handler = logging.getLogger("rhvrp"), BufferingHandler(capacity=sys.maxsize)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def on_windows() -> bool:
    """Return whether this process runs on Windows itself, and not in WSL."""
    return sys.platform == "win32"


def refuse_on_windows(activity: str) -> None:
    """Raise InputError on Windows, to say that the named activity needs WSL.

    Sweeps and tracking end their processes through signals and process groups, which Windows lacks.
    Windows also cannot give Ray another home folder, so Ray would contact cloud metadata addresses.
    """
    if on_windows():
        raise InputError(
            f"{activity} is not supported on Windows. Install rhvrp in WSL (`wsl --install`) for "
            "that. solve, check, fit and report work here."
        )


def print_table(columns: Mapping[str, Sequence[str]], left: Collection[str]) -> None:
    """Print the cells under their headings, with each row on one line however long it is.

    The columns named in `left` hold text, and all others are aligned right. rich is not used here,
    because importing it would add 40 ms to every `rhvrp solve`.
    """
    aligned = []
    for heading, cells in columns.items():
        texts = [printable(text) for text in (heading, *cells)]
        widest = max(map(_display_width, texts))
        gaps = [" " * (widest - _display_width(text)) for text in texts]
        halves = (texts, gaps) if heading in left else (gaps, texts)
        aligned.append([first + second for first, second in zip(*halves, strict=True)])
    for row in zip(*aligned, strict=True):
        print("  ".join(row).rstrip())


def _display_width(text: str) -> int:
    """Return how many columns of a terminal the text fills. East Asian characters fill two."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)


def _is_out_of_memory(error: BaseException | None) -> bool:
    if error is None:
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    # A compiled library that cannot be loaded for lack of memory says so only in these words.
    return "failed to map segment" in str(error) or _is_out_of_memory(error.__context__)


class _StderrHandler(logging.Handler):
    """A handler that looks up sys.stderr for each line, because a progress bar replaces it."""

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
