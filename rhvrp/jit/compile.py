"""The decorators that compile kernels.

Kernels run without reference counting, so they cannot allocate, return an array or assign to a
slice: Python makes their workspace. In return, a call between kernels costs what it does in C.
"""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from numba.core import event

from rhvrp.jit.cache import KernelCache, taking_turns
from rhvrp.jit.linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)

_OPTIONS: dict[str, object] = {
    "_nrt": False,
    "error_model": "numpy",
    # Keeps infinity, and keeps the order of sums, so that a seed gives one plan on any processor.
    "fastmath": {"nnan", "nsz"},
    "no_cfunc_wrapper": True,
    "nogil": True,
    "forceinline": False,  # Else a kernel would inherit it from its first caller.
}


def kernel(function: Function) -> Function:
    """Compile the function on its first call, and keep the result on disk."""
    return _compiled(function)


def inline(function: Function) -> Function:
    """A kernel that is always merged into its callers: for the short steps of a hot loop."""
    return _compiled(function, forceinline=True)


def outlined(function: Function) -> Function:
    """A kernel that is never merged into its callers: it has many, or they seldom reach it."""
    return _compiled(function, merge=False)


def view(function: Function) -> Function:
    """Pasted into its callers before typing, so it alone may return a slice of an array."""
    return _compiled(function, inline="always")


def _compiled(function: Function, merge: bool = True, **options: object) -> Function:
    dispatcher = Kernel(function, _OPTIONS | options, merge)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, what: str) -> None:
        self.pending: str | None = what

    def on_start(self, _: object) -> None:
        if self.pending:
            _log.info(
                "Compiling %s. This happens once, and takes up to half a minute.", self.pending
            )
        self.pending = None

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def compiling(what: str) -> Iterator[None]:
    """Wrap first calls to kernels: processes take turns, and a real compilation is announced."""
    with taking_turns(what), event.install_listener("numba:compile", _Announcer(what)):
        collecting = gc.isenabled()
        gc.disable()  # The compiler keeps millions of objects, which each collection would visit.
        try:
            yield
        finally:
            if collecting:
                gc.enable()
