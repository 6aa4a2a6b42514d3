"""Where compiled kernels are kept.

numba takes a cached function for fresh while its own file is unchanged, even if a function that
it calls was edited. So the folder is named after all the source that a kernel can reach: its own
subpackage, and the ones that every kernel may call.
"""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator

from rhvrp.cache import chosen_cache

_PACKAGE = Path(__file__).resolve().parent.parent
_SHARED = ("jit/*.py", "uncertainty/*.py", "model/fleet.py", "model/knapsack.py")


@cache
def cache_root() -> Path:
    """The first writable one of $RHVRP_CACHE, the user's cache folder and a temporary one."""
    for folder in (chosen_cache(), *_private_fallback()):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="rhvrp-"))


def _private_fallback() -> list[Path]:
    """A lasting folder among the temporary files, unless someone else could plant code there."""
    try:
        folder = Path(tempfile.gettempdir(), f"rhvrp-cache-{getpass.getuser()}")
        foreign = folder.exists() and folder.lstat().st_uid != os.getuid()
    except (AttributeError, KeyError, OSError):
        return []
    return [] if foreign else [folder]


@cache
def _folder_for(source_folder: Path) -> Path:
    if source_folder.is_relative_to(_PACKAGE):
        source_folder = _PACKAGE.joinpath(*source_folder.relative_to(_PACKAGE).parts[:1])
    sources = {path for pattern in _SHARED for path in _PACKAGE.glob(pattern)}
    if source_folder not in {path.parent for path in sources}:
        sources |= set(source_folder.rglob("*.py"))
    sha = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for content in sorted(path.read_bytes() for path in sources):
        sha.update(content)
    return cache_root() / "kernels" / f"{source_folder.name}-{sha.hexdigest()[:16]}"


class _Locator(_CacheLocator):  # type: ignore[misc]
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
    """numba's cache of one function, in our folder. A damaged or full one only costs time."""

    _impl_class = _CacheImpl

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a truncated pickle can raise nearly anything
            Path(self._cache_file._index_path).unlink(missing_ok=True)
            return None

    def save_overload(self, signature: object, data: object) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)
