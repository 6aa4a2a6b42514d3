"""The disk cache of compiled kernels.

numba trusts a cached function while its own file is unchanged, even if a function that it calls was
edited. So each folder is named after a hash of all the source that its kernels can reach: their own
subpackage, and the files that every kernel may call.

Machines may share the cache. Each kind of processor has a folder of its own. Processes
compile under a lock, so that one does it for all. Loading needs no lock.
"""

import hashlib
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
from numba.core.codegen import get_host_cpu_features

from rhvrp.files import cache_root
from rhvrp.locks import lock_at

_PACKAGE = Path(__file__).resolve().parent.parent
_SHARED_SOURCES = (
    "jit/*.py",
    "uncertainty/*.py",
    "model/distance.py",
    "model/fleet.py",
    "model/knapsack.py",
)

_LONGEST_WAIT = 300  # Seconds. On NFS, a machine that has failed may keep its lock.

# A thread waits for the lock file while it holds numba's global lock, which another thread that has
# the file would need. To avoid that deadlock, the threads of one process go one at a time.
_THREAD_LOCK = threading.RLock()
_pending_lock: ContextVar[Callable[[], object] | None] = ContextVar("pending_lock", default=None)


@contextmanager
def lock_on_cache_miss(name: str) -> Iterator[None]:
    """Hold the lock file of this name from the first cache miss to the end of the block."""
    with _THREAD_LOCK, ExitStack() as stack:

        def acquire() -> None:
            _pending_lock.set(None)
            with suppress(OSError):  # The disk is full, or the wait is too long.
                _processor_folder().mkdir(parents=True, exist_ok=True)
                stack.enter_context(lock_at(_processor_folder() / f"{name}.lock", _LONGEST_WAIT))

        stack.callback(_pending_lock.reset, _pending_lock.set(acquire))
        yield


def acquire_compile_lock() -> bool:
    """Take the lock of the enclosing `lock_on_cache_miss`. Return False if none is left to take."""
    if acquire := _pending_lock.get():
        acquire()
    return acquire is not None


@cache
def _processor_folder() -> Path:
    name = numba.config.CPU_NAME or get_host_cpu_name()
    features = hashlib.sha256(str(numba.config.CPU_FEATURES or get_host_cpu_features()).encode())
    return cache_root() / "kernels" / f"{name}-{features.hexdigest()[:8]}"


@cache
def source_stamp(path: str) -> str:
    """Return a name that changes with any source that the kernels of this file can reach."""
    return _folder_for(Path(path).resolve().parent).name


@cache
def _folder_for(source_folder: Path) -> Path:
    """Return the cache folder for the kernels that are defined in this source folder."""
    if source_folder.is_relative_to(_PACKAGE):
        source_folder = _PACKAGE.joinpath(*source_folder.relative_to(_PACKAGE).parts[:1])
    sources = {path for pattern in _SHARED_SOURCES for path in _PACKAGE.glob(pattern)}
    if source_folder not in {path.parent for path in sources}:
        sources |= set(source_folder.rglob("*.py"))
    sha = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for content in sorted(path.read_bytes() for path in sources):
        sha.update(content)
    return _processor_folder() / f"{source_folder.name}-{sha.hexdigest()[:16]}"


class _Locator(_CacheLocator):  # type: ignore[misc]
    """The class that tells numba in which folder a function is cached."""

    def __init__(self, function: Callable[..., Any], path: str) -> None:
        self._folder = _folder_for(Path(path).resolve().parent)
        self._py_file = path
        self._module = function.__module__

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "_Locator":
        return cls(function, path)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return self._module


class _CacheImpl(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes: ClassVar = [_Locator]


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The disk cache of one function. If it is damaged or full, the function is compiled again."""

    _impl_class = _CacheImpl

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba numbers its files. Where locks do not reach, two machines could then give one name
        # to the code for different types.
        stem = self._impl.filename_base
        self._cache_file._data_name = lambda _: f"{stem}.{uuid.uuid4().hex[:12]}.nbc"

    def holds(self, signature: object) -> bool:
        """Tell whether the cache has code for these argument types, without loading it."""
        with suppress(Exception):  # A truncated pickle can raise nearly anything.
            return any(key[0] == signature for key in self._cache_file._load_index())
        return False

    def load_overload(self, signature: object, context: object) -> object:
        """Return the cached code for these argument types, or None if it must be compiled."""
        loaded = self._load(signature, context)
        if loaded is None and acquire_compile_lock():
            return self._load(signature, context)  # Another process may just have compiled it.
        return loaded

    def _load(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A truncated pickle can raise nearly anything.
            with suppress(OSError):  # In a shared cache, the index may be another user's.
                Path(self._cache_file._index_path).unlink()
            return None

    def save_overload(self, signature: object, data: object) -> None:
        """Store the code for these argument types, if the disk allows it."""
        with suppress(OSError):
            super().save_overload(signature, data)
