"""Compiling on several cores. numba holds one lock while it works, so that takes processes.

A helper compiles some kernels into the cache, for the types in their annotations. Should it fail,
they are simply compiled when they are first called.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pkgutil import resolve_name
from typing import Any, get_type_hints

import numba

from rhvrp.cache import cache_root
from rhvrp.cores import usable_cores
from rhvrp.jit.cache import await_turn
from rhvrp.jit.structs import numba_type

_MOST_HELPERS = 3  # Each translates the shared kernels anew, so more would end no sooner.
_HELPER = "import sys; from rhvrp.jit.together import compile_named; compile_named(sys.argv[1:])"


def compile_together(kernels: Sequence[Callable[..., Any]]) -> None:
    """Compile these, or load them. This process takes the first, which should be the longest."""
    if _missing(kernels):
        await_turn()
    others = _missing(kernels)[1:]
    # A sweep's worker is limited to one thread, and the other cores have workers of their own.
    count = min(len(others), usable_cores() - 1, numba.config.NUMBA_NUM_THREADS - 1, _MOST_HELPERS)
    with ExitStack() as helpers:
        started = [_start_helper(others[k::count], helpers) for k in range(count)]
        _compile([kernel for kernel in kernels if kernel not in others])
        for helper in filter(None, started):
            helper.wait()
    _compile(others)


def compile_named(names: Sequence[str]) -> None:
    gc.disable()
    _compile([*map(resolve_name, names)])


def _missing(kernels: Sequence[Any]) -> list[Any]:
    return [each for each in kernels if not each.signatures and each._cache.is_empty()]


def _compile(kernels: Sequence[Any]) -> None:
    for kernel in kernels:
        hints = get_type_hints(kernel.py_func, include_extras=True)
        kernel.compile(tuple(numba_type(hint) for name, hint in hints.items() if name != "return"))


def _start_helper(kernels: Sequence[Any], helpers: ExitStack) -> subprocess.Popen[bytes] | None:
    if not sys.executable or hasattr(sys, "frozen"):  # There is no Python to start.
        return None
    names = [f"{each.py_func.__module__}:{each.py_func.__name__}" for each in kernels]
    paths = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "RHVRP_CACHE": str(cache_root())}
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):
        command = [sys.executable, "-P", "-c", _HELPER, *names]
        helper = helpers.enter_context(subprocess.Popen(command, env=os.environ | paths, **quiet))
        helpers.callback(helper.kill)
        return helper
    return None
